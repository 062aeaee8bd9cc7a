"""The tables of odds or hazard ratios, and of their check. See docs/clinical.md#ratios."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, Section
from coopfit.analyses.ratio_estimates import COLUMNS, against_levels, measure_of, ratios_of
from coopfit.analyses.run import Run
from coopfit.errors import in_prose
from coopfit.scores.methods import REFERENCE
from coopfit.scores.result import Comparison
from coopfit.scores.verdict import figure, p_text

#: The report shows a view's ratios whole up to so many columns, and else the leading ones.
_MOST_WHOLE = 30
_LEADING = 10
_FEW_SUBJECTS = 30  # under this, robust intervals are too narrow
_SIGNIFICANT = 0.05


def across_fits(made: Evaluation, _: list[Any], comparison: Comparison) -> dict[str, Any]:
    if (found := made.of_reference.get("ratios")) is None:
        return {}
    ratios = against_levels(found["ratios"], made.questions.against)
    return {
        "ratios": ratios[COLUMNS].reset_index(drop=True),
        "proportional_hazards": found["hazards"],
    }


def _models(run: Run) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """The method, the words for it, and what `ratios_of` found, with one level to be against."""
    fits = {
        REFERENCE.name: ("the reference", run.of_reference),
        run.method: ("the model", run.final.found),
    }
    for method, (whose, found) in fits.items():
        if "ratios" in found and len(found["ratios"]["ratios"]):
            ratios = against_levels(found["ratios"]["ratios"], run.questions.against)
            yield method, whose, found["ratios"] | {"ratios": ratios}


def sections(run: Run) -> list[Section]:
    made = []
    for _, whose, found in _models(run):
        made.append(_of_ratios(run, whose, found["ratios"], found["count"]))
        if len(found["hazards"]):
            made.append(_of_hazards(run, whose, found["hazards"]))
    return made


def _of_ratios(run: Run, whose: str, ratios: pd.DataFrame, count: int | None) -> Section:
    measure = measure_of(run.family)
    by_size = ratios.groupby("view")["size"].rank(method="dense", ascending=False)
    is_narrow = ratios.groupby("view")["feature"].transform("nunique") <= _MOST_WHOLE
    shown = ratios[is_narrow | (by_size <= _LEADING)] if count is None else ratios
    table = pd.DataFrame(
        {"view": shown["view"], "feature": run.readables(shown), "for": shown["contrast"]}
    )
    if run.train.outcome.n_outputs > 1:
        table["class"] = shown["class"]
    text_columns = table.shape[1]
    numbers = shown[["estimate", "low", "high"]].to_numpy(float)
    cells = [_cell(row, is_ratio=measure != "difference") for row in numbers]
    table[measure if count is None else f"{measure} (95% interval)"] = cells
    if count is not None:
        table["p"] = shown["p_value"].map(p_text)
    note = _note(run, count)
    if len(shown) == len(ratios) and count is None:
        note += " A feature that is not listed is not in use."
    if len(shown) < len(ratios):
        note += f" A view with many features in use is shown by its {_LEADING} leading ones."
    plural = "Ratios of means" if measure == "ratio of means" else f"{measure.capitalize()}s"
    return Section(f"{plural} of {whose}", table=table, note=note, text_columns=text_columns)


def _cell(numbers: np.ndarray, is_ratio: bool) -> str:
    """A ratio near 1, such as one for each gram, gets the decimals that tell it from 1."""
    estimate, low, high = numbers
    if np.isnan(estimate):
        return "no finite estimate"
    spread = abs(estimate - 1) if np.isnan(low) else high - low
    decimals = int(np.clip(1 - np.floor(np.log10(spread)), 2, 8)) if 0 < spread < 1 else 2

    def written(value: float) -> str:
        return f"{value:.{decimals}f}" if is_ratio and 0.1 <= value < 10 else figure(value)

    return written(estimate) + ("" if np.isnan(low) else f" ({written(low)} to {written(high)})")


def _note(run: Run, count: int | None) -> str:
    notes = ["Each figure holds the other features fixed."]
    if run.head.odds_of is not None:
        notes.append(f"The odds are those of {run.head.odds_of}.")
    if run.cause is not None:
        notes.append(f"The hazard is that of the cause {run.cause}.")
    if count is None:
        notes.append(
            "The model is penalised, which shrinks its figures towards no effect. So they have no "
            "intervals or p-values."
        )
        return " ".join(notes)
    notes.append(
        f"They are those of an ordinary regression on {count:,} samples, with any empty cells "
        "filled in as for the model. The intervals are Wald's."
    )
    if run.train.groups is not None:
        notes.append("They are robust to the likeness of a subject's samples.")
        if (subjects := len(pd.unique(np.ravel(run.train.groups)))) < _FEW_SUBJECTS:
            notes.append(f"With only {subjects} subjects they may be too narrow.")
    return " ".join(notes)


def _of_hazards(run: Run, whose: str, hazards: pd.DataFrame) -> Section:
    features = run.readables(hazards)
    table = pd.DataFrame(
        {
            "feature": features,
            "chi-square": hazards["chi_square"].map(figure, na_action="ignore").fillna(""),
            "df": hazards["df"],
            "p": hazards["p_value"].map(p_text),
        }
    )
    doubtful = list(features[:-1][hazards["p_value"][:-1] < _SIGNIFICANT])
    overall = hazards["p_value"].iloc[-1]
    text = "The hazard ratios do not clearly change over time"
    if overall < _SIGNIFICANT:
        text = "Some hazard ratios change over time, so read them as averages"
    text += f" (p {'' if overall < 0.001 else '= '}{p_text(overall)} for all together)."
    if doubtful:
        text += f" Taken one by one, p is under {_SIGNIFICANT} for {in_prose(doubtful)}."
    note = (
        "Grambsch and Therneau's test for a trend in each log hazard ratio, against the "
        "Kaplan-Meier scale of time. It takes the events to be independent of each other."
    )
    return Section(f"Proportional hazards of {whose}", text, table, note=note)


def _file(run: Run, part: str, columns: list[str] | None = None) -> pd.DataFrame | None:
    tables = [
        found[part].assign(method=method) for method, _, found in _models(run) if len(found[part])
    ]
    if not tables:
        return None
    table = pd.concat(tables, ignore_index=True)
    return table[["method", *(columns or table.columns.drop("method"))]]


ANALYSIS = Analysis(
    "ratios",
    Chapter.MODEL,
    of_final=ratios_of,
    of_reference=ratios_of,
    across_fits=across_fits,
    tables=("ratios", "proportional_hazards"),
    sections=sections,
    files={
        "ratios.csv": lambda run: _file(run, "ratios", COLUMNS),
        "proportional_hazards.csv": lambda run: _file(run, "hazards"),
    },
)
