"""Which of a view's columns take which `transform`."""

from typing import NamedTuple

import numpy as np

from coopfit.errors import InputError, did_you_mean, in_prose
from coopfit.preprocessing.options import Chain, Preprocessing, Transform
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.views.patterns import picked_by

_MOST_NAMED = 6
_OF_ROWS = ("cpm", "snv", "derivative")


class Stage(NamedTuple):
    """One transform of some columns. `named` is None if those are all the view's numbers."""

    transform: Transform
    named: list[str] | None


def chains(options: Preprocessing, codebook: Codebook) -> dict[tuple[Transform, ...], list[str]]:
    """Each list of transforms with the columns that take it, in the view's order.

    No category takes a transform.
    """
    given = options.transform
    if given is None:
        return {}
    numeric = _numeric_columns(codebook)
    if not isinstance(given, dict):
        return {_as_tuple(given): numeric} if numeric else {}
    by_column = _by_column(given, codebook)
    found: dict[tuple[Transform, ...], list[str]] = {}
    for column in (column for column in numeric if column in by_column):
        found.setdefault(_as_tuple(by_column[column]), []).append(column)
    return found


def stages(options: Preprocessing, codebook: Codebook) -> list[list[Stage]]:
    """Those of each chain, in their order."""
    is_by_column = isinstance(options.transform, dict)
    found = []
    for chain, columns in chains(options, codebook).items():
        for transform in (each for each in chain if each in _OF_ROWS and len(columns) == 1):
            raise InputError(
                f"view {codebook.name!r}: {transform!r} compares a sample's columns, and is given "
                f"only {columns[0]!r}, which would become a constant. Give it several."
            )
        found.append([Stage(transform, columns if is_by_column else None) for transform in chain])
    return found


def columns_taking(transform: Transform, options: Preprocessing, codebook: Codebook) -> list[str]:
    """In the view's order."""
    taking = [columns for chain, columns in chains(options, codebook).items() if transform in chain]
    wanted = set().union(*taking)
    return [name for name in _numeric_columns(codebook) if name in wanted] if wanted else []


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


def _as_tuple(chain: Chain) -> tuple[Transform, ...]:
    listed = chain if isinstance(chain, list) else [chain]
    return tuple(transform for transform in listed if transform != "none")


def _by_column(given: dict[str, Chain], codebook: Codebook) -> dict[str, Chain]:
    """A column's own name counts before any pattern, and of two patterns the first."""
    names = list(dict.fromkeys(codebook.sources))
    where = f"view {codebook.name!r}: `transform` names"
    found: dict[str, Chain] = {}
    for pattern, chain in given.items():
        columns = picked_by(pattern, names)
        if not columns and not codebook.of_fold:
            raise InputError(
                f"{where} {pattern!r}, which is not a column. {did_you_mean(pattern, names)}"
            )
        if pattern in codebook.levels and _as_tuple(chain):
            raise InputError(
                f"{where} {pattern!r}, which holds categories. Only numbers take a transform."
            )
        found = dict.fromkeys(columns, chain) | found
    return found | given
