"""Cross-validating and fitting candidates with the backfitting engine."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from coopfit.backfit.blocks import Block, BlockData, LinearBlock, Pairing
from coopfit.backfit.engine import Backfit
from coopfit.backfit.learner_block import LearnerBlock
from coopfit.backfit.monitor import Monitor
from coopfit.backfit.stopping import cannot_catch_up, enough_sweeps
from coopfit.backfit.terms import JOINT
from coopfit.data.training_set import Fold, TrainingSet
from coopfit.learners.linear import LinearLearner
from coopfit.linear.columns import FoldColumns
from coopfit.linear.least_squares import Splits
from coopfit.linear.paths import Contributions, Mapper
from coopfit.linear.problem import paired_hessian
from coopfit.objective.objective import NullModel, Objective
from coopfit.selection.candidates import Candidate, Curve, Fit, Settings
from coopfit.selection.folds import outcome_folds
from coopfit.selection.linear_alphas import alphas_by_view, tunes_together
from coopfit.selection.pruning import search_rhos
from coopfit.selection.scorer import FoldScorer, shares
from coopfit.selection.workers import in_processes, learner_map, meanwhile

_INNER_FOLDS = 5  # for a learner's own tuning, which is paid for in every outer fold
_PROBES = (0, 1)  # the search starts at the least rhos, which also take the fewest sweeps
# The sum of the contributions settles long before their shares in it do. Cross-validation stops
# at the same point as the final fit, so it scores what is fitted.
_ROUGH_TOL = 3e-3
_ROUGH_SWEEPS = 20


class _InnerFolds:
    """Folds of some rows. Views with the same rows share them, as stratifying groups is slow."""

    def __init__(self, samples: TrainingSet, seed: int) -> None:
        self.samples, self.seed = samples, seed
        self._splits: dict[bytes, Splits] = {}

    def __call__(self, rows: np.ndarray) -> Splits:
        if (key := rows.tobytes()) not in self._splits:
            outcome, groups = self.samples.outcome, self.samples.groups
            self._splits[key] = outcome_folds(_INNER_FOLDS, outcome, groups, self.seed, rows)
        return self._splits[key]


class _FoldBlocks:
    """One fold's blocks, which keep their bins, bases and trees from one rho to the next.

    Nothing that they hold may refer back to this, or their memory would outlast the fold.
    """

    def __init__(self, fold: Fold, null: NullModel, settings: Settings) -> None:
        self.fold, self.null, self.settings = fold, null, settings
        self._key: object = None
        self._inner_folds = _InnerFolds(fold.samples, settings.seed)

    def _build(self, candidate: Candidate, agreeing: list[bool]) -> dict[str, Block]:
        fold, settings, views = self.fold, self.settings, candidate.views
        pairing = self._pairing(candidate)
        blocks: dict[str, Block] = {}
        jobs = [
            (BlockData(fold, m, v, [v], self._inner_folds, agreeing[m]), candidate.learners[v])
            for m, v in enumerate(views)
        ]
        if candidate.joint is not None:
            data = BlockData(
                fold, len(views), None, list(candidate.joint_inputs), self._inner_folds
            )
            jobs.append((data, candidate.joint))
        for data, learner in jobs:
            settings.progress.show(f"{candidate.name}, preparing {data.view or JOINT}")
            blocks[data.view or JOINT] = (
                LinearBlock(data, learner, pairing if data.view else None, settings.one_se)
                if isinstance(learner, LinearLearner)
                else LearnerBlock(data, learner, self.null, settings.seed)
            )
        return blocks

    def _pairing(self, candidate: Candidate) -> Pairing | None:
        views = [v for v, each in candidate.learners.items() if isinstance(each, LinearLearner)]
        hessian = paired_hessian(FoldColumns(self.fold), views, self.settings.agreement)
        if hessian is None:
            return None
        ends = np.cumsum([self.fold.samples.encoders[view].n_features for view in views])
        places = dict(zip(views, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        return Pairing(hessian, places, np.zeros((len(self.null.offset), ends[-1] + 1)))

    def start(self, candidate: Candidate) -> tuple[Backfit, Monitor]:
        rho, settings = candidate.rho, self.settings
        objective = Objective.of(self.fold, self.null, candidate.views, rho, settings.agreement)
        # Whether each view has a partner to agree with on some unlabelled row.
        agreeing = objective.agreement.curvature[:, objective.n_labelled :].any(axis=1).tolist()
        learners = (*candidate.learners.values(), candidate.joint)
        if (key := (candidate.views, [id(each) for each in learners], agreeing)) != self._key:
            self._key = key
            self._blocks = self._build(candidate, agreeing)
        if tunes_together(candidate) and not settings.adaptive:
            settings.progress.show(f"{candidate.name}, rho {rho:g}, tuning alpha")
            splits = self._inner_folds(self.fold.labelled)
            for view, alpha in alphas_by_view(candidate, self.fold, splits, settings).items():
                cast(LinearBlock, self._blocks[view]).hold(alpha)
        blocks = dict(sorted(self._blocks.items(), key=lambda item: item[0] != candidate.favoured))
        if candidate.joint is not None and rho < 1:
            objective.joint_weight = rho / (1 - rho)
        elif candidate.joint is not None:
            del blocks[JOINT]
        noisy = not candidate.grows and not all(block.convex for block in blocks.values())
        monitor = Monitor(settings.tol, settings.max_iter, noisy=noisy)
        if candidate.rough and not candidate.grows:
            monitor.tol, monitor.sweeps = max(settings.tol, _ROUGH_TOL), _ROUGH_SWEEPS
        return Backfit(objective, blocks), monitor


class _FoldFit:
    """A candidate's sweeps on one fold."""

    def __init__(self, candidate: Candidate, blocks: _FoldBlocks, scorer: FoldScorer) -> None:
        self.candidate, self.scorer = candidate, scorer
        self._progress = blocks.settings.progress
        self._backfit, self.monitor = blocks.start(candidate)
        self._sweeps = self._backfit.sweeps(self.monitor)

    def advance(self) -> tuple[Contributions, np.ndarray]:
        """The contributions and errors after one more sweep or, if nothing grows, after the last.

        A fit that has converged stays as it is.
        """
        candidate, backfit, scorer = self.candidate, self._backfit, self.scorer
        for sweep in self._sweeps:
            self._progress.show(f"{candidate.name}, rho {candidate.rho:g}, sweep {sweep}")
            if candidate.grows:
                break
        held_out, train = backfit.held_out(len(scorer.fold.test)), backfit.f.copy()
        held_out[-1] += backfit.intercept
        train[-1] += backfit.intercept
        segment = Contributions(held_out, train)
        return segment, scorer.errors(scorer.link(candidate.views, segment)[None])


class _Folds:
    """Validates one candidate after another. All folds sweep in step, and stop together."""

    def __init__(self, scorers: list[FoldScorer], settings: Settings, each: Mapper) -> None:
        self.scorers, self.settings, self._each = scorers, settings, each
        self.weights = shares(scorers)
        self._blocks = [_FoldBlocks(scorer.fold, scorer.null, settings) for scorer in scorers]
        self._null = float(self.weights @ [each.deviance(each.null_link) for each in scorers])

    def curve(self, candidate: Candidate, rival: float = np.inf) -> Curve:
        """The sweeps also end once they cannot bring the deviance down to a `rival`'s."""
        fits = list(self._each(partial(_FoldFit, candidate), self._blocks, self.scorers))
        errors, deviances, best = [], [], None
        while not all(fit.monitor.reason for fit in fits):
            step = _one_step(candidate, self._each(_FoldFit.advance, fits), self.weights)
            errors.append(step.errors)
            deviances.append(float(self.weights @ step.errors[:, 0, 0]))
            if best is None or step.rank(0) < best.rank(0):
                best = step
            hopeless = cannot_catch_up(deviances, rival, self.settings.max_iter)
            if hopeless or enough_sweeps(deviances, self._null):
                break
        assert best is not None
        self.settings.progress.advance()
        return replace(best, errors=np.dstack(errors))


def _one_step(
    candidate: Candidate, by_fold: Iterable[tuple[Contributions, np.ndarray]], weights: np.ndarray
) -> Curve:
    contributions, errors = zip(*by_fold, strict=True)
    return Curve(candidate, np.array(errors), weights, contributions=list(contributions))


def _on_one_fold(
    candidates: list[Candidate], settings: Settings, scorer: FoldScorer
) -> list[tuple[Contributions, np.ndarray]]:
    blocks = _FoldBlocks(scorer.fold, scorer.null, settings)
    return [_FoldFit(candidate, blocks, scorer).advance() for candidate in candidates]


def curves(
    candidates: list[Candidate], scorers: list[FoldScorer], settings: Settings
) -> list[Curve]:
    settings.progress.expect(len(candidates))
    if any(candidate.grows for candidate in candidates):
        with learner_map(settings.n_jobs) as each:
            return list(map(_Folds(scorers, settings, each).curve, candidates))
    # Nothing ties the folds together, so each can have a process, and is let go when it is done.
    task = partial(_on_one_fold, candidates, replace(settings, callback=None))
    waiting = partial(settings.progress.show, "waiting for the workers")
    with meanwhile(waiting, settings.n_jobs):
        by_fold = in_processes(task, scorers, settings.n_jobs)
    settings.progress.advance(len(candidates))
    pairs = zip(candidates, *by_fold, strict=True)
    return [_one_step(candidate, folds, shares(scorers)) for candidate, *folds in pairs]


def along_rho(grid: list[Candidate], scorers: list[FoldScorer], settings: Settings) -> list[Curve]:
    """The curves of candidates that differ in rho alone, less those that cannot win."""
    if not settings.prunes or len(grid) <= len(_PROBES):
        return curves(grid, scorers, settings)
    tried: dict[int, Curve] = {}

    def error_at(position: int, is_probe: bool) -> float:
        rival = min((each.mean.min() for each in tried.values()), default=np.inf)
        tried[position] = folds.curve(grid[position], rival)
        return float(tried[position].mean.min())

    settings.progress.expect(len(grid))
    with learner_map(settings.n_jobs) as each:
        folds = _Folds(scorers, settings, each)
        search_rhos(len(grid), _PROBES, error_at)
    settings.progress.expect(len(tried) - len(grid))
    return [tried[position] for position in sorted(tried)]


def fit(candidate: Candidate, whole: Fold, settings: Settings, step: int) -> Fit:
    backfit, monitor = _FoldBlocks(whole, NullModel.of(whole), settings).start(candidate)
    monitor.callback = settings.callback
    if candidate.grows:
        monitor.sweeps = step + 1
    for sweep in backfit.sweeps(monitor):
        settings.progress.show(f"fitting to all samples, sweep {sweep}")
    finished = {name: block.finish() for name, block in backfit.blocks.items()}
    terms = [term for own, _ in finished.values() for term in own]
    learners = {name: learner for name, (_, learner) in finished.items()}
    history, reason = monitor.history, monitor.reason
    return Fit(candidate, backfit.intercept, terms, backfit.f, learners, history, reason, "backfit")
