"""What reticulate loses on the way from R: the names of rows, and most kinds of NA.

Only data frames with row names of text, and named lists, arrive with their names. Python cannot
tell what lost its names from what never had any, so it warns of both. See docs/r.md.
"""

import inspect
import sys
import traceback
import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from coopfit.errors import DataWarning, in_prose, listed
from coopfit.views.containers import SampleValues

#: R stores an integer NA as this number, and reticulate passes it on.
_INTEGER_NA = -(2**31)
ROW_NAMES = (
    "give data frames whose row names are the sample IDs as text: `as.data.frame(x)` for a matrix, "
    "`data.frame(x)` for a named vector or a tibble, and then `rownames(x) <- as.character(ids)` "
    "if it has no row names or they are numbers."
)


def called_from_r() -> bool:
    """Whether R itself made this call, and not Python code that runs within R, as in RStudio."""
    if "rpycall" not in sys.modules:  # reticulate's own module
        return False
    *_, (outermost, _) = traceback.walk_stack(inspect.currentframe())
    return outermost.f_globals.get("__name__", "").startswith(("coopfit.", "sklearn."))


def in_r(mend: str) -> str:
    """A further sentence for an error, if its reader is in R."""
    return f" In R, {mend}" if called_from_r() else ""


def warn_of_position(has_ids: Mapping[str, bool]) -> None:
    """Warn if the rows of these tables and arguments from R are matched by position."""
    unnamed = [owner for owner, named in has_ids.items() if not named]
    if unnamed and len(has_ids) > 1 and called_from_r():
        _warn(
            f"Rows are matched by position, because {in_prose(unnamed)} came without sample IDs. "
            "reticulate drops the names of a vector, the row and column names of a matrix, and "
            f"row names that are numbers. To match by ID, {ROW_NAMES}"
        )


def warn_of_unnamed_columns(view: str) -> None:
    """For a view that had column names in training, and has none now."""
    if called_from_r():
        _warn(
            f"view {view!r}: the columns are matched by position, because reticulate drops the "
            "column names of a matrix. To match by name, give `as.data.frame(x)`."
        )


def with_na(values: SampleValues, owner: str) -> SampleValues:
    """Values from R with NaN for each integer NA. Warns where an NA of another type may be lost."""
    if not called_from_r():
        return values
    if isinstance(values, pd.DataFrame):
        return _frame_with_na(values, owner)
    if values.dtype == bool:
        _warn_of_logicals(owner)
    elif values.dtype.kind in "OU" and any(str(cell) == "NA" for cell in np.ravel(values)):
        _warn(
            f"{owner} holds 'NA', which is taken as a label. reticulate also writes that for a "
            "missing value, except in a data frame. Give a data frame, which keeps the two apart."
        )
    elif values.dtype.kind == "i" and isinstance(values, pd.Series):
        return values.mask(values == _INTEGER_NA)
    elif isinstance(values, np.ndarray) and values.dtype.kind == "i":
        is_na = values == _INTEGER_NA
        return np.where(is_na, np.nan, values) if is_na.any() else values
    return values


def _frame_with_na(frame: pd.DataFrame, owner: str) -> pd.DataFrame:
    if len(logical := frame.columns[(frame.dtypes == np.dtype(bool)).to_numpy()]):
        _warn_of_logicals(f"{owner}: column {listed(logical)}")
    is_integer = np.array([kind in (np.int32, np.int64) for kind in frame.dtypes], bool)
    is_na = np.zeros(frame.shape, bool)
    is_na[:, is_integer] = frame.iloc[:, is_integer].to_numpy() == _INTEGER_NA
    return frame.mask(is_na) if is_na.any() else frame


def _warn_of_logicals(owner: str) -> None:
    _warn(
        f"{owner} is logical, and reticulate turns a logical NA into TRUE or FALSE. "
        "Convert it with `as.numeric`, which keeps NA."
    )


def _warn(message: str) -> None:
    """At each call. Python shows a warning once for each line, and a call from R has no line."""
    warnings.warn_explicit(message, DataWarning, "<R>", 1)
