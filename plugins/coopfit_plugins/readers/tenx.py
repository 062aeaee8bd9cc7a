"""10x Genomics' Matrix Market file, with its lists of barcodes and features beside it."""

import re
import warnings
from pathlib import Path
from typing import IO

import numpy as np
from scipy import sparse

from coopfit import DataFile, DataTable, InputError

_BANNER = "%%matrixmarket"
_LISTS = {"barcodes": ("barcodes",), "features": ("features", "genes")}


class MatrixMarket:
    """A sparse matrix of features by cells. The path is that of the matrix, or of its folder."""

    def recognises(self, file: DataFile) -> bool:
        if file.path.is_dir():
            return len(_matrices(file.path)) == 1
        return bool(file.head) and file.head[0][0].lower().startswith(_BANNER)

    def read(self, file: DataFile) -> DataTable:
        matrix = file
        if file.path.is_dir():
            if len(found := _matrices(file.path)) != 1:
                raise InputError("name the Matrix Market file (.mtx) itself.")
            matrix = file.companion(found[0])
        barcodes, features = (_listed(file, matrix.path, what) for what in _LISTS)
        with matrix.open() as lines:
            counts = _entries(lines, (len(features), len(barcodes)))
        chosen = _of_one_type(features, file.keys.get("modality"))
        # A line has the feature's ID, and may go on with its symbol and its type.
        names = [features[row][:2][-1] for row in chosen]
        return DataTable((counts[chosen].T, [cells[0] for cells in barcodes], names))


def _matrices(folder: Path) -> list[Path]:
    return [*folder.glob("[!.]*.mtx"), *folder.glob("[!.]*.mtx.gz")]


def _listed(file: DataFile, matrix: Path, what: str) -> list[list[str]]:
    prefix = re.sub(r"(?i)(matrix)?\.mtx.*", "", matrix.name)  # as in GSM1_matrix.mtx.gz
    names = [
        f"{start}{stem}.tsv{packed}"
        for start in (prefix, f"{prefix}_", f"{prefix}.")
        for stem in _LISTS[what]
        for packed in ("", ".gz")
    ]
    for path in filter(Path.is_file, map(matrix.with_name, names)):
        with file.companion(path).open() as lines:
            return [line.rstrip("\n").split("\t") for line in lines if line.strip()]
    raise InputError(
        f"it is a Matrix Market file, and needs {names[0]} beside it to name its {what}. "
        "Put it there, or save the data as .h5ad."
    )


def _entries(lines: IO[str], shape: tuple[int, int]) -> sparse.csr_array:
    banner = next(lines).lower().split()
    if banner[2:] not in (["coordinate", kind, "general"] for kind in ("integer", "real")):
        raise InputError(
            f"of Matrix Market files only sparse, general ones of numbers are read, not "
            f"{' '.join(banner[2:])!r}. Save the data as .h5ad."
        )
    sizes = next(line for line in lines if line.strip() and not line.startswith("%"))
    *declared, count = map(int, sizes.split())
    if tuple(declared) != shape:
        raise InputError(
            f"its matrix is {' by '.join(map(str, declared))}, but {shape[0]} features and "
            f"{shape[1]} barcodes are listed beside it. Check that the three files belong together."
        )
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of having no entries
        entries = np.loadtxt(
            lines, [("row", "i8"), ("column", "i8"), ("value", "f8")], "%", ndmin=1
        )
    if len(entries) != count:
        raise InputError(f"it announces {count} entries and has {len(entries)}. Copy it again.")
    return sparse.csr_array((entries["value"], (entries["row"] - 1, entries["column"] - 1)), shape)


def _of_one_type(features: list[list[str]], wanted: str | None) -> list[int]:
    types = [cells[2] if len(cells) > 2 else "" for cells in features]
    if wanted not in types if wanted else len(set(types)) > 1:
        found = ", ".join(map(repr, dict.fromkeys(types)))
        raise InputError(f"its features are of the types {found}. Choose one with `modality`.")
    return [row for row, kind in enumerate(types) if not wanted or kind == wanted]
