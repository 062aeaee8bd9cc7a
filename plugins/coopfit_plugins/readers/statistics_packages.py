"""The tables of SPSS, Stata and SAS, through pyreadstat."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar

import pandas as pd

from coopfit import DataFile, DataTable, InputError

#: SPSS itself calls a column nominal if it has few values, and the mark stays as rows are added.
_MOST_NOMINAL_CODES = 24


class _Package:
    requires: ClassVar = {"pyreadstat": "coopfit[formats]"}
    #: pyreadstat's function for each suffix.
    functions: ClassVar[dict[str, str]]

    def recognises(self, file: DataFile) -> bool:
        return file.suffix in self.functions

    def read(self, file: DataFile) -> DataTable:
        import pyreadstat

        usual = next(iter(self.functions.values()))
        read = getattr(pyreadstat, self.functions.get(file.suffix, usual))
        encoding = {"encoding": file.keys["encoding"]} if "encoding" in file.keys else {}
        with _unpacked(file) as path:
            _, about = read(str(path), metadataonly=True, **encoding)
            # Room is made for the announced cells. Even zlib needs a byte for each thousand.
            if (about.number_rows or 0) * about.number_columns > 1000 * path.stat().st_size:
                raise InputError("it announces more cells than it can hold. Export it again.")
            frame, about = read(str(path), **encoding)
        for name, measure in about.variable_measure.items():
            if measure == "nominal" and _holds_codes(frame[name]):
                frame[name] = frame[name].astype("category")
        return DataTable(frame, labels=about.variable_value_labels)


@contextmanager
def _unpacked(file: DataFile) -> Iterator[Path]:
    """The path of the file, or of an unpacked copy: pyreadstat reads only from a path."""
    if file.path.suffix.lower() == file.suffix:
        yield file.path
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, file.path.stem)
        with file.open(binary=True) as packed, path.open("wb") as plain:
            shutil.copyfileobj(packed, plain)
        yield path


def _holds_codes(column: pd.Series) -> bool:
    """Whether these are a few whole numbers. Two give the same feature as categories would."""
    if column.dtype.kind not in "iuf":
        return False
    codes = column.dropna().unique()
    return 2 < len(codes) <= _MOST_NOMINAL_CODES and not (codes % 1).any()


class SPSS(_Package):
    """Values that are declared missing are missing."""

    functions: ClassVar = {".sav": "read_sav", ".zsav": "read_sav"}


class Stata(_Package):
    """The values .a to .z are missing."""

    functions: ClassVar = {".dta": "read_dta"}


class SAS(_Package):
    """Data sets and transport files. Their labels are in a catalogue, which is not read."""

    functions: ClassVar = {".sas7bdat": "read_sas7bdat", ".xpt": "read_xport"}
