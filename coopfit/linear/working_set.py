"""The problem restricted to the variables that may matter: its values and gradients."""

from typing import NamedTuple

import numpy as np

from coopfit.linear.kernels.columns import contribute, correlate
from coopfit.linear.problem import Problem, Variables


class Point(NamedTuple):
    """Contributions on training and held-out rows, the link, and the derivative in each row."""

    f: np.ndarray
    link: np.ndarray
    residual: np.ndarray

    def at_step(self, step: int) -> "Point":
        return Point(self.f[step], self.link[step], self.residual[step])


class WorkingSet:
    """A growing set of variables with their columns. Nothing ever leaves it."""

    def __init__(self, problem: Problem) -> None:
        self.problem, fold = problem, problem.columns.fold
        self.n_train = len(fold.train)
        self.variables = problem.unscreened()
        self._cache = problem.column_cache()
        self._fetch()

    def __len__(self) -> int:
        return len(self.column)

    @property
    def columns(self) -> np.ndarray:
        return self._cache.columns

    def extend(self, new: list[Variables]) -> None:
        self.variables = Variables.join([self.variables, *new])
        self._fetch()

    def _fetch(self) -> None:
        problem = self.problem
        self.column = self._cache.rows_of(problem.places(self.variables))
        self.slot = self.variables.view * problem.n_outputs + self.variables.output
        if problem.pairs is not None:
            every, output = problem.places(self.variables), self.variables.output
            self.pairs = problem.pairs[every][:, every].tocoo()
            self.pairs.data *= output[self.pairs.row] == output[self.pairs.col]
            self.pairs = self.pairs.tocsr()

    def at(self, beta: np.ndarray) -> Point:
        """Evaluate one `beta`, or one per row where the loss is quadratic."""
        objective, outputs = self.problem.objective, self.problem.n_outputs
        betas, slots = np.atleast_2d(beta), len(self.problem.sources) + 1
        f = np.zeros((len(betas), slots * outputs, self._cache.n_rows))
        contribute(self.columns, self.column, self.slot, betas, f)
        f = f.reshape(*beta.shape[:-1], slots, outputs, -1)
        link = objective.link(f, objective.null.intercept)
        return Point(f, link, objective.gradient(f[..., : self.n_train], link))

    def gradient(self, beta: np.ndarray, point: Point) -> np.ndarray:
        rows = point.residual.reshape(-1, self.n_train)
        gradient = correlate(self.columns, self.column, self.slot, rows, False)
        if self.problem.pairs is not None:
            gradient += self.pairs @ beta + self.paired_gradient()
        return gradient

    def value(self, beta: np.ndarray, point: Point) -> float:
        """The objective without the elastic net."""
        objective, f = self.problem.objective, point.f[:-1, :, : self.n_train]
        value = float(objective.loss.value(point.link))
        if objective.agreement.active:
            value += np.vdot(f, objective.agreement.gradient(f)) / 2
        if self.problem.pairs is not None:
            value += beta @ (self.pairs @ beta / 2 + self.paired_gradient())
        return value

    def paired_gradient(self) -> np.ndarray | float:
        problem, variables = self.problem, self.variables
        paired_gradient = problem.paired_gradient
        return (
            0.0
            if paired_gradient is None
            else paired_gradient[variables.output, problem.places(variables)]
        )

    def columns_of(self, chosen: np.ndarray, n_rows: int) -> np.ndarray:
        """The first rows of some variables' columns. It may be the cache itself: do not write."""
        rows = self.column[chosen]
        in_a_run = len(rows) and (np.diff(rows) == 1).all()
        return self.columns[slice(rows[0], rows[-1] + 1) if in_a_run else rows, :n_rows]
