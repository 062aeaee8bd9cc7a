"""Accelerated coordinate descent on the objective's quadratic model, without its Hessian.

A sweep takes one contribution at a time: a view's, for one output. As glmnet keeps a residual, it
keeps the model's slope in each row of that contribution, so a variable's gradient is one inner
product. The other contributions learn of the change once all its variables have had their turn.

The `state` (views + 2, outputs, rows) holds how far each contribution has moved from where the
model was taken, and last what those moves add to the loss's derivative. It is linear in `beta`,
so both can be extrapolated together at no cost.
"""

from typing import NamedTuple

import numpy as np

from coopfit.compilation import compiled, inlined
from coopfit.solvers.linear.kernels.shared import L1, L2, LOWER, UPPER, add_multiple

#: The share of the last move along the path by which the next solution is first guessed. Solutions
#: are nearly linear in alpha, and on a geometric grid each step in alpha is a little the shorter.
EXTRAPOLATION = 0.9
_MOST_SWEEPS = 20_000  # a guard: reaching it is reported as a failure to converge
# Nesterov's momentum halves the sweeps. On its own it can diverge, so it stays below 1, and ends
# once a sweep's squared length is over so many times the least so far.
_MOST_MOMENTUM = 0.9
_MOST_GROWTH = 10

# The rows of `Curvature.variables`.
_INDEX = 0
_COLUMN = 1
_VIEW = 2
_OUTPUT = 3
# The rows of `work`, which describe the contribution in hand.
_SLOPE = 0
_FIRST_SLOPE = 1
_CURVATURE = 2
# The last slot of `state`.
_LOSS_SLOPE = -1


class Curvature(NamedTuple):
    """The objective's second derivatives, row by row."""

    columns: np.ndarray
    #: Rows of index, column, view and output, sorted by the last two.
    variables: np.ndarray
    #: Per variable, the Hessian's diagonal and a constant added to the gradient.
    diagonal: np.ndarray
    paired_gradient: np.ndarray
    #: (outputs, rows): the loss's Hessian has the diagonal `loss`, and else `-coupling coupling'`.
    loss: np.ndarray
    coupling: np.ndarray
    #: (views + 1, rows): each view's link_factor, and its curvature and weight in the agreement.
    link_factor: np.ndarray
    agreement: np.ndarray
    weight: np.ndarray
    rho: np.ndarray
    #: The paired features' Hessian, as a sparse matrix by rows.
    pair_starts: np.ndarray
    pair_others: np.ndarray
    pair_weights: np.ndarray


@inlined
def _begin_contribution(
    model: Curvature,
    residual: np.ndarray,
    state: np.ndarray,
    view: int,
    output: int,
    work: np.ndarray,
) -> None:
    """Fill `work` with the model's slope and curvature in each row of one contribution."""
    link_factor = model.link_factor[view]
    agreement = model.agreement[view]
    weight = model.weight[view]
    loss = model.loss[output]
    slope = work[_SLOPE, : loss.size]
    first_slope = work[_FIRST_SLOPE]
    curvature = work[_CURVATURE]
    start = residual[view, output]
    moved = state[view, output]
    loss_slope = state[_LOSS_SLOPE, output]

    others_moved = first_slope  # that row is not needed until the end
    for i in range(slope.size):
        others_moved[i] = 0.0
    for other in range(len(model.rho)):
        add_multiple(others_moved[: loss.size], model.rho[view, other], state[other, output])
    for i in range(slope.size):
        slope[i] = (
            start[i]
            + link_factor[i] * loss_slope[i]
            + agreement[i] * moved[i]
            - weight[i] * others_moved[i]
        )
    for i in range(slope.size):
        now = slope[i]
        curvature[i] = link_factor[i] * link_factor[i] * loss[i] + agreement[i]
        first_slope[i] = now


@inlined
def _end_contribution(
    model: Curvature, state: np.ndarray, view: int, output: int, work: np.ndarray
) -> None:
    """Add the contribution's change to `state`. It is that of its slope over its curvature."""
    slope = work[_SLOPE, : state.shape[2]]
    first_slope = work[_FIRST_SLOPE]
    curvature = work[_CURVATURE]
    link_factor = model.link_factor[view]

    change = first_slope  # that row is not needed again
    for i in range(slope.size):
        change[i] = (slope[i] - first_slope[i]) / (curvature[i] + 1e-300)
    add_multiple(state[view, output], 1.0, change)
    for other in range(state.shape[1]):
        loss_slope = state[_LOSS_SLOPE, other]
        if other == output:
            loss = model.loss[output]
            for i in range(slope.size):
                loss_slope[i] += loss[i] * link_factor[i] * change[i]
        else:
            left = model.coupling[other]
            right = model.coupling[output]
            for i in range(slope.size):
                loss_slope[i] += -left[i] * right[i] * link_factor[i] * change[i]


@inlined
def _sweep(
    model: Curvature,
    residual: np.ndarray,
    limits: np.ndarray,
    beta: np.ndarray,
    state: np.ndarray,
    work: np.ndarray,
    full_sweep: bool,
) -> None:
    """One pass over every variable, or over those that are not zero."""
    columns = model.columns
    variables = model.variables
    diagonal = model.diagonal
    paired_gradient = model.paired_gradient
    pair_starts = model.pair_starts
    pair_others = model.pair_others
    pair_weights = model.pair_weights
    slope = work[_SLOPE, : state.shape[2]]
    curvature = work[_CURVATURE]
    at = 0
    while at < beta.size:
        view = variables[_VIEW, at]
        output = variables[_OUTPUT, at]
        # A step reaches `slope` one variable late, in the pass that finds the next gradient.
        last_step = 0.0
        last_column = 0
        _begin_contribution(model, residual, state, view, output, work)
        while at < beta.size and variables[_VIEW, at] == view and variables[_OUTPUT, at] == output:
            j = variables[_INDEX, at]
            column = variables[_COLUMN, at]
            at += 1
            if beta[j] == 0 and not full_sweep:
                continue
            gradient = paired_gradient[j]
            inverse_curvature = 1 / (diagonal[j] + limits[L2, j] + 1e-300)
            if last_step == 0:
                for i in range(slope.size):
                    gradient += slope[i] * columns[column, i]
            else:
                for i in range(slope.size):
                    updated = slope[i] + last_step * curvature[i] * columns[last_column, i]
                    slope[i] = updated
                    gradient += updated * columns[column, i]
            for entry in range(pair_starts[j], pair_starts[j + 1]):
                gradient += pair_weights[entry] * beta[pair_others[entry]]
            new = diagonal[j] * beta[j] - gradient
            new -= min(max(new, -limits[L1, j]), limits[L1, j])  # soft thresholding
            new = min(max(new * inverse_curvature, limits[LOWER, j]), limits[UPPER, j])
            last_step = new - beta[j]
            last_column = column
            beta[j] = new
        for i in range(slope.size):
            slope[i] += last_step * curvature[i] * columns[last_column, i]
        _end_contribution(model, state, view, output, work)


@inlined
def _extrapolate(now: np.ndarray, earlier: np.ndarray, momentum: float) -> None:
    """Move `now` on by a share of its last move, and leave its old values in `earlier`."""
    for i in range(now.size):
        old = now[i]
        now[i] = old + momentum * (old - earlier[i])
        earlier[i] = old


@compiled
def coordinate_descent(
    model: Curvature,
    residual: np.ndarray,
    limits: np.ndarray,
    tolerances: np.ndarray,
    point: np.ndarray,
    last_solution: np.ndarray,
    solutions: np.ndarray,
) -> tuple[int, bool]:
    """Minimise at each of `limits` (steps, 4, variables), into `solutions`.

    `point` is where the model was taken, and `residual` the derivative there in each contribution.
    `last_solution` is the one before it on the path. Both points are `beta` followed by the flat
    state, and are overwritten.

    Returns the number of sweeps, and whether every step met its tolerance.
    """
    size = limits.shape[2]
    slots, outputs, n = residual.shape
    diagonal = model.diagonal
    beta = point[:size]
    state = point[size:].reshape((slots + 1, outputs, n))
    earlier = np.empty(point.size)
    start = np.empty(size)
    work = np.empty((3, n + -n % 8))  # each row is a whole number of cache lines
    sweeps = 0
    converged = True
    for t in range(len(limits)):
        _extrapolate(point, last_solution, EXTRAPOLATION)
        for i in range(point.size):
            earlier[i] = point[i]
        full_sweep = True
        done = False
        sweeps_since_restart = 0
        last_length = np.inf
        least_length = np.inf
        for _ in range(_MOST_SWEEPS):
            sweeps += 1
            for j in range(size):
                start[j] = beta[j]
            _sweep(model, residual, limits[t], beta, state, work, full_sweep)

            # The sweep's squared length, and its inner product with the whole move since the last
            # sweep ended, both weighted by the Hessian's diagonal.
            n_unsettled = 0
            length = 0.0
            alignment = 0.0
            for j in range(size):
                step = beta[j] - start[j]
                n_unsettled += abs(step) * (diagonal[j] + limits[t, L2, j]) > tolerances[t]
                length += diagonal[j] * step * step
                alignment += diagonal[j] * step * (beta[j] - earlier[j])
            # As in glmnet, the non-zero variables settle first, and a full sweep confirms them.
            done = full_sweep and n_unsettled == 0
            if done:
                break
            full_sweep = n_unsettled == 0

            shrinks = length < min(last_length, _MOST_GROWTH * least_length)
            if alignment > 0 and shrinks and not full_sweep:
                sweeps_since_restart += 1
            else:
                sweeps_since_restart = 1
            last_length = length
            least_length = min(least_length, length)
            momentum = (sweeps_since_restart - 1) / (sweeps_since_restart + 2)
            _extrapolate(point, earlier, min(momentum, _MOST_MOMENTUM))
        converged = converged and done
        for j in range(size):
            solutions[t, j] = beta[j]
    return sweeps, converged
