"""Cross-validating and fitting linear candidates with the direct solver."""

import time
from dataclasses import replace

import numpy as np

from coopfit.backfit.blocks import fitted_linear
from coopfit.backfit.monitor import history_row
from coopfit.backfit.terms import LinearTerm, Prepared, Term
from coopfit.data.training_set import Fold
from coopfit.learners.linear import penalty_of
from coopfit.linear.columns import FoldColumns
from coopfit.linear.grid import AlphaGrid, alpha_grid, has_turned_up
from coopfit.linear.paths import Path, coefficients, descend, last_penalty, open_path
from coopfit.linear.penalty import Penalty
from coopfit.linear.problem import Problem, paired_hessian
from coopfit.linear.result import LinearPath, fitted_path
from coopfit.objective.objective import NullModel, Objective
from coopfit.selection.candidates import Candidate, Curve, Fit, Settings
from coopfit.selection.scorer import FoldScorer, shares
from coopfit.selection.workers import in_threads

_PENALTY_RATIO = 1.5  # how much more the other views are penalised than a favoured one
_FINAL_TOL = 1e-9  # the chosen solution is polished: it is one of thousands


class DirectSearch:
    """Keeps each fold's columns and Gram matrix for all the candidates that it is given."""

    def __init__(self, whole: Fold, settings: Settings) -> None:
        self.settings, self.whole, self.null = settings, FoldColumns(whole), NullModel.of(whole)
        self._folds: dict[FoldScorer, FoldColumns] = {}

    def penalties(self, candidate: Candidate) -> dict[str, Penalty]:
        encoders, favoured = self.whole.fold.samples.encoders, candidate.favoured
        return {
            view: replace(
                penalty_of(learner, encoders[view]),
                scale=1.0 if favoured in (None, view) else _PENALTY_RATIO,
            )
            for view, learner in candidate.learners.items()
        }

    def problem(
        self, candidate: Candidate, penalties: dict[str, Penalty], scorer: FoldScorer | None = None
    ) -> Problem:
        columns, null = (self._folds[scorer], scorer.null) if scorer else (self.whole, self.null)
        views, agreement = candidate.views, self.settings.agreement
        objective = Objective.of(columns.fold, null, views, candidate.rho, agreement)
        pairs = columns.kept(("pairs", *views), lambda: paired_hessian(columns, views, agreement))
        return Problem(columns, objective, penalties, pairs)

    def grid(self, candidate: Candidate) -> AlphaGrid:
        return candidate.grid or alpha_grid(self.problem(candidate, self.penalties(candidate)))

    def curves(self, candidates: list[Candidate], scorers: list[FoldScorer]) -> list[Curve]:
        views, n_jobs = {view for each in candidates for view in each.views}, self.settings.n_jobs
        for scorer in scorers:
            self._folds.setdefault(scorer, FoldColumns(scorer.fold, self.whole))
        every = [self.whole, *self._folds.values()]
        in_threads(lambda fold: [fold.standardised(view) for view in views], every, n_jobs)
        # A larger rho takes longer, so starting with those evens out the workers' loads.
        return in_threads(lambda each: self._curve(each, scorers), candidates[::-1], n_jobs)[::-1]

    def _curve(self, candidate: Candidate, scorers: list[FoldScorer]) -> Curve:
        settings, penalties, grid = self.settings, self.penalties(candidate), self.grid(candidate)
        paths = [
            open_path(self.problem(candidate, penalties, scorer), settings.tol, settings.max_iter)
            for scorer in scorers
        ]
        weights = shares(scorers)
        curve = Curve(candidate, np.empty((len(scorers), 2, 0)), weights)
        for segments in descend(paths, grid.alphas):
            pairs = zip(scorers, segments, strict=True)
            new = [scorer.errors(scorer.link(candidate.views, each)) for scorer, each in pairs]
            done = curve.errors.shape[2]
            curve = replace(curve, errors=np.dstack([curve.errors, new]))
            if curve.best >= done:
                curve.contributions = [each.at(curve.best - done) for each in segments]
            may_end = grid.automatic and scorers[0].metric is None
            if may_end and has_turned_up(curve.errors[:, 0], weights, len(grid.alphas)):
                break
        tried = slice(len(curve.mean))
        curve.grid = AlphaGrid(grid.alphas[tried], grid.common[tried], grid.automatic)
        return curve

    def trace(self, candidate: Candidate, grid: AlphaGrid) -> tuple[Path, LinearPath]:
        """The solutions on all samples, along the grid."""
        problem = self.problem(candidate, self.penalties(candidate))
        path = open_path(problem, self.settings.tol, self.settings.max_iter)
        for _ in descend([path], grid.alphas):
            pass
        return path, fitted_path(self.whole.fold, grid.common, coefficients(path))

    def fit(self, candidate: Candidate, grid: AlphaGrid, step: int, polished: bool) -> Fit:
        started, settings, fold = time.perf_counter(), self.settings, self.whole.fold
        problem, alphas = self.problem(candidate, self.penalties(candidate)), grid.alphas[step]
        path = open_path(problem, settings.tol, settings.max_iter)
        for _ in descend([path], grid.alphas[: step : max(step // 20, 1)]):
            pass
        path.polish(min(settings.tol, _FINAL_TOL) if polished else settings.tol)
        next(descend([path], alphas[None]))
        solution = coefficients(path)
        coef, intercept = solution.at(0), solution.intercept.T
        terms: list[Term] = [LinearTerm(view, view, coef[view]) for view in coef]
        data = {view: Prepared.of(fold, view) for view in coef}
        f = np.array([term.predict(data, fold.train) for term in terms])
        f = np.concatenate([f, 0 * f[:1]])
        learners = {
            view: fitted_linear(learner, fold, {view: coef[view]}, alpha)
            for (view, learner), alpha in zip(candidate.learners.items(), alphas, strict=True)
        }
        parts = problem.objective.parts(f, problem.objective.link(f, intercept))
        parts["penalty"] = last_penalty(path, alphas)
        history = [history_row(1, parts, dict.fromkeys(coef, 0.0), started)]
        reason = "converged" if path.converged else "max_iter"
        alpha = None if np.isnan(grid.common[step]) else float(grid.common[step])
        return Fit(candidate, intercept, terms, f, learners, history, reason, "direct", alpha)
