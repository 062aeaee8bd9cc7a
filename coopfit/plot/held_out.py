"""Reading a comparison's held-out predictions, for the plots of them."""

from typing import Any

import numpy as np
import pandas as pd

from coopfit.errors import InputError, did_you_mean, in_prose
from coopfit.model.heads.classes import PROBABILITY, classes_in
from coopfit.objective.families import FAMILIES, names_of
from coopfit.plot.canvas import ACCENT, WARM, colours, plain
from coopfit.scores.methods import REFERENCE
from coopfit.scores.result import Comparison
from coopfit.scores.risks import above_thresholds


def predictions_of(comparison: Comparison, method: str | None, families: list[str]) -> pd.DataFrame:
    """The first repeat alone, so that each sample is drawn once."""
    table, method = comparison.predictions, method or comparison.method
    if comparison.family not in families:
        raise InputError(
            f"This plot is for {in_prose(families)} outcomes, not {comparison.family} ones."
        )
    if method not in set(table["method"]):
        advice = did_you_mean(method, table["method"].unique())
        raise InputError(f"The comparison has no method {method!r}. {advice}")
    return table[(table["method"] == method) & (table["repeat"] == 1)]


def classes_of(comparison: Comparison, method: str | None) -> list[tuple[str, Any, Any, Any]]:
    """For each class to draw: its label, its samples, its probability and its colour."""
    table = predictions_of(comparison, method, names_of("classification"))
    names = classes_in(table)
    observed = table["observed"].astype(str).to_numpy()
    is_of = observed == np.array(names)[:, None]
    shares = table[[PROBABILITY + name for name in names]].to_numpy().T
    if FAMILIES[comparison.family].ordered:  # each level together with all that are higher
        is_of = np.logical_or.accumulate(is_of[::-1])[::-1][1:]
        shares = np.cumsum(shares[::-1], axis=0)[::-1][1:]
        names = above_thresholds(names)
    drawn = names if comparison.positive is None else [comparison.positive]
    palette = colours(drawn)
    return [
        (shown, is_of[names.index(name)], shares[names.index(name)], palette[name])
        for name, shown in zip(drawn, plain(drawn, 30), strict=True)
    ]


def methods_to_draw(comparison: Comparison, method: str | None) -> dict[str, str]:
    """With their colours: the one that is asked for, or else the model and any reference."""
    if method is None and comparison.reference:
        return {comparison.method: ACCENT, REFERENCE.name: WARM}
    return {method or comparison.method: ACCENT}
