"""Rules for the values of the built-in learners' options."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

from coopfit import InputError, StepwiseLearner


@dataclass(frozen=True)
class Rule:
    """A test of a value, with the words for what passes. `a | b` passes what either does."""

    passes: Callable[[Any], bool]
    words: str

    def __or__(self, other: "Rule") -> "Rule":
        return Rule(lambda v: self.passes(v) or other.passes(v), f"{self.words} or {other.words}")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def whole(least: int) -> Rule:
    return Rule(
        lambda v: _is_number(v) and isinstance(v, Integral) and int(v) >= least,
        f"a whole number of at least {least}",
    )


def one_of(*choices: str) -> Rule:
    return Rule(lambda v: isinstance(v, str) and v in choices, " or ".join(map(repr, choices)))


NONE = Rule(lambda v: v is None, "None")
FLAG = Rule(lambda v: isinstance(v, bool), "true or false")
COUNT = whole(1)
POSITIVE = Rule(lambda v: _is_number(v) and v > 0, "a number above 0")
NOT_NEGATIVE = Rule(lambda v: _is_number(v) and v >= 0, "a number of at least 0")
FRACTION = Rule(lambda v: _is_number(v) and 0 < v <= 1, "a fraction in (0, 1]")
BELOW_ONE = Rule(lambda v: _is_number(v) and 0 <= v < 1, "a fraction in [0, 1)")
SIZES = Rule(
    lambda v: COUNT.passes(v) or (isinstance(v, list | tuple) and all(map(COUNT.passes, v))),
    "a size or a list of sizes, such as [64, 32]",
)
SEED = whole(0) | NONE


class CheckedLearner(StepwiseLearner):
    """A learner whose options are held to its table of rules."""

    _rules: ClassVar[dict[str, Rule]] = {}

    def check_options(self) -> None:
        for option, rule in self._rules.items():
            value = getattr(self, option)
            if not rule.passes(value):
                raise InputError(
                    f"{type(self).__name__}: {option} must be {rule.words}, not {value!r}."
                )

    def _forget(self, *names: str) -> None:
        for name in names:
            self.__dict__.pop(name, None)

    def _check_shape(self, X: Any, expected: tuple[int, ...]) -> None:
        if tuple(X.shape[1:]) != tuple(expected):
            raise InputError(
                f"{type(self).__name__} was fitted to samples of shape {tuple(expected)}, "
                f"but these have shape {tuple(X.shape[1:])}."
            )
