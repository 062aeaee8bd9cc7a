"""Each kind of `Operation` in words, as a formula, and in reverse.

predict.R and predict.js each have a function of the same name, which applies it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from coopfit.preprocessing.operation import Operation


def _as_they_are(values: np.ndarray, operation: Operation) -> np.ndarray:
    return values


class Kind(NamedTuple):
    """`formula` is filled in with `x` and the parameters. `meaning` explains it, if it needs that.

    Attributes:
        undone: gives rows that the operation would turn into roughly these, for invented samples.
    """

    formula: str
    meaning: str = ""
    undone: Callable[[np.ndarray, Operation], np.ndarray] = _as_they_are


def _of_scores(scores: np.ndarray, operation: Operation) -> np.ndarray:
    columns = []
    for knots, shares in zip(operation.each["knots"], ndtr(scores.T), strict=True):
        ranks = np.round(shares * (len(knots) + 1)).astype(int)
        columns.append(knots.take(ranks - 1, mode="clip"))
    return np.transpose(columns)


KINDS = {
    "log": Kind(
        "log({x} + {pseudocount})",
        "log is the natural logarithm.",
        lambda values, operation: np.exp(values) - operation.common["pseudocount"],
    ),
    "log_skewed": Kind(
        "log(1 + max({x}, 0) / {unit})",
        "log is the natural logarithm.",
        lambda values, operation: np.expm1(values) * operation.each["unit"],
    ),
    "centre": Kind(
        "centre({x})",
        "centre subtracts the mean of the sample's values in all columns that take it.",
        lambda values, _: values - values.min(axis=1, keepdims=True) + 1,
    ),
    "cpm": Kind(
        "cpm({x})",
        "cpm scales the sample's values in all columns that take it to a total of a million.",
        lambda values, _: np.maximum(values, 0),
    ),
    "snv": Kind(
        "snv({x})",
        "snv gives the sample's values in all columns that take it a mean of 0 and an SD of 1, "
        "with n - 1 in the SD's denominator.",
    ),
    "derivative": Kind(
        "derivative({x}; reach {reach}, range {range})",
        "derivative is the least-squares slope, per column, through a value and those within its "
        "reach on each side that are of the same range. It is 0 for a value that is alone there.",
        lambda values, _: values.cumsum(axis=1),
    ),
    "interpolate": Kind(
        "interpolate({x})",
        "interpolate gives an empty cell the value on the straight line between the nearest "
        "columns that are not empty, or at an end of the spectrum the nearest value.",
    ),
    "batch": Kind(
        "batch({x})",
        "batch multiplies a value by the ratio of the sample's batch, and adds that batch's shift. "
        "A sample without a batch stays as it is.",
    ),
    "zero": Kind("zero({x})", "zero turns an empty cell into 0."),
    "rank": Kind(
        "rank({x})",
        "rank is the standard normal quantile of (b + (t + 1) / 2) / (n + 1), where b of the "
        "term's n training values are below the value, and t equal it to ten digits.",
        _of_scores,
    ),
    "spline": Kind(
        "spline({x}; at {own}, knots {knots})",
        "spline at the knot k is (c(k) - c(b) (z - k) / (z - b) + c(z) (b - k) / (z - b)) / "
        "(z - a)^2, where c(k) is max(x - k, 0)^3, and a, b and z are the first, the last but one "
        "and the last knot.",
    ),
}
