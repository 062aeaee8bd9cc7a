"""From an estimator's options and aligned data to a fitted model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from coopfit.data.training_set import TrainingSet
from coopfit.errors import one_of, warn
from coopfit.estimators import auto, options
from coopfit.model.fitted import FittedModel
from coopfit.model.out_of_fold import Deferred, OutOfFold
from coopfit.objective.families import FAMILIES
from coopfit.selection.folds import outcome_folds
from coopfit.selection.progress import Progress, progress_bar
from coopfit.selection.search import Choice, Search
from coopfit.selection.workers import one_thread

#: Given the estimator, its learner per view and the search, makes the choice.
Plan = Callable[[Any, dict[str, Any], Search], Choice]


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
    split = partial(outcome_folds, estimator.cv, outcome, samples.groups, settings.seed)
    return Search(samples, split, None if by_deviance else metric, settings)


def train(estimator: Any, samples: TrainingSet, plan: Plan, weight: np.ndarray) -> Trained:
    """Follow the plan. `weight` is the user's own, without any class weights."""
    learners = options.learners_of(estimator.learners, list(samples.encoders))
    with one_thread(), progress_bar(estimator.verbose) as progress:
        search = search_of(estimator, samples, progress)
        choice = plan(estimator, learners, search)
        used = {view: learners[view] for _, fit in choice.members for view in fit.candidate.views}
        if message := search.direct.separation(dict(sorted(used.items()))):
            warn(message)
        model, link = FittedModel.of(search.whole, search.direct.null.intercept, choice.members)
    if samples.outcome.event is None:
        validated = choice.validated
        model.out_of_fold = (
            Deferred(validated, weight) if callable(validated) else OutOfFold.of(validated, weight)
        )
    return Trained(model, link, choice)
