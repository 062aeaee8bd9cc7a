"""Formats that are known and not read, each with the way to a table."""

import re
from collections.abc import Container
from pathlib import Path
from typing import NoReturn

from coopfit.io.source import Source
from coopfit.io.text import first_bytes, unpacked_suffix

_BIOM = "a BIOM table. Convert it: biom convert -i FILE -o table.tsv --to-tsv"
_GENOTYPES = "Convert it with PLINK, and give the .raw file: plink2 {} --export A"
_PREPROCESS = "Process it into a table with a value for each sample and feature first."
_READS = f"sequencing reads. {_PREPROCESS}"
_ARCHIVE = "an archive. Unpack it, and give the files or their folder."
_SCAN = "a medical image. Give the folder of the scans as the path, with `kind: images`."
_SPREADSHEET = "a spreadsheet in another format than .xlsx. Save it as plain .xlsx."
_PICKLE = "a pickle, which can run code and is never loaded. Save the table as Parquet or CSV."

_BY_START = {
    rb"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook. Save it as plain .xlsx.",
    rb"##fileformat=VCF": "a VCF file. " + _GENOTYPES.format("--vcf FILE"),
    rb"BCF\x02": "a BCF file. " + _GENOTYPES.format("--bcf FILE"),
    rb"\x6c\x1b[\x00\x01]": "a PLINK .bed file. " + _GENOTYPES.format("--bfile NAME"),
    rb"\x6c\x1b[\x02\x10\x11]": "a PLINK .pgen file. " + _GENOTYPES.format("--pfile NAME"),
    rb"\^(DATABASE|SERIES|PLATFORM|SAMPLE) = ": "a GEO SOFT file. Download the series matrix.",
    rb"\s*\{.*Biological Observation Matrix": _BIOM,
    rb"BAM\x01|CRAM[\x02\x03]|@HD\tVN:|@\S.*\n[ACGTN]+\r?\n\+": _READS,
    rb"<\?xml.*<(indexedmzML|mzML|mzXML)": f"raw mass spectra. {_PREPROCESS}",
    rb"FCS\d\.\d    ": f"an FCS file of single cells. {_PREPROCESS}",
    rb"IDAT[\x01\x03]\x00": "an Illumina IDAT file. Export beta values with minfi or sesame.",
    rb"\[CEL\]": "an Affymetrix CEL file. Export expression values with oligo or affy.",
    rb"(?i)(%[^\n]*\n|\s)*@relation\s": "an ARFF file. Save the table as CSV.",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file. Export the table with writetable().",
    rb"(ARROW1|FEA1)\x00": "a Feather file. Save the table as Parquet.",
    rb"SQLite format 3\x00": "an SQLite database. Export the table as CSV.",
    rb"\x80[\x02-\x05][\x95c}\]]": _PICKLE,
    rb".{128}DICM|.{344}n\+1\x00": _SCAN,
    rb".{257}ustar(\x00|  \x00)": _ARCHIVE,
}
#: These are containers (HDF5, zip) or have no signature. A text table may be misnamed so.
_BY_SUFFIX = {
    ".biom": _BIOM,
    ".qza": "a QIIME 2 artifact. Run `qiime tools export`, then `biom convert --to-tsv`.",
    ".qzv": "a QIIME 2 visualization. Export the artifact that it shows, as a table.",
    ".gctx": "a GCTX file. Convert it to GCT with cmapPy's gctx2gct.",
    ".loom": "a Loom file. Save it as .h5ad: anndata.io.read_loom(FILE).write_h5ad(...)",
    ".h5seurat": "a Seurat file. Save it as .h5ad, with SeuratDisk's Convert().",
    ".bgen": "a BGEN file. " + _GENOTYPES.format("--bgen FILE ref-first"),
    ".cel": _BY_START[rb"\[CEL\]"],
    ".npz": "several NumPy arrays. Save each view with numpy.save(), as .npy.",
    ".zip": _ARCHIVE,
    **dict.fromkeys((".ods", ".xlsb", ".numbers"), _SPREADSHEET),
}
#: An HDF5 file under any name is told by a group that it holds.
_BY_GROUP = {"observation": _BIOM, "row_attrs": _BY_SUFFIX[".loom"], "0/DATA": _BY_SUFFIX[".gctx"]}


def refuse_hdf5(source: Source, groups: Container[str]) -> NoReturn:
    """Raise for an HDF5 file that is not AnnData or MuData."""
    for group, what in _BY_GROUP.items():
        if group in groups:
            raise source.error(f"it is not read, as it is {what}")
    raise source.error(
        "it is HDF5, but not AnnData or MuData. If it is from Cell Ranger, give its "
        "matrix.mtx.gz, or save .h5ad: scanpy.read_10x_h5(FILE).write_h5ad(...)"
    )


def refuse_unread(source: Source) -> None:
    """Raise if the file is in one of these formats."""
    if what := unread_format(source.path):
        raise source.error(f"it is not read, as it is {what}")


def unread_format(path: Path) -> str | None:
    """What the file is and how to convert it, if it is in one of these formats."""
    start = first_bytes(path, 2048)
    found = (what for sign, what in _BY_START.items() if re.match(sign, start, re.DOTALL))
    by_suffix = _BY_SUFFIX.get(unpacked_suffix(path)) if b"\0" in start else None
    return next(found, by_suffix)
