"""Whether the group lasso drops a view of noise.

python benchmarks/dropping.py

The real sets are read from $COOPFIT_DATA/benchmark.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from command_line import run_sections
from joblib import Parallel, delayed
from real_sets import RealSet
from tables import print_table

import coopfit

SEEDS = range(10)


def _over_seeds(task: Callable[..., Any], data: RealSet, *arguments: Any) -> np.ndarray:
    return np.mean(Parallel(-1)(delayed(task)(data, seed, *arguments) for seed in SEEDS), axis=0)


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
    run_sections(dropping)
