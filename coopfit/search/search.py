"""The search: cross-validate the candidates, choose among them, and fit to all samples."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coopfit.objective.metrics import Metric
from coopfit.preprocessing.training_set import Fold, TrainingSet
from coopfit.samples.folds import Splits
from coopfit.search.backfitting.solver import BackfitSolver
from coopfit.search.blending.stacking import Members
from coopfit.search.candidates import Candidate, CandidateFit, Panel, Settings
from coopfit.search.curves import Curve, CurvePoint, best_point, chosen_point
from coopfit.search.direct.adaptive import adapt
from coopfit.search.direct.dropping import with_fewest_views
from coopfit.search.direct.panel import on_panel
from coopfit.search.direct.pruning import every_alpha
from coopfit.search.direct.solver import DirectSolver
from coopfit.search.progress import Progress
from coopfit.search.scorer import FoldScorer, InnerFolds
from coopfit.search.strategy import FullGrid, Strategy
from coopfit.workers import in_threads, one_thread

_COLUMNS = ["candidate", "rho", "alpha", "sweeps", "mean", "se", "chosen"]
_COLUMNS += ["fit_sweeps", "stop_reasons"]


class WeightedFit(NamedTuple):
    weight: float
    fit: CandidateFit


class CrossValidated(NamedTuple):
    """A model's members on the folds: each curve's contributions are at the chosen step."""

    scorers: list[FoldScorer]
    members: Members


@dataclass(frozen=True)
class Choice:
    """What a search found.

    Attributes:
        members: the fits whose weighted sum is the model. The null model has none.
        results: a row for each point that was tried.
        cross_validated: where there was nothing to choose no folds were fitted, and a call does it.
        metric: that of `results`, or None for the deviance.
        blend: if the model is one, every candidate with its weight, which may be 0.
        left_out: what a time limit left unfitted.
        tuned: the chosen values of the learners' tuned options.
    """

    members: list[WeightedFit]
    results: pd.DataFrame
    cross_validated: CrossValidated | Callable[[], CrossValidated]
    metric: Metric | None
    blend: list[tuple[Candidate, float]] | None = None
    left_out: list[str] = field(default_factory=list)
    tuned: dict[str, dict[str, Any]] = field(default_factory=dict)


class Search:
    """`metric` is None for the deviance. `split` is called only if something needs folds."""

    def __init__(
        self,
        samples: TrainingSet,
        split: Callable[[], Splits],
        metric: Metric | None,
        settings: Settings,
        strategy: Strategy,
        progress: Progress,
    ) -> None:
        self.samples = samples
        self.settings = settings
        self.progress = progress
        self.whole = samples.fold()
        self.folds = InnerFolds(partial(_folds_of, samples, split), metric)
        self.direct = DirectSolver(self.whole, self.folds, settings, progress)
        self.backfit = BackfitSolver(self.whole, self.folds, settings, progress)
        self._split = split
        self._strategy = strategy

    def within(self, panel: Panel) -> "Search":
        """The same search, in which every fold has only the columns of its own panel."""
        made = copy(self)
        made.settings = replace(self.settings, panel=panel)
        made.whole = on_panel(self.direct, panel)
        made.folds = InnerFolds(partial(self._folds_on, panel), self.folds.metric)
        made.direct = DirectSolver(made.whole, made.folds, made.settings, self.progress)
        made.backfit = BackfitSolver(made.whole, made.folds, made.settings, self.progress)
        return made

    def _folds_on(self, panel: Panel) -> list[Fold]:
        self.direct.prepare_folds([panel.lasso])
        of_fold = partial(on_panel, self.direct, panel)
        return in_threads(of_fold, self.folds.scorers, self.settings.n_jobs)

    def choose(self, candidates: list[Candidate]) -> Choice:
        """The model at the point that the settings' rule takes. No candidate is the null model."""
        if not candidates or (len(candidates) == 1 and not self._tunes(candidates[0])):
            return self._without_folds(candidates)
        curves = self.tuned(candidates)
        best = best_point(curves)
        if self.settings.rule == "min":
            best = with_fewest_views(self.direct, curves, best)
        point = chosen_point(curves, best, self.settings.rule)
        fit = self._fit(point.curve.candidate, point)
        return Choice(
            [WeightedFit(1.0, fit)],
            self.results(curves, {point}),
            CrossValidated(self.folds.scorers, {self._ending_at(point): 1.0}),
            self.folds.scorers[0].metric,
        )

    def weighted_sum(
        self, curves: list[Curve], weights: Members, made: dict[Curve, CandidateFit] | None = None
    ) -> Choice:
        """The blend of those of the curves that have weight, each at its best step.

        `made` holds the fits to all samples that there are already.
        """
        used = {curve: float(weight) for curve, weight in weights.items() if weight > 0}
        fits = {curve: (made or {}).get(curve) or self.fit_member(curve) for curve in used}
        return Choice(
            [WeightedFit(weight, fits[curve]) for curve, weight in used.items()],
            self.results(curves, {CurvePoint(curve, curve.best) for curve in used}),
            CrossValidated(self.folds.scorers, used),
            self.folds.scorers[0].metric,
            blend=[(curve.candidate, used.get(curve, 0.0)) for curve in curves],
        )

    def is_direct(self, candidate: Candidate) -> bool:
        return candidate.linear and self.settings.solver != "backfit"

    def along_rho(self, grid: list[Candidate], roughly: bool = False) -> list[Curve]:
        """The curves that the strategy tries, of candidates among which the best is sought."""
        direct = [each for each in grid if self.is_direct(each)]
        others = [each for each in grid if not self.is_direct(each)]
        curves = []
        if others:
            curves += self._strategy.backfit_along_rho(self.backfit, others)
        if direct:
            curves += self._strategy.along_rho(self.direct, direct, roughly)
        return curves

    def tuned(self, grid: list[Candidate], roughly: bool = False) -> list[Curve]:
        """The same, after giving each view an alpha of its own if the settings ask for that."""
        curves = self.along_rho(grid, roughly)
        if not self.settings.adaptive:
            return curves
        return in_threads(self._adapted, curves, self.settings.n_jobs)

    def members(self, candidates: list[Candidate]) -> list[Curve]:
        """Every candidate's curve, as closely as the strategy asks of a blend's member."""
        explore = self._strategy.member_alpha
        return self._curves(candidates, partial(self.direct.curves, explore=explore))

    def complete_curves(self, candidates: list[Candidate]) -> list[Curve]:
        """Every candidate's curve, as a search of that candidate alone would find it."""
        return self._curves(candidates, self._searched_alone)

    def _searched_alone(self, direct: list[Candidate]) -> list[Curve]:
        return [self._strategy.along_rho(self.direct, [each])[0] for each in direct]

    def _curves(
        self, candidates: list[Candidate], of_direct: Callable[[list[Candidate]], list[Curve]]
    ) -> list[Curve]:
        direct = [each for each in candidates if self.is_direct(each)]
        others = [each for each in candidates if not self.is_direct(each)]
        curves: dict[Candidate, Curve] = {}
        if direct:
            curves |= dict(zip(direct, of_direct(direct), strict=True))
        if others:
            curves |= dict(zip(others, self.backfit.curves(others), strict=True))
        return [curves[each] for each in candidates]

    def _adapted(self, curve: Curve) -> Curve:
        """Backfitted linear learners have each tuned their own alpha already."""
        return adapt(self.direct, curve) if self.is_direct(curve.candidate) else curve

    def _tunes(self, candidate: Candidate) -> bool:
        return self.direct.tunes(candidate) if self.is_direct(candidate) else candidate.grows

    def _without_folds(self, candidates: list[Candidate]) -> Choice:
        fits = [WeightedFit(1.0, self._fit(candidate)) for candidate in candidates]
        settings = replace(self.settings, shared=None)  # the model must not keep that alive
        views = {view for each in candidates for view in each.reads}
        samples = self.samples.detached(views)
        later = partial(_cross_validated, samples, self._split, settings, candidates)
        return Choice(fits, self.results([], set()), later, self.folds.metric)

    def _fit(self, candidate: Candidate, point: CurvePoint | None = None) -> CandidateFit:
        self.progress.step("fitting to all samples")
        if self.is_direct(candidate):
            return self.direct.fit(candidate, point)
        return self.backfit.fit(candidate, 1 if point is None else point.step + 1)

    def fit_member(self, curve: Curve) -> CandidateFit:
        self.progress.step("fitting to all samples")
        if self.is_direct(curve.candidate):
            return self.direct.fit_member(CurvePoint(curve, curve.best))
        return self.backfit.fit(curve.candidate, curve.best + 1)

    def _ending_at(self, point: CurvePoint) -> Curve:
        """A curve whose best step is this one, as a curve keeps only that step's contributions."""
        curve, step = point
        if step == curve.best:
            return curve
        if curve.grid is not None:
            at_one_alpha = replace(curve.candidate, alphas=curve.grid.take([step]))
            return self.direct.curves([at_one_alpha], every_alpha)[0]
        shorter = replace(self.backfit, settings=replace(self.settings, max_iter=step + 1))
        return shorter.curves([curve.candidate])[0]

    def results(self, curves: list[Curve], chosen: set[CurvePoint]) -> pd.DataFrame:
        """As `cv_results_` has them."""
        metric = self.folds.scorers[0].metric if curves else None
        sign = 1 if metric is None or metric.lower_is_better else -1
        rows = [
            (
                curve.candidate.name,
                curve.candidate.rho,
                curve.grid.common[step] if curve.grid else np.nan,
                step + 1.0 if curve.candidate.grows else np.nan,
                sign * curve.score.mean[step],
                curve.score.se[step],
                CurvePoint(curve, step) in chosen,
                ";".join(str(each.sweeps) for each in curve.endings if each.sweeps),
                ";".join(each.reason for each in curve.endings),
            )
            for curve in curves
            for step in range(len(curve))
        ]
        return pd.DataFrame(rows, columns=_COLUMNS).astype({"chosen": bool})


def _folds_of(samples: TrainingSet, split: Callable[[], Splits]) -> list[Fold]:
    return [samples.fold(train, test) for train, test in split()]


def _cross_validated(
    samples: TrainingSet, split: Callable[[], Splits], settings: Settings, fixed: list[Candidate]
) -> CrossValidated:
    with one_thread():
        search = Search(samples, split, None, settings, FullGrid(), Progress())
        if settings.panel is not None:
            search = search.within(settings.panel)
        return CrossValidated(search.folds.scorers, dict.fromkeys(search.members(fixed), 1.0))
