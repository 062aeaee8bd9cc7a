"""The scores in each batch. See docs/cohorts.md#validating."""

from typing import Any

import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, Section
from coopfit.scores.methods import NULL, label
from coopfit.scores.result import Comparison
from coopfit.scores.scores import score_all
from coopfit.scores.verdict import figure, metric_label, with_error
from coopfit.views.labels import places_among

_COLUMNS = ["batch", "count", "unseen", "method", "metric", "mean", "se"]


def across_fits(made: Evaluation, _: list[Any], comparison: Comparison) -> dict[str, Any]:
    if made.samples.batch is None:
        return {}
    held_out = made.held_out
    known = [] if made.train.batch is None else pd.unique(made.train.batch)
    table = []
    for batch, rows in made.batches.items():
        own = held_out.take(rows)
        count = own.n_subjects
        unseen = held_out.has_folds and not own.has_folds
        if made.on_test_set:
            unseen = places_among([batch], known)[0] < 0
        for name, found in score_all(own).items():
            table += [
                (batch, count, unseen, method.name, name, found.mean(method), found.se(method))
                for method in made.methods.shown
            ]
    return {"batches": pd.DataFrame(table, columns=_COLUMNS)}


def section(comparison: Comparison) -> Section | None:
    if comparison.batches.empty:
        return None
    return Section("In each batch", _sentences(comparison), _table(comparison))


def _sentences(comparison: Comparison) -> str:
    table = comparison.batches
    own = table[(table["method"] == comparison.method) & (table["metric"] == comparison.metric)]
    if len(own) < 2:
        return ""
    least, most = (own.loc[at] for at in (own["mean"].idxmin(), own["mean"].idxmax()))
    how = "Each batch was predicted by a fit that saw none of it."
    if not own["unseen"].all():
        how = "The fits saw other samples of these batches, so a new batch may fare worse."
    return (
        f"Over {len(own)} batches the {metric_label(comparison.metric)} runs from "
        f"{figure(least['mean'])} in {least['batch']!r} to {figure(most['mean'])} in "
        f"{most['batch']!r}, with an SD of {figure(own['mean'].std(), 2)}. {how}"
    )


def _table(comparison: Comparison) -> pd.DataFrame:
    """The model's scores in each batch, the null model's headline score, and their SDs."""
    table = comparison.batches
    counts = table.groupby("batch", sort=False)["count"].first()
    shown = {"batch": [*counts.index, "SD between batches"], "subjects": [*counts, ""]}
    columns = [(comparison.method, name) for name in comparison.lower_is_better]
    for method, name in [*columns, (NULL.name, comparison.metric)]:
        own = table[(table["method"] == method) & (table["metric"] == name)].set_index("batch")
        cells = pd.Series(map(with_error, own["mean"], own["se"]), own.index, object)
        spread = figure(own["mean"].std(), 2) if len(own) > 1 else ""
        title = metric_label(name) + ("" if method == comparison.method else f", {label(method)}")
        shown[title] = [*cells.reindex(counts.index, fill_value=""), spread]
    return pd.DataFrame(shown)


ANALYSIS = Analysis(
    "batches", Chapter.SUBGROUPS, across_fits=across_fits, tables=("batches",), section=section
)
