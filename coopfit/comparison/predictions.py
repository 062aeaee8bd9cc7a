"""Tables of predictions, and `coopfit predict`."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from coopfit.data.views import Views

PROBABILITY = "probability_"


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
