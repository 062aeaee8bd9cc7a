"""`RowStep`: a transform that treats each row by itself. A category's indicators stay."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from coopfit.preprocessing.design import ColumnStep, Design, TrainingRows
from coopfit.preprocessing.options import Preprocessing
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.transforms import Stage, features_of
from coopfit.samples.samples import PerSample
from coopfit.soundness import are_names, require
from coopfit.views.mapped import by_rows, empty_beside, is_mapped


class RowStep(ColumnStep):
    """Unless it `learns`, or follows a step that does, all folds share its work."""

    rewrites = True
    learns: ClassVar[bool] = False
    #: Those that it transforms, if not all numbers.
    columns: list[str] | None

    @classmethod
    def of(cls, stage: Stage, options: Preprocessing) -> Self:
        """The step before it has learned anything."""
        raise NotImplementedError

    def taught(self, design: Design, training: TrainingRows) -> Self:
        """With what it learns from a fold's training rows."""
        return self

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        """Transform some dense rows of floats, which have only the columns that it takes."""
        raise NotImplementedError

    def of_sparse(self, values: Any) -> Any:
        """Transform all columns of a sparse matrix. Only a step that keeps zeros can stay so."""
        return self.of_rows(values.toarray())

    def taken(self, codebook: Codebook) -> np.ndarray:
        """Flags for the features that it transforms."""
        return codebook.is_numeric if self.columns is None else features_of(self.columns, codebook)

    @property
    def mixes_columns(self) -> bool:
        """Whether each feature that it transforms then rests on all the others."""
        return False

    def needs(self, wanted: np.ndarray, codebook: Codebook) -> np.ndarray:
        taken = self.taken(codebook)
        return wanted | taken if self.mixes_columns and wanted[taken].any() else wanted

    def refuse(self, design: Design, is_bad: Callable[[Any], Any], mend: str) -> None:
        """Raise for the first bad cell among those that it transforms."""
        taken = self.taken(design.codebook)
        values = design.matrix.values
        if sparse.issparse(values) and (is_bad(0) or not taken.all()):
            design = design.holding(values.toarray(), design.ids)
        design.refuse(lambda cells: is_bad(cells) & (taken.all() or taken), mend)

    def apply(self, design: Design, per_sample: PerSample) -> Design:
        values = self._of_matrix(design.matrix.values, self.taken(design.codebook))
        return replace(design, matrix=replace(design.matrix, values=values))

    def _of_matrix(self, values: Any, taken: np.ndarray) -> Any:
        if sparse.issparse(values) and taken.all():
            return self.of_sparse(_as_floats(values))
        if sparse.issparse(values):
            values = values.toarray()
        if not taken.all():
            made = np.array(values, np.result_type(values.dtype, float))
            made[:, taken] = self.of_rows(_as_floats(values[:, taken]))
            return made
        if not is_mapped(values):
            return self.of_rows(_as_floats(values))
        made = empty_beside(values, values.shape, self.of_rows(_as_floats(values[:1])).dtype)
        for part in by_rows(values):
            made[part] = self.of_rows(_as_floats(values[part]))
        return made

    def check(self, n_features: int, what: str) -> None:
        require(are_names(self.columns or []), what)


def _as_floats(values: Any) -> Any:
    """The logarithm of a small integer would be as coarse as the integer."""
    return values if values.dtype.kind == "f" else values.astype(float)
