"""`Views`: several views of the same samples, aligned row by row."""

from collections.abc import Collection, Iterator, Mapping
from copy import copy
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.errors import InputError, did_you_mean, listed
from coopfit.views.alignment import (
    RowLabels,
    check_overlap,
    id_columns,
    index_labels,
    numbered,
    refuse_other_order,
    refuse_repeated,
    refuse_shuffled_numbers,
    refuse_transposed,
)
from coopfit.views.containers import as_frame, is_mudata
from coopfit.views.from_r import ROW_NAMES, in_r
from coopfit.views.raw.containers import container_of
from coopfit.views.view import View, as_view

_FOR_REPEATS = (
    " Visits over time are a `TimeSeries`, and cells, tiles or notes are pooled by `Bags`."
)


def _join(views: dict[str, View]) -> tuple[dict[str, View], pd.Index | None, bool]:
    """Align the views. Also give the IDs, and whether all views had the same rows already."""
    named = {name: view.ids for name, view in views.items() if view.ids is not None}
    for name, ids in named.items():
        refuse_repeated(ids, f"view {name!r}", _FOR_REPEATS)
    union = next(iter(named.values()), None)
    if union is None or all(ids.equals(union) for ids in named.values()):
        if len({len(view) for view in views.values()}) > 1:
            sizes = ", ".join(f"{name!r} has {len(view)}" for name, view in views.items())
            lengths = {len(view) for view in views.values()}
            turned = [n for n, v in views.items() if {*v.shape[:1]} & lengths - {len(v)}]
            hint = f" If view {listed(turned)} has a column per sample, transpose it." * bool(
                turned
            )
            raise InputError(
                f"The views differ in their number of rows: {sizes}. Give data frames indexed "
                f"by sample ID, or fill the rows of samples that lack a view with NaN.{hint}"
                + in_r(ROW_NAMES)
            )
        return views, union, True
    if unnamed := [name for name in views if name not in named]:
        raise InputError(
            f"view {listed(unnamed)} has no sample IDs, and the other views do not list the same "
            "samples in the same order. Give every view as a data frame indexed by sample ID."
            + in_r(ROW_NAMES)
        )
    if len({ids.inferred_type for ids in named.values()}) > 1:
        named = {name: ids.astype(str) for name, ids in named.items()}
    try:
        for name, ids in named.items():
            check_overlap(
                ids, _ids_of_others(named, name), f"view {name!r}", "the rest of the data"
            )
    except InputError:
        for name, view in views.items():
            refuse_transposed(f"view {name!r}", view.columns, _ids_of_others(named, name))
        raise
    first, *later = named.values()
    union = first.append(later).unique()
    return {name: view.on(union) for name, view in views.items()}, union, False


def _ids_of_others(named: dict[str, pd.Index], name: str) -> pd.Index:
    first, *later = (ids for other, ids in named.items() if other != name)
    return first.append(later).unique()


class HasViews(Protocol):
    """A MuData."""

    @property
    def mod(self) -> Any: ...


class Views:
    """Several views of the same samples, which can be indexed by row like one table.

    Frames indexed by sample ID are joined by ID: the rows are those of the first view, then the
    samples that only later views have. A MuData's are its `obs_names`. Arrays are matched by
    position. A sample lacks a view when the view has no row for it, or a row of nothing but NaN.

    `views["rna"]` gives one view's data, and `views[rows]` gives `Views` of some samples.

    Parameters
    ----------
    data : dict or MuData
        Arrays, sparse matrices, data frames, AnnData, `Images`, `Text` or `TimeSeries`, by the name
        of the view.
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

    #: Whether each table that the user gave had sample IDs. None for rows taken of other `Views`.
    _had_ids: dict[str, bool] | None = None

    def __init__(
        self, data: "Views | Mapping[Any, Any] | HasViews", ids: Collection[Any] | None = None
    ) -> None:
        order = pd.Index(data.obs_names) if is_mudata(data) else None  # type: ignore[union-attr]
        data = data._views if isinstance(data, Views) else data
        data = data.mod if order is not None else data  # type: ignore[union-attr]
        if not isinstance(data, Mapping) or not data:
            raise InputError("Give the views as a dict with at least one entry: {'rna': table}.")
        tables = {str(name): as_frame(values) for name, values in data.items()}
        views = {name: as_view(name, table) for name, table in tables.items()}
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
        if order is not None and not order.equals(self.ids):
            # Samples that a MuData has yet to list, for want of `update()`, come last.
            order = order.append(self.ids).unique().rename(order.name)
            self._set({name: view.on(order) for name, view in views.items()}, order)
        self._one_order |= order is not None
        self._had_ids = {f"view {name!r}": view.ids is not None for name, view in views.items()}
        for name in (name for name, view in views.items() if view.ids is None):
            self._labels += id_columns(f"view {name!r}", tables[name])
        refuse_other_order([*self._labels, *index_labels("the other views", self.ids)])

    def _set(self, views: dict[str, View], ids: pd.Index | None, one_order: bool = True) -> None:
        self._views = {name: replace(view, ids=ids) for name, view in views.items()}
        self._one_order = one_order
        self._labels: list[RowLabels] = []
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
        data : ndarray, sparse array, DataFrame, Images, Text or TimeSeries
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
        if view.raw is not None:
            return container_of(view.raw, self.ids)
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
            return values.set_axis(numbered(view) if self.ids is None else self.ids)
        if view.columns is None or sparse.issparse(values):
            return values
        return pd.DataFrame(values, index=self.ids, columns=view.columns, copy=False)

    def __repr__(self) -> str:
        sizes = ", ".join(
            f"{name}: {'x'.join(map(str, view.shape)) or view.kind}"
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


def for_work(views: Views) -> Views:
    """A copy for a fit, a comparison or a prediction to keep its embeddings in."""
    made = copy(views)
    made._views = {
        name: view if view.raw is None else replace(view, values=view.raw.for_work())
        for name, view in views._views.items()
    }
    return made


def with_views(views: Views, names: Collection[str]) -> Views:
    """Every sample, with those of the named views that there are."""
    kept = {name: view for name, view in views._views.items() if name in names}
    return from_stored(kept, views.ids)


def were_reordered(views: Views) -> bool:
    """Whether the views listed their samples differently before they were joined."""
    return not views._one_order


def row_labels(views: Views) -> list[RowLabels]:
    """What names the rows besides `ids`: columns of IDs, or an index with repeats."""
    return views._labels


def had_ids(views: Views) -> dict[str, bool]:
    """Whether each of the tables that these views were made of had sample IDs."""
    return views._had_ids or {"X": views.ids is not None}


def were_taken(views: Views) -> bool:
    """Whether these are rows of other `Views`, as are all that coopfit passes to itself."""
    return views._had_ids is None


def of_one_table(views: Views, labels: list[RowLabels]) -> Views:
    """Note that the views are columns of one table, and what names its rows."""
    views._labels = labels
    views._had_ids = {"X": views.ids is not None}
    return views
