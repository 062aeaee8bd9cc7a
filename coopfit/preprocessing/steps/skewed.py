"""The transform `log_skewed`: logarithms of the columns that have a long tail in training."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from coopfit.errors import counted
from coopfit.preprocessing.design import Design, TrainingRows
from coopfit.preprocessing.matrix import tiles
from coopfit.preprocessing.operation import Operation
from coopfit.preprocessing.options import Preprocessing
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.steps.row import RowStep
from coopfit.preprocessing.tails import tails
from coopfit.preprocessing.transforms import Stage, of_columns
from coopfit.soundness import is_finite, require

_UNIT_QUANTILE = 0.1


def units_of(values: np.ndarray) -> np.ndarray:
    """The lowest decile of each skewed column's positive values, and 0 for the other columns."""
    is_skewed = (tails(values) > 0) & ~(values < 0).any(axis=0)
    skewed = values[:, is_skewed]
    positive = np.sort(np.where(skewed > 0, skewed, np.nan), axis=0)
    place = _UNIT_QUANTILE * ((skewed > 0).sum(axis=0) - 1)
    units = np.zeros(values.shape[1])
    units[is_skewed] = positive[place.astype(int), np.arange(len(place))]
    return units


@dataclass(frozen=True)
class SkewedLogarithm(RowStep):
    """log(1 + x / unit), whatever the column was measured in. A negative new value counts as 0.

    Attributes:
        units: for each feature that it takes. One that is not skewed has 0, and stays as it is.
    """

    key = "skewed_logarithm"
    learns = True
    units: np.ndarray
    columns: list[str] | None = None

    @classmethod
    def of(cls, stage: Stage, options: Preprocessing) -> Self:
        return cls(np.zeros(0), stage.named)

    def taught(self, design: Design, training: TrainingRows) -> Self:
        parts = tiles(design.matrix.values, training.labelled, self.taken(design.codebook))
        return replace(self, units=np.concatenate([units_of(part) for part in parts]))

    def unchanged(self, codebook: Codebook) -> list[str]:
        """The columns that it was offered, and found not to be skewed."""
        offered = np.flatnonzero(self.taken(codebook))
        return [codebook.sources[feature] for feature in offered[self.units == 0]]

    def of_sparse(self, values: Any) -> Any:
        made = sparse.csr_array(values, copy=True)
        made.data = _logarithms(made.data, self.units[made.indices])
        return made

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        return _logarithms(values, self.units)

    def operations(self, codebook: Codebook) -> list[Operation]:
        is_skewed = self.units > 0
        features = np.flatnonzero(self.taken(codebook))[is_skewed]
        return [Operation("log_skewed", features, {"unit": self.units[is_skewed]})]

    def check(self, n_features: int, what: str) -> None:
        units = self.units
        require(len(units) <= n_features and is_finite(units, len(units)), what)
        require((units >= 0).all(), what)
        super().check(n_features, what)

    def sentence(self) -> str | None:
        if not self.units.any():
            return None
        skewed = counted(int((self.units > 0).sum()), "feature")
        if self.columns is not None:
            skewed += f" among the values{of_columns(self.columns)}"
        return (
            f"took log(1 + x / c) of {skewed} (those with a skewness over 1.5, and with c the "
            "lowest decile of the positive values)"
        )


def _logarithms(values: np.ndarray, units: np.ndarray) -> np.ndarray:
    is_skewed = units > 0
    made = values.copy()
    made[..., is_skewed] = np.log1p(np.maximum(values[..., is_skewed], 0) / units[is_skewed])
    return made
