"""The intercept and the slope with which a model's scores fit some outcomes best."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from coopfit.objective.family import Loss
from coopfit.objective.objective import NullModel

# In the link's unit for each SD of the score. It keeps the slope finite if classes are separated.
_STEEPEST = 10.0


class Line(NamedTuple):
    """The link `intercept + slope * score`, with an intercept for each output: (outputs, 1)."""

    intercept: np.ndarray
    slope: float


def best_line(loss: Loss, score: np.ndarray, offset: np.ndarray) -> Line:
    """By maximum likelihood. The slope of a constant score is 1, and no slope is negative."""
    centre = score @ loss.weight[:, None] / loss.weight.sum()
    centred = score - centre
    sd = np.sqrt(np.mean(centred**2 @ loss.weight) / loss.weight.sum())
    null = NullModel(loss, offset)

    def intercept(slope: float) -> np.ndarray:
        return null.intercept + loss.intercept_step(null.link + slope * centred)

    def profile(slope: float) -> float:
        return float(loss.value(offset + intercept(slope) + slope * centred))

    slope = 1.0
    if sd > 1e-12 * null.link_unit:
        most = _STEEPEST * null.link_unit / sd
        bounds = 0, most
        slope = float(minimize_scalar(profile, bounds=bounds, options={"xatol": 1e-10 * most}).x)
        if profile(0) <= profile(slope):
            slope = 0.0
    return Line(intercept(slope) - slope * centre * loss.has_intercept, slope)
