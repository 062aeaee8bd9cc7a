"""The codings of a view's columns, of which kernels are made."""

import numpy as np
from scipy.special import ndtri

from coopfit import spectra
from coopfit_plugins.matrices import centre_and_scale

#: Standardised columns; normal scores, which tame long tails; and columns that are only centred,
#: for views whose columns share a unit and say more the more they vary.
OF_TABLES = ("standard", "rank", "centred")
#: The spectrum, its standard normal variate, and the derivative of each. All are standardised.
OF_SPECTRA = ("standard", "snv", "derivative", "snv derivative")


class Coded:
    """One view's columns in one coding, scaled so that a basis row's mean squared length is 1."""

    def __init__(self, basis: np.ndarray, coding: str) -> None:
        self._steps = coding.split()
        if "rank" in self._steps:
            # Each value and the next float up. A number passes one by a tie, and both if greater.
            self._edges = np.sort(np.c_[basis.T, np.nextafter(basis.T, np.inf)], axis=1)
        if "derivative" in self._steps:
            self._gaps = spectra.gaps(basis)
        values = self._unscaled(basis)
        self._centre, self._scale = centre_and_scale(values)
        if coding == "centred":
            self._scale = np.sign(self._scale)
        self.basis = (values - self._centre) * self._scale
        length = np.linalg.norm(self.basis) / np.sqrt(len(basis)) or 1.0
        self._scale = self._scale / length
        self.basis /= length

    def _unscaled(self, X: np.ndarray) -> np.ndarray:
        if "rank" in self._steps:
            X = self._normal_scores(X)
        if "snv" in self._steps:
            X = spectra.snv(X)
        if "derivative" in self._steps:
            X = spectra.derivative(X, self._gaps)
        return X

    def _normal_scores(self, X: np.ndarray) -> np.ndarray:
        ranks = np.empty(X.shape[::-1], np.int32)
        for rank, known, column in zip(ranks, self._edges, X.T.copy(), strict=True):
            rank[:] = known.searchsorted(column, "right")
        highest = self._edges.shape[1]
        return ndtri((np.arange(highest + 1) + 1) / (highest + 2))[ranks.T]

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return (self._unscaled(X) - self._centre) * self._scale

    def products(self, X: np.ndarray | None, among: bool) -> tuple[np.ndarray, np.ndarray]:
        """Inner products and squared distances, as in `Bank.kernels`."""
        rows = self.basis if X is None else self(X)
        others = rows if among else self.basis
        inner = rows @ others.T
        lengths = [np.einsum("ij,ij->i", each, each) for each in (rows, others)]
        return inner, np.add.outer(*lengths) - 2 * inner
