"""Weighted ridge regression on columns that are orthogonal when the weights are equal."""

import numpy as np

from coopfit_plugins.targets import weighted_mean

# Each solve gains two digits. The engine's sweeps, which change the problem anyway, do the rest.
_GAIN = 1e-2
_MOST_STEPS = 200


class Ridge:
    """Minimises `mean(weight * (target - level - design @ coef)**2) / 2 + alpha / 2 * |coef|^2`.

    It takes conjugate gradient steps for all outputs at once. With equal weights the first is
    exact, and no weights call for a new factorisation.
    """

    def __init__(
        self, design: np.ndarray, spectrum: np.ndarray, alpha: float, outputs: int
    ) -> None:
        self.design, self.spectrum, self.alpha = design, spectrum, alpha
        self.coef = np.zeros((design.shape[1], outputs))
        self.level = np.zeros(outputs)
        self._fit = np.zeros((len(design), outputs))

    def solve(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Go on from the last solution, and return the fitted values."""
        weight = weight / len(weight)

        def gradient(values: np.ndarray) -> np.ndarray:
            return self.design.T @ (weight * (values - weighted_mean(values, weight)))

        def dots(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.einsum("jk,jk->k", a, b)

        residual = gradient(target - self._fit) - self.alpha * self.coef
        preconditioner = self.spectrum[:, None] * weight.mean(axis=0) + self.alpha
        direction = residual / preconditioner
        size = dots(residual, direction)
        enough = _GAIN**2 * size.sum()
        for _ in range(_MOST_STEPS):
            if size.sum() <= enough:
                break
            moved = self.design @ direction
            curved = gradient(moved) + self.alpha * direction
            length = size / (dots(direction, curved) + 1e-300)
            self.coef += length * direction
            self._fit += length * moved
            residual -= length * curved
            before, size = size, dots(residual, residual / preconditioner)
            direction = residual / preconditioner + size / (before + 1e-300) * direction
        self.level = weighted_mean(target - self._fit, weight)
        return self._fit + self.level
