"""The usual codings of spectra, which the transforms and the kernel learner share.

A spectrum is a row, whose columns are in the order of their wavelengths. Empty cells stay empty.
"""

import numpy as np
from scipy.ndimage import correlate1d, median_filter

__all__ = ["derivative", "gaps", "snv"]

_WINDOW = 0.02  # of the columns
# A gap is a step so many times the usual one among so many nearby. The flank of a peak is steep
# over several columns, and so raises the usual step too.
_JUMP = 6.0
_NEARBY = 9


def snv(spectra: np.ndarray) -> np.ndarray:
    """The standard normal variate: each spectrum with a mean of 0 and an SD of 1.

    Parameters
    ----------
    spectra : ndarray of shape (samples, wavelengths)
        With NaN in empty cells.

    Returns
    -------
    ndarray of the same shape
        A flat spectrum gives zeros.

    Examples
    --------
    >>> import numpy as np
    >>> from coopfit.spectra import snv
    >>> snv(np.array([[1.0, 2.0, 3.0], [30.0, 50.0, 70.0]]))
    array([[-1.,  0.,  1.],
           [-1.,  0.,  1.]])
    """
    counts = np.sum(~np.isnan(spectra), axis=1, keepdims=True)
    # Measured from one of its own values, a flat spectrum is exactly 0.
    shifted = spectra - np.fmin.reduce(spectra, axis=1, keepdims=True).astype(float)
    centred = shifted - np.nansum(shifted, axis=1, keepdims=True) / np.maximum(counts, 1)
    variance = np.nansum(centred**2, axis=1, keepdims=True) / np.maximum(counts - 1, 1)
    return centred / np.sqrt(np.where(variance > 0, variance, 1))


def gaps(spectra: np.ndarray) -> np.ndarray:
    """Where the spectra jump, as they do between the ranges of a sensor.

    Parameters
    ----------
    spectra : ndarray of shape (samples, wavelengths)
        Training samples only.

    Returns
    -------
    ndarray of int
        The first column of each range but the first.

    Examples
    --------
    >>> import numpy as np
    >>> from coopfit.spectra import gaps
    >>> gaps(np.r_[0:10, 50:60][None])
    array([10])
    """
    steps = np.diff(np.asarray(spectra, dtype=float), axis=1)
    counts = np.sum(~np.isnan(steps), axis=0)
    sizes = np.sqrt(np.nansum(steps**2, axis=0) / np.maximum(counts, 1))
    usual = median_filter(sizes, _NEARBY, mode="mirror")
    return np.flatnonzero(sizes > _JUMP * usual) + 1


def derivative(spectra: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Savitzky and Golay's first derivative: the slope of a straight line fitted about each column.

    The window is 2% of the columns, and at least three. It ends at a gap, and skips empty cells.

    Parameters
    ----------
    spectra : ndarray of shape (samples, wavelengths)
        With NaN in empty cells.
    gaps : ndarray of int
        The first column of each range but the first.

    Returns
    -------
    ndarray of the same shape
        The change from one column to the next. It is 0 for a value that is alone in its window.

    Examples
    --------
    >>> import numpy as np
    >>> from coopfit.spectra import derivative
    >>> derivative(np.array([[0.0, 2.0, 4.0, 50.0, 51.0]]), np.array([3]))
    array([[2., 2., 2., 1., 1.]])
    """
    reach = max(int(_WINDOW * spectra.shape[1] / 2), 1)
    ranges = np.split(np.asarray(spectra, dtype=float), gaps, axis=1)
    return np.hstack([_slopes(each, reach) for each in ranges])


def _slopes(values: np.ndarray, reach: int) -> np.ndarray:
    distance = np.arange(-reach, reach + 1.0)

    def sums(cells: np.ndarray, power: int) -> np.ndarray:
        return correlate1d(cells, distance**power, axis=1, mode="constant")

    is_empty = np.isnan(values)
    # Without empty cells, all rows have the same windows.
    known = 1.0 - (is_empty if is_empty.any() else is_empty[:1])
    count, first, second = (sums(known, power) for power in range(3))
    heights = np.where(is_empty, 0, values)
    covariance = count * sums(heights, 1) - first * sums(heights, 0)
    variance = count * second - first**2
    slopes = covariance / np.where(variance > 0, variance, np.inf)
    return np.where(is_empty, np.nan, slopes)
