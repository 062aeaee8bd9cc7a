"""Which of a view's columns take which `transform`."""

import numpy as np

from coopfit.errors import InputError, did_you_mean, in_prose
from coopfit.preprocessing.options import Preprocessing, Transform
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.views.patterns import picked_by

_MOST_NAMED = 6


def columns_taking(transform: Transform, options: Preprocessing, codebook: Codebook) -> list[str]:
    """In the view's order. No category takes a transform."""
    given = options.transform
    if not isinstance(given, dict):
        return _numeric_columns(codebook) if given == transform else []
    by_column = _by_column(given, codebook)
    return [name for name in _numeric_columns(codebook) if by_column.get(name) == transform]


def features_of(columns: list[str], codebook: Codebook) -> np.ndarray:
    """Flags for the features that come from these columns."""
    wanted = set(columns)
    return np.array([source in wanted for source in codebook.sources])


def of_columns(columns: list[str] | None) -> str:
    """The words that limit a step's sentence to some columns. None is all of them."""
    if columns is None:
        return ""
    if len(columns) > _MOST_NAMED:
        return f" of {len(columns)} columns"
    return f" of {in_prose(columns)}"


def _numeric_columns(codebook: Codebook) -> list[str]:
    return [name for name in dict.fromkeys(codebook.sources) if name not in codebook.levels]


def _by_column(given: dict[str, Transform], codebook: Codebook) -> dict[str, Transform]:
    """A column's own name counts before any pattern, and of two patterns the first."""
    names = list(dict.fromkeys(codebook.sources))
    where = f"view {codebook.name!r}: `transform` names"
    found: dict[str, Transform] = {}
    for pattern, transform in given.items():
        columns = picked_by(pattern, names)
        if not columns and not codebook.of_fold:
            raise InputError(
                f"{where} {pattern!r}, which is not a column. {did_you_mean(pattern, names)}"
            )
        if pattern in codebook.levels and transform != "none":
            raise InputError(
                f"{where} {pattern!r}, which holds categories. Only numbers take a transform."
            )
        found = dict.fromkeys(columns, transform) | found
    return found | given
