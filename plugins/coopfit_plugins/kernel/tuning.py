"""Tuning a kernel learner: its kernels' weights, and with repeated subjects its penalty.

The weights maximise the marginal likelihood of a Gaussian process, in which the target has the
covariance `noise * (I + sum_j ratio_j K_j)`. The noise is profiled out.
"""

import hashlib

import numpy as np
import pandas as pd
from scipy.linalg import lapack
from scipy.optimize import minimize

# The prior SD of each log ratio. It lets a kernel vanish or dominate, but not on a whim.
_PRIOR_SD = 3.0
_LOG_RATIOS = (-14.0, 14.0)  # a noise of a millionth of the signal is as good as none
_MOST_STEPS = 40  # the likelihood is flat by then, along kernels that are much alike
# A batch costs the cube of its rows, and a thousand rows settle a few dozen weights.
_BATCH_ROWS = 450
_ROWS_IN_ALL = 1400
_FEWEST_ROWS = 5  # in a batch; fewer say nothing once their mean is taken out
# Repeated rows hold less than their number suggests, so the factors are mostly above 1.
_PENALTY_FACTORS = 2.0 ** np.arange(7, -3, -1)
_MOST_HELD_OUT = 400  # rows of a fold; its cost is their cube


def without_copies(rows: np.ndarray, X: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """The rows, less any that were entered again: these would prove that there is no noise.

    If equal rows of X ever differ in the outcome, they are distinct samples, and all stay.
    """
    cells = pd.Series([hashlib.blake2b(X[row].tobytes()).digest() for row in rows], dtype=object)
    repeats = cells.duplicated().to_numpy()
    if not repeats.any():
        return rows
    copies = pd.DataFrame(residual[rows]).assign(cells=cells).duplicated().to_numpy()
    return rows[~copies] if np.array_equal(repeats, copies) else rows


def batches(
    rows: np.ndarray, groups: np.ndarray | None, rng: np.random.Generator
) -> list[np.ndarray]:
    """Sets of rows whose likelihoods are multiplied. None holds two rows of one subject.

    Otherwise a kernel would be rewarded for recognising subjects, which helps with no new one.
    """
    rows = rng.permutation(rows)
    turn = np.zeros(len(rows), int)
    if groups is not None and len(np.unique(groups[rows])) >= _FEWEST_ROWS:
        turn = pd.Series(rows).groupby(groups[rows]).cumcount().to_numpy()
    chosen: list[np.ndarray] = []
    for layer in (rows[turn == each] for each in range(turn.max(initial=0) + 1)):
        for batch in np.array_split(layer, len(layer) // (_BATCH_ROWS + 1) + 1):
            if not chosen or (len(batch) >= _FEWEST_ROWS and sum(map(len, chosen)) < _ROWS_IN_ALL):
                chosen.append(np.sort(batch))
    return chosen


class Batch:
    """Some rows' kernels and residuals (rows, outputs), both centred."""

    def __init__(self, kernels: np.ndarray, residual: np.ndarray) -> None:
        for kernel in kernels:
            means = kernel.mean(axis=0)
            kernel -= np.add.outer(means, means - means.mean())
        self.kernels = kernels.reshape(len(kernels), -1)
        self.y = residual - residual.mean(axis=0)

    def terms(self, ratios: np.ndarray) -> np.ndarray:
        """A row each for `y' C^-1 y` and `log det C`: its value, then its slope in each ratio."""
        n = len(self.y)
        covariance = (ratios @ self.kernels).reshape(n, n)
        covariance.flat[:: n + 1] += 1
        factor, _ = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
        log_determinant = 2 * np.log(factor.diagonal()).sum()
        solved, _ = lapack.dpotrs(factor, self.y, lower=True)
        inverse = lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
        # The kernels are symmetric, so the inverse's one triangle serves, counted twice.
        inverse.flat[:: n + 1] /= 2
        slopes = np.array([-solved @ solved.T, 2 * inverse]).reshape(2, -1) @ self.kernels.T
        return np.c_[[np.vdot(self.y, solved), log_determinant], slopes]


def signal_ratios(data: list[Batch]) -> np.ndarray:
    """Each kernel's variance over the noise's."""
    size, outputs = len(data[0].kernels), max(data[0].y.shape[1] - 1, 1)
    directions = sum(len(batch.y) - 1 for batch in data)
    # Beforehand, signal and noise are about as large as each other.
    centre = np.full(size, -np.log(size))
    if not (length := np.sqrt(sum(np.vdot(batch.y, batch.y) for batch in data))):
        return np.exp(centre)
    for batch in data:
        batch.y /= length

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        ratios, prior = np.exp(logs), (logs - centre) / _PRIOR_SD
        squares, log_determinant = np.sum([batch.terms(ratios) for batch in data], axis=0)
        value = directions * np.log(squares[0]) + log_determinant[0]
        slope = ratios * (directions * squares[1:] / squares[0] + log_determinant[1:])
        return (outputs * value + prior @ prior) / 2, outputs * slope / 2 + prior / _PRIOR_SD

    options = {"maxiter": _MOST_STEPS, "gtol": 0.05, "ftol": 1e-6}
    found = minimize(objective, centre, jac=True, bounds=[_LOG_RATIOS] * size, options=options)
    return np.exp(found.x)


def validated_penalty(
    design: np.ndarray,
    spectrum: np.ndarray,
    residual: np.ndarray,
    penalty: float,
    groups: np.ndarray,
) -> float:
    """The multiple of `penalty` that predicts held-out subjects best, for orthogonal columns.

    The held-out residuals of some rows are those of the fit to all, times `(I - hat matrix)^-1`.
    """
    n, subjects = len(design), np.unique(groups, return_inverse=True)[1]
    if (n_folds := min(max(10, n // _MOST_HELD_OUT), subjects.max() + 1)) < 2:
        return penalty
    folds = [np.flatnonzero(subjects % n_folds == fold) for fold in range(n_folds)]
    errors = np.zeros(len(_PENALTY_FACTORS))
    for at, factor in enumerate(_PENALTY_FACTORS):
        shrunk = design / np.sqrt(spectrum + factor * penalty)
        left = residual - shrunk @ (shrunk.T @ residual)
        for rows in folds:
            part = shrunk[rows]
            rest = np.eye(len(rows)) - 1 / n - part @ part.T
            errors[at] += np.sum(np.linalg.solve(rest, left[rows]) ** 2)
    return penalty * _PENALTY_FACTORS[errors.argmin()]
