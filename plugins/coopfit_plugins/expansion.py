"""Learners that expand a view into fixed columns and fit a penalised regression on those."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve

from coopfit import FitContext
from coopfit_plugins import targets
from coopfit_plugins.options import CheckedLearner
from coopfit_plugins.ridge_tuning import tune
from coopfit_plugins.stored.states import check_expansion

_ROWS_TO_TUNE_ON = 500  # held-out rows; each further fold costs a whole tuning
# Penalties are tuned anew if the last target leaves more than this share of a new one unexplained.
_MOST_UNEXPLAINED = 0.02


class _Smoother:
    """Minimises `mean(weight * (target - f)**2) / 2 + sum(coef**2 / variance) / 2`."""

    def __init__(self, design: np.ndarray, variance: np.ndarray, weight: np.ndarray) -> None:
        self.weight = weight.copy()
        self.active = np.flatnonzero(variance)
        self.scale = np.sqrt(variance[self.active])
        self.centre = weight @ design / (weight.sum() or 1.0)
        self.root = np.sqrt(weight / len(weight))
        self.rows = (design[:, self.active] - self.centre[self.active]) * self.scale
        self.rows *= self.root[:, None]
        self.dual = len(self.active) > len(design)
        gram = self.rows @ self.rows.T if self.dual else self.rows.T @ self.rows
        # The second term keeps a vanishing penalty above the rounding error of the first.
        gram[np.diag_indices_from(gram)] += 1 + 1e-14 * np.trace(gram)
        self.factor = cho_factor(gram, check_finite=False) if len(gram) else None

    def solve(self, target: np.ndarray) -> tuple[float, np.ndarray, float]:
        """The intercept, the coefficients and their penalty."""
        level = float(targets.weighted_mean(target, self.weight))
        coef = np.zeros(len(self.centre))
        if self.factor is None:
            return level, coef, 0.0
        centred = self.root * (target - level)
        if self.dual:
            scaled = self.rows.T @ cho_solve(self.factor, centred, check_finite=False)
        else:
            scaled = cho_solve(self.factor, self.rows.T @ centred, check_finite=False)
        coef[self.active] = self.scale * scaled
        return level - float(self.centre @ coef), coef, float(scaled @ scaled) / 2


class ExpansionLearner(CheckedLearner):
    """Ridge on the columns of `_expand`, with a tuned penalty for each group of them.

    A fixed `alpha` puts `alpha / 2 * sum(coef**2)` on all groups alike.
    """

    alpha: float | None
    tuning_sweeps = 3  # from then on it is one fixed linear smoother, so the sweeps converge

    def start(self, X: ArrayLike, context: FitContext) -> None:
        self.check_options()
        X = np.asarray(X, dtype=float)
        self._shape = X.shape[1:]
        self._groups = self._learn_basis(X, context.n_labelled or len(X))
        self._design = self._expand(X)
        self._folds = targets.first_folds(context, _ROWS_TO_TUNE_ON)
        self._held_out: np.ndarray | None = None
        self.restart()

    def restart(self) -> None:
        self._tuned_on: np.ndarray | None = None
        self._variance: np.ndarray | None = None
        self._smoother: _Smoother | None = None

    def tune(self, target: np.ndarray, weight: np.ndarray) -> None:
        self._variance = self._prior_variance(target, weight)
        self._smoother = None

    def step(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        if self._variance is None:
            self._variance = self._prior_variance(target, weight)
        if self._smoother is None or not np.array_equal(weight, self._smoother.weight):
            self._smoother = _Smoother(self._design, self._variance, weight)
        self._intercept, self._coef, self._penalty = self._smoother.solve(target)
        return self._intercept + self._design @ self._coef

    def penalty(self) -> float:
        return self._penalty

    def predict(self, X: ArrayLike) -> np.ndarray:
        X = np.asarray(X, dtype=float)
        self._check_shape(X, self._shape)
        return self._intercept + self._expand(X) @ self._coef

    def predict_held_out(self, held_out: ArrayLike) -> np.ndarray:
        if self._held_out is None:
            self._held_out = self._expand(np.asarray(held_out, dtype=float))
        return self._intercept + self._held_out @ self._coef

    def finish(self) -> None:
        self._forget("_design", "_folds", "_held_out", "_smoother", "_tuned_on")

    def get_state(self) -> dict[str, Any]:
        fit = {"intercept": self._intercept, "coef": self._coef, "penalty": self._penalty}
        return {"basis": self._basis, "shape": list(self._shape), **fit}

    def set_state(self, state: dict[str, Any]) -> None:
        check_expansion(state)
        self._basis: dict[str, Any] = state["basis"]
        self._shape = tuple(state["shape"])
        self._intercept, self._coef = state["intercept"], state["coef"]
        self._penalty = state["penalty"]

    def _prior_variance(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        if self.alpha is not None:
            return np.full(len(self._groups), 1 / self.alpha)
        shape = targets.direction(target, weight)
        if self._tuned_on is None or 1 - (self._tuned_on @ shape) ** 2 > _MOST_UNEXPLAINED:
            self._tuned_on = shape
            self._tuned = tune(self._design, self._groups, target, weight, self._folds)
        return self._tuned / (weight.mean() or 1.0)

    def _learn_basis(self, X: np.ndarray, n_labelled: int) -> np.ndarray:
        """Set `_basis`, and return each column's group. A group's variances should sum to one."""
        raise NotImplementedError

    def _expand(self, X: np.ndarray) -> np.ndarray:
        raise NotImplementedError
