"""Coordinate descent on a working set, for when a Hessian would cost more than it saves."""

import numpy as np

from coopfit.linear.kernels.columns import correlate
from coopfit.linear.kernels.descent import coordinate_descent
from coopfit.linear.working_set import Point, WorkingSet

_MOST_SWEEPS = 20_000
_GOLDEN = 0.6180339887498949  # its multiples, modulo 1, scatter neighbours


class Descent:
    """The objective's curvature at one link, laid out for the kernel."""

    def __init__(self, work: WorkingSet, link: np.ndarray) -> None:
        objective, variables, size = work.problem.objective, work.variables, len(work)
        agreement, loss, n = objective.agreement, objective.loss, objective.n_labelled
        self.work, slots = work, len(agreement.rho) + 1
        self._by_output = np.zeros((2, len(link), work.n_train))
        self._by_output[0, :, :n], self._by_output[1, :, :n] = (
            loss.curvature(link),
            loss.coupling(link),
        )
        self._by_view = np.zeros((3, slots, work.n_train))
        self._by_view[0, :, :n] = 1 if objective.reach is None else objective.reach
        self._by_view[1:, :-1] = agreement.curvature, agreement.weight * agreement.present
        self._rho = np.zeros((slots, slots))
        self._rho[:-1, :-1] = agreement.rho
        # Variables that were admitted together are correlated, the worst order for descent.
        order = np.lexsort((np.arange(size) * _GOLDEN % 1, work.slot))
        self._variables = np.array(
            [order, work.column[order], variables.view[order], variables.output[order]]
        )

        own = self._by_view[0, :, None] ** 2 * self._by_output[0] + self._by_view[1, :, None]
        own = own.reshape(-1, work.n_train)
        self._terms = np.zeros((6, size))
        self._terms[4] = correlate(work.columns, work.column, work.slot, own, True)
        self._pairs = np.zeros(size + 1, np.int64), np.empty(0, np.int64), np.empty(0)
        if work.problem.pairs is not None:
            self._terms[4] += work.pairs.diagonal()
            self._terms[5] = work.pull()
            self._pairs = (
                work.pairs.indptr.astype(np.int64),
                work.pairs.indices.astype(np.int64),
                work.pairs.data,
            )

    def minimise(self, point: Point, beta: np.ndarray, limits: np.ndarray, slack: float) -> bool:
        """Move `beta`, at which `point` was evaluated, to the quadratic model's minimum."""
        self._terms[:4] = limits
        # The residual leaves out the paired features, whose gradient the kernel adds whole.
        model = point.residual, self._by_output, self._by_view, self._rho, *self._pairs
        sweeps = coordinate_descent(
            self.work.columns, self._variables, self._terms, beta, *model, slack, _MOST_SWEEPS
        )
        return sweeps < _MOST_SWEEPS
