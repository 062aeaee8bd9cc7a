"""The loss of each family: its value, gradient and curvature in the linear predictor.

A linear predictor `link` is (outputs, rows). Each result already carries the rows' weights.
"""

import numpy as np
from scipy.special import expit, xlogy

_LARGEST_LINK = 100.0  # exp() of a rate stays finite, squared too


class Loss:
    """A weighted sum of one term per row. `weight` sums to 1 where the loss is a mean."""

    #: The curvature does not depend on the link, so one Newton step is exact.
    quadratic = False
    has_intercept = True

    def __init__(self, response: np.ndarray, weight: np.ndarray) -> None:
        self.response, self.weight = response, weight

    @staticmethod
    def mean(link: np.ndarray) -> np.ndarray:
        """The inverse of the link function."""
        raise NotImplementedError

    def terms(self, link: np.ndarray) -> np.ndarray:
        """Half the deviance of each row."""
        raise NotImplementedError

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean)

    def value(self, link: np.ndarray) -> np.ndarray:
        """The loss; `link` may have leading axes, which the result keeps."""
        return (self.weight * self.terms(link)).sum(axis=(-2, -1))

    def gradient(self, link: np.ndarray) -> np.ndarray:
        return self.weight * (self.mean(link) - self.response)

    def curvature(self, link: np.ndarray) -> np.ndarray:
        """The diagonal of the Hessian, or a diagonal bound on it."""
        return self.weight * self.variance(self.mean(link))

    def coupling(self, link: np.ndarray) -> np.ndarray:
        """q, where a row's second derivative in two different outputs is `-q_k q_l`."""
        return np.zeros(link.shape)

    def hessian(self, link: np.ndarray, columns: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """The Hessian in the coefficients of `columns` (k, rows), each feeding one output."""
        root = np.sqrt(self.curvature(link))
        if len(root) == 1:
            scaled = columns * root
            return scaled @ scaled.T
        hessian = np.zeros((len(columns), len(columns)))
        for output, factor in enumerate(root):
            own = np.flatnonzero(outputs == output)
            scaled = columns[own] * factor
            hessian[np.ix_(own, own)] = scaled @ scaled.T
        return hessian

    def intercept_step(self, link: np.ndarray) -> np.ndarray:
        """What to add to each output's intercept to minimise the loss: (outputs, 1)."""
        step = np.zeros((len(link), 1))
        if not self.has_intercept:
            return step
        ones, outputs = np.ones(link.shape), np.arange(len(link))
        for _ in range(60):
            gradient = self.gradient(link + step).sum(axis=1, keepdims=True)
            if np.abs(gradient).max() < 1e-13:
                break
            newton = np.linalg.lstsq(self.hessian(link + step, ones, outputs), gradient, 1e-10)[0]
            if self.quadratic:
                return -newton
            step -= newton / max(1.0, np.abs(newton).max())
            if np.abs(newton).max() < 1e-8:
                break
        return step


class Gaussian(Loss):
    quadratic = True

    @staticmethod
    def mean(link: np.ndarray) -> np.ndarray:
        return link

    def terms(self, link: np.ndarray) -> np.ndarray:
        return 0.5 * (link - self.response) ** 2

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return np.ones_like(mean)


class Poisson(Loss):
    @staticmethod
    def mean(link: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(link, _LARGEST_LINK))

    def terms(self, link: np.ndarray) -> np.ndarray:
        y = self.response
        return self.mean(link) - y * (np.minimum(link, _LARGEST_LINK) + 1) + xlogy(y, y)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def intercept_step(self, link: np.ndarray) -> np.ndarray:
        observed = max(float((self.weight * self.response).sum()), 1e-10)
        return np.log(observed / self.curvature(link).sum(keepdims=True))


class Binomial(Loss):
    @staticmethod
    def mean(link: np.ndarray) -> np.ndarray:
        return expit(link)

    def terms(self, link: np.ndarray) -> np.ndarray:
        return np.logaddexp(0, link) - self.response * link


class Multinomial(Loss):
    """One output per class; `response` holds an indicator for each."""

    @staticmethod
    def mean(link: np.ndarray) -> np.ndarray:
        odds = np.exp(link - link.max(axis=-2, keepdims=True))
        return odds / odds.sum(axis=-2, keepdims=True)

    def terms(self, link: np.ndarray) -> np.ndarray:
        shifted = link - link.max(axis=-2, keepdims=True)
        own = (self.response * shifted).sum(axis=-2, keepdims=True)
        return np.log(np.exp(shifted).sum(axis=-2, keepdims=True)) - own

    def coupling(self, link: np.ndarray) -> np.ndarray:
        return self.mean(link) * np.sqrt(self.weight)

    def hessian(self, link: np.ndarray, columns: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        scaled = columns * self.coupling(link)[outputs]
        within = super().hessian(link, columns, outputs)
        return np.where(outputs[:, None] == outputs, within, -(scaled @ scaled.T))
