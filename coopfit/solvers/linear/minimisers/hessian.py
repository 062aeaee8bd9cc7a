"""The objective's quadratic model on a working set, held as a Hessian and minimised exactly.

The loss's curvature is taken at one link and then kept, also for variables that join later, so
that one Cholesky factor serves many Newton steps and many alphas.
"""

import numpy as np
from scipy.linalg import lapack

from coopfit.solvers.linear.kernels.active_set import DAMPING, minimise
from coopfit.solvers.linear.kernels.shared import L2
from coopfit.solvers.linear.minimisers.hessian_rows import Guide, constant_rows, guides, loss_rows
from coopfit.solvers.linear.working_set import WorkingSet

# Costs are counted in multiply-adds of a loop over vectors, not timed, so results are repeatable.
#: How much faster than such a loop BLAS multiplies two matrices.
MATRIX_SPEEDUP = 12
_OVERHEAD = 2e5  # the cost of the few dozen numpy calls around a step
# Without the terms between classes, even a fresh model takes several steps.
_STEPS_BY_OUTPUT = 5


class ActiveSet:
    """The exact minimiser of a quadratic plus an elastic net, kept warm from call to call.

    It holds the Cholesky factor on the free variables for as long as that stays valid.
    """

    def __init__(self) -> None:
        self._factor = np.empty((0, 0))
        self._order = np.empty(0, np.int64)
        self._n_free = 0
        #: The l2 penalties on the factor's diagonal, or None if the factor is not valid.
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
        tolerance: float,
    ) -> None:
        """Update `beta`, and the quadratic's `gradient` at it, in place."""
        if len(beta) > len(self._order):
            self._factor = _grown(self._factor, len(beta), self._n_free)
            self._order = np.resize(self._order, len(self._factor))
        if self._l2 is None or self._l2.tobytes() != limits[L2, : len(self._l2)].tobytes():
            self._refactor(hessian, beta, limits)
        self._l2 = limits[L2]
        self._n_free = minimise(
            hessian, gradient, beta, limits, self._factor, self._order, self._n_free, tolerance
        )

    def _refactor(self, hessian: np.ndarray, beta: np.ndarray, limits: np.ndarray) -> None:
        l1, l2, lower, upper = limits
        off_the_kink = (beta != 0) | (l1 == 0)
        free = np.flatnonzero(off_the_kink & (lower < beta) & (beta < upper))
        size = len(free)
        self._n_free = size
        self._order[:size] = free
        if not size:
            return
        damping = DAMPING
        while True:
            block = hessian.take(free, axis=0).take(free, axis=1)
            diagonal = block.reshape(-1)[:: size + 1]
            diagonal += damping * (np.abs(diagonal) + 1e-290) + l2[free]
            factor, failed = lapack.dpotrf(block.T, lower=True, overwrite_a=True, clean=False)
            if not failed or damping > 1:
                self._factor[:size, :size] = factor.T
                return
            damping *= 100  # rounding made a singular Hessian indefinite


class HessianModel:
    """The quadratic model at `link`, for the variables that `extend` has taken in.

    With `by_output`, the terms between two classes are left out. The Hessian is then block
    diagonal, and each class has a factor of its own.
    """

    def __init__(self, work: WorkingSet, link: np.ndarray, by_output: bool) -> None:
        self.work = work
        self.link = link
        self.by_output = by_output
        n_blocks = len(link) if by_output else 1
        guided = guides(work.problem) and n_blocks == len(link)
        self._blocks = [_Block(work, guided) for _ in range(n_blocks)]
        self._size = 0
        self._steps_since_refresh = 0

    def extend(self, beta: np.ndarray) -> None:
        """Take in the variables that have joined the working set."""
        if self._size >= len(self.work):
            return
        self._size = len(self.work)
        block_numbers = self.work.variables.output * self.by_output
        for number, block in enumerate(self._blocks):
            block.extend(np.flatnonzero(block_numbers == number), beta, self.link)

    @property
    def is_guided(self) -> bool:
        """Whether it is all from the fold's Gram matrix, and so is quickly made again."""
        return all(block.guide is not None for block in self._blocks)

    def refresh(self, link: np.ndarray) -> None:
        """Take the loss's curvature at another link."""
        self.link = link
        self._steps_since_refresh = 0
        for block in self._blocks:
            block.refresh(link)

    @property
    def refresh_is_due(self) -> bool:
        """Whether the steps since the last refresh have cost about as much as another would.

        Refreshing no sooner never costs more than a few times what the best timing would.
        """
        n_blocks = len(self._blocks)
        rows = self.work.n_train
        size = self._size / n_blocks
        step_cost = 2 * _OVERHEAD + n_blocks * (2 * rows * size + 3 * size**2)
        gram_and_factor = (rows * size**2 + size**3 / 3) / MATRIX_SPEEDUP
        refresh_cost = gram_and_factor + 6 * size**2 + _OVERHEAD / 2
        steps_if_fresh = _STEPS_BY_OUTPUT if self.by_output else 1
        return self._steps_since_refresh > steps_if_fresh + 2 * n_blocks * refresh_cost / step_cost

    def restart(self, beta: np.ndarray) -> None:
        """Begin the next search at `beta`, which is far from the last minimiser."""
        for block in self._blocks:
            block.restart(beta)

    def minimise(
        self, beta: np.ndarray, gradient: np.ndarray, limits: np.ndarray, tolerance: float
    ) -> np.ndarray:
        """(steps, variables): the minimiser at each of `limits`, given the gradient at `beta`."""
        self._steps_since_refresh += 1
        if not self.by_output:  # the one block has every variable, in order
            return self._blocks[0].minimise(beta, gradient.copy(), limits, tolerance)
        solutions = np.empty((len(limits), len(beta)))
        for block in self._blocks:
            own = block.members
            own_limits = limits.take(own, axis=2)
            solutions[:, own] = block.minimise(beta[own], gradient[own], own_limits, tolerance)
        return solutions


class _Block:
    """The Hessian among some variables of the working set, and the last minimiser of its model."""

    def __init__(self, work: WorkingSet, guided: bool) -> None:
        self.work = work
        self.members = np.empty(0, np.int64)
        self.beta = np.empty(0)
        # Each matrix is the top left corner of a larger buffer.
        self.hessian = np.empty((0, 0))
        self._constant_part = np.empty((0, 0))
        problem = work.problem
        self._has_constant_part = problem.objective.agreement.active or problem.pairs is not None
        self._active_set = ActiveSet()
        #: While there is one, it stands in for the Hessian of the loss.
        self.guide = Guide(work) if guided else None
        #: An exact Hessian that was worth its cost on few variables need not be on many more.
        self._guided_from = np.inf

    def extend(self, members: np.ndarray, beta: np.ndarray, link: np.ndarray) -> None:
        """Take in the variables that have joined, which come last in `members`."""
        first_new = len(self.members)
        self.members = members
        if first_new == len(members):
            return
        self.beta = np.concatenate([self.beta, beta[members[first_new:]]])
        if self.guide is None and len(members) > self._guided_from:
            self.guide = Guide(self.work)
            self._active_set.forget()
            first_new = 0
        if self.guide is not None:
            self.hessian = _with_rows(self.hessian, self.guide.rows(members, first_new, link))
            return
        if self.work.problem.objective.loss.quadratic:
            rows = constant_rows(self.work, members, first_new, link)
        else:
            rows = loss_rows(self.work, members, first_new, link)
            if self._has_constant_part:
                constant = constant_rows(self.work, members, first_new, link)
                self._constant_part = _with_rows(self._constant_part, constant)
                rows += constant
        self.hessian = _with_rows(self.hessian, rows)

    def refresh(self, link: np.ndarray) -> None:
        size = len(self.members)
        was_guided = self.guide is not None
        self.guide = None
        if was_guided:
            self._guided_from = 2 * size
        if not size:
            return
        corner = np.s_[:size, :size]
        self.hessian[corner] = loss_rows(self.work, self.members, 0, link)
        if self._has_constant_part:
            if was_guided:
                self._constant_part = constant_rows(self.work, self.members, 0, link)
            self.hessian[corner] += self._constant_part[corner]
        self._active_set.forget()

    def restart(self, beta: np.ndarray) -> None:
        self.beta = beta[self.members]
        self._active_set.forget()

    def minimise(
        self, beta: np.ndarray, gradient: np.ndarray, limits: np.ndarray, tolerance: float
    ) -> np.ndarray:
        """As `HessianModel.minimise`, on the members alone. It overwrites `gradient`."""
        size = len(beta)
        solutions = np.empty((len(limits), size))
        if not size:
            return solutions
        # The factor belongs to the last minimiser's free variables, so the search starts there.
        moved = self.beta - beta
        if moved.any():
            gradient += self.hessian[:size, :size] @ moved
        for step, own_limits in enumerate(limits):
            self._active_set.minimise(self.hessian, gradient, self.beta, own_limits, tolerance)
            solutions[step] = self.beta
        return solutions


def _with_rows(square: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A symmetric matrix, in the top left corner of its buffer, with further last rows."""
    n_new, size = rows.shape
    n_old = size - n_new
    if not n_old:
        return rows
    square = _grown(square, size, n_old)
    square[n_old:size, :size] = rows
    square[:n_old, n_old:size] = rows[:, :n_old].T
    return square


def _grown(square: np.ndarray, needed: int, used: int) -> np.ndarray:
    """A square buffer of at least the needed size, with the used corner of this one."""
    if needed <= len(square):
        return square
    # Room to grow, so that copies are few. A matrix that is large from the start may never need it.
    side = needed + max(64, min(used, needed // 2))
    larger = np.empty((side, side))
    larger[:used, :used] = square[:used, :used]
    return larger
