"""A series' column of times as numbers. One format must fit the whole column."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from coopfit.views.cells import holds_numbers

#: The formats that are no pattern of `strptime`. Numbers are used as they are, or count from each
#: sample's first row. A clock is hours and minutes, perhaps past 24 hours.
NUMBER = "number"
ELAPSED = "elapsed"
_CLOCK = "clock"
_ISO = "ISO8601"
_MONTH_BY_NAME = "month by name"
NAMED_FORMATS = (NUMBER, ELAPSED, _ISO)

_DAY = pd.Timedelta(days=1)
_EPOCH = pd.Timestamp("1970-01-01", tz="UTC")
_HOURS_AND_MINUTES = r"\d+:\d\d(?::\d\d(?:\.\d+)?)?"
_DATE_AND_CLOCK = r"^(.*?)(?:[ T,:]+(\d\d?:\d\d.*))?$"
_THREE_NUMBERS = re.compile(r"(\d\d?)([-/.] ?)\d\d?\2(\d\d)(\d\d)?\b")
_HAS_MONTH = r"(?i)(?=.*(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec))(?:.*\d){3}"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_COMPACT = {8: "%Y%m%d", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}  # by their digits
_STRAY = 0.02  # of the distinct numbers: a 0 may stand for an unknown time
_LEAST_STAMP = 1000  # years, and the days or seconds since an epoch, are all larger


class Reading(NamedTuple):
    """The times in one format. `values` are NaN where a cell is empty or does not fit.

    Attributes:
        in_days: they were dates or durations.
        has_calendar: they are to count from each sample's first row.
    """

    format: str
    values: np.ndarray
    in_days: bool = False
    has_calendar: bool = False

    @property
    def is_time_of_day(self) -> bool:
        return self.format == _CLOCK and bool(np.nanmax(self.values, initial=0) < 1)


def readings(column: pd.Series, given: str | None) -> list[Reading]:
    """Those that fit the most cells and differ from each other, the likeliest first."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if pd.api.types.infer_dtype(column.astype(object)).startswith("timedelta"):
        return [Reading(_CLOCK, _in_days(pd.to_timedelta(column.astype(object))), in_days=True)]
    if column.dtype.kind == "M":
        return [_of_dates(_ISO, pd.to_datetime(column, utc=True))]
    codes, distinct = pd.factorize(column)
    cells = pd.Series(distinct, dtype=float if holds_numbers(column.dtype) else object)
    found = [_read(cells, each) for each in ([given] if given else _formats(cells))]
    most = max(np.isfinite(each.values).sum() for each in found)
    fitting = [each for each in found if np.isfinite(each.values).sum() == most]
    return [each._replace(values=np.r_[each.values, np.nan][codes]) for each in _distinct(fitting)]


def lacks_day(column: pd.Series, reading: Reading) -> np.ndarray:
    """Flags for the dates that are only a year or a month, among others that are whole."""
    if reading.format != _ISO or column.dtype.kind == "M":
        return np.zeros(len(column), bool)
    is_short = (column.astype(str).str.len() <= len("2020-01")) & column.notna()
    return is_short.to_numpy() & (is_short.sum() < column.count())


def days_of_clock(column: pd.Series) -> np.ndarray:
    """A column of times of day, as parts of a day. It is NaN for any other cell."""
    if column.dtype.kind == "m":
        return _in_days(column)
    codes, distinct = pd.factorize(column)
    return np.r_[_in_days(_since_midnight(_spelt(pd.Series(distinct, dtype=object)))), np.nan][
        codes
    ]


def _formats(cells: pd.Series) -> list[str]:
    """Those that most cells have the looks of."""
    numbers = pd.to_numeric(cells, errors="coerce").dropna()
    if 2 * len(numbers) >= len(cells):
        return _formats_of_numbers(numbers)
    spelt = _spelt(cells)
    formats = [_ISO, _CLOCK, _MONTH_BY_NAME]
    if found := next(filter(None, map(_THREE_NUMBERS.match, spelt)), None):
        mark = found[2]
        year = "%Y" if found[4] else "%y"
        formats += [mark.join(["%d", "%m", year]), mark.join(["%m", "%d", year])]
        if year == "%y" and not _ends_in_year(spelt):
            formats.append(mark.join([year, "%m", "%d"]))
    return formats


def _formats_of_numbers(numbers: pd.Series) -> list[str]:
    """Numbers that lie further from 0 than from each other are a calendar's."""
    low, high = numbers.quantile([_STRAY, 1 - _STRAY], interpolation="nearest")
    if not low >= max(_LEAST_STAMP, high - low):
        return [NUMBER]
    digits = f"{low:.0f}"
    compact = _COMPACT.get(len(digits)) if "19" <= digits < "22" else None
    if compact and np.isfinite(_read(numbers, compact).values).all():
        return [compact, NUMBER]
    return [ELAPSED, NUMBER]


def _ends_in_year(dates: pd.Series) -> bool:
    """Whether the last of three numbers varies no more than the first, as a year beside a day."""
    numbers = dates.str.extract(_THREE_NUMBERS)
    return numbers[2].nunique() <= numbers[0].nunique()


def _read(cells: pd.Series, form: str) -> Reading:
    if form in (NUMBER, ELAPSED):
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        return Reading(form, numbers, has_calendar=form == ELAPSED)
    spelt = cells.astype(str) if re.search("%[aAZ]", form) else _spelt(cells)
    if form == _CLOCK:
        clocks = spelt.where(spelt.str.fullmatch(_HOURS_AND_MINUTES), "")
        with_seconds = clocks.where(clocks.str.count(":") != 1, clocks + ":00")
        return Reading(form, _in_days(pd.to_timedelta(with_seconds, errors="coerce")), True)
    if form == _ISO or re.search("%[HI]", form):
        return _of_dates(form, pd.to_datetime(spelt, errors="coerce", format=form, utc=True))
    # A spreadsheet leaves out the clock at midnight, so the format is that of the date alone.
    parts = spelt.str.extract(_DATE_AND_CLOCK).fillna("")
    dates = parts[0]
    if form == _MONTH_BY_NAME:
        dates = dates.where(dates.str.match(_HAS_MONTH), "")
    pattern = "mixed" if form == _MONTH_BY_NAME else form
    days = pd.to_datetime(dates, errors="coerce", format=pattern, utc=True)
    return _of_dates(form, days + _since_midnight(parts[1].replace("", "0:00")))


def _spelt(cells: pd.Series) -> pd.Series:
    def spelling(cell: object) -> str:
        if isinstance(cell, float) and cell % 1 == 0:
            return str(int(cell))
        return _WEEKDAY.sub("", str(cell).strip()).removesuffix(" UTC")

    return pd.Series([spelling(cell) for cell in cells], cells.index, dtype=object)


def _since_midnight(clocks: pd.Series) -> pd.Series:
    clocks = clocks.str.replace(r"^(\d\d?)(\d\d)$", r"\1:\2", regex=True)  # as in 1430
    on_one_day = "1970-01-01 " + clocks.where(clocks.str.contains(":"), "none")
    return pd.to_datetime(on_one_day, errors="coerce", format="mixed", utc=True) - _EPOCH


def _of_dates(form: str, dates: pd.Series) -> Reading:
    """Counted from the first midnight, small numbers keep their last digits."""
    start = dates.min().normalize() if dates.notna().any() else _EPOCH
    return Reading(form, _in_days(dates - start), in_days=True, has_calendar=True)


def _in_days(durations: pd.Series) -> np.ndarray:
    return (durations / _DAY).to_numpy(float, na_value=np.nan)


def _distinct(found: list[Reading]) -> list[Reading]:
    kept: list[Reading] = []
    for reading in found:
        if not any(_agree(reading, other) for other in kept):
            kept.append(reading)
    return kept


def _agree(first: Reading, second: Reading) -> bool:
    is_alike = first.has_calendar == second.has_calendar
    return is_alike and np.array_equal(first.values, second.values, equal_nan=True)
