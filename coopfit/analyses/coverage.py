"""How often a model's intervals, or its sets of classes, hold the held-out outcome."""

from typing import Any

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, Fit, Section
from coopfit.errors import InputError
from coopfit.model.heads.classes import ClassHead
from coopfit.model.model import Model
from coopfit.samples.samples import Samples
from coopfit.scores.result import Comparison
from coopfit.scores.verdict import figure

_LEVEL = 0.9
# Rows of the table, by its column `samples`. A class's row is this prefix and its label.
_LACKING = "lacking a view"
_OF_CLASS = "class "
_COLUMNS = ["samples", "count", "level", "coverage", "size"]


def of_fit(fit: Fit) -> pd.DataFrame | None:
    """For each sample: whether it is `covered`, and the width or `size`; or None."""
    held_out = fit.held_out
    if held_out is None or fit.model.head.censored:
        return None
    try:
        if isinstance(fit.model.head, ClassHead):
            overall, by_class = (_of_sets(fit.model, held_out, flag) for flag in (False, True))
            return overall.join(by_class, rsuffix="_by_class")
        low, high = fit.model.plausible(held_out, _LEVEL).T
    except InputError:  # it had nothing to tune, and its inner folds cannot be fitted
        return None
    y = held_out.outcome.values
    return pd.DataFrame({"covered": (low <= y) & (y <= high), "size": high - low})


def _of_sets(model: Model, held_out: Samples, by_class: bool) -> pd.DataFrame:
    assert isinstance(model.head, ClassHead)
    sets = model.plausible(held_out, _LEVEL, by_class)
    outcome = held_out.outcome
    is_true = np.asarray(outcome.labels)[outcome.values][:, None] == model.head.classes
    return pd.DataFrame({"covered": (sets & is_true).any(axis=1), "size": sets.sum(axis=1)})


def across_fits(made: Evaluation, found: list[Any], _: Comparison) -> dict[str, Any]:
    """A row for all samples; one for those that lack a view, if only some do; and one per class.

    A sample counts once, however many the repeats.
    """
    if any(each is None for each in found):
        return {"coverage": pd.DataFrame(columns=_COLUMNS)}
    table = pd.concat(found).astype(float)
    outcome = made.held_out.outcome
    weight = made.held_out.weight
    counted = weight > 0
    lacking = counted & (made.predictions["inferred_views"] != "").to_numpy()
    parts = {"all": counted}
    if (lacking != counted).any():
        parts[_LACKING] = lacking
    if outcome.n_classes:
        for code, label in enumerate(np.asarray(outcome.labels)):
            parts[f"{_OF_CLASS}{label}"] = counted & (outcome.values == code)
    rows = [
        [name, len(np.unique(made.rows[part])), _LEVEL, *np.average(table[part], 0, weight[part])]
        for name, part in parts.items()
        if part.any()
    ]
    means = table.columns.str.replace("covered", "coverage")
    return {"coverage": pd.DataFrame(rows, columns=["samples", "count", "level", *means])}


def section(comparison: Comparison) -> Section | None:
    table = comparison.coverage
    if table.empty:
        return None
    if "coverage_by_class" not in table:
        return Section("Coverage", _sentences(table, "intervals", "a mean width of {}"))
    shown = table[["samples", "count"]].copy()
    for suffix, words in {"": "", "_by_class": ", by class"}.items():
        shown[f"covered{words}"] = table[f"coverage{suffix}"].map("{:.1%}".format)
        shown[f"classes in a set{words}"] = table[f"size{suffix}"].map("{:.2f}".format)
    note = (
        "Sets made by class aim at the level within each class. A class with fewer than nine "
        "training samples, or groups, is in all of them."
    )
    text = _sentences(table, "sets of classes", "{} classes on average")
    return Section("Coverage", text + _least_covered_class(table), shown, note=note)


def _sentences(table: pd.DataFrame, what: str, extent: str) -> str:
    overall = table.iloc[0]
    if not np.isfinite(overall["size"]):
        return f"There are too few samples, or groups, for {_LEVEL:.0%} {what}."
    text = f"The model's {_LEVEL:.0%} {what} held {overall['coverage']:.1%} of the held-out "
    text += f"outcomes, with {extent.format(figure(overall['size']))}."
    for row in table[table["samples"] == _LACKING].to_dict("records"):
        text += f" Of the {row['count']} that lack a view they held {row['coverage']:.1%}"
        text += f", with {extent.format(figure(row['size']))}."
    return text


def _least_covered_class(table: pd.DataFrame) -> str:
    """The level is not promised for each class, so the worst is named if it falls short."""
    classes = table[table["samples"].str.startswith(_OF_CLASS)]
    short = classes[classes["coverage"] < classes["level"]]
    if short.empty:
        return ""
    worst = short.loc[short["coverage"].idxmin()]
    return (
        f" The level is for all classes together: of the {worst['count']} in {worst['samples']} "
        f"they held {worst['coverage']:.1%}. Sets made by class held "
        f"{worst['coverage_by_class']:.1%} of those, with {figure(table['size_by_class'].iloc[0])} "
        "classes on average over all samples."
    )


ANALYSIS = Analysis(
    "coverage",
    Chapter.SETS,
    of_fit=of_fit,
    across_fits=across_fits,
    tables=("coverage",),
    section=section,
)
