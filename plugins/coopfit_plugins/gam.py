"""An additive model with a penalised natural cubic spline for each feature."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import numpy as np

from coopfit_plugins.expansion import ExpansionLearner
from coopfit_plugins.matrices import centre_and_scale
from coopfit_plugins.options import Positive, whole


@dataclass(eq=False, repr=False)
class GAM(ExpansionLearner):
    """A sum of smooth functions, one for each feature.

    Each is a line plus a curve, with a penalty on the line's slope and another on the curve's
    integrated squared second derivative, so a feature can become straight or drop out. A binary
    column gets only a slope. Tuning holds up to seven copies of the basis, each of
    `8 * rows * features * n_splines` bytes, so screen a very wide view with `top_variance`.

    Parameters
    ----------
    n_splines : int, default=None
        Knots for each feature. None is labelled rows over features, held within 6 to 12.
    alpha : float, default=None
        A fixed ridge penalty for all features alike. None tunes the penalties of each.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> learner = coopfit.learner("gam", n_splines=5)
    >>> learner.fit(data.X["view1"], data.y).predict(data.X["view1"]).shape
    (60,)
    """

    n_splines: Annotated[int, whole(3)] | None = None
    _: KW_ONLY
    alpha: Positive | None = None

    def explain(self, X: np.ndarray, background: np.ndarray) -> np.ndarray:
        """Each feature's own function, which has a mean of zero on the training rows."""
        widths = self._basis["mixing"].any(axis=1).sum(axis=1)
        return np.add.reduceat(self._expand(X) * self._coef, np.cumsum(widths) - widths, axis=1)

    def _learn_basis(self, X: np.ndarray, n_labelled: int) -> np.ndarray:
        features = X.shape[1]
        size = self.n_splines or int(np.clip(n_labelled // features, 6, 12))
        centre, scale = centre_and_scale(X)
        knots, mixing = np.zeros((features, size)), np.zeros((features, size + 2, size - 1))
        for feature, x in enumerate(((X - centre) * scale).T):
            own = _knots(x, size)
            knots[feature, : len(own)] = own
            mixing[feature, 1, 0] = 1
            if len(own) > 2:
                curves = _curves(x, own)
                mixing[feature, : len(curves), 1 : 1 + curves.shape[1]] = curves
        self._basis = {"centre": centre, "scale": scale, "knots": knots, "mixing": mixing}
        feature_of, column_of = np.nonzero(mixing.any(axis=1))
        return np.unique(2 * feature_of + (column_of > 0), return_inverse=True)[1]

    def _expand(self, X: np.ndarray) -> np.ndarray:
        basis = self._basis
        used = basis["mixing"].any(axis=1)
        standard = ((X - basis["centre"]) * basis["scale"]).T
        parts = zip(standard, basis["knots"], basis["mixing"], used, strict=True)
        return np.hstack([_radial(x, knots) @ mixing[:, kept] for x, knots, mixing, kept in parts])


def _knots(x: np.ndarray, size: int) -> np.ndarray:
    """Quantiles of the distinct values, so that a heap of zeros takes only one knot."""
    distinct = np.unique(x)
    return distinct if len(distinct) <= size else np.quantile(distinct, np.linspace(0, 1, size))


def _radial(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The columns 1, x and |x - knot|^3."""
    distance = np.abs(x[:, None] - knots)
    return np.column_stack([np.ones(len(x)), x, distance * distance * distance])


def _curves(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Mixes of `_radial` whose sum of squared coefficients is proportional to the roughness.

    `sum_k d_k |x - knot_k|^3` is a natural spline when d is orthogonal to 1 and to the knots, and
    its integrated squared second derivative is then 12 d'Ed, with E_kl = |knot_k - knot_l|^3.
    """
    at_knots = _radial(knots, knots)
    natural = np.linalg.qr(at_knots[:, :2], mode="complete")[0][:, 2:]
    roughness, modes = np.linalg.eigh(natural.T @ at_knots[:, 2:] @ natural)
    kept = roughness > 1e-10 * at_knots[:, 2:].max()
    mixes = natural @ modes[:, kept] / np.sqrt(roughness[kept])
    curves = _radial(x, knots)[:, 2:] @ mixes
    # x is standardised, so these are the least-squares lines, which have their own column.
    level, slope = curves.mean(axis=0), x @ curves / len(x)
    deviation = np.linalg.norm(curves - level - np.outer(x, slope)) / np.sqrt(len(x))
    return np.vstack([-level, -slope, mixes]) / (deviation or 1.0)
