"""Intervals and sets of classes, from the errors of the out-of-fold predictions.

An outcome is plausible if its score, which grows with its distance from the prediction, is no
more than that of most held-out samples with the same views.
"""

from collections.abc import Callable
from numbers import Real

import numpy as np

from coopfit.errors import InputError, warn
from coopfit.model.fitted import FittedModel, Prediction
from coopfit.objective.families import FAMILIES, inverse_link
from coopfit.objective.families.classes import log_probabilities

# Held-out samples that have all of a new sample's views stand for it, if their subjects are so
# many times the least that the level needs. Otherwise all do, which errs on the wide side.
_ENOUGH = 3
_FARTHEST = 200.0  # a limit on the log scale is sought so far from the prediction
_HALVINGS = 52  # one for each bit of a float's mantissa


#: From outcomes and their link to a score for each.
Score = Callable[[np.ndarray, np.ndarray], np.ndarray]


def intervals(model: FittedModel, predicted: Prediction, level: float) -> np.ndarray:
    """The lower and the upper limit, (samples, 2)."""
    family = FAMILIES[model.family]
    parameter = model.family_parameter
    mean = inverse_link(family.name, parameter, predicted.link)[0]

    def score(y: np.ndarray, link: np.ndarray) -> np.ndarray:
        if family.log_link:  # by the deviance, the width follows the mean
            return family.loss(y, np.ones(1), parameter).terms(link[0])
        return np.abs(y - inverse_link(family.name, parameter, link)[0])

    threshold = _thresholds(model, score, predicted.present, level)
    if not family.log_link:
        return np.c_[mean - threshold, mean + threshold]
    low = _limit_on_log_scale(score, predicted.link, threshold, side=-1)
    high = _limit_on_log_scale(score, predicted.link, threshold, side=1)
    if family.kind == "count" and not (model.errors().y % 1).any():
        low = np.minimum(np.ceil(low), np.floor(mean))
        high = np.maximum(np.floor(high), np.ceil(mean))
    return np.c_[low, high]


def _limit_on_log_scale(
    score: Score, link: np.ndarray, threshold: np.ndarray, side: int
) -> np.ndarray:
    """By bisection, the outcome on one side of the prediction at which the score is too high."""
    farthest = link[0] + side * _FARTHEST
    inside = link[0]
    outside = farthest
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        plausible = score(np.exp(middle), link) <= threshold
        inside = np.where(plausible, middle, inside)
        outside = np.where(plausible, outside, middle)
    return np.exp(np.where(outside == farthest, side * np.inf, outside))


def sets(model: FittedModel, predicted: Prediction, level: float) -> np.ndarray:
    """(samples, classes): whether each class is plausible. The likeliest always is."""

    def score(y: np.ndarray, link: np.ndarray) -> np.ndarray:
        return -log_probabilities(link)[y, np.arange(len(y))]

    threshold = _thresholds(model, score, predicted.present, level)
    log_loss = -log_probabilities(predicted.link)
    return np.transpose(log_loss <= np.maximum(threshold, log_loss.min(axis=0)))


def checked_level(level: object, what: str = "level") -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"{what} must lie between 0 and 1, such as 0.9 for 90%, not {level!r}.")
    return float(level)


def _thresholds(model: FittedModel, score: Score, present: np.ndarray, level: float) -> np.ndarray:
    """Each new sample's highest plausible score. To lack a view never lowers it."""
    errors = model.errors()
    level = checked_level(level)
    needed = int(np.ceil(level / (1 - level) - 1e-9))

    def threshold(views: np.ndarray) -> float:
        rows = errors.present[views].all(axis=0)
        rows |= len(np.unique(errors.subject[rows])) < _ENOUGH * needed
        scores = score(errors.y, errors.link(model.covariance, views))
        return _quantile(scores[rows], errors.weight[rows], errors.subject[rows], level)

    if (subjects := len(np.unique(errors.subject))) < needed:
        warn(
            f"level={level:g} needs at least {needed} training samples, or groups, and there were "
            f"{subjects}. So nothing can be ruled out. Lower the level."
        )
    patterns, kinds = np.unique(present, axis=1, return_inverse=True)
    by_pattern = np.array([threshold(views) for views in patterns.T])
    return np.maximum(by_pattern, threshold(np.ones(len(present), bool)))[kinds.ravel()]


def _quantile(scores: np.ndarray, weight: np.ndarray, subject: np.ndarray, level: float) -> float:
    """Each subject counts once, however many its rows, and a new one's score might be infinite."""
    _, subject, sizes = np.unique(subject, return_inverse=True, return_counts=True)
    order = np.argsort(scores)
    below = np.cumsum((weight / sizes[subject])[order])
    place = np.searchsorted(below, (level - 1e-12) * below[-1] * (1 + 1 / len(sizes)))
    return float(np.r_[scores[order], np.inf][place])
