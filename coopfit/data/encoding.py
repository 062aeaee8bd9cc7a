"""From a view as the user gave it to a matrix of numbers, one row at a time.

Nothing here pools values across samples, so a view is encoded once for all folds. What is
learned from the training rows is in `preparation`.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.data.alignment import natural_order
from coopfit.data.preparation import Preprocessing
from coopfit.data.views import View
from coopfit.errors import InputError, listed


@dataclass
class Matrix:
    """An encoded view: a row per sample, with NaN in empty cells. Absent rows hold anything."""

    values: Any
    present: np.ndarray
    has_nan: bool

    @cached_property
    def by_column(self) -> Any:
        """The values in a form whose columns are cheap to take."""
        return self.values.tocsc() if sparse.issparse(self.values) else self.values

    @cached_property
    def observed_and_missing(self) -> tuple[Any, Any]:
        """The values with 0 in empty cells, and a sparse indicator of those cells or None."""
        if not self.has_nan:
            return self.values, None
        empty = np.isnan(self.values)
        observed = np.where(empty, 0, self.values)
        empty[~self.present] = False
        return observed, sparse.csr_array(empty, dtype=float)

    def above(self, other: "Matrix") -> "Matrix":
        """These rows, then the other's."""
        parts = [self.values, other.values]
        if sparse.issparse(self.values):
            values = sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")
        else:
            values = np.vstack([p.toarray() if sparse.issparse(p) else p for p in parts])
        return Matrix(values, np.r_[self.present, other.present], self.has_nan or other.has_nan)


@dataclass
class Encoder:
    """The columns, categories and transform of one view."""

    name: str
    shape: tuple[int, ...]
    columns: list[str] | None
    options: Preprocessing
    #: The levels of each text column. Two levels give one indicator, more give one each.
    levels: dict[str, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, view: View, options: Preprocessing) -> "Encoder":
        levels = {}
        if isinstance(view.values, pd.DataFrame):
            for label, column in view.values.items():
                if _is_text(name, column):
                    levels[str(label)] = sorted(set(_as_text(column).dropna()))
        columns = list(view.values.columns) if levels else view.columns
        if len(view.values.shape) > 2 and options.filters:
            raise InputError(f"view {name!r} is not a table, so its columns cannot be filtered.")
        return cls(name, tuple(view.values.shape[1:]), columns, options, levels)

    @property
    def is_table(self) -> bool:
        """Only a table's columns are held in range: a spot may fall on any pixel of an image."""
        return len(self.shape) == 1

    @property
    def n_features(self) -> int:
        return len(self.features) if self.levels else int(np.prod(self.shape))

    @cached_property
    def sources(self) -> list[str]:
        """For each encoded feature, the column that it comes from."""
        columns = self.columns or [str(j) for j in range(int(np.prod(self.shape)))]
        return [c for c in columns for _ in self._indicated(c)] if self.levels else columns

    @cached_property
    def features(self) -> list[str]:
        """The names of the encoded features; a category reads 'sex=M'."""
        if not self.levels:
            return self.sources
        return [
            column if level is None else f"{column}={level}"
            for column in self.columns or []
            for level in self._indicated(column)
        ]

    @cached_property
    def by_name(self) -> np.ndarray:
        """The features in an order that does not depend on that of named columns."""
        return natural_order(self.features) if self.columns else np.arange(self.n_features)

    def _indicated(self, column: str) -> list[str] | list[None]:
        levels = self.levels.get(column)
        return [None] if not levels else levels[1:] if len(levels) == 2 else levels

    def nothing(self, n_rows: int) -> Matrix:
        """Rows for samples that all lack this view."""
        return Matrix(sparse.csr_array((n_rows, self.n_features)), np.zeros(n_rows, bool), False)

    def encode(self, view: View, absent: str = "error", needed: set[str] | None = None) -> Matrix:
        """Encode a view. `absent` fills columns that it lacks; only the `needed` ones matter."""
        present = view.present()
        values = self._matched(view, absent, needed)
        if isinstance(values, pd.DataFrame) or self.levels:
            values = self._numbers(pd.DataFrame(values, columns=self.columns), view)
        else:
            values = values if sparse.issparse(values) else values.reshape(len(view), -1)
            values = self._transformed(values, self.sources, view)
        stored = values.data if sparse.issparse(values) else values
        suspect = stored.dtype.kind == "f" and not np.isfinite(stored.sum(dtype=float))
        if suspect:
            if sparse.issparse(values):
                self._refuse(values, lambda x: ~np.isfinite(x), view, "Give the view dense.")
            self._refuse(values, np.isinf, view, "Give a number, or NaN for an empty cell.")
        return Matrix(values, present, suspect)

    def _matched(self, view: View, absent: str, needed: set[str] | None) -> Any:
        """The view's values with the training columns, in the training order."""
        values = view.values
        if self.columns is None or view.columns is None:
            if tuple(values.shape[1:]) != self.shape:
                raise InputError(
                    f"view {self.name!r} has samples of shape {tuple(values.shape[1:])}, but was "
                    f"trained on {self.shape}. Without column names, columns match by position."
                )
            if isinstance(values, pd.DataFrame):
                return values.set_axis(self.columns or self.sources, axis=1)
            return values
        if view.columns == self.columns:
            return values
        places = pd.Index(view.columns).get_indexer(self.columns)
        lacking = [column for column, place in zip(self.columns, places, strict=True) if place < 0]
        used = [column for column in lacking if needed is None or column in needed]
        if used and absent == "error":
            raise InputError(
                f"view {self.name!r} lacks {len(used)} of the columns that the model uses: "
                f"{listed(used)}. Add them, or set `absent_columns` to 'zero' (not detected) or "
                "'mean' (not measured)."
            )
        filler = 0.0 if absent == "zero" else np.nan
        if isinstance(values, pd.DataFrame):
            return values.reindex(columns=self.columns, fill_value=filler)
        if sparse.issparse(values):
            if not used or absent == "zero":
                return sparse.csr_array(values[:, places].multiply(places >= 0))
            values = values.toarray()
        return np.where(places >= 0, values[:, places], filler)

    def _numbers(self, frame: pd.DataFrame, view: View) -> np.ndarray:
        """Numeric columns transformed, and indicators in the place of text columns."""
        frame = frame.rename(columns=str)
        numeric = frame.drop(columns=list(self.levels))
        for label in numeric.select_dtypes(exclude=["number", "bool"]):
            numeric[label] = _parsed(self.name, numeric[label])
        names = list(numeric.columns)
        values = self._transformed(numeric.to_numpy(float, na_value=np.nan), names, view)
        parts = dict(zip(names, values.T[:, :, None], strict=True))
        for label, levels in self.levels.items():
            text = _as_text(frame[label])
            indicators = np.column_stack([text == level for level in self._indicated(label)])
            # An unseen level counts as an empty cell, which is filled with the training mix.
            parts[label] = np.where(text.isin(levels).to_numpy()[:, None], indicators, np.nan)
        return np.hstack([parts[label] for label in frame.columns])

    def _transformed(self, values: Any, names: list[str], view: View) -> Any:
        transform, pseudocount = self.options.transform, self.options.pseudocount
        if transform is None:
            return values
        mend = f"The {transform} transform needs values above -`pseudocount` ({pseudocount:g})."
        if sparse.issparse(values) and not (transform == "log" and pseudocount == 1):
            values = values.toarray()
        self._refuse(values, lambda x: x <= -pseudocount, view, mend, names)
        if sparse.issparse(values):
            return values.log1p()
        logs = np.log(np.add(values, pseudocount, dtype=np.result_type(values, np.float32)))
        if transform == "clr":
            counts = np.maximum((~np.isnan(logs)).sum(axis=1, keepdims=True), 1)
            logs -= np.nansum(logs, axis=1, keepdims=True) / counts
        return logs

    def _refuse(
        self, values: Any, is_bad: Any, view: View, mend: str, names: list[str] | None = None
    ) -> None:
        if sparse.issparse(values):
            cells = values.tocoo()
            bad = is_bad(cells.data)
            rows, columns = cells.row[bad], cells.col[bad]
        else:
            rows, columns = np.nonzero(is_bad(values))
        if len(rows):
            row, column = rows[0], columns[0]
            sample = f"row {row}" if view.ids is None else f"sample {str(view.ids[row])!r}"
            raise InputError(
                f"view {self.name!r} holds {values[row, column]} at {sample}, "
                f"column {(names or self.features)[column]!r}. {mend}"
            )


def _as_text(column: pd.Series) -> pd.Series:
    """Levels as text. Whole numbers read alike whether or not an empty cell made them floats."""

    def text(value: Any) -> str:
        return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)

    return column.astype(object).map(text, na_action="ignore")


def _is_text(view: str, column: pd.Series) -> bool:
    """Whether a column holds categories, rather than numbers with perhaps a stray word."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if pd.api.types.is_numeric_dtype(column):
        return False
    if column.dtype.kind in "mM":
        raise InputError(
            f"view {view!r}: column {column.name!r} holds dates or durations. "
            "Turn it into a number, such as days since diagnosis."
        )
    given = column.dropna()
    if odd := [value for value in given if not np.isscalar(value)][:1]:
        raise TypeError(
            f"view {view!r}, column {column.name!r}: each cell of the argument must be a string "
            f"or a number, not a {type(odd[0]).__name__}."
        )
    return bool(pd.to_numeric(given, errors="coerce").notna().sum() < len(given) / 2)


def _parsed(view: str, column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    if len(stray := column[numbers.isna() & column.notna()]):
        raise InputError(
            f"view {view!r}: the numeric column {column.name!r} holds {stray.iloc[0]!r} in row "
            f"{str(stray.index[0])!r}. Replace it with a number or NaN; or, if the column holds "
            "categories, give it the dtype 'category'."
        )
    return numbers
