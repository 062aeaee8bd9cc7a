"""Adaptive cooperative learning: an alpha per view (the paper's Algorithms 3 and 4).

The paper tunes one view's alpha at a time on a partial residual whose other terms have seen
every row. Here all views are refitted within each fold, so held-out rows stay unseen.
"""

from dataclasses import replace

import numpy as np

from coopfit.linear.grid import AlphaGrid, alpha_grid, entry_alphas
from coopfit.selection.candidates import Curve
from coopfit.selection.direct import DirectSearch
from coopfit.selection.scorer import FoldScorer

_ROUNDS = 2
_THINNING = 3  # one view's axis takes every third alpha of a path


def adapt(search: DirectSearch, common: Curve, scorers: list[FoldScorer]) -> Curve:
    """From the curve with a common alpha, a curve whose alphas differ by view."""
    candidate = common.candidate
    penalties = search.penalties(candidate)
    tuned = [m for m, penalty in enumerate(penalties.values()) if not penalty.fixed]
    if len(tuned) < 2 or common.grid is None:
        return common

    def along(view: int, alphas: np.ndarray) -> Curve:
        held = {
            name: penalty if m == view else replace(penalty, alphas=alphas[m : m + 1])
            for m, (name, penalty) in enumerate(penalties.items())
        }
        grid = alpha_grid(search.problem(candidate, held))
        every = _THINNING if grid.automatic else 1
        axis = AlphaGrid(grid.alphas[::every].copy(), grid.common[::every], grid.automatic)
        if grid.automatic:  # the first step leaves the view out in every fold
            axis.alphas[0, view] *= 10
        return search.curves([replace(candidate, grid=axis)], scorers)[0]

    alphas, rank = common.grid.alphas[common.best], common.rank(common.best)
    # The view that would enter last goes first: it is the likeliest to be noise.
    entry = entry_alphas(search.problem(candidate, penalties), search.grid(candidate).alphas[0])
    for view in sorted(tuned, key=entry.__getitem__) * _ROUNDS:
        curve = along(view, alphas)
        if curve.grid is not None and curve.rank(curve.best) < rank:
            alphas, rank = curve.grid.alphas[curve.best], curve.rank(curve.best)

    # Algorithm 4: the ratios become penalty factors along one last path.
    steps = 1.05 ** np.arange(30, -16, -1)
    scaled = np.tile(alphas, (len(steps), 1))
    scaled[:, tuned] *= steps[:, None]
    grid = AlphaGrid(scaled, scaled[:, tuned].min(axis=1))
    return search.curves([replace(candidate, name="adaptive", grid=grid)], scorers)[0]
