"""The transform `spline`: a restricted cubic spline, with its knots among the training rows."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coopfit.errors import in_prose
from coopfit.preprocessing.design import ColumnStep, Design, TrainingRows
from coopfit.preprocessing.matrix import Matrix
from coopfit.preprocessing.operation import Operation
from coopfit.preprocessing.options import Preprocessing
from coopfit.preprocessing.steps.encode import SPLINE_TERMS, Codebook
from coopfit.samples.samples import PerSample
from coopfit.samples.weighted import weighted_quantiles
from coopfit.soundness import are_names, are_places, require

#: By the number of knots, the quantiles at which Harrell (2015) puts them.
_QUANTILES = {3: [0.1, 0.5, 0.9], 4: [0.05, 0.35, 0.65, 0.95]}
_MOST_KNOTS = len(SPLINE_TERMS) + 1


def knots_of(values: np.ndarray, weight: np.ndarray, count: int) -> np.ndarray:
    """So many distinct knots, or as many as there are distinct values."""
    distinct = np.unique(values)
    if len(distinct) <= count:
        return distinct
    knots = weighted_quantiles(values, weight, _QUANTILES[count])
    if (np.diff(knots) > 0).all():
        return knots
    # One value is so common that quantiles coincide, as 0 is in many assays.
    return np.quantile(distinct, _QUANTILES[count])


def curved_terms(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """(knots - 2, rows): the terms that stand beside x itself, scaled as by R's `rms::rcs`.

    Each is 0 before its own knot, and a rising straight line after the last one.
    """
    if len(knots) < 3:
        return np.empty((0, len(x)))
    cubes = np.maximum(x - knots[:, None], 0) ** 3
    own = knots[:-2, None]
    second_last, last = knots[-2:]
    tails = (cubes[-1] * (second_last - own) - cubes[-2] * (last - own)) / (last - second_last)
    return (cubes[:-2] + tails) / (last - knots[0]) ** 2


@dataclass(frozen=True)
class Splines(ColumnStep):
    """The codebook has repeated each of the `columns`, and the repeats become its curved terms.

    Attributes:
        places: each column's first feature, which keeps the column's own values.
        knots: (columns, 4). A column with fewer distinct values has NaN for the rest.
        empty_is_zero: an empty cell takes the terms of 0.
    """

    key = "splines"
    rewrites = True
    columns: list[str]
    places: np.ndarray
    knots: np.ndarray
    empty_is_zero: bool

    @classmethod
    def learn(cls, options: Preprocessing, design: Design, training: TrainingRows) -> Self | None:
        codebook = design.codebook
        if not codebook.splines:
            return None
        empty_is_zero = options.fill == "zero"
        places = np.array([codebook.sources.index(column) for column in codebook.splines])
        knots = np.full((len(places), _MOST_KNOTS), np.nan)
        for own, place in zip(knots, places, strict=True):
            values = design.matrix.values[training.labelled, place].astype(float)
            if empty_is_zero:
                values = np.nan_to_num(values)
            known = ~np.isnan(values)
            found = knots_of(values[known], training.weight[known], _MOST_KNOTS)
            own[: len(found)] = found
        return cls(list(codebook.splines), places, knots, empty_is_zero)

    def apply(self, design: Design, per_sample: PerSample) -> Design:
        matrix = Matrix.of(self._expanded(design.matrix.values), design.matrix.present)
        return replace(design, matrix=matrix, expansion=self._expanded)

    def _expanded(self, values: np.ndarray) -> np.ndarray:
        expanded = np.array(values, dtype=float)
        for place, knots in zip(self.places, self.knots, strict=True):
            x = expanded[:, place]
            if self.empty_is_zero:
                np.nan_to_num(x, copy=False)
            terms = curved_terms(x, knots[~np.isnan(knots)])
            curved = expanded[:, place + 1 : place + len(SPLINE_TERMS)]
            curved[:] = 0
            curved[:, : len(terms)] = terms.T
        return expanded

    def operations(self, codebook: Codebook) -> list[Operation]:
        """Each curved term is made of its own repeat of the column."""
        found = []
        if self.empty_is_zero:
            repeats = self.places[:, None] + np.arange(len(SPLINE_TERMS))
            found.append(Operation("zero", repeats.ravel()))
        for place, padded in zip(self.places, self.knots, strict=True):
            knots = padded[~np.isnan(padded)]
            own = np.arange(len(knots) - 2)
            found.append(
                Operation("spline", place + 1 + own, {"own": knots[own]}, {"knots": knots})
            )
        return found

    def check(self, n_features: int, what: str) -> None:
        knots = self.knots
        require(are_names(self.columns) and len(self.columns) == len(self.places), what)
        require(are_places(self.places, n_features - len(SPLINE_TERMS) + 1), what)
        require(knots.dtype.kind == "f" and knots.shape == (len(self.places), _MOST_KNOTS), what)
        require(not np.isinf(knots).any() and not (np.diff(knots) <= 0).any(), what)

    def sentence(self) -> str:
        if len(self.columns) > 3:
            return f"gave {len(self.columns)} columns a restricted cubic spline with up to 4 knots"
        knots = (", ".join(f"{knot:.4g}" for knot in own[~np.isnan(own)]) for own in self.knots)
        named = [f"{name} (knots at {own})" for name, own in zip(self.columns, knots, strict=True)]
        return f"gave {in_prose(named)} a restricted cubic spline"
