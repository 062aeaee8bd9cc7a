"""Penalised weighted least squares on fixed rows, for a series of targets."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from coopfit.data.training_set import Fold
from coopfit.linear.columns import FoldColumns
from coopfit.linear.grid import alpha_grid, has_turned_up, is_within_chance, standard_error
from coopfit.linear.paths import Contributions, ScreenedPath, coefficients, descend, last_penalty
from coopfit.linear.penalty import Penalty
from coopfit.linear.problem import Coefficients, Problem
from coopfit.objective.agreement import Agreement
from coopfit.objective.families.gaussian import Gaussian
from coopfit.objective.objective import NullModel, Objective

Splits = list[tuple[np.ndarray, np.ndarray]]
_TOL, _MAX_ITER = 1e-8, 500  # these matter only to problems too large for a Hessian
_OUT = 10  # times the alpha at which a view enters: it stays out though the target moves


class LeastSquares:
    """Minimises `sum(weight * (target - b - x'beta)**2) / 2 + penalty`; both are (outputs, rows).

    `split` gives folds of the training rows, should alpha need tuning.
    """

    def __init__(
        self,
        fold: Fold,
        penalties: dict[str, Penalty],
        split: Callable[[], Splits],
        pairs: Any = None,
    ) -> None:
        self.columns, self.penalties = FoldColumns(fold), penalties
        self.split, self.pairs = split, pairs
        self.alphas = np.zeros(len(penalties))
        self._path: ScreenedPath | None = None

    def _problem(self, columns: FoldColumns, target: np.ndarray, weight: np.ndarray) -> Problem:
        n_views, n = len(self.penalties), target.shape[1]
        apart = Agreement(np.zeros((n_views, n_views)), np.zeros(n), np.ones((n_views, n), bool))
        null = NullModel(Gaussian(target, weight), np.zeros(target.shape))
        return Problem(columns, Objective(null, apart), self.penalties)

    @cached_property
    def _inner(self) -> list[tuple[FoldColumns, np.ndarray, np.ndarray]]:
        outer, inner = self.columns.fold, []
        for train, test in self.split():
            train = np.sort(train)
            labelled, rows = train < len(outer.labelled), outer.train
            fold = Fold(outer.samples, rows[train[labelled]], rows[train[~labelled]], rows[test])
            inner.append((FoldColumns(fold), train, test))
        return inner

    def tune(self, target: np.ndarray, weight: np.ndarray, one_se: bool = False) -> None:
        """Set `alphas` to the fixed ones, or to those of least cross-validated error.

        With `one_se`, to the largest whose error is within a standard error of the least.
        """
        grid, best = alpha_grid(self._problem(self.columns, target, weight)), 0
        if len(grid.alphas) > 1:
            paths, errors = [], np.empty((len(self._inner), 0))
            for columns, train, _ in self._inner:
                share = weight[:, train] * (weight.sum() / (weight[:, train].sum() or 1))
                problem = self._problem(columns, target[:, train], share)
                paths.append(ScreenedPath(problem, 1e-4, _MAX_ITER))
            even = np.full(len(paths), 1 / len(paths))
            for segments in descend(paths, grid.alphas):
                new = [
                    Gaussian(target[:, test], weight[:, test]).value(segment.held_out.sum(axis=1))
                    for segment, (_, _, test) in zip(segments, self._inner, strict=True)
                ]
                errors = np.hstack([errors, new])
                if grid.automatic and has_turned_up(errors, even, len(grid.alphas)):
                    break
            best = int(errors.sum(axis=0).argmin())
            if one_se:
                best = self._first_within_one_se(errors, weight, best)
            least, subjects = errors[:, best].sum(), self.columns.fold.n_subjects
            droppable = grid.automatic and all(p.drops_views for p in self.penalties.values())
            if droppable and is_within_chance(errors[:, 0].sum() - least, subjects, least):
                self.alphas = _OUT * grid.alphas[0]
                return
        self.alphas = grid.alphas[best]

    def _first_within_one_se(self, errors: np.ndarray, weight: np.ndarray, best: int) -> int:
        """`errors` is (folds, steps), each a weighted sum over the fold's held-out rows."""
        held_out = np.array([weight[:, test].sum() for _, _, test in self._inner])
        if not held_out.any():
            return best
        errors, held_out = errors[held_out > 0], held_out[held_out > 0]
        means, shares = errors / held_out[:, None], held_out / held_out.sum()
        mean = shares @ means
        return int(np.argmax(mean <= mean[best] + standard_error(means[:, best], shares)))

    def solve(
        self, target: np.ndarray, weight: np.ndarray, paired_gradient: Any = None
    ) -> Contributions:
        """The solution at `alphas`, starting from the last one."""
        problem = self._problem(self.columns, target, weight)
        problem.pairs, problem.paired_gradient = self.pairs, paired_gradient
        if self._path is None:
            self._path = ScreenedPath(problem, _TOL, _MAX_ITER)
        else:
            self._path.retarget(problem)
        return next(descend([self._path], self.alphas[None]))[0]

    @property
    def path(self) -> ScreenedPath:
        if self._path is None:
            raise RuntimeError("solve() has not been called")
        return self._path

    def penalty(self, paired_gradient: Any = None) -> float:
        """The penalty, with half of what it shares with paired features of other views."""
        self.path.problem.paired_gradient = paired_gradient
        return last_penalty(self.path, self.alphas)

    def coefficients(self) -> Coefficients:
        return coefficients(self.path)
