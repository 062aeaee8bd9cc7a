"""From an estimator's options and aligned data to a fitted model."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from coopfit.data.training_set import TrainingSet
from coopfit.errors import DataWarning, one_of
from coopfit.estimators import auto, options
from coopfit.model.fitted import FittedModel
from coopfit.objective.families import FAMILIES
from coopfit.selection.folds import make_folds
from coopfit.selection.progress import progress_bar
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


def train(
    estimator: Any, samples: TrainingSet, plan: Plan
) -> tuple[FittedModel, np.ndarray, Choice]:
    """The model, its link on the training rows, and how it was chosen."""
    learners = options.learners_of(estimator.learners, list(samples.encoders))
    settings, outcome = options.settings_of(estimator, samples.encoders), samples.outcome
    groups = None if samples.groups is None else samples.groups[: len(outcome)]
    metric = estimator._metric
    by_deviance = metric.name in ("deviance", FAMILIES[outcome.family].deviance)

    def split() -> list[tuple[np.ndarray, np.ndarray]]:
        n, classes = len(outcome), outcome.classes
        return make_folds(estimator.cv, n, classes=classes, groups=groups, seed=settings.seed)

    # Adaptive penalties may do best at another rho, and other metrics are too rough to bound.
    prunes = isinstance(estimator.rho, str) and by_deviance and not estimator.adaptive
    with one_thread(), progress_bar(estimator.verbose) as progress:
        settings = replace(
            settings,
            prunes=prunes,
            one_se=estimator.select == "1se" and not options.is_auto(learners),
            adaptive=bool(estimator.adaptive),
            progress=progress,
        )
        search = Search(samples, split, None if by_deviance else metric, settings)
        choice = plan(estimator, learners, search)
        if by_deviance or search.metric:
            choice.scoring = metric.name
        used = {view: learners[view] for _, fit in choice.members for view in fit.candidate.views}
        if message := search.direct.separation(dict(sorted(used.items()))):
            warnings.warn(message, DataWarning, stacklevel=4)
        return *FittedModel.of(search.whole, search.direct.null.intercept, choice.members), choice
