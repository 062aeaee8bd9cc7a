"""The one decoder of image files: Pillow's formats, and those of plugins such as DICOM.

A file holds one frame or several: the pages of a TIFF, or the slices of a volume.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from coopfit.errors import InputError
from coopfit.plugins import Offer, offers
from coopfit.views.raw import pillow

#: Of one frame. Far above any camera's, and below the size at which Pillow suspects an attack.
MOST_PIXELS = 80_000_000
#: Of one file. A whole-body CT has about 2,000 slices of 512 by 512.
MOST_FRAMES = 20_000
MOST_VOXELS = 1_000_000_000


class Frame(NamedTuple):
    """One picture as a viewer shows it, at its full depth.

    Attributes:
        values: (height, width, 1 or 3 colours).
        bits: of each value in the file.
        extremes: the least and the largest value, unless they run from 0 to 255 by convention.
            Those of a volume are of all its slices.
        is_inverted: its least value is white, as on some radiographs.
    """

    values: np.ndarray
    bits: int
    extremes: tuple[float, float] | None
    is_inverted: bool = False


def _of_plugins() -> dict[str, Offer]:
    """By suffix. A plugin's format is named by its suffixes, so none is imported to list them."""
    formats = offers("image_format")
    return {suffix.lower(): formats.named(suffix) for suffix in formats.by_name}


def suffixes() -> list[str]:
    return [*pillow.FORMATS, *filter(None, _of_plugins())]


def suffix_of(path: Path) -> str | None:
    """That of an image, such as '.nii.gz'; or None if the file is none.

    It is '' for a DICOM file under any other name, since scanners often give theirs no suffix.
    """
    name = path.name.lower()
    if known := [suffix for suffix in suffixes() if name.endswith(suffix)]:
        return max(known, key=len)
    if path.suffix[1:].isalpha() or name == "dicomdir" or not path.is_file():
        return None
    with path.open("rb") as file:
        return "" if file.read(132).endswith(b"DICM") else None


def _format_of(path: Path) -> Any:
    """A plugin's, or None for Pillow, which tells its formats by their content."""
    suffix = suffix_of(path)
    offer = _of_plugins().get(".dcm" if suffix == "" else suffix or "")
    if offer is None:
        return None
    if reason := offer.why_unavailable():
        raise InputError(reason)
    return offer.load()()


def count_frames(path: Path) -> int:
    """From its header alone, once that shows it to be within the limits."""
    if (image_format := _format_of(path)) is not None:
        count, height, width = image_format.shape(path)
    else:
        with pillow.opened(path) as image:
            width, height = image.size
            check_size(width, height)
            count = pillow.count_pages(image, MOST_FRAMES + 1)
    check_size(width, height)
    if count > MOST_FRAMES or math.prod((count, height, width)) > MOST_VOXELS:
        raise InputError(
            f"it is over the limit of {MOST_FRAMES:,} frames or of {MOST_VOXELS:,} voxels in one "
            "file. Keep fewer slices, or scale them down."
        )
    return int(count)


def check_size(width: int, height: int) -> None:
    if width * height > MOST_PIXELS:
        raise InputError(_too_large(f"{width} x {height}"))


def _too_large(what: str) -> str:
    return f"{what} is over the limit of {MOST_PIXELS:,} pixels. Scale it down, or cut out a part."


def frame(path: Path, number: int, full_depth: bool = True) -> Frame:
    """Without `full_depth`, 16-bit colour keeps only its upper 8 bits."""
    if _format_of(path) is not None:
        status = path.stat()
        whole = _all_frames(path, status.st_mtime_ns, status.st_size)
        return whole._replace(values=np.atleast_3d(whole.values[number]))
    with pillow.opened(path) as image:
        check_size(*image.size)
        pillow.turn_to(image, number)
        check_size(*image.size)
        bits = pillow.depth(image)
        if bits > 8 and full_depth:
            values = pillow.at_full_depth(image, path)
            return Frame(values, bits, extremes_of(values))
        return frame_of(image)._replace(bits=bits)


def frame_of(image: Any) -> Frame:
    """Of a Pillow image, which holds colour in 8 bits."""
    values = pillow.as_shown(image)
    if pillow.is_deep_grey(image):
        return Frame(values, pillow.depth(image), extremes_of(values))
    return Frame(values, 8, None)


@lru_cache(maxsize=1)
def _all_frames(path: Path, changed: int, size: int) -> Frame:
    """A volume's slices are asked for in turn, and the file is decoded once."""
    count_frames(path)
    image_format = _format_of(path)
    values = np.asarray(image_format.read(path))
    is_photograph = values.dtype == np.uint8 and values.ndim == 4
    is_inverted = getattr(image_format, "is_inverted", lambda path: False)(path)
    extremes = None if is_photograph else extremes_of(values)
    return Frame(values, 8 * values.itemsize, extremes, is_inverted)


def extremes_of(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)] if values.dtype.kind == "f" else values
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)


@contextmanager
def blamed(where: str) -> Iterator[None]:
    """Name the sample and its file. Damaged files raise all kinds of errors."""
    from PIL import Image

    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{where}: there is no such file. Correct its path.") from None
    except Image.DecompressionBombError:
        raise InputError(f"{where}: {_too_large('it')}") from None
    except MemoryError:
        raise
    except Exception as failure:
        reason = " ".join(str(failure).split())
        raise InputError(
            f"{where}: it cannot be read as an image ({reason}). Copy or export it again as "
            "PNG, JPEG or TIFF, or remove it: the sample then lacks this view."
        ) from failure
