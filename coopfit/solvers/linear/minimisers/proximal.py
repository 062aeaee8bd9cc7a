"""Minimising the objective on a working set in which some variables are penalised as groups.

It takes proximal gradient steps whose length follows the curvature along the last one (Barzilai
and Borwein). Within a group the axes are orthogonal, so these are often enough. They are slow where
groups, or a lasso's columns, are much alike. So they alternate with an exact solve in which a ridge
majorises the group penalty: `|b| <= |b|^2 / (2 |c|) + |c| / 2`, with equality at the present c.
"""

from collections import deque

import numpy as np

from coopfit.solvers.linear.kernels.shared import BOUNDS, L1, L2, LOWER, UPPER
from coopfit.solvers.linear.minimisers.elastic_net import Minimiser, padded
from coopfit.solvers.linear.minimisers.hessian import MATRIX_SPEEDUP
from coopfit.solvers.linear.minimisers.newton import ROUNDING, Ending
from coopfit.solvers.linear.problem import NO_GROUP
from coopfit.solvers.linear.working_set import Point

_LEAST_STEPS = 12  # proximal steps before each exact solve, which they often make needless
# Barzilai-Borwein steps do not always descend, so the line search is the usual non-monotone one:
# Armijo's condition, against the highest objective of the last so many steps.
_LINE_SEARCH_MEMORY = 10
_ARMIJO = 1e-4
_MOST_HALVINGS = 60  # by then a step is lost in rounding
# The curvature along one step may be nearly zero, or mere rounding.
_SHORTEST_STEP = 1e-8
_LONGEST_STEP = 1e8
# With more variables than this, the groups at zero are checked and not solved for. So many of those
# that violate their conditions enter at once, since overlapping ones mostly give way to each other.
_FEWEST_TO_SCREEN = 1000
_MOST_ENTERING = 20


class GroupPenalty:
    """The l1 row of `limits` multiplies the Euclidean norm of each group's coefficients.

    A variable in no group is a group by itself, and so has the elastic net and bounds of `limits`.
    """

    def __init__(self, group: np.ndarray) -> None:
        singletons = -1 - np.arange(len(group))
        labels = np.where(group == NO_GROUP, singletons, group)
        _, self.group = np.unique(labels, return_inverse=True)
        self._inverse_size = 1 / np.bincount(self.group)[self.group]

    def norms(self, values: np.ndarray) -> np.ndarray:
        """For each variable, the norm of its group's values."""
        return np.sqrt(np.bincount(self.group, values**2))[self.group]

    def value(self, beta: np.ndarray, limits: np.ndarray) -> float:
        # Each variable bears an equal share of its group's penalty.
        l1_part = (limits[L1] * self._inverse_size) @ self.norms(beta)
        l2_part = limits[L2] @ beta**2 / 2
        return float(l1_part + l2_part)

    def largest(self, sizes: np.ndarray, count: int) -> np.ndarray:
        """Flags for the variables of so many groups, those whose common size is largest."""
        by_group = np.zeros(self.group.max() + 1)
        by_group[self.group] = sizes
        return (sizes > 0) & (sizes >= np.sort(by_group)[-count:][0])

    def prox(self, beta: np.ndarray, limits: np.ndarray, step: np.ndarray | float) -> np.ndarray:
        """The proximal operator. `step` must be the same within a group."""
        norms = self.norms(beta)
        shrinkage = np.maximum(norms - step * limits[L1], 0) / (norms + 1e-300)
        shrunk = beta * shrinkage / (1 + step * limits[L2])
        return np.minimum(np.maximum(shrunk, limits[LOWER]), limits[UPPER])


class GroupMinimiser(Minimiser):
    """Proximal gradient steps, with its base class for the exact solves."""

    #: In units of 1 over each group's curvature. It carries over from alpha to alpha.
    _step_length = 1.0

    def solve(self, limits: np.ndarray) -> tuple[np.ndarray, Point]:
        self.beta = padded(self.beta, len(self.work))
        penalty = GroupPenalty(self.work.variables.group)
        scale = self._inverse_curvature(penalty)
        solutions = []
        evaluations = []
        for own_limits, tolerance in zip(limits, super()._tolerances(limits), strict=True):
            self._tolerance = tolerance
            self.converged &= self._among_likely_groups(penalty, scale, own_limits)
            self._drop_traces(penalty, scale)
            solutions.append(self.beta)
            evaluations.append(self._point)
        return np.array(solutions), Point.stack(evaluations)

    def sharpened(self, limits: np.ndarray) -> np.ndarray:
        return self.beta  # a Newton step would take the groups' penalties for a lasso's

    def _tolerances(self, limits: np.ndarray) -> np.ndarray:
        """For the exact solves, whose `limits` have lost the groups' penalties."""
        return np.full(len(limits), self._tolerance / 2)

    def _drop_traces(self, penalty: GroupPenalty, scale: np.ndarray) -> None:
        """A ridge never quite removes a group, and what it leaves would count as selected."""
        pull = penalty.norms(self.beta) / scale  # on the gradient
        is_grouped = self.work.variables.group != NO_GROUP
        is_trace = is_grouped & (pull > 0) & (pull <= self._tolerance)
        if is_trace.any():
            self.beta = np.where(is_trace, 0.0, self.beta)
            self._point = self.work.at(self.beta)

    def _among_likely_groups(
        self, penalty: GroupPenalty, scale: np.ndarray, limits: np.ndarray
    ) -> bool:
        """Of thousands of pathways few are in use. So solve for those, then check the others."""
        work = self.work
        is_likely = work.variables.group == NO_GROUP
        while len(work) > _FEWEST_TO_SCREEN and not work.problem.is_large:
            gradient = work.gradient(self.beta, self._point)
            violation = penalty.norms(penalty.prox(self.beta - gradient, limits, 1.0) - self.beta)
            is_likely = is_likely | (penalty.norms(self.beta) > 0)
            entering = penalty.largest(violation * ~is_likely, _MOST_ENTERING)
            is_likely |= entering
            if 2 * is_likely.sum() > len(work):
                break
            chosen = np.flatnonzero(is_likely)
            part = GroupMinimiser(work.part(chosen), self.tol, self.max_iter)
            part.move_to(self.beta[chosen])
            part._tolerance = self._tolerance
            part._step_length = self._step_length
            own_penalty = GroupPenalty(work.variables.group[chosen])
            converged = part._alternate(own_penalty, scale[chosen], limits[:, chosen])
            self._step_length = part._step_length
            self.beta = np.zeros(len(work))
            self.beta[chosen] = part.beta
            self._point = part._point
            gradient = work.gradient(self.beta, self._point)
            outside = penalty.prox(-gradient, limits, 1.0)[~is_likely]
            if np.abs(outside).max() <= self._tolerance or not converged:
                return converged
        return self._alternate(penalty, scale, limits)

    def _alternate(self, penalty: GroupPenalty, scale: np.ndarray, limits: np.ndarray) -> bool:
        """Move to the solution at `limits`, and say whether it met the tolerance."""
        work = self.work
        for _ in range(self.max_iter):
            # As many steps as cost about what a Cholesky factor of the free variables would.
            n_free = np.count_nonzero(self.beta) / work.problem.n_outputs
            n_steps = _LEAST_STEPS + int(n_free**2 / (MATRIX_SPEEDUP * work.n_train))
            if self._proximal_steps(penalty, scale, limits, n_steps):
                return True
            ridge = self._majorising_ridge(penalty, limits)
            self.descent_is_slow = True
            self.move_to(self.beta)
            super().solve(ridge[None])
            if self.ending is Ending.STALLED:
                break
        return False

    def _majorising_ridge(self, penalty: GroupPenalty, limits: np.ndarray) -> np.ndarray:
        """`limits` with a ridge for each group's penalty. A group at zero is held there."""
        grouped = self.work.variables.group != NO_GROUP
        norms = penalty.norms(self.beta)
        divisors = np.where(norms > 0, norms, 1)
        ridge = limits.copy()
        ridge[L1, grouped] = 0
        ridge[L2, grouped] = limits[L1, grouped] / divisors[grouped]
        ridge[BOUNDS, grouped & (norms == 0)] = 0
        return ridge

    def _inverse_curvature(self, penalty: GroupPenalty) -> np.ndarray:
        """For each variable, 1 over the largest entry of its group on the Hessian's diagonal."""
        work = self.work
        objective = work.problem.objective
        loss_curvature = objective.loss.curvature(objective.null.link)
        slots = range(len(work.problem.bases) + 1)
        by_row = np.concatenate([objective.curvature(slot, loss_curvature) for slot in slots])
        diagonal = work.sums(slice(None), by_row, squared=True)
        largest = np.full(len(diagonal), 1e-12 * objective.null.curvature)  # never quite zero
        np.maximum.at(largest, penalty.group, diagonal)
        return 1 / largest[penalty.group]

    def _proximal_steps(
        self, penalty: GroupPenalty, scale: np.ndarray, limits: np.ndarray, n_steps: int
    ) -> bool:
        """Take at most so many steps, and say whether they met the tolerance."""
        work = self.work
        gradient = work.gradient(self.beta, self._point)
        smooth = work.value(self.beta, self._point)
        recent = deque([smooth + penalty.value(self.beta, limits)], _LINE_SEARCH_MEMORY)
        rounding = ROUNDING * (abs(smooth) + abs(work.problem.objective.loss.magnitude))
        for _ in range(n_steps):
            beta = self.beta
            unit_step = penalty.prox(beta - gradient, limits, 1.0) - beta
            if np.abs(unit_step).max(initial=0) <= self._tolerance:
                return True

            for _ in range(_MOST_HALVINGS):
                step = self._step_length * scale
                trial = penalty.prox(beta - step * gradient, limits, step)
                point = work.at(trial)
                moved = trial - beta
                value = work.value(trial, point) + penalty.value(trial, limits)
                least_decrease = _ARMIJO * moved @ (moved / step)
                if value <= max(recent) - least_decrease + rounding:
                    break
                self._step_length /= 2
            recent.append(value)
            self.beta = trial
            self._point = point

            last_gradient = gradient
            gradient = work.gradient(trial, point)
            curvature = moved @ (gradient - last_gradient)
            if curvature > 0:
                length = moved @ (moved / scale) / curvature
                self._step_length = float(np.clip(length, _SHORTEST_STEP, _LONGEST_STEP))
        return False
