"""The exact minimiser of a quadratic with an elastic net, kept warm from one call to the next."""

import numpy as np
from scipy.linalg import lapack

from coopfit.linear.kernels.active_set import DAMPING, minimise


class ActiveSet:
    """Holds the Cholesky factor on the free variables for as long as it stays valid."""

    def __init__(self) -> None:
        self._factor, self._order = np.empty((0, 0)), np.empty(0, np.int64)
        self._size = 0
        self._l2: np.ndarray | None = None

    def forget(self) -> None:
        """Call this when the Hessian changed, or `beta` did other than through `minimise`."""
        self._l2 = None

    def minimise(
        self,
        hessian: np.ndarray,
        gradient: np.ndarray,
        beta: np.ndarray,
        limits: np.ndarray,
        slack: float,
    ) -> None:
        """Update `beta`, and the quadratic's `gradient` at it, in place."""
        if len(beta) > len(self._order):
            self._factor = grown(self._factor, len(beta), self._size)
            self._order = np.resize(self._order, len(self._factor))
        if self._l2 is None or self._l2.tobytes() != limits[1, : len(self._l2)].tobytes():
            self._refactor(hessian, beta, limits)
        self._l2 = limits[1]
        self._size = minimise(
            hessian, gradient, beta, limits, self._factor, self._order, self._size, slack
        )

    def _refactor(self, hessian: np.ndarray, beta: np.ndarray, limits: np.ndarray) -> None:
        l1, l2, lower, upper = limits
        free = np.flatnonzero(((beta != 0) | (l1 == 0)) & (lower < beta) & (beta < upper))
        size = self._size = len(free)
        self._order[:size] = free
        damping = DAMPING
        while size:
            block = hessian.take(free, axis=0).take(free, axis=1)
            diagonal = block.reshape(-1)[:: size + 1]
            diagonal += damping * (np.abs(diagonal) + 1e-290) + l2[free]
            factor, failed = lapack.dpotrf(block.T, lower=True, overwrite_a=True, clean=False)
            if not failed or damping > 1:
                self._factor[:size, :size] = factor.T
                break
            damping *= 100  # rounding made a singular Hessian indefinite


def grown(square: np.ndarray, needed: int, used: int) -> np.ndarray:
    """A square buffer of at least the needed size, with the used corner of this one."""
    if needed <= len(square):
        return square
    larger = np.empty((needed + max(64, needed // 3),) * 2)  # room to grow, so copies are few
    larger[:used, :used] = square[:used, :used]
    return larger
