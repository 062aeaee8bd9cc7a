"""The `rank` transform: normal scores by the ranks among a fold's training rows."""

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from coopfit.data.encoding import Encoder, Matrix

_MOST_KNOTS = 2000  # with more training rows, so many quantiles stand for them


def learn_knots(encoder: Encoder, matrix: Matrix, rows: np.ndarray) -> np.ndarray:
    """(features, knots): each feature's training values in order, then NaN.

    A category's indicators have no knots, and are left as they are.
    """
    knots = np.sort(_cells(encoder, matrix.values[rows]), axis=1)
    if len(rows) > _MOST_KNOTS:
        knots = knots[:, np.linspace(0, len(rows) - 1, _MOST_KNOTS).round().astype(int)]
    knots[np.isin(encoder.sources, list(encoder.levels))] = np.nan
    return knots


def normal_scores(encoder: Encoder, matrix: Matrix, knots: np.ndarray) -> Matrix:
    """The normal quantile of `rank / (n + 1)`. Ties share a rank, and new values fall between."""
    columns = _cells(encoder, matrix.values)
    for column, known, n in zip(columns, knots, np.isfinite(knots).sum(axis=1), strict=True):
        if n:
            below = known[:n].searchsorted(column) + known[:n].searchsorted(column, "right")
            np.copyto(column, ndtri((below + 1) / (2 * n + 2)), where=~np.isnan(column))
    return Matrix(np.ascontiguousarray(columns.T), matrix.present, bool(np.isnan(columns).any()))


def _cells(encoder: Encoder, values: np.ndarray) -> np.ndarray:
    """A copy as (features, rows). With `fill: zero`, an empty cell takes the rank of 0."""
    table = values.toarray() if sparse.issparse(values) else values  # type: ignore[attr-defined]
    columns = np.array(table.T, dtype=float, order="C")
    return np.nan_to_num(columns, copy=False) if encoder.options.fill == "zero" else columns
