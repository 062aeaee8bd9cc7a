"""Standardise columns that may be constant."""

import numpy as np


def centre_and_scale(
    X: np.ndarray, axis: int | tuple[int, ...] = 0
) -> tuple[np.ndarray, np.ndarray]:
    """`(X - centre) * scale` has unit variance, or is zero where training shows no variation."""
    centre, deviation = X.mean(axis=axis, dtype=float), X.std(axis=axis, dtype=float)
    varies = deviation > 1e-12 * np.abs(centre)  # rounding alone gives a constant some spread
    return np.asarray(centre), varies / np.where(varies, deviation, 1.0)
