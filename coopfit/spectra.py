"""The usual codings of spectra, which the transforms and the kernel learner share.

A spectrum is a row, whose columns are in the order of their wavelengths. Empty cells stay empty.
"""

import numpy as np
from scipy.ndimage import correlate1d, median_filter

__all__ = ["derivative", "gaps", "is_spectrum", "snv"]

_WINDOW = 0.02  # of the columns
# A gap is a step so many times the usual one among so many nearby. The flank of a peak is steep
# over several columns, and so raises the usual step too.
_JUMP = 6.0
_NEARBY = 9
# Neighbouring wavelengths have a correlation above 0.99. Neighbouring pixels of a small image have
# about 0.8, and neighbouring SNPs less.
_NEIGHBOURS = 0.95
_FEWEST_WAVELENGTHS = 30
_FEWEST_SAMPLES = 5
_PAIRS_JUDGED = 100


def is_spectrum(table: np.ndarray) -> bool:
    """Whether a table has at least 30 columns, and most are nearly the same as the next.

    Parameters
    ----------
    table : ndarray of shape (samples, columns)
        Training samples only, with NaN in empty cells.

    Returns
    -------
    bool

    Examples
    --------
    >>> import numpy as np
    >>> from coopfit.spectra import is_spectrum
    >>> noise = np.random.default_rng(0).normal(size=(20, 200))
    >>> is_spectrum(noise), is_spectrum(noise.cumsum(axis=1))
    (False, True)
    """
    n_samples, width = table.shape
    if width < _FEWEST_WAVELENGTHS or n_samples < _FEWEST_SAMPLES:
        return False
    left = np.arange(0, width - 1, width // _PAIRS_JUDGED + 1)
    pairs = np.array([table[:, left], table[:, left + 1]], dtype=float)
    is_known = ~np.isnan(pairs).any(axis=0)
    pairs = np.where(is_known, pairs, 0)
    means = pairs.sum(axis=1, keepdims=True) / np.maximum(is_known.sum(axis=0), 1)
    first, second = (pairs - means) * is_known
    lengths = np.linalg.norm(first, axis=0) * np.linalg.norm(second, axis=0)
    are_alike = np.sum(first * second, axis=0) > _NEIGHBOURS * lengths
    return bool(np.mean(are_alike & (is_known.sum(axis=0) >= _FEWEST_SAMPLES)) > 0.5)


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
    reach = reach_of(spectra.shape[1])
    ranges = np.split(np.asarray(spectra, dtype=float), gaps, axis=1)
    return np.hstack([_slopes(each, reach) for each in ranges])


def reach_of(width: int) -> int:
    """The columns on each side of one that are in its derivative's window."""
    return max(int(_WINDOW * width / 2), 1)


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
