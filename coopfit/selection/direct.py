"""Cross-validating and fitting linear candidates with the direct solver."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from coopfit.backfit.blocks import fitted_linear
from coopfit.backfit.monitor import history_row
from coopfit.backfit.terms import LinearTerm, Prepared, Term
from coopfit.data.training_set import Fold
from coopfit.learners.linear import LinearLearner, penalty_of
from coopfit.linear.columns import FoldColumns
from coopfit.linear.grid import AlphaGrid, alpha_grid, has_turned_up
from coopfit.linear.paths import (
    Mapper,
    Path,
    ScreenedPath,
    coefficients,
    descend,
    last_penalty,
    open_path,
)
from coopfit.linear.penalty import Penalty
from coopfit.linear.problem import Problem, paired_hessian
from coopfit.linear.result import LinearPath, fitted_path
from coopfit.linear.view_weights import penalty_multipliers
from coopfit.objective.agreement import AgreementOptions
from coopfit.objective.objective import NullModel, Objective
from coopfit.selection import pruning
from coopfit.selection.candidates import Candidate, Curve, Fit, Settings
from coopfit.selection.scorer import FoldScorer
from coopfit.selection.separation import separation
from coopfit.selection.validation import Validation
from coopfit.selection.workers import in_threads, thread_map

_FINAL_TOL = 1e-9  # the chosen solution is polished: it is one of thousands
_PROBES = (0, 1, 5, 7)  # of the automatic grid: rho = 0, 0.2, 1 and 5
_RIDGE_STRIDE = 4  # its grid is the coarser one already
_CELLS_FOR_THREADS = 10**6  # on less data, threads mostly wait for each other


class DirectSearch:
    """Keeps each fold's columns and Gram matrix for all the candidates that it is given."""

    def __init__(self, whole: Fold, settings: Settings) -> None:
        self.settings, self.whole, self.null = settings, FoldColumns(whole), NullModel.of(whole)
        self._folds: dict[FoldScorer, FoldColumns] = {}

    def penalties(self, candidate: Candidate) -> dict[str, Penalty]:
        encoders, penalties = self.whole.fold.samples.encoders, {}
        for view, learner in candidate.learners.items():
            penalty = penalty_of(learner, encoders[view])
            unit_free = penalty.unit_free and self.settings.adapts_penalties
            penalties[view] = replace(penalty, unit_free=unit_free)
        return penalties

    def problem(
        self, candidate: Candidate, penalties: dict[str, Penalty], scorer: FoldScorer | None = None
    ) -> Problem:
        columns, null = (self._folds[scorer], scorer.null) if scorer else (self.whole, self.null)
        views, agreement = candidate.views, self.settings.agreement
        objective = Objective.of(columns.fold, null, views, candidate.rho, agreement)
        pairs = columns.kept(("pairs", *views), lambda: paired_hessian(columns, views, agreement))
        if self.settings.adapts_penalties:
            penalties = _with_view_weights(penalties, columns, null)
        return Problem(columns, objective, penalties, pairs)

    def grid(self, candidate: Candidate) -> AlphaGrid:
        return candidate.grid or alpha_grid(self.problem(candidate, self.penalties(candidate)))

    def prunes(self, candidate: Candidate) -> bool:
        """Whether coopfit chooses both the rhos and this candidate's alphas."""
        alphas = [each.alphas for each in self.penalties(candidate).values() if not each.fixed]
        automatic = bool(alphas) and all(each is None for each in alphas)
        return self.settings.prunes and automatic and candidate.grid is None

    def curves(
        self, candidates: list[Candidate], scorers: list[FoldScorer], roughly: bool = False
    ) -> list[Curve]:
        """Every candidate's curve. For a blend, it is enough to find the best alpha `roughly`."""

        def curve(candidate: Candidate) -> Curve:
            validation = self._validation(candidate, scorers)
            if not self.prunes(candidate):
                self._try_all(validation)
            elif roughly:
                pruning.scan_alphas(validation, 0, 3 * _stride(validation) // 2, wary=False)
            else:
                self._scan(validation, None, wary=True)
                pruning.refine_alphas(validation, _stride(validation), None)
            self.settings.progress.advance()
            return validation.curve()

        self._prepare(candidates, scorers)
        self.settings.progress.expect(len(candidates))
        # A larger rho takes longer, so starting with those evens out the workers' loads.
        return in_threads(curve, candidates[::-1], self.settings.n_jobs)[::-1]

    def pruned_curves(self, grid: list[Candidate], scorers: list[FoldScorer]) -> list[Curve]:
        """The curves of those rhos of the automatic grid that could win, where they could."""
        self._prepare(grid, scorers)
        curves: dict[int, Curve] = {}
        leader: Validation | None = None
        progress, samples = self.settings.progress, self.whole.fold.samples
        cells = len(samples.weight) * samples.width

        def error_at(position: int, is_probe: bool) -> float:
            nonlocal leader
            validation = self._validation(grid[position], scorers, each)
            nearest = min(curves, key=lambda other: abs(other - position), default=-1)
            self._scan(validation, curves.get(nearest), wary=is_probe)
            rival = leader.least if leader else np.inf
            pruning.refine_alphas(validation, _stride(validation), rival)
            curves[position] = validation.curve()
            leader = validation if leader is None or validation.least < rival else leader
            progress.advance()
            return validation.least

        progress.expect(len(grid))
        with thread_map(self.settings.n_jobs if cells > _CELLS_FOR_THREADS else 1) as each:
            pruning.search_rhos(len(grid), [p for p in _PROBES if p < len(grid)], error_at)
            assert leader is not None
            self._finish(leader)
        progress.expect(len(curves) - len(grid))
        curves[grid.index(leader.candidate)] = leader.curve()
        return [curves[position] for position in sorted(curves)]

    def forget_folds(self) -> None:
        """Let go of the folds' columns, which are several copies of tall data."""
        self._folds.clear()

    def _prepare(self, candidates: list[Candidate], scorers: list[FoldScorer]) -> None:
        views = {view for each in candidates for view in each.views}
        for scorer in scorers:
            self._folds.setdefault(scorer, FoldColumns(scorer.fold, self.whole))
        every = [self.whole, *self._folds.values()]
        in_threads(lambda fold: list(map(fold.standardised, views)), every, self.settings.n_jobs)

    def _validation(
        self, candidate: Candidate, scorers: list[FoldScorer], each: Mapper = map
    ) -> Validation:
        settings, penalties = self.settings, self.penalties(candidate)
        settings.progress.show(f"{candidate.name}, rho {candidate.rho:g}")
        paths = [
            open_path(self.problem(candidate, penalties, scorer), settings.tol, settings.max_iter)
            for scorer in scorers
        ]
        return Validation(candidate, self.grid(candidate), paths, scorers, each)

    def _try_all(self, validation: Validation) -> None:
        """Every alpha, but for the last ones of coopfit's own path if the deviance has turned."""
        size = len(validation.grid.alphas)
        may_end = validation.grid.automatic and validation.scorers[0].metric is None
        for _ in validation.along(range(size)):
            deviances = np.array(list(validation.errors.values()))[..., 0].T
            if may_end and has_turned_up(deviances, validation.weights, size):
                break

    def _scan(self, validation: Validation, like: Curve | None, wary: bool) -> None:
        """The coarse pass, from the top of the path or from the best of a neighbouring rho."""
        first, stride, common = 0, _stride(validation), validation.grid.common
        if like is not None and like.grid is not None:
            validation.start_from(like.solutions)
            nearest = np.abs(np.log(common / like.grid.common[like.best])).argmin()
            first = min(int(nearest), len(common) - 1 - stride)
        pruning.scan_alphas(validation, first, stride, wary)

    def _finish(self, winner: Validation) -> None:
        """Find the winner's very best alpha, also beyond the end of its path, and the 1se one."""
        stride, last = _stride(winner), len(winner.grid.alphas) - 1
        pruning.refine_alphas(winner, stride, None)
        if winner.best == last:
            winner.grid = winner.grid.longer()
            pruning.scan_alphas(winner, last, stride, wary=True)
            pruning.refine_alphas(winner, stride, None)
        pruning.search_ripples(winner, stride)
        pruning.find_one_se(winner)

    def separation(self, learners: dict[str, Any]) -> str | None:
        """A warning if unpenalised features of the linear views separate the outcome."""
        linear = {v: each for v, each in learners.items() if isinstance(each, LinearLearner)}
        linear = {view: each for view, each in linear.items() if not each.grouped}
        candidate = Candidate("unpenalised", 0.0, linear)
        objective = Objective.of(self.whole.fold, self.null, list(linear), 0.0, AgreementOptions())
        return separation(Problem(self.whole, objective, self.penalties(candidate)))

    def trace(self, candidate: Candidate, grid: AlphaGrid) -> tuple[Path, LinearPath]:
        """The solutions on all samples, along the grid."""
        problem = self.problem(candidate, self.penalties(candidate))
        path = open_path(problem, self.settings.tol, self.settings.max_iter)
        for _ in descend([path], grid.alphas, ahead=1 if self.prunes(candidate) else 5):
            pass
        return path, fitted_path(self.whole.fold, grid.common, coefficients(path))

    def fit(self, candidate: Candidate, grid: AlphaGrid, step: int, alone: bool) -> Fit:
        """The fit to all samples. One that is the model `alone` is polished, and keeps its path."""
        started, settings, fold = time.perf_counter(), self.settings, self.whole.fold
        alphas, shown = grid.alphas[step], None
        if alone and len(grid.common) > 1:
            whole = self._from_the_top(candidate, grid)
            path, shown = self.trace(candidate, whole)
            path.return_to(int(np.argmax(whole.common == grid.common[step])))
        else:
            problem = self.problem(candidate, self.penalties(candidate))
            path = open_path(problem, settings.tol, settings.max_iter)
        path.polish(min(settings.tol, _FINAL_TOL) if alone else settings.tol)
        next(descend([path], alphas[None]))
        if alone and isinstance(path, ScreenedPath):
            path.betas[-1] = path.minimiser.sharpened(path.variables.limits_at(alphas[None])[0])
        solution, objective = coefficients(path), path.problem.objective
        coef, intercept = solution.at(0), solution.intercept.T
        terms: list[Term] = [LinearTerm(view, view, coef[view]) for view in coef]
        data = {view: Prepared.of(fold, view) for view in coef}
        f = np.array([term.predict(data, fold.train) for term in terms])
        f = np.concatenate([f, 0 * f[:1]])
        own_alphas = alphas * [each.l2_multiplier for each in path.problem.penalties.values()]
        learners = {
            view: fitted_linear(learner, fold, {view: coef[view]}, alpha)
            for (view, learner), alpha in zip(candidate.learners.items(), own_alphas, strict=True)
        }
        parts = objective.parts(f, objective.link(f, intercept))
        parts["penalty"] = last_penalty(path, alphas)
        history = [history_row(1, parts, dict.fromkeys(coef, 0.0), started)]
        reason = "converged" if path.converged else "max_iter"
        alpha = None if np.isnan(grid.common[step]) else float(grid.common[step])
        return Fit(
            candidate, intercept, terms, f, learners, history, reason, "direct", alpha, shown
        )

    def _from_the_top(self, candidate: Candidate, tried: AlphaGrid) -> AlphaGrid:
        """The alphas that were tried, with coarse steps wherever pruning left a wide gap."""
        if not self.prunes(candidate):
            return tried
        whole = self.grid(candidate).longer()
        steps = np.flatnonzero(np.isin(whole.common, tried.common))
        gaps = zip([-pruning.STRIDE, *steps], steps, strict=False)
        between = [range(a + pruning.STRIDE, b, pruning.STRIDE) for a, b in gaps]
        return whole.take(sorted([*steps, *(step for gap in between for step in gap)]))


def _with_view_weights(
    penalties: dict[str, Penalty], columns: FoldColumns, null: NullModel
) -> dict[str, Penalty]:
    """Several ridge views whose alphas coopfit chooses get a weight each, learned in this fold."""
    ridge = {v: p for v, p in penalties.items() if p.alphas is None and p.rotatable}
    if len(ridge) < 2:
        return penalties
    views = [columns.rotated(view, penalty.factor) for view, penalty in ridge.items()]
    found = columns.kept(("weights", *map(id, views)), lambda: penalty_multipliers(views, null))
    pairs = zip(ridge.items(), found, strict=True)
    return penalties | {view: replace(p, l2_multiplier=float(m)) for (view, p), m in pairs}


def _stride(validation: Validation) -> int:
    lasso = any(each.l1_ratio for each in validation.candidate.learners.values())
    return pruning.STRIDE if lasso else _RIDGE_STRIDE
