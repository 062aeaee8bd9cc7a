"""The transforms `snv` and `derivative`, for spectra."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coopfit import spectra
from coopfit.errors import counted
from coopfit.preprocessing.design import Design, TrainingRows
from coopfit.preprocessing.matrix import tiles
from coopfit.preprocessing.operation import Operation
from coopfit.preprocessing.options import Preprocessing
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.steps.row import RowStep
from coopfit.preprocessing.transforms import Stage, of_columns
from coopfit.soundness import are_places, require


@dataclass(frozen=True)
class NormalVariate(RowStep):
    key = "normal_variate"
    columns: list[str] | None = None

    @classmethod
    def of(cls, stage: Stage, options: Preprocessing) -> Self:
        return cls(stage.named)

    @property
    def mixes_columns(self) -> bool:
        return True

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        return spectra.snv(values)

    def operations(self, codebook: Codebook) -> list[Operation]:
        return [Operation("snv", np.flatnonzero(self.taken(codebook)), mixes=True)]

    def sentence(self) -> str:
        values = f"each sample's values{of_columns(self.columns)}"
        return f"scaled {values} to a mean of 0 and an SD of 1 (standard normal variate)"


@dataclass(frozen=True)
class Derivative(RowStep):
    """`gaps` has the first column of each later range, counted among those that it takes."""

    key = "derivative"
    learns = True
    gaps: np.ndarray
    columns: list[str] | None = None

    @classmethod
    def of(cls, stage: Stage, options: Preprocessing) -> Self:
        return cls(np.arange(0), stage.named)

    def taught(self, design: Design, training: TrainingRows) -> Self:
        parts = tiles(design.matrix.values, training.labelled, self.taken(design.codebook))
        return replace(self, gaps=spectra.gaps(np.hstack(list(parts))))

    @property
    def mixes_columns(self) -> bool:
        return True

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        return spectra.derivative(values, self.gaps)

    def operations(self, codebook: Codebook) -> list[Operation]:
        features = np.flatnonzero(self.taken(codebook))
        ranges = self.gaps.searchsorted(np.arange(len(features)), "right")
        common = {"reach": spectra.reach_of(len(features))}
        return [Operation("derivative", features, {"range": ranges}, common, mixes=True)]

    def check(self, n_features: int, what: str) -> None:
        require(are_places(self.gaps, n_features) and (np.diff(self.gaps) > 0).all(), what)
        super().check(n_features, what)

    def sentence(self) -> str:
        taken = f"took the Savitzky-Golay first derivative{of_columns(self.columns)}"
        ranges = f", within each of {counted(len(self.gaps) + 1, 'range')}" * bool(len(self.gaps))
        return f"{taken} (over 2% of the columns{ranges})"
