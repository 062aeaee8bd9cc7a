"""Curves and measures of fit for censored times. At a tie, events come before censoring."""

from typing import NamedTuple

import numpy as np

from coopfit.errors import InputError
from coopfit.objective.families.numbers import Poisson
from coopfit.samples.outcome import Outcome

# By default the Brier score is integrated between these quantiles of the times, in so many steps.
# Beyond them few samples have had an event, or few are left.
_BRIER_SPAN = 0.1, 0.9
_BRIER_TIMES = 50


class Steps(NamedTuple):
    """A curve that starts at 1, and takes each value from its time on."""

    times: np.ndarray
    values: np.ndarray

    def __call__(self, times: np.ndarray | float) -> np.ndarray:
        return np.r_[1.0, self.values][np.searchsorted(self.times, times, side="right")]

    def before(self, times: np.ndarray) -> np.ndarray:
        """The value just before each time."""
        return np.r_[1.0, self.values][np.searchsorted(self.times, times, side="left")]


class Timeline:
    """The distinct `times` at which rows end, and each row's `place` among them."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self.times, self.place = np.unique(outcome.values, return_inverse=True)

    def kaplan_meier(self, weight: np.ndarray, *, of_censoring: bool = False) -> Steps:
        """The share without an event of any cause, or the share not yet censored."""
        outcome = self._outcome
        times = self.times
        ending = np.bincount(self.place, weight)
        events = np.bincount(self.place, weight * outcome.ended)
        at_risk = np.cumsum(ending[::-1])[::-1]
        if outcome.start is not None:
            entering = np.bincount(
                np.searchsorted(times, outcome.start, "right"), weight, len(times) + 1
            )
            at_risk -= np.cumsum(entering[::-1])[::-1][1:]
        if of_censoring:
            at_risk = at_risk - events
            events = ending - events
        hazard = np.divide(
            events, at_risk, out=np.zeros(len(times)), where=(events > 0) & (at_risk > 0)
        )
        return Steps(times, np.cumprod(1 - np.minimum(hazard, 1)))


def kaplan_meier(outcome: Outcome, weight: np.ndarray, *, of_censoring: bool = False) -> Steps:
    return Timeline(outcome).kaplan_meier(weight, of_censoring=of_censoring)


def aalen_johansen(outcome: Outcome, weight: np.ndarray) -> Steps:
    """One less the cumulative incidence of the event. Without competing causes, Kaplan-Meier."""
    timeline = Timeline(outcome)
    free = timeline.kaplan_meier(weight)
    if outcome.cause is None:
        return free
    place = timeline.place
    own = np.bincount(place, weight * outcome.event)
    leaving = -np.diff(free.values, prepend=1)
    share = own * inverse_of(np.bincount(place, weight * outcome.ended), least=0)
    return Steps(free.times, 1 - np.cumsum(leaving * share))


def at_risk(outcome: Outcome, times: np.ndarray) -> np.ndarray:
    """The number of rows that are under follow-up at each time."""
    count = len(outcome) - np.searchsorted(np.sort(outcome.values), times)
    if outcome.start is None:
        return count
    # Those that start at 0 count at that time too, as they do without start times.
    late = np.sort(outcome.start[outcome.start > 0])
    return count - (len(late) - np.searchsorted(late, times))


def aalen_johansen_variance(outcome: Outcome) -> np.ndarray:
    """At each step of the unweighted curve, by the delta method. With one cause, Greenwood's."""
    ones = np.ones(len(outcome))
    timeline = Timeline(outcome)
    free = timeline.kaplan_meier(ones)
    incidence = 1 - aalen_johansen(outcome, ones).values
    own = np.bincount(timeline.place, np.asarray(outcome.event))
    ended = np.bincount(timeline.place, outcome.ended)
    n = at_risk(outcome, free.times).astype(float)
    before = free.before(free.times)
    # Each earlier step j adds (F - F_j)^2 a_j - 2 (F - F_j) b_j + c_j, where F is the incidence.
    a = ended * inverse_of(n * (n - ended))
    b = before * own * inverse_of(n**2)
    c = before * b * (n - own) * inverse_of(n)
    linear = np.cumsum(a * incidence + b)
    constant = np.cumsum(a * incidence**2 + 2 * b * incidence + c)
    return np.maximum(incidence**2 * np.cumsum(a) - 2 * incidence * linear + constant, 0)


def observed_risk(outcome: Outcome, weight: np.ndarray, time: float) -> float:
    """The share with the event by that time; NaN if the last rows were censored before it."""
    if outcome.values.max() < time and kaplan_meier(outcome, weight)(time) > 1e-12:
        return np.nan
    return float(1 - aalen_johansen(outcome, weight)(time))


def cumulative_hazard(
    baselines: list[np.ndarray], strata: np.ndarray, risk: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """(samples, times)."""
    return Poisson.mean(log_hazards_at(baselines, times)[strata] + risk[:, None])


def log_hazards_at(baselines: list[np.ndarray], times: np.ndarray) -> np.ndarray:
    """(baselines, times). A baseline is a row of event times over one of log cumulative hazards."""
    log_hazards = [
        np.r_[-np.inf, cumulative][np.searchsorted(events, times, side="right")]
        for events, cumulative in baselines
    ]
    return np.array(log_hazards)


def refuse_late_entry(outcome: Outcome, what: str) -> None:
    if outcome.start is not None:
        raise InputError(
            f"{what} needs every row to be followed from time 0, and y has later start times. "
            "Harrell's concordance and the deviance allow those."
        )


def brier_times(outcome: Outcome, weight: np.ndarray) -> np.ndarray:
    first, last = np.quantile(outcome.values[weight > 0], _BRIER_SPAN)
    return np.unique(np.linspace(first, last, _BRIER_TIMES))


def fates(outcome: Outcome, weight: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As (rows, times): whether a row has had the event, and how many rows it stands for.

    A row whose fate is known at a time also stands for those that were censored before it. To be
    censored at that very time is to have survived it. So a fate is known with the probability
    that censoring does not come strictly before the time, or before the event if that is earlier.
    After a competing cause it is known that the event never comes.
    """
    uncensored = kaplan_meier(outcome, weight, of_censoring=True)
    end = outcome.values[:, None]
    had = np.asarray(outcome.event)[:, None] & (end <= times)
    known = outcome.ended[:, None] | (end >= times)
    # The curve falls, so its value at the earlier of two times is the larger.
    return had, known * inverse_of(np.maximum(uncensored.before(end), uncensored.before(times)))


def brier_terms(
    outcome: Outcome, incidence: np.ndarray, weight: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Each row's term of the Brier score, averaged over the span of the rising times."""
    had, stands_for = fates(outcome, weight, times)
    terms = stands_for * (had - incidence) ** 2
    if len(times) == 1:
        return terms[:, 0]
    return (terms[:, 1:] + terms[:, :-1]) @ np.diff(times) / (2 * (times[-1] - times[0]))


def inverse_of(values: np.ndarray, least: float = 1e-12) -> np.ndarray:
    return np.divide(1, values, out=np.zeros(values.shape), where=values > least)
