"""A symmetric matrix of which one triangle is stored, which takes half the memory."""

import numpy as np

from coopfit.compilation import compiled


def packed(matrix: np.ndarray) -> np.ndarray:
    """The lower triangle, row after row."""
    return matrix[np.tri(len(matrix), dtype=bool)]


@compiled
def entries(triangle: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Those of the `packed` matrix at some rows and columns."""
    found = np.empty((rows.size, columns.size))
    for a in range(rows.size):
        for b in range(columns.size):
            row = max(rows[a], columns[b])
            column = min(rows[a], columns[b])
            found[a, b] = triangle[row * (row + 1) // 2 + column]
    return found
