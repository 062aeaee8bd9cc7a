"""Finding the least error along rho, or along alpha, without trying every point.

The cross-validated error is smooth and has few turns. So a coarse pass first brackets its valley:
it goes on, in both directions, until the error has risen. Within that bracket the error is close
to convex, which bounds it between the points tried. It is no proof, and docs/performance.md
measures what is missed.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from coopfit.search.direct.trials import AlphaTrials
from coopfit.solvers.linear.alphas import first_within_one_se, is_far_enough, standard_error

#: The coarse pass takes every so many alphas of a path of 100, a factor of 1.3 or 1.7 apart.
_STRIDE = 6
_RIDGE_STRIDE = 4  # its grid is the coarser one already
# A point is tried if it could lower the least error by this share. The bound that says so is
# generous: what such a point really gains is about half as much.
_WORTHWHILE = 3e-3
# About how far the error moves to and fro as features enter and leave, as a share of the error.
_RIPPLE = 0.01
# A little agreement may cost several percent where a lot of it gains, so larger rhos are left out
# only once the error is this share above its least.
_RHO_HAS_TURNED = 0.12
_ALPHA_HAS_TURNED = 0.05  # a rise that ends a path, however much the folds disagree on it
# Those shares suit hundreds of samples. With thousands, ripples and what agreement can gain are a
# far smaller share, so they are also bounded in total deviance, where a useless feature costs 1.
_RIPPLE_IN_TOTAL = 10.0
_HAS_TURNED_IN_TOTAL = 100.0


class Margins(NamedTuple):
    """Rises of the mean deviance above its least: a mere ripple, and one that ends the rhos."""

    ripple: float
    turn: float

    @classmethod
    def by_share(cls, least: float, ripple: float = _RIPPLE) -> "Margins":
        return cls(ripple * least, _RHO_HAS_TURNED * least)

    @classmethod
    def of(cls, trials: AlphaTrials) -> "Margins":
        """Agreement gains by steadying a fit, so it can gain about 1 for each of its features."""
        ripple, turn = cls.by_share(trials.least)
        turn_in_total = max(_HAS_TURNED_IN_TOTAL, trials.n_selected)
        unit = trials.unit
        return cls(min(ripple, _RIPPLE_IN_TOTAL * unit), min(turn, turn_in_total * unit))


class RhoScan(NamedTuple):
    """How a grid of rhos is searched, by positions in it.

    Attributes:
        probes: the coarse pass. They are tried in order until the error has turned.
        far_apart: rhos that lie too far from their neighbours for those to bound their error. Each
            is tried if a neighbour is within a ripple of the least error.
    """

    probes: tuple[int, ...]
    far_apart: tuple[int, ...] = ()


def search_rhos(
    size: int, scan: RhoScan, error_at: Callable[[int], float], margins: Callable[[], Margins]
) -> None:
    """Call `error_at` for those of a grid's positions that could have the least error.

    `margins` gives those of the best so far.
    """
    errors: dict[int, float] = {}
    for probe in scan.probes:
        if probe >= size:
            break
        errors[probe] = error_at(probe)
        if errors[probe] > min(errors.values()) + margins().turn:
            break
    while (position := _next_rho(errors, size, scan, margins().ripple)) is not None:
        errors[position] = error_at(position)


def _next_rho(errors: dict[int, float], size: int, scan: RhoScan, ripple: float) -> int | None:
    least = min(errors.values())
    largest = max(errors)
    if largest == min(errors, key=errors.__getitem__) and largest + 1 < size:
        return largest + 1  # nothing shows yet that the error turns
    promising = most_promising(errors, range(size), (1 - _WORTHWHILE) * least)
    if promising is not None:
        return promising
    leading = {at for at, error in errors.items() if error <= least + ripple}
    untried = [at for at in scan.far_apart if at < size and at not in errors]
    return next((at for at in untried if leading & {at - 1, at + 1}), None)


def every_alpha(trials: AlphaTrials) -> None:
    """Try all steps, but for the end of coopfit's own path once the deviance has turned up."""
    size = trials.grid.size
    # Other metrics than the deviance are too rough to tell when they have turned.
    may_end = trials.grid.automatic and trials.by_deviance
    for _ in trials.along(range(size)):
        if may_end and trials.curve().deviance.has_turned_up(size):
            return


def best_alpha(trials: AlphaTrials) -> None:
    """Find one candidate's best alpha. A user's own alphas are all tried."""
    if not trials.on_own_path:
        every_alpha(trials)
        return
    scan_down(trials, 0, stride_of(trials), has_clearly_risen)
    refine_alpha(trials)


def near_best_alpha(trials: AlphaTrials) -> None:
    """Find an alpha that is good enough for one of a blend's many members."""
    if not trials.on_own_path:
        every_alpha(trials)
        return
    scan_down(trials, 0, 3 * stride_of(trials) // 2, has_risen)


def stride_of(trials: AlphaTrials) -> int:
    selects = any(each.l1_ratio for each in trials.candidate.linear_learners.values())
    return _STRIDE if selects else _RIDGE_STRIDE


def has_risen(trials: AlphaTrials) -> bool:
    """Whether the last step's error is the highest since the best step."""
    deviance = trials.deviance
    later = [error for step, error in deviance.items() if step > trials.best]
    return bool(later) and deviance[max(deviance)] == max(later)


def has_clearly_risen(trials: AlphaTrials) -> bool:
    """Whether it has risen by more than noise, and so far or so much that no valley may follow."""
    last = max(trials.deviance)
    rise = trials.errors[last].deviance - trials.errors[trials.best].deviance
    is_steep = (rise > 0).all() and trials.shares @ rise > _HAS_TURNED_IN_TOTAL * trials.unit
    is_far = is_far_enough(last, last - trials.best, trials.grid.size)
    if not has_risen(trials) or not (is_steep or is_far):
        return False
    noise = min(standard_error(rise, trials.shares), _ALPHA_HAS_TURNED * trials.least)
    return bool(trials.shares @ rise > noise)


def has_levelled_off(trials: AlphaTrials, rival: float) -> bool:
    """Whether the error falls ever more slowly, and at its last pace would never reach a rival's.

    At a large rho it often has no valley, and the end of the path is the costliest part of all.
    """
    steps = sorted(trials.deviance)[-3:]
    if len(steps) < 3 or not is_far_enough(steps[-1], trials.grid.size, trials.grid.size):
        return False
    errors = [trials.deviance[step] for step in steps]
    earlier, latest = np.abs(np.diff(errors)) / np.diff(steps)
    lowest = errors[-1] - latest * (trials.grid.size - 1 - steps[-1])
    return bool(latest <= earlier and lowest > rival)


def scan_down(
    trials: AlphaTrials, first: int, stride: int, has_turned: Callable[[AlphaTrials], bool]
) -> None:
    """Take coarse steps from `first` towards smaller alphas, until the error has turned."""
    last = trials.grid.size - 1
    steps = [step for step in (*range(first, last - 1, stride), last) if step not in trials.errors]
    for _ in trials.along(steps):
        if has_turned(trials):
            return


def scan_up(trials: AlphaTrials, rival: float) -> None:
    """Take coarse steps towards larger alphas until the error has risen there too.

    A scan that began at another rho's best alpha may have begun below its own valley. If it is
    behind its `rival` it may be on a plateau far below, where one small rise is only a ripple.
    """
    while (top := min(trials.errors)) > 0:
        is_large = trials.deviance[top] > trials.least + Margins.of(trials).ripple
        is_sure = trials.least <= rival or is_large or trials.best - top > stride_of(trials)
        if trials.best > top and is_sure:
            return
        trials.try_step(max(top - stride_of(trials), 0))


def refine_alpha(trials: AlphaTrials, rival: float | None = None) -> None:
    """Try the steps that could beat both the best so far and a `rival`, by a worthwhile margin.

    Without a rival, go on to the very best step.
    """
    while True:
        to_beat = trials.least
        if rival is not None:
            to_beat = (1 - _WORTHWHILE) * min(trials.least, rival)
        within_reach = range(max(min(trials.errors) - stride_of(trials), 0), max(trials.errors))
        step = most_promising(trials.deviance, within_reach, to_beat)
        if step is None:
            return
        trials.try_step(step)


def settle_alpha(trials: AlphaTrials) -> None:
    """Find the very best alpha, also beyond the end of the path, and the one that 1se takes."""
    refine_alpha(trials)
    stride = stride_of(trials)
    last = trials.grid.size - 1
    if trials.best == last:
        trials.grid = trials.grid.longer()
        scan_down(trials, last, stride, has_clearly_risen)
        refine_alpha(trials)
    _halve_along_the_floor(trials, stride)
    refine_alpha(trials)
    _close_in_on_one_se(trials)


def _halve_along_the_floor(trials: AlphaTrials, stride: int) -> None:
    """On the floor of the valley the error ripples, so it is not convex and has no bound."""
    deviance = trials.deviance
    floor = trials.least + Margins.of(trials).ripple
    for before, after in pairwise(sorted(deviance)):
        if after - before > stride // 2 and max(deviance[before], deviance[after]) < floor:
            trials.try_step((before + after) // 2)


def _close_in_on_one_se(trials: AlphaTrials) -> None:
    """Go on until the step before the one that the rule takes has been tried too."""
    while True:
        curve = trials.curve()
        position = first_within_one_se(curve.score.mean, curve.score.se, curve.best)
        within = curve.tried[position]
        beyond = curve.tried[position - 1] if position else -1
        if within - beyond == 1:
            return
        # Near a parabola's least, the root of the rise is linear in the step.
        rise = np.sqrt(curve.score.mean - curve.score.mean.min())
        other = position - 1 if position else curve.best
        guess = (within + beyond) / 2
        if rise[other] != rise[position]:
            steps_per_rise = (curve.tried[other] - within) / (rise[other] - rise[position])
            guess = within + steps_per_rise * (np.sqrt(curve.score.se[curve.best]) - rise[position])
        trials.try_step(int(np.clip(np.round(guess), beyond + 1, within - 1)))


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
    left = after - 1
    right = np.minimum(after, len(tried) - 1)
    from_left = values[left] + slopes[left] * (untried - tried[left])
    from_right = values[right] + slopes[right + 1] * (untried - tried[right])
    bounds = np.nan_to_num(np.fmax(from_left, from_right), nan=-np.inf)
    if bounds.min() >= to_beat:
        return None
    return int(untried[bounds.argmin()])
