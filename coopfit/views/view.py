"""`View`: the values and labels of one view, from whatever container they came in."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.errors import InputError, listed, warn
from coopfit.views.alignment import distinct_names, numbered, positions, sample_ids
from coopfit.views.cells import holds_numbers
from coopfit.views.containers import as_array, computable, is_anndata, plain
from coopfit.views.from_r import with_na
from coopfit.views.mapped import rows_of
from coopfit.views.raw.containers import RawView, samples_of
from coopfit.views.raw.store import RawKind, RawSamples

ViewKind = Literal["table", "image", "series"]

# A sample with two axes is an image if it is at least this many pixels a side, and no more than so
# many times as long as wide. Otherwise it is a series with channels.
_LEAST_SIDE = 8
_MOST_OBLONG = 3


def kind_of(shape: tuple[int, ...], *, ordered: bool = False) -> ViewKind:
    """The kind of a view whose samples have this shape.

    A row of columns is a table, unless the view's learner declares that they are `ordered`.
    """
    if len(shape) == 1:
        return "series" if ordered else "table"
    if len(shape) > 2 or min(shape) >= max(_LEAST_SIDE, max(shape) / _MOST_OBLONG):
        return "image"
    return "series"


@dataclass(frozen=True)
class View:
    """`values` is an N-d array, a sparse matrix, `RawSamples`, or a frame with categories."""

    values: Any
    ids: pd.Index | None = None
    columns: list[str] | None = None
    #: False for rows that stand in for a sample the view lacks. None: it lacks none.
    measured: np.ndarray | None = None
    #: Whether its text columns are known to be categories, as a file's reader has made sure.
    typed: bool = True

    def __len__(self) -> int:
        return self.values.shape[0]

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one sample."""
        return tuple(self.values.shape[1:])

    @property
    def raw(self) -> RawSamples | None:
        """Its images, texts or series, if an encoder is yet to turn them into numbers."""
        return self.values if isinstance(self.values, RawSamples) else None

    @property
    def kind(self) -> ViewKind | RawKind:
        return kind_of(self.shape) if self.raw is None else self.raw.store.kind

    def take(self, rows: np.ndarray) -> "View":
        """The given rows, where -1 stands for a sample that the view lacks."""
        if len(rows) == len(self) and np.array_equal(rows, np.arange(len(self))):
            return self
        if not len(self):
            raise InputError("A view has no rows. Leave it out if no sample has it.")
        if self.raw is not None:
            return View(self.raw.take(rows))
        values = self.values
        values = values.iloc[rows] if isinstance(values, pd.DataFrame) else rows_of(values, rows)
        measured = (rows >= 0) & (True if self.measured is None else self.measured[rows])
        return replace(self, values=values, ids=None, measured=None if measured.all() else measured)

    def on(self, ids: pd.Index) -> "View":
        """The view with a row for each of these sample IDs."""
        return replace(self.take(positions(ids, pd.Index(self.ids))), ids=ids)

    def column(self, name: str) -> pd.Series | None:
        """A table's column, with NaN where a sample lacks the view; None if it has no such one."""
        names = self.columns or [str(at) for at in range(math.prod(self.shape))]
        if self.kind != "table" or name not in names:
            return None
        place = names.index(name)
        if isinstance(self.values, pd.DataFrame):
            values = self.values.iloc[:, place].astype(object).to_numpy()
        else:
            values = as_array(self.values[:, [place]])[:, 0]
        return pd.Series(values).where(self.present())

    def present(self) -> np.ndarray:
        """Which samples have this view: it has a row for them, with at least one value."""
        if self.raw is not None:
            return self.raw.present
        present = np.ones(len(self), bool) if self.measured is None else self.measured.copy()
        if isinstance(self.values, pd.DataFrame):
            present &= self.values.notna().any(axis=1).to_numpy()
        elif not sparse.issparse(self.values) and self.values.dtype.kind == "f" and len(self):
            flat = self.values.reshape(len(self), -1)
            for row in np.flatnonzero(np.isnan(flat[:, 0])):
                present[row] &= not np.isnan(flat[row]).all()
        return present


def _from_frame(name: str, frame: pd.DataFrame) -> View:
    named = not frame.columns.equals(numbered(frame.columns))
    columns = distinct_names(frame.columns)
    if frame.columns.has_duplicates:
        repeated = listed(frame.columns[frame.columns.duplicated()].unique())
        message = f"view {name!r}: repeated feature names are kept apart as 'name#2': {repeated}."
        warn(message)
    kinds = set(frame.dtypes)
    values: Any
    if not all(map(holds_numbers, kinds)):
        return View(frame.set_axis(columns, axis=1), sample_ids(frame), columns, typed=False)
    if kinds and all(isinstance(kind, pd.SparseDtype) and _fills_zero(kind) for kind in kinds):
        values = computable(sparse.csr_array(frame.sparse.to_coo()))
    elif kinds == {np.dtype("float32")}:
        values = frame.to_numpy()
    else:
        values = as_floats(frame)
    return View(values, sample_ids(frame), columns if named else None)


def _fills_zero(kind: pd.SparseDtype) -> bool:
    return not pd.isna(kind.fill_value) and kind.fill_value == 0


def as_floats(frame: pd.DataFrame) -> np.ndarray:
    """Numeric columns of any types side by side, with NaN for what is missing."""
    return frame.to_numpy(dtype=float, na_value=np.nan)


def _from_sparse(name: str, data: Any) -> View:
    if data.dtype.kind == "c":
        raise InputError(f"view {name!r} holds {data.dtype} values. Give real numbers.")
    values = sparse.csr_array(data.reshape(-1, 1) if data.ndim == 1 else data)
    if not values.has_canonical_format:  # a cell that is stored in parts would be clipped in parts
        values = values.copy()
        values.sum_duplicates()
    return View(computable(values))


def as_view(name: str, data: Any) -> View:
    if isinstance(data, View):
        return data
    if isinstance(data, RawView):
        return View(samples_of(data), data.ids)
    if is_anndata(data):
        if data.X is None:
            raise InputError(f"view {name!r}: the AnnData has no X. Give `.to_df(layer)`.")
        values = as_view(name, data.X).values
        return View(values, pd.Index(data.obs_names), distinct_names(data.var_names))
    try:
        values = plain(data)
    except ValueError:
        raise InputError(
            f"view {name!r}: its samples differ in shape. Give images as coopfit.Images, and "
            "series as a long table in coopfit.TimeSeries; or pad or crop them to one shape."
        ) from None
    values = with_na(values, f"view {name!r}")
    if isinstance(values, pd.Series | pd.DataFrame):
        return _from_frame(name, values.to_frame() if values.ndim == 1 else values)
    if sparse.issparse(values):
        return _from_sparse(name, values)
    if values.ndim == 0:
        raise InputError(f"view {name!r} is a {type(data).__name__}. Give an array or data frame.")
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim > 2:
        values = as_array(values)
    if values.dtype.kind in "biuf":
        return View(computable(values))
    if values.ndim > 2 or values.dtype.kind == "c":
        raise InputError(f"view {name!r} holds {values.dtype} values. Give real numbers.")
    cells = values.astype(str) if values.dtype.kind == "S" else values
    return _from_frame(name, pd.DataFrame(cells).infer_objects())
