"""Positive numbers whose SD grows in proportion to their mean, with a log link."""

from typing import Any

import numpy as np

from coopfit.data.outcome import Outcome, finite_numbers
from coopfit.errors import InputError
from coopfit.objective.families.poisson import LARGEST_LINK, Poisson
from coopfit.objective.family import Family, Loss


class Gamma(Loss):
    has_dispersion = True
    magnitude = 1.0
    mean = staticmethod(Poisson.mean)

    def _log_ratio(self, link: np.ndarray) -> np.ndarray:
        """Of y to its mean."""
        return np.minimum(np.log(self.response) - link, LARGEST_LINK)

    def terms(self, link: np.ndarray) -> np.ndarray:
        log_ratio = self._log_ratio(link)
        return np.expm1(log_ratio) - log_ratio

    def gradient(self, link: np.ndarray) -> np.ndarray:
        return -self.weight * np.expm1(self._log_ratio(link))

    def curvature(self, link: np.ndarray) -> np.ndarray:
        # The expectation. The curvature itself would give a learner wild targets where y is small.
        return self.weight * np.ones(link.shape)

    def intercept_step(self, link: np.ndarray) -> np.ndarray:
        ratios = self.weight * np.exp(self._log_ratio(link))
        return np.log(ratios.sum(keepdims=True) / self.weight.sum())


def _positive_outcome(y: Any) -> Outcome:
    values = finite_numbers(y, "y")
    if (wrong := values <= 0).any():
        raise InputError(
            f"family='gamma' needs a positive y, but {wrong.sum()} of {len(values)} values are "
            f"not: the first is {values[wrong][0]:g}, at position {wrong.argmax()}. "
            "'negative_binomial' allows zeros, and 'huber' any number."
        )
    return Outcome("gamma", values)


GAMMA = Family(
    "gamma",
    "regression",
    Gamma,
    outcome=_positive_outcome,
    metrics=("deviance", "mse", "mae"),
    log_link=True,
)
