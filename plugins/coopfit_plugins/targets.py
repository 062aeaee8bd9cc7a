"""What the learners need to know of a weighted target: its level, its size, and if it moved."""

import numpy as np

from coopfit import FitContext

# For each of the first sweeps, the share of the target that an earlier one may leave unexplained
# before splits or smoothness are learned anew. The first sweep is only a sketch, made while the
# later views are still zero, so almost any earlier work serves it.
_MOST_UNEXPLAINED = (0.6, 0.02, 0.02)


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


class RelearningSchedule:
    """Decides when a learner learns the target's shape (splits, smoothness) anew.

    That happens only in the first sweeps after a restart, and only if the target has moved. From
    then on the learner is one fixed linear smoother, so the sweeps converge.
    """

    def __init__(self) -> None:
        self._learned_on: np.ndarray | None = None
        self.restart()

    def restart(self) -> None:
        self._sweeps, self._weight = 0, np.zeros(0)

    def is_open(self, weight: np.ndarray) -> bool:
        """Count a step, and say whether it begins one of the first sweeps."""
        # The engine shortens a step by repeating it with twice the weights.
        repeated = np.array_equal(weight, 2 * self._weight) and bool(weight.any())
        self._sweeps, self._weight = self._sweeps + (not repeated), weight.copy()
        return not repeated and self._sweeps <= len(_MOST_UNEXPLAINED)

    def has_moved(self, target: np.ndarray, weight: np.ndarray) -> bool:
        """Whether to learn from this target, which then becomes the one to compare with."""
        now = (np.sqrt(weight) * (target - weighted_mean(target, weight))).ravel()
        now /= np.linalg.norm(now) or 1.0
        before = self._learned_on
        if before is not None and 1 - (before @ now) ** 2 <= _MOST_UNEXPLAINED[self._sweeps - 1]:
            return False
        self._learned_on = now
        return True


def first_folds(context: FitContext, rows: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """As many of the folds as it takes to hold out this many rows."""
    folds = [(train, test) for train, test in context.folds if len(train) and len(test)]
    held_out = np.cumsum([len(test) for _, test in folds])
    return folds[: int(np.searchsorted(held_out, rows)) + 1]
