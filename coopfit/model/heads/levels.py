"""The head for ordered levels: thresholds on one link, and sets that are unbroken ranges."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from coopfit.errors import InputError, listed, warn
from coopfit.model.calibration_set import CalibrationSet
from coopfit.model.heads.classes import ClassHead
from coopfit.model.model import Evidence, Head, Response
from coopfit.model.predictor import Prediction, Predictor
from coopfit.model.terms import LinearTerm
from coopfit.objective.families.ordinal import (
    ORDINAL,
    CumulativeLogit,
    level_log_probabilities,
    ordinal_outcome,
)
from coopfit.samples.outcome import Outcome, flat, one_column
from coopfit.samples.samples import Samples
from coopfit.soundness import is_finite, require
from coopfit.views.labels import places_among, spelling

_PARTS = 20


@dataclass(frozen=True, kw_only=True)
class LevelHead(ClassHead):
    """The `classes` are those of the user's `levels` that training had, from the lowest up.

    Attributes:
        thresholds: P(level <= k) is expit(thresholds[k] - link).
    """

    key = "levels"
    learned = ("classes", "thresholds")

    levels: tuple[Any, ...] = ()
    are_declared: bool = True
    family: str = ORDINAL.name
    thresholds: np.ndarray = field(default_factory=lambda: np.empty(0))

    def knowing(self, samples: Samples) -> Self:
        if self.goal is not None or self.asked_positive is not None:
            raise InputError(
                "`threshold` and `positive` are for two classes, and not for ordered `levels`. "
                "Leave them out; or leave out `levels`, and list the higher ones as `positive`."
            )
        return self._with_classes(pd.unique(one_column(samples.y, "y")))

    def knowing_too(self, test: Samples) -> Self:
        labels = pd.unique(one_column(test.y, "y"))
        further = labels[places_among(labels, self.classes) < 0]
        if not len(further):
            return self
        return self._with_classes(np.array([*self.classes.tolist(), *further.tolist()], object))

    def _with_classes(self, labels: np.ndarray) -> Self:
        places = places_among(labels, self.levels)
        for label in labels[places < 0]:
            raise InputError(
                f"y holds {spelling(label)!r}, which is not among `levels`: "
                f"{listed(self.levels, 20)}. Add it there, or spell it alike in both."
            )
        if len(twice := labels[pd.Index(places).duplicated(keep=False)]):
            raise InputError(f"y spells one level in several ways: {listed(twice)}. Use one.")
        return replace(self, classes=labels[np.argsort(places)])

    def outcome(self, samples: Samples) -> Outcome:
        return ordinal_outcome(flat(samples.y), self.classes)

    def unordered(self) -> ClassHead:
        """The head that fits the same classes without their order."""
        return ClassHead(class_weight=self.class_weight, are_declared=True)

    def for_training(self, samples: Samples) -> Samples:
        lacking = np.delete(np.array(self.levels, object), places_among(self.classes, self.levels))
        if len(lacking) and len(self.classes) > 1:
            warn(
                f"No training sample has the level {listed(lacking)}. The model leaves out such a "
                "level, and never predicts it."
            )
        return super().for_training(samples)

    def fitted(self, evidence: Evidence) -> Self:
        """A fit's own link spreads the levels further than it will for new samples.

        So only a linear model that has no penalty, or nothing to tune, keeps the thresholds that
        minimise its objective. Any other takes those that suit its held-out link.
        """
        head = super().fitted(evidence)
        is_linear = all(isinstance(term, LinearTerm) for term in evidence.predictor.terms)
        keeps_own = evidence.is_classical or (is_linear and callable(evidence.held_out))
        known = evidence.fitted
        if not keeps_own and (held_out := head.calibration.get()) is not None:
            # A user's folds may never hold out some level.
            known = held_out if set(held_out.y) == set(known.y) else known
        weight = known.weight
        if evidence.weighs_classes:
            multipliers = self.multipliers(known.outcome, weight)
            weight = weight if multipliers is None else weight * multipliers
        link = known.link(evidence.predictor.covariance)
        return replace(head, thresholds=CumulativeLogit(known.outcome, weight).thresholds(link))

    def class_link(self, link: np.ndarray) -> np.ndarray:
        return level_log_probabilities(link, self.thresholds)

    def _optimism(self, errors: CalibrationSet, covariance: np.ndarray) -> np.ndarray:
        """The thresholds saw these rows, so each is also judged by thresholds that did not."""
        link = errors.link(covariance)
        outcome = replace(errors.outcome, n_classes=len(self.classes))  # no file holds that
        rows = np.arange(len(errors.y))

        def log_loss(weight: np.ndarray) -> np.ndarray:
            return -CumulativeLogit(outcome, weight).for_metrics(link, link)[errors.y, rows]

        # Parts follow the subjects' mean links, so that the order of the rows does not matter.
        subject = np.unique(errors.subject, return_inverse=True)[1]
        mean_link = np.bincount(subject, link[0]) / np.bincount(subject)
        part = np.argsort(np.argsort(mean_link, kind="stable"))[subject] % _PARTS
        seen = log_loss(errors.weight)
        unseen = seen.copy()
        for each in np.unique(part) if part.any() else ():
            unseen[part == each] = log_loss(errors.weight * (part != each))[part == each]
        return unseen - seen

    def plausible(self, predicted: Prediction, level: float, by_class: bool) -> np.ndarray:
        """A level between two plausible ones is plausible too."""
        found = super().plausible(predicted, level, by_class)
        from_lowest = np.logical_or.accumulate(found, axis=1)
        from_highest = np.logical_or.accumulate(found[:, ::-1], axis=1)[:, ::-1]
        return from_lowest & from_highest

    @property
    def output_classes(self) -> None:
        return None

    @property
    def odds_of(self) -> str:
        return "a higher level"

    def direction(self, label: object) -> tuple[np.ndarray, Any]:
        if label is not None:
            raise InputError("Ordered levels share one score, which is explained. Leave out `cls`.")
        return Head.direction(self, None)

    def sentences(self) -> list[str]:
        return [f"The levels were, in order, {' < '.join(map(spelling, self.classes))}."]

    def response(self, predictor: Predictor) -> Response:
        labels = list(map(spelling, self.classes))
        return Response("cumulative", labels, {"thresholds": self.thresholds.tolist()})

    def check(self) -> int:
        self._check_classes()
        require(self.family == ORDINAL.name, "the family")
        require(is_finite(self.thresholds, len(self.classes) - 1), "the thresholds")
        require((np.diff(self.thresholds) >= 0).all(), "the thresholds")
        return 1


def checked_levels(given: Sequence[Any]) -> tuple[Any, ...]:
    if not is_list_like(given, allow_sets=False) or isinstance(given, dict):
        raise InputError(f"levels={given!r}: give a list of y's labels, from the lowest up.")
    levels = tuple(one_column(np.array(list(given), object), "`levels`").tolist())
    if len(levels) < 2 or len({*map(spelling, levels)}) < len(levels):
        raise InputError(f"`levels` must list two labels or more, each once: {listed(levels, 20)}.")
    return levels
