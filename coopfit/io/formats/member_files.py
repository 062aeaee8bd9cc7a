"""A folder of .npy or .h5 files, each with a row for each member of a sample's bag."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from coopfit.errors import listed
from coopfit.io import limits
from coopfit.io.sample_files import Found
from coopfit.io.source import Source, ViewOptions
from coopfit.views.raw.bags import BagStore, refuse_too_many
from coopfit.views.raw.member_rows import MemberRows


class _Stacked:
    """The files' rows one below the other. A file is read when its rows are asked for."""

    def __init__(self, sources: list[Source], layer: str | None) -> None:
        self._sources = sources
        self._layer = layer
        shapes = [_shape_of(source, layer) for source in sources]
        self.sizes = [rows for rows, _ in shapes]
        self._starts = np.cumsum([0, *self.sizes])
        self.shape = int(self._starts[-1]), shapes[0][1]
        for source, (_, width) in zip(sources, shapes, strict=True):
            if width != self.shape[1]:
                raise source.error(
                    f"its members have {width} columns, and those of {sources[0].path.name} have "
                    f"{self.shape[1]}. Embed all in one way, with a row for each member."
                )

    def __getitem__(self, members: np.ndarray) -> np.ndarray:
        """`members` ascend."""
        files = self._starts.searchsorted(members, "right") - 1
        parts = []
        for file in np.unique(files):
            with _array_in(self._sources[file], self._layer) as array:
                rows = np.reshape(array[()], (-1, self.shape[1]))
                parts.append(rows[members[files == file] - self._starts[file]])
        return np.concatenate(parts, dtype=np.result_type(np.float32, *parts))


def read_members(source: Source, options: ViewOptions, found: Found) -> BagStore:
    for key in (key for key in ("columns", "drop", "categorical") if getattr(options, key)):
        raise source.error(f"its arrays have no column names for `{key}` to pick. Remove that key.")
    stacked = _Stacked([replace(source, path=file) for file in found.files], options.layer)
    refuse_too_many(stacked.shape[0], str(source))
    samples = found.ids.to_series().astype("category").repeat(stacked.sizes)
    return BagStore(MemberRows(stacked, None, str(source)), samples, str(source))


def _shape_of(source: Source, layer: str | None) -> tuple[int, int]:
    """A vector is one member."""
    with _array_in(source, layer) as array:
        shape = array.shape
        if array.dtype.kind not in "biuf" or not shape or set(shape[:-2]) - {1}:
            raise source.error(
                f"it holds {array.dtype} values of shape {shape}. Save real numbers, with a row "
                "for each member."
            )
        limits.check_cells(source, math.prod(shape))
    return math.prod(shape[:-1]), shape[-1]


@contextmanager
def _array_in(source: Source, layer: str | None) -> Iterator[Any]:
    if source.path.suffix.lower() == ".npy":
        with source.read_as("a NumPy array of numbers"):
            yield np.load(source.path, mmap_mode="r", allow_pickle=False)
        return
    try:
        import h5py
    except ImportError:
        raise source.error('reading it needs an extra: pip install "coopfit[omics]"') from None
    with source.read_as("HDF5"), h5py.File(source.path, "r") as file:
        arrays = {name: each for name, each in file.items() if isinstance(each, h5py.Dataset)}
        # The members' coordinates are often stored beside their embeddings.
        likely = [name for name in arrays if "coord" not in name and arrays[name].dtype.kind == "f"]
        if layer not in file if layer else len(likely) != 1:
            raise source.error(f"say which array holds the members with `layer`: {listed(arrays)}.")
        yield file[layer or likely[0]]
