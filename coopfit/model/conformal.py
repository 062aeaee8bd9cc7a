"""The highest plausible score of a new sample, from the held-out samples that stand for it.

An outcome is plausible if its score, which grows with its distance from the prediction, is no
more than that of most held-out samples like it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real

import numpy as np

from coopfit.errors import InputError, warn
from coopfit.model.calibration_set import CalibrationSet
from coopfit.samples.weighted import effective_size

# Held-out samples can stand for a new one by themselves if their subjects are so many times the
# least that the level needs. Fewer are backed by a wider circle of samples.
_ENOUGH = 3

#: From outcomes and their link to a score for each.
Score = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Conformal:
    """Held-out samples, of one class or of all, and the share of new ones that is to be covered.

    Attributes:
        covariance: of the model's contributions, from which absent views are inferred.
        label: that of the class, if the samples are of one.
    """

    errors: CalibrationSet
    covariance: np.ndarray
    score: Score
    level: float
    label: str | None = None

    def __post_init__(self) -> None:
        checked_level(self.level)

    @property
    def needed(self) -> int:
        return subjects_needed(self.level)

    @property
    def _described(self) -> str:
        whose = "" if self.label is None else f", of the class {self.label!r}"
        return f"training samples, or groups{whose}"

    def quantiles(self, present: np.ndarray) -> np.ndarray:
        """One for each new sample, by the views that it has."""
        subjects = len(np.unique(self.errors.subject))
        if subjects < self.needed:
            what = "nothing can" if self.label is None else "that class cannot"
            warn(
                f"level={self.level:g} needs at least {self.needed} {self._described}, and there "
                f"were {subjects}. So {what} be ruled out. Lower the level."
            )
            return np.full(present.shape[1], np.inf)
        self._warn_of_uneven_weights(subjects)
        patterns, kinds = np.unique(present, axis=1, return_inverse=True)
        by_pattern = np.array([self._quantile(views) for views in patterns.T])
        # To lack a view never makes a sample easier. But it does make probabilities less extreme,
        # which rightly lowers a common class's own quantile.
        if self.label is None:
            by_pattern = np.maximum(by_pattern, self._quantile(np.ones(len(present), bool)))
        return by_pattern[kinds.ravel()]

    def _warn_of_uneven_weights(self, subjects: int) -> None:
        subject = self.errors.subject
        effective = _effective_subjects(self.errors.weight * _shares(subject), subject)
        if effective < self.needed - 1e-9:
            warn(
                f"sample_weight is so uneven that the {subjects} {self._described}, count as "
                f"{effective:.1f}, and level={self.level:g} needs {self.needed}. The largest "
                "held-out error is used, which may cover fewer of the heavy samples. Cap the "
                "weights, or lower the level."
            )

    def _quantile(self, views: np.ndarray) -> float:
        """The highest that any circle of peers asks for, so that the level holds in each."""
        errors = self.errors
        scores = self.score(errors.y, errors.link(self.covariance, views))
        # Weights may describe the population of the new samples, or only a sample's precision.
        return max(
            conformal_quantile(scores[rows], weight[rows], errors.subject[rows], self.level)
            for rows in self._peers(views)
            if rows.any()
            for weight in (errors.weight, np.ones(len(scores)))
        )

    def _peers(self, views: np.ndarray) -> Iterator[np.ndarray]:
        """Flags for each circle of held-out samples that a sample with these views may be like.

        A view may be absent by chance or by design, and then those that had it are as good a
        guide as any. Or its absence may mark another kind of sample, such as the gravely ill.
        """
        present = self.errors.present
        with_all = present[views].all(axis=0)
        yield with_all if self._are_enough(with_all) else np.ones_like(with_all)
        with_no_other = with_all & ~present[~views].any(axis=0)
        yield with_no_other
        if not self._are_enough(with_no_other):
            yield from ~present[~views]

    def _are_enough(self, rows: np.ndarray) -> bool:
        return len(np.unique(self.errors.subject[rows])) >= _ENOUGH * self.needed


def subjects_needed(level: float) -> int:
    """The fewest subjects whose highest score bounds that of a new one at this level."""
    return int(np.ceil(level / (1 - level) - 1e-9))


def _shares(subject: np.ndarray) -> np.ndarray:
    """Each row's share of its subject, which counts once however many its rows."""
    _, place, sizes = np.unique(subject, return_inverse=True, return_counts=True)
    return 1 / sizes[place]


def _effective_subjects(weight: np.ndarray, subject: np.ndarray) -> float:
    return effective_size(np.bincount(np.unique(subject, return_inverse=True)[1], weight))


def conformal_quantile(
    scores: np.ndarray, weight: np.ndarray, subject: np.ndarray, level: float
) -> float:
    """The quantile among these subjects and a new one, whose score may be the highest of all.

    The new one is drawn by weight, so it is expected to weigh `sum(w^2) / sum(w)`. Where that
    leaves too few scores below it, the highest of them is the best that can be done.
    """
    weight = weight * _shares(subject)
    order = np.argsort(scores)
    below = np.cumsum(weight[order])
    with_new = below[-1] * (1 + 1 / _effective_subjects(weight, subject))
    place = np.searchsorted(below, (level - 1e-12) * with_new)
    return float(scores[order[min(place, len(order) - 1)]])


def checked_level(level: object, what: str = "level") -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"{what} must lie between 0 and 1, such as 0.9 for 90%, not {level!r}.")
    return float(level)
