"""Accelerated coordinate descent."""

import numpy as np

from coopfit.linear.kernels.compilation import compiled, inlined
from coopfit.linear.kernels.vectors import add_multiple


@inlined
def _carry_on(now: np.ndarray, earlier: np.ndarray, momentum: float) -> None:
    for i in range(now.size):
        now[i], earlier[i] = now[i] + momentum * (now[i] - earlier[i]), now[i]


@compiled(
    "i8(f8[:, ::1], i8[:, ::1], f8[:, ::1], f8[::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1],"
    " f8[:, ::1], i8[::1], i8[::1], f8[::1], f8, i8)"
)
def coordinate_descent(
    columns: np.ndarray,
    variables: np.ndarray,
    terms: np.ndarray,
    beta: np.ndarray,
    residual: np.ndarray,
    by_output: np.ndarray,
    by_view: np.ndarray,
    rho: np.ndarray,
    pair_starts: np.ndarray,
    pair_others: np.ndarray,
    pair_weights: np.ndarray,
    slack: float,
    max_sweeps: int,
) -> int:
    """Minimise the objective's quadratic model at `beta`, in place, without its Hessian.

    `variables` has the rows index, column, view and output, sorted by the last two. `terms` has
    the rows l1, l2, lower, upper, curvature and a constant pull. `residual` is the derivative in
    each contribution. Row by row, the loss's Hessian has the diagonal `by_output[0]` and else
    `-q q'` with `q = by_output[1]`; `by_view` holds each view's reach, its curvature in the
    agreement, and its weight there. The paired features' Hessian is a sparse matrix by rows.
    Returns the number of sweeps.
    """
    n_views, n_outputs, n = residual.shape
    # How far each contribution has moved, and then what that adds to the loss's derivative.
    state, earlier = np.zeros((n_views + 1, n_outputs, n)), np.zeros((n_views + 1, n_outputs, n))
    moved, from_loss = state[:n_views], state[n_views]
    earlier_beta, run, previous, least = beta.copy(), 0, np.inf, np.inf
    scratch = np.empty((3, n))
    slope, before, own = scratch[0], scratch[1], scratch[2]
    everyone = True
    for sweep in range(max_sweeps):
        largest, onward, energy, place = 0.0, 0.0, 0.0, 0
        while place < beta.size:
            view, output = variables[2, place], variables[3, place]
            reach, mine, loss = by_view[0, view], moved[view, output], by_output[0, output]
            for i in range(n):
                slope[i] = 0.0
            for other in range(n_views):
                add_multiple(slope, rho[view, other], moved[other, output])
            for i in range(n):
                agreement = by_view[1, view, i] * mine[i] - by_view[2, view, i] * slope[i]
                slope[i] = residual[view, output, i] + reach[i] * from_loss[output, i] + agreement
                before[i], own[i] = slope[i], reach[i] * reach[i] * loss[i] + by_view[1, view, i]

            # Each coordinate's step reaches the slope in the pass that finds the next gradient.
            step, last = 0.0, 0
            while (
                place < beta.size and variables[2, place] == view and variables[3, place] == output
            ):
                j, column = variables[0, place], variables[1, place]
                place += 1
                if beta[j] == 0 and not everyone:
                    continue
                gradient = terms[5, j]
                if step == 0:
                    for i in range(n):
                        gradient += slope[i] * columns[column, i]
                else:
                    for i in range(n):
                        updated = slope[i] + step * own[i] * columns[last, i]
                        slope[i] = updated
                        gradient += updated * columns[column, i]
                for entry in range(pair_starts[j], pair_starts[j + 1]):
                    gradient += pair_weights[entry] * beta[pair_others[entry]]
                pull = terms[4, j] * beta[j] - gradient
                pull -= min(max(pull, -terms[0, j]), terms[0, j])
                new = pull / (terms[4, j] + terms[1, j] + 1e-300)
                new = min(max(new, terms[2, j]), terms[3, j])
                step, beta[j], last = new - beta[j], new, column
                energy += step * step * terms[4, j]
                onward += step * terms[4, j] * (new - earlier_beta[j])
                largest = max(largest, abs(step) * (terms[4, j] + terms[1, j]))

            for i in range(n):  # the slope changed by `own` times the change of the contribution
                change = (slope[i] - before[i]) / (own[i] + 1e-300) + step * columns[last, i]
                mine[i] += change
                before[i] = reach[i] * change
                from_loss[output, i] += loss[i] * before[i]
            for other in range(n_outputs):
                if other != output:
                    for i in range(n):
                        shared = by_output[1, output, i] * by_output[1, other, i]
                        from_loss[other, i] -= shared * before[i]
        if everyone and largest <= slack:
            return sweep + 1
        everyone = largest <= slack
        # Nesterov's momentum halves the sweeps. On its own it can diverge, so it starts from
        # rest again unless the steps go its way, are shrinking, and are near the smallest yet.
        helps = onward > 0 and energy < min(previous, 10 * least) and not everyone
        run, previous, least = run + 1 if helps else 1, energy, min(least, energy)
        momentum = min((run - 1) / (run + 2), 0.9)
        _carry_on(beta, earlier_beta, momentum)
        _carry_on(state.ravel(), earlier.ravel(), momentum)
    return max_sweeps
