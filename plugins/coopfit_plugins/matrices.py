"""Bring a view into the form and the units that a learner works in."""

from typing import Any

import numpy as np
from scipy import sparse


def as_matrix(X: Any) -> Any:
    """A CSR matrix or an array of floats, with no copy if it is one already."""
    X = sparse.csr_matrix(X) if sparse.issparse(X) else np.asarray(X)
    return X if X.dtype in (np.float32, np.float64) else X.astype(float)


def column_units(X: Any) -> np.ndarray:
    """Powers of two, so that dividing is exact, which bring each column's largest size to 2**20.

    Trees that work in float32 take gaps under 1e-7 for ties, and so would not see a concentration
    given in moles.
    """
    low, high = X.min(axis=0), X.max(axis=0)
    if sparse.issparse(X):
        low, high = low.toarray().ravel(), high.toarray().ravel()
    return np.ldexp(1.0, np.frexp(np.maximum(high, -low))[1] - 20)


def in_units(X: Any, units: np.ndarray) -> Any:
    """`X / units` in float32."""
    if not sparse.issparse(X):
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
    varies = deviation > 1e-12 * np.abs(centre)  # rounding alone gives a constant some spread
    return np.asarray(centre), varies / np.where(varies, deviation, 1.0)
