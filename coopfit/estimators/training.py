"""From an estimator's options and aligned data to a fitted model."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from coopfit.data.leakage import outcome_copies
from coopfit.data.outcome import one_column
from coopfit.data.samples import Samples
from coopfit.data.training_set import TrainingSet
from coopfit.errors import DataWarning, InputError, one_of
from coopfit.estimators import options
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
    grid = options.rho_grid(estimator, learners, search.settings, search.direct.null.curvature)
    return search.choose(grid, select, estimator.adaptive)


def training_set(labelled: Samples, preprocess: Any = None, clip: bool = True) -> TrainingSet:
    """Encode the samples, with the unlabelled ones among their `fit_params`."""
    views, outcome, given = labelled.X, labelled.outcome, labelled.fit_params
    samples = TrainingSet.of(labelled, options.by_view("preprocess", preprocess, views.names))
    FAMILIES[outcome.family].require_information(outcome.take(np.flatnonzero(samples.weight)))
    samples.clip = bool(clip)
    for message in outcome_copies(views, labelled.y):
        warnings.warn(message, DataWarning, stacklevel=4)
    groups, unlabelled = given.get("groups"), given.get("unlabeled")
    subjects = None if groups is None else one_column(groups, "groups")
    if unlabelled is not None and len(unlabelled):
        samples.add_unlabelled(unlabelled)
        if views.ids is not None and unlabelled.ids is not None and views.ids.is_unique:
            samples.twins = views.ids.get_indexer(unlabelled.ids)
        if subjects is not None:
            subjects = np.r_[subjects.astype(object), _unlabelled_subjects(given, len(unlabelled))]
        elif "unlabeled_groups" in given:
            raise InputError("`unlabeled_groups` needs `groups`, the labelled samples' subjects.")
    if subjects is not None:
        samples.groups = pd.factorize(subjects, sort=True)[0]
    return samples


def _unlabelled_subjects(given: dict[str, Any], n: int) -> np.ndarray:
    if "unlabeled_groups" in given:
        return one_column(given["unlabeled_groups"], "unlabeled_groups").astype(object)
    warnings.warn(
        "The unlabelled samples are taken to be of other subjects than the labelled ones. If "
        "some are not, give `unlabeled_groups`, so that they are held out with their subject.",
        DataWarning,
        stacklevel=5,
    )
    return np.array([f"\0unlabelled {row}" for row in range(n)], dtype=object)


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
            settings, prunes=prunes, one_se=estimator.select == "1se", progress=progress
        )
        search = Search(samples, split, None if by_deviance else metric, settings)
        choice = plan(estimator, learners, search)
        return *FittedModel.of(search.whole, search.direct.null.intercept, choice.members), choice
