"""Images of any size and mode, read one at a time as 8-bit grey or colour."""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from copy import copy
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed, warn
from coopfit.views.containers import plain
from coopfit.views.raw import decoder, pillow
from coopfit.views.raw.decoder import Frame
from coopfit.views.raw.store import RawForm, Store

if TYPE_CHECKING:
    from PIL.Image import Image

_WHITE = 255
_BANDS = (1, 3, 4)  # grey, colour, and colour with opacity


class Slice(NamedTuple):
    """One frame of a file that has several."""

    path: Path
    number: int


def checked_window(window: Any) -> tuple[float, float] | None:
    if window is None:
        return None
    ends = tuple(window) if np.iterable(window) else ()
    are_numbers = len(ends) == 2 and all(isinstance(end, Real) for end in ends)
    if not (are_numbers and -np.inf < ends[0] < ends[1] < np.inf):
        raise InputError(f"`window` is {window!r}. Give two numbers, the lower first: [-160, 240].")
    return float(ends[0]), float(ends[1])


class ImageStore(Store):
    """Each entry is a path, a `Slice`, a Pillow image or an array; or None."""

    kind = "images"
    batch_size = 8
    is_read_on_demand = True
    _has_warned = False
    _full_depth = True

    def __init__(
        self,
        entries: Sequence[object],
        labels: pd.Index | None,
        window: Sequence[float] | None = None,
    ) -> None:
        self.labels = labels
        self.entries = [self._entry(at, entry) for at, entry in enumerate(entries)]
        self.filled = np.array([entry is not None for entry in self.entries], bool)
        self._window = checked_window(window)

    def _entry(self, position: int, entry: object) -> Any:
        if isinstance(entry, str | os.PathLike):
            return Path(entry).expanduser().absolute() if str(entry).strip() else None
        if hasattr(entry, "getbands") or isinstance(entry, Slice):
            return entry
        if pd.api.types.is_scalar(entry) and pd.isna(entry):
            return None
        pixels = np.asarray(plain(entry))
        if pixels.ndim == 3 and pixels.shape[-1] not in _BANDS:
            pixels = np.moveaxis(pixels, 0, -1)
        is_image = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[-1] in _BANDS)
        if not is_image or not pixels.size or pixels.dtype.kind not in "biuf":
            raise InputError(
                f"Images: {self.name(position)} is a {type(entry).__name__} of shape "
                f"{pixels.shape}. Give a path, a Pillow image, or an array of height and width "
                "with 1, 3 or 4 channels."
            )
        if pixels.dtype.kind == "f" and np.isnan(pixels.flat[0]) and np.isnan(pixels).all():
            return None
        return pixels

    @property
    def form(self) -> RawForm:
        return RawForm(self.kind, window=self._window, full_depth=self._full_depth)

    def like(self, trained: RawForm, name: str, absent: str) -> Self:
        if self._window not in (None, trained.window):
            then = f"the window {list(trained.window)}" if trained.window else "no window"
            raise InputError(f"view {name!r} was trained with {then}. Leave `window` out.")
        changed = copy(self)
        changed._window = trained.window
        changed._full_depth = trained.full_depth
        return changed

    def taking(self, positions: np.ndarray) -> Self:
        entries = [self.entries[at] if at >= 0 else None for at in positions]
        return type(self)(entries, None, self._window)

    def sliced(self) -> tuple[Self, np.ndarray]:
        """With an entry for each frame of each file; and for each, the position that it is from."""
        entries = []
        origins = []
        without_pixels = []
        for position, entry in enumerate(self.entries):
            own = [entry]
            if isinstance(entry, Path):
                with self._blamed(position):
                    count = decoder.count_frames(entry)
                own = own if count == 1 else [Slice(entry, number) for number in range(count)]
                without_pixels += [entry.name] * (count == 0)
            entries += own
            origins += [position] * len(own)
        if without_pixels:
            warn(f"Images: files that hold no pixels were left out: {listed(without_pixels)}.")
        labels = None if self.labels is None else self.labels[origins]
        return type(self)(entries, labels, self._window), np.array(origins, int)

    def inspect(self, position: int) -> None:
        entry = self.entries[position]
        with self._blamed(position):
            if isinstance(entry, Path):
                _require_one_frame(decoder.count_frames(entry))
            elif isinstance(entry, np.ndarray):
                decoder.check_size(*entry.shape[1::-1])
            elif not isinstance(entry, Slice):
                decoder.check_size(*entry.size)

    def read(self, position: int) -> "Image":
        self.inspect(position)
        with self._blamed(position):
            frame = self._frame(self.entries[position])
            shown = _in_8_bits(frame, self._window or frame.extremes)
        if frame.extremes and frame.bits and self._window is None and not self._has_warned:
            self._has_warned = True
            low, high = frame.extremes
            warn(
                f"Images: {self.name(position)} has values from "
                f"{low:g} to {high:g}. Each such file is stretched to 8 bits by itself, which "
                "loses its brightness. To map all alike, set `window: [low, high]`."
            )
        return shown

    def _frame(self, entry: Any) -> Frame:
        if isinstance(entry, Path):
            return decoder.frame(entry, 0, self._full_depth)
        if isinstance(entry, Slice):
            return decoder.frame(*entry)
        if not isinstance(entry, np.ndarray):
            return decoder.frame_of(entry)
        if self._window is not None:
            return Frame(np.atleast_3d(entry), 0, None)
        return _of_array(entry)

    def content(self, position: int) -> bytes:
        entry = self.entries[position]
        if isinstance(entry, Path):
            with self._blamed(position):
                return repr(self.form).encode() + entry.read_bytes()
        image = self.read(position)
        return f"{image.mode} {image.size}".encode() + image.tobytes()

    def describe(self, position: int) -> str:
        image = self.read(position)
        shown = f"{image.width} x {image.height}, {'grey' if image.mode == 'L' else 'colour'}"
        path = self.path_of(position)
        return shown if path is None else f"{path.name}, {shown}"

    def path_of(self, position: int) -> Path | None:
        entry = self.entries[position]
        if isinstance(entry, Slice):
            return entry.path
        return entry if isinstance(entry, Path) else None

    def _blamed(self, position: int) -> AbstractContextManager[None]:
        path = self.path_of(position)
        return decoder.blamed(self.name(position) + (f" ({path})" if path else ""))


def _require_one_frame(count: int) -> None:
    """Reading the first frame alone would silently drop the other slices or stains."""
    if not count:
        raise InputError("it holds no pixels. Remove it: the sample then lacks this view.")
    if count > 1:
        raise InputError(
            f"it has {count} pages or frames, and an encoder takes one picture. To pool them, set "
            "`pool: auto`; in Python, give `coopfit.Bags(images)`. Or give the stacks as an "
            "array; in a config, leave out `kind`."
        )


def _of_array(pixels: np.ndarray) -> Frame:
    """Flags and fractions run from 0 to 1, and whole numbers from 0 to 255 if they fit."""
    if pixels.dtype == np.uint8:
        return Frame(np.atleast_3d(pixels), 0, None)
    values = np.atleast_3d(pixels).astype(np.float32)
    white = 1 if pixels.dtype.kind in "bf" and values.max() <= 1 else _WHITE
    on_scale = white == 1 or np.array_equal(values, values.round())
    if on_scale and values.min() >= 0 and values.max() <= white:
        return Frame(values * (_WHITE / white), 0, None)
    return Frame(values, 0, decoder.extremes_of(values))


def _in_8_bits(frame: Frame, window: tuple[float, float] | None) -> "Image":
    """Without a window, the values run from 0 to 255 already."""
    from PIL import Image

    pixels = frame.values
    if window is not None:
        low, high = np.array(window, np.float32)
        shares = (pixels.astype(np.float32) - low) / (high - low or np.inf)
        pixels = _WHITE * np.nan_to_num(shares).clip(0, 1)
    if pixels.dtype != np.uint8:
        pixels = np.rint(pixels).astype(np.uint8)
    if frame.is_inverted:
        pixels = _WHITE - pixels
    if pixels.shape[-1] == 4:
        pixels = np.rint(pillow.on_white(pixels, _WHITE)).astype(np.uint8)
    return Image.fromarray(
        np.ascontiguousarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels)
    )
