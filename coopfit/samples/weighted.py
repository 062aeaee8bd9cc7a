"""Statistics of weighted samples."""

import numpy as np
from numpy.typing import ArrayLike


def weighted_gram(columns: np.ndarray, weight: np.ndarray, first: int = 0) -> np.ndarray:
    """The rows of `columns @ diag(weight) @ columns.T` from `first` on."""
    if first:
        return (columns[first:] * weight) @ columns.T
    scaled = columns * np.sqrt(weight)
    return scaled @ scaled.T  # numpy sees the symmetry, and does half the work


def weighted_quantiles(values: np.ndarray, weight: np.ndarray, shares: ArrayLike) -> np.ndarray:
    """Where exactly such a share of the weight lies below a gap, the middle of that gap."""
    order = np.argsort(values)
    below = np.cumsum(weight[order]) / weight.sum()
    around = np.add.outer(shares, [-1e-12, 1e-12])
    return values[order][np.searchsorted(below, around)].mean(axis=-1)


def weighted_median(values: np.ndarray, weight: np.ndarray) -> float:
    return float(weighted_quantiles(values, weight, 0.5))


def effective_size(weight: np.ndarray) -> float:
    """Kish's: so many samples of equal weight would give as exact a mean."""
    share = weight / weight.sum()
    return float(1 / (share @ share))
