"""The forms in which users give data, for editors and type checkers."""

from collections.abc import Mapping
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse


class HasShape(Protocol):
    """`Views`, a sparse matrix, an AnnData, a MuData, or a frame of any library."""

    @property
    def shape(self) -> Any: ...


#: X: a view by name, or one table.
Data: TypeAlias = Mapping[str, Any] | HasShape | ArrayLike
#: y, or another argument with a value for each sample.
Values: TypeAlias = Mapping[str, Any] | HasShape | ArrayLike
#: The same, once it has been read.
PerSample: TypeAlias = np.ndarray | pd.Series | pd.DataFrame
#: Numbers with a row for each sample.
Cells: TypeAlias = np.ndarray | sparse.sparray
#: For X as one table, each view's columns.
Columns: TypeAlias = Mapping[str, ArrayLike | slice]
#: What stands for a column that a model uses and new data lacks.
Filling: TypeAlias = Literal["error", "zero", "mean"]
