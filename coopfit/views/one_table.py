"""X as one table, which the option `views` splits by columns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array

from coopfit.errors import InputError, did_you_mean, listed, warn
from coopfit.views.alignment import (
    distinct_names,
    id_columns,
    in_numbered_order,
    index_labels,
    numbered,
    sample_ids,
)
from coopfit.views.containers import Columns, Data, HasShape, as_frame, is_anndata, is_mudata, plain
from coopfit.views.from_r import in_r
from coopfit.views.raw.containers import RawView
from coopfit.views.view import View, as_view
from coopfit.views.views import Views, of_one_table

SINGLE_VIEW = "X"
#: Each view's columns, by position.
Places: TypeAlias = dict[str, np.ndarray]


@dataclass(frozen=True)
class TableLayout:
    """How X looked in training, if it was one table. `names` are its columns', if they are text."""

    places: Places
    width: int
    names: np.ndarray | None = None


def split_training_table(X: Data, columns: Columns | None) -> tuple[Views, TableLayout]:
    table = _checked_table(X)
    names = None
    if isinstance(table, pd.DataFrame) and all(isinstance(name, str) for name in table.columns):
        names = np.asarray(table.columns, dtype=object)
    layout = TableLayout(_places_of_views(table, columns), table.shape[1], names)
    return _split(table, layout.places), layout


def split_new_table(
    X: Data, trained: TableLayout | None, named: Mapping[str, list[str] | None], model_name: str
) -> Views:
    """New samples as one table. Named columns match by name, and the others by position."""
    table = _checked_table(X)
    width = table.shape[1]
    if trained is not None and not _has_labels(table):
        # These two messages are scikit-learn's, which its users and its checks look for.
        if trained.names is not None:
            names = f"X does not have valid feature names, but {model_name} was fitted with"
            warn(f"{names} feature names", UserWarning)
        if width != trained.width:
            raise InputError(
                f"X has {width} features, but {model_name} is expecting {trained.width} features "
                "as input."
            )
    if len(named) == 1 and (trained is None or _is_whole(trained)):
        return _split(table, dict.fromkeys(named, np.arange(width)))
    if trained is None:
        raise InputError("The model was trained on a dict of views, so give X as one too.")
    return _split(table, _places_as_trained(table, trained.places, named, trained.width))


def _is_whole(layout: TableLayout) -> bool:
    """Whether the table was one view, and not split by the option `views`."""
    return np.array_equal(layout.places.get(SINGLE_VIEW, []), np.arange(layout.width))


def is_one_table(X: object) -> bool:
    """One table, rather than a view per name."""
    return hasattr(X, "tocsr") or not (isinstance(X, Views | Mapping | RawView) or is_mudata(X))


def _checked_table(X: Data) -> Any:
    """A frame or an AnnData as it is, and anything else as an array or a sparse matrix."""
    if isinstance(X, list | tuple) and any(np.ndim(entry) > 1 for entry in X[:2]):
        raise InputError(
            "X is a list of tables. If these are views, give it as a dict by name, such as "
            "{'rna': rna, 'protein': protein}; if they are images, as one array."
            + in_r("name the list's entries: `list(rna = rna, protein = protein)`.")
        )
    table = as_frame(X)
    if _has_labels(table):
        return table
    try:
        return check_array(plain(table), "csr", dtype=None, allow_nd=True, ensure_all_finite=False)
    except ValueError as error:
        raise InputError(f"X: {error}") from None


def _has_labels(table: object) -> bool:
    return isinstance(table, pd.DataFrame) or is_anndata(table)


def _labels(table: object) -> pd.Index:
    """The labels of the columns; none for an array."""
    if isinstance(table, pd.DataFrame):
        return table.columns
    return pd.Index(getattr(table, "var_names", []))


def _places_of_views(table: HasShape, views: Columns | None) -> Places:
    """The positions of each view's columns in one table."""
    everything = np.arange(table.shape[1])
    if views is None:
        return {SINGLE_VIEW: everything}
    if not isinstance(views, Mapping):
        raise InputError("`views` must be a dict of columns by view: {'rna': ['TP53', 'EGFR']}.")
    names = _labels(table)
    layout = {}
    wanted = {view: _entries(chosen) for view, chosen in views.items()}
    numbers_are_labels = _numbers_are_labels(names, list(wanted.values()))
    for view, chosen in wanted.items():
        if not isinstance(chosen, slice) and (
            chosen.dtype.kind not in "biu" or (numbers_are_labels and chosen.dtype.kind != "b")
        ):
            chosen = _places(view, chosen, names)
        try:
            layout[str(view)] = everything[chosen]
        except (IndexError, TypeError):
            raise InputError(
                f"views[{view!r}] must list column names, or positions below {len(everything)}."
            ) from None
        if not len(layout[str(view)]):
            raise InputError(f"views[{view!r}] has no columns. Leave it out.")
    return layout


def _entries(chosen: ArrayLike | slice) -> pd.Index | slice:
    """A slice as it is, and else an index, in which a tuple is one label of several levels."""
    if isinstance(chosen, slice):
        return chosen
    entries = (
        list(chosen) if isinstance(chosen, Iterable) and not isinstance(chosen, str) else [chosen]
    )
    return pd.Index(entries, tupleize_cols=False)


def _numbers_are_labels(names: pd.Index, wanted: list[pd.Index | slice]) -> bool:
    """Whole numbers in `views` are positions, unless they only make sense as labels."""
    lists = [each for each in wanted if not isinstance(each, slice) and each.dtype.kind in "iu"]
    numbers = np.concatenate([np.arange(0), *lists])
    names = names.to_flat_index()
    if (
        not len(numbers)
        or names.inferred_type == "string"
        or not pd.Index(numbers).isin(names).all()
    ):
        return False
    if numbers.max() >= len(names):
        return True
    if not np.array_equal(names[numbers], numbers):
        warn(
            f"`views` lists {listed(numbers)}, which are both positions and labels of X's columns. "
            "They are taken as positions. For labels, make them text in both: "
            "`X.rename(columns=str)`."
        )
    return False


def _places(view: str, chosen: pd.Index, names: pd.Index) -> np.ndarray:
    """The columns with these labels. A label of the top level of several names all below it."""
    if isinstance(names, pd.MultiIndex) and not any(isinstance(name, tuple) for name in chosen):
        names = names.get_level_values(0)
    names = names.to_flat_index()
    if len(unknown := chosen[~chosen.isin(names)].tolist()):
        hint = did_you_mean(unknown[0], names) if len(names) else "X has no column names."
        raise InputError(f"views[{view!r}] names {unknown[0]!r}, which X lacks. {hint}")
    return names.get_indexer_for(chosen)


def _places_as_trained(
    table: HasShape, trained: Places, named: Mapping[str, list[str] | None], width: int
) -> Places:
    """Each view's columns in a new table: by name if both tables have names, else by position."""
    labels = _labels(table)
    names = pd.Index([str(label) for label in labels], dtype=object)
    if len(names) and all(named.values()):
        places = {v: np.flatnonzero(names.isin(own)) for v, own in named.items()}
        found = {view: columns for view, columns in places.items() if len(columns)}
        taken = np.concatenate(list(found.values())) if found else np.arange(0)
        repeated = names[np.unique(taken)]
        if found and not repeated.has_duplicates:
            return found
        if found and len(names) != width:
            raise InputError(
                f"X repeats the column names {listed(repeated[repeated.duplicated()].unique())}, "
                "so it needs the training columns in their order. Or give X as a dict of views."
            )
    elif not labels.equals(numbered(labels)):
        order = in_numbered_order("X", list(names), None, (width,))
        if order is not None:
            return {view: order[columns] for view, columns in trained.items()}
    if max(columns.max() for columns in trained.values()) >= table.shape[1]:
        raise InputError(
            f"X has {table.shape[1]} columns, and had {width} in training. They cannot be matched "
            "by name, so give the training columns in their order."
        )
    return trained


def _split(table: HasShape, layout: Places) -> Views:
    labels = []
    if isinstance(table, pd.DataFrame):
        ids = sample_ids(table)
        if ids is None or ids.has_duplicates:  # rows drawn with replacement, as by a bootstrap
            labels = index_labels("X", ids) + id_columns("X", table)
            table = table if ids is None else table.reset_index(drop=True)
    parts = _anndata_parts(table, layout) if is_anndata(table) else _parts(table, layout)
    return of_one_table(Views(parts), labels)


def _parts(table: Any, layout: Places) -> dict[str, Any]:
    cells = table.iloc if isinstance(table, pd.DataFrame) else table
    everything = np.arange(table.shape[1])
    return {
        view: table if np.array_equal(columns, everything) else cells[:, columns]
        for view, columns in layout.items()
    }


def _anndata_parts(table: Any, layout: Places) -> dict[str, View]:
    """Its matrix is read once: one that is backed by a file cannot be sliced freely."""
    whole = as_view(SINGLE_VIEW, table)
    return {
        view: View(values, whole.ids, distinct_names(table.var_names[layout[view]]))
        for view, values in _parts(whole.values, layout).items()
    }
