"""How far each view of a test set is from training, and the model's score without it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, Fit, Section
from coopfit.errors import listed
from coopfit.preprocessing.novelty import shift_of
from coopfit.preprocessing.steps.batch import BatchCorrection
from coopfit.scores.methods import NULL, Approach, Method
from coopfit.scores.result import Comparison
from coopfit.scores.scores import score
from coopfit.scores.verdict import figure, metric_label, with_error
from coopfit.views.views import from_stored, stored

_COLUMNS = ["view", "shift", "spread", "shifted", "corrected"]


def of_fit(fit: Fit) -> dict[str, Any] | None:
    """A row for each view, before any correction; and the links without each of them."""
    test = fit.held_out
    if test is None or fit.in_fold:
        return None
    predictor = fit.model.predictor
    rows = []
    links = []
    for view in (name for name in predictor.steps if name in test.X.names):
        if (shift := shift_of(predictor.design(view, replace(test, batch=None)))) is None:
            continue
        corrected = test.batch is not None and bool(predictor.steps[view].find(BatchCorrection))
        rows.append((view, shift.move, shift.spread, shift.change is not None, corrected))
        views = stored(test.X) | {view: stored(test.X)[view].take(np.full(len(test.X), -1))}
        links.append(fit.link(replace(test, X=from_stored(views, test.X.ids))))
    return {"table": pd.DataFrame(rows, columns=_COLUMNS), "without": np.array(links)}


def across_fits(made: Evaluation, found: list[Any], comparison: Comparison) -> dict[str, Any]:
    if not made.on_test_set:
        return {}
    table = found[0]["table"]
    methods = [Method(Approach.WITHOUT, view) for view in table["view"]]
    links = {NULL: made.held_out.links[NULL]} | dict(zip(methods, found[0]["without"], strict=True))
    scores = score(replace(made.held_out, links=links), comparison.metric)
    if scores is None:
        return {"shifts": table.assign(without=np.nan, se=np.nan)}
    without = {"without": list(map(scores.mean, methods)), "se": list(map(scores.se, methods))}
    return {"shifts": table.assign(**without)}


def section(comparison: Comparison) -> Section | None:
    if comparison.shifts.empty:
        return None
    note = (
        "The shift is that of the median column's mean, in training SDs, and the spread is its SD "
        "over that in training. Both are before any correction. A view that is left out is "
        "inferred from the others, by the same model."
    )
    heading = "How far the views have shifted"
    return Section(heading, _sentences(comparison), _table(comparison), note=note)


def _sentences(comparison: Comparison) -> str:
    table = comparison.shifts
    if not table["shifted"].any():
        return "No view has shifted clearly."
    scores = comparison.metrics.set_index(["method", "metric"])["mean"]
    own = scores[comparison.method, comparison.metric]
    parts = []
    for row in table[table["shifted"]].to_dict("records"):
        state = "and is corrected" if row["corrected"] else "and is not corrected"
        parts.append(
            f"View {listed([row['view']])} has shifted, {state}. Without it the "
            f"{metric_label(comparison.metric)} is {figure(row['without'])}, and with it "
            f"{figure(own)}."
        )
    return " ".join(parts)


def _table(comparison: Comparison) -> pd.DataFrame:
    table = comparison.shifts
    words = {True: "yes", False: "no"}
    without = list(map(with_error, table["without"], table["se"]))
    return pd.DataFrame(
        {
            "view": table["view"],
            "shift": table["shift"].map("{:.2f}".format),
            "spread": table["spread"].map("{:.2f}".format),
            "shifted": table["shifted"].map(words),
            "corrected": table["corrected"].map(words),
            f"{metric_label(comparison.metric)} without it": without,
        }
    )


ANALYSIS = Analysis(
    "shifts",
    Chapter.SUBGROUPS,
    of_fit=of_fit,
    across_fits=across_fits,
    tables=("shifts",),
    section=section,
)
