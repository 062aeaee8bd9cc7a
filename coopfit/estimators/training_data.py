"""From aligned samples to the encoded training set, with the unlabelled rows and the subjects."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from coopfit.data.alignment import positions
from coopfit.data.encoding import Matrix
from coopfit.data.labels import places_among
from coopfit.data.leakage import outcome_copies
from coopfit.data.novelty import column_means, warn_of_shift, warn_of_wild
from coopfit.data.outcome import one_column
from coopfit.data.preparation import Preparation
from coopfit.data.ranks import normal_scores
from coopfit.data.samples import Samples
from coopfit.data.training_set import TrainingSet
from coopfit.errors import InputError, warn
from coopfit.estimators import options
from coopfit.objective.families import FAMILIES


def training_set(
    labelled: Samples,
    preprocess: Any = None,
    clip: bool = True,
    absent_columns: Mapping[str, str] | None = None,
) -> TrainingSet:
    """Encode the samples, with the unlabelled ones among their `fit_params`."""
    views, outcome, given = labelled.X, labelled.outcome, labelled.fit_params
    samples = TrainingSet.of(labelled, options.by_view("preprocess", preprocess, views.names))
    FAMILIES[outcome.family].require_information(outcome.take(np.flatnonzero(samples.weight)))
    samples.clip = bool(clip)
    for message in outcome_copies(views, labelled.y):
        warn(message)
    groups, unlabelled = given.get("groups"), given.get("unlabeled")
    subjects = None if groups is None else one_column(groups, "groups")
    if unlabelled is not None and len(unlabelled):
        samples.add_unlabelled(unlabelled, absent_columns or {})
        if views.ids is not None and unlabelled.ids is not None and views.ids.is_unique:
            samples.twins = positions(unlabelled.ids, views.ids)
        if subjects is not None:
            others = _unlabelled_subjects(given, len(unlabelled))
            known = pd.unique(subjects.astype(object))
            places = places_among(others, known)
            subjects = np.r_[subjects.astype(object), np.where(places < 0, others, known[places])]
        elif "unlabeled_groups" in given:
            raise InputError("`unlabeled_groups` needs `groups`, the labelled samples' subjects.")
    if subjects is not None:
        samples.groups = pd.factorize(subjects, sort=True)[0]
    return samples


def _unlabelled_subjects(given: dict[str, Any], n: int) -> np.ndarray:
    if "unlabeled_groups" in given:
        return one_column(given["unlabeled_groups"], "unlabeled_groups").astype(object)
    warn(
        "The unlabelled samples are taken to be of other subjects than the labelled ones. If "
        "some are not, give `unlabeled_groups`, so that they are held out with their subject."
    )
    return np.array([f"\0unlabelled {row}" for row in range(n)], dtype=object)


def warn_of_unlabelled(
    samples: TrainingSet,
    preparation: Callable[[str], Preparation],
    used: Callable[[str], np.ndarray] = lambda view: np.arange(0),
) -> None:
    """What prediction says of new rows, said of the unlabelled ones.

    These rows can push a feature, or a whole view, out of the model. So every view is looked at,
    and besides the `used` features those whose mean is out of range.
    """
    n, wild = len(samples.outcome), []
    for view, matrix in samples.matrices.items():
        if not matrix.present[n:].any():
            continue
        encoder, learned = samples.encoders[view], preparation(view)
        new = Matrix(matrix.values[n:], matrix.present[n:], matrix.has_nan)
        if learned.knots is not None:
            new = normal_scores(encoder, new, learned.knots)
        warn_of_shift(encoder, learned, new, used(view), "unlabelled")
        if encoder.can_clip:
            means = column_means(new.values if new.present.all() else new.values[new.present])
            astray = np.flatnonzero((means < learned.low) | (means > learned.high))
            columns = learned.wild(new.values, new.present, np.union1d(used(view), astray))
            wild += [f"{view}: {encoder.features[column]}" for column in columns]
    warn_of_wild(wild, "Unlabelled", samples.clip)
