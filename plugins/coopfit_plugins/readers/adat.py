"""SomaScan's .adat file."""

from itertools import chain

from coopfit import DataFile, DataTable, InputError

_BEGIN = "^TABLE_BEGIN"
#: The wells that every plate has, under the same IDs.
_CONTROLS = ["Calibrator", "QC", "Buffer"]


class ADAT:
    """Indented rows describe the aptamers, and the columns left of their labels the samples."""

    def recognises(self, file: DataFile) -> bool:
        return any(row[0] == "^HEADER" for row in file.head[:2])  # a checksum may come first

    def read(self, file: DataFile) -> DataTable:
        rows = file.rows()
        if not any(cells[0] == _BEGIN for cells in rows):
            raise InputError(f"it has no line {_BEGIN}. If it is cut short, copy it again.")
        aptamers: list[str] = []
        for cells in rows:
            if cells[0]:
                break
            if "SeqId" in (labelled := [cell.strip() for cell in cells]):
                aptamers = labelled
        if not aptamers:
            raise InputError("its table has no row SeqId.")
        corner = aptamers.index("SeqId")
        described = [name.strip() for name in cells[:corner]]
        keys = {
            "orientation": "samples_in_rows",
            "drop_rows": {"SampleType": _CONTROLS} if "SampleType" in described else {},
            "id_column": "SampleId" if "SampleId" in described else None,
        }
        table = chain([described + aptamers[corner:]], rows)
        without_corner = (cells[:corner] + cells[corner + 1 :] for cells in table)
        return DataTable(without_corner, keys, annotation_columns=corner)
