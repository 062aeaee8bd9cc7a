"""Choosing among the fits of a group lasso, so that a view stays only if it earns its place.

A view of noise lowers the cross-validated error by chance about one time in five.
"""

import numpy as np

from coopfit.linear.grid import is_within_chance
from coopfit.selection.candidates import Curve
from coopfit.selection.direct import DirectSearch


def with_fewest_views(search: DirectSearch, curves: list[Curve], best: Curve) -> tuple[Curve, int]:
    """Of the points not clearly behind the best, the best of those with the fewest views.

    Only group lassos whose weights are learned count as views, so without any this is the best
    point itself. The model's last view need not earn its place: a weak fit is better than none.
    """
    penalties = search.penalties(best.candidate) if best.grid else {}
    droppable = [view for view, each in penalties.items() if each.drops_views]
    if not droppable:
        return best, best.best
    fold, least = search.whole.fold, float((best.weights @ best.errors[:, 0])[best.best])
    # Most of Cox's deviance is beyond any model, and says nothing of the noise.
    dispersion = least if fold.samples.outcome.event is None else 1.0
    points = []
    for curve in curves:
        rise = curve.weights @ curve.errors[:, 0] - least
        steps = np.flatnonzero(is_within_chance(rise, fold.n_subjects, dispersion)).tolist()
        if curve.grid is None or not steps:
            continue
        path = search.trace(curve.candidate, curve.grid.take(steps))[1]
        used = np.abs(path.coef).reshape(len(steps), len(path.views), -1).sum(axis=2)
        counts = np.sum([used[:, path.views == view].any(axis=1) for view in droppable], axis=0)
        counts = np.maximum(counts, len(droppable) == len(penalties))
        points += [
            (n, curve.rank(step), curve, step) for n, step in zip(counts, steps, strict=True)
        ]
    _, _, curve, step = min(points, key=lambda point: point[:2])
    return curve, step
