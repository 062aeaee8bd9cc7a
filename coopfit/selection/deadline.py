"""The time by which a search must end."""

import math
import time
from dataclasses import dataclass
from typing import Self


class OutOfTime(Exception):
    """The work in hand cannot end by the deadline, and is given up."""


@dataclass(frozen=True)
class Deadline:
    """`ends` is by the wall clock, on which worker processes agree. By default it never comes."""

    ends: float = math.inf

    @classmethod
    def after(cls, seconds: float) -> Self:
        return cls(time.time() + seconds)

    @property
    def is_set(self) -> bool:
        return math.isfinite(self.ends)

    @property
    def seconds_left(self) -> float:
        return self.ends - time.time()

    def part(self, share: float) -> Self:
        """An earlier one, which leaves this share of the time."""
        return self.after(share * self.seconds_left)

    def check(self, needed: float = 0.0) -> None:
        """Raise `OutOfTime` unless so many seconds are left."""
        if self.seconds_left < needed:
            raise OutOfTime
