"""The model in words and tables, for the page of an export and for the report."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coopfit.errors import counted, in_prose
from coopfit.export.description import Description, Equation, Pattern
from coopfit.export.equation import in_full, outputs_of, terms_table
from coopfit.export.operations import KINDS

#: By the kind of a `Response`: from the score to the prediction.
_RESPONSES = {
    "identity": "The prediction is the score.",
    "exp": "The prediction is exp(score).",
    "logistic": "The score is the log odds of {0} against {1}, so the probability of {0} is "
    "1 / (1 + exp(-score)).",
    "softmax": "Each class has a score. Its probability is exp(score), divided by the sum of that "
    "over all classes.",
    "cumulative": "The probability of a level or any lower one is 1 / (1 + exp(score - threshold)),"
    " with the threshold above that level. So a higher score means a higher level.",
    "survival": "The score is the log hazard ratio against an average training sample. The "
    "cumulative hazard by a time is the baseline's last step up to that time, multiplied by "
    "exp(slope * score). The survival is exp(-cumulative hazard).",
}


@dataclass(frozen=True)
class Passage:
    """Its table's `rows` may be very many, so they are made as they are read, once.

    Attributes:
        text_columns: so many of the first `columns` hold words, and the rest figures.
        folded: it is a detail, which the reader must open.
    """

    heading: str
    text: str
    columns: Sequence[str] = ()
    rows: Iterable[list[str]] = ()
    text_columns: int = 0
    folded: bool = False


def statement(description: Description) -> Iterator[Passage]:
    yield _equation(description)
    yield Passage("What must be measured", measured(description))
    yield from _transforms(description)
    yield from _ranks(description)
    yield from _batches(description)
    for label, equation in _labelled(description):
        yield from _absent_views(description, equation, label)
        yield from _baselines(description, equation, label)
    yield Passage("What this reveals of the training samples", revealed(description))


def _labelled(description: Description) -> Iterator[tuple[str, Equation]]:
    """Each equation, with the words that tell it from any others in a heading."""
    if len(description.equations) == 1:
        yield "", description.equations[0]
        return
    for cause, equation, _ in outputs_of(description):
        yield f", cause {cause}", equation


def _equation(description: Description) -> Passage:
    table = terms_table(description)
    table["term"] = table["term"].where(table["kind"] == "term", "(intercept)")
    table = table.drop(columns=["kind", "column"]).replace("", None).dropna(axis=1, how="all")
    if "for" in table and table["for"].nunique() == 1:  # the text says it
        del table["for"]
    sentences = [
        "The score is the intercept plus the sum of each term's coefficient times its value.",
        "That value is the transform of the sample's entry x, or the fill if the entry is empty "
        "or an unknown level.",
    ]
    if description.clip:
        sentences.append("It is then held between the low and the high limit.")
    sentences += _of_response(description)
    rows = ([_cell(cell) for cell in row] for row in table.itertuples(index=False))
    n_texts = list(table).index("coefficient")
    return Passage("The equation", " ".join(sentences), list(table), rows, n_texts)


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value
    return "" if pd.isna(value) else f"{value:.6g}"


def of_score(description: Description) -> str:
    """How the score becomes the prediction."""
    return _RESPONSES[description.response.kind].format(*description.response.labels)


def _of_response(description: Description) -> Iterator[str]:
    response = description.response
    parameters = response.parameters
    if description.needs_offset:
        how = "added to" if description.offset_sign > 0 else "subtracted from"
        what = "slope * score" if response.kind == "survival" else "the score"
        yield f"The sample's offset is {how} {what}."
    yield of_score(description)
    if (threshold := parameters.get("threshold")) is not None:
        yield f"The class {response.labels[0]} is named from a probability of {threshold:.6g}."
    if thresholds := parameters.get("thresholds"):
        pairs = zip(thresholds, response.labels, strict=False)
        named = in_prose([f"{value:.6g} above {label}" for value, label in pairs])
        yield f"The thresholds are {named}. The highest level is {response.labels[-1]}."
    if response.kind != "survival":
        return
    slopes = [f"{each.patterns[0].response['slope']:.6g}" for each in description.equations]
    unit = "days" if parameters["in_days"] else "the unit of the training outcome"
    yield f"Times are in {unit}, and follow-up ended at {parameters['follow_up']:g}."
    if not response.labels:
        yield f"The slope is {slopes[0]}."
        return
    leaving = "min(h, 1)" if parameters["product_limit"] else "1 - exp(-h)"
    yield (
        f"The causes {in_prose(response.labels)} each have a score and a baseline, with the slopes "
        f"{in_prose(slopes)}. Where their cumulative hazards step up by h in all, the share "
        f"{leaving} of those still free of any event have one. That is divided among the causes' "
        "incidences in proportion to their steps."
    )


def measured(description: Description) -> str:
    """Which columns a new sample needs, and whether a transform needs more than the terms do."""
    in_terms = {
        equation.column[feature]
        for equation in description.equations
        for feature in equation.terms.feature
    }
    sizes = []
    sentences = []
    for place, view in enumerate(description.views):
        own = [at for at, each in enumerate(description.columns) if each.view == place]
        n_needed = sum(description.columns[at].needed for at in own)
        n_terms = len(in_terms.intersection(own))
        sizes.append(f"{counted(n_terms, 'column')} of {view.name}")
        if n_needed > n_terms:
            sentences.append(
                f"The transform of {view.name} compares a sample's columns, so {n_needed:,} of "
                "them must be measured."
            )
    sentences.insert(0, f"The terms use {in_prose(sizes or ['no column'])}.")
    if description.unused_views:
        sentences.append(f"Nothing is needed of {in_prose(description.unused_views)}.")
    return " ".join(sentences)


def _transforms(description: Description) -> Iterator[Passage]:
    kinds = (operation.kind for each in description.equations for operation in each.operations)
    if meanings := dict.fromkeys(KINDS[kind].meaning for kind in kinds):
        text = " ".join(f"The function {meaning}" for meaning in meanings)
        yield Passage("The transforms", text)
    if any(operation.mixes for each in description.equations for operation in each.operations):
        rows = (
            [label.removeprefix(", "), _name(description, equation, feature), operation.kind]
            for label, equation in _labelled(description)
            for operation in equation.operations
            for feature in (operation.features if operation.mixes else ())
        )
        text = "These are in the order of training. Empty cells are skipped."
        columns = ["for", "column", "function"]
        yield Passage("The columns that are transformed together", text, columns, rows, 3, True)


def _name(description: Description, equation: Equation, feature: int) -> str:
    return description.header(description.columns[equation.column[feature]])


def _ranks(description: Description) -> Iterator[Passage]:
    for label, equation in _labelled(description):
        ranks = [each for each in equation.operations if each.kind == "rank"]
        rows = (
            [_name(description, equation, feature), in_full(knots)]
            for operation in ranks
            for feature, knots in zip(operation.features, operation.each["knots"], strict=True)
        )
        if ranks:
            text = "They are given after any earlier transform."
            yield Passage(
                f"The values of the ranks{label}", text, ["column", "values"], rows, 2, True
            )


def _batches(description: Description) -> Iterator[Passage]:
    for label, equation in _labelled(description):
        corrections = [each for each in equation.operations if each.kind == "batch"]
        rows = (
            [_name(description, equation, feature), batch, in_full(ratio), in_full(shift)]
            for each in corrections
            for feature, ratios, shifts in zip(each.features, *each.each.values(), strict=True)
            for batch, ratio, shift in zip(each.common["labels"], ratios, shifts, strict=True)
        )
        if corrections:
            text = (
                "A new batch is corrected from its own samples, which needs coopfit. Recalibrate "
                "the model on that batch, and export it again."
            )
            columns = ["column", "batch", "ratio", "shift"]
            yield Passage(f"The batches{label}", text, columns, rows, 2, True)


def _absent(description: Description, equation: Equation, pattern: Pattern) -> str:
    pairs = zip(equation.views, pattern.present, strict=True)
    return ", ".join(description.views[view].name for view, has in pairs if not has) or "none"


def _absent_views(description: Description, equation: Equation, label: str) -> Iterator[Passage]:
    if not equation.views:
        return
    text = (
        "A sample lacks a view if all the cells that it is given for that view are empty. The "
        "view's terms then take their means. Its part is inferred from the other views: the score "
        "gains each one's weight times its sum of coefficient * (value - mean)."
    )
    if equation.terms.joint.any():
        text += " In that sum, each coefficient is less its joint share."
    has_slope = "slope" in equation.patterns[0].response
    weights = [f"weight of {description.views[view].name}" for view in equation.views]
    rows = (
        [
            _absent(description, equation, pattern),
            *map(_cell, np.where(pattern.present, pattern.weights, np.nan)),
            *([_cell(pattern.response["slope"])] if has_slope else []),
        ]
        for pattern in equation.patterns[1:]
    )
    columns = ["absent views", *weights, *["slope"] * has_slope]
    yield Passage(f"Samples that lack a view{label}", text, columns, rows, 1, True)


def _baselines(description: Description, equation: Equation, label: str) -> Iterator[Passage]:
    strata = description.response.parameters.get("strata")
    lacking = [f"without {_absent(description, equation, each)}" for each in equation.patterns[1:]]
    for stratum, baseline in enumerate(equation.patterns[0].response.get("baselines", [])):
        hazards = [each.response["baselines"][stratum]["hazards"] for each in equation.patterns]
        steps = zip(baseline["times"], *hazards, strict=True)
        rows = ([in_full(time), *map(_cell, values)] for time, *values in steps)
        where = f", stratum {strata[stratum]}" if strata else ""
        text = "It is the cumulative hazard at a score of 0, and is 0 before its first step."
        columns = ["time", "with every view", *lacking]
        yield Passage(f"The baseline{label}{where}", text, columns, rows, 0, True)


def revealed(description: Description) -> str:
    sentences = [
        "No sample's ID or row is included. Each term's limits give away its least and its "
        "largest training value, and the columns and the levels of categories are named."
    ]
    if any(description.operations("rank")):
        sentences.append(
            "Ranks hold all training values of each ranked term, sorted so that they are not "
            "linked to each other or to the outcome."
        )
    if any(description.operations("spline")) or any(description.operations("log_skewed")):
        sentences.append("The knots and units of the transforms are training values or quantiles.")
    if description.batches:
        sentences.append("The batches are named, and their shifts give away their means.")
    if description.response.kind == "survival":
        sentences.append("The baseline holds the time of every event, with its stratum and cause.")
    return " ".join(sentences)
