"""Encoders of images that need no pretrained weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from coopfit_plugins.encoders.base import BuiltInEncoder
from coopfit_plugins.options import Count

if TYPE_CHECKING:
    from PIL.Image import Image

_SIDE = 64  # pixels, at which appearance is measured
_SHADES = 8
_DIRECTIONS = 8
_CELLS = 4  # a side, each with its own histogram of edges
_THUMBNAIL = 8  # pixels a side


def resized(image: "Image", mode: str, size: tuple[int, int]) -> np.ndarray:
    """The whole image at a height and width, as (channels, height, width) from 0 to 1."""
    from PIL.Image import Resampling

    pixels = np.atleast_3d(np.asarray(image.convert(mode).resize(size[::-1], Resampling.BICUBIC)))
    return np.moveaxis(pixels, -1, 0).astype(np.float32) / 255


@dataclass(eq=False, repr=False)
class Pixels(BuiltInEncoder):
    """Each image as an array of (channels, size, size) from 0 to 1, for a network.

    Parameters
    ----------
    size : int, default=32
        The pixels a side, to which the whole image is resized.
    colour : bool, default=True
        Three channels, or one of grey.

    Examples
    --------
    >>> import coopfit
    >>> from PIL import Image
    >>> coopfit.encoder("pixels", size=16).transform([Image.new("L", (40, 30))]).shape
    (1, 3, 16, 16)
    """

    takes = "images"

    size: Count = 32
    colour: bool = True

    def transform(self, images: Sequence["Image"]) -> np.ndarray:
        mode = "RGB" if self.colour else "L"
        return np.stack([resized(image, mode, (self.size, self.size)) for image in images])


@dataclass(eq=False, repr=False)
class Appearance(BuiltInEncoder):
    """An image's proportions, histograms of its colours and of its edges, and a thumbnail.

    Examples
    --------
    >>> import coopfit
    >>> from PIL import Image
    >>> coopfit.encoder("appearance").transform([Image.new("L", (40, 30))]).shape
    (1, 223)
    """

    takes = "images"

    def transform(self, images: Sequence["Image"]) -> np.ndarray:
        return np.array([_appearance(image) for image in images], np.float32)


def _appearance(image: "Image") -> np.ndarray:
    colours = resized(image, "RGB", (_SIDE, _SIDE))
    grey = colours.mean(axis=0)
    shades = [np.histogram(plane, _SHADES, (0, 1))[0] / plane.size for plane in colours]
    parts = [
        np.log(image.width / image.height),
        colours.mean(axis=(1, 2)),
        colours.std(axis=(1, 2)),
        np.sqrt(shades),
        np.sqrt(_edges(grey)),
        _cell_means(grey, _THUMBNAIL),
    ]
    return np.concatenate([np.ravel(part) for part in parts])


def _edges(grey: np.ndarray) -> np.ndarray:
    """(directions, cells, cells): the mean strength of the gradients of each direction."""
    down, across = np.gradient(grey)
    direction = np.rint(np.arctan2(down, across) / np.pi * _DIRECTIONS) % _DIRECTIONS
    strength = np.hypot(down, across)
    return np.array([_cell_means(strength * (direction == d), _CELLS) for d in range(_DIRECTIONS)])


def _cell_means(plane: np.ndarray, cells: int) -> np.ndarray:
    return plane.reshape(cells, _SIDE // cells, cells, _SIDE // cells).mean(axis=(1, 3))
