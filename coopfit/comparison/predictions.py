"""A fit's predictions, over all the classes of the study."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax
from sklearn.base import is_classifier

from coopfit.data.samples import Samples
from coopfit.data.views import Views

PROBABILITY = "probability_"


def class_labels(samples: Samples) -> np.ndarray | None:
    """The class labels of the whole study, also those that these samples lack."""
    return samples.outcome.labels if samples.outcome.n_classes else None


def full_link(model: Any, train: Samples, link: np.ndarray) -> np.ndarray:
    """The link over all classes. One that the fit never saw counts as half a sample."""
    classes = class_labels(train)
    if classes is None or len(model.classes_) == len(classes):
        return link
    scores = np.vstack([np.zeros_like(link), link]) if len(link) == 1 else link
    full = np.full((len(classes), link.shape[1]), np.log(0.5 / len(train.X)))
    full[pd.Index(classes).get_indexer(model.classes_)] = log_softmax(scores, axis=0)
    return full


def sample_names(X: Views) -> np.ndarray:
    """The sample IDs, or the row positions where there are none."""
    return np.arange(len(X)) if X.ids is None else X.ids.to_numpy()


def prediction_table(
    model: Any, X: Views, offset: Any, views: list[str], classes: np.ndarray | None = None
) -> pd.DataFrame:
    """A row per sample: the prediction, class probabilities, and the views that were inferred."""
    table = pd.DataFrame(
        {"sample_id": sample_names(X), "prediction": np.asarray(model.predict(X, offset=offset))}
    )
    if is_classifier(model):
        shares = pd.DataFrame(model.predict_proba(X, offset=offset), columns=model.classes_)
        shares = shares.reindex(columns=model.classes_ if classes is None else classes)
        table = table.join(shares.fillna(0.0).rename(columns=lambda name: f"{PROBABILITY}{name}"))
    present = X.present.reindex(columns=views, fill_value=False).to_numpy(bool)
    names = np.array(views, object)
    return table.assign(inferred_views=[";".join(names[~row]) for row in present])
