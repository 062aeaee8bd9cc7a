"""The series matrix of the Gene Expression Omnibus."""

from collections.abc import Iterator
from itertools import chain

from coopfit import DataFile, DataTable, InputError

_BEGIN = "!series_matrix_table_begin"
_END = "!series_matrix_table_end"


class SeriesMatrix:
    """The table between two markers, under the lines `!Sample_...` as annotation."""

    def recognises(self, file: DataFile) -> bool:
        return any(row[0].startswith(("!Series_", "!Sample_", _BEGIN)) for row in file.head[:3])

    def read(self, file: DataFile) -> DataTable:
        rows = file.rows()
        lines = []
        for cells in rows:
            if cells[0] == _BEGIN:
                break
            if cells[0].startswith("!Sample_"):
                lines.append(cells)
        header = next(rows, None)
        if header is None:
            raise InputError(f"it has no table after {_BEGIN}. If it is cut short, copy it again.")
        annotation = [
            [name, *values] for name, values in _annotation(lines, len(header) - 1).items()
        ]
        return DataTable(
            chain([header], annotation, _table(rows)),
            {"orientation": "features_in_rows"},
            annotation_rows=len(annotation),
            annotation_columns=1,
        )


def _annotation(lines: list[list[str]], samples: int) -> dict[str, list[str]]:
    """Each attribute by sample, the characteristics first.

    A characteristic is 'tag: value', and a sample that lacks one has its later ones moved up a
    line. So they are gathered by tag and not by line.
    """
    tagged: dict[str, list[str]] = {}
    others: dict[str, list[str]] = {}
    for label, *cells in lines:
        attribute = label.removeprefix("!Sample_")
        for sample, cell in enumerate(cells[:samples]):
            tag, colon, value = (part.strip() for part in cell.partition(":"))
            if attribute.startswith("characteristics") and colon and tag:
                channel = "" if attribute.endswith("ch1") else f" ({attribute[-3:]})"
                values = tagged.setdefault(tag + channel, [""] * samples)
            elif value := cell.strip():
                values = others.setdefault(attribute, [""] * samples)
            else:
                continue
            values[sample] = f"{values[sample]}; {value}" if values[sample] else value
    return tagged | {f"Sample_{n}" if n in tagged else n: cells for n, cells in others.items()}


def _table(rows: Iterator[list[str]]) -> Iterator[list[str]]:
    for cells in rows:
        if cells[0] == _END:
            return
        yield cells
    raise InputError(f"it ends without {_END}, so it is cut short. Copy it again.")
