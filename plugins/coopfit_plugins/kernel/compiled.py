"""Ranking many values among the training rows, with numba."""

import numpy as np

from coopfit_plugins.compilation import compiled


@compiled
def doubled_ranks(ordered: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """As `codings._doubled_ranks`.

    All values of a column take each step of the bisection together. So no step waits for the last,
    and none is a branch that the processor must guess.
    """
    ranks = np.empty(columns.shape, np.uint32)
    for column in range(len(columns)):
        known = ordered[column]
        values = columns[column]
        # By place: the sum of the first and the last place of its ties, plus 1.
        with_ties = np.empty(len(known), np.uint32)
        first = 0
        for last in range(len(known)):
            if last + 1 == len(known) or known[last + 1] > known[last]:
                with_ties[first : last + 1] = first + last + 1
                first = last + 1
        place = np.zeros(len(values), np.uint32)  # ends as the last that is not above the value
        left = len(known)
        while left > 1:
            half = np.uint32(left // 2)
            for row in range(len(values)):
                place[row] += half * (known[place[row] + half] <= values[row])
            left -= half
        for row, at in enumerate(place):
            is_above = known[at] < values[row]
            is_tied = known[at] == values[row]
            ranks[column, row] = is_above * 2 * (at + 1) + is_tied * with_ties[at]
    return ranks
