"""The encoded training data, and one fold of it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from coopfit.data.encoding import Encoder, Matrix
from coopfit.data.outcome import Outcome
from coopfit.data.preparation import Preparation


@dataclass
class Samples:
    """The labelled rows come first and the unlabelled ones after them.

    `outcome` and `offset` (outputs, rows) cover the labelled rows; all else covers every row.
    """

    encoders: dict[str, Encoder]
    matrices: dict[str, Matrix]
    outcome: Outcome
    weight: np.ndarray
    offset: np.ndarray
    groups: np.ndarray | None = None
    #: For each unlabelled row, the labelled row with the same sample ID, or -1.
    twins: np.ndarray | None = None
    clip: bool = True

    def fold(self, train: np.ndarray | None = None, test: np.ndarray | None = None) -> "Fold":
        """A fold by its labelled rows; by default, every row in training."""
        n = len(self.outcome)
        train = np.arange(n) if train is None else train
        test = np.arange(0) if test is None else test
        unlabelled = np.arange(n, len(self.weight))
        if self.twins is not None:
            unlabelled = unlabelled[~np.isin(self.twins, test)]
        if self.groups is not None:
            unlabelled = unlabelled[~np.isin(self.groups[unlabelled], self.groups[test])]
        return Fold(self, train[self.weight[train] > 0], unlabelled, test[self.weight[test] > 0])


@dataclass
class Fold:
    """Rows to learn from and rows to hold out, as indices into the shared `Samples`."""

    samples: Samples
    labelled: np.ndarray
    unlabelled: np.ndarray
    test: np.ndarray
    _preparations: dict[str, Preparation] = field(default_factory=dict)

    @cached_property
    def train(self) -> np.ndarray:
        return np.r_[self.labelled, self.unlabelled]

    def present(self, views: list[str], rows: np.ndarray) -> np.ndarray:
        """Which of the rows have each view: (views, rows)."""
        flags = [self.samples.matrices[view].present[rows] for view in views]
        return np.array(flags, dtype=bool).reshape(len(views), len(rows))

    def centring(self, view: str | None) -> np.ndarray:
        """Weights over `train` that centre a contribution: the labelled rows that have the view."""
        weight = self.samples.weight[self.train]
        weight[len(self.labelled) :] = 0
        if view is not None:
            weight *= self.samples.matrices[view].present[self.train]
        return weight / (weight.sum() or 1)

    def preparation(self, view: str) -> Preparation:
        """The view's filling, scaling and filters, learned from the labelled training rows."""
        if view not in self._preparations:
            matrix, weight = self.samples.matrices[view], self.centring(view)
            values, rows = matrix.values, self.train[weight > 0]
            if not len(rows):  # nothing to learn from: as if every cell were empty
                values, rows, weight = (
                    np.full((1, values.shape[1]), np.nan),
                    np.arange(1),
                    np.ones(1),
                )
            options = self.samples.encoders[view].options
            self._preparations[view] = Preparation.learn(values, rows, weight[weight > 0], options)
        return self._preparations[view]
