"""The block for every learner that is not an elastic net."""

from typing import Any

import numpy as np

from coopfit.backfit.blocks import BlockData
from coopfit.backfit.learner_input import input_for
from coopfit.backfit.terms import JOINT, LearnerTerm, Term, stacked
from coopfit.errors import InputError
from coopfit.learners.adapters import Refitted, seeded, weight_keyword
from coopfit.learners.protocols import FitContext, Penalised, StepwiseLearner


class LearnerBlock:
    """One learner, or one per class, on the rows that have its view."""

    def __init__(self, data: BlockData, learner: Any, seed: int) -> None:
        self.data, self.slot, self.centring = data, data.slot, data.fold.centring(data.view)
        fold, samples, stepwise = data.fold, data.fold.samples, isinstance(learner, StepwiseLearner)
        self.grows, self.convex = stepwise and learner.grows, isinstance(learner, Penalised)
        self.takes_weights = stepwise or weight_keyword(learner) is not None
        # Trees break ties by the target's last bits, which depend on the order of other views'
        # columns. Rounding hides those bits from learners that make no claim to be exact.
        self.rounds = stepwise and not self.convex
        self.name, self.kind = data.view or JOINT, type(learner).__name__
        if not self.takes_weights and np.ptp(samples.weight[samples.weight > 0]):
            raise InputError(
                f"view {self.name!r}: {self.kind}.fit takes no sample_weight, and the samples' "
                "weights differ. Choose a learner that takes weights, or leave them out."
            )
        self.n_outputs, self.learner_input = samples.outcome.n_outputs, input_for(data, learner)
        if data.view is None:
            self.rows, self.test = np.arange(len(fold.labelled)), np.arange(len(fold.test))
        else:
            present = samples.matrices[data.view].present
            self.rows, self.test = map(np.flatnonzero, (present[fold.train], present[fold.test]))
        self.learners: list[Any] = []
        if len(self.rows) < 2 or not sum(map(len, self.learner_input.columns.values())):
            return  # nothing to learn from, so the contribution stays zero
        self.together = self.n_outputs > 1 and stepwise and learner.multi_output
        rows = fold.train[self.rows]
        X = self.learner_input(data.prepared, rows)
        held_out = fold.test[self.test]
        self.X_test = self.learner_input(data.prepared, held_out) if len(held_out) else None
        groups = None if samples.groups is None else samples.groups[rows]
        context = FitContext(data.split(rows), groups, self.X_test)
        for output in range(1 if self.together else self.n_outputs):
            copy = seeded(learner, seed, f"{self.name}/{output}")
            self.learners.append(copy if stepwise else Refitted(copy))
            self.learners[-1].start(X, context)

    def restart(self) -> None:
        self.centre = np.zeros((self.n_outputs, 1))
        for learner in self.learners:
            learner.restart()

    def update(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        contribution = np.zeros(target.shape)
        if not self.learners:
            return contribution
        target, weight = target[:, self.rows], weight[:, self.rows] * len(self.rows)
        if self.grows:  # it goes on from its own, uncentred, output
            target = target + self.centre
        if self.rounds:
            target, weight = (each.astype(np.float32).astype(float) for each in (target, weight))
        problems = [(target.T, weight.T)] if self.together else zip(target, weight, strict=True)
        outputs = [each.step(*pair) for each, pair in zip(self.learners, problems, strict=True)]
        whole = sum(map(np.size, outputs)) == target.size
        if not whole or not np.isfinite(values := stacked(outputs, len(self.rows))).all():
            raise InputError(
                f"view {self.name!r}: {self.kind} did not return a finite value for each of its "
                f"{len(self.rows)} rows. coopfit.testing.check_learner can show why."
            )
        self.centre = values @ self.centring[self.rows, None]
        contribution[:, self.rows] = values - self.centre
        return contribution

    def held_out(self) -> np.ndarray:
        contribution = np.zeros((self.n_outputs, len(self.data.fold.test)))
        if self.learners and len(self.test):
            outputs = [learner.predict_held_out(self.X_test) for learner in self.learners]
            contribution[:, self.test] = stacked(outputs, len(self.test)) - self.centre
        return contribution

    def _fitted(self) -> list[Any]:
        return [each.fitted_ if isinstance(each, Refitted) else each for each in self.learners]

    def penalty(self) -> float:
        return sum(learner.penalty() for learner in self._fitted()) if self.convex else 0.0

    def finish(self) -> tuple[list[Term], Any]:
        for learner in self.learners:
            learner.finish()
        if not (fitted := self._fitted()):
            return [], None
        term = LearnerTerm(self.data.view, self.learner_input, fitted, self.centre)
        return [term], fitted[0] if len(fitted) == 1 else fitted
