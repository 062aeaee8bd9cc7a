"""Passes over columns: contributions, gradients and the check of the KKT conditions.

Variable j has the values `columns[column[j]]`, and feeds the contribution numbered `slot[j]`.
"""

import numpy as np

from coopfit.compilation import compiled
from coopfit.solvers.linear.kernels.shared import add_multiple, dot

# At the top of a path the largest KKT ratio is 1 but for rounding, and that is no violation.
_LARGEST_RATIO = 1 + 1e-9


@compiled
def contribute(
    columns: np.ndarray, column: np.ndarray, slot: np.ndarray, betas: np.ndarray, out: np.ndarray
) -> None:
    """Add each variable's `beta * column` to its slot of `out`, for each row of `betas`."""
    for j in range(column.size):
        for t in range(betas.shape[0]):
            if betas[t, j] != 0:
                add_multiple(out[t, slot[j]], betas[t, j], columns[column[j]])


@compiled
def correlate(
    columns: np.ndarray, column: np.ndarray, slot: np.ndarray, rows: np.ndarray, squared: bool
) -> np.ndarray:
    """The inner product of each variable's column, or of its square, with its slot of `rows`.

    `rows` may be shorter than the columns, whose held-out samples come last.
    """
    products = np.empty(column.size)
    for j in range(column.size):
        row = rows[slot[j]]
        values = columns[column[j]]
        if squared:
            total = 0.0
            for i in range(row.size):
                total += row[i] * values[i] * values[i]
            products[j] = total
        else:
            products[j] = dot(row, values)
    return products


@compiled
def kkt_ratios(
    gradients: np.ndarray,
    inverse_l1: np.ndarray,
    alphas: np.ndarray,
    earlier: np.ndarray,
    extrapolation: float,
    next_alpha: float,
) -> tuple[int, np.ndarray]:
    """Each zero variable's gradient over its l1 penalty; above 1 it should have moved.

    `gradients` has a row for each of `alphas`, and `inverse_l1` is per unit of alpha.

    Returns the number of steps before the first violation, and a priority for each variable. That
    of a violator is twice its largest ratio. That of any other is its ratio at `next_alpha`, with
    the gradient forecast as `last + extrapolation * (last - earlier)`, but at most 2. So the
    violators come first.
    """
    n_optimal = alphas.size
    ratio = np.zeros(inverse_l1.size)
    for t in range(alphas.size):
        inverse_alpha = 1 / max(alphas[t], 1e-100)
        violations = 0
        for j in range(ratio.size):
            now = abs(gradients[t, j]) * inverse_l1[j] * inverse_alpha
            violations += now > _LARGEST_RATIO
            ratio[j] = max(ratio[j], now)
        if violations:
            n_optimal = min(n_optimal, t)
    inverse_alpha = 1 / max(next_alpha, 1e-100)
    for j in range(ratio.size):
        ahead = gradients[-1, j] + extrapolation * (gradients[-1, j] - earlier[j])
        priority = min(abs(ahead) * inverse_l1[j] * inverse_alpha, 2.0)
        if ratio[j] > _LARGEST_RATIO:
            priority = 2 * ratio[j]
        ratio[j] = priority
    return n_optimal, ratio
