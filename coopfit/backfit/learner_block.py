"""The block for every learner that is not an elastic net."""

from dataclasses import replace
from typing import Any

import numpy as np

from coopfit.backfit.blocks import BlockData
from coopfit.backfit.learner_input import input_for
from coopfit.backfit.self_tuning import TunedThenHeld, can_hold_its_choice, tunes_itself
from coopfit.backfit.terms import JOINT, LearnerTerm, Term, stacked
from coopfit.errors import InputError
from coopfit.learners.adapters import Refitted, has_penalty, seeded, weight_keyword
from coopfit.learners.protocols import FitContext, StepwiseLearner
from coopfit.objective.objective import NullModel


class LearnerBlock:
    """One learner, or one per class, on the rows that have its view."""

    def __init__(self, data: BlockData, learner: Any, null: NullModel, seed: int) -> None:
        self.data, self.slot, self.centring = data, data.slot, data.fold.centring(data.view)
        fold, samples, stepwise = data.fold, data.fold.samples, isinstance(learner, StepwiseLearner)
        self.grows, self.convex = stepwise and learner.grows, has_penalty(learner)
        self.takes_weights = stepwise or weight_keyword(learner) is not None
        # Trees break ties by the target's last bits, which depend on the order of other views'
        # columns. Rounding hides those bits from learners that make no claim to be exact.
        self.rounds = stepwise and not self.convex
        self.name, self.kind = data.view or JOINT, type(learner).__name__
        if not self.takes_weights and np.ptp(samples.weight[samples.weight > 0]):
            pieces = samples.outcome.spell is not None
            raise InputError(
                f"view {self.name!r}: {self.kind}.fit takes no sample_weight, and the samples' "
                "weights differ. Choose a learner that takes weights, or leave them out."
                + (" Pieces of follow-up have weights too." if pieces else "")
            )
        self.n_outputs, self.learner_input = samples.outcome.n_outputs, input_for(data, learner)
        # Under squared error no target holds the learner's own fit, so it may tune as it likes.
        plain_tuner = not stepwise and not null.loss.quadratic and tunes_itself(learner)
        holds = plain_tuner and can_hold_its_choice(learner)
        self.always_tunes = plain_tuner and not holds
        self.tuning_sweeps = 0
        self._find_rows()
        self.learners: list[Any] = []
        if len(self.rows) < 2 or not sum(map(len, self.learner_input.columns.values())):
            return  # nothing to learn from, so the contribution stays zero
        self.together = self.n_outputs > 1 and stepwise and learner.multi_output
        rows = fold.train[self.rows]
        X = self.learner_input(data.prepared, rows)
        unseen = np.r_[fold.test[self.test], fold.train[self.idle]]
        self.X_unseen = self.learner_input(data.prepared, unseen) if len(unseen) else None
        groups = None if samples.groups is None else samples.groups[rows]
        n_labelled = int(np.sum(self.rows < len(fold.labelled)))
        widths = [len(columns) for columns in self.learner_input.columns.values() if len(columns)]
        views = np.repeat(np.arange(len(widths)), widths) if len(widths) > 1 else None
        context = FitContext(data.split(rows), groups, self.X_unseen, n_labelled, views=views)
        adapter = TunedThenHeld if holds else Refitted
        for output, problem in enumerate(self._problems(*_null_response(null, len(fold.train)))):
            copy = seeded(learner, seed, f"{self.name}/{output}")
            self.learners.append(copy if stepwise else adapter(copy))
            self.learners[-1].start(X, replace(context, null_response=problem))
        self.tuning_sweeps = self.learners[0].tuning_sweeps

    def _find_rows(self) -> None:
        """Positions in the fold: `rows` to learn from; `test` and unlabelled `idle` to predict."""
        data, fold = self.data, self.data.fold
        if data.view is None:
            training, self.test = np.arange(len(fold.labelled)), np.arange(len(fold.test))
        else:
            present = fold.samples.matrices[data.view].present
            training, self.test = map(np.flatnonzero, (present[fold.train], present[fold.test]))
        teaches = training < len(data.learns_from)
        self.rows, self.idle = training[teaches], training[~teaches]

    def _problems(
        self, target: np.ndarray, weight: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each learner's target and weight."""
        target, weight = target[:, self.rows], weight[:, self.rows] * len(self.rows)
        if self.rounds:
            target, weight = _rounded(target), _rounded(weight)
        return [(target.T, weight.T)] if self.together else list(zip(target, weight, strict=True))

    def restart(self) -> None:
        self.centre = np.zeros((self.n_outputs, 1))
        for learner in self.learners:
            learner.restart()

    def tune(self, target: np.ndarray, weight: np.ndarray) -> None:
        for learner, problem in zip(self.learners, self._problems(target, weight), strict=True):
            learner.tune(*problem)

    def update(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        contribution = np.zeros(target.shape)
        if not self.learners:
            return contribution
        if self.grows:  # it goes on from its own, uncentred, output
            target = target + self.centre
        problems = self._problems(target, weight)
        outputs = [each.step(*pair) for each, pair in zip(self.learners, problems, strict=True)]
        whole = sum(map(np.size, outputs)) == self.n_outputs * len(self.rows)
        if not whole or not np.isfinite(values := stacked(outputs, len(self.rows))).all():
            raise InputError(
                f"view {self.name!r}: {self.kind} did not return a finite value for each of its "
                f"{len(self.rows)} rows. coopfit.testing.check_learner can show why."
            )
        self.centre = values @ self.centring[self.rows, None]
        contribution[:, self.rows] = values - self.centre
        if len(self.idle):
            contribution[:, self.idle] = self._on_unseen_rows()[:, len(self.test) :]
        return contribution

    def held_out(self) -> np.ndarray:
        contribution = np.zeros((self.n_outputs, len(self.data.fold.test)))
        if self.learners and len(self.test):
            contribution[:, self.test] = self._on_unseen_rows()[:, : len(self.test)]
        return contribution

    def _on_unseen_rows(self) -> np.ndarray:
        outputs = [learner.predict_held_out(self.X_unseen) for learner in self.learners]
        return stacked(outputs, len(self.test) + len(self.idle)) - self.centre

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


def _null_response(null: NullModel, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The null model's working response and weights, with zeros for the unlabelled rows."""
    g, h = null.loss.gradient(null.link), null.loss.curvature(null.link)
    unlabelled = (0, 0), (0, n_rows - g.shape[1])
    return np.pad(-g / (h + (h == 0)), unlabelled), np.pad(h, unlabelled)


def _rounded(values: np.ndarray) -> np.ndarray:
    """To single precision, in units of the largest, so that the outcome's unit plays no part."""
    unit = np.abs(values).max() or 1.0
    return unit * (values / unit).astype(np.float32).astype(float)
