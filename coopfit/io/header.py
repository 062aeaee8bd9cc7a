"""From the rows of a text file or sheet to a `Grid`: find the header, and hold rows to it."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from coopfit.errors import listed
from coopfit.io import numbers
from coopfit.io.grid import Grid, from_cells
from coopfit.io.source import Source
from coopfit.io.text import clean

#: A line number and the cells on that line.
Row = tuple[int, list[str]]

_ID_NAME = re.compile(
    r"(.*[\W_])?ids?|(sample|subject|patient|participant|specimen|case)s?[\W_]?(id|name)?"
    r"|.*barcode|(?-i:.*[a-z]I[Dd])",
    re.IGNORECASE,
)
_BLOCK_CELLS = 500_000


def names_ids(name: str) -> bool:
    """Whether a column's name says that it holds IDs."""
    return bool(_ID_NAME.fullmatch(name))


def from_rows(source: Source, rows: Iterable[Row], delimiter: str = "", mark: str = "") -> Grid:
    """Read rows that may have titles above them.

    A text file gives its `delimiter`. A sheet gives its decimal `mark`, and may have short rows.
    """
    first = source.options.header_row or 1
    filled = (row for row in rows if row[0] >= first and any(map(clean, row[1])))
    head = _head(filled)
    start = 0 if source.options.header_row else _header_position([cells for _, cells in head])
    if len(head) < start + 2:
        raise source.error("it holds no data. It needs a line of names and a line for each sample.")
    body = head[start + 1 :]
    names = _names(source, head[start], [cells for _, cells in body])
    sample = (cell for _, cells in body for cell in cells[1:400])
    mark = mark or numbers.decimal_mark(source, sample, delimiter)
    blocks = _blocks(source, chain(body, filled), names, ragged=not delimiter)
    return from_cells(source, names, blocks, mark)


def _head(rows: Iterator[Row]) -> list[Row]:
    """Enough cleaned rows to tell the layout by."""
    head, cells, uncommented = [], 0, 0
    for line, row in rows:
        head.append((line, [clean(cell) for cell in row]))
        cells += len(row)
        uncommented += not row[0].startswith("#")
        if uncommented >= 500 or (cells > 100_000 and uncommented >= 8):
            break
    return head


def _extent(cells: list[str]) -> int:
    """The length of a row without its empty tail."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return end


def _could_be_names(cells: list[str], below: list[list[str]]) -> bool:
    """Names are not numbers, and do not come again further down their column."""
    if not below or numbers.MISSING.issuperset(cells[1:]):
        return False
    return not any(
        numbers.is_number(cell) or any(row[column : column + 1] == [cell] for row in below)
        for column, cell in enumerate(cells[:50])
        if cell
    )


def _header_position(rows: list[list[str]]) -> int:
    data = [row for row in rows if not row[0].startswith("#")] or rows
    counts = sorted(sum(map(bool, row)) for row in data[len(data) // 2 :])
    width = counts[len(counts) * 3 // 4] if counts else 0
    for position, row in enumerate(rows[:-1]):
        count, comment = sum(map(bool, row)), row[0].startswith("#")
        following = rows[position + 1]
        if count < width - 1 and (comment or 2 * count <= width):
            continue
        if comment and following[0].startswith("#"):
            continue
        # A row one name short is a title, or R's header; '#OTU ID' is a header too.
        doubtful = comment or (count < width and row[0] != "")
        doubtful |= all(len(later) < count for later in rows[position + 1 :])
        if not (doubtful and _could_be_names(following, rows[position + 2 :])):
            return position
    return 0


def _names(source: Source, header: Row, body: list[list[str]]) -> list[str]:
    """A name for every column that holds data; "" where the header gives none."""
    line, cells = header
    names = [" ".join(name.splitlines()) for name in cells[: _extent(cells)]]
    longer = [row for row in body if _extent(row) == len(names) + 1]
    if 2 * len(longer) <= len(body):
        return names + [""] * (len(cells) - len(names))
    if names[0] and not names_ids(names[0]):
        return ["", *names]  # R leaves out the name of the row names
    if len(cells) > len(names):
        return cells
    if names[0] and (all(row[0].isdigit() for row in longer) or _repeats_its_ids(longer)):
        return ["", *names]
    raise source.error(
        f"line {line} has {len(names)} names, but the rows below have {len(names) + 1} cells. "
        "Name every column, and quote cells that hold the delimiter, such as decimal commas."
    )


def _repeats_its_ids(rows: list[list[str]]) -> bool:
    return all(row[0] == row[1] for row in rows)


def _blocks(
    source: Source, rows: Iterator[Row], names: list[str], ragged: bool
) -> Iterator[list[str]]:
    width, named = len(names), _extent(names)
    block: list[str] = []
    notes: list[Row] = []
    count = 0
    for line, cells in rows:
        if cells[0].startswith("#") and (len(cells) < named or _extent(cells) == 1):
            continue
        if len(cells) == 1 < named and not ragged:  # a footnote, if no data follows
            notes.append((line, cells))
            continue
        if notes or _extent(cells) > width or (len(cells) < named and not ragged):
            raise _uneven(source, notes[0] if notes else (line, cells), named)
        if len(block) >= _BLOCK_CELLS:
            yield block
            block = []
        block += cells if len(cells) == width else (cells + [""] * width)[:width]
        count += 1
    if not count:
        raise source.error("no line of data matches its header. Check `delimiter`, `header_row`.")
    if notes:
        source.warn(f"text below the table was left out: {listed(row[0] for _, row in notes)}.")
    yield block


def _uneven(source: Source, row: Row, width: int) -> Exception:
    line, cells = row
    return source.error(
        f"line {line} ({cells[0][:30]!r}) has {len(cells)} cells, but the header has {width}. "
        "Mend that line, or set `header_row` or `delimiter` if the header was mistaken."
    )
