"""What coopfit raises and warns about, and the phrases its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in the data or the settings. The message names the cause and the mend.

    Examples
    --------
    >>> import coopfit
    >>> try:
    ...     coopfit.Views({})
    ... except coopfit.InputError as error:
    ...     print(error)
    Give the views as a dict with at least one entry: {'rna': table}.
    """


class CellTypeError(InputError, TypeError):
    """A cell that is neither text nor a number, for which scikit-learn expects a TypeError."""


class DataWarning(UserWarning):
    """Something in the data that coopfit worked around and that the user should know of.

    Examples
    --------
    >>> import warnings
    >>> import coopfit
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", coopfit.DataWarning)  # stop in place of working around
    ...     views = coopfit.Views({"age": [61, 47]})
    """


def listed(items: Iterable[object], most: int = 5) -> str:
    """Quote the first few items and count the rest: "'a', 'b' and 7 more"."""
    quoted = [repr(str(item)) for item in items]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def did_you_mean(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice, or lists the choices when none is near."""
    names = [str(choice) for choice in choices]
    by_lower_case = {name.lower(): name for name in names}
    if near := get_close_matches(str(word).lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[near[0]]!r}?"
    return f"Choose from {listed(names, most=20)}."


def one_of(option: str, value: object, choices: Iterable[str]) -> str:
    """The value of an option that takes one of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{option}={value!r} is unknown. {did_you_mean(value, choices)}")
    return value
