"""Each series as named statistics of its channels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coopfit_plugins.encoders.base import BuiltInEncoder
from coopfit_plugins.matrices import quantiles_of_sorted

#: In the order in which `_statistics` gives them.
NAMES = (
    "count",
    "mean",
    "SD",
    "minimum",
    "lower quartile",
    "median",
    "upper quartile",
    "maximum",
    "first",
    "last",
    "change",
    "slope",
    "mean step",
    "last time",
)
_QUANTILES = np.linspace(0, 1, 5)


@dataclass(eq=False, repr=False)
class Statistics(BuiltInEncoder):
    """Each channel's level, spread, extremes and course, in columns such as 'glucose: slope'.

    Whether and how often a channel was measured is information too. One that was not has a count
    of 0, and its other cells are empty.

    Examples
    --------
    >>> import pandas as pd
    >>> import coopfit
    >>> visits = pd.DataFrame({"crp": [4.0, 10.0]}, index=[0, 30])
    >>> float(coopfit.encoder("statistics").transform([visits]).at[0, "crp: slope"])
    0.2
    """

    takes = "series"

    def transform(self, series: Sequence[pd.DataFrame]) -> pd.DataFrame:
        rows = [
            _statistics(one.index.to_numpy(float), one.to_numpy(float)).ravel() for one in series
        ]
        names = [f"{channel}: {name}" for channel in series[0].columns for name in NAMES]
        return pd.DataFrame(np.array(rows), columns=names)


def _statistics(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(channels, statistics) from (times, channels), with NaN where too few values are measured."""
    # Each channel's measured values are moved to its top, still in the order of their times.
    order = np.argsort(np.isnan(values), axis=0, kind="stable")
    values = np.take_along_axis(values, order, axis=0)
    times = np.where(np.isnan(values), np.nan, times[order])
    count = np.sum(~np.isnan(values), axis=0)
    channels = np.arange(values.shape[1])
    final = np.maximum(count - 1, 0)
    last = values[final, channels]
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=0) / count
        elapsed = times - np.nansum(times, axis=0) / count
        sd = np.sqrt(np.nansum((values - mean) ** 2, axis=0) / final)
        slope = np.nansum(elapsed * (values - mean), axis=0) / np.nansum(elapsed**2, axis=0)
        step = np.nansum(np.abs(np.diff(values, axis=0)), axis=0) / final
    change = np.where(count > 1, last - values[0], np.nan)
    level = [count, mean, sd, *quantiles_of_sorted(np.sort(values, axis=0), _QUANTILES)]
    course = [values[0], last, change, slope, step, times[final, channels]]
    return np.column_stack([*level, *course])
