"""Ordered levels with a cumulative logit: P(level <= k) = expit(threshold_k - link).

The thresholds are profiled out, as the Cox model's baseline hazard is: the loss of a link is the
least that any thresholds give it. So the solvers see one linear predictor without an intercept.
"""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import expit, log_expit

from coopfit.objective.families.classes import MULTINOMIAL
from coopfit.objective.family import PartialLikelihood
from coopfit.samples.outcome import Outcome, class_codes
from coopfit.views.containers import Values

# A level without weight has no probability. To keep its logarithm finite, its thresholds lie so
# close together or, at either end, so far beyond the next.
_LEAST_GAP = 1e-12
_FAR = 50.0


class CumulativeLogit(PartialLikelihood):
    """The negative log profile likelihood. It counts only the levels that have some weight."""

    magnitude = 1.0

    def __init__(self, outcome: Outcome, weight: np.ndarray) -> None:
        super().__init__(outcome.values[None], weight / weight.sum())
        totals = np.bincount(outcome.values, self.weight, outcome.n_classes)
        self._has_weight = totals > 0
        self._totals = totals[self._has_weight]
        self._level = np.maximum(np.cumsum(self._has_weight) - 1, 0)[outcome.values]
        self._last: tuple[bytes, tuple[np.ndarray, np.ndarray]] | None = None

    @classmethod
    def of(cls, outcome: Outcome, weight: np.ndarray) -> Self:
        return cls(outcome, weight)

    def _profiled(self, link: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A solver asks for the value and both derivatives at one link, so the last is kept."""
        from coopfit.objective.families.thresholds import best_thresholds

        links = np.array(link.reshape(-1, link.shape[-1]), float, order="C")
        key = links.tobytes()
        last = self._last
        if last is None or last[0] != key:
            last = key, best_thresholds(links, self._level, self.weight, self._totals)
            self._last = last
        return last[1]

    def thresholds(self, link: np.ndarray) -> np.ndarray:
        """Those that suit one link best, between each of the outcome's levels and the next."""
        found = self._profiled(link)[0][0]
        known = np.r_[found, link[0]]
        padded = np.r_[known.min() - _FAR, found, known.max() + _FAR]
        return padded[np.cumsum(self._has_weight)[:-1]]

    def for_metrics(self, link: np.ndarray, new: np.ndarray) -> np.ndarray:
        return level_log_probabilities(new, self.thresholds(link))

    def value(self, link: np.ndarray) -> np.ndarray:
        return self._profiled(link)[1].reshape(link.shape[:-2]).copy()

    def _beyond(self, link: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row, the probability of a lower level than its own, and of a higher one."""
        found = self._profiled(link)[0]
        bounds = np.full((len(found), len(self._totals) + 1), np.inf)
        bounds[:, 0] = -np.inf
        bounds[:, 1:-1] = found
        lower = expit(bounds[:, self._level].reshape(link.shape) - link)
        higher = expit(link - bounds[:, self._level + 1].reshape(link.shape))
        return lower, higher

    def gradient(self, link: np.ndarray) -> np.ndarray:
        lower, higher = self._beyond(link)
        return self.weight * (higher - lower)

    def curvature(self, link: np.ndarray) -> np.ndarray:
        """With the thresholds held fixed, which bounds the Hessian."""
        lower, higher = self._beyond(link)
        return self.weight * (lower * (1 - lower) + higher * (1 - higher))

    def curved(self, link: np.ndarray, columns: np.ndarray, outputs: np.ndarray) -> np.ndarray:
        pull, movement = self._following(link)
        return columns * self.curvature(link) - columns @ movement.T @ pull

    def row_gradients(
        self, link: np.ndarray, columns: np.ndarray, outputs: np.ndarray
    ) -> np.ndarray:
        """The efficient scores, which allow for each row's effect on the thresholds."""
        lower, higher = self._beyond(link)
        of_gap = self._gap_odds(link)[self._level]
        in_thresholds = self._by_threshold(lower[0] + of_gap, -higher[0] - of_gap)
        movement = self._following(link)[1]
        return columns * self.gradient(link) + columns @ movement.T @ in_thresholds

    def _following(self, link: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Both (thresholds, rows): how hard a row's link pulls at each, and how far that moves."""
        lower, higher = self._beyond(link)
        pull = self._by_threshold(lower[0] * (1 - lower[0]), higher[0] * (1 - higher[0]))
        odds = self._gap_odds(link)[1:-1]
        gaps = np.diff(np.eye(len(pull)), axis=0)
        of_gaps = gaps.T * (self._totals[1:-1] * odds * (1 + odds)) @ gaps
        hessian = np.diag(pull.sum(axis=1) + _LEAST_GAP * self._totals[1:]) + of_gaps
        return pull, np.linalg.solve(hessian, pull)

    def _gap_odds(self, link: np.ndarray) -> np.ndarray:
        """For each level, `1 / (exp(gap) - 1)` of the gap between its thresholds."""
        gaps = np.diff(np.r_[-np.inf, self._profiled(link)[0][0], np.inf])
        return np.exp(-gaps) / -np.expm1(-gaps)

    def _by_threshold(self, below: np.ndarray, above: np.ndarray) -> np.ndarray:
        """(thresholds, rows), from each row's values for the thresholds below and above it."""
        place = np.arange(len(self._totals) - 1)[:, None]
        return self.weight * (below * (place == self._level - 1) + above * (place == self._level))


def level_log_probabilities(link: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """(levels, rows), from a link (1, rows)."""
    bounds = np.r_[-np.inf, thresholds, np.inf][:, None]
    gaps = np.maximum(np.diff(bounds, axis=0), _LEAST_GAP)
    return log_expit(bounds[1:] - link) + log_expit(link - bounds[:-1]) + np.log(-np.expm1(-gaps))


def ordinal_outcome(y: Values, levels: np.ndarray | None = None) -> Outcome:
    codes, levels = class_codes(y, levels)
    return Outcome(ORDINAL.name, codes, len(levels), labels=levels)


#: Predictions of ordered levels are scored by their probabilities, whichever model gave them.
LEVELS = replace(
    MULTINOMIAL,
    name="levels",
    metrics=("deviance", "rps", "concordance", "weighted_kappa", *MULTINOMIAL.metrics[1:]),
    discrimination="concordance",
    ordered=True,
)
ORDINAL = replace(
    LEVELS,
    name="ordinal",
    loss=CumulativeLogit,
    outcome=ordinal_outcome,
    description="a cumulative logit link (proportional odds)",
    scored_as=LEVELS,
)
