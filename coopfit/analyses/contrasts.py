"""The changes in a column, in its own unit, whose odds or hazard ratios are reported."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Fit
from coopfit.errors import in_prose
from coopfit.preprocessing.options import Transform
from coopfit.preprocessing.steps.skewed import SkewedLogarithm
from coopfit.preprocessing.transforms import chains
from coopfit.views.containers import as_array
from coopfit.views.labels import spellings
from coopfit.views.views import stored

_FEWEST_OF_USUAL = 10
_LEARNED_CURVES = {"rank", "spline", "log_skewed"}


class Contrast(NamedTuple):
    """A change in one column, which moves the view's `features` by `change`.

    Attributes:
        against: for a category or a flag, the level that another is set against.
        is_usual: False if that level is not the one that is taken by default.
    """

    view: str
    column: str
    words: str
    features: np.ndarray
    change: np.ndarray
    against: str | None = None
    is_usual: bool = True


def contrasts_of(fit: Fit, view: str, wanted: np.ndarray) -> Iterator[Contrast]:
    """For each column that has one of the `wanted` features. A category has every pair's."""
    codebook = fit.model.predictor.codebooks[view]
    chain_of = transforms_in_force(fit, view)
    added = fit.options.preprocess[view].added
    features_of = pd.Series(codebook.sources).groupby(codebook.sources).indices
    for column in dict.fromkeys(codebook.sources[feature] for feature in wanted):
        of_column = Contrast(view, column, "per unit", features_of[column], np.ones(1))
        chain = chain_of.get(column, ())
        if column in codebook.levels:
            yield from _between_levels(fit, of_column)
        elif is_curve(chain):
            yield from _against_median(fit, of_column)
        elif chain:
            yield _on_transformed_scale(of_column, chain, added)
        elif _is_flag(fit, of_column):
            yield of_column._replace(words="1 against 0", against="0")
        else:
            yield of_column


def transforms_in_force(fit: Fit, view: str) -> dict[str, tuple[Transform, ...]]:
    """By column, those that changed it, with what was chosen in the place of `auto`."""
    steps = fit.model.predictor.steps[view]
    options = fit.options.preprocess[view].choosing(fit.model.summary.transforms.get(view, "none"))
    of_skewed = [step for step in steps if isinstance(step, SkewedLogarithm)]
    not_skewed = {column for step in of_skewed for column in step.unchanged(steps.codebook)}
    return {
        column: tuple(each for each in chain if each != "log_skewed" or column not in not_skewed)
        for chain, columns in chains(options, steps.codebook).items()
        for column in columns
    }


def is_curve(chain: tuple[Transform, ...]) -> bool:
    """Whether the column's effect rests on its own value alone, and has no one ratio."""
    return bool({*chain} & _LEARNED_CURVES) and {*chain} <= {*_LEARNED_CURVES, "log"}


def _on_transformed_scale(
    of_column: Contrast, chain: tuple[Transform, ...], added: float
) -> Contrast:
    *earlier, last = chain
    if last == "clr":
        words = "per doubling, relative to the sample's geometric mean"
    elif last == "log":
        words = f"per doubling of (value + {added:g})" if added else "per doubling"
    else:
        return of_column._replace(words=f"per unit, after {in_prose(chain)}")
    if earlier:
        words += f", after {in_prose(earlier)}"
    return of_column._replace(words=words, change=np.log([2.0]))


def _is_flag(fit: Fit, of_column: Contrast) -> bool:
    values = stored(fit.train.X)[of_column.view].column(of_column.column)
    return values is not None and set(values.dropna().unique()) == {0, 1}


def _between_levels(fit: Fit, of_column: Contrast) -> Iterator[Contrast]:
    """The usual level is the first: in the alphabet or, of a Categorical, in its own order.

    Against a rare one every ratio would be vague, so the commonest then takes its place.
    """
    levels = fit.model.predictor.codebooks[of_column.view].levels[of_column.column]
    indicators = np.eye(len(levels))[:, -len(of_column.features) :]
    coded = dict(zip(levels, indicators, strict=True))
    values = stored(fit.train.X)[of_column.view].values[of_column.column]
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = [level for level in spellings(values.dtype.categories) if level in coded]
    counts = spellings(values.dropna().astype(object)).value_counts().reindex(levels, fill_value=0)
    usual = levels[0] if counts.iloc[0] >= _FEWEST_OF_USUAL else counts.idxmax()
    for against, level in permutations(levels, 2):
        yield of_column._replace(
            words=f"{level} against {against}",
            change=coded[level] - coded[against],
            against=against,
            is_usual=against == usual,
        )


def _against_median(fit: Fit, of_column: Contrast) -> Iterator[Contrast]:
    """A curve has no one ratio. Each quartile, or else each extreme, is set against the median."""
    column = stored(fit.train.X)[of_column.view].column(of_column.column)
    assert column is not None
    values = pd.to_numeric(column).dropna().sort_values(kind="stable")
    at = np.round(np.array([0, 0.25, 0.5, 0.75, 1]) * (len(values) - 1)).astype(int)
    _, lower, median, upper, _ = chosen = values.to_numpy(float)[at]
    samples = replace(fit.train.take(values.index.to_numpy()[at]), batch=None)
    design = fit.model.predictor.design(of_column.view, samples)
    coded = as_array(design.table(np.arange(len(at)), of_column.features))
    for place in (1 if lower < median else 0, 3 if upper > median else 4):
        if chosen[place] != median:
            words = f"{chosen[place]:.4g} against {median:.4g}"
            yield of_column._replace(words=words, change=coded[place] - coded[2])
