"""`Design`: a view's rows on their way through the steps, and what such a step must do."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.errors import InputError
from coopfit.preprocessing.matrix import ColumnSummary, Matrix
from coopfit.preprocessing.operation import Operation
from coopfit.preprocessing.options import Preprocessing
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.steps.step import Step
from coopfit.samples.samples import PerSample
from coopfit.views.mapped import by_rows, chunks


def _none() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True)
class Design:
    """A view's design matrix, as far as its steps have taken it.

    A step that treats each cell by its column alone leaves the `matrix` as it is, and notes here
    what `table` is to do. So the folds share one matrix, and only the columns in use are treated.

    Attributes:
        ids: of the rows, for messages.
        keep: flags for the features that a filter has left, if there is one.
        fill: each feature's value in an empty cell.
        mean, scale: its mean and SD in training. The SD is 0 for a feature that was dropped.
        limits: the least and the largest value of each feature, if it is clipped.
        beyond: flags for the features with a value far outside the training range, which their
            ranks no longer show.
        expansion: gives rows the features that are rising functions of another, if there are any.
    """

    codebook: Codebook
    matrix: Matrix
    ids: pd.Index | None = None
    keep: np.ndarray | None = None
    fill: np.ndarray = field(default_factory=_none)
    mean: np.ndarray = field(default_factory=_none)
    scale: np.ndarray = field(default_factory=_none)
    limits: tuple[np.ndarray, np.ndarray] | None = None
    beyond: np.ndarray | None = None
    expansion: Callable[[np.ndarray], np.ndarray] | None = None

    def holding(self, values: Any, ids: pd.Index | None = None) -> Self:
        """With other rows, which all have the view."""
        matrix = Matrix(values, np.ones(values.shape[0], bool), self.matrix.has_nan)
        return replace(self, matrix=matrix, ids=ids)

    def chunks_of(self, rows: np.ndarray) -> Iterable[slice]:
        """Parts of some rows, each small enough for a `table`."""
        values = self.matrix.values
        if sparse.issparse(values):
            return [slice(None)]
        return chunks(len(rows), values.shape[1])

    def table(self, rows: np.ndarray, columns: np.ndarray) -> Any:
        """A copy of some cells, dense or sparse as the view is. Absent samples get the fillers."""
        values = self.matrix.values
        present = self.matrix.present[rows]
        # Indexing copies, so it is skipped where it would change nothing.
        if not np.array_equal(rows, np.arange(values.shape[0])):
            values = values[rows]
        if not np.array_equal(columns, np.arange(values.shape[1])):
            values = values[:, columns] if sparse.issparse(values) else values.take(columns, axis=1)
        table = self.finished(values, columns)
        if table is self.matrix.values:  # it may be the caller's array, and a learner may keep it
            table = deepcopy(table)
        if present.all():
            return table
        if sparse.issparse(table):
            return sparse.csr_array(table.multiply(present[:, None]))
        return np.where(present[:, None], table, self.fill[columns].astype(table.dtype))

    def finished(self, values: Any, columns: np.ndarray, clip: bool = True) -> Any:
        """Values of the given columns, filled and held within any limits. Sparsity stays."""
        if values.dtype.kind != "f":
            values = values.astype(np.result_type(values.dtype, np.float32))
        if not sparse.issparse(values) and (empty := np.isnan(values)).any():
            values = np.where(empty, self.fill[columns].astype(values.dtype), values)
        if self.limits is None or not clip:
            return values
        low, high = (limit[columns].astype(values.dtype) for limit in self.limits)
        if sparse.issparse(values):
            return _clipped_sparse(values, low, high)
        return np.clip(values, low, high)

    def refuse(self, is_bad: Callable[[np.ndarray], np.ndarray], mend: str) -> None:
        """Raise for the first bad cell, if there is one."""
        values = self.matrix.values
        if sparse.issparse(values):
            entries = values.tocoo()
            bad = is_bad(entries.data)
            rows = entries.row[bad]
            columns = entries.col[bad]
        else:
            bad_parts = (each for each in by_rows(values) if is_bad(values[each]).any())
            part = next(bad_parts, slice(0, 0))
            rows, columns = np.nonzero(is_bad(values[part]))
            rows = rows + part.start
        if len(rows):
            row = rows[0]
            column = columns[0]
            sample = f"row {row}" if self.ids is None else f"sample {str(self.ids[row])!r}"
            raise InputError(
                f"view {self.codebook.name!r} holds {values[row, column]} at {sample}, "
                f"column {self.codebook.features[column]!r}. {mend}"
            )


def _clipped_sparse(values: Any, low: np.ndarray, high: np.ndarray) -> sparse.csr_array:
    values = sparse.csr_array(values, copy=True)
    values.data = np.clip(values.data, low[values.indices], high[values.indices])
    # Where 0 itself is out of range, the cells that are not stored move too.
    zero = np.clip(0, low, high)
    moved = np.flatnonzero(zero)
    row, column = np.nonzero(values[:, moved].toarray() == 0)
    cells = row, moved[column]
    return values + sparse.csr_array((zero[moved[column]], cells), values.shape)


@dataclass
class TrainingRows:
    """The rows of a design that a step may learn from.

    Attributes:
        labelled: those that have an outcome and the view, with their `weight`.
        unlabelled: those without an outcome.
        per_sample: for every row of the design.
        only: flags for the only features that the learner is to be given.
    """

    labelled: np.ndarray
    weight: np.ndarray
    unlabelled: np.ndarray
    per_sample: PerSample
    only: np.ndarray | None = None
    _last: tuple[Matrix, ColumnSummary] | None = None

    def summary(self, design: Design) -> ColumnSummary:
        """Of the labelled rows. Steps that leave the matrix as it is share one pass over it."""
        if self._last is None or self._last[0] is not design.matrix:
            summary = ColumnSummary.of(design.matrix.values, self.labelled, self.weight)
            self._last = design.matrix, summary
        return self._last[1]


class ColumnStep(Step):
    """A step after the encoding, from one design to the next."""

    #: It gives the design another matrix. The others only note what `Design.table` is to do.
    rewrites: ClassVar[bool] = False

    @classmethod
    def learn(cls, options: Preprocessing, design: Design, training: TrainingRows) -> Self | None:
        """The step for this view, or None if it does not take one."""
        raise NotImplementedError

    def apply(self, design: Design, per_sample: PerSample) -> Design:
        raise NotImplementedError

    def warn_of(self, design: Design, per_sample: PerSample) -> None:
        """Before `apply`: say if new samples of a view in use cannot be treated as they should."""

    def needs(self, wanted: np.ndarray, codebook: Codebook) -> np.ndarray:
        """Flags for the features that it must be given, in order to make the `wanted` ones."""
        return wanted

    def operations(self, codebook: Codebook) -> list[Operation]:
        """What it does to a row, for an export. A step that `rewrites` must say."""
        if self.rewrites:
            raise NotImplementedError
        return []
