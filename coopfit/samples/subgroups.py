"""Columns that divide the samples into subgroups, within which a comparison is read."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed
from coopfit.views.alignment import natural_order
from coopfit.views.cells import holds_numbers
from coopfit.views.labels import spellings

UNKNOWN = "unknown"
_MOST_NUMBERS = 10  # more different numbers are a measurement, and no codes
_MOST_LEVELS = 30


def cut(values: pd.Series, points: Sequence[float]) -> pd.Series:
    """Ranges of numbers. A cut point belongs to the range above it."""
    ends = [f"{point:.10g}" for point in points]
    between = [f"{low} to under {high}" for low, high in pairwise(ends)]
    labels = [f"under {ends[0]}", *between, f"{ends[-1]} or more"]
    return pd.cut(values.astype(float), [-np.inf, *points, np.inf], right=False, labels=labels)


def as_subgroups(given: pd.Series | pd.DataFrame | np.ndarray) -> pd.DataFrame:
    """Each column as categories of text, in the order in which they are to be shown."""
    frame = pd.DataFrame(given).reset_index(drop=True).infer_objects()
    return pd.DataFrame({str(name): _levels(str(name), column) for name, column in frame.items()})


def _levels(name: str, column: pd.Series) -> pd.Categorical:
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    if not is_declared and holds_numbers(column.dtype) and column.nunique() > _MOST_NUMBERS:
        return _levels(name, cut(column, [_middle(column.dropna().to_numpy(float))]))
    labels = spellings(column.astype(object)).where(column.notna().to_numpy(), UNKNOWN)
    if is_declared:
        order = spellings(column.cat.categories)
    elif holds_numbers(column.dtype):
        order = spellings(column.dropna().sort_values().astype(object))
    else:
        order = labels.drop(UNKNOWN, errors="ignore").unique()
        order = order[natural_order(order)]
    present = set(labels)
    levels = [level for level in dict.fromkeys([*order, UNKNOWN]) if level in present]
    if len(levels) > _MOST_LEVELS:
        raise InputError(
            f"`subgroups`: column {name!r} has {len(levels)} different values, such as "
            f"{listed(levels, 3)}. Join them into at most {_MOST_LEVELS} subgroups."
        )
    return pd.Categorical(labels, levels)


def _middle(values: np.ndarray) -> float:
    """The median, or the next value if none lies under the median."""
    median = np.quantile(values, 0.5, method="higher")
    return float(max(median, np.unique(values)[1]))
