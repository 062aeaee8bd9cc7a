"""What a family of outcomes consists of. Each one is a file in `families`.

A linear predictor `link` is (outputs, rows). A loss's results already carry the rows' weights.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from scipy.optimize import brentq

from coopfit.samples.outcome import Outcome
from coopfit.samples.weighted import weighted_gram

OutcomeType = Literal["regression", "classification", "count", "survival"]
_MOST_DOUBLINGS = 60  # of a step; past these the intercept has no finite optimum


class Loss:
    """A weighted sum of one term per row. `weight` sums to 1 where the loss is a mean."""

    #: The curvature does not depend on the link, so one Newton step is exact.
    quadratic = False
    has_intercept = True
    #: The outcome's spread about its mean is unknown, so the loss has no natural unit.
    has_dispersion = False
    #: Adding one number to all of a row's outputs changes nothing, as with a link for each class.
    shift_invariant = False
    #: A partial or profile likelihood: a row's term depends on other rows, and alone says nothing.
    partial_likelihood = False

    def __init__(self, response: np.ndarray, weight: np.ndarray, parameter: Any = None) -> None:
        self.response = response
        self.weight = weight
        self.parameter = parameter

    @classmethod
    def of(cls, outcome: Outcome, weight: np.ndarray) -> Self:
        """The outcome's loss, as a weighted mean over its rows."""
        return cls(outcome.values[None].astype(float), weight / weight.sum(), outcome.parameter)

    @property
    def magnitude(self) -> float:
        """The size of the numbers of which a row's term is a difference, for its rounding error."""
        return float(self.response.max())

    @staticmethod
    def mean(link: np.ndarray) -> np.ndarray:
        """The inverse of the link function."""
        raise NotImplementedError

    def terms(self, link: np.ndarray) -> np.ndarray:
        """Half the deviance of each row."""
        raise NotImplementedError

    def variance(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean)

    def without_outliers(self, link: np.ndarray) -> np.ndarray:
        """The link itself or, for a robust loss, a copy in which outliers have a usual residual.

        An outlier adds about the same large amount to the loss of every model. That says nothing
        of the noise against which differences between models are judged.
        """
        return link

    def value(self, link: np.ndarray) -> np.ndarray:
        """The loss; `link` may have leading axes, which the result keeps."""
        return (self.weight * self.terms(link)).sum(axis=(-2, -1))

    def gradient(self, link: np.ndarray) -> np.ndarray:
        return self.weight * (self.mean(link) - self.response)

    def row_gradients(
        self, link: np.ndarray, columns: np.ndarray, outputs: np.ndarray
    ) -> np.ndarray:
        """Each row's part of the gradient in the coefficients of `columns` (k, rows)."""
        return columns * self.gradient(link)[outputs]

    def curvature(self, link: np.ndarray) -> np.ndarray:
        """The diagonal of the Hessian, its expectation, or a diagonal bound on it."""
        return self.weight * self.variance(self.mean(link))

    def for_metrics(self, link: np.ndarray, new: np.ndarray) -> np.ndarray:
        """The link of `new` rows as the metrics take it, given that of the rows of this loss."""
        return new

    def is_at_cap(self, link: np.ndarray) -> bool:
        """Whether a guard against overflow binds, so that the gradient is not that of `value`."""
        return False

    def coupling(self, link: np.ndarray) -> np.ndarray:
        """q, where a row's second derivative in two different outputs is `-q_k q_l`."""
        return np.zeros(link.shape)

    def curved(self, link: np.ndarray, columns: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        """Each of `columns` (k, rows) times the Hessian in its own output's link."""
        return columns * self.curvature(link)[outputs]

    def hessian(
        self, link: np.ndarray, columns: np.ndarray, outputs: np.ndarray, first: int = 0
    ) -> np.ndarray:
        """The Hessian's rows from `first` on, in the coefficients of `columns` (k, rows).

        Each column feeds one of the outputs.
        """
        curvature = self.curvature(link)
        if len(link) == 1 or not np.ptp(outputs):
            return weighted_gram(columns, curvature[outputs[0]], first)
        rows = (columns[first:] * curvature[outputs[first:]]) @ columns.T
        return rows * (outputs[first:, None] == outputs)

    def intercept_step(self, link: np.ndarray) -> np.ndarray:
        """What to add to each output's intercept to minimise the loss: (outputs, 1)."""
        step = np.zeros((len(link), 1))
        if not self.has_intercept:
            return step
        for _ in range(60):
            gradient = self.gradient(link + step).sum(axis=1, keepdims=True)
            if np.abs(gradient).max() < 1e-13:
                break
            newton = self._over_intercepts_hessian(gradient, link + step)
            if self.quadratic:
                return -newton
            step -= newton / max(1.0, np.abs(newton).max())
            if np.abs(newton).max() < 1e-8:
                break
        return step

    def _over_intercepts_hessian(self, gradient: np.ndarray, link: np.ndarray) -> np.ndarray:
        diagonal = self.curvature(link).sum(axis=1)
        if len(link) == 1:
            return gradient / (diagonal.item() or np.inf)
        coupling = self.coupling(link)
        hessian = -(coupling @ coupling.T)
        np.fill_diagonal(hessian, diagonal)
        return np.linalg.lstsq(hessian, gradient, 1e-10)[0]


class PartialLikelihood(Loss):
    """A loss whose baseline or thresholds are profiled out.

    They take the place of an intercept, and tie the rows together, which `curved` allows for.
    """

    has_intercept = False
    partial_likelihood = True

    def hessian(
        self, link: np.ndarray, columns: np.ndarray, outputs: np.ndarray, first: int = 0
    ) -> np.ndarray:
        return self.curved(link, columns[first:], outputs[first:]) @ columns.T


class InexactLoss(Loss):
    """A loss of one output whose `curvature` only guides the steps, and may be far from exact."""

    def intercept_step(self, link: np.ndarray) -> np.ndarray:
        def slope(step: float) -> float:
            return float(self.gradient(link + step).sum())

        start = slope(0.0)
        near = 0.0
        far = -start / max(float(self.curvature(link).sum()), 1e-300)
        far = far if self.has_dispersion else float(np.clip(far, -1, 1))
        for _ in range(_MOST_DOUBLINGS if far else 0):
            if slope(far) * np.sign(start) <= 0:
                return np.full((1, 1), brentq(slope, near, far, xtol=1e-14 * abs(far), disp=False))
            near = far
            far = 2 * far
        return np.full((1, 1), near)


@dataclass(frozen=True)
class Parameter:
    """A number that completes a family, and that is estimated unless the user gives it.

    Attributes:
        estimate: its value, given y, a fitted link and the weights, each with an entry per row.
        null_link: a link without any view that needs no parameter, from y, offsets and weights.
    """

    name: str
    estimate: Callable[[np.ndarray, np.ndarray, np.ndarray], float]
    null_link: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Family:
    """All that depends on the distribution of the outcome.

    Attributes:
        outcome_type: which estimator fits it, and which plots and config keys apply.
        loss: its `mean` is the inverse of the link.
        outcome: checks the user's y, and codes it as numbers.
        metrics: those that are reported, by their names in `objective.metrics`.
        description: its loss and link, as a paragraph of methods has them.
        deviance: the name under which its deviance is reported.
        headline: the metric that a comparison's verdict rests on.
        discrimination: the metric that clinicians read, which is quoted beside the verdict.
        require_information: raises if nothing can be learned from an outcome.
        log_link: the mean is the exponential of the link.
        ordered: its classes have an order.
        scored_as: a family with a link for each class, if the metrics take the logarithms of the
            classes' probabilities in the place of this one's link.
    """

    name: str
    outcome_type: OutcomeType
    loss: type[Loss]
    outcome: Callable[..., Outcome]
    metrics: tuple[str, ...]
    description: str
    deviance: str = "deviance"
    headline: str = "deviance"
    discrimination: str | None = None
    require_information: Callable[[Outcome], None] = lambda outcome: None
    log_link: bool = False
    parameter: Parameter | None = None
    ordered: bool = False
    scored_as: "Family | None" = None

    @property
    def has_classes(self) -> bool:
        return self.outcome_type == "classification"

    @property
    def censored(self) -> bool:
        """The outcome is a time and an event, so a model has baseline hazards and no intervals."""
        return self.outcome_type == "survival"
