"""Fitted functions of the views, which add up to a model."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.data.encoding import Encoder, Matrix
from coopfit.data.preparation import Preparation
from coopfit.data.training_set import Fold

#: The name under which the joint learner's contribution is reported.
JOINT = "joint"


class Prepared(NamedTuple):
    """A view's rows, with what was learned about its columns in training."""

    encoder: Encoder
    matrix: Matrix
    preparation: Preparation
    clip: bool

    @classmethod
    def of(cls, fold: Fold, view: str) -> "Prepared":
        encoder, matrix = fold.samples.encoders[view], fold.matrix(view)
        return cls(encoder, matrix, fold.preparation(view), fold.samples.clip and encoder.can_clip)

    def table(self, rows: np.ndarray, columns: np.ndarray) -> Any:
        """Filled values; a sample that lacks the view gets the fillers."""
        values, present = self.matrix.values, self.matrix.present[rows]
        if not np.array_equal(rows, np.arange(values.shape[0])):
            values = values[rows]
        if not np.array_equal(columns, np.arange(values.shape[1])):
            values = values[:, columns]
        table = self.preparation.apply(values, columns, self.clip)
        if present.all():
            return table
        if sparse.issparse(table):
            return sparse.csr_array(table.multiply(present[:, None]))
        return np.where(present[:, None], table, self.preparation.fill[columns].astype(table.dtype))


@dataclass(frozen=True)
class LearnerInput:
    """Which columns a learner is given, and in what form: 'dense', 'any', 'shaped' or 'frame'."""

    columns: dict[str, np.ndarray]
    form: str

    def __call__(self, data: dict[str, Prepared], rows: np.ndarray) -> Any:
        tables = [data[view].table(rows, columns) for view, columns in self.columns.items()]
        if self.form == "any" and any(map(sparse.issparse, tables)):
            return sparse.csr_matrix(sparse.hstack([sparse.csr_matrix(t) for t in tables]))
        tables = [table.toarray() if sparse.issparse(table) else table for table in tables]
        table = tables[0] if len(tables) == 1 else np.hstack(tables)
        if self.form == "shaped":
            return table.reshape(len(rows), *data[next(iter(self.columns))].encoder.shape)
        if self.form == "frame":
            names = [
                (f"{view}:" if len(tables) > 1 else "") + data[view].encoder.features[j]
                for view, columns in self.columns.items()
                for j in columns
            ]
            return pd.DataFrame(table, columns=names)
        return table


@dataclass(frozen=True)
class LinearTerm:
    """`coef` is (outputs, features), on the raw scale. `slot` is the view, or None in the joint."""

    slot: str | None
    view: str
    coef: np.ndarray

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {self.view: np.flatnonzero(self.coef.any(axis=0))}

    def times(self, weight: float) -> "LinearTerm":
        return replace(self, coef=weight * self.coef)

    def predict(self, data: dict[str, Prepared], rows: np.ndarray) -> np.ndarray:
        view, used = data[self.view], self.columns[self.view]
        coef = self.coef[:, used]
        values = (view.table(rows, used) @ coef.T - coef @ view.preparation.mean[used]).T
        return values * view.matrix.present[rows]


@dataclass(frozen=True)
class LearnerTerm:
    """`weight * (learners' output - centre)`: one learner for all outputs, or one for each."""

    slot: str | None
    learner_input: LearnerInput
    learners: list[Any]
    centre: np.ndarray
    weight: float = 1.0

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return self.learner_input.columns

    def times(self, weight: float) -> "LearnerTerm":
        return replace(self, weight=weight * self.weight)

    def predict(self, data: dict[str, Prepared], rows: np.ndarray) -> np.ndarray:
        X = self.learner_input(data, rows)
        values = stacked([learner.predict(X) for learner in self.learners], len(rows))
        return self.weight * (values - self.centre)


Term = LinearTerm | LearnerTerm


def stacked(outputs: list[Any], n: int) -> np.ndarray:
    """What one or several learners returned for n rows, as (outputs, rows)."""
    return np.concatenate([np.asarray(output, dtype=float).reshape(n, -1).T for output in outputs])
