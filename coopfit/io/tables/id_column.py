"""Which column of a `Grid` holds the sample IDs, or the names of the features."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from coopfit.errors import listed
from coopfit.io.tables.column_names import (
    FEATURE_ID,
    NO_NAME,
    ROW_COUNTER,
    names_identifier,
    names_ids,
)
from coopfit.io.tables.dates import holds_dates
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.id_pattern import rewritten
from coopfit.views.alignment import explain_mismatch

#: A column that names fewer of the rows than this gives way to one that names more.
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Clues:
    """What is known of a table from elsewhere.

    Attributes:
        ids: sample IDs that it should hold.
        id_name: what the ID column is called there.
        features: names that are features or outcomes, and so neither IDs nor samples.
        id_row: the annotation row that held the IDs in training, in place of the header.
    """

    ids: Collection[str] = ()
    id_name: str | None = None
    features: Collection[str] = ()
    id_row: str | None = None


def hits(cells: Collection[str], known: Collection[str]) -> int:
    """How many distinct cells are known."""
    return len(set(cells).intersection(known))


def ids_in(grid: Grid, column: int) -> list[str]:
    """A column's cells as sample IDs."""
    return rewritten(grid.text(column), grid.source.options.id_pattern)


def _distinct_integers(values: np.ndarray) -> bool:
    return bool((values == np.round(values)).all()) and len(np.unique(values)) == len(values)


def is_written_index(grid: Grid, column: int) -> bool:
    """Whether this is the index that R or pandas wrote. Sorting or filtering leaves it gaps."""
    unnamed = not column and NO_NAME.fullmatch(grid.names[column])
    return bool(unnamed) and _distinct_integers(grid.values[:, column])


def counts_rows(grid: Grid, column: int) -> bool:
    """Whether a column's name and numbers both say that it only counts the rows."""
    named = ROW_COUNTER.fullmatch(grid.names[column])
    if not (named or is_written_index(grid, column)):
        return False
    values = grid.values[:, column]
    if len(values) < 3 or not _distinct_integers(values) or values.min() > len(values):
        return False
    gapless = values.min() in (0, 1) and np.ptp(values) == len(values) - 1
    return bool(gapless or (named and (np.diff(values) > 0).all()))


def outnumbers(cells: Sequence[str], ids: Collection[str]) -> bool:
    """Whether the cells count rows to far beyond these IDs, and so may hold them by chance."""
    if len(cells) < 2 * len(ids) or not cells[0].isdecimal():
        return False
    return set(cells) - {"0", str(len(cells))} == set(map(str, range(1, len(cells))))


def _numbers_features(grid: Grid, column: int, clues: Clues) -> bool:
    """Gene 7 is not sample 7, unless the outcome's IDs have that name too."""
    name = grid.names[column]
    named = name != clues.id_name and FEATURE_ID.fullmatch(name)
    return bool(named) and not grid.wordy[:, column].any()


def could_name_rows(grid: Grid, column: int) -> bool:
    """Whether a column tells all rows apart, and is named as IDs or spelt like them."""
    cells = grid.text(column)
    if len(set(cells) - {""}) < len(cells) or counts_rows(grid, column):
        return False
    spelt = grid.wordy[:, column].all() and not any(" " in cell for cell in cells)
    return names_ids(grid.names[column]) or bool(spelt and not holds_dates(grid, column))


def _named_as_ids(name: str, clues: Clues) -> int:
    return 2 if name == clues.id_name else int(names_ids(name))


def label_columns(grid: Grid, clues: Clues) -> list[int]:
    """The columns that could name rows: the first, those named so, text, and distinct integers."""
    features = set(clues.features)
    filled = np.flatnonzero(~grid.missing.all(axis=0))
    usable = [int(column) for column in filled if grid.names[column] not in features]
    wordy = 2 * grid.wordy.sum(axis=0) > len(grid)
    found = usable[:1]
    for column in usable[1:200] + usable[200:][-20:]:
        values = grid.values[:, column]
        integers = _distinct_integers(values[~np.isnan(values)])
        is_padded = _has_leading_zeros(grid, column)
        if wordy[column] or integers or is_padded or _named_as_ids(grid.names[column], clues):
            found.append(column)
    return found


def _has_leading_zeros(grid: Grid, column: int) -> bool:
    spellings = grid.words[np.unique(grid.codes[:, column])]
    return any(cell.isdecimal() and cell.startswith("0") and len(cell) > 1 for cell in spellings)


def id_candidates(grid: Grid, clues: Clues) -> list[int]:
    """Those that could name samples. Row counters are the last resort, and gene numbers none."""
    columns = [j for j in label_columns(grid, clues) if not _numbers_features(grid, j, clues)]
    # The tables of one study share dates, often more of them than samples.
    columns[1:] = [j for j in columns[1:] if not (grid.wordy[:, j].any() and holds_dates(grid, j))]
    counters = [column for column in columns if counts_rows(grid, column)]
    if counters and any(could_name_rows(grid, column) for column in columns):
        return [column for column in columns if column not in counters]
    return columns


def _tells_rows_apart(grid: Grid, column: int, distinct: int, first: int) -> bool:
    return distinct >= _NEARLY_ALL * len(grid) and (
        column == first or not holds_dates(grid, column)
    )


def sample_column(grid: Grid, clues: Clues) -> int:
    """The column of sample IDs, in a table with samples in rows."""
    if grid.source.options.id_column is not None:
        return grid.position(grid.source.options.id_column, "id_column")
    columns = id_candidates(grid, clues) or label_columns(grid, clues)
    if not columns:
        raise grid.source.error("it has no column of sample IDs. Add one, as the first column.")
    texts = {column: ids_in(grid, column) for column in columns}
    named = {column: _named_as_ids(grid.names[column], clues) for column in columns}
    distinct = {column: len(set(texts[column]) - {""}) for column in columns}
    # Integers that happen to equal some IDs are a feature; nearly all of them must. If the first
    # column is of no use, either side may have more samples than the other.
    first = columns[0]
    is_useless = distinct[first] < _NEARLY_ALL * len(grid) and not hits(texts[first], clues.ids)

    def matches(column: int) -> bool:
        in_part = is_useless and not named[first] and not outnumbers(texts[column], clues.ids)
        sizes = distinct[column], len(clues.ids)
        return hits(texts[column], clues.ids) > 0.8 * (min(sizes) if in_part else max(sizes))

    plausible = [
        column
        for column in columns
        if column == first
        or named[column]
        or names_identifier(grid.names[column])
        or grid.wordy[:, column].any()
        or matches(column)
    ]
    found = {column: hits(texts[column], clues.ids) for column in plausible}
    if is_written_index(grid, 0) and any(
        column and (found[column] > distinct[column] / 2 or named[column] == 2) for column in found
    ):
        found.pop(0, None)
    if not any(found.values()):
        found = {c: bool(explain_mismatch(texts[c], clues.ids, "")) for c in found}
    # Samples and their subjects may both be known, and then only the samples are not repeated.
    once = {c: 2 * found[c] > distinct[c] == len(grid) and bool(named[c]) for c in found}
    # Where no column tells the rows apart, the number of visits or dates says nothing.
    apart = {c: distinct[c] * _tells_rows_apart(grid, c, distinct[c], first) for c in found}
    leads = {c: not apart[c] and c == first and distinct[c] > 1 for c in found}
    is_key = {c: not apart[c] and names_identifier(grid.names[c]) for c in found}
    likely = {c: (named[c], leads[c], is_key[c], distinct[c]) for c in found}
    rank = {c: (once[c], found[c], named[c] == 2, apart[c], *likely[c]) for c in found}
    if not any(distinct[c] < len(grid) and found[c] == max(found.values()) for c in found):
        rank = {c: (False, *rank[c][1:]) for c in rank}
    best, *rivals = [column for column in rank if rank[column] == max(rank.values())]
    for rival in rivals:
        if found[best] and texts[rival] != texts[best] and (named[rival] or best != first):
            both = listed([grid.names[best], grid.names[rival]])
            raise grid.source.error(f"the sample IDs could be either of {both}. Set `id_column`.")
    return best


def feature_column(grid: Grid, clues: Clues, others: np.ndarray, wordy: np.ndarray) -> int:
    """The column of feature names, among the `others` that are no known sample."""
    if grid.source.options.id_column is not None:
        return grid.position(grid.source.options.id_column, "id_column")
    if not len(others):
        raise grid.source.error(
            "it has samples in columns, but no column of feature names. Name it with `id_column`."
        )
    texts = {int(j): grid.text(j) for j in others if j == others[0] or wordy[j]}
    distinct = {column: len(set(cells) - {""}) for column, cells in texts.items()}
    first, *rest = texts

    def names_features(column: int) -> bool:
        if is_written_index(grid, column):  # or gene numbers, unless the next column does better
            return not rest or (distinct[rest[0]] < len(grid) and not counts_rows(grid, column))
        if ROW_COUNTER.fullmatch(grid.names[column]) and not wordy[column]:
            return False
        if sum(map(bool, texts[column])) < _NEARLY_ALL * len(grid):
            return False
        return column == first or distinct[column] >= _NEARLY_ALL * max(distinct.values())

    return max(texts, key=lambda j: (hits(texts[j], clues.features), names_features(j)))
