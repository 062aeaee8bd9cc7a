"""Views that are not tables: .npy files and folders of images."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coopfit.data.views import View
from coopfit.io import limits
from coopfit.io.source import Source, TableOptions, ViewOptions
from coopfit.io.text import clean, open_text

_IMAGE_FORMATS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".bmp": "BMP",
}


def ids_file(path: Path, options: ViewOptions) -> Path | None:
    """The file that names the rows of an array: `ids`, or else NAME.ids.txt beside NAME.npy."""
    beside = path.with_suffix(".ids.txt")
    return options.ids or (beside if beside.is_file() else None)


def read_npy(source: Source, options: ViewOptions) -> View:
    """An array with samples along its first axis. Pickled objects are never loaded."""
    with source.read_as("a NumPy array of numbers"):
        stored = np.load(source.path, mmap_mode="r", allow_pickle=False)
    limits.check_cells(source, stored.size)
    if stored.dtype.kind not in "biuf" or not stored.ndim or not stored.size:
        raise source.error(
            f"it holds {stored.dtype} values of shape {stored.shape}. "
            "Save real numbers, with a row for each sample."
        )
    values = np.array(stored, stored.dtype.newbyteorder("="), order="C")
    values = values[:, None] if values.ndim == 1 else values
    if options.orientation == "features_in_rows":
        values = np.moveaxis(values, -1, 0)
    path = ids_file(source.path, options)
    return View(values, None if path is None else _read_ids(source, path, len(values)))


def _read_ids(array: Source, path: Path, count: int) -> pd.Index:
    source = Source(path, TableOptions(encoding=array.options.encoding), f"`ids` of {array.role}")
    with source.read_as("a list of IDs"), open_text(source) as file:
        ids = [id_ for line in file if (id_ := clean(line).strip('"'))]
    if len(ids) not in (count, count + 1):  # one more is a header
        raise source.error(f"it lists {len(ids)} IDs for the {count} rows of {array.path.name}.")
    return pd.Index(ids[-count:])


def image_files(folder: Path) -> list[Path]:
    """The images in a folder, without the hidden files that file managers leave."""
    return sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in _IMAGE_FORMATS and not path.name.startswith(".")
    )


def read_images(source: Source, options: ViewOptions) -> View:
    """Images named by sample ID: (samples, height, width), with channels first if in colour."""
    with source.read_as("a folder"):
        paths = image_files(source.path)
    if not paths:
        raise source.error(
            f"this folder holds no images ({', '.join(_IMAGE_FORMATS)}). "
            "Name a file, or a folder of images named by sample ID."
        )
    if options.shape and len(options.shape) not in (2, 3):
        raise source.error("give `shape` as [height, width] or [channels, height, width].")
    images: list[np.ndarray] = []
    for path in paths:
        images.append(_pixels(Source(path, options, source.role), options.shape))
        limits.check_cells(source, images[-1].size * len(paths))
        if images[-1].shape[1:] != images[0].shape[1:]:
            raise source.error(
                f"{paths[0].name} has height and width {images[0].shape[1:]}, but {path.name} has "
                f"{images[-1].shape[1:]}. Set `shape: [height, width]` to resize them all."
            )
    shape = options.shape or []
    channels = shape[0] if len(shape) == 3 else max(map(len, images))
    for path, image in zip(paths, images, strict=True):
        if len(image) not in (1, channels):
            raise source.error(f"{path.name} has {len(image)} channels, not {channels}.")
    values = np.stack([np.broadcast_to(image, (channels, *image.shape[1:])) for image in images])
    ids = pd.Index([clean(path.stem) for path in paths])
    return View(values[:, 0] if channels == 1 and len(shape) < 3 else values, ids)


def _pixels(source: Source, shape: list[int] | None) -> np.ndarray:
    """One image as (channels, height, width). The pages of a TIFF are channels too."""
    from PIL import Image, ImageSequence

    formats = sorted(set(_IMAGE_FORMATS.values()))
    with source.read_as("an image"), Image.open(source.path, formats=formats) as image:
        pages = ImageSequence.Iterator(image) if image.format == "TIFF" else [image]
        height, width = shape[-2:] if shape else image.size
        limits.check_cells(source, height * width * getattr(image, "n_frames", 1))
        return np.stack([plane for page in pages for plane in _planes(page, shape)])


def _planes(page: Any, shape: list[int] | None) -> list[np.ndarray]:
    from PIL import Image, ImageOps

    page = ImageOps.exif_transpose(page)
    if page.mode in ("1", "LA"):
        page = page.convert("L")
    elif page.mode not in ("L", "F") and not page.mode.startswith("I"):
        page = page.convert("RGBA").convert("RGB")
    pixels = np.asarray(page, np.float32)
    planes = [pixels] if pixels.ndim == 2 else list(np.moveaxis(pixels, -1, 0))
    if all(np.array_equal(plane, planes[0]) for plane in planes[1:]):  # grey stored as colour
        planes = planes[:1]
    if shape is None:
        return planes
    size, bilinear = (shape[-1], shape[-2]), Image.Resampling.BILINEAR
    return [np.asarray(Image.fromarray(plane).resize(size, bilinear)) for plane in planes]
