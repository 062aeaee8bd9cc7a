"""`max_features`: a search in which each fold has its own panel. docs/panels.md has the method."""

from dataclasses import replace

import numpy as np

from coopfit import plugins
from coopfit.errors import InputError, counted, warn
from coopfit.learners.linear import LinearLearner, penalty_of
from coopfit.model.predictor import Predictor
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.search.candidates import Candidate, Panel
from coopfit.search.curves import Rank, best_point
from coopfit.search.search import Search
from coopfit.training.grid import rho_grid
from coopfit.training.options import FitOptions

_RHOS = (0, 1)  # of the automatic grid. More choose no better panels, and each is a search.


def require_linear(options: FitOptions) -> None:
    flexible = [v for v, each in options.learners.items() if not isinstance(each, LinearLearner)]
    if options.max_features is None or not (flexible or options.joint):
        return
    cause = f"the learner of view {flexible[0]!r} is not" if flexible else "a joint learner is not"
    raise InputError(
        f"`max_features` is for a model that is linear in each view, and {cause}. Take the learner "
        f"{plugins.DEFAULT_LEARNER!r}. To set panels beside this model, ask the comparison for "
        "`panels`.",
        option="max_features",
    )


def as_panel(options: FitOptions, max_features: int | None) -> FitOptions:
    """With this limit, and with the lasso wherever a learner is not linear."""
    learners = {
        view: each if isinstance(each, LinearLearner) else plugins.learner(plugins.DEFAULT_LEARNER)
        for view, each in options.learners.items()
    }
    return replace(options, learners=learners, joint=None, max_features=max_features)


def within_limit(options: FitOptions, search: Search) -> Search:
    """On the panels of that rho whose panels predict best. Without a limit, the search itself."""
    size = options.max_features
    codebooks = search.samples.codebooks
    linear = {v: each for v, each in options.learners.items() if isinstance(each, LinearLearner)}
    if size is None or size >= sum(_n_penalised(linear[v], codebooks[v]) for v in linear):
        return search
    lassos = {view: _as_lasso(learner, codebooks[view]) for view, learner in linear.items()}
    grid = rho_grid(options, lassos, search, _RHOS)
    if len(grid) == 1:
        return search.within(Panel(size, grid[0]))

    def tried(lasso: Candidate) -> tuple[Rank, Search]:
        narrowed = search.within(Panel(size, lasso))
        return best_point(narrowed.along_rho([replace(lasso, learners=linear)])).rank, narrowed

    return min(map(tried, grid), key=lambda pair: pair[0])[1]


def _n_penalised(learner: LinearLearner, codebook: Codebook) -> int:
    features = np.flatnonzero(penalty_of(learner, codebook).factor)
    return len({codebook.sources[feature] for feature in features})


def _as_lasso(learner: LinearLearner, codebook: Codebook) -> LinearLearner:
    """With its factors and bounds, and a path on which single features enter."""
    if not _n_penalised(learner, codebook):
        return learner
    l1_ratio = learner.l1_ratio or 1.0
    return LinearLearner(None, l1_ratio, learner.penalty_factor, learner.lower, learner.upper)


def warn_of_further_columns(predictor: Predictor) -> None:
    """A panel saves no assay if a transform needs the other columns."""
    for view in predictor.views:
        n_selected = len(predictor.selected(view))
        if (n_needed := len(predictor.used_columns(view))) > n_selected:
            warn(
                f"view {view!r}: the panel has {counted(n_selected, 'column')} of it, but its "
                f"transform compares a sample's columns, so all {n_needed:,} must still be "
                "measured. If only the panel is to be, take `log` or `rank`."
            )
