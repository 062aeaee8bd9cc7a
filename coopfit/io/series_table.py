"""Reading a view of `kind: series` from a table of times, or of single measurements."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd

from coopfit.errors import listed
from coopfit.io.source import LongTable, Source, ViewOptions, as_list
from coopfit.io.tables.dates import holds_dates
from coopfit.io.tables.features import (
    as_view,
    chosen_columns,
    declared_categories,
    matching,
    without_dates,
    without_identifiers,
)
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.layout import Table
from coopfit.io.tables.raw_columns import time_columns, with_clock
from coopfit.io.tables.value_labels import levels_by_code, spelt_like
from coopfit.views.raw.channels import names_unit
from coopfit.views.raw.series import SeriesColumns, SeriesStore

_LEAST_COMPACT_DATE = 1900_00_00


def unwidened(source: Source) -> Source:
    """Any `long` table is to stay long: its rows are of different times."""
    if (long := source.options.long) is None:
        return source
    if long.absent is not None:
        raise source.error("in a series, no row means no measurement. Remove `long.absent`.")
    return source.with_options(long=None, id_column=long.sample)


def read(
    table: Table, options: ViewOptions, reserved: Collection[str], trained: dict[str, Any]
) -> tuple[SeriesStore, dict[str, Any]]:
    """The series, and what to record of them. `trained` is that record, if they are new ones."""
    grid = table.grid
    long = options.long
    named = as_list(options.time) or _time_of(grid, trained)
    places = [grid.position(name, "time") for name in named]
    time = [grid.names[place] for place in places]
    if long is None:
        frame, record = _channel_columns(table, time, options, reserved, trained)
    else:
        frame, record = _measurement_rows(grid, long, options, trained), {"columns": None}
    for place in places:
        frame[grid.names[place]] = _times(grid, place, options.time_format)
    sample = table.id_name if table.id_name not in frame else f"{table.id_name} (ID)"
    frame[sample] = table.ids[frame.index]
    columns = SeriesColumns(sample, time, *((long.feature, long.value) if long else ()))
    store = SeriesStore(frame, columns, options.time_format, str(grid.source))
    if not trained:
        store.settle()
    record["time"] = time[0] if len(time) == 1 else time
    return store, record | {"time_format": store.form.time_format}


def _channel_columns(
    table: Table,
    time: list[str],
    options: ViewOptions,
    reserved: Collection[str],
    trained: dict[str, Any],
) -> tuple[pd.DataFrame, dict[str, Any]]:
    grid = table.grid
    source = grid.source
    others = [name for name in grid.names if name not in time]
    if trained.get("columns") is None:
        names = chosen_columns(source, options, grid.names, [*reserved, *table.sample_annotation])
        categorical = matching(source, options.categorical, others, "categorical")
    else:
        names = trained["columns"]
        categorical = trained.get("categorical", [])
    kept = [grid.names.index(name) for name in names if name in others]
    if not kept:
        raise source.error(f"it has none of the channels that it needs, but {listed(others)}.")
    channels = without_dates(replace(table, grid=grid.take(columns=kept)), categorical)
    numeric = set(trained.get("columns") or ()).difference(categorical)
    if trained.get("columns") is None:
        channels = without_identifiers(channels, {*categorical, *(options.columns or ())})
        categorical = [*categorical, *declared_categories(channels)]
    channels = replace(channels, grid=spelt_like(channels.grid, trained.get("codes", {})))
    typed = as_view(channels, categorical, numeric)
    frame = pd.DataFrame(typed.values, columns=typed.columns)
    categorical = [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"]
    frame = frame.astype(dict.fromkeys(categorical, "category"))
    record: dict[str, Any] = {"columns": typed.columns, "categorical": categorical}
    if codes := levels_by_code(channels.grid, categorical):
        record["codes"] = codes
    return frame, record


def _measurement_rows(
    grid: Grid, long: LongTable, options: ViewOptions, trained: dict[str, Any]
) -> pd.DataFrame:
    """The columns of channels, values and units. `columns` and `drop` pick among the channels."""
    names = _spelt(grid, grid.position(long.feature, "long.feature"))
    frame = pd.DataFrame(
        {name: _spelt(grid, at) for at, name in enumerate(grid.names) if names_unit(name)}
    )
    frame[long.feature] = names
    if long.value is not None:
        place = grid.position(long.value, "long.value")
        values = pd.Series(grid.values[:, place], dtype=float).mask(grid.missing[:, place])
        if (is_word := grid.wordy[:, place]).any():
            values = values.astype(object).mask(is_word, _spelt(grid, place))
        frame[long.value] = values
    found = list(names.dropna().unique())
    key = None if trained else "columns"
    wanted = matching(grid.source, options.columns, found, key) if options.columns else found
    unwanted = matching(grid.source, options.drop, found, key and "drop")
    is_chosen = names.isin(set(wanted).difference(unwanted)) | names.isna()
    return frame[is_chosen]


def _time_of(grid: Grid, trained: dict[str, Any]) -> list[str]:
    channels = trained.get("channels", ())
    found = [name for name in time_columns(grid) if name not in channels]
    if len(both := with_clock(grid, found)) == 2 and trained.get("time") in (None, both):
        return both
    if "time" in found or len(found) == 1:
        return ["time" if "time" in found else found[0]]
    raise grid.source.error(
        f"say which column holds the times with `time`, or call it 'time'. It has "
        f"{listed(found or grid.names)}."
    )


def _spelt(grid: Grid, column: int) -> pd.Series:
    return pd.Series(grid.text(column), dtype=object).mask(grid.missing[:, column])


def _times(grid: Grid, column: int, time_format: str | None) -> pd.Series:
    """Text as it is spelt, and numbers as they are unless they stand for dates."""
    if grid.wordy[:, column].any() or "%" in (time_format or ""):
        return _spelt(grid, column)
    values = pd.Series(grid.values[:, column], dtype=float).mask(grid.missing[:, column])
    if time_format or not holds_dates(grid, column):
        return values
    if values.min() < _LEAST_COMPACT_DATE:  # a spreadsheet's count of days
        # With missing values, pandas 2 fails at random in `to_datetime(unit=...)`.
        return pd.Timestamp("1899-12-30") + values * pd.Timedelta(days=1)
    return pd.to_datetime(values.astype("Int64").astype(str), format="%Y%m%d", errors="coerce")
