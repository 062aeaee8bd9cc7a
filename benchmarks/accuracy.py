"""`learners="auto"` on the sixteen real sets, against the best of eight everyday methods.

python benchmarks/accuracy.py [real] [linear] [shuffled] [kinds] [SET ...] [simulations] [tall]

docs/results.md defines the folds and the error. The default is `real`, on every set that is built.
`linear` fits the default lasso and its blend, without and with `transform: auto`.
`shuffled` fits that default to shuffled outcomes.
`kinds` refits `auto` without each of its kinds of model and with each alone, which takes hours.
"""

import resource
import sys
import time
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from command_line import asked
from coopfit_plugins.auto import Auto, Kind
from joblib import Parallel, delayed
from real_sets import RealSet
from studies import LINEAR
from tables import print_table

from coopfit import CooperativeClassifier, CooperativeRegressor
from coopfit.simulate import factor_model

PAPER = {title.partition(":")[0]: settings for title, settings in LINEAR.items()}
SEEDS = range(3)


@dataclass(eq=False, repr=False)
class SomeKinds(Auto):
    """The recipe of `auto`, with only the named kinds of model."""

    names: tuple[str, ...] = ()

    def kinds(self, n_samples: int, n_features: int) -> list[Kind]:
        return [kind for kind in super().kinds(n_samples, n_features) if kind.name in self.names]


def _fitted(train: RealSet, transform: str | None = None, **options: Any) -> Any:
    """The `transform` is that of every view."""
    preprocess = {view: {"transform": transform} for view in train.X}
    estimator = train.estimator(preprocess=preprocess, **options)
    return estimator.fit(train.X, train.y, groups=train.groups)


def _one_split(
    whole: RealSet, train: RealSet, test: RealSet, options: dict[str, Any]
) -> tuple[float, np.ndarray]:
    warnings.simplefilter("ignore")
    started = time.process_time()
    model = _fitted(train, **options)
    return time.process_time() - started, test.loss(model, whole)


def on_sets(sets: Iterable[RealSet], **options: Any) -> tuple[pd.Series, dict[str, list[float]]]:
    """Each set's error, and the seconds of each of its fits."""
    errors = {}
    seconds = {}
    with Parallel(-1) as parallel:
        for data in sets:
            name = data.name
            found = parallel(delayed(_one_split)(data, *split, options) for split in data.splits())
            lost, total = sum(loss for _, loss in found)
            errors[name] = lost / total
            seconds[name] = [taken for taken, _ in found]
            print(name, np.round(seconds[name], 1), errors[name], file=sys.stderr, flush=True)
    return pd.Series(errors), seconds


def _on_real_sets(names: list[str], **options: Any) -> tuple[pd.Series, dict[str, list[float]]]:
    return on_sets(map(real_sets.read, names or real_sets.names()), **options)


def _scores() -> pd.DataFrame:
    """As peer_scores.py made them."""
    scores = pd.read_csv(Path(__file__).parent / "peers" / "scores" / "tables.csv", index_col=0)
    return scores.assign(best_peer=scores.min(axis=1))


def _print_against_peers(errors: dict[str, pd.Series]) -> None:
    rows = []
    for peer in ("best_peer", "block_forest"):
        for model, ours in errors.items():
            theirs = _scores()[peer][ours.index]
            ratio = np.exp(np.log(ours / theirs).mean())
            behind = (ours - theirs).max()
            rows.append([model, peer, f"{ratio:.3f}", (ours < theirs).sum(), f"{behind:.3f}"])
    head = ["model", "against", "geometric mean of the ratio", "sets ahead", "most behind by"]
    print_table(head, rows)


def real(names: list[str]) -> None:
    ours, seconds = _on_real_sets(names, learners="auto")
    scores = _scores().loc[ours.index]
    best = scores["best_peer"]
    peers = scores.loc[:, "lasso":"svm"].idxmin(axis=1)
    shown = pd.DataFrame({"best": best, "auto": ours, "ratio": ours / best}).map("{:.3f}".format)
    rows = [[n, peers[n], *shown.loc[n], f"{np.median(seconds[n]):.1f}"] for n in ours.index]
    print_table(["set", "best peer", "its error", "auto", "ratio", "seconds"], rows)
    every = np.concatenate(list(seconds.values()))
    print(f"A fit takes {np.median(every):.1f} s in the median, and {every.max():.0f} s at most.\n")
    _print_against_peers({"auto": ours})


def linear(names: list[str]) -> None:
    variants = {
        "default": {},
        "with transform: auto": {"transform": "auto"},
        "blend": {"select": "blend"},
        "blend with transform: auto": {"select": "blend", "transform": "auto"},
    }
    _on_real_sets(names)  # so that no timed fit loads the solver
    found = {title: _on_real_sets(names, **options) for title, options in variants.items()}
    errors = {title: each for title, (each, _) in found.items()}
    errors["glmnet's lasso"] = _scores()["lasso"][errors["default"].index]
    shown = pd.DataFrame(errors).map("{:.3f}".format)
    seconds = pd.DataFrame({title: pd.Series(each).map(sum) for title, (_, each) in found.items()})
    seconds.loc["all"] = seconds.sum()
    slower = seconds.iloc[:, 1::2] / seconds.iloc[:, ::2].to_numpy()
    print_table(["set", *shown.columns], shown.reset_index().to_numpy())
    print_table(["times as long", *slower.columns], slower.round(1).reset_index().to_numpy())
    _print_against_peers(errors)


def _on_shuffled(data: RealSet, seed: int, transform: str | None) -> tuple[float, float]:
    """The error, and the coverage of the 90% prediction intervals or sets."""
    warnings.simplefilter("ignore")
    y = np.random.default_rng(seed).permutation(data.y.to_numpy())
    whole = replace(data, outcome=data.outcome.assign(y=y))
    loss = np.zeros(2)
    covered = 0
    for train, test in whole.splits():
        model = _fitted(train, transform)
        loss += test.loss(model, whole)
        truth = test.y.to_numpy()
        if data.family == "gaussian":
            low, high = np.asarray(model.predict_interval(test.X, level=0.9)).T
            covered += np.sum((low <= truth) & (truth <= high))
        else:
            sets = np.asarray(model.predict_set(test.X, level=0.9))
            covered += sets[truth[:, None] == model.classes_].sum()
    return loss[0] / loss[1], covered / len(y)


def shuffled(names: list[str]) -> None:
    rows = []
    for name in names or ["labor_onset", "gastrectomy", "ibd_franzosa", "sinha_crc"]:
        data = real_sets.read(name)
        rows.append([name])
        for transform in (None, "auto"):
            found = Parallel(-1)(delayed(_on_shuffled)(data, seed, transform) for seed in range(10))
            rows[-1] += [f"{mean:.3f}" for mean in np.mean(found, axis=0)]
    print_table(["set", "error", "coverage", "error with the choice", "its coverage"], rows)


def kinds(names: list[str]) -> None:
    every = [kind.name for kind in Auto().kinds(n_samples=100, n_features=100)]
    variants: dict[str, dict[str, Any]] = {"without agreement": {"learners": "auto", "rho": 0}}
    for kind in every:
        others = tuple(other for other in every if other != kind)
        variants[f"without {kind}"] = {"learners": SomeKinds(names=others)}
    for always in Auto().kinds(n_samples=10_000, n_features=100):
        variants[f"{always.name} alone"] = {"learners": SomeKinds(names=(always.name,))}
    errors = {title: _on_real_sets(names, **options)[0] for title, options in variants.items()}
    _print_against_peers(errors)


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
    on_studies = {each.__name__: each for each in (real, linear, shuffled, kinds)}
    simulated = {each.__name__: each for each in (simulations, tall)}
    sections, sets = asked(on_studies | simulated, real_sets.known_names())
    for section in sections or ["real"]:
        if section in simulated:
            simulated[section]()
        else:
            on_studies[section](sets)
