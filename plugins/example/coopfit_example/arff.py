"""Weka's ARFF: a line for each column, and then comma-separated rows."""

import csv
import re

from coopfit import DataFile, DataTable, InputError

_ATTRIBUTE = re.compile(r"""@attribute\s+('[^']*'|"[^"]*"|\S+)\s+(.*)""", re.IGNORECASE)


class ARFF:
    def recognises(self, file: DataFile) -> bool:
        starts = (row[0].lower() for row in file.head if not row[0].startswith("%"))
        return next(starts, "").startswith("@relation")

    def read(self, file: DataFile) -> DataTable:
        with file.open() as text:
            lines = [line.strip() for line in text if line.strip() and not line.startswith("%")]
        attributes = filter(None, map(_ATTRIBUTE.fullmatch, lines))
        types = {found[1].strip("'\""): found[2] for found in attributes}
        data = [line for line in lines if not line.startswith("@")]
        if any(line.startswith("{") for line in data):
            raise InputError("sparse ARFF is not read. Apply Weka's filter SparseToNonSparse.")
        rows = csv.reader(data, quotechar="'", escapechar="\\", skipinitialspace=True)
        nominal = [name for name, kind in types.items() if kind.startswith("{")]
        return DataTable([list(types), *rows], {"missing": ["?"], "categorical": nominal})
