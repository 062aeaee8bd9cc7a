"""A fold's standardised columns, made on demand from data that all folds share."""

import threading
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.data.training_set import Fold

_CELLS = 2**20  # the most cells in a temporary copy of part of a view


def _spans(length: int, other_side: int) -> Iterator[slice]:
    width = max(_CELLS // max(other_side, 1), 64)
    return (slice(start, start + width) for start in range(0, length, width))


class Basis(Protocol):
    """A view's columns in some basis, of which there are `size`."""

    size: int

    @property
    def usable(self) -> np.ndarray:
        """Those that vary."""

    def take(self, features: np.ndarray) -> np.ndarray:
        """(features, rows): the training rows, then the held-out ones."""

    def raw(self, features: np.ndarray, betas: np.ndarray) -> Any:
        """Rows of coefficients on `features`, as a sparse matrix on the raw columns' scale."""


class Standardised:
    """One view's columns with mean 0 and SD 1 in a fold, and 0 where a sample lacks the view."""

    def __init__(self, fold: Fold, view: str) -> None:
        self.fold, self.matrix = fold, fold.matrix(view)
        self.preparation, self.centring = fold.preparation(view), fold.centring(view)
        self.clip = fold.samples.clip and fold.samples.encoders[view].can_clip
        scale = self.preparation.scale
        self.inverse_scale = np.divide(1, scale, out=np.zeros(len(scale)), where=scale > 0)
        self.size, self.rows = len(scale), np.r_[fold.train, fold.test]

    @cached_property
    def usable(self) -> np.ndarray:
        return np.flatnonzero(self.inverse_scale)

    def block(self, features: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(rows, features)."""
        learned, values = self.preparation, self.matrix.by_column
        if sparse.issparse(values):
            block = values[:, features].tocsr()[rows].toarray()
        elif len(rows) / len(values) < len(features) / self.size:
            block = values[rows][:, features]
        else:  # `take` is several times faster than indexing, but copies a view not in C order
            taken = values.take(features, 1) if values.flags.c_contiguous else values[:, features]
            block = taken[rows]
        block = learned.apply(block.astype(float, copy=False), features, self.clip)
        block -= learned.mean[features]
        block *= self.inverse_scale[features]
        block[~self.matrix.present[rows]] = 0
        return block

    @cached_property
    def clipping(self) -> Any:
        """What holding them in range adds to the unlabelled rows: sparse (rows, features)."""
        rows, features, parts = self.fold.unlabelled, np.arange(self.size), []
        for span in _spans(len(rows), self.size):
            values = self.matrix.values[rows[span]].astype(float)
            held, free = (self.preparation.apply(values, features, clip) for clip in (True, False))
            parts.append(sparse.csr_array(held - free))
        return sparse.vstack(parts, format="csr")

    def take(self, features: np.ndarray) -> np.ndarray:
        return self.block(features, self.rows).T

    def raw(self, features: np.ndarray, betas: np.ndarray) -> Any:
        rows, places = np.nonzero(betas)
        values = betas[rows, places] * self.inverse_scale[features[places]]
        return sparse.csr_array((values, (rows, features[places])), (len(betas), self.size))


def products(views: list[Standardised], residuals: list[np.ndarray]) -> list[np.ndarray]:
    """`residual @ centred columns` for several folds of one view, in one pass over its data.

    Each residual is (any, training rows). The results are not yet divided by the columns' SDs.
    """
    matrix = views[0].matrix
    observed, missing = matrix.observed_and_missing
    own = [slice(*ends) for ends in pairwise(accumulate(map(len, residuals), initial=0))]
    stacked = np.zeros((own[-1].stop, observed.shape[0]))
    for view, residual, span in zip(views, residuals, own, strict=True):
        residual = residual * matrix.present[view.fold.train]
        # Centring the residual stands for centring the columns: mean = centring @ columns.
        residual -= residual.sum(axis=1, keepdims=True) * view.centring
        if view.fold.repeats_rows:
            np.add.at(stacked[span].T, view.fold.train, residual.T)
        else:
            stacked[span, view.fold.train] = residual
    if sparse.issparse(observed) or observed.dtype == float:
        product = np.ascontiguousarray(stacked @ observed)
    else:  # widened a piece at a time
        product = np.empty((len(stacked), observed.shape[1]))
        for span in _spans(*observed.shape[::-1]):
            product[:, span] = stacked @ observed[:, span].astype(float)
    for view, span in zip(views, own, strict=True):
        if missing is not None:
            product[span] += (stacked[span] @ missing) * view.preparation.fill
        if view.clip and len(view.fold.unlabelled):
            product[span] += stacked[span, view.fold.unlabelled] @ view.clipping
    return [product[span] for span in own]


class Rotated:
    """A ridge view in its principal axes, of which there are no more than training rows."""

    def __init__(self, view: Standardised, factor: np.ndarray) -> None:
        self.view, n = view, len(view.fold.train)
        self.shrink = (
            1 / np.sqrt(factor[view.usable]) if factor.all() else np.ones(len(view.usable))
        )
        self.wide = len(view.usable) > n
        if self.wide:
            kernel = sum(part.T @ part[:, :n] for part in self._pieces())
            spectrum, axes = np.linalg.eigh(np.asarray(kernel)[:n])
        else:
            columns = np.vstack([np.empty((0, len(view.rows))), *self._pieces()])
            spectrum, axes = np.linalg.eigh(columns[:, :n] @ columns[:, :n].T)
        real = spectrum > 1e-13 * spectrum.max(initial=0)
        self.axes = axes[:, real] / np.sqrt(spectrum[real]) if self.wide else axes[:, real]
        self.scores = self.axes.T @ (np.transpose(kernel) if self.wide else columns)
        self.size = len(self.scores)
        self.usable = np.arange(self.size)

    def _pieces(self) -> Iterator[np.ndarray]:
        for span in _spans(len(self.shrink), len(self.view.rows)):
            yield self.view.take(self.view.usable[span]) * self.shrink[span, None]

    def take(self, features: np.ndarray) -> np.ndarray:
        return self.scores[features]

    def raw(self, features: np.ndarray, betas: np.ndarray) -> Any:
        betas = betas @ self.axes[:, features].T
        if self.wide:
            betas = np.hstack([betas @ part[:, : len(self.axes)].T for part in self._pieces()])
        return self.view.raw(self.view.usable, betas * self.shrink)


class ColumnCache:
    """The columns asked for so far, by their place among all; the last place is the intercept's."""

    def __init__(self, sources: list[Basis], n_rows: int, complete: bool = False) -> None:
        self._sources, self._starts = sources, np.cumsum([0, *(each.size for each in sources)])
        self._row = np.full(self._starts[-1] + 1, -1)
        self.columns, self.n_rows, self._row[-1], self._used = _aligned(1, n_rows), n_rows, 0, 1
        self.columns[0] = 1
        if complete:  # it then never changes, so threads can share it
            self.rows_of(np.arange(self._starts[-1]))

    def rows_of(self, places: np.ndarray) -> np.ndarray:
        """Where in `columns` these places are, once any that are new have been made."""
        rows = self._row[places]
        if rows.min(initial=0) >= 0:
            return rows
        # In the order asked for, so that a working set's columns lie in one run.
        new, used = pd.unique(places[rows < 0]), self._used
        self._used += len(new)
        self._row[new] = np.arange(used, self._used)
        if self._used > len(self.columns):
            larger = _aligned(min(self._used * 3 // 2 + 64, len(self._row)), self.n_rows)
            larger[:used] = self.columns[:used]
            self.columns = larger
        owners = np.searchsorted(self._starts, new, side="right") - 1
        for owner in np.unique(owners):
            own = new[owners == owner]
            made = self._sources[owner].take(own - self._starts[owner])
            self.columns[self._row[own], : self.n_rows] = made
        return self._row[places]


def _aligned(count: int, length: int) -> np.ndarray:
    """Room for `count` columns, each padded so as to begin on a cache line."""
    length += -length % 8
    room = np.empty(count * length + 8)
    first = -room.ctypes.data % 64 // 8
    return room[first : first + count * length].reshape(count, length)


class FoldColumns:
    """What every rho and penalty share within a fold. `whole` is the fold of all rows."""

    def __init__(self, fold: Fold, whole: "FoldColumns | None" = None) -> None:
        self.fold, self.whole = fold, whole
        self._kept: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def kept(self, key: Hashable, make: Callable[[], Any]) -> Any:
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
        """All columns of the views side by side."""
        sources = map(self.standardised, views)
        return np.hstack([view.block(np.arange(view.size), rows) for view in sources])

    def gram(self, views: tuple[str, ...]) -> np.ndarray:
        """The weighted mean of `x x'` over the labelled rows, which must have every view."""
        return self.kept(("gram", views), lambda: self._gram(views))

    def _summed(self, views: tuple[str, ...], rows: np.ndarray) -> np.ndarray:
        width = sum(self.standardised(view).size for view in views)
        total = np.zeros((width, width))
        for span in _spans(len(rows), width):
            block = self.block(views, rows[span])
            block *= np.sqrt(self.fold.samples.weight[rows[span], None])
            total += block.T @ block
        return total

    def _moments(self, views: tuple[str, ...]) -> np.ndarray:
        learned = [self.fold.preparation(view) for view in views]
        return np.hstack([[each.mean, each.scale] for each in learned])

    def _gram(self, views: tuple[str, ...]) -> np.ndarray:
        fold, whole, weight = self.fold, self.whole, self.fold.samples.weight
        total = weight[fold.labelled].sum()
        # Fillers and ranks are each fold's own, so the whole fold's cells would be others.
        matrices = [(fold.matrix(view), fold.samples.matrices[view]) for view in views]
        same_cells = all(own is shared and not own.has_nan for own, shared in matrices)
        if whole is not None and same_cells and not fold.repeats_rows:
            (mean, scale), (all_mean, all_scale) = self._moments(views), whole._moments(views)
            varies = scale > 0
            ratio = np.divide(all_scale, scale, out=np.zeros(len(scale)), where=varies)
            # The whole Gram less the other rows', unless those rows would swamp the difference.
            if ((ratio[varies] > 0) & (ratio[varies] < 100)).all():
                gram = whole.gram(views) * weight[whole.fold.labelled].sum()
                gram -= whole._summed(views, np.setdiff1d(whole.fold.labelled, fold.labelled))
                shift = np.divide(mean - all_mean, scale, out=np.zeros(len(scale)), where=varies)
                return gram / total * np.outer(ratio, ratio) - np.outer(shift, shift)
        return self._summed(views, fold.labelled) / total
