"""`learners="auto"` on the sixteen real sets, against the best of eight everyday methods.

python benchmarks/accuracy.py [real [SET ...]] [simulations] [tall]

The real sets are read from ../shared/data/benchmark, whose README defines the folds and the error.
"""

import resource
import sys
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from joblib import Parallel, delayed
from real_sets import RealSet
from studies import LINEAR
from tables import print_table

from coopfit import CooperativeClassifier, CooperativeRegressor
from coopfit.estimators import auto, internals
from coopfit.model.fitted import FittedModel
from coopfit.selection.candidates import Curve, Fit
from coopfit.selection.kinds import Members, weights_over_kinds
from coopfit.selection.search import Choice, Search
from coopfit.simulate import factor_model

PAPER = {title.partition(":")[0]: settings for title, settings in LINEAR.items()}
SEEDS = range(3)


class Ablation:
    """Fits as `learners="auto"` does, and keeps the search to leave parts of it out afterwards."""

    def __call__(self, estimator: Any, learners: dict[str, Any], search: Search) -> Choice:
        self.search = search
        self.found = {
            grid[0].name: search.best_of_kind(grid, adaptive=False)
            for grid in auto.kinds(estimator, learners, search)
        }
        curves = [curve for tried, _ in self.found.values() for curve in tried]
        weights = weights_over_kinds([kind for _, kind in self.found.values()], search.scorers)
        choice = search.weighted_sum(curves, weights)
        self._fits = {fit.candidate: fit for _, fit in choice.members}
        return choice

    def variants(self) -> dict[str, list[Members]]:
        kinds = {name: members for name, (_, members) in self.found.items()}
        without = {f"without {out}": [kinds[k] for k in kinds if k != out] for out in kinds}
        apart: list[Members] = []
        for tried, members in self.found.values():
            # The weight of every rho goes to rho = 0, which is tried first.
            apart.append({curve: w for curve, w in members.items() if not curve.candidate.rho})
            agreeing = sum(w for curve, w in members.items() if curve.candidate.rho)
            apart[-1][tried[0]] = apart[-1].get(tried[0], 0.0) + agreeing
        alone = {f"{name} alone": [members] for name, members in kinds.items()}
        return without | {"without agreement": apart} | alone

    def model(self, kinds: list[Members]) -> FittedModel:
        weights = weights_over_kinds(kinds, self.search.scorers)
        members = [(weight, self._fit(curve)) for curve, weight in weights.items() if weight]
        return FittedModel.of(self.search.whole, self.search.direct.null.intercept, members)[0]

    def _fit(self, curve: Curve) -> Fit:
        if curve.candidate not in self._fits:
            [(_, fit)] = self.search.weighted_sum([curve], {curve: 1.0}).members
            self._fits[curve.candidate] = fit
        return self._fits[curve.candidate]


def _one_split(whole: RealSet, train: RealSet, test: RealSet) -> tuple[float, dict[str, Any]]:
    warnings.simplefilter("ignore")
    plan, started = Ablation(), time.process_time()
    model = internals.fit_by(
        train.estimator("auto"), plan, train.X, train.y, {"groups": train.groups}
    )
    seconds, losses = time.process_time() - started, {"auto": test.loss(model, whole)}
    for name, kinds in plan.variants().items():
        model._model = plan.model(kinds)
        losses[name] = test.loss(model, whole)
    return seconds, losses


def real(names: list[str]) -> None:
    scores = pd.read_csv(real_sets.FOLDER / "scores.csv", index_col=0)
    errors, seconds = {}, {}
    with Parallel(-1) as parallel:
        for name in names or real_sets.names():
            data = real_sets.read(name)
            found = parallel(delayed(_one_split)(data, *split) for split in data.splits())
            totals = {key: sum(losses[key] for _, losses in found) for key in found[0][1]}
            errors[name] = {key: lost / total for key, (lost, total) in totals.items()}
            seconds[name] = [taken for taken, _ in found]
            print(name, np.round(seconds[name], 1), errors[name], file=sys.stderr, flush=True)
    table = pd.DataFrame(errors).T
    best = scores["best_peer"][table.index]
    peers = scores.loc[table.index, "lasso":"svm"].idxmin(axis=1)
    ours = table["auto"]
    shown = pd.DataFrame({"best": best, "auto": ours, "ratio": ours / best}).map("{:.3f}".format)
    rows = [[n, peers[n], *shown.loc[n], f"{np.median(seconds[n]):.1f}"] for n in table.index]
    print_table(["set", "best peer", "its error", "auto", "ratio", "seconds"], rows)
    every = np.concatenate(list(seconds.values()))
    print(f"A fit takes {np.median(every):.1f} s in the median, and {every.max():.0f} s at most.\n")
    rows = []
    for name, each in table.items():
        ratio, gaps = np.exp(np.log(each / best).mean()), each - best
        rows.append([name, f"{ratio:.3f}", (gaps < 0).sum(), f"{gaps.max():.3f}"])
    print_table(["model", "geometric mean of the ratio", "sets ahead", "most behind by"], rows)


def _errors(settings: tuple[Any, ...], seed: int, standardised: bool) -> list[float]:
    warnings.simplefilter("ignore")
    data = factor_model(*settings, n_test=1000, random_state=seed)
    if standardised:
        scales = {view: table.std(axis=0) for view, table in data.X.items()}
        X, X_test = ({v: part[v] / scales[v] for v in part} for part in (data.X, data.X_test))
        data = replace(data, X=X, X_test=X_test)
    models = CooperativeRegressor("auto", cv=5), CooperativeRegressor(select="blend", cv=5)
    predictions = (model.fit(data.X, data.y).predict(data.X_test) for model in models)
    return [float(np.mean((each - data.signal_test) ** 2)) for each in predictions]


def _on_noise(family: Any, seed: int) -> float:
    """The test error over that of the training mean."""
    warnings.simplefilter("ignore")
    data = factor_model(100, (200, 20), (0, 0), family=family, n_test=1000, random_state=seed)
    if family == "gaussian":
        predicted = CooperativeRegressor("auto", cv=5).fit(data.X, data.y).predict(data.X_test)
    else:
        model = CooperativeClassifier("auto", cv=5).fit(data.X, data.y)
        predicted = model.predict_proba(data.X_test)[:, 1]
    return np.mean((predicted - data.y_test) ** 2) / np.mean((data.y.mean() - data.y_test) ** 2)


def simulations() -> None:
    rows = []
    with Parallel(-1) as parallel:
        for name, settings in PAPER.items():
            rows.append([name])
            for standardised in (False, True):
                found = parallel(delayed(_errors)(settings, seed, standardised) for seed in SEEDS)
                rows[-1].append(f"{np.divide(*np.sum(found, axis=0)):.3f}")
        print_table(["auto over the blend", "as drawn", "standardised"], rows)
        rows = []
        for family in ("gaussian", "binomial"):
            ratios = parallel(delayed(_on_noise)(family, seed) for seed in range(10))
            rows.append([family, f"{np.mean(ratios):.3f}", f"{max(ratios):.3f}"])
    print_table(["auto over the null model, on noise", "mean", "worst of ten"], rows)


def tall() -> None:
    data = factor_model(20000, (200, 200, 200), (2, 2, 2), family="binomial")
    started = time.process_time()
    CooperativeClassifier("auto", cv=5).fit(data.X, data.y)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(f"20,000 x 600 takes {time.process_time() - started:.0f} s and {peak:.1f} GB.")


if __name__ == "__main__":
    asked = sys.argv[1:] or ["tall", "real", "simulations"]
    if "tall" in asked:
        tall()
    if "real" in asked:
        real([name for name in asked if name in real_sets.names()])
    if "simulations" in asked:
        simulations()
