"""Cooperative learning for numbers and counts."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import column_or_1d

from coopfit.data.outcome import Outcome
from coopfit.data.samples import Samples
from coopfit.errors import InputError, did_you_mean
from coopfit.estimators import types
from coopfit.estimators.base import Cooperative
from coopfit.objective.families import FAMILIES, names_of


@dataclass(eq=False, repr=False, kw_only=True)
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

    _kind: ClassVar[str] = "regressor"
    family: Literal["gaussian", "poisson"] = "gaussian"

    def _outcome(self, samples: Samples) -> Outcome:
        if self.family not in (known := names_of("regression", "count")):
            raise InputError(
                f"family={self.family!r} is not a family for numbers. "
                f"{did_you_mean(self.family, known)} "
                "Classes need CooperativeClassifier, and survival times CooperativeSurvival."
            )
        y = column_or_1d(samples.y, warn=True) if np.shape(samples.y)[1:] == (1,) else samples.y
        return FAMILIES[self.family].outcome(y)

    def predict(self, X: types.Data, offset: types.Values | None = None) -> np.ndarray:
        """The expected outcome, for the samples in the order of `Views(X).ids`."""
        link = self._link(X, offset)
        return FAMILIES[self.family_].loss.mean(link)[0]

    def score(
        self, X: types.Data, y: types.Values, sample_weight: types.Values | None = None
    ) -> float:
        """R squared."""
        samples, weight = self._scored(X, y, sample_weight)
        return r2_score(samples.y, self.predict(samples.X), sample_weight=weight)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family in names_of("count")
        return tags
