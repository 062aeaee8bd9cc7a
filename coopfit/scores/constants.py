"""The constant prediction that does best by a metric, which is what the null model is scored by.

A fitted null model minimises the deviance of its training rows. By another metric, another
constant may do better, and a model of noise would be credited with that. Nor can the constant be
learned fold by fold: leave one of two equal classes' samples out, and the larger class is always
the wrong one. So it is chosen on all held-out outcomes together.
"""

import numpy as np
from scipy.optimize import minimize_scalar

from coopfit.objective.families import family_of, mean_loss
from coopfit.objective.families.custom import CUSTOM
from coopfit.objective.metrics import balancing_weights, metric
from coopfit.objective.objective import NullModel
from coopfit.samples.outcome import Outcome
from coopfit.samples.weighted import weighted_median

#: The metrics whose best constant is not the deviance's. To AUC and concordance all are alike.
NOT_LIKE_DEVIANCE = ("mae", "accuracy", "balanced_accuracy", "weighted_kappa")
_SEARCHED = 10  # units of the link on either side, far more than a median lies from a mean


def best_constant(
    name: str, outcome: Outcome, weight: np.ndarray, offset: np.ndarray
) -> np.ndarray:
    """The link (outputs, rows) without any view that scores best by the named metric."""
    if name == "mae":
        return _median_link(outcome, weight, offset)
    links = [
        offset + mean_loss(outcome, each).intercept_step(offset)
        for each in (weight, balancing_weights(outcome, weight))
    ]
    if name in NOT_LIKE_DEVIANCE:  # always one class, which an offset must not overrule
        classes = np.array([[-1.0], [1.0]])
        if family_of(outcome).loss.shift_invariant:
            classes = np.eye(len(offset))
        links = [np.broadcast_to(each[:, None], offset.shape) for each in classes] + links
    measure = metric(name, outcome.family)
    best = min if measure.lower_is_better else max
    return best(links, key=lambda link: measure(outcome, link, weight))


def _median_link(outcome: Outcome, weight: np.ndarray, offset: np.ndarray) -> np.ndarray:
    if family_of(outcome) is CUSTOM:  # its link could be any, so search around the null model's
        null = NullModel(mean_loss(outcome, weight), offset)
        error = metric("mae", outcome.family)
        bounds = -_SEARCHED * null.link_unit, _SEARCHED * null.link_unit
        best = minimize_scalar(lambda step: error(outcome, null.link + step, weight), bounds=bounds)
        return null.link + best.x
    if not family_of(outcome).log_link:
        return offset + weighted_median(outcome.values - offset[0], weight)
    # |y - rate * exposure| is exposure * |y / exposure - rate|.
    exposure = np.exp(offset[0])
    rate = weighted_median(outcome.values / exposure, weight * exposure)
    return offset + np.log(max(rate, np.finfo(float).tiny))
