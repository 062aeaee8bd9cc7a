"""Tune a ridge regression that has a prior variance for each group of columns.

The variances start equal and follow the fixed-point iteration for restricted maximum likelihood
(MacKay; Fellner and Schall), which moves them to the groups that matter. Each fold runs its own
iteration, and the held-out error picks both the round to stop at and the overall penalty.
"""

import numpy as np
from scipy.linalg import eigh

from coopfit_plugins.targets import weighted_mean

# The prior variance of the fit is 1, so a penalty times the number of rows is noise over signal.
_NOISE_RATIOS = np.logspace(3, -5, 25)
_MOST_ROUNDS = 10  # each costs an eigendecomposition in every fold
_PATIENCE = 2  # rounds without a gain; one alone may be the noise of the held-out error
_NEGLIGIBLE = 1e-4  # of the largest variance; dropping such a group shrinks the next round


class _Problem:
    """Weighted ridge on some rows, in the primal or the dual form, whichever is smaller."""

    def __init__(
        self, design: np.ndarray, target: np.ndarray, weight: np.ndarray, groups: np.ndarray
    ) -> None:
        self.centre = weight @ design / weight.sum()
        self.level = weighted_mean(target, weight)
        root = np.sqrt(weight / weight.sum())
        self.rows = root[:, None] * (design - self.centre)
        self.target = root * (target - self.level)
        self.moment = self.rows.T @ self.target
        self.gram = self.rows.T @ self.rows if design.shape[1] <= len(design) else None
        self.groups = groups
        self.variance = np.full(groups.max() + 1, 1 / (groups.max() + 1))

    def solve(self, penalties: np.ndarray) -> np.ndarray:
        """Coefficients at the present variances: (columns, penalties)."""
        self.active = np.flatnonzero(self.variance[self.groups])
        scale = np.sqrt(self.variance[self.groups[self.active]])
        # loadings = V * sqrt(spectrum), for the scaled rows U sqrt(spectrum) V'.
        if self.gram is None and len(self.active) > len(self.rows):
            rows = self.rows[:, self.active] * scale
            self.spectrum, left = eigh(rows @ rows.T, driver="evd", check_finite=False)
            self.loadings, projected = rows.T @ left, left.T @ self.target
        else:
            gram = self._active_gram() * np.outer(scale, scale)
            self.spectrum, right = eigh(gram, driver="evd", check_finite=False)
            root = np.sqrt(np.maximum(self.spectrum, 1e-14))
            self.loadings = right * root
            projected = (scale * self.moment[self.active]) @ right / root
        self.scaled = self.loadings @ (projected[:, None] / np.add.outer(self.spectrum, penalties))
        coefficients = np.zeros((len(self.groups), len(penalties)))
        coefficients[self.active] = scale[:, None] * self.scaled
        return coefficients

    def _active_gram(self) -> np.ndarray:
        if self.gram is not None:
            return self.gram[np.ix_(self.active, self.active)]
        rows = self.rows[:, self.active]
        return rows.T @ rows

    def reweigh(self, penalties: np.ndarray, chosen: int) -> None:
        """variance <- squared size of the group's coefficients over its degrees of freedom."""
        groups, count = self.groups[self.active], len(self.variance)
        size = np.bincount(groups, self.scaled[:, chosen] ** 2, count)
        leverage = self.loadings**2 @ (1 / (self.spectrum + penalties[chosen]))
        variance = self.variance * size / np.maximum(np.bincount(groups, leverage, count), 1e-12)
        if variance.any():
            variance[variance < _NEGLIGIBLE * variance.max()] = 0
            self.variance = variance / variance.sum()


def tune(
    design: np.ndarray,
    groups: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    folds: list[tuple[np.ndarray, np.ndarray]],
) -> np.ndarray:
    """Each column's prior variance, the inverse of its penalty when weights have a mean of one."""
    penalties = _NOISE_RATIOS / np.sqrt(np.count_nonzero(weight) or 1)
    folds = [(train, test) for train, test in folds if weight[train].any() and weight[test].any()]
    if not folds:
        return np.zeros(len(groups))
    problems = [_Problem(design[rows], target[rows], weight[rows], groups) for rows, _ in folds]
    held_out = sum(np.count_nonzero(weight[test]) for _, test in folds)
    chosen: list[int] = []
    errors: list[float] = []
    while len(errors) < _MOST_ROUNDS:
        error = np.zeros(len(penalties))
        for problem, (_, test) in zip(problems, folds, strict=True):
            fitted = problem.level + (design[test] - problem.centre) @ problem.solve(penalties)
            error += weight[test] @ (target[test, None] - fitted) ** 2
        chosen.append(int(np.argmax(error <= 1.002 * error.min())))  # the heaviest of near ties
        # Each round must earn its place by about what one more parameter gains by chance.
        errors.append(error.min() * (1 + 2 * len(errors) / held_out))
        if len(errors) > _PATIENCE and min(errors[-_PATIENCE:]) >= 0.995 * min(errors[:-_PATIENCE]):
            break
        for problem in problems:
            problem.reweigh(penalties, chosen[-1])
    best = int(np.argmin(errors))
    whole = _Problem(design, target, weight, groups)
    for index in chosen[:best]:
        whole.solve(penalties)
        whole.reweigh(penalties, index)
    return whole.variance[groups] / penalties[chosen[best]]
