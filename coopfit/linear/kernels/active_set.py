"""The active-set method.

`factor` is an upper Cholesky factor of the Hessian on the free variables, listed in `order`.
"""

import math

import numpy as np

from coopfit.linear.kernels.compilation import compiled, inlined
from coopfit.linear.kernels.vectors import add_multiple, dot

#: Added to the Hessian's diagonal, relatively. A step is then a proximal one, which exists for
#: duplicated columns and more variables than rows too; repeated steps remove its bias.
DAMPING = 1e-10
_BATCH = 24  # variables freed at once share one pass over the factor


@inlined
def _solve(factor: np.ndarray, size: int, rhs: np.ndarray, step: np.ndarray) -> None:
    for i in range(size):
        step[i] = rhs[i]
    for i in range(size):
        step[i] /= factor[i, i]
        add_multiple(step[i + 1 : size], -step[i], factor[i, i + 1 : size])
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
    """Extend the factor by the `count` variables that follow `size` in `order`."""
    for b in range(count):
        for i in range(size + b + 1):
            work[b, i] = hessian[order[size + b], order[i]]
    for i in range(size + count):
        if i >= size:
            j = order[i]
            damping = DAMPING * hessian[j, j] + 1e-300
            pivot = hessian[j, j] + l2[j] - dot(work[i - size, :i], work[i - size, :i])
            factor[i, i] = math.sqrt(max(pivot + damping, damping))
        known = max(size, i + 1)
        for b in range(max(0, i - size + 1), count):
            work[b, i] /= factor[i, i]
            factor[i, size + b] = work[b, i]
            if i < size:
                add_multiple(work[b, i + 1 : size], -work[b, i], factor[i, i + 1 : size])
            add_multiple(work[b, known : size + b], -work[b, i], factor[i, known : size + b])


@inlined
def _remove(factor: np.ndarray, size: int, gone: int, carry: np.ndarray) -> None:
    """Delete one variable from the factor, restoring its triangle by Givens rotations."""
    for i in range(gone + 1):
        shifted, source = carry[gone : size - 1], factor[i, gone + 1 : size]
        for c in range(source.size):
            shifted[c] = source[c]
        if i < gone:
            row = factor[i, gone : size - 1]
            for c in range(row.size):
                row[c] = shifted[c]
    for i in range(gone, size - 1):
        row, below, rest = factor[i, i : size - 1], factor[i + 1, i + 1 : size], carry[i : size - 1]
        radius = math.sqrt(rest[0] * rest[0] + below[0] * below[0])
        cos, sin = rest[0] / radius, below[0] / radius
        for c in range(row.size):
            a, b = rest[c], below[c]
            row[c], rest[c] = cos * a + sin * b, cos * b - sin * a


@compiled
def minimise(
    hessian: np.ndarray,
    gradient: np.ndarray,
    beta: np.ndarray,
    limits: np.ndarray,
    factor: np.ndarray,
    order: np.ndarray,
    size: int,
    slack: float,
) -> int:
    """Minimise a quadratic plus an elastic net within bounds, by the active-set method.

    `limits` has the rows l1, l2, lower and upper. `gradient` is the quadratic's at `beta`; both
    are updated in place, as are the factor and its order. Returns the number of free variables.
    """
    n = beta.size
    l1, l2, lower, upper = limits[0], limits[1], limits[2], limits[3]
    scratch = np.empty((8 + _BATCH, n))
    sign, moved, rhs, step = scratch[0], scratch[1], scratch[2], scratch[3]
    room, carry, excess, free = scratch[4], scratch[5], scratch[6], scratch[7]
    for j in range(n):
        sign[j], moved[j], free[j] = (beta[j] > 0) - (beta[j] < 0), 0.0, 0.0
    for i in range(size):
        free[order[i]] = 1.0
    idle = 0
    for _ in range(50 + 5 * n):
        for i in range(size):
            j = order[i]
            rhs[i] = -(gradient[j] + l2[j] * beta[j] + l1[j] * sign[j])

        # Newton steps, each cut short where a variable reaches zero or a bound and is fixed.
        length, idle = 0.0, idle + 1
        while size > 0 and length < 1:
            _solve(factor, size, rhs, step)
            length = 1.0
            for i in range(size):
                j = order[i]
                edge = upper[j] if step[i] > 0 else lower[j]
                carry[i] = 0.0 if l1[j] > 0 and sign[j] * step[i] < 0 else edge
                room[i] = max((carry[i] - beta[j]) / step[i], 0.0) if step[i] != 0 else 2.0
                length = min(length, room[i])
            for i in range(size):
                j = order[i]
                new = carry[i] if room[i] <= length else beta[j] + length * step[i]
                moved[j] += new - beta[j]
                idle = idle if new == beta[j] else 0
                beta[j] = new
                rhs[i] += length * (DAMPING * hessian[j, j] * step[i] - rhs[i])
            for i in range(size - 1, -1, -1):
                if room[i] <= length:
                    free[order[i]] = 0.0
                    _remove(factor, size, i, carry)
                    size -= 1
                    for k in range(i, size):
                        order[k], rhs[k] = order[k + 1], rhs[k + 1]

        # The free variables' gradient follows from rhs, so go through the smaller set.
        for j in range(n):
            if 2 * size > n:
                if free[j] == 0:
                    gradient[j] += dot(hessian[j, :n], moved)
            elif moved[j] != 0:
                add_multiple(gradient, moved[j], hessian[j, :n])
        unsolved = 0.0
        for i in range(size):
            j = order[i]
            gradient[j] = -(rhs[i] + l2[j] * beta[j] + l1[j] * sign[j])
            unsolved = max(unsolved, abs(rhs[i]))

        # Free the fixed variables that most want to move.
        for j in range(n):
            moved[j] = excess[j] = 0.0
            if free[j] == 0:
                slope = gradient[j] + l2[j] * beta[j]
                rise = -slope - (l1[j] if beta[j] >= 0 else -l1[j]) if beta[j] < upper[j] else 0.0
                fall = slope - (l1[j] if beta[j] <= 0 else -l1[j]) if beta[j] > lower[j] else 0.0
                excess[j] = max(rise, fall)
                positive = beta[j] > 0 or (beta[j] == 0 and rise > fall)
                sign[j] = 1.0 if positive else -1.0
        count = 0
        while count < _BATCH:
            best, most = -1, slack
            for j in range(n):
                if excess[j] > most:
                    best, most = j, excess[j]
            if best < 0:
                break
            order[size + count], free[best], excess[best] = best, 1.0, 0.0
            count += 1
        if idle > 1 or (count == 0 and unsolved <= slack):
            break
        _append(factor, order, size, count, hessian, l2, scratch[8:])
        size += count
    return size
