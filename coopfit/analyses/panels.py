"""Held-out error against the size of a panel, and what each panel loses."""

from functools import partial
from typing import Any

import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, Picture, Section
from coopfit.analyses.run import Run
from coopfit.analyses.subsets import will_do
from coopfit.errors import counted
from coopfit.scores.methods import NULL, UNLIMITED, Approach, Method, label
from coopfit.scores.result import Comparison
from coopfit.scores.verdict import figure, metric_label, with_error, with_interval


def across_fits(made: Evaluation, _: list[Any], comparison: Comparison) -> dict[str, Any]:
    compared = made.methods.compared
    panels = [method for method in compared if method.approach is Approach.PANEL and method.size]
    if not panels:
        return {}
    full = UNLIMITED if UNLIMITED in compared else made.methods.own
    scores = made.scores[comparison.metric]
    gain = scores.difference(full, NULL)
    rows = []
    for method in (*panels, full):
        loss = scores.difference(full, method)
        rows.append(
            {
                "method": method.name,
                "max_features": method.size or None,
                "mean": scores.mean(method),
                "se": scores.se(method),
                "loss": loss.improvement,
                "low": loss.low,
                "high": loss.high,
                "share_lost": loss.improvement / gain.improvement if gain.low > 0 else None,
                "recommended": method != full and will_do(scores, full, method, len(panels)),
            }
        )
    table = pd.DataFrame(rows).astype({"max_features": float, "share_lost": float})
    table["recommended"] &= table["recommended"].cumsum() == 1
    return {"panels": table}


def section(comparison: Comparison) -> Section | None:
    from coopfit import plot

    table = comparison.panels
    if table.empty:
        return None
    panels = table.iloc[:-1]
    losses = map(with_interval, panels["loss"], panels["low"], panels["high"])
    shown = pd.DataFrame(
        {
            "model": [*map(label, panels["method"]), "full model"],
            metric_label(comparison.metric): list(map(with_error, table["mean"], table["se"])),
            "loss against the full model (95% interval)": [*losses, ""],
        }
    )
    if panels["share_lost"].notna().all():
        shown["share of its gain lost"] = [*map("{:.0%}".format, panels["share_lost"]), ""]
    note = (
        "No held-out sample helped to choose a panel, so the scores allow for that choice. Over "
        "folds they judge the way of choosing, and not one list of features. The intervals do not "
        "allow for picking a size afterwards. The gain is that over the null model."
    )
    caption = "Bars are one standard error."
    picture = Picture("Score against the panel's size", caption, partial(plot.panels, comparison))
    marked = table.index[table["recommended"]].tolist()
    return Section("Panels", _finding(comparison), shown, marked, note, [picture])


def _finding(comparison: Comparison) -> str:
    """Of the recommended panel, or else of the largest."""
    *panels, full = comparison.panels.to_dict("records")
    panel = next((each for each in panels if each["recommended"]), panels[-1])
    size = counted(int(panel["max_features"]), "penalised feature")
    metric = metric_label(comparison.metric)
    scores = f"{metric} {figure(panel['mean'])} against {figure(full['mean'])}"
    if pd.isna(panel["share_lost"]) and not panel["recommended"]:
        return "No panel is recommended, since none clearly beat the null model."
    if not panel["recommended"]:
        return f"No panel did about as well as the full model, not even that of {size} ({scores})."
    text = f"The smallest panel that did about as well as the full model had {size} ({scores})."
    if panel["high"] > 0:
        text += f" It may still lose up to {figure(panel['high'])}."
    return text


def sections(run: Run) -> list[Section]:
    rows = [
        (name, view, ", ".join(run.readable(view, each) for each in columns))
        for name, fit in run.other_models.items()
        if Method.named(name).approach is Approach.PANEL
        for view, columns in fit.selected.items()
        if columns
    ]
    if not rows:
        return []
    table = pd.DataFrame(rows, columns=["model", "view", "features"])
    note = (
        "These were chosen on all samples, and their models are saved in the run folder. "
        "Unpenalised features are always in, and do not count. Of features that carry the same "
        "signal, a panel takes one more or less by chance."
    )
    if run.cause is not None:
        note += " Each cause has a panel of its own, and the incidences need all of them."
    note += " The export of a panel's model has its equation."
    return [Section("The panels' features", table=table, note=note, text_columns=3)]


ANALYSIS = Analysis(
    "panels",
    Chapter.MODEL,
    across_fits=across_fits,
    tables=("panels",),
    section=section,
    sections=sections,
    files={"panels.csv": lambda run: run.stacked("panels")},
)
