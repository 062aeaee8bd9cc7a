"""Stability selection: how often each feature is picked on half of the samples."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from coopfit.errors import listed, warn
from coopfit.learners.adapters import LearnerOrRecipe
from coopfit.learners.linear import LinearLearner, penalty_of
from coopfit.learners.recipe import Recipe
from coopfit.model.heads.numbers import NumberHead
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.training_set import Fold
from coopfit.samples.folds import Splits, outcome_folds
from coopfit.samples.samples import Samples
from coopfit.search.candidates import Candidate
from coopfit.search.curves import best_point
from coopfit.search.progress import progress_bar
from coopfit.search.search import Search
from coopfit.stability.control import Control, why_empty
from coopfit.stability.scaled_lasso import HalfFit, scaled_lasso
from coopfit.training.grid import rho_grid, search_of
from coopfit.training.options import FitOptions
from coopfit.training.train import has_open_parameter, train, training_set, with_parameter
from coopfit.views.views import Views, stored
from coopfit.workers import in_threads, one_thread


@dataclass(frozen=True)
class StableList:
    """The features by how often they were picked, with the terms on which they were.

    Attributes:
        table: a row for each feature that could be picked, the most frequent first.
        per_half: the most features of noise that a half picks on average.
        among: how many features could be picked.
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
        head = train(options, samples).head
        assert isinstance(head, NumberHead) and head.number is not None
        encoded = with_parameter(encoded, head.number)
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
    factors = {view: each.factor for view, each in search.direct.penalties(candidate).items()}
    varies = {view: search.whole.design(view).scale > 0 for view in factors}
    offered = {view: (factors[view] > 0) & varies[view] for view in factors}
    chances = _chances(control, factors, offered)
    fits = _fits(search, candidate, chances, _halves(search, control.pairs))
    tables = []
    kept = {}
    for view, factor in factors.items():
        frequency = np.mean([fit.picked[view] for fit in fits], axis=0)
        selected = frequency >= control.threshold
        kept[view] = selected | (varies[view] & (factor == 0))
        features = search.samples.codebooks[view].features
        columns = {"view": view, "feature": features, "frequency": frequency, "selected": selected}
        tables.append(pd.DataFrame(columns)[(factor > 0) & search.samples.only.get(view, True)])
    order = ["frequency", "view", "feature"]
    table = pd.concat(tables).sort_values(order, ascending=[False, True, True], ignore_index=True)
    if not table["selected"].any() and (reason := why_empty(search, candidate, fits, control)):
        warn(reason)
    n_offered = sum(int(flags.sum()) for flags in offered.values())
    per_half = control.per_half(n_offered)
    bound = control.bound(per_half, n_offered)
    found = StableList(table, float(control.threshold), per_half, bound, candidate.rho, len(table))
    return Stability(found, kept)


def _chances(
    control: Control, factors: dict[str, np.ndarray], offered: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """By view, each feature's chance to be picked if it is noise, or 0 if it is not offered."""
    factor = np.concatenate(list(factors.values()))
    is_offered = np.concatenate(list(offered.values()))
    chance = np.zeros(len(factor))
    chance[is_offered] = control.chances(factor[is_offered])
    ends = np.cumsum([len(each) for each in factors.values()])
    return dict(zip(factors, np.split(chance, ends[:-1]), strict=True))


def _halves(search: Search, pairs: int) -> Splits:
    """Each half with its complement. Classes are spread evenly, and groups stay whole."""
    outcome = search.samples.outcome
    groups = search.samples.groups
    seeds = np.random.SeedSequence(search.settings.seed).generate_state(pairs)
    return [half for seed in seeds for half in outcome_folds(2, outcome, groups, int(seed))]


def _fits(
    search: Search, candidate: Candidate, chances: dict[str, np.ndarray], halves: Splits
) -> list[HalfFit]:
    def on_half(rows: tuple[np.ndarray, np.ndarray]) -> HalfFit:
        fit = _fit(search, search.samples.fold(*rows), candidate, chances)
        search.progress.advance()
        return fit

    search.progress.expect(len(halves))
    search.progress.show("half-samples")
    return in_threads(on_half, halves, search.settings.n_jobs)


def _fit(
    search: Search, half: Fold, candidate: Candidate, chances: dict[str, np.ndarray]
) -> HalfFit:
    """In terms of the features of all samples, though a half's encoders may give it others."""
    places = {view: half.places_in_whole(view) for view in chances}
    own = {view: np.where(at >= 0, chances[view][at], 0) for view, at in places.items()}
    penalties = search.direct.penalties(candidate, half)
    fit = scaled_lasso(half, penalties, own, candidate.rho, search.settings)
    picked = {}
    for view, flags in fit.picked.items():
        picked[view] = np.zeros(len(chances[view]), bool)
        picked[view][places[view][flags]] = True
    return fit._replace(picked=picked)


def obstacle(options: FitOptions, X: Views) -> str | None:
    """The reason why there are no features to choose among, if there are none."""
    for name, view in stored(X).items():
        holds_images = view.raw is not None and "images" in (view.kind, view.raw.store.form.members)
        is_table = options.view_kind(name, view.shape) == "table" and not holds_images
        if is_table and not _is_free(options.learners[name]):
            return None
    return "every view is unpenalised, an image or a series"


def _is_free(learner: LearnerOrRecipe) -> bool:
    if not isinstance(learner, LinearLearner):
        return False
    strengths = learner.alpha, learner.penalty_factor
    return any(isinstance(each, Real) and each == 0 for each in strengths)


def selectors(options: FitOptions, codebooks: dict[str, Codebook]) -> dict[str, LinearLearner]:
    """Each table's own l1 penalty without its alpha, or its lack of a penalty, or else a lasso."""
    learners = {}
    replaced = []
    for view, own in options.learners.items():
        if options.view_kind(view, codebooks[view].shape) != "table":
            continue
        if isinstance(own, LinearLearner):
            penalty = penalty_of(own, codebooks[view])
            l1_ratio = own.l1_ratio or 1.0
            factor = own.penalty_factor if penalty.factor.any() else 0
            learners[view] = LinearLearner(None, l1_ratio, factor, own.lower, own.upper)
            if penalty.factor.any() and not penalty.screens:
                replaced.append(view)
        else:
            learners[view] = LinearLearner(l1_ratio=1.0)
            if not isinstance(own, Recipe):
                replaced.append(view)
    if replaced:
        warn(
            f"The learner of view {listed(replaced)} does not select single features, so a lasso "
            "stands in for it to find the stable ones."
        )
    return learners
