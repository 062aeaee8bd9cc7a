"""`Views`: several views of the same samples, aligned row by row."""

import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.data.alignment import (
    check_overlap,
    distinct_names,
    positions,
    refuse_repeated,
    refuse_shuffled_numbers,
)
from coopfit.errors import DataWarning, InputError, did_you_mean, listed


@dataclass(frozen=True)
class View:
    """One view. `values` is an N-d array, a sparse matrix, or a frame if some columns are text."""

    values: Any
    ids: pd.Index | None = None
    columns: list[str] | None = None
    #: False for rows that stand in for a sample the view lacks. None: it lacks none.
    measured: np.ndarray | None = None

    def __len__(self) -> int:
        return self.values.shape[0]

    def take(self, rows: np.ndarray) -> "View":
        """The given rows, where -1 stands for a sample that the view lacks."""
        if len(rows) == len(self) and np.array_equal(rows, np.arange(len(self))):
            return self
        if not len(self):
            raise InputError("A view has no rows. Leave it out if no sample has it.")
        values = self.values
        values = values.iloc[rows] if isinstance(values, pd.DataFrame) else values[rows]
        measured = (rows >= 0) & (True if self.measured is None else self.measured[rows])
        return View(values, None, self.columns, None if measured.all() else measured)

    def on(self, ids: pd.Index) -> "View":
        """The view with a row for each of these sample IDs."""
        return replace(self.take(positions(ids, pd.Index(self.ids))), ids=ids)

    def present(self) -> np.ndarray:
        """Which samples have this view: it has a row for them, with at least one value."""
        present = np.ones(len(self), bool) if self.measured is None else self.measured.copy()
        if isinstance(self.values, pd.DataFrame):
            present &= self.values.notna().any(axis=1).to_numpy()
        elif not sparse.issparse(self.values) and self.values.dtype.kind == "f" and len(self):
            flat = self.values.reshape(len(self), -1)
            for row in np.flatnonzero(np.isnan(flat[:, 0])):
                present[row] &= not np.isnan(flat[row]).all()
        return present


def sample_ids(data: Any) -> pd.Index | None:
    """The sample IDs of a frame or series. Pandas' default row numbers are not IDs."""
    if not isinstance(data, pd.DataFrame | pd.Series):
        return None
    index = data.index
    if isinstance(index, pd.RangeIndex) and index.name is None and index.equals(_numbered(index)):
        return None
    return index.to_flat_index()


def _numbered(rows: Any) -> pd.Index:
    return pd.RangeIndex(len(rows))


def _from_frame(name: str, frame: pd.DataFrame) -> View:
    named = not frame.columns.equals(_numbered(frame.columns))
    columns = distinct_names(frame.columns)
    if frame.columns.has_duplicates:
        repeated = listed(frame.columns[frame.columns.duplicated()].unique())
        message = f"view {name!r}: repeated feature names are kept apart as 'name#2': {repeated}."
        warnings.warn(message, DataWarning, stacklevel=2)
    kinds = set(frame.dtypes)
    values: Any
    if not all(pd.api.types.is_numeric_dtype(kind) for kind in kinds):
        return View(frame.set_axis(columns, axis=1), sample_ids(frame), columns)
    if kinds and all(isinstance(kind, pd.SparseDtype) and kind.fill_value == 0 for kind in kinds):
        values = sparse.csr_array(frame.sparse.to_coo())
    elif kinds == {np.dtype("float32")}:
        values = frame.to_numpy()
    else:
        values = frame.to_numpy(dtype=float, na_value=np.nan)
    return View(values, sample_ids(frame), columns if named else None)


def _as_view(name: str, data: Any) -> View:
    if isinstance(data, View):
        return data
    if hasattr(data, "obs_names") and hasattr(data, "X"):  # AnnData
        values = _as_view(name, data.X).values
        return View(values, pd.Index(data.obs_names), distinct_names(data.var_names))
    if isinstance(data, pd.Series):
        data = data.to_frame()
    elif hasattr(data, "to_pandas"):  # polars, arrow
        data = data.to_pandas()
    if isinstance(data, pd.DataFrame):
        return _from_frame(name, data)
    if sparse.issparse(data):
        return View(sparse.csr_array(data))
    try:
        values = np.asarray(data)
    except ValueError:
        raise InputError(
            f"view {name!r}: its samples differ in shape. Pad or crop them to one shape."
        ) from None
    if values.ndim == 0:
        raise InputError(f"view {name!r} is a {type(data).__name__}. Give an array or data frame.")
    if values.ndim == 1:
        values = values[:, None]
    if values.dtype.kind in "biuf":
        return View(values)
    if values.ndim > 2 or values.dtype.kind == "c":
        raise InputError(f"view {name!r} holds {values.dtype} values. Give real numbers.")
    return _from_frame(name, pd.DataFrame(values).infer_objects())


def _join(views: dict[str, View]) -> tuple[dict[str, View], pd.Index | None, bool]:
    """Align the views. Also give the IDs, and whether all views had the same rows already."""
    named = {name: view.ids for name, view in views.items() if view.ids is not None}
    for name, ids in named.items():
        refuse_repeated(ids, f"view {name!r}")
    union = next(iter(named.values()), None)
    if union is None or all(ids.equals(union) for ids in named.values()):
        if len({len(view) for view in views.values()}) > 1:
            sizes = ", ".join(f"{name!r} has {len(view)}" for name, view in views.items())
            raise InputError(
                f"The views differ in their number of rows: {sizes}. Give data frames indexed "
                "by sample ID, or fill the rows of samples that lack a view with NaN."
            )
        return views, union, True
    if unnamed := [name for name in views if name not in named]:
        raise InputError(
            f"view {listed(unnamed)} has no sample IDs, and the other views do not list the same "
            "samples in the same order. Give every view as a data frame indexed by sample ID."
        )
    if len({ids.inferred_type for ids in named.values()}) > 1:
        named = {name: ids.astype(str) for name, ids in named.items()}
    for name, ids in named.items():
        others = [other for key, other in named.items() if key != name]
        rest = others[0].append(others[1:]).unique()
        check_overlap(ids, rest, f"view {name!r}", "the rest of the data")
    first, *later = named.values()
    union = first.append(later).unique()
    return {name: view.on(union) for name, view in views.items()}, union, False


class HasViews(Protocol):
    """A MuData."""

    @property
    def mod(self) -> Any: ...


class Views:
    """Several views of the same samples, which can be indexed by row like one table.

    Frames indexed by sample ID are joined by ID: the rows are those of the first view, then the
    samples that only later views have. Arrays are matched by position. A sample lacks a view
    when the view has no row for it, or a row of nothing but NaN.

    `views["rna"]` gives one view's data, and `views[rows]` gives `Views` of some samples.

    Parameters
    ----------
    data : dict or MuData
        Arrays, sparse matrices, data frames or AnnData, by the name of the view.
    ids : array-like, default=None
        Sample IDs for the views that have none of their own.

    Attributes
    ----------
    ids : Index or None
        The sample IDs, if there are any.
    names : list of str
        The names of the views.
    present : DataFrame
        Which sample has which view.
    shape : tuple
        The number of samples alone, where scikit-learn looks for it.

    Examples
    --------
    >>> import numpy as np
    >>> from coopfit import Views
    >>> views = Views({"a": np.zeros((4, 2)), "images": np.zeros((4, 8, 8))})
    >>> len(views), len(views[:3]), views["images"].shape
    (4, 3, (4, 8, 8))
    """

    def __init__(
        self, data: "Views | Mapping[Any, Any] | HasViews", ids: Collection[Any] | None = None
    ) -> None:
        data = data._views if isinstance(data, Views) else data
        data = data.mod if hasattr(data, "mod") and hasattr(data, "obs_names") else data  # MuData
        if not isinstance(data, Mapping) or not data:
            raise InputError("Give the views as a dict with at least one entry: {'rna': table}.")
        views = {str(name): _as_view(str(name), values) for name, values in data.items()}
        for name, view in views.items():
            if 0 in view.values.shape[1:]:
                raise InputError(f"view {name!r} has no columns. Leave it out.")
            if ids is not None and view.ids is None:
                if len(ids) != len(view):
                    raise InputError(f"view {name!r} has {len(view)} rows for {len(ids)} `ids`.")
                views[name] = replace(view, ids=pd.Index(ids))
        for name, values in data.items():
            if isinstance(values, pd.DataFrame) and views[str(name)].ids is None:
                for other, view in views.items():
                    refuse_shuffled_numbers(view.ids, len(values), f"view {other!r}", f"{name!r}")
        self._set(*_join(views))

    def _set(self, views: dict[str, View], ids: pd.Index | None, one_order: bool = True) -> None:
        self._views = {name: replace(view, ids=ids) for name, view in views.items()}
        self._one_order = one_order
        self.ids = ids

    @property
    def names(self) -> list[str]:
        """The names of the views."""
        return list(self._views)

    @property
    def present(self) -> pd.DataFrame:
        """Which sample has which view."""
        return pd.DataFrame({name: view.present() for name, view in self._views.items()}, self.ids)

    @property
    def shape(self) -> tuple[int]:
        """The number of samples, where scikit-learn looks for it."""
        return (len(self),)

    def __len__(self) -> int:
        return len(next(iter(self._views.values())))

    def __iter__(self) -> Iterator["Views"]:
        return (self[[row]] for row in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        """A view's data by its name, or `Views` of some rows by position or mask."""
        if isinstance(key, str):
            return self._data_of(key)
        if isinstance(key, tuple):  # scikit-learn asks for X[rows, ...]
            key = key[0]
        rows = np.atleast_1d(np.arange(len(self))[key])
        ids = None if self.ids is None else self.ids[rows]
        return from_stored({name: view.take(rows) for name, view in self._views.items()}, ids)

    def items(self) -> Iterator[tuple[str, Any]]:
        """Each view's name and data, as a dict gives them.

        Yields
        ------
        name : str
            The name of a view.
        data : ndarray, sparse array or DataFrame
            `views[name]`: a row for every sample. Where a sample lacks the view its row is NaN, or
            zero in a sparse view.

        Examples
        --------
        >>> from coopfit import Views
        >>> [(name, data.shape) for name, data in Views({"age": [61, 47]}).items()]
        [('age', (2, 1))]
        """
        return ((name, self._data_of(name)) for name in self._views)

    def _data_of(self, name: str) -> Any:
        if name not in self._views:
            raise KeyError(f"There is no view {name!r}. {did_you_mean(name, self.names)}")
        view = self._views[name]
        values = view.values
        if view.measured is not None:
            keep = view.measured.reshape(-1, *[1] * (values.ndim - 1))
            if isinstance(values, pd.DataFrame):
                values = values.where(np.broadcast_to(keep, values.shape))
            elif sparse.issparse(values):
                values = sparse.csr_array(values.multiply(keep))
            else:
                values = np.where(keep, values, np.nan)
        if isinstance(values, pd.DataFrame):
            return values.set_axis(_numbered(view) if self.ids is None else self.ids)
        if view.columns is None or sparse.issparse(values):
            return values
        return pd.DataFrame(values, index=self.ids, columns=view.columns, copy=False)

    def __repr__(self) -> str:
        sizes = ", ".join(
            f"{name}: {'x'.join(map(str, view.values.shape[1:]))}"
            for name, view in self._views.items()
        )
        return f"Views({len(self)} samples; {sizes})"


def stored(views: Views) -> dict[str, View]:
    """The views as they are held, which users do not see."""
    return views._views


def from_stored(views: dict[str, View], ids: pd.Index | None) -> Views:
    """`Views` of views that are aligned already."""
    made = Views.__new__(Views)
    made._set(views, ids)
    return made


def were_reordered(views: Views) -> bool:
    """Whether the views listed their samples differently before they were joined."""
    return not views._one_order
