"""The transforms `log` and `clr`. A category's indicators are left as they are."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from coopfit.preprocessing.design import Design, RowStep
from coopfit.preprocessing.options import Preprocessing
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.transforms import columns_taking, features_of, of_columns
from coopfit.samples.samples import PerSample
from coopfit.soundness import are_names, require
from coopfit.views.mapped import by_rows, empty_beside, is_mapped


@dataclass(frozen=True)
class Logarithm(RowStep):
    """log(x + pseudocount). If it is `centred`, less the mean of that over the row's logarithms.

    Attributes:
        columns: those that it is taken of, if not all numbers.
    """

    key = "logarithm"
    pseudocount: float
    centred: bool
    columns: list[str] | None = None

    @classmethod
    def of(cls, options: Preprocessing, codebook: Codebook) -> list[Self]:
        pseudocount = 1.0 if options.pseudocount is None else options.pseudocount
        is_by_column = isinstance(options.transform, dict)
        return [
            cls(pseudocount, transform == "clr", columns if is_by_column else None)
            for transform in ("log", "clr")
            if (columns := columns_taking(transform, options, codebook))
        ]

    @property
    def mixes_columns(self) -> bool:
        return self.centred

    def apply(self, design: Design, per_sample: PerSample) -> Design:
        values = design.matrix.values
        if sparse.issparse(values) and values.dtype.kind != "f":
            values = values.astype(float)
        taken = design.codebook.is_numeric
        if self.columns is not None:
            taken = features_of(self.columns, design.codebook)
        if sparse.issparse(values) and (self.centred or self.pseudocount != 1 or not taken.all()):
            values = values.toarray()
        design.holding(values, design.ids).refuse(
            lambda cells: (cells <= -self.pseudocount) & (taken.all() or taken),
            f"The {'clr' if self.centred else 'log'} transform needs values above -`pseudocount` "
            f"({self.pseudocount:g}).",
        )
        logs = self._of_matrix(values, taken)
        return replace(design, matrix=replace(design.matrix, values=logs))

    def _of_matrix(self, values: Any, taken: np.ndarray) -> Any:
        if sparse.issparse(values):
            return values.log1p()
        if not taken.all():
            logs = np.array(values, np.result_type(values.dtype, float))
            logs[:, taken] = self._of_rows(values[:, taken])
            return logs
        if not is_mapped(values):
            return self._of_rows(values)
        logs = empty_beside(values, values.shape, self._of_rows(values[:1]).dtype)
        for part in by_rows(values):
            logs[part] = self._of_rows(values[part])
        return logs

    def _of_rows(self, values: np.ndarray) -> np.ndarray:
        if values.dtype.kind != "f":  # the logarithm of a small integer would be as coarse
            values = values.astype(float)
        logs = np.log(np.add(values, self.pseudocount, dtype=values.dtype))
        if self.centred:
            counts = np.maximum((~np.isnan(logs)).sum(axis=1, keepdims=True), 1)
            logs -= np.nansum(logs, axis=1, keepdims=True) / counts
        return logs

    def check(self, n_features: int, what: str) -> None:
        require(0 <= self.pseudocount < np.inf and isinstance(self.centred, bool), what)
        require(are_names(self.columns or []), what)

    def sentence(self) -> str:
        logs = "centred log-ratios" if self.centred else "logarithms"
        added = f" after adding {self.pseudocount:g}" if self.pseudocount else ""
        return f"took {logs}{of_columns(self.columns)}{added}"
