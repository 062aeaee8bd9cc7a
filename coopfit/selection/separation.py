"""Finding unpenalised features that separate the outcome, and so have no finite estimate."""

import numpy as np
from scipy.linalg import eigh

from coopfit.errors import listed
from coopfit.linear.paths import ScreenedPath
from coopfit.linear.problem import Problem

# Followed to a gradient of 1e-10, the loss along a separating direction has lost all but about
# 1e-8 of its curvature. One that merely predicts very well keeps 1e-4 or more.
_TOL = 1e-10
_FLAT = 1e-6
_MOST_STEPS = 100  # each Newton step along such a direction cuts the gradient by a factor of e
_NAMED = 0.2  # features are named down to this share of the largest standardised coefficient


def separation(problem: Problem) -> str | None:
    """A warning if the features without a penalty separate. The problem must have rho = 0.

    They are fitted on their own: if they separate, they do so whatever the others add.
    """
    loss = problem.objective.loss
    if loss.quadratic or all(penalty.factor.all() for penalty in problem.penalties.values()):
        return None
    path = ScreenedPath(problem, _TOL, _MOST_STEPS)
    work, limits = path.work, path.variables.limits
    free = np.flatnonzero(limits[1] == 0)
    held = limits.copy()
    held[2:, limits[1] > 0] = 0  # ridge's variables are in the working set too
    betas, points = path.minimiser.solve(held[None])
    free = free[(limits[2, free] < betas[0, free]) & (betas[0, free] < limits[3, free])]
    if not len(free):
        return None
    columns, outputs = work.columns_of(free, problem.objective.n_labelled), work.variables.output
    at_null, at_fit = (
        loss.hessian(link, columns, outputs[free])
        for link in (problem.objective.null.link, points.link[0])
    )
    spectrum, axes = eigh(at_null, driver="evd")
    real = spectrum > 1e-9 * spectrum.max()  # repeated columns are flat from the start
    axes = axes[:, real] / np.sqrt(spectrum[real])
    kept, directions = eigh(axes.T @ at_fit @ axes, driver="evd") if real.any() else ([], axes)
    flat = axes @ directions[:, np.less(kept, _FLAT)]
    if not flat.size:
        return None
    diverging = np.zeros(betas.shape)
    diverging[0, free] = flat @ (flat.T @ at_null @ betas[0, free])
    return _message(problem, problem.coefficients(work.variables, diverging).at(0))


def _message(problem: Problem, coef: dict[str, np.ndarray]) -> str | None:
    fold = problem.columns.fold
    sizes = {
        f"{view}: {feature}": size
        for view in coef
        for feature, size in zip(
            fold.samples.encoders[view].features,
            np.abs(coef[view]).max(axis=0) * fold.preparation(view).scale,
            strict=True,
        )
    }
    if (largest := max(sizes.values())) < 1e-6:  # only an intercept, of a class without weight
        return None
    names = sorted(sizes, key=sizes.__getitem__, reverse=True)
    return (
        "Unpenalised features separate the outcome, wholly or in part: "
        f"{listed(name for name in names if sizes[name] >= _NAMED * largest)}. Their coefficients "
        "have no finite estimate, and those shown say only where the fit stopped or what rho "
        "allowed. Give them a small penalty, or merge rare levels."
    )
