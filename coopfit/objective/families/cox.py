"""The Cox partial likelihood, with weights, strata, late entry, and Efron's or Breslow's ties.

Its risk sets have rows and times in falling order. Their `sums` go from values by row to sums by
time. `exposure` is the transpose: it goes from hazards by time to each row's sum over the times at
which it is at risk. Both act on the last axis.
"""

from collections.abc import Callable
from typing import Self

import numpy as np
from scipy import sparse

from coopfit.errors import InputError
from coopfit.objective.families.follow_up import survival_outcome
from coopfit.objective.families.numbers import Poisson
from coopfit.objective.family import Family, PartialLikelihood
from coopfit.samples.outcome import Outcome

# No log hazard counts as further below the largest, so that no risk set's sum underflows.
_WIDEST_RANGE = 300


class FromTheBeginning:
    """Every row is at risk until its own time, so a risk set is the rows up to some place."""

    def __init__(self, ends: np.ndarray, times: np.ndarray) -> None:
        self._n_rows = len(ends)
        self._last = np.searchsorted(-ends, -times, side="right") - 1

    def sums(self, values: np.ndarray) -> np.ndarray:
        return values.cumsum(axis=-1).take(self._last, axis=-1)

    def exposure(self, hazard: np.ndarray) -> np.ndarray:
        steps = np.zeros((*hazard.shape[:-1], self._n_rows))
        steps[..., self._last] = hazard
        return steps[..., ::-1].cumsum(axis=-1)[..., ::-1]


class WithLateEntry:
    """Each row is at risk for a run of the times, which a few nodes of a binary tree cover.

    To subtract the rows that have not entered yet would be simpler, but their risks may be large
    enough to leave nothing of the others' digits.
    """

    def __init__(self, starts: np.ndarray, ends: np.ndarray, times: np.ndarray) -> None:
        size = len(times)  # time k is the node size + k, and the parent of node i is i // 2
        first, stop = (size + np.searchsorted(-times, -each) for each in (ends, starts))
        rows = np.arange(len(ends))
        covering = []
        while len(rows):
            rows, first, stop = (each[first < stop] for each in (rows, first, stop))
            left = first % 2 == 1
            right = stop % 2 == 1
            covering += [(first[left], rows[left]), (stop[right] - 1, rows[right])]
            first = (first + 1) // 2
            stop = stop // 2
        leaves = np.arange(size)
        above = [((size + leaves) >> up, leaves) for up in range((2 * size).bit_length())]
        self._rows = _incidence(covering, (2 * size, len(ends)))
        # Node 0, where the ways up all end, covers no row.
        self._times = _incidence(above, (2 * size, size))

    def sums(self, values: np.ndarray) -> np.ndarray:
        return _through(values, self._rows, self._times)

    def exposure(self, hazard: np.ndarray) -> np.ndarray:
        return _through(hazard, self._times, self._rows)


def _incidence(
    cells: list[tuple[np.ndarray, np.ndarray]], shape: tuple[int, int]
) -> sparse.csr_array:
    nodes, columns = (np.concatenate(each) for each in zip(*cells, strict=True))
    return sparse.csr_array((np.ones(len(nodes)), (nodes, columns)), shape)


def _through(values: np.ndarray, up: sparse.csr_array, down: sparse.csr_array) -> np.ndarray:
    flat = values.reshape(-1, values.shape[-1])
    return (down.T @ (up @ flat.T)).T.reshape(*values.shape[:-1], down.shape[1])


class _Stratum:
    """The rows of one stratum, from the latest time to the earliest.

    The l-th of d tied events divides by `risk set - l/d * tied events` under Efron's rule, and
    by the risk set under Breslow's. Each counts with the mean weight of the d.
    """

    def __init__(self, rows: np.ndarray, outcome: Outcome, weight: np.ndarray) -> None:
        self.rows = rows[np.argsort(-outcome.values[rows], kind="stable")]
        time = outcome.values[self.rows]
        self.weight = weight[self.rows]
        self.events = np.flatnonzero(np.asarray(outcome.event)[self.rows] & (self.weight > 0))
        negated, self.starts, self.tie, size = np.unique(
            -time[self.events], return_index=True, return_inverse=True, return_counts=True
        )
        self.times = -negated
        self._risk_sets = (
            FromTheBeginning(time, self.times)
            if outcome.start is None
            else WithLateEntry(outcome.start[self.rows], time, self.times)
        )
        rank = np.arange(len(self.events)) - self.starts[self.tie]
        self.share = rank / size[self.tie] * (outcome.ties == "efron")
        self.tied = bool(self.share.any())
        self.count = self.tie_mean(self.weight[self.events])

    def _over_ties(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts, axis=-1).take(self.tie, axis=-1)

    def tie_mean(self, values: np.ndarray) -> np.ndarray:
        """For each event, the mean of `values` over the events at its time."""
        return self._over_ties(values) / np.bincount(self.tie)[self.tie]

    def risk(self, link: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The link less its maximum, and each row's weighted risk on that scale."""
        link = link.take(self.rows, axis=-1)
        link = np.maximum(link - link.max(axis=-1, keepdims=True), -_WIDEST_RANGE)
        return link, self.weight * np.exp(link)

    def at_risk(self, values: np.ndarray) -> np.ndarray:
        """The sum of `values` over each event's risk set."""
        sums = self._risk_sets.sums(values).take(self.tie, axis=-1)
        if self.tied:
            sums -= self.share * self._over_ties(values.take(self.events, axis=-1))
        return sums

    def exposure(self, hazard: np.ndarray) -> np.ndarray:
        """For each row, the sum of `hazard` over the events whose risk sets it is in."""
        exposure = self._risk_sets.exposure(np.add.reduceat(hazard, self.starts, axis=-1))
        if self.tied:
            exposure[..., self.events] -= self._over_ties(self.share * hazard)
        return exposure

    def expected(self, risk: np.ndarray) -> np.ndarray:
        """Each row's expected events: its risk times the hazard it was exposed to."""
        return risk * self.exposure(self.count / self.at_risk(risk))


class Cox(PartialLikelihood):
    """The negative log partial likelihood, over the sum of the weights."""

    mean = staticmethod(Poisson.mean)

    def __init__(self, outcome: Outcome, weight: np.ndarray) -> None:
        event = np.asarray(outcome.event)
        self.total = weight.sum()
        super().__init__(event[None] * 1.0, weight / self.total)
        weight = outcome.case_weight(weight)
        self._observed = self.response * weight / self.total
        codes = np.zeros(len(outcome), int) if outcome.strata is None else outcome.strata
        self.strata = {
            int(code): _Stratum(np.flatnonzero(codes == code), outcome, weight)
            for code in np.unique(codes[event & (weight > 0)])
        }

    @classmethod
    def of(cls, outcome: Outcome, weight: np.ndarray) -> Self:
        return cls(outcome, weight)

    def value(self, link: np.ndarray) -> np.ndarray:
        value = np.zeros(link.shape[:-2])
        for stratum in self.strata.values():
            shifted, risk = stratum.risk(link[..., 0, :])
            value += np.log(stratum.at_risk(risk)) @ stratum.count
            value -= shifted.take(stratum.events, axis=-1) @ stratum.weight[stratum.events]
        return value / self.total

    def is_at_cap(self, link: np.ndarray) -> bool:
        ranges = (np.ptp(link[0, stratum.rows]) for stratum in self.strata.values())
        return any(each > _WIDEST_RANGE - 1 for each in ranges)  # steps stall just short of it too

    def curvature(self, link: np.ndarray) -> np.ndarray:
        expected = np.zeros(link.shape)
        for stratum in self.strata.values():
            expected[0, stratum.rows] = stratum.expected(stratum.risk(link[0])[1])
        return expected / self.total

    def gradient(self, link: np.ndarray) -> np.ndarray:
        return self.curvature(link) - self._observed

    def curved(self, link: np.ndarray, columns: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        # A covariance per risk set: second moments (the diagonal bound) less the squared means.
        weighted = columns * self.curvature(link)
        for stratum in self.strata.values():
            risk = stratum.risk(link[0])[1]
            total = stratum.at_risk(risk)
            means = stratum.at_risk(columns.take(stratum.rows, axis=1) * risk) / total
            hazard = stratum.count / total / self.total
            weighted[:, stratum.rows] -= risk * stratum.exposure(means * hazard)
        return weighted

    def row_gradients(
        self, link: np.ndarray, columns: np.ndarray, outputs: np.ndarray
    ) -> np.ndarray:
        """The score residuals, in which each column is set against its means in the risk sets."""
        parts = columns * self.gradient(link)
        for stratum in self.strata.values():
            risk = stratum.risk(link[0])[1]
            total = stratum.at_risk(risk)
            means = stratum.at_risk(columns[:, stratum.rows] * risk) / total
            against = -risk * stratum.exposure(means * stratum.count / total)
            against[:, stratum.events] += stratum.weight[stratum.events] * stratum.tie_mean(means)
            parts[:, stratum.rows] += against / self.total
        return parts

    def derivatives_in_time(
        self, link: np.ndarray, columns: np.ndarray, factor: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The score and the information in `columns`, with each event's terms times factor(time).

        They are of the log partial likelihood itself, and not of its mean.
        """
        score = np.zeros(len(columns))
        information = np.zeros((len(columns), len(columns)))
        for stratum in self.strata.values():
            own = columns[:, stratum.rows]
            risk = stratum.risk(link[0])[1]
            total = stratum.at_risk(risk)
            means = stratum.at_risk(own * risk) / total
            of_event = factor(stratum.times[stratum.tie])
            count = of_event * stratum.count
            score += own[:, stratum.events] @ (of_event * stratum.weight[stratum.events])
            score -= means @ count
            information += own * (risk * stratum.exposure(count / total)) @ own.T
            information -= means * count @ means.T
        return score, information

    def baseline(
        self, link: np.ndarray, counted: np.ndarray | None = None
    ) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """Per stratum, the event times in order and the log cumulative hazard at link 0.

        With flags for the `counted` rows, each step is cut down to their share of its events.
        """
        curves = {}
        for code, stratum in self.strata.items():
            hazard = stratum.count / stratum.at_risk(stratum.risk(link[0])[1])
            steps = np.add.reduceat(hazard, stratum.starts)
            if counted is not None:
                weight = stratum.weight[stratum.events]
                own = weight * counted[stratum.rows[stratum.events]]
                steps *= np.bincount(stratum.tie, own) / np.bincount(stratum.tie, weight)
            rising = np.flatnonzero(steps)[::-1]
            log_cumulative = np.log(np.cumsum(steps[rising])) - link[0, stratum.rows].max()
            curves[code] = stratum.times[rising], log_cumulative
        return curves


def _require_events(outcome: Outcome) -> None:
    if not np.asarray(outcome.event).any():
        raise InputError("There are no events: every time is censored. Is the event coded as 1?")


COX = Family(
    "cox",
    "survival",
    Cox,
    outcome=survival_outcome,
    metrics=("deviance", "concordance", "uno_concordance"),
    discrimination="concordance",
    require_information=_require_events,
    description="Cox's partial likelihood",
)
