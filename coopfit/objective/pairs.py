"""Weighing the rows that rank below each of many others, in a time of n log n."""

from typing import NamedTuple

import numpy as np

_FEW_PAIRS = 20_000  # up to here, as in most folds, it is quicker to look at every pair


class Weighed(NamedTuple):
    """For each question: the weight of the rows that rank lower, with half of ties; and of all."""

    lower: np.ndarray
    total: np.ndarray


def weigh_lower(
    ranks: np.ndarray, weight: np.ndarray, first: np.ndarray, stop: np.ndarray, asked: np.ndarray
) -> Weighed:
    """Each question is a run of the rows, from `first` to before `stop`, and an `asked` rank."""
    if len(ranks) * len(asked) > _FEW_PAIRS:
        return _bit_by_bit(ranks, weight, first, stop, asked)
    rows = np.arange(len(ranks))
    in_run = (first[:, None] <= rows) & (rows < stop[:, None])
    is_lower = (1 + np.sign(asked[:, None] - ranks)) / 2
    return Weighed((in_run * is_lower) @ weight, in_run @ weight)


def _bit_by_bit(
    ranks: np.ndarray, weight: np.ndarray, first: np.ndarray, stop: np.ndarray, asked: np.ndarray
) -> Weighed:
    """The same by a wavelet matrix.

    The ranks' bits are taken from the highest down, and at each the rows with a 0 are moved before
    those with a 1. A run then narrows to the rows that share the asked rank's bits so far, and
    those that it loses by having a 0 for a 1 are the lower ones.
    """
    running = _running_sum(weight)
    total = running[stop] - running[first]
    lower = np.zeros(len(asked))
    highest = int(max(ranks.max(initial=0), asked.max(initial=0)))
    for bit in reversed(range(highest.bit_length())):
        has_zero = (ranks >> bit) & 1 == 0
        zeros_before = _running_sum(has_zero.astype(int))
        order = np.concatenate([np.flatnonzero(has_zero), np.flatnonzero(~has_zero)])
        ranks = ranks[order]
        weight = weight[order]
        running = _running_sum(weight)
        first_zero = zeros_before[first]
        stop_zero = zeros_before[stop]
        asks_one = (asked >> bit) & 1 == 1
        lower += asks_one * (running[stop_zero] - running[first_zero])
        first = np.where(asks_one, zeros_before[-1] + first - first_zero, first_zero)
        stop = np.where(asks_one, zeros_before[-1] + stop - stop_zero, stop_zero)
    return Weighed(lower + (running[stop] - running[first]) / 2, total)


def _running_sum(values: np.ndarray) -> np.ndarray:
    """From 0, so that a run's sum is a difference."""
    running = np.zeros(len(values) + 1, values.dtype)
    np.cumsum(values, out=running[1:])
    return running
