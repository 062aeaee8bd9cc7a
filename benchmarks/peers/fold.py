"""One outer fold as every peer gets it: all columns side by side, and no held-out outcome."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace

import numpy as np
import pandas as pd
from real_sets import RealSet

SEED = 1


@dataclass(frozen=True)
class Fold:
    """Numeric columns of the training and the held-out samples, and each column's view."""

    train: RealSet
    X: np.ndarray
    X_test: np.ndarray
    view: np.ndarray

    @property
    def family(self) -> str:
        return self.train.family

    @property
    def has_classes(self) -> bool:
        return self.family in ("binomial", "multinomial")

    @cached_property
    def y(self) -> np.ndarray:
        """Numbers, codes of the sorted classes, or two columns of times and events."""
        if self.has_classes:
            return pd.factorize(self.train.y, sort=True)[0]
        return self.train.y.to_numpy(float)

    def only(self, view: str) -> "Fold":
        kept = self.view == view
        return replace(self, X=self.X[:, kept], X_test=self.X_test[:, kept], view=self.view[kept])


#: It predicts the held-out samples: numbers, risks, or a column of probabilities for each class.
Peer = Callable[[Fold], np.ndarray]


def _numeric(table: pd.DataFrame, train: pd.DataFrame) -> pd.DataFrame:
    """The table with a 0/1 column for each level in `train`. Empty cells stay empty."""
    columns = [table[train.select_dtypes("number").columns]]
    for name in train.select_dtypes(exclude="number"):
        levels = sorted(train[name].dropna().unique())
        indicators = pd.get_dummies(table[name], dtype=float).reindex(columns=levels, fill_value=0)
        columns.append(indicators.mask(table[name].isna(), axis=0))
    return pd.concat(columns, axis=1)


def side_by_side(train: RealSet, test: RealSet) -> Fold:
    """Empty cells are set to the training mean. A column that is empty in training is left out."""
    trained = []
    held_out = []
    views = []
    for view, table in train.X.items():
        X = _numeric(table, table).to_numpy(float)
        X_test = _numeric(test.X[view], table).to_numpy(float)
        seen = ~np.isnan(X).all(axis=0)
        means = np.nanmean(X[:, seen], axis=0)
        trained.append(np.where(np.isnan(X[:, seen]), means, X[:, seen]))
        held_out.append(np.where(np.isnan(X_test[:, seen]), means, X_test[:, seen]))
        views += [view] * len(means)
    return Fold(train, np.hstack(trained), np.hstack(held_out), np.array(views))


def error(peer: Peer, folds: Iterable[Fold], whole: RealSet) -> float:
    """The error that coopfit is held to. The folds are in the order of `whole.splits()`."""
    loss = np.zeros(2)
    for fold, (_, test) in zip(folds, whole.splits(), strict=True):
        loss += test.loss(_as_model(peer(fold), fold), whole)
    if not np.isfinite(loss).all():
        raise ValueError(f"{whole.name}: the peer's predictions are not all finite.")
    return float(loss[0] / loss[1])


def _as_model(predicted: np.ndarray, fold: Fold) -> SimpleNamespace:
    """What `RealSet.loss` asks of a model."""
    if fold.has_classes:
        return SimpleNamespace(classes_=np.unique(fold.train.y), predict_proba=lambda _: predicted)
    return SimpleNamespace(predict=lambda _: predicted)
