"""The search: cross-validate the candidates, choose among them, and fit to all samples."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from coopfit.data.training_set import TrainingSet
from coopfit.errors import InputError, warn
from coopfit.linear.least_squares import Splits
from coopfit.selection import backfitting
from coopfit.selection.adaptive import adapt
from coopfit.selection.blend import (
    Stack,
    anchored_weights,
    extra_candidates,
    stacked_weights,
    towards_null,
)
from coopfit.selection.candidates import Candidate, Curve, Fit, Settings
from coopfit.selection.direct import DirectSearch
from coopfit.selection.dropping import with_fewest_views
from coopfit.selection.kinds import Members
from coopfit.selection.metrics import Metric
from coopfit.selection.progress import Progress
from coopfit.selection.scorer import FoldScorer
from coopfit.selection.workers import in_threads, one_thread

_COLUMNS = ["candidate", "rho", "alpha", "sweeps", "mean", "se", "chosen"]


class Validated(NamedTuple):
    """A model's members as cross-validated: the curves' contributions are at the chosen steps."""

    scorers: list[FoldScorer]
    members: Members


@dataclass
class Choice:
    """The fits that make up the model with their weights, and every point that was tried."""

    members: list[tuple[float, Fit]]
    results: pd.DataFrame
    #: Where there was nothing to choose, no folds were fitted, and a call does that.
    validated: Validated | Callable[[], Validated]
    blend: pd.DataFrame | None = None
    #: No fold could define the user's metric, so `results` holds the deviance.
    deviance_stood_in: bool = False


class Search:
    """`metric` is None for the deviance. `split` is called only if something needs folds."""

    def __init__(
        self,
        samples: TrainingSet,
        split: Callable[[], Splits],
        metric: Metric | None,
        settings: Settings,
    ) -> None:
        self.samples, self.split, self.metric, self.settings = samples, split, metric, settings
        self.whole = samples.fold()
        self.direct = DirectSearch(self.whole, settings)

    @cached_property
    def scorers(self) -> list[FoldScorer]:
        folds = [self.samples.fold(*pair) for pair in self.split()]
        scorers = [FoldScorer(f, self.metric) for f in folds if len(f.test) and len(f.labelled)]
        if not scorers:
            raise InputError("No fold has both training and test samples of positive weight.")
        if self.metric and all(scorer.lacks_a_class for scorer in scorers):
            warn(
                f"No fold holds every class, which scoring={self.metric.name!r} needs, so the "
                "deviance is used. Use fewer folds, or leave `scoring` out."
            )
            return [FoldScorer(scorer.fold, None) for scorer in scorers]
        return scorers

    @property
    def _deviance_stands_in(self) -> bool:
        return self.metric is not None and self.scorers[0].metric is None

    def is_direct(self, candidate: Candidate) -> bool:
        return candidate.linear and self.settings.solver != "backfit"

    def curves(self, candidates: list[Candidate], roughly: bool = False) -> list[Curve]:
        direct = [each for each in candidates if self.is_direct(each)]
        others = [each for each in candidates if each not in direct]
        curves = self.direct.curves(direct, self.scorers, roughly) if direct else []
        curves += backfitting.curves(others, self.scorers, self.settings) if others else []
        return sorted(curves, key=lambda curve: candidates.index(curve.candidate))

    def choose(self, candidates: list[Candidate], select: str, adaptive: bool = False) -> Choice:
        """`select` is 'min', '1se', 'blend', or 'stack' for late fusion."""
        single = len(candidates) == 1 and select in ("min", "1se")
        if not candidates or (single and not self._tunes(candidates[0])):
            quiet = replace(self.settings, progress=Progress())
            later = partial(_validated, self.samples, self.split, quiet, candidates)
            fits = [(1.0, self._fit(candidate)) for candidate in candidates]
            return Choice(fits, self._results([], {}), later)
        curves = self.curves(candidates) if select == "stack" else self._along_rho(candidates)
        if adaptive:
            curves = in_threads(self._adapted, curves, self.settings.n_jobs)
        if select in ("blend", "stack"):
            return self._blend(curves, select)
        if select == "1se":
            curve, step = _one_se(curves)
        else:
            curve, step = with_fewest_views(self.direct, curves, _least(curves)[0])
        fit = self._fit(curve.candidate, curve, step)
        validated = Validated(self.scorers, {self._ending_at(curve, step): 1.0})
        results = self._results(curves, {curve: step})
        return Choice([(1.0, fit)], results, validated, None, self._deviance_stands_in)

    def _ending_at(self, curve: Curve, step: int) -> Curve:
        """A curve whose best step is this one, as a curve keeps only that step's contributions."""
        if step == curve.best:
            return curve
        if curve.grid is not None:
            return self.curves([replace(curve.candidate, grid=curve.grid.take([step]))])[0]
        shorter = replace(self.settings, max_iter=step + 1)
        return backfitting.curves([curve.candidate], self.scorers, shorter)[0]

    def best_candidate(self, grid: list[Candidate]) -> Candidate:
        """The one of least error among some that differ in rho, without a fit to all samples."""
        rho = _least(self._along_rho(grid))[0].candidate.rho
        return next(candidate for candidate in grid if candidate.rho == rho)

    def _along_rho(self, candidates: list[Candidate]) -> list[Curve]:
        first = candidates[0]
        one_grid = all(each.learners is first.learners for each in candidates)
        if one_grid and self.is_direct(first) and self.direct.prunes(first):
            return self.direct.pruned_curves(candidates, self.scorers)
        if one_grid and not self.is_direct(first):
            return backfitting.along_rho(candidates, self.scorers, self.settings)
        return self._with_longer_winner(self.curves(candidates))

    def _with_longer_winner(self, curves: list[Curve]) -> list[Curve]:
        """If the best alpha is the last of coopfit's own path, follow that path further."""
        winner, step = _least(curves)
        if winner.grid is None or not winner.grid.automatic or step < len(winner.mean) - 1:
            return curves
        longer = replace(winner.candidate, grid=winner.grid.longer())
        return [self.curves([longer])[0] if curve is winner else curve for curve in curves]

    def _adapted(self, curve: Curve) -> Curve:
        """In backfitting, `Settings.adaptive` has each linear learner tune its own alpha."""
        return adapt(self.direct, curve, self.scorers) if curve.grid else curve

    def _tunes(self, candidate: Candidate) -> bool:
        if self.is_direct(candidate):
            return not all(p.fixed for p in self.direct.penalties(candidate).values())
        return candidate.grows

    def _fit(
        self, candidate: Candidate, curve: Curve | None = None, step: int = 0, alone: bool = True
    ) -> Fit:
        self.settings.progress.show("fitting to all samples")
        if not self.is_direct(candidate):
            return backfitting.fit(candidate, self.whole, self.settings, step)
        grid = curve.grid if curve and curve.grid else self.direct.grid(candidate)
        return self.direct.fit(candidate, grid, step, alone)

    def best_of_kind(self, grid: list[Candidate], adaptive: bool) -> tuple[list[Curve], Members]:
        """The curves tried for one kind of learner, and its model: a linear blend, or one rho."""
        first = grid[0]
        if not self.is_direct(first):
            curves = self.curves(grid)
            return curves, {_least(curves)[0]: 1.0}
        curves = self._along_rho(grid)
        if adaptive:
            curves = in_threads(self._adapted, curves, self.settings.n_jobs)
        singles, _ = extra_candidates(grid)
        singles = [replace(each, name=f"{first.name}, {each.name}") for each in singles]
        _, curves, weights = self._anchored(curves, singles, [])
        self.direct.forget_folds()
        return curves, {curve: w for curve, w in zip(curves, weights, strict=True) if w > 0}

    def _anchored(
        self, grid: list[Curve], singles: list[Candidate], others: list[Candidate]
    ) -> tuple[Stack, list[Curve], np.ndarray]:
        curves = grid + self.curves([*singles, *others], roughly=True)
        # What select="min" takes, and what it would if single views also stood for choice.
        fields = grid, curves[: len(grid) + len(singles)]
        stack = Stack(curves, self.scorers)
        return stack, curves, anchored_weights(stack, [curves.index(_least(f)[0]) for f in fields])

    def _blend(self, curves: list[Curve], select: str) -> Choice:
        if select == "blend":
            extras = extra_candidates([curve.candidate for curve in curves])
            stack, curves, weights = self._anchored(curves, *extras)
            weights = towards_null(stack, weights)
        else:
            weights = stacked_weights(Stack(curves, self.scorers))
        return self.weighted_sum(curves, dict(zip(curves, weights, strict=True)))

    def weighted_sum(self, curves: list[Curve], weights: Members) -> Choice:
        """Fit to all samples those of the curves' candidates that have weight."""
        used = {curve: weight for curve, weight in weights.items() if weight > 0}
        members = [
            (float(w), self._fit(c.candidate, c, c.best, alone=False)) for c, w in used.items()
        ]
        table = pd.DataFrame(
            [(c.candidate.name, c.candidate.rho, used.get(c, 0.0)) for c in curves],
            columns=["candidate", "rho", "weight"],
        )
        results = self._results(curves, {curve: curve.best for curve in used})
        return Choice(
            members, results, Validated(self.scorers, used), table, self._deviance_stands_in
        )

    def _results(self, curves: list[Curve], chosen: dict[Curve, int]) -> pd.DataFrame:
        metric = self.scorers[0].metric if curves else None
        sign = 1 if metric is None or metric.lower_is_better else -1
        rows = [
            (
                curve.candidate.name,
                curve.candidate.rho,
                curve.grid.common[step] if curve.grid else np.nan,
                step + 1.0 if curve.candidate.grows else np.nan,
                sign * curve.mean[step],
                curve.se[step],
                chosen.get(curve) == step,
            )
            for curve in curves
            for step in range(len(curve.mean))
        ]
        return pd.DataFrame(rows, columns=_COLUMNS).astype({"chosen": bool})


def _validated(
    samples: TrainingSet, split: Callable[[], Splits], settings: Settings, fixed: list[Candidate]
) -> Validated:
    with one_thread():
        search = Search(samples, split, None, settings)
        return Validated(search.scorers, dict.fromkeys(search.curves(fixed), 1.0))


def _least(curves: list[Curve]) -> tuple[Curve, int]:
    curve = min(curves, key=lambda each: each.rank(each.best))
    return curve, curve.best


def _one_se(curves: list[Curve]) -> tuple[Curve, int]:
    """The simplest step within a standard error of the best; with one step, the least rho."""
    curve, step = _least(curves)
    limit = curve.mean[step] + curve.se[step]
    if len(curve.mean) == 1:
        curve = next(each for each in curves if each.mean[0] <= limit)
    return curve, int(np.argmax(curve.mean <= limit))
