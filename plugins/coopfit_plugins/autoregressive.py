"""A light learner for views in which each sample is a time series."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy.fft import dct

from coopfit import InputError
from coopfit_plugins.expansion import ExpansionLearner
from coopfit_plugins.matrices import centre_and_scale
from coopfit_plugins.options import Count, Positive

_COSINES = 16  # of the lowest frequencies: they hold a series' trend, at any length


@dataclass(eq=False, repr=False)
class Autoregressive(ExpansionLearner):
    """Penalised regression on each series' latest values, slow course and own dynamics.

    The view is (samples, time) or (samples, time, channels), the oldest value first.

    Parameters
    ----------
    order : int, default=4
        The number of lags.
    alpha : float, default=None
        A fixed ridge penalty. None tunes one for each summary of the series.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> learner = coopfit.learner("autoregressive", order=2)
    >>> learner.fit(data.X["view1"], data.y).predict(data.X["view1"]).shape
    (60,)
    """

    keeps_shape = True
    ordered_columns = True

    order: Count = 4
    _: KW_ONLY
    alpha: Positive | None = None

    def _learn_basis(self, X: np.ndarray, n_labelled: int) -> np.ndarray:
        if X.ndim not in (2, 3):
            raise InputError(
                "autoregressive needs series of shape (samples, time) or (samples, time, "
                f"channels), but the view has shape {X.shape}."
            )
        spread = X.reshape(len(X), X.shape[1], -1).std(axis=(0, 1))
        self._basis = {"unit": np.where(spread > 0, spread, 1.0)}
        self._basis["centre"], self._basis["scale"] = centre_and_scale(self._describe(X))
        return np.arange(len(self._basis["centre"]))

    def _expand(self, X: np.ndarray) -> np.ndarray:
        return (self._describe(X) - self._basis["centre"]) * self._basis["scale"]

    def _describe(self, X: np.ndarray) -> np.ndarray:
        series = ((X if X.ndim == 3 else X[..., None]) / self._basis["unit"]).transpose(0, 2, 1)
        order = min(self.order, series.shape[-1] - 1)
        centred = series - series.mean(axis=-1, keepdims=True)
        coefficients, variance, innovation = yule_walker(centred, order)
        forecast = (coefficients * centred[..., ::-1][..., :order]).sum(axis=-1)
        parts = [
            series[..., -self.order :],
            dct(series, norm="ortho")[..., :_COSINES],
            coefficients,
            np.stack([forecast, np.sqrt(variance), np.log(innovation + 1e-6)], axis=-1),
        ]
        described = np.concatenate(parts, axis=-1)
        return described.reshape(len(X), described.shape[1] * described.shape[2])


def yule_walker(centred: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For series along the last axis: AR coefficients, variance and innovation variance."""
    length = centred.shape[-1]
    products = [centred[..., lag:] * centred[..., : length - lag] for lag in range(order + 1)]
    covariance = np.stack([product.sum(axis=-1) / length for product in products], axis=-1)
    lags = np.arange(order)
    # The small ridge gives a flat series coefficients of zero.
    toeplitz = covariance[..., np.abs(lags[:, None] - lags)] + 1e-10 * np.eye(order)
    coefficients = np.linalg.solve(toeplitz, covariance[..., 1:, None])[..., 0]
    innovation = covariance[..., 0] - (coefficients * covariance[..., 1:]).sum(axis=-1)
    return coefficients, covariance[..., 0], np.maximum(innovation, 0)
