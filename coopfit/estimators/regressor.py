"""Cooperative learning for numbers and counts."""

from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import column_or_1d

from coopfit.data.outcome import Outcome, numeric_outcome
from coopfit.estimators.base import Cooperative
from coopfit.objective.families import LOSSES


class CooperativeRegressor(RegressorMixin, Cooperative):
    """Predict a number, or with `family="poisson"` a count, from several views.

    Args:
        learners: one learner for every view, or a dict by view. A learner is a registered name,
            `coopfit.learner(name, ...)`, or any object with `fit` and `predict`.
        rho: the weight of the agreement term. A list, or "auto", is cross-validated.
        joint: a learner of all views together, for interactions between them.
        select: "min", "1se", or "blend" for a weighted sum of many candidate fits.
        solver: "direct" (linear learners only), "backfit", or "auto".
        cv: a number of folds, a scikit-learn splitter, or a list of (train, test) indices.
        scoring: what cross-validation optimises; by default the deviance.
        adaptive: tune an alpha for each linear view, not one for all.
        pair_weights: multipliers of rho, as `{("rna", "protein"): 2.0}`.
        paired: features that should agree, as `{("rna", "protein"): [("TP53", "p53")]}`.
        rho_paired: the weight of their agreement.
        preprocess: by view, a transform, filters and a filler; learned within each fold.
        clip: hold new values near the training range.
        absent_columns: at prediction, "error", "zero" or "mean"; or a dict of these by view.
        tol, max_iter: when the sweeps, or the direct solver's Newton steps, stop.
        callback: called with each sweep's record in the final fit; True stops it.
        views: for X as one table, each view's columns.

    >>> from coopfit.simulate import factor_model
    >>> data = factor_model(100, features=(40, 40), n_test=5)
    >>> model = CooperativeRegressor(rho=[0, 1], cv=3).fit(data.X, data.y)
    >>> model.predict(data.X_test).shape, model.coef_["view1"].shape
    ((5,), (40,))
    """

    family: str

    def __init__(
        self,
        learners: Any = "lasso",
        *,
        rho: Any = "auto",
        joint: Any = None,
        select: str = "min",
        solver: str = "auto",
        cv: Any = 10,
        scoring: Any = None,
        family: str = "gaussian",
        adaptive: bool = False,
        pair_weights: Any = None,
        paired: Any = None,
        rho_paired: float = 1.0,
        preprocess: Any = None,
        clip: bool = True,
        absent_columns: Any = "error",
        tol: float = 1e-4,
        max_iter: int = 500,
        callback: Any = None,
        views: Any = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self._store(locals())

    def _outcome(self, y: Any, strata: Any = None) -> Outcome:
        column = np.shape(y)[1:] == (1,)
        return numeric_outcome(column_or_1d(y, warn=True) if column else y, self.family)

    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """The expected outcome, for the samples in the order of `Views(X).ids`."""
        link = self._link(X, offset)
        return LOSSES[self.family_].mean(link)[0]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R squared."""
        views, y, weight = self._scored(X, y, sample_weight)
        return r2_score(y, self.predict(views), sample_weight=weight)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family == "poisson"
        return tags
