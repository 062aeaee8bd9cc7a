"""Leaving out points of coopfit's own grids that cannot win.

Along rho or alpha, the cross-validated error is smooth and has few turns. So a coarse pass finds
the valley, and there the error is close to convex, which bounds it between the points tried.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from coopfit.linear.grid import standard_error
from coopfit.selection.validation import Validation

#: The coarse pass takes every so many alphas of a path of 100, a factor of 1.3 or 1.7 apart.
STRIDE = 6
# A point is tried if it could lower the least error by this share. The bound that says so is
# generous: what such a point really gains is about half as much.
_WORTHWHILE = 3e-3
# A little agreement may cost a few percent where a lot of it gains. So larger rhos are left out
# once the error is this share above its least, or a smaller share and has risen twice running.
_RHO_HAS_TURNED = 0.12
_RHO_IS_TURNING = 0.03
_ALPHA_HAS_TURNED = 0.05  # a rise that ends a path, however much the folds disagree on it
_RIPPLE = 0.01  # about how far the error moves to and fro as features enter and leave


def search_rhos(size: int, probes: Sequence[int], error_at: Callable[[int, bool], float]) -> None:
    """Try the `probes` until the error has turned, then whichever other rho could still win.

    `error_at` gets a position in the grid, and whether it is one of the probes.
    """
    errors: dict[int, float] = {}
    for probe in probes:
        errors[probe] = error_at(probe, True)
        last = list(errors.values())[-3:]
        rising = len(last) == 3 and last == sorted(last)
        if last[-1] > (1 + (_RHO_IS_TURNING if rising else _RHO_HAS_TURNED)) * min(errors.values()):
            break
    while True:
        best = min(errors, key=errors.__getitem__)
        point = most_promising(errors, range(size), (1 - _WORTHWHILE) * errors[best])
        if best == max(errors) < size - 1:  # nothing shows yet that the error turns
            point = best + 1
        if point is None:
            return
        errors[point] = error_at(point, False)


def scan_alphas(validation: Validation, first: int, stride: int, wary: bool) -> None:
    """Take coarse steps down from `first` until the error has turned up.

    A path can have a second valley, so a `wary` scan waits for a clear rise, well down the path.
    """
    size, deviance = len(validation.grid.alphas), validation.deviance
    steps = [step for step in (*range(first, size - 2, stride), size - 1) if step not in deviance]
    for _ in validation.along(steps, far_apart=True):
        last, best = max(deviance), validation.best
        if last == best or deviance[last] < max(v for step, v in deviance.items() if step > best):
            continue
        rise = validation.errors[last][:, 0] - validation.errors[best][:, 0]
        noise = min(standard_error(rise, validation.weights), _ALPHA_HAS_TURNED * validation.least)
        clear = validation.weights @ rise > noise
        if not wary or (clear and last >= 0.3 * size and last - best >= 0.1 * size):
            return


def refine_alphas(validation: Validation, stride: int, rival: float | None) -> None:
    """Try the steps that could beat both the best so far and a `rival`, by a worthwhile margin.

    Without a rival, go on to the very best step.
    """
    while True:
        least, tried = validation.least, validation.deviance
        to_beat = least if rival is None else (1 - _WORTHWHILE) * min(least, rival)
        step = most_promising(tried, range(max(min(tried) - stride, 0), max(tried)), to_beat)
        if step is None:
            return
        validation.try_step(step)


def search_ripples(validation: Validation, stride: int) -> None:
    """Halve the coarse steps along the floor of the valley, where the error is not convex."""
    tried = validation.deviance
    floor = (1 + _RIPPLE) * validation.least
    for before, after in pairwise(sorted(tried)):
        if after - before > stride // 2 and max(tried[before], tried[after]) < floor:
            validation.try_step((before + after) // 2)
    refine_alphas(validation, stride, None)


def find_one_se(validation: Validation) -> None:
    """Bisect for the largest alpha whose error is within a standard error of the least."""
    tried, at_best = validation.deviance, validation.errors[validation.best][:, 0]
    limit = validation.least + standard_error(at_best, validation.weights)
    while True:
        within = min(step for step, error in tried.items() if error <= limit)
        beyond = max((step for step in tried if step < within), default=-1)
        if within - beyond == 1:
            return
        validation.try_step((within + beyond) // 2)


def most_promising(errors: dict[int, float], points: range, to_beat: float) -> int | None:
    """Among the points, the untried one that could have the least error, if below `to_beat`.

    A convex function lies above the line through two of its points, outside those two.
    """
    tried = np.array(sorted(errors))
    values = np.array([errors[point] for point in tried])
    untried = np.array([point for point in points if point not in errors])
    if len(tried) < 2 or not len(untried):
        return None
    slopes = np.r_[np.nan, np.diff(values) / np.diff(tried), np.nan]
    after = np.searchsorted(tried, untried)
    before, following = after - 1, np.minimum(after, len(tried) - 1)
    from_left = values[before] + slopes[before] * (untried - tried[before])
    from_right = values[following] + slopes[following + 1] * (untried - tried[following])
    bounds = np.nan_to_num(np.fmax(from_left, from_right), nan=-np.inf)
    return int(untried[bounds.argmin()]) if bounds.min() < to_beat else None
