"""The simpler methods that the user's estimator is compared with.

Each is that estimator with one thing taken away: some views, the agreement, or the fitting of the
views together. All its other options stay, so that none of them is credited to fusion.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

from coopfit.data.samples import UNLABELED
from coopfit.data.views import Views, from_stored, stored
from coopfit.estimators import auto, internals, options
from coopfit.learners.linear import LinearLearner
from coopfit.selection.blend import extra_candidates
from coopfit.selection.candidates import Candidate
from coopfit.selection.search import Choice, Search

#: The estimator's options that may be a dict keyed by a view, or by a pair of views.
_BY_VIEW = ("learners", "preprocess", "absent_columns", "pair_weights", "paired")


def fit_baseline(estimator: Any, method: str, X: Views, y: Any, **fit_params: Any) -> Any:
    """A fitted copy of the estimator that follows another method.

    The methods are 'null', 'early_fusion', 'late_fusion', 'only:VIEW' and 'without:VIEW'.
    """
    if method == "null":
        return internals.fit_by(_without_class_weight(estimator), _null, X, y, fit_params)
    if method == "late_fusion":
        return internals.fit_by(internals.variant(estimator), _late, X, y, fit_params)
    if method == "early_fusion":
        no_agreement = internals.variant(estimator, rho=0, paired=None)
        if _reads_all_columns(estimator, X.names):
            return no_agreement.fit(X, y, **fit_params)
        return internals.fit_by(no_agreement, _side_by_side, X, y, fit_params)
    kept = views_of(method, X.names)
    reduced = _without_views(estimator, set(X.names) - set(kept))
    return reduced.fit(cut_to(X, kept), y, **_fit_params_for(fit_params, kept))


def views_of(method: str | None, names: list[str]) -> list[str]:
    """Those of the views that a method uses. None is the estimator itself."""
    kind, _, view = (method or "").partition(":")
    if kind == "without":
        return [name for name in names if name != view]
    return {"null": [], "only": [view]}.get(kind, names)


def cut_to(X: Views, names: Collection[str]) -> Views:
    """Every sample, with those of the named views that X has."""
    return from_stored({name: view for name, view in stored(X).items() if name in names}, X.ids)


def why_not(estimator: Any, method: str, X: Views) -> str | None:
    """The reason why a method cannot apply, if it cannot."""
    if method != "early_fusion":
        return None
    learners = options.learners_of(estimator.learners, X.names)
    for name, view in stored(X).items():
        if len(view.values.shape) > 2 or getattr(learners[name], "ordered_columns", False):
            return f"view {name!r} is an image or a series, which cannot be joined to a table"
    return None


def _without_class_weight(estimator: Any) -> Any:
    """Class weights would move a constant away from the shares of the classes."""
    changes = {"class_weight": None} if hasattr(estimator, "class_weight") else {}
    return internals.variant(estimator, **changes)


def _without_views(estimator: Any, dropped: set[str]) -> Any:
    """The estimator without any entry of its options that names one of these views."""

    def stays(key: Any) -> bool:
        return dropped.isdisjoint(map(str, key if isinstance(key, tuple) else [key]))

    changes = {
        option: {key: entry for key, entry in given.items() if stays(key)}
        for option in _BY_VIEW
        if isinstance(given := getattr(estimator, option), Mapping)
    }
    return internals.variant(estimator, views=None, **changes)


def _fit_params_for(fit_params: dict[str, Any], views: list[str]) -> dict[str, Any]:
    unlabelled = fit_params.get("unlabeled")
    if unlabelled is None or set(unlabelled.names).isdisjoint(views):
        return {name: value for name, value in fit_params.items() if name not in UNLABELED}
    return fit_params | {"unlabeled": cut_to(unlabelled, views)}


def _null(estimator: Any, learners: dict[str, Any], search: Search) -> Choice:
    return search.choose([], "min")


def _late(estimator: Any, learners: dict[str, Any], search: Search) -> Choice:
    """Stack the candidates that the estimator has on each view alone."""
    members = []
    curvature = search.direct.null.curvature
    for view, learner in learners.items():
        if options.is_auto(learner):
            own = [*chain.from_iterable(auto.kinds(estimator, {view: learner}, search))]
        else:
            own = options.rho_grid(estimator, {view: learner}, search.settings, curvature)
        if estimator.select == "blend" and not options.is_auto(learner):
            _, counterparts = extra_candidates(own)
            own += counterparts
        members += [replace(candidate, name=f"only {view}") for candidate in own]
    return search.choose(members, "stack")


def _reads_all_columns(estimator: Any, views: list[str]) -> bool:
    """Whether the model at rho = 0 is one of all columns: it is linear, or has a joint learner."""
    learners = options.learners_of(estimator.learners, views).values()
    has_joint = estimator.joint is not None or options.is_auto(estimator.learners)
    return has_joint or all(isinstance(each, LinearLearner) for each in learners)


def _side_by_side(estimator: Any, learners: dict[str, Any], search: Search) -> Choice:
    """One learner on all columns. If the views have several kinds, each kind is a candidate."""
    linear = {view: each for view, each in learners.items() if isinstance(each, LinearLearner)}
    flexible = {repr(each): each for view, each in learners.items() if view not in linear}
    candidates = [
        Candidate(f"early fusion, {type(each).__name__}", 0.0, {}, each, tuple(learners))
        for each in flexible.values()
    ]
    if linear:
        candidates.append(Candidate("early fusion, linear", 0.0, _all_linear(learners, linear)))
    return search.choose(candidates, estimator.select, estimator.adaptive)


def _all_linear(learners: Mapping[str, Any], linear: dict[str, LinearLearner]) -> dict[str, Any]:
    """The linear views keep their learners, and the others borrow their kind of penalty."""
    ratios = [each.l1_ratio for each in linear.values() if each.alpha is None]
    borrowed = LinearLearner(l1_ratio=max(ratios, default=1.0))
    return {view: linear.get(view, borrowed) for view in learners}
