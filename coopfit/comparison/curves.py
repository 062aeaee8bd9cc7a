"""The survival curves of held-out samples, each from the baseline hazard of the fit that it had."""

from dataclasses import dataclass

import numpy as np

from coopfit.comparison.methods import Method
from coopfit.comparison.tasks.record import HeldOutFit
from coopfit.data.outcome import Outcome
from coopfit.objective.censored import survival_at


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
        """(rows, times). A stratum that a fit saw no events of has no hazard."""
        parts = []
        for fit in self.fits[method]:
            no_hazard = np.empty((2, 0))
            hazards = [*fit.hazards, no_hazard]
            strata = np.asarray(fit.strata) % len(hazards)  # an unseen stratum is -1
            parts.append(survival_at(hazards, strata, fit.link[0], times))
        return np.vstack(parts)
