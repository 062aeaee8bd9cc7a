"""The members of bags as rows of numbers. Only one bag's rows are copied at a time."""

import pickle
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.errors import InputError, counted, listed
from coopfit.views.cells import holds_numbers
from coopfit.views.raw import channels
from coopfit.views.raw.store import RawForm

_SHOWN_COLUMNS = 3


class MemberRows:
    """`values` gives the rows of any positions, as an array, a map or a sparse matrix does."""

    def __init__(self, values: Any, columns: list[str] | None, owner: str = "Bags") -> None:
        self._levels: dict[str, list[str]] = {}
        if isinstance(values, pd.DataFrame) and not all(map(holds_numbers, values.dtypes)):
            values, self._levels = channels.as_numbers(values, owner)
            columns = list(values.columns)
        if isinstance(values, pd.DataFrame):
            values = values.to_numpy(float, na_value=np.nan)
        if len(values.shape) != 2 or not values.shape[1]:
            raise InputError(
                f"{owner}: its members have the shape {values.shape}. Give a table with a row of "
                "numbers for each member, or `Images` or `Text`."
            )
        self._values = values
        self._owner = owner
        self.has_names = columns is not None
        self.columns = columns or [str(number) for number in range(values.shape[1])]
        self.filled = np.ones(values.shape[0], bool)
        #: For new samples: each training column's place among these or -1, and what is then there.
        self._places: np.ndarray | None = None
        self._fillers = np.zeros(0)

    @property
    def form(self) -> RawForm:
        return RawForm("bags", tuple(self.columns), members="table")

    def like(self, trained: RawForm, name: str, absent: str) -> Self:
        changed = copy(self)
        changed.columns = list(trained.channels)
        if not self.has_names and len(self.columns) != len(trained.channels):
            raise InputError(
                f"view {name!r}: its members have {len(self.columns)} columns, and had "
                f"{len(trained.channels)} in training. Without names, columns match by position."
            )
        if self.has_names:
            zeros, _ = channels.matched(name, self.columns, self._levels, trained, absent)
            changed._places = pd.Index(self.columns).get_indexer(changed.columns)
            is_zero = pd.Index(changed.columns).isin(list(zeros)) | (absent == "zero")
            changed._fillers = np.where(is_zero, 0.0, np.nan)
        return changed

    def take(self, members: np.ndarray, sample: str) -> Any:
        """A data frame, or a sparse matrix if the table is one."""
        rows = self._values[members]
        if np.isinf(rows.data if sparse.issparse(rows) else rows).any():
            raise InputError(
                f"{self._owner}: a member of {sample} has an infinite value. Give a number, or "
                "leave the cell empty."
            )
        if self._places is not None:
            rows = rows[:, self._places]
            if (self._places < 0).any():
                rows = rows.toarray() if sparse.issparse(rows) else rows
                rows = np.where(self._places < 0, self._fillers, rows)
        return (
            rows if sparse.issparse(rows) else pd.DataFrame(rows, columns=self.columns, copy=False)
        )

    def content(self, members: np.ndarray) -> bytes:
        rows = self._values[members]
        parts = [rows.data, rows.indices, rows.indptr] if sparse.issparse(rows) else [rows]
        described = pickle.dumps((str(rows.dtype), rows.shape, self._fillers.tolist()))
        return described + b"".join(part.tobytes() for part in parts)

    def describe(self) -> str:
        if not self.has_names:
            return counted(len(self.columns), "column")
        return f"values: {listed(self.columns, _SHOWN_COLUMNS)}"
