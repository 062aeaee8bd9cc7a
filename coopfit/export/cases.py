"""Invented samples with their right predictions, which come from the model and not its export."""

from typing import Any

import numpy as np
import pandas as pd

from coopfit.errors import noting_warnings
from coopfit.export.description import Description, clip_of
from coopfit.export.operations import KINDS
from coopfit.model.heads.classes import ClassHead
from coopfit.model.heads.survival import SurvivalHead
from coopfit.model.model import Model
from coopfit.preprocessing.view_steps import ViewSteps
from coopfit.samples.gather import for_prediction
from coopfit.samples.samples import Samples
from coopfit.views.views import Views

_ORDINARY = "ordinary"
_EMPTY = "empty cells"
_FAR = "out of range"
_COUNTS = {_ORDINARY: 10, _EMPTY: 5, _FAR: 2}
_SHARE_EMPTY = 0.3
_DIGITS = 5


def cases(model: Model, description: Description) -> pd.DataFrame:
    """What each `case` tries, its columns as VIEW:COLUMN, and last its expected values."""
    rng = np.random.default_rng(0)
    names = [view.name for view in description.views]
    tried = [kind for kind, count in _COUNTS.items() for _ in range(count)]
    tried += [f"without {view}" for view in names]
    kinds = np.array(tried)
    X = {}
    for place, view in enumerate(names):
        # Of several causes' models, any has the range of every column.
        drawn = _invented(model.predictor.steps[view], kinds == _FAR, rng)
        needed = [each.name for each in description.columns if each.view == place and each.needed]
        is_empty = (kinds == _EMPTY)[:, None] & (
            rng.random((len(kinds), len(needed))) < _SHARE_EMPTY
        )
        X[view] = drawn[needed].mask(is_empty | (kinds == f"without {view}")[:, None])
    per_sample = _per_sample(description, len(kinds), rng)
    with noting_warnings():  # of the very faults that these samples are to have
        expected = _expected(model, description, _samples(model, X, per_sample, len(kinds)))
    tables = [table.add_prefix(f"{view}:") for view, table in X.items()]
    case = pd.DataFrame({"case": tried})
    return pd.concat([case, *tables, _as_columns(per_sample, description), expected], axis=1)


def training_ranges(steps: ViewSteps) -> pd.DataFrame:
    """Each column's least and largest value. They are only rough after a transform that mixes."""
    return _columns_for(clip_of(steps).training_range, steps)


def _invented(steps: ViewSteps, is_far: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Features are drawn independently, about their means."""
    clip = clip_of(steps)
    learned = steps.blank
    values = rng.normal(learned.mean, learned.scale, (len(is_far), len(learned.mean)))
    values = np.clip(values, *clip.training_range)
    is_raised = is_far[:, None] & (rng.random(values.shape) < 0.5)
    table = _columns_for(np.where(is_raised, clip.high + learned.scale, values), steps)
    ranges = training_ranges(steps).select_dtypes(float)
    whole = ranges.columns[(ranges % 1 == 0).all()]
    table[whole] = table[whole].round()
    return table


def _columns_for(features: np.ndarray, steps: ViewSteps) -> pd.DataFrame:
    """A table from which the steps would make roughly these. A category's levels take turns."""
    codebook = steps.codebook
    values = features.copy()
    for operation in reversed(steps.operations()):
        if len(own := operation.features):
            values[:, own] = KINDS[operation.kind].undone(values[:, own], operation)
    columns: dict[str, Any] = {}
    for source, numbers in zip(codebook.sources, values.T, strict=True):
        if levels := codebook.levels.get(source):
            columns[source] = np.resize(np.array(levels, object), len(numbers))
        elif source not in columns:  # a spline's first feature is the column itself
            columns[source] = [float(f"{number:.{_DIGITS}g}") for number in numbers]
    return pd.DataFrame(columns)


def _per_sample(description: Description, n: int, rng: np.random.Generator) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if description.batches:
        found["batch"] = np.resize(np.array(description.batches, object), n)
    if strata := description.response.parameters.get("strata"):
        found["strata"] = np.resize(np.array(strata, object), n)
    if description.needs_offset:
        found["offset"] = rng.normal(size=(n, len(description.offsets))).round(2).squeeze()
    return found


def _as_columns(per_sample: dict[str, Any], description: Description) -> pd.DataFrame:
    columns = dict(per_sample)
    if np.ndim(columns.get("offset", 0)) == 2:
        columns |= dict(zip(description.offsets, columns.pop("offset").T, strict=True))
    return pd.DataFrame(columns)


def _samples(
    model: Model, X: dict[str, pd.DataFrame], per_sample: dict[str, Any], n: int
) -> Samples:
    predictor = model.predictor
    views: dict[str, Any] = dict(X)
    if not views:  # a constant model must still be told how many samples there are
        view, codebook = next(iter(predictor.codebooks.items()))
        views[view] = pd.DataFrame(index=range(n), columns=codebook.sources[:1], dtype=float)
    for view, table in views.items():
        codebook = predictor.codebooks[view]
        if codebook.columns is None:
            views[view] = table.reindex(columns=[*dict.fromkeys(codebook.sources)]).to_numpy()
    return for_prediction(Views(views), per_sample, (), len(predictor.intercept))


def _expected(model: Model, description: Description, samples: Samples) -> pd.DataFrame:
    head = model.head
    response = description.response
    predicted = model.predict(samples)
    if isinstance(head, ClassHead):
        classes = head.output_classes or head.classes.tolist()
        shares = head.probabilities(head.for_users(predicted.link))[:, -len(classes) :]
        return pd.DataFrame(shares, columns=[f"expected probability of {c}" for c in classes])
    columns = {"expected prediction": head.predict(predicted)}
    if isinstance(head, SurvivalHead):
        times = np.array(response.parameters["times"])
        curves = head.curves(predicted)
        by_name = {"survival": curves.survival(times)}
        for cause, incidence in zip(response.labels, curves.incidences(times), strict=False):
            by_name[f"incidence of {cause}"] = incidence
        for name, values in by_name.items():
            columns |= {f"expected {name} at {t:g}": values[:, at] for at, t in enumerate(times)}
    return pd.DataFrame(columns)
