"""The Mutation Annotation Format, of the GDC and cBioPortal."""

from collections.abc import Iterator
from itertools import takewhile

from coopfit import DataFile, DataTable, InputError

_GENE = "Hugo_Symbol"
_SAMPLE = "Tumor_Sample_Barcode"
_CLASS = "Variant_Classification"
#: Those that cBioPortal leaves out too, as they change no protein.
_SILENT = ["Silent", "Intron", "3'UTR", "3'Flank", "5'UTR", "5'Flank", "IGR", "RNA"]
#: Of a hundred columns or more, those that `long` and `drop_rows` have a use for.
_KEPT = [_GENE, _SAMPLE, _CLASS, "Entrez_Gene_Id", "Variant_Type", "Mutation_Status", "FILTER"]
_KEPT += ["IMPACT", "HGVSp_Short"]
_LISTED = "#sequenced_samples:"


class MAF:
    """A row for each mutation, which becomes a 0 or 1 for each sample and gene."""

    def recognises(self, file: DataFile) -> bool:
        listed = any(row[0].lower().startswith(_LISTED) for row in file.head[:3])
        return listed or any(map(_is_header, file.head))

    def read(self, file: DataFile) -> DataTable:
        rows = (cells for cells in file.rows() if not cells[0].startswith("#"))
        header = [name.strip().lower() for name in next(filter(_is_header, rows), [])]
        kept = {name: header.index(name.lower()) for name in _KEPT if name.lower() in header}
        if _GENE not in kept or _SAMPLE not in kept:
            raise InputError(f"a MAF file needs the columns {_GENE} and {_SAMPLE}.")
        # 'Unknown' stands for a place outside any gene.
        dropped = {_GENE: ["Unknown"]} | ({_CLASS: _SILENT} if _CLASS in kept else {})
        return DataTable(
            _narrowed(rows, kept),
            {"long": {"sample": _SAMPLE, "feature": _GENE}, "drop_rows": dropped},
            samples=_sequenced(file),
        )


def _is_header(cells: list[str]) -> bool:
    return {_GENE.lower(), _SAMPLE.lower()} <= {name.strip().lower() for name in cells}


def _narrowed(rows: Iterator[list[str]], kept: dict[str, int]) -> Iterator[list[str]]:
    yield list(kept)
    for cells in rows:
        if len(cells) <= max(kept[_GENE], kept[_SAMPLE]):
            raise InputError(f"the row of {cells[0]!r} ends before its sample. Mend that line.")
        yield [cells[column] if column < len(cells) else "" for column in kept.values()]


def _sequenced(file: DataFile) -> list[str] | None:
    """The samples that were sequenced, if a comment or cBioPortal's case list names them."""
    with file.open() as lines:
        for line in takewhile(lambda line: line.startswith("#") or not line.strip(), lines):
            if line.lower().startswith(_LISTED):
                return line[len(_LISTED) :].split()
    cases = file.path.parent / "case_lists" / "cases_sequenced.txt"
    if file.path.name.startswith("data_mutations") and cases.is_file():
        with file.companion(cases).open() as lines:
            for line in lines:
                if line.startswith("case_list_ids:"):
                    return line.partition(":")[2].split()
    return None
