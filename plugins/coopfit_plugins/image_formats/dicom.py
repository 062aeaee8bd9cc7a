"""DICOM files. Of the header, only what describes the pixels is used."""

import warnings
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

_UP = 2  # of the patient's axes, which point to the left, to the back and up


class Dicom:
    """The values are those of the modality, such as Hounsfield units."""

    requires: ClassVar[dict[str, str]] = {"pydicom": "coopfit[medical]"}

    def shape(self, path: Path) -> tuple[int, int, int]:
        with _quietly():
            header = _opened(path, stop_before_pixels=True)
            if "Rows" not in header:  # a report or a plan
                return 0, 0, 0
            return int(header.get("NumberOfFrames") or 1), header.Rows, header.Columns

    def is_inverted(self, path: Path) -> bool:
        with _quietly():
            header = _opened(path, stop_before_pixels=True)
            return header.PhotometricInterpretation == "MONOCHROME1"

    def read(self, path: Path) -> np.ndarray:
        from pydicom.pixels import apply_color_lut, apply_modality_lut

        with _quietly():
            dataset = _opened(path)
            colours = (3,) * (dataset.SamplesPerPixel > 1)
            stored = dataset.pixel_array.reshape(-1, dataset.Rows, dataset.Columns, *colours)
            if dataset.PhotometricInterpretation == "PALETTE COLOR":
                frames = [apply_color_lut(frame, dataset)[..., :3] for frame in stored]
            elif colours:
                frames = list(stored)
            else:
                frames = [
                    apply_modality_lut(
                        frame, _of_frame(dataset, number, "PixelValueTransformation")
                    )
                    for number, frame in enumerate(stored)
                ]
            plane = _of_frame(dataset, 0, "PlaneOrientation")
            return _upright(np.stack(frames), plane.get("ImageOrientationPatient"))


def _quietly() -> warnings.catch_warnings:
    """pydicom's warnings quote the header, and a report would keep them."""
    return warnings.catch_warnings(action="ignore")


def _opened(path: Path, stop_before_pixels: bool = False) -> Any:
    import pydicom

    return pydicom.dcmread(path, stop_before_pixels=stop_before_pixels)


def _of_frame(dataset: Any, number: int, group: str) -> Any:
    """What holds a frame's attributes. An enhanced file keeps them in functional groups."""
    own = dataset.get("PerFrameFunctionalGroupsSequence", [])[number : number + 1]
    for groups in (*own, *dataset.get("SharedFunctionalGroupsSequence", [])):
        if found := groups.get(f"{group}Sequence"):
            return found[0]
    return dataset


def _upright(frames: np.ndarray, cosines: Any) -> np.ndarray:
    """With the patient's left or back on the right, and the front or the head on top."""
    if not cosines:
        return frames
    across, down = np.reshape(np.array(cosines, float), (2, 3))
    if np.abs(across).argmax() > np.abs(down).argmax():
        frames = frames.swapaxes(1, 2)
        across, down = down, across
    for axis, direction in ((2, across), (1, down)):
        along = np.abs(direction).argmax()
        if (direction[along] < 0) != (along == _UP):
            frames = np.flip(frames, axis)
    return frames
