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
    gradients: np.ndarray, per_unit: np.ndarray, alphas: np.ndarray, horizon: float
) -> tuple[int, np.ndarray]:
    """How hard each variable at zero presses against its penalty; above 1 it should have moved.

    Returns the number of steps before the first such violation, and each variable's kkt_ratio:
    twice the largest if it violated, so that those come first, and else a forecast for the
    alpha `horizon`, from a straight line through its first and its last gradient.
    """
    steps, kkt_ratio = alphas.size, np.empty(per_unit.size)
    kkt_ratio[:], n_optimal = 0.0, steps
    for t in range(steps):
        inverse, violations = 1 / max(alphas[t], 1e-100), 0
        for j in range(kkt_ratio.size):
            now = abs(gradients[t, j]) * per_unit[j] * inverse
            violations += now > 1 + 1e-9
            kkt_ratio[j] = now if now > kkt_ratio[j] else kkt_ratio[j]
        n_optimal = min(n_optimal, t) if violations else n_optimal
    span = alphas[-1] - alphas[0]
    onward = min(abs((horizon - alphas[-1]) / span), 1.0) if span else 0.0
    inverse = 1 / max(horizon if span else alphas[-1], 1e-100)
    for j in range(kkt_ratio.size):
        ahead = gradients[-1, j] + onward * (gradients[-1, j] - gradients[0, j])
        forecast = min(abs(ahead) * per_unit[j] * inverse, 2.0)
        kkt_ratio[j] = 2 * kkt_ratio[j] if kkt_ratio[j] > 1 + 1e-9 else forecast
    return n_optimal, kkt_ratio
