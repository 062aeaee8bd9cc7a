"""The door: whatever the user passes becomes `Views`, and arrays aligned with its rows."""

import warnings
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import validate_data

from coopfit.data.alignment import (
    check_overlap,
    natural_order,
    refuse_repeated,
    refuse_shuffled_numbers,
)
from coopfit.data.outcome import survival_frame
from coopfit.data.views import Views, sample_ids
from coopfit.errors import DataWarning, InputError, did_you_mean, listed

SINGLE_VIEW = "X"
_PER_SAMPLE = ("sample_weight", "groups", "offset", "strata")


def is_table(X: Any) -> bool:
    """One table, rather than a view per name."""
    is_mudata = hasattr(X, "mod") and hasattr(X, "obs_names")
    return hasattr(X, "tocsr") or not (isinstance(X, Views | Mapping) or is_mudata)


def checked_table(estimator: Any, X: Any, *, reset: bool) -> Any:
    """A frame, an AnnData or an array, with scikit-learn's checks and attributes."""
    if isinstance(X, list | tuple) and any(np.ndim(entry) > 1 for entry in X[:2]):
        raise InputError(
            "X is a list of tables. If these are views, give it as a dict by name, such as "
            "{'rna': rna, 'protein': protein}; if they are images, as one array."
        )
    if hasattr(X, "to_pandas"):
        X = X.to_pandas()
    if isinstance(X, pd.DataFrame) or hasattr(X, "obs_names"):
        if reset:
            estimator.n_features_in_ = X.shape[1]
            if all(isinstance(name, str) for name in getattr(X, "columns", [0])):
                estimator.feature_names_in_ = np.asarray(X.columns, dtype=object)
        return X
    options = {"accept_sparse": "csr", "allow_nd": True, "ensure_all_finite": False}
    return validate_data(estimator, X, reset=reset, dtype=None, **options)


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


def _training_views(estimator: Any, X: Any) -> Views:
    """X as `Views`; one table is split by the `views` of the estimator, which stays as it is."""
    if not is_table(X):
        return X if isinstance(X, Views) else Views(X)
    table = checked_table(estimator.__sklearn_clone__(), X, reset=True)
    return split_table(table, table_layout(table, estimator.views))


def by_sample(values: Any, ids: pd.Index | None, n: int, what: str) -> Any:
    """Values for n samples: matched by ID if both sides have IDs, else by position."""
    own = sample_ids(values)
    if own is not None and ids is not None and not own.equals(ids):
        refuse_repeated(own, what)
        places = _places(ids, own)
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


def _places(wanted: pd.Index, among: pd.Index) -> np.ndarray:
    if wanted.inferred_type != among.inferred_type:
        wanted, among = wanted.astype(str), among.astype(str)
    return among.get_indexer(wanted)


def _rows_of_outcome(views: Views, y_ids: pd.Index) -> np.ndarray:
    """For each outcome its row in the views, or -1. Says which samples go unused."""
    ids = pd.Index(views.ids)
    refuse_repeated(y_ids, "y")
    refuse_repeated(ids, "X")
    for name, view in views._views.items():
        check_overlap(ids[view.present()].astype(str), y_ids.astype(str), f"view {name!r}", "y")
    rows = _places(y_ids, ids)
    notes = {
        "have an outcome but no view": y_ids[rows < 0],
        "have no outcome (`unlabeled=` can use them)": ids.delete(rows[rows >= 0]),
    }
    for why, unused in notes.items():
        if len(unused):
            message = f"{len(unused)} samples {why} and are left out: {listed(unused)}."
            warnings.warn(message, DataWarning, stacklevel=4)
    return rows


def gather(
    estimator: Any, X: Any, y: Any, *, reorder: bool = True, **fit_params: Any
) -> tuple[Views, Any, dict[str, Any]]:
    """Everything aligned by position. Arrays follow the order of y.

    With `reorder`, samples that have IDs are sorted by them if coopfit draws the folds, so that
    the order of the rows cannot matter.
    """
    if y is None:
        raise InputError(
            f"{type(estimator).__name__} requires y to be passed, but the target y is None."
        )
    views = _training_views(estimator, X)
    if getattr(getattr(y, "dtype", None), "names", None) or isinstance(y, dict):
        y = survival_frame(y)
    ids, rows, y_ids = views.ids, np.arange(len(views)), sample_ids(y)
    if ids is not None and y_ids is not None:
        if not y_ids.equals(ids):
            ids, rows = y_ids, _rows_of_outcome(views, y_ids)
    else:
        _refuse_unclear_order(X, views, y)
    given = {key: value for key, value in fit_params.items() if value is not None}
    _find_unlabelled_groups(estimator, given)
    aligned = {key: given[key] for key in _PER_SAMPLE if key in given} | {"y": y}
    kept = np.flatnonzero(rows >= 0)
    if reorder and ids is not None and isinstance(estimator.cv, Integral):
        kept = kept[natural_order(ids[kept])]
    for key, values in aligned.items():
        if ids is not None and sample_ids(values) is not None and not values.index.equals(ids):
            values = by_sample(values, ids[kept], len(kept), key)
        else:
            values = by_sample(values, None, len(rows), key)
            values = values.iloc[kept] if hasattr(values, "iloc") else values[kept]
        survival = key == "y" and isinstance(values, pd.DataFrame) and values.shape[1] > 1
        given[key] = values.reset_index(drop=True) if survival else np.asarray(values)
    return views[rows[kept]], given.pop("y"), given


def _refuse_unclear_order(X: Any, views: Views, y: Any) -> None:
    if not views._one_order and not isinstance(X, Views):
        raise InputError(
            "The views list their samples differently, and y has no sample IDs to tell which "
            "order it follows. Give y as a series or frame indexed by sample ID."
        )
    tables = X.values() if isinstance(X, Mapping) else [X]
    if isinstance(y, pd.Series | pd.DataFrame) and any(isinstance(t, pd.DataFrame) for t in tables):
        refuse_shuffled_numbers(views.ids, len(y), "X", "y")
        refuse_shuffled_numbers(sample_ids(y), len(views), "y", "X")


def _find_unlabelled_groups(estimator: Any, given: dict[str, Any]) -> None:
    """Turn `unlabeled` into `Views`, and align its groups, which `groups` may hold by ID."""
    if "unlabeled" not in given:
        return
    views = given["unlabeled"] = _training_views(estimator, given["unlabeled"])
    groups, known = given.get("unlabeled_groups"), sample_ids(given.get("groups"))
    if groups is None and known is not None and views.ids is not None:
        groups = given["groups"] if views.ids.isin(known).all() else None
    if groups is not None:
        aligned = by_sample(groups, views.ids, len(views), "unlabeled_groups")
        given["unlabeled_groups"] = np.asarray(aligned)
