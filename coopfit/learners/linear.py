"""Learners that are an elastic net or a group lasso, which coopfit's own solver fits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import KFold
from sklearn.utils.validation import check_is_fitted

from coopfit.data.encoding import Encoder
from coopfit.data.samples import Samples
from coopfit.data.training_set import TrainingSet
from coopfit.data.views import Views
from coopfit.linear.least_squares import LeastSquares
from coopfit.linear.penalty import Grouping, Penalty, check_penalty
from coopfit.objective.families.gaussian import GAUSSIAN

ByColumn: TypeAlias = ArrayLike | Mapping[Any, float]


@dataclass(eq=False, repr=False)
class LinearLearner(RegressorMixin, BaseEstimator):
    """An elastic net on standardised columns. Views that all have one are solved together.

    A subclass may leave options out of `__init__` and fix them as class attributes.

    Parameters
    ----------
    alpha : float or list of float, default=None
        The penalty's strength, or a list to choose from. None tunes it along a path.
    l1_ratio : float, default=0.5
        The mix of the penalties: 1 is the lasso and 0 is ridge.
    penalty_factor : float, list or dict, default=1.0
        Multiplies alpha; 0 leaves a feature unpenalised. A number, a list with an entry per column,
        or a dict by column name.
    lower : float, list or dict, default=None
        Lower bounds on the raw coefficients, of at most 0. A number, a list with an entry per
        column, or a dict by column name.
    upper : float, list or dict, default=None
        Upper bounds, of at least 0, in the same forms.

    Attributes
    ----------
    coef_ : ndarray
        (features,) or (features, classes), on the scale of the columns before standardising.
    intercept_ : float or ndarray
        The constant that goes with `coef_`.
    alpha_ : float
        The penalty that was used.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> coopfit.LinearLearner(alpha=0.1).fit(data.X["view1"], data.y).coef_.shape
    (4,)
    """

    alpha: float | Sequence[float] | np.ndarray | None = None
    l1_ratio: float = 0.5
    penalty_factor: ByColumn = 1.0
    lower: ByColumn | None = None
    upper: ByColumn | None = None
    #: The penalty is the group lasso's, whose options `groups`, `ridge` and `reweight` it has.
    grouped: ClassVar[bool] = False

    def check_options(self) -> None:
        """Raise an `InputError` for options that no data could suit."""
        check_penalty("a linear learner", self.alpha, self.l1_ratio)

    def get_state(self) -> dict[str, Any]:
        """The fit, for a model file.

        Returns
        -------
        dict
            What `set_state` takes.
        """
        return {"coef": self.coef_, "intercept": self.intercept_, "alpha": self.alpha_}

    def set_state(self, state: dict[str, Any]) -> None:
        """Restore a fit.

        Parameters
        ----------
        state : dict
            What `get_state` gave.
        """
        self.coef_, self.intercept_, self.alpha_ = state["coef"], state["intercept"], state["alpha"]

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the learner on its own. A tuned alpha comes from five random folds.

        Parameters
        ----------
        X : array or sparse matrix
            The training rows.
        y : array-like
            The numbers to fit.
        sample_weight : array-like, default=None
            Each sample's weight.

        Returns
        -------
        self
            The fitted learner.
        """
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
        """`X @ coef_ + intercept_`, for columns in the training order.

        Parameters
        ----------
        X : array or sparse matrix
            Rows with the training columns, in their order.

        Returns
        -------
        ndarray
            The values at these rows.
        """
        check_is_fitted(self)
        table = X if hasattr(X, "tocsr") else np.reshape(np.asarray(X), (len(X), -1))
        return table @ self.coef_ + self.intercept_


def penalty_of(learner: LinearLearner, view: Encoder) -> Penalty:
    options = learner.alpha, learner.l1_ratio, learner.penalty_factor, learner.lower, learner.upper
    penalty = Penalty.of(view, *options)
    if not learner.grouped or not penalty.factor.any():
        return penalty
    given: Any = learner
    # A given alpha follows the formula as it stands.
    tuned = learner.alpha is None
    ridge = 0.0 if given.ridge is None and not tuned else given.ridge
    reweight = tuned if given.reweight is None else given.reweight
    return replace(penalty, grouping=Grouping.of(view, given.groups, ridge, reweight))


def set_fit(learner: LinearLearner, coef: np.ndarray, intercept: np.ndarray, alpha: float) -> None:
    """Give the learner raw coefficients (outputs, features) and their intercepts."""
    learner.coef_, learner.intercept_ = outputs_last(coef), outputs_last(intercept)
    learner.alpha_ = float(alpha)


def outputs_last(array: np.ndarray) -> Any:
    """From outputs on the first axis to what users see: no such axis for one, else the last."""
    return array[0] if len(array) == 1 else np.moveaxis(array, 0, -1)
