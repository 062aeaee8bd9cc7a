"""The thresholds that suit a link best, by Newton's method. It is compiled, and so imported late.

With `b` the threshold above a row's level and `a` the one below, its negative log likelihood is

    softplus(link - b) + softplus(a - link) - log(1 - exp(a - b))

That is convex in the link and the thresholds together, and only neighbouring thresholds meet in it.
"""

import numpy as np

from coopfit.compilation import compiled, inlined

_MOST_STEPS = 100
_MOST_HALVINGS = 60
#: A Newton step of this length leaves an error of about its square.
_LAST_STEP = 1e-7
_ROUNDING = 1e-13
#: It keeps the step finite where the link separates two levels, so that the loss is flat.
_LEAST_CURVATURE = 1e-14
_LOGISTIC_VARIANCE = np.pi**2 / 3


@inlined
def _softplus(x: float) -> tuple[float, float, float]:
    """Its value, and its first two derivatives."""
    small = np.exp(-abs(x))
    lesser = small / (1 + small)
    slope = lesser if x < 0 else 1 - lesser
    return max(x, 0.0) + np.log1p(small), slope, lesser * (1 - lesser)


@inlined
def _loss_and_step(
    link: np.ndarray, level: np.ndarray, weight: np.ndarray, totals: np.ndarray, at: np.ndarray
) -> tuple[float, np.ndarray]:
    """At these thresholds. The loss is infinite if they are out of order."""
    size = len(at)
    loss = 0.0
    gradient = np.zeros(size)
    diagonal = np.full(size, _LEAST_CURVATURE)
    beside = np.zeros(size)  # the Hessian's entry for a threshold and the one before
    for k in range(1, size):
        gap = at[k] - at[k - 1]
        if not gap > 0:
            return np.inf, gradient
        odds = 1 / np.expm1(gap)
        loss -= totals[k] * np.log(-np.expm1(-gap))
        gradient[k] -= totals[k] * odds
        gradient[k - 1] += totals[k] * odds
        beside[k] = -totals[k] * odds * (1 + odds)
        diagonal[k] -= beside[k]
        diagonal[k - 1] -= beside[k]
    for row in range(len(link)):
        for k in range(max(level[row] - 1, 0), min(level[row] + 1, size)):
            side = 1.0 if k < level[row] else -1.0
            value, slope, curvature = _softplus(side * (at[k] - link[row]))
            loss += weight[row] * value
            gradient[k] += weight[row] * side * slope
            diagonal[k] += weight[row] * curvature
    # The Hessian is tridiagonal: eliminate downwards, and substitute upwards.
    for k in range(1, size):
        factor = beside[k] / diagonal[k - 1]
        diagonal[k] = max(diagonal[k] - factor * beside[k], _LEAST_CURVATURE)
        gradient[k] -= factor * gradient[k - 1]
    step = np.zeros(size + 1)
    for k in range(size - 1, -1, -1):
        after = beside[k + 1] * step[k + 1] if k + 1 < size else 0.0
        step[k] = (gradient[k] - after) / diagonal[k]
    return loss, step[:size]


@inlined
def _start(link: np.ndarray, weight: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Exact for a constant link. A link that varies spreads the thresholds."""
    centre = (weight * link).sum()
    spread = np.sqrt(1 + (weight * (link - centre) ** 2).sum() / _LOGISTIC_VARIANCE)
    start = np.empty(len(totals) - 1)
    for k in range(len(start)):
        start[k] = centre + spread * np.log(totals[: k + 1].sum() / totals[k + 1 :].sum())
    return start


@compiled
def best_thresholds(
    links: np.ndarray, level: np.ndarray, weight: np.ndarray, totals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of the `links` (links, rows): its thresholds, and the loss that they leave.

    `totals` is the weight of each level. All are positive, and they add up to 1.
    """
    found = np.empty((len(links), len(totals) - 1))
    losses = np.empty(len(links))
    for number in range(len(links)):
        link = links[number]
        at = _start(link, weight, totals)
        loss, step = _loss_and_step(link, level, weight, totals, at)
        for _ in range(_MOST_STEPS if len(at) else 0):
            length = np.abs(step).max()
            if length < _LAST_STEP:
                at = at - step
                break
            # No threshold has further to go than across the link, however flat the loss is.
            step = step * min(1.0, (1 + link.max() - link.min()) / length)
            for _ in range(_MOST_HALVINGS):
                after, next_step = _loss_and_step(link, level, weight, totals, at - step)
                if after <= loss * (1 + _ROUNDING):
                    break
                step = step / 2
            else:
                break
            at = at - step
            loss = after
            step = next_step
        for k in range(len(at)):
            found[number, k] = at[k]
        losses[number] = loss
    return found, losses
