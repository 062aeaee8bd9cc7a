"""Which alphas to try, and when a path has gone far enough."""

from typing import Any, NamedTuple

import numpy as np

from coopfit.errors import InputError
from coopfit.linear.paths import ScreenedPath, descend
from coopfit.linear.problem import Problem

_STEPS = 100  # as in glmnet
_RIDGE_STEPS = 25  # ridge's error curve is smooth, and each of its steps costs more
_GAIN_OF_NOISE = 8.0  # in total deviance: a view of noise gains more about one time in thirty
_INFINITE = 1e30  # an alpha that keeps a view out, and whose products stay finite


class AlphaGrid(NamedTuple):
    """`alphas` is (steps, views). `common` labels each step; it is NaN if every alpha is fixed."""

    alphas: np.ndarray
    common: np.ndarray
    #: coopfit chose the steps, so it may also leave out the last ones.
    automatic: bool = False

    def take(self, steps: Any) -> "AlphaGrid":
        return AlphaGrid(self.alphas[steps], self.common[steps], self.automatic)

    def longer(self) -> "AlphaGrid":
        """Half as many steps again, at the same spacing."""
        further = (self.common[1] / self.common[0]) ** np.arange(1, len(self.common) // 2 + 1)
        more = self.alphas[-1] * np.where(self.alphas[0] != self.alphas[1], further[:, None], 1)
        common = np.r_[self.common, self.common[-1] * further]
        return AlphaGrid(np.vstack([self.alphas, more]), common, automatic=True)


def entry_alphas(problem: Problem, alphas: np.ndarray) -> np.ndarray:
    """Per view, the alpha at which it enters the solution at `alphas`, where NaN keeps it out."""
    path = ScreenedPath(problem, 1e-8, 100)
    next(descend([path], np.nan_to_num(alphas, nan=_INFINITE)[None]))
    return np.array([path.entry.get(view, 0.0) for view in range(len(alphas))])


def alpha_grid(problem: Problem) -> AlphaGrid:
    """The user's alphas, or a path down from the alpha at which every tuned view is zero."""
    penalties = list(problem.penalties.values())
    fixed = np.array(
        [p.alphas[0] if p.alphas is not None and p.fixed else np.nan for p in penalties]
    )
    tuned, scale = np.isnan(fixed), np.ones(len(penalties))
    if not tuned.any():
        return AlphaGrid(fixed[None], np.array([np.nan]))
    if given := [-np.sort(-p.alphas) for p in penalties if p.alphas is not None and not p.fixed]:
        if any(not np.array_equal(each, given[0]) for each in given):
            raise InputError("The views' lists of alphas differ. Give each the same list.")
        return AlphaGrid(np.where(tuned, np.outer(given[0], scale), fixed), given[0])

    null, n = problem.objective.null, len(problem.columns.fold.labelled)
    widths = np.array([max(len(view.usable), 1) for view in problem.standardised])
    ridge = tuned & np.array([p.l1_ratio == 0 for p in penalties])
    wide = widths[tuned].sum() > n
    if (ridge == tuned).all():
        # No eigenvalue of the Gram matrix exceeds its width, so ten times that leaves little fit.
        top = 10.0 * null.curvature * widths[tuned].sum()
        common = np.geomspace(top, null.curvature * (1e-2 if wide else 1e-4), _RIDGE_STEPS)
    else:
        top = entry_alphas(problem, fixed)[tuned].max()
        top = max(top, 1e-9 * null.residual_scale)  # above 0, should no feature correlate with y
        # Groups' weights may differ a hundredfold, and a group is fitted in full only near the end.
        common = np.geomspace(top, top * (1e-2 if wide and not problem.grouped else 1e-4), _STEPS)
        # Lasso's alpha has the outcome's units and ridge's has none, so ridge keeps its own range:
        # from 100 times the penalty at which signal and noise would be of one size.
        scale = np.where(ridge, null.curvature * np.maximum(100 * widths / n, 10) / top, scale)
    return AlphaGrid(np.where(tuned, np.outer(common, scale), fixed), common, automatic=True)


def has_turned_up(errors: np.ndarray, weights: np.ndarray, steps: int) -> bool:
    """Whether the CV error (folds, steps so far) on a grid of `steps` is clearly past its best.

    That is: the best lies well back, the error is still rising, and it exceeds the best by more
    than the standard error of the difference.
    """
    mean = weights @ errors
    best = int(mean.argmin())
    too_soon = len(mean) < 0.3 * steps or len(mean) - 1 - best < 0.1 * steps
    if too_soon or mean[-1] < mean[best:].max():
        return False
    rise = errors[:, -1] - errors[:, best]
    return bool(weights @ rise > standard_error(rise, weights))


def is_within_chance(rise: np.ndarray, subjects: int, dispersion: float) -> np.ndarray:
    """Whether a rise in the mean held-out deviance is no more than a view of noise may undo."""
    return subjects * rise <= _GAIN_OF_NOISE * dispersion


def standard_error(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of the weighted mean over folds, the first axis. The weights sum to 1."""
    return np.sqrt(weights @ (scores - weights @ scores) ** 2 / max(len(weights) - 1, 1))
