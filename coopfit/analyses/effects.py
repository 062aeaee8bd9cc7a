"""The leading features' parts in a fit's predictions, beside their values, for the report."""

from functools import partial

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Fit, Picture, Section
from coopfit.analyses.contrasts import is_curve, transforms_in_force
from coopfit.analyses.ratio_estimates import linear_views
from coopfit.analyses.run import Run
from coopfit.model.explanation.reasons import explanation_of, is_sampled
from coopfit.views.labels import spellings
from coopfit.views.view import View
from coopfit.views.views import stored

_COLUMNS = ["view", "feature", "class", "number", "level", "part"]
_LEADING = 6
_STRAIGHT = 0.99  # the share of the parts' variance that a line explains
_MOST_SAMPLES = 200
_FEWEST_SAMPLES = 20
# Between those, the samples times the features in use. To sample Shapley values costs far more.
_MOST_CELLS = 100_000
_MOST_CELLS_IF_SAMPLED = 10_000


def of_final(fit: Fit) -> pd.DataFrame:
    """A row for each leading feature and sample. Its value is a `number` or a category's `level`.

    A feature that one ratio describes, or whose parts lie on a straight line, is passed over.
    With more than two classes, each feature is shown for the class in which its parts are largest.
    """
    predictor = fit.model.predictor
    head = fit.model.head
    train = fit.train
    width = sum(len(predictor.used(view)) for view in predictor.views)
    budget = _MOST_CELLS_IF_SAMPLED if is_sampled(predictor) else _MOST_CELLS
    count = np.clip(budget // max(width, 1), _FEWEST_SAMPLES, _MOST_SAMPLES)
    samples = train.take(np.sort(np.random.default_rng(0).permutation(len(train.X))[:count]))
    found = explanation_of(predictor, predictor.designs(samples))
    parts = head.for_users(found.parts)
    sizes = parts.std(axis=1)
    told_by_ratio = _told_by_ratio(fit)
    tables_of: dict[str, View] = {}
    tables: list[pd.DataFrame] = []
    for place in np.argsort(-sizes.max(axis=0), kind="stable"):
        if len(tables) == _LEADING or not sizes[:, place].any():
            break
        view, feature = found.features[place]
        if (view, feature) in told_by_ratio:
            continue
        codebook = predictor.codebooks[view]
        if view not in tables_of:
            given = stored(samples.X)[view]
            tables_of[view] = given if codebook.encoding is None else codebook.encoding.table(given)
        if (values := tables_of[view].column(feature)) is None:
            continue
        output = sizes[:, place].argmax()
        label = None if head.output_classes is None else str(head.output_classes[output])
        is_category = feature in codebook.levels
        known = values.notna().to_numpy()
        columns = {
            "number": np.nan if is_category else pd.to_numeric(values[known], errors="coerce"),
            "level": spellings(values[known]) if is_category else None,
            "part": parts[output, known, place],
        }
        if not is_category and _is_straight(
            np.asarray(columns["number"]), parts[output, known, place]
        ):
            continue
        tables.append(pd.DataFrame({"view": view, "feature": feature, "class": label} | columns))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_COLUMNS)


def _told_by_ratio(fit: Fit) -> set[tuple[str, str]]:
    """The columns of linear views, but for those whose transform makes a curve of the line."""
    told = set()
    for view in linear_views(fit):
        codebook = fit.model.predictor.codebooks[view]
        chain_of = transforms_in_force(fit, view)
        told |= {(view, each) for each in codebook.sources if not is_curve(chain_of.get(each, ()))}
    return told


def _is_straight(values: np.ndarray, parts: np.ndarray) -> bool:
    if len(values) < 3 or not np.ptp(values) or not np.ptp(parts):
        return True
    return bool(np.corrcoef(values, parts)[0, 1] ** 2 > _STRAIGHT)


def sections(run: Run) -> list[Section]:
    pictures = _pictures(run, run.final.found["effects"], "")
    if "effects" in run.of_reference:
        pictures += _pictures(run, run.of_reference["effects"], ", in the reference")
    note = (
        "Each point is a training sample: the feature's value, and its part in the linear "
        f"predictor{run.scale}. Of the features whose effect is no straight line, these matter "
        "most. Scatter about a curve comes from interactions, batches or absent views. The plots "
        "show what the model does, and not what causes the outcome."
    )
    heading = "Effects of the leading features"
    return [Section(heading, note=note, pictures=pictures)] if pictures else []


def _pictures(run: Run, effects: pd.DataFrame, whose: str) -> list[Picture]:
    from coopfit.plot.explanations import of_values

    pictures = []
    for (view, feature), rows in effects.groupby(["view", "feature"], sort=False):
        values = rows["number"] if rows["level"].isna().all() else rows["level"]
        name = f"{view}: {run.readable(view, feature)}"
        label = next(iter(rows["class"].dropna()), None)
        draw = partial(of_values, values, rows["part"].to_numpy(float), name, label)
        pictures.append(Picture(f"Effect of {name}{whose}", "", draw))
    return pictures


ANALYSIS = Analysis(
    "effects", Chapter.MODEL, of_final=of_final, of_reference=of_final, sections=sections
)
