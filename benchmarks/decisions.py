"""Whether a threshold's goal holds in held-out samples, and cumulative incidences with ties.

python benchmarks/decisions.py [goals] [incidences]

The studies are read from $COOPFIT_DATA/benchmark.
"""

import warnings

import numpy as np
import pandas as pd
import real_sets
from command_line import run_sections
from tables import print_table

from coopfit import CooperativeSurvival

GOALS = {"sensitivity": 0.9, "specificity": 0.95}


def _held_out(data: real_sets.RealSet, learners: str, goal: str) -> np.ndarray:
    """For each sample of the class that the goal is about, whether it was named rightly."""
    right = []
    for train, test in data.splits():
        model = data.estimator(learners, threshold={goal: GOALS[goal]})
        model.fit(train.X, train.y, groups=train.groups)
        label = model.classes_[int(goal == "sensitivity")]
        right += list(model.predict(test.X)[test.y == label] == label)
    return np.array(right)


def goals() -> None:
    sets = [data for data in map(real_sets.read, real_sets.names()) if data.family == "binomial"]
    columns = [("lasso", "sensitivity"), ("auto", "sensitivity"), ("lasso", "specificity")]
    right = {data.name: [_held_out(data, *column) for column in columns] for data in sets}
    right["together"] = [np.concatenate(each) for each in zip(*right.values(), strict=True)]
    rows = [[name, *(f"{r.mean():.1%} of {len(r)}" for r in row)] for name, row in right.items()]
    print_table(["set", *(f"{name}: {goal} of {GOALS[goal]:.0%}" for name, goal in columns)], rows)


def _whole_years(n: int, seed: int) -> tuple[dict[str, np.ndarray], pd.DataFrame, np.ndarray]:
    """Two causes with constant hazards, which are returned too, and times rounded up."""
    rng = np.random.default_rng(seed)
    X = {view: rng.normal(size=(n, 10)) for view in "ab"}
    a, b = (values[:, 0] for values in X.values())
    hazards = np.array([0.25 * np.exp(0.8 * a), 0.3 * np.exp(0.6 * b - 0.4 * a)])
    ends = np.vstack([rng.integers(1, 10, n), rng.exponential(1 / hazards)])
    y = pd.DataFrame({"time": np.ceil(ends.min(axis=0)), "event": ends.argmin(axis=0)})
    return X, y, hazards


def incidences() -> None:
    """The mean absolute error of each new sample's incidences at the years 1 to 6."""
    times = np.arange(1.0, 7)
    new, _, hazards = _whole_years(1000, seed=99)
    total = hazards.sum(axis=0)[:, None]
    truth = hazards[..., None] / total * (1 - np.exp(-total * times))
    rows = []
    for n in (500, 2000):
        errors = []
        for seed in range(5):
            model = CooperativeSurvival(cv=5).fit(*_whole_years(n, seed)[:2])
            found = np.array([model.predict_incidence(new, times, k) for k in model.causes_])
            errors.append(np.abs(found - truth).mean())
        rows.append([f"{n:,}", f"{np.mean(errors):.3f}"])
    print_table(["samples", "mean absolute error"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections(goals, incidences)
