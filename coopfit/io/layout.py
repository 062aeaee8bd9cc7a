"""Finding the samples in a `Grid`: which way it runs, and where its IDs are."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coopfit.data.alignment import explain_mismatch, refuse_repeated
from coopfit.errors import listed
from coopfit.io.grid import Grid
from coopfit.io.header import names_ids

_NO_NAME = re.compile(r"|Unnamed: \d+|\.\.\.\d+|X|V1|index|#|__index_level_\d+__")
_ANNOTATION = re.compile(
    r"(gene|entrez|transcript|probe|feature|tax)[\W_]?(gene)?[\W_]?(id|length)?"
    r"|chr(om(osome)?)?|start|end|stop|pos(ition)?|strand|length|width|gc|m/?z|rt|mass",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Clues:
    """What is known of a table from elsewhere.

    Attributes:
        ids: sample IDs that it should hold.
        id_name: what the ID column is called there.
        features: names that are features or outcomes, and so neither IDs nor samples.
    """

    ids: Collection[str] = ()
    id_name: str | None = None
    features: Collection[str] = ()


@dataclass(frozen=True)
class Table:
    """A grid with a row per sample. `id_name` is the column that the labels came from."""

    grid: Grid
    ids: pd.Index
    id_name: str
    transposed: bool = False
    annotation: tuple[str, ...] = ()


def labels(grid: Grid) -> set[str]:
    """Everything in a grid that might be a sample ID."""
    return set(grid.names).union(*(grid.text(column) for column in _candidates(grid, Clues())))


def locate(grid: Grid, clues: Clues, orientation: str | None = None) -> Table:
    """Find the sample IDs, and turn the table if they are in its header."""
    orientation = grid.source.options.orientation or orientation or _orientation(grid, clues)
    grid = _without_total(grid)
    table = (_turned if orientation == "features_in_rows" else _upright)(grid, clues)
    refuse_repeated(table.ids, str(grid.source))
    return table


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


def _is_row_numbers(grid: Grid, column: int) -> bool:
    """Whether this is the index that R or pandas wrote. Sorting or filtering leaves it gaps."""
    values = grid.values[:, column]
    return (
        bool(_NO_NAME.fullmatch(grid.names[column]))
        and not column
        and bool((values == np.round(values)).all())
        and len(np.unique(values)) == len(values)
    )


def _candidates(grid: Grid, clues: Clues) -> list[int]:
    """The columns that could hold IDs: the first, those named so, text, and distinct integers."""
    features = set(clues.features)
    filled = np.flatnonzero(~grid.missing.all(axis=0))
    usable = [int(column) for column in filled if grid.names[column] not in features]
    wordy = 2 * grid.wordy.sum(axis=0) > len(grid)
    found = usable[:1]
    for column in usable[1:200] + usable[200:][-20:]:
        values = grid.values[:, column]
        values = values[~np.isnan(values)]
        integers = (values == np.round(values)).all() and len(np.unique(values)) == len(values)
        if wordy[column] or integers or _named_as_ids(grid.names[column], clues):
            found.append(column)
    return found


def _named_as_ids(name: str, clues: Clues) -> int:
    return 2 if name == clues.id_name else int(names_ids(name))


def _hits(cells: Collection[str], known: Collection[str]) -> int:
    return len(set(cells).intersection(known))


def _orientation(grid: Grid, clues: Clues) -> str:
    columns = _candidates(grid, Clues(id_name=clues.id_name))
    texts = [grid.text(column) for column in columns]
    if clues.features:
        down = max((_hits(text, clues.features) for text in texts), default=0)
        if down != (across := _hits(grid.names, clues.features)):
            return "features_in_rows" if down > across else "samples_in_rows"
    down = max((_hits(text, clues.ids) for text in texts), default=0)
    across = _hits(grid.names, clues.ids)
    if not down and not across and clues.ids:
        across = bool(explain_mismatch(grid.names, clues.ids, ""))
        down = any(explain_mismatch(text, clues.ids, "") for text in texts)
    if min(down, across) > max(1, 0.8 * max(down, across)):
        if clues.id_name and clues.id_name in grid.names:
            return "samples_in_rows"
        raise grid.source.error(
            "the sample IDs are both in its header and in a column. "
            "Set `orientation: samples_in_rows` or `orientation: features_in_rows`."
        )
    return "features_in_rows" if across > down else "samples_in_rows"


def _id_column(grid: Grid, clues: Clues) -> int:
    if grid.source.options.id_column is not None:
        return grid.position(grid.source.options.id_column, "id_column")
    columns = _candidates(grid, clues)
    if not columns:
        raise grid.source.error("it has no column of sample IDs. Add one, as the first column.")
    texts = {column: grid.text(column) for column in columns}
    named = {column: _named_as_ids(grid.names[column], clues) for column in columns}
    distinct = {column: len(set(texts[column]) - {""}) for column in columns}
    # Integers that happen to equal some IDs are a feature; nearly all of them must.
    plausible = [
        column
        for column in columns
        if column == columns[0]
        or named[column]
        or grid.wordy[:, column].any()
        or _hits(texts[column], clues.ids) > 0.8 * max(distinct[column], len(clues.ids))
    ]
    hits = {column: _hits(texts[column], clues.ids) for column in plausible}
    if _is_row_numbers(grid, 0) and any(
        column and (hits[column] > distinct[column] / 2 or named[column] == 2) for column in hits
    ):
        hits.pop(0, None)
    if not any(hits.values()):
        hits = {c: bool(explain_mismatch(texts[c], clues.ids, "")) for c in hits}
    rank = {c: (hits[c], named[c] == 2, distinct[c], named[c]) for c in hits}
    best, *rivals = [column for column in rank if rank[column] == max(rank.values())]
    for rival in rivals:
        if hits[best] and texts[rival] != texts[best] and (named[rival] or best != columns[0]):
            both = listed([grid.names[best], grid.names[rival]])
            raise grid.source.error(f"the sample IDs could be either of {both}. Set `id_column`.")
    return best


def _upright(grid: Grid, clues: Clues) -> Table:
    column = _id_column(grid, clues)
    name, ids = grid.names[column], np.array(grid.text(column), object)
    if name in clues.ids and name not in ids and not names_ids(name) and _all_numbers(grid, column):
        raise grid.source.error(
            f"its first line is the sample {name!r}. Add a line of column names above it."
        )
    empty = np.asarray(grid.missing.all(axis=0))
    keep = [j for j, other in enumerate(grid.names) if j != column and (other or not empty[j])]
    if column and _is_row_numbers(grid, 0):
        keep.remove(0)
    if unnamed := [j + 1 for j in keep if not grid.names[j]]:
        grid.source.warn(f"columns without a name were left out: number {listed(unnamed)}.")
        keep = [j for j in keep if grid.names[j]]
    if (nameless := (ids == "") & ~grid.missing.all(axis=1)).any():
        grid.source.warn(
            f"rows without a sample ID in column {name!r} were left out: "
            f"number {listed(np.flatnonzero(nameless) + 1)} below the header."
        )
    rows = np.flatnonzero(ids != "")
    return Table(grid.take(rows, keep), pd.Index(list(ids[rows])), name)


def _all_numbers(grid: Grid, id_column: int) -> bool:
    """Whether the header has a number over a column of numbers, as a row of data would."""
    others = [name for column, name in enumerate(grid.names[:20]) if column != id_column]
    return any(re.fullmatch(r"-?\d+([.,]\d+)?", name) for name in others)


def _turned(grid: Grid, clues: Clues) -> Table:
    known = np.array([name in clues.ids for name in grid.names])
    filled = (~grid.missing).sum(axis=0)
    wordy = 2 * grid.wordy.sum(axis=0) > filled
    column = _feature_column(grid, clues, np.flatnonzero(~known & (filled > 0)), wordy)
    if (
        wordy[known].any() or wordy[filled > 0].all()
    ):  # a clinical table on its side: text does not mark annotation
        wordy = grid.wordy.sum(axis=0) == filled
    annotation = ~known & (wordy | [not n or bool(_ANNOTATION.fullmatch(n)) for n in grid.names])
    annotation[column] = True
    samples = np.flatnonzero(~annotation)
    if not len(samples):
        raise grid.source.error("none of its columns is a sample. Check `orientation`.")
    names = grid.text(column)
    measured = np.isfinite(grid.values).any(axis=1)  # a nameless line of units is not
    rows = np.flatnonzero((np.array(names, object) != "") | measured)
    turned = grid.take(rows, samples).transposed([names[row] or "unnamed" for row in rows])
    notes = tuple(
        grid.names[j] for j in np.flatnonzero(annotation) if j != column and grid.names[j]
    )
    return Table(
        turned, pd.Index([grid.names[j] for j in samples]), grid.names[column], True, notes
    )


def _feature_column(grid: Grid, clues: Clues, others: np.ndarray, wordy: np.ndarray) -> int:
    if grid.source.options.id_column is not None:
        return grid.position(grid.source.options.id_column, "id_column")
    if not len(others):
        raise grid.source.error("it has samples in columns, but no column of feature names.")
    columns = [int(j) for j in others if j == others[0] or wordy[j]]
    if len(columns) > 1 and _is_row_numbers(grid, columns[0]):
        second = grid.text(columns[1])
        columns = columns[1:] if len(set(second)) == len(second) else columns
    return max(columns, key=lambda column: _hits(grid.text(column), clues.features))
