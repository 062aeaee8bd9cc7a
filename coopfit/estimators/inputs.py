"""Where data comes in: whatever the user passes becomes aligned `Samples`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_array

from coopfit.data.alignment import (
    check_overlap,
    natural_order,
    positions,
    refuse_repeated,
    refuse_shuffled_numbers,
    warn_of_unmatched,
)
from coopfit.data.outcome import survival_frame
from coopfit.data.samples import PER_SAMPLE, Samples
from coopfit.data.views import Views, sample_ids, stored, were_reordered
from coopfit.errors import InputError, did_you_mean, listed

SINGLE_VIEW = "X"


def is_table(X: Any) -> bool:
    """One table, rather than a view per name."""
    is_mudata = hasattr(X, "mod") and hasattr(X, "obs_names")
    return hasattr(X, "tocsr") or not (isinstance(X, Views | Mapping) or is_mudata)


def checked_table(X: Any) -> Any:
    """A frame or an AnnData as it is, and anything else as an array or a sparse matrix."""
    if isinstance(X, list | tuple) and any(np.ndim(entry) > 1 for entry in X[:2]):
        raise InputError(
            "X is a list of tables. If these are views, give it as a dict by name, such as "
            "{'rna': rna, 'protein': protein}; if they are images, as one array."
        )
    if hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if has_labels(X):
        return X
    return check_array(X, "csr", dtype=None, allow_nd=True, ensure_all_finite=False)


def has_labels(table: Any) -> bool:
    return isinstance(table, pd.DataFrame) or hasattr(table, "obs_names")


def table_layout(table: Any, views: Mapping[str, Any] | None) -> dict[str, np.ndarray]:
    """The positions of each view's columns in one table."""
    everything = np.arange(table.shape[1])
    if views is None:
        return {SINGLE_VIEW: everything}
    if not isinstance(views, Mapping):
        raise InputError("`views` must be a dict of columns by view: {'rna': ['TP53', 'EGFR']}.")
    names = pd.Index(getattr(table, "columns", getattr(table, "var_names", [])))
    layout = {}
    for view, chosen in views.items():
        chosen = chosen if isinstance(chosen, slice) else np.atleast_1d(chosen)
        if not isinstance(chosen, slice) and chosen.dtype.kind in "OU":
            if unknown := [name for name in chosen.tolist() if name not in names]:
                hint = did_you_mean(unknown[0], names) if len(names) else "X has no column names."
                raise InputError(f"views[{view!r}] names {unknown[0]!r}, which X lacks. {hint}")
            chosen = names.get_indexer_for(chosen)
        try:
            layout[str(view)] = everything[chosen]
        except (IndexError, TypeError):
            raise InputError(
                f"views[{view!r}] must list column names, or positions below {len(everything)}."
            ) from None
    return layout


def split_table(table: Any, layout: Mapping[str, np.ndarray]) -> Views:
    if isinstance(table, pd.DataFrame) and table.index.has_duplicates:
        table = table.reset_index(drop=True)  # rows drawn with replacement, as by a bootstrap
    cells = table.iloc if isinstance(table, pd.DataFrame) else table
    everything = np.arange(table.shape[1])
    return Views(
        {
            view: table if np.array_equal(columns, everything) else cells[:, columns]
            for view, columns in layout.items()
        }
    )


def _training_views(X: Any, columns: Mapping[str, Any] | None) -> Views:
    """X as `Views`; one table is split by each view's `columns`."""
    if not is_table(X):
        return X if isinstance(X, Views) else Views(X)
    table = checked_table(X)
    return split_table(table, table_layout(table, columns))


def by_sample(values: Any, ids: pd.Index | None, n: int, what: str) -> Any:
    """Values for n samples: matched by ID if both sides have IDs, else by position."""
    own = sample_ids(values)
    if own is not None and ids is not None and not own.equals(ids):
        refuse_repeated(own, what)
        places = positions(ids, own)
        if (places < 0).any():
            check_overlap(own, ids, what, "X")
            raise InputError(f"{what} has no value for the samples {listed(ids[places < 0])}.")
        return values.iloc[places]
    if not isinstance(values, pd.DataFrame | pd.Series):
        values = np.asarray(values)
    if not values.ndim or len(values) != n:
        count = len(values) if values.ndim else 1
        raise InputError(f"{what} has {count} values for {n} samples. Give one for each.")
    return values


def _rows_of_outcome(views: Views, y_ids: pd.Index) -> np.ndarray:
    """For each outcome its row in the views, or -1. Says which samples go unused."""
    ids = pd.Index(views.ids)
    refuse_repeated(y_ids, "y")
    refuse_repeated(ids, "X")
    for name, view in stored(views).items():
        check_overlap(ids[view.present()].astype(str), y_ids.astype(str), f"view {name!r}", "y")
    warn_of_unmatched(y_ids, ids, "y", " `unlabeled=` can use them.")
    return positions(y_ids, ids)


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
    if getattr(getattr(y, "dtype", None), "names", None) or isinstance(y, dict):
        y = survival_frame(y)
    ids, rows, y_ids = views.ids, np.arange(len(views)), sample_ids(y)
    if ids is not None and y_ids is not None:
        if not y_ids.equals(ids):
            ids, rows = y_ids, _rows_of_outcome(views, y_ids)
    else:
        _refuse_unclear_order(X, views, y)
    given = {key: value for key, value in fit_params.items() if value is not None}
    _find_unlabelled_groups(given, columns)
    aligned = {key: given[key] for key in PER_SAMPLE if key in given} | {"y": y}
    kept = np.flatnonzero(rows >= 0)
    if sort_by_id and ids is not None:
        kept = kept[natural_order(ids[kept])]
    for key, values in aligned.items():
        if ids is not None and sample_ids(values) is not None and not values.index.equals(ids):
            values = by_sample(values, ids[kept], len(kept), key)
        else:
            values = by_sample(values, None, len(rows), key)
            values = values.iloc[kept] if hasattr(values, "iloc") else values[kept]
        survival = key == "y" and isinstance(values, pd.DataFrame) and values.shape[1] > 1
        given[key] = values.reset_index(drop=True) if survival else np.asarray(values)
    return Samples(views[rows[kept]], given.pop("y"), given)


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
        groups = given["groups"] if views.ids.isin(known).all() else None
    if groups is not None:
        aligned = by_sample(groups, views.ids, len(views), "unlabeled_groups")
        given["unlabeled_groups"] = np.asarray(aligned)
