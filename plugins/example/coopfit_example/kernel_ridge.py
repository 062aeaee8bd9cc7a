"""Ridge regression with a Gaussian kernel."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics.pairwise import rbf_kernel


class KernelRidge(RegressorMixin, BaseEstimator):
    """Minimises `mean(weight * (y - f)**2) / 2 + alpha / 2 * |f|**2`, with a free intercept.

    The kernel is `exp(-gamma * mean((x - x')**2))` on standardised columns.
    """

    def __init__(self, alpha: float = 0.003, gamma: float = 0.5) -> None:
        self.alpha = alpha
        self.gamma = gamma

    def fit(self, X: np.ndarray, y: np.ndarray, sample_weight: np.ndarray | None = None) -> Self:
        n = len(y)
        weight = np.ones(n) if sample_weight is None else np.asarray(sample_weight)
        self.rows_ = np.array(X, dtype=float)
        kernel = self._kernel(self.rows_)
        # At the optimum n * alpha * dual = weight * (y - f), and the duals sum to zero.
        system = np.ones((n + 1, n + 1))
        system[:n, :n] = weight[:, None] * kernel + n * self.alpha * np.eye(n)
        system[:, n] = np.append(weight, 0)
        solution = np.linalg.solve(system, np.append(weight * y, 0))
        self.dual_, self.intercept_ = solution[:n], float(solution[n])
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.intercept_ + self._kernel(X) @ self.dual_

    def penalty(self) -> float:
        """Optional: with it, the objective in `history_` is the one being minimised."""
        return float(self.alpha / 2 * self.dual_ @ self._kernel(self.rows_) @ self.dual_)

    def get_state(self) -> dict[str, Any]:
        """Optional, with `set_state`: saved models then hold no pickle."""
        return {"rows": self.rows_, "dual": self.dual_, "intercept": self.intercept_}

    def set_state(self, state: dict[str, Any]) -> None:
        self.rows_, self.dual_, self.intercept_ = state["rows"], state["dual"], state["intercept"]

    def _kernel(self, X: np.ndarray) -> np.ndarray:
        scale = np.where(np.ptp(self.rows_, axis=0) > 0, self.rows_.std(axis=0), np.inf)
        return rbf_kernel(X / scale, self.rows_ / scale, gamma=self.gamma / len(scale))
