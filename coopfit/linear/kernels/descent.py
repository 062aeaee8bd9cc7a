"""Accelerated coordinate descent on the objective's quadratic model, without its Hessian.

The `state` (views + 2, outputs, rows) holds how far each contribution has moved from where the
model was taken, and last what those moves add to the loss's derivative. It is linear in `beta`,
so both can be extrapolated together at no cost.
"""

from typing import NamedTuple

import numpy as np

from coopfit.linear.kernels.compilation import compiled, inlined
from coopfit.linear.kernels.vectors import add_multiple

#: The share of the last move along the path by which the next solution is first guessed.
EXTRAPOLATION = 0.9
_MOST_SWEEPS = 20_000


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
def _open(
    model: Curvature,
    residual: np.ndarray,
    state: np.ndarray,
    view: int,
    output: int,
    work: np.ndarray,
) -> None:
    """Fill `work` with one contribution's slope (twice) and its curvature."""
    link_factor, agreement, weight = (
        model.link_factor[view],
        model.agreement[view],
        model.weight[view],
    )
    loss = model.loss[output]
    slope, before, own = work[0, : loss.size], work[1], work[2]
    start, moved, from_loss = residual[view, output], state[view, output], state[-1, output]
    for i in range(slope.size):
        before[i] = 0.0
    for other in range(len(model.rho)):
        add_multiple(before[: loss.size], model.rho[view, other], state[other, output])
    for i in range(slope.size):
        slope[i] = (
            start[i]
            + link_factor[i] * from_loss[i]
            + agreement[i] * moved[i]
            - weight[i] * before[i]
        )
    for i in range(slope.size):
        before[i], own[i] = slope[i], link_factor[i] * link_factor[i] * loss[i] + agreement[i]


@inlined
def _close(model: Curvature, state: np.ndarray, view: int, output: int, work: np.ndarray) -> None:
    """Pass on the contribution's change, which is that of its slope over its curvature."""
    slope, change, own, link_factor = (
        work[0, : state.shape[2]],
        work[1],
        work[2],
        model.link_factor[view],
    )
    for i in range(slope.size):
        change[i] = (slope[i] - change[i]) / (own[i] + 1e-300)
    add_multiple(state[view, output], 1.0, change)
    for other in range(state.shape[1]):
        from_loss, same = state[-1, other], other == output
        left, right = model.loss[other] if same else model.coupling[other], model.coupling[output]
        for i in range(slope.size):
            from_loss[i] += (left[i] if same else -left[i] * right[i]) * link_factor[i] * change[i]


@inlined
def _sweep(
    model: Curvature,
    residual: np.ndarray,
    limits: np.ndarray,
    beta: np.ndarray,
    state: np.ndarray,
    work: np.ndarray,
    everyone: bool,
) -> None:
    """One pass over every variable, or over those that are not zero."""
    columns, variables, place = model.columns, model.variables, 0
    slope, own = work[0, : state.shape[2]], work[2]
    starts, others, weights = model.pair_starts, model.pair_others, model.pair_weights
    diagonal, paired_gradient = model.diagonal, model.paired_gradient
    while place < beta.size:
        view, output, step, last = variables[2, place], variables[3, place], 0.0, 0
        _open(model, residual, state, view, output, work)
        while place < beta.size and variables[2, place] == view and variables[3, place] == output:
            j, column = variables[0, place], variables[1, place]
            place += 1
            if beta[j] == 0 and not everyone:
                continue
            gradient, inverse = paired_gradient[j], 1 / (diagonal[j] + limits[1, j] + 1e-300)
            if step == 0:
                for i in range(slope.size):
                    gradient += slope[i] * columns[column, i]
            else:  # the last step reaches the slope in the pass that finds this gradient
                for i in range(slope.size):
                    updated = slope[i] + step * own[i] * columns[last, i]
                    slope[i] = updated
                    gradient += updated * columns[column, i]
            for entry in range(starts[j], starts[j + 1]):
                gradient += weights[entry] * beta[others[entry]]
            new = diagonal[j] * beta[j] - gradient
            new -= min(max(new, -limits[0, j]), limits[0, j])
            new = min(max(new * inverse, limits[2, j]), limits[3, j])
            step, beta[j], last = new - beta[j], new, column
        for i in range(slope.size):
            slope[i] += step * own[i] * columns[last, i]
        _close(model, state, view, output, work)


@inlined
def _carry_on(now: np.ndarray, earlier: np.ndarray, momentum: float) -> None:
    for i in range(now.size):
        now[i], earlier[i] = now[i] + momentum * (now[i] - earlier[i]), now[i]


@compiled
def coordinate_descent(
    model: Curvature,
    residual: np.ndarray,
    limits: np.ndarray,
    slacks: np.ndarray,
    path: np.ndarray,
    solutions: np.ndarray,
) -> int:
    """Minimise at each of `limits` (steps, l1 l2 lower upper, variables), into `solutions`.

    `residual` is the derivative in each contribution. `path` has two rows of `beta` followed by
    the flat state: the point of that residual, and the solution before it. Returns the number of
    sweeps, negated if some step did not meet its slack.
    """
    size, (slots, outputs, n) = limits.shape[2], residual.shape
    point, diagonal, converged = path[0], model.diagonal, True
    beta, state = point[:size], point[size:].reshape((slots + 1, outputs, n))
    earlier, start, work = np.empty(point.size), np.empty(size), np.empty((3, n + -n % 8))
    sweeps = 0
    for t in range(len(limits)):
        _carry_on(point, path[1], EXTRAPOLATION)
        for i in range(point.size):
            earlier[i] = point[i]
        everyone, done, run, previous, least = True, False, 0, np.inf, np.inf
        for _ in range(_MOST_SWEEPS):
            sweeps += 1
            for j in range(size):
                start[j] = beta[j]
            _sweep(model, residual, limits[t], beta, state, work, everyone)
            unsolved, energy, along = 0, 0.0, 0.0
            for j in range(size):
                step = beta[j] - start[j]
                unsolved += abs(step) * (diagonal[j] + limits[t, 1, j]) > slacks[t]
                energy += diagonal[j] * step * step
                along += diagonal[j] * step * (beta[j] - earlier[j])
            done, everyone = everyone and unsolved == 0, unsolved == 0
            if done:
                break
            # Nesterov's momentum halves the sweeps. On its own it can diverge, so it starts from
            # rest again unless the steps go its way, are shrinking, and are near the smallest yet.
            helps = along > 0 and energy < min(previous, 10 * least) and not everyone
            run, previous, least = run + 1 if helps else 1, energy, min(least, energy)
            _carry_on(point, earlier, min((run - 1) / (run + 2), 0.9))
        converged = converged and done
        for j in range(size):
            solutions[t, j] = beta[j]
    return sweeps if converged else -sweeps
