"""A metric with each subject's rows left out in turn, in every repeat at once.

The spread of those values gives the metric's variance, for a mean of losses as for one over pairs.
A subject counts once however often it was held out, so repeats of equal folds change nothing.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from coopfit.scores.held_out import HeldOut

# Where a metric must be worked out anew each time, subjects are left out in so many batches.
_MOST_BATCHES = 200


class Jackknife(NamedTuple):
    """`replicates` are (subjects or batches, methods), and `weight` is what each left out."""

    estimate: np.ndarray
    replicates: np.ndarray
    weight: np.ndarray


def of_mean(held_out: HeldOut, terms: np.ndarray) -> Jackknife:
    """For the weighted mean of `terms`, (methods, rows)."""
    rows = np.flatnonzero(held_out.weight)
    subject = pd.factorize(held_out.subject[rows])[0]
    weight = np.bincount(subject, held_out.weight[rows])
    sums = np.array([np.bincount(subject, (held_out.weight * each)[rows]) for each in terms]).T
    total = sums.sum(axis=0)
    with np.errstate(all="ignore"):  # nothing is left without the only subject
        replicates = (total - sums) / (weight.sum() - weight)[:, None]
    return Jackknife(total / weight.sum(), replicates, weight)


def over_parts(held_out: HeldOut, name: str, parts: list[np.ndarray]) -> Jackknife:
    """For the metric's weighted mean over those of the `parts` of the rows that define it."""

    def weighted(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """For each set of rows: each method's score times its weight, and last that weight."""
        with_weight = weight[:, None] * np.c_[values, np.ones(len(values))]
        return np.where(np.isnan(values).all(axis=1, keepdims=True), 0, with_weight)

    batch = _batches(held_out)
    of_parts = np.array([held_out.weight[rows].sum() for rows in parts])
    whole = weighted(np.array([held_out.score(name, rows) for rows in parts]), of_parts)
    total = whole.sum(axis=0)
    without = np.tile(total, (batch.max() + 1, 1))
    for rows, own, of_part in zip(parts, whole, of_parts, strict=True):
        left_out, place = np.unique(batch[rows], return_inverse=True)
        remaining = of_part - np.bincount(place, held_out.weight[rows])
        without[left_out] += weighted(held_out.scores_without(name, rows, place), remaining) - own
    is_defined = without[:, -1] > 1e-9 * total[-1]
    without = without[is_defined]
    counted = batch >= 0
    weight = np.bincount(batch[counted], held_out.weight[counted])[is_defined]
    return Jackknife(total[:-1] / total[-1], without[:, :-1] / without[:, -1:], weight)


def _batches(held_out: HeldOut) -> np.ndarray:
    """Each row's batch of subjects, or -1 if it has no weight. Most batches lie in one fold."""
    rows = np.flatnonzero(held_out.weight)
    rows = rows[np.lexsort((held_out.subject[rows], held_out.fold[rows]))]
    subject, distinct = pd.factorize(held_out.subject[rows])
    batch = np.full(len(held_out.weight), -1)
    batch[rows] = subject * min(_MOST_BATCHES, len(distinct)) // len(distinct)
    return batch
