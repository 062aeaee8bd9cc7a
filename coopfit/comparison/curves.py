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

    def expected_events(self, method: Method) -> np.ndarray:
        """Each row's cumulative hazard over its own follow-up."""
        curves = [fit.curves for fit in self.fits[method] if fit.curves]
        ends = np.cumsum([len(each.risk) for each in curves])[:-1]

        def hazard_until(times: np.ndarray) -> np.ndarray:
            pairs = zip(curves, np.split(times, ends), strict=True)
            return np.concatenate([each.hazard_until(own) for each, own in pairs])

        expected = hazard_until(self.outcome.values)
        if self.outcome.start is not None:
            expected -= hazard_until(self.outcome.start)
        return expected
