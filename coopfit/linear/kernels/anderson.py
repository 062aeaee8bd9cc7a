"""Anderson's extrapolation from the last few steps of an iteration."""

import numpy as np

from coopfit.linear.kernels.compilation import compiled
from coopfit.linear.kernels.vectors import add_multiple, dot

_RIDGE = 1e-8  # relative to the Gram matrix's diagonal, as steps may be parallel


@compiled
def extrapolate(proposals: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The affine combination of the proposals that makes that of their steps the shortest.

    Both are (iterations, variables), with the latest last.
    """
    n_earlier = steps.shape[0] - 1
    n_variables = steps.shape[1]
    differences = np.empty((n_earlier, n_variables))
    for a in range(n_earlier):
        for j in range(n_variables):
            differences[a, j] = steps[a, j] - steps[n_earlier, j]

    # The normal equations of the latest step on the differences, with the right side appended.
    system = np.empty((n_earlier, n_earlier + 1))
    for a in range(n_earlier):
        for b in range(a + 1):
            system[a, b] = dot(differences[a], differences[b])
            system[b, a] = system[a, b]
        system[a, a] += _RIDGE * system[a, a] + 1e-300
        system[a, n_earlier] = dot(differences[a], steps[n_earlier])
    # They are positive definite, so Gauss-Jordan elimination needs no pivoting.
    for a in range(n_earlier):
        for b in range(n_earlier):
            if b != a:
                add_multiple(system[b], -system[b, a] / system[a, a], system[a])

    beta = np.empty(n_variables)
    for j in range(n_variables):
        beta[j] = proposals[n_earlier, j]
    for a in range(n_earlier):
        weight = system[a, n_earlier] / system[a, a]
        for j in range(n_variables):
            beta[j] -= weight * (proposals[a, j] - proposals[n_earlier, j])
    return beta
