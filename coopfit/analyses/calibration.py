"""How well the predicted risks or means match the outcomes. See docs/clinical.md#calibration."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, Picture, Section
from coopfit.analyses.run import Run
from coopfit.objective.families import FAMILIES
from coopfit.scores.calibration import (
    CURVE_COLUMNS,
    LINE_COLUMNS,
    RISK_INTERCEPT,
    RISK_SLOPE,
    calibration_curve,
    calibration_line,
    in_the_large,
)
from coopfit.scores.methods import NULL, label
from coopfit.scores.result import Comparison, risks_of
from coopfit.scores.risks import HeldOutRisks, risks_of_classes
from coopfit.scores.verdict import with_interval

_MOST_CURVES = 8  # of batches, in one plot
_OF_SURVIVAL = {
    "intercept": "log(observed / expected events)",
    "slope": "slope of the linear predictor",
    RISK_INTERCEPT: "log(observed / predicted risk)",
    RISK_SLOPE: "slope of the risks",
}


def across_fits(made: Evaluation, _: list[Any], comparison: Comparison) -> dict[str, Any]:
    parts = {None: np.arange(len(made.rows))} | made.batches
    risks = dict(_risks_by_class(made, comparison))
    lines = []
    curves = []
    for batch, rows in parts.items():
        held_out = made.held_out.take(rows)
        own_risks = {name: each.take(rows) for name, each in risks.items()}
        for method in made.methods.shown:
            keys = {"method": method.name, "batch": batch}
            line = calibration_line(held_out, method, made.head, own_risks.get(None))
            lines += line.assign(**keys).to_dict("records")
            for name, each in own_risks.items() if method != NULL else ():
                curve = calibration_curve(each.cases, each.risk[method])
                curves += curve.assign(**keys, **{"class": name}).to_dict("records")
    by_method = pd.DataFrame(lines, columns=["method", "batch", *LINE_COLUMNS])
    own = _of_all(by_method, comparison.method)
    own = own[~own["term"].isin([RISK_INTERCEPT, RISK_SLOPE])]
    return {
        "calibration": own[LINE_COLUMNS].reset_index(drop=True),
        "calibration_by_method": by_method,
        "calibration_curves": pd.DataFrame(
            curves, columns=["method", "batch", "class", *CURVE_COLUMNS]
        ),
    }


def _risks_by_class(
    made: Evaluation, comparison: Comparison
) -> Iterator[tuple[str | None, HeldOutRisks]]:
    if (risks := risks_of(comparison)) is not None:
        yield comparison.positive, risks
    elif made.held_out.outcome.n_classes:
        yield from risks_of_classes(made.held_out).items()


def _of_all(by_method: pd.DataFrame, method: str) -> pd.DataFrame:
    return by_method[(by_method["method"] == method) & by_method["batch"].isna()]


def _named(lines: pd.DataFrame, comparison: Comparison) -> pd.DataFrame:
    """With the `name` of each row's term, and its `cell`."""
    names = _OF_SURVIVAL if FAMILIES[comparison.family].censored else {}
    rows = lines.to_dict("records")
    of_class = [f" of {row['class']!r}" if isinstance(row["class"], str) else "" for row in rows]
    return lines.assign(
        name=[
            names.get(row["term"], row["term"]) + of for row, of in zip(rows, of_class, strict=True)
        ],
        cell=[with_interval(row["estimate"], row["low"], row["high"]) for row in rows],
    )


def _table(lines: pd.DataFrame, by: str) -> pd.DataFrame:
    table = lines.pivot(index=by, columns="name", values="cell")
    table = table.loc[lines[by].unique(), lines.loc[lines["cell"] != "", "name"].unique()]
    return table.replace("", "not defined").rename_axis(columns=None).reset_index()


def section(comparison: Comparison) -> Section | None:
    lines = _named(comparison.calibration_by_method, comparison)
    own = _of_all(lines, comparison.method).dropna(subset="estimate")
    if own.empty:
        return None
    found = "; ".join(f"the {name} is {cell}" for name, cell in own[["name", "cell"]].to_numpy())
    table = _table(lines[lines["batch"].isna() & (lines["method"] != NULL.name)], "method")
    marked = np.flatnonzero(table["method"] == comparison.method).tolist()
    return Section(
        "Intercept and slope",
        f"Calibration, with 95% intervals: {found}.",
        table.assign(method=table["method"].map(label)) if len(table) else None,
        marked,
        _note(comparison),
        answer=f"{_answer(own, comparison)} {_of_batches(lines, comparison)}".strip(),
        file="calibration",
    )


def _note(comparison: Comparison) -> str:
    extreme = "A slope under 1 means that they are too extreme, and one above 1 too moderate."
    if not FAMILIES[comparison.family].censored:
        outcome = "the outcome" if comparison.positive is None else comparison.positive
        return (
            "At best the intercept is 0 and the slope 1. An intercept above 0 means that the "
            f"predictions of {outcome} are too low. {extreme}"
        )
    return (
        "At best the logarithms are 0 and the slopes 1. A logarithm above 0 means that the "
        f"predicted risks are too low. {extreme} The events are those of all the follow-up"
        f"{_by_time(comparison, ', and the risks are those')}. A penalised model corrects its "
        "linear predictor before it gives risks, so judge it by the slope of the risks."
    )


def _by_time(comparison: Comparison, before: str) -> str:
    risks = risks_of(comparison)
    return "" if risks is None or risks.time is None else f"{before} by time {risks.time:.4g}"


def _answer(own: pd.DataFrame, comparison: Comparison) -> str:
    """Only what the intervals make clear."""
    faults = []
    intercepts = in_the_large(own)
    is_off_on_average = (intercepts["low"] > 0).any() or (intercepts["high"] < 0).any()
    if is_off_on_average:
        way = "too low" if intercepts["estimate"].iloc[0] > 0 else "too high"
        faults.append(f"{way if len(intercepts) == 1 else 'off'} on average")
    subject = f"Overall, the {_by_time(comparison, 'risks') or 'predictions'} were"
    slopes = own[own["term"].isin(["slope", RISK_SLOPE])]
    if slopes.empty:
        return f"{subject} {faults[0]}." if faults else ""
    slope = slopes.iloc[-1]
    if slope["low"] > 1 or slope["high"] < 1:
        faults.append("too moderate" if slope["estimate"] > 1 else "too extreme")
    judged = " and ".join(faults) or "not clearly miscalibrated"
    joint = ", and" if is_off_on_average else ":"  # the slope is no evidence of that
    return f"{subject} {judged}{joint} the calibration slope was {slope['cell']}."


def _of_batches(lines: pd.DataFrame, comparison: Comparison) -> str:
    own = in_the_large(lines[lines["method"] == comparison.method]).dropna(subset="batch")
    off = own.loc[(own["low"] > 0) | (own["high"] < 0), "batch"].nunique()
    count = own["batch"].nunique()
    return f"They were clearly too high or too low in {off} of the {count} batches." if off else ""


def sections(run: Run) -> list[Section]:
    from coopfit.plot.calibration_curves import calibration

    curves = []
    if run.family.has_classes or run.family.censored:
        caption = (
            "Of held-out predictions. The curve is smoothed, with its 95% band, and the points are "
            "groups of equal size. At best both lie on the diagonal."
        )
        for title, comparison in run.titled("Calibration"):
            curves.append(Picture(title, caption, partial(calibration, comparison)))
    by_batch = [_by_batch(*each) for each in run.titled("Calibration in each batch")]
    return [Section(pictures=curves), *filter(None, by_batch)]


def _by_batch(heading: str, comparison: Comparison) -> Section | None:
    from coopfit.plot.calibration_curves import of_batches

    lines = _named(comparison.calibration_by_method, comparison)
    lines = lines[(lines["method"] == comparison.method) & lines["batch"].notna()]
    if lines["estimate"].isna().all():
        return None
    curves = comparison.calibration_curves.dropna(subset="batch")
    curves = curves[curves["method"] == comparison.method]
    pictures = []
    if 0 < curves["batch"].nunique() <= _MOST_CURVES and curves["class"].nunique() <= 1:
        caption = "With 95% bands. A batch needs ten samples of each outcome to have a curve."
        pictures.append(Picture(heading, caption, partial(of_batches, curves)))
    note = "Of the full model. One interval in twenty misses its ideal value by chance."
    table = _table(lines, "batch")
    return Section(heading, table=table, note=note, pictures=pictures)


ANALYSIS = Analysis(
    "calibration",
    Chapter.CALIBRATION,
    across_fits=across_fits,
    tables=("calibration", "calibration_by_method"),
    section=section,
    sections=sections,
    files={
        "calibration.csv": partial(Run.stacked, table="calibration_by_method"),
        "calibration_curves.csv": partial(Run.stacked, table="calibration_curves"),
    },
)
