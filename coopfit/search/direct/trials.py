"""Cross-validating one linear candidate at chosen steps of its path of alphas."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from coopfit.search.candidates import Candidate
from coopfit.search.curves import Curve, Ending, Rank
from coopfit.search.progress import Progress
from coopfit.search.scorer import FoldErrors, FoldScorer, shares_of
from coopfit.solvers.linear.alphas import AlphaGrid
from coopfit.solvers.linear.columns.standardised import Mapper
from coopfit.solvers.linear.paths import STEPS_PER_CHECK, Path, descend
from coopfit.solvers.linear.paths.steps import Contributions, Solution


class AlphaTrials:
    """The candidate's path on every fold. Steps are positions in `grid`, and come in any order.

    `each` may solve the folds side by side.
    """

    def __init__(
        self,
        candidate: Candidate,
        grid: AlphaGrid,
        paths: list[Path],
        scorers: list[FoldScorer],
        each: Mapper,
        progress: Progress,
    ) -> None:
        self.candidate = candidate
        self.grid = grid
        self.shares = shares_of(scorers)
        #: By step, in the order tried: each fold's errors, and the mean deviance.
        self.errors: dict[int, FoldErrors] = {}
        self.deviance: dict[int, float] = {}
        #: The best step so far, by the rule of `Curve.best`.
        self.best = -1
        self._best_rank = Rank(np.inf, np.inf)
        self._best_contributions: list[Contributions] = []
        self._paths = paths
        self._scorers = scorers
        self._each = each
        self._progress = progress

    @property
    def least(self) -> float:
        return self.deviance[self.best]

    @property
    def unit(self) -> float:
        """The mean deviance that makes 1 in total, measured by the noise where that has a size."""
        scorer = self._scorers[0]
        dispersion = self.least if scorer.null.loss.has_dispersion else 1.0
        return dispersion / self._n_subjects

    @cached_property
    def _n_subjects(self) -> int:
        return self._scorers[0].fold.n_subjects

    @property
    def n_selected(self) -> int:
        """The coefficients that are not zero at the best step, in the first fold."""
        return int(np.count_nonzero(self.best_solutions()[0].beta))

    @property
    def by_deviance(self) -> bool:
        return self._scorers[0].metric is None

    @property
    def on_own_path(self) -> bool:
        """Whether the alphas are the usual path, and so coopfit's to leave out."""
        return self.grid.automatic and self.candidate.alphas is None

    def start_from(self, solutions: list[Solution]) -> None:
        """Before the first step, take a similar problem's solution on each fold."""
        for path, solution in zip(self._paths, solutions, strict=True):
            path.start_from(solution)

    def best_solutions(self) -> list[Solution]:
        position = list(self.errors).index(self.best)
        return [path.solution(position) for path in self._paths]

    def along(self, steps: Sequence[int]) -> Iterator[None]:
        """Try the steps, from the nearest one already tried. It yields after every few."""
        tried = list(self.errors)
        nearest = min(tried, key=lambda step: (abs(step - steps[0]), step), default=None)
        if nearest is not None and nearest != tried[-1]:
            for path in self._paths:
                path.return_to(tried.index(nearest))
        waiting = list(steps)
        alphas = self.grid.alphas[waiting]
        self._before_step()
        for by_fold in descend(self._paths, alphas, steps_per_check(waiting), self._each):
            solved = len(by_fold[0].held_out)
            self._record(waiting[:solved], by_fold)
            waiting = waiting[solved:]
            yield
            self._before_step()

    def _before_step(self) -> None:
        self._progress.step(f"{self.candidate.name}, rho {self.candidate.rho:g}")

    def _tell(self, step: int) -> None:
        for scorer, deviance in zip(self._scorers, self.errors[step].deviance, strict=True):
            alpha = float(self.grid.common[step])
            self._progress.audience.tell(
                candidate=self.candidate.name,
                rho=self.candidate.rho,
                fold=scorer.number,
                alpha=None if np.isnan(alpha) else alpha,
                held_out_loss=float(deviance),
            )

    def try_step(self, step: int) -> None:
        next(self.along([step]))

    def _record(self, steps: list[int], by_fold: list[Contributions]) -> None:
        views = self.candidate.views
        pairs = zip(self._scorers, by_fold, strict=True)
        errors = FoldErrors.by_fold([scorer.errors(scorer.link(views, f)) for scorer, f in pairs])
        new = Curve(self.candidate, errors, self.shares)
        for position, step in enumerate(steps):
            self.errors[step] = errors.at(position)
            self.deviance[step] = new.deviance.mean[position]
            if self._progress.audience:
                self._tell(step)
        rank = new.rank(new.best)
        if self.best < 0 or (rank, steps[new.best]) < (self._best_rank, self.best):
            self.best = steps[new.best]
            self._best_rank = rank
            self._best_contributions = [f.at(new.best) for f in by_fold]

    def curve(self) -> Curve:
        """What has been found so far."""
        steps = sorted(self.errors)
        errors = FoldErrors.by_step([self.errors[step] for step in steps])
        contributions = self._best_contributions
        endings = [Ending("converged" if path.converged else "max_iter") for path in self._paths]
        return Curve(self.candidate, errors, self.shares, contributions, self.grid, steps, endings)


#: Tries some steps of a candidate's path, and leaves what it finds in the trials.
AlphaSearch = Callable[[AlphaTrials], None]


def steps_per_check(steps: Sequence[int]) -> int:
    """Steps that skip others each bring in many variables, so they are checked one by one."""
    return 1 if (np.diff(steps) > 1).any() else STEPS_PER_CHECK
