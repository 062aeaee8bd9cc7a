"""A series' channels: from a column for each, or from a row for each measurement."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from coopfit.errors import AbsentColumnsError, InputError, listed, warn
from coopfit.views import cells
from coopfit.views.alignment import natural_order
from coopfit.views.labels import spellings
from coopfit.views.raw.store import RawForm

#: A column of words with more levels than this is notes or IDs, and no channel.
MOST_LEVELS = 30
_CODE = re.compile(
    r"(.*[\W_])?(code|icd\w*|snomed|loinc|item[\W_]?id|concept[\W_]?id)", re.IGNORECASE
)
_UNIT = re.compile(r"(.*[\W_])?units?([\W_].*)?|.*(uom|resu)", re.IGNORECASE)
_VALUE = re.compile(r"(.*[\W_])?(value|valuenum|result|aval)([\W_].*)?|.*stresn", re.IGNORECASE)
_TOLD_APART = 0.7  # of the variance of a column's ranks; two unlike kinds of equal count give 0.75
_LONG = "give it as `channel`; in a config, under `long` as `feature`"


class Measurements(NamedTuple):
    """The filled cells of a table of channels. `rows` are those of the user's table.

    Attributes:
        levels: for each column of categories, its channels, which are named like 'edema=yes'.
    """

    rows: np.ndarray
    channels: np.ndarray
    values: np.ndarray
    names: list[str]
    levels: dict[str, list[str]]


def names_code(name: str) -> bool:
    return bool(_CODE.fullmatch(name))


def names_unit(name: str) -> bool:
    return bool(_UNIT.fullmatch(name))


def names_value(name: str) -> bool:
    return bool(_VALUE.fullmatch(name))


def of_columns(frame: pd.DataFrame, owner: str) -> Measurements:
    """Each column is a channel. The frame's index names each row's sample."""
    table, levels = as_numbers(frame, owner)
    if not table.shape[1]:
        raise InputError(f"{owner}: it has no column of values beside the sample and the time.")
    _warn_of_unlike_measurements(frame, table, owner)
    values = table.to_numpy()
    rows, channels = np.nonzero(~np.isnan(values))
    return Measurements(rows, channels, values[rows, channels], list(table.columns), levels)


def as_numbers(frame: pd.DataFrame, owner: str) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Numbers as they are, and an indicator for each level of a category; and those by column."""
    numbers = {}
    levels = {}
    unusable = []
    for name, column in frame.items():
        if cells.holds_numbers(column.dtype):
            numbers[name] = column.to_numpy(float, na_value=np.nan)
        elif not cells.is_categorical(column) and not cells.is_text(owner, column):
            numbers[name] = cells.parsed(owner, column)
        elif column.nunique() > MOST_LEVELS:
            unusable.append(name)
        else:
            indicators = _indicators(name, column)
            levels[name] = list(indicators)
            numbers |= indicators
    if unusable:
        warn(
            f"{owner}: text with over {MOST_LEVELS} levels, such as notes or IDs, was left "
            f"out: {listed(unusable)}."
        )
    return pd.DataFrame(numbers), levels


def _indicators(name: str, column: pd.Series) -> dict[str, np.ndarray]:
    filled = column.notna().to_numpy()
    words = spellings(column.astype(object))
    return {
        f"{name}={level}": np.where(filled, words == level, np.nan)
        for level in sorted(set(words[filled]))
    }


def matched(
    name: str, found: list[str], levels: dict[str, list[str]], form: RawForm, absent: str
) -> tuple[dict[str, str], list[str]]:
    """Compare new samples' columns with those of training, and tell of differences.

    It returns the levels that no new sample has, each with a sibling; and what else they lack.
    """
    known = form.channels
    unknown = []
    zeros: dict[str, str] = {}
    for column, indicators in levels.items():
        trained = [each for each in known if each.startswith(f"{column}=")]
        unknown += [each for each in indicators if trained and each not in trained]
        zeros |= {each: indicators[0] for each in trained if indicators and each not in indicators}
    if unknown:
        warn(
            f"view {name!r} has levels that the model does not know: {listed(unknown)}. Spell them "
            "as in training if they mean the same."
        )
    present = {*found, *zeros}
    if lacking := [each for each in known if each not in present]:
        what = "channels" if form.kind == "series" else "columns"
        lacks = f"view {name!r} lacks {len(lacking)} of the training {what}: {listed(lacking)}."
        if len(lacking) == len(known):
            raise InputError(f"{lacks} Name them as in training, or leave the view out.")
        if absent == "error":
            raise AbsentColumnsError(lacks)
        warn(f"{lacks} They are taken as {'0' if absent == 'zero' else 'never measured'}.")
    return zeros, lacking


def _warn_of_unlike_measurements(given: pd.DataFrame, table: pd.DataFrame, owner: str) -> None:
    """Codes that would be averaged, and a column that says what another one measured."""
    numeric = [name for name in given if name in table]
    codes = [name for name in numeric if names_code(name) and not (table[name] % 1).any()]
    if codes:
        warn(
            f"{owner}: column {listed(codes)} seems to hold codes, and is averaged as a number. If "
            f"it says what happened or what was measured, {_LONG}."
        )
    measured = [name for name in numeric if name not in codes]
    for name in (name for name in given if name not in numeric):
        kinds = pd.factorize(given[name])[0]
        varies = pd.Series(kinds).groupby(given.index).nunique().mean() > 1.5
        for value in measured if varies else ():
            if names_value(value) or _tells_apart(kinds, table[value]):
                warn(
                    f"{owner}: column {value!r} is one channel, whatever {name!r} says. If that "
                    f"names what was measured, {_LONG}."
                )
                return


def _tells_apart(kinds: np.ndarray, values: pd.Series) -> bool:
    ranks = values.rank()
    return bool(ranks.groupby(kinds).transform("mean").var() > _TOLD_APART * ranks.var())


def of_rows(frame: pd.DataFrame, channel: str, value: str | None, owner: str) -> Measurements:
    """A row is a measurement of the channel that it names or, without a `value`, an event.

    A word among the values gets a channel of its own, such as 'urine=trace', which is 1 where it
    stands. So no channel's type has to be guessed, here or for one new sample.
    """
    if (unnamed := frame[channel].isna().to_numpy()).any():
        warn(f"{owner}: {unnamed.sum()} row(s) without a channel in {channel!r} were left out.")
    codes, distinct = pd.factorize(frame[channel])
    names = pd.Series(np.r_[spellings(pd.Series(distinct, dtype=object)), [None]][codes])
    _warn_of_case(pd.Index(names.dropna().unique()), owner)
    values = np.ones(len(frame))
    if value is not None:
        _warn_of_units(frame.drop(columns=[channel, value]), names, value, owner)
        values, names = _numbers_and_words(frame[value], names, owner)
    rows = np.flatnonzero(names.notna() & ~np.isnan(values))
    if not len(rows):
        raise InputError(f"{owner}: no row has a channel in {channel!r}, and a value.")
    found = pd.Index(names.dropna().unique())
    ordered = found[natural_order(found)]
    return Measurements(rows, ordered.get_indexer(names[rows]), values[rows], list(ordered), {})


def _warn_of_case(names: pd.Index, owner: str) -> None:
    if len(alike := names[names.map(str.casefold).duplicated(keep=False)]):
        warn(
            f"{owner}: the channels {listed(alike)} differ only in case, and are kept apart. Spell "
            "them alike if they mean the same."
        )


def _numbers_and_words(
    column: pd.Series, names: pd.Series, owner: str
) -> tuple[np.ndarray, pd.Series]:
    """Each row's value, and its channel."""
    if cells.holds_numbers(column.dtype):
        return column.to_numpy(float, na_value=np.nan), names
    codes, distinct = pd.factorize(column.astype(object))
    values = np.r_[cells.numbers_in(pd.Series(distinct, dtype=object)), np.nan][codes]
    is_word = np.isnan(values) & (codes >= 0) & names.notna().to_numpy()
    if not is_word.any():
        return values, names
    words = pd.Series(distinct[codes[is_word]], np.flatnonzero(is_word)).astype(str).str.strip()
    is_notes = words.groupby(names[is_word]).transform("nunique") > MOST_LEVELS
    own = (names[is_word] + "=" + words).where(~is_notes)
    message = f"{owner}: {is_word.sum()} value(s) in {column.name!r} are words."
    if not is_notes.all():
        message += (
            f" Each word is a channel of its own, such as {listed(own.dropna().unique(), 3)}."
        )
    if is_notes.any():
        notes = listed(names[is_word][is_notes].unique())
        message += (
            f" Those of {notes} are left out, as there are over {MOST_LEVELS} different ones."
        )
    warn(message)
    return np.where(is_word, 1.0, values), names.where(~is_word, own)


def _warn_of_units(others: pd.DataFrame, names: pd.Series, value: str, owner: str) -> None:
    """SDTM has two columns of units, each named like its column of values but for the end."""
    columns = list(filter(names_unit, others.columns))
    if not columns:
        return
    column = max(columns, key=lambda name: name[:-1] in (value, value[:-1]))
    codes, distinct = pd.factorize(others[column])
    spelt = [str(unit).strip().casefold() for unit in distinct]
    units = pd.Series(np.array([*spelt, None], object)[codes])
    counts = units.groupby(names).nunique()
    if len(mixed := counts.index[counts > 1]):
        example = listed(units[names == mixed[0]].dropna().unique(), 3)
        warn(
            f"{owner}: the values of {listed(mixed)} have several units in {column!r}, such as "
            f"{example}, and are pooled as they are. Convert them to one unit."
        )
