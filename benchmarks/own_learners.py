"""What tuning gains on noise, and scikit-learn's extra trees beside coopfit's.

python benchmarks/own_learners.py [wrapper] [shuffled]
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from accuracy import on_sets
from command_line import run_sections
from real_sets import RealSet
from sklearn.ensemble import ExtraTreesRegressor
from tables import print_table

import coopfit

SETS = ["infant_diet", "jacobs_ibd", "labor_onset", "nki70_survival", "sinha_crc"]
TREES = {"n_estimators": 50, "max_features": 0.3}
SHUFFLES = 5


def wrapper() -> None:
    """Both have the same trees, whose leaves may be single samples."""
    theirs = ExtraTreesRegressor(**TREES)
    learners = {
        "coopfit's": coopfit.learner("extra_trees", min_samples_leaf=1, **TREES),
        "scikit-learn's": theirs,
        "wrapped": coopfit.OutOfFold(theirs),
    }
    errors = pd.DataFrame(
        {
            name: on_sets(map(real_sets.read, SETS), learners=learner, rho=0)[0]
            for name, learner in learners.items()
        }
    )
    errors.loc["over coopfit's"] = np.exp(np.log(errors.div(errors["coopfit's"], axis=0)).mean())
    print_table(["set", *errors.columns], errors.map("{:.3f}".format).reset_index().to_numpy())


def _shuffled(data: RealSet, seed: int) -> RealSet:
    y = np.random.default_rng(seed).permutation(data.y.to_numpy())
    return replace(data, name=f"{data.name} {seed}", outcome=data.outcome.assign(y=y))


def shuffled() -> None:
    leaves: dict[str, Any] = {"fixed": 5, "tuned": coopfit.tune([2, 5, 15])}
    rows = []
    for data in map(real_sets.read, ["jacobs_ibd", "labor_onset", "sinha_crc"]):
        sets = [_shuffled(data, seed) for seed in range(SHUFFLES)]
        forests = (coopfit.learner("random_forest", min_samples_leaf=n) for n in leaves.values())
        errors = (on_sets(sets, learners=forest)[0].mean() for forest in forests)
        rows.append([data.name, *map("{:.3f}".format, errors)])
    print_table(["shuffled set", *leaves], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections(wrapper, shuffled)
