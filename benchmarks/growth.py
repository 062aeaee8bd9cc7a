"""How the time grows from 5,000 samples to 50,000, for each family.

python benchmarks/growth.py [methods] [test_set] [run] [FAMILY ...]

The training and the test samples both grow, and no two of their times or risks are equal. The views
are narrow and the search is small, so that the fit does not hide what follows it.
"""

import contextlib
import io
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from command_line import asked
from tables import print_table

import coopfit
from coopfit.cli import app

SIZES = 5_000, 50_000
NUMERIC = "gaussian", "huber", "poisson", "negative_binomial", "gamma"
CLASSES = "binomial", "multinomial", "ordinal"
SURVIVAL = "cox", "competing"
SEARCH = {"rho": [0, 0.5], "cv": 3}
TIMES = [0.2, 0.5, 1.0]
_WIDTH = 6
_ENOUGH_SECONDS = 0.3  # a quicker call is repeated, and its least time counts

Calls = dict[str, Callable[[], object]]


@dataclass(frozen=True)
class Cohort:
    X: dict[str, pd.DataFrame]
    outcome: pd.DataFrame
    site: pd.Series

    @property
    def y(self) -> Any:
        return self.outcome.squeeze(axis="columns")


def cohort(n: int, family: str, seed: int) -> Cohort:
    rng = np.random.default_rng(seed)
    ids = pd.Index([f"s{seed}_{row}" for row in range(n)], name="id")
    clinical, assay = rng.normal(size=(2, n, _WIDTH))
    link = 0.5 * clinical[:, 0] + 0.5 * assay[:, 0]
    other_link = 0.5 * clinical[:, 1]
    X = {
        "clinical": pd.DataFrame(clinical, ids).add_prefix("c"),
        "assay": pd.DataFrame(assay, ids).add_prefix("a"),
    }
    outcome = pd.DataFrame(_outcome(family, link, other_link, rng), ids)
    return Cohort(X, outcome, pd.Series(rng.choice(list("ABC"), n), ids, name="site"))


def _outcome(
    family: str, link: np.ndarray, other_link: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    if family in SURVIVAL:
        causes = [link] if family == "cox" else [link, other_link]
        times = rng.exponential(np.exp(-np.array([0 * link, *causes])))
        return {"time": times.min(axis=0), "event": times.argmin(axis=0)}
    latent = link + rng.logistic(size=len(link))
    drawn = {
        "gaussian": latent,
        "huber": latent,
        "poisson": rng.poisson(np.exp(link)),
        "negative_binomial": rng.negative_binomial(2, 2 / (2 + np.exp(link))),
        "gamma": rng.gamma(2, np.exp(link)),
        "binomial": np.digitize(latent, [0]),
        "multinomial": np.digitize(latent, [-1, 1]),
        "ordinal": np.digitize(latent, [-1, 1]),
    }
    return {"y": drawn[family]}


def _options(family: str) -> dict[str, Any]:
    if family in NUMERIC:
        return SEARCH | {"family": family}
    return SEARCH | ({"cause": 1} if family == "competing" else {})


def _estimator(family: str) -> Any:
    if family in SURVIVAL:
        return coopfit.CooperativeSurvival(**_options(family))
    if family in CLASSES:
        levels = [0, 1, 2] if family == "ordinal" else None
        return coopfit.CooperativeClassifier(levels=levels, **_options(family))
    return coopfit.CooperativeRegressor(**_options(family))


def methods(family: str, train: Cohort, test: Cohort) -> Calls:
    model = _estimator(family).fit(train.X, train.y)
    arguments = {
        (): "predict predict_views predict_interval predict_proba predict_set decision_function",
        ("times",): "predict_survival predict_incidence",
        ("y",): "score uno_concordance integrated_brier_score recalibrate",
        ("cls",): "explain",
    }
    given = {"times": TIMES, "y": test.y, "cls": 1 if family == "multinomial" else None}
    return {
        name: partial(getattr(model, name), test.X, **{key: given[key] for key in keys})
        for keys, names in arguments.items()
        for name in names.split()
        if hasattr(model, name)
    }


def test_set(family: str, train: Cohort, test: Cohort) -> Calls:
    options = {"test": (test.X, test.y), "reference": "clinical"}
    options["subgroups"] = pd.concat([train.site, test.site])
    return {"test set": partial(coopfit.compare, _estimator(family), train.X, train.y, **options)}


def run(family: str, train: Cohort, test: Cohort) -> Calls:
    """From the files to the report, with outer folds, a test set and the optional analyses."""
    outcome: dict[str, Any] = {"column": "y", "type": "regression"}
    if family in SURVIVAL:
        outcome = {"time": "time", "event": "event"}
    elif family in CLASSES:
        outcome["type"] = "ordinal" if family == "ordinal" else "classification"
    elif family in ("poisson", "negative_binomial"):
        outcome["type"] = "count"
    config = {
        "outcome": {"path": "outcome.csv", "batch": "site", **outcome},
        "views": {view: {"path": f"{view}.csv", "cost": 1} for view in train.X},
        "test": {
            "outcome": "test_outcome.csv",
            "views": {view: f"test_{view}.csv" for view in test.X},
        },
        "model": _options(family),
        "evaluate": {"folds": 2, "reference": ["clinical"], "subgroups": ["site"], "panels": [2]},
    }

    def whole_run() -> None:
        with tempfile.TemporaryDirectory() as name, _silence():
            folder = Path(name)
            for prefix, part in {"": train, "test_": test}.items():
                for view, table in {**part.X, "outcome": part.outcome.join(part.site)}.items():
                    table.to_csv(folder / f"{prefix}{view}.csv")
            (folder / "config.yaml").write_text(yaml.safe_dump(config))
            command = ["run", str(folder / "config.yaml"), "--out", str(folder / "run")]
            if status := app(command, standalone_mode=False):
                raise SystemExit(status)

    return {"whole run": whole_run}


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        yield


def _seconds(call: Callable[[], object]) -> float:
    taken: list[float] = []
    while sum(taken) < _ENOUGH_SECONDS:
        started = time.process_time()
        call()
        taken.append(time.process_time() - started)
    return min(taken)


def measure(job: Callable[[str, Cohort, Cohort], Calls], family: str) -> pd.DataFrame:
    """A row for each call, with its seconds at the two sizes."""
    seconds = {}
    for n in (500, *SIZES):  # the first loads what is needed
        calls = job(family, cohort(n, family, seed=0), cohort(n, family, seed=1))
        seconds[n] = {name: _seconds(call) for name, call in calls.items()}
    table = pd.DataFrame(seconds)[list(SIZES)]
    table["ratio"] = table[SIZES[1]] / table[SIZES[0]]
    print(family, table.round(4).to_string(header=False), sep="\n", file=sys.stderr, flush=True)
    return table


def _row(family: str, jobs: list[Callable[[str, Cohort, Cohort], Calls]]) -> list[str]:
    row = [family]
    for job in jobs:
        table = measure(job, family)
        name = table["ratio"].idxmax()
        small, large, ratio = table.loc[name]
        detail = f"`{name}`" if len(table) > 1 else f"{small:.1f} to {large:.1f} s"
        row.append(f"{ratio:.1f} ({detail})")
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    every_job = {job.__name__: job for job in (run, test_set, methods)}
    every_family = NUMERIC + CLASSES + SURVIVAL
    names, families = asked(every_job, every_family)
    jobs = [every_job[name] for name in names or every_job]
    rows = [_row(family, jobs) for family in families or every_family]
    print_table(["family", *(job.__name__ for job in jobs)], rows)
