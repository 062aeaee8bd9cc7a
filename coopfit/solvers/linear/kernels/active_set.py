"""The active-set method for a quadratic plus an elastic net within bounds.

A variable is either fixed, at zero or at a bound, or free. While the free ones keep their signs the
penalty is smooth, and one linear solve gives their optimum. The method fixes those that reach zero
or a bound on the way there, and frees those that violate the KKT conditions, until none does.

`factor` is an upper Cholesky factor of the Hessian on the free variables, which are the first
`size` entries of `order`. It is updated as they come and go, and never computed afresh.
"""

import math

import numpy as np

from coopfit.compilation import compiled, inlined
from coopfit.solvers.linear.kernels.shared import L1, L2, LOWER, UPPER, add_multiple, dot

#: Added to the Hessian's diagonal, relatively. A step is then a proximal one, which exists for
#: duplicated columns and more variables than rows too; repeated steps remove its bias.
DAMPING = 1e-10
# Variables freed at once share a pass over the factor. They are a sixth of its size, within these.
_LEAST_BATCH = 24
_LARGEST_BATCH = 128
_N_VECTORS = 8  # those that `minimise` takes from its scratch array
_BEYOND_THE_STEP = 2.0  # any share of a step above 1 means that nothing is in the way


@inlined
def _substitute_forward(factor: np.ndarray, size: int, vectors: np.ndarray) -> None:
    """Solve `factor' x = vector` for each row of `vectors`, in place.

    It goes four rows of the factor at a time, so that a vector is read and written less often.
    """
    for first in range(0, size, 4):
        end = min(first + 4, size)
        for x in vectors:
            for i in range(first, end):
                x[i] /= factor[i, i]
                for k in range(i + 1, end):
                    x[k] -= x[i] * factor[i, k]
            if end < size:
                x_a, x_b, x_c, x_d = x[first], x[first + 1], x[first + 2], x[first + 3]
                a = factor[first, end:size]
                b = factor[first + 1, end:size]
                c = factor[first + 2, end:size]
                d = factor[first + 3, end:size]
                rest = x[end:size]
                for k in range(rest.size):
                    rest[k] -= x_a * a[k] + x_b * b[k] + x_c * c[k] + x_d * d[k]


@inlined
def _solve(factor: np.ndarray, size: int, rhs: np.ndarray, step: np.ndarray) -> None:
    """Solve `factor' factor step = rhs`, by forward and then backward substitution."""
    for i in range(size):
        step[i] = rhs[i]
    _substitute_forward(factor, size, step.reshape(1, -1))
    for i in range(size - 1, -1, -1):
        step[i] = (step[i] - dot(factor[i, i + 1 : size], step[i + 1 : size])) / factor[i, i]


@inlined
def _append(
    factor: np.ndarray,
    order: np.ndarray,
    size: int,
    count: int,
    hessian: np.ndarray,
    l2: np.ndarray,
    work: np.ndarray,
) -> None:
    """Extend the factor by the `count` variables that follow `size` in `order`.

    Row b of `work` goes from the Hessian's column of the b-th of them to the factor's.
    """
    for b in range(count):
        for i in range(size + b):
            work[b, i] = hessian[order[size + b], order[i]]
    _substitute_forward(factor, size, work[:count])
    for b in range(count):
        column = work[b]
        for i in range(size, size + b):
            earlier = work[i - size]
            column[i] = (column[i] - dot(earlier[:i], column[:i])) / earlier[i]
        i = size + b
        j = order[i]
        damping = DAMPING * hessian[j, j] + 1e-300
        pivot = hessian[j, j] + l2[j] - dot(column[:i], column[:i])
        column[i] = math.sqrt(max(pivot + damping, damping))
    for i in range(size + count):
        for b in range(max(0, i - size), count):
            factor[i, size + b] = work[b, i]


@inlined
def _remove(factor: np.ndarray, size: int, gone: int, carry: np.ndarray) -> None:
    """Delete one variable from the factor, restoring its triangle by Givens rotations."""
    # The rows above close the gap. The variable's own row is left in `carry`.
    for i in range(gone + 1):
        shifted = carry[gone : size - 1]
        source = factor[i, gone + 1 : size]
        for c in range(source.size):
            shifted[c] = source[c]
        if i < gone:
            row = factor[i, gone : size - 1]
            for c in range(row.size):
                row[c] = shifted[c]
    # Each row below moves up, rotated so as to absorb the first entry of what is carried.
    for i in range(gone, size - 1):
        row = factor[i, i : size - 1]
        below = factor[i + 1, i + 1 : size]
        rest = carry[i : size - 1]
        radius = math.sqrt(rest[0] * rest[0] + below[0] * below[0])
        cos = rest[0] / radius
        sin = below[0] / radius
        for c in range(row.size):
            a = rest[c]
            b = below[c]
            row[c] = cos * a + sin * b
            rest[c] = cos * b - sin * a


@inlined
def _rates_of_descent(
    slope: float, beta: float, l1: float, lower: float, upper: float
) -> tuple[float, float]:
    """How fast the objective falls as one variable goes up, and as it goes down.

    `slope` is that of the smooth part. The rate is 0 where a bound is in the way.
    """
    up = 0.0
    if beta < upper:
        l1_slope = l1 if beta >= 0 else -l1
        up = -slope - l1_slope
    down = 0.0
    if beta > lower:
        l1_slope = l1 if beta <= 0 else -l1
        down = slope - l1_slope
    return up, down


@compiled
def minimise(
    hessian: np.ndarray,
    gradient: np.ndarray,
    beta: np.ndarray,
    limits: np.ndarray,
    factor: np.ndarray,
    order: np.ndarray,
    size: int,
    tolerance: float,
) -> int:
    """Minimise until no KKT condition is violated by more than `tolerance`.

    `gradient` is the quadratic's at `beta`. Both are updated in place, as are the factor and its
    order. Returns the number of free variables.
    """
    n = beta.size
    l1 = limits[L1]
    l2 = limits[L2]
    lower = limits[LOWER]
    upper = limits[UPPER]

    scratch = np.empty((_N_VECTORS + min(n, _LARGEST_BATCH), n))
    # By variable:
    sign = scratch[0]
    moved = scratch[1]  # since `gradient` was last brought up to date
    violation = scratch[2]
    free = scratch[3]
    # By position in `order`:
    rhs = scratch[4]  # minus the gradient of the quadratic and the penalty
    step = scratch[5]
    barrier = scratch[6]  # the zero or the bound that the step heads for
    reach = scratch[7]  # the share of the step at which it gets there

    for j in range(n):
        sign[j] = (beta[j] > 0) - (beta[j] < 0)
        moved[j] = 0.0
        free[j] = 0.0
    for i in range(size):
        free[order[i]] = 1.0
    idle_rounds = 0
    for _ in range(50 + 5 * n):  # a guard against cycling by rounding
        for i in range(size):
            j = order[i]
            rhs[i] = -(gradient[j] + l2[j] * beta[j] + l1[j] * sign[j])

        # Newton steps, each cut short where a variable reaches zero or a bound and is fixed.
        length = 0.0
        idle_rounds += 1
        while size > 0 and length < 1:
            _solve(factor, size, rhs, step)
            length = 1.0
            for i in range(size):
                j = order[i]
                if l1[j] > 0 and sign[j] * step[i] < 0:
                    barrier[i] = 0.0
                elif step[i] > 0:
                    barrier[i] = upper[j]
                else:
                    barrier[i] = lower[j]
                if step[i] != 0:
                    reach[i] = max((barrier[i] - beta[j]) / step[i], 0.0)
                else:
                    reach[i] = _BEYOND_THE_STEP
                length = min(length, reach[i])
            for i in range(size):
                j = order[i]
                new = barrier[i]
                if reach[i] > length:
                    new = beta[j] + length * step[i]
                moved[j] += new - beta[j]
                if new != beta[j]:
                    idle_rounds = 0
                beta[j] = new
                # (Hessian + damping) step = rhs, so the new rhs needs no product with the Hessian.
                rhs[i] += length * (DAMPING * hessian[j, j] * step[i] - rhs[i])
            for i in range(size - 1, -1, -1):
                if reach[i] <= length:
                    free[order[i]] = 0.0
                    _remove(factor, size, i, barrier)  # which is free to serve as scratch
                    size -= 1
                    for k in range(i, size):
                        order[k] = order[k + 1]
                        rhs[k] = rhs[k + 1]

        # Only the fixed variables' gradient takes a product with the Hessian, as the free ones'
        # follows from rhs. It goes by the rows of whichever set is the smaller.
        for j in range(n):
            if 2 * size > n:
                if free[j] == 0:
                    gradient[j] += dot(hessian[j, :n], moved)
            elif moved[j] != 0:
                add_multiple(gradient, moved[j], hessian[j, :n])
        violation_of_free = 0.0
        for i in range(size):
            j = order[i]
            gradient[j] = -(rhs[i] + l2[j] * beta[j] + l1[j] * sign[j])
            violation_of_free = max(violation_of_free, abs(rhs[i]))

        # Free the fixed variables that violate the KKT conditions most.
        for j in range(n):
            moved[j] = 0.0
            violation[j] = 0.0
            if free[j] == 0:
                slope = gradient[j] + l2[j] * beta[j]
                up, down = _rates_of_descent(slope, beta[j], l1[j], lower[j], upper[j])
                violation[j] = max(up, down)
                positive = beta[j] > 0 or (beta[j] == 0 and up > down)
                sign[j] = 1.0 if positive else -1.0
        n_freed = 0
        while n_freed < min(max(size // 6, _LEAST_BATCH), _LARGEST_BATCH):
            worst = -1
            largest = tolerance
            for j in range(n):
                if violation[j] > largest:
                    worst = j
                    largest = violation[j]
            if worst < 0:
                break
            order[size + n_freed] = worst
            free[worst] = 1.0
            violation[worst] = 0.0
            n_freed += 1
        if idle_rounds > 1 or (n_freed == 0 and violation_of_free <= tolerance):
            break
        _append(factor, order, size, n_freed, hessian, l2, scratch[_N_VECTORS:])
        size += n_freed
    return size
