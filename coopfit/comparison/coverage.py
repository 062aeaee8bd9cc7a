"""How often a model's intervals, or its sets of classes, hold the held-out outcome."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from coopfit.comparison.tasks.cache import Record
from coopfit.data.samples import Samples
from coopfit.errors import InputError

LEVEL = 0.9
_COLUMNS = ["samples", "count", "level", "coverage", "size"]


def of_fit(model: Any, held_out: Samples) -> pd.DataFrame | None:
    """For each sample: whether it is `covered`, and the width or `size`; or None."""
    if held_out.y is None or held_out.outcome.event is not None:
        return None
    offset, y = held_out.fit_params.get("offset"), held_out.outcome.values
    try:
        with warnings.catch_warnings(action="ignore"):  # the predictions have had them already
            if is_classifier(model):
                sets = model.predict_set(held_out.X, LEVEL, offset)
                is_true = held_out.outcome.labels[y][:, None] == model.classes_
                return pd.DataFrame(
                    {"covered": (sets & is_true).any(axis=1), "size": sets.sum(axis=1)}
                )
            low, high = model.predict_interval(held_out.X, LEVEL, offset).T
    except InputError:  # it had nothing to tune, and its inner folds cannot be fitted
        return None
    return pd.DataFrame({"covered": (low <= y) & (y <= high), "size": high - low})


def across_fits(records: list[Record], weight: np.ndarray) -> pd.DataFrame:
    """A row for all samples and, if only some lack a view, one for those."""
    if not all("coverage" in record.tables for record in records):
        return pd.DataFrame(columns=_COLUMNS)
    table = pd.concat([record.tables["coverage"] for record in records])
    inferred = np.concatenate([each.tables["predictions"]["inferred_views"] for each in records])
    parts = {"all": weight > 0, "lacking a view": (weight > 0) & (inferred != "")}
    rows = [
        [name, part.sum(), LEVEL, *np.average(table[part].astype(float), 0, weight[part])]
        for name, part in parts.items()
        if part.any() and (name == "all" or (part != parts["all"]).any())
    ]
    return pd.DataFrame(rows, columns=_COLUMNS)
