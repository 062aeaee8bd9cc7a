"""Filling a spectrum's empty cells from their neighbours. A column's mean would be a spike."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from coopfit.preprocessing.design import ColumnStep, Design, TrainingRows
from coopfit.preprocessing.matrix import Matrix
from coopfit.preprocessing.operation import Operation
from coopfit.preprocessing.options import Preprocessing
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.samples.samples import PerSample
from coopfit.soundness import require
from coopfit.spectra import is_spectrum

_ROWS_JUDGED = 50


@dataclass(frozen=True)
class Interpolation(ColumnStep):
    """A view takes it if it is a spectrum, and the user has named no `fill`."""

    key = "interpolation"
    rewrites = True
    had_gaps: bool

    @classmethod
    def learn(cls, options: Preprocessing, design: Design, training: TrainingRows) -> Self | None:
        codebook = design.codebook
        values = design.matrix.values
        is_plain = codebook.kind == "table" and not (codebook.expands or codebook.encoding)
        if options.fill or not is_plain or sparse.issparse(values):
            return None
        rows = training.labelled[:: len(training.labelled) // _ROWS_JUDGED + 1]
        if not is_spectrum(values[rows]):
            return None
        return cls(design.matrix.has_nan and bool(np.isnan(values[training.labelled]).any()))

    def apply(self, design: Design, per_sample: PerSample) -> Design:
        matrix = design.matrix
        if not matrix.has_nan:
            return design
        values = np.array(matrix.values)
        for row in values:
            known = np.flatnonzero(~np.isnan(row))
            if 0 < len(known) < len(row):
                row[:] = np.interp(np.arange(len(row)), known, row[known])
        return replace(design, matrix=Matrix.of(values, matrix.present))

    def operations(self, codebook: Codebook) -> list[Operation]:
        return [Operation("interpolate", np.arange(codebook.n_features), mixes=True)]

    def check(self, n_features: int, what: str) -> None:
        require(isinstance(self.had_gaps, bool), what)

    def sentence(self) -> str | None:
        return "interpolated missing values along the spectrum" if self.had_gaps else None
