"""Finding the columns that have a long tail."""

import numpy as np

_SKEWED = 1.5


def tails(values: np.ndarray) -> np.ndarray:
    """For each column, 1 if it is skewed to the right, -1 if to the left, and else 0.

    A column of two values has no tail, however rare one of them is.
    """
    low = np.fmin.reduce(values, axis=0, initial=np.inf)
    high = np.fmax.reduce(values, axis=0, initial=-np.inf)
    has_third_value = ((values > low) & (values < high)).any(axis=0)
    is_known = ~np.isnan(values)
    counts = np.maximum(is_known.sum(axis=0), 1)
    # Within a range of 1, no cube overflows.
    centred = np.where(is_known, values, 0) / np.where(has_third_value, high - low, np.inf)
    centred -= centred.sum(axis=0) / counts
    centred *= is_known
    squares = centred**2
    variance = squares.sum(axis=0) / counts
    third_moment = np.einsum("ij,ij->j", squares, centred) / counts
    return np.sign(third_moment) * (np.abs(third_moment) > _SKEWED * variance**1.5)
