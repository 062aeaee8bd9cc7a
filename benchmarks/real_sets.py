"""The sixteen real prediction problems with their folds and error, and simulations like them."""

import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz
from sources.folders import FOLDS

from coopfit import CooperativeClassifier, CooperativeRegressor, CooperativeSurvival
from coopfit.simulate import factor_model

#: Where get_data.py has built the studies. If it is not set, a missing file's error names it.
DATA = Path(os.environ.get("COOPFIT_DATA", "$COOPFIT_DATA"))
FOLDER = DATA / "benchmark"
INNER_FOLDS = 5
FAMILIES = {
    "regression": "gaussian",
    "binary": "binomial",
    "multiclass": "multinomial",
    "survival": "cox",
}


@dataclass(frozen=True)
class RealSet:
    """Views by name, and a table of `y` or `time` and `event`, `fold`, and perhaps `group`."""

    name: str
    family: str
    X: dict[str, pd.DataFrame]
    outcome: pd.DataFrame

    @property
    def y(self) -> Any:
        return self.outcome[["time", "event"]] if self.family == "cox" else self.outcome["y"]

    @property
    def groups(self) -> pd.Series | None:
        return self.outcome.get("group")

    def take(self, rows: Any) -> "RealSet":
        outcome = self.outcome[rows]
        return replace(
            self, X={v: x.loc[outcome.index] for v, x in self.X.items()}, outcome=outcome
        )

    def splits(self) -> Iterator[tuple["RealSet", "RealSet"]]:
        """The training and the held-out samples of each outer fold."""
        fold = self.outcome["fold"]
        return ((self.take(fold != k), self.take(fold == k)) for k in np.unique(fold))

    def inner_folds(self) -> np.ndarray:
        """For a peer, each sample's fold in coopfit's own search, which sorts the samples by ID."""
        # Imported here, since the rest of this module also serves earlier releases.
        from coopfit.samples.folds import make_folds
        from coopfit.views.alignment import natural_order

        outcome = self.outcome.iloc[natural_order(self.outcome.index)]
        strata = None
        if self.family == "cox":
            strata = outcome["event"]
        elif self.family in ("binomial", "multinomial"):
            strata = outcome["y"]
        splits = make_folds(INNER_FOLDS, len(outcome), classes=strata, groups=outcome.get("group"))
        folds = pd.Series(0, outcome.index)
        for fold, (_, held_out) in enumerate(splits):
            folds.iloc[held_out] = fold
        return folds[self.outcome.index].to_numpy()

    def estimator(self, *learners: Any, **options: Any) -> Any:
        options = {"cv": INNER_FOLDS} | options
        if self.family == "cox":
            return CooperativeSurvival(*learners, **options)
        if self.family in ("binomial", "multinomial"):
            return CooperativeClassifier(*learners, **options)
        return CooperativeRegressor(*learners, family=self.family, **options)

    def loss(self, model: Any, whole: "RealSet") -> np.ndarray:
        """The numerator and denominator of the error, to be summed over held-out folds.

        The error is 1 for knowing nothing: squared error over the total sum of squares, on 0/1
        columns for classes, and 2 (1 - C) for survival.
        """
        if self.family == "cox":
            time, event = self.y["time"].to_numpy(), self.y["event"].to_numpy(bool)
            risk = model.predict(self.X)
            outlives = (time > time[:, None]) | ((time == time[:, None]) & ~event)
            pairs = event[:, None] & outlives
            return np.array([np.sum(pairs * (1 - np.sign(risk[:, None] - risk))), pairs.sum()])
        if self.family == "gaussian":
            truth, centre, predicted = self.y.to_numpy(), whole.y.mean(), model.predict(self.X)
        else:
            truth = self.y.to_numpy()[:, None] == model.classes_
            centre = np.mean(whole.y.to_numpy()[:, None] == model.classes_, axis=0)
            predicted = model.predict_proba(self.X)
        return np.array([np.sum((truth - predicted) ** 2), np.sum((truth - centre) ** 2)])


def known_names(folder: Path = FOLDER) -> list[str]:
    """The studies that get_data.py can build in the folder."""
    return sorted(file.stem for file in (FOLDS / folder.name).glob("*.csv"))


def built(folder: Path) -> Path:
    """The folder of a study, which must exist."""
    if not folder.is_dir():
        study = folder.relative_to(DATA).as_posix()
        raise SystemExit(f"There is no {folder}. Run: python benchmarks/get_data.py {study}")
    return folder


def names(folder: Path = FOLDER) -> list[str]:
    """The studies that are built."""
    found = sorted(file.parent.name for file in folder.glob("*/meta.json"))
    if not found:
        raise SystemExit(f"There are no studies in {folder}. benchmarks/get_data.py builds them.")
    return found


def read(name: str, folder: Path = FOLDER) -> RealSet:
    meta = json.loads((built(folder / name) / "meta.json").read_text())
    tables = {
        part: pd.read_csv(folder / name / f"{part}.csv", index_col=0).rename(index=str)
        for part in (*meta["views"], "outcome")
    }
    outcome = tables.pop("outcome")
    X = {view: table.reindex(outcome.index) for view, table in tables.items()}
    return RealSet(name, FAMILIES[meta["kind"]], X, outcome)


def correlated(family: str, n: int, width: int) -> RealSet:
    """The paper's factor model in three views, with columns as dependent as real ones.

    Neighbouring columns have a correlation of 0.9, and five nuisance factors run through all views.
    """
    data = factor_model(n, [width] * 3, [2] * 3, family=family, factors=10)  # type: ignore[arg-type]
    rng = np.random.default_rng(1)
    nuisance = rng.standard_normal((n, 5))
    mixing = np.linalg.cholesky(toeplitz(0.9 ** np.arange(width))).T
    ids = pd.Index([f"s{row}" for row in range(n)])
    X = {
        name: pd.DataFrame(view @ mixing + nuisance @ rng.normal(0, 0.5, (5, width)), ids)
        for name, view in data.X.items()
    }
    outcome = data.y if family == "cox" else pd.DataFrame({"y": data.y})
    return RealSet(f"correlated {family}", family, X, outcome.set_axis(ids))
