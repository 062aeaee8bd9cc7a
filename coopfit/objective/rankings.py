"""Measures of how well scores put pairs of rows in order: the AUC and the concordances.

The sorting does not depend on the rows' weights. So each measure sorts once, and is then a function
of the weights, which a jackknife calls for every part that it leaves out.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from coopfit.objective.censored import Timeline, inverse_of
from coopfit.objective.families import family_of
from coopfit.objective.families.classes import probabilities
from coopfit.objective.pairs import Weighed, weighing_lower
from coopfit.samples.outcome import Outcome

_ROUNDING = 1e-12  # of a difference of two sums, as a share of them

#: From the rows' weights to a measure, which is NaN where they leave it undefined.
OfWeights: TypeAlias = Callable[[np.ndarray], float]


def auc(outcome: Outcome, link: np.ndarray) -> OfWeights:
    """For several classes, the mean over those present of each against the rest."""
    if family_of(outcome).loss.shift_invariant:
        ranks = dict(enumerate(map(_ranks, probabilities(link).T)))
    else:  # the link is the log odds of class 1
        ranks = {1: _ranks(link[0])}

    def of_weights(weight: np.ndarray) -> float:
        present = np.flatnonzero(np.bincount(outcome.values, weight)).tolist()
        if len(present) < 2:
            return np.nan
        areas = [_area(outcome.values == k, ranks[k], weight) for k in present if k in ranks]
        return float(np.mean(areas))

    return of_weights


def concordance_of_levels(outcome: Outcome, link: np.ndarray) -> OfWeights:
    """The share of pairs of unlike levels that the expected level puts in order."""
    ranks = _ranks(np.sum(probabilities(link) * np.arange(outcome.n_classes), axis=1))

    def of_weights(weight: np.ndarray) -> float:
        present = np.flatnonzero(np.bincount(outcome.values, weight))
        if len(present) < 2:
            return np.nan
        areas = []
        n_pairs = []
        for level in present[1:]:
            is_at = outcome.values == level
            is_below = outcome.values < level
            areas.append(_area(is_at, ranks, weight * (is_at | is_below)))
            n_pairs.append((weight @ is_at) * (weight @ is_below))
        return np.average(areas, weights=n_pairs)

    return of_weights


def _ranks(scores: np.ndarray) -> np.ndarray:
    return np.unique(scores, return_inverse=True)[1]


def _area(positive: np.ndarray, ranks: np.ndarray, weight: np.ndarray) -> float:
    """The weighted rank sum. A search calls it thousands of times, too often for scikit-learn's."""
    cases = np.bincount(ranks, weight * positive)
    controls = np.bincount(ranks, weight * ~positive)
    return cases @ (np.cumsum(controls) - controls / 2) / (cases.sum() * controls.sum())


class Concordance:
    """Within strata, each event before `tau` against the rows that were at risk and outlived it.

    With competing causes it is Wolbers': a row that ended by another cause can never have the
    event, so it outlives every later one too.
    """

    def __init__(self, outcome: Outcome, risk: np.ndarray, tau: float = np.inf) -> None:
        self._outcome = outcome
        self._is_defined = not np.isnan(risk).any()
        self._ranks = _ranks(risk)
        time = outcome.values
        event = np.asarray(outcome.event)
        self._events = np.flatnonzero(event & (time < tau))
        self._outliving = self._paired(time, event, later=True)
        if (start := outcome.start) is not None:
            self._yet_to_enter = self._paired(start, event & (start == time), later=True)
        if outcome.cause is not None:
            self._ended_before = self._paired(time, event, later=False)

    def harrell(self, weight: np.ndarray) -> float:
        return self._share_in_order(weight, np.ones(len(weight)))

    def uno(self, weight: np.ndarray) -> float:
        """As it would be without censoring."""
        if self._outcome.start is not None:
            return np.nan
        uncensored = self._timeline.kaplan_meier(weight, of_censoring=True)
        before = np.r_[1.0, uncensored.values][self._timeline.place]
        return self._share_in_order(weight, inverse_of(before))

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline(self._outcome)

    def _paired(
        self, times: np.ndarray, is_event: np.ndarray, later: bool
    ) -> Callable[[np.ndarray], Weighed]:
        """Each event with the rows of its stratum whose `times` outlive it, or do not."""
        outcome = self._outcome
        events = self._events
        strata = np.zeros(len(times), int) if outcome.strata is None else outcome.strata
        distinct, places = np.unique(np.r_[times, outcome.values[events]], return_inverse=True)
        width = 2 * len(distinct)
        keys = strata * width + 2 * places[: len(times)] + ~is_event
        order = np.argsort(keys)
        of_stratum = strata[events] * width
        bounds = of_stratum, of_stratum + 2 * places[len(times) :] + 1, of_stratum + width
        first, outliving, stop = np.searchsorted(keys[order], bounds)
        run = (outliving, stop) if later else (first, outliving)
        weighed = weighing_lower(self._ranks[order], *run, self._ranks[events])
        return lambda weight: weighed(weight[order])

    def _share_in_order(self, weight: np.ndarray, inverse: np.ndarray) -> float:
        """`inverse` is one over the probability of being uncensored just before each row's time.

        Each row of a pair is weighed by it, at the time when the row's place in the pair is known.
        """
        outcome = self._outcome
        weight = outcome.case_weight(weight).astype(float)
        pairs = np.array(self._outliving(weight))
        if outcome.start is not None:
            pairs -= self._yet_to_enter(weight)
            pairs[:, pairs[1] <= _ROUNDING * weight.sum()] = 0
        pairs *= inverse[self._events]
        if outcome.cause is not None:
            by_another = outcome.ended & ~np.asarray(outcome.event)
            pairs += self._ended_before(weight * inverse * by_another)
        right, comparable = pairs @ (weight * inverse)[self._events]
        return right / comparable if comparable and self._is_defined else np.nan
