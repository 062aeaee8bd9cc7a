"""Watching the sweeps: what each achieved, and when and why to stop."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

_PATIENCE = 3  # sweeps; one or two without progress are common while a noisy learner settles
# On a plateau the objective gains less than this many times `tol`, relative to its first value.
_LEAST_GAIN = 10
# Sweeps count as settling if the change falls by 15% over `_PATIENCE` of them, which is well past
# a forest's own jitter. Whoever asks for a tighter `tol` waits, in proportion, for slower ones.
_LEAST_FALL = 0.15
_DEFAULT_TOL = 1e-4
_NOISY_CHANGE = 1e-3  # a change above this, on a plateau, is the learners' own noise


@dataclass
class Monitor:
    """Iterate over it for the sweeps, and `record` each.

    `reason` ends as 'converged', 'plateau', 'callback', 'max_iter', or 'chosen_sweeps' when
    `sweeps` were asked for. The callback gets each record, and stops the fit by returning True.
    """

    tol: float
    max_iter: int
    callback: Callable[[dict[str, Any]], Any] | None = None
    sweeps: int | None = None
    #: Some learner may never settle, as a forest refitted to a new target does not.
    noisy: bool = False
    history: list[dict[str, Any]] = field(default_factory=list)
    reason: str = ""

    def __iter__(self) -> Iterator[int]:
        while not self.reason:
            self._started = time.perf_counter()
            yield len(self.history) + 1

    def record(self, parts: dict[str, float], changes: dict[str, float]) -> None:
        record = history_row(len(self.history) + 1, parts, changes, self._started)
        self.history.append(record)
        asked_to_stop = self.callback is not None and self.callback(dict(record))
        if record["change"] <= self.tol:
            self.reason = "converged"
        elif asked_to_stop:
            self.reason = "callback"
        elif self.noisy and self._on_plateau():
            self.reason = "plateau"
        elif len(self.history) >= self.max_iter:
            self.reason = "max_iter"
        elif len(self.history) == self.sweeps:
            self.reason = "chosen_sweeps"

    def _on_plateau(self) -> bool:
        """For some sweeps neither the objective nor the change has fallen to speak of."""
        if len(self.history) <= _PATIENCE:
            return False
        before, recent = self.history[:-_PATIENCE], self.history[-_PATIENCE:]

        def least(records: list[dict[str, Any]], key: str) -> float:
            return min(record[key] for record in records)

        gain = least(before, "objective") - least(recent, "objective")
        fall = _LEAST_FALL * min(1.0, self.tol / _DEFAULT_TOL)
        settling = least(recent, "change") < (1 - fall) * least(before, "change")
        return gain <= _LEAST_GAIN * self.tol * abs(before[0]["objective"]) and not settling

    @property
    def at_best(self) -> bool:
        return self.history[-1]["objective"] <= min(record["objective"] for record in self.history)

    @property
    def wants_best_back(self) -> bool:
        noisy = self.history[-1]["change"] > _NOISY_CHANGE
        return self.reason == "plateau" and noisy and not self.at_best


def history_row(
    sweep: int, parts: dict[str, float], changes: dict[str, float], started: float
) -> dict[str, Any]:
    return {
        "sweep": sweep,
        "objective": sum(parts.values()),
        **parts,
        "change": max(changes.values(), default=0.0),
        "seconds": time.perf_counter() - started,
        **{f"change_{name}": change for name, change in changes.items()},
    }
