"""General backfitting: each learner in turn is fitted to its penalty-adjusted partial residual."""

from collections.abc import Iterator

import numpy as np

from coopfit.backfit.blocks import Block
from coopfit.backfit.monitor import Monitor
from coopfit.objective.objective import Objective

# Where a loss is nearly flat, -g/h is wild. Raising h there moves no fixed point.
_LARGEST_STEP = 5.0  # in the link's unit: enough to take a probability from 0.5 to 0.99
_LEAST_CURVATURE = 0.01  # of the null model's, so that no row's weight vanishes
# A step lowers the objective if the curvature along it is under twice that assumed.
_SAFE_CURVATURE = 1.6
_MOST_HALVINGS = 8  # a step cut to 1/256 is lost in a learner's own noise


class Backfit:
    """The contributions `f` and the intercept of one fit, which start from the null model."""

    def __init__(self, objective: Objective, blocks: dict[str, Block]) -> None:
        self.objective, self.blocks = objective, blocks
        self.intercept = objective.null.intercept
        slots, n_rows = objective.agreement.present.shape
        self.f = np.zeros((slots + 1, len(self.intercept), n_rows))
        self._responses: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        self._curvatures: dict[int, np.ndarray] = {}
        self._weight_when_tuned: dict[int, float] = {}
        self._scale = objective.null.link_unit
        for block in blocks.values():
            block.restart()

    def sweeps(self, monitor: Monitor) -> Iterator[int]:
        """Sweep until the monitor stops, yielding after each sweep."""
        best = self._responses
        for sweep in monitor:
            changes = {}
            for name, block in self.blocks.items():
                if sweep <= block.tuning_sweeps:
                    self._tune(block)
                changes[name] = self._update(name, block)
            self.intercept = self._best_intercept(self.f, self.intercept)
            penalty = sum(block.penalty() for block in self.blocks.values())
            monitor.record({**self._parts(self.f, self.intercept), "penalty": penalty}, changes)
            if monitor.noisy and monitor.at_best:
                best = dict(self._responses)
            if monitor.wants_best_back:  # seeded learners give the same fit to the same response
                for name, block in self.blocks.items():
                    self.f[block.slot] = block.update(*best[name])
                self.intercept = self._best_intercept(self.f, self.intercept)
            yield sweep

    def held_out(self, n_rows: int) -> np.ndarray:
        """The contributions on the fold's held-out rows."""
        f = np.zeros((*self.f.shape[:2], n_rows))
        for block in self.blocks.values():
            f[block.slot] = block.held_out()
        return f

    def _parts(self, f: np.ndarray, intercept: np.ndarray) -> dict[str, float]:
        return self.objective.parts(f, self.objective.link(f, intercept))

    def _value(self, f: np.ndarray, intercept: np.ndarray) -> float:
        return sum(self._parts(f, intercept).values())

    def _best_intercept(self, f: np.ndarray, start: np.ndarray) -> np.ndarray:
        objective = self.objective
        # Under squared error, centred contributions leave the mean residual at zero.
        if not objective.loss.has_intercept or (
            objective.loss.quadratic and objective.link_factor is None
        ):
            return objective.null.intercept
        return start + objective.loss.intercept_step(objective.link(f, start))

    def _without_own_fit(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """Contributions and an intercept at which the block's target holds none of its own fit.

        Under squared error that fit cancels from the target. Under any other loss it does not, and
        a learner that tuned on such a target would be rewarded for repeating itself.
        """
        if self.objective.loss.quadratic or not self.f[block.slot].any():
            return self.f, self.intercept
        f = self.f.copy()
        f[block.slot] = 0
        return f, self._best_intercept(f, self.intercept)

    def _tune(self, block: Block) -> None:
        f, intercept = self._without_own_fit(block)
        g, h = self._derivatives(block, f, intercept)
        block.tune(_working_response(f[block.slot], g, h), h)
        if not block.convex:
            self._weight_when_tuned[block.slot] = h.sum()

    def _derivatives(
        self, block: Block, f: np.ndarray, intercept: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """g and h: the objective's first and second derivative in the block's contribution."""
        objective, loss = self.objective, self.objective.loss
        link = objective.link(f, intercept)
        g = objective.gradient(f, link)[block.slot]
        # The contribution is centred after the fit, and g is projected to match.
        g -= g.sum(axis=1, keepdims=True) * block.centring
        if loss.quadratic and block.slot in self._curvatures:
            return g, self._curvatures[block.slot]
        curvature = loss.curvature(link)
        if not loss.quadratic:
            floor = _LEAST_CURVATURE * objective.null.curvature * loss.weight
            curvature = np.maximum(curvature, floor)
            largest = _LARGEST_STEP * self._scale
            curvature = np.maximum(curvature, np.abs(loss.gradient(link)) / largest)
        h = objective.curvature(block.slot, curvature)
        if not block.takes_weights:
            h = (h > 0) * h.max()
        self._curvatures[block.slot] = h
        return g, h

    def _update(self, name: str, block: Block) -> float:
        """Refit one block, and return its root mean square change over the null residual's."""
        f, start = self._without_own_fit(block) if block.always_tunes else (self.f, self.intercept)
        g, h = self._derivatives(block, f, start)
        # Many learners scale weights to a mean of one, so their penalty would fade with h.
        if 0 < h.sum() < self._weight_when_tuned.get(block.slot, 0):
            h = h * (self._weight_when_tuned[block.slot] / h.sum())
        old, trial, intercept = f[block.slot], f.copy(), start
        for _ in range(_MOST_HALVINGS):
            self._responses[name] = _working_response(old, g, h), h
            trial[block.slot] = block.update(*self._responses[name])
            step = trial[block.slot] - old
            if block.grows or self.objective.loss.quadratic:
                break
            # Centring took away the learner's own intercept, so the model's takes its place.
            shift = -(h * step).sum(axis=1, keepdims=True) / (h.sum(axis=1, keepdims=True) + 1e-300)
            intercept = self._best_intercept(trial, start + shift)
            before, after = self._value(f, start), self._value(trial, intercept)
            allowed = np.vdot(g, step) + _SAFE_CURVATURE / 2 * np.vdot(h, (step + shift) ** 2)
            if after - before <= allowed + 1e-14 * abs(before):
                break
            h = 2 * h  # half the step, with any learner
        change = trial[block.slot] - self.f[block.slot]
        self.f, self.intercept = trial, intercept
        mean_square = np.vdot(change * self.objective.agreement.weight, change) / len(change)
        return float(np.sqrt(mean_square)) / self._scale


def _working_response(contribution: np.ndarray, g: np.ndarray, h: np.ndarray) -> np.ndarray:
    return contribution - g / (h + (h == 0))
