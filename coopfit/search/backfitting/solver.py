"""Cross-validating and fitting candidates with the backfitting engine."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from coopfit.objective.objective import INTERCEPT_SLOT, NullModel
from coopfit.preprocessing.training_set import Fold
from coopfit.search.backfitting.fold_blocks import FoldBlocks
from coopfit.search.candidates import Candidate, CandidateFit, Settings
from coopfit.search.curves import Curve, Ending
from coopfit.search.progress import Progress
from coopfit.search.recall import Recall
from coopfit.search.scorer import FoldErrors, FoldScorer, InnerFolds, shares_of
from coopfit.solvers.backfit.learner_block import LearnerBlock
from coopfit.solvers.backfit.monitor import Monitor
from coopfit.solvers.linear.columns.standardised import Mapper
from coopfit.solvers.linear.paths.steps import Contributions
from coopfit.workers import in_processes, learner_map, meanwhile

_RISES = 6  # sweeps in a row with a rising error: a network's jitter seldom gives so many
# Sweeps end once the last quarter of them, and at least so many, gained less than this share. The
# window grows because a learner gains about as much with each doubling of its sweeps.
_PATIENCE = 12
_LEAST_GAIN = 0.01
_MARGIN = 2  # a factor on the gain still to be expected, which a slow starter may exceed
_OUTCLASSED = 1.5  # times the deviance of another kind of model


@dataclass(frozen=True)
class BackfitSolver:
    """A curve's steps are sweeps if a learner grows. Otherwise it has one, the last sweep."""

    whole: Fold
    folds: InnerFolds
    settings: Settings
    progress: Progress

    @cached_property
    def _recall(self) -> Recall:
        return Recall(self.whole.samples, self.folds, self.settings)

    def curves(self, candidates: list[Candidate]) -> list[Curve]:
        if any(candidate.grows for candidate in candidates):
            self.progress.expect(len(candidates))
            with self.one_by_one() as curve_of:
                return [curve_of(candidate, np.inf) for candidate in candidates]
        return self._recall.curves(np.inf, candidates, self._fold_by_fold)

    def on_first_fold(self, candidates: list[Candidate]) -> list[Curve]:
        """The curves of candidates that do not grow, as if there were no other fold."""

        def curves(unknown: list[Candidate]) -> list[Curve]:
            [scored] = self._on_folds(unknown, self.folds.scorers[:1], n_jobs=1)
            pairs = zip(unknown, scored, strict=True)
            return [_one_step(candidate, [fold], np.ones(1)) for candidate, fold in pairs]

        return self._recall.curves("first fold", candidates, curves)

    def after_first_fold(self, first: list[Curve]) -> list[Curve]:
        """Their curves on all folds."""
        done = {curve.candidate: _Scored.of(curve) for curve in first}
        return self._recall.curves(np.inf, list(done), partial(self._fold_by_fold, first=done))

    def _fold_by_fold(
        self, candidates: list[Candidate], first: dict[Candidate, "_Scored"] | None = None
    ) -> list[Curve]:
        self.progress.expect(len(candidates))
        scorers = self.folds.scorers
        by_fold = [[first[candidate] for candidate in candidates]] if first else []
        by_fold += self._on_folds(candidates, scorers[len(by_fold) :], self.settings.n_jobs)
        self.progress.advance(len(candidates))
        pairs = zip(candidates, *by_fold, strict=True)
        return [_one_step(candidate, folds, shares_of(scorers)) for candidate, *folds in pairs]

    def _on_folds(
        self, candidates: list[Candidate], scorers: list[FoldScorer], n_jobs: int | None
    ) -> list[list["_Scored"]]:
        """Nothing ties the folds together, so each can have a process, and is let go when done."""
        settings = replace(self.settings, callback=None)
        task = partial(_on_one_fold, candidates, settings, self.progress)
        with meanwhile(partial(self.progress.show, "waiting for the workers"), n_jobs):
            return in_processes(task, scorers, n_jobs)

    @contextmanager
    def one_by_one(self) -> Iterator[Callable[[Candidate, float], Curve]]:
        """A function from a candidate, and the least deviance of any other, to its curve."""
        with learner_map(self.settings.n_jobs) as each:
            in_step = _FoldsInStep(self.folds.scorers, self.settings, self.progress, each)

            def curve_of(candidate: Candidate, rival: float) -> Curve:
                if not candidate.grows:
                    compute = partial(in_step.curve, candidate, np.inf)
                    return self._recall.curves(np.inf, [candidate], lambda _: [compute()])[0]
                # The rivals decide only where the sweeps end, which is often the same.
                curve = self._recall.curve_if(
                    partial(in_step.would_give, candidate, rival),
                    replace(candidate, best_of_others=np.inf),
                    partial(in_step.curve, candidate, rival),
                )
                return replace(curve, candidate=candidate)

            yield curve_of

    def fit(self, candidate: Candidate, sweeps: int = 1) -> CandidateFit:
        """The fit to all samples. Only a candidate that grows stops after so many `sweeps`."""
        return self._recall.fit(sweeps, candidate, partial(self._fit, candidate, sweeps))

    def _fit(self, candidate: Candidate, sweeps: int) -> CandidateFit:
        blocks = FoldBlocks(self.whole, NullModel.of(self.whole), self.settings, self.progress)
        backfit, monitor = blocks.start(candidate)
        monitor.callback = self.settings.callback
        if candidate.grows:
            monitor.sweeps = sweeps
        for sweep in backfit.sweeps(monitor):
            self.progress.step(f"fitting to all samples, sweep {sweep}")
            _tell(self.progress, candidate, monitor)
        for block in backfit.blocks.values():
            if isinstance(block, LearnerBlock) and len(backfit.blocks) > 1:
                block.warn_if_it_interpolates()
        terms = []
        learners = {}
        for name, block in backfit.blocks.items():
            own_terms, learners[name] = block.finish()
            terms += own_terms
        return CandidateFit(
            candidate,
            backfit.intercept,
            terms,
            backfit.f,
            learners,
            history=monitor.history,
            stop_reason=monitor.reason,
            solver="backfit",
        )


class _Scored(NamedTuple):
    """One fold after a sweep."""

    contributions: Contributions
    errors: FoldErrors
    ending: Ending

    @classmethod
    def of(cls, of_one_fold: Curve) -> "_Scored":
        errors = FoldErrors(*(part[0] for part in of_one_fold.errors))
        return cls(of_one_fold.contributions[0], errors, of_one_fold.endings[0])


class _FoldSweeps:
    """A candidate's sweeps on one fold."""

    def __init__(self, candidate: Candidate, blocks: FoldBlocks, scorer: FoldScorer) -> None:
        self.candidate = candidate
        self.scorer = scorer
        self._progress = blocks.progress
        self._backfit, self.monitor = blocks.start(candidate)
        self._sweeps = self._backfit.sweeps(self.monitor)

    def advance(self) -> _Scored:
        """Take one more sweep or, if nothing grows, all. A fit that has converged stays."""
        candidate = self.candidate
        for sweep in self._sweeps:
            self._progress.step(f"{candidate.name}, rho {candidate.rho:g}, sweep {sweep}")
            if self._progress.audience:
                loss = float(self._scored().errors.deviance[0])
                fold = self.scorer.number
                _tell(self._progress, candidate, self.monitor, fold=fold, held_out_loss=loss)
            if candidate.grows:
                break
        return self._scored()

    @property
    def ending(self) -> Ending:
        """A fit that still goes on is one that the search has stopped."""
        return Ending(self.monitor.reason or "search", len(self.monitor.history))

    def _scored(self) -> _Scored:
        held_out = self._backfit.held_out(len(self.scorer.fold.test))
        train = self._backfit.f.copy()
        held_out[INTERCEPT_SLOT] += self._backfit.intercept
        train[INTERCEPT_SLOT] += self._backfit.intercept
        contributions = Contributions(held_out, train)
        link = self.scorer.link(self.candidate.views, contributions)
        return _Scored(contributions, self.scorer.errors(link[None]), self.ending)


def _tell(progress: Progress, candidate: Candidate, monitor: Monitor, **of_fold: float) -> None:
    """Of the sweep that has just ended."""
    progress.audience.tell(
        candidate=candidate.name,
        rho=candidate.rho,
        sweep=len(monitor.history),
        objective=float(monitor.history[-1]["objective"]),
        stop_reason=monitor.reason or None,
        **of_fold,
    )


class _FoldsInStep:
    """Validates one candidate after another. All folds sweep in step, and stop together."""

    def __init__(
        self, scorers: list[FoldScorer], settings: Settings, progress: Progress, each: Mapper
    ) -> None:
        self._scorers = scorers
        self._max_iter = settings.max_iter
        self._progress = progress
        self._each = each
        self._shares = shares_of(scorers)
        self._blocks = [FoldBlocks(s.fold, s.null, settings, progress) for s in scorers]
        self._null_deviance = float(self._shares @ [s.deviance(s.null_link) for s in scorers])

    def curve(self, candidate: Candidate, rival: float) -> Curve:
        """The sweeps also end once they cannot bring the deviance down to a `rival`'s."""
        folds = list(self._each(partial(_FoldSweeps, candidate), self._blocks, self._scorers))
        errors = []
        deviances = []
        best = None
        while not all(fold.monitor.reason for fold in folds):
            step = _one_step(candidate, self._each(_FoldSweeps.advance, folds), self._shares)
            errors.append(step.errors.at(0))
            deviances.append(float(step.deviance.mean[0]))
            if best is None or step.rank(0) < best.rank(0):
                best = step
            if self._ends(deviances, candidate, rival):
                break
        assert best is not None
        self._progress.advance()
        return replace(best, errors=FoldErrors.by_step(errors), endings=[f.ending for f in folds])

    def would_give(self, candidate: Candidate, rival: float, curve: Curve) -> bool:
        """Whether its sweeps would end just where those of this curve of it did."""
        deviances = curve.deviance.mean.tolist()
        if any(self._ends(deviances[:sweeps], candidate, rival) for sweeps in range(1, len(curve))):
            return False
        went_on = any(ending.reason == "search" for ending in curve.endings)
        return not went_on or self._ends(deviances, candidate, rival)

    def _ends(self, deviances: list[float], candidate: Candidate, rival: float) -> bool:
        return (
            cannot_catch_up(deviances, rival, self._max_iter)
            or is_outclassed(deviances, candidate.best_of_others)
            or enough_sweeps(deviances, self._null_deviance)
        )


def _one_step(candidate: Candidate, by_fold: Iterable[_Scored], shares: np.ndarray) -> Curve:
    folds = list(by_fold)
    errors = FoldErrors.by_fold([fold.errors for fold in folds])
    contributions = [fold.contributions for fold in folds]
    return Curve(candidate, errors, shares, contributions, endings=[fold.ending for fold in folds])


def _on_one_fold(
    candidates: list[Candidate], settings: Settings, progress: Progress, scorer: FoldScorer
) -> list[_Scored]:
    blocks = FoldBlocks(scorer.fold, scorer.null, settings, progress)
    return [_FoldSweeps(candidate, blocks, scorer).advance() for candidate in candidates]


def enough_sweeps(deviances: list[float], null: float) -> bool:
    """Whether the folds' mean deviance, by sweep, has turned up or has all but stopped falling.

    `null` is the null model's deviance on the same folds.
    """
    last_changes = np.diff(deviances[-_RISES - 1 :])
    if len(last_changes) == _RISES and (last_changes > 0).all():
        return True
    window = max(_PATIENCE, len(deviances) // 4)
    if len(deviances) <= window:
        return False
    least = min(deviances)
    recent_gain = min(deviances[:-window]) - least
    # Most of a weak model's deviance is beyond any model, so its gain so far sets the scale.
    scale = max(min(least, null - least), 0.0)
    return recent_gain <= _LEAST_GAIN * scale


def cannot_catch_up(deviances: list[float], rival: float, max_iter: int) -> bool:
    """Whether the deviance will still be above the rival's after `max_iter` sweeps.

    Once under way, it gains about as much with each doubling of the sweeps, or less.
    """
    sweeps = len(deviances)
    if sweeps < 2 * _PATIENCE:
        return False
    least = min(deviances)
    gain_per_doubling = min(deviances[: sweeps // 2]) - least
    doublings_left = np.log2(max_iter / sweeps)
    return bool(least - _MARGIN * gain_per_doubling * doublings_left > rival)


def is_outclassed(deviances: list[float], best_of_others: float) -> bool:
    """Whether, in a blend of kinds, further sweeps can bring it nowhere near the best other kind.

    On classes that are easily told apart a booster's deviance falls for ever, as it grows ever
    surer. The blend scales each kind anyway, and so has no use for those sweeps.
    """
    sweeps = len(deviances)
    if sweeps < _PATIENCE:
        return False
    least = min(deviances)
    fall_per_doubling = least / (min(deviances[: sweeps // 2]) or 1)
    return bool(least * fall_per_doubling**_MARGIN > _OUTCLASSED * best_of_others)
