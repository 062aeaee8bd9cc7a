"""Time backfitting against plain fits and against refitting from cold.

    python benchmarks/backfitting.py [boosters] [cold] [overhead]
    python benchmarks/backfitting.py real

Prints Markdown tables. Times are CPU seconds on one thread. `real` needs the sets that
real_sets.py reads. To compare with another release, run it with that one first on PYTHONPATH.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial, wraps
from typing import Any, Self
from unittest.mock import patch

import lightgbm
import numpy as np
import real_sets
import xgboost
from sklearn.base import BaseEstimator, clone
from threadpoolctl import threadpool_limits

from coopfit import CooperativeRegressor, Views, learner
from coopfit.backfit.monitor import Monitor

Data = tuple[Views, np.ndarray, Views, np.ndarray]
SIGNALS = ("shared", "separate", "one view")
MOST_SAMPLES = 600


def simulate(rows: int, features: int, signal: str, seed: int) -> Data:
    """Two views and a nonlinear outcome, whose causes both views see, or each its own, or one."""
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal((2, rows + 2000, features))
    causes = np.column_stack([a[:, :2], (a if signal == "one view" else b)[:, 2:4]])
    if signal == "shared":
        for view in (a, b):
            view[:, :4] = causes + 0.5 * rng.standard_normal(causes.shape)
    y = 1.5 * np.sin(1.5 * causes[:, 0]) + causes[:, 1] + 0.7 * causes[:, 2] ** 2
    y += np.tanh(2 * causes[:, 3]) + 0.5 * causes[:, 0] * causes[:, 1] + rng.standard_normal(len(y))
    X = Views({"a": a, "b": b})
    return X[:rows], y[:rows], X[rows:], y[rows:]


def seconds(work: Callable[..., Any], *arguments: Any) -> float:
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


def table(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def plain_boosting(
    name: str, settings: dict[str, Any], X: np.ndarray, y: np.ndarray, n: int
) -> Any:
    """The library's own training loop and loss, with our settings for the trees."""
    if name == "lightgbm":
        return lightgbm.train({**settings, "objective": "l2"}, lightgbm.Dataset(X, y), n)
    binned = xgboost.QuantileDMatrix(X, y, max_bin=settings["max_bin"], nthread=1)
    return xgboost.train({**settings, "seed_per_iteration": False}, binned, n)


def booster_row(name: str, rows: int, features: int) -> None:
    """One rho on one fold and the final fit, against plain fits of as many trees on those rows."""
    X, y, _, _ = simulate(rows, features, "shared", seed=0)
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
    trees = sum(booster.n_estimators_ for booster in fits)
    row(
        name,
        f"{rows} x 2 x {features}",
        trees,
        f"{theirs:.2f}",
        f"{ours:.2f}",
        f"{ours / theirs:.2f}",
    )


def boosters() -> None:
    table("booster", "data", "trees", "plain fit (s)", "one rho (s)", "ratio (target: at most 2)")
    for name in ("lightgbm", "xgboost"):
        for rows, features in ((400, 20), (300, 500), (10_000, 30)):
            booster_row(name, rows, features)


class Cold(BaseEstimator):
    """Hides all but fit and predict, so the learner is made and tuned from nothing every sweep."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner

    def fit(self, X: np.ndarray, y: np.ndarray, sample_weight: Any = None) -> Self:
        self.fitted_ = clone(self.inner).fit(X, y, sample_weight)
        if hasattr(self.fitted_, "oob_prediction_"):
            self.oob_prediction_ = self.fitted_.oob_prediction_
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.fitted_.predict(X)


def search(learners: list[Any], data: Data) -> np.ndarray:
    """Sweeps, seconds and relative test error of the search over the automatic grid of rho."""
    X, y, X_test, y_test = data
    model = CooperativeRegressor(dict(zip("ab", learners, strict=True)), cv=3)
    with patch.object(Monitor, "record", autospec=True, side_effect=Monitor.record) as record:
        spent = seconds(model.fit, X, y)
    error = np.mean((model.predict(X_test) - y_test) ** 2) / y_test.var()
    return np.array([record.call_count, spent, error])


def pairs() -> dict[str, list[Any]]:
    forest = learner("random_forest", n_estimators=100)
    return {
        "forests": [forest, forest],
        "GAMs": [learner("gam"), learner("gam")],
        "forest and GAM": [forest, learner("gam")],
        "forest and lasso": [forest, learner("lasso")],
    }


def cold() -> None:
    """The same engine, folds and stopping rules on both sides; only the kept work differs."""
    columns = ("sweeps", "seconds", "test error")
    table("learners", *(f"{c}: cold, coopfit" for c in columns), "speed-up (target: at least 5)")
    sets = [simulate(300, 20, signal, seed) for seed, signal in enumerate(SIGNALS)]
    for title, learners in pairs().items():
        theirs = np.mean([search([Cold(each) for each in learners], data) for data in sets], axis=0)
        ours = np.mean([search(learners, data) for data in sets], axis=0)
        cells = [f"{a:.{d}f}, {b:.{d}f}" for a, b, d in zip(theirs, ours, (0, 1, 3), strict=True)]
        row(title, *cells, f"{theirs[1] / ours[1]:.1f}")


def share_outside(name: str, rows: int) -> float:
    """The share of a whole search that is spent outside the learner's methods."""
    X, y, _, _ = simulate(rows, 20, "shared", seed=0)
    kind, spent = type(learner(name)), Counter[str]()

    def timed(method: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(method)
        def call(*arguments: Any) -> Any:
            outer, started = spent["inside"], time.process_time()
            result = method(*arguments)
            spent["inside"] = outer + time.process_time() - started  # nested calls count once
            return result

        return call

    with ExitStack() as stack:
        for method in ("start", "restart", "tune", "step", "predict_held_out", "finish"):
            stack.enter_context(patch.object(kind, method, timed(getattr(kind, method))))
        whole = seconds(CooperativeRegressor(name, cv=3).fit, X, y)
    return 1 - spent["inside"] / whole


def overhead() -> None:
    sizes = (400, 1500)
    table("learner", *(f"outside the learner, {rows} rows (target: under 5%)" for rows in sizes))
    for name in ("random_forest", "gam", "lightgbm", "xgboost", "mlp"):
        row(name, *(f"{share_outside(name, rows):.1%}" for rows in sizes))


def real() -> None:
    """The default search on each small real set's first split. An error of 1 is knowing nothing."""
    names = ("lightgbm", "random_forest")
    table("set", *(f"{name}: {column}" for name in names for column in ("seconds", "error")))
    for whole in map(real_sets.read, real_sets.names()):
        if len(whole.outcome) > MOST_SAMPLES:
            continue
        (train, test), cells = next(whole.splits()), []
        for name in names:
            model = train.estimator(name)
            spent = seconds(partial(model.fit, groups=train.groups), train.X, train.y)
            cells += [f"{spent:.1f}", f"{np.divide(*test.loss(model, whole)):.3f}"]
        row(whole.name, *cells)


def main() -> None:
    simulated = (boosters, cold, overhead)
    parts = {part.__name__: part for part in (*simulated, real)}
    X, y, _, _ = simulate(50, 5, "shared", seed=0)
    with threadpool_limits(1):
        for name in (
            "lasso",
            "mlp",
            "random_forest",
        ):  # pay for compiling and importing before any timing
            CooperativeRegressor({"a": name, "b": "gam"}, rho=0, cv=2).fit(X, y)
        for name in sys.argv[1:] or [part.__name__ for part in simulated]:
            parts[name]()


if __name__ == "__main__":
    main()
