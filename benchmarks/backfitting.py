"""Time backfitting with boosters against their libraries' own fits, and on real studies.

python benchmarks/backfitting.py [boosters] [real] [pruning]

Times are CPU seconds on one thread. The real sets are read from $COOPFIT_DATA/benchmark.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import lightgbm
import numpy as np
import pandas as pd
import real_sets
import xgboost
from command_line import run_sections
from real_sets import RealSet
from tables import print_table
from threadpoolctl import threadpool_limits

from coopfit import CooperativeRegressor, Views, learner
from coopfit.search.strategy import FullGrid
from coopfit.simulate import factor_model

MOST_SAMPLES = 600
SEEDS = range(200, 210)
PRUNED = {
    "random_forest": {"learners": "random_forest"},
    "kernel": {"learners": "kernel"},
    "lightgbm": {"learners": "lightgbm"},
    "lasso with a joint lightgbm": {"joint": "lightgbm"},
}


def simulate(rows: int, features: int) -> tuple[Views, np.ndarray]:
    """Two views of the same causes, and an outcome that is not linear in them."""
    rng = np.random.default_rng(0)
    a, b = rng.standard_normal((2, rows, features))
    causes = rng.standard_normal((rows, 4))
    for view in (a, b):
        view[:, :4] = causes + 0.5 * view[:, :4]
    y = 1.5 * np.sin(1.5 * causes[:, 0]) + causes[:, 1] + 0.7 * causes[:, 2] ** 2
    y += np.tanh(2 * causes[:, 3]) + 0.5 * causes[:, 0] * causes[:, 1] + rng.standard_normal(rows)
    return Views({"a": a, "b": b}), y


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


def plain_boosting(
    name: str, settings: dict[str, Any], X: np.ndarray, y: np.ndarray, n: int
) -> Any:
    """The library's own training loop and loss, with our settings for the trees."""
    if name == "lightgbm":
        return lightgbm.train({**settings, "objective": "l2"}, lightgbm.Dataset(X, y), n)
    binned = xgboost.QuantileDMatrix(X, y, max_bin=settings["max_bin"], nthread=1)
    return xgboost.train({**settings, "seed_per_iteration": False}, binned, n)


def over_plain_fits(name: str, rows: int, features: int) -> float:
    """One rho on one fold and the final fit, against plain fits of as many trees on those rows."""
    X, y = simulate(rows, features)
    split = np.split(np.arange(rows), [rows * 4 // 5])
    every_column = {"max_columns": None} if name == "lightgbm" else {}  # as the plain fit has
    model = CooperativeRegressor(learner(name, **every_column), rho=0.5, cv=[tuple(split)])
    grown: list[Any] = []
    kind = type(learner(name))

    def start(self: Any, *arguments: Any, original: Any = kind.start) -> None:
        grown.append(self)
        original(self, *arguments)

    with patch.object(kind, "start", start):
        ours = min(seconds(model.fit, X, y) for _ in range(2))
    fits = grown[-4:]  # two views on the fold, then two on all rows

    def plain() -> None:
        for booster, view, used in zip(fits, "abab", [len(split[0])] * 2 + [rows] * 2, strict=True):
            values = np.asarray(X[view])[:used]
            plain_boosting(name, booster._settings, values, y[:used], booster.n_estimators_)

    theirs = min(seconds(plain) for _ in range(2))
    return ours / theirs


def boosters() -> None:
    names = ("lightgbm", "xgboost")
    table = []
    for rows, features in ((400, 20), (300, 500), (10_000, 30)):
        ratios = [f"{over_plain_fits(name, rows, features):.1f}" for name in names]
        table.append([f"{rows:,}", features, *ratios])
    print_table(["rows", "features in each view", *names], table)


def _small_sets() -> list[RealSet]:
    sets = map(real_sets.read, real_sets.names())
    return [next(whole.splits())[0] for whole in sets if len(whole.outcome) <= MOST_SAMPLES]


def real() -> None:
    """The default search on the first training split of each small real set."""
    trains = _small_sets()
    table = []
    for name in ("random_forest", "lightgbm"):
        spent = [
            seconds(partial(train.estimator(name).fit, groups=train.groups), train.X, train.y)
            for train in trains
        ]
        table.append([name, f"{np.median(spent):.1f}", f"{max(spent):.0f}"])
    print_table(["seconds", "median", "slowest"], table)


def _simulated(seed: int) -> RealSet:
    family = "binomial" if seed % 2 else "gaussian"
    data = factor_model(100, (40, 40), factors=10, family=family, random_state=seed)  # type: ignore[arg-type]
    X = {view: pd.DataFrame(values) for view, values in data.X.items()}
    return RealSet(f"seed {seed}", family, X, pd.DataFrame({"y": data.y}))


def _searched(data: RealSet, options: dict[str, str]) -> tuple[float, float]:
    """The least CV error, and the seconds."""
    model = data.estimator(**options)
    spent = seconds(partial(model.fit, groups=data.groups), data.X, data.y)
    return model.cv_results_["mean"].min(), spent


def _against_whole_grid(sets: list[RealSet], options: dict[str, str]) -> list[str]:
    pruned = np.array([_searched(data, options) for data in sets])
    with patch("coopfit.training.grid.PrunedGrid", FullGrid):
        full = np.array([_searched(data, options) for data in sets])
    excess = pruned[:, 0] / full[:, 0] - 1
    share = pruned[:, 1].sum() / full[:, 1].sum()
    return [f"{excess.mean():+.2%}", f"{excess.max():+.2%}", f"{share:.0%}"]


def pruning() -> None:
    """The default search over rho against its whole grid."""
    studies = {"real": _small_sets(), "simulated": list(map(_simulated, SEEDS))}
    rows = []
    for name, options in PRUNED.items():
        for kind, sets in studies.items():
            rows.append([name, f"{len(sets)} {kind}", *_against_whole_grid(sets, options)])
    print_table(["learner", "studies", "mean excess", "worst", "of the whole grid's time"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        # Pay for compiling and importing before any timing.
        CooperativeRegressor({"a": "random_forest"}, rho=0, cv=2).fit(*simulate(50, 5))
        run_sections(boosters, real, pruning)
