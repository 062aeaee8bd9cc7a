"""The families of numbers and counts: Gaussian, Poisson, gamma, Huber and negative binomial."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, ndtri, xlogy

from coopfit.errors import InputError
from coopfit.objective.family import Family, InexactLoss, Loss, Parameter
from coopfit.samples.outcome import Outcome, finite_numbers
from coopfit.samples.weighted import weighted_median

_DELTA_IN_SDS = 1.345  # Huber's choice: 95% as efficient as least squares under normal errors
# Of y's own spread. Below it the loss is as good as absolute error, whose kinks stall the solvers.
_LEAST_RESIDUAL = 1e-3
_OUTLIER = 3.0  # in deltas, which is four SDs of normal errors
_LEAST_THETA = 1e-4
_MOST_THETA = 1e6  # as good as Poisson's infinity, and the score is not yet lost in rounding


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
    description="squared error",
)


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
    description="the Poisson likelihood and a log link",
)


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
    description="the gamma likelihood and a log link",
)


class Huber(InexactLoss):
    has_dispersion = True
    mean = staticmethod(Gaussian.mean)

    @property
    def magnitude(self) -> float:
        size = np.abs(self.response)
        return float(np.sum(self.weight * size * np.minimum(size, self.parameter)))

    def terms(self, link: np.ndarray) -> np.ndarray:
        size = np.abs(link - self.response)
        within = np.minimum(size, self.parameter)
        return within * (size - within / 2)

    def without_outliers(self, link: np.ndarray) -> np.ndarray:
        is_outlier = np.abs(link - self.response) > _OUTLIER * self.parameter
        return np.where(is_outlier, self.response + self.parameter, link)

    def gradient(self, link: np.ndarray) -> np.ndarray:
        return self.weight * np.clip(link - self.response, -self.parameter, self.parameter)

    def curvature(self, link: np.ndarray) -> np.ndarray:
        # That of the least parabola above the loss, as in iteratively reweighted least squares.
        size = np.abs(link - self.response)
        return self.weight * self.parameter / np.maximum(size, self.parameter)


def _robust_delta(y: np.ndarray, link: np.ndarray, weight: np.ndarray) -> float:
    # If half of y is one value, such as 0, a constant fits it and the median would ignore the rest.
    centre = weighted_median(y, weight)
    tied = y == centre
    if tied.all():
        return 1.0
    rows = ~tied if weight[tied].sum() >= weight.sum() / 2 else slice(None)
    typical, spread = (weighted_median(np.abs(y - at)[rows], weight[rows]) for at in (link, centre))
    return float(_DELTA_IN_SDS * max(typical, _LEAST_RESIDUAL * spread) / ndtri(0.75))


def _median_link(y: np.ndarray, offset: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return offset + weighted_median(y - offset, weight)


HUBER = Family(
    "huber",
    "regression",
    Huber,
    outcome=lambda y: Outcome("huber", finite_numbers(y, "y")),
    metrics=("deviance", "mae", "mse"),
    parameter=Parameter("delta", _robust_delta, _median_link),
    description="Huber's loss",
)


class NegativeBinomial(InexactLoss):
    mean = staticmethod(Poisson.mean)

    def terms(self, link: np.ndarray) -> np.ndarray:
        y = self.response
        theta = self.parameter
        link = np.minimum(link, LARGEST_LINK)
        excess = np.log1p(np.exp(link) / theta) - np.log1p(y / theta)
        return xlogy(y, y) - y * link + (y + theta) * excess

    def gradient(self, link: np.ndarray) -> np.ndarray:
        mean = self.mean(link)
        return self.weight * (mean - self.response) / (1 + mean / self.parameter)

    def curvature(self, link: np.ndarray) -> np.ndarray:
        mean = self.mean(link)
        return self.weight * mean / (1 + mean / self.parameter)


def _most_likely_theta(y: np.ndarray, link: np.ndarray, weight: np.ndarray) -> float:
    mean = Poisson.mean(link)

    def score(log_theta: float) -> float:
        theta = np.exp(log_theta)
        terms = digamma(y + theta) - digamma(theta) - np.log1p(mean / theta)
        return float(weight @ (terms + (mean - y) / (mean + theta)))

    least, most = np.log([_LEAST_THETA, _MOST_THETA])
    if score(most) >= 0:
        return _MOST_THETA
    return _LEAST_THETA if score(least) <= 0 else float(np.exp(brentq(score, least, most)))


def _poisson_null(y: np.ndarray, offset: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return offset + Poisson(y, weight).intercept_step(offset)


NEGATIVE_BINOMIAL = replace(
    POISSON,
    name="negative_binomial",
    loss=NegativeBinomial,
    outcome=lambda y: replace(POISSON.outcome(y), family="negative_binomial"),
    parameter=Parameter("theta", _most_likely_theta, _poisson_null),
    description="the negative binomial likelihood and a log link",
)
