"""Counts, with a log link."""

import numpy as np
from scipy.special import xlogy

from coopfit.data.outcome import Outcome, finite_numbers
from coopfit.errors import InputError
from coopfit.objective.family import Family, Loss

LARGEST_LINK = 100.0  # exp() of a rate stays finite, squared too


class Poisson(Loss):
    @staticmethod
    def mean(link: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(link, LARGEST_LINK))

    def terms(self, link: np.ndarray) -> np.ndarray:
        y = self.response
        return self.mean(link) - y * (np.minimum(link, LARGEST_LINK) + 1) + xlogy(y, y)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def intercept_step(self, link: np.ndarray) -> np.ndarray:
        observed = max(float((self.weight * self.response).sum()), 1e-10)
        return np.log(observed / self.curvature(link).sum(keepdims=True))


def _require_counts(outcome: Outcome) -> None:
    if not outcome.values.any():
        raise InputError("Every count in y is 0, so there is no rate to estimate.")


POISSON = Family(
    "poisson",
    "count",
    Poisson,
    outcome=lambda y: Outcome("poisson", finite_numbers(y, "A count in y", negative=False)),
    metrics=("deviance", "mse", "mae"),
    require_information=_require_counts,
    log_link=True,
)
