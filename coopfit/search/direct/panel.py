"""Choosing a panel of a few columns by the lasso's path. docs/panels.md has the method."""

import numpy as np
import pandas as pd

from coopfit.preprocessing.training_set import Fold
from coopfit.search.candidates import Panel
from coopfit.search.direct.solver import DirectSolver
from coopfit.search.scorer import FoldScorer
from coopfit.solvers.linear.alphas import alpha_grid
from coopfit.solvers.linear.paths import descend, latest
from coopfit.solvers.linear.problem import Problem

_STRIDE = 2  # steps of the path, between which the penalty falls by a tenth or a sixth


def on_panel(solver: DirectSolver, panel: Panel, scorer: FoldScorer | None = None) -> Fold:
    """A scorer's fold, or else all samples, with the columns that its own training rows choose."""
    problem = solver.problem(panel.lasso, scorer=scorer)
    column = _penalised_columns(problem)
    chosen = _first_to_enter(solver, problem, column, panel.size)
    keeps = (column < 0) | np.isin(column, chosen)
    by_view = np.split(keeps, problem.starts[1:-1])
    penalised = {
        view: flags
        for (view, penalty), flags in zip(problem.penalties.items(), by_view, strict=True)
        if penalty.factor.any()
    }
    return problem.columns.fold.keeping(penalised)


def _penalised_columns(problem: Problem) -> np.ndarray:
    """By position, the number of the column that a feature is of, or -1 if it has no penalty."""
    column = np.full(problem.n_features, -1)
    for start, (view, penalty) in zip(problem.starts, problem.penalties.items(), strict=False):
        sources, _ = pd.factorize(np.array(problem.columns.fold.codebook(view).sources, object))
        features = np.flatnonzero(penalty.factor)
        column[start + features] = start + sources[features]
    return column


def _first_to_enter(
    solver: DirectSolver, problem: Problem, column: np.ndarray, size: int
) -> np.ndarray:
    """Where a step lets in more columns than there is room for, the weakest are left out."""
    is_penalised = column >= 0
    path = solver.open(problem)
    for alphas in alpha_grid(problem).alphas[1::_STRIDE]:
        next(descend([path], alphas[None]))
        squares = np.sum(latest(path)[:, :-1] ** 2, axis=0)
        effects = np.bincount(column[is_penalised], squares[is_penalised])
        if np.count_nonzero(effects) >= size:
            break
    entered = np.flatnonzero(effects)
    return entered[np.argsort(-effects[entered])[:size]]
