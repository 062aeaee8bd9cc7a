"""QIIME 2's sample metadata."""

from coopfit import DataFile, DataTable, InputError

#: The only headers that start with #. On any other line, but for a directive, it opens a comment.
_HEADERS = ("#SampleID", "#Sample ID", "#OTUID", "#OTU ID")
_INSDC_MISSING = {"not applicable", "missing", "not collected", "not provided", "restricted access"}


class Metadata:
    """A table whose lines `#q2:types` and `#q2:missing` are directives, not samples."""

    def recognises(self, file: DataFile) -> bool:
        return any(row[0].startswith("#q2:") for row in file.head)

    def read(self, file: DataFile) -> DataTable:
        rows: list[list[str]] = []
        directives: dict[str, list[str]] = {}
        for cells in file.rows():
            cells = [cell.strip() for cell in cells]
            if cells[0].startswith("#q2:"):
                directives[cells[0]] = [cell.lower() for cell in cells]
            elif not cells[0].startswith("#") or (not rows and cells[0] in _HEADERS):
                rows.append(cells)
        if not rows:
            raise InputError("it has no header.")
        header, *body = rows
        body = [cells + [""] * (len(header) - len(cells)) for cells in body]  # rows may end early
        for column, scheme in enumerate(directives.get("#q2:missing", [])[: len(header)]):
            for cells in body if scheme == "insdc:missing" else ():
                cells[column] = "" if cells[column] in _INSDC_MISSING else cells[column]
        # Words are categories anyway, and are left out if they differ in every sample.
        coded = [
            header[column]
            for column, kind in enumerate(directives.get("#q2:types", [])[: len(header)])
            if kind == "categorical" and any(_is_number(cells[column]) for cells in body)
        ]
        keys = {"orientation": "samples_in_rows", "categorical": coded}
        return DataTable([header, *body], keys)


def _is_number(cell: str) -> bool:
    return cell.lstrip("-").replace(".", "", 1).isdecimal()
