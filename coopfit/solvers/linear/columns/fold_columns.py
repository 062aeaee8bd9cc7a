"""What every rho and penalty share within a fold: its views' columns, and their Gram matrix."""

import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from coopfit.preprocessing.training_set import Fold
from coopfit.solvers.linear.columns.standardised import Mapper, Rotated, Standardised
from coopfit.solvers.linear.kernels.symmetric import packed
from coopfit.views.mapped import chunks

# A fold's Gram matrix is the whole one less the other rows', unless those rows would swamp the
# difference. At this ratio of a column's SDs, the subtraction loses four digits.
_LARGEST_SD_RATIO = 100
_GRAM_CHUNK_CELLS = 2**21  # each chunk costs a pass over the sum, so they are twice the usual size

_Kept = TypeVar("_Kept")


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
        """The weighted mean of `x x'` over the labelled rows, `packed`. Absent views count 0."""
        return self.kept(("gram", views), lambda: self._gram(views))

    def _gram(self, views: tuple[str, ...]) -> np.ndarray:
        if self.whole is None or not self._can_downdate(views):
            return self._sum_of_squares(views, self.fold.labelled) / self._total_weight
        return self._downdated(views, self.whole._sum_of_squares(views, self._other_rows))

    def make_grams(self, folds: list["FoldColumns"], views: tuple[str, ...], each: Mapper) -> None:
        """Make the Gram matrices of the whole, which this is, and of its folds, side by side.

        Where the folds' other rows are all rows, one pass over the data serves them all.
        """
        key = "gram", views
        if all(key in fold._kept for fold in folds):
            return
        rows = np.sort(np.concatenate([fold._other_rows for fold in folds]))
        cover = np.array_equal(rows, self.fold.labelled)
        if not cover or not all(fold._can_downdate(views) for fold in folds):
            list(each(lambda fold: fold.gram(views), [self, *folds]))
            return

        def of_other_rows(fold: FoldColumns) -> np.ndarray:
            halves = np.array_split(fold._other_rows, 2)  # so that an odd fold leaves none idle
            return np.add(*each(partial(self._sum_of_squares, views), halves))

        parts = list(each(of_other_rows, folds))
        self._kept[key] = np.asarray(sum(parts)) / self._total_weight
        for fold in reversed(folds):
            fold._kept[key] = fold._downdated(views, parts.pop())

    @property
    def _other_rows(self) -> np.ndarray:
        assert self.whole is not None
        return np.setdiff1d(self.whole.fold.labelled, self.fold.labelled)

    def _can_downdate(self, views: tuple[str, ...]) -> bool:
        """Whether the Gram matrix can be had as the whole one less the other rows'."""
        fold = self.fold
        if self.whole is None or fold.repeats_rows:
            return False
        for view in views:
            # Fillers and ranks are each fold's own, so the whole fold's cells would be others.
            matrix = fold.design(view).matrix
            if matrix is not fold.samples.matrices[view] or matrix.has_nan:
                return False
            if not matrix.present[self.whole.fold.labelled].all():
                return False
        _, scale = self._means_and_scales(views)
        _, whole_scale = self.whole._means_and_scales(views)
        ratio = whole_scale[scale > 0] / scale[scale > 0]
        return bool(((ratio > 0) & (ratio < _LARGEST_SD_RATIO)).all())

    def _downdated(self, views: tuple[str, ...], of_other_rows: np.ndarray) -> np.ndarray:
        whole = self.whole
        assert whole is not None
        mean, scale = self._means_and_scales(views)
        whole_mean, whole_scale = whole._means_and_scales(views)
        # A standardised column of this fold is `ratio * that of the whole - shift`.
        ratio = np.divide(whole_scale, scale, out=np.zeros(len(scale)), where=scale > 0)
        shift = np.divide(mean - whole_mean, scale, out=np.zeros(len(scale)), where=scale > 0)
        gram = whole.gram(views) * whole._total_weight
        gram -= of_other_rows
        gram *= packed(np.outer(ratio / self._total_weight, ratio))
        gram -= packed(np.outer(shift, shift))
        return gram

    @property
    def _total_weight(self) -> float:
        return self.fold.samples.weight[self.fold.labelled].sum()

    def _sum_of_squares(self, views: tuple[str, ...], rows: np.ndarray) -> np.ndarray:
        """The weighted sum of `x x'` over some rows, `packed`."""
        width = sum(self.standardised(view).size for view in views)
        total = np.zeros(width * (width + 1) // 2)
        for chunk in chunks(len(rows), width, _GRAM_CHUNK_CELLS):
            block = self.block(views, rows[chunk])
            block *= np.sqrt(self.fold.samples.weight[rows[chunk], None])
            total += packed(block.T @ block)
        return total

    def _means_and_scales(self, views: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
        designs = [self.fold.design(view) for view in views]
        means = np.concatenate([each.mean for each in designs])
        scales = np.concatenate([each.scale for each in designs])
        return means, scales
