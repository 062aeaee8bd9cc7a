"""Holding new values near the training range."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from coopfit.preprocessing.design import ColumnStep, Design, TrainingRows
from coopfit.preprocessing.matrix import extremes
from coopfit.preprocessing.options import Preprocessing
from coopfit.samples.samples import PerSample
from coopfit.soundness import is_finite, require
from coopfit.views.mapped import by_rows

#: The training range is widened by this share of it on each side.
_MARGIN = 0.5


def widened(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The limits for these training ranges, as (2, features)."""
    margin = _MARGIN * (high - low)
    return np.array([low - margin, high + margin])


@dataclass(frozen=True)
class Clip(ColumnStep):
    """Only a table's columns are held in range: a spot may fall on any pixel of an image."""

    key = "clip"
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def learn(cls, options: Preprocessing, design: Design, training: TrainingRows) -> Self | None:
        if design.codebook.kind != "table":
            return None
        summary = training.summary(design).filled(design.fill)
        limits = widened(summary.low, summary.high)
        if design.expansion is not None:  # a spline's terms must all stop at the same value
            limits = design.expansion(limits)
        return cls(*limits)

    @property
    def training_range(self) -> np.ndarray:
        """(2, features). For a spline's curved terms it is only rough."""
        margin = (self.high - self.low) * _MARGIN / (1 + 2 * _MARGIN)
        ends = np.array([self.low + margin, self.high - margin])
        return np.where(np.abs(ends) < 1e-14 * margin, 0, ends)  # what rounding leaves of a 0

    def apply(self, design: Design, per_sample: PerSample) -> Design:
        return replace(design, limits=(self.low, self.high))

    def wild(self, design: Design, columns: np.ndarray) -> list[str]:
        """Those of the columns that vary in training, and hold a value out of range, by name.

        A term's weight or an embedding has no unit to check, and is often new in a new sample.
        """
        codebook = design.codebook
        values = design.matrix.values
        present = design.matrix.present
        columns = columns[(design.scale[columns] > 0) & codebook.in_users_units[columns]]
        if not len(columns) or not present.any():
            return []
        if sparse.issparse(values):
            low, high = extremes(values[:, columns][present])
        else:
            parts = (values[part][:, columns][present[part]] for part in by_rows(values))
            low, high = extremes(np.vstack([extremes(part) for part in parts if len(part)]))
        is_wild = (low < self.low[columns]) | (high > self.high[columns])
        wild = columns[is_wild if design.beyond is None else is_wild | design.beyond[columns]]
        sources = dict.fromkeys(codebook.sources[feature] for feature in wild)
        return [f"{codebook.name}: {source}" for source in sources]

    def check(self, n_features: int, what: str) -> None:
        require(is_finite(self.low, n_features) and is_finite(self.high, n_features), what)
        require((self.low <= self.high).all(), what)

    def sentence(self) -> str:
        return "clipped outlying values of new samples to near the training range"
