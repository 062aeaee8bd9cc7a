"""Telling a file's format by its content, and reading any table."""

from coopfit.errors import did_you_mean
from coopfit.io import limits
from coopfit.io.formats.delimited import read_delimited
from coopfit.io.formats.excel import read_excel
from coopfit.io.formats.omics import read_annotations
from coopfit.io.grid import Grid, from_frame
from coopfit.io.source import Source

_SIGNATURES = {b"PK\x03\x04": "excel", b"PAR1\x15": "parquet", b"\x89HDF": "omics"}
_SIGNATURES |= {b"MuData (": "omics", b"\x93NUMPY": "array", b"\xd0\xcf\x11\xe0": "old excel"}
_SUFFIXES = {".parquet": "parquet", ".h5ad": "omics", ".h5mu": "omics", ".npy": "array"}


def format_of(source: Source) -> str:
    """One of text, excel, parquet, omics, array and images."""
    path = source.path
    with source.read_as("a file"):
        if path.is_dir():
            return "images"
        if not path.is_file():
            raise source.error(f"there is no file {path}. {_where_else(source)}")
        with path.open("rb") as file:
            start = file.read(8)
    marked = (form for signature, form in _SIGNATURES.items() if start.startswith(signature))
    form = next(marked, _SUFFIXES.get(path.suffix.lower(), "text"))
    if form == "old excel":
        raise source.error("it is an .xls or password-protected workbook. Save it as plain .xlsx.")
    if path.suffix.lower() in (".rds", ".rda", ".rdata"):
        raise source.error("R's own format is not read. Export the table with write.csv().")
    return form


def _where_else(source: Source) -> str:
    folder = source.path.parent
    names = sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []
    hint = did_you_mean(source.path.name, names)
    rule = "In a config, a path starts from the config's folder, or from --data."
    return f"{hint} {rule}" if hint.startswith("Did") else rule


def _read_parquet(source: Source) -> Grid:
    from pyarrow import parquet

    with source.read_as("Parquet"), parquet.ParquetFile(source.path) as file:
        about = file.metadata
        limits.check_cells(source, about.num_rows * about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        limits.check_bytes(source, sum(group.total_byte_size for group in groups))
        return from_frame(source, file.read().to_pandas())


_READERS = {
    "text": read_delimited,
    "excel": read_excel,
    "parquet": _read_parquet,
    "omics": read_annotations,
}


def read_grid(source: Source) -> Grid:
    """The cells of a table in any format. Of AnnData and MuData, that is `obs`."""
    form = format_of(source)
    if form not in _READERS:
        raise source.error("it is not a table. Give a file with sample IDs and named columns.")
    return _READERS[form](source)
