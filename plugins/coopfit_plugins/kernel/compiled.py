"""Ranking many values among the training rows, with numba."""

import numpy as np

from coopfit_plugins.compilation import compiled


@compiled
def by_rank(scores: np.ndarray, ordered: np.ndarray, X: np.ndarray) -> np.ndarray:
    """As `codings._by_rank`. A value that repeats the one above it is not looked up again."""
    found = np.empty(X.shape)
    values = np.empty(len(X))
    value_of_row = np.empty(len(X), np.uint32)
    for column, known in enumerate(ordered):
        last = 0
        values[0] = X[0, column]
        for row in range(len(X)):
            last += X[row, column] != values[last]
            values[last] = X[row, column]
            value_of_row[row] = last
        ranks = _doubled_ranks(known, values[: last + 1])
        for row in range(len(X)):
            found[row, column] = scores[ranks[value_of_row[row]]]
    return found


@compiled
def _doubled_ranks(known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Of each value: the number of `known` ones that are below it, plus the number not above.

    All values take each step of the bisection together. So no step waits for the last, and none is
    a branch that the processor must guess.
    """
    place = np.zeros(len(values), np.uint32)  # it ends as the last that is not above the value
    left = len(known)
    while left > 1:
        half = np.uint32(left // 2)
        for at in range(len(values)):
            place[at] += half * (known[place[at] + half] <= values[at])
        left -= left // 2
    first_of_ties = np.zeros(len(known), np.uint32)
    for at in range(1, len(known)):
        first_of_ties[at] = at if known[at] > known[at - 1] else first_of_ties[at - 1]
    ranks = np.zeros(len(values), np.uint32)
    for at, last in enumerate(place):
        if known[last] <= values[at]:
            below = last + 1 if known[last] < values[at] else first_of_ties[last]
            ranks[at] = below + last + 1
    return ranks
