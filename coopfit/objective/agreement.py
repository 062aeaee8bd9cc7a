"""The agreement term, which ties the views together."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class AgreementOptions:
    """The user's weights per pair of views, and paired features as column positions."""

    pair_weights: dict[frozenset[str], float] = field(default_factory=dict)
    paired: dict[tuple[str, str], np.ndarray] = field(default_factory=dict)
    rho_paired: float = 1.0

    def weights(self, views: list[str]) -> np.ndarray:
        """The symmetric matrix of pair weights, with a zero diagonal."""
        weights = [[self.pair_weights.get(frozenset((a, b)), 1.0) for a in views] for b in views]
        return np.reshape(weights, (len(views),) * 2) * (1 - np.eye(len(views)))


class Agreement:
    """`sum_i weight_i / 2 * sum_{m<m'} rho_mm' (f_mi - f_m'i)^2`, over the views a row has.

    Contributions are (..., views, outputs, rows), and zero where a view is absent.
    """

    def __init__(self, rho: np.ndarray, weight: np.ndarray, present: np.ndarray) -> None:
        self.rho, self.weight, self.present = rho, weight, present
        self.active = bool(rho.any())
        self._complete = bool(present.all())
        self.curvature = weight * present * (rho @ present)
        #: The Hessian in one complete row's contributions, with zeros for the extra slot.
        self.laplacian = np.zeros((len(rho) + 1,) * 2)
        self.laplacian[:-1, :-1] = np.diag(rho.sum(axis=1)) - rho
        self._present_weight = (weight * present)[:, None]

    def gradient(self, f: np.ndarray) -> np.ndarray:
        if self._complete:
            pulls = self.laplacian[:-1, :-1] @ f.reshape(*f.shape[:-2], -1)
            return pulls.reshape(f.shape) * self.weight
        others = (self.rho @ f.reshape(*f.shape[:-2], -1)).reshape(f.shape)
        return self.curvature[:, None] * f - self._present_weight * others
