"""What the learners need to know of a weighted target: its level, its size, and its direction."""

import numpy as np

from coopfit import FitContext


def weighted_mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The mean of each column, and zero where all its weights are zero."""
    total = weight.sum(axis=0)
    return (weight * values).sum(axis=0) / np.where(total > 0, total, 1.0)


def spread(target: np.ndarray, weight: np.ndarray) -> float:
    """The weighted standard deviation, pooled over columns, and 1 for a constant target."""
    squares = (target - weighted_mean(target, weight)) ** 2
    return float(np.sqrt(weighted_mean(squares.ravel(), weight.ravel()))) or 1.0


def typical(weight: np.ndarray) -> float:
    """The mean of the weights that are not zero."""
    return float(weight[weight > 0].mean()) if weight.any() else 1.0


def direction(target: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """A unit vector; the product of two targets' is their weighted correlation."""
    centred = (np.sqrt(weight) * (target - weighted_mean(target, weight))).ravel()
    return centred / (np.linalg.norm(centred) or 1.0)


def first_folds(context: FitContext, rows: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """As many of the folds as it takes to hold out this many rows."""
    folds = [(train, test) for train, test in context.folds if len(train) and len(test)]
    held_out = np.cumsum([len(test) for _, test in folds])
    return folds[: int(np.searchsorted(held_out, rows)) + 1]
