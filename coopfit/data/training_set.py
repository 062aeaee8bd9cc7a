"""The encoded training data, and one fold of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from coopfit.data.encoding import Encoder, Matrix
from coopfit.data.outcome import Outcome, finite_numbers, offsets
from coopfit.data.preparation import Preparation, Preprocessing
from coopfit.data.ranks import learn_knots, normal_scores
from coopfit.data.samples import Samples, related
from coopfit.data.views import Views, stored
from coopfit.errors import InputError, did_you_mean


@dataclass
class TrainingSet:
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
    #: By view, flags for the only features that learners are given.
    only: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, samples: Samples, preprocess: Mapping[str, Any] | None = None) -> "TrainingSet":
        """Encode the labelled samples."""
        given, outcome, n = stored(samples.X), samples.outcome, len(samples.X)
        if n < 2:
            raise InputError(f"There is only {n} sample; a fit needs at least 2.")
        weight = np.ones(n)
        if (sample_weight := samples.fit_params.get("sample_weight")) is not None:
            weight = finite_numbers(sample_weight, "sample_weight", negative=False)
            if not weight.any():
                raise InputError("Every sample_weight is zero. At least one must be positive.")
        options = {name: Preprocessing.of(name, (preprocess or {}).get(name)) for name in given}
        encoders = {name: Encoder.of(name, view, options[name]) for name, view in given.items()}
        matrices = {name: encoders[name].encode(view) for name, view in given.items()}
        for name, matrix in matrices.items():
            if not matrix.present.any():
                raise InputError(
                    f"view {name!r} has no values for any labelled sample. Leave it out."
                )
        offset = offsets(samples.fit_params.get("offset"), outcome.n_outputs, n)
        return cls(encoders, matrices, outcome, weight, offset)

    def add_unlabelled(self, views: Views, absent_columns: Mapping[str, str]) -> None:
        """Append rows without an outcome, each weighing as much as the mean labelled one."""
        if unknown := [name for name in views.names if name not in self.encoders]:
            raise InputError(
                f"`unlabeled` has the view {unknown[0]!r}, which the labelled samples lack. "
                f"{did_you_mean(unknown[0], self.encoders)}"
            )
        for name, encoder in self.encoders.items():
            view = stored(views).get(name)
            rows = encoder.nothing(len(views))
            if view is not None:
                rows = encoder.encode(view, absent_columns.get(name, "error"))
            self.matrices[name] = self.matrices[name].above(rows)
        typical = self.weight[self.weight > 0].mean()
        self.weight = np.r_[self.weight, np.full(len(views), typical)]

    @property
    def width(self) -> int:
        """The features of all views."""
        return sum(encoder.n_features for encoder in self.encoders.values())

    @property
    def complete(self) -> bool:
        """Every labelled sample has every view."""
        return all(each.present[: len(self.outcome)].all() for each in self.matrices.values())

    def fold(self, train: np.ndarray | None = None, test: np.ndarray | None = None) -> "Fold":
        """A fold by its labelled rows; by default, every row in training."""
        n = len(self.outcome)
        train = np.arange(n) if train is None else train
        test = np.arange(0) if test is None else test
        unlabelled = np.arange(n, len(self.weight))
        if len(unlabelled):
            ours, theirs = (
                None if self.groups is None else self.groups[rows] for rows in (unlabelled, test)
            )
            unlabelled = unlabelled[~related(len(unlabelled), (self.twins, ours), (test, theirs))]
        return Fold(self, train[self.weight[train] > 0], unlabelled, test[self.weight[test] > 0])


@dataclass
class Fold:
    """Rows to learn from and rows to hold out, as indices into the shared `TrainingSet`."""

    samples: TrainingSet
    labelled: np.ndarray
    unlabelled: np.ndarray
    test: np.ndarray
    _preparations: dict[str, tuple[Matrix, Preparation]] = field(default_factory=dict)

    @cached_property
    def train(self) -> np.ndarray:
        return np.r_[self.labelled, self.unlabelled]

    @property
    def n_subjects(self) -> int:
        """Among the labelled rows."""
        groups = self.samples.groups
        return len(np.unique(self.labelled if groups is None else groups[self.labelled]))

    @cached_property
    def repeats_rows(self) -> bool:
        """A row is in training more than once, as in a bootstrap."""
        return len(np.unique(self.labelled)) < len(self.labelled)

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
        return self._prepared(view)[1]

    def matrix(self, view: str) -> Matrix:
        """All rows of the view. Folds share one matrix, unless each learns ranks of its own."""
        return self._prepared(view)[0]

    def _prepared(self, view: str) -> tuple[Matrix, Preparation]:
        if view in self._preparations:
            return self._preparations[view]
        encoder, matrix = self.samples.encoders[view], self.samples.matrices[view]
        weight, options = self.centring(view), encoder.options
        rows, weight = self.train[weight > 0], weight[weight > 0]
        if not len(rows):  # nothing to learn from: as if every cell were empty
            empty = np.full((1, encoder.n_features), np.nan)
            learned = Preparation.learn(empty, np.arange(1), np.ones(1), options)
        else:
            learned = Preparation.learn(matrix.values, rows, weight, options)
        if options.transform == "rank" and len(rows):
            knots, keep = learn_knots(encoder, matrix, rows), learned.keep
            matrix = normal_scores(encoder, matrix, knots)
            learned = Preparation.learn(
                matrix.values, rows, weight, Preprocessing(fill=options.fill)
            )
            learned = replace(learned, keep=keep, scale=keep * learned.scale, knots=knots)
        if (only := self.samples.only.get(view)) is not None:
            learned = replace(learned, keep=learned.keep & only, scale=learned.scale * only)
        return self._preparations.setdefault(view, (matrix, learned))
