"""GCT 1.2 and 1.3, of GenePattern, GTEx and the Connectivity Map."""

from collections.abc import Iterator

from coopfit import DataFile, DataTable, InputError

#: How many counts the line after the version has.
_COUNTS = {"#1.2": 2, "#1.3": 4}
#: The version should be the first line, but someone may have put a title above it.
_TITLE_LINES = 5
#: The Connectivity Map's code for missing annotation.
_NO_ANNOTATION = ("-666", "-666.0")


class GCT:
    """Line 2 counts the features and samples, and in 1.3 the columns and rows of annotation."""

    def recognises(self, file: DataFile) -> bool:
        return any(row[0] in _COUNTS and not any(row[1:]) for row in file.head[:_TITLE_LINES])

    def read(self, file: DataFile) -> DataTable:
        rows = file.rows()
        version = next((cells[0] for cells in rows if cells[0] in _COUNTS), "")
        counts = " ".join(next(rows, [])).split()
        if len(counts) != _COUNTS.get(version) or not "".join(counts).isdecimal():
            raise InputError("a GCT file starts with #1.2 and two counts, or #1.3 and four.")
        # Version 1.2 has one column of annotation, Description, and no rows of it.
        features, samples, columns, described = [*map(int, counts), 1, 0][:4]
        return DataTable(
            _checked(rows, features, samples, 1 + columns, described),
            {"orientation": "features_in_rows"},
            annotation_rows=described,
            annotation_columns=1 + columns,
        )


def _checked(
    rows: Iterator[list[str]], features: int, samples: int, leading: int, described: int
) -> Iterator[list[str]]:
    header = next(rows, [])
    if (found := sum(bool(name.strip()) for name in header[leading:])) != samples:
        raise InputError(f"line 2 announces {samples} samples, but the header names {found}.")
    yield header
    count = 0
    for count, cells in enumerate(rows, 1):
        yield cells if count > described else ["" if c in _NO_ANNOTATION else c for c in cells]
    if count != described + features:
        raise InputError(
            f"line 2 announces {features} features, but there are {max(count - described, 0)}. "
            "If the file is cut short, copy it again; if rows were removed, correct line 2."
        )
