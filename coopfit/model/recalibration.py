"""A model with the intercept and slope, and the intervals or baseline, of another cohort."""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed, warn
from coopfit.learners.linear import LinearLearner
from coopfit.learners.protocols import Learner
from coopfit.model.calibration_set import CalibrationSet
from coopfit.model.model import Evidence, Head, Model, naming_part
from coopfit.objective.calibration import Line, best_line
from coopfit.objective.families import family_of, mean_loss
from coopfit.samples.folds import make_folds
from coopfit.samples.outcome import Outcome
from coopfit.samples.samples import Samples

_FEWEST_SUBJECTS = 5  # for two parameters, and a residual
_FOLDS = 20  # each line that the intervals rest on is fitted to nearly all samples


def recalibrated(model: Model, samples: Samples, asked: Head) -> Model:
    """`asked` has the estimator's options, such as a goal for the threshold."""
    samples = samples.sorted_by_id()  # so that their order does not decide their folds
    competing = model.head.competing_in(samples)
    models = [model, *(each.with_rules(model.predictor.rules) for each in competing)]
    made = []
    for each in models:
        with naming_part("recalibrating", each.head, len(models)):
            made.append(_recalibrated(each, samples, each.head.with_options_of(asked)))
    return made[0].beside(made[1:])


def _recalibrated(model: Model, samples: Samples, head: Head) -> Model:
    rows = np.flatnonzero(samples.weight)
    subject = rows if samples.groups is None else pd.factorize(samples.groups)[0][rows]
    outcome = head.outcome(samples).take(rows)
    _check(outcome, subject)
    predictor = model.predictor.knowing_batches(samples)
    predicted = predictor.predict(samples)
    # The link without an intercept, to which each line gives one.
    unscaled = CalibrationSet(
        f=predicted.contributions[..., rows],
        known=predicted.offset[:, rows],
        present=predicted.present[:, rows],
        outcome=outcome,
        weight=samples.weight[rows],
        subject=subject,
        held_out=False,
    )
    line = _line_of(unscaled)
    if not line.slope:
        warn(
            "In these samples the outcome does not rise with the model's predictions, so the "
            "recalibrated model is a constant. Check for a shifted view, or fit anew."
        )
    predictor = replace(
        predictor,
        intercept=line.intercept,
        terms=[term.times(line.slope) for term in predictor.terms],
        covariance=line.slope**2 * predictor.covariance,
    )
    fitted = replace(unscaled, f=line.slope * unscaled.f, known=unscaled.known + line.intercept)
    held_out = partial(_held_out, unscaled, line)
    evidence = Evidence(predictor, fitted, held_out, is_classical=True, weighs_classes=False)
    learners = {name: _times(each, line.slope) for name, each in model.summary.learners.items()}
    summary = replace(model.summary, learners=learners, path=None)
    return Model(predictor, head.fitted(evidence), summary)


def _line_of(known: CalibrationSet) -> Line:
    loss = mean_loss(known.outcome, known.weight)
    return best_line(loss, known.f.sum(axis=0), known.known)


def _held_out(unscaled: CalibrationSet, of_all: Line) -> CalibrationSet:
    """By lines that did not see the sample."""
    outcome = unscaled.outcome
    known = unscaled.known.copy()
    f = unscaled.f.copy()
    folds = make_folds(_FOLDS, len(outcome), classes=outcome.classes, groups=unscaled.subject)
    for train, test in folds:
        lacks_a_class = len({*outcome.values[train]}) < outcome.n_classes
        line = of_all if lacks_a_class else _line_of(unscaled.take(train))
        known[:, test] += line.intercept
        f[..., test] *= line.slope
    return replace(unscaled, f=f, known=known, held_out=True)


def _times(learner: Learner | list[Learner] | None, slope: float) -> Any:
    """A linear learner with its coefficients rescaled. Any other has none to rescale."""
    if not isinstance(learner, LinearLearner):
        return learner
    scaled = copy(learner)
    scaled.coef_ = slope * learner.coef_
    scaled.intercept_ = slope * learner.intercept_
    return scaled


def _check(outcome: Outcome, subject: np.ndarray) -> None:
    if (count := len(np.unique(subject))) < _FEWEST_SUBJECTS:
        raise InputError(
            f"`recalibrate` needs at least {_FEWEST_SUBJECTS} samples, or groups, of positive "
            f"weight, and has {count}. A hundred are better."
        )
    family_of(outcome).require_information(outcome)
    if len(lacking := np.setdiff1d(np.arange(outcome.n_classes), outcome.values)):
        raise InputError(
            f"`recalibrate` needs samples of every class, and y has none of "
            f"{listed(np.asarray(outcome.labels)[lacking])}."
        )
