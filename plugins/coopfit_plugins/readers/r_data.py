"""R's .rds and .RData files, through rdata, which runs no code from them."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from coopfit import DataFile, DataTable, InputError

_EXPORT = "Save a data frame or a matrix with saveRDS(), or export it with write.csv()."
Attributes = Mapping[str, Any]


@dataclass
class RTable:
    """A table, the labels of its codes, and the names of the columns that it could not hold."""

    frame: pd.DataFrame
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)


class RData:
    """A data frame or a matrix with names. `sheet` chooses among several, also within lists."""

    requires: ClassVar = {"rdata": "coopfit[formats]"}

    def recognises(self, file: DataFile) -> bool:
        return file.suffix in (".rds", ".rda", ".rdata")

    def sheets(self, file: DataFile) -> list[str]:
        return list(dict(_tables(_content(file))))

    def read(self, file: DataFile) -> DataTable:
        content = _content(file)
        tables = dict(_tables(content))
        if not tables:
            raise InputError(f"it holds no data frame, and no matrix with names. {_EXPORT}")
        table = tables[_chosen(list(tables), file.keys.get("sheet"))]
        if table.left_out:
            file.warn(
                "columns without one plain value in each row, or whose name a later column has "
                f"too, were left out: {', '.join(map(repr, table.left_out))}."
            )
        if vectors := _vectors(content, len(table.frame)):
            file.warn(
                f"vectors beside a table are not read: {', '.join(map(repr, vectors))}. "
                "To use one, as for the outcome, save it as a column of a data frame."
            )
        return DataTable(table.frame, labels=table.labels)


def _chosen(names: list[str], wanted: str | None) -> str:
    """`sheet` may leave out the lists that a table is in. Without it, those in lists come last."""
    if wanted is None:
        fitting = [name for name in names if "$" not in name] or names
    elif wanted in names:
        fitting = [wanted]
    else:
        fitting = [name for name in names if name.endswith(f"${wanted}")]
    if len(fitting) != 1:
        listed = ", ".join(map(repr, names))
        raise InputError(f"it has the tables {listed}. Choose one with `sheet`.")
    return fitting[0]


def _content(file: DataFile) -> Any:
    import rdata

    classes: dict[Any, Any] = {**rdata.conversion.DEFAULT_CLASS_MAP, **constructors()}
    try:
        # rdata warns of each class that it reads as its parent, such as a tibble.
        with file.open(binary=True) as packed, warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(packed.read(), extension=file.suffix)
            return rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    except InputError:
        raise
    except Exception as failure:
        raise InputError(f"it cannot be read as R's data ({failure}). {_EXPORT}") from failure


def _tables(content: Any, name: str = "") -> Iterator[tuple[str, RTable]]:
    """Each table with its name. One within a list is named as in R: 'study$genes'."""
    if isinstance(content, RTable):
        if len(content.frame):
            yield name, content
    elif hasattr(content, "coords") and content.ndim == len(content.coords) == 2:
        yield name, RTable(content.to_pandas().rename_axis(index=None, columns=None))
    elif isinstance(content, dict | list):
        entries = content.items() if isinstance(content, dict) else enumerate(content, 1)
        for key, entry in entries:
            yield from _tables(entry, f"{name}${key}" if name else str(key))


def _vectors(content: Any, length: int) -> list[str]:
    """The names of a file's own objects that are vectors of this length."""
    objects = content.items() if isinstance(content, dict) else ()
    return [str(name) for name, each in objects if getattr(each, "shape", None) == (length,)]


@dataclass
class _Labelled:
    codes: np.ndarray
    labels: dict[Any, str]


def constructors() -> dict[str, Callable[[Any, Attributes], Any]]:
    """What rdata is to make of each class that it would fail on, or take for plain numbers."""
    return {
        "data.frame": _data_frame,
        "factor": _factor,
        "ordered": _ordered,
        "Date": lambda days, _: _dates(_floats(days) * 86400),
        "POSIXct": lambda seconds, _: _dates(_floats(seconds)),
        "POSIXlt": _calendar_days,
        "integer64": _long_integers,
        "haven_labelled": _labelled,
        "labelled": _labelled,
    }


def _floats(vector: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(vector).astype(float), np.nan)


def _dates(seconds: np.ndarray) -> pd.DatetimeIndex:
    """By NumPy, since pandas 2 fails at random on numbers of which some are missing."""
    return pd.DatetimeIndex(np.round(seconds * 1000).astype("datetime64[ms]"))


def _factor(codes: Any, attributes: Attributes) -> pd.Categorical:
    """Codes count from 1. NA is a missing code, or a level of its own after addNA()."""
    levels = np.array([None, *attributes["levels"]], object)
    return pd.Categorical(levels[np.nan_to_num(_floats(codes)).astype(int)])


def _ordered(codes: Any, attributes: Attributes) -> pd.Categorical:
    levels = pd.Index(list(attributes["levels"]), object).dropna().unique()
    return _factor(codes, attributes).set_categories(levels, ordered=True)


def _calendar_days(parts: Mapping[str, Any], _: Attributes) -> pd.Series:
    days = {
        "year": _floats(parts["year"]) + 1900,
        "month": _floats(parts["mon"]) + 1,
        "day": _floats(parts["mday"]),
    }
    return pd.to_datetime(pd.DataFrame(days), errors="coerce")


def _long_integers(vector: Any, _: Attributes) -> pd.arrays.IntegerArray:
    """The bits of each double are those of an integer, and the smallest stands for NA."""
    integers = np.ascontiguousarray(vector, np.float64).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)


def _labelled(codes: Any, attributes: Attributes) -> Any:
    """A column from SPSS or Stata, whose codes may have labels or be declared missing."""
    if attributes.keys().isdisjoint(["labels", "na_values", "na_range"]):
        return NotImplemented  # it has a mere caption, and its next class reads it
    if np.asarray(codes).dtype.kind not in "iuf":
        declared = set(attributes.get("na_values", ()))
        return pd.Categorical([None if code in declared else code for code in codes])
    codes = _floats(codes)
    lowest, highest = attributes.get("na_range", (np.inf, np.inf))
    missing = np.isin(codes, attributes.get("na_values", ()))
    missing |= (lowest <= codes) & (codes <= highest)
    named: Any = attributes.get("labels")
    labels = named.to_series().items() if hasattr(named, "to_series") else ()
    return _Labelled(np.where(missing, np.nan, codes), {code: str(name) for name, code in labels})


def _data_frame(content: Any, attributes: Attributes) -> RTable:
    rows = _row_names(attributes["row.names"])
    names = [str(name) for name in attributes.get("names", ())]
    # rdata keeps only the last of the columns that share a name.
    table = RTable(pd.DataFrame(), left_out=[name for name in content if names.count(name) > 1])
    columns = {}
    for name, cells in _flattened(content or {}):
        if isinstance(cells, _Labelled):
            table.labels[name] = cells.labels
            cells = cells.codes
        if isinstance(cells, list) or np.shape(cells) != rows.shape or np.iscomplexobj(cells):
            table.left_out.append(name)
        else:
            columns[name] = _column(cells)
    table.frame = pd.DataFrame(columns, pd.RangeIndex(len(rows))).set_axis(rows)
    return table


def _row_names(stored: Any) -> pd.Index:
    """R stores the row numbers 1 to n as NA and n. They are no names."""
    if np.ma.is_masked(stored):
        return pd.RangeIndex(abs(stored[1]))
    names = pd.Index(np.asarray(stored))
    return pd.RangeIndex(len(names)) if names.equals(pd.RangeIndex(1, len(names) + 1)) else names


def _flattened(columns: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A column may be a matrix or a table. Its own columns are named as R prints them: 'pc.1'."""
    for name, cells in columns.items():
        if isinstance(cells, RTable):
            parts = list(cells.frame.items())
        elif getattr(cells, "ndim", 1) == 2:
            matrix = _floats(cells)
            headings = range(1, matrix.shape[1] + 1)
            if hasattr(cells, "indexes"):
                headings = cells.indexes.get(cells.dims[1], headings)
            parts = list(zip(headings, matrix.T, strict=True))
        else:
            parts = [("", cells)]
        for heading, part in parts:
            yield f"{name}.{heading}" if len(parts) > 1 else str(name), part


def _column(cells: Any) -> Any:
    if np.ma.isMaskedArray(cells):  # integers or flags, with NA
        kind = "boolean" if cells.dtype.kind == "b" else "Float64"
        return pd.Series(cells.data, dtype=kind).mask(np.ma.getmaskarray(cells)).array
    return pd.Series(cells).array  # without the names that its cells may have
