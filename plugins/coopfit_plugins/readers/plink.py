"""PLINK's .raw file of allele counts, from --recode A or --export A."""

from collections.abc import Iterator
from itertools import dropwhile

from coopfit import DataFile, DataTable, InputError

_PEDIGREE = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_NO_PHENOTYPE = "-9"


class Raw:
    """Six columns of the pedigree, which are annotation, and then one for each variant."""

    def recognises(self, file: DataFile) -> bool:
        return any(map(_has_pedigree, file.head))

    def read(self, file: DataFile) -> DataTable:
        if not self.recognises(file):
            raise InputError(f"a PLINK .raw file starts with the columns {' '.join(_PEDIGREE)}.")
        keys = {"id_column": "IID", "orientation": "samples_in_rows"}
        return DataTable(_rows(file), keys, annotation_columns=len(_PEDIGREE))


def _has_pedigree(header: list[str]) -> bool:
    return [name.strip("# ").upper() for name in header[: len(_PEDIGREE)]] == _PEDIGREE


def _rows(file: DataFile) -> Iterator[list[str]]:
    phenotype = _PEDIGREE.index("PHENOTYPE")
    for cells in dropwhile(lambda cells: not _has_pedigree(cells), file.rows()):
        if cells[phenotype : phenotype + 1] == [_NO_PHENOTYPE]:
            cells[phenotype] = ""
        yield cells
