"""Passes over a view's raw cells, in their own precision. All sums are in double precision.

Variable j has the raw values `cells[column[j]]`. `forms[j]` holds what a fold has learned of that
column, by which each value is filled, held in range and standardised as it is read.
"""

import numpy as np

from coopfit.compilation import compiled, inlined

# The entries of a form.
FILL = 0
LOW = 1
HIGH = 2
MEAN = 3
INVERSE_SCALE = 4


@inlined
def _centred(cell: float, fill: float, low: float, high: float, mean: float) -> float:
    value = float(cell) if cell == cell else fill
    value = low if value < low else value
    value = high if value > high else value
    return value - mean


@compiled
def contribute(
    cells: np.ndarray,
    column: np.ndarray,
    forms: np.ndarray,
    output: np.ndarray,
    betas: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add each variable's `beta * column` to `out` (steps, outputs, rows)."""
    for j in range(column.size):
        fill, low, high, mean, inverse_scale = forms[j]
        values = cells[column[j]]
        for t in range(len(betas)):
            coef = betas[t, j] * inverse_scale
            f = out[t, output[j]]
            if coef != 0:
                for i in range(f.size):
                    f[i] += coef * _centred(values[i], fill, low, high, mean)


@compiled
def correlate(
    cells: np.ndarray,
    column: np.ndarray,
    forms: np.ndarray,
    output: np.ndarray,
    rows: np.ndarray,
    squared: bool,
) -> np.ndarray:
    """The inner product of each variable's column, or of its square, with its output's `rows`."""
    products = np.empty(column.size)
    for j in range(column.size):
        fill, low, high, mean, inverse_scale = forms[j]
        values = cells[column[j]]
        row = rows[output[j]]
        total = 0.0
        if squared:
            for i in range(row.size):
                total += row[i] * _centred(values[i], fill, low, high, mean) ** 2
            total *= inverse_scale
        else:
            for i in range(row.size):
                total += row[i] * _centred(values[i], fill, low, high, mean)
        products[j] = total * inverse_scale
    return products


@compiled
def standardised(
    cells: np.ndarray, column: np.ndarray, forms: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """(variables, rows): some rows of the columns."""
    out = np.empty((column.size, rows.size))
    for j in range(column.size):
        fill, low, high, mean, inverse_scale = forms[j]
        values = cells[column[j]]
        for i in range(rows.size):
            out[j, i] = _centred(values[rows[i]], fill, low, high, mean) * inverse_scale
    return out


@compiled
def weighted_sums(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`weights @ values`, with 0 for NaN. For few weights it is twice as fast as BLAS on a copy."""
    n_rows, n_columns = values.shape
    sums = np.zeros((len(weights), n_columns))
    # Four rows at a time, so that each sum is read and written less often.
    four = np.zeros((4, n_columns))
    weight = np.zeros(4)
    for first in range(0, n_rows, 4):
        count = min(4, n_rows - first)
        for k in range(count):
            row = values[first + k]
            for j in range(n_columns):
                four[k, j] = row[j] if row[j] == row[j] else 0
        for t in range(len(weights)):
            for k in range(4):
                weight[k] = weights[t, first + k] if k < count else 0.0
            a, b, c, d = weight
            for j in range(n_columns):
                sums[t, j] += a * four[0, j] + b * four[1, j] + c * four[2, j] + d * four[3, j]
    return sums
