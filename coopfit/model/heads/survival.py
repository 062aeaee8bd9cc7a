"""The head for survival times: risk scores, baseline hazards, and any competing causes.

Each cause has a model of its own, in which the other causes count as censoring.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed, warn
from coopfit.io import limits
from coopfit.model.calibration_set import CalibrationSet, Deferred
from coopfit.model.heads.hazards import (
    UNSEEN,
    CauseCurves,
    Curves,
    baselines_of,
    calibrated_curves,
    calibration_with,
)
from coopfit.model.model import Evidence, Head, Model, Response
from coopfit.model.predictor import Prediction, Predictor
from coopfit.objective.families.follow_up import by_subject, survival_outcome, warn_of_untied
from coopfit.samples.causes import Causes
from coopfit.samples.outcome import Outcome, one_column, survival_frame
from coopfit.samples.samples import Samples
from coopfit.soundness import are_flags, are_places, is_finite, require
from coopfit.views.labels import places_among, spelling

_DECILES = np.arange(1, 10) / 10


@dataclass(frozen=True, kw_only=True)
class SurvivalHead(Head):
    """`ties`, `cause` and `censoring` are the user's options. Known `causes` overrule the last two.

    Attributes:
        causes: None until they are known. They are then the same for every part of the samples.
        baselines: per stratum, at the training samples' own risks. Files of coopfit 0.2 and earlier
            have these alone, and no `calibration`.
        strata: their labels, if there are any.
        in_days: the training times were durations, which are counted in days.
    """

    key = "survival"
    estimator = "survival"
    censored = True
    learned = ("causes", "baselines", "strata", "in_days")

    ties: str = "efron"
    cause: object = None
    censoring: object = None
    family: str = "cox"
    causes: Causes | None = None
    baselines: list[np.ndarray] = field(default_factory=list)
    strata: list[str] | None = None
    in_days: bool = False

    @property
    def known_causes(self) -> Causes:
        assert self.causes is not None, "the head has seen no outcome"
        return self.causes

    def knowing(self, samples: Samples) -> Self:
        event = survival_frame(samples.y)["event"]
        return replace(self, causes=self.causes or Causes.of(event, self.cause, self.censoring))

    def outcome(self, samples: Samples) -> Outcome:
        return survival_outcome(samples.y, samples.strata, self.ties, samples.groups, self.causes)

    def for_training(self, samples: Samples) -> Samples:
        """Each subject's weight is shared among its rows of follow-up."""
        outcome = self.outcome(samples)
        if samples.groups is None:
            warn_of_untied(outcome)
        outcome, weight = by_subject(outcome, samples.weight)
        return replace(samples, sample_weight=weight, coded=outcome)

    def parts(self, samples: Samples) -> list[Self]:
        """The cause of interest, and the others that have events here."""
        causes = self.known_causes
        if not causes.others:
            return [self]
        codes = np.asarray(self.outcome(samples).cause)
        if codes.all():
            warn(
                f"No event is {causes.censored!r}, so no sample is censored, and all of "
                f"{listed(causes.labels, 10)} are causes. If one of them means censored, give it "
                "as the option `censored`."
            )
        observed = codes[samples.weight > 0]
        labels = [label for label in causes.others if causes.code_of(label) in observed]
        return [self, *(replace(self, causes=causes.with_own(label)) for label in labels)]

    @property
    def part_name(self) -> str:
        return f"the cause {self.part_label!r}"

    @property
    def part_label(self) -> object:
        return self.known_causes.own

    def fitted(self, evidence: Evidence) -> Self:
        """Cox's own model, linear and without a penalty, keeps Cox's own curves."""
        fitted = evidence.fitted
        outcome = fitted.outcome
        strata = None if outcome.labels is None else [spelling(each) for each in outcome.labels]
        score = fitted.link(evidence.predictor.covariance) - fitted.known
        by_stratum = baselines_of(fitted, score)
        baselines = [by_stratum.get(code, np.empty((2, 0))) for code in range(len(strata or [0]))]
        calibration = Deferred(fitted if evidence.is_classical else evidence.held_out, fitted)
        return replace(
            self,
            baselines=baselines,
            strata=strata,
            in_days=outcome.in_days,
            calibration=calibration,
        )

    def beside(self, competing: Sequence[Model]) -> Self:
        """A cause without a model is no longer known."""
        by_label = {_head_of(model).known_causes.own: model for model in competing}
        causes = self.known_causes.among([self.known_causes.own, *by_label])
        return replace(
            self, causes=causes, competing=tuple(map(by_label.__getitem__, causes.others))
        )

    def competing_in(self, samples: Samples) -> list[Model]:
        """The hazards are to be those of these samples, in which a cause may never occur."""
        causes = self.known_causes
        events = survival_frame(samples.y)["event"].to_numpy()[samples.weight > 0]
        places = places_among(events, [*causes.labels, causes.censored])
        if (places < 0).any():
            raise InputError(
                f"The event has {listed(pd.unique(events[places < 0]))}, for which the model has "
                f"no hazard: it knows {listed(causes.labels, 10)}, and {causes.censored!r} for "
                "censored. Give each event one of those, or fit anew."
            )
        unseen = [label for place, label in enumerate(causes.labels) if place not in places]
        if causes.others and causes.own in unseen:
            raise InputError(
                f"y has no event of the cause of interest, {causes.own!r}. Give samples that do."
            )
        if lost := [label for label in unseen if label != causes.own]:
            warn(
                f"y has no event of the cause {listed(lost)}, so the recalibrated model has no "
                "hazard of it. If it can occur in this cohort, the curves are too hopeful."
            )
        return [each for each in self.competing if _head_of(each).known_causes.own not in lost]

    def predict(self, predicted: Prediction) -> np.ndarray:
        return predicted.link[0]

    @property
    def _heads(self) -> list["SurvivalHead"]:
        return [self, *map(_head_of, self.competing)]

    @property
    def event_times(self) -> np.ndarray:
        """Those of the training samples, of any cause."""
        return np.unique(np.concatenate([t for head in self._heads for t, _ in head.baselines]))

    def warn_if_beyond_follow_up(self, samples: Samples, times: np.ndarray) -> None:
        """Files without a `calibration` know only the times of the events."""
        known = self.calibration.get()
        strata = np.unique(self.places_of_strata(samples))
        if known is None:
            ends = [self.baselines[stratum][0].max(initial=0) for stratum in strata]
        else:
            own = np.zeros(len(known.y)) if known.outcome.strata is None else known.outcome.strata
            ends = [known.y[own == stratum].max(initial=0) for stratum in strata]
        if times.max(initial=0) > min(ends, default=np.inf):
            where = "" if self.strata is None else f" in {self.strata[strata[np.argmin(ends)]]!r}"
            warn(
                f"Follow-up{where} ended at {min(ends):g}, so nothing is known of the time "
                f"{times.max():g}, and the curves stay at their last value. Check that the times "
                "are in the unit of training."
            )

    def places_of_strata(self, samples: Samples) -> np.ndarray:
        """The place of each sample's stratum among the model's, or `UNSEEN`."""
        if self.strata is None:
            return np.zeros(len(samples.X), int)
        if samples.strata is None:
            return np.full(len(samples.X), UNSEEN)
        return places_among(one_column(samples.strata, "strata"), self.strata)

    def curves(self, predicted: Prediction) -> CauseCurves:
        """Each cause's hazards. If no model has a feature, they are Aalen and Johansen's."""
        strata = self.places_of_strata(predicted.samples)
        by_cause = [predicted, *(predicted.by(model.predictor) for model in self.competing)]
        product_limit = self._is_product_limit(predicted.predictor)
        pairs = zip(self._heads, by_cause, strict=True)
        own = [head._own_curves(each, strata, product_limit) for head, each in pairs]
        return CauseCurves(own, product_limit)

    def _is_product_limit(self, predictor: Predictor) -> bool:
        predictors = [predictor, *(model.predictor for model in self.competing)]
        return len(predictors) > 1 and all(each.is_constant for each in predictors)

    def ranking(self, curves: CauseCurves) -> np.ndarray:
        """What concordances rank samples by if causes compete: their mean incidence over time.

        At any one time it could mislead. By the last, all who were at high risk have had an event
        of some cause, and the incidence says only which cause is the likelier.
        """
        events = np.concatenate([times for times, _ in self.baselines])
        times = np.quantile(events if len(events) else [0], _DECILES, method="inverted_cdf")
        return curves.incidences(times)[0].mean(axis=1)

    def _own_curves(self, predicted: Prediction, strata: np.ndarray, as_shares: bool) -> Curves:
        known = self._known(as_shares)
        if known is None or not len(strata):
            return Curves(self.baselines, strata, predicted.link[0])
        return calibrated_curves(predicted, strata, known, self.baselines)

    def _known(self, as_shares: bool) -> CalibrationSet | None:
        """The samples that the curves rest on."""
        known = self.calibration.get()
        if (failure := self.calibration.failure) is not None:
            warn(
                f"Survival curves need cross-validation, which failed: {failure} They rest on the "
                "training samples' own risks instead, and may be too extreme. Check `cv` and "
                "`groups`."
            )
        if known is None or not as_shares:
            return known
        # Each step of the baseline is the share of those at risk who had the event.
        outcome = replace(known.outcome, ties="breslow")
        return replace(known, f=np.zeros(known.f.shape), outcome=outcome, held_out=False)

    def sentences(self) -> list[str]:
        found = [f"Tied times were handled by {self.ties.title()}'s method."]
        if self.competing:
            found.append(
                "Each competing cause had a model of its own hazard, and the cause of interest was "
                f"{self.known_causes.own}."
            )
        return found

    def features(self) -> list[str]:
        found = [] if self.strata is None else ["a baseline hazard for each stratum"]
        if self.held_out().outcome.start is not None:
            found.append("a time of entry for each row")
        return found

    def response(self, predictor: Predictor) -> Response:
        causes = self.known_causes
        labels = list(map(str, [causes.own, *causes.others])) if self.competing else []
        known = self.calibration.get()
        parameters = {
            "strata": self.strata,
            "product_limit": self._is_product_limit(predictor),
            "in_days": self.in_days,
            "follow_up": float((self.event_times if known is None else known.y).max()),
            "times": _round_times(self.event_times),
        }
        return Response("survival", labels, parameters)

    def response_with(
        self, predictor: Predictor, views: np.ndarray, response: Response
    ) -> dict[str, Any]:
        slope = 1.0
        by_stratum = dict(enumerate(self.baselines))
        if (known := self._known(response.parameters["product_limit"])) is not None:
            slope, by_stratum = calibration_with(views, predictor, known, self.baselines)
        curves = [by_stratum[stratum] for stratum in range(len(self.baselines))]
        baselines = [{"times": times, "hazards": np.exp(logs)} for times, logs in curves]
        return {"slope": slope, "baselines": baselines}

    def state(self) -> dict[str, Any]:
        return super().state() | {"causes": vars(self.known_causes)}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        return super().restored(state | {"causes": Causes(**state["causes"])})

    def check(self) -> int:
        what = "the baseline hazard"
        require(self.family == "cox" and isinstance(self.in_days, bool), what)
        require(self.strata is None or {*map(type, self.strata)} == {str}, "the strata")
        require(isinstance(self.baselines, list), what)
        require(len(self.baselines) == len(self.strata or [None]), what)
        for curve in self.baselines:
            require(is_finite(curve, 2, np.shape(curve)[-1]) and (np.diff(curve) >= 0).all(), what)
        if (known := self.calibration.get()) is not None:
            _check_follow_up(known.outcome, self.strata)
        causes = self.known_causes
        labels = [causes.censored, *causes.labels]
        sound = isinstance(causes.labels, tuple) and {*map(type, labels)} <= {int, str}
        require(
            sound and len({*labels}) == len(labels) and causes.own in causes.labels, "the causes"
        )
        others = [head.known_causes.own for head in self._heads[1:]]
        require(not others or others == causes.others, "the causes")
        for head in self._heads if self.competing else ():
            sound = head.strata == self.strata and head.calibration.get() is not None
            require(sound, "the models of the causes")
        return 1


def _round_times(events: np.ndarray) -> list[float]:
    """Near the quartiles, to two digits."""
    return sorted({float(f"{time:.2g}") for time in np.quantile(events, [0.25, 0.5, 0.75])})


def _head_of(model: Model) -> SurvivalHead:
    assert isinstance(model.head, SurvivalHead)
    return model.head


def for_cause(model: Model, cause: object) -> Model:
    """The same fits, with this cause as the one of interest."""
    head = _head_of(model)
    causes = head.known_causes
    by_label = dict(zip(causes.others, head.competing, strict=True))
    by_label[causes.own] = replace(model, head=replace(head, competing=()))
    wanted = by_label.pop(causes.with_own(cause).own)
    return wanted.beside([*by_label.values()]).with_rules(model.predictor.rules)


def _check_follow_up(outcome: Outcome, strata: list[str] | None) -> None:
    what = "the follow-up of the training samples"
    n = len(outcome)
    require(is_finite(outcome.values, n) and are_flags(outcome.event, n), what)
    require(outcome.ties in ("efron", "breslow"), what)
    require((outcome.strata is None) == (strata is None), what)
    if outcome.cause is not None:
        require(are_places(outcome.cause, limits.CELLS) and len(outcome.cause) == n, what)
        require(outcome.ended[outcome.event].all(), what)
    if outcome.start is not None:
        require(is_finite(outcome.start, n) and (outcome.start <= outcome.values).all(), what)
    if outcome.strata is not None:
        require(are_places(outcome.strata, len(strata or [])) and len(outcome.strata) == n, what)
