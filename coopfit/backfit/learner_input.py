"""Which columns of its views a learner is given, and in what form."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from coopfit.backfit.blocks import BlockData
from coopfit.backfit.terms import LearnerInput
from coopfit.learners.adapters import takes_sparse

_TABLE_LIBRARIES = ("sklearn.", "lightgbm.", "xgboost.")


def input_for(data: BlockData, learner: Any) -> LearnerInput:
    """The columns and the form that suit this learner."""
    in_order = getattr(learner, "ordered_columns", True)
    columns = {}
    for view, (encoder, _, learned, _) in data.prepared.items():
        filtered = encoder.options.filters or view in data.fold.samples.only
        keep = learned.keep if filtered else np.ones(encoder.n_features, bool)
        if encoder.levels and not isinstance(learner, Pipeline):
            # A level that only held-out rows have must not show as a column.
            keep = keep & ((learned.scale > 0) | ~np.isin(encoder.sources, list(encoder.levels)))
        order = np.arange(encoder.n_features) if in_order else encoder.by_name
        columns[view] = order[keep[order]]
    encoders = [view.encoder for view in data.prepared.values()]
    for_tables = type(learner).__module__.startswith(_TABLE_LIBRARIES)
    wants_shape = getattr(learner, "keeps_shape", not for_tables)
    if wants_shape and len(encoders) == 1 and encoders[0].kind != "table":
        return LearnerInput(columns, "shaped")
    dense = all(isinstance(view.matrix.values, np.ndarray) for view in data.prepared.values())
    if isinstance(learner, Pipeline) and dense and all(encoder.columns for encoder in encoders):
        return LearnerInput(columns, "frame")  # its steps may pick columns by name
    return LearnerInput(columns, "any" if takes_sparse(learner) else "dense")
