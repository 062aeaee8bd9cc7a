"""The tables of SPSS, Stata and SAS, through pyreadstat."""

from typing import Any, ClassVar

import pandas as pd

from coopfit import DataFile, DataTable, InputError


class _Package:
    requires: ClassVar = {"pyreadstat": "coopfit[formats]"}
    #: pyreadstat's function for each suffix.
    functions: ClassVar[dict[str, str]]

    def recognises(self, file: DataFile) -> bool:
        return file.path.suffix.lower() in self.functions

    def read(self, file: DataFile) -> DataTable:
        import pyreadstat

        usual = next(iter(self.functions.values()))
        read = getattr(pyreadstat, self.functions.get(file.path.suffix.lower(), usual))
        encoding = {"encoding": file.keys["encoding"]} if "encoding" in file.keys else {}
        _, about = read(str(file.path), metadataonly=True, **encoding)
        # Room is made for the announced cells. Even zlib needs a byte for each thousand.
        if (about.number_rows or 0) * about.number_columns > 1000 * file.path.stat().st_size:
            raise InputError("it announces more cells than it can hold. Export it again.")
        frame, about = read(str(file.path), **encoding)
        for name, labels in about.variable_value_labels.items():
            frame[name] = _labelled(file, frame[name], labels)
        return DataTable(frame)


def _labelled(file: DataFile, codes: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """A column whose every value has a label is categories. Any other stays numbers."""
    present = set(codes.dropna())
    if present <= set(labels):
        return codes.map(labels)
    if used := [f"{code} as {label!r}" for code, label in labels.items() if code in present]:
        file.warn(
            f"column {codes.name!r} is read as it is stored, though it labels {', '.join(used)}. "
            "List a code under `missing` if that is what it means."
        )
    return codes


class SPSS(_Package):
    """Values that are declared missing are missing."""

    functions: ClassVar = {".sav": "read_sav", ".zsav": "read_sav"}


class Stata(_Package):
    """The values .a to .z are missing."""

    functions: ClassVar = {".dta": "read_dta"}


class SAS(_Package):
    """Data sets and transport files. Their labels are in a catalogue, which is not read."""

    functions: ClassVar = {".sas7bdat": "read_sas7bdat", ".xpt": "read_xport"}
