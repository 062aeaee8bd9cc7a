"""Stability selection: how often each feature is among the first to enter on half the samples."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coopfit.data.training_set import Fold
from coopfit.estimators import internals, options
from coopfit.learners.linear import penalty_of
from coopfit.linear.paths import descend, latest, open_path
from coopfit.selection.candidates import Candidate
from coopfit.selection.direct import DirectSearch
from coopfit.selection.folds import outcome_folds
from coopfit.selection.search import Search
from coopfit.selection.workers import in_threads
from coopfit.stability.control import Control
from coopfit.stability.selectors import selectors

_THINNING = 2  # of a path's alphas; features that enter between two are ranked by their size


class Stability(NamedTuple):
    """The outcome of stability selection.

    Attributes:
        table: a row for each feature that could be picked, the most frequent first.
        kept: by view, flags for the stable features and for those without a penalty.
    """

    table: pd.DataFrame
    kept: dict[str, np.ndarray]


def stability(estimator: Any, search: Search, control: Control) -> Stability:
    encoders = search.samples.encoders
    candidate = _at_best_rho(estimator, search)
    choosable, kept = {}, {}
    for view, penalty in search.direct.penalties(candidate).items():
        varies = search.whole.preparation(view).scale > 0
        choosable[view], kept[view] = varies & (penalty.factor > 0), varies & (penalty.factor == 0)
    among = sum(map(np.count_nonzero, choosable.values()))
    per_half, progress = control.per_half(int(among)), search.settings.progress

    def on_half(fold: Fold) -> np.ndarray:
        picked = _first_to_enter(DirectSearch(fold, search.settings), candidate, per_half)
        progress.advance()
        return picked

    halves = _halves(search, control.pairs)
    progress.expect(len(halves))
    progress.show("half-samples")
    picks = in_threads(lambda rows: on_half(search.samples.fold(*rows)), halves, estimator.n_jobs)
    ends = np.cumsum([encoders[view].n_features for view in candidate.views])
    frequency = np.split(np.bincount(np.concatenate(picks), minlength=ends[-1]) / len(picks), ends)
    tables = []
    for view, shares in zip(candidate.views, frequency, strict=False):
        selected = choosable[view] & (shares >= control.threshold)
        kept[view] |= selected
        columns = {"feature": encoders[view].features, "frequency": shares, "selected": selected}
        penalised = penalty_of(candidate.learners[view], encoders[view]).factor > 0
        tables.append(pd.DataFrame({"view": view, **columns})[penalised])
    order = ["frequency", "view", "feature"]
    table = pd.concat(tables).sort_values(order, ascending=[False, True, True], ignore_index=True)
    table.attrs = {
        "threshold": float(control.threshold),
        "per_half": per_half,
        "bound": control.bound(per_half, int(among)),
        "rho": candidate.rho,
    }
    return Stability(table, kept)


def _halves(search: Search, pairs: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each half with its complement. Classes are spread evenly, and groups stay whole."""
    outcome, groups = search.samples.outcome, search.samples.groups
    seeds = np.random.SeedSequence(search.settings.seed).generate_state(pairs)
    return [half for seed in seeds for half in outcome_folds(2, outcome, groups, int(seed))]


def _at_best_rho(estimator: Any, search: Search) -> Candidate:
    """The learners that pick the features, at the rho that cross-validation chooses for them."""
    alone = replace(search.settings, solver="direct")
    learners = selectors(estimator, search.samples.encoders)
    linear = internals.variant(estimator, joint=None)
    grid = options.rho_grid(linear, learners, alone, search.direct.null.curvature)
    if len(grid) == 1:
        return grid[0]
    return Search(search.samples, search.split, search.metric, alone).best_candidate(grid)


def _first_to_enter(search: DirectSearch, candidate: Candidate, count: int) -> np.ndarray:
    """The places, among all features side by side, of at most `count` penalised ones."""
    penalties, settings = search.penalties(candidate), search.settings
    problem = search.problem(candidate, penalties)
    ends = np.cumsum([0, *(len(each.factor) for each in penalties.values())])
    # An unpenalised view may be solved in other axes, of which there may be fewer.
    places = np.full(problem.starts[-1] + 1, -1)
    for view, penalty in enumerate(penalties.values()):
        own = np.flatnonzero(penalty.factor)
        places[problem.starts[view] + own] = ends[view] + own
    path, entered = open_path(problem, settings.tol, settings.max_iter), dict[int, None]()
    for alphas in search.grid(candidate).alphas[_THINNING::_THINNING]:
        next(descend([path], alphas[None]))
        size = np.abs(latest(path)).max(axis=0) * (places >= 0)
        active = np.flatnonzero(size)
        entered |= dict.fromkeys(places[active[np.argsort(-size[active], kind="stable")]].tolist())
        if len(entered) >= count:
            break
    return np.array([*entered][:count], int)
