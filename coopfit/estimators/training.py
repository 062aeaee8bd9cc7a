"""From an estimator's options and aligned data to a fitted model."""

import warnings
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from coopfit.data.training_set import TrainingSet
from coopfit.errors import DataWarning, one_of
from coopfit.estimators import auto, options
from coopfit.learners.linear import LinearLearner, penalty_of
from coopfit.model.fitted import FittedModel
from coopfit.model.out_of_fold import Deferred, OutOfFold
from coopfit.objective.families import FAMILIES
from coopfit.selection.folds import outcome_folds
from coopfit.selection.progress import Progress, progress_bar
from coopfit.selection.search import Choice, Search
from coopfit.selection.workers import one_thread

#: Given the estimator, its learner per view and the search, makes the choice.
Plan = Callable[[Any, dict[str, Any], Search], Choice]
# A family's parameter and the model are fitted in turn: at most so often, and until the parameter
# changes by this share. Out-of-fold errors cost a search each, and are no more exact than that.
_IN_SAMPLE = 100, 1e-8
_OUT_OF_FOLD = 3, 0.1


def cooperative(estimator: Any, learners: dict[str, Any], search: Search) -> Choice:
    select = one_of("select", estimator.select, ("min", "1se", "blend"))
    if options.is_auto(learners):
        return auto.choose(estimator, learners, search)
    grid = options.rho_grid(estimator, learners, search.settings, search.direct.null.curvature)
    return search.choose(grid, select, estimator.adaptive)


class Trained(NamedTuple):
    model: FittedModel
    #: The link on the labelled training rows of positive weight, without the offset.
    link: np.ndarray
    choice: Choice


def train(estimator: Any, samples: TrainingSet, plan: Plan, weight: np.ndarray) -> Trained:
    """Fit the model, and the family's parameter if it is open. `weight` is the user's own."""
    parameter, outcome = FAMILIES[samples.outcome.family].parameter, samples.outcome
    if parameter is None or outcome.parameter is not None:
        return _train_once(estimator, samples, plan, weight)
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
        model, link, _ = trained = _train_once(estimator, completed, plan, weight)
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


def search_of(estimator: Any, samples: TrainingSet, progress: Progress) -> Search:
    """The search that the estimator's options describe."""
    settings, outcome = options.settings_of(estimator, samples.encoders), samples.outcome
    metric = estimator._metric
    by_deviance = metric.name in ("deviance", FAMILIES[outcome.family].deviance)
    settings = replace(
        settings,
        # Adaptive penalties may do best at another rho, and other metrics are too rough to bound.
        prunes=isinstance(estimator.rho, str) and by_deviance and not estimator.adaptive,
        one_se=estimator.select == "1se" and not options.is_auto(estimator.learners),
        adaptive=bool(estimator.adaptive),
        progress=progress,
    )
    groups = None if samples.groups is None else samples.groups[: len(outcome)]
    split = partial(outcome_folds, estimator.cv, outcome, groups, settings.seed)
    return Search(samples, split, None if by_deviance else metric, settings)


def _train_once(estimator: Any, samples: TrainingSet, plan: Plan, weight: np.ndarray) -> Trained:
    learners = options.learners_of(estimator.learners, list(samples.encoders))
    with one_thread(), progress_bar(estimator.verbose) as progress:
        search = search_of(estimator, samples, progress)
        asked = search.metric
        choice = plan(estimator, learners, search)
        if search.metric is asked:  # else no fold defined it, and the deviance stood in
            choice.scoring = estimator._metric.name
        used = {view: learners[view] for _, fit in choice.members for view in fit.candidate.views}
        if message := search.direct.separation(dict(sorted(used.items()))):
            warnings.warn(message, DataWarning, stacklevel=5)
        model, link = FittedModel.of(search.whole, search.direct.null.intercept, choice.members)
    if samples.outcome.event is None:
        validated = choice.validated
        model.out_of_fold = (
            Deferred(validated, weight) if callable(validated) else OutOfFold.of(validated, weight)
        )
    return Trained(model, link, choice)
