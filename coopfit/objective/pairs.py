"""Weighing the rows that rank below each of many others, in a time of n log n."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_FEW_PAIRS = 20_000  # up to here, as in most folds, it is quicker to look at every pair


class Weighed(NamedTuple):
    """For each question: the weight of the rows that rank lower, with half of ties; and of all."""

    lower: np.ndarray
    total: np.ndarray


def weighing_lower(
    ranks: np.ndarray, first: np.ndarray, stop: np.ndarray, asked: np.ndarray
) -> Callable[[np.ndarray], Weighed]:
    """A function of the rows' weights.

    Each question is a run of the rows, from `first` to before `stop`, and an `asked` rank.
    """
    if len(ranks) * len(asked) > _FEW_PAIRS:
        return _WaveletMatrix(ranks, first, stop, asked).weighed
    rows = np.arange(len(ranks))
    in_run = (first[:, None] <= rows) & (rows < stop[:, None])
    is_lower = in_run * (1 + np.sign(asked[:, None] - ranks)) / 2
    return lambda weight: Weighed(is_lower @ weight, in_run @ weight)


class _Runs(NamedTuple):
    first: np.ndarray
    stop: np.ndarray

    def sums(self, weight: np.ndarray) -> np.ndarray:
        running = _running_sum(weight)
        return running.take(self.stop) - running.take(self.first)


class _WaveletMatrix:
    """The ranks' bits are taken from the highest down, and rows with a 0 moved before the others.

    A run then narrows to the rows that share the asked rank's bits so far, and those that it loses
    by having a 0 for a 1 are the lower ones.
    """

    def __init__(
        self, ranks: np.ndarray, first: np.ndarray, stop: np.ndarray, asked: np.ndarray
    ) -> None:
        self._whole = _Runs(first, stop)
        #: For each bit: the new order of the rows, and in it the runs of the lower ones.
        self._levels: list[tuple[np.ndarray, _Runs]] = []
        highest = int(max(ranks.max(initial=0), asked.max(initial=0)))
        for bit in reversed(range(highest.bit_length())):
            has_zero = (ranks >> bit) & 1 == 0
            zeros_before = _running_sum(has_zero.astype(int))
            order = np.concatenate([np.flatnonzero(has_zero), np.flatnonzero(~has_zero)])
            ranks = ranks[order]
            first_zero = zeros_before[first]
            stop_zero = zeros_before[stop]
            asks_one = (asked >> bit) & 1 == 1
            self._levels.append((order, _Runs(first_zero * asks_one, stop_zero * asks_one)))
            first = np.where(asks_one, zeros_before[-1] + first - first_zero, first_zero)
            stop = np.where(asks_one, zeros_before[-1] + stop - stop_zero, stop_zero)
        self._tied = _Runs(first, stop)

    def weighed(self, weight: np.ndarray) -> Weighed:
        total = self._whole.sums(weight)
        lower = np.zeros(len(total))
        for order, runs in self._levels:
            weight = weight.take(order)
            lower += runs.sums(weight)
        return Weighed(lower + self._tied.sums(weight) / 2, total)


def _running_sum(values: np.ndarray) -> np.ndarray:
    """From 0, so that a run's sum is a difference."""
    running = np.zeros(len(values) + 1, values.dtype)
    np.cumsum(values, out=running[1:])
    return running
