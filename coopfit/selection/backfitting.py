"""Cross-validating and fitting candidates with the backfitting engine."""

from dataclasses import replace
from functools import partial

import numpy as np

from coopfit.backfit.blocks import Block, BlockData, LinearBlock, Pairing
from coopfit.backfit.engine import Backfit
from coopfit.backfit.learner_block import LearnerBlock
from coopfit.backfit.monitor import Monitor
from coopfit.backfit.terms import JOINT
from coopfit.data.training_set import Fold, TrainingSet
from coopfit.learners.linear import LinearLearner
from coopfit.linear.columns import FoldColumns
from coopfit.linear.least_squares import Splits
from coopfit.linear.paths import Segment
from coopfit.linear.problem import paired_hessian
from coopfit.objective.objective import NullModel, Objective
from coopfit.selection.candidates import Candidate, Curve, Fit, Settings
from coopfit.selection.folds import make_folds
from coopfit.selection.scorer import FoldScorer, shares
from coopfit.selection.workers import in_processes

_INNER_FOLDS = 5  # for a learner's own tuning, which is paid for in every outer fold
_PATIENCE = 12  # sweeps past a fold's best, and a third as many again as it took to get there


def _inner_folds(samples: TrainingSet, seed: int, rows: np.ndarray) -> Splits:
    classes = samples.outcome.classes
    if classes is not None:  # unlabelled rows form a class of their own
        classes = np.r_[classes, np.full(len(samples.weight) - len(classes), -1)][rows]
    groups = None if samples.groups is None else samples.groups[rows]
    return make_folds(_INNER_FOLDS, len(rows), classes=classes, groups=groups, seed=seed)


class _FoldBlocks:
    """One fold's blocks, which keep their bins, bases and trees from one rho to the next."""

    def __init__(self, fold: Fold, null: NullModel, settings: Settings) -> None:
        self.fold, self.null, self.settings = fold, null, settings
        self._key: object = None

    def _build(self, candidate: Candidate) -> dict[str, Block]:
        fold, seed, views = self.fold, self.settings.seed, candidate.views
        split, pairing = partial(_inner_folds, fold.samples, seed), self._pairing(candidate)
        blocks: dict[str, Block] = {}
        jobs = [
            (BlockData(fold, m, v, [v], split), candidate.learners[v]) for m, v in enumerate(views)
        ]
        if candidate.joint is not None:
            data = BlockData(fold, len(views), None, list(candidate.joint_inputs), split)
            jobs.append((data, candidate.joint))
        for data, learner in jobs:
            blocks[data.view or JOINT] = (
                LinearBlock(data, learner, pairing if data.view else None)
                if isinstance(learner, LinearLearner)
                else LearnerBlock(data, learner, seed)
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
        learners = (*candidate.learners.values(), candidate.joint)
        if (key := (candidate.views, [id(each) for each in learners])) != self._key:
            self._key, self._blocks = key, self._build(candidate)
        rho, settings = candidate.rho, self.settings
        objective = Objective.of(self.fold, self.null, candidate.views, rho, settings.agreement)
        blocks = dict(sorted(self._blocks.items(), key=lambda item: item[0] != candidate.favoured))
        if candidate.joint is not None and rho < 1:
            objective.joint_weight = rho / (1 - rho)
        elif candidate.joint is not None:
            del blocks[JOINT]
        noisy = not candidate.grows and not all(block.convex for block in blocks.values())
        return Backfit(objective, blocks), Monitor(settings.tol, settings.max_iter, noisy=noisy)


def _validate(
    candidates: list[Candidate], settings: Settings, scorer: FoldScorer
) -> list[list[Segment]]:
    """Per candidate, the contributions after each sweep, or after the last if nothing grows."""
    blocks, results = _FoldBlocks(scorer.fold, scorer.null, settings), []
    for candidate in candidates:
        fit, monitor = blocks.start(candidate)
        steps, best, least = [], 0, np.inf
        for sweep in fit.sweeps(monitor):
            if not candidate.grows and not monitor.reason:
                continue
            steps.append(Segment(fit.held_out(len(scorer.fold.test)), fit.f.copy()))
            for f in steps[-1]:
                f[-1] += fit.intercept  # type: ignore[index]
            deviance = float(scorer.deviance(scorer.link(candidate.views, steps[-1])))
            if deviance < least:
                best, least = sweep, deviance
            if sweep >= best + _PATIENCE + best // 3:
                break
        results.append(steps)
    return results


def curves(
    candidates: list[Candidate], scorers: list[FoldScorer], settings: Settings
) -> list[Curve]:
    task = partial(_validate, candidates, replace(settings, callback=None))
    by_fold, results = in_processes(task, scorers, settings.n_jobs), []
    for candidate, *folds in zip(candidates, *by_fold, strict=True):
        links = [
            np.array([scorer.link(candidate.views, step) for step in each])
            for scorer, each in zip(scorers, folds, strict=True)
        ]
        # A fold that ended early stays at its last sweep.
        steps = [np.minimum(np.arange(max(map(len, links))), len(each) - 1) for each in links]
        errors = [s.errors(each)[:, at] for s, each, at in zip(scorers, links, steps, strict=True)]
        curve = Curve(candidate, np.array(errors), shares(scorers))
        curve.contributions = [each[min(curve.best, len(each) - 1)] for each in folds]
        results.append(curve)
    return results


def along_rho(grid: list[Candidate], scorers: list[FoldScorer], settings: Settings) -> list[Curve]:
    """The curves of candidates that differ in rho alone."""
    return curves(grid, scorers, settings)


def fit(candidate: Candidate, whole: Fold, settings: Settings, step: int) -> Fit:
    backfit, monitor = _FoldBlocks(whole, NullModel.of(whole), settings).start(candidate)
    monitor.callback, monitor.sweeps = settings.callback, step + 1 if candidate.grows else None
    for _ in backfit.sweeps(monitor):
        pass
    finished = {name: block.finish() for name, block in backfit.blocks.items()}
    terms = [term for own, _ in finished.values() for term in own]
    learners = {name: learner for name, (_, learner) in finished.items()}
    history, reason = monitor.history, monitor.reason
    return Fit(candidate, backfit.intercept, terms, backfit.f, learners, history, reason, "backfit")
