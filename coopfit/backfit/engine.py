"""General backfitting: each learner in turn is fitted to its penalty-adjusted partial residual."""

from collections.abc import Iterator

import numpy as np

from coopfit.backfit.blocks import Block
from coopfit.backfit.monitor import Monitor
from coopfit.objective.objective import Objective

# Where a loss is nearly flat, -g/h is wild. Raising h there moves no fixed point.
_LARGEST_STEP = 5.0  # on the link scale: enough to take a probability from 0.5 to 0.99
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
        self._scale = objective.null.residual_scale / np.sqrt(objective.null.curvature)
        for block in blocks.values():
            block.restart()

    def sweeps(self, monitor: Monitor) -> Iterator[int]:
        """Sweep until the monitor stops, yielding after each sweep."""
        best = self._responses
        for sweep in monitor:
            changes = {name: self._update(name, block) for name, block in self.blocks.items()}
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
            objective.loss.quadratic and objective.multiplicity is None
        ):
            return objective.null.intercept
        return start + objective.loss.intercept_step(objective.link(f, start))

    def _derivatives(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """g and h: the objective's first and second derivative in the block's contribution."""
        objective, loss = self.objective, self.objective.loss
        link = objective.link(self.f, self.intercept)
        g = objective.gradient(self.f, link)[block.slot]
        # The contribution is centred after the fit, and g is projected to match.
        g -= g.sum(axis=1, keepdims=True) * block.centring
        if loss.quadratic and block.slot in self._curvatures:
            return g, self._curvatures[block.slot]
        curvature = loss.curvature(link)
        if not loss.quadratic:
            floor = _LEAST_CURVATURE * objective.null.curvature * loss.weight
            curvature = np.maximum(curvature, floor)
            curvature = np.maximum(curvature, np.abs(loss.gradient(link)) / _LARGEST_STEP)
        h = objective.curvature(block.slot, curvature)
        if not block.takes_weights:
            h = (h > 0) * h.max()
        self._curvatures[block.slot] = h
        return g, h

    def _update(self, name: str, block: Block) -> float:
        """Refit one block, and return its root mean square change over the null residual's."""
        g, h = self._derivatives(block)
        old, trial, intercept = self.f[block.slot], self.f.copy(), self.intercept
        for _ in range(_MOST_HALVINGS):
            self._responses[name] = old - g / (h + (h == 0)), h
            trial[block.slot] = block.update(*self._responses[name])
            step = trial[block.slot] - old
            if block.grows or self.objective.loss.quadratic:
                break
            # Centring took away the learner's own intercept, so the model's takes its place.
            shift = -(h * step).sum(axis=1, keepdims=True) / (h.sum(axis=1, keepdims=True) + 1e-300)
            intercept = self._best_intercept(trial, self.intercept + shift)
            before, after = self._value(self.f, self.intercept), self._value(trial, intercept)
            allowed = np.vdot(g, step) + _SAFE_CURVATURE / 2 * np.vdot(h, (step + shift) ** 2)
            if after - before <= allowed + 1e-14 * abs(before):
                break
            h = 2 * h  # half the step, with any learner
        self.f, self.intercept = trial, intercept
        mean_square = np.vdot(step * self.objective.agreement.weight, step) / len(step)
        return float(np.sqrt(mean_square)) / self._scale
