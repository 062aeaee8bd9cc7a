"""The transform `cpm`, for counts whose totals differ between samples."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from coopfit.preprocessing.design import Design
from coopfit.preprocessing.operation import Operation
from coopfit.preprocessing.options import Preprocessing
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.steps.row import RowStep
from coopfit.preprocessing.transforms import Stage, of_columns
from coopfit.samples.samples import PerSample


@dataclass(frozen=True)
class PerMillion(RowStep):
    """Each row scaled to a total of a million. A row of zeros stays so."""

    key = "per_million"
    columns: list[str] | None = None

    @classmethod
    def of(cls, stage: Stage, options: Preprocessing) -> Self:
        return cls(stage.named)

    @property
    def mixes_columns(self) -> bool:
        return True

    def apply(self, design: Design, per_sample: PerSample) -> Design:
        mend = "The cpm transform is for counts, which are never negative. Choose another."
        self.refuse(design, lambda cells: cells < 0, mend)
        return super().apply(design, per_sample)

    def of_sparse(self, values: Any) -> Any:
        return sparse.csr_array(values.multiply(_factors(values.sum(axis=1))))

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        return values * _factors(np.nansum(values, axis=1))

    def operations(self, codebook: Codebook) -> list[Operation]:
        return [Operation("cpm", np.flatnonzero(self.taken(codebook)), mixes=True)]

    def sentence(self) -> str:
        return f"scaled each sample's values{of_columns(self.columns)} to counts per million"


def _factors(totals: np.ndarray) -> np.ndarray:
    return 1e6 / np.where(totals > 0, totals, 1e6).reshape(-1, 1)
