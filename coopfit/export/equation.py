"""The table of equation.csv: a row for each intercept and term, and for survival the baseline."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from coopfit.export.description import NUMBER, Description, Equation
from coopfit.export.operations import KINDS

_OF_TERMS = ["view", "column", "term", "transform", "coefficient", "fill", "low", "high", "mean"]


def outputs_of(description: Description) -> Iterator[tuple[str, Equation, int]]:
    """Each score: the class or cause that it is for, its equation, and its place in that."""
    places = [(each, at) for each in description.equations for at in range(len(each.average))]
    response = description.response
    labels = ["a higher level"] if "thresholds" in response.parameters else response.labels
    for label, (equation, output) in zip(labels or [""], places, strict=False):
        yield label, equation, output


def terms_table(description: Description) -> pd.DataFrame:
    """For each score its intercept, and then its terms."""
    rows: list[dict[str, Any]] = []
    for label, equation, output in outputs_of(description):
        terms = equation.terms
        rows.append({"for": label, "kind": "intercept", "coefficient": equation.intercept[output]})
        formulas = _formulas(description, equation)
        for term in np.flatnonzero(terms.coefficients[output]):
            column = description.columns[equation.column[terms.feature[term]]]
            row = {
                "for": label,
                "kind": "term",
                "view": description.views[column.view].name,
                "column": column.name,
                "term": terms.name[term],
                "transform": formulas[terms.feature[term]],
                "coefficient": terms.coefficients[output, term],
                "fill": terms.fill[term],
                "mean": terms.mean[term],
                "joint": terms.joint[output, term],
            }
            if description.clip:
                row |= {"low": terms.low[term], "high": terms.high[term]}
            rows.append(row)
    has_joint = any(each.terms.joint.any() for each in description.equations)
    return pd.DataFrame(rows, columns=["for", "kind", *_OF_TERMS, *["joint"] * has_joint])


def equation_table(description: Description) -> pd.DataFrame:
    """The slope and the baseline are those of samples that have every view."""
    parts = [terms_table(description)]
    if thresholds := description.response.parameters.get("thresholds"):
        below = description.response.labels[:-1]
        parts.append(pd.DataFrame({"for": below, "kind": "threshold", "coefficient": thresholds}))
    strata = description.response.parameters.get("strata") or [""]
    for label, equation, _ in outputs_of(description):
        complete = equation.patterns[0].response
        if "slope" in complete:
            slope = {"for": label, "kind": "slope", "coefficient": complete["slope"]}
            parts.append(pd.DataFrame([slope]))
        for stratum, baseline in zip(strata, complete.get("baselines", []), strict=False):
            steps = {"time": baseline["times"], "cumulative_hazard": baseline["hazards"]}
            parts.append(
                pd.DataFrame({"for": label, "kind": "baseline", "stratum": stratum} | steps)
            )
    return pd.concat([part for part in parts if len(part)], ignore_index=True)


def _formulas(description: Description, equation: Equation) -> dict[int, str]:
    """For the feature of each term, how it comes from its column's value x."""
    formulas = {}
    for feature in equation.terms.feature.tolist():
        levels = description.columns[equation.column[feature]].levels
        level = equation.level[feature]
        formulas[feature] = "x" if level == NUMBER else f"1 if x is {levels[level]}, else 0"
    for operation in equation.operations:
        formula = KINDS[operation.kind].formula
        for place, feature in enumerate(operation.features.tolist()):
            if feature in formulas:
                given = operation.parameters(place)
                shown = {name: in_full(given[name]) for name in given if f"{{{name}}}" in formula}
                formulas[feature] = formula.format(x=formulas[feature], **shown)
    return formulas


def in_full(numbers: float | np.ndarray) -> str:
    """To twelve digits, with spaces between several."""
    return " ".join(f"{number:.12g}" for number in np.ravel(numbers))
