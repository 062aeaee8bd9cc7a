"""A view as numbers, and the summaries of its columns."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from coopfit.views.mapped import by_rows, chunks, empty_beside, is_mapped, rows_of

_TILE_ROWS = 128  # a tile stays in the processor's cache
_TILE_COLUMNS = 1024


@dataclass
class Matrix:
    """An encoded view: a row per sample, with NaN in empty cells. Absent rows hold anything."""

    values: Any
    present: np.ndarray
    has_nan: bool

    @classmethod
    def of(cls, values: Any, present: np.ndarray) -> Self:
        """One sum shows whether any cell is empty, without a copy."""
        cells = values.data if sparse.issparse(values) else values
        try:
            with np.errstate(invalid="raise"):
                has_nan = cells.dtype.kind == "f" and not np.isfinite(cells.sum(dtype=float))
        except FloatingPointError:  # R's NA is a signalling NaN, of which every sum would warn
            has_nan = True
            values = values if sparse.issparse(values) else _with_quiet_nan(values)
        return cls(values, present, has_nan)

    @cached_property
    def by_column(self) -> Any:
        """The values in a form whose columns are cheap to take."""
        return self.values.tocsc() if sparse.issparse(self.values) else self.values

    @cached_property
    def observed(self) -> np.ndarray:
        """Dense values with 0 in their empty cells. It is a copy, and so only for a small view."""
        return np.nan_to_num(self.values) if self.has_nan else self.values

    @cached_property
    def missing(self) -> sparse.csr_array:
        """An indicator of the empty cells of dense values, in the rows that have the view."""
        parts = [
            sparse.csr_array(np.isnan(self.values[part]) & self.present[part, None], dtype=float)
            for part in by_rows(self.values)
        ]
        return sparse.vstack(parts, format="csr")

    def above(self, other: "Matrix") -> "Matrix":
        """These rows, then the other's."""
        parts = [self.values, other.values]
        if sparse.issparse(self.values) and not other.has_nan:
            values = sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")
        else:
            dense = [part.toarray() if sparse.issparse(part) else part for part in parts]
            shape = sum(map(len, dense)), self.values.shape[1]
            room = empty_beside(self.values, shape, np.result_type(*dense))
            values = np.concatenate(dense, out=room)
        return Matrix(values, np.r_[self.present, other.present], self.has_nan or other.has_nan)

    def take(self, rows: np.ndarray) -> "Matrix":
        return Matrix(self.values[rows], self.present[rows], self.has_nan)

    def copy(self) -> "Matrix":
        """The copy of a mapped matrix is mapped too."""
        values = self.values
        values = rows_of(values, np.arange(len(values))) if is_mapped(values) else deepcopy(values)
        return Matrix(values, self.present, self.has_nan)


def _with_quiet_nan(values: np.ndarray) -> np.ndarray:
    quiet = empty_beside(values, values.shape, values.dtype)
    for part in by_rows(values):
        quiet[part] = np.where(np.isnan(values[part]), np.nan, values[part])
    return quiet


class ColumnSummary(NamedTuple):
    """The share of each column's cells that were `seen`, and the moments and range of those."""

    seen: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, values: Any, rows: np.ndarray, weight: np.ndarray) -> Self:
        """Of `values[rows]`, whose weights are `weight`. Without rows, every cell is empty."""
        if not len(rows):
            return cls(*np.zeros((5, values.shape[1])))
        summarise = _sparse_summary if sparse.issparse(values) else _dense_summary
        return cls(*summarise(values, rows, weight / weight.sum()))

    @property
    def varies(self) -> np.ndarray:
        return self.high - self.low > 1e-13 * np.abs(self.mean)

    def filled(self, fill: np.ndarray) -> "ColumnSummary":
        """Once the empty cells hold these values."""
        seen = self.seen
        gaps = seen < 1
        return ColumnSummary(
            seen=np.ones(len(seen)),
            mean=np.where(gaps, seen * self.mean + (1 - seen) * fill, self.mean),
            variance=seen * (self.variance + (1 - seen) * (self.mean - fill) ** 2),
            low=np.where(gaps, np.minimum(self.low, fill), self.low),
            high=np.where(gaps, np.maximum(self.high, fill), self.high),
        )


def tiles(values: Any, rows: np.ndarray, taken: np.ndarray) -> Iterator[np.ndarray]:
    """Some rows of the columns that are flagged as `taken`: dense, and a few columns at a time."""
    columns = np.flatnonzero(taken)
    values = values.tocsc() if sparse.issparse(values) else values
    for part in chunks(len(columns), len(rows), _TILE_ROWS * _TILE_COLUMNS):
        tile = values[:, columns[part]][rows]
        yield np.asarray(tile.toarray() if sparse.issparse(tile) else tile, dtype=float)


def extremes(values: Any) -> tuple[np.ndarray, np.ndarray]:
    if sparse.issparse(values):
        return values.min(axis=0).toarray().ravel(), values.max(axis=0).toarray().ravel()
    return np.fmin.reduce(values), np.fmax.reduce(values)


def _dense_summary(values: np.ndarray, rows: np.ndarray, weight: np.ndarray) -> np.ndarray:
    summary = np.zeros((5, values.shape[1]))
    for start in range(0, values.shape[1], _TILE_COLUMNS):
        span = slice(start, start + _TILE_COLUMNS)
        unseen, first, second, low, high = summary[:, span]
        low[:] = high[:] = np.nan
        # Sums about a value of the column, not about 0, keep a small variance exact.
        origin = np.nan_to_num(np.fmin.reduce(values[rows[:8], span]).astype(float))
        for top in range(0, len(rows), _TILE_ROWS):
            tile = values[rows[top : top + _TILE_ROWS], span].astype(float, copy=False)
            shares = weight[top : top + _TILE_ROWS]
            np.fmin(low, np.fmin.reduce(tile), out=low)
            np.fmax(high, np.fmax.reduce(tile), out=high)
            tile -= origin
            total = shares @ tile
            if np.isnan(total).any():
                empty = np.isnan(tile)
                unseen += shares @ empty
                tile[empty] = 0
                total = shares @ tile
            first += total
            second += shares @ np.square(tile, out=tile)
        seen = np.where(np.isnan(low), 0.0, 1 - unseen)
        shift = first / np.where(seen > 0, seen, 1)
        variance = np.maximum(second / np.where(seen > 0, seen, 1) - shift**2, 0)
        summary[:, span] = seen, origin + shift, variance, np.nan_to_num(low), np.nan_to_num(high)
    return summary


def _sparse_summary(values: Any, rows: np.ndarray, weight: np.ndarray) -> np.ndarray:
    training = values[rows].astype(float)
    mean = weight @ training
    variance = np.maximum(weight @ training.power(2) - mean**2, 0)
    return np.array([np.ones(len(mean)), mean, variance, *extremes(training)])
