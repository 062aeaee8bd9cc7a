"""The objective's quadratic model on a working set, minimised by coordinate descent."""

import numpy as np

from coopfit.linear.kernels.columns import correlate
from coopfit.linear.kernels.descent import Curvature, coordinate_descent
from coopfit.linear.working_set import Point, WorkingSet

_GOLDEN = 0.6180339887498949  # its multiples, modulo 1, scatter neighbours


class DescentModel:
    """It holds no Hessian, only the second derivatives in each row."""

    def __init__(self, work: WorkingSet, link: np.ndarray) -> None:
        self.work, self.converged = work, True
        #: The passes over the variables since someone last set this to 0.
        self.sweeps = 0
        self.refresh(link)

    def refresh(self, link: np.ndarray) -> None:
        """Take the loss's curvature at another link."""
        objective = self.work.problem.objective
        self._loss = np.zeros((2, len(link), self.work.n_train))
        self._loss[0, :, : objective.n_labelled] = objective.loss.curvature(link)
        self._loss[1, :, : objective.n_labelled] = objective.loss.coupling(link)
        link_factor, agreement = objective.padded[:2]
        own = link_factor[:, None] ** 2 * self._loss[0] + agreement[:, None]
        self._own = own.reshape(-1, self.work.n_train)
        self._diagonal = np.empty(0)
        self.extend()

    def extend(self) -> None:
        """Take in the variables that have joined the working set."""
        work, variables, size = self.work, self.work.variables, len(self.work)
        by_slot, known = work.problem.objective.padded, len(self._diagonal)
        new = correlate(work.columns, work.column[known:], work.slot[known:], self._own, True)
        diagonal = self._diagonal = np.concatenate([self._diagonal, new])
        pairs = np.zeros(size + 1, np.int64), np.empty(0, np.int64), np.empty(0)
        if work.problem.pairs is not None:
            diagonal = diagonal + work.pairs.diagonal()
            places = work.pairs.indptr.astype(np.int64), work.pairs.indices.astype(np.int64)
            pairs = *places, work.pairs.data
        # Variables that were admitted together are correlated, the worst order for descent.
        index = np.arange(size)
        order = (work.slot + index * _GOLDEN - np.floor(index * _GOLDEN)).argsort()
        listed = np.array([index, work.column, variables.view, variables.output])
        per_variable = listed.take(order, axis=1), diagonal, np.zeros(size) + work.paired_gradient()
        by_row = self._loss[0], self._loss[1], *by_slot
        self._curvature = Curvature(work.columns, *per_variable, *by_row, *pairs)

    def minimise(
        self,
        now: tuple[np.ndarray, Point],
        before: tuple[np.ndarray, Point],
        limits: np.ndarray,
        slacks: np.ndarray,
    ) -> np.ndarray:
        """(steps, variables): the model's minimiser at each of `limits`.

        `now` is where the model is taken. `before` is an earlier solution, which shows the trend.
        """
        (beta, point), (old_beta, old) = now, before
        path = np.zeros((2, len(beta) + point.residual.size + self._loss[0].size))
        path[0, : len(beta)] = beta
        path[1, : len(old_beta)] = old_beta
        # The intercept's residual is the loss's derivative alone.
        slope = old.residual[-1:] - point.residual[-1:]
        moved = (old.f - point.f)[..., : self.work.n_train]
        path[1, len(beta) :] = np.concatenate([moved, slope]).ravel()
        solutions = np.empty((len(limits), len(beta)))
        sweeps = coordinate_descent(
            self._curvature, point.residual, limits, slacks, path, solutions
        )
        self.sweeps += abs(sweeps)
        self.converged = self.converged and sweeps > 0
        return solutions
