"""The head for numbers and counts: the mean, and conformal intervals around it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coopfit.errors import InputError
from coopfit.model.calibration_set import Deferred
from coopfit.model.conformal import Conformal, Score
from coopfit.model.model import Evidence, Head, Response
from coopfit.model.predictor import Prediction, Predictor
from coopfit.objective.families import FAMILIES, inverse_link, numeric_outcome
from coopfit.objective.families.custom import CUSTOM, CustomFamily
from coopfit.samples.outcome import Outcome, flat
from coopfit.samples.samples import Samples
from coopfit.soundness import is_finite, require

_FARTHEST = 200.0  # a limit on the log scale is sought so far from the prediction
_HALVINGS = 52  # one for each bit of a float's mantissa


@dataclass(frozen=True, kw_only=True)
class NumberHead(Head):
    """The `parameter` is the negative binomial's theta, Huber's delta, or a user's family.

    Attributes:
        asked_family, asked_parameter: the user's options. A parameter of None is estimated.
    """

    key = "numbers"
    estimator = "regressor"
    learned = ("parameter",)

    asked_family: str | CustomFamily = "gaussian"
    asked_parameter: float | None = None
    family: str = "gaussian"
    parameter: float | CustomFamily | None = None

    def outcome(self, samples: Samples) -> Outcome:
        outcome = numeric_outcome(flat(samples.y), self.asked_family, self.asked_parameter)
        return outcome if self.parameter is None else replace(outcome, parameter=self.parameter)

    def fitted(self, evidence: Evidence) -> Self:
        outcome = evidence.fitted.outcome
        calibration = Deferred(evidence.held_out)
        return replace(
            self, family=outcome.family, parameter=outcome.parameter, calibration=calibration
        )

    @property
    def number(self) -> float | None:
        """The parameter, if it is one."""
        return self.parameter if isinstance(self.parameter, float) else None

    def _mean(self, link: np.ndarray) -> np.ndarray:
        return inverse_link(self.family, self.parameter, link)[0]

    def predict(self, predicted: Prediction) -> np.ndarray:
        return self._mean(predicted.link)

    def plausible(self, predicted: Prediction, level: float, by_class: bool = False) -> np.ndarray:
        """The lower and the upper limit, (samples, 2)."""
        family = FAMILIES[self.family]
        mean = self.predict(predicted)

        def score(y: np.ndarray, link: np.ndarray) -> np.ndarray:
            if family.log_link:  # by the deviance, the width follows the mean
                return family.loss(y, np.ones(1), self.parameter).terms(link[0])
            return np.abs(y - self._mean(link))

        errors = self.held_out()
        conformal = Conformal(errors, predicted.predictor.covariance, score, level)
        most = conformal.quantiles(predicted.present)
        if not family.log_link:
            return np.c_[mean - most, mean + most]
        low = _limit_on_log_scale(score, predicted.link, most, side=-1)
        high = _limit_on_log_scale(score, predicted.link, most, side=1)
        if family.outcome_type == "count" and not (errors.y % 1).any():
            low = np.minimum(np.ceil(low), np.floor(mean))
            high = np.maximum(np.floor(high), np.ceil(mean))
        return np.c_[low, high]

    def sentences(self) -> list[str]:
        if (parameter := FAMILIES[self.family].parameter) is None:
            return []
        how = "estimated as" if self.asked_parameter is None else "fixed at"
        return [f"The parameter {parameter.name} was {how} {self.number:.3g}."]

    def response(self, predictor: Predictor) -> Response:
        family = FAMILIES[self.family]
        if family is CUSTOM:
            raise InputError(
                "its family is your own, whose mean is Python code. Use a built-in family."
            )
        return Response("exp" if family.log_link else "identity")

    def check(self) -> int:
        family = FAMILIES[self.family]
        require(family.outcome_type in ("regression", "count"), "the family")
        if family.parameter is not None:
            sound = self.number is not None and 0 < self.number < np.inf
        elif family is CUSTOM:
            sound = isinstance(self.parameter, CustomFamily)
        else:
            sound = self.parameter is None
        require(sound, "the family's parameter")
        if (errors := self.calibration.get()) is not None:
            is_in_range = not family.log_link or (errors.y >= 0).all()
            require(is_finite(errors.y, len(errors.y)) and is_in_range, "the training outcomes")
        return 1


def _limit_on_log_scale(score: Score, link: np.ndarray, most: np.ndarray, side: int) -> np.ndarray:
    """By bisection, the outcome on one side of the prediction at which the score is too high."""
    farthest = link[0] + side * _FARTHEST
    inside = link[0]
    outside = farthest
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        plausible = score(np.exp(middle), link) <= most
        inside = np.where(plausible, middle, inside)
        outside = np.where(plausible, outside, middle)
    return np.exp(np.where(outside == farthest, side * np.inf, outside))
