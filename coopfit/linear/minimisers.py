"""Minimising the objective on a working set, at each of several alphas in turn.

A quadratic model is minimised exactly by the active-set method while its Hessian is cheap, and
otherwise by coordinate descent. Other losses take proximal Newton steps with either.
"""

import numpy as np

from coopfit.linear.active_set import ActiveSet, penalty_value, violation
from coopfit.linear.descent import curvature_at, descend_from
from coopfit.linear.kernels.descent import EXTRAPOLATION, Curvature
from coopfit.linear.working_set import Point, WorkingSet

#: The active-set method solves to this share of the residual scale, whatever the tolerance.
EXACT = 1e-11
# The most variables for which a Hessian pays. Descent is slow to reach a tight tolerance.
_MOST_IF_LOOSE, _MOST_IF_TIGHT, _LOOSE = 200, 2500, 1e-6


class Minimiser:
    """Carries the last two solutions, and what it knows of the curvature, along the path."""

    def __init__(self, work: WorkingSet, tol: float, max_iter: int) -> None:
        self.work, self.tol, self.max_iter, self.converged = work, tol, max_iter, True
        self._active_set, self._hessian = ActiveSet(), np.empty((0, 0))
        self._diagonal: np.ndarray | None = None
        self.move_to(np.zeros(len(work)))

    def move_to(self, beta: np.ndarray) -> None:
        self.beta = beta
        self.refresh(same_hessian=True)
        self._active_set.forget()

    def refresh(self, same_hessian: bool) -> None:
        """Go on from the current solution, under the working set's present problem."""
        if not same_hessian:
            self._diagonal = None
            self.work.forget_hessian()
            self._active_set.forget()
        self.beta = _padded(self.beta, len(self.work))
        self._point = self.work.at(self.beta)
        self._before = self.beta.copy(), self._point

    def solve(self, limits: np.ndarray) -> tuple[np.ndarray, Point]:
        """The solution for each row of `limits`, and its evaluation."""
        work, descent = self.work, self._prefers_descent()
        self.beta = _padded(self.beta, len(work))
        model = curvature_at(work, self._point.link, self._diagonal) if descent else None
        if descent and self._hessian.size:
            self._active_set, self._hessian = ActiveSet(), np.empty((0, 0))
            work.forget_hessian()
        if not work.problem.objective.loss.quadratic:
            steps = [
                self._newton(*each, model)
                for each in zip(limits, self._tolerances(limits), strict=True)
            ]
            betas, points = zip(*steps, strict=True)
            return np.array(betas), Point(*map(np.array, zip(*points, strict=True)))
        now = self.beta.copy(), self._point
        if model is None:
            betas = self._exactly(limits)
        else:
            # A sweep's largest step overstates what is left after it by about this factor.
            slacks = 2.5 * self._tolerances(limits)
            betas, converged = descend_from(model, now, self._before, limits, slacks)
            self.converged, self._diagonal = self.converged and converged, model.diagonal
        points = work.at(betas)
        self._before = (betas[-2], points.at_step(-2)) if len(betas) > 1 else now
        self.beta, self._point = betas[-1].copy(), points.at_step(-1)
        return betas, points

    def _prefers_descent(self) -> bool:
        problem = self.work.problem
        if self.tol < _LOOSE:
            return len(self.work) > _MOST_IF_TIGHT
        # Squared error gains nothing from a Hessian that it would soon outgrow.
        size = problem.starts[-1] * problem.n_outputs if problem.objective.loss.quadratic else 0
        return max(size, len(self.work)) > _MOST_IF_LOOSE

    def _tolerances(self, limits: np.ndarray) -> np.ndarray:
        """`tol` of the residual scale, and less where the penalty itself is that small."""
        scale, l1 = self.work.problem.objective.null.residual_scale, limits[:, 0]
        weakest = l1.min(axis=1, initial=np.inf, where=l1 > 0)
        return np.maximum(self.tol * np.minimum(scale, 100 * weakest), EXACT * scale)

    def _exactly(self, limits: np.ndarray) -> np.ndarray:
        work, betas = self.work, np.empty((len(limits), len(self.beta)))
        self._hessian, gradient = (
            work.hessian(self._point.link),
            work.gradient(self.beta, self._point),
        )
        slack = EXACT * work.problem.objective.null.residual_scale
        for step, each in enumerate(limits):
            self._active_set.minimise(self._hessian, gradient, self.beta, each, slack)
            betas[step] = self.beta
        return betas

    def _guess(self, limits: np.ndarray) -> None:
        """Start from where the last two solutions point, but carry no variable across zero."""
        ahead = self.beta + EXTRAPOLATION * (self.beta - _padded(self._before[0], len(self.beta)))
        ahead[ahead * self.beta <= 0] = 0
        self.beta = np.minimum(np.maximum(ahead, limits[2]), limits[3])
        self._point = self.work.at(self.beta)

    def _newton(
        self, limits: np.ndarray, tolerance: float, model: Curvature | None
    ) -> tuple[np.ndarray, Point]:
        """Proximal Newton steps, which keep a curvature for as long as it gives fast progress."""
        work, last, earlier = self.work, (self.beta.copy(), self._point), np.inf
        if model is not None:
            self._guess(limits)
        self._before = last
        value = work.value(self.beta, self._point) + penalty_value(self.beta, limits)
        for _ in range(self.max_iter):
            gradient = work.gradient(self.beta, self._point)
            distance = violation(gradient, self.beta, limits)
            if distance <= tolerance:
                break
            start, slow, earlier = (
                (self.beta.copy(), self._point),
                distance > 0.4 * earlier,
                distance,
            )
            if model is not None:
                model = curvature_at(work, self._point.link) if slow else model
                slack = np.array([max(tolerance / 2, distance / 100)])
                self.beta = descend_from(model, start, start, limits[None], slack)[0][0]
            else:
                if slow or len(self._hessian) != len(work):
                    self._hessian = work.hessian(self._point.link)
                    self._active_set.forget()
                self._active_set.minimise(self._hessian, gradient, self.beta, limits, tolerance / 4)
            # Near a perfect fit the loss is a small difference of terms the size of the response.
            ceiling = value + 1e-13 * (abs(value) + work.problem.objective.loss.response.max())
            for _ in range(40):
                self._point = work.at(self.beta)
                value = work.value(self.beta, self._point) + penalty_value(self.beta, limits)
                if value <= ceiling:
                    break
                self.beta, earlier = (self.beta + start[0]) / 2, 0.0
                self._active_set.forget()
        else:
            self.converged = False
        return self.beta.copy(), self._point


def _padded(beta: np.ndarray, size: int) -> np.ndarray:
    """A copy, with zeros for the variables admitted since."""
    return np.concatenate([beta, np.zeros(size - len(beta))])
