"""The transform `rank`: normal scores by the ranks among the training rows."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from coopfit.preprocessing.design import ColumnStep, Design, TrainingRows
from coopfit.preprocessing.matrix import Matrix
from coopfit.preprocessing.operation import Operation
from coopfit.preprocessing.options import Preprocessing
from coopfit.preprocessing.steps.clip import widened
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.transforms import columns_taking, features_of, of_columns
from coopfit.samples.samples import PerSample
from coopfit.soundness import are_names, require

_MOST_KNOTS = 2000  # with more training rows, so many quantiles stand for them
# Values that differ by this share are tied. An earlier logarithm may be rounded differently on
# another processor, or in R, and a tie that it broke would move a value by half its ranks.
_TIE = 1e-10


@dataclass(frozen=True)
class Ranks(ColumnStep):
    """The normal quantile of `rank / (n + 1)`. Ties share a rank, and new values fall between.

    Attributes:
        knots: (features, knots), each feature's training values in order, then NaN. A feature
            that has none is left as it is.
        empty_is_zero: an empty cell takes the rank of 0.
        columns: those that are ranked, if not all numbers are.
    """

    key = "ranks"
    rewrites = True
    knots: np.ndarray
    empty_is_zero: bool
    columns: list[str] | None = None

    @classmethod
    def learn(cls, options: Preprocessing, design: Design, training: TrainingRows) -> Self | None:
        rows = training.labelled
        columns = columns_taking("rank", options, design.codebook)
        if not columns or not len(rows):
            return None
        empty_is_zero = options.fill == "zero"
        knots = np.sort(_by_feature(design.matrix.values[rows], empty_is_zero), axis=1)
        if len(rows) > _MOST_KNOTS:
            knots = knots[:, np.linspace(0, len(rows) - 1, _MOST_KNOTS).round().astype(int)]
        knots[~features_of(columns, design.codebook)] = np.nan
        return cls(knots, empty_is_zero, columns if isinstance(options.transform, dict) else None)

    def apply(self, design: Design, per_sample: PerSample) -> Design:
        columns = _by_feature(design.matrix.values, self.empty_is_zero)
        counts = np.isfinite(self.knots).sum(axis=1)
        low, high = widened(self.knots[:, 0], np.fmax.reduce(self.knots, axis=1))
        is_beyond = (columns < low[:, None]) | (columns > high[:, None])
        # An edge on each side of a knot. A value passes one by a tie, and both if it is greater.
        slack = _TIE * np.abs(self.knots)
        edges = np.sort(np.c_[self.knots - slack, np.nextafter(self.knots + slack, np.inf)], axis=1)
        passed = np.empty(columns.shape, np.int32)
        for own, known, column in zip(passed, edges, columns, strict=True):
            own[:] = known.searchsorted(column, "right")
        is_empty = np.isnan(columns)
        passed[is_empty] = 0
        for n in np.unique(counts[counts > 0]):
            quantiles = ndtri((np.arange(2 * n + 1) + 1) / (2 * n + 2))
            columns[counts == n] = quantiles[passed[counts == n]]
        columns[is_empty] = np.nan
        scores = np.ascontiguousarray(columns.T)
        has_nan = bool(np.isnan(scores).any())
        present = design.matrix.present
        matrix = Matrix(scores, present, has_nan)
        return replace(design, matrix=matrix, beyond=(is_beyond & present).any(axis=1))

    def operations(self, codebook: Codebook) -> list[Operation]:
        counts = np.isfinite(self.knots).sum(axis=1)
        features = np.flatnonzero(counts)
        knots = [self.knots[feature, : counts[feature]] for feature in features]
        ranks = Operation("rank", features, {"knots": knots}, {"tie": _TIE})
        return [Operation("zero", features), ranks] if self.empty_is_zero else [ranks]

    def check(self, n_features: int, what: str) -> None:
        knots = self.knots
        require(knots.dtype.kind == "f" and knots.ndim == 2 and len(knots) == n_features, what)
        require(np.array_equal(np.sort(knots), knots, equal_nan=True), what)
        require(not np.isinf(knots).any() and are_names(self.columns or []), what)

    def sentence(self) -> str:
        of_empty = " (with any missing value taken as zero)" if self.empty_is_zero else ""
        return f"replaced values{of_columns(self.columns)} by their normal scores{of_empty}"


def _by_feature(values: Any, empty_is_zero: bool) -> np.ndarray:
    """A dense copy as (features, rows)."""
    table = values.toarray() if sparse.issparse(values) else values
    columns = np.array(table.T, dtype=float, order="C")
    return np.nan_to_num(columns, copy=False) if empty_is_zero else columns
