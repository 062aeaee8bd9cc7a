"""Setting up the backfitting engine for a candidate on one fold."""

from typing import NamedTuple

import numpy as np

from coopfit.backfit.blocks import Block, BlockData, LinearBlock, Pairing
from coopfit.backfit.engine import Backfit
from coopfit.backfit.learner_block import LearnerBlock
from coopfit.backfit.monitor import Monitor
from coopfit.backfit.terms import JOINT
from coopfit.data.training_set import Fold, TrainingSet
from coopfit.learners.linear import LinearLearner
from coopfit.learners.protocols import Learner
from coopfit.linear.columns import FoldColumns
from coopfit.linear.least_squares import Splits
from coopfit.linear.problem import paired_hessian
from coopfit.objective.objective import NullModel, Objective
from coopfit.selection.candidates import Candidate, Settings
from coopfit.selection.folds import outcome_folds
from coopfit.selection.linear_alphas import alphas_by_view, tunes_together
from coopfit.selection.progress import Progress

_TUNING_FOLDS = 5  # for a learner's own tuning, which is paid for in every fold of the search


class _TuningFolds:
    """Folds of some rows. Views with the same rows share them, as stratifying groups is slow."""

    def __init__(self, samples: TrainingSet, seed: int) -> None:
        self._samples = samples
        self._seed = seed
        self._splits: dict[bytes, Splits] = {}

    def __call__(self, rows: np.ndarray) -> Splits:
        key = rows.tobytes()
        if key not in self._splits:
            outcome = self._samples.outcome
            groups = self._samples.groups
            self._splits[key] = outcome_folds(_TUNING_FOLDS, outcome, groups, self._seed, rows)
        return self._splits[key]


class _Built(NamedTuple):
    """Blocks, and what they were built for. `agreeing` is as in `BlockData.agrees`, by view."""

    candidate: Candidate
    agreeing: list[bool]
    blocks: dict[str, Block]

    def serves(self, candidate: Candidate, agreeing: list[bool]) -> bool:
        ours = self.candidate
        if ours.views != candidate.views or agreeing != self.agreeing:
            return False
        same = all(ours.learners[view] is candidate.learners[view] for view in ours.views)
        return same and ours.joint is candidate.joint


class FoldBlocks:
    """One fold's blocks, which keep their bins, bases and trees from one rho to the next.

    Nothing that they hold may refer back to this, or their memory would outlast the fold.
    """

    def __init__(self, fold: Fold, null: NullModel, settings: Settings, progress: Progress) -> None:
        self.fold = fold
        self.null = null
        self.settings = settings
        self.progress = progress
        self._tuning_folds = _TuningFolds(fold.samples, settings.seed)
        self._built: _Built | None = None

    def start(self, candidate: Candidate) -> tuple[Backfit, Monitor]:
        rho = candidate.rho
        agreement = self.settings.agreement
        objective = Objective.of(self.fold, self.null, candidate.views, rho, agreement)
        # Whether each view has a partner to agree with on some unlabelled row.
        agreeing = objective.agreement.curvature[:, objective.n_labelled :].any(axis=1).tolist()
        if self._built is None or not self._built.serves(candidate, agreeing):
            self._built = _Built(candidate, agreeing, self._build(candidate, agreeing))
        in_order = sorted(self._built.blocks, key=lambda name: name != candidate.first_view)
        blocks = {name: self._built.blocks[name] for name in in_order}
        if tunes_together(candidate) and not self.settings.adaptive:
            self._tune_together(candidate, blocks)
        if candidate.joint is not None and rho < 1:
            objective.joint_weight = rho / (1 - rho)
        elif candidate.joint is not None:  # at rho = 1 the joint learner's term is zero
            del blocks[JOINT]
        return Backfit(objective, blocks), self._monitor(candidate, blocks)

    def _build(self, candidate: Candidate, agreeing: list[bool]) -> dict[str, Block]:
        pairing = self._pairing(candidate)
        blocks = {}
        for slot, (view, learner) in enumerate(candidate.learners.items()):
            self.progress.show(f"{candidate.name}, preparing {view}")
            data = BlockData(self.fold, slot, view, [view], self._tuning_folds, agreeing[slot])
            blocks[view] = self._block(data, learner, pairing)
        if candidate.joint is not None:
            self.progress.show(f"{candidate.name}, preparing {JOINT}")
            inputs = list(candidate.joint_inputs)
            data = BlockData(self.fold, len(candidate.views), None, inputs, self._tuning_folds)
            blocks[JOINT] = self._block(data, candidate.joint, None)
        return blocks

    def _block(self, data: BlockData, learner: Learner, pairing: Pairing | None) -> Block:
        if isinstance(learner, LinearLearner):
            return LinearBlock(data, learner, pairing, self.settings.rule == "1se")
        return LearnerBlock(data, learner, self.null, self.settings.seed)

    def _pairing(self, candidate: Candidate) -> Pairing | None:
        views = list(candidate.linear_learners)
        hessian = paired_hessian(FoldColumns(self.fold), views, self.settings.agreement)
        if hessian is None:
            return None
        ends = np.cumsum([self.fold.codebook(view).n_features for view in views])
        places = dict(zip(views, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        return Pairing(hessian, places, np.zeros((len(self.null.offset), ends[-1] + 1)))

    def _tune_together(self, candidate: Candidate, blocks: dict[str, Block]) -> None:
        self.progress.show(f"{candidate.name}, rho {candidate.rho:g}, tuning alpha")
        splits = self._tuning_folds(self.fold.labelled)
        for view, alpha in alphas_by_view(candidate, self.fold, splits, self.settings).items():
            block = blocks[view]
            assert isinstance(block, LinearBlock)
            block.hold(alpha)

    def _monitor(self, candidate: Candidate, blocks: dict[str, Block]) -> Monitor:
        monitor = Monitor(self.settings.tol, self.settings.max_iter)
        if candidate.grows:
            return monitor
        monitor.noisy = not all(block.convex for block in blocks.values())
        if candidate.limit is not None:
            monitor.tol = max(monitor.tol, candidate.limit.tol)
            monitor.sweeps = candidate.limit.sweeps
        return monitor
