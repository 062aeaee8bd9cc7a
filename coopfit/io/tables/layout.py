"""Finding the samples in a `Grid`: which way it runs, where their IDs are, what describes them."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
import pandas as pd

from coopfit.errors import listed
from coopfit.io.source import Source
from coopfit.io.tables import column_names, id_column
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.id_column import Clues, hits, ids_in
from coopfit.io.tables.id_pattern import rewritten
from coopfit.io.tables.repeats import TO_POOL, Repeats
from coopfit.views.alignment import explain_mismatch, refuse_merged

#: Above this many rows of numbers, rows of text are labels. Above fewer, clinical features.
_MANY_FEATURES = 20


@dataclass(frozen=True)
class Table:
    """A grid with a row per sample.

    Attributes:
        id_name: the column that the labels of the file's rows came from.
        annotation: the file's columns that describe features in rows, and are gone.
        sample_annotation: columns that can be an outcome, but are features only on request.
        id_row: the annotation row that held the IDs, if the header did not.
        numbered: the IDs only count the rows, for want of any others.
    """

    grid: Grid
    ids: pd.Index
    id_name: str
    transposed: bool = False
    annotation: tuple[str, ...] = ()
    sample_annotation: tuple[str, ...] = ()
    id_row: str | None = None
    numbered: bool = False

    def take(self, rows: np.ndarray) -> "Table":
        """Some of the samples, by position."""
        return replace(self, grid=self.grid.take(rows), ids=self.ids[rows])

    def repeats(self) -> Repeats:
        """What there is to know of IDs that stand in several rows."""
        return Repeats(self.grid, self.ids, self.id_name)


def label_lists(grid: Grid, beside: Collection[str] = ()) -> list[list[str]]:
    """Each line of cells that might hold the sample IDs as they are spelt, the header first.

    A later column that counts far more rows than the IDs it is to stand `beside` is none.
    """
    body = grid.body()
    columns = id_column.id_candidates(body, Clues())
    if (chosen := grid.source.options.id_column) in grid.names:
        columns = [grid.names.index(chosen), *columns]
    rows = [cells for _, cells in _distinct_annotation_rows(grid)]
    texts = [body.text(column) for column in columns]
    later = [cells for cells in texts[1:] if not (beside and id_column.outnumbers(cells, beside))]
    return [grid.names, *rows, *texts[:1], *later]


def labels(grid: Grid) -> set[str]:
    """Everything in a grid that might be a sample ID."""
    pattern = grid.source.options.id_pattern
    return {id_ for cells in label_lists(grid) for id_ in rewritten(cells, pattern)} - {""}


def locate(
    grid: Grid,
    clues: Clues,
    orientation: str | None = None,
    dropped: Collection[str] = (),
    used: Collection[str] = (),
) -> Table:
    """Find the sample IDs, and turn the table if they are in its header, but for the `dropped`.

    If only some columns are `used`, a sample may have several rows that agree in those.
    """
    grid, id_row = _with_ids_in_header(grid, clues)
    orientation = grid.source.options.orientation or orientation or _orientation(grid.body(), clues)
    grid = _without_total(grid)
    if orientation == "features_in_rows":
        table = replace(_turned(grid, clues, dropped), id_row=id_row)
    else:
        table = _upright(grid.body(), clues)
    return _with_one_row_each(table, clues, used) if table.ids.has_duplicates else table


def _with_one_row_each(table: Table, clues: Clues, used: Collection[str]) -> Table:
    repeats = table.repeats()
    if table.transposed or not repeats.agree_in(set(used) - {table.id_name}):
        raise repeats.error(clues.ids, table.transposed)
    unused = f" They differ only in {listed(repeats.varying_names)}." if repeats.varying else ""
    table.grid.source.warn(
        f"{len(repeats.repeated)} sample(s) have several rows that agree in the columns in use, "
        f"and count once: {listed(repeats.repeated, 3)}.{unused}"
    )
    table = table.take(np.flatnonzero(~table.ids.duplicated()))
    alike = np.setdiff1d(np.arange(len(table.grid.names)), repeats.varying)
    return replace(table, grid=table.grid.take(columns=alike))


def locate_in_rows(grid: Grid, clues: Clues) -> Table:
    """Find the sample IDs of a table that is never turned, and in which they may be repeated."""
    return _upright(_without_total(grid).body(), clues)


def sample_ids(source: Source, names: Sequence[str]) -> np.ndarray:
    """The IDs that `id_pattern` finds in these names, and "" where it finds none."""
    pattern = source.options.id_pattern
    ids = rewritten(names, pattern)
    if pattern is not None:
        if not any(ids):
            raise source.error(f"`id_pattern` {pattern!r} fits none of {listed(names, 3)}.")
        mend = "Make it narrower. If they are samples of one subject, use `subjects` instead."
        if not getattr(source.options, "pool", None):
            refuse_merged(names, ids, f"{source}: `id_pattern`", mend + TO_POOL)
    return np.array(ids, object)


def _distinct_annotation_rows(grid: Grid) -> list[tuple[int, list[str]]]:
    first = max(grid.annotation_columns, 1)
    rows = ((row, grid.row_text(row)[first:]) for row in range(grid.annotation_rows))
    return [(row, cells) for row, cells in rows if len(set(cells) - {""}) == len(cells)]


def _with_ids_in_header(grid: Grid, clues: Clues) -> tuple[Grid, str | None]:
    """Samples may have several names, such as an accession and a title. Use the known one."""
    pattern = grid.source.options.id_pattern
    if not grid.annotation_rows or hits(rewritten(grid.names, pattern), clues.ids):
        return grid, None
    if any(hits(ids_in(grid, j), clues.ids) for j in id_column.id_candidates(grid.body(), clues)):
        return grid, None
    for row, cells in _distinct_annotation_rows(grid):
        known = 2 * hits(rewritten(cells, pattern), clues.ids) > min(len(cells), len(clues.ids))
        if known or grid.row_label(row) == clues.id_row:
            names = grid.names[: len(grid.names) - len(cells)] + cells
            return replace(grid, names=names), grid.row_label(row)
    return grid, None


def _without_total(grid: Grid) -> Grid:
    """Drop a spreadsheet's last line if it is called a total and is the sum of those above."""
    label = grid.words[grid.codes[-1, 0]]
    if not re.fullmatch(r"(grand )?totals?:?|sum", label, re.IGNORECASE):
        return grid
    sums = np.nansum(grid.values[:-1], axis=0)
    if not (np.isclose(grid.values[-1], sums, rtol=1e-3) | np.isnan(grid.values[-1])).all():
        return grid
    grid.source.warn(f"its last line, {label!r}, sums the others and was left out.")
    return grid.take(np.arange(len(grid) - 1))


def _orientation(grid: Grid, clues: Clues) -> str:
    any_name = Clues(id_name=clues.id_name)
    if clues.features:
        columns = id_column.label_columns(grid, any_name)
        down = max((hits(grid.text(column), clues.features) for column in columns), default=0)
        if down != (across := hits(grid.names, clues.features)):
            return "features_in_rows" if down > across else "samples_in_rows"
    header = rewritten(grid.names, grid.source.options.id_pattern)
    texts = [ids_in(grid, column) for column in id_column.id_candidates(grid, any_name)]
    down = max((hits(text, clues.ids) for text in texts), default=0)
    across = hits(header, clues.ids)
    if not down and not across and clues.ids:
        across = bool(explain_mismatch(header, clues.ids, ""))
        down = any(explain_mismatch(text, clues.ids, "") for text in texts)
    if not down and not across:
        name = grid.names[0]
        across = name != clues.id_name and bool(column_names.FEATURE_ID.fullmatch(name))
        across = across or (any(header) and not any(map(any, texts)))
    if min(down, across) > max(1, 0.8 * max(down, across)):
        if clues.id_name and clues.id_name in grid.names:
            return "samples_in_rows"
        raise grid.source.error(
            "the sample IDs are both in its header and in a column. "
            "Set `orientation: samples_in_rows` or `orientation: features_in_rows`."
        )
    return "features_in_rows" if across > down else "samples_in_rows"


def _upright(grid: Grid, clues: Clues) -> Table:
    column = id_column.sample_column(grid, clues)
    name, cells = grid.names[column], np.array(grid.text(column), object)
    is_sample = name in clues.ids and name not in cells and not column_names.names_ids(name)
    if is_sample and _all_numbers(grid, column):
        raise grid.source.error(
            f"its first line is the sample {name!r}. Add a line of column names above it."
        )
    empty = np.asarray(grid.missing.all(axis=0))
    keep = [j for j, other in enumerate(grid.names) if j != column and (other or not empty[j])]
    if column and id_column.is_written_index(grid, 0):
        keep.remove(0)
    if unnamed := [j + 1 for j in keep if not grid.names[j]]:
        grid.source.warn(f"columns without a name were left out: number {listed(unnamed)}.")
        keep = [j for j in keep if grid.names[j]]
    if (nameless := (cells == "") & ~grid.missing.all(axis=1)).any():
        grid.source.warn(
            f"rows without a sample ID in column {name!r} were left out: "
            f"number {listed(np.flatnonzero(nameless) + 1)} below the header."
        )
    ids = sample_ids(grid.source, list(cells))
    if len(unfit := cells[(ids == "") & (cells != "")]):
        grid.source.warn(f"rows that do not fit `id_pattern` were left out: {listed(unfit)}.")
    rows = np.flatnonzero(ids != "")
    return Table(
        grid.take(rows, keep),
        pd.Index(list(ids[rows])),
        name,
        sample_annotation=tuple(grid.names[j] for j in keep if _describes_samples(grid, j)),
        numbered=grid.source.options.id_column is None and id_column.counts_rows(grid, column),
    )


def _describes_samples(grid: Grid, column: int) -> bool:
    name = grid.names[column]
    return (
        column < grid.annotation_columns
        or name in grid.source.options.drop_rows
        or name in (grid.source.options.row_id or ())
        or bool(column_names.LAB_ANNOTATION.fullmatch(name))
        or id_column.counts_rows(grid, column)
    )


def _all_numbers(grid: Grid, id_column: int) -> bool:
    """Whether the header has a number over a column of numbers, as a row of data would."""
    others = [name for column, name in enumerate(grid.names[:20]) if column != id_column]
    return any(re.fullmatch(r"-?\d+([.,]\d+)?", name) for name in others)


def _turned(grid: Grid, clues: Clues, dropped: Collection[str]) -> Table:
    column, samples = _sample_columns(grid, clues)
    samples = samples[~pd.Index(grid.names)[samples].isin(dropped)]
    top = grid.annotation_rows
    names = [*map(grid.row_label, range(top)), *grid.body().text(column)]
    measured = np.isfinite(grid.values).any(axis=1)  # a nameless line of units is not
    rows = np.flatnonzero((np.array(names, object) != "") | measured)
    ids = sample_ids(grid.source, [grid.names[j] for j in samples])
    samples = samples[ids != ""]
    turned = grid.take(rows, samples).transposed([names[row] or "unnamed" for row in rows])
    others = np.setdiff1d(np.arange(len(grid.names)), [column, *samples])
    return Table(
        turned,
        pd.Index(list(ids[ids != ""])),
        grid.names[column],
        transposed=True,
        annotation=tuple(grid.names[j] for j in others if grid.names[j] not in ("", *dropped)),
        sample_annotation=tuple(turned.names[: top or _label_rows(turned)]),
    )


def _sample_columns(grid: Grid, clues: Clues) -> tuple[int, np.ndarray]:
    """With features in rows: the column of their names, and the columns that are samples."""
    body, options = grid.body(), grid.source.options
    declared = np.arange(len(grid.names)) < grid.annotation_columns
    known = np.array([id_ in clues.ids for id_ in rewritten(grid.names, options.id_pattern)])
    known &= ~declared
    filled = (~body.missing).sum(axis=0)
    wordy = 2 * body.wordy.sum(axis=0) > filled
    others = np.flatnonzero((declared if declared.any() else ~known) & (filled > 0))
    column = id_column.feature_column(body, clues, others, wordy) if len(body) else 0
    if len(body) and (wordy[known].any() or wordy[filled > 0].all()):
        # A clinical table on its side. Annotation is all text, and has none of the samples' words.
        theirs = np.flatnonzero(known) if known.any() else np.flatnonzero(filled)[-1:]
        shared = np.isin(body.codes, body.codes[:, theirs][body.wordy[:, theirs]])
        wordy = (body.wordy.sum(axis=0) == filled) & ~shared.any(axis=0)
    patterns = column_names.FEATURE_ANNOTATION, column_names.ROW_COUNTER
    named = [not name or any(one.fullmatch(name) for one in patterns) for name in grid.names]
    named[0] = named[0] or id_column.is_written_index(body, 0)
    annotation = declared | (~known & (wordy | named))
    annotation |= pd.Index(grid.names).isin(list(options.drop_rows))
    annotation[column] = True
    if annotation.all():
        raise grid.source.error("none of its columns is a sample. Check `orientation`.")
    return column, np.flatnonzero(~annotation)


def _label_rows(turned: Grid) -> int:
    """How many of the first features are labels of the samples, above a matrix of numbers."""
    text = 2 * turned.wordy.sum(axis=0) > len(turned)
    named = np.array([bool(column_names.LABEL_ROW.fullmatch(name)) for name in turned.names], bool)
    after_text = int(np.flatnonzero(text).max(initial=-1)) + 1
    count = after_text + len(list(takewhile(bool, named[after_text:])))
    # Numbers such as an age may stand among the labels, but a stray text far below is a fault.
    if len(text) - count >= _MANY_FEATURES and count <= 3 * (text | named)[:count].sum():
        return count
    return count if count < len(text) and any(named[:count]) and all((text | named)[:count]) else 0
