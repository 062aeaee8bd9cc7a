"""Coordinate descent on a working set, for when a Hessian would cost more than it saves."""

import numpy as np

from coopfit.linear.kernels.columns import correlate
from coopfit.linear.kernels.descent import Curvature, coordinate_descent
from coopfit.linear.working_set import Point, WorkingSet

_GOLDEN = 0.6180339887498949  # its multiples, modulo 1, scatter neighbours


def curvature_at(work: WorkingSet, link: np.ndarray, known: np.ndarray | None = None) -> Curvature:
    """`known` is the Hessian's diagonal for the first variables, if that still holds."""
    objective, variables, size = work.problem.objective, work.variables, len(work)
    by_output, n = np.zeros((2, len(link), work.n_train)), objective.n_labelled
    by_output[0, :, :n], by_output[1, :, :n] = (
        objective.loss.curvature(link),
        objective.loss.coupling(link),
    )
    multiplicity, agreement, weight, rho = objective.padded
    own = (multiplicity[:, None] ** 2 * by_output[0] + agreement[:, None]).reshape(-1, work.n_train)
    known = np.empty(0) if known is None or work.problem.pairs is not None else known
    new = correlate(work.columns, work.column[len(known) :], work.slot[len(known) :], own, True)
    diagonal, paired_gradient = np.concatenate([known, new]), np.zeros(size)
    pairs = np.zeros(size + 1, np.int64), np.empty(0, np.int64), np.empty(0)
    if work.problem.pairs is not None:
        diagonal, paired_gradient = (
            diagonal + work.pairs.diagonal(),
            paired_gradient + work.paired_gradient(),
        )
        pairs = (
            work.pairs.indptr.astype(np.int64),
            work.pairs.indices.astype(np.int64),
            work.pairs.data,
        )
    # Variables that were admitted together are correlated, the worst order for descent.
    order = np.argsort(work.slot + np.arange(size) * _GOLDEN % 1)
    listed = np.array([order, work.column[order], variables.view[order], variables.output[order]])
    loss, coupling = by_output
    return Curvature(
        work.columns,
        listed,
        diagonal,
        paired_gradient,
        loss,
        coupling,
        multiplicity,
        agreement,
        weight,
        rho,
        *pairs,
    )


def descend_from(
    model: Curvature,
    now: tuple[np.ndarray, Point],
    before: tuple[np.ndarray, Point],
    limits: np.ndarray,
    slacks: np.ndarray,
) -> tuple[np.ndarray, bool]:
    """The quadratic model's minimum at each of `limits`, and whether all were reached.

    `now` is where the model is taken. `before` is an earlier solution, which shows the trend.
    """
    (beta, point), (old_beta, old), n = now, before, model.loss.shape[1]
    path = np.zeros((2, len(beta) + point.residual.size + model.loss.size))
    path[0, : len(beta)], path[1, : len(old_beta)] = beta, old_beta
    # The intercept's residual is the loss's derivative alone.
    moved = [(old.f - point.f)[..., :n], old.residual[-1:] - point.residual[-1:]]
    path[1, len(beta) :] = np.concatenate(moved).ravel()
    solutions = np.empty((len(limits), len(beta)))
    return solutions, coordinate_descent(model, point.residual, limits, slacks, path, solutions)
