"""Irregular series on one regular grid of times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from coopfit import InputError
from coopfit_plugins.encoders.base import BuiltInEncoder
from coopfit_plugins.options import Count

_SPAN_QUANTILE = 0.9  # the grid covers this share of the training series whole


@dataclass(eq=False, repr=False)
class TimeGrid(BuiltInEncoder):
    """Each series as an array of (times, channels), for `rnn` and `autoregressive`.

    The grid ends at each sample's last time. It has the training series' typical step, and is long
    enough for nine in ten of them. Values are interpolated, and held beyond a channel's first and
    last. A channel that a sample lacks stays empty.

    Parameters
    ----------
    max_length : int, default=256
        The most times. A longer grid gets a wider step.

    Examples
    --------
    >>> import pandas as pd
    >>> import coopfit
    >>> visits = pd.DataFrame({"crp": [4.0, 6.0, 8.0, 12.0]}, index=[0, 1, 2, 4])
    >>> coopfit.encoder("grid").fit_transform([visits]).ravel().tolist()
    [4.0, 6.0, 8.0, 10.0, 12.0]
    """

    takes = "series"
    frozen = False

    max_length: Count = 256

    def fit(self, samples: Sequence[pd.DataFrame], y: object = None) -> Self:
        spans = []
        steps = []
        for one in samples:
            times = one.index.to_numpy(float)
            # The step of the channel that is measured most often, and not that of all together.
            densest = times[~np.isnan(one.to_numpy()[:, one.count().argmax()])]
            spans.append(times[-1] - times[0])
            if len(densest) > 1:
                steps.append(np.median(np.diff(densest)))
        span = float(np.quantile(spans, _SPAN_QUANTILE))
        length = round(span / np.median(steps)) + 1 if steps else 1
        #: Each time of the grid, counted from the sample's last.
        self.times_ = np.linspace(0, -span, min(length, self.max_length))[::-1]
        return self

    def transform(self, series: Sequence[pd.DataFrame]) -> np.ndarray:
        gridded = np.full((len(series), len(self.times_), series[0].shape[1]), np.nan)
        for array, one in zip(gridded, series, strict=True):
            times = one.index.to_numpy(float)
            times = times - times[-1]
            values = one.to_numpy(float).T
            measured = ~np.isnan(values)
            for channel in np.flatnonzero(measured.any(axis=1)):
                own = measured[channel]
                array[:, channel] = np.interp(self.times_, times[own], values[channel, own])
        return gridded

    def get_state(self) -> dict[str, Any]:
        return {"times": self.times_}

    def set_state(self, state: dict[str, Any]) -> None:
        self.times_ = state["times"]
        if self.times_.ndim != 1 or not len(self.times_) or not np.isfinite(self.times_).all():
            raise InputError("the stored grid of times is damaged.")
