"""The linear learners. Their options are those of `coopfit.LinearLearner`."""

from typing import Any

from coopfit import LinearLearner


class ElasticNet(LinearLearner):
    """A mix of the lasso and ridge penalties."""


class _FixedRatio(LinearLearner):
    def __init__(
        self, alpha: Any = None, penalty_factor: Any = 1.0, lower: Any = None, upper: Any = None
    ) -> None:
        self.alpha = alpha
        self.penalty_factor = penalty_factor
        self.lower = lower
        self.upper = upper


class Lasso(_FixedRatio):
    """The l1 penalty, which selects features."""

    l1_ratio = 1.0


class Ridge(_FixedRatio):
    """The l2 penalty, which keeps every feature."""

    l1_ratio = 0.0


class Linear(LinearLearner):
    """No penalty."""

    alpha, l1_ratio = 0.0, 0.0

    def __init__(self, lower: Any = None, upper: Any = None) -> None:
        self.lower = lower
        self.upper = upper
