"""What the kernels share: the elastic net within bounds, and operations on vectors.

`limits` is an array (4, variables). Variable j costs `limits[L1, j] |b| + limits[L2, j] b^2 / 2`,
and is held between `limits[LOWER, j]` and `limits[UPPER, j]`. One array, unlike four, is scaled,
subset or passed to a kernel in one call.
"""

import numpy as np

from coopfit.compilation import compiled, inlined

L1 = 0
L2 = 1
LOWER = 2
UPPER = 3
#: The two rows that alpha multiplies, and the two that it does not.
PENALTIES = slice(L1, L2 + 1)
BOUNDS = slice(LOWER, UPPER + 1)

_OF_A_FREE_VARIABLE = np.array([[0], [0], [-np.inf], [np.inf]])


@inlined
def _clip(value: float, lower: float, upper: float) -> float:
    return min(max(value, lower), upper)


@compiled
def penalty_value(beta: np.ndarray, limits: np.ndarray) -> float:
    total = 0.0
    for j in range(beta.size):
        total += limits[L1, j] * abs(beta[j]) + limits[L2, j] * beta[j] * beta[j] / 2
    return total


@compiled
def violation(gradient: np.ndarray, beta: np.ndarray, limits: np.ndarray) -> float:
    """How far `beta` is from the KKT conditions: the largest move in a unit proximal step."""
    largest = 0.0
    for j in range(beta.size):
        moved = beta[j] - gradient[j] - limits[L2, j] * beta[j]
        moved -= _clip(moved, -limits[L1, j], limits[L1, j])  # soft thresholding
        moved = _clip(moved, limits[LOWER, j], limits[UPPER, j])
        largest = max(largest, abs(moved - beta[j]))
    return largest


@compiled
def hold_in_orthant(beta: np.ndarray, like: np.ndarray, limits: np.ndarray) -> None:
    """Keep an extrapolated `beta` within its bounds, and its l1 variables on `like`'s side of 0."""
    for j in range(beta.size):
        kept = 0.0
        if beta[j] * like[j] > 0 or limits[L1, j] == 0:
            kept = beta[j]
        beta[j] = _clip(kept, limits[LOWER, j], limits[UPPER, j])


@inlined
def add_multiple(target: np.ndarray, multiple: float, source: np.ndarray) -> None:
    for i in range(target.size):
        target[i] += multiple * source[i]


@inlined
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


def no_limits(n_variables: int) -> np.ndarray:
    """The limits of variables that have neither a penalty nor bounds."""
    return _OF_A_FREE_VARIABLE.repeat(n_variables, axis=1)
