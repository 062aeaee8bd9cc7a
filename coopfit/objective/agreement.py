"""What ties the views together: the agreement term, and the inference of absent views."""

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
        self.curvature = weight * present * (rho @ present)
        #: The Hessian in one complete row's contributions, with zeros for the extra slot.
        self.laplacian = np.zeros((len(rho) + 1,) * 2)
        self.laplacian[:-1, :-1] = np.diag(rho.sum(axis=1)) - rho
        self._reached = (weight * present)[:, None]

    def gradient(self, f: np.ndarray) -> np.ndarray:
        others = (self.rho @ f.reshape(*f.shape[:-2], -1)).reshape(f.shape)
        return self.curvature[:, None] * f - self._reached * others


def multiplicity(pair_weights: np.ndarray, present: np.ndarray, strength: float) -> np.ndarray:
    """How many times each present contribution counts in a training sample's prediction.

    An absent contribution is taken as `strength` times the mean of those it should agree with.
    """
    partners = pair_weights @ present
    share = np.divide(~present, partners, out=np.zeros(present.shape), where=partners > 0)
    return present * (1 + strength * (pair_weights @ share))


def covariance(f: np.ndarray, present: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The (..., views, views) second moments of centred contributions, pooled over outputs.

    Correlations come from the rows that have both views, and variances from all of a view's.
    """
    if f.shape[-2] > 1:  # a shift common to all classes means nothing
        f = f - f.mean(axis=-2, keepdims=True)
    products = np.einsum("...mki,...nki->...mn", f * weight, f)
    squares = ((f**2).sum(axis=-2) * weight) @ present.T
    norms = np.sqrt(squares * np.swapaxes(squares, -1, -2))
    correlation = np.divide(products, norms, out=np.zeros_like(norms), where=norms > 0)
    scale = np.sqrt(np.diagonal(squares, 0, -2, -1) / np.maximum(present @ weight, 1e-300))
    return correlation * scale[..., :, None] * scale[..., None, :]


def infer_absent(f: np.ndarray, present: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Contributions with each absent one regressed on those that its sample has."""
    f = f.copy()
    patterns, kinds = np.unique(present, axis=1, return_inverse=True)
    for kind, has in enumerate(patterns.T):
        if has.all() or not has.any():
            continue
        rows = np.flatnonzero(kinds.ravel() == kind)
        known = moments[..., has, :][..., has]
        # The ridge keeps the slopes modest when the present views nearly repeat each other.
        ridge = 1e-2 * np.diagonal(known, 0, -2, -1)[..., None] * np.eye(has.sum())
        slopes = moments[..., ~has, :][..., has] @ np.linalg.pinv(known + ridge, hermitian=True)
        part = f[..., rows]
        part[..., ~has, :, :] = np.einsum("...am,...mki->...aki", slopes, part[..., has, :, :])
        f[..., rows] = part
    return f
