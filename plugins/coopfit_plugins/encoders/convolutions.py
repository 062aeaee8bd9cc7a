"""Series through many random convolutions, in the manner of MiniRocket (Dempster et al., 2021)."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from coopfit import InputError
from coopfit_plugins.encoders.base import BuiltInEncoder
from coopfit_plugins.encoders.grid import TimeGrid
from coopfit_plugins.options import Count, Seed

_TAPS = 9
_PEAKS = 3  # taps of weight 2 among taps of weight -1, so that a kernel ignores a series' level
_THRESHOLDS = 3  # for each kernel
_MOST_CHANNELS = 3  # that one kernel adds up
_MOST_EXAMPLES = 64  # training series, whose outputs give the thresholds
_VALUES_AT_ONCE = 2**22  # which bounds the memory of the outputs
# Flat stretches give outputs of exactly a threshold, and rounding must not decide their side.
_MARGIN = 1e-4
_STATE = ("centre", "scale", "weights", "channels", "dilations", "thresholds")


@dataclass(eq=False, repr=False)
class Convolutions(BuiltInEncoder):
    """For each of many random kernels, the share of the time in which its output is high.

    It finds shapes and rhythms, as in a waveform. The series are first put on a regular grid, as
    by the encoder `grid`. The thresholds are random quantiles of the training series' outputs.

    Parameters
    ----------
    n_kernels : int, default=336
        The number of kernels. Each gives three columns.
    max_length : int, default=1024
        The most times of the grid.
    random_state : int, default=None
        Seeds the kernels. In an estimator, None follows that estimator's seed.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import coopfit
    >>> waves = [pd.DataFrame({"pulse": np.sin(np.arange(50) / period)}) for period in (2, 5)]
    >>> coopfit.encoder("convolutions", n_kernels=10).fit_transform(waves).shape
    (2, 30)
    """

    takes = "series"
    frozen = False

    n_kernels: Count = 336
    _: KW_ONLY
    max_length: Count = 1024
    random_state: Seed | None = None

    def fit(self, samples: Sequence[pd.DataFrame], y: object = None) -> Self:
        rng = np.random.default_rng(self.random_state or 0)
        self.grid_ = TimeGrid(self.max_length).fit(samples)
        by_name = np.argsort(samples[0].columns.astype(str))  # so that their order cannot matter
        examples = [samples[at] for at in rng.permutation(len(samples))[:_MOST_EXAMPLES]]
        gridded = self.grid_.transform(examples)
        pooled = pd.DataFrame(gridded.reshape(-1, gridded.shape[-1]))
        spread = pooled.std().fillna(0).to_numpy()
        self.centre_ = pooled.mean().fillna(0).to_numpy()
        varies = spread > 1e-12 * np.abs(self.centre_)
        self.scale_ = varies / np.where(varies, spread, 1)
        self._draw_kernels(rng, by_name[varies[by_name]] if varies.any() else by_name)

        shares = rng.uniform(0.05, 0.95, (self.n_kernels, _THRESHOLDS))
        self.thresholds_ = np.empty(shares.shape, np.float32)
        for kernel, output in self._outputs(gridded):
            self.thresholds_[kernel] = np.quantile(output, shares[kernel]) + _MARGIN
        return self

    def _draw_kernels(self, rng: np.random.Generator, channels: np.ndarray) -> None:
        taps = np.r_[np.full(_PEAKS, 2.0), np.full(_TAPS - _PEAKS, -1.0)]
        self.weights_ = rng.permuted(np.tile(taps, (self.n_kernels, 1)), axis=1).astype(np.float32)
        widest = max((len(self.grid_.times_) - 1) / (_TAPS - 1), 1)
        self.dilations_ = (widest ** rng.uniform(size=self.n_kernels)).astype(int)
        #: Each kernel's channels, and then -1.
        self.channels_ = np.full((self.n_kernels, _MOST_CHANNELS), -1)
        for own in self.channels_:
            count = rng.integers(min(_MOST_CHANNELS, len(channels))) + 1
            own[:count] = rng.choice(channels, count, replace=False)

    def transform(self, series: Sequence[pd.DataFrame]) -> np.ndarray:
        shares = np.empty((len(series), *self.thresholds_.shape), np.float32)
        size = max(_VALUES_AT_ONCE // (len(self.grid_.times_) * len(self.scale_)), 1)
        for start in range(0, len(series), size):
            rows = slice(start, start + size)
            for kernel, output in self._outputs(self.grid_.transform(series[rows])):
                above = output > self.thresholds_[kernel][:, None, None]
                shares[rows, kernel] = above.sum(axis=1).T / len(output)
        return shares.reshape(len(series), -1)

    def _outputs(self, gridded: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each kernel's number, and its output as (times, samples)."""
        length = gridded.shape[1]
        standard = np.nan_to_num((gridded - self.centre_) * self.scale_).astype(np.float32)
        # Padding with the mean lets the ends of a short series show its level too.
        reach = _TAPS // 2 * int(self.dilations_.max())
        padded = np.pad(standard.T, ((0, 0), (reach, reach), (0, 0)))
        padded = np.ascontiguousarray(padded)
        for kernel, channels in enumerate(self.channels_):
            signal = padded[channels[channels >= 0]].sum(axis=0)
            output = np.zeros_like(signal[:length])
            for tap, weight in enumerate(self.weights_[kernel]):
                start = reach + (tap - _TAPS // 2) * self.dilations_[kernel]
                output += weight * signal[start : start + length]
            yield kernel, output

    def get_state(self) -> dict[str, Any]:
        return {"grid": self.grid_.get_state()} | {key: getattr(self, f"{key}_") for key in _STATE}

    def set_state(self, state: dict[str, Any]) -> None:
        self.grid_ = TimeGrid(self.max_length)
        self.grid_.set_state(state["grid"])
        for key in _STATE:
            setattr(self, f"{key}_", state[key])
        kernels = {len(state[key]) for key in ("weights", "channels", "dilations", "thresholds")}
        in_reach = 1 <= self.dilations_.min() <= self.dilations_.max() <= len(self.grid_.times_)
        if kernels != {self.n_kernels} or not in_reach or self.channels_.max() >= len(self.scale_):
            raise InputError(
                "the stored convolutions are damaged: their parts do not fit together."
            )
