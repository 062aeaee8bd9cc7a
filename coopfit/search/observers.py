"""Telling users' observers of each step of a search. See docs/experiments.md#watching-a-search."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from threading import RLock
from typing import Any, Self

from coopfit.errors import InputError, warn
from coopfit.plugins import offers

Observer = Callable[[dict[str, Any]], object]
#: Every event has these keys, with None for those that do not apply.
KEYS = (
    "method",
    "repeat",
    "outer_fold",
    "cause",
    "candidate",
    "tuned",
    "rho",
    "fold",
    "alpha",
    "sweep",
    "objective",
    "held_out_loss",
    "stop_reason",
)
_TURN = RLock()  # an observer need not be ready for threads


@dataclass(frozen=True)
class Audience:
    """The observers of a fit, and the `context` that all its events share."""

    observers: tuple[Observer, ...] = ()
    context: Mapping[str, Any] = field(default_factory=dict)
    _failed: set[int] = field(default_factory=set)

    @classmethod
    def of(cls, given: object) -> Self:
        if given is None:
            return cls()
        entries: Any = given if isinstance(given, list | tuple) else [given]
        found = [offers("observer").make(e, {}) if isinstance(e, str) else e for e in entries]
        for each in found:
            if isinstance(each, type) or not callable(each):
                raise InputError(
                    f"`observers` lists {each!r}. Give a function of one event, a plugin's name, "
                    "or coopfit.observer(name, ...)."
                )
        return cls(tuple(found))

    def __bool__(self) -> bool:
        return len(self._failed) < len(self.observers)

    def about(self, **context: object) -> Self:
        return replace(self, context={**self.context, **context})

    def anew(self) -> Self:
        """For another fit, in which an observer that has failed gets another chance."""
        return replace(self, _failed=set())

    def tell(self, **event: object) -> None:
        """Each gets a copy of its own, and whatever it returns or raises changes nothing."""
        with _TURN:
            for place, observer in enumerate(self.observers):
                if place in self._failed:
                    continue
                try:
                    observer(deepcopy({**dict.fromkeys(KEYS), **self.context, **event}))
                except (Exception, SystemExit) as error:
                    self._failed.add(place)
                    name = getattr(observer, "__name__", type(observer).__name__)
                    warn(
                        f"The observer {name} failed ({type(error).__name__}: {error}). The fit "
                        "goes on without it.",
                        UserWarning,
                    )
