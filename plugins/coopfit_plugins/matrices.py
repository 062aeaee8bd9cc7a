"""Bring a view into the form and the units that a learner works in."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

Matrix: TypeAlias = np.ndarray | sparse.csr_matrix


def as_matrix(X: ArrayLike | sparse.spmatrix | sparse.sparray) -> Matrix:
    """A CSR matrix or an array of floats, with no copy if it is one already."""
    matrix = sparse.csr_matrix(X) if sparse.issparse(X) else np.asarray(X)
    return matrix if matrix.dtype in (np.float32, np.float64) else matrix.astype(float)


def dense(X: Matrix) -> np.ndarray:
    return X if isinstance(X, np.ndarray) else X.toarray()


def column_units(X: Matrix) -> np.ndarray:
    """Powers of two, so that dividing is exact, which bring each column's largest size to 2**20.

    Trees that work in float32 take gaps under 1e-7 for ties, and so would not see a concentration
    given in moles.
    """
    low = dense(X.min(axis=0)).ravel()
    high = dense(X.max(axis=0)).ravel()
    return np.ldexp(1.0, np.frexp(np.maximum(high, -low))[1] - 20)


def in_units(X: Matrix, units: np.ndarray) -> Matrix:
    """`X / units` in float32."""
    if isinstance(X, np.ndarray):
        return np.divide(X, units, out=np.empty(X.shape, dtype=np.float32), casting="same_kind")
    values = (X.data / units[X.indices]).astype(np.float32)
    return sparse.csr_matrix(
        (values, X.indices.astype(np.int32), X.indptr.astype(np.int32)), X.shape
    )


def centre_and_scale(
    X: np.ndarray, axis: int | tuple[int, ...] = 0
) -> tuple[np.ndarray, np.ndarray]:
    """`(X - centre) * scale` has unit variance, or is zero where training shows no variation."""
    centre, deviation = X.mean(axis=axis, dtype=float), X.std(axis=axis, dtype=float)
    return np.asarray(centre), inverse_deviation(centre, deviation)


def inverse_deviation(centre: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """It is zero for a constant."""
    varies = deviation > 1e-12 * np.abs(centre)  # rounding alone gives a constant some spread
    return varies / np.where(varies, deviation, 1.0)


def quantiles_of_sorted(ordered: np.ndarray, levels: ArrayLike) -> np.ndarray:
    """As `np.nanquantile` by column, which loops over them and takes ten times as long."""
    last = np.maximum(np.sum(~np.isnan(ordered), axis=0) - 1, 0)
    places = np.outer(np.asarray(levels), last)
    below = np.take_along_axis(ordered, np.floor(places).astype(int), axis=0)
    above = np.take_along_axis(ordered, np.ceil(places).astype(int), axis=0)
    return below + (places % 1) * (above - below)
