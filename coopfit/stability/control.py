"""How many features each half may pick, for the false ones to stay within a bound."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from coopfit.errors import InputError


@dataclass(frozen=True)
class Control:
    """The user's demands. See `stable_features`."""

    expected_false: float = 1
    threshold: float = 0.8
    pairs: int = 50

    def __post_init__(self) -> None:
        if not isinstance(self.expected_false, Real) or not 0 < self.expected_false < np.inf:
            raise InputError(
                f"expected_false must be a positive number, not {self.expected_false!r}."
            )
        if not isinstance(self.threshold, Real) or not 0.5 < self.threshold <= 1:
            raise InputError(f"threshold must be above 0.5 and at most 1, not {self.threshold!r}.")
        if not isinstance(self.pairs, Integral) or self.pairs < 1:
            raise InputError(f"pairs must be a whole number of at least 1, not {self.pairs!r}.")

    def bound(self, per_half: int, among: int) -> float:
        """On the expected number of false features, if each half picks so many among so many."""
        threshold = self.threshold
        step = 1 / (2 * self.pairs)
        factor = 1 / (2 * threshold - 1)  # Meinshausen and Buehlmann's
        # Shah and Samworth's, for a unimodal distribution, in the range where it holds.
        share = per_half / among
        holds = threshold > 0.5 + max(step, min(share**2, step + 0.75 * share**2))
        if holds and share <= 1 / np.sqrt(3) and threshold <= 0.75:
            factor = min(factor, 1 / (2 * (2 * threshold - 1 - step)))
        elif holds and share <= 1 / np.sqrt(3):
            factor = min(factor, 4 * (1 - threshold + step) / (1 + 2 * step))
        return factor * per_half**2 / among

    def per_half(self, among: int) -> int:
        """The most features that each half may pick."""
        count = 0
        while count + 1 < among and self.bound(count + 1, among) <= self.expected_false:
            count += 1
        if not count:
            raise InputError(
                f"Among {among} feature(s), no list can keep to expected_false="
                f"{self.expected_false:g}. Raise it, or raise `threshold`."
            )
        return count
