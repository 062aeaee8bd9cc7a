"""Pillow's images as a viewer shows them: upright, white where transparent, and 0 for black."""

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np

FORMATS = {
    ".png": "PNG",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".bmp": "BMP",
    ".webp": "WEBP",
    ".gif": "GIF",
}
# The TIFF tags NewSubfileType, BitsPerSample, PhotometricInterpretation, PlanarConfiguration.
_SUBFILE_TYPE = 254
_BITS = 258
_PHOTOMETRIC = 262
_PLANAR = 284
#: Pillow's name for the layout of 16-bit colour: its bands and its byte order.
_DEEP_COLOUR = re.compile(r"(RGB[AX]?|LA|[RGBA]);16([BLN])")


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The Pillow image, of which only the header is read. The caller limits its size."""
    from PIL import Image

    # Given a path, Pillow maps a plain TIFF into memory, and garbles it if it is to be turned.
    with path.open("rb") as file:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(file, formats=sorted(set(FORMATS.values())))
        with image:
            yield image


def count_pages(image: Any, most: int) -> int:
    return len(list(islice(_pages(image), most)))


def turn_to(image: Any, number: int) -> None:
    next(islice(_pages(image), number, None))


def _pages(image: Any) -> Iterator[int]:
    """Turn to each page or frame, but not to a thumbnail or a camera's preview."""
    yield 0
    for page in count(1) if image.format != "MPO" else ():
        try:
            image.seek(page)
        except EOFError:
            return
        if not _tag(image, _SUBFILE_TYPE, 0) & 1:
            yield page


def depth(image: Any) -> int:
    """The bits of each value. Once 16-bit colour is loaded, Pillow forgets that it had more."""
    if is_deep_grey(image):
        return _tag(image, _BITS, (32 if image.mode == "F" else 16,))[0]
    is_deep_png = any(";16B" in _raw_mode(tile) for tile in getattr(image, "tile", ()))
    return 16 if is_deep_png or 16 in _tag(image, _BITS, ()) else 8


def is_deep_grey(image: Any) -> bool:
    """Whether Pillow holds it in more than 8 bits, which it never does for colour."""
    return image.mode == "F" or image.mode.startswith("I")


def as_shown(image: Any) -> np.ndarray:
    """The current page as (height, width, colours). Of 16-bit colour, only the high bytes."""
    shown = _upright(image)
    if is_deep_grey(image):
        values = np.asarray(shown, np.float32)[..., None]
        # Pillow inverts only up to 8 bits.
        is_inverted = _tag(image, _PHOTOMETRIC, None) == 0 and depth(image) == 16
        return 2**16 - 1 - values if is_inverted else values
    is_grey = shown.mode in ("1", "L", "LA")
    if shown.mode.endswith(("A", "a")) or "transparency" in shown.info:
        pixels = on_white(np.asarray(shown.convert("RGBA")), 2**8 - 1)
        return pixels[..., :1] if is_grey else pixels
    return np.atleast_3d(shown.convert("L" if is_grey else "RGB"))


def at_full_depth(image: Any, path: Path) -> np.ndarray:
    """As `as_shown`, with both bytes of 16-bit colour, for which the file is read again."""
    if depth(image) == 8 or is_deep_grey(image):
        return as_shown(image)
    high = _one_byte(path, image.tell(), high=True)
    low = _one_byte(path, image.tell(), high=False)
    pixels = 256 * high + low
    return on_white(pixels, 2**16 - 1) if image.mode == "RGBA" else pixels[..., :3]


def _tag(image: Any, number: int, default: object) -> Any:
    return getattr(image, "tag_v2", {}).get(number, default)


def _upright(image: Any) -> Any:
    from PIL import ImageOps

    image.load()  # which turns a TIFF already
    return image if image.format == "TIFF" else ImageOps.exif_transpose(image)


def on_white(pixels: np.ndarray, white: int) -> np.ndarray:
    if (pixels[..., 3] == white).all():  # spares a photograph the floats
        return pixels[..., :3]
    opacity = pixels[..., 3:].astype(np.float32) / white
    return opacity * pixels[..., :3] + (1 - opacity) * white


def _raw_mode(tile: tuple[object, ...]) -> str:
    arguments = tile[3]
    return str(arguments[0] if isinstance(arguments, tuple) else arguments)


def _one_byte(path: Path, page: int, high: bool) -> np.ndarray:
    """Of 16-bit colour Pillow keeps the high bytes, and the low ones if told the opposite order."""
    with opened(path) as image:
        image.seek(page)
        tiles = []
        for tile in image.tile:
            mode = _raw_mode(tile)
            if _tag(image, _PLANAR, None) == 2:
                mode += ";16L" if image.tag_v2.prefix == b"II" else ";16B"
            if not (layout := _DEEP_COLOUR.fullmatch(mode)):
                raise ValueError(
                    "this layout of 16-bit colour must be saved uncompressed or as PNG"
                )
            bands, order = layout.groups()
            little = order == "L" or (order == "N" and sys.byteorder == "little")
            # Grey with alpha has no opposite order, but its four bytes can be read as colours.
            mode = "RGBA" if bands == "LA" else f"{bands};16{'L' if little == high else 'B'}"
            arguments = (mode, *tile[3][1:]) if isinstance(tile[3], tuple) else mode
            tiles.append(getattr(tile, "_make", tuple)((*tile[:3], arguments)))
        image.tile = tiles
        pixels = np.asarray(_upright(image), np.float32)
    return pixels[..., [0, 0, 0, 2] if high else [1, 1, 1, 3]] if bands == "LA" else pixels
