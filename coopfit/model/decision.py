"""The probability at which a model of two classes names the positive one."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from sklearn.metrics import roc_curve

from coopfit.errors import InputError, warn
from coopfit.model.fitted import FittedModel
from coopfit.model.thresholds import conformal_quantile, subjects_needed
from coopfit.objective.families.classes import probabilities

#: The option `threshold`, as users give it.
Threshold: TypeAlias = float | Literal["youden"] | Mapping[str, float]


class Decision(NamedTuple):
    """The class at the place `positive` is named where its probability is at least `threshold`."""

    positive: int
    threshold: float

    def codes(self, shares: np.ndarray) -> np.ndarray:
        """The class that is named for each row of probabilities."""
        is_positive = shares[:, self.positive] >= self.threshold
        return np.where(is_positive, self.positive, 1 - self.positive)


@dataclass(frozen=True)
class Goal:
    """What a threshold is chosen for. `level` is the probability itself, or the share to reach."""

    kind: Literal["probability", "sensitivity", "specificity", "youden"]
    level: float = 0.5

    @classmethod
    def of(cls, given: object) -> Self:
        if isinstance(given, str) and given == "youden":
            return cls("youden")
        if _is_share(given):
            return cls("probability", float(given))  # type: ignore[arg-type]
        if isinstance(given, Mapping) and len(given) == 1:
            [(kind, level)] = given.items()
            if kind in ("sensitivity", "specificity") and _is_share(level):
                return cls(kind, float(level))
        raise InputError(
            f"threshold={given!r} is not understood. Give a probability above 0 and under 1, "
            "a goal such as {'sensitivity': 0.9} or {'specificity': 0.95}, or 'youden'.",
            option="threshold",
        )

    def decision(self, model: FittedModel, positive: int) -> Decision:
        """On the model's out-of-fold predictions."""
        if self.kind == "probability":
            return Decision(positive, self.level)
        errors = model.errors()
        link = errors.link(model.covariance)
        if model.is_constant:
            # The folds' fits say nothing of a model that gives every sample one probability.
            link = np.broadcast_to(model.intercept, link.shape)
        probability = probabilities(link)[:, positive]
        is_case = errors.y == positive
        if is_case.all() or not is_case.any():
            raise InputError("`threshold` needs held-out samples of both classes. Check `cv`.")
        if self.kind == "youden":
            return Decision(positive, _youden(probability, is_case, errors.weight))
        sign = -1 if self.kind == "sensitivity" else 1
        rows = is_case if self.kind == "sensitivity" else ~is_case
        subject = errors.subject[rows]
        self._warn_if_too_few(len(np.unique(subject)))
        scores = sign * probability[rows]
        limit = sign * conformal_quantile(scores, errors.weight[rows], subject, self.level)
        # A control at the very limit must stay under the threshold.
        return Decision(positive, limit if sign < 0 else float(np.nextafter(limit, 2)))

    def _warn_if_too_few(self, count: int) -> None:
        if count < (needed := subjects_needed(self.level)):
            whom = "positive" if self.kind == "sensitivity" else "negative"
            warn(
                f"A {self.kind} of {self.level:g} needs at least {needed} {whom} samples, or "
                f"groups, and there were {count}. The threshold is right for all of those, and "
                "may fall short in new ones. Lower the goal."
            )


def _is_share(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < 1


def _youden(probability: np.ndarray, is_case: np.ndarray, weight: np.ndarray) -> float:
    """Midway in the gap where sensitivity plus specificity is highest."""
    false, true, cuts = roc_curve(
        is_case, probability, sample_weight=weight, drop_intermediate=False
    )
    best = np.argmax(true - false)
    if best == 0:  # no threshold does better than chance
        return 0.5
    return float(cuts[best : best + 2].mean())
