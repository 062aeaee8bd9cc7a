"""Squared error, for a continuous outcome."""

import numpy as np

from coopfit.data.outcome import Outcome, finite_numbers
from coopfit.objective.family import Family, Loss


class Gaussian(Loss):
    quadratic = has_dispersion = True

    @staticmethod
    def mean(link: np.ndarray) -> np.ndarray:
        return link

    def terms(self, link: np.ndarray) -> np.ndarray:
        return 0.5 * (link - self.response) ** 2

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return np.ones_like(mean)


GAUSSIAN = Family(
    "gaussian",
    "regression",
    Gaussian,
    outcome=lambda y: Outcome("gaussian", finite_numbers(y, "y")),
    metrics=("mse", "relative_mse", "mae"),
    deviance="mse",
    headline="mse",
)
