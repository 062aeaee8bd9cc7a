"""The transforms `log` and `clr`."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from coopfit.preprocessing.design import Design
from coopfit.preprocessing.operation import Operation
from coopfit.preprocessing.options import Preprocessing
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.steps.row import RowStep
from coopfit.preprocessing.transforms import Stage, of_columns
from coopfit.samples.samples import PerSample
from coopfit.soundness import require


@dataclass(frozen=True)
class Logarithm(RowStep):
    """log(x + pseudocount). If it is `centred`, less the mean of that over the row's logarithms."""

    key = "logarithm"
    pseudocount: float
    centred: bool
    columns: list[str] | None = None

    @classmethod
    def of(cls, stage: Stage, options: Preprocessing) -> Self:
        return cls(options.added, stage.transform == "clr", stage.named)

    @property
    def mixes_columns(self) -> bool:
        return self.centred

    def apply(self, design: Design, per_sample: PerSample) -> Design:
        self.refuse(
            design,
            lambda cells: cells <= -self.pseudocount,
            f"The {'clr' if self.centred else 'log'} transform needs values above -`pseudocount` "
            f"({self.pseudocount:g}).",
        )
        return super().apply(design, per_sample)

    def of_sparse(self, values: Any) -> Any:
        if self.centred or self.pseudocount != 1:
            return super().of_sparse(values)
        return values.log1p()

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        logs = np.log(np.add(values, self.pseudocount, dtype=values.dtype))
        if self.centred:
            counts = np.maximum((~np.isnan(logs)).sum(axis=1, keepdims=True), 1)
            logs -= np.nansum(logs, axis=1, keepdims=True) / counts
        return logs

    def operations(self, codebook: Codebook) -> list[Operation]:
        features = np.flatnonzero(self.taken(codebook))
        found = [Operation("log", features, common={"pseudocount": self.pseudocount})]
        if self.centred:
            found.append(Operation("centre", features, mixes=True))
        return found

    def check(self, n_features: int, what: str) -> None:
        require(0 <= self.pseudocount < np.inf and isinstance(self.centred, bool), what)
        super().check(n_features, what)

    def sentence(self) -> str:
        logs = "centred log-ratios" if self.centred else "logarithms"
        added = f" after adding {self.pseudocount:g}" if self.pseudocount else ""
        return f"took {logs}{of_columns(self.columns)}{added}"
