"""Cross-validating and fitting linear candidates with the direct solver."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from coopfit.learners.linear import penalty_of
from coopfit.model.path import LinearPath
from coopfit.model.terms import LinearTerm, Term
from coopfit.objective.objective import AgreementOptions, NullModel, Objective
from coopfit.objective.penalty import Penalty
from coopfit.preprocessing.training_set import Fold
from coopfit.search.candidates import Candidate, CandidateFit, Settings
from coopfit.search.curves import Curve, CurvePoint
from coopfit.search.direct.trials import AlphaSearch, AlphaTrials, steps_per_check
from coopfit.search.progress import Progress
from coopfit.search.recall import Recall
from coopfit.search.scorer import FoldScorer, InnerFolds
from coopfit.solvers.backfit.blocks import fitted_linear
from coopfit.solvers.backfit.monitor import history_row
from coopfit.solvers.linear.alphas import AlphaGrid, alpha_grid
from coopfit.solvers.linear.columns.fold_columns import FoldColumns
from coopfit.solvers.linear.columns.standardised import Mapper
from coopfit.solvers.linear.paths import (
    STEPS_PER_CHECK,
    Path,
    coefficients,
    descend,
    fitted_path,
    last_penalty,
    open_path,
)
from coopfit.solvers.linear.paths.screened import ScreenedPath
from coopfit.solvers.linear.problem import Problem, paired_hessian
from coopfit.solvers.linear.view_weights import penalty_multipliers
from coopfit.workers import in_threads, thread_map

_FINAL_TOL = 1e-9  # the chosen solution is polished: it is one of thousands
_CELLS_FOR_THREADS = 10**6  # on less data, threads mostly wait for each other
_LONGEST_LEAP = 20  # steps of a path
_WIDEST_GAP = 6  # steps between two solutions of `path_`, which still plots as a smooth curve


class DirectSolver:
    """Keeps each fold's columns and Gram matrix for all the candidates that it is given."""

    def __init__(
        self, whole: Fold, folds: InnerFolds, settings: Settings, progress: Progress
    ) -> None:
        self.whole = FoldColumns(whole)
        self.null = NullModel.of(whole)
        self.folds = folds
        self.settings = settings
        self.progress = progress
        self.recall = Recall(whole.samples, folds, settings)
        self._columns: dict[FoldScorer, FoldColumns] = {}

    def penalties(self, candidate: Candidate, fold: Fold | None = None) -> dict[str, Penalty]:
        """On the features of a fold, or else on those of all samples."""
        fold = fold or self.whole.fold
        learners = candidate.linear_learners
        return {view: penalty_of(learners[view], fold.codebook(view)) for view in learners}

    def problem(
        self,
        candidate: Candidate,
        penalties: dict[str, Penalty] | None = None,
        scorer: FoldScorer | None = None,
    ) -> Problem:
        """The problem on a scorer's fold or else on all samples, by default with its penalties."""
        columns = self._columns[scorer] if scorer else self.whole
        null = scorer.null if scorer else self.null
        if penalties is None or columns.fold.samples.refits:  # the fold's features are its own
            penalties = self.penalties(candidate, columns.fold)
        penalties = _with_view_weights(penalties, columns, null)
        return linear_problem(columns, null, penalties, candidate.rho, self.settings.agreement)

    def grid(self, candidate: Candidate) -> AlphaGrid:
        return candidate.alphas or alpha_grid(self.problem(candidate))

    def tunes(self, candidate: Candidate) -> bool:
        """Whether there is an alpha to choose."""
        return not all(penalty.fixed for penalty in self.penalties(candidate).values())

    def has_own_path(self, candidate: Candidate) -> bool:
        """Whether the candidate's alphas are the usual path, and so coopfit's to leave out."""
        tuned = [each.alphas for each in self.penalties(candidate).values() if not each.fixed]
        return candidate.alphas is None and bool(tuned) and all(each is None for each in tuned)

    def curves(self, candidates: list[Candidate], explore: AlphaSearch) -> list[Curve]:
        """Each candidate's curve, over the alphas that `explore` tries."""
        return self.recall.curves(explore, candidates, partial(self._curves, explore))

    def _curves(self, explore: AlphaSearch, candidates: list[Candidate]) -> list[Curve]:
        def curve(candidate: Candidate) -> Curve:
            trials = self._trials(candidate)
            explore(trials)
            self.progress.advance()
            return trials.curve()

        self.prepare_folds(candidates)
        self.progress.expect(len(candidates))
        # A larger rho takes longer, so starting with those evens out the workers' loads.
        return in_threads(curve, candidates[::-1], self.settings.n_jobs)[::-1]

    @contextmanager
    def one_by_one(
        self, candidates: list[Candidate]
    ) -> Iterator[Callable[[Candidate], AlphaTrials]]:
        """For candidates that are tried in turn, so that the workers share each one's folds."""
        self.prepare_folds(candidates)
        with self._workers() as each:
            yield partial(self._trials, each=each)

    def _workers(self) -> AbstractContextManager[Mapper]:
        samples = self.whole.fold.samples
        is_large = len(samples.weight) * samples.width > _CELLS_FOR_THREADS
        return thread_map(self.settings.n_jobs if is_large else 1)

    def forget_folds(self) -> None:
        """Let go of the folds' columns, which are several copies of tall data."""
        self._columns.clear()

    def prepare_folds(self, candidates: list[Candidate]) -> None:
        """Make what the candidates' problems share on each fold."""
        views = {view for candidate in candidates for view in candidate.views}
        for scorer in self.folds.scorers:
            self._columns.setdefault(scorer, FoldColumns(scorer.fold, self.whole))
        every = [self.whole, *self._columns.values()]
        in_threads(lambda fold: list(map(fold.standardised, views)), every, self.settings.n_jobs)
        for candidate in {tuple(each.views): each for each in candidates}.values():
            if self._repays_gram(candidate):
                with thread_map(self.settings.n_jobs) as each:
                    self.whole.make_grams(every[1:], tuple(candidate.views), each)

    def _repays_gram(self, candidate: Candidate) -> bool:
        return not self.whole.fold.samples.refits and self.problem(candidate).repays_gram

    def _trials(self, candidate: Candidate, each: Mapper = map) -> AlphaTrials:
        self.progress.step(f"{candidate.name}, rho {candidate.rho:g}")
        scorers = self.folds.scorers
        penalties = self.penalties(candidate)
        problems = [self.problem(candidate, penalties, scorer) for scorer in scorers]
        opened = partial(self.open, from_gram=self._repays_gram(candidate), each=each)
        paths = list(each(opened, problems))
        grid = self.grid(candidate)
        return AlphaTrials(candidate, grid, paths, scorers, each, self.progress)

    def open(self, problem: Problem, from_gram: bool = False, each: Mapper = map) -> Path:
        problem.from_gram = from_gram
        problem.each = each
        return open_path(problem, self.settings.tol, self.settings.max_iter)

    def _open_after_search(self, candidate: Candidate, each: Mapper = map) -> Path:
        """A path on all samples, with the Gram matrix that the folds have made."""
        return self.open(self.problem(candidate), self._repays_gram(candidate), each)

    def trace(
        self,
        candidate: Candidate,
        grid: AlphaGrid,
        per_check: int = STEPS_PER_CHECK,
        each: Mapper = map,
    ) -> tuple[Path, LinearPath]:
        """The solutions on all samples, along the grid."""
        path = self._open_after_search(candidate, each)
        for _ in descend([path], grid.alphas, per_check, each):
            pass
        return path, fitted_path(self.whole.fold, grid.common, coefficients(path))

    def fit_member(self, point: CurvePoint) -> CandidateFit:
        """The fit to all samples of one of a blend's members, as exact as its folds' were."""
        started = time.perf_counter()
        candidate = point.curve.candidate
        grid = point.curve.path
        assert grid is not None
        step = point.curve.tried[point.step]
        chosen = grid.take([step])
        path = self._open_after_search(candidate)
        # From afar, a small alpha is reached sooner by way of a few larger ones.
        for on_the_way in range(step % _LONGEST_LEAP, step + 1, _LONGEST_LEAP):
            next(descend([path], grid.alphas[[on_the_way]]))
        del path.betas[:-1]
        return self._fit_of(candidate, path, chosen, started)

    def fit(self, candidate: Candidate, point: CurvePoint | None = None) -> CandidateFit:
        """The model's polished fit to all samples: at a point, or else at its fixed alphas."""
        with self._workers() as each:
            return self._polished(candidate, point, each)

    def _polished(
        self, candidate: Candidate, point: CurvePoint | None, each: Mapper
    ) -> CandidateFit:
        started = time.perf_counter()
        shown = None
        if point is None:
            chosen = self.grid(candidate)
            path = self.open(self.problem(candidate), each=each)
        else:
            curve = point.curve
            assert curve.path is not None
            step = curve.tried[point.step]
            chosen = curve.path.take([step])
            steps = _with_gaps_filled(list(curve.tried))
            if len(steps) > 1:
                grid = curve.path.take(steps)
                path, shown = self.trace(candidate, grid, steps_per_check(steps), each)
                path.return_to(steps.index(step))
            else:
                path = self._open_after_search(candidate, each)
        path.polish(min(self.settings.tol, _FINAL_TOL))
        next(descend([path], chosen.alphas, each=each))
        if isinstance(path, ScreenedPath):
            path.betas[-1] = path.minimiser.sharpened(path.variables.limits_at(chosen.alphas)[0])
        return replace(self._fit_of(candidate, path, chosen, started), path=shown)

    def _fit_of(
        self, candidate: Candidate, path: Path, chosen: AlphaGrid, started: float
    ) -> CandidateFit:
        """Describe a path that has taken one step, which is `chosen`."""
        fold = self.whole.fold
        alphas = chosen.alphas[0]
        solution = coefficients(path)
        coef = solution.at(0)
        intercept = solution.intercept.T
        terms: list[Term] = [LinearTerm(view, view, coef[view]) for view in coef]
        data = {view: fold.design(view) for view in coef}
        by_view = np.array([term.predict(data, fold.train) for term in terms])
        no_joint = np.zeros_like(by_view[:1])
        f = np.concatenate([by_view, no_joint])
        learners = {}
        for (view, learner), alpha in zip(candidate.linear_learners.items(), alphas, strict=True):
            own_alpha = alpha * path.problem.penalties[view].l2_multiplier
            learners[view] = fitted_linear(learner, fold, {view: coef[view]}, own_alpha)
        objective = path.problem.objective
        parts = objective.parts(f, objective.link(f, intercept))
        parts["penalty"] = last_penalty(path, alphas)
        fit = CandidateFit(
            candidate,
            intercept,
            terms,
            f,
            learners,
            history=[history_row(1, parts, dict.fromkeys(coef, 0.0), started)],
            stop_reason="converged" if path.converged else "max_iter",
            solver="direct",
            alpha=None if np.isnan(chosen.common[0]) else float(chosen.common[0]),
        )
        self.progress.audience.tell(
            candidate=candidate.name,
            rho=candidate.rho,
            alpha=fit.alpha,
            objective=float(fit.history[0]["objective"]),
            stop_reason=fit.stop_reason,
        )
        return fit


def linear_problem(
    columns: FoldColumns,
    null: NullModel,
    penalties: dict[str, Penalty],
    rho: float,
    agreement: AgreementOptions,
) -> Problem:
    """The cooperative objective of the views that have these penalties, on one fold."""
    views = list(penalties)
    objective = Objective.of(columns.fold, null, views, rho, agreement)
    pairs = columns.kept(("pairs", *views), lambda: paired_hessian(columns, views, agreement))
    return Problem(columns, objective, penalties, pairs)


def _with_gaps_filled(tried: list[int]) -> list[int]:
    """The steps that were tried, with coarse ones from the top and wherever a wide gap is left."""
    gaps = pairwise([-_WIDEST_GAP, *tried])
    between = [range(before + _WIDEST_GAP, after, _WIDEST_GAP) for before, after in gaps]
    return sorted([*tried, *(step for gap in between for step in gap)])


def _with_view_weights(
    penalties: dict[str, Penalty], columns: FoldColumns, null: NullModel
) -> dict[str, Penalty]:
    """Several ridge views whose alphas coopfit chooses get a weight each, learned in this fold."""
    ridge = {v: each for v, each in penalties.items() if each.alphas is None and each.rotatable}
    if len(ridge) < 2:
        return penalties
    rotated = [columns.rotated(view, penalty.factor) for view, penalty in ridge.items()]
    multipliers = columns.kept(("weights", *rotated), lambda: penalty_multipliers(rotated, null))
    weighted = dict(penalties)
    for (view, penalty), multiplier in zip(ridge.items(), multipliers, strict=True):
        weighted[view] = replace(penalty, l2_multiplier=float(multiplier))
    return weighted
