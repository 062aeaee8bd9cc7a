"""The encoded training data, and one fold of it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from coopfit.encoders.bound import BoundEncoder
from coopfit.errors import InputError, did_you_mean, warn
from coopfit.options import Filling, fillings_of
from coopfit.preprocessing.design import Design, TrainingRows
from coopfit.preprocessing.encoder_fit import EncoderFit
from coopfit.preprocessing.matrix import Matrix
from coopfit.preprocessing.options import Preprocessing, Transform
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.view_steps import ViewSteps
from coopfit.samples.outcome import Outcome, offsets, one_column
from coopfit.samples.samples import PerSample, Samples
from coopfit.views.alignment import positions
from coopfit.views.labels import places_among
from coopfit.views.views import stored


@dataclass(frozen=True, kw_only=True)
class TrainingSet(PerSample):
    """The labelled rows come first and the unlabelled ones after them.

    `weight`, `groups`, `batch` and the matrices cover every row, and all else the labelled ones.

    Attributes:
        steps: each view's, as far as all folds share them, and `matrices` is what they make.
        offset: (outputs, rows).
        groups: each row's subject, as an integer.
        batch: None for an unlabelled row that has none.
        labelled_row: for each unlabelled row, the labelled row with the same sample ID, or -1.
        only: by view, flags for the only features that learners are given.
        refits: for each view whose encoders learn from data, so that a fold must have its own.
        chosen: by view, what stands in `preprocess` for `transform: auto`.
    """

    steps: dict[str, ViewSteps]
    matrices: dict[str, Matrix]
    preprocess: Mapping[str, Preprocessing]
    outcome: Outcome
    weight: np.ndarray
    offset: np.ndarray = field()
    labelled_row: np.ndarray | None = None
    clip: bool = True
    only: Mapping[str, np.ndarray] = field(default_factory=dict)
    refits: Mapping[str, EncoderFit] = field(default_factory=dict)
    chosen: Mapping[str, Transform] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        samples: Samples,
        preprocess: Mapping[str, Preprocessing] | None = None,
        absent_columns: Mapping[str, Filling] | None = None,
        encoders: Mapping[str, Sequence[BoundEncoder]] | None = None,
    ) -> "TrainingSet":
        """Encode coded samples. `absent_columns` fills what the unlabelled ones lack.

        `encoders` has an entry for each view of images, text or series that a learner reads.
        """
        n = len(samples.X)
        if n < 2:
            raise InputError(f"There is only {n} sample; a fit needs at least 2.")
        weight = samples.weight
        if not weight.any():
            raise InputError("Every sample_weight is zero. At least one must be positive.")
        options = dict.fromkeys(samples.X.names, Preprocessing()) | dict(preprocess or {})
        fillings = fillings_of(absent_columns or {}, options)
        steps = {}
        matrices = {}
        refits = {}
        for name, view in stored(samples.X).items():
            if view.raw is None:
                codebook = Codebook.learn(name, view)
            else:
                fit = EncoderFit.of(samples, name, (encoders or {}).get(name, []), fillings[name])
                codebook = fit.codebook(np.flatnonzero(weight))
                if not all(encoder.frozen for encoder in fit.encoders):
                    refits[name] = fit
                if not fit.encoders:  # a placeholder, which a transform or filter might refuse
                    options[name] = Preprocessing()
            steps[name] = ViewSteps.shared(codebook, options[name])
            matrices[name] = steps[name].apply(samples).matrix
            if not matrices[name].present.any():
                raise InputError(
                    f"view {name!r} has no values for any labelled sample. Leave it out."
                )
        per_sample: dict[str, Any] = samples.keywords() | {
            "offset": offsets(samples.offset, samples.outcome.n_outputs, n),
            "groups": _subjects(samples),
            "batch": _batches(samples),
        }
        labelled = cls(
            steps=steps,
            matrices=matrices,
            preprocess=options,
            outcome=samples.outcome,
            weight=weight,
            refits=refits,
            **per_sample,
        )
        if samples.unlabeled is None:
            return labelled
        return labelled._with_unlabelled(samples.unlabeled, samples.X.ids, fillings)

    def _with_unlabelled(
        self, others: Samples, labelled_ids: pd.Index | None, fillings: Mapping[str, Filling]
    ) -> "TrainingSet":
        """With rows that have no outcome, each weighing as much as the mean labelled one."""
        views = others.X
        if unknown := [name for name in views.names if name not in self.steps]:
            raise InputError(
                f"`unlabeled` has the view {unknown[0]!r}, which the labelled samples lack. "
                f"{did_you_mean(unknown[0], self.steps)}"
            )
        matrices = {
            name: self.matrices[name].above(steps.apply(others, fillings[name]).matrix)
            for name, steps in self.steps.items()
        }
        counted = self.weight > 0
        share = self.outcome.share  # of a subject, whose follow-up may be cut into several rows
        typical = self.weight.sum() / (counted.sum() if share is None else share[counted].sum())
        weight = np.r_[self.weight, np.full(len(views), typical)]
        labelled_row = None
        if labelled_ids is not None and views.ids is not None and labelled_ids.is_unique:
            labelled_row = positions(views.ids, labelled_ids)
        return replace(self, matrices=matrices, weight=weight, labelled_row=labelled_row)

    def choosing(self, chosen: Mapping[str, Transform]) -> Self:
        """With these in the place of `transform: auto`, which until then changes nothing."""
        own = {view: self.preprocess[view].choosing(chosen[view]) for view in chosen}
        return replace(self, preprocess={**self.preprocess, **own}, chosen=chosen)

    def detached(self, views: Collection[str]) -> Self:
        """For later fits to these views: a copy that shares no cell with the caller's data."""
        matrices = {}
        for view, matrix in self.matrices.items():
            nothing = self.codebooks[view].nothing(len(matrix.present))
            unread = replace(nothing, present=matrix.present)
            matrices[view] = matrix.copy() if view in views else unread
        refits = {view: fit.copy() for view, fit in self.refits.items() if view in views}
        return replace(self, matrices=matrices, refits=refits)

    @cached_property
    def codebooks(self) -> dict[str, Codebook]:
        return {view: steps.codebook for view, steps in self.steps.items()}

    @property
    def width(self) -> int:
        """The features of all views."""
        return sum(codebook.n_features for codebook in self.codebooks.values())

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
        if self.labelled_row is not None:
            unlabelled = unlabelled[~np.isin(self.labelled_row, test)]
        if self.groups is not None:
            unlabelled = unlabelled[~np.isin(self.groups[unlabelled], self.groups[test])]
        return Fold(self, train[self.weight[train] > 0], unlabelled, test[self.weight[test] > 0])


def _batches(samples: Samples) -> np.ndarray | None:
    """Of the labelled rows, and then of the unlabelled ones."""
    parts = [samples] if samples.unlabeled is None else [samples, samples.unlabeled]
    if all(part.batch is None for part in parts):
        return None
    labels = [np.full(len(part.X), None) if part.batch is None else part.batch for part in parts]
    return np.concatenate(labels)


def _subjects(samples: Samples) -> np.ndarray | None:
    """An integer for the subject of each labelled row, and then of each unlabelled one."""
    if samples.groups is None:
        if samples.unlabeled and samples.unlabeled.groups is not None:
            raise InputError("`unlabeled_groups` needs `groups`, the labelled samples' subjects.")
        return None
    subjects = one_column(samples.groups, "groups")
    if samples.unlabeled:
        others = _unlabelled_subjects(samples.unlabeled.groups, len(samples.unlabeled.X))
        known = pd.unique(subjects.astype(object))
        places = places_among(others, known)
        subjects = np.r_[subjects.astype(object), np.where(places < 0, others, known[places])]
    return pd.factorize(subjects, sort=True)[0]


def _unlabelled_subjects(given: np.ndarray | None, n: int) -> np.ndarray:
    if given is not None:
        return one_column(given, "unlabeled_groups").astype(object)
    warn(
        "The unlabelled samples are taken to be of other subjects than the labelled ones. If "
        "some are not, give `unlabeled_groups`, so that they are held out with their subject."
    )
    return np.array([f"\0unlabelled {row}" for row in range(n)], dtype=object)


@dataclass
class Fold:
    """Rows to learn from and rows to hold out, as indices into the shared `TrainingSet`."""

    samples: TrainingSet
    labelled: np.ndarray
    unlabelled: np.ndarray
    test: np.ndarray
    _learned: dict[str, tuple[ViewSteps, Design]] = field(default_factory=dict)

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

    def steps(self, view: str) -> ViewSteps:
        """The view's steps, learned from the training rows."""
        return self._learn(view)[0]

    def design(self, view: str) -> Design:
        """All rows of the view after those steps. Folds share one matrix unless a step rewrites."""
        return self._learn(view)[1]

    def codebook(self, view: str) -> Codebook:
        """That of all samples, unless the fold fits encoders, which may give other columns."""
        if view not in self.samples.refits:
            return self.samples.codebooks[view]
        return self.steps(view).codebook

    def keeping(self, flags: Mapping[str, np.ndarray]) -> "Fold":
        """The same rows and steps, with only the flagged features of these views left in use."""
        learned = dict(self._learned)
        for view, keeps in flags.items():
            steps, design = self._learn(view)
            learned[view] = steps, replace(design, scale=design.scale * keeps)
        return replace(self, _learned=learned)

    def places_in_whole(self, view: str) -> np.ndarray:
        """Each of the fold's features among those of all samples, or -1."""
        return _places_by_name(self.codebook(view), self.samples.codebooks[view])

    def _learn(self, view: str) -> tuple[ViewSteps, Design]:
        if view in self._learned:
            return self._learned[view]
        samples = self.samples
        options = samples.preprocess[view]
        steps = samples.steps[view]
        matrix = samples.matrices[view]
        weight = self.centring(view)
        rows = self.train[weight > 0]
        if view in samples.refits and len(rows) and not self._has_every_row:
            steps, matrix = samples.refits[view].for_fold(rows, options)
        if (only := samples.only.get(view)) is not None:
            places = _places_by_name(steps.codebook, samples.codebooks[view])
            only = only[places] & (places >= 0)
        training = TrainingRows(rows, weight[weight > 0], self.unlabelled, self._per_sample, only)
        steps, design = steps.learn(options, matrix, training)
        if not samples.clip:
            design = replace(design, limits=None)
        return self._learned.setdefault(view, (steps, design))

    @property
    def _per_sample(self) -> PerSample:
        """A row that is not of this fold is of no batch, and so corrects no other."""
        batch = self.samples.batch
        if batch is None:
            return self.samples
        is_ours = np.isin(np.arange(len(batch)), np.r_[self.train, self.test])
        return replace(self.samples, batch=np.where(is_ours, batch, np.array(None)))

    @property
    def _has_every_row(self) -> bool:
        weight = self.samples.weight[: len(self.samples.outcome)]
        return np.array_equal(self.labelled, np.flatnonzero(weight))


def _places_by_name(own: Codebook, whole: Codebook) -> np.ndarray:
    if own is whole:
        return np.arange(whole.n_features)
    return pd.Index(whole.features).get_indexer(own.features)
