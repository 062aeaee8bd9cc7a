"""Minimising the objective on a working set, at each of several alphas in turn."""

import numpy as np
from scipy.optimize import Bounds, minimize

from coopfit.linear.active_set import ActiveSet, penalty_value, violation
from coopfit.linear.working_set import Point, WorkingSet

#: Squared error is solved to this share of the residual scale, whatever the tolerance.
EXACT = 1e-11
# Past these numbers of variables a Hessian costs more than the iterations that it saves.
_MOST_FOR_HESSIAN, _MOST_FOR_DENSE_NEWTON = 2500, 400


class Minimiser:
    """Carries the solution, and what it knows of the curvature, along the path."""

    def __init__(self, work: WorkingSet, tol: float, max_iter: int) -> None:
        self.work, self.tol, self.max_iter = work, tol, max_iter
        self.beta, self.converged = np.zeros(len(work)), True
        self.active_set = ActiveSet()
        self._hessian = np.empty((0, 0))

    def move_to(self, beta: np.ndarray) -> None:
        self.beta = beta.copy()
        self.active_set.forget()

    def solve(self, limits: np.ndarray) -> tuple[np.ndarray, Point]:
        """The solution for each row of `limits`, and its evaluation."""
        self.beta = np.concatenate([self.beta, np.zeros(len(self.work) - len(self.beta))])
        self._evaluate()
        size, quadratic = len(self.work), self.work.problem.objective.loss.quadratic
        dense = not quadratic and not limits[0, 0].any() and limits[0, 1].any()
        large = size > (_MOST_FOR_DENSE_NEWTON if dense else _MOST_FOR_HESSIAN)
        betas, points = np.empty((len(limits), size)), []
        if quadratic and not large:
            hessian, slack = self.work.hessian(self._point.link), EXACT * self._scale
            for step, each in enumerate(limits):
                self.active_set.minimise(hessian, self._gradient, self.beta, each, slack)
                betas[step] = self.beta
            return betas, self.work.at(betas)
        for step, each in enumerate(limits):
            self.converged &= self._quasi_newton(each) if large else self._newton(each)
            betas[step] = self.beta
            points.append(self._point)
        return betas, Point(*map(np.array, zip(*points, strict=True)))

    @property
    def _scale(self) -> float:
        return self.work.problem.objective.null.residual_scale

    def _evaluate(self) -> None:
        self._point = self.work.at(self.beta)
        self._gradient = self.work.gradient(self.beta, self._point)

    def _tolerance(self, limits: np.ndarray) -> float:
        """`tol` of the residual scale, and less where the penalty itself is that small."""
        weakest = limits[0][limits[0] > 0].min(initial=np.inf)
        return max(self.tol * min(self._scale, 100 * weakest), EXACT * self._scale)

    def _newton(self, limits: np.ndarray) -> bool:
        """Proximal Newton steps, which keep a Hessian for as long as it gives fast progress."""
        work, tolerance, before = self.work, self._tolerance(limits), np.inf
        value = work.value(self.beta, self._point) + penalty_value(self.beta, limits)
        for _ in range(self.max_iter):
            distance = violation(self._gradient, self.beta, limits)
            if distance <= tolerance:
                return True
            if len(self._hessian) != len(work) or distance > 0.4 * before:
                self._hessian = work.hessian(self._point.link)
                self.active_set.forget()
            start, ceiling, before = self.beta.copy(), value + 1e-13 * abs(value), distance
            self.active_set.minimise(
                self._hessian, self._gradient, self.beta, limits, tolerance / 4
            )
            for _ in range(40):
                self._evaluate()
                value = work.value(self.beta, self._point) + penalty_value(self.beta, limits)
                if value <= ceiling:
                    break
                self.move_to((self.beta + start) / 2)
                before = 0.0
        return False

    def _quasi_newton(self, limits: np.ndarray) -> bool:
        """L-BFGS-B, on variables of unit curvature; those with an l1 penalty are split by sign."""
        work, (l1, l2, lower, upper) = self.work, limits
        unit = 1 / np.sqrt(work.diagonal(self._point.link) + l2 + 1e-12)
        split, size, scale = np.flatnonzero(l1), len(work), self._scale
        unit = np.r_[unit, -unit[split]] * scale
        tolerance = self._tolerance(limits)

        def value_and_gradient(x: np.ndarray) -> tuple[float, np.ndarray]:
            parts = x * unit
            self.beta = parts[:size].copy()
            self.beta[split] += parts[size:]
            self._evaluate()
            value = work.value(self.beta, self._point) + l2 @ self.beta**2 / 2
            value += l1 @ parts[:size] - l1[split] @ parts[size:]
            slope = self._gradient + l2 * self.beta
            return value / scale**2, np.r_[slope + l1, (slope - l1)[split]] * unit / scale**2

        def stop_when_optimal(_: np.ndarray) -> None:
            if violation(self._gradient, self.beta, limits) <= tolerance:
                raise StopIteration

        positive = np.where(l1 > 0, np.maximum(self.beta, 0), self.beta)
        least = np.r_[np.where(l1 > 0, 0, lower), np.zeros(len(split))] / np.abs(unit)
        bounds = Bounds(least, np.r_[upper, lower[split]] / unit)
        result = minimize(
            value_and_gradient,
            np.r_[positive, np.minimum(self.beta[split], 0)] / unit,
            method="L-BFGS-B",
            jac=True,
            bounds=bounds if np.isfinite([bounds.lb, bounds.ub]).any() else None,
            callback=stop_when_optimal,
            options={"ftol": 0, "gtol": 0, "maxiter": 20 * self.max_iter, "maxfun": 10**6},
        )
        value_and_gradient(result.x)
        self.active_set.forget()
        return result.status != 1  # otherwise it is optimal, or as near as rounding lets it see
