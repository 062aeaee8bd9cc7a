"""Minimising the objective on a working set, at each of several alphas in turn.

A quadratic model is minimised exactly by the active-set method while its Hessian is cheap, and
otherwise by coordinate descent. Other losses take proximal Newton steps with either.
"""

import numpy as np

from coopfit.linear.active_set import ActiveSet, penalty_value, violation
from coopfit.linear.descent import Descent
from coopfit.linear.working_set import Point, WorkingSet

#: The active-set method solves to this share of the residual scale, whatever the tolerance.
EXACT = 1e-11
# The most variables for which a Hessian pays. Descent is slow to reach a tight tolerance.
_MOST_IF_LOOSE, _MOST_IF_TIGHT, _LOOSE = 200, 2500, 1e-6


class Minimiser:
    """Carries the solution, and what it knows of the curvature, along the path."""

    def __init__(self, work: WorkingSet, tol: float, max_iter: int) -> None:
        self.work, self.tol, self.max_iter = work, tol, max_iter
        self.beta, self.converged = np.zeros(len(work)), True
        self.active_set = ActiveSet()
        self._hessian, self._earlier = np.empty((0, 0)), np.empty(0)

    def move_to(self, beta: np.ndarray) -> None:
        self.beta, self._earlier = beta.copy(), np.empty(0)
        self.active_set.forget()

    def solve(self, limits: np.ndarray) -> tuple[np.ndarray, Point]:
        """The solution for each row of `limits`, and its evaluation."""
        work, size = self.work, len(self.work)
        self.beta = np.concatenate([self.beta, np.zeros(size - len(self.beta))])
        self._point, self._descent = work.at(self.beta), None
        if size > (_MOST_IF_LOOSE if self.tol >= _LOOSE else _MOST_IF_TIGHT):
            self._descent = Descent(work, self._point.link)
            self.active_set, self._hessian = ActiveSet(), np.empty((0, 0))
            work.forget_hessian()
        quadratic = work.problem.objective.loss.quadratic
        if self._descent is None:
            self._gradient = work.gradient(self.beta, self._point)
        betas, points = np.empty((len(limits), size)), []
        for step, each in enumerate(limits):
            if self._descent is not None:
                self._extrapolate(each)
            self.converged &= self._least_squares(each) if quadratic else self._newton(each)
            betas[step] = self.beta
            points.append(self._point)
        return betas, work.at(betas) if quadratic else Point(
            *map(np.array, zip(*points, strict=True))
        )

    @property
    def _scale(self) -> float:
        return self.work.problem.objective.null.residual_scale

    def _tolerance(self, limits: np.ndarray) -> float:
        """`tol` of the residual scale, and less where the penalty itself is that small."""
        weakest = limits[0][limits[0] > 0].min(initial=np.inf)
        return max(self.tol * min(self._scale, 100 * weakest), EXACT * self._scale)

    def _extrapolate(self, limits: np.ndarray) -> None:
        """Start from where the last two solutions point, but carry no variable across zero."""
        latest, known = self.beta, len(self._earlier)
        self.beta = latest.copy()
        ahead = latest[:known] + 0.9 * (latest[:known] - self._earlier)
        ahead[ahead * latest[:known] <= 0] = 0
        self.beta[:known] = np.minimum(np.maximum(ahead, limits[2, :known]), limits[3, :known])
        self._earlier, self._point = latest, self.work.at(self.beta)

    def _least_squares(self, limits: np.ndarray) -> bool:
        if self._descent is not None:
            return self._descent.minimise(self._point, self.beta, limits, self._tolerance(limits))
        hessian = self.work.hessian(self._point.link)
        self.active_set.minimise(hessian, self._gradient, self.beta, limits, EXACT * self._scale)
        return True

    def _newton(self, limits: np.ndarray) -> bool:
        """Proximal Newton steps, which keep a curvature for as long as it gives fast progress."""
        work, tolerance, before = self.work, self._tolerance(limits), np.inf
        value = work.value(self.beta, self._point) + penalty_value(self.beta, limits)
        for _ in range(self.max_iter):
            gradient = work.gradient(self.beta, self._point)
            distance = violation(gradient, self.beta, limits)
            if distance <= tolerance:
                return True
            start, ceiling, slow = (
                self.beta.copy(),
                value + 1e-13 * abs(value),
                distance > 0.4 * before,
            )
            if self._descent is not None:
                self._descent = Descent(work, self._point.link) if slow else self._descent
                slack = max(tolerance / 2, distance / 100)
                self._descent.minimise(self._point, self.beta, limits, slack)
            else:
                if slow or len(self._hessian) != len(work):
                    self._hessian = work.hessian(self._point.link)
                    self.active_set.forget()
                self.active_set.minimise(self._hessian, gradient, self.beta, limits, tolerance / 4)
            before = distance
            for _ in range(40):
                self._point = work.at(self.beta)
                value = work.value(self.beta, self._point) + penalty_value(self.beta, limits)
                if value <= ceiling:
                    break
                self.move_to((self.beta + start) / 2)
                before = 0.0
        return False
