"""Held-out risks: each sample's survival curves, and the net benefit of acting on a risk."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from coopfit.errors import InputError
from coopfit.model.heads.hazards import CauseCurves
from coopfit.objective.censored import fates, observed_risk
from coopfit.objective.families import family_of
from coopfit.objective.families.classes import probabilities
from coopfit.samples.causes import Causes
from coopfit.samples.outcome import Outcome, finite_numbers
from coopfit.scores.held_out import HeldOut
from coopfit.scores.methods import Method

TREAT_ALL = "treat_all"
TREAT_NONE = "treat_none"
_PERCENTS = np.arange(1, 100) / 100


@dataclass(frozen=True)
class HeldOutCurves:
    """Rows are those of all the fits, one after another.

    Attributes:
        fits: by method, the curves of each fit.
        time: that by which risks are judged, if the user gave one.
    """

    outcome: Outcome
    weight: np.ndarray
    fits: dict[Method, list[CauseCurves]]
    causes: Causes
    time: float | None = None

    @property
    def event_name(self) -> str:
        if not self.causes.others:
            return "the event"
        return f"the cause {str(self.causes.own)!r}"

    @property
    def event_times(self) -> np.ndarray:
        return self.outcome.values[np.asarray(self.outcome.event) & (self.weight > 0)]

    def horizon(self, time: object) -> float:
        """The time by which risks are judged. By default it is the median time of the events."""
        time = self.time if time is None else time
        if time is None:
            return float(np.median(self.event_times)) if len(self.event_times) else np.nan
        return checked_time(time, "time")

    def why_no_risk_by(self, time: float) -> str | None:
        """The reason why the risks by this time cannot be judged, if they cannot."""
        if self.outcome.spell is not None:
            return "Covariates that change over time give no curve in advance."
        if not np.any(self.outcome.event * self.weight):
            return "There are no events."
        if time > (last := self.outcome.values[self.weight > 0].max()):
            return f"Follow-up ends at {last:g}, before the time {time:g}."
        return None

    def incidence(self, method: Method, times: np.ndarray) -> np.ndarray:
        """(rows, times): the probability of the event by then."""
        return np.vstack([fit.incidences(times)[0] for fit in self.fits[method]])

    def log_hazard(self, method: Method, time: float) -> np.ndarray:
        """Of the cause of interest. Without other causes it is log(-log(1 - risk))."""
        hazards = [fit.own.hazard(np.array([time]))[:, 0] for fit in self.fits[method]]
        with np.errstate(divide="ignore"):
            return np.log(np.concatenate(hazards))

    def expected_events(self, method: Method) -> np.ndarray:
        """Each row's cumulative hazard over its own follow-up."""
        curves = [fit.own for fit in self.fits[method]]
        ends = np.cumsum([len(each.risk) for each in curves])[:-1]

        def hazard_until(times: np.ndarray) -> np.ndarray:
            pairs = zip(curves, np.split(times, ends), strict=True)
            return np.concatenate([each.hazard_until(own) for each, own in pairs])

        expected = hazard_until(self.outcome.values)
        if self.outcome.start is not None:
            expected -= hazard_until(self.outcome.start)
        return expected


@dataclass(frozen=True)
class RisksByOneTime(HeldOutCurves):
    """What a run folder holds of the curves: each method's `risk` by the `time`, if by any."""

    risk: dict[Method, np.ndarray] = field(default_factory=dict)

    def why_no_risk_by(self, time: float) -> str | None:
        if self.time is None:
            return "This run folder holds no risks by any time."
        if time != self.time:
            return f"A run folder holds the risks by the time {self.time:g} alone."
        return None

    def incidence(self, method: Method, times: np.ndarray) -> np.ndarray:
        return self.risk[method][:, None]


class Cases(NamedTuple):
    """An outcome as yes or no. A row whose fate is not known has no weight."""

    is_case: np.ndarray
    weight: np.ndarray
    subject: np.ndarray

    @property
    def n_rarer(self) -> int:
        """The subjects that are cases, or those that are not if they are fewer."""
        known = self.weight > 0
        return min(len(np.unique(self.subject[known & (self.is_case == k)])) for k in (True, False))


@dataclass(frozen=True)
class HeldOutRisks:
    """Each method's probability of the class with some `code`, or of the event by some `time`."""

    held_out: HeldOut
    risk: dict[Method, np.ndarray]
    code: int | None = None
    time: float | None = None

    @classmethod
    def of_class(cls, held_out: HeldOut, code: int) -> Self:
        links = held_out.links.items()
        risk = {method: probabilities(link)[:, code] for method, link in links if method.is_shown}
        return cls(held_out, risk, code=code)

    @classmethod
    def by_time(cls, held_out: HeldOut, curves: HeldOutCurves, time: float) -> Self:
        methods = [method for method in curves.fits if method.is_shown]
        risk = {method: curves.incidence(method, np.array([time]))[:, 0] for method in methods}
        return cls(held_out, risk, time=time)

    def take(self, rows: np.ndarray) -> Self:
        risk = {method: each[rows] for method, each in self.risk.items()}
        return replace(self, held_out=self.held_out.take(rows), risk=risk)

    @cached_property
    def cases(self) -> Cases:
        """Those whose fate is known also stand for the censored.

        That cannot be so with late entry, or past the end of follow-up. No fate is then known.
        """
        outcome = self.held_out.outcome
        weight = self.held_out.weight
        subject = self.held_out.subject
        if self.time is None:
            return Cases(outcome.values == self.code, weight, subject)
        had, stands_for = fates(outcome, weight, np.array([self.time]))
        is_known = outcome.start is None and not np.isnan(observed_risk(outcome, weight, self.time))
        return Cases(had[:, 0], weight * stands_for[:, 0] * is_known, subject)

    def share_of_cases(self, rows: np.ndarray) -> float:
        """For survival it is NaN if all of these rows were censored before the time."""
        outcome = self.held_out.outcome.take(rows)
        weight = self.held_out.weight[rows]
        if self.time is None:
            return float(np.average(outcome.values == self.code, weights=weight))
        return observed_risk(outcome, weight, self.time)


def names_of_risks(outcome: Outcome) -> list[str]:
    """Each class; or, of ordered levels, what lies above each threshold."""
    names = list(map(str, np.asarray(outcome.labels)))
    return above_thresholds(names) if family_of(outcome).ordered else names


def above_thresholds(levels: list[str]) -> list[str]:
    return [*(f"{name} or higher" for name in levels[1:-1]), levels[-1]]


def risks_of_classes(held_out: HeldOut) -> dict[str, HeldOutRisks]:
    names = names_of_risks(held_out.outcome)
    if not family_of(held_out.outcome).ordered:
        return {name: HeldOutRisks.of_class(held_out, code) for code, name in enumerate(names)}
    return {
        name: HeldOutRisks.of_class(held_out.from_level(code), 1)
        for code, name in enumerate(names, 1)
    }


def checked_time(time: object, option: str) -> float:
    if not (isinstance(time, Real) and 0 < float(time) < np.inf):
        raise InputError(f"`{option}` must be a positive number in the unit of y, not {time!r}.")
    return float(time)


def checked_thresholds(given: object) -> np.ndarray:
    if given is None:
        return _PERCENTS
    thresholds = finite_numbers(np.atleast_1d(np.asarray(given)), "thresholds")
    if ((thresholds < 0) | (thresholds >= 1)).any():
        raise InputError("`thresholds` are probabilities. Give numbers from 0 to under 1.")
    return thresholds


def net_benefit(risks: HeldOutRisks, thresholds: np.ndarray) -> pd.DataFrame:
    """Vickers and Elkin's: true positives less false ones, which weigh the threshold's odds."""
    weight = risks.held_out.weight

    def of_treating(is_treated: np.ndarray, threshold: float) -> float:
        rows = np.flatnonzero(is_treated & (weight > 0))
        if not len(rows):
            return 0.0
        cases = risks.share_of_cases(rows)
        return weight[rows].sum() / weight.sum() * (cases - threshold) / (1 - threshold)

    table = pd.DataFrame(index=pd.Index(thresholds, name="threshold"))
    by_name = {method.name: risk for method, risk in risks.risk.items()}
    for name, risk in {**by_name, TREAT_ALL: np.ones(len(weight))}.items():
        table[name] = [of_treating(risk >= threshold, threshold) for threshold in thresholds]
    return table.assign(**{TREAT_NONE: 0.0})
