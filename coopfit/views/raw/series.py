"""A long table of samples, times and channels, held as one short table for each sample."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from coopfit.errors import InputError, did_you_mean, listed, warn
from coopfit.views.alignment import distinct_names, sample_ids
from coopfit.views.raw import channels, times
from coopfit.views.raw.store import RawForm, Store
from coopfit.views.raw.times import ELAPSED, NUMBER, Reading

#: Of the table of all samples' times by all channels.
MOST_CELLS = 500_000_000
_SHOWN_CHANNELS = 3


class SeriesColumns(NamedTuple):
    """The columns of a series' table. `time` has one, or a date and a clock."""

    sample: str
    time: Sequence[str]
    channel: str | None = None
    value: str | None = None


class SeriesStore(Store):
    """`owner` names the table in messages.

    Where the times can be read in several ways, it holds the likeliest until it is `settled` for
    training, or made `like` the training samples.

    Attributes:
        table: every sample's rows, one sample after another, indexed by ascending time.
        starts: each sample's first row, and the number of rows.
    """

    kind = "series"

    def __init__(
        self, frame: pd.DataFrame, columns: SeriesColumns, time_format: str | None, owner: str
    ) -> None:
        frame = _with_columns(frame, columns, owner)
        frame = _without_unnamed_rows(frame, columns.sample, owner)
        self._columns = columns
        self._owner = owner
        self._has_own_format = time_format is not None
        self._codes, labels = pd.factorize(frame[columns.sample].to_numpy())
        named = pd.Series(0, pd.Index(labels, name=columns.sample))
        self.labels: pd.Index = pd.Index(sample_ids(named))
        self._times = [frame[name].copy() for name in columns.time]
        _check_format(time_format, owner)
        self._readings = self._times_in(time_format)
        # Messages then name a row by its sample.
        others = frame.drop(columns=[columns.sample, *columns.time]).set_axis(
            self.labels[self._codes]
        )
        if columns.channel is None:
            self._measured = channels.of_columns(others, owner)
        else:
            self._measured = channels.of_rows(others, columns.channel, columns.value, owner)
        self._refuse_infinite()
        self._leave_out_untimed()
        self._warn_of_order(self._readings[0])
        if len(vague := np.flatnonzero(times.lacks_day(self._times[0], self._readings[0]))):
            warn(
                f"{owner}: {len(vague)} date(s) such as {self._times[0].iloc[vague[0]]!r} lack "
                f"their day, and are taken as the first, in {self._samples_of(vague)}."
            )
        self._arrange(self._readings[0])

    def _times_in(self, given: str | None) -> list[Reading]:
        dates, *clocks = self._times
        try:
            found = times.readings(dates, given)
        except ValueError as failure:
            raise InputError(f"{self._owner}: `time_format` is no pattern: {failure}.") from None
        wanted = (
            "Give all rows one format, such as numbers or year-month-day, or set `time_format`."
        )
        if given is not None:
            wanted = f"Give all rows the `time_format`, {given!r}."
        self._refuse_stray(dates, found[0].values, wanted)
        for clock in clocks:
            days = times.days_of_clock(clock)
            self._refuse_stray(clock, days, "Of two columns, the second is a clock such as 14:30.")
            found = [each for each in found if each.in_days]
            if not found:
                raise InputError(
                    f"{self._owner}: column {dates.name!r} holds no dates, so it takes no clock. "
                    "Add the two up in one column."
                )
            found = [each._replace(values=_on_day(each.values, days)) for each in found]
        return found

    def _refuse_stray(self, given: pd.Series, values: np.ndarray, mend: str) -> None:
        if len(stray := np.flatnonzero(~np.isfinite(values) & given.notna().to_numpy())):
            fitting = given[np.isfinite(values)]
            beside = f", beside {str(fitting.iloc[0])!r}" if len(fitting) else ""
            raise InputError(
                f"{self._owner}: {self.name(self._codes[stray[0]])} has the time "
                f"{str(given.iloc[stray[0]])!r} in column {given.name!r}{beside}. {mend}"
            )

    def _refuse_infinite(self) -> None:
        measured = self._measured
        for at in np.flatnonzero(np.isinf(measured.values))[:1]:
            raise InputError(
                f"{self._owner}: {self.name(self._codes[measured.rows[at]])} holds "
                f"{measured.values[at]} in column {measured.names[measured.channels[at]]!r}. Give "
                "a number, or leave the cell empty."
            )

    def _leave_out_untimed(self) -> None:
        rows, places, values, names, levels = self._measured
        is_timed = ~np.isnan(self._readings[0].values[rows])
        if len(untimed := np.unique(rows[~is_timed])):
            warn(
                f"{self._owner}: {len(untimed)} row(s) without a time were left out, of "
                f"{self._samples_of(untimed)}."
            )
        kept = rows[is_timed], places[is_timed], values[is_timed]
        self._measured = channels.Measurements(*kept, names, levels)

    def _samples_of(self, rows: np.ndarray) -> str:
        return listed(self.labels[np.unique(self._codes[rows])])

    def _warn_of_order(self, reading: Reading) -> None:
        """Of times that are repeated, or that go back to the morning."""
        rows = self._measured.rows
        keys = {"sample": self._codes[rows], "time": reading.values[rows]}
        cells = pd.DataFrame(keys | {"channel": self._measured.channels})
        is_event = self._columns.channel is not None and self._columns.value is None
        if not is_event and len(repeated := np.unique(rows[cells.duplicated()])):
            warn(
                f"{self._owner}: {len(repeated)} row(s) repeat a time of their sample, in "
                f"{self._samples_of(repeated)}. The values of one time are averaged. If they are "
                "of different visits or subjects, tell them apart."
            )
        if not reading.is_time_of_day:
            return
        steps = cells.groupby(["sample", "channel"])["time"].diff()
        if len(at_midnight := rows[steps < -0.5]):
            warn(
                f"{self._owner}: the clock seems to pass midnight in "
                f"{self._samples_of(at_midnight)}, and those rows are sorted as if of one day. "
                "Give `time` a column of dates and the clock, or write 01:00 as 25:00."
            )

    def _arrange(self, reading: Reading) -> None:
        """Make the table, with the times read in this way."""
        measured = self._measured
        samples = self._codes[measured.rows]
        at = pd.Series(reading.values[measured.rows])
        if reading.has_calendar:  # which is no property of a sample
            # Rounded, so that the table's earliest date leaves no trace in the last bits.
            at = (at - at.groupby(samples).transform("min")).round(9)
        moments = at.groupby([samples, at])
        keys = moments.size().index
        shape = len(keys), len(measured.names)
        if shape[0] * shape[1] > MOST_CELLS:
            raise InputError(
                f"{self._owner}: its {shape[0]:,} times by {shape[1]:,} channels are over the "
                f"limit of {MOST_CELLS:,} cells. Keep fewer channels, or round the times."
            )
        cell = moments.ngroup().to_numpy() * shape[1] + measured.channels
        means = pd.Series(measured.values).groupby(cell).mean()
        values = np.full(shape, np.nan)
        values.flat[means.index.to_numpy()] = means.to_numpy()
        index = pd.Index(keys.get_level_values(1), float, name="time")
        self.table = pd.DataFrame(values, index, measured.names, copy=False)
        self.starts = np.searchsorted(keys.get_level_values(0), range(len(self.labels) + 1))
        self.filled = np.diff(self.starts) > 0
        self._reading = reading

    @property
    def form(self) -> RawForm:
        reading = self._reading
        return RawForm(self.kind, tuple(self.table.columns), reading.in_days, reading.format)

    def settle(self) -> None:
        formats = [reading.format for reading in self._readings]
        where = f"{self._owner}: column {self._columns.time[0]!r}"
        example = next(iter(self._times[0].dropna()), None)
        if len(formats) > 1 and NUMBER not in formats:
            raise InputError(
                f"{where} holds dates such as {example!r}, and they do not show whether "
                f"the {'year, the ' * (formats[-1][:2] == '%y')}day or the month comes first. Set "
                f"`time_format` to one of {listed(formats)}, or write them as year-month-day."
            )
        if formats == [ELAPSED, NUMBER]:
            warn(
                f"{where} holds numbers such as {example}, which seem to be a calendar's, "
                f"so they count from each sample's first row. Set `time_format` to {ELAPSED!r} to "
                f"confirm that, or to {NUMBER!r} to use them as they are."
            )

    def like(self, trained: RawForm, name: str, absent: str) -> Self:
        changed = copy(self)
        if (reading := self._reading_like(trained)) is not self._reading:
            changed._arrange(reading)
        if reading.in_days != trained.in_days:
            then = "dates or durations" if trained.in_days else "plain numbers"
            raise InputError(
                f"view {name!r}: its times were {then} in training. Give them so again."
            )
        table = changed.table
        changed.table = table.reindex(columns=list(trained.channels))
        if self._columns.channel is not None:
            _warn_of_unknown_channels(name, list(table.columns), trained.channels)
            return changed
        zeros, lacking = channels.matched(
            name, list(table.columns), self._measured.levels, trained, absent
        )
        for level, sibling in zeros.items():
            changed.table[level] = 0 * table[sibling]
        if absent == "zero":
            changed.table[lacking] = 0.0
        return changed

    def _reading_like(self, trained: RawForm) -> Reading:
        """The training format settles any doubt. A model without one took numbers as they are."""
        if self._has_own_format:
            return self._reading
        wanted = trained.time_format or NUMBER
        with suppress(InputError):
            [reading] = self._times_in(wanted)
            if reading.in_days == trained.in_days:
                return reading
        self.settle()
        return self._reading

    def read(self, position: int) -> pd.DataFrame:
        return self.table.iloc[self.starts[position] : self.starts[position + 1]].copy()

    def content(self, position: int) -> bytes:
        series = self.read(position)
        return repr(self.form).encode() + series.reset_index().to_numpy().tobytes()

    def describe(self, position: int) -> str:
        series = self.read(position)
        counts = series.count()
        counts = counts[counts > 0].sort_values(ascending=False, kind="stable")
        most = [f"{name} ({count})" for name, count in counts.head(_SHOWN_CHANNELS).items()]
        more = f" and {len(counts) - len(most)} more channels" if len(counts) > len(most) else ""
        unit = " days" if self._reading.in_days else ""
        return (
            f"{len(series)} times from {series.index[0]:.4g} to {series.index[-1]:.4g}{unit}; "
            f"values: {', '.join(most)}{more}"
        )

    def means(self) -> pd.DataFrame:
        """Each channel's mean, with a row for each sample."""
        samples = np.arange(len(self.filled))
        by_sample = self.table.groupby(np.repeat(samples, np.diff(self.starts)))
        return by_sample.mean().reindex(samples)

    def empty_cells(self) -> np.ndarray:
        so_far = np.r_[0, self.table.isna().sum(axis=1).cumsum()]
        return np.diff(so_far[self.starts])

    def last_times(self) -> np.ndarray:
        """Meaningless for an entry that is not filled."""
        return self.table.index.to_numpy()[self.starts[1:] - 1]


def _check_format(given: str | None, owner: str) -> None:
    if given is not None and "%" not in str(given) and given not in times.NAMED_FORMATS:
        raise InputError(
            f"{owner}: `time_format` is {given!r}. Give a pattern such as '%d/%m/%Y', or one of "
            f"{listed(times.NAMED_FORMATS)}."
        )
    if "%M" in str(given) and "%H" not in str(given) and "%I" not in str(given):
        raise InputError(f"{owner}: in `time_format`, %M is the minute. The month is %m.")


def _on_day(dates: np.ndarray, clock: np.ndarray) -> np.ndarray:
    """A row without a clock keeps the time that its date has."""
    return np.where(np.isnan(clock), dates, np.floor(dates) + clock)


def _warn_of_unknown_channels(name: str, found: list[str], known: tuple[str, ...]) -> None:
    """A table of single measurements lacks whatever was not measured, which is no fault."""
    if unknown := sorted(set(found).difference(known)):
        warn(
            f"view {name!r} has {len(unknown)} channel(s) that the model does not know, of "
            f"{len(found)}: {listed(unknown)}. Spell them as in training if they mean the same."
        )


def _with_columns(frame: pd.DataFrame, columns: SeriesColumns, owner: str) -> pd.DataFrame:
    """The frame with all that are named among its columns, which are named by text."""
    if columns.value is not None and columns.channel is None:
        raise InputError(f"{owner}: `value` needs `channel`, the column that says what it is of.")
    if len(columns.time) not in (1, 2):
        raise InputError(f"{owner}: `time` is one column, or a date and a clock.")
    wanted = [("sample", columns.sample), *(("time", name) for name in columns.time)]
    wanted += [(key, name) for key in ("channel", "value") if (name := getattr(columns, key))]
    names = [name for _, name in wanted]
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    if keys := [name for name in levels if str(name) in names]:
        frame = frame.reset_index(keys)
    frame = frame.set_axis(distinct_names(frame.columns), axis=1)
    for key, name in wanted:
        if name not in frame:
            hint = did_you_mean(name, frame.columns)
            raise InputError(f"{owner}: it has no column {name!r} (`{key}`). {hint}")
        if len(sharing := [other for other, column in wanted if column == name]) > 1:
            raise InputError(
                f"{owner}: `{sharing[0]}` and `{sharing[1]}` name one column. Give each its own."
            )
    return frame


def _without_unnamed_rows(frame: pd.DataFrame, sample: str, owner: str) -> pd.DataFrame:
    unnamed = frame[sample].isna().to_numpy()
    if unnamed.all():
        raise InputError(f"{owner}: it has no row with a sample in column {sample!r}.")
    if unnamed.any():
        warn(f"{owner}: {unnamed.sum()} row(s) without a sample in {sample!r} were left out.")
    return frame[~unnamed]
