"""Damaged and oversized files, and images that a plain decoding would get wrong."""

import struct
import zlib

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from lab_files import read_view, workbook, write
from PIL import Image
from pyarrow import parquet
from scipy import sparse

from coopfit import InputError
from coopfit.io import limits
from coopfit.io.formats import excel


@pytest.mark.parametrize("layout", [sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize(
    ("part", "place", "value"),
    [
        ("indices", 0, 10**8),
        ("indices", 0, -1),
        ("indptr", 1, 99),
        ("indptr", -1, 5),
        ("shape", 1, 7),
    ],
)
def test_an_inconsistent_sparse_matrix_is_refused(tmp_path, layout, part, place, value):
    anndata, h5py = pytest.importorskip("anndata"), pytest.importorskip("h5py")
    anndata.AnnData(layout(np.ones((3, 2)))).write_h5ad(tmp_path / "a.h5ad")
    with h5py.File(tmp_path / "a.h5ad", "r+") as file:
        if part == "shape":
            file["X"].attrs["shape"] = [3, value]
        else:
            file["X"][part][place] = value
    with pytest.raises(InputError, match="a.h5ad.*cannot be read as AnnData"):
        read_view(tmp_path / "a.h5ad")


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        ("x" * 9000, {}),
        (["x" * 9000], {}),
        ([0] * 1000, {}),
        ("x" * 9000, {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}),
    ],
    ids=["dictionary", "list of text", "list of numbers", "shared prefixes"],
)
def test_parquet_is_held_to_the_limits_as_decoded(tmp_path, monkeypatch, cell, options):
    table = pa.table({"id": range(300), "note": [cell] * 300})
    parquet.write_table(table, tmp_path / "a.parquet", write_statistics=False, **options)
    monkeypatch.setattr(limits, "BYTES", 1_000_000)
    with pytest.raises(InputError, match="over the limit"):
        read_view(tmp_path / "a.parquet")


@pytest.mark.parametrize(("mode", "keys"), [("RGB", {}), ("L", {"shape": [3, 4, 4]})])
def test_the_channels_of_images_count_towards_the_limit(tmp_path, monkeypatch, mode, keys):
    for name in "ab":
        Image.new(mode, (4, 4), "red").save(tmp_path / f"{name}.png")
    monkeypatch.setattr(limits, "CELLS", 2 * 3 * 16 - 1)
    with pytest.raises(InputError, match="limit"):
        read_view(tmp_path, **keys)


def test_formatted_empty_cells_of_a_sheet_are_not_looked_at(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx", rna=[["id", "g"], ["s1", 1], ["s2", 2]])
    book = openpyxl.load_workbook(path)
    book["rna"]["XFD2"].number_format = "0.00"
    book.save(path)
    seen, text = [], excel._text
    monkeypatch.setattr(excel, "_text", lambda *cell: seen.append(cell) or text(*cell))
    assert read_view(path).values.tolist() == [[1], [2]] and len(seen) == 6


DEEP = np.random.default_rng(0).integers(0, 2**16, (4, 5, 3), np.uint16)


def png_of_16_bits(pixels, colour_type):
    """Pillow cannot write these. Each line is stored as its difference from the one above."""

    def chunk(name, data):
        return (
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        )

    lines = np.frombuffer(pixels.astype(">u2").tobytes(), np.uint8).reshape(len(pixels), -1)
    filtered = b"".join(
        b"\x02" + line.tobytes() for line in np.diff(lines, axis=0, prepend=np.uint8(0))
    )
    header = struct.pack(">IIBBBBB", pixels.shape[1], len(pixels), 16, colour_type, 0, 0, 0)
    chunks = chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(filtered)) + chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + chunks


def tiff_of_16_bits(pixels, order, deflated):
    data = pixels.astype(f"{order}u2").tobytes()
    data = zlib.compress(data) if deflated else data
    tags = {256: 5, 257: 4, 258: 16, 259: 8 if deflated else 1, 262: 2, 273: 122, 277: 3, 278: 4}
    tags[279] = len(data)
    entries = b"".join(struct.pack(f"{order}HHIHH", tag, 3, 1, tags[tag], 0) for tag in tags)
    start = {"<": b"II", ">": b"MM"}[order] + struct.pack(f"{order}HIH", 42, 8, len(tags))
    return start + entries + bytes(4) + data


OPAQUE = np.full((4, 5, 1), 2**16 - 1)


@pytest.mark.parametrize(
    ("name", "content", "channels"),
    [
        ("a.png", png_of_16_bits(DEEP, 2), 3),
        ("a.png", png_of_16_bits(np.dstack([DEEP, OPAQUE]), 6), 3),
        ("a.png", png_of_16_bits(np.dstack([DEEP[..., :1], OPAQUE]), 4), 1),
        *[("a.tif", tiff_of_16_bits(DEEP, o, packed), 3) for o in "<>" for packed in (False, True)],
    ],
    ids=range(7),
)
def test_colour_of_16_bits_keeps_both_bytes(tmp_path, name, content, channels):
    write(tmp_path / name, content)
    values = read_view(tmp_path).values.reshape(channels, 4, 5)
    np.testing.assert_array_equal(values, DEEP.transpose(2, 0, 1)[:channels])


def test_a_tiff_with_a_plane_for_each_colour_keeps_both_bytes(tmp_path):
    planes = DEEP.transpose(2, 0, 1)
    # The three offsets of the planes stand after the eight tags, and the planes after them.
    tags = {256: 5, 257: 4, 258: 16, 262: 2, 273: 110, 277: 3, 278: 4, 284: 2}
    entries = (struct.pack("<HHII", tag, 3, 3 if tag == 273 else 1, tags[tag]) for tag in tags)
    start = b"II" + struct.pack("<HIH", 42, 8, 8) + b"".join(entries)
    write(
        tmp_path / "a.tif",
        start + struct.pack("<I3H", 0, 116, 156, 196) + planes.astype("<u2").tobytes(),
    )
    np.testing.assert_array_equal(read_view(tmp_path).values[0], planes)


def test_what_is_transparent_is_white_whatever_colour_it_hides(tmp_path):
    pixels = np.array([[[10, 20, 30, 255], [200, 0, 0, 0], [0, 0, 0, 51]]], np.uint8)
    Image.fromarray(pixels).save(tmp_path / "a.png")
    np.testing.assert_allclose(read_view(tmp_path).values[0, 0, 0], [10, 255, 204], rtol=1e-6)


def test_a_tiff_is_turned_and_inverted_as_its_tags_say(tmp_path):
    Image.fromarray(DEEP[..., 0]).save(tmp_path / "a.tif", tiffinfo={262: 0, 274: 3})
    np.testing.assert_array_equal(read_view(tmp_path).values[0], 65535 - DEEP[::-1, ::-1, 0])


def test_hdf5_of_another_kind_is_named(tmp_path):
    h5py = pytest.importorskip("h5py")
    for name, mend in {
        "a.h5": "read_10x_h5",
        "a.loom": "read_loom",
        "a.biom": "biom convert",
    }.items():
        with h5py.File(tmp_path / name, "w") as file:
            file["matrix"] = [1.0]
        with pytest.raises(InputError, match=mend):
            read_view(tmp_path / name)
