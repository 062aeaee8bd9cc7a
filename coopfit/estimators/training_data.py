"""From aligned samples to the encoded training set, with the unlabelled rows and the subjects."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from coopfit.data.leakage import outcome_copies
from coopfit.data.outcome import one_column
from coopfit.data.samples import Samples
from coopfit.data.training_set import TrainingSet
from coopfit.errors import DataWarning, InputError
from coopfit.estimators import options
from coopfit.objective.families import FAMILIES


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
