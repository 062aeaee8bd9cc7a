"""cBioPortal's clinical files, of patients and of samples."""

from itertools import chain, takewhile

from coopfit import DataFile, DataTable, InputError

_TYPES = {"STRING", "NUMBER", "BOOLEAN"}
_IDS = {"PATIENT_ID", "SAMPLE_ID", "OTHER_PATIENT_ID", "OTHER_SAMPLE_ID"}
_REASONS = ["Not Available", "Not Applicable", "Not Evaluated", "Not Reported", "Unknown"]
_REASONS += ["Discrepancy", "Completed", "Pending"]


class Clinical:
    """Four lines with # describe the columns. Their types are not used: many numbers are STRING."""

    def recognises(self, file: DataFile) -> bool:
        comments = list(takewhile(lambda row: row[0].startswith("#"), file.head))
        typed = any(_TYPES.issuperset(cell.lstrip("#") for cell in row if cell) for row in comments)
        return typed and any("PATIENT_ID" in row for row in file.head[len(comments) :][:1])

    def read(self, file: DataFile) -> DataTable:
        rows = (cells for cells in file.rows() if not cells[0].startswith("#"))
        header = [name.strip() for name in next(rows, [])]
        if "PATIENT_ID" not in header:
            raise InputError("a clinical file of cBioPortal needs the column PATIENT_ID.")
        missing = [f"[{reason}]" for reason in _REASONS]
        return DataTable(
            chain([header], rows),
            {"missing": missing + [word.upper() for word in missing]},
            annotation_columns=len(list(takewhile(_IDS.__contains__, header))),
        )
