"""The block of every learner that is not an elastic net, and the form in which it gets its data."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from coopfit.errors import InputError, warn
from coopfit.learners.adapters import (
    Refitted,
    accepts_sorted_columns,
    has_penalty,
    seeded,
    takes_sparse,
    weight_keyword,
)
from coopfit.learners.function import FunctionLearner
from coopfit.learners.protocols import FitContext, Learner, StepwiseLearner
from coopfit.model.terms import JOINT, LearnerInput, LearnerTerm, Term, stacked
from coopfit.objective.objective import NullModel
from coopfit.preprocessing.training_set import Fold
from coopfit.solvers.backfit.blocks import BlockData
from coopfit.solvers.backfit.self_tuning import TunedThenHeld, can_hold_its_choice, tunes_itself
from coopfit.solvers.backfit.shared_work import SharedWork

# Their estimators take two-dimensional input only.
_TABLE_LIBRARIES = ("sklearn.", "lightgbm.", "xgboost.")


class LearnerBlock:
    """One learner, or one per class, on the rows that have its view.

    The rows are kept as positions among the fold's training or held-out ones:

    - `_fitted_rows` are training rows that the learner is fitted to.
    - `_predicted_rows` are unlabelled training rows that have nothing to teach it.
    - `_held_out_rows` are held out. The learner predicts these and then the former, together.
    """

    def __init__(
        self,
        data: BlockData,
        learner: Learner,
        null: NullModel,
        seed: int,
        checkpoint: Callable[[], None],
        shared: SharedWork | None = None,
    ) -> None:
        self.data = data
        self._checkpoint = checkpoint
        self.name = data.view or JOINT
        self.slot = data.slot
        self.centring = data.fold.centring(data.view)
        self.n_outputs = data.fold.samples.outcome.n_outputs
        self._class_name = (
            learner.name if isinstance(learner, FunctionLearner) else type(learner).__name__
        )

        self.convex = has_penalty(learner)
        self.tuning_sweeps = 0
        self.always_tunes = False
        self._adapter = Refitted
        if isinstance(learner, StepwiseLearner):
            self.grows = learner.grows
            self.takes_weights = learner.takes_weights
            self._outputs_together = self.n_outputs > 1 and learner.multi_output
            # Trees break ties by the target's last bits, which depend on the order of other views'
            # columns. Rounding hides those bits from learners that make no claim to be exact.
            self._rounds_targets = not self.convex
        else:
            self.grows = False
            self.takes_weights = weight_keyword(learner) is not None
            self._outputs_together = False
            self._rounds_targets = False
            # Under squared error no target holds the learner's own fit, so it may tune as it likes.
            if not null.loss.quadratic and tunes_itself(learner):
                if can_hold_its_choice(learner):
                    self._adapter = TunedThenHeld
                else:
                    self.always_tunes = True
        if not self.takes_weights:
            self._require_equal_weights()

        self.learner_input = _input_for(data, learner)
        self._find_rows()
        self.learners: list[StepwiseLearner] = []
        has_columns = any(map(len, self.learner_input.columns.values()))
        if has_columns and len(self._fitted_rows) > 1:  # otherwise the contribution stays zero
            # A joint learner reads other columns in each other fit.
            self._start_learners(learner, null, seed, None if data.view is None else shared)

    def _require_equal_weights(self) -> None:
        samples = self.data.fold.samples
        if not np.ptp(samples.weight[samples.weight > 0]):
            return
        message = (
            f"view {self.name!r}: {self._class_name}.fit takes no sample_weight, and the samples' "
            "weights differ. Choose a learner that takes weights, or leave them out."
        )
        if samples.outcome.spell is not None:
            message += " Pieces of follow-up have weights too."
        raise InputError(message)

    def _find_rows(self) -> None:
        data = self.data
        fold = data.fold
        if data.view is None:  # the joint learner has every labelled row, with absent views filled
            training = np.arange(len(fold.labelled))
            self._held_out_rows = np.arange(len(fold.test))
        else:
            present = fold.samples.matrices[data.view].present
            training = np.flatnonzero(present[fold.train])
            self._held_out_rows = np.flatnonzero(present[fold.test])
        teaches = training < len(data.learns_from)
        self._fitted_rows = training[teaches]
        self._predicted_rows = training[~teaches]

    def _start_learners(
        self, learner: Learner, null: NullModel, seed: int, shared: SharedWork | None
    ) -> None:
        """Make a seeded copy for each output, or one for all, and show it the training rows."""
        data = self.data
        fold = data.fold
        rows = fold.train[self._fitted_rows]
        X = self.learner_input(data.designs, rows)
        unseen = np.r_[fold.test[self._held_out_rows], fold.train[self._predicted_rows]]
        self._X_unseen = None
        if len(unseen):
            self._X_unseen = self.learner_input(data.designs, unseen)
        groups = fold.samples.groups
        context = FitContext(
            folds=data.split(rows),
            groups=None if groups is None else groups[rows],
            held_out=self._X_unseen,
            n_labelled=int(np.sum(self._fitted_rows < len(fold.labelled))),
            views=_view_of_each_column(self.learner_input, data),
            checkpoint=self._checkpoint,
            sample_weight=_uneven_weights(fold, self._fitted_rows),
        )
        target, weight = _null_response(null, len(fold.train))
        for output, response in enumerate(self._by_learner(target, weight)):
            self._checkpoint()
            copy = seeded(learner, seed, f"{self.name}/{output}")
            stepwise = copy if isinstance(copy, StepwiseLearner) else self._adapter(copy)
            own = replace(context, null_response=response)
            if shared is not None and stepwise.shares_start:
                stepwise = shared.started(stepwise, X, own)
            else:
                stepwise.start(X, own)
            self.learners.append(stepwise)
        self.tuning_sweeps = self.learners[0].tuning_sweeps

    def _by_learner(
        self, target: np.ndarray, weight: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each learner's target and weight. A learner takes a mean over its rows, not a sum."""
        target = target[:, self._fitted_rows]
        weight = weight[:, self._fitted_rows] * len(self._fitted_rows)
        if self._rounds_targets:
            target = _rounded(target)
            weight = _rounded(weight)
        if self._outputs_together:
            return [(target.T, weight.T)]
        return list(zip(target, weight, strict=True))

    def restart(self) -> None:
        self._centre = np.zeros((self.n_outputs, 1))
        for learner in self.learners:
            learner.restart()

    def tune(self, target: np.ndarray, weight: np.ndarray) -> None:
        for learner, response in zip(self.learners, self._by_learner(target, weight), strict=True):
            learner.tune(*response)

    def update(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        contribution = np.zeros(target.shape)
        if not self.learners:
            return contribution
        if self.grows:  # it goes on from its own, uncentred, output
            target = target + self._centre
        outputs = []
        for learner, response in zip(self.learners, self._by_learner(target, weight), strict=True):
            outputs.append(learner.step(*response))
        values = self._checked(outputs)
        self._centre = values @ self.centring[self._fitted_rows, None]
        contribution[:, self._fitted_rows] = values - self._centre
        if len(self._predicted_rows):
            unseen = self._on_unseen_rows()
            contribution[:, self._predicted_rows] = unseen[:, len(self._held_out_rows) :]
        return contribution

    def _checked(self, outputs: list[np.ndarray]) -> np.ndarray:
        """What the learners returned for the rows that they were fitted to: (outputs, rows)."""
        n_rows = len(self._fitted_rows)
        if sum(map(np.size, outputs)) == self.n_outputs * n_rows:
            values = stacked(outputs, n_rows)
            if np.isfinite(values).all():
                return values
        raise InputError(
            f"view {self.name!r}: {self._class_name} did not return a finite value for each of its "
            f"{n_rows} rows. coopfit.testing.check_learner can show why."
        )

    def held_out(self) -> np.ndarray:
        contribution = np.zeros((self.n_outputs, len(self.data.fold.test)))
        rows = self._held_out_rows
        if self.learners and len(rows):
            contribution[:, rows] = self._on_unseen_rows()[:, : len(rows)]
        return contribution

    def _on_unseen_rows(self) -> np.ndarray:
        outputs = [learner.predict_held_out(self._X_unseen) for learner in self.learners]
        n_rows = len(self._held_out_rows) + len(self._predicted_rows)
        return stacked(outputs, n_rows) - self._centre

    def _fitted(self) -> list[Any]:
        """The fitted copies of the user's learner, out of their adapters."""
        return [each.fitted_ if isinstance(each, Refitted) else each for each in self.learners]

    def warn_if_it_interpolates(self) -> None:
        if any(isinstance(each, Refitted) and each.interpolates() for each in self.learners[:1]):
            warn(
                f"view {self.name!r}: {self._class_name} interpolates its target, which leaves the "
                "other views nothing to fit. Wrap it as coopfit.OutOfFold(learner), which in a "
                "config is `out_of_fold: true` beside its name, or have it fit less closely."
            )

    def penalty(self) -> float:
        if not self.convex:
            return 0.0
        return sum(learner.penalty() for learner in self._fitted())

    def finish(self) -> tuple[list[Term], Any]:
        if not self.learners:
            return [], None
        for learner in self.learners:
            learner.finish()
        fitted = self._fitted()
        term = LearnerTerm(self.data.view, self.learner_input, fitted, self._centre)
        if len(fitted) == 1:
            return [term], fitted[0]
        return [term], fitted


def _input_for(data: BlockData, learner: Learner) -> LearnerInput:
    """The columns and the form that suit this learner."""
    columns = {view: _columns_for(data, view, learner) for view in data.inputs}
    views = list(data.designs.values())
    for_tables = type(learner).__module__.startswith(_TABLE_LIBRARIES)
    keeps_shape = getattr(learner, "keeps_shape", not for_tables)
    if keeps_shape and len(views) == 1 and views[0].codebook.kind != "table":
        return LearnerInput(columns, "shaped")
    dense = all(isinstance(view.matrix.values, np.ndarray) for view in views)
    named = all(view.codebook.columns for view in views)
    if isinstance(learner, Pipeline) and dense and named:
        return LearnerInput(columns, "frame")  # its steps may pick columns by name
    if takes_sparse(learner):
        return LearnerInput(columns, "any")
    return LearnerInput(columns, "dense")


def _columns_for(data: BlockData, view: str, learner: Learner) -> np.ndarray:
    """The features of one view that the learner gets, in the order in which it gets them."""
    design = data.designs[view]
    codebook = design.codebook
    keep = np.ones(codebook.n_features, bool) if design.keep is None else design.keep
    if codebook.levels and not isinstance(learner, Pipeline):
        # A level that only held-out rows have must not show as a column.
        keep = keep & ((design.scale > 0) | codebook.is_numeric)
    order = np.arange(codebook.n_features)
    if accepts_sorted_columns(learner):
        order = codebook.by_name
    return order[keep[order]]


def _view_of_each_column(learner_input: LearnerInput, data: BlockData) -> np.ndarray | None:
    """Numbers from 0, or None if all are equal. Each encoder of a view counts as a view here."""
    numbers = np.zeros(0, int)
    for view, columns in learner_input.columns.items():
        encoding = data.designs[view].codebook.encoding
        own = np.zeros(len(columns), int)
        if encoding is not None:
            own = np.unique(encoding.output_of_column[columns], return_inverse=True)[1]
        numbers = np.r_[numbers, numbers.max(initial=-1) + 1 + own]
    return numbers if numbers.any() else None


def _uneven_weights(fold: Fold, places: np.ndarray) -> np.ndarray | None:
    """The sample weights at these places among the fold's training rows, unless all are equal."""
    weight = fold.samples.weight[fold.labelled]
    if not np.ptp(weight):
        return None
    return np.r_[weight / weight.mean(), np.ones(len(fold.unlabelled))][places]


def _null_response(null: NullModel, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The null model's working response and weights, with zeros for the unlabelled rows."""
    g = null.loss.gradient(null.link)
    h = null.loss.curvature(null.link)
    target = -g / (h + (h == 0))
    padding = ((0, 0), (0, n_rows - g.shape[1]))
    return np.pad(target, padding), np.pad(h, padding)


def _rounded(values: np.ndarray) -> np.ndarray:
    """To single precision, in units of the largest, so that the outcome's unit plays no part."""
    unit = np.abs(values).max() or 1.0
    return unit * (values / unit).astype(np.float32).astype(float)
