"""Statistics of weighted samples."""

import numpy as np


def weighted_gram(columns: np.ndarray, weight: np.ndarray, first: int = 0) -> np.ndarray:
    """The rows of `columns @ diag(weight) @ columns.T` from `first` on."""
    if first:
        return (columns[first:] * weight) @ columns.T
    scaled = columns * np.sqrt(weight)
    return scaled @ scaled.T  # numpy sees the symmetry, and does half the work


def weighted_median(values: np.ndarray, weight: np.ndarray) -> float:
    """Where exactly half of the weight lies below a gap, the middle of that gap."""
    order = np.argsort(values)
    below = np.cumsum(weight[order]) / weight.sum()
    return float(values[order][np.searchsorted(below, [0.5 - 1e-12, 0.5 + 1e-12])].mean())


def effective_size(weight: np.ndarray) -> float:
    """Kish's: so many samples of equal weight would give as exact a mean."""
    share = weight / weight.sum()
    return float(1 / (share @ share))
