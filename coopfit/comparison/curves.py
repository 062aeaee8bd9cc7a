"""The survival curves of held-out samples, each from the baseline hazard of the fit that it had."""

from dataclasses import dataclass

import numpy as np

from coopfit.comparison.methods import Method
from coopfit.comparison.tasks.record import HeldOutFit
from coopfit.data.outcome import Outcome


@dataclass(frozen=True)
class HeldOutCurves:
    """Rows are those of all the fits, one after another.

    Attributes:
        repeat: the round of the folds that each row is of.
    """

    outcome: Outcome
    weight: np.ndarray
    repeat: np.ndarray
    fits: dict[Method, list[HeldOutFit]]

    def survival(self, method: Method, times: np.ndarray) -> np.ndarray:
        """(rows, times)."""
        return np.vstack([fit.curves.at(times) for fit in self.fits[method] if fit.curves])
