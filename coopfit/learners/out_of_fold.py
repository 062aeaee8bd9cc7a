"""`OutOfFold`: a learner that interpolates its target, made fit for backfitting."""

from typing import Any

import numpy as np
from sklearn.base import clone

from coopfit.learners.adapters import Refitted, resolve, takes_sparse, weight_keyword
from coopfit.learners.protocols import FitContext, Rows, StepwiseLearner


class OutOfFold(StepwiseLearner):
    """Show the other views a learner's out-of-fold values, and not its fit to its own rows.

    A learner that reproduces its target leaves the other views nothing to fit. This costs five
    fits in each sweep, on folds that keep groups whole. New samples are predicted by a fit to all
    rows. See docs/experiments.md#your-own-fitter.

    Parameters
    ----------
    learner : learner or function
        Any object with `fit` and `predict`, or a function that returns a function.

    Attributes
    ----------
    learner_ : learner
        The copy that was fitted to all rows.

    Examples
    --------
    >>> import coopfit
    >>> from sklearn.ensemble import ExtraTreesRegressor
    >>> model = coopfit.CooperativeRegressor({"rna": coopfit.OutOfFold(ExtraTreesRegressor())})
    """

    ordered_columns = True  # as far as is known

    def __init__(self, learner: Any) -> None:
        self.learner = learner

    def check_options(self) -> None:
        """Raise an `InputError` if what it wraps is no learner."""
        resolve(self.learner, "OutOfFold")

    @property
    def accepts_sparse(self) -> bool:  # type: ignore[override]
        return takes_sparse(self.learner)

    @property
    def takes_weights(self) -> bool:  # type: ignore[override]
        return weight_keyword(resolve(self.learner, "OutOfFold")) is not None

    def start(self, X: Rows, context: FitContext) -> None:
        self._X = X
        self._context = context
        self._unfitted = resolve(self.learner, "OutOfFold")

    def step(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        self._response = target, weight
        self._of_all_rows: Any = None
        values = np.full(len(target), np.nan)
        for train, test in self._context.folds:
            is_in_training = np.isin(np.arange(len(target)), train)
            if len(test) and weight[train].any():
                fitted = self._fitted(target, weight * is_in_training)
                values[test] = np.ravel(fitted.predict(self._X[test]))
        if (is_in_no_fold := np.isnan(values)).any():
            values[is_in_no_fold] = np.ravel(self.predict(self._X[is_in_no_fold]))
        return values

    def _fitted(self, target: np.ndarray, weight: np.ndarray) -> Any:
        refitted = Refitted(clone(self._unfitted, safe=False))
        refitted.start(self._X, self._context)
        return refitted.fitted_to(target, weight)

    @property
    def learner_(self) -> Any:
        """It is fitted only when it is needed, which in most sweeps it is not."""
        if self._of_all_rows is None:
            self._of_all_rows = self._fitted(*self._response)
        return self._of_all_rows

    def predict(self, X: Rows) -> np.ndarray:
        return self.learner_.predict(X)

    def finish(self) -> None:
        self._of_all_rows = self.learner_
        del self._X, self._context, self._response
