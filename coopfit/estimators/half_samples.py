"""Stability selection: how often each feature is among the first to enter on half the samples."""

import warnings
from dataclasses import dataclass, replace
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coopfit.data.training_set import Fold
from coopfit.data.views import Views, stored
from coopfit.errors import DataWarning, InputError, listed
from coopfit.estimators import options
from coopfit.learners.linear import LinearLearner, penalty_of
from coopfit.learners.registry import learner
from coopfit.linear.paths import descend, latest, open_path
from coopfit.selection.candidates import Candidate
from coopfit.selection.direct import DirectSearch
from coopfit.selection.folds import outcome_folds
from coopfit.selection.search import Search
from coopfit.selection.workers import in_threads

_THINNING = 2  # of a path's alphas; features that enter between two are ranked by their size


@dataclass(frozen=True)
class Control:
    """The user's demands. See `stable_features`."""

    expected_false: float = 1
    threshold: float = 0.8
    pairs: int = 50

    def __post_init__(self) -> None:
        if not isinstance(self.expected_false, Real) or not 0 < self.expected_false < np.inf:
            raise InputError(
                f"expected_false must be a positive number, not {self.expected_false!r}."
            )
        if not isinstance(self.threshold, Real) or not 0.5 < self.threshold <= 1:
            raise InputError(f"threshold must be above 0.5 and at most 1, not {self.threshold!r}.")
        if not isinstance(self.pairs, Integral) or self.pairs < 1:
            raise InputError(f"pairs must be a whole number of at least 1, not {self.pairs!r}.")

    def bound(self, per_half: int, among: int) -> float:
        """On the expected number of false features, if each half picks so many among so many."""
        threshold, step = self.threshold, 1 / (2 * self.pairs)
        factor = 1 / (2 * threshold - 1)  # Meinshausen and Buehlmann's
        # Shah and Samworth's, for a unimodal distribution, in the range where it holds.
        share = per_half / among
        holds = threshold > 0.5 + max(step, min(share**2, step + 0.75 * share**2))
        if holds and share <= 1 / np.sqrt(3) and threshold <= 0.75:
            factor = min(factor, 1 / (2 * (2 * threshold - 1 - step)))
        elif holds and share <= 1 / np.sqrt(3):
            factor = min(factor, 4 * (1 - threshold + step) / (1 + 2 * step))
        return factor * per_half**2 / among

    def per_half(self, among: int) -> int:
        """The most features that each half may pick."""
        count = 0
        while count + 1 < among and self.bound(count + 1, among) <= self.expected_false:
            count += 1
        if not count:
            raise InputError(
                f"Among {among} feature(s), no list can keep to expected_false="
                f"{self.expected_false:g}. Raise it, or raise `threshold`."
            )
        return count


class Stability(NamedTuple):
    """The outcome of stability selection.

    Attributes:
        table: a row for each feature that could be picked, the most frequent first.
        kept: by view, flags for the stable features and for those without a penalty.
    """

    table: pd.DataFrame
    kept: dict[str, np.ndarray]


def obstacle(estimator: Any, X: Views) -> str | None:
    """The reason why there are no features to choose among, if there are none."""
    for view, own in options.learners_of(estimator.learners, X.names).items():
        is_table = len(stored(X)[view].values.shape) == 2
        if is_table and not getattr(own, "ordered_columns", False) and not _is_free(own):
            return None
    return "every view is unpenalised, an image or a series"


def _is_free(own: Any) -> bool:
    if not isinstance(own, LinearLearner):
        return False
    return any(isinstance(each, Real) and each == 0 for each in (own.alpha, own.penalty_factor))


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
    samples = search.samples
    groups = None if samples.groups is None else samples.groups[: len(samples.outcome)]
    seeds = np.random.SeedSequence(search.settings.seed).generate_state(pairs)
    return [half for seed in seeds for half in outcome_folds(2, samples.outcome, groups, int(seed))]


def _at_best_rho(estimator: Any, search: Search) -> Candidate:
    """The learners that pick the features, at the rho that cross-validation chooses for them."""
    alone = replace(search.settings, solver="direct")
    learners = _selecting(estimator, search)
    plain = SimpleNamespace(rho=estimator.rho, joint=None)
    grid = options.rho_grid(plain, learners, alone, search.direct.null.curvature)
    if len(grid) == 1:
        return grid[0]
    return Search(search.samples, search.split, search.metric, alone).best_candidate(grid)


def _selecting(estimator: Any, search: Search) -> dict[str, LinearLearner]:
    """Each table's own l1 penalty along a whole path, or its lack of a penalty, or else a lasso."""
    encoders, learners, replaced = search.samples.encoders, {}, []
    for view, own in options.learners_of(estimator.learners, list(encoders)).items():
        if not encoders[view].is_table or getattr(own, "ordered_columns", False):
            continue
        if not isinstance(own, LinearLearner):
            learners[view] = learner("lasso")
            replaced += [] if options.is_auto(own) else [view]
            continue
        penalty = penalty_of(own, encoders[view])
        replaced += [view] if penalty.factor.any() and not penalty.screens else []
        ratio = own.l1_ratio or 1.0
        learners[view] = LinearLearner(None, ratio, penalty.factor, own.lower, own.upper)
    if replaced:
        warnings.warn(
            f"The learner of view {listed(replaced)} does not select single features, so a lasso "
            "stands in for it to find the stable ones.",
            DataWarning,
            stacklevel=5,
        )
    return learners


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
        next(descend([path], alphas[None], far_apart=True))
        size = np.abs(latest(path)).max(axis=0) * (places >= 0)
        active = np.flatnonzero(size)
        entered |= dict.fromkeys(places[active[np.argsort(-size[active], kind="stable")]].tolist())
        if len(entered) >= count:
            break
    return np.array([*entered][:count], int)
