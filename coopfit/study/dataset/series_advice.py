"""The keys of a table in which each sample has rows of several times."""

from typing import Any

import numpy as np
import pandas as pd

from coopfit.io.tables.column_names import FEATURE_WORDS, names_ids, words
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.raw_columns import time_columns, with_clock
from coopfit.views.raw.channels import names_code, names_unit, names_value

#: So many rows for each sample are a series or a bag. A few repeated IDs are a fault.
ROWS_PER_SAMPLE = 1.2
#: The least share of the rows that their sample, time and any channel tell apart.
_DISTINCT = 0.7
#: Words in the name of a column that says what a row measured, from the likeliest.
_CHANNEL = ["testcd", "paramcd", "test", "parameter", "param", "component", *FEATURE_WORDS]
_CHANNEL += ["item", "signal", "vital", "measure", "diagnosis", "drug", "event", "name"]
_SEVERAL = 1.2  # values for each channel
_MOST_COLUMNS = 100


def has_several_rows(grid: Grid, sample: int) -> bool:
    return len(grid) > ROWS_PER_SAMPLE * _count(_codes(grid, sample))


def series_keys(grid: Grid, sample: int) -> dict[str, Any]:
    """None unless the samples have several times."""
    if len(grid.names) < 3 or not has_several_rows(grid, sample):
        return {}
    samples = _codes(grid, sample)
    times = [name for name in time_columns(grid) if name != grid.names[sample]]
    others = [j for j, name in enumerate(grid.names) if j != sample and name not in times]
    channel = _channel(grid, others[:_MOST_COLUMNS])
    for time in (with_clock(grid, times[at:]) for at in range(len(times))):
        when = [samples, *(_codes(grid, grid.names.index(name)) for name in time)]
        keys: dict[str, Any] = {"kind": "series", "time": time if len(time) > 1 else time[0]}
        if _count(*when) <= ROWS_PER_SAMPLE * _count(samples):
            continue
        if channel is not None and (long := _long(grid, sample, channel, others, when)):
            return keys | {"long": long}
        if _count(*when) >= _DISTINCT * len(grid):
            return keys
    return {}


def _codes(grid: Grid, column: int) -> np.ndarray:
    """Equal for equal cells."""
    values = pd.factorize(grid.values[:, column])[0]
    return pd.factorize(values + (len(grid) + 1) * grid.codes[:, column].astype(np.int64))[0]


def _count(*codes: np.ndarray) -> int:
    """The number of distinct combinations."""
    return int((~pd.DataFrame(dict(enumerate(codes))).duplicated()).sum())


def _is_numbers(grid: Grid, column: int) -> bool:
    return bool(np.isfinite(grid.values[:, column]).sum() > grid.wordy[:, column].sum())


def _channel(grid: Grid, columns: list[int]) -> int | None:
    """The column whose name says that it holds tests or codes, and whose entries recur."""
    ranks = {}
    for column in columns:
        name = grid.names[column]
        said = words(name)
        named = [at for at, word in enumerate(_CHANNEL) if any(w.endswith(word) for w in said)]
        if _is_numbers(grid, column) or not named:
            named = [len(_CHANNEL)] * names_code(name)
        if named and not names_unit(name) and 1 < _count(_codes(grid, column)) <= len(grid) / 2:
            ranks[column] = named[0], len(said)
    return min(ranks, key=ranks.__getitem__, default=None)


def _long(
    grid: Grid, sample: int, channel: int, others: list[int], when: list[np.ndarray]
) -> dict[str, str] | None:
    """None if the rows have several measurements each, and the channel is one more."""
    varying = [j for j in others if j != channel and _count(_codes(grid, j)) > 1]
    numbers = [j for j in varying if _is_numbers(grid, j)]
    numbers = [j for j in numbers if not (names_ids(grid.names[j]) or names_code(grid.names[j]))]
    kinds = _codes(grid, channel)
    # One that is the same in all of a channel's rows is another code of it.
    numbers = [j for j in numbers if _count(kinds, _codes(grid, j)) > _SEVERAL * _count(kinds)]
    values = [j for j in numbers if names_value(grid.names[j])]
    is_crowded = _count(*when) < _DISTINCT * len(grid)
    if not values and (len(numbers) == 1 and is_crowded):
        values = numbers
    long = {"sample": grid.names[sample], "feature": grid.names[channel]}
    if values:
        # SDTM's results in standard units come after the original ones, and have no words.
        best = min(values, key=lambda j: (grid.wordy[:, j].sum(), len(words(grid.names[j]))))
        return long | {"value": grid.names[best]}
    return long if not numbers or (is_crowded and names_code(grid.names[channel])) else None
