"""Steps that recipes share: reading a table, naming its rows, tidying it, and writing it."""

from collections.abc import Callable, Iterable
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

#: Most studies were measured on numbers of five significant digits.
FIVE_DIGITS = "%.5g"
#: As many as R's write.csv() gives.
FIFTEEN_DIGITS = "%.15g"


def read_table(content: bytes, **options: Any) -> pd.DataFrame:
    return pd.read_csv(BytesIO(content), **options)


def numbered(prefix: str, numbers: Iterable[int], width: int) -> pd.Index:
    """Names such as 's001'."""
    return pd.Index([f"{prefix}{number:0{width}d}" for number in numbers])


def varying(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[:, table.nunique() > 1]


def most_variable(table: pd.DataFrame, count: int) -> pd.DataFrame:
    """The columns of largest variance, in the table's own order."""
    largest = table.astype(float).var().nlargest(count)
    return table.loc[:, table.columns.isin(largest.index)]


def lumped(levels: pd.Series) -> pd.Series:
    """A level with fewer than eight samples becomes 'other'."""
    counts = levels.map(levels.value_counts())
    return levels.mask(counts < 8, "other")


def signif(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers to five significant digits, by the arithmetic of R's signif().

    R scales and then rounds to even, so it settles a last digit of 5 otherwise than '%.5g' does.
    """
    numbers = table.select_dtypes("number").astype(float)
    magnitude = np.floor(np.log10(numbers.abs().replace(0, 1)))
    decimals = 4 - magnitude
    scale = 10 ** decimals.abs()
    small = np.rint(numbers * scale) / scale
    large = np.rint(numbers / scale) * scale
    rounded = small.where(decimals > 0, large)
    return table.drop(columns=rounded.columns).join(rounded)[table.columns]


def all_digits(number: float) -> str:
    """15 digits where R, which parses in long doubles, reads the number back, and otherwise 17."""
    short = f"{number:.15g}"
    if float(np.longdouble(short)) == number:
        return short
    return f"{number:.17g}"


def csv_files(
    tables: dict[str, pd.DataFrame], digits: str | Callable[[float], str] | None = FIVE_DIGITS
) -> dict[str, bytes]:
    """NAME.csv for each table, whose index holds the sample IDs."""
    files = {}
    for name, table in tables.items():
        text = table.to_csv(index_label="sample_id", float_format=digits, lineterminator="\n")
        files[f"{name}.csv"] = text.encode()
    return files


def rounded_csv_files(tables: dict[str, pd.DataFrame]) -> dict[str, bytes]:
    """As R's write.csv() of signif(table, 5), in which whole numbers are rounded too."""
    return csv_files({name: signif(table) for name, table in tables.items()}, FIFTEEN_DIGITS)
