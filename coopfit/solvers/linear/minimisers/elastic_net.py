"""Minimising the objective on a working set, at each of several alphas in turn.

Squared error is one quadratic, and other losses take Newton steps on a series of them. A quadratic
is minimised exactly from its Hessian, or by coordinate descent. Descent is the cheaper on many
nearly independent columns and very slow on correlated ones, so it gives way when it proves slow.

The constants below choose between the two. They bear on time and memory, and on the solution only
within its tolerance.
"""

import numpy as np

from coopfit.solvers.linear.kernels.descent import EXTRAPOLATION
from coopfit.solvers.linear.kernels.shared import L1, L2, hold_in_orthant, violation
from coopfit.solvers.linear.minimisers.descent import DescentModel
from coopfit.solvers.linear.minimisers.hessian import MATRIX_SPEEDUP, HessianModel
from coopfit.solvers.linear.minimisers.newton import Ending, QuadraticModel, newton
from coopfit.solvers.linear.working_set import Iterate, Point, WorkingSet

#: The active-set method solves to this share of the residual scale, whatever the tolerance.
ACTIVE_SET_TOL = 1e-11
_LEAST_DESCENT_TOL = 1e-6  # descent is slow to reach a tolerance below this, on any columns
# The most variables that get a Hessian, for its memory: three such squares for each fold. More do
# where the tolerance is too small for descent.
_LARGEST_HESSIAN = 1500
_LARGEST_HESSIAN_AT_SMALL_TOL = 2500
# On large data more do too, since descent would need each fold's own copy of the columns.
_LARGEST_HESSIAN_IF_LARGE = 4000
# Up to this many variables a Hessian, even across classes, costs less than numpy's calls.
_SMALL_HESSIAN = 200
# On no more rows than these, a sweep costs less than the calls that extend a Hessian.
_ROWS_OF_A_CHEAP_SWEEP = 200
# Nearly independent columns take up to this many sweeps for each alpha. A Hessian may then be a
# little cheaper while the working set is small, but not once it has grown.
_USUAL_SWEEPS = 24
# With a factor for each class an alpha takes some ten Newton steps. On nearly collinear columns it
# can take hundreds, and then one Hessian across the classes is the cheaper.
_MOST_STEPS_BY_OUTPUT = 25
# A sweep's largest step overstates the violation that is left after it by about this factor.
_STEP_OVER_VIOLATION = 2.5


class Minimiser:
    """Carries the last two solutions, and its quadratic model, along the path."""

    def __init__(self, work: WorkingSet, tol: float, max_iter: int) -> None:
        self.work = work
        self.tol = tol
        self.max_iter = max_iter
        self.converged = True
        #: Of the latest Newton steps.
        self.ending = Ending.CONVERGED
        self.descent_is_slow = False
        self._by_output_is_slow = False
        self._model: QuadraticModel | None = None
        self.move_to(np.zeros(len(work)))

    def move_to(self, beta: np.ndarray) -> None:
        """Go on from another solution."""
        self.beta = beta
        self.refresh(same_hessian=True)
        if self._model is not None:
            self._model.restart(self.beta)

    def refresh(self, same_hessian: bool) -> None:
        """Go on from the current solution, under the working set's present problem."""
        if not same_hessian:
            self._model = None
        self.beta = padded(self.beta, len(self.work))
        self._point = self.work.at(self.beta)
        self._before = Iterate(self.beta, self._point)

    def solve(self, limits: np.ndarray) -> tuple[np.ndarray, Point]:
        """The solution at each of `limits` (steps, 4, variables), and its evaluation."""
        self.beta = padded(self.beta, len(self.work))
        start = self.beta
        model = self._choose_model()
        if self.work.problem.objective.loss.quadratic:
            betas, points = self._solve_quadratic(model, limits)
            self._judge_descent(start, betas, len(limits))
            return betas, points
        solutions = []
        evaluations = []
        for own_limits, tolerance in zip(limits, self._tolerances(limits), strict=True):
            self._solve_by_newton(own_limits, tolerance)
            solutions.append(self.beta)
            evaluations.append(self._point)
            if self._judge_descent(start, np.array(solutions), len(limits)):
                self._choose_model()
        if isinstance(self._model, HessianModel) and self._model.is_guided:
            self._model = None  # or each fold would keep two more matrices of the Gram's size
        return np.array(solutions), Point.stack(evaluations)

    def sharpened(self, limits: np.ndarray) -> np.ndarray:
        """The last solution after one exact Newton step, where that is affordable.

        Near separation the loss is so flat that a tiny gradient leaves the coefficients loose.
        """
        work = self.work
        beta = padded(self.beta, len(work))
        if work.problem.objective.loss.quadratic:
            return beta
        model = self._model or self._choose_model()
        if not isinstance(model, HessianModel) or model.by_output:
            return beta
        model.extend(beta)
        model.refresh(self._point.link)
        gradient = work.gradient(beta, self._point)
        before = violation(gradient, beta, limits)
        sharper = model.minimise(beta, gradient, limits[None], before / 1000)[0]
        # A singular Hessian can give a step so long that its violation is lost in rounding.
        if not np.abs(sharper - beta).max(initial=0) <= 1 + np.abs(beta).max(initial=0):
            return beta
        after = violation(work.gradient(sharper, work.at(sharper)), sharper, limits)
        if after < before:
            return sharper
        return beta

    def _solve_quadratic(
        self, model: QuadraticModel, limits: np.ndarray
    ) -> tuple[np.ndarray, Point]:
        work = self.work
        now = Iterate(self.beta, self._point)
        if isinstance(model, HessianModel):
            tolerance = ACTIVE_SET_TOL * work.problem.objective.null.residual_scale
            gradient = work.gradient(now.beta, now.point)
            betas = model.minimise(now.beta, gradient, limits, tolerance)
        else:
            tolerances = _STEP_OVER_VIOLATION * self._tolerances(limits)
            betas = model.minimise(now, self._before, limits, tolerances)
        points = work.at(betas)
        if len(betas) > 1:
            self._before = Iterate(betas[-2], points.at_step(-2))
        else:
            self._before = now
        self.beta = betas[-1].copy()
        self._point = points.at_step(-1)
        return betas, points

    def _solve_by_newton(self, limits: np.ndarray, tolerance: float) -> None:
        model = self._model
        assert model is not None
        earlier = self._before.beta
        start = Iterate(self.beta, self._point)
        self._before = start
        if isinstance(model, DescentModel):  # begin where the last two solutions point
            change = self.beta - padded(earlier, len(self.beta))
            ahead = self.beta + EXTRAPOLATION * change
            hold_in_orthant(ahead, self.beta, limits)
            start = Iterate(ahead, self.work.at(ahead))
        elif model.by_output and self._could_couple_outputs():
            start, self.ending = newton(model, start, limits, tolerance, _MOST_STEPS_BY_OUTPUT)
            self.beta, self._point = start
            if self.ending is Ending.CONVERGED:
                return
            self._by_output_is_slow = True
            model = self._choose_model()
        solution, self.ending = newton(model, start, limits, tolerance, self.max_iter)
        self.beta, self._point = solution
        self.converged = self.converged and self.ending is Ending.CONVERGED

    def _could_couple_outputs(self) -> bool:
        """Whether one Hessian across the classes could take over, should the steps prove slow."""
        return len(self.work) <= _LARGEST_HESSIAN and self.max_iter > _MOST_STEPS_BY_OUTPUT

    def _choose_model(self) -> QuadraticModel:
        """Adopt the kind of model that suits the working set now, with all its variables."""
        work = self.work
        model = self._model
        link = self._point.link
        if self._prefers_hessian():
            by_output = self._prefers_factor_by_output()
            if not isinstance(model, HessianModel) or model.by_output != by_output:
                model = HessianModel(work, link, by_output)
            model.extend(self.beta)
        elif isinstance(model, DescentModel) and work.problem.objective.loss.quadratic:
            model.extend()
        else:
            model = DescentModel(work, link)
        self._model = model
        return model

    def _prefers_hessian(self) -> bool:
        problem = self.work.problem
        size = len(self.work)
        # With a factor for each class, memory is that of one Hessian of this size.
        side = size / np.sqrt(problem.n_outputs)
        if problem.is_large and side <= min(self.work.n_train / 2, _LARGEST_HESSIAN_IF_LARGE):
            return True
        if self.tol < _LEAST_DESCENT_TOL:
            return side <= _LARGEST_HESSIAN_AT_SMALL_TOL
        # With many more rows than variables, a single sweep costs more than a step on the factor.
        many_rows = size > 0 and self.work.n_train > max(2 * size, _ROWS_OF_A_CHEAP_SWEEP)
        if self.descent_is_slow or many_rows:
            return side <= _LARGEST_HESSIAN
        if problem.objective.loss.quadratic:
            # It gains nothing from a Hessian that the working set would soon outgrow.
            return problem.n_features * problem.n_outputs <= _SMALL_HESSIAN
        return size <= _SMALL_HESSIAN

    def _prefers_factor_by_output(self) -> bool:
        problem = self.work.problem
        if problem.n_outputs == 1:
            return False
        if problem.objective.loss.quadratic:  # it has no terms between outputs
            return True
        if self.tol < _LEAST_DESCENT_TOL or self._by_output_is_slow:
            return len(self.work) > _LARGEST_HESSIAN
        return len(self.work) > _SMALL_HESSIAN

    def _judge_descent(self, start: np.ndarray, betas: np.ndarray, n_steps: int) -> bool:
        """Note whether descent converged, and return whether it has just proved slow.

        It went from `start` to `betas`, which are the first of `n_steps` solutions.
        """
        model = self._model
        if not isinstance(model, DescentModel):
            return False
        self.converged = self.converged and model.converged
        proved_slow = False
        if not self.descent_is_slow and model.sweeps > _USUAL_SWEEPS * n_steps:
            proved_slow = self._hessian_was_cheaper(model.sweeps, start, betas)
            self.descent_is_slow = proved_slow
        if len(betas) == n_steps:
            model.sweeps = 0
        return proved_slow

    def _hessian_was_cheaper(self, sweeps: int, start: np.ndarray, betas: np.ndarray) -> bool:
        """Set the multiply-adds of descent against those that the active-set method would take."""
        work = self.work
        n_outputs = work.problem.n_outputs
        n_free = np.count_nonzero(betas[-1]) / n_outputs
        descent_cost = sweeps * n_outputs * n_free * work.n_train

        non_zero = np.vstack([start, betas]) != 0
        n_changes = np.count_nonzero(np.diff(non_zero, axis=0))
        # A pass over the factor for each variable that enters or leaves, and some ten per alpha.
        cost = (n_changes + 10 * n_outputs * len(betas)) * n_free**2
        # The new rows of the Hessian, for about four variables admitted to each one that enters.
        cost += 4 * n_changes * len(work) / n_outputs * work.n_train / MATRIX_SPEEDUP
        if work.variables.limits[L2].any():  # an l2 penalty changes the factor at every alpha
            cost += len(betas) * n_outputs * n_free**3 / MATRIX_SPEEDUP
        return bool(descent_cost > cost)

    def _tolerances(self, limits: np.ndarray) -> np.ndarray:
        """For each step, the violation of the KKT conditions at which to stop.

        It is `tol` times the residual scale, or times 100 of the weakest l1 penalty where that is
        the smaller: a violation as large as a penalty would leave open which variables are zero.
        """
        null = self.work.problem.objective.null
        scale = null.residual_scale
        l1 = limits[:, L1]
        weakest = l1.min(axis=1, initial=np.inf, where=l1 > 0)
        # Where y is constant, the residuals are only the rounding of the intercept.
        rounding = 1e-14 * null.curvature * np.abs(null.intercept).max()
        least = max(ACTIVE_SET_TOL * scale, rounding)
        return np.maximum(self.tol * np.minimum(scale, 100 * weakest), least)


def padded(beta: np.ndarray, size: int) -> np.ndarray:
    """A copy, with zeros for the variables admitted since."""
    return np.concatenate([beta, np.zeros(size - len(beta))])
