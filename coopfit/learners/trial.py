"""A small regression problem on which a learner is driven as the engine would drive it."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.model_selection import GroupKFold

from coopfit.learners.adapters import fit_plain, seeded
from coopfit.learners.protocols import FitContext, Learner, StepwiseLearner

_ROWS = 160
_NEW_ROWS = 60
_GROWING_STEPS = 15  # a learner that grows needs some steps to find the signal
_REFITTING_STEPS = 3


class Trial:
    """Every cell of a sample is its level plus noise, and the target is that level.

    Any learner, whether for tables, images or series, can find so plain a signal.
    """

    def __init__(self, prototype: Learner, shape: tuple[int, ...] | None) -> None:
        self.prototype = prototype
        self.stepwise = isinstance(prototype, StepwiseLearner)
        if shape is None:
            shape = (4, 4) if self.declares("keeps_shape") else (4,)
        rng = np.random.default_rng(0)
        level = rng.uniform(-2, 2, _ROWS + _NEW_ROWS)
        X = (level + 0.2 * rng.standard_normal((*shape[::-1], len(level)))).T.copy()
        y = level + 0.2 * rng.standard_normal(len(level))
        self.X = X[:_ROWS]
        self.X_new = X[_ROWS:]
        self.y = y[:_ROWS]
        self.y_new = y[_ROWS:]
        self.noise = rng.standard_normal(_ROWS)
        self.weight = np.ones(_ROWS)
        self.steps = _GROWING_STEPS if self.declares("grows") else _REFITTING_STEPS

    def declares(self, ability: str) -> bool:
        return self.stepwise and bool(getattr(self.prototype, ability))

    def fresh(self) -> Any:
        return seeded(self.prototype, 0, "trial")

    def started(
        self, X: np.ndarray | sparse.csr_matrix | None = None, held_out: np.ndarray | None = None
    ) -> Any:
        """A stepwise learner that is ready for its first step."""
        groups = np.arange(_ROWS) // 2
        folds = list(GroupKFold(5).split(self.y, groups=groups))
        learner = self.fresh()
        learner.start(self.X.copy() if X is None else X, FitContext(folds, groups, held_out))
        learner.restart()
        return learner

    def fitted(
        self,
        X: np.ndarray | sparse.csr_matrix | None = None,
        y: np.ndarray | None = None,
        weight: np.ndarray | None = None,
        held_out: np.ndarray | None = None,
    ) -> Any:
        """A learner fitted to the trial's data, or to what is given in its place."""
        X = self.X.copy() if X is None else X
        y = self.y.copy() if y is None else y
        weight = np.ones(y.shape) if weight is None else weight
        if not self.stepwise:
            learner = self.fresh()
            fit_plain(learner, X, y, weight)
            return learner
        learner = self.started(X, held_out)
        for _ in range(self.steps):
            learner.step(y, weight)
        return learner

    def finished(self, **data: np.ndarray | sparse.csr_matrix) -> Any:
        learner = self.fitted(**data)
        if self.stepwise:
            learner.finish()
        return learner

    def predictions(self, **data: np.ndarray | sparse.csr_matrix) -> np.ndarray:
        return np.asarray(self.fitted(**data).predict(self.X_new.copy()))

    def error(self, predictions: np.ndarray) -> float:
        """Squared error on the new rows, as a share of that of predicting their mean."""
        return float(np.mean((np.ravel(predictions) - self.y_new) ** 2) / self.y_new.var())
