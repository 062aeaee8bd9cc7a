"""Which kernels a kernel learner is offered. The marginal likelihood then weighs them."""

from collections.abc import Sequence
from itertools import product
from typing import Literal

import numpy as np

from coopfit_plugins.kernel.bank import ALL_VIEWS, Part
from coopfit_plugins.kernel.codings import OF_SPECTRA, OF_TABLES

Mix = Literal["both", "linear", "rbf", "pooled"]

_SHAPES: dict[Mix, tuple[str, ...]] = {
    "both": ("linear", "rbf"),
    "linear": ("linear",),
    "rbf": ("rbf",),
    "pooled": ("linear", "narrow", "gentle"),
}
# What a spectrum tells is nearly linear in it, and new ones often lie beyond the training rows.
_SHAPES_OF_SPECTRA: dict[Mix, tuple[str, ...]] = {
    "both": ("linear", "gentle"),
    "linear": ("linear",),
    "rbf": ("gentle",),
    "pooled": ("linear", "gentle"),
}


def pooled(views: np.ndarray, spectra: Sequence[int]) -> np.ndarray:
    """Each column's view, once all that are no spectra have joined the first of them."""
    is_table = ~np.isin(views, spectra)
    return np.where(is_table, views[is_table.argmax()], views)


def offered(mix: Mix, views: np.ndarray, spectra: Sequence[int]) -> list[Part]:
    """`views` gives each column's view, and `spectra` lists those that are one."""
    tables = np.setdiff1d(views, spectra).tolist()
    codings = ("standard", "rank") if mix == "pooled" else OF_TABLES
    parts = _each(codings, tables, _SHAPES[mix])
    if "rbf" in _SHAPES[mix]:
        parts += _each(["centred"], tables, ["broad"])
    parts += _each(OF_SPECTRA, spectra, _SHAPES_OF_SPECTRA[mix])
    return parts + _interactions(mix, views, codings)


def of_standardised(mix: Mix, views: np.ndarray) -> list[Part]:
    """Those of a learner that tunes nothing."""
    parts = _each(["standard"], np.unique(views).tolist(), _SHAPES[mix])
    return parts + _interactions(mix, views, ["standard"])


def _interactions(mix: Mix, views: np.ndarray, codings: Sequence[str]) -> list[Part]:
    if "rbf" not in _SHAPES[mix] or not np.ptp(views):
        return []
    return _each(codings, [ALL_VIEWS], ["rbf"])


def _each(codings: Sequence[str], views: Sequence[int], shapes: Sequence[str]) -> list[Part]:
    return [Part(*each) for each in product(codings, views, shapes)]
