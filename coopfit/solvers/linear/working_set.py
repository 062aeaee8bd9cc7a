"""The problem restricted to the variables that may be non-zero: its values and gradients."""

from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from coopfit.objective.objective import VIEW_SLOTS
from coopfit.solvers.linear.columns.cache import ColumnCache
from coopfit.solvers.linear.columns.shared import SharedColumns
from coopfit.solvers.linear.problem import Problem, Variables


class Point(NamedTuple):
    """What follows from a `beta`. For several, each field has a first axis of steps."""

    #: The contributions (views + 1, outputs, rows): the training rows, then the held-out ones.
    f: np.ndarray
    #: (outputs, labelled rows).
    link: np.ndarray
    #: The objective's derivative in `f` on the training rows. For squared error at rho = 0 it is
    #: `weight * (link - y)`.
    residual: np.ndarray
    #: The agreement term's own part of that, for the views' slots.
    disagreement: np.ndarray

    @staticmethod
    def stack(points: list["Point"]) -> "Point":
        fields = zip(*points, strict=True)
        return Point(*map(np.array, fields))

    def at_step(self, step: int) -> "Point":
        return Point(self.f[step], self.link[step], self.residual[step], self.disagreement[step])


class Iterate(NamedTuple):
    """Coefficients with their evaluation."""

    beta: np.ndarray
    point: Point


class WorkingSet:
    """A growing set of variables with their columns. Nothing ever leaves it.

    Attributes:
        column: for each variable, where its column is kept.
        slot: for each variable, the contribution that it feeds, numbered by view and then output.
        pairs: the paired features' Hessian among the variables, if the problem has one.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.n_train = len(problem.columns.fold.train)
        self.variables = problem.unscreened()
        self._cache: ColumnCache | SharedColumns
        self._cache = problem.shared_columns() if problem.is_large else problem.column_cache()
        self._last_gradient: tuple[Point | None, np.ndarray] = None, np.empty(0)
        self._index_variables()

    def __len__(self) -> int:
        return len(self.column)

    def own_columns(self) -> np.ndarray:
        """The standardised columns as an array, which shared ones are copied to from now on."""
        if not isinstance(self._cache, ColumnCache):
            self._cache = self.problem.column_cache()
            self.column = self._cache.rows_of(self.problem.positions(self.variables))
        return self._cache.columns

    def extend(self, new: list[Variables]) -> None:
        self.variables = Variables.join([self.variables, *new])
        self._index_variables()

    def part(self, chosen: np.ndarray) -> "WorkingSet":
        """The set of only these variables, which shares the columns."""
        part = copy(self)
        part.variables = self.variables.take(chosen)
        part._last_gradient = None, np.empty(0)
        part._index_variables()
        return part

    def _index_variables(self) -> None:
        problem = self.problem
        output = self.variables.output
        positions = problem.positions(self.variables)
        self.column = self._cache.rows_of(positions)
        self.slot = self.variables.view * problem.n_outputs + output
        if problem.pairs is not None:
            pairs = problem.pairs[positions][:, positions].tocoo()
            pairs.data *= output[pairs.row] == output[pairs.col]  # features pair class by class
            self.pairs: sparse.csr_array = pairs.tocsr()

    def at(self, beta: np.ndarray) -> Point:
        """Evaluate one `beta`, or one per row where the loss is quadratic."""
        objective = self.problem.objective
        n_outputs = self.problem.n_outputs
        n_slots = len(self.problem.bases) + 1
        betas = beta if beta.ndim > 1 else beta[None]
        f = np.zeros((len(betas), n_slots * n_outputs, self._cache.n_rows))
        self._cache.contribute(self.column, self.slot, betas, f)
        f = f.reshape(*beta.shape[:-1], n_slots, n_outputs, -1)
        link = objective.link(f, objective.null.intercept)
        training = f[..., : self.n_train]
        disagreement = objective.agreement.gradient(training[..., VIEW_SLOTS, :, :])
        return Point(f, link, objective.gradient(training, link, disagreement), disagreement)

    def gradient(self, beta: np.ndarray, point: Point) -> np.ndarray:
        """The derivative of `value` in each variable. Do not write to it."""
        residual = point.residual.reshape(-1, self.n_train)
        # Each alpha starts at the last one's solution, where most of the gradient is known.
        last_point, gradient = self._last_gradient
        if point is not last_point:
            gradient = self.sums(slice(None), residual, squared=False)
        elif len(gradient) < len(self):
            of_new = self.sums(slice(len(gradient), None), residual, squared=False)
            gradient = np.concatenate([gradient, of_new])
        self._last_gradient = point, gradient
        if self.problem.pairs is not None:
            return gradient + (self.pairs @ beta + self.paired_gradient())
        return gradient

    def value(self, beta: np.ndarray, point: Point) -> float:
        """The objective without the elastic net."""
        objective = self.problem.objective
        value = float(objective.loss.value(point.link))
        if objective.agreement.active:
            # A quadratic form is `f' gradient / 2`.
            value += np.vdot(point.f[VIEW_SLOTS, :, : self.n_train], point.disagreement) / 2
        if self.problem.pairs is not None:
            value += beta @ (self.pairs @ beta / 2 + self.paired_gradient())
        return value

    def paired_gradient(self) -> np.ndarray | float:
        """What features paired from outside the problem add to each variable's gradient."""
        gradient = self.problem.paired_gradient
        if gradient is None:
            return 0.0
        return gradient[self.variables.output, self.problem.positions(self.variables)]

    def columns_of(self, chosen: np.ndarray, n_rows: int) -> np.ndarray:
        """The first rows of some variables' columns. It may be the cache itself: do not write."""
        return self._cache.take(self.column[chosen], n_rows)

    def sums(self, chosen: np.ndarray | slice, by_slot: np.ndarray, squared: bool) -> np.ndarray:
        """Some variables' columns, or their squares, summed with their slots' weights by row."""
        return self._cache.correlate(self.column[chosen], self.slot[chosen], by_slot, squared)
