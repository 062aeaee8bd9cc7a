"""What a column of text or objects holds: numbers, categories, or names of its rows."""

import datetime
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from coopfit.errors import CellTypeError, InputError, listed, warn
from coopfit.views.from_r import in_r

#: What instruments and spreadsheets write in place of a number.
_FAILED_NUMBER = re.compile(
    r"[-+]?inf(inity)?|#[A-Z/0]+[!?]|#{3,}|[<>]\s*[LU]?LO[DQ]|B?[LU]?LO[DQ]|BDL|BQL", re.IGNORECASE
)
#: A number with a unit, a currency, brackets or the wrong decimal mark.
_DRESSED_NUMBER = re.compile(
    r"[-+(]?[$€£]?\s?[-+]?\d[\d.,]*([eE][-+]?\d+)?\s?[-%$€£)]?|[-+]?\d+[.,]\d+\s?[^\W\d][\w/]{0,7}"
)
#: More different numbers than this are measurements, not the codes of a scale.
_MOST_CODES = 10
_TIMES = (
    datetime.date,
    datetime.time,
    datetime.timedelta,
    np.datetime64,
    np.timedelta64,
    pd.Period,
)


def are_categories(words: Collection[str], numbers: np.ndarray) -> bool:
    """Whether a column of these words and numbers, cell by cell, is not numbers gone wrong."""
    kinds = set(words)
    if any(map(_FAILED_NUMBER.fullmatch, kinds)) or all(map(_DRESSED_NUMBER.fullmatch, kinds)):
        return False
    if not len(numbers):
        return True
    # Stage 0 among I, II and III is a level.
    levels = np.unique(numbers)
    return len(numbers) < len(words) and len(levels) < len(kinds) and not (levels % 1).any()


def is_free_text(cells: Collection[Any]) -> bool:
    """Whether filled cells differ in nearly every sample, as IDs, dates and notes do."""
    return len(cells) >= 10 and len(set(cells)) > 0.9 * len(cells)


def holds_numbers(dtype: Any) -> bool:
    """Real numbers or flags, of numpy or nullable."""
    return dtype.kind in "biuf" or (dtype.kind != "c" and pd.api.types.is_numeric_dtype(dtype))


def is_categorical(column: pd.Series) -> bool:
    """Whether the column's type says so, in pandas' way or in Arrow's."""
    encoded = str(getattr(column.dtype, "pyarrow_dtype", "")).startswith("dictionary")
    return encoded or isinstance(column.dtype, pd.CategoricalDtype)


def is_text(owner: str, column: pd.Series) -> bool:
    """Whether words make a column categories, rather than numbers with a stray word."""
    cells = _cells(owner, column).dropna()
    parsed = numbers_in(cells)
    words = cells[np.isnan(parsed)].astype(str).tolist()
    numbers = parsed[~np.isnan(parsed)]
    if len(words) <= len(numbers):
        return False
    if are_categories(words, numbers):
        return True
    dressed = set(filter(_DRESSED_NUMBER.fullmatch, words))
    if (numbers % 1).any() or len(np.unique(numbers)) + len(dressed) > _MOST_CODES:
        return False
    warn(
        f"{owner}: column {column.name!r} is taken as categories, but may be numbers: it "
        f"holds {listed(cells.unique())}. Give it numbers and NaN, or the dtype 'category'."
    )
    return True


def parsed(owner: str, column: pd.Series) -> np.ndarray:
    """A column of objects or text as numbers."""
    cells = _cells(owner, column)
    numbers = numbers_in(cells)
    if len(stray := cells[np.isnan(numbers) & cells.notna().to_numpy()]):
        raise InputError(
            f"{owner}: the numeric column {column.name!r} holds {stray.iloc[0]!r} in row "
            f"{str(stray.index[0])!r}. Replace it with a number or NaN; or, if the column holds "
            "categories, give it the dtype 'category'."
        )
    return numbers


def _cells(owner: str, column: pd.Series) -> pd.Series:
    """The column as objects, each of them text, a real number or missing."""
    cells = column.astype(object)
    where = f"{owner}: column {column.name!r}"
    for cell in {type(cell): cell for cell in cells.dropna()}.values():
        if isinstance(cell, _TIMES):
            raise InputError(
                f"{where} holds dates or durations. "
                "Turn it into a number, such as days since diagnosis."
                + in_r("that is `as.numeric(date - diagnosed)`.")
            )
        if isinstance(cell, complex | np.complexfloating):
            raise InputError(f"Complex data not supported: {where} needs real numbers.")
        if not np.isscalar(cell):
            raise CellTypeError(
                f"{where}: each cell of the argument must be a string or a number, "
                f"not a {type(cell).__name__}."
            )
    return cells


def numbers_in(cells: pd.Series) -> np.ndarray:
    """NaN for words. Python rounds a number in text correctly, which pandas does not."""

    def number(cell: Any) -> float:
        try:
            return np.nan if isinstance(cell, str) and "_" in cell else float(cell)
        except (TypeError, ValueError):
            return np.nan

    return np.array([number(cell) for cell in cells], dtype=float)
