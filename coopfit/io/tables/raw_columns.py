"""Telling a column of notes from categories and names, and a column of times from measurements."""

import re

import numpy as np

from coopfit.io.tables.column_names import names_ids, words
from coopfit.io.tables.dates import holds_dates
from coopfit.io.tables.grid import Grid

_NOTES = {"text", "note", "notes", "comment", "comments", "complaint", "complaints", "report"}
_NOTES |= {"review", "description", "summary", "history", "findings", "impression", "narrative"}
_NOTES |= {"message", "abstract", "title", "remarks", "symptoms", "transcript"}
#: From the likeliest. A visit's number serves only where there is no better time.
_TIMES = ["time", "timestamp", "datetime", "charttime", "date", "t", "seconds", "second", "sec"]
_TIMES += ["ms", "minutes", "minute", "hours", "hour", "days", "day", "weeks", "week", "months"]
_TIMES += ["month", "years", "year", "timepoint", "timestep", "step", "visit", "wave"]
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00)?|12:00(:00)? AM)$")
_LOOKED_AT = 2000  # cells
#: With fewer different cells than this, or than this share of all, a column is categories.
_FEWEST_NOTES = 10
_LEAST_DISTINCT_SHARE = 0.15
# The mean number of words: in a column of any name, which people's names and addresses do not
# reach; and in a column that is named as notes, or stands alone.
_SENTENCE = 5
_PHRASE = 1.5
_IDEOGRAPHS_FROM = "\u2e80"


def holds_notes(grid: Grid, column: int, alone: bool = False) -> bool:
    """Whether a column is free text. `alone` says that the table holds nothing else but IDs."""
    name = grid.names[column]
    filled = ~grid.missing[:, column]
    if names_ids(name) or 2 * grid.wordy[:, column].sum() <= filled.sum():
        return False
    cells = grid.words[grid.codes[filled, column][:_LOOKED_AT]]
    if len(set(cells)) < max(_FEWEST_NOTES, _LEAST_DISTINCT_SHARE * len(cells)):
        return False
    expected = (alone and "name" not in words(name)) or not _NOTES.isdisjoint(words(name))
    length = np.mean([_word_count(cell) for cell in set(cells)])
    return bool(length >= (_PHRASE if expected else _SENTENCE)) and not holds_dates(grid, column)


def _word_count(cell: str) -> float:
    """Chinese and Japanese have no spaces, and about two characters to a word."""
    ideographs = 0 if cell.isascii() else sum(letter >= _IDEOGRAPHS_FROM for letter in cell)
    return max(len(cell.split()), ideographs / 2)


def time_columns(grid: Grid) -> list[str]:
    """The names of the columns that may say when a row was measured, the likeliest first.

    A longer name, such as 'TotalTimeInBed', may be a measurement's, and comes after any dates.
    """
    ranks = {}
    for column, name in enumerate(grid.names[:200]):
        said = words(name)
        are_numbers = 2 * grid.wordy[:, column].sum() <= (~grid.missing[:, column]).sum()
        known = [_TIMES.index(word) for word in said if word in _TIMES]
        if not are_numbers and holds_dates(grid, column):
            ranks[name] = False, _TIMES.index("date"), not _has_clock(grid, column), len(said)
        elif known and not names_ids(name) and (are_numbers or _has_clock(grid, column)):
            ranks[name] = len(said) > 1, min(known), False, len(said)
    return sorted(ranks, key=ranks.__getitem__)


def with_clock(grid: Grid, times: list[str]) -> list[str]:
    """The first of these columns; or a date and a clock, if it takes two to tell the time."""
    places = {name: grid.names.index(name) for name in times}
    dates = [name for name in times if holds_dates(grid, places[name])]
    clocks = [name for name in times if name not in dates and _has_clock(grid, places[name])]
    if dates and clocks and not _has_clock(grid, places[dates[0]]):
        return [dates[0], clocks[0]]
    return times[:1]


def _has_clock(grid: Grid, column: int) -> bool:
    """Whether it holds any other time of day than midnight."""
    cells = grid.words[grid.codes[:_LOOKED_AT, column]]
    return any(":" in cell and not _MIDNIGHT.search(cell) for cell in set(cells))
