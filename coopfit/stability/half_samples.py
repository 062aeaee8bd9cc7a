"""Stability selection: how often each feature is among the first to enter on half the samples."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from coopfit.data.samples import Samples
from coopfit.data.training_set import Fold
from coopfit.linear.columns import FoldColumns
from coopfit.linear.grid import alpha_grid
from coopfit.linear.least_squares import Splits
from coopfit.linear.paths import descend, latest
from coopfit.objective.objective import NullModel
from coopfit.selection.candidates import Candidate
from coopfit.selection.curves import best_point
from coopfit.selection.direct import linear_problem
from coopfit.selection.folds import outcome_folds
from coopfit.selection.progress import progress_bar
from coopfit.selection.search import Search
from coopfit.selection.workers import in_threads, one_thread
from coopfit.stability.control import Control
from coopfit.stability.selectors import selectors
from coopfit.training.grid import rho_grid, search_of
from coopfit.training.options import FitOptions
from coopfit.training.train import has_open_parameter, train, training_set, with_parameter

_THINNING = 2  # of a path's alphas; features that enter between two are ranked by their size


@dataclass(frozen=True)
class StableList:
    """The features by how often they were picked, with the terms on which they were.

    Attributes:
        table: a row for each feature that could be picked, the most frequent first.
        among: how many those are.
    """

    table: pd.DataFrame
    threshold: float
    per_half: int
    bound: float
    rho: float
    among: int

    @property
    def terms(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("threshold", "per_half", "bound", "rho")}

    def as_frame(self) -> pd.DataFrame:
        """As users get it: the table, with the terms as its `attrs`."""
        frame = self.table.copy()
        frame.attrs = dict(self.terms)
        return frame


class Stability(NamedTuple):
    """`kept` holds, by view, flags for the stable features and for those without a penalty."""

    found: StableList
    kept: dict[str, np.ndarray]

    def narrowed(self, options: FitOptions) -> FitOptions:
        """The options of the model that is given the kept features alone."""
        only = {view: flags for view, flags in self.kept.items() if flags.any()}
        learners = {view: options.learners[view] for view in only}
        return replace(options, learners=learners, only=only)


def stability(options: FitOptions, samples: Samples, control: Control) -> Stability:
    encoded = training_set(options, samples)
    if has_open_parameter(encoded):
        parameter = train(options, samples).model.family_parameter
        assert isinstance(parameter, float)
        encoded = with_parameter(encoded, parameter)
    # A dimension of an embedding is no finding, so only columns with a name are offered.
    encodings = {view: each.encoding for view, each in encoded.codebooks.items() if each.encoding}
    encoded = replace(encoded, only={view: each.named for view, each in encodings.items()})
    learners = selectors(options, encoded.codebooks)
    linear = replace(options, learners=learners, joint=None, solver="direct")
    with one_thread(), progress_bar(options.verbose) as progress:
        search = search_of(linear, encoded, progress)
        grid = rho_grid(linear, learners, search)
        candidate = grid[0]
        if len(grid) > 1:
            candidate = best_point(search.along_rho(grid)).curve.candidate
        return _on_half_samples(search, candidate, control)


def _on_half_samples(search: Search, candidate: Candidate, control: Control) -> Stability:
    penalised = {v: each.factor > 0 for v, each in search.direct.penalties(candidate).items()}
    varies = {view: search.whole.preparation(view).scale > 0 for view in penalised}
    n_choosable = int(sum(np.count_nonzero(penalised[v] & varies[v]) for v in penalised))
    per_half = control.per_half(n_choosable)
    frequencies = _frequencies(search, candidate, per_half, control.pairs)
    tables = []
    kept = {}
    for view, frequency in frequencies.items():
        selected = penalised[view] & varies[view] & (frequency >= control.threshold)
        kept[view] = selected | (varies[view] & ~penalised[view])
        features = search.samples.codebooks[view].features
        columns = {"view": view, "feature": features, "frequency": frequency, "selected": selected}
        tables.append(pd.DataFrame(columns)[penalised[view] & search.samples.only.get(view, True)])
    order = ["frequency", "view", "feature"]
    table = pd.concat(tables).sort_values(order, ascending=[False, True, True], ignore_index=True)
    bound = control.bound(per_half, n_choosable)
    found = StableList(table, float(control.threshold), per_half, bound, candidate.rho, len(table))
    return Stability(found, kept)


def _frequencies(
    search: Search, candidate: Candidate, per_half: int, pairs: int
) -> dict[str, np.ndarray]:
    """By view, the share of the halves that pick each feature."""

    def on_half(rows: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        picked = _first_to_enter(search, search.samples.fold(*rows), candidate, per_half)
        search.progress.advance()
        return picked

    halves = _halves(search, pairs)
    search.progress.expect(len(halves))
    search.progress.show("half-samples")
    picks = in_threads(on_half, halves, search.settings.n_jobs)
    ends = np.cumsum([search.samples.codebooks[view].n_features for view in candidate.views])
    frequency = np.bincount(np.concatenate(picks), minlength=ends[-1]) / len(picks)
    return dict(zip(candidate.views, np.split(frequency, ends[:-1]), strict=True))


def _halves(search: Search, pairs: int) -> Splits:
    """Each half with its complement. Classes are spread evenly, and groups stay whole."""
    outcome = search.samples.outcome
    groups = search.samples.groups
    seeds = np.random.SeedSequence(search.settings.seed).generate_state(pairs)
    return [half for seed in seeds for half in outcome_folds(2, outcome, groups, int(seed))]


def _first_to_enter(search: Search, half: Fold, candidate: Candidate, count: int) -> np.ndarray:
    """The places, among all features side by side, of at most `count` penalised ones."""
    penalties = search.direct.penalties(candidate, half)
    agreement = search.settings.agreement
    null = NullModel.of(half)
    problem = linear_problem(FoldColumns(half), null, penalties, candidate.rho, agreement)
    ends = np.cumsum([0, *(search.samples.codebooks[view].n_features for view in penalties)])
    # An unpenalised view may be solved in other axes, of which there may be fewer.
    places = np.full(problem.starts[-1] + 1, -1)
    for slot, (view, penalty) in enumerate(penalties.items()):
        in_whole = half.places_in_whole(view)
        own = np.flatnonzero((penalty.factor > 0) & (in_whole >= 0))
        places[problem.starts[slot] + own] = ends[slot] + in_whole[own]
    path = search.direct.open(problem)
    entered: dict[int, None] = {}  # a set that keeps its order
    for alphas in alpha_grid(problem).alphas[_THINNING::_THINNING]:
        next(descend([path], alphas[None]))
        size = np.abs(latest(path)).max(axis=0) * (places >= 0)
        active = np.flatnonzero(size)
        entered |= dict.fromkeys(places[active[np.argsort(-size[active], kind="stable")]].tolist())
        if len(entered) >= count:
            break
    return np.array([*entered][:count], int)
