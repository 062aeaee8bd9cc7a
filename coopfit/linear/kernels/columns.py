"""Passes over columns: contributions, gradients and the optimality check."""

import numpy as np

from coopfit.linear.kernels.compilation import compiled
from coopfit.linear.kernels.vectors import add_multiple, dot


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
    """Each variable's column, or its square, times its slot of `rows`, which may be shorter."""
    products = np.empty(column.size)
    for j in range(column.size):
        row, values, total = rows[slot[j]], columns[column[j]], 0.0
        for i in range(row.size if squared else 0):
            total += row[i] * values[i] * values[i]
        products[j] = total if squared else dot(row, values)
    return products


@compiled
def kkt_ratios(
    gradients: np.ndarray,
    per_unit: np.ndarray,
    alphas: np.ndarray,
    earlier: np.ndarray,
    onward: float,
    horizon: float,
) -> tuple[int, np.ndarray]:
    """Each zero variable's gradient over its l1 penalty; above 1 it should have moved.

    Returns the number of steps before the first such violation, and each variable's ratio:
    twice the largest if it violated, so that those come first, and else a forecast for the
    alpha `horizon`. That carries the change since the `earlier` gradient on, `onward` times.
    """
    n_optimal, ratio = alphas.size, np.zeros(per_unit.size)
    for t in range(alphas.size):
        inverse = 1 / max(alphas[t], 1e-100)
        violations = 0
        for j in range(ratio.size):
            now = abs(gradients[t, j]) * per_unit[j] * inverse
            violations += now > 1 + 1e-9
            ratio[j] = now if now > ratio[j] else ratio[j]
        n_optimal = min(n_optimal, t) if violations else n_optimal
    inverse = 1 / max(horizon, 1e-100)
    for j in range(ratio.size):
        ahead = gradients[-1, j] + onward * (gradients[-1, j] - earlier[j])
        forecast = min(abs(ahead) * per_unit[j] * inverse, 2.0)
        ratio[j] = 2 * ratio[j] if ratio[j] > 1 + 1e-9 else forecast
    return n_optimal, ratio
