"""Folders of images as one array, read at their full depth and as a viewer shows them."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from coopfit.io import limits
from coopfit.io.source import Source, ViewOptions
from coopfit.io.text import clean
from coopfit.views.raw import decoder
from coopfit.views.raw.folders import stem_of
from coopfit.views.view import View


def image_files(folder: Path) -> list[Path]:
    """The images in a folder, without the hidden files that file managers leave."""
    shown = (path for path in folder.iterdir() if not path.name.startswith("."))
    return sorted(path for path in shown if decoder.suffix_of(path) is not None)


def read_images(source: Source, options: ViewOptions) -> View:
    """Images named by sample ID: (samples, height, width), with channels first if in colour."""
    with source.read_as("a folder"):
        paths = image_files(source.path)
    if not paths:
        raise source.error(
            f"this folder holds no images ({', '.join(decoder.suffixes())}). "
            "Name a file, or a folder of images named by sample ID. For a folder for each sample, "
            "set `kind: images`; for an array of members for each, `pool: auto`."
        )
    shape = options.shape or []
    if shape and len(shape) not in (2, 3):
        raise source.error("give `shape` as [height, width] or [channels, height, width].")
    limits.check_cells(source, len(paths) * int(np.prod(shape, dtype=object)))
    images: list[np.ndarray] = []
    depths: dict[int, str] = {}
    for path in paths:
        pixels, depth = _pixels(Source(path, options, source.role), shape, len(paths))
        images.append(pixels)
        depths.setdefault(depth, path.name)
        if pixels.shape[1:] != images[0].shape[1:]:
            raise source.error(
                f"{paths[0].name} has height and width {images[0].shape[1:]}, but {path.name} has "
                f"{pixels.shape[1:]}. Set `shape: [height, width]` to resize them all to one "
                "array, or `kind: images` for an encoder that takes any size."
            )
    if len(depths) > 1:
        examples = ", ".join(f"{name} has {depth} bits" for depth, name in depths.items())
        source.warn(f"its images differ in depth, and so in scale: {examples}. Save them alike.")
    channels = shape[0] if len(shape) == 3 else max(map(len, images))
    for path, image in zip(paths, images, strict=True):
        if len(image) not in (1, channels):
            raise source.error(f"{path.name} has {len(image)} channels, not {channels}.")
    values = np.stack([np.broadcast_to(image, (channels, *image.shape[1:])) for image in images])
    ids = pd.Index([clean(stem_of(path, decoder.suffix_of)) for path in paths])
    return View(values[:, 0] if channels == 1 and len(shape) < 3 else values, ids)


def _pixels(source: Source, shape: list[int], count: int) -> tuple[np.ndarray, int]:
    """One of `count` images as (channels, height, width), and its bits per value.

    Its pages or frames are channels too.
    """
    planes: list[np.ndarray] = []
    with decoder.blamed(str(source)):
        n_frames = decoder.count_frames(source.path)
    if not n_frames:
        raise source.error("it holds no pixels. Remove it.")
    for number in range(n_frames):
        with decoder.blamed(str(source)):
            frame = decoder.frame(source.path, number)
        pixels = frame.values.astype(np.float32)
        if (pixels == pixels[..., :1]).all():  # grey stored as colour
            pixels = pixels[..., :1]
        size = math.prod(shape[-2:] or pixels.shape[:2])
        limits.check_cells(source, count * size * max(n_frames, len(planes) + pixels.shape[-1]))
        planes += [_resized(plane, shape) for plane in np.moveaxis(pixels, -1, 0)]
    with source.read_as("an image"):
        return np.stack(planes), frame.bits


def _resized(plane: np.ndarray, shape: list[int]) -> np.ndarray:
    from PIL import Image

    if not shape:
        return plane
    size = shape[-1], shape[-2]
    return np.asarray(Image.fromarray(plane).resize(size, Image.Resampling.BILINEAR))
