"""Minimising the objective on a working set, at each of several alphas in turn.

Squared error is one quadratic, and other losses take Newton steps on a series of them. A quadratic
is minimised exactly from its Hessian, or by coordinate descent. Descent is the cheaper on many
nearly independent columns and very slow on correlated ones, so it gives way when it proves slow.
"""

import numpy as np

from coopfit.linear.descent import DescentModel
from coopfit.linear.hessian import MATRIX_SPEEDUP, HessianModel
from coopfit.linear.kernels.descent import EXTRAPOLATION
from coopfit.linear.kernels.penalty import hold_in_orthant, violation
from coopfit.linear.newton import newton
from coopfit.linear.working_set import Point, WorkingSet

#: The active-set method solves to this share of the residual scale, whatever the tolerance.
EXACT = 1e-11
_TIGHT = 1e-6  # descent is slow to reach a tolerance below this, on any columns
# The most variables that get a Hessian, for its memory: three such squares for each fold.
_MOST_IF_TIGHT = 2500
_MOST_IF_LOOSE = 1500
# Up to this many variables a Hessian, even across classes, costs less than numpy's calls.
_FEW = 200
_FEW_ROWS = 200  # on no more than these, a sweep costs less than the calls that extend a Hessian
# Nearly independent columns take up to this many sweeps for each alpha. A Hessian may then be a
# little cheaper while the working set is small, but not once it has grown.
_FEW_SWEEPS = 24
# With a factor for each class an alpha takes some ten Newton steps. On nearly collinear columns it
# can take hundreds, and then one Hessian across the classes is the cheaper.
_FEW_STEPS = 25
# A sweep's largest step overstates the violation that is left after it by about this factor.
_STEP_OVER_VIOLATION = 2.5


class Minimiser:
    """Carries the last two solutions, and its quadratic model, along the path."""

    def __init__(self, work: WorkingSet, tol: float, max_iter: int) -> None:
        self.work, self.tol, self.max_iter = work, tol, max_iter
        self.converged = True
        self.descent_is_slow = False
        self._couples_classes = False
        self._model: HessianModel | DescentModel | None = None
        self.move_to(np.zeros(len(work)))

    def move_to(self, beta: np.ndarray) -> None:
        self.beta = beta
        self.refresh(same_hessian=True)
        if isinstance(self._model, HessianModel):
            self._model.restart(self.beta)

    def refresh(self, same_hessian: bool) -> None:
        """Go on from the current solution, under the working set's present problem."""
        if not same_hessian:
            self._model = None
        self.beta = padded(self.beta, len(self.work))
        self._point = self.work.at(self.beta)
        self._before = self.beta, self._point

    def solve(self, limits: np.ndarray) -> tuple[np.ndarray, Point]:
        """The solution for each row of `limits`, and its evaluation."""
        start = self.beta = padded(self.beta, len(self.work))
        model = self._model = self._current_model()
        if self.work.problem.objective.loss.quadratic:
            betas, points = self._solve_quadratic(model, limits)
            self._judge_descent(start, betas, len(limits))
            return betas, points
        found, evaluated = [], []
        for each, tolerance in zip(limits, self._tolerances(limits), strict=True):
            self._solve_by_newton(each, tolerance)
            found.append(self.beta)
            evaluated.append(self._point)
            if self._judge_descent(start, np.array(found), len(limits)):
                self._model = self._current_model()
        return np.array(found), Point(*map(np.array, zip(*evaluated, strict=True)))

    def _judge_descent(self, start: np.ndarray, betas: np.ndarray, steps: int) -> bool:
        """Whether descent has just proved slow, on `betas`, the first of so many steps."""
        if not isinstance(model := self._model, DescentModel):
            return False
        self.converged = self.converged and model.converged
        many = not self.descent_is_slow and model.sweeps > _FEW_SWEEPS * steps
        slow = many and self._hessian_was_cheaper(model.sweeps, start, betas)
        self.descent_is_slow |= slow
        if len(betas) == steps:
            model.sweeps = 0
        return slow

    def sharpened(self, limits: np.ndarray) -> np.ndarray:
        """The last solution after one exact Newton step, where that is affordable.

        Near separation the loss is so flat that a tiny gradient leaves the coefficients loose.
        """
        model, work = self._model, self.work
        beta = padded(self.beta, len(work))
        if work.problem.objective.loss.quadratic or not isinstance(model, HessianModel):
            return beta
        if model.by_output:
            return beta
        model.extend(beta)
        model.refresh(self._point.link)
        gradient = work.gradient(beta, self._point)
        before = violation(gradient, beta, limits)
        sharper = model.minimise(beta, gradient, limits[None], before / 1000)[0]
        after = violation(work.gradient(sharper, work.at(sharper)), sharper, limits)
        return sharper if after < before else beta

    def _solve_quadratic(
        self, model: HessianModel | DescentModel, limits: np.ndarray
    ) -> tuple[np.ndarray, Point]:
        work, now = self.work, (self.beta, self._point)
        if isinstance(model, HessianModel):
            slack = EXACT * work.problem.objective.null.residual_scale
            betas = model.minimise(self.beta, work.gradient(*now), limits, slack)
        else:
            slacks = _STEP_OVER_VIOLATION * self._tolerances(limits)
            betas = model.minimise(now, self._before, limits, slacks)
        points = work.at(betas)
        self._before = (betas[-2], points.at_step(-2)) if len(betas) > 1 else now
        self.beta, self._point = betas[-1].copy(), points.at_step(-1)
        return betas, points

    def _solve_by_newton(self, limits: np.ndarray, tolerance: float) -> None:
        model = self._model
        assert model is not None
        start, earlier = (self.beta, self._point), self._before[0]
        self._before = start
        if isinstance(model, DescentModel):  # begin where the last two solutions point
            change = self.beta - padded(earlier, len(self.beta))
            ahead = self.beta + EXTRAPOLATION * change
            hold_in_orthant(ahead, self.beta, limits)
            start = ahead, self.work.at(ahead)
        elif model.by_output and len(self.work) <= _MOST_IF_LOOSE and self.max_iter > _FEW_STEPS:
            self.beta, self._point, quick = newton(model, start, limits, tolerance, _FEW_STEPS)
            if quick:
                return
            self._couples_classes = True
            model = self._model = self._current_model()
            start = self.beta, self._point
        self.beta, self._point, converged = newton(model, start, limits, tolerance, self.max_iter)
        self.converged = self.converged and converged

    def _current_model(self) -> HessianModel | DescentModel:
        """The kind of model that suits the working set now, with all its variables."""
        work, model, link = self.work, self._model, self._point.link
        quadratic = work.problem.objective.loss.quadratic
        if not self._affords_hessian():
            if not isinstance(model, DescentModel) or not quadratic:
                return DescentModel(work, link)
            model.extend()
            return model
        most_coupled = _MOST_IF_LOOSE if self.tol < _TIGHT or self._couples_classes else _FEW
        by_output = len(link) > 1 and (quadratic or len(work) > most_coupled)
        if not isinstance(model, HessianModel) or model.by_output != by_output:
            model = HessianModel(work, link, by_output)
        model.extend(self.beta)
        return model

    def _affords_hessian(self) -> bool:
        problem, size = self.work.problem, len(self.work)
        # With a factor for each class, memory is that of one Hessian of this size.
        side = size / np.sqrt(problem.n_outputs)
        if self.tol < _TIGHT:
            return side <= _MOST_IF_TIGHT
        # With many more rows than variables, a single sweep costs more than a step on the factor.
        if self.descent_is_slow or (size and self.work.n_train > max(2 * size, _FEW_ROWS)):
            return side <= _MOST_IF_LOOSE
        if problem.objective.loss.quadratic:  # it gains nothing from one that it would soon outgrow
            size = problem.starts[-1] * problem.n_outputs
        return size <= _FEW

    def _hessian_was_cheaper(self, sweeps: int, start: np.ndarray, betas: np.ndarray) -> bool:
        """Set the multiply-adds of descent against those that the active-set method would take."""
        work, outputs = self.work, self.work.problem.n_outputs
        free = np.count_nonzero(betas[-1]) / outputs
        changes = np.count_nonzero(np.diff(np.vstack([start, betas]) != 0, axis=0))
        # A pass over the factor for each change and some ten for each alpha; then the new rows of
        # the Hessian, for about four variables admitted to each one that enters.
        exact = (changes + 10 * outputs * len(betas)) * free**2
        exact += 4 * changes * len(work) / outputs * work.n_train / MATRIX_SPEEDUP
        if work.variables.limits[1].any():  # an l2 penalty changes the factor at every alpha
            exact += len(betas) * outputs * free**3 / MATRIX_SPEEDUP
        return bool(sweeps * outputs * free * work.n_train > exact)

    def _tolerances(self, limits: np.ndarray) -> np.ndarray:
        """`tol` of the residual scale, or of 100 times the penalty where that is the smaller."""
        null, l1 = self.work.problem.objective.null, limits[:, 0]
        scale = null.residual_scale
        # Where y is constant, the residuals are only the rounding of the intercept.
        least = max(EXACT * scale, 1e-14 * null.curvature * np.abs(null.intercept).max())
        weakest = l1.min(axis=1, initial=np.inf, where=l1 > 0)
        return np.maximum(self.tol * np.minimum(scale, 100 * weakest), least)


def padded(beta: np.ndarray, size: int) -> np.ndarray:
    """A copy, with zeros for the variables admitted since."""
    return np.concatenate([beta, np.zeros(size - len(beta))])
