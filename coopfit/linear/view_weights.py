"""A weight for each ridge view, so that a few columns are not drowned by thousands.

Under one alpha every coefficient has the same prior variance, and a view counts in proportion to
its width. Here each view's variance follows the share of the outcome that it explains alone.
"""

import numpy as np
from scipy.special import expit, softmax

from coopfit.linear.columns import Rotated
from coopfit.objective.objective import NullModel

# The shares considered, from 0.1% to 99%. Equal steps in the logit are their prior.
_SHARES = expit(np.linspace(-7, 4.6, 30))


def penalty_multipliers(views: list[Rotated], null: NullModel) -> np.ndarray:
    """What to multiply each view's alpha by. The total prior variance of the fit stays as it is."""
    weight = null.loss.weight
    residual = null.loss.gradient(null.link) / np.sqrt(weight * weight.mean())
    shares, totals = np.array([_explained(view, residual) for view in views]).T
    return np.where(totals > 0, totals / shares * shares[totals > 0].sum() / (totals.sum() or 1), 1)


def _explained(view: Rotated, residual: np.ndarray) -> tuple[float, float]:
    """The posterior mean of the share, by the marginal likelihood, and the view's total variance.

    The residual along each principal axis is normal, with a variance that is the noise plus a
    multiple of that axis's own. Along all other directions it is noise alone.
    """
    scores = view.scores[:, : residual.shape[1]]
    spectrum = np.einsum("ji,ji->j", scores, scores)
    scores, spectrum = scores[spectrum > 0], spectrum[spectrum > 0]
    if not len(spectrum) or not residual.any():
        return 1.0, float(spectrum.sum())
    directions = residual.shape[1] - 1  # less the mean
    along = ((scores @ residual.T) ** 2).sum(axis=1) / spectrum
    elsewhere = max(float(np.vdot(residual, residual) - along.sum()), 0.0)
    ratio = np.outer(_SHARES / (1 - _SHARES), spectrum / spectrum.sum() * directions)
    squares = (along / (1 + ratio)).sum(axis=1) + elsewhere
    evidence = -len(residual) / 2 * (directions * np.log(squares) + np.log1p(ratio).sum(axis=1))
    return float(softmax(evidence) @ _SHARES), float(spectrum.sum())
