"""How the model, and any reference, do within subgroups. See docs/clinical.md#subgroups."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from coopfit.analyses import decisions
from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, Picture, Section
from coopfit.analyses.run import Run
from coopfit.errors import counted
from coopfit.objective.families import FAMILIES, family_of
from coopfit.objective.family import Family
from coopfit.scores.calibration import calibration_line, in_the_large
from coopfit.scores.decisions import NET_BENEFIT
from coopfit.scores.held_out import HeldOut
from coopfit.scores.methods import NULL, REFERENCE, Method
from coopfit.scores.result import Comparison, risks_of
from coopfit.scores.risks import HeldOutRisks
from coopfit.scores.scores import INFLATION_OF_RANKINGS, Scores, pooled, ranking_interval, score
from coopfit.scores.verdict import figure, metric_label, with_interval

_KEYS = ["variable", "subgroup", "count", "cases", "note"]
_NUMBERS = ["estimate", "low", "high"]
_COLUMNS = [*_KEYS[:-1], "method", "measure", *_NUMBERS, "note"]
#: Of events, of samples outside the largest class, and of samples with a number for an outcome.
_FEWEST_EVENTS = 10
_FEWEST_NUMBERS = 20
_GAIN = "gain"
_CALIBRATION = ("calibration_intercept", "calibration_slope")
_DECISIONS = ("sensitivity", "specificity", NET_BENEFIT)

#: A method, a measure, and its estimate with the ends of its interval.
Row = tuple[Method, str, Iterable[float]]


def _measure_of(family: Family) -> str:
    return family.discrimination or family.headline


def across_fits(made: Evaluation, _: list[Any], comparison: Comparison) -> dict[str, Any]:
    if made.samples.subgroups is None:
        return {}
    risks = risks_of(comparison)
    table = []
    for variable, column in made.samples.subgroups.take(made.rows).items():
        for subgroup in column.cat.categories:
            rows = np.flatnonzero((column == subgroup).to_numpy() & (made.held_out.weight > 0))
            if not len(rows):
                continue
            held_out = made.held_out.take(rows)
            keys = variable, subgroup, held_out.n_subjects, _n_cases(made, held_out)
            note = _why_too_small(held_out)
            table += [
                (*keys, method.name, measure, *numbers, note)
                for method, measure, numbers in _measures(made, risks, rows, bool(note))
            ]
    return {"subgroups": pd.DataFrame(table, columns=_COLUMNS).astype({"cases": "Int64"})}


def _n_cases(made: Evaluation, held_out: HeldOut) -> int | None:
    is_case = held_out.outcome.event
    if made.head.positive_class is not None and made.calls is not None:
        is_case = held_out.outcome.values == made.calls.risks.code
    return None if is_case is None else len(np.unique(held_out.subject[is_case]))


def _why_too_small(held_out: HeldOut) -> str:
    family = family_of(held_out.outcome)
    count = held_out.n_informative
    fewest = _FEWEST_EVENTS if family.discrimination else _FEWEST_NUMBERS
    if count >= fewest:
        return ""
    what = counted(count, "event" if family.censored else "subject")
    where = " outside its largest class" if family.has_classes else ""
    if held_out.outcome.n_classes == 2:
        where = " of the rarer class"
    return f"too small: it has {what}{where}, and needs {fewest}"


def _measures(
    made: Evaluation, risks: HeldOutRisks | None, rows: np.ndarray, is_too_small: bool
) -> Iterator[Row]:
    """Wilson's intervals hold for a few subjects too, so the shares are always given."""
    held_out = made.held_out.take(rows)
    methods = made.methods.in_focus
    name = _measure_of(family_of(held_out.outcome))
    scores = None if is_too_small else _scores(made, held_out, name)
    for method in methods:
        if scores is None:
            yield method, name, (np.nan, np.nan, np.nan)
        elif scores.lower_is_better:
            yield method, name, (scores.mean(method), *scores.interval(method))
        else:
            ends = ranking_interval(scores, method, held_out.n_informative)
            yield method, name, (scores.mean(method), *ends)
    if scores is not None and REFERENCE in methods:
        gain = scores.difference(made.methods.own, REFERENCE)
        yield made.methods.own, _GAIN, (gain.improvement, gain.low, gain.high)
    calls = made.calls and made.calls.take(rows)
    for method in methods:
        if not is_too_small:
            line = calibration_line(held_out, method, made.head, risks and risks.take(rows))
            if len(line) and held_out.outcome.n_outputs == 1:
                yield method, _CALIBRATION[0], in_the_large(line)[_NUMBERS].iloc[0]
            if len(line):
                yield method, _CALIBRATION[1], line[_NUMBERS].iloc[-1]
        for measure, _, *numbers in calls.table(method).to_numpy() if calls else ():
            if not is_too_small or measure != NET_BENEFIT:
                yield method, measure, numbers


def _scores(made: Evaluation, held_out: HeldOut, name: str) -> Scores | None:
    """A subgroup's share of each fold is small, so its pairs are taken across the folds."""
    held_out = held_out.of_methods([NULL, *made.methods.in_focus])
    if family_of(held_out.outcome).discrimination is None:
        return score(held_out, name)
    scores = pooled(held_out, name)
    if scores is None or not held_out.has_folds:
        return scores
    # The subjects move each other's fits, but the subgroup is only a part of what trains those.
    share = held_out.n_subjects / made.held_out.n_subjects
    inflation = 1 + share * (INFLATION_OF_RANKINGS - 1)
    return replace(scores, factor=scores.factor * inflation / INFLATION_OF_RANKINGS)


def _cells(comparison: Comparison, columns: dict[str, tuple[str, str]]) -> pd.DataFrame:
    """A row for each subgroup. `columns` has the method and the measure under each title."""
    found = comparison.subgroups
    table = found.drop_duplicates(_KEYS[:2]).set_index(_KEYS[:2], drop=False)[_KEYS]
    for title, (method, measure) in columns.items():
        own = found[(found["method"] == method) & (found["measure"] == measure)]
        write = partial(decisions.cell, measure) if measure in _DECISIONS else with_interval
        cells = list(map(write, own["estimate"], own["low"], own["high"]))
        if cells:
            table[title] = pd.Series(cells, own.set_index(_KEYS[:2]).index, object)
    return table.reset_index(drop=True).astype(object).where(lambda cells: cells.notna(), "")


def section(comparison: Comparison) -> Section | None:
    found = comparison.subgroups
    if found.empty:
        return None
    name = _measure_of(FAMILIES[comparison.family])
    title = metric_label(name)
    columns = {
        title: (comparison.method, name),
        f"{title} of the reference": (REFERENCE.name, name),
        _GAIN: (comparison.method, _GAIN),
    }
    table = _cells(comparison, columns).rename(columns={"count": "subjects"})
    table[title] = table[title].mask(table.pop("note") != "", "too small")
    small = found[found["note"] != ""].drop_duplicates(_KEYS[:2])
    notes = [
        "With 95% intervals. Subgroups differ by chance too, and a narrow range of patients is "
        "harder to rank, so a difference is a lead to follow and not a finding.",
        *(
            f"The subgroup {row.subgroup!r} of {row.variable} is {row.note}."
            for row in small.itertuples()
        ),
    ]
    text = _sentences(comparison, name, len(small))
    return Section(
        "Scores in each subgroup",
        text,
        table if found["cases"].notna().any() else table.drop(columns="cases"),
        note="\n".join(notes),
        answer=text,
        text_columns=2,
    )


def _sentences(comparison: Comparison, name: str, n_small: int) -> str:
    found = comparison.subgroups
    own = found[(found["method"] == comparison.method) & (found["measure"] == name)]
    judged = own.dropna(subset="estimate").sort_values("estimate", kind="stable")
    sentences = []
    if len(judged) > 1:
        least, most = (
            f"{figure(row.estimate)} ({row.variable}: {row.subgroup})"
            for row in judged.iloc[[0, -1]].itertuples()
        )
        sentences.append(f"In subgroups the {metric_label(name)} ran from {least} to {most}.")
    if n_small:
        verb = "was" if n_small == 1 else "were"
        sentences.append(
            f"Of {counted(len(own), 'subgroup')}, {n_small} {verb} too small to judge."
        )
    return " ".join(sentences)


def sections(run: Run) -> list[Section]:
    from coopfit.plot.intervals import of_subgroups

    name = _measure_of(run.family)
    found = []
    for suffix, comparison in run.titled(""):
        table = comparison.subgroups
        if table.empty:
            continue
        table = table[table["measure"] == name]
        draw = partial(of_subgroups, table, comparison.method, metric_label(name))
        title = f"The {metric_label(name)} by subgroup{suffix}"
        found.append(Section(pictures=[Picture(title, "With 95% intervals.", draw, len(table))]))
        for heading, measures in {"Calibration": _CALIBRATION, "Decisions": _DECISIONS}.items():
            columns = {each.replace("_", " "): (comparison.method, each) for each in measures}
            cells = _cells(comparison, columns).drop(columns=_KEYS[2:])
            note = "Of the full model, with 95% intervals."
            if cells.shape[1] > 2:
                heading = f"{heading} in each subgroup{suffix}"
                found.append(Section(heading, table=cells, note=note, text_columns=2))
    return found


ANALYSIS = Analysis(
    "subgroups",
    Chapter.SUBGROUPS,
    across_fits=across_fits,
    tables=("subgroups",),
    section=section,
    sections=sections,
    files={"subgroups.csv": partial(Run.stacked, table="subgroups")},
)
