"""Checking an estimator's options against the data, and turning them into candidates."""

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from coopfit.backfit.terms import JOINT
from coopfit.data.encoding import Encoder
from coopfit.errors import InputError, did_you_mean, listed, one_of
from coopfit.learners.adapters import resolve
from coopfit.learners.linear import LinearLearner
from coopfit.linear.penalty import strengths
from coopfit.objective.agreement import AgreementOptions
from coopfit.selection.candidates import Candidate, Settings

AUTO = "auto"
_PAPER_RHOS = (0, 0.2, 0.4, 0.6, 0.8, 1, 3, 5, 9)
_BACKFIT_RHOS = (0, 0.2, 0.5, 1, 3, 9)  # fewer, since each is a fit of its own


def by_view(option: str, value: Any, views: Iterable[str]) -> dict[str, Any]:
    """A dict whose keys must all be views."""
    if not isinstance(value, Mapping | None):
        raise InputError(f"`{option}` must be a dict with an entry per view, not {value!r}.")
    _known_views(option, value or {}, views)
    return {str(view): entry for view, entry in (value or {}).items()}


def _known_views(option: str, names: Iterable[Any], views: Iterable[str]) -> None:
    for name in names:
        if str(name) not in views:
            hint = did_you_mean(name, views)
            raise InputError(f"`{option}` names the view {name!r}, which X lacks. {hint}")


def learners_of(learners: Any, views: list[str]) -> dict[str, Any]:
    """A learner per view, sorted by name so that the user's order cannot matter."""
    given = dict.fromkeys(views, learners)
    if isinstance(learners, Mapping):
        given = dict.fromkeys(views) | by_view("learners", learners, views)
    named = {view: "lasso" if given[view] is None else given[view] for view in sorted(views)}
    return {v: each if is_auto(each) else resolve(each, f"view {v!r}") for v, each in named.items()}


def is_auto(learner: Any) -> bool:
    """Whether coopfit is to choose the learners: of this view, or of any in a dict of them."""
    if isinstance(learner, Mapping):
        return any(map(is_auto, learner.values()))
    return isinstance(learner, str) and learner == AUTO


def settings_of(estimator: Any, encoders: dict[str, Encoder]) -> Settings:
    tol, max_iter, seed = estimator.tol, estimator.max_iter, estimator.random_state
    check_limits(tol, max_iter)
    if estimator.callback is not None and not callable(estimator.callback):
        raise InputError("`callback` must be a function that takes one row of the history.")
    if estimator.n_jobs is not None and (
        not isinstance(estimator.n_jobs, Integral) or not estimator.n_jobs
    ):
        raise InputError(
            f"n_jobs must be a number of workers, or -1 for all, not {estimator.n_jobs!r}."
        )
    if not isinstance(seed, Integral):
        seed = check_random_state(seed).randint(2**31)
    return Settings(
        agreement_of(encoders, estimator.pair_weights, estimator.paired, estimator.rho_paired),
        float(tol),
        int(max_iter),
        int(seed) % 2**32,
        one_of("solver", estimator.solver, ("auto", "direct", "backfit")),
        estimator.n_jobs,
        estimator.callback,
    )


def check_limits(tol: Any, max_iter: Any) -> None:
    one_strength(tol, "tol")
    if not isinstance(max_iter, Integral) or int(max_iter) < 1:
        raise InputError(f"max_iter must be a whole number of at least 1, not {max_iter!r}.")


def one_strength(value: Any, what: str) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{what} must be a number of at least 0, not {value!r}.")
    return float(value)


def agreement_of(
    encoders: dict[str, Encoder], pair_weights: Any, paired: Any, rho_paired: Any
) -> AgreementOptions:
    weights = {
        frozenset(views): one_strength(weight, f"The pair weight of {listed(views)}")
        for views, weight in _by_pair("pair_weights", pair_weights, encoders).items()
    }
    columns = {
        views: _paired_columns([encoders[view] for view in views], pairs)
        for views, pairs in _by_pair("paired", paired, encoders).items()
    }
    return AgreementOptions(weights, columns, one_strength(rho_paired, "rho_paired"))


def _by_pair(option: str, value: Any, views: Iterable[str]) -> dict[tuple[str, str], Any]:
    keys_are_pairs = isinstance(value, Mapping) and all(
        isinstance(key, tuple) and len(set(key)) == len(key) == 2 for key in value
    )
    if value is not None and not keys_are_pairs:
        example = "[('TP53', 'p53')]" if option == "paired" else "2.0"
        raise InputError(
            f"`{option}` must be a dict keyed by two views: {{('rna', 'protein'): {example}}}."
        )
    for key in value or {}:
        _known_views(option, key, views)
        if key[::-1] in value:
            raise InputError(f"`{option}` names the views {listed(key)} twice. Keep one entry.")
    return {(str(a), str(b)): entry for (a, b), entry in (value or {}).items()}


def _paired_columns(views: list[Encoder], pairs: Any) -> np.ndarray:
    names = np.asarray(list(pairs), dtype=object)
    if names.size and names.shape[1:] != (2,):
        raise InputError("`paired` must list pairs of column names, such as [('TP53', 'p53')].")
    places = []
    for view, wanted in zip(views, names.reshape(-1, 2).T, strict=True):
        known = {name: place for place, name in enumerate(view.features)}
        if unknown := [name for name in wanted if str(name) not in known]:
            raise InputError(
                f"`paired`: view {view.name!r} has no column {unknown[0]!r}. "
                f"{did_you_mean(unknown[0], known)}"
            )
        places.append([known[str(name)] for name in wanted])
    return np.array(places, dtype=int).T


def rho_grid(
    estimator: Any, learners: dict[str, Any], settings: Settings, curvature: float
) -> list[Candidate]:
    """A candidate per rho. The automatic grid is scaled by the null model's curvature."""
    if is_auto(estimator.joint):
        raise InputError("`joint` cannot be 'auto'. learners='auto' has joint learners already.")
    joint = None if estimator.joint is None else resolve(estimator.joint, "joint")
    if joint is not None and JOINT in learners:
        raise InputError(f"A view named {JOINT!r} would clash with the joint learner. Rename it.")
    flexible = [view for view, each in learners.items() if not isinstance(each, LinearLearner)]
    if settings.solver == "direct" and (flexible or joint is not None):
        culprit = (
            f"view {listed(flexible)} is not linear" if flexible else "there is a joint learner"
        )
        raise InputError(f"solver='direct' cannot be used: {culprit}. Use solver='auto'.")
    apart = [*flexible, *(v for v, each in learners.items() if v not in flexible and each.grouped)]
    if unfit := [view for pair in settings.agreement.paired for view in pair if view in apart]:
        raise InputError(
            f"`paired` ties single coefficients, so view {unfit[0]!r} needs a linear learner "
            "other than the group lasso."
        )
    if isinstance(estimator.rho, str):
        one_of("rho", estimator.rho, ["auto"])
        direct = not flexible and joint is None and settings.solver != "backfit"
        rhos = np.array(_PAPER_RHOS if direct else _BACKFIT_RHOS, dtype=float)
        rhos = rhos * curvature if joint is None else rhos[rhos <= 1] * min(curvature, 1)
        rhos = np.array([float(f"{rho:.3g}") for rho in rhos])
    else:
        rhos = np.unique(strengths(estimator.rho, "rho"))
    if joint is not None and rhos.max() > 1:
        raise InputError(
            f"rho={rhos.max():g} cannot be used with a joint learner: past 1 the objective has "
            "no minimum. Keep rho within [0, 1], or leave `joint` out."
        )
    if len(learners) == 1 and joint is None:
        rhos = rhos[:1]  # there is nothing to agree with
    return [Candidate("cooperative", float(rho), learners, joint, tuple(learners)) for rho in rhos]
