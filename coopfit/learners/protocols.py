"""What the engine asks of a learner.

Any object with `fit(X, y, sample_weight=None)` and `predict(X)` is a learner: the engine fits a
fresh copy in every sweep. It gets no weights if all are 1, and a pipeline gets a data frame. A
penalty of its own keeps its library's scale: scikit-learn's `Lasso` normalises the weights, so its
alpha counts `mean(sample_weight)` times in the objective.

The rest of this module is optional. A learner that reports its `penalty()` is taken to be convex,
so its fit never stops on a plateau, and its target is not rounded to single precision.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import KFold

#: A view's rows as a stepwise learner gets them. They are sparse only if it `accepts_sparse`.
Rows: TypeAlias = np.ndarray | sparse.spmatrix | sparse.sparray
#: Rows as a user may give them to a learner that is used on its own.
RowsLike: TypeAlias = ArrayLike | sparse.spmatrix | sparse.sparray

_FOLDS_ALONE = 5  # as many as the engine gives a learner


def random_folds(n_rows: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """The `(train, test)` rows on which a learner tunes when it is used on its own."""
    splitter = KFold(min(_FOLDS_ALONE, n_rows), shuffle=True, random_state=0)
    return list(splitter.split(np.arange(n_rows)))


class Learner(Protocol):
    """Libraries name and order the arguments in many ways, so any signature will do."""

    def fit(self, *args: Any, **kwargs: Any) -> Any: ...

    def predict(self, *args: Any, **kwargs: Any) -> Any: ...


@runtime_checkable
class OutOfBag(Protocol):
    """After `fit`, values for the training rows that did not see their own target."""

    oob_prediction_: np.ndarray


@runtime_checkable
class Penalised(Protocol):
    """A learner that minimises `mean(weight * (y - f)**2) / 2 + penalty()`, weights as given."""

    def penalty(self) -> float:
        """The penalty of the current fit."""


@runtime_checkable
class Explaining(Protocol):
    """A learner that shares out its own predictions, faster than sampling would."""

    def explain(self, X: np.ndarray, background: np.ndarray) -> np.ndarray:
        """Each cell's part in its row's prediction less a constant, and perhaps for each output."""


@runtime_checkable
class Storable(Protocol):
    """A learner whose fitted state can be saved without pickle."""

    def get_state(self) -> dict[str, Any]:
        """All that `predict` needs: numeric arrays, bytes, and JSON values, nested at will."""

    def set_state(self, state: dict[str, Any]) -> None:
        """Restore `get_state()` on an unfitted learner that has the same options."""


def _go_on() -> None:
    """Outside a model there is no time limit."""


@dataclass(frozen=True)
class FitContext:
    """What a stepwise learner may know besides its training rows.

    Parameters
    ----------
    folds : list of tuple
        `(train, test)` row indices for tuning or early stopping. They keep groups whole.
    groups : ndarray, default=None
        An integer per row, the same for rows of one subject.
    held_out : array or sparse matrix, default=None
        The rows that `predict_held_out` is asked for. Never learn from them.
    n_labelled : int, default=None
        The number of rows that have an outcome, which come first. Let it, and not the number of
        rows, decide how large the learner is. None means all.
    null_response : tuple of ndarray, default=None
        The `(target, weight)` of the view alone, less any large effect of another view. It holds
        until the next `start`, so what is learned from it can be kept.
    views : ndarray, default=None
        Each column's view as an integer from 0, for the joint learner. The columns of each of a
        view's encoders have a number of their own. None means that all are alike.
    checkpoint : callable, optional
        Call it every second or so during a long `start`. If `auto` has reached its `time_limit`,
        it raises an exception that the learner must let pass.
    sample_weight : ndarray, default=None
        The rows' sample weights, with a mean of 1, if they differ. The weights of a response are
        these times the curvature of the loss. A row without an outcome has 1.

    Examples
    --------
    >>> import numpy as np
    >>> from coopfit import FitContext
    >>> FitContext(folds=[(np.arange(8), np.arange(8, 10))]).groups is None
    True
    """

    folds: list[tuple[np.ndarray, np.ndarray]]
    groups: np.ndarray | None = None
    held_out: Rows | None = None
    n_labelled: int | None = None
    null_response: tuple[np.ndarray, np.ndarray] | None = None
    views: np.ndarray | None = None
    checkpoint: Callable[[], None] = _go_on
    sample_weight: np.ndarray | None = None


class StepwiseLearner(RegressorMixin, BaseEstimator):
    """Base of learners that keep their work between sweeps.

    For each set of training rows the engine calls `start` once. For each rho it then calls
    `restart`, and `step` once per sweep. Before a model is kept it calls `finish`.

    A subclass declares what it can do by the class attributes below. See docs/plugins.md.

    Attributes
    ----------
    grows : bool
        Each step adds to the fit, so cross-validation chooses the number of sweeps.
    multi_output : bool
        Targets and weights may be (rows, classes). Otherwise each class gets its own learner.
    ordered_columns : bool
        The order of the columns has a meaning. Otherwise named columns arrive sorted by name.
    keeps_shape : bool
        The view arrives with all its dimensions. Otherwise each sample is flattened to a row.
    accepts_sparse : bool
        A scipy sparse view may arrive as it is. Otherwise it is made dense.
    shares_start : bool
        `start` is costly, and a pickled copy made after it may serve another fit to equal rows.
    takes_weights : bool
        `step` heeds unequal weights. Otherwise it is given equal ones, and shorter steps.
    steps_alone : int
        The steps that `fit` takes when the learner is used on its own.
    tuning_sweeps : int
        In so many sweeps after a restart, `tune` is called before `step`.

    Examples
    --------
    >>> import numpy as np
    >>> from coopfit import StepwiseLearner
    >>> class Slope(StepwiseLearner):
    ...     def start(self, X, context):
    ...         self._x = X[:, 0]
    ...
    ...     def step(self, target, weight):
    ...         self.slope_ = (weight * self._x) @ target / (weight @ self._x**2)
    ...         return self.slope_ * self._x
    ...
    ...     def predict(self, X):
    ...         return self.slope_ * X[:, 0]
    >>> Slope().fit([[1.0], [2.0]], [3.0, 6.0]).predict(np.array([[3.0]]))
    array([9.])
    """

    grows: ClassVar[bool] = False
    multi_output: ClassVar[bool] = False
    ordered_columns: ClassVar[bool] = False
    keeps_shape: ClassVar[bool] = False
    accepts_sparse: ClassVar[bool] = False
    shares_start: ClassVar[bool] = False
    takes_weights: ClassVar[bool] = True
    steps_alone: ClassVar[int] = 1
    tuning_sweeps: ClassVar[int] = 0

    def start(self, X: Rows, context: FitContext) -> None:
        """Do what depends on the rows alone (binning, a basis), and keep what `step` needs.

        Parameters
        ----------
        X : array or sparse matrix
            The view's training rows, preprocessed.
        context : FitContext
            The inner folds, the groups and the held-out rows.
        """
        raise NotImplementedError

    def restart(self) -> None:
        """Begin a new problem on the same rows. A learner that grows goes back to zero."""

    def tune(self, target: np.ndarray, weight: np.ndarray) -> None:
        """Choose a penalty or the like on `context.folds`.

        The target of `step` will not do for that: unless the loss is squared error, it holds the
        learner's own fit to the rows that a fold holds out.

        Parameters
        ----------
        target : ndarray
            The working response at which the learner's own contribution is zero.
        weight : ndarray
            The curvature there.
        """

    def step(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Move the whole fit towards `target`.

        Parameters
        ----------
        target : ndarray
            The working response: (rows,), or (rows, classes) for a `multi_output` learner.
        weight : ndarray
            The curvature of the objective in each row. It is not normalised; some may be zero.

        Returns
        -------
        ndarray
            The fit's values on the training rows. They may be out-of-bag ones.
        """
        raise NotImplementedError

    def predict(self, X: Rows) -> np.ndarray:
        """The current fit at new rows.

        Parameters
        ----------
        X : array or sparse matrix
            Rows with the training columns, in their order.

        Returns
        -------
        ndarray
            The values at these rows.
        """
        raise NotImplementedError

    def predict_held_out(self, held_out: Rows) -> np.ndarray:
        """`predict(context.held_out)`. Override it to keep running totals between steps.

        Parameters
        ----------
        held_out : array or sparse matrix
            The rows that `start` got as `context.held_out`.

        Returns
        -------
        ndarray
            The values at these rows.
        """
        return self.predict(held_out)

    def finish(self) -> None:
        """Let go of the training rows. Only `predict` and the saved state are used after it."""

    def fit(self, X: RowsLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the learner on its own, outside the engine.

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
        target = np.asarray(y, dtype=float)
        weight = np.ones(len(target))
        if sample_weight is not None:
            weight = np.asarray(sample_weight, dtype=float)
        if target.ndim > weight.ndim:
            weight = np.repeat(weight[:, None], target.shape[1], axis=1)
        rows = X if hasattr(X, "tocsr") else np.asarray(X)
        self.start(rows, FitContext(random_folds(len(target))))
        self.restart()
        if self.tuning_sweeps:
            self.tune(target, weight)
        for _ in range(self.steps_alone):
            self.step(target, weight)
        self.finish()
        return self
