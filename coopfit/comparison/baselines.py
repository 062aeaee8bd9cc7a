"""The simpler methods that cooperative learning is compared with, on the same folds."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from coopfit.data.views import Views, stored
from coopfit.estimators import internals, options, training
from coopfit.learners.linear import LinearLearner
from coopfit.selection.blend import alone
from coopfit.selection.candidates import Candidate
from coopfit.selection.search import Choice, Search


def fit_baseline(estimator: Any, method: str, X: Any, y: Any, **fit_params: Any) -> Any:
    """A fitted copy of the estimator that follows another method, and predicts from the same X.

    The methods are 'null', 'early_fusion', 'late_fusion', 'only:VIEW' and 'without:VIEW'.
    """
    name, _, view = method.partition(":")
    plan = partial(_PLANS[name], view) if view else _PLANS[name]
    return internals.fit_by(internals.variant(estimator), plan, X, y, fit_params)


def why_not(estimator: Any, method: str, X: Views) -> str | None:
    """The reason why a method cannot apply, if it cannot."""
    if method != "early_fusion":
        return None
    learners = options.learners_of(estimator.learners, X.names)
    for name, view in stored(X).items():
        if len(view.values.shape) > 2 or getattr(learners[name], "ordered_columns", False):
            return f"view {name!r} is an image or a series, which cannot be joined to a table"
    return None


def _rule(estimator: Any) -> str:
    return "1se" if estimator.select == "1se" else "min"


def _null(estimator: Any, learners: dict[str, Any], search: Search) -> Choice:
    return search.choose([], "min")


def _only(view: str, estimator: Any, learners: dict[str, Any], search: Search) -> Choice:
    return search.choose(alone({view: learners[view]}), _rule(estimator))


def _without(view: str, estimator: Any, learners: dict[str, Any], search: Search) -> Choice:
    rest = {name: learner for name, learner in learners.items() if name != view}
    return (training.cooperative if rest else _null)(estimator, rest, search)


def _late(estimator: Any, learners: dict[str, Any], search: Search) -> Choice:
    return search.choose(alone(learners), "stack")


def _early(estimator: Any, learners: dict[str, Any], search: Search) -> Choice:
    """One learner on all columns: of the user's kinds of learner, the best by cross-validation."""
    linear = {view: each for view, each in learners.items() if isinstance(each, LinearLearner)}
    flexible = {repr(each): each for view, each in learners.items() if view not in linear}
    candidates = [
        Candidate(f"early fusion, {type(each).__name__}", 0.0, {}, each, tuple(learners))
        for each in flexible.values()
    ]
    if linear:
        candidates.append(Candidate("early fusion, linear", 0.0, _all_linear(learners, linear)))
    return search.choose(candidates, _rule(estimator))


def _all_linear(learners: Mapping[str, Any], linear: dict[str, LinearLearner]) -> dict[str, Any]:
    """The linear views keep their learners, and the others borrow their kind of penalty."""
    ratios = [each.l1_ratio for each in linear.values() if each.alpha is None]
    borrowed = LinearLearner(l1_ratio=max(ratios, default=1.0))
    return {view: linear.get(view, borrowed) for view in learners}


_PLANS: dict[str, Any] = {
    "null": _null,
    "only": _only,
    "without": _without,
    "late_fusion": _late,
    "early_fusion": _early,
}
