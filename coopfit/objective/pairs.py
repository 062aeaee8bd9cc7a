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
        return _in_one_pass(ranks, first, stop, asked)
    rows = np.arange(len(ranks))
    in_run = (first[:, None] <= rows) & (rows < stop[:, None])
    is_lower = in_run * (1 + np.sign(asked[:, None] - ranks)) / 2
    return lambda weight: Weighed(is_lower @ weight, in_run @ weight)


def _in_one_pass(
    ranks: np.ndarray, first: np.ndarray, stop: np.ndarray, asked: np.ndarray
) -> Callable[[np.ndarray], Weighed]:
    """The same, as the difference of the sums before each end of a run."""
    from coopfit.objective.fenwick import lower_before  # a loaded model predicts without numba

    width = max(ranks.max(), asked.max()) + 1
    keys = np.r_[first, stop] * width + np.tile(asked, 2)
    distinct, question = np.unique(keys, return_inverse=True)
    ends, asked_there = np.divmod(distinct, width)
    at_first, at_stop = np.split(question, 2)

    def weighed(weight: np.ndarray) -> Weighed:
        lower = lower_before(ranks, weight, ends, asked_there, width)
        total = np.r_[0, np.cumsum(weight)]
        return Weighed(lower[at_stop] - lower[at_first], total[stop] - total[first])

    return weighed
