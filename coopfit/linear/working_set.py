"""The problem restricted to the variables that may matter: values, gradients and Hessians."""

from typing import NamedTuple

import numpy as np

from coopfit.linear.active_set import grown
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
        self._constant, self._n_constant = np.empty((0, 0)), 0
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
        value = sum(self.problem.objective.parts(point.f[..., : self.n_train], point.link).values())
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

    def _in_loss(self, chosen: slice = slice(None)) -> np.ndarray:
        """The variables' columns as the loss sees them."""
        objective = self.problem.objective
        columns = self.columns[self.column[chosen], : objective.n_labelled]
        if objective.multiplicity is not None:
            columns *= objective.multiplicity[self.variables.view[chosen]]
        return columns

    def hessian(self, link: np.ndarray) -> np.ndarray:
        """The Hessian, in the top left corner of the result."""
        objective, old, size = self.problem.objective, self._n_constant, len(self)
        if old < size:
            self._constant, self._n_constant = grown(self._constant, size, old), size
            rows = self._constant_rows(slice(old, size), link)
            self._constant[old:size, :size], self._constant[:old, old:size] = rows, rows[:, :old].T
        if objective.loss.quadratic:
            return self._constant
        hessian = objective.loss.hessian(link, self._in_loss(), self.variables.output)
        hessian += self._constant[:size, :size]
        return hessian

    def forget_hessian(self) -> None:
        self._constant, self._n_constant = np.empty((0, 0)), 0

    def _constant_rows(self, new: slice, link: np.ndarray) -> np.ndarray:
        """The new variables' rows of the part of the Hessian that does not depend on `beta`."""
        objective, view, output = self.problem.objective, self.variables.view, self.variables.output
        agreement, quadratic = objective.agreement, objective.loss.quadratic
        every = self.columns[self.column, : self.n_train]
        own = every[new]

        def cross(weight: np.ndarray) -> np.ndarray:
            return (own * weight) @ every.T

        if agreement.active and objective.plain:  # one Gram matrix gives every term
            rows = cross(agreement.weight)
            rows *= (agreement.laplacian + quadratic).take(view[new], axis=0).take(view, axis=1)
        elif quadratic:
            curvature = objective.loss.curvature(link)[output[new]]
            rows = (self._in_loss(new) * curvature) @ self._in_loss().T
        else:
            rows = np.zeros((len(own), len(self)))
        if agreement.active and not objective.plain:
            within = np.pad(agreement.curvature, ((0, 1), (0, 0)))[view[new]]
            across = cross(agreement.weight) * agreement.laplacian[view[new]][:, view]
            rows += np.where(view[new, None] == view, cross(within), across)
        if self.problem.n_outputs > 1:
            rows *= output[new, None] == output
        return rows if self.problem.pairs is None else rows + self.pairs[new].toarray()
