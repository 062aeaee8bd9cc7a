"""Whether intervals cover, stable features are true, and the group lasso drops noise.

python benchmarks/uncertainty.py [coverage] [stable] [dropping]

The real sets are read from ../shared/data/benchmark.
"""

import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from joblib import Parallel, delayed
from real_sets import RealSet
from tables import print_table

import coopfit

LEVEL = 0.9
PLANTED = 5
SEEDS = range(10)
#: Sets of several shapes whose columns are measurements, and correlated in different degrees.
COLUMNS_OF = ("breast_tcga", "rosmap", "gdsc_mek", "ibd_franzosa", "wheat_yield")


def _covered(model: Any, X: dict[str, pd.DataFrame], y: pd.Series) -> np.ndarray:
    """For each sample, whether it is covered, and the interval's width or the set's size."""
    if hasattr(model, "predict_set"):
        sets = model.predict_set(X, LEVEL)
        return np.c_[sets[y.to_numpy()[:, None] == model.classes_], sets.sum(axis=1)]
    low, high = model.predict_interval(X, LEVEL).T
    return np.c_[(low <= y) & (y <= high), high - low]


def _on_split(learners: str, train: RealSet, test: RealSet) -> list[np.ndarray]:
    """With every view, and then without each in turn."""
    warnings.simplefilter("ignore")
    model = train.estimator(learners).fit(train.X, train.y, groups=train.groups)
    lacking = [{v: x for v, x in test.X.items() if v != out} for out in test.X]
    without = [_covered(model, X, test.y) for X in lacking]
    return [_covered(model, test.X, test.y), np.vstack(without)]


def coverage() -> None:
    studies = [data for data in map(real_sets.read, real_sets.names()) if data.family != "cox"]
    rows = []
    for learners, most_rows in (("lasso", np.inf), ("auto", 360)):
        for numbers in (True, False):
            chosen = [data for data in studies if (data.family == "gaussian") == numbers]
            chosen = [data for data in chosen if len(data.y) <= most_rows]
            found = {data.name: _all_splits(learners, data) for data in chosen}
            whole, lacking = (np.vstack(each) for each in zip(*found.values(), strict=True))
            by_set = [each[:, 0].mean() for each, _ in found.values()]
            wider = [less[:, 1].mean() / each[:, 1].mean() for each, less in found.values()]
            rows.append(
                [
                    f"{learners}, {'intervals' if numbers else 'sets'}",
                    f"{len(chosen)}, {len(whole)}",
                    f"{whole[:, 0].mean():.1%}",
                    f"{min(by_set):.1%} to {max(by_set):.1%}",
                    f"{lacking[:, 0].mean():.1%}",
                    f"{np.mean(wider):.2f}",
                ]
            )
    header = ["studies, samples", "covered", "by study", "lacking a view", "times as wide then"]
    print_table([f"nominal {LEVEL:.0%}", *header], rows)


def _all_splits(learners: str, data: RealSet) -> list[np.ndarray]:
    found = Parallel(-1)(delayed(_on_split)(learners, *split) for split in data.splits())
    return [np.vstack(each) for each in zip(*found, strict=True)]


def _numeric(data: RealSet) -> dict[str, pd.DataFrame]:
    tables = {view: table.select_dtypes("number") for view, table in data.X.items()}
    return {view: table.fillna(table.mean()) for view, table in tables.items() if table.size}


def _planted(X: dict[str, pd.DataFrame], seed: int, count: int) -> tuple[pd.Series, set[Any]]:
    """An outcome of which `count` random columns, of equal effect, explain two thirds."""
    rng, table = np.random.default_rng(seed), pd.concat(X, axis=1)
    # A column that is nearly constant says nothing about most samples.
    spread = table.columns[table.quantile(0.75) > table.quantile(0.25)]
    chosen = spread[rng.choice(len(spread), count, replace=False)]
    signal = (table[chosen] / table[chosen].std()) @ rng.choice([-1.0, 1.0], count)
    noise = rng.normal(size=len(table)) * (signal.std() / np.sqrt(2) or 1)
    return signal + noise, set(chosen)


def _found(data: RealSet, seed: int, count: int, rho: Any) -> tuple[int, int]:
    """The planted features that are selected, and the others."""
    warnings.simplefilter("ignore")
    y, truth = _planted(X := _numeric(data), seed, count)
    model = coopfit.CooperativeRegressor(rho=rho, random_state=seed)
    table = coopfit.stable_features(model, X, y, groups=data.groups).query("selected")
    selected = set(zip(table["view"], table["feature"], strict=True))
    return len(selected & truth), len(selected - truth)


def _over_seeds(task: Callable[..., Any], data: RealSet, *arguments: Any) -> np.ndarray:
    return np.mean(Parallel(-1)(delayed(task)(data, seed, *arguments) for seed in SEEDS), axis=0)


def stable() -> None:
    rows = []
    for data in map(real_sets.read, COLUMNS_OF):
        cases = (PLANTED, "auto"), (0, "auto"), (PLANTED, 3)
        (found, false), (_, on_noise), (_, agreeing) = (
            _over_seeds(_found, data, *c) for c in cases
        )
        size = f"{len(data.y)} x {sum(table.shape[1] for table in _numeric(data).values())}"
        rows.append([data.name, size, *(f"{n:.1f}" for n in (found, false, on_noise, agreeing))])
    header = ["columns of", "size", f"found of {PLANTED}", "others", "on noise", "others at rho 3"]
    print_table(header, rows)
    data, started = real_sets.read("breast_tcga"), time.process_time()
    table = coopfit.stable_features(coopfit.CooperativeClassifier(), data.X, data.y)
    seconds = time.process_time() - started
    print(
        f"breast_tcga's subtypes: {table['selected'].sum()} of {len(table)}, in {seconds:.0f} s.\n"
    )


def _dropped(data: RealSet, seed: int, options: dict[str, Any]) -> list[bool]:
    """Whether a shuffled copy of the last view is dropped, and whether some real view is kept."""
    warnings.simplefilter("ignore")
    last = [*data.X.values()][-1]
    noise = last.sample(frac=1, random_state=seed).set_axis(last.index)
    model = data.estimator(coopfit.learner("group_lasso", **options), random_state=seed)
    coef = model.fit(data.X | {"noise": noise}, data.y, groups=data.groups).coef_
    return [not coef.pop("noise").any(), any(each.any() for each in coef.values())]


def _error(data: RealSet, learner: Any) -> float:
    warnings.simplefilter("ignore")
    losses = [
        test.loss(train.estimator(learner).fit(train.X, train.y, groups=train.groups), data)
        for train, test in data.splits()
    ]
    return float(np.divide(*np.sum(losses, axis=0)))


def _simulated() -> RealSet:
    data, ids = coopfit.simulate.factor_model(200, (10, 10), factors=3), pd.RangeIndex(200)
    X = {view: pd.DataFrame(values, ids.astype(str)) for view, values in data.X.items()}
    outcome = pd.DataFrame({"y": data.y, "fold": ids % 5}, ids.astype(str))
    return RealSet("simulated, 200 x 20", "gaussian", X, outcome)


def dropping() -> None:
    rows, plain = [], {"reweight": False}
    studies = map(real_sets.read, ("breast_tcga", "gdsc_mek", "labor_onset", "nki70_survival"))
    for data in (*studies, _simulated()):
        (dropped, kept), (plainly, _) = (
            len(SEEDS) * _over_seeds(_dropped, data, options) for options in ({}, plain)
        )
        learners = "group_lasso", coopfit.learner("group_lasso", **plain), "lasso"
        errors = Parallel(-1)(delayed(_error)(data, learner) for learner in learners)
        counts = (f"{count:.0f}" for count in (dropped, kept, plainly))
        rows.append([data.name, *counts, *(f"{error:.3f}" for error in errors)])
    counted = ["noise dropped", "a real view kept", "dropped with `reweight=False`"]
    print_table(["set", *counted, "error", "with `reweight=False`", "of the lasso"], rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["coverage", "stable", "dropping"]:
        {"coverage": coverage, "stable": stable, "dropping": dropping}[part]()
