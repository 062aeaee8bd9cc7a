"""Ranking many values among the training rows, with numba."""

import numpy as np

from coopfit_plugins.compilation import compiled

_COLUMNS_AT_ONCE = 16  # their training values stay in the processor's cache


@compiled
def by_rank(scores: np.ndarray, ordered: np.ndarray, X: np.ndarray) -> np.ndarray:
    """As `codings._by_rank`. A value that repeats the one above it is not looked up again."""
    found = np.empty(X.shape)
    for first in range(0, X.shape[1], _COLUMNS_AT_ONCE):
        stop = min(first + _COLUMNS_AT_ONCE, X.shape[1])
        for row in range(len(X)):
            for column in range(first, stop):
                value = X[row, column]
                if row and value == X[row - 1, column]:
                    found[row, column] = found[row - 1, column]
                    continue
                # Two bisections, without a branch that the processor would have to guess.
                below = not_above = 0
                left = ordered.shape[1]
                while left > 1:
                    half = left // 2
                    below += half * (ordered[column, below + half - 1] < value)
                    not_above += half * (ordered[column, not_above + half - 1] <= value)
                    left -= half
                below += ordered[column, below] < value
                not_above += ordered[column, not_above] <= value
                found[row, column] = scores[below + not_above]
    return found
