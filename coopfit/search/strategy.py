"""Which points of the grid are cross-validated: all of them, or those that could win."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from coopfit.search.backfitting.solver import BackfitSolver
from coopfit.search.candidates import Candidate
from coopfit.search.curves import Curve, best_point
from coopfit.search.direct import pruning
from coopfit.search.direct.pruning import Margins, RhoScan
from coopfit.search.direct.solver import DirectSolver
from coopfit.search.direct.trials import AlphaTrials
from coopfit.solvers.linear.paths.steps import Solution

# Of the grid 0, 0.2, 0.4, 0.6, 0.8, 1, 3, 5, 9, the probes are 0, 0.2, 1 and 5.
DIRECT_SCAN = RhoScan(probes=(0, 1, 5, 7), far_apart=(6, 7, 8))
# Of the grid 0, 0.2, 0.5, 1, 3, 9, they are 0, 0.2 and 1. A booster's error is too rough for two
# points to show its course, and at a large rho it takes many sweeps.
BACKFIT_SCAN = RhoScan(probes=(0, 1, 3), far_apart=(2, 4, 5))
_BACKFIT_RIPPLE = 0.02


class FullGrid:
    """Every rho and every alpha, but for the end of coopfit's own path once the error has risen."""

    #: How an alpha is found that will do for a blend's member.
    member_alpha = staticmethod(pruning.every_alpha)

    def along_rho(
        self, solver: DirectSolver, grid: list[Candidate], roughly: bool = False
    ) -> list[Curve]:
        """The curves of linear candidates, of which the best is to be chosen.

        `roughly` allows any shortcut that will do for one of an ensemble's many members.
        """
        curves = solver.curves(grid, pruning.every_alpha)
        winner, step = best_point(curves)
        if winner.grid is None or not winner.grid.automatic or step < len(winner) - 1:
            return curves
        # The best alpha is the last of coopfit's own path, so that path is followed further.
        longer = replace(winner.candidate, alphas=winner.grid.longer())
        [extended] = solver.curves([longer], pruning.every_alpha)
        return [extended if curve is winner else curve for curve in curves]

    def backfit_along_rho(self, solver: BackfitSolver, grid: list[Candidate]) -> list[Curve]:
        """Likewise for candidates that are backfitted."""
        return solver.curves(grid)


class _Start(NamedTuple):
    """A rho's best alpha and its solution on each fold, from which a nearby rho can begin."""

    alpha: float
    solutions: list[Solution]


class PrunedGrid:
    """Leaves out points of coopfit's own grids, by the deviance. A user's alphas are all tried."""

    member_alpha = staticmethod(pruning.near_best_alpha)

    def along_rho(
        self, solver: DirectSolver, grid: list[Candidate], roughly: bool = False
    ) -> list[Curve]:
        if not solver.has_own_path(grid[0]):
            return FullGrid().along_rho(solver, grid)
        return solver.recall.search(
            ("pruned", roughly), grid, partial(self._pruned, solver, grid, roughly)
        )

    def _pruned(self, solver: DirectSolver, grid: list[Candidate], roughly: bool) -> list[Curve]:
        curves: dict[int, Curve] = {}
        starts: dict[int, _Start] = {}
        leader: AlphaTrials | None = None  # only its paths are kept, as they take much memory

        def error_at(position: int) -> float:
            nonlocal leader
            trials = open_trials(grid[position])
            stride = pruning.stride_of(trials)
            first = 0
            if starts:
                start = starts[min(starts, key=lambda other: abs(other - position))]
                trials.start_from(start.solutions)
                nearest = int(np.abs(np.log(trials.grid.common / start.alpha)).argmin())
                first = min(nearest, trials.grid.size - 1 - stride)
            # The probes look for a second valley along alpha, and the rhos between rely on them.
            is_probe = position in DIRECT_SCAN.probes and not (roughly and starts)
            has_risen = pruning.has_clearly_risen if is_probe else pruning.has_risen
            rival = np.inf if leader is None else leader.least

            def has_turned(trials: AlphaTrials) -> bool:
                return has_risen(trials) or pruning.has_levelled_off(trials, rival)

            pruning.scan_down(trials, first, stride, has_turned)
            pruning.refine_alpha(trials, rival)
            pruning.scan_up(trials, rival)
            pruning.refine_alpha(trials, rival)
            curves[position] = trials.curve()
            starts[position] = _Start(trials.grid.common[trials.best], trials.best_solutions())
            if leader is None or trials.least < rival:
                leader = trials
            solver.progress.advance()
            return trials.least

        def margins() -> Margins:
            assert leader is not None
            return Margins.of(leader)

        with solver.progress.at_most(len(grid)), solver.one_by_one(grid) as open_trials:
            pruning.search_rhos(len(grid), DIRECT_SCAN, error_at, margins)
            assert leader is not None
            if not roughly:
                pruning.settle_alpha(leader)
        curves[grid.index(leader.candidate)] = leader.curve()
        return [curves[position] for position in sorted(curves)]

    def backfit_along_rho(self, solver: BackfitSolver, grid: list[Candidate]) -> list[Curve]:
        if len(grid) <= len(BACKFIT_SCAN.probes):
            return solver.curves(grid)
        curves: dict[int, Curve] = {}

        def least() -> float:
            return min((curve.score.mean.min() for curve in curves.values()), default=np.inf)

        def error_at(position: int) -> float:
            curves[position] = curve_of(grid[position], least())
            return float(curves[position].score.mean.min())

        def margins() -> Margins:
            return Margins.by_share(least(), _BACKFIT_RIPPLE)

        with solver.progress.at_most(len(grid)), solver.one_by_one() as curve_of:
            pruning.search_rhos(len(grid), BACKFIT_SCAN, error_at, margins)
        return [curves[position] for position in sorted(curves)]


Strategy = FullGrid | PrunedGrid
