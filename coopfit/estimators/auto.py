"""`learners="auto"`: cooperative models of several kinds, blended."""

from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from coopfit.backfit.terms import JOINT
from coopfit.data.encoding import Encoder
from coopfit.errors import InputError
from coopfit.estimators import options
from coopfit.learners.registry import learner
from coopfit.selection.candidates import Candidate
from coopfit.selection.kinds import weights_over_kinds
from coopfit.selection.search import Choice, Search

_RHOS = (0, 0.3, 1)  # kernels and forests seldom gain from more agreement
_TREES = 100  # half of a lone forest's: the blend averages out their noise too
# On large data each tree takes a part of the rows, so that its cost stops growing.
_CELLS_PER_TREE = 2_000_000
_ROWS_PER_TREE = (500, 2000)
# A sample with two axes is an image if it is at least this many pixels a side, and no more than so
# many times as long as wide. Otherwise it is a series with channels.
_LEAST_SIDE = 8
_MOST_OBLONG = 3


def choose(estimator: Any, learners: dict[str, Any], search: Search) -> Choice:
    found = [
        search.best_of_kind(grid, estimator.adaptive) for grid in kinds(estimator, learners, search)
    ]
    weights = weights_over_kinds([members for _, members in found], search.scorers)
    return search.weighted_sum([curve for curves, _ in found for curve in curves], weights)


def kinds(estimator: Any, learners: dict[str, Any], search: Search) -> list[list[Candidate]]:
    """Each kind's candidates. A view that is not an automatic table has one learner in them all."""
    settings, encoders = search.settings, search.samples.encoders
    if settings.solver == "direct":
        raise InputError("solver='direct' cannot be used with learners='auto'. Use solver='auto'.")
    if JOINT in learners:
        raise InputError(f"A view named {JOINT!r} would clash with the joint learners. Rename it.")
    tables = [
        v for v, each in learners.items() if options.is_auto(each) and encoders[v].kind == "table"
    ]
    held = {
        view: _for_shape(encoders[view]) if options.is_auto(each) else each
        for view, each in learners.items()
        if view not in tables
    }

    def on_tables(each: Any) -> dict[str, Any]:
        return {view: held.get(view, each) for view in learners}

    curvature = search.direct.null.curvature
    sparse = options.rho_grid(estimator, on_tables(learner("lasso")), settings, curvature)
    rhos = [each.rho for each in sparse]
    if isinstance(estimator.rho, str):
        rhos = [float(f"{rho * curvature:.3g}") for rho in _RHOS[: len(rhos)]]
    if not sparse[0].linear:
        most = np.inf if sparse[0].joint is None else 1
        sparse = [replace(sparse[0], rho=rho, rough=True) for rho in rhos if rho <= most]
    if not tables:
        return [sparse]
    width = sum(encoders[view].n_features for view in tables)
    rows = min(len(search.whole.labelled), int(np.clip(_CELLS_PER_TREE // width, *_ROWS_PER_TREE)))
    forest = learner("random_forest", n_estimators=_TREES, max_samples=rows)
    # Few columns for each tree make the booster's errors less like the forests'.
    booster = learner("lightgbm", colsample_bytree=0.3, trees_per_sweep=10)
    by_view = {"kernel": on_tables(learner("kernel")), "forest": on_tables(forest)}
    joint = {"joint lightgbm": booster, "joint forest": forest}
    if len(tables) == 1:  # one view's joint forest is its forest
        del joint["joint forest"]
    return [
        [replace(candidate, name="lasso") for candidate in sparse],
        *(
            [Candidate(name, rho, each, rough=True) for rho in rhos]
            for name, each in by_view.items()
        ),
        *(
            [Candidate(name, 0.0, held, each, tuple(tables), rough=True)]
            for name, each in joint.items()
        ),
    ]


def _for_shape(view: Encoder) -> Any:
    sides = sorted(view.shape)
    is_image = len(sides) > 2 or sides[0] >= max(_LEAST_SIDE, sides[1] / _MOST_OBLONG)
    if not is_image:
        return learner("autoregressive")
    return learner("cnn" if len(sides) <= 3 and find_spec("torch") else "kernel")
