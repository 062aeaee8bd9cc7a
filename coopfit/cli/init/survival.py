"""Pairing a column of times with the column of its own event."""

import re
from typing import Any

import numpy as np

from coopfit.dataset import labels
from coopfit.dataset import outcome as outcome_file
from coopfit.errors import InputError, listed
from coopfit.io.column_names import names_ids, words
from coopfit.io.dates import holds_dates
from coopfit.io.grid import Grid
from coopfit.io.layout import Table

_ENDPOINTS = {"os", "pfs", "dfs", "dss", "rfs", "efs", "pfi", "dfi", "dmfs", "ttp"}
_FOLLOW_UP = {"followup", "follow", "fu", "futime", "contact"}
_TIME = {"time", "days", "months", "years", "weeks", "duration", "survival"} | _FOLLOW_UP
_TIME |= {"stop", "tstop", "exit"}
_EVENT = {"event", "status", "dead", "death", "died", "deceased", "fustat", "censored", "cnsr"}
_EVENT |= {"relapse", "recurrence", "progression"}
#: Times that are not from the start of follow-up to its end.
_NO_FOLLOW_UP = {"age", "birth", "smoked", "smoking", "pack", "education", "collection", "initial"}
_NO_FOLLOW_UP |= {"start", "entry"}
_OVERALL = {"os", "overall", "death", "dead", "died", "deceased", "vital"}
_NOT_OVERALL = _ENDPOINTS - {"os"} | {"free", "specific", "relapse", "recurrence", "progression"}
#: Words that do not say which endpoint a column is of.
_NEUTRAL = (_TIME | _EVENT | {"to", "last", "up", "in", "of", "ind", "flag"}) - _NOT_OVERALL


def _endpoint(name: str) -> frozenset[str]:
    """What a column is the time or the event of; nothing for a plain 'time' or 'status'."""
    said = set(words(name))
    if said & _OVERALL and not said & _NOT_OVERALL:
        return frozenset({"os"})
    return frozenset(said - _NEUTRAL)


def _filled(grid: Grid, name: str) -> np.ndarray:
    return ~grid.missing[:, grid.names.index(name)]


def time_and_event_columns(grid: Grid) -> tuple[list[str], list[str]]:
    """The columns that might be times, and those that might be events."""
    times, events = [], []
    for column, name in enumerate(grid.names[:200]):
        said = set(words(name))
        if not said & (_TIME | _EVENT | _ENDPOINTS):
            continue
        cells = np.array(grid.text(column))[~grid.missing[:, column]]
        levels = len({labels.key(one) for one in set(cells)})
        if levels == 2 and said & (_EVENT | _ENDPOINTS):
            events.append(name)
        elif levels > 2 and said & (_TIME | _ENDPOINTS) and not grid.wordy[:, column].any():
            times += [] if holds_dates(grid, column) else [name]
    return times, events


def pairs(grid: Grid) -> list[tuple[str, str]]:
    """Each time with each event that may be its own: overall survival first, then the fullest."""
    times, events = time_and_event_columns(grid)

    def rank(pair: tuple[str, str]) -> tuple[int, ...]:
        time, event = map(_endpoint, pair)
        fits = bool(time & event) or not time or not event
        overall = "os" in event or (not event and time <= {"os"})
        both = int((_filled(grid, pair[0]) & _filled(grid, pair[1])).sum())
        return fits, overall, time == event, len(time & event), both

    found = [(t, e) for t in times if _NO_FOLLOW_UP.isdisjoint(words(t)) for e in events]
    return sorted(found, key=rank, reverse=True)


def row_id(grid: Grid) -> list[str] | None:
    """The subject and the start, if the rows are pieces of follow-up without IDs of their own."""
    ids = {name: grid.text(at) for at, name in enumerate(grid.names[:50]) if names_ids(name)}
    start = next(filter(outcome_file.START.fullmatch, grid.names[:200]), None)
    if start is None or any(len(set(cells)) == len(grid) for name, cells in ids.items() if name):
        return None
    starts = grid.text(grid.names.index(start))
    apart = (
        name for name, cells in ids.items() if len({*zip(cells, starts, strict=True)}) == len(grid)
    )
    return next(([name, start] for name in apart if name), None)


def keys(table: Table, column: str | None) -> tuple[dict[str, Any], list[str]] | None:
    """The keys of a survival outcome that has this column, if there is one, and the guesses."""
    grid = table.grid
    time, event = next((pair for pair in pairs(grid) if column in (None, *pair)), ("", ""))
    crossed = _endpoint(time) and _endpoint(event) and not _endpoint(time) & _endpoint(event)
    if not time or (crossed and column == event):
        return None
    times, events = time_and_event_columns(grid)
    chosen = _with_censoring_times(grid, time, event, times)
    found: dict[str, Any] = {"time": chosen if len(chosen) > 1 else time, "event": event}
    guesses = []
    if start := outcome_file.start_column(table, outcome_file.numbers_of(table, time, "time")):
        found["start"] = start
        guesses.append(f"a row is taken to be at risk only after its {start!r}.")
    others = [name for name in [*times, *events] if name not in (*chosen, event, start)]
    if others or crossed or len(chosen) > 1:
        taken = f"{' or else '.join(map(repr, chosen))} is taken as the time of {event!r}"
        guesses.append(taken + (f"; there is also {listed(others, 12)}." if others else "."))
    levels = sorted(outcome_file.labels_of(table, event, "event").unique())
    found["type"] = "survival"
    try:
        labels.event_levels(grid.source, event, levels, None)
    except InputError:
        found["positive"] = levels[0 if re.search("cens|cnsr", event, re.IGNORECASE) else -1]
        guesses.append(
            f"of {listed(levels)}, {found['positive']!r} is taken to mean that the event happened."
        )
    return found, guesses


def _with_censoring_times(grid: Grid, time: str, event: str, times: list[str]) -> list[str]:
    """The GDC has the days to death of the dead, and the last follow-up of the living."""
    cells = np.array(grid.text(grid.names.index(event)), object)
    kinds = [cells == level for level in set(cells[_filled(grid, event)])]

    def covers(*names: str) -> bool:
        timed = np.any([_filled(grid, name) for name in names], axis=0)
        return all(timed[kind].mean() > 0.5 for kind in kinds)

    def is_follow_up(name: str) -> bool:
        return not _FOLLOW_UP.isdisjoint(words(name))

    for other in [] if covers(time) else times:
        ends, last_seen = sorted([time, other], key=is_follow_up)
        own = is_follow_up(last_seen) and _endpoint(ends) <= (_endpoint(event) or {"os"})
        if own and covers(time, other):
            return [ends, last_seen]
    return [time]
