"""A model's predictions as the metrics and the tables of a study take them."""

import numpy as np
import pandas as pd

from coopfit.model.heads.classes import PROBABILITY, ClassHead
from coopfit.model.heads.survival import SurvivalHead
from coopfit.model.model import Head, Model
from coopfit.model.predictor import Prediction
from coopfit.objective.families import as_scored
from coopfit.objective.families.classes import log_probabilities
from coopfit.samples.outcome import Outcome
from coopfit.samples.samples import Samples
from coopfit.views.labels import places_among, spellings

#: The column of a table of predictions that has the cumulative incidence of the cause of interest.
INCIDENCE = "incidence"


def full_link(model: Model, train: Samples, link: np.ndarray) -> np.ndarray:
    """The link over the study's classes, in their order. An unseen one is half a sample."""
    if not isinstance(model.head, ClassHead):
        return link
    link = model.head.class_link(link)
    outcome = as_scored(train.outcome)
    classes = np.asarray(outcome.labels)
    if len(link) == outcome.n_outputs and np.array_equal(model.head.classes, classes):
        return link
    full = np.full((outcome.n_classes, link.shape[1]), np.log(0.5 / len(train.X)))
    full[pd.Index(classes).get_indexer(model.head.classes)] = log_probabilities(link)
    return full


def scored_link(model: Model, train: Samples, predicted: Prediction) -> np.ndarray:
    """What the metrics are given: the `full_link`, and with competing causes a second row.

    That is the head's `ranking`, which the concordances judge.
    """
    if train.outcome.cause is None or not isinstance(model.head, SurvivalHead):
        return full_link(model, train, predicted.link)
    return np.vstack([predicted.link, model.head.ranking(model.head.curves(predicted))])


def prediction_table(
    model: Model, samples: Samples, views: list[str], study: Outcome | None = None
) -> pd.DataFrame:
    """The head's columns, for all classes of any study; and which of the views were inferred."""
    table = model.table(samples)
    if study is not None and study.n_classes:
        columns = [f"{PROBABILITY}{label}" for label in np.asarray(study.labels)]
        table = table.reindex(columns=["prediction", *columns], fill_value=0.0)
    present = samples.X.present.reindex(columns=views, fill_value=False).to_numpy(bool)
    names = np.array(views, object)
    return table.assign(inferred_views=[";".join(names[~row]) for row in present])


def with_outcomes(
    head: Head, samples: Samples, rows: np.ndarray, table: pd.DataFrame
) -> pd.DataFrame:
    """The predictions of some rows, after their IDs and any observed outcomes."""
    known = pd.DataFrame({"sample_id": samples.names[rows]})
    if samples.y is None:
        return known.join(table)
    if not isinstance(head, SurvivalHead):
        observed = np.asarray(samples.y)[rows]
        if isinstance(head, ClassHead):
            observed = head.labels_of(observed)
        return known.assign(observed=observed).join(table)
    if "start" in samples.y:
        known["start"] = samples.y["start"].to_numpy()[rows]
    known["time"] = samples.y["time"].to_numpy()[rows]
    event = samples.y["event"].to_numpy()[rows]
    causes = head.known_causes
    known["event"] = (places_among(event, [causes.own]) == 0).astype(int)
    if samples.outcome.cause is not None:
        is_censored = places_among(event, [causes.censored]) == 0
        known["cause"] = np.where(is_censored, "", spellings(event))
    return known.join(table)
