"""NIfTI volumes, as axial slices."""

import math
from pathlib import Path
from typing import Any, ClassVar

import numpy as np


class Nifti:
    """The slices run from the feet up, and are seen from below, as a radiologist sees them."""

    requires: ClassVar[dict[str, str]] = {"nibabel": "coopfit[medical]"}

    def shape(self, path: Path) -> tuple[int, int, int]:
        import nibabel

        image: Any = nibabel.load(path)
        sizes = (*image.shape, 1, 1)
        along = np.argsort(_orientation(image)[:, 0])
        width, height, slices = (sizes[axis] for axis in along)
        return slices * math.prod(sizes[3:]), height, width

    def read(self, path: Path) -> np.ndarray:
        import nibabel

        image: Any = nibabel.load(path)
        stored = np.asanyarray(image.dataobj)  # with its slope and intercept applied
        colours: tuple[int, ...] = ()
        if stored.dtype.names:
            stored = np.stack([stored[name] for name in stored.dtype.names[:3]], axis=-1)
            colours = (3,)
        volumes = stored.reshape(*(*image.shape, 1, 1)[:3], -1, *colours)
        # The axes now point to the right, to the front and up.
        volumes = nibabel.orientations.apply_orientation(volumes, _orientation(image))
        slices = np.moveaxis(volumes[::-1, ::-1], (3, 2, 1, 0), (0, 1, 2, 3))
        return slices.reshape(-1, *slices.shape[2:])


def _orientation(image: Any) -> np.ndarray:
    """For each stored axis, the patient's axis that it runs along, and 1 or -1 for which way."""
    import nibabel

    if 1 in (*image.shape, 1)[:3]:  # one picture stays whole, whichever plane it lies in
        flat = (*image.shape, 1)[:3].index(1)
        return np.c_[np.insert([0, 1], flat, 2), np.ones(3)]
    return nibabel.orientations.io_orientation(image.affine)
