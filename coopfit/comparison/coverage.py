"""How often a model's intervals, or its sets of classes, hold the held-out outcome."""

import warnings

import numpy as np
import pandas as pd

from coopfit.comparison.tasks.record import HeldOutFit
from coopfit.data.samples import Samples
from coopfit.errors import InputError
from coopfit.estimators.base import Cooperative
from coopfit.estimators.classifier import CooperativeClassifier
from coopfit.estimators.regressor import CooperativeRegressor

LEVEL = 0.9
_COLUMNS = ["samples", "count", "level", "coverage", "size"]


def of_fit(model: Cooperative, held_out: Samples) -> pd.DataFrame | None:
    """For each sample: whether it is `covered`, and the width or `size`; or None."""
    y = held_out.outcome.values
    try:
        with warnings.catch_warnings(action="ignore"):  # the predictions have had them already
            if isinstance(model, CooperativeClassifier):
                sets = model.predict_set(held_out.X, LEVEL, held_out.offset)
                is_true = np.asarray(held_out.outcome.labels)[y][:, None] == model.classes_
                covered = (sets & is_true).any(axis=1)
                return pd.DataFrame({"covered": covered, "size": sets.sum(axis=1)})
            if isinstance(model, CooperativeRegressor):
                low, high = model.predict_interval(held_out.X, LEVEL, held_out.offset).T
                return pd.DataFrame({"covered": (low <= y) & (y <= high), "size": high - low})
    except InputError:  # it had nothing to tune, and its inner folds cannot be fitted
        pass
    return None


def across_fits(fits: list[HeldOutFit], weight: np.ndarray) -> pd.DataFrame:
    """A row for all samples and, if only some lack a view, one for those."""
    if any(fit.coverage is None for fit in fits):
        return pd.DataFrame(columns=_COLUMNS)
    table = pd.concat([fit.coverage for fit in fits])
    inferred = np.concatenate([fit.predictions["inferred_views"] for fit in fits])
    counted = weight > 0
    lacking = counted & (inferred != "")
    parts = {"all": counted}
    if (lacking != counted).any():
        parts["lacking a view"] = lacking
    rows = [
        [name, part.sum(), LEVEL, *np.average(table[part].astype(float), 0, weight[part])]
        for name, part in parts.items()
        if part.any()
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)
