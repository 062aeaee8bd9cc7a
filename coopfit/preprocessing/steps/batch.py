"""Correcting a view for batches. docs/cohorts.md has the method.

Each batch's columns are moved, and perhaps scaled, to those of all training samples. No outcome
and no sample weight plays a part, since a new batch has neither.
"""

import re
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.errors import listed, warn
from coopfit.preprocessing.design import ColumnStep, Design, TrainingRows
from coopfit.preprocessing.matrix import ColumnSummary, Matrix
from coopfit.preprocessing.operation import Operation
from coopfit.preprocessing.options import Preprocessing
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.samples.samples import PerSample
from coopfit.soundness import are_flags, are_names, is_finite, require
from coopfit.views.containers import as_array
from coopfit.views.labels import places_among
from coopfit.views.mapped import by_rows, chunks, empty_beside

#: A batch of so many samples is corrected in full. The mean of fewer is too much their own signal.
FULL_SIZE = 20
#: A new batch seems to be several known ones if their centres explain this share of its variance.
_MIXED_SHARE = 0.5
_LEAST_LIKENESS = 0.8  # of a misspelt label to the right one, as difflib measures it


class _Moments(NamedTuple):
    """Of each column, over the cells that are not empty."""

    n_cells: np.ndarray
    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def of(cls, matrix: Matrix, rows: np.ndarray) -> "_Moments":
        summary = ColumnSummary.of(matrix.values, rows, np.ones(len(rows)))
        sd = np.sqrt(summary.variance) * summary.varies
        return cls(np.round(summary.seen * len(rows)), summary.mean, sd)


@dataclass(frozen=True)
class BatchCorrection(ColumnStep):
    """In batch b a value x becomes `mean + (x - centres[b]) * ratios[b]`.

    Attributes:
        mean: of each feature over the training samples.
        sd: its SD within the training batches, or 0 where it is not to be scaled.
        corrected: flags that leave out a category's indicators, and what training never saw.
        labels: the known batches.
        centres, ratios: (batches, features).
    """

    key = "batches"
    rewrites = True
    mean: np.ndarray
    sd: np.ndarray
    corrected: np.ndarray
    labels: list[str]
    centres: np.ndarray
    ratios: np.ndarray

    @classmethod
    def learn(cls, options: Preprocessing, design: Design, training: TrainingRows) -> Self | None:
        """Without labels, the training rows are one batch."""
        rows = training.labelled
        if options.batch is None or not len(rows):
            return None
        codebook = design.codebook
        matrix = design.matrix
        batch = training.per_sample.batch
        overall = _Moments.of(matrix, rows)
        by_batch = [] if batch is None else _moments_by_batch(matrix, rows, batch).values()
        counts = np.zeros(codebook.n_features)
        squares = np.zeros(codebook.n_features)
        for count, _, sd in by_batch:
            counts += count * (count > 1)
            squares += count * sd**2
        within = np.sqrt(np.divide(squares, counts, out=overall.sd**2, where=counts > 0))
        is_scaled = options.batch == "standardise"
        corrected = (overall.n_cells > 0) & codebook.is_numeric
        none = np.empty((0, codebook.n_features))
        made = cls(overall.mean, within * is_scaled, corrected, [], none, none)
        return made.knowing(matrix, rows, batch).knowing(matrix, training.unlabelled, batch)

    def places(self, batch: np.ndarray) -> np.ndarray:
        """Each label's place among the known ones, or -1. Case and spaces only break a tie."""
        places = places_among(batch, self.labels)
        known = [_folded(label) for label in self.labels]
        for label in pd.unique(batch[(places < 0) & pd.notna(batch)]):
            if known.count(_folded(label)) == 1:
                places[batch == label] = known.index(_folded(label))
        return places

    def _in_new_batches(self, matrix: Matrix, rows: np.ndarray, batch: np.ndarray) -> np.ndarray:
        """Those of the rows that have the view, in a batch that is not known."""
        rows = rows[matrix.present[rows] & pd.notna(batch[rows])]
        return rows[self.places(batch[rows]) < 0]

    def knowing(self, matrix: Matrix, rows: np.ndarray, batch: np.ndarray | None) -> Self:
        """Knowing also the batches of these rows, each from its own features."""
        if batch is None:
            return self
        new = _moments_by_batch(matrix, self._in_new_batches(matrix, rows, batch), batch)
        return replace(
            self,
            labels=[*self.labels, *new],
            centres=np.vstack([self.centres, *map(self._centre, new.values())]),
            ratios=np.vstack([self.ratios, *map(self._ratio, new.values())]),
        )

    def _centre(self, own: _Moments) -> np.ndarray:
        n = np.clip(own.n_cells, 1, FULL_SIZE)
        # From 0 for one sample to 1 at the full size. It rises fast, as a mean is soon known.
        share = (n - 1) / (n + 1) * (FULL_SIZE + 1) / (FULL_SIZE - 1)
        return self.mean + self.corrected * share * (own.mean - self.mean)

    def _ratio(self, own: _Moments) -> np.ndarray:
        share = (np.clip(own.n_cells, 1, FULL_SIZE) - 1) / (FULL_SIZE - 1)
        is_scaled = self.corrected & (self.sd > 0) & (own.sd > 0)
        return np.divide(self.sd, own.sd, out=np.ones(len(self.sd)), where=is_scaled) ** share

    def apply(self, design: Design, per_sample: PerSample) -> Design:
        """A new batch is corrected by its own rows. A row without a label stays as it is."""
        batch = per_sample.batch
        if batch is None:
            return design
        known = self.knowing(design.matrix, np.arange(len(batch)), batch)
        return replace(design, matrix=known._corrected(design.matrix, batch))

    def _corrected(self, matrix: Matrix, batch: np.ndarray) -> Matrix:
        # The last row of each serves the place -1.
        ratios = np.vstack([self.ratios, np.ones(len(self.mean))])
        shifts = self.mean - np.vstack([self.centres, self.mean]) * ratios
        places = self.places(batch)
        values = matrix.values.toarray() if sparse.issparse(matrix.values) else matrix.values
        corrected = empty_beside(values, values.shape, np.result_type(values.dtype, np.float32))
        for part in by_rows(values):
            corrected[part] = values[part] * ratios[places[part]] + shifts[places[part]]
        return Matrix(corrected, matrix.present, matrix.has_nan)

    def warn_of(self, design: Design, per_sample: PerSample) -> None:
        view = design.codebook.name
        batch = per_sample.batch
        if batch is None:
            self._warn_of_no_labels(view)
            return
        labels = pd.unique(batch[design.matrix.present & pd.notna(batch)])
        rows = self._in_new_batches(design.matrix, np.arange(len(batch)), batch)
        for label in labels[places_among(labels, self.labels) < 0]:
            if doubt := self._doubt(label, design.matrix, rows[batch[rows] == label]):
                warn(f"view {view!r}: the batch {label!r} {doubt}")
        warn_of_small_batches(view, batch[rows])

    def _warn_of_no_labels(self, view: str) -> None:
        if len(self.labels) > 1:
            warn(
                f"view {view!r} was corrected for the batches {listed(self.labels)} in training. "
                "These samples have no `batch`, so they are not, and their predictions may be far "
                "off. Give `batch=`, or `--batch` in the command. Of scikit-learn's scorers, only "
                "the estimator's own `score` is passed it."
            )

    def _doubt(self, label: str, matrix: Matrix, rows: np.ndarray) -> str | None:
        """Why the samples under a label that is not known may yet be of known batches."""
        [place] = self.places(np.array([label], object))
        if place >= 0:
            return f"is taken to be {self.labels[place]!r}. If it is another, name it apart."
        is_new = "is not one of training's, and is corrected by its own samples."
        if (alike := _misspelt(label, self.labels)) is not None:
            return f"{is_new} If it is {alike!r}, spell it so."
        if len(rows) >= FULL_SIZE and self._share_explained(matrix, rows) > _MIXED_SHARE:
            return (
                f"{is_new} But they seem to be of several of {listed(self.labels)}. Give each "
                "sample's own label, and not the name of their column."
            )
        return None

    def _share_explained(self, matrix: Matrix, rows: np.ndarray) -> float:
        """How much less the rows lie off their nearest known centres than off their own mean."""
        own = _Moments.of(matrix, rows)
        columns = np.flatnonzero(self.corrected & (own.sd > 0))
        if len(self.labels) < 2 or not len(columns):
            return 0.0
        centres = np.vstack([own.mean, self.centres])[:, columns]
        off_own = 0.0
        off_known = 0.0
        for part in chunks(len(rows), len(own.mean)):
            values = as_array(matrix.values[rows[part]])[:, columns]
            squares = [np.nansum(((values - at) / own.sd[columns]) ** 2, axis=1) for at in centres]
            off_own += squares[0].sum()
            off_known += np.min(squares[1:], axis=0).sum()
        return 1 - off_known / off_own

    def operations(self, codebook: Codebook) -> list[Operation]:
        features = np.flatnonzero(self.corrected)
        shifts = self.mean - self.centres * self.ratios
        each = {"ratios": self.ratios.T[features], "shifts": shifts.T[features]}
        return [Operation("batch", features, each, {"labels": self.labels})]

    def check(self, n_features: int, what: str) -> None:
        by_batch = len(self.labels), n_features
        require(are_names(self.labels) and are_flags(self.corrected, n_features), what)
        require(is_finite(self.mean, n_features) and is_finite(self.sd, n_features), what)
        require(is_finite(self.centres, *by_batch) and is_finite(self.ratios, *by_batch), what)
        require((self.sd >= 0).all() and (self.ratios > 0).all(), what)

    def sentence(self) -> str | None:
        if len(self.labels) < 2:
            return None
        moments = "means and SDs" if self.sd.any() else "means"
        return f"aligned the features' {moments} between batches"


def _folded(label: str) -> str:
    return "".join(label.casefold().split())


def _misspelt(label: str, known: list[str]) -> str | None:
    """The known label that this one is much like, unless the known ones are as alike."""
    near = get_close_matches(label, known, n=1, cutoff=_LEAST_LIKENESS)
    if not near or len(get_close_matches(near[0], known, n=2, cutoff=_LEAST_LIKENESS)) > 1:
        return None
    return near[0] if re.findall(r"\d+", near[0]) == re.findall(r"\d+", label) else None


def _moments_by_batch(matrix: Matrix, rows: np.ndarray, batch: np.ndarray) -> dict[str, _Moments]:
    codes, labels = pd.factorize(batch[rows], sort=True)
    return {label: _Moments.of(matrix, rows[codes == code]) for code, label in enumerate(labels)}


def warn_of_small_batches(view: str, batch: np.ndarray) -> None:
    """`batch` has the label of each sample that a correction is learned from."""
    sizes = pd.Series(batch, dtype=object).value_counts().sort_index()
    if len(small := sizes.index[sizes < FULL_SIZE]):
        warn(
            f"view {view!r}: the batch {listed(small)} has fewer than {FULL_SIZE} samples, so its "
            "correction is shrunk towards none, and a lone sample gets none. Give all samples of a "
            "batch together, or merge small batches that are alike."
        )
