"""The agreement term, which ties the views together."""

from dataclasses import dataclass, field
from itertools import permutations

import numpy as np


@dataclass(frozen=True)
class AgreementOptions:
    """What the user may say of the agreement, besides rho."""

    #: Each multiplies rho for one pair of views. A pair that is not listed has 1.
    pair_weights: dict[frozenset[str], float] = field(default_factory=dict)
    #: For two views, their paired features as column positions: (pairs, 2).
    paired: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    rho_paired: float = 1.0

    def weights(self, views: list[str]) -> np.ndarray:
        """The symmetric matrix of pair weights, with a zero diagonal."""
        weights = np.zeros((len(views), len(views)))
        for i, j in permutations(range(len(views)), 2):
            weights[i, j] = self.pair_weights.get(frozenset((views[i], views[j])), 1.0)
        return weights


class Agreement:
    """`sum_i weight_i / 2 * sum_{m<m'} rho_mm' (f_mi - f_m'i)^2`, over the views a row has.

    Contributions `f` are (..., views, outputs, rows), and zero where a view is absent.

    Attributes:
        rho: (views, views), with a zero diagonal.
        weight: (rows,).
        present: (views, rows), whether a row has a view.
        active: whether the term is there at all.
        curvature: (views, rows), the second derivative in each contribution.
        laplacian: the Hessian in one complete row's contributions, per unit of weight. It has a
            last row and column of zeros, for the slot that is no view's.
    """

    def __init__(self, rho: np.ndarray, weight: np.ndarray, present: np.ndarray) -> None:
        self.rho = rho
        self.weight = weight
        self.present = present
        self.active = bool(rho.any())
        self.curvature = weight * present * (rho @ present)
        n_views = len(rho)
        self.laplacian = np.zeros((n_views + 1, n_views + 1))
        self._laplacian_of_views = self.laplacian[:n_views, :n_views]
        self._laplacian_of_views[:] = np.diag(rho.sum(axis=1)) - rho
        self._complete = bool(present.all())
        self._present_weight = (weight * present)[:, None]

    def value(self, f: np.ndarray) -> float:
        """For one set of contributions. The term is a quadratic form: `f' gradient / 2`."""
        return np.vdot(f, self.gradient(f)) / 2

    def gradient(self, f: np.ndarray) -> np.ndarray:
        """`weight_i * sum_m' rho_mm' (f_mi - f_m'i)`, shaped like `f`."""
        if not self.active:
            return np.zeros(f.shape)
        by_view = f.reshape(*f.shape[:-2], -1)
        if self._complete:
            disagreement = self._laplacian_of_views @ by_view
            return disagreement.reshape(f.shape) * self.weight
        others = (self.rho @ by_view).reshape(f.shape)
        return self.curvature[:, None] * f - self._present_weight * others
