"""The head for classes: their probabilities, the class that is named, and conformal sets.

With two classes the link is the log odds of the second. `for_users` turns it into that of the
positive one, and nothing else changes a sign.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from coopfit.errors import InputError, did_you_mean, listed, one_of, warn
from coopfit.model.calibration_set import CalibrationSet, Deferred
from coopfit.model.conformal import Conformal
from coopfit.model.heads.threshold import Goal
from coopfit.model.model import Evidence, Head, Response
from coopfit.model.predictor import Prediction, Predictor
from coopfit.objective.families.classes import class_outcome, log_probabilities, probabilities
from coopfit.options import one_strength
from coopfit.samples.outcome import Outcome, finite_numbers, flat, one_column
from coopfit.samples.samples import Samples
from coopfit.soundness import are_places, require
from coopfit.views.labels import places_among, spelling

#: The columns of a file of predictions that begin so hold the probability of a class.
PROBABILITY = "probability_"
_FEWEST_PER_CLASS = 3  # with fewer, some fold trains on at most one sample of the class


@dataclass(frozen=True, kw_only=True)
class ClassHead(Head):
    """`class_weight`, `goal` and `asked_positive` are the user's options.

    Attributes:
        are_declared: the user has listed the classes, so that even 0.5 may be one.
        positive: of two classes, the place of the one that thresholds and reports are about.
        threshold: the probability from which that class is named, if there is a `goal`.
    """

    key = "classes"
    estimator = "classifier"
    learned: ClassVar[tuple[str, ...]] = ("classes", "positive", "threshold")

    class_weight: Literal["balanced"] | Mapping[Any, float] | None = None
    goal: Goal | None = None
    asked_positive: Any = None
    are_declared: bool = False
    family: str = "binomial"
    classes: np.ndarray = field(default_factory=lambda: np.empty(0))
    positive: int | None = None
    threshold: float | None = None

    def knowing(self, samples: Samples) -> Self:
        if is_list_like(self.asked_positive) and not len(self.classes):
            _require_among(self._merged, pd.unique(one_column(samples.y, "y")))
        outcome = class_outcome(self.labels_of(samples.y))
        labels = np.asarray(outcome.labels)
        positive = self._place_of_positive(labels)
        return replace(self, family=outcome.family, classes=labels, positive=positive)

    @property
    def _merged(self) -> list[Any]:
        """The labels of y that are set against the rest, if `positive` is a list."""
        return list(self.asked_positive) if is_list_like(self.asked_positive) else []

    def labels_of(self, y: np.ndarray) -> np.ndarray:
        """y in terms of the `classes`."""
        if not self._merged:
            return y
        positive, rest = one_against_rest(self._merged)
        is_positive = places_among(one_column(y, "y"), [positive, *self._merged]) >= 0
        return np.where(is_positive, positive, rest).astype(object)

    def _place_of_positive(self, labels: np.ndarray) -> int | None:
        asked = one_against_rest(self._merged)[0] if self._merged else self.asked_positive
        if len(labels) > 2 and (self.goal is not None or asked is not None):
            raise InputError(
                f"`threshold` and `positive` are for two classes, and y has {len(labels)}: "
                f"{listed(labels)}. Leave them out, or set some classes against the rest by "
                "giving `positive` as a list."
            )
        if asked is None:
            return 1 if len(labels) == 2 else None
        [place] = places_among([asked], labels)
        if place < 0:
            hint = did_you_mean(asked, labels)
            raise InputError(f"positive={asked!r} is not a class of y. {hint}")
        return int(place)

    def outcome(self, samples: Samples) -> Outcome:
        return class_outcome(self.labels_of(flat(samples.y)), self.classes)

    def for_training(self, samples: Samples) -> Samples:
        outcome = self.outcome(samples)
        if not self.are_declared:
            _refuse_continuous(self.classes)
        if len(rare := self.classes[np.bincount(outcome.values) < _FEWEST_PER_CLASS]):
            warn(
                f"The class {listed(rare)} has fewer than {_FEWEST_PER_CLASS} samples, too few to "
                "learn or to cross-validate. Merge it with another class, or leave it out."
            )
        if (multipliers := self.multipliers(outcome, samples.weight)) is not None:
            samples = replace(samples, sample_weight=samples.weight * multipliers)
        return replace(samples, coded=outcome)

    def multipliers(self, outcome: Outcome, weight: np.ndarray) -> np.ndarray | None:
        """What `class_weight` multiplies each of these samples' weights by, if it is given."""
        if self.class_weight is None:
            return None
        if isinstance(self.class_weight, Mapping):
            return _by_label(self.class_weight, self.classes)[outcome.values]
        one_of("class_weight", self.class_weight, ["balanced"])
        totals = np.bincount(outcome.values, weight, outcome.n_classes)
        return (totals.mean() / np.where(totals > 0, totals, 1))[outcome.values]

    def for_null_model(self) -> Self:
        """Class weights would move a constant away from the shares of the classes."""
        return replace(self, class_weight=None, goal=None)

    def fitted(self, evidence: Evidence) -> Self:
        head = replace(self, calibration=Deferred(evidence.held_out), threshold=None)
        if self.goal is None or self.positive is None:
            return head
        if self.goal.measure == "probability":
            return replace(head, threshold=self.goal.level)
        chosen = self.goal.threshold(head.held_out(), evidence.predictor, self.positive)
        return replace(head, threshold=chosen)

    def with_options_of(self, other: Self) -> Self:
        positive = other._place_of_positive(self.classes)
        if other.asked_positive is None:  # a file of coopfit 0.2 has it among no options
            positive = self.positive
        return replace(super().with_options_of(other), positive=positive)

    def class_link(self, link: np.ndarray) -> np.ndarray:
        """The model's link as a binomial or multinomial one."""
        return link

    def probabilities(self, link: np.ndarray) -> np.ndarray:
        """(rows, classes)."""
        return probabilities(self.class_link(link))

    def _log_loss(self, optimism: np.ndarray, y: np.ndarray, link: np.ndarray) -> np.ndarray:
        return optimism - log_probabilities(self.class_link(link))[y, np.arange(len(y))]

    def _optimism(self, errors: CalibrationSet, covariance: np.ndarray) -> np.ndarray:
        """How much too low each held-out row's log loss is, for what the head learned from it."""
        return np.zeros(len(errors.y))

    def named(self, shares: np.ndarray) -> np.ndarray:
        """The class that is named for each row of probabilities."""
        if self.threshold is None or self.positive is None:
            return self.classes[shares.argmax(axis=1)]
        is_positive = shares[:, self.positive] >= self.threshold
        return self.classes[np.where(is_positive, self.positive, 1 - self.positive)]

    def predict(self, predicted: Prediction) -> np.ndarray:
        return self.named(self.probabilities(predicted.link))

    def table(self, predicted: Prediction) -> pd.DataFrame:
        return self.table_of(self.predict(predicted), self.probabilities(predicted.link))

    def table_of(self, named: np.ndarray, shares: np.ndarray) -> pd.DataFrame:
        columns = [f"{PROBABILITY}{label}" for label in self.classes]
        return pd.DataFrame({"prediction": named}).join(pd.DataFrame(shares, columns=columns))

    def plausible(self, predicted: Prediction, level: float, by_class: bool) -> np.ndarray:
        """(samples, classes): whether each class is plausible. No set is empty.

        `by_class`, each class has a quantile from its own held-out samples. A common class is
        nearly always the likeliest, so that is then added only to a set that has no other.
        """
        errors = self.held_out()
        covariance = predicted.predictor.covariance
        optimism = self._optimism(errors, covariance)
        conformal = Conformal(errors, covariance, partial(self._log_loss, optimism), level)
        log_loss = -log_probabilities(self.class_link(predicted.link))
        likeliest = log_loss == log_loss.min(axis=0)
        if not by_class:
            return np.transpose(likeliest | (log_loss <= conformal.quantiles(predicted.present)))
        plausible = np.zeros(log_loss.shape, bool)
        for code, label in enumerate(self.classes):
            rows = errors.y == code
            score = partial(self._log_loss, optimism[rows])
            own = replace(conformal, errors=errors.take(rows), score=score, label=str(label))
            plausible[code] = log_loss[code] <= own.quantiles(predicted.present)
        return np.transpose(plausible | (likeliest & ~plausible.any(axis=0)))

    @property
    def output_classes(self) -> list[Any] | None:
        labels = self.classes.tolist()
        return labels if self.positive is None else [labels[self.positive]]

    def for_users(self, by_output: np.ndarray) -> np.ndarray:
        return 0.0 - by_output if self.positive == 0 else by_output  # unlike -x, never -0.0

    def direction(self, label: object) -> tuple[np.ndarray, Any]:
        place = self.positive if label is None else places_among([label], self.classes)[0]
        if place is None:
            raise InputError(f"Say which class to explain, with cls=: {listed(self.classes, 20)}.")
        if place < 0:
            hint = did_you_mean(label, self.classes)
            raise InputError(f"The model has no class {label!r}. {hint}")
        weights = np.eye(len(self.classes))[place]
        if self.positive is not None:
            weights = replace(self, positive=place).for_users(np.ones(1))
        return weights, self.classes.tolist()[place]

    def sentences(self) -> list[str]:
        if self.positive is None:
            return []
        found = [f"The positive class was {self.classes[self.positive]}."]
        if self.goal is not None and self.threshold is not None:
            found.append(self.goal.sentence(self.threshold))
        return found

    def features(self) -> list[str]:
        return ["class weights"] if self.class_weight else []

    def response(self, predictor: Predictor) -> Response:
        labels = list(map(spelling, self.classes))
        if self.positive is None:
            return Response("softmax", labels)
        ordered = [labels[self.positive], labels[1 - self.positive]]
        return Response("logistic", ordered, {"threshold": self.threshold})

    def _check_classes(self) -> None:
        classes = self.classes
        what = "the classes"
        require(isinstance(classes, np.ndarray) and classes.ndim == 1, what)
        require(not pd.isna(classes).any() and 2 <= len(classes) == len({*classes.tolist()}), what)
        if (errors := self.calibration.get()) is not None:
            require(are_places(errors.y, len(classes)), "the training outcomes")

    def check(self) -> int:
        self._check_classes()
        if len(self.classes) > 2:
            require(self.family == "multinomial", "the classes")
            require(self.positive is None and self.threshold is None, "the threshold")
            return len(self.classes)
        require(self.family == "binomial", "the classes")
        require(type(self.positive) is int and self.positive in (0, 1), "the positive class")
        require(self.threshold is None or 0 <= self.threshold < 2, "the threshold")
        return 1


def classes_in(predictions: pd.DataFrame) -> list[str]:
    """Those whose probabilities a table of predictions has."""
    return [name.removeprefix(PROBABILITY) for name in predictions if name.startswith(PROBABILITY)]


def one_against_rest(positives: Sequence[object]) -> tuple[str, str]:
    """The names of the two classes that come of setting some labels against all others."""
    positive = " or ".join(dict.fromkeys(map(spelling, positives)))
    return positive, f"not {positive}" if len(positives) == 1 else f"not ({positive})"


def _refuse_continuous(labels: np.ndarray) -> None:
    if labels.dtype.kind in "fc" and (finite_numbers(labels, "y") % 1).any():
        raise InputError(
            f"Unknown label type: y looks continuous ({listed(labels, 3)}). "
            "Use CooperativeRegressor, or give the classes as text or whole numbers."
        )


def _require_among(positives: list[Any], labels: np.ndarray) -> None:
    for label, place in zip(positives, places_among(positives, labels), strict=True):
        if place < 0:
            hint = did_you_mean(label, labels)
            raise InputError(f"`positive` lists {label!r}, which is not a class of y. {hint}")
    if not positives or (places_among(labels, positives) >= 0).all():
        raise InputError(f"`positive` must list some of y's classes, not all: {listed(labels)}.")


def _by_label(class_weight: Mapping[Any, float], labels: np.ndarray) -> np.ndarray:
    known = labels.tolist()
    unknown = [label for label in class_weight if label not in known]
    if unknown and not all(label in class_weight for label in known):
        hint = did_you_mean(unknown[0], known)
        raise InputError(f"class_weight names {unknown[0]!r}, which is not in y. {hint}")
    return np.array([one_strength(class_weight.get(k, 1), "A class_weight") for k in known])
