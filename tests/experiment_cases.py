"""Small studies, on disk and in memory, for the tests of experiments and commands."""

import json

import numpy as np
import pandas as pd
import yaml

from coopfit import CooperativeRegressor, learner
from coopfit.cli import main

#: A lasso for tests that are not about its path. Unlike `coarse_paths`, it reaches other processes.
ALPHAS = [0.3, 0.1, 0.03, 0.01]
SHORT_LASSO = learner("lasso", alpha=ALPHAS)


def frames(n=60, views=("a", "b"), width=3, seed=0):
    """Views indexed by IDs with leading zeros, and a signal from each view's first column."""
    rng = np.random.default_rng(seed)
    ids = pd.Index([f"{seed}{row:03d}" for row in range(n)], name="id")
    X = {
        view: pd.DataFrame(rng.normal(size=(n, width)), ids, [f"{view}{j}" for j in range(width)])
        for view in views
    }
    signal = sum(table.iloc[:, 0] for table in X.values())
    return X, signal + rng.normal(scale=0.5, size=n)


def outcomes(y, seed=0):
    """A column for each kind of outcome, all driven by `y`."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "y": y,
            "status": np.where(y > 0, "case", "control"),
            "grade": pd.cut(y, [-np.inf, -0.6, 0.6, np.inf], labels=["low", "mid", "top"]),
            "count": rng.poisson(np.exp(y / 2)),
            "time": rng.exponential(np.exp(-y)),
            "event": (rng.random(len(y)) < 0.75).astype(int),
            "shift": rng.normal(size=len(y)),
            "site": rng.choice(["north", "south"], len(y)),
        }
    )


def least_squares(**settings):
    """An estimator with nothing to tune, whose every fit has a closed form."""
    return CooperativeRegressor(learner("linear"), rho=0, cv=3, clip=False).set_params(**settings)


def write_study(folder, X=None, y=None, **changes):
    """CSV files and a config, whose path is returned. `changes` replace its top-level keys."""
    if X is None:
        X, y = frames()
    folder.mkdir(exist_ok=True, parents=True)
    outcomes(y).to_csv(folder / "outcome.csv")
    for at, table in enumerate(X.values()):
        table.to_csv(folder / f"view{at}.csv")
    config = {
        "name": "study",
        "outcome": {"column": "y", "type": "regression"},
        "views": {view: {"path": f"view{at}.csv"} for at, view in enumerate(X)},
        "model": {"rho": [0, 0.5], "cv": 3},
        "evaluate": {"folds": 3},
    } | changes
    config["model"] = {"learners": {"name": "lasso", "alpha": ALPHAS}} | config["model"]
    config["outcome"] = {"path": "outcome.csv"} | config["outcome"]
    (folder / "study.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    return folder / "study.yaml"


def coopfit(*arguments):
    """Run a command in this process, and return its exit status."""
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stop:
        return stop.code
    return 0


def read_results(folder):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    return json.loads((folder / "results.json").read_text(), parse_constant=refuse)


def read_table(path):
    return pd.read_csv(path, dtype={"sample_id": str, "inferred_views": str})


def stored(folder):
    """Each stored fit with its inode, which an atomic rewrite would change."""
    return {path.name: path.stat().st_ino for path in (folder / "units").glob("*.zip")}
