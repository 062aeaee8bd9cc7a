"""The path for squared error on tall data, which needs no screening."""

from functools import partial

import numpy as np

from coopfit.objective.objective import INTERCEPT_SLOT
from coopfit.solvers.linear.columns.shared import ViewColumns
from coopfit.solvers.linear.columns.standardised import products
from coopfit.solvers.linear.minimisers.elastic_net import ACTIVE_SET_TOL
from coopfit.solvers.linear.minimisers.hessian import ActiveSet
from coopfit.solvers.linear.paths.steps import Contributions, Solution
from coopfit.solvers.linear.problem import Problem, Variables


class GramPath:
    """A path for squared error with fewer features than rows, on the Gram matrix G alone.

    The Hessian is `G_jk (1 + laplacian[view of j, view of k])`. It holds every variable, so there
    is nothing to screen, and the active-set method solves each step exactly.
    """

    converged = True

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.variables = Variables.join(
            [problem.every_output(m, view.usable) for m, view in enumerate(problem.standardised)]
        )
        self.betas: list[np.ndarray] = []

        columns = problem.columns
        views = tuple(problem.penalties)
        view = self.variables.view
        positions = problem.positions(self.variables)
        by_views = problem.objective.agreement.laplacian + 1
        self._hessian = by_views.take(view, axis=1).take(view, axis=0)
        self._hessian *= problem.gram(positions, positions)
        if problem.pairs is not None:
            self._hessian += problem.pairs[positions][:, positions].toarray()
        self._gradient_at_zero = columns.kept(("gradient", views), self._null_gradient)[positions]
        self.beta = np.zeros(len(positions))
        self._gradient = self._gradient_at_zero.copy()
        self._active_set = ActiveSet()

    def _null_gradient(self) -> np.ndarray:
        null = self.problem.objective.null
        residual = null.loss.gradient(null.link)
        gradients = []
        for view in self.problem.standardised:
            (product,) = products([view], [residual])
            gradients.append(product.ravel() * view.inverse_scale)
        return np.concatenate(gradients)

    def polish(self, tol: float) -> None:
        self.betas = []  # every step is exact already

    def return_to(self, step: int) -> None:
        self.start_from(self.solution(step))

    def solution(self, step: int) -> Solution:
        return Solution(self.variables, self.betas[step])

    def start_from(self, other: Solution) -> None:
        self.beta = other.beta.copy()
        self._gradient = self._gradient_at_zero + self._hessian @ self.beta
        self._active_set.forget()

    def begin(self, alphas: np.ndarray, next_alphas: np.ndarray) -> None:
        """Solve a batch of steps at once."""
        tolerance = ACTIVE_SET_TOL * self.problem.objective.null.residual_scale
        self._batch_size = len(alphas)
        for limits in self.variables.limits_at(alphas):
            self._active_set.minimise(self._hessian, self._gradient, self.beta, limits, tolerance)
            self.betas.append(self.beta.copy())

    def contributions(self) -> Contributions:
        """Those of the last batch of steps."""
        betas = np.array(self.betas[-self._batch_size :])
        n_views = len(self.problem.penalties)
        n_held_out = len(self.problem.columns.fold.test)
        f = np.empty((len(betas), n_views + 1, 1, n_held_out))
        f[:, INTERCEPT_SLOT] = self.problem.objective.null.intercept
        starts = np.searchsorted(self.variables.view, np.arange(n_views + 1))
        for view in range(n_views):
            own = slice(starts[view], starts[view + 1])
            f[:, view, 0] = self._held_out(view, self.variables.feature[own], betas[:, own])
        return Contributions(held_out=f, train=None)

    def _held_out(self, view: int, features: np.ndarray, betas: np.ndarray) -> np.ndarray:
        """(steps, held-out rows): one view's contribution."""
        columns = self.problem.columns
        standardised = self.problem.standardised[view]
        if self.problem.is_large:
            make = partial(ViewColumns.of_held_out_rows, standardised)
            shared = columns.kept(("held out, raw", standardised), make)
            return shared.contributions(features, np.zeros_like(features), betas, 1)[:, 0]
        block = partial(standardised.block, features, columns.fold.test)
        return betas @ columns.kept(("held out", standardised), block).T
