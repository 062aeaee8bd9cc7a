"""The types of the built-in learners' and encoders' options, each with the rule for its values."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import reduce
from numbers import Integral, Real
from operator import or_
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from coopfit import InputError, StepwiseLearner
from coopfit_plugins.matrices import Matrix


@dataclass(frozen=True)
class Rule:
    """A test of a value, with the words for what passes. `a | b` passes what either does."""

    passes: Callable[[Any], bool]
    words: str

    def __or__(self, other: "Rule") -> "Rule":
        return Rule(lambda v: self.passes(v) or other.passes(v), f"{self.words} or {other.words}")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def whole(least: int) -> Rule:
    return Rule(
        lambda v: _is_number(v) and isinstance(v, Integral) and int(v) >= least,
        f"a whole number of at least {least}",
    )


NONE = Rule(lambda v: v is None, "None")
FLAG = Rule(lambda v: isinstance(v, bool), "true or false")
COUNT = whole(1)
_SIZES = Rule(
    lambda v: COUNT.passes(v) or (isinstance(v, list | tuple) and all(map(COUNT.passes, v))),
    "a size or a list of sizes, such as [64, 32]",
)

Device = Annotated[
    str, Rule(lambda v: isinstance(v, str), "a name such as 'cpu', 'cuda' or 'auto'")
]
Count = Annotated[int, COUNT]
Seed = Annotated[int, whole(0)]
Sizes = Annotated[int | Sequence[int], _SIZES]
Positive = Annotated[float, Rule(lambda v: _is_number(v) and v > 0, "a number above 0")]
NotNegative = Annotated[float, Rule(lambda v: _is_number(v) and v >= 0, "a number of at least 0")]
Fraction = Annotated[float, Rule(lambda v: _is_number(v) and 0 < v <= 1, "a fraction in (0, 1]")]
BelowOne = Annotated[float, Rule(lambda v: _is_number(v) and 0 <= v < 1, "a fraction in [0, 1)")]


def _rule_of(kind: object) -> Rule:
    """The rule that a type spells out. A type that carries none lets any value pass."""
    origin = get_origin(kind)
    parts = get_args(kind)
    if origin is Annotated and isinstance(parts[1], Rule):
        return parts[1]
    if origin is Literal:
        return Rule(lambda v: isinstance(v, str) and v in parts, " or ".join(map(repr, parts)))
    if origin is Union:
        return reduce(or_, map(_rule_of, parts))
    plain: dict[object, Rule] = {bool: FLAG, type(None): NONE}
    return plain.get(kind, Rule(lambda v: True, "anything"))


def check_fields(made: Any) -> None:
    """Hold each option of a dataclass to the rule in its type."""
    for option in fields(made):
        rule = _rule_of(option.type)
        value = getattr(made, option.name)
        if not rule.passes(value):
            raise InputError(
                f"{type(made).__name__}: {option.name} must be {rule.words}, not {value!r}.",
                option=option.name,
            )


@dataclass(eq=False, repr=False)
class CheckedLearner(StepwiseLearner):
    """A learner whose options are held to the rules in their types."""

    def check_options(self) -> None:
        check_fields(self)

    def _forget(self, *names: str) -> None:
        for name in names:
            self.__dict__.pop(name, None)

    def _check_shape(self, X: Matrix, expected: tuple[int, ...]) -> None:
        if tuple(X.shape[1:]) != tuple(expected):
            raise InputError(
                f"{type(self).__name__} was fitted to samples of shape {tuple(expected)}, "
                f"but these have shape {tuple(X.shape[1:])}."
            )
