"""Which views have features to choose among, and the learners that choose them."""

from numbers import Real
from typing import Any

from coopfit.data.encoding import Encoder
from coopfit.data.views import Views, stored
from coopfit.errors import listed, warn
from coopfit.estimators import options
from coopfit.learners.linear import LinearLearner, penalty_of
from coopfit.learners.registry import learner


def obstacle(estimator: Any, X: Views) -> str | None:
    """The reason why there are no features to choose among, if there are none."""
    for view, own in options.learners_of(estimator.learners, X.names).items():
        is_table = len(stored(X)[view].values.shape) == 2
        if is_table and not getattr(own, "ordered_columns", False) and not _is_free(own):
            return None
    return "every view is unpenalised, an image or a series"


def _is_free(own: Any) -> bool:
    if not isinstance(own, LinearLearner):
        return False
    return any(isinstance(each, Real) and each == 0 for each in (own.alpha, own.penalty_factor))


def selectors(estimator: Any, encoders: dict[str, Encoder]) -> dict[str, LinearLearner]:
    """Each table's own l1 penalty along a whole path, or its lack of a penalty, or else a lasso."""
    learners, replaced = {}, []
    for view, own in options.learners_of(estimator.learners, list(encoders)).items():
        if encoders[view].kind != "table" or getattr(own, "ordered_columns", False):
            continue
        if not isinstance(own, LinearLearner):
            learners[view] = learner("lasso")
            replaced += [] if options.is_auto(own) else [view]
            continue
        penalty = penalty_of(own, encoders[view])
        replaced += [view] if penalty.factor.any() and not penalty.screens else []
        ratio = own.l1_ratio or 1.0
        learners[view] = LinearLearner(None, ratio, penalty.factor, own.lower, own.upper)
    if replaced:
        warn(
            f"The learner of view {listed(replaced)} does not select single features, so a lasso "
            "stands in for it to find the stable ones."
        )
    return learners
