"""The objective's quadratic model on a working set, held as a Hessian and minimised exactly.

The loss's curvature is taken at one link and then kept, also for variables that join later, so
that one Cholesky factor serves many Newton steps and many alphas.
"""

from functools import partial

import numpy as np

from coopfit.linear.active_set import ActiveSet, grown
from coopfit.linear.working_set import WorkingSet
from coopfit.objective.family import weighted_gram

# Costs are counted in multiply-adds of a loop over vectors, not timed, so results are repeatable.
#: How much faster than such a loop BLAS multiplies two matrices.
MATRIX_SPEEDUP = 12
_OVERHEAD = 2e5  # the cost of the few dozen numpy calls around a step


class _Block:
    """The Hessian among some of the variables, and the last minimiser of its model."""

    def __init__(self, work: WorkingSet) -> None:
        self.work, self.chosen = work, np.empty(0, np.int64)
        self.hessian, self.beta = np.empty((0, 0)), np.empty(0)
        self._constant = np.empty((0, 0))
        self._active_set = ActiveSet()

    def extend(self, chosen: np.ndarray, beta: np.ndarray, link: np.ndarray) -> None:
        """Take in the variables that have joined, which come last in `chosen`."""
        old, self.chosen = len(self.chosen), chosen
        if old == len(chosen):
            return
        self.beta = np.r_[self.beta, beta[chosen[old:]]]
        rows = self._constant_rows(old, link)
        if not self.work.problem.objective.loss.quadratic:
            self._constant = _with_rows(self._constant, rows)
            rows += self._loss_rows(old, link)
        self.hessian = _with_rows(self.hessian, rows)

    def refresh(self, link: np.ndarray) -> None:
        """Take the loss's curvature at another link."""
        if size := len(self.chosen):
            corner = np.s_[:size, :size]
            np.add(self._constant[corner], self._loss_rows(0, link), out=self.hessian[corner])
            self._active_set.forget()

    def restart(self, beta: np.ndarray) -> None:
        self.beta = beta[self.chosen]
        self._active_set.forget()

    def minimise(
        self, beta: np.ndarray, gradient: np.ndarray, limits: np.ndarray, slack: float
    ) -> np.ndarray:
        """The minimiser at each of `limits` of the model that has this gradient at `beta`."""
        chosen, size = self.chosen, len(self.chosen)
        # The factor belongs to the last minimiser's free variables, so the search starts there.
        gradient, moved = gradient[chosen], self.beta - beta[chosen]
        if moved.any():
            gradient += self.hessian[:size, :size] @ moved
        solutions = np.empty((len(limits), size))
        for solution, each in zip(solutions, limits.take(chosen, axis=2), strict=True):
            self._active_set.minimise(self.hessian, gradient, self.beta, each, slack)
            solution[:] = self.beta
        return solutions

    def _loss_rows(self, first: int, link: np.ndarray) -> np.ndarray:
        objective, variables = self.work.problem.objective, self.work.variables
        columns = self.work.columns_of(self.chosen, objective.n_labelled)
        if objective.link_factor is not None:
            columns = columns * objective.link_factor[variables.view[self.chosen]]
        return objective.loss.hessian(link, columns, variables.output[self.chosen], first)

    def _constant_rows(self, first: int, link: np.ndarray) -> np.ndarray:
        """The rows from `first` on of the part of the Hessian that does not depend on `beta`."""
        work, objective = self.work, self.work.problem.objective
        view, output = work.variables.view[self.chosen], work.variables.output[self.chosen]
        agreement, quadratic = objective.agreement, objective.loss.quadratic
        if agreement.active:
            columns = work.columns_of(self.chosen, work.n_train)
            gram = partial(weighted_gram, columns, agreement.weight, first)
            if work.problem.is_tall:  # every rho has the same variables, and so this same matrix
                key = *map(id, work.problem.sources), work.column[self.chosen].tobytes(), first
                rows = work.problem.columns.kept(("agreement", *key), gram).copy()
            else:
                rows = gram()
            # With complete rows, this one Gram matrix gives squared error's term too.
            by_views = agreement.laplacian + (quadratic and objective.plain)
            rows *= by_views.take(view[first:], axis=0).take(view, axis=1)
            if not objective.plain:
                own = np.pad(agreement.curvature, ((0, 1), (0, 0)))[view[first:]]
                within = (columns[first:] * own) @ columns.T
                rows = np.where(view[first:, None] == view, within, rows)
            if np.ptp(output):
                rows *= output[first:, None] == output
        else:
            rows = np.zeros((len(view) - first, len(view)))
        if quadratic and not (agreement.active and objective.plain):
            rows += self._loss_rows(first, link)
        if work.problem.pairs is not None:
            rows += work.pairs[self.chosen[first:]][:, self.chosen].toarray()
        return rows


def _with_rows(square: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """A symmetric matrix, in the top left corner of its buffer, with further last rows."""
    size, old = rows.shape[1], rows.shape[1] - len(rows)
    square = grown(square, size, old)
    square[old:size, :size] = rows
    square[:old, old:size] = rows[:, :old].T
    return square


class HessianModel:
    """With `by_output`, the terms between two classes are left out, and each has its own factor."""

    def __init__(self, work: WorkingSet, link: np.ndarray, by_output: bool) -> None:
        self.work, self.link, self.by_output = work, link, by_output
        self._blocks = [_Block(work) for _ in range(len(link) if by_output else 1)]
        self._size = 0
        #: The times that it was minimised since its curvature was taken.
        self.age = 0

    def extend(self, beta: np.ndarray) -> None:
        if self._size < len(self.work):
            self._size, outputs = len(self.work), self.work.variables.output * self.by_output
            for output, block in enumerate(self._blocks):
                block.extend(np.flatnonzero(outputs == output), beta, self.link)

    def refresh(self, link: np.ndarray) -> None:
        self.link, self.age = link, 0
        for block in self._blocks:
            block.refresh(link)

    @property
    def is_due(self) -> bool:
        """Whether the steps since the last refresh have cost about as much as another would.

        Refreshing no sooner never costs more than a few times what the best timing would.
        """
        blocks, rows = len(self._blocks), self.work.n_train
        size = self._size / blocks
        step = 2 * _OVERHEAD + blocks * (2 * rows * size + 3 * size**2)
        refresh = (rows * size**2 + size**3 / 3) / MATRIX_SPEEDUP + 6 * size**2 + _OVERHEAD / 2
        # Without the terms between classes even a fresh model takes several steps.
        return self.age > (5 if self.by_output else 1) + 2 * blocks * refresh / step

    def restart(self, beta: np.ndarray) -> None:
        """Begin the next search at `beta`, which is far from the last minimiser."""
        for block in self._blocks:
            block.restart(beta)

    def minimise(
        self, beta: np.ndarray, gradient: np.ndarray, limits: np.ndarray, slack: float
    ) -> np.ndarray:
        """(steps, variables): the model's minimiser at each of `limits`."""
        self.age += 1
        solutions = np.empty((len(limits), len(beta)))
        for block in self._blocks:
            if len(block.chosen):
                solutions[:, block.chosen] = block.minimise(beta, gradient, limits, slack)
        return solutions
