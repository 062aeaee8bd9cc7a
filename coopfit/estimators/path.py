"""`linear_path`: the direct solver without cross-validation."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from coopfit.errors import InputError, one_of, warn
from coopfit.estimators import types
from coopfit.learners.linear import LinearLearner, penalty_of
from coopfit.model.path import LinearPath, in_order
from coopfit.objective.families import FAMILIES, numeric_outcome, with_parameter
from coopfit.objective.families.custom import CUSTOM, CustomFamily
from coopfit.objective.objective import NullModel
from coopfit.objective.penalty import strengths
from coopfit.options import by_view, count_of, one_strength, pair_weights_of, paired_of
from coopfit.preprocessing.novelty import warn_of_unlabelled
from coopfit.preprocessing.training_set import TrainingSet
from coopfit.samples.gather import gather
from coopfit.samples.outcome import FamilyName, Outcome
from coopfit.samples.samples import Samples
from coopfit.search.direct.solver import linear_problem
from coopfit.solvers.linear.alphas import AlphaGrid, alpha_grid
from coopfit.solvers.linear.columns.fold_columns import FoldColumns
from coopfit.solvers.linear.paths import coefficients, descend, fitted_path, open_path
from coopfit.solvers.linear.problem import Problem
from coopfit.training.grid import agreement_of
from coopfit.training.train import check_outcome
from coopfit.views.views import stored
from coopfit.workers import one_thread


def linear_path(
    X: types.Data,
    y: types.Values,
    rho: float = 0.5,
    alphas: types.Numbers | None = None,
    family: FamilyName | types.NumericFamily | CustomFamily = "gaussian",
    l1_ratio: float = 1.0,
    sample_weight: types.Values | None = None,
    *,
    offset: types.Values | None = None,
    penalty_factor: types.Numbers | Mapping[str, Any] = 1.0,
    lower: types.Numbers | Mapping[str, Any] | None = None,
    upper: types.Numbers | Mapping[str, Any] | None = None,
    pair_weights: types.PairWeights | None = None,
    paired: types.Paired | None = None,
    rho_paired: float = 1.0,
    unlabeled: types.Data | None = None,
    strata: types.Values | None = None,
    ties: types.Ties = "efron",
    views: types.Columns | None = None,
    tol: float = 1e-9,
    max_iter: int = 500,
    family_parameter: float | None = None,
) -> LinearPath:
    """Cooperative lasso, elastic net or ridge solutions for one rho, along a path of alphas.

    Parameters
    ----------
    X : dict, Views, MuData or table
        The views: a dict of arrays, sparse matrices, data frames or AnnData; or one table, which
        the option `views` splits. Text columns become categories, and NaN is an empty cell.
    y : array-like
        The outcome, as the estimator of the family takes it.
    rho : float, default=0.5
        The weight of agreement.
    alphas : float or list of float, default=None
        The penalties, whose order the result keeps. None is a path of 100, from where every
        coefficient is zero down to 1/100 of that, or 1/10000 with more samples than features. Ridge
        gets 25.
    family : str or CustomFamily, default="gaussian"
        One of the regressor's, `"binomial"`, `"multinomial"` or `"cox"`. With `"multinomial"`,
        `coef` gains an axis of sorted classes.
    l1_ratio : float, default=1.0
        The mix of the penalties: 1 is the lasso and 0 is ridge.
    sample_weight : array-like, default=None
        Each sample's weight.
    offset : array-like, default=None
        A known part of the link; a column per class for more than two.
    penalty_factor : float, list or dict, default=1.0
        Multiplies alpha. A number, a list over all features side by side, or a dict by view of the
        forms in docs/learners.md#linear-learners.
    lower : float, list or dict, default=None
        Lower bounds on the raw coefficients, in the forms of `penalty_factor`.
    upper : float, list or dict, default=None
        Upper bounds, likewise.
    pair_weights : dict, default=None
        Multipliers of rho for pairs of views: `{("rna", "protein"): 2.0}`.
    paired : dict, default=None
        Features of linear views that should agree: `{("rna", "protein"): [("TP53", "p53")]}`.
    rho_paired : float, default=1.0
        The weight of the agreement of `paired` features.
    unlabeled : dict, Views, MuData or table, default=None
        Views of samples without an outcome, for the agreement term.
    strata : array-like, default=None
        Each sample's stratum, which has a baseline hazard of its own.
    ties : {"efron", "breslow"}, default="efron"
        How the partial likelihood treats events at the same time.
    views : dict, default=None
        For X as one table: each view's columns by name, position or slice.
    tol : float, default=1e-09
        The change below which the solver stops.
    max_iter : int, default=500
        The most Newton steps.
    family_parameter : float, default=None
        The theta that `"negative_binomial"` needs, or the delta of `"huber"`.

    Returns
    -------
    LinearPath
        A solution for each alpha.

    Examples
    --------
    >>> from coopfit.simulate import factor_model
    >>> data = factor_model(50, features=(40, 60))
    >>> path = linear_path(data.X, data.y, rho=1.0)
    >>> path.coef.shape, bool(path.coef[0].any())
    ((100, 100), False)
    """
    given = {
        "sample_weight": sample_weight,
        "offset": offset,
        "strata": strata,
        "unlabeled": unlabeled,
    }
    known = FAMILIES.get(family) if isinstance(family, str) else None
    labelled = gather(X, y, given, views, censored=known is not None and known.censored)
    labelled = replace(labelled, coded=_outcome(labelled, family, ties, family_parameter))
    for name, data in stored(labelled.X).items():
        if data.raw is not None:
            raise InputError(
                f"view {name!r} holds {data.kind}, and `linear_path` takes numbers. Fit an "
                "estimator, which encodes it, and read its `path_`."
            )
    samples = TrainingSet.of(labelled)
    check_outcome(labelled)
    widths = {view: codebook.n_features for view, codebook in samples.codebooks.items()}
    factors = _by_view("penalty_factor", penalty_factor, widths)
    lowers = _by_view("lower", lower, widths)
    uppers = _by_view("upper", upper, widths)
    penalties = {}
    for view in sorted(widths):
        own = LinearLearner(None, l1_ratio, factors.get(view), lowers.get(view), uppers.get(view))
        # A path follows the formula as it stands, whatever the outcome's unit.
        penalties[view] = replace(penalty_of(own, samples.codebooks[view]), unit_free=False)
    agreement = agreement_of(
        samples.codebooks,
        pair_weights_of(pair_weights, widths),
        paired_of(paired, widths),
        one_strength(rho_paired, "rho_paired"),
    )
    rho = one_strength(rho, "rho")
    wanted = None if alphas is None else strengths(alphas, "alphas")
    with one_thread():
        whole = samples.fold()
        warn_of_unlabelled(whole, used={})
        problem = linear_problem(FoldColumns(whole), NullModel.of(whole), penalties, rho, agreement)
        grid = _grid(problem, wanted)
        path = open_path(problem, one_strength(tol, "tol"), count_of("max_iter", max_iter))
        for _ in descend([path], grid.alphas):
            pass
        result = fitted_path(whole, grid.common, coefficients(path))
    if not path.converged:
        message = (
            f"The path did not converge within max_iter={max_iter}. Raise it, or the least alpha."
        )
        warn(message, ConvergenceWarning)
    return result if wanted is None else in_order(result, np.argsort(np.argsort(-wanted)))


def _outcome(
    samples: Samples, family: str | CustomFamily, ties: str, parameter: float | None
) -> Outcome:
    known = CUSTOM
    if isinstance(family, str):
        names = [name for name, each in FAMILIES.items() if each is not CUSTOM and not each.ordered]
        known = FAMILIES[one_of("family", family, names)]
    if known.censored:
        outcome = known.outcome(samples.y, samples.strata, ties)
    elif samples.strata is not None:
        raise InputError(f"`strata` belong to survival times, and not to family={family!r}.")
    elif known is CUSTOM:
        outcome = numeric_outcome(samples.y, family, None)
    else:
        outcome = known.outcome(samples.y)
    outcome = with_parameter(outcome, parameter)
    if known.parameter is not None and outcome.parameter is None:
        raise InputError(
            f"A path for family={family!r} needs its {known.parameter.name} as `family_parameter`. "
            "CooperativeRegressor estimates one."
        )
    return outcome


def _grid(problem: Problem, alphas: np.ndarray | None) -> AlphaGrid:
    if alphas is None:
        grid = alpha_grid(problem)
        return grid._replace(common=np.nan_to_num(grid.common))
    falling = -np.sort(-alphas)
    return AlphaGrid(np.outer(falling, np.ones(len(problem.penalties))), falling)


def _by_view(
    option: str, value: types.Numbers | Mapping[str, Any] | None, widths: dict[str, int]
) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return by_view(option, value, widths)
    entries = np.asarray(value)
    if not entries.ndim:
        return dict.fromkeys(widths, value)
    ends = np.cumsum(list(widths.values()))
    if len(entries) != ends[-1]:
        raise InputError(
            f"{option} has {len(entries)} entries for {ends[-1]} features in all views."
        )
    return dict(zip(widths, np.split(entries, ends[:-1]), strict=True))
