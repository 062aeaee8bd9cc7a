"""Where data comes in: whatever the user passes becomes aligned `Samples`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from coopfit.errors import InputError, listed, warn
from coopfit.samples.outcome import one_column, survival_frame
from coopfit.samples.samples import OF_UNLABELED, PER_SAMPLE, Samples
from coopfit.samples.subgroups import as_subgroups
from coopfit.views.alignment import (
    check_overlap,
    id_columns,
    index_labels,
    natural_order,
    positions,
    refuse_other_order,
    refuse_repeated,
    refuse_shuffled_numbers,
    refuse_transposed,
    sample_ids,
    warn_of_unmatched,
)
from coopfit.views.containers import Columns, Data, SampleValues, Values, as_array, plain
from coopfit.views.from_r import (
    ROW_NAMES,
    called_from_r,
    in_r,
    warn_of_position,
    warn_of_unnamed_columns,
    with_na,
)
from coopfit.views.labels import places_among, spellings
from coopfit.views.one_table import (
    SINGLE_VIEW,
    TableLayout,
    is_one_table,
    split_new_table,
    split_training_table,
)
from coopfit.views.raw.containers import RawView
from coopfit.views.views import (
    Views,
    for_work,
    had_ids,
    row_labels,
    stored,
    were_reordered,
    were_taken,
)

_SURVIVAL = ["time", "event"]
_STARTS = ("start", "entry")


def gather(
    X: Data,
    y: Values | None,
    fit_params: Mapping[str, Any],
    columns: Columns | None = None,
    *,
    censored: bool,
    sort_by_id: bool = False,
    by_position: bool = False,
    subgroups: Values | None = None,
) -> Samples:
    """Everything aligned row by row. Arrays follow the order of y.

    Args:
        columns: splits an X that is one table.
        censored: y holds survival times.
        sort_by_id: where coopfit draws the folds, this keeps the order of the rows from mattering.
        by_position: the caller may have paired X and y by position, as scikit-learn's tools do.
    """
    if y is None:
        raise InputError("coopfit requires y to be passed, but the target y is None.")
    views, layout = _training_views(X, columns)
    outcome = _survival_table(y) if censored else _per_sample(y, "y")
    given = {key: value for key, value in fit_params.items() if value is not None}
    arguments = {key: given.get(key) for key in PER_SAMPLE}
    if is_one_value(given.get("batch")) and outcome.ndim:
        given["batch"] = np.full(len(outcome), given["batch"])
    given |= {key: _per_sample(given[key], key) for key in PER_SAMPLE if key in given}
    _refuse_other_order(views, outcome, given)
    if censored:
        outcome = _used_columns(outcome)
    ids = views.ids
    y_ids = sample_ids(outcome)
    rows = np.arange(len(views))
    if ids is None or y_ids is None:
        _refuse_unclear_order(X, views, outcome)
    elif not y_ids.equals(ids):
        if by_position and len(y_ids) == len(ids):
            _warn_of_undone_shuffle()
        ids = y_ids
        rows = _rows_of_outcome(views, y_ids)
    unlabeled = _unlabelled(given, columns)
    if isinstance(given.get("offset"), pd.DataFrame) and outcome.ndim == 1:
        given["offset"] = _by_class(given["offset"], pd.factorize(as_array(outcome), sort=True)[1])
    kept = np.flatnonzero(rows >= 0)
    if sort_by_id and ids is not None:
        kept = kept[natural_order(ids[kept])]

    def aligned(values: SampleValues, what: str) -> SampleValues:
        own = sample_ids(values)
        if ids is not None and own is not None and not own.equals(ids):
            return _by_sample(values, ids[kept], len(kept), what)
        # Where X has no IDs, an argument that lists all of y's samples is joined to y.
        to_y = ids is None and _lists_all(own, y_ids)
        values = _by_sample(values, y_ids if to_y else None, len(rows), what)
        return values.take(kept, axis=0)

    per_sample: dict[str, Any] = {
        key: _as_held(aligned(given[key], key), key) for key in PER_SAMPLE if key in given
    }
    if subgroups is not None:
        table = aligned(_per_sample(subgroups, "subgroups"), "subgroups")
        per_sample["subgroups"] = as_subgroups(table)
    _warn_of_position_in_r(views, {"y": outcome, **arguments, "subgroups": subgroups})
    if censored:
        outcome = pd.DataFrame(aligned(outcome, "y")).reset_index(drop=True)
    else:
        outcome = as_array(aligned(outcome, "y"))
    return Samples(views[rows[kept]], outcome, unlabeled=unlabeled, layout=layout, **per_sample)


def is_one_value(given: object) -> bool:
    """Whether an argument with a value per sample holds just one, which all samples share."""
    if isinstance(given, np.ndarray):
        return given.ndim == 0
    return given is not None and pd.api.types.is_scalar(given)


def for_prediction(
    views: Views, given: Mapping[str, Values | None], classes: ArrayLike = (), n_outputs: int = 1
) -> Samples:
    """New samples. Each of the per-sample arguments has a value for each, or one for all."""
    per_sample: dict[str, Any] = {}
    for key, values in given.items():
        if is_one_value(values):
            values = np.full((len(views), n_outputs) if key == "offset" else len(views), values)
        if values is not None:
            per_sample[key] = _as_held(_by_class(_for_views(values, views, key), classes), key)
    # A score passes its aligned arrays on to `predict`.
    if not (were_taken(views) and all(isinstance(v, np.ndarray | None) for v in given.values())):
        _warn_of_position_in_r(views, given)
    return Samples(views, **per_sample)


def _as_held(values: SampleValues, key: str) -> np.ndarray:
    """A batch is known by its text, whatever the type of its label."""
    if key.endswith("batch"):
        return spellings(one_column(values, key)).to_numpy(object)
    return as_array(values)


def is_indexed_by_row(X: Data) -> bool:
    """Whether scikit-learn's tools can take rows of X, as they cannot of a dict of views."""
    return isinstance(X, Views | RawView) or is_one_table(X)


def new_views(
    X: Data, layout: TableLayout | None, named: Mapping[str, list[str] | None], model_name: str
) -> Views:
    """X at prediction, for a model that has this layout, and in each view the `named` columns."""
    if is_one_table(X):
        return split_new_table(X, layout, named, model_name)
    if isinstance(X, Mapping):
        _refuse_series_as_rows(X, named)
    views = as_views(X)
    for name, view in stored(views).items():
        if named.get(name) and view.columns is None and view.raw is None and not were_taken(views):
            warn_of_unnamed_columns(name)
    return views


def _training_views(X: Data, columns: Columns | None) -> tuple[Views, TableLayout | None]:
    if is_one_table(X):
        return split_training_table(X, columns)
    return as_views(X), None


def as_views(X: Any) -> Views:
    if isinstance(X, RawView):
        X = {SINGLE_VIEW: X}
    return for_work(X if isinstance(X, Views) else Views(X))


def _per_sample(values: Values, what: str) -> SampleValues:
    """An argument with a value per sample as an array, a series or a frame. A dict is by ID."""
    try:
        if isinstance(values, Mapping) and _holds_columns(values):
            given = pd.DataFrame({key: plain(column) for key, column in values.items()})
        elif isinstance(values, Mapping):
            given = pd.Series(values)
        else:
            given = plain(values)
    except ValueError:
        raise InputError(
            f"{what} has entries of different lengths. Give one value for each sample."
        ) from None
    given = with_na(given.toarray() if sparse.issparse(given) else given, what)
    if isinstance(given, pd.DataFrame) and given.shape[1] == 1 and called_from_r():
        return given.iloc[:, 0]  # R has no series
    return given


def _warn_of_position_in_r(views: Views, given: Mapping[str, object]) -> None:
    """Tell a caller in R which of the views and these per-sample arguments had no sample IDs."""
    has_ids = dict(had_ids(views))
    for key, values in given.items():
        if isinstance(values, Mapping):
            has_ids[key] = not _holds_columns(values)
        elif values is not None and not is_one_value(values):
            has_ids[key] = sample_ids(values) is not None
    if len(views) > 1:
        warn_of_position(has_ids)


def _holds_columns(values: Mapping[str, Any]) -> bool:
    return any(map(pd.api.types.is_list_like, values.values()))


def _for_views(values: Values, views: Views, what: str) -> SampleValues:
    """An argument of prediction, with a value for each of these samples."""
    given = _per_sample(values, what)
    refuse_other_order(row_labels(views) + index_labels(what, sample_ids(given)))
    return _by_sample(given, views.ids, len(views), what)


def _by_class(offset: SampleValues, classes: ArrayLike) -> SampleValues:
    """An offset whose columns are named for the classes, in the order of the classes."""
    if not isinstance(offset, pd.DataFrame) or isinstance(offset.columns, pd.RangeIndex):
        return offset
    places = places_among(classes, offset.columns)
    return offset.iloc[:, places] if sorted(places) == list(range(offset.shape[1])) else offset


def _by_sample(values: SampleValues, ids: pd.Index | None, n: int, what: str) -> SampleValues:
    """Values for n samples: matched by ID if both sides have IDs, else by position."""
    own = sample_ids(values)
    if own is not None and ids is not None and not own.equals(ids):
        refuse_repeated(own, what)
        places = positions(ids, own)
        if (places < 0).any():
            check_overlap(own, ids, what, "X")
            raise InputError(f"{what} has no value for the samples {listed(ids[places < 0])}.")
        return values.take(places, axis=0)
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
        try:
            check_overlap(ids[view.present()].astype(str), y_ids.astype(str), f"view {name!r}", "y")
        except InputError:
            refuse_transposed(f"view {name!r}", view.columns, y_ids)
            raise
    warn_of_unmatched(y_ids, ids, "y", " `unlabeled=` can use them.")
    return positions(y_ids, ids)


def _warn_of_undone_shuffle() -> None:
    warn(
        "y lists other samples than X, or the same in another order, and is joined to X by ID. "
        "scikit-learn's tools pair them by position, so order y like X. If y was shuffled on "
        "purpose, as by permutation_test_score, the join has undone that and the result is wrong: "
        "give y without IDs, as `y.to_numpy()`, or `y.to_records(index=False)` for survival times."
    )


def _survival_table(y: Values) -> pd.DataFrame:
    if getattr(getattr(y, "dtype", None), "names", None):  # scikit-survival's structured array
        return survival_frame(y)
    return survival_frame(_per_sample(y, "y"))


def _used_columns(y: pd.DataFrame) -> pd.DataFrame:
    """Survival times without the other columns of their table; an `entry` is named `start`."""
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


def _lists_all(ids: pd.Index | None, others: pd.Index | None) -> bool:
    if ids is None or others is None or ids.has_duplicates:
        return False
    return bool((positions(others, ids) >= 0).all())


def _refuse_other_order(views: Views, y: SampleValues, given: dict[str, Any]) -> None:
    """Where rows are matched by position, whatever names them must agree."""
    y_ids = sample_ids(y)
    of_y = id_columns("y", y) if y_ids is None else []
    labels = [*row_labels(views), *index_labels("y", y_ids), *of_y]
    if views.ids is None or y_ids is None:
        refuse_other_order(labels + index_labels("X", views.ids))
    if views.ids is None and y_ids is None:
        for key in given.keys() & PER_SAMPLE:
            refuse_other_order(labels + index_labels(key, sample_ids(given[key])))


def _refuse_unclear_order(X: Data, views: Views, y: SampleValues) -> None:
    if were_reordered(views) and not isinstance(X, Views):
        raise InputError(
            "The views list their samples differently, and y has no sample IDs to tell which "
            "order it follows. Give y as a series or frame indexed by sample ID." + in_r(ROW_NAMES)
        )
    tables = X.values() if isinstance(X, Mapping) else [X]
    if isinstance(y, pd.Series | pd.DataFrame) and any(isinstance(t, pd.DataFrame) for t in tables):
        refuse_shuffled_numbers(views.ids, len(y), "X", "y")
        refuse_shuffled_numbers(sample_ids(y), len(views), "y", "X")


def _unlabelled(given: dict[str, Any], columns: Columns | None) -> Samples | None:
    """The samples `unlabeled`, with their groups and batches, which the labelled ones' may hold."""
    if "unlabeled" not in given:
        return None
    views, _ = _training_views(given["unlabeled"], columns)
    per_sample: dict[str, Any] = {}
    for argument, key in OF_UNLABELED.items():
        labels = given.get(argument)
        if labels is None and _lists_all(sample_ids(given.get(key)), views.ids):
            labels = given[key]
        if key == "batch" and is_one_value(labels):
            labels = np.full(len(views), labels)
        if labels is not None:
            per_sample[key] = _as_held(_for_views(labels, views, argument), argument)
    of_unlabeled = {argument: given.get(argument) for argument in OF_UNLABELED}
    _warn_of_position_in_r(views, of_unlabeled)
    return Samples(views, **per_sample) if len(views) else None


def _refuse_series_as_rows(X: Mapping[str, Any], named: Mapping[str, list[str] | None]) -> None:
    """A series is a column. `table.loc[id]` gives one that is meant as a row."""
    for name, view in X.items():
        columns = named.get(name)
        if isinstance(view, pd.Series) and columns and view.index.isin(columns).any():
            raise InputError(
                f"view {name!r} is a Series of one sample's features. Give a table of one row, "
                "such as `table.loc[[id]]`."
            )
