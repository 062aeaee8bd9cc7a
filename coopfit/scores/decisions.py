"""What comes of calling samples positive: the shares that are right, and the net benefit."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from coopfit.samples.weighted import effective_size
from coopfit.scores.held_out import HeldOut
from coopfit.scores.methods import Method
from coopfit.scores.risks import HeldOutRisks
from coopfit.scores.scores import Difference, Scores, of_terms
from coopfit.scores.wald import Z

COLUMNS = ["measure", "count", "estimate", "low", "high"]
NET_BENEFIT = "net_benefit"


@dataclass(frozen=True)
class Calls:
    """Which held-out rows each method called positive.

    Attributes:
        threshold: the risk at which the net benefit is taken. It says how many false positives a
            true one is worth, and so is the same for all methods.
    """

    risks: HeldOutRisks
    positive: dict[Method, np.ndarray]
    threshold: float

    def take(self, rows: np.ndarray) -> Self:
        positive = {method: flags[rows] for method, flags in self.positive.items()}
        return replace(self, risks=self.risks.take(rows), positive=positive)

    def table(self, method: Method) -> pd.DataFrame:
        """The shares that are right, with Wilson's intervals, and then the net benefit."""
        cases = self.risks.cases
        called = self.positive[method]
        among = {
            "sensitivity": cases.is_case,
            "specificity": ~cases.is_case,
            "positive_predictive_value": called,
            "negative_predictive_value": ~called,
        }
        rows = [
            (measure, *_share(called == cases.is_case, cases.weight * flags, cases.subject))
            for measure, flags in among.items()
        ]
        if (benefit := self._net_benefit([method])) is not None:
            count = len(np.unique(cases.subject[cases.weight > 0]))
            rows.append((NET_BENEFIT, count, benefit.mean(method), *benefit.interval(method)))
        return pd.DataFrame(rows, columns=COLUMNS)

    def differences(self, method: Method, other: Method) -> dict[str, Difference]:
        """By how much one method is better than another, paired by subject."""
        cases = self.risks.cases
        pair = [method, other]
        is_right = np.array([self.positive[each] == cases.is_case for each in pair], float)
        found = {
            "sensitivity": of_terms(self._weighed(pair, cases.weight * cases.is_case), is_right),
            "specificity": of_terms(self._weighed(pair, cases.weight * ~cases.is_case), is_right),
            NET_BENEFIT: self._net_benefit(pair),
        }
        return {name: each.difference(method, other) for name, each in found.items() if each}

    def _net_benefit(self, methods: list[Method]) -> Scores | None:
        if self.threshold >= 1:
            return None
        cases = self.risks.cases
        worth = np.where(cases.is_case, 1, -self.threshold / (1 - self.threshold))
        terms = np.array([worth * (self.risks.risk[each] >= self.threshold) for each in methods])
        return of_terms(self._weighed(methods, cases.weight), terms)

    def _weighed(self, methods: list[Method], weight: np.ndarray) -> HeldOut:
        return replace(self.risks.held_out.of_methods(methods), weight=weight)


def _share(
    flags: np.ndarray, weight: np.ndarray, subject: np.ndarray
) -> tuple[int, float, float, float]:
    """The subjects, and the weighted share with Wilson's interval. A subject counts once."""
    by_subject = np.bincount(subject, weight)
    if not by_subject.any():
        return 0, np.nan, np.nan, np.nan
    share = float(np.average(flags, weights=weight))
    added = Z**2 / effective_size(by_subject)
    centre = (share + added / 2) / (1 + added)
    half_width = np.sqrt(added * (share * (1 - share) + added / 4)) / (1 + added)
    low, high = np.clip([centre - half_width, centre + half_width], 0, 1)
    return int(np.count_nonzero(by_subject)), share, low, high
