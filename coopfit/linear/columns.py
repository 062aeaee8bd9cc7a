"""A fold's standardised columns, made on demand from data that all folds share."""

import threading
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.data.training_set import Fold

_CHUNK_CELLS = 2**20  # 8 MB: the most in a temporary copy of part of a view
_NARROWEST_CHUNK = 64  # rows or columns, however long, so that BLAS has a matrix to work on
# An eigenvalue of a Gram matrix below this share of the largest is rounding.
_LEAST_EIGENVALUE = 1e-13
# A fold's Gram matrix is the whole one less the other rows', unless those rows would swamp the
# difference. At this ratio of a column's SDs, the subtraction loses four digits.
_LARGEST_SD_RATIO = 100
_CACHE_LINE = 64  # bytes
_FLOAT = 8  # bytes

_Kept = TypeVar("_Kept")


def _chunks(length: int, other_side: int) -> Iterator[slice]:
    """Slices along one side of a matrix, each of which is small enough to copy."""
    width = max(_CHUNK_CELLS // max(other_side, 1), _NARROWEST_CHUNK)
    return (slice(start, start + width) for start in range(0, length, width))


class Basis(Protocol):
    """A view's columns in some basis, of which there are `size`."""

    size: int

    @property
    def usable(self) -> np.ndarray:
        """Those that vary."""

    def take(self, features: np.ndarray) -> np.ndarray:
        """(features, rows): the training rows, then the held-out ones."""

    def raw(self, features: np.ndarray, betas: np.ndarray) -> sparse.csr_array:
        """Rows of coefficients on `features`, turned into those of all the raw columns."""


class Standardised:
    """One view's columns with mean 0 and SD 1 in a fold, and 0 where a sample lacks the view."""

    def __init__(self, fold: Fold, view: str) -> None:
        self.fold = fold
        self.matrix = fold.matrix(view)
        self.preparation = fold.preparation(view)
        self.centring = fold.centring(view)
        self.clip = fold.samples.clip and fold.samples.codebooks[view].can_clip
        self.rows = np.r_[fold.train, fold.test]
        scale = self.preparation.scale
        self.size = len(scale)
        self.inverse_scale = np.divide(1, scale, out=np.zeros(len(scale)), where=scale > 0)

    @cached_property
    def usable(self) -> np.ndarray:
        return np.flatnonzero(self.inverse_scale)

    def block(self, features: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(rows, features), dense."""
        block = self._cells(features, rows).astype(float, copy=False)
        block = self.preparation.apply(block, features, self.clip)
        block -= self.preparation.mean[features]
        block *= self.inverse_scale[features]
        block[~self.matrix.present[rows]] = 0
        return block

    def _cells(self, features: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """A copy of some of the view's cells, by way of the smaller intermediate copy."""
        values = self.matrix.by_column
        if sparse.issparse(values):
            return values[:, features].tocsr()[rows].toarray()
        if len(rows) / len(values) < len(features) / self.size:
            return values[rows][:, features]
        # `take` is several times faster than indexing, but copies a view that is not in C order.
        if values.flags.c_contiguous:
            return values.take(features, axis=1)[rows]
        return values[:, features][rows]

    @cached_property
    def clipping(self) -> sparse.csr_array:
        """(unlabelled rows, features): what holding those rows in the training range adds."""
        rows = self.fold.unlabelled
        features = np.arange(self.size)
        parts = []
        for chunk in _chunks(len(rows), self.size):
            values = self.matrix.values[rows[chunk]].astype(float)
            clipped = self.preparation.apply(values, features, True)
            unclipped = self.preparation.apply(values, features, False)
            parts.append(sparse.csr_array(clipped - unclipped))
        return sparse.vstack(parts, format="csr")

    def take(self, features: np.ndarray) -> np.ndarray:
        return self.block(features, self.rows).T

    def raw(self, features: np.ndarray, betas: np.ndarray) -> sparse.csr_array:
        rows, index = np.nonzero(betas)
        columns = features[index]
        values = betas[rows, index] * self.inverse_scale[columns]
        return sparse.csr_array((values, (rows, columns)), (len(betas), self.size))


def products(views: list[Standardised], residuals: list[np.ndarray]) -> list[np.ndarray]:
    """`residual @ centred columns` for several folds of one view, in one pass over its data.

    Each residual is (any, training rows). The results are not yet divided by the columns' SDs.
    The pass is over the data as all folds share it, so each fold's fillers and clipping come after.
    """
    matrix = views[0].matrix
    observed, missing = matrix.observed_and_missing
    n_samples, n_features = observed.shape
    bounds = list(accumulate(map(len, residuals), initial=0))
    by_fold = [slice(start, end) for start, end in pairwise(bounds)]

    # Every fold's residuals on all samples, with zeros for those that it does not train on.
    stacked = np.zeros((bounds[-1], n_samples))
    for view, residual, own in zip(views, residuals, by_fold, strict=True):
        residual = residual * matrix.present[view.fold.train]
        # Centring the residual stands for centring the columns: mean = centring @ columns.
        residual -= residual.sum(axis=1, keepdims=True) * view.centring
        if view.fold.repeats_rows:
            np.add.at(stacked[own].T, view.fold.train, residual.T)
        else:
            stacked[own, view.fold.train] = residual

    if sparse.issparse(observed) or observed.dtype == float:
        product = np.ascontiguousarray(stacked @ observed)
    else:  # converted to double precision a chunk at a time
        product = np.empty((len(stacked), n_features))
        for chunk in _chunks(n_features, n_samples):
            product[:, chunk] = stacked @ observed[:, chunk].astype(float)

    for view, own in zip(views, by_fold, strict=True):
        if missing is not None:
            product[own] += (stacked[own] @ missing) * view.preparation.fill
        if view.clip and len(view.fold.unlabelled):
            product[own] += stacked[own, view.fold.unlabelled] @ view.clipping
    return [product[own] for own in by_fold]


class Rotated:
    """A ridge view in its principal axes, of which there are no more than training rows.

    Each column is first divided by the root of its penalty factor. The penalty is then `|b|^2`,
    which a rotation leaves as it is.

    Attributes:
        scores: (axes, rows), the principal components.
    """

    def __init__(self, view: Standardised, factor: np.ndarray) -> None:
        self.view = view
        n_train = len(view.fold.train)
        if factor.all():
            self._multiplier = 1 / np.sqrt(factor[view.usable])
        else:  # the view has no penalty
            self._multiplier = np.ones(len(view.usable))
        self._wide = len(view.usable) > n_train
        if self._wide:
            # From X X', so `_axes` gives each axis as a combination of the training rows.
            kernel = np.asarray(sum(part.T @ part[:, :n_train] for part in self._parts()))
            eigenvalues, eigenvectors = _eigenpairs(kernel[:n_train])
            self._axes = eigenvectors / np.sqrt(eigenvalues)
            self.scores = self._axes.T @ kernel.T
        else:
            columns = np.vstack([np.empty((0, len(view.rows))), *self._parts()])
            _, self._axes = _eigenpairs(columns[:, :n_train] @ columns[:, :n_train].T)
            self.scores = self._axes.T @ columns
        self.size = len(self.scores)
        self.usable = np.arange(self.size)

    def _parts(self) -> Iterator[np.ndarray]:
        """The rescaled columns, a chunk (features, rows) at a time."""
        for chunk in _chunks(len(self._multiplier), len(self.view.rows)):
            yield self.view.take(self.view.usable[chunk]) * self._multiplier[chunk, None]

    def take(self, features: np.ndarray) -> np.ndarray:
        return self.scores[features]

    def raw(self, features: np.ndarray, betas: np.ndarray) -> sparse.csr_array:
        betas = betas @ self._axes[:, features].T
        if self._wide:
            n_train = len(self._axes)
            betas = np.hstack([betas @ part[:, :n_train].T for part in self._parts()])
        return self.view.raw(self.view.usable, betas * self._multiplier)


def _eigenpairs(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues that are not zero, and their eigenvectors as columns."""
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    non_zero = eigenvalues > _LEAST_EIGENVALUE * eigenvalues.max(initial=0)
    return eigenvalues[non_zero], eigenvectors[:, non_zero]


class ColumnCache:
    """The columns asked for so far, by their position when all views stand side by side.

    The position after the last is the intercept's. A `complete` cache makes all columns at once.
    It then never changes, so threads can share it.
    """

    def __init__(self, bases: list[Basis], n_rows: int, complete: bool = False) -> None:
        self.n_rows = n_rows
        self._bases = bases
        self._starts = np.cumsum([0, *(basis.size for basis in bases)])
        n_features = self._starts[-1]
        #: Each row holds a column of the data. The first is the intercept's.
        self.columns = _aligned(1, n_rows)
        self.columns[0] = 1
        self._n_made = 1
        #: By position, the row of `columns`, or -1 if it is yet to be made.
        self._row = np.full(n_features + 1, -1)
        self._row[n_features] = 0
        if complete:
            self.rows_of(np.arange(n_features))

    def rows_of(self, positions: np.ndarray) -> np.ndarray:
        """Where in `columns` these positions are, once any that are new have been made."""
        rows = self._row[positions]
        if rows.min(initial=0) >= 0:
            return rows
        # In the order asked for, so that a working set's columns lie in one run.
        new = pd.unique(positions[rows < 0])
        n_old = self._n_made
        self._n_made += len(new)
        self._row[new] = np.arange(n_old, self._n_made)
        if self._n_made > len(self.columns):
            capacity = self._n_made * 3 // 2 + 64  # room to grow, so that copies are few
            larger = _aligned(min(capacity, len(self._row)), self.n_rows)
            larger[:n_old] = self.columns[:n_old]
            self.columns = larger
        views = np.searchsorted(self._starts, new, side="right") - 1
        for view in np.unique(views):
            own = new[views == view]
            made = self._bases[view].take(own - self._starts[view])
            self.columns[self._row[own], : self.n_rows] = made
        return self._row[positions]


def _aligned(count: int, length: int) -> np.ndarray:
    """Room for `count` columns, each padded so as to begin on a cache line."""
    per_line = _CACHE_LINE // _FLOAT
    length += -length % per_line
    room = np.empty(count * length + per_line)
    bytes_to_skip = -room.ctypes.data % _CACHE_LINE
    first = bytes_to_skip // _FLOAT
    return room[first : first + count * length].reshape(count, length)


class FoldColumns:
    """What every rho and penalty share within a fold. `whole` is the fold of all rows."""

    def __init__(self, fold: Fold, whole: "FoldColumns | None" = None) -> None:
        self.fold = fold
        self.whole = whole
        self._kept: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def kept(self, key: Hashable, make: Callable[[], _Kept]) -> _Kept:
        """What `make` returned the first time that any thread asked for this key."""
        with self._lock:
            if key not in self._kept:
                self._kept[key] = make()
            return self._kept[key]

    def standardised(self, view: str) -> Standardised:
        return self.kept(("standardised", view), lambda: Standardised(self.fold, view))

    def rotated(self, view: str, factor: np.ndarray) -> Rotated:
        key = ("rotated", view, factor.tobytes())
        return self.kept(key, lambda: Rotated(self.standardised(view), factor))

    def block(self, views: tuple[str, ...], rows: np.ndarray) -> np.ndarray:
        """All standardised columns of the views side by side."""
        standardised = map(self.standardised, views)
        return np.hstack([view.block(np.arange(view.size), rows) for view in standardised])

    def gram(self, views: tuple[str, ...]) -> np.ndarray:
        """The weighted mean of `x x'` over the labelled rows, which must have every view."""
        return self.kept(("gram", views), lambda: self._gram(views))

    def _gram(self, views: tuple[str, ...]) -> np.ndarray:
        gram = self._downdated_gram(views)
        if gram is None:
            gram = self._sum_of_squares(views, self.fold.labelled) / self._total_weight
        return gram

    def _downdated_gram(self, views: tuple[str, ...]) -> np.ndarray | None:
        """The Gram matrix as the whole one less the other rows', or None if that will not do."""
        fold = self.fold
        whole = self.whole
        if whole is None or fold.repeats_rows:
            return None
        for view in views:
            # Fillers and ranks are each fold's own, so the whole fold's cells would be others.
            matrix = fold.matrix(view)
            if matrix is not fold.samples.matrices[view] or matrix.has_nan:
                return None
        mean, scale = self._means_and_scales(views)
        whole_mean, whole_scale = whole._means_and_scales(views)
        varies = scale > 0
        ratio = np.divide(whole_scale, scale, out=np.zeros(len(scale)), where=varies)
        if not ((ratio[varies] > 0) & (ratio[varies] < _LARGEST_SD_RATIO)).all():
            return None
        others = np.setdiff1d(whole.fold.labelled, fold.labelled)
        squares = whole.gram(views) * whole._total_weight
        squares -= whole._sum_of_squares(views, others)
        # A standardised column of this fold is `ratio * that of the whole - shift`.
        shift = np.divide(mean - whole_mean, scale, out=np.zeros(len(scale)), where=varies)
        return squares / self._total_weight * np.outer(ratio, ratio) - np.outer(shift, shift)

    @property
    def _total_weight(self) -> float:
        return self.fold.samples.weight[self.fold.labelled].sum()

    def _sum_of_squares(self, views: tuple[str, ...], rows: np.ndarray) -> np.ndarray:
        """The weighted sum of `x x'` over some rows."""
        width = sum(self.standardised(view).size for view in views)
        total = np.zeros((width, width))
        for chunk in _chunks(len(rows), width):
            block = self.block(views, rows[chunk])
            block *= np.sqrt(self.fold.samples.weight[rows[chunk], None])
            total += block.T @ block
        return total

    def _means_and_scales(self, views: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
        preparations = [self.fold.preparation(view) for view in views]
        means = np.concatenate([each.mean for each in preparations])
        scales = np.concatenate([each.scale for each in preparations])
        return means, scales
