"""Cross-validating one linear candidate at chosen steps of its grid of alphas."""

from collections.abc import Iterator, Sequence

import numpy as np

from coopfit.linear.grid import AlphaGrid
from coopfit.linear.paths import Contributions, Mapper, Path, Solution, descend
from coopfit.selection.candidates import Candidate, Curve
from coopfit.selection.scorer import FoldScorer, shares


class Validation:
    """The candidate's path on every fold. Steps are positions in `grid`, and come in any order."""

    def __init__(
        self,
        candidate: Candidate,
        grid: AlphaGrid,
        paths: list[Path],
        scorers: list[FoldScorer],
        each: Mapper = map,
    ) -> None:
        self.candidate, self.grid, self.paths, self.scorers = candidate, grid, paths, scorers
        self.weights, self._each = shares(scorers), each
        #: By step, in the order tried: each fold's deviance and metric, and the mean deviance.
        self.errors: dict[int, np.ndarray] = {}
        self.deviance: dict[int, float] = {}
        self.best = -1
        self._rank = np.inf, np.inf
        self._contributions: list[Contributions] = []

    @property
    def least(self) -> float:
        return self.deviance[self.best]

    def start_from(self, solutions: list[Solution]) -> None:
        for path, solution in zip(self.paths, solutions, strict=True):
            path.start_from(solution)

    def solutions(self, step: int) -> list[Solution]:
        return [path.solution(list(self.errors).index(step)) for path in self.paths]

    def along(self, steps: Sequence[int], far_apart: bool = False) -> Iterator[None]:
        """Try the steps, from the nearest one already tried. It yields after every few."""
        tried, waiting = list(self.errors), list(steps)
        nearest = min(tried, key=lambda step: (abs(step - steps[0]), step), default=None)
        if nearest is not None and nearest != tried[-1]:
            for path in self.paths:
                path.return_to(tried.index(nearest))
        for segments in descend(
            self.paths, self.grid.alphas[waiting], 1 if far_apart else 5, self._each
        ):
            pairs = zip(self.scorers, segments, strict=True)
            errors = np.array([s.errors(s.link(self.candidate.views, each)) for s, each in pairs])
            new, waiting = waiting[: errors.shape[2]], waiting[errors.shape[2] :]
            self.errors |= dict(zip(new, errors.transpose(2, 0, 1), strict=True))
            self.deviance |= dict(zip(new, self.weights @ errors[:, 0], strict=True))
            part = Curve(self.candidate, errors, self.weights)
            if self.best < 0 or (part.rank(part.best), new[part.best]) < (self._rank, self.best):
                self.best, self._rank = new[part.best], part.rank(part.best)
                self._contributions = [each.at(part.best) for each in segments]
            yield

    def try_step(self, step: int) -> None:
        next(self.along([step]))

    def curve(self) -> Curve:
        steps = sorted(self.errors)
        errors = np.dstack([self.errors[step] for step in steps])
        tried = self.grid.take(steps)
        curve = Curve(self.candidate, errors, self.weights, tried, self._contributions)
        curve.solutions = self.solutions(self.best)
        return curve
