"""From a `Table` to a view: choose the columns, and tell numbers from categories."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from coopfit.errors import InputError, did_you_mean, listed
from coopfit.io.source import Source, ViewOptions
from coopfit.io.tables.dates import date_columns
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.identifiers import identifiers
from coopfit.io.tables.layout import Table
from coopfit.io.text import clean
from coopfit.views.alignment import distinct_names
from coopfit.views.cells import are_categories, is_free_text
from coopfit.views.patterns import picked_by
from coopfit.views.view import View

#: A factor with words among more different numbers than this is measurements that R misread.
_MOST_CODES = 10


def matching(source: Source, patterns: Iterable[str], names: list[str], key: str | None) -> list:
    """The names that these patterns pick, in the patterns' order. With a `key`, each must hit."""
    found: dict[str, None] = {}
    known = dict.fromkeys(names)
    for pattern in map(clean, patterns):
        hits = picked_by(pattern, known)
        if not hits and key:
            raise source.error(f"it has no {pattern!r} (`{key}`). {did_you_mean(pattern, names)}")
        found |= dict.fromkeys(hits)
    return list(found)


def chosen_columns(
    source: Source, options: ViewOptions, names: list[str], reserved: Collection[str] = ()
) -> list[str]:
    """What `columns` and `drop` leave. A `reserved` column is used only if it is asked for."""
    wanted = options.columns
    chosen = names if wanted is None else matching(source, wanted, names, "columns")
    unwanted = set(matching(source, options.drop, names, None))
    unwanted |= set(reserved) - set(wanted or ())
    return [name for name in chosen if name not in unwanted]


def kept_apart(source: Source, names: list[str]) -> list[str]:
    """Feature names with repeats numbered, after a warning."""
    distinct = distinct_names(names)
    if repeated := dict.fromkeys(
        old for old, new in zip(names, distinct, strict=True) if old != new
    ):
        source.warn(f"repeated feature names are kept apart as 'name#2': {listed(repeated)}.")
    return distinct


def stray_cells(table: Table, columns: list[int], mend: str) -> InputError:
    """An error that shows, by sample and column, cells that should be numbers."""
    grid, shown = table.grid, []
    for column in columns[:3]:
        text, name = grid.text(column), grid.names[column]
        rows = np.flatnonzero(grid.wordy[:, column])[: 3 if len(columns) == 1 else 1]
        for row in rows:
            place = (name, table.ids[row]) if table.transposed else (table.ids[row], name)
            shown.append(f"{text[row]!r} in row {place[0]!r}, column {place[1]!r}")
    more = int(grid.wordy[:, columns].sum()) - len(shown)
    return grid.source.error(
        f"not a finite number: {'; '.join(shown)}{f'; and {more} more' if more else ''}. "
        f"Correct such cells, or list their spelling under `missing`{mend}."
    )


def _is_categories(grid: Grid, column: int) -> bool:
    """Whether a column with words in it is text, and not numbers gone wrong."""
    wordy = grid.wordy[:, column]
    words = np.array(grid.text(column), object)[wordy]
    return are_categories(words, grid.values[~wordy & ~grid.missing[:, column], column])


def _levels(grid: Grid, column: int) -> list[str | None]:
    """A column as labels. A code is one level, whether it is written 1 or 1.0."""
    return [
        None if missing else re.sub(r"^(-?\d+)[.,]0+$", r"\1", " ".join(cell.split()))
        for cell, missing in zip(grid.text(column), grid.missing[:, column], strict=True)
    ]


def _warn_of_case(source: Source, name: str, levels: list[str | None]) -> None:
    # Not merged as an outcome's labels are: genotypes Aa and aa differ.
    spellings = pd.Series(sorted(set(filter(None, levels))), dtype=object)
    if len(alike := spellings[spellings.str.casefold().duplicated(keep=False)]):
        source.warn(
            f"column {name!r} has levels that differ only in case: {listed(alike)}. "
            "They are kept apart; spell them alike if they mean the same."
        )


def without_dates(table: Table, asked: Collection[str]) -> Table:
    """The table without its columns of dates, after a warning, unless they were asked for."""
    grid = table.grid
    dates = {column for column in date_columns(grid) if grid.names[column] not in asked}
    if not dates:
        return table
    grid.source.warn(
        f"dates were left out: {listed(grid.names[j] for j in sorted(dates))}. List them under "
        "`drop` or `categorical`, or give the days since some start."
    )
    return _without(table, dates)


def without_identifiers(table: Table, asked: Collection[str]) -> Table:
    """The table without its further IDs, after a warning, unless they were asked for."""
    names = [name for name in identifiers(table) if name not in asked]
    if not names:
        return table
    table.grid.source.warn(
        f"identifiers were left out: {listed(names)}. List them under `drop`; or, if they are "
        "features, under `categorical` or `columns`."
    )
    return _without(table, {table.grid.names.index(name) for name in names})


def _without(table: Table, columns: Collection[int]) -> Table:
    keep = [column for column in range(len(table.grid.names)) if column not in columns]
    return replace(table, grid=table.grid.take(columns=keep))


def declared_categories(table: Table) -> set[str]:
    """The columns that the file's own types make categories, but for IDs and failed numbers."""
    grid = table.grid
    found = set()
    for column, name in enumerate(() if table.transposed else grid.names):
        if name not in grid.origin.categories:
            continue
        values = grid.values[:, column]
        has_many_numbers = len(np.unique(values[np.isfinite(values)])) > _MOST_CODES
        if has_many_numbers and grid.wordy[:, column].any() and not _is_categories(grid, column):
            continue
        if not is_free_text(list(filter(None, _levels(grid, column)))):
            found.add(name)
    return found


def warn_of_retyped(table: Table, settled: Collection[str]) -> None:
    """Name the columns that the file declares to be text or categories, and that become numbers."""
    grid = table.grid
    declared = (grid.origin.strings | grid.origin.categories).difference(settled)
    if table.transposed or not declared:
        return
    numeric = np.isfinite(grid.values).any(axis=0) & ~grid.wordy.any(axis=0)
    if names := [grid.names[j] for j in np.flatnonzero(numeric) if grid.names[j] in declared]:
        grid.source.warn(
            f"columns that are stored as text or labels are read as numbers: {listed(names)}. "
            "List them under `categorical` if they are categories."
        )


def as_view(table: Table, categorical: Collection[str], numeric: Collection[str] = ()) -> View:
    """Type each column. Those in neither `categorical` nor `numeric` are told by their cells."""
    grid = table.grid
    text = {j: _levels(grid, j) for j, name in enumerate(grid.names) if name in categorical}
    wordy = [int(j) for j in np.flatnonzero(grid.wordy.any(axis=0)) if j not in text]
    if strays := [j for j in wordy if grid.names[j] in numeric or not _is_categories(grid, j)]:
        mend = "; or set `decimal`, or name the column under `categorical` or `drop`"
        raise stray_cells(table, strays, mend)
    text |= {column: _levels(grid, column) for column in wordy}
    if free := [column for column in wordy if is_free_text(list(filter(None, text[column])))]:
        grid.source.warn(
            "text that differs in nearly every sample, such as IDs or notes, was left "
            f"out: {listed(grid.names[j] for j in free)}. List it under `drop` or `categorical`. "
            "Notes can be a view of their own, with `kind: text`."
        )
        return as_view(_without(table, free), categorical, numeric)
    values = grid.values
    if grid.source.options.missing:
        values = np.where(grid.missing, np.nan, values)
    if not text:
        return View(values, table.ids, grid.names)
    frame = pd.DataFrame(values, columns=grid.names)
    for column, levels in text.items():
        _warn_of_case(grid.source, grid.names[column], levels)
        frame[grid.names[column]] = pd.Series(levels, dtype=object)
    return View(frame, table.ids, grid.names)
