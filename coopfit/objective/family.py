"""What a family of outcomes consists of. Each one is a file in `families`.

A linear predictor `link` is (outputs, rows). A loss's results already carry the rows' weights.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from coopfit.data.outcome import Outcome

Kind = Literal["regression", "classification", "count", "survival"]


class Loss:
    """A weighted sum of one term per row. `weight` sums to 1 where the loss is a mean."""

    #: The curvature does not depend on the link, so one Newton step is exact.
    quadratic = False
    has_intercept = True

    def __init__(self, response: np.ndarray, weight: np.ndarray) -> None:
        self.response, self.weight = response, weight

    @classmethod
    def of(cls, outcome: Outcome, weight: np.ndarray) -> Self:
        """The outcome's loss, as a weighted mean over its rows."""
        return cls(outcome.values[None].astype(float), weight / weight.sum())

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

    def hessian(
        self, link: np.ndarray, columns: np.ndarray, outputs: np.ndarray, first: int = 0
    ) -> np.ndarray:
        """The Hessian's rows from `first` on, in the coefficients of `columns` (k, rows).

        Each column feeds one of the outputs.
        """
        curvature = self.curvature(link)
        if not np.ptp(outputs):
            return weighted_gram(columns, curvature[outputs[0]], first)
        rows = (columns[first:] * curvature[outputs[first:]]) @ columns.T
        return rows * (outputs[first:, None] == outputs)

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


@dataclass(frozen=True)
class Family:
    """All that depends on the distribution of the outcome.

    Attributes:
        kind: which estimator fits it, and which plots and config keys apply.
        loss: its `mean` is the inverse of the link.
        outcome: checks the user's y, and codes it as numbers.
        metrics: those that are reported, by their names in `selection.metrics`.
        deviance: the name under which its deviance is reported.
        headline: the metric that a comparison's verdict rests on.
        require_information: raises if nothing can be learned from an outcome.
    """

    name: str
    kind: Kind
    loss: type[Loss]
    outcome: Callable[..., Outcome]
    metrics: tuple[str, ...]
    deviance: str = "deviance"
    headline: str = "deviance"
    require_information: Callable[[Outcome], None] = lambda outcome: None


def weighted_gram(columns: np.ndarray, weight: np.ndarray, first: int = 0) -> np.ndarray:
    """The rows of `columns @ diag(weight) @ columns.T` from `first` on."""
    if first:
        return (columns[first:] * weight) @ columns.T
    scaled = columns * np.sqrt(weight)
    return scaled @ scaled.T  # numpy sees the symmetry, and does half the work
