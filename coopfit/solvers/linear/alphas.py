"""Which alphas to try, and which to choose by the cross-validated errors along them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopfit.errors import InputError
from coopfit.solvers.linear.paths import descend
from coopfit.solvers.linear.paths.screened import ScreenedPath
from coopfit.solvers.linear.problem import Problem

# As in glmnet: 100 steps, down to these shares of the alpha at which the first feature enters.
_STEPS = 100
_END_IF_WIDE = 1e-2
_END_IF_TALL = 1e-4
_RIDGE_STEPS = 25  # ridge's error curve is smooth, and each of its steps costs more
# Beside features that are always in, the first one's entry is known only as well as their fit. A
# path starts a little above it, or a trace of that feature would count as selected.
_MARGIN = 1 + 1e-6
_INFINITE = 1e30  # an alpha that keeps a view out, and whose products stay finite
# A path can have a second valley, so its error counts as having turned up only after this share of
# its steps, and once the best step lies this share of them back.
_LEAST_FOLLOWED = 0.3
_LEAST_PAST_BEST = 0.1
_GAIN_OF_NOISE = 8.0  # in total deviance: a view of noise gains more about one time in thirty


class AlphaGrid(NamedTuple):
    """`alphas` is (steps, views). `common` labels each step; it is NaN if every alpha is fixed."""

    alphas: np.ndarray
    common: np.ndarray
    #: coopfit chose the steps, so it may also leave out the last ones.
    automatic: bool = False

    @property
    def size(self) -> int:
        return len(self.common)

    def take(self, steps: Sequence[int]) -> "AlphaGrid":
        chosen = list(steps)
        return AlphaGrid(self.alphas[chosen], self.common[chosen], self.automatic)

    def longer(self) -> "AlphaGrid":
        """Half as many steps again, at the same spacing."""
        spacing = self.common[1] / self.common[0]
        further = spacing ** np.arange(1, self.size // 2 + 1)
        tuned = self.alphas[0] != self.alphas[1]
        more = self.alphas[-1] * np.where(tuned, further[:, None], 1)
        common = np.r_[self.common, self.common[-1] * further]
        return AlphaGrid(np.vstack([self.alphas, more]), common, automatic=True)


def entry_alphas(problem: Problem, alphas: np.ndarray) -> np.ndarray:
    """Per view, the alpha at which it enters the solution at `alphas`, where NaN keeps it out."""
    path = ScreenedPath(problem, 1e-8, 100)
    next(descend([path], np.nan_to_num(alphas, nan=_INFINITE)[None]))
    return np.array([path.entry.get(view, 0.0) for view in range(len(alphas))])


def alpha_grid(problem: Problem) -> AlphaGrid:
    """The user's alphas, or a path down from the alpha at which every tuned view is zero."""
    fixed = np.full(len(problem.penalties), np.nan)
    lists = []
    for view, penalty in enumerate(problem.penalties.values()):
        if penalty.alphas is not None and penalty.fixed:
            fixed[view] = penalty.alphas[0]
        elif penalty.alphas is not None:
            lists.append(-np.sort(-penalty.alphas))
    tuned = np.isnan(fixed)
    if not tuned.any():
        return AlphaGrid(fixed[None], np.array([np.nan]))
    if not lists:
        return _automatic_grid(problem, fixed)
    if any(not np.array_equal(each, lists[0]) for each in lists):
        raise InputError("The views' lists of alphas differ. Give each the same list.")
    return AlphaGrid(np.where(tuned, lists[0][:, None], fixed), lists[0])


def _automatic_grid(problem: Problem, fixed: np.ndarray) -> AlphaGrid:
    """`fixed` holds each view's alpha, or NaN if it is tuned."""
    null = problem.objective.null
    n = len(problem.columns.fold.labelled)
    widths = np.array([max(len(view.usable), 1) for view in problem.standardised])
    tuned = np.isnan(fixed)
    ridge = tuned & np.array([each.l1_ratio == 0 for each in problem.penalties.values()])
    end = _END_IF_WIDE if widths[tuned].sum() > n else _END_IF_TALL
    scale = np.ones(len(fixed))
    if (ridge == tuned).all():
        # No eigenvalue of the Gram matrix exceeds its width, so ten times that leaves little fit.
        top = 10.0 * null.curvature * widths[tuned].sum()
        common = np.geomspace(top, null.curvature * end, _RIDGE_STEPS)
    else:
        top = entry_alphas(problem, fixed)[tuned].max()
        top = max(top, 1e-9 * null.residual_scale)  # above 0, should no feature correlate with y
        if not (tuned.all() and all(each.factor.all() for each in problem.penalties.values())):
            top *= _MARGIN
        if problem.grouped:
            # Groups' weights may differ a hundredfold, and a group is fitted in full only late.
            end = _END_IF_TALL
        common = np.geomspace(top, top * end, _STEPS)
        # Lasso's alpha has the outcome's units and ridge's has none, so ridge keeps its own range:
        # from 100 times the penalty at which signal and noise would be of one size.
        scale = np.where(ridge, null.curvature * np.maximum(100 * widths / n, 10) / top, scale)
    return AlphaGrid(np.where(tuned, np.outer(common, scale), fixed), common, automatic=True)


@dataclass(frozen=True, eq=False)
class ErrorCurve:
    """`by_fold` is (folds, steps), and lower is better. The folds' `shares` sum to 1."""

    by_fold: np.ndarray
    shares: np.ndarray
    #: The same errors without outliers. If given, the standard error rests on these.
    without_outliers: np.ndarray | None = None

    @cached_property
    def mean(self) -> np.ndarray:
        return self.shares @ self.by_fold

    @cached_property
    def se(self) -> np.ndarray:
        by_fold = self.by_fold if self.without_outliers is None else self.without_outliers
        return standard_error(by_fold, self.shares)

    def has_turned_up(self, n_steps: int) -> bool:
        """Whether the error, so far along a path of `n_steps`, is clearly past its least.

        The best step must lie well back, the error must still be rising, and it must exceed the
        least by more than the standard error of the difference.
        """
        best = int(self.mean.argmin())
        last = len(self.mean) - 1
        rising = self.mean[last] >= self.mean[best:].max()
        if not rising or not is_far_enough(len(self.mean), last - best, n_steps):
            return False
        rise = self.by_fold[:, last] - self.by_fold[:, best]
        return bool(self.shares @ rise > standard_error(rise, self.shares))


def first_within_one_se(mean: np.ndarray, se: np.ndarray, best: int) -> int:
    """The one-standard-error rule: the simplest model that is within one of the best."""
    return int(np.argmax(mean <= mean[best] + se[best]))


def is_far_enough(followed: int, past_best: int, n_steps: int) -> bool:
    """Whether so many steps of a path, in all and past the best one, let that one be trusted."""
    return followed >= _LEAST_FOLLOWED * n_steps and past_best >= _LEAST_PAST_BEST * n_steps


def is_within_chance(rise: np.ndarray, subjects: int, dispersion: float) -> np.ndarray:
    """Whether a rise in the mean held-out deviance is no more than a view of noise may undo."""
    return subjects * rise <= _GAIN_OF_NOISE * dispersion


def standard_error(by_fold: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Of the weighted mean over the folds, which are the first axis."""
    variance = shares @ (by_fold - shares @ by_fold) ** 2
    return np.sqrt(variance / max(len(shares) - 1, 1))
