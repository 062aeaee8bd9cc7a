"""The kernels that a kernel learner mixes: each view's, in each coding of its columns."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from coopfit_plugins.kernel.codings import OF_SPECTRA, OF_TABLES, Coded
from coopfit_plugins.shapley import mixed, quadrature

#: In the place of a view: one RBF kernel over all views, for their interactions.
ALL_VIEWS = -1
#: The RBF kernels, each with its squared length scale. A broad one bends only gently, and so stays
#: sound a little beyond the training rows.
BREADTHS = {"narrow": 0.2, "rbf": 1.0, "gentle": 4.0, "broad": 40.0}
_NODES = 6  # a product of many factors near 1 is as smooth as an exponential
#: Each part's position, with its kernel.
Kernels = Iterator[tuple[int, np.ndarray]]


class Part(NamedTuple):
    coding: str
    view: int
    shape: str


class Bank:
    """Kernels between any rows and the `basis` rows. `views` gives each column's view, from 0."""

    def __init__(self, basis: np.ndarray, views: np.ndarray) -> None:
        self.basis, self.views = basis, views
        self._coded: dict[tuple[str, int], Coded] = {}

    def can_make(self, part: Part) -> bool:
        if part.view == ALL_VIEWS:
            return part.coding in OF_TABLES and part.shape in BREADTHS
        is_known = part.coding in (*OF_TABLES, *OF_SPECTRA) and part.shape in ("linear", *BREADTHS)
        return is_known and part.view in self.views

    def to_basis(self, parts: Sequence[Part], X: np.ndarray) -> Kernels:
        """Between these rows and the basis."""
        own = cache(partial(self._of_view, X))

        def pair(coding: str, view: int) -> tuple[np.ndarray, np.ndarray]:
            coded = self._coding(coding, view)
            return coded(own(view)), coded.basis

        return self._kernels(parts, pair)

    def among(self, parts: Sequence[Part], X: np.ndarray) -> Kernels:
        """Between these rows and themselves."""
        return self._kernels(parts, lambda coding, view: (self.coded(coding, view, X),) * 2)

    def within_basis(self, parts: Sequence[Part], rows: np.ndarray | slice) -> Kernels:
        """Between some rows of the basis, which are coded already, and themselves."""
        return self._kernels(
            parts, lambda coding, view: (self._coding(coding, view).basis[rows],) * 2
        )

    def _kernels(
        self, parts: Sequence[Part], pair: Callable[[str, int], tuple[np.ndarray, ...]]
    ) -> Kernels:
        """`pair` gives the two sets of rows, in a coding of a view."""
        views = np.unique(self.views).tolist()
        for coding in dict.fromkeys(part.coding for part in parts):
            shapes: dict[int, dict[int, str]] = {view: {} for view in (*views, ALL_VIEWS)}
            for at, part in enumerate(parts):
                if part.coding == coding:
                    shapes[part.view][at] = part.shape
            total = np.zeros(())
            for view in (view for view in views if shapes[view] or shapes[ALL_VIEWS]):
                inner, distance = _products(*pair(coding, view))
                if shapes[ALL_VIEWS]:
                    total = total + distance
                for at, shape in shapes[view].items():
                    yield at, inner if shape == "linear" else _rbf(distance, shape)
            for at, shape in shapes[ALL_VIEWS].items():
                yield at, _rbf(total / len(views), shape)

    def coded(self, coding: str, view: int, X: np.ndarray) -> np.ndarray:
        """One view's columns of X, of which the kernels are made."""
        return self._coding(coding, view)(self._of_view(X, view))

    def _coding(self, coding: str, view: int) -> Coded:
        if (coding, view) not in self._coded:
            self._coded[coding, view] = Coded(self._of_view(self.basis, view), coding)
        return self._coded[coding, view]

    def _of_view(self, X: np.ndarray, view: int) -> np.ndarray:
        is_own = self.views == view
        return np.asarray(X if is_own.all() else X.compress(is_own, axis=1), dtype=float)

    def forget(self) -> None:
        """Let go of the coded columns, which can be made again."""
        self._coded.clear()


def _products(rows: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Inner products and squared distances."""
    inner = rows @ others.T
    distance = -2 * inner
    distance += np.einsum("ij,ij->i", rows, rows)[:, None]
    distance += np.einsum("ij,ij->i", others, others)
    return inner, distance


def _rbf(distance: np.ndarray, shape: str) -> np.ndarray:
    """Less a constant. The mean squared distance is 2, so none is flat or diagonal."""
    return _height(shape) * np.expm1(distance / (-2 * BREADTHS[shape]))


def _height(shape: str) -> float:
    """It makes a broad kernel, once centred, of the linear kernel's size."""
    return max(BREADTHS[shape], 1.0)


def shapley_values(
    bank: Bank, part: Part, dual: np.ndarray, X: np.ndarray, background: np.ndarray
) -> np.ndarray:
    """(rows, columns, outputs), of one part's kernel times the `dual` (basis rows, outputs)."""
    views = np.unique(bank.views) if part.view == ALL_VIEWS else np.array([part.view])
    columns = np.concatenate([np.flatnonzero(bank.views == view) for view in views])

    def coded(rows: np.ndarray) -> np.ndarray:
        return np.hstack([bank.coded(part.coding, view, rows) for view in views])

    basis = coded(bank.basis)
    values = np.zeros((*X.shape, dual.shape[1]))
    if part.shape == "linear":
        centred = coded(X) - coded(background).mean(axis=0)
        values[:, columns] = centred[:, :, None] * (basis.T @ dual)
        return values
    breadth = BREADTHS[part.shape]

    def factors_of(row: np.ndarray) -> np.ndarray:
        return np.exp((row - basis) ** 2 / (-2 * breadth * len(views)))

    usual = np.asarray(sum(map(factors_of, coded(background)))) / len(background)
    for row, of_row in zip(coded(X), values, strict=True):
        own = factors_of(row)
        for q, share in zip(*quadrature(_NODES), strict=True):
            factors, log_slopes = mixed(own, usual, q)
            of_row[columns] += log_slopes.T @ (share * factors.prod(axis=1)[:, None] * dual)
    return _height(part.shape) * values
