"""The codings of a view's columns, of which kernels are made."""

import numpy as np
from scipy.special import ndtri

from coopfit import spectra
from coopfit_plugins.matrices import inverse_deviation

#: Standardised columns; normal scores, which tame long tails; and columns that are only centred,
#: for views whose columns share a unit and say more the more they vary.
OF_TABLES = ("standard", "rank", "centred")
#: The spectrum, its standard normal variate, and the derivative of each. All are standardised.
OF_SPECTRA = ("standard", "snv", "derivative", "snv derivative")
_WORTH_COMPILING = 5_000  # cells


class Coded:
    """One view's columns in one coding, scaled so that a basis row's mean squared length is 1."""

    def __init__(self, basis: np.ndarray, coding: str) -> None:
        self._steps = coding.split()
        if "rank" in self._steps:
            self._ordered = np.sort(np.ascontiguousarray(basis.T), axis=1)
        if "derivative" in self._steps:
            self._gaps = spectra.gaps(basis)
        values = self._unscaled(basis)
        self._centre = values.mean(axis=0)
        self.basis = values - self._centre
        variance = np.einsum("ij,ij->j", self.basis, self.basis) / len(basis)
        scale = inverse_deviation(self._centre, np.sqrt(variance))
        if coding == "centred":
            scale = np.sign(scale)
        self._scale = scale / (np.sqrt(variance @ scale**2) or 1.0)
        self.basis *= self._scale

    def _unscaled(self, X: np.ndarray) -> np.ndarray:
        if "rank" in self._steps:
            X = self._normal_scores(X)
        if "snv" in self._steps:
            X = spectra.snv(X)
        if "derivative" in self._steps:
            X = spectra.derivative(X, self._gaps)
        return X

    def _normal_scores(self, X: np.ndarray) -> np.ndarray:
        highest = 2 * self._ordered.shape[1]
        scores = ndtri((np.arange(highest + 1) + 1) / (highest + 2))
        return _by_rank(scores, self._ordered, X)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        coded = self._unscaled(X) - self._centre
        coded *= self._scale
        return coded


def _by_rank(scores: np.ndarray, ordered: np.ndarray, X: np.ndarray) -> np.ndarray:
    """Each value's score, by the number of `ordered` values below it plus the number not above.

    `ordered` has a row for each column of X.
    """
    if X.size >= _WORTH_COMPILING:
        from coopfit_plugins.kernel.compiled import by_rank

        return by_rank(scores, ordered, np.require(X, requirements=["C", "W"]))
    ranks = np.empty(X.shape[::-1], np.intp)
    for own, known, values in zip(ranks, ordered, X.T, strict=True):
        own[:] = known.searchsorted(values, "left") + known.searchsorted(values, "right")
    return scores[ranks.T]
