"""The objective's quadratic model on a working set, held as a Hessian and minimised exactly.

The loss's curvature is taken at one link and then kept, also for variables that join later, so
that one Cholesky factor serves many Newton steps and many alphas.
"""

from functools import partial

import numpy as np
from scipy.linalg import lapack

from coopfit.linear.kernels.active_set import DAMPING, minimise
from coopfit.linear.limits import L2
from coopfit.linear.working_set import WorkingSet
from coopfit.objective.family import weighted_gram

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
        self._blocks = [_Block(work) for _ in range(n_blocks)]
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

    def __init__(self, work: WorkingSet) -> None:
        self.work = work
        self.members = np.empty(0, np.int64)
        self.beta = np.empty(0)
        # Each matrix is the top left corner of a larger buffer.
        self.hessian = np.empty((0, 0))
        self._constant_part = np.empty((0, 0))
        self._active_set = ActiveSet()

    def extend(self, members: np.ndarray, beta: np.ndarray, link: np.ndarray) -> None:
        """Take in the variables that have joined, which come last in `members`."""
        first_new = len(self.members)
        self.members = members
        if first_new == len(members):
            return
        self.beta = np.concatenate([self.beta, beta[members[first_new:]]])
        rows = self._constant_rows(first_new, link)
        if not self.work.problem.objective.loss.quadratic:
            self._constant_part = _with_rows(self._constant_part, rows)
            rows += self._loss_rows(first_new, link)
        self.hessian = _with_rows(self.hessian, rows)

    def refresh(self, link: np.ndarray) -> None:
        size = len(self.members)
        if size:
            corner = np.s_[:size, :size]
            np.add(self._constant_part[corner], self._loss_rows(0, link), out=self.hessian[corner])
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

    def _loss_rows(self, first: int, link: np.ndarray) -> np.ndarray:
        """The rows from `first` on of the loss's Hessian."""
        objective = self.work.problem.objective
        variables = self.work.variables
        columns = self.work.columns_of(self.members, objective.n_labelled)
        if objective.link_factor is not None:
            columns = columns * objective.link_factor[variables.view[self.members]]
        return objective.loss.hessian(link, columns, variables.output[self.members], first)

    def _constant_rows(self, first: int, link: np.ndarray) -> np.ndarray:
        """The rows from `first` on of the part of the Hessian that does not depend on `beta`.

        That is the agreement term, the paired features' term, and the loss if it is quadratic.
        """
        work = self.work
        objective = work.problem.objective
        quadratic = objective.loss.quadratic
        # With complete rows, the agreement's Gram matrix gives squared error's term too.
        one_gram = quadratic and objective.agreement.active and objective.plain
        if objective.agreement.active:
            rows = self._agreement_rows(first, with_squared_error=one_gram)
        else:
            rows = np.zeros((len(self.members) - first, len(self.members)))
        if quadratic and not one_gram:
            rows += self._loss_rows(first, link)
        if work.problem.pairs is not None:
            rows += work.pairs[self.members[first:]][:, self.members].toarray()
        return rows

    def _agreement_rows(self, first: int, with_squared_error: bool) -> np.ndarray:
        """`G_jk * laplacian[view of j, view of k]` within each output, G being the Gram matrix."""
        work = self.work
        problem = work.problem
        agreement = problem.objective.agreement
        view = work.variables.view[self.members]
        output = work.variables.output[self.members]
        columns = work.columns_of(self.members, work.n_train)
        gram = partial(weighted_gram, columns, agreement.weight, first)
        if problem.is_tall:  # every rho has the same variables, and so this same matrix
            key = ("agreement", *problem.bases, work.column[self.members].tobytes(), first)
            rows = problem.columns.kept(key, gram).copy()
        else:
            rows = gram()
        by_views = agreement.laplacian + with_squared_error
        rows *= by_views.take(view[first:], axis=0).take(view, axis=1)
        if not problem.objective.plain:
            # Within a view, a row counts once for each other view that the row has.
            curvature = problem.objective.by_slot.curvature[view[first:]]
            within_views = (columns[first:] * curvature) @ columns.T
            rows = np.where(view[first:, None] == view, within_views, rows)
        if problem.n_outputs > 1:
            rows *= output[first:, None] == output
        return rows


def _with_rows(square: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A symmetric matrix, in the top left corner of its buffer, with further last rows."""
    n_new, size = rows.shape
    n_old = size - n_new
    square = _grown(square, size, n_old)
    square[n_old:size, :size] = rows
    square[:n_old, n_old:size] = rows[:, :n_old].T
    return square


def _grown(square: np.ndarray, needed: int, used: int) -> np.ndarray:
    """A square buffer of at least the needed size, with the used corner of this one."""
    if needed <= len(square):
        return square
    side = needed + max(64, needed // 3)  # room to grow, so that copies are few
    larger = np.empty((side, side))
    larger[:used, :used] = square[:used, :used]
    return larger
