"""How far the search has come: the time that is left, and a bar for a terminal or a notebook."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Lock
from typing import TYPE_CHECKING, Self

from coopfit.search.observers import Audience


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


if TYPE_CHECKING:
    from tqdm import tqdm


class Progress:
    """Counts the search's fits. Without a bar, a deadline or an audience it does nothing."""

    def __init__(
        self,
        bar: "tqdm | None" = None,
        deadline: Deadline | None = None,
        audience: Audience | None = None,
    ) -> None:
        self.audience = audience or Audience()
        self._bar = bar
        self._lock = Lock()
        self.deadline = deadline or Deadline()

    @contextmanager
    def until(self, deadline: Deadline) -> Iterator[None]:
        """Once the deadline has passed, the block's next `step` raises `OutOfTime`."""
        self.deadline = deadline
        try:
            with self.at_most(0):
                yield
        finally:
            self.deadline = Deadline()

    def step(self, doing: str) -> None:
        """Show what is to be done next, if there is time for it."""
        self.deadline.check()
        self.show(doing)

    def expect(self, fits: int) -> None:
        """So many more fits are to come."""
        if self._bar is not None:
            with self._lock:
                self._bar.total += fits
                self._bar.refresh()

    @contextmanager
    def at_most(self, fits: int) -> Iterator[None]:
        """Expect so many fits in the block, and afterwards no longer those that it left out."""
        self.expect(fits)
        try:
            yield
        finally:
            if self._bar is not None:
                self.expect(self._bar.n - self._bar.total)

    def advance(self, fits: int = 1) -> None:
        if self._bar is not None:
            with self._lock:
                self._bar.update(fits)

    def show(self, doing: str) -> None:
        """Say what is under way. Call it often: it also keeps the clock going."""
        if self._bar is not None:
            with self._lock:
                self._bar.set_postfix_str(doing, refresh=False)
                self._bar.update(0)

    def __reduce__(self) -> tuple[type["Progress"], tuple[None, Deadline, Audience]]:
        return Progress, (None, self.deadline, self.audience)  # a worker process has no bar


@contextmanager
def progress_bar(verbose: bool, audience: Audience | None = None) -> Iterator[Progress]:
    if not verbose:
        yield Progress(audience=audience)
        return
    # The text bar redraws in notebooks too, and needs no widgets.
    from tqdm import tqdm

    layout = "{desc} {bar} {n_fmt}/{total_fmt} fits [{elapsed}{postfix}]"
    with tqdm(desc="coopfit", total=0, miniters=0, mininterval=0.2, bar_format=layout) as bar:
        yield Progress(bar, audience=audience)
        bar.set_postfix_str("done")
