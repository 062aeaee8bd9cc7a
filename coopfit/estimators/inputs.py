"""Where data comes in: whatever the user passes becomes aligned `Samples`."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.data.alignment import (
    check_overlap,
    natural_order,
    positions,
    refuse_repeated,
    refuse_shuffled_numbers,
    warn_of_unmatched,
)
from coopfit.data.containers import as_array, plain
from coopfit.data.encoding import Encoder
from coopfit.data.labels import places_among
from coopfit.data.one_view import sample_ids
from coopfit.data.outcome import survival_frame
from coopfit.data.row_labels import id_columns, index_labels, refuse_other_order, refuse_transposed
from coopfit.data.samples import PER_SAMPLE, Samples
from coopfit.data.views import Views, row_labels, stored, were_reordered
from coopfit.errors import InputError, listed, warn
from coopfit.estimators.one_table import checked_table, is_table, split_table, table_layout

_SURVIVAL = ["time", "event"]
_STARTS = ("start", "entry")


def _training_views(X: Any, columns: Mapping[str, Any] | None) -> Views:
    """X as `Views`; one table is split by each view's `columns`."""
    if not is_table(X):
        return X if isinstance(X, Views) else Views(X)
    table = checked_table(X)
    return split_table(table, table_layout(table, columns))


def _per_sample(values: Any, what: str) -> Any:
    """An argument with a value per sample as an array, a series or a frame. A dict is by ID."""
    if isinstance(values, Mapping):
        by_column = any(pd.api.types.is_list_like(each) for each in values.values())
        values = {key: plain(each) for key, each in values.items()} if by_column else values
    try:
        if isinstance(values, Mapping):
            return pd.DataFrame(values) if by_column else pd.Series(values)
        values = plain(values)
    except ValueError:
        raise InputError(
            f"{what} has entries of different lengths. Give one value for each sample."
        ) from None
    return values.toarray() if sparse.issparse(values) else values


def for_views(values: Any, views: Views, what: str) -> Any:
    """An argument of prediction, with a value for each of these samples."""
    values = _per_sample(values, what)
    refuse_other_order(row_labels(views) + index_labels(what, sample_ids(values)))
    return _by_sample(values, views.ids, len(views), what)


def by_class(offset: Any, classes: Any) -> Any:
    """An offset whose columns are named for the classes, in the order of the classes."""
    if not isinstance(offset, pd.DataFrame) or isinstance(offset.columns, pd.RangeIndex):
        return offset
    places = places_among(classes, offset.columns)
    return offset.iloc[:, places] if sorted(places) == list(range(offset.shape[1])) else offset


def _by_sample(values: Any, ids: pd.Index | None, n: int, what: str) -> Any:
    """Values for n samples: matched by ID if both sides have IDs, else by position."""
    own = sample_ids(values)
    if own is not None and ids is not None and not own.equals(ids):
        refuse_repeated(own, what)
        places = positions(ids, own)
        if (places < 0).any():
            check_overlap(own, ids, what, "X")
            raise InputError(f"{what} has no value for the samples {listed(ids[places < 0])}.")
        return values.iloc[places]
    if not values.ndim or len(values) != n:
        count = len(values) if values.ndim else 1
        raise InputError(f"{what} has {count} values for {n} samples. Give one for each.")
    return values


def _rows_of_outcome(views: Views, y_ids: pd.Index) -> np.ndarray:
    """For each outcome its row in the views, or -1. Says which samples go unused."""
    ids = pd.Index(views.ids)
    refuse_repeated(y_ids, "y")
    refuse_repeated(ids, "X")
    _refuse_to_undo_permutation()
    for name, view in stored(views).items():
        try:
            check_overlap(ids[view.present()].astype(str), y_ids.astype(str), f"view {name!r}", "y")
        except InputError:
            refuse_transposed(f"view {name!r}", view.columns, y_ids)
            raise
    warn_of_unmatched(y_ids, ids, "y", " `unlabeled=` can use them.")
    return positions(y_ids, ids)


def _refuse_to_undo_permutation() -> None:
    """A shuffled y looks like any other y in another order, so only the caller can tell."""
    frame = inspect.currentframe()
    while frame is not None:
        from_sklearn = frame.f_globals.get("__name__", "").startswith("sklearn.")
        if from_sklearn and frame.f_code.co_name.endswith("permutation_test_score"):
            raise InputError(
                "permutation_test_score shuffles y with its sample IDs, and joining by ID would "
                "undo that. Give y without IDs, in the order of X: `y.to_numpy()`, or "
                "`y.to_records(index=False)` for survival times."
            )
        frame = frame.f_back


def _outcome_table(y: Any) -> Any:
    if getattr(getattr(y, "dtype", None), "names", None):
        return survival_frame(y)
    y = _per_sample(y, "y")
    return survival_frame(y) if {"stop", "event"} <= set(getattr(y, "columns", ())) else y


def _used_columns(y: Any) -> Any:
    """Survival times without the other columns of their table; an `entry` is named `start`."""
    if not isinstance(y, pd.DataFrame) or not set(_SURVIVAL) < set(y.columns):
        return y
    starts = [name for name in _STARTS if name in y and _holds_times(y[name])]
    if len(starts) > 1:
        raise InputError("y has both 'start' and 'entry', which mean the same. Keep one.")
    if len(unused := y.columns.drop([*_SURVIVAL, *starts])):
        warn(
            f"y has the columns {listed(unused)}, which are not used. Only 'time' and 'event' are, "
            "and a 'start' or 'entry' in the unit of the time. Sample IDs belong in the index, "
            "and `strata`, `groups` and `sample_weight` are arguments of `fit`."
        )
    return y[[*starts, *_SURVIVAL]].rename(columns={"entry": "start"})


def _holds_times(column: pd.Series) -> bool:
    """Numbers or durations, and not the dates or notes that may go by the same name."""
    if column.dtype.kind in "mM":
        return column.dtype.kind == "m"
    return bool(pd.to_numeric(column, errors="coerce").notna().any())


def gather(
    X: Any,
    y: Any,
    fit_params: Mapping[str, Any],
    columns: Mapping[str, Any] | None = None,
    *,
    sort_by_id: bool = False,
) -> Samples:
    """Everything aligned by position. Arrays follow the order of y.

    `columns` splits an X that is one table. Where coopfit draws the folds, `sort_by_id` keeps
    the order of the rows from mattering.
    """
    if y is None:
        raise InputError("coopfit requires y to be passed, but the target y is None.")
    views = _training_views(X, columns)
    y = _outcome_table(y)
    given = {key: value for key, value in fit_params.items() if value is not None}
    given |= {key: _per_sample(given[key], key) for key in PER_SAMPLE if key in given}
    _refuse_other_order(views, y, given)
    y = _used_columns(y)
    ids, rows, y_ids = views.ids, np.arange(len(views)), sample_ids(y)
    if ids is not None and y_ids is not None:
        if not y_ids.equals(ids):
            ids, rows = y_ids, _rows_of_outcome(views, y_ids)
    else:
        _refuse_unclear_order(X, views, y)
    _find_unlabelled_groups(given, columns)
    if isinstance(given.get("offset"), pd.DataFrame) and y.ndim == 1:
        given["offset"] = by_class(given["offset"], pd.factorize(as_array(y), sort=True)[1])
    aligned = {key: given[key] for key in PER_SAMPLE if key in given} | {"y": y}
    kept = np.flatnonzero(rows >= 0)
    if sort_by_id and ids is not None:
        kept = kept[natural_order(ids[kept])]
    for key, values in aligned.items():
        own = sample_ids(values)
        if ids is not None and own is not None and not own.equals(ids):
            values = _by_sample(values, ids[kept], len(kept), key)
        else:
            # Where X has no IDs, an argument that lists all of y's samples is joined to y.
            to_y = ids is None and _lists_all(own, y_ids)
            values = _by_sample(values, y_ids if to_y else None, len(rows), key)
            values = values.iloc[kept] if hasattr(values, "iloc") else values[kept]
        survival = key == "y" and isinstance(values, pd.DataFrame) and values.shape[1] > 1
        given[key] = values.reset_index(drop=True) if survival else as_array(values)
    return Samples(views[rows[kept]], given.pop("y"), given)


def _lists_all(ids: pd.Index | None, others: pd.Index | None) -> bool:
    if ids is None or others is None or ids.has_duplicates:
        return False
    return bool((positions(others, ids) >= 0).all())


def _refuse_other_order(views: Views, y: Any, given: dict[str, Any]) -> None:
    """Where rows are matched by position, whatever names them must agree."""
    y_ids = sample_ids(y)
    of_y = id_columns("y", y) if y_ids is None else []
    labels = [*row_labels(views), *index_labels("y", y_ids), *of_y]
    if views.ids is None or y_ids is None:
        refuse_other_order(labels + index_labels("X", views.ids))
    if views.ids is None and y_ids is None:
        for key in given.keys() & PER_SAMPLE:
            refuse_other_order(labels + index_labels(key, sample_ids(given[key])))


def _refuse_unclear_order(X: Any, views: Views, y: Any) -> None:
    if were_reordered(views) and not isinstance(X, Views):
        raise InputError(
            "The views list their samples differently, and y has no sample IDs to tell which "
            "order it follows. Give y as a series or frame indexed by sample ID."
        )
    tables = X.values() if isinstance(X, Mapping) else [X]
    if isinstance(y, pd.Series | pd.DataFrame) and any(isinstance(t, pd.DataFrame) for t in tables):
        refuse_shuffled_numbers(views.ids, len(y), "X", "y")
        refuse_shuffled_numbers(sample_ids(y), len(views), "y", "X")


def _find_unlabelled_groups(given: dict[str, Any], columns: Mapping[str, Any] | None) -> None:
    """Turn `unlabeled` into `Views`, and align its groups, which `groups` may hold by ID."""
    if "unlabeled" not in given:
        return
    views = given["unlabeled"] = _training_views(given["unlabeled"], columns)
    groups, known = given.get("unlabeled_groups"), sample_ids(given.get("groups"))
    if groups is None and known is not None and views.ids is not None:
        groups = given["groups"] if _lists_all(known, views.ids) else None
    if groups is not None:
        given["unlabeled_groups"] = as_array(for_views(groups, views, "unlabeled_groups"))


def refuse_series_as_rows(X: Mapping[str, Any], encoders: Mapping[str, Encoder]) -> None:
    """A series is a column. `table.loc[id]` gives one that is meant as a row."""
    for name, view in X.items():
        columns = encoders[name].columns if name in encoders else None
        if isinstance(view, pd.Series) and columns and view.index.isin(columns).any():
            raise InputError(
                f"view {name!r} is a Series of one sample's features. Give a table of one row, "
                "such as `table.loc[[id]]`."
            )
