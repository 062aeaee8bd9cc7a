"""Learners that are an elastic net, which coopfit's own solver fits."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import KFold
from sklearn.utils.validation import check_is_fitted

from coopfit.data.encoding import Encoder
from coopfit.data.samples import Samples
from coopfit.data.training_set import TrainingSet
from coopfit.data.views import Views
from coopfit.linear.least_squares import LeastSquares
from coopfit.linear.penalty import Penalty, check_penalty
from coopfit.objective.families.gaussian import GAUSSIAN


class LinearLearner(RegressorMixin, BaseEstimator):
    """An elastic net on standardised columns. Views that all have one are solved together.

    A subclass may leave options out of `__init__` and fix them as class attributes.

    Args:
        alpha: the penalty's strength; a list to choose from; or None to tune it along a path.
        l1_ratio: 1 is the lasso and 0 is ridge.
        penalty_factor: multiplies alpha; 0 leaves a feature unpenalised. A number, a list with
            an entry per column, or a dict by column name.
        lower, upper: bounds on the raw coefficients, in the same forms. They must allow 0.
    """

    penalty_factor: Any = 1.0

    def __init__(
        self,
        alpha: Any = None,
        l1_ratio: float = 0.5,
        penalty_factor: Any = 1.0,
        lower: Any = None,
        upper: Any = None,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.penalty_factor = penalty_factor
        self.lower = lower
        self.upper = upper

    def check_options(self) -> None:
        """Raise an `InputError` for options that no data could suit."""
        check_penalty("a linear learner", self.alpha, self.l1_ratio)

    def get_state(self) -> dict[str, Any]:
        return {"coef": self.coef_, "intercept": self.intercept_, "alpha": self.alpha_}

    def set_state(self, state: dict[str, Any]) -> None:
        self.coef_, self.intercept_, self.alpha_ = state["coef"], state["intercept"], state["alpha"]

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the learner on its own. A tuned alpha comes from five random folds."""
        given = Samples(Views({"X": X}), y, {"sample_weight": sample_weight}, GAUSSIAN.outcome(y))
        samples = TrainingSet.of(given)
        fold = samples.fold()
        folds = KFold(min(5, len(fold.train)), shuffle=True, random_state=0)
        penalties = {"X": penalty_of(self, samples.encoders["X"])}
        solver = LeastSquares(fold, penalties, lambda: list(folds.split(fold.train)))
        problem = samples.outcome.values[None, fold.train], fold.centring(None)[None]
        solver.tune(*problem)
        solver.solve(*problem)
        solution = solver.coefficients()
        coef = solution.at(0)["X"]
        intercept = solution.intercept[0] - coef @ fold.preparation("X").mean
        set_fit(self, coef, intercept, solver.alphas[0])
        return self

    def predict(self, X: Any) -> np.ndarray:
        """`X @ coef_ + intercept_`, for columns in the training order."""
        check_is_fitted(self)
        table = X if hasattr(X, "tocsr") else np.reshape(np.asarray(X), (len(X), -1))
        return table @ self.coef_ + self.intercept_


def penalty_of(learner: LinearLearner, view: Encoder) -> Penalty:
    options = learner.alpha, learner.l1_ratio, learner.penalty_factor, learner.lower, learner.upper
    return Penalty.of(view, *options)


def set_fit(learner: LinearLearner, coef: np.ndarray, intercept: np.ndarray, alpha: float) -> None:
    """Give the learner raw coefficients (outputs, features) and their intercepts."""
    learner.coef_, learner.intercept_ = by_feature(coef), by_feature(intercept)
    learner.alpha_ = float(alpha)


def by_feature(array: np.ndarray) -> Any:
    """From outputs on the first axis to what users see: no such axis for one, else the last."""
    return array[0] if len(array) == 1 else np.moveaxis(array, 0, -1)
