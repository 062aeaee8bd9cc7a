"""Minimising the objective on a working set in which some variables are penalised as groups.

It takes proximal gradient steps whose length follows the curvature along the last one (Barzilai
and Borwein). Within a group the axes are orthogonal, so these are often enough. They are slow where
groups, or a lasso's columns, are much alike. So they take turns with an exact solve in which a
ridge that lies above the group penalty stands in for it.
"""

from collections import deque

import numpy as np

from coopfit.linear.hessian import MATRIX_SPEEDUP
from coopfit.linear.kernels.columns import correlate
from coopfit.linear.minimisers import Minimiser, padded
from coopfit.linear.working_set import Point

_LEAST_STEPS = 12  # between two exact solves
_MEMORY = 10  # a step may raise the objective, but not above its highest of so many steps
_MOST_HALVINGS = 60


class GroupPenalty:
    """A variable with the group -1 has the elastic net and bounds of `limits`.

    The others' first row of `limits` multiplies the length of their group's coefficients.
    """

    def __init__(self, group: np.ndarray) -> None:
        own_group = -1 - np.arange(len(group))
        self.group = np.unique(np.where(group < 0, own_group, group), return_inverse=True)[1]
        self._shares = 1 / np.bincount(self.group)[self.group]

    def lengths(self, values: np.ndarray) -> np.ndarray:
        """For each variable, the length of its group's values."""
        return np.sqrt(np.bincount(self.group, values**2))[self.group]

    def value(self, beta: np.ndarray, limits: np.ndarray) -> float:
        return float((limits[0] * self._shares) @ self.lengths(beta) + limits[1] @ beta**2 / 2)

    def shrunk(self, beta: np.ndarray, limits: np.ndarray, step: np.ndarray | float) -> np.ndarray:
        """The proximal operator. `step` must be the same within a group."""
        lengths = self.lengths(beta)
        kept = np.maximum(lengths - step * limits[0], 0) / (lengths + 1e-300)
        return np.minimum(np.maximum(beta * kept / (1 + step * limits[1]), limits[2]), limits[3])


class GroupMinimiser(Minimiser):
    _length = 1.0

    def solve(self, limits: np.ndarray) -> tuple[np.ndarray, Point]:
        self.beta = padded(self.beta, len(self.work))
        penalty = GroupPenalty(self.work.variables.group)
        scale = self._inverse_curvature(penalty)
        betas, points = [], []
        for each, tolerance in zip(limits, super()._tolerances(limits), strict=True):
            self._tolerance = tolerance
            self.converged &= self._take_turns(penalty, scale, each)
            betas.append(self.beta)
            points.append(self._point)
        return np.array(betas), Point(*map(np.array, zip(*points, strict=True)))

    def sharpened(self, limits: np.ndarray) -> np.ndarray:
        return self.beta  # a Newton step would take the groups' penalties for a lasso's

    def _tolerances(self, limits: np.ndarray) -> np.ndarray:
        """For the exact solves, whose `limits` have lost the groups' penalties."""
        return np.full(len(limits), self._tolerance / 2)

    def _take_turns(self, penalty: GroupPenalty, scale: np.ndarray, limits: np.ndarray) -> bool:
        """Move to the solution at `limits`, and say whether it met the tolerance."""
        grouped, outputs = self.work.variables.group >= 0, self.work.problem.n_outputs
        for _ in range(self.max_iter):
            # As many steps as cost about what a Cholesky factor of the free variables would.
            free = np.count_nonzero(self.beta) / outputs
            steps = _LEAST_STEPS + int(free**2 / (MATRIX_SPEEDUP * self.work.n_train))
            if self._descend(penalty, scale, limits, steps):
                return True
            lengths, ridge = penalty.lengths(self.beta), limits.copy()
            ridge[1, grouped] = limits[0, grouped] / np.where(lengths > 0, lengths, 1)[grouped]
            ridge[0, grouped] = ridge[2:, grouped & (lengths == 0)] = 0
            self.descent_is_slow = True
            self.move_to(self.beta)
            super().solve(ridge[None])
        return False

    def _inverse_curvature(self, penalty: GroupPenalty) -> np.ndarray:
        """For each variable, 1 over the largest entry of its group on the Hessian's diagonal."""
        work, objective = self.work, self.work.problem.objective
        loss = objective.loss.curvature(objective.null.link)
        slots = range(len(work.problem.sources) + 1)
        by_row = np.concatenate([objective.curvature(slot, loss) for slot in slots])
        diagonal = correlate(work.columns, work.column, work.slot, by_row, True)
        largest = np.full(len(diagonal), 1e-12 * objective.null.curvature)
        np.maximum.at(largest, penalty.group, diagonal)
        return 1 / largest[penalty.group]

    def _descend(
        self, penalty: GroupPenalty, scale: np.ndarray, limits: np.ndarray, steps: int
    ) -> bool:
        """Take at most so many proximal steps, and say whether they met the tolerance."""
        work, beta, point = self.work, self.beta, self._point
        gradient, smooth = work.gradient(beta, point), work.value(beta, point)
        recent = deque([smooth + penalty.value(beta, limits)], _MEMORY)
        rounding = 1e-13 * (abs(smooth) + abs(work.problem.objective.loss.magnitude))
        for _ in range(steps):
            unit_step = penalty.shrunk(beta - gradient, limits, 1.0) - beta
            if np.abs(unit_step).max(initial=0) <= self._tolerance:
                return True
            for _ in range(_MOST_HALVINGS):
                step = self._length * scale
                trial = penalty.shrunk(beta - step * gradient, limits, step)
                point, moved = work.at(trial), trial - beta
                value = work.value(trial, point) + penalty.value(trial, limits)
                if value <= max(recent) - 1e-4 * moved @ (moved / step) + rounding:
                    break
                self._length /= 2
            recent.append(value)
            beta = self.beta = trial
            self._point = point
            before, gradient = gradient, work.gradient(beta, point)
            if (curvature := moved @ (gradient - before)) > 0:
                self._length = float(np.clip(moved @ (moved / scale) / curvature, 1e-8, 1e8))
        return False
