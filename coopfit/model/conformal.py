"""Intervals and sets of classes, from the errors of the out-of-fold predictions.

An outcome is plausible if its score, which grows with its distance from the prediction, is no
more than that of most held-out samples like it.
"""

from numbers import Real

import numpy as np

from coopfit.errors import InputError
from coopfit.model.fitted import FittedModel, Prediction
from coopfit.model.thresholds import Calibration, Score
from coopfit.objective.families import FAMILIES, inverse_link
from coopfit.objective.families.classes import log_probabilities

_FARTHEST = 200.0  # a limit on the log scale is sought so far from the prediction
_HALVINGS = 52  # one for each bit of a float's mantissa


def intervals(model: FittedModel, predicted: Prediction, level: float) -> np.ndarray:
    """The lower and the upper limit, (samples, 2)."""
    family = FAMILIES[model.family]
    parameter = model.family_parameter
    mean = inverse_link(family.name, parameter, predicted.link)[0]

    def score(y: np.ndarray, link: np.ndarray) -> np.ndarray:
        if family.log_link:  # by the deviance, the width follows the mean
            return family.loss(y, np.ones(1), parameter).terms(link[0])
        return np.abs(y - inverse_link(family.name, parameter, link)[0])

    calibration = Calibration(model.errors(), model.covariance, score, checked_level(level))
    threshold = calibration.thresholds(predicted.present)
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
    calibration = Calibration(model.errors(), model.covariance, _log_loss, checked_level(level))
    threshold = calibration.thresholds(predicted.present)
    log_loss = -log_probabilities(predicted.link)
    return np.transpose(log_loss <= np.maximum(threshold, log_loss.min(axis=0)))


def sets_by_class(model: FittedModel, predicted: Prediction, level: float) -> np.ndarray:
    """The same, with a threshold for each class from its own held-out samples.

    A common class is nearly always the likeliest, so that is added only to a set that has no other.
    """
    errors = model.errors()
    level = checked_level(level)
    thresholds = []
    for code, label in enumerate(np.asarray(model.classes)):
        own = errors.take(errors.y == code)
        calibration = Calibration(own, model.covariance, _log_loss, level, str(label))
        thresholds.append(calibration.thresholds(predicted.present))
    log_loss = -log_probabilities(predicted.link)
    plausible = log_loss <= np.array(thresholds)
    likeliest = log_loss == log_loss.min(axis=0)
    return np.transpose(plausible | (likeliest & ~plausible.any(axis=0)))


def _log_loss(y: np.ndarray, link: np.ndarray) -> np.ndarray:
    return -log_probabilities(link)[y, np.arange(len(y))]


def checked_level(level: object, what: str = "level") -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"{what} must lie between 0 and 1, such as 0.9 for 90%, not {level!r}.")
    return float(level)
