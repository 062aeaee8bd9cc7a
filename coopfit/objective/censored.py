"""Curves and measures of fit for censored times. At a tie, events come before censoring."""

from typing import NamedTuple

import numpy as np

from coopfit.data.outcome import Outcome
from coopfit.errors import InputError
from coopfit.objective.families.poisson import Poisson

_EVENTS_AT_ONCE = 256  # bounds the memory of their pairs with all rows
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


def kaplan_meier(outcome: Outcome, weight: np.ndarray, *, of_censoring: bool = False) -> Steps:
    """The share without an event, or the share not yet censored."""
    times, place = np.unique(outcome.values, return_inverse=True)
    ending = np.bincount(place, weight)
    events = np.bincount(place, weight * outcome.event)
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


def survival_at(
    baselines: list[np.ndarray], strata: np.ndarray, risk: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """(samples, times). A baseline is a row of event times over one of log cumulative hazards."""
    log_hazard = [
        np.r_[-np.inf, cumulative][np.searchsorted(events, times, side="right")]
        for events, cumulative in baselines
    ]
    return np.exp(-Poisson.mean(np.array(log_hazard)[strata] + risk[:, None]))


def concordance(
    outcome: Outcome, risk: np.ndarray, weight: np.ndarray, emphasis: np.ndarray | float = 1.0
) -> float:
    """Harrell's C within strata: each event against the rows that were at risk and outlived it.

    `emphasis` multiplies the weight of each row's pairs, where that row has the event.
    """
    time = outcome.values
    event = np.asarray(outcome.event)
    weight = outcome.case_weight(weight)
    own_weight = weight * emphasis
    events = np.flatnonzero(event)
    right = 0.0
    comparable = 0.0
    for start in range(0, len(events), _EVENTS_AT_ONCE):
        first = events[start : start + _EVENTS_AT_ONCE, None]
        outlived = (time > time[first]) | ((time == time[first]) & ~event)
        if outcome.start is not None:
            outlived &= outcome.start < time[first]
        if outcome.strata is not None:
            outlived &= outcome.strata == outcome.strata[first]
        pairs = outlived * weight * own_weight[first]
        right += np.sum(pairs * (1 + np.sign(risk[first] - risk))) / 2
        comparable += pairs.sum()
    return right / comparable if comparable else np.nan


def uno_concordance(
    outcome: Outcome, risk: np.ndarray, weight: np.ndarray, tau: float = np.inf
) -> float:
    """The concordance of the events before `tau`, as it would be without censoring."""
    if outcome.start is not None:
        return np.nan
    inverse = _inverse(kaplan_meier(outcome, weight, of_censoring=True).before(outcome.values))
    return concordance(outcome, risk, weight, inverse**2 * (outcome.values < tau))


def refuse_late_entry(outcome: Outcome, what: str) -> None:
    if outcome.start is not None:
        raise InputError(
            f"{what} needs every row to be followed from time 0, and y has later start times. "
            "Harrell's concordance and the deviance allow those."
        )


def brier_times(outcome: Outcome, weight: np.ndarray) -> np.ndarray:
    first, last = np.quantile(outcome.values[weight > 0], _BRIER_SPAN)
    return np.unique(np.linspace(first, last, _BRIER_TIMES))


def brier_terms(
    outcome: Outcome, survival: np.ndarray, weight: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Each row's term of the Brier score, averaged from the first of the rising times to the last.

    A row whose fate is known at a time also stands for those that were censored before it. To be
    censored at that very time is to have survived it. So a fate is known with the probability
    that censoring does not come strictly before the time, or before the event if that is earlier.
    """
    uncensored = kaplan_meier(outcome, weight, of_censoring=True)
    end = outcome.values[:, None]
    event = np.asarray(outcome.event)[:, None]
    dead = event & (end <= times)
    known = dead | (end >= times)
    terms = known * (~dead - survival) ** 2 * _inverse(uncensored.before(np.minimum(end, times)))
    if len(times) == 1:
        return terms[:, 0]
    return (terms[:, 1:] + terms[:, :-1]) @ np.diff(times) / (2 * (times[-1] - times[0]))


def _inverse(probability: np.ndarray) -> np.ndarray:
    return np.divide(1, probability, out=np.zeros(probability.shape), where=probability > 1e-12)
