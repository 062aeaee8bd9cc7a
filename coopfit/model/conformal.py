"""Intervals and sets of classes, from the errors of the out-of-fold predictions.

An outcome is plausible if its score, which grows with its distance from the prediction, is no
more than that of most held-out samples with the same views.
"""

from numbers import Real
from typing import Any

import numpy as np
from scipy.special import log_softmax

from coopfit.errors import InputError, warn
from coopfit.model.fitted import FittedModel
from coopfit.model.out_of_fold import OutOfFold
from coopfit.objective.families import FAMILIES, inverse_link

# Held-out samples that have all of a new sample's views stand for it, if their subjects are so
# many times the least that the level needs. Otherwise all do, which errs on the wide side.
_ENOUGH = 3
_FARTHEST = 200.0  # a limit on the log scale is sought so far from the prediction
_HALVINGS = 52


def intervals(
    model: FittedModel, family: str, link: np.ndarray, present: np.ndarray, level: Any
) -> np.ndarray:
    """(samples, 2). `present` is (views, samples)."""
    errors, parameter = model.errors(), model.family_parameter
    mean = inverse_link(family, parameter, link)[0]

    def score(y: np.ndarray, link: np.ndarray) -> np.ndarray:
        if FAMILIES[family].log_link:  # by the deviance, the width follows the mean
            return FAMILIES[family].loss(y, np.ones(1), parameter).terms(link[0])
        return np.abs(y - inverse_link(family, parameter, link)[0])

    most = _thresholds(errors, model.moments, score, present, level)
    if not FAMILIES[family].log_link:
        return np.c_[mean - most, mean + most]
    limits = []
    for side in (-1, 1):
        inside, outside = link[0], link[0] + side * _FARTHEST
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            plausible = score(np.exp(middle), link) <= most
            inside, outside = np.where(plausible, [middle, outside], [inside, middle])
        unbounded = outside == link[0] + side * _FARTHEST
        limits.append(np.exp(np.where(unbounded, side * np.inf, outside)))
    low, high = limits
    if FAMILIES[family].kind == "count" and not (errors.y % 1).any():
        low, high = (
            np.minimum(np.ceil(low), np.floor(mean)),
            np.maximum(np.floor(high), np.ceil(mean)),
        )
    return np.c_[low, high]


def sets(model: FittedModel, link: np.ndarray, present: np.ndarray, level: Any) -> np.ndarray:
    """(samples, classes): whether each class is plausible. The likeliest always is."""

    def score(y: np.ndarray, link: np.ndarray) -> np.ndarray:
        return _surprise(link)[y, np.arange(len(y))]

    most, surprise = (
        _thresholds(model.errors(), model.moments, score, present, level),
        _surprise(link),
    )
    return np.transpose(surprise <= np.maximum(most, surprise.min(axis=0)))


def _surprise(link: np.ndarray) -> np.ndarray:
    """Each class's negative log probability."""
    return -log_softmax(np.vstack([0 * link, link]) if len(link) == 1 else link, axis=0)


def checked_level(level: Any, what: str = "level") -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"{what} must lie between 0 and 1, such as 0.9 for 90%, not {level!r}.")
    return float(level)


def _thresholds(
    errors: OutOfFold, moments: np.ndarray, score: Any, present: np.ndarray, level: Any
) -> np.ndarray:
    """Each new sample's highest plausible score. To lack a view never lowers it."""
    level = checked_level(level)
    needed = int(np.ceil(level / (1 - level) - 1e-9))

    def threshold(views: np.ndarray) -> float:
        rows = errors.present[views].all(axis=0)
        rows |= len(np.unique(errors.subject[rows])) < _ENOUGH * needed
        scores = score(errors.y, errors.link(moments, views))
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
