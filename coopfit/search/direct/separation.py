"""Finding unpenalised features that separate the outcome, and so have no finite estimate."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import eigh

from coopfit.errors import listed, warn
from coopfit.learners.protocols import Learner
from coopfit.objective.objective import AgreementOptions, Objective
from coopfit.search.candidates import Candidate
from coopfit.search.direct.solver import DirectSolver
from coopfit.solvers.linear.kernels.shared import BOUNDS, L2, LOWER, UPPER
from coopfit.solvers.linear.paths.screened import ScreenedPath
from coopfit.solvers.linear.problem import Problem

# Followed to a gradient of 1e-10, the loss along a separating direction has lost all but about
# 1e-8 of its curvature. One that merely predicts very well keeps 1e-4 or more.
_TOL = 1e-10
_FLAT = 1e-6
_MOST_STEPS = 100  # each Newton step along such a direction cuts the gradient by a factor of e
_NAMED = 0.2  # features are named down to this share of the largest standardised coefficient


def warn_of_separation(solver: DirectSolver, learners: Mapping[str, Learner], what: str) -> None:
    """Warn if unpenalised features of the linear views separate the outcome, which is `what`."""
    linear = Candidate("unpenalised", learners).linear_learners
    candidate = Candidate("unpenalised", {v: e for v, e in linear.items() if not e.grouped})
    fold = solver.whole.fold
    objective = Objective.of(fold, solver.null, candidate.views, 0.0, AgreementOptions())
    if names := _separating(Problem(solver.whole, objective, solver.penalties(candidate))):
        warn(
            f"Unpenalised features separate {what}, wholly or in part: {listed(names)}. Their "
            "coefficients have no finite estimate, and those shown say only where the fit stopped "
            "or what rho allowed. A new sample that goes against them is predicted wrongly with "
            "certainty, and one such sample can decide a comparison. Give them a small penalty, as "
            "with the learner `ridge`, or merge rare levels in the table."
        )


def _separating(problem: Problem) -> list[str]:
    """The unpenalised features are fitted alone: if they separate, they do whatever others add."""
    loss = problem.objective.loss
    if loss.quadratic or all(penalty.factor.all() for penalty in problem.penalties.values()):
        return []
    path = ScreenedPath(problem, _TOL, _MOST_STEPS)
    work = path.work
    limits = path.variables.limits
    held = limits.copy()
    held[BOUNDS, limits[L2] > 0] = 0  # ridge's variables are in the working set too
    betas, points = path.minimiser.solve(held[None])
    within_bounds = (limits[LOWER] < betas[0]) & (betas[0] < limits[UPPER])
    free = np.flatnonzero((limits[L2] == 0) & within_bounds)
    if not len(free):
        return []
    columns = work.columns_of(free, problem.objective.n_labelled)
    outputs = work.variables.output[free]
    at_null = loss.hessian(problem.objective.null.link, columns, outputs)
    at_fit = loss.hessian(points.link[0], columns, outputs)
    spectrum, axes = eigh(at_null, driver="evd")
    real = spectrum > 1e-9 * spectrum.max()  # repeated columns are flat from the start
    if not real.any():
        return []
    axes = axes[:, real] / np.sqrt(spectrum[real])
    kept, directions = eigh(axes.T @ at_fit @ axes, driver="evd")
    flat = axes @ directions[:, kept < _FLAT]
    if not flat.size:
        return []
    diverging = np.zeros(betas.shape)
    diverging[0, free] = flat @ (flat.T @ at_null @ betas[0, free])
    return _leading(problem, problem.coefficients(work.variables, diverging).at(0))


def _leading(problem: Problem, coef: dict[str, np.ndarray]) -> list[str]:
    fold = problem.columns.fold
    sizes = {
        f"{view}: {feature}": size
        for view in coef
        for feature, size in zip(
            fold.codebook(view).features,
            np.abs(coef[view]).max(axis=0) * fold.design(view).scale,
            strict=True,
        )
    }
    if (largest := max(sizes.values())) < 1e-6:  # only an intercept, of a class without weight
        return []
    names = sorted(sizes, key=sizes.__getitem__, reverse=True)
    return [name for name in names if sizes[name] >= _NAMED * largest]
