"""The keys that change a table's rows: `drop_rows`, `row_id`, `number_rows` and `long`."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from coopfit.errors import listed
from coopfit.io import limits
from coopfit.io.source import LongTable
from coopfit.io.tables import numbers
from coopfit.io.tables.features import matching
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.repeats import first_rows, is_constant_within, same_as
from coopfit.io.tables.value_labels import levels_by_code
from coopfit.views.alignment import distinct_names


def reshaped(grid: Grid, samples: Collection[str] | None = None) -> Grid:
    """Apply the keys. `samples` were all measured, whether or not a long table has their rows."""
    if grid.source.options.number_rows:  # before any are dropped, so that each keeps its number
        grid = with_row_numbers(grid)
    long = grid.source.options.long
    grid = _without_flagged_rows(grid)
    if long is not None:
        return _widened(grid, long, samples)
    return with_row_ids(grid, grid.source.options.row_id) if grid.source.options.row_id else grid


def with_row_ids(grid: Grid, names: list[str]) -> Grid:
    """With a last column of IDs such as 'P01@30', made of these columns' cells."""
    parts: list[np.ndarray] = []
    for column in (grid.position(name, "row_id") for name in names):
        cells = np.array(grid.text(column), object)
        # The first is an ID, whose zeros count. After it, 30 and 30.0 are one time.
        for row in np.flatnonzero(np.isfinite(grid.values[:, column])) if parts else ():
            cells[row] = numbers.spell(grid.values[row, column])
        parts.append(np.where(grid.missing[:, column], "", cells))
    ids = ["@".join(cells) if cells[0] else "" for cells in zip(*parts, strict=True)]
    named = replace(grid, source=grid.source.with_options(row_id=names))
    return _with_ids(named, "@".join(names), ids)


def with_row_numbers(grid: Grid) -> Grid:
    name = distinct_names([*grid.names, "row"])[-1]
    return _with_ids(grid, name, [str(row) for row in range(1, len(grid) + 1)])


def _with_ids(grid: Grid, name: str, ids: list[str]) -> Grid:
    codes = len(grid.words) + np.arange(len(grid), dtype=grid.codes.dtype)
    return replace(
        grid,
        source=grid.source.with_options(id_column=name, orientation="samples_in_rows"),
        names=[*grid.names, name],
        values=np.c_[grid.values, np.full(len(grid), np.nan, grid.values.dtype)],
        codes=np.c_[grid.codes, codes],
        words=np.r_[grid.words, np.array(ids, object)],
    )


def _without_flagged_rows(grid: Grid) -> Grid:
    flagged = np.zeros(len(grid), bool)
    marking = []
    for name, patterns in grid.source.options.drop_rows.items():
        cells = pd.Series(grid.text(grid.position(name, "drop_rows")), dtype=object)
        filled = [cell for cell in cells.unique() if cell or "" in patterns]
        unwanted = matching(grid.source, patterns, filled, None)
        if name in grid.origin.categories:  # a code stands for its label
            levels = levels_by_code(grid, [name]).get(name, {})
            unwanted += [levels[code] for code in patterns if code in levels]
        marked = cells.isin(unwanted).to_numpy()
        marked = marked & (np.arange(len(grid)) >= grid.annotation_rows)
        marking += [name] if marked.any() else []
        flagged |= marked
    if not marking:
        return grid
    if flagged.all():
        raise grid.source.error(
            f"{listed(marking)} marks all its rows to be left out (`drop_rows`)."
        )
    count = int(flagged.sum())
    dropped = f"{count} row(s) marked in {listed(marking)}"
    origin = replace(grid.origin, dropped=dropped, n_dropped=count)
    return replace(grid.take(np.flatnonzero(~flagged)), origin=origin)


def _widened(grid: Grid, long: LongTable, samples: Collection[str] | None) -> Grid:
    """A row for each sample of a long table.

    Columns that are the same in all the rows of each sample are kept, as its annotation.
    """
    sample = grid.position(long.sample, "long.sample")
    feature = grid.position(long.feature, "long.feature")
    value = None if long.value is None else grid.position(long.value, "long.value")
    if len({sample, feature, value}) < 3:
        raise grid.source.error("`long` names one column twice.")
    grid = _with_both_names(grid, sample, feature)
    rows, ids = pd.factorize(np.array([*grid.text(sample), *(samples or ())], object))
    rows = rows[: len(grid)]
    columns, names = pd.factorize(np.array(grid.text(feature), object))
    limits.check_cells(grid.source, len(ids) * len(names))
    zero = long.absent == "zero" or (long.absent is None and value is None)
    words = np.concatenate([grid.words, [""], ids])
    empty = len(grid.words)
    described = _sample_columns(grid, rows, {sample, feature, value}) if value is not None else []
    first = 1 + len(described)
    values = np.full((len(ids), first + len(names)), np.nan, grid.values.dtype)
    codes = np.full(values.shape, empty, np.int32)
    codes[:, 0] = empty + 1 + np.arange(len(ids))
    values[rows, 1:first] = grid.values[:, described]
    codes[rows, 1:first] = grid.codes[:, described]
    if zero:
        values[:, first:] = codes[:, first:] = 0
    values[rows, first + columns] = 1 if value is None else grid.values[:, value]
    codes[rows, first + columns] = 0 if value is None else grid.codes[:, value]
    if value is not None:
        _refuse_two_values(grid, long, rows * len(names) + columns, value)
    elif samples is None and min(len(ids), len(names)) > 2 and values[:, first:].all():
        raise grid.source.error("every sample has a row for every feature. Name `long.value`.")
    origin = replace(grid.origin, absent_is_zero=zero, lists_samples=samples is not None)
    if long.value in origin.categories:
        origin = replace(origin, categories=origin.categories.union(names))
    return Grid(
        grid.source.with_options(id_column=grid.names[sample], orientation="samples_in_rows"),
        [grid.names[sample], *(grid.names[column] for column in described), *names],
        values,
        codes,
        words,
        annotation_columns=first,
        origin=origin,
    )


def _with_both_names(grid: Grid, sample: int, feature: int) -> Grid:
    named = np.array([grid.text(sample), grid.text(feature)], object).astype(bool).all(axis=0)
    both = f"{grid.names[sample]!r} or {grid.names[feature]!r}"
    if not named.any():
        raise grid.source.error(f"every row lacks {both} (`long`).")
    if not named.all():
        grid.source.warn(f"{(~named).sum()} row(s) without {both} were left out.")
    return grid.take(np.flatnonzero(named))


def _sample_columns(grid: Grid, rows: np.ndarray, used: set[int | None]) -> list[int]:
    first = first_rows(rows)
    others = (column for column, name in enumerate(grid.names) if name and column not in used)
    return [column for column in others if is_constant_within(grid, column, first)]


def _refuse_two_values(grid: Grid, long: LongTable, pairs: np.ndarray, value: int) -> None:
    """A value may be repeated, as a protein's is for each of its peptides, but may not differ."""
    first = first_rows(pairs)
    if (same := same_as(grid, value, first)).all():
        return
    row = int(same.argmin())
    sample, feature = (
        grid.text(grid.position(name, "long"))[row] for name in (long.sample, long.feature)
    )
    cells = grid.text(value)
    raise grid.source.error(
        f"sample {sample!r} has two values of {feature!r}: {cells[first[row]]} and {cells[row]}. "
        "Under `long`, name columns that tell such rows apart, or leave some out with `drop_rows`."
    )
