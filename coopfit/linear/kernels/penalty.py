"""The elastic net within bounds. `limits` has the rows l1, l2, lower and upper."""

import numpy as np

from coopfit.linear.kernels.compilation import compiled


@compiled
def penalty_value(beta: np.ndarray, limits: np.ndarray) -> float:
    total = 0.0
    for j in range(beta.size):
        total += limits[0, j] * abs(beta[j]) + limits[1, j] * beta[j] * beta[j] / 2
    return total


@compiled
def violation(gradient: np.ndarray, beta: np.ndarray, limits: np.ndarray) -> float:
    """How far `beta` is from the optimality conditions: the length of a unit proximal step."""
    largest = 0.0
    for j in range(beta.size):
        moved = beta[j] - gradient[j] - limits[1, j] * beta[j]
        moved -= min(max(moved, -limits[0, j]), limits[0, j])
        largest = max(largest, abs(min(max(moved, limits[2, j]), limits[3, j]) - beta[j]))
    return largest


@compiled
def hold_in_orthant(beta: np.ndarray, like: np.ndarray, limits: np.ndarray) -> None:
    """Keep an extrapolated `beta` within its bounds, and its l1 variables on `like`'s side of 0."""
    for j in range(beta.size):
        kept = beta[j] if beta[j] * like[j] > 0 or limits[0, j] == 0 else 0.0
        beta[j] = min(max(kept, limits[2, j]), limits[3, j])
