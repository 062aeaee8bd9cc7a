"""Estimating a family's parameter, such as Huber's delta, together with the model."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from coopfit.data.training_set import TrainingSet
from coopfit.estimators import options
from coopfit.estimators.training import Plan, Trained, train
from coopfit.learners.linear import LinearLearner, penalty_of
from coopfit.objective.families import FAMILIES

# The parameter and the model are fitted in turn: at most so often, and until the parameter
# changes by this share. Out-of-fold errors cost a search each, and are no more exact than that.
_IN_SAMPLE = 100, 1e-8
_OUT_OF_FOLD = 3, 0.1


def train_with_parameter(
    estimator: Any, samples: TrainingSet, plan: Plan, weight: np.ndarray
) -> Trained:
    """Fit the model, and the family's parameter if it is open."""
    parameter, outcome = FAMILIES[samples.outcome.family].parameter, samples.outcome
    if parameter is None or outcome.parameter is not None:
        return train(estimator, samples, plan, weight)
    if isinstance(estimator.cv, Iterator):  # every round needs the folds
        estimator = copy(estimator)
        estimator.cv = list(estimator.cv)
    rows = np.flatnonzero(weight)
    y, offset = outcome.values[rows], samples.offset[0, rows]
    # Only a small model without a penalty leaves training residuals that are fit to judge by.
    in_sample = _is_unpenalised(estimator, samples) and 2 * samples.width <= len(rows)
    rounds, tol = _IN_SAMPLE if in_sample else _OUT_OF_FOLD
    value = parameter.estimate(y, parameter.null_link(y, offset, weight[rows]), weight[rows])
    for remaining in reversed(range(rounds)):
        completed = replace(samples, outcome=replace(outcome, parameter=value))
        model, link, _ = trained = train(estimator, completed, plan, weight)
        if in_sample:
            value = parameter.estimate(y, link[0] + offset, weight[rows])
        elif remaining:
            errors = model.errors()
            value = parameter.estimate(errors.y, errors.link(model.moments)[0], errors.weight)
        if abs(np.log(value / model.family_parameter)) <= tol:
            break
    return trained


def _is_unpenalised(estimator: Any, samples: TrainingSet) -> bool:
    learners = options.learners_of(estimator.learners, list(samples.encoders))
    return estimator.joint is None and all(
        isinstance(each, LinearLearner) and not penalty_of(each, samples.encoders[v]).factor.any()
        for v, each in learners.items()
    )
