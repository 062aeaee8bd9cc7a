"""What comes of acting on held-out predictions: errors at the threshold, and the decision curve."""

from dataclasses import astuple
from functools import partial
from typing import Any

import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, Picture, Section
from coopfit.analyses.run import Run
from coopfit.scores.decisions import COLUMNS, NET_BENEFIT
from coopfit.scores.methods import REFERENCE
from coopfit.scores.result import Comparison, curves_of, reading_of
from coopfit.scores.verdict import metric_label, with_interval


def across_fits(made: Evaluation, _: list[Any], comparison: Comparison) -> dict[str, Any]:
    if (calls := made.calls) is None:
        return {}
    tables = {method: calls.table(method) for method in made.methods.shown}
    own = tables[made.methods.own]
    by_method = pd.concat(table.assign(method=method.name) for method, table in tables.items())
    differences = comparison.differences
    if REFERENCE in tables:
        gains = calls.differences(made.methods.own, REFERENCE).items()
        rows = [(REFERENCE.name, measure, *astuple(gain)) for measure, gain in gains]
        differences = pd.DataFrame([*differences.to_numpy(), *rows], columns=differences.columns)
    return {
        "decisions": own[own["measure"] != NET_BENEFIT],
        "decisions_by_method": by_method[["method", *COLUMNS]].reset_index(drop=True),
        "differences": differences.infer_objects(),
    }


def cell(measure: str, estimate: float, low: float, high: float) -> str:
    """A share in percent, or a net benefit, with its interval."""
    if measure == NET_BENEFIT or pd.isna(estimate):
        return with_interval(estimate, low, high)
    return f"{estimate:.1%} ({low:.1%} to {high:.1%})"


def section(comparison: Comparison) -> Section | None:
    if comparison.decisions.empty or comparison.decisions["estimate"].isna().all():
        return None
    found = comparison.decisions_by_method.set_index("measure")
    own = found[found["method"] == comparison.method].dropna()
    table = pd.DataFrame({"measure": own.index.map(metric_label), "among": own["count"]})
    for name, method in {"model": comparison.method, "reference": REFERENCE.name}.items():
        rows = found.loc[found["method"] == method, ["estimate", "low", "high"]]
        if len(rows):
            cells = {row[0]: cell(*row) for row in rows.itertuples()}
            table[f"{name} (95% interval)"] = own.index.map(cells)
    text = _sentence(comparison)
    return Section("At the threshold", text, table, note=_note(comparison), answer=text)


def _note(comparison: Comparison) -> str:
    note = (
        'The intervals of the shares are Wilson\'s, with each subject counted once; "among" counts '
        "those of the full model. The predictive values and the net benefit hold only where the "
        "outcome is as common as in these samples. The net benefit is taken at a risk of "
        f"{reading_of(comparison).threshold:.3g}."
    )
    if comparison.positive is None:
        return f"{note} Those who were followed long enough also stand for the censored."
    if "threshold" in comparison.fits:
        return f"{note} The accuracies in the table of scores are those of the likelier class."
    return f"{note} No threshold was asked for, so the likelier class was named."


def _sentence(comparison: Comparison) -> str:
    """The held-out sensitivity and specificity, and the thresholds that gave them."""
    fits = comparison.fits[comparison.fits["method"] == comparison.method]
    thresholds = fits.get("threshold", pd.Series([reading_of(comparison).threshold]))
    low, high = (f"{end:.3g}" for end in (thresholds.min(), thresholds.max()))
    at = f"a threshold of {low}"
    if low != high:
        at = f"thresholds of {low} to {high}, each chosen on its own fold's training samples"
    shares = comparison.decisions.set_index("measure")["estimate"].iloc[:2].dropna()
    found = " and ".join(f"a {measure} of {share:.1%}" for measure, share in shares.items())
    what = f"the class {comparison.positive}"
    if (curves := curves_of(comparison)) is not None:
        what = f"{curves.event_name} by time {curves.horizon(None):.4g}"
    return f"The model found {what} with {found}, at {at}."


def sections(run: Run) -> list[Section]:
    from coopfit.plot.predictions import decision_curve

    if not run.family.censored and run.head.positive_class is None:
        return []
    caption = (
        "True positives per sample, less the false ones weighed by the threshold's odds. "
        "A model is of use at the thresholds where it lies above both dashed and dotted lines."
    )
    pictures = [
        Picture(title, caption, partial(decision_curve, comparison))
        for title, comparison in run.titled("Decision curve")
    ]
    return [Section(pictures=pictures)]


ANALYSIS = Analysis(
    "decisions",
    Chapter.DECISIONS,
    across_fits=across_fits,
    tables=("decisions", "decisions_by_method"),
    section=section,
    sections=sections,
    files={"decisions.csv": partial(Run.stacked, table="decisions_by_method")},
)
