"""R's .rds and .RData files, through rdata, which runs no code from them."""

import warnings
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from coopfit import DataFile, DataTable, InputError

_EXPORT = "Save a data frame or a matrix with saveRDS(), or export it with write.csv()."


class RData:
    """A data frame or a matrix with names. `sheet` chooses among several."""

    requires: ClassVar = {"rdata": "coopfit[formats]"}

    def recognises(self, file: DataFile) -> bool:
        return file.path.suffix.lower() in (".rds", ".rda", ".rdata")

    def read(self, file: DataFile) -> DataTable:
        content = _content(file)
        objects = content if isinstance(content, dict) else {"": content}
        frames = {str(name): _as_frame(one) for name, one in objects.items()}
        tables = {name: frame for name, frame in frames.items() if frame is not None}
        if not tables:
            raise InputError(f"it holds no data frame, and no matrix with names. {_EXPORT}")
        wanted = file.keys.get("sheet", next(iter(tables)) if len(tables) == 1 else None)
        if wanted not in tables:
            names = ", ".join(map(repr, tables))
            raise InputError(f"it has the tables {names}. Choose one with `sheet`.")
        return DataTable(tables[wanted])


def _content(file: DataFile) -> Any:
    import rdata

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _dates("D"), "POSIXct": _dates("s")}
    try:
        # rdata warns of each class that it reads as its parent, such as a tibble.
        with file.open(binary=True) as packed, warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(packed.read(), extension=file.path.suffix.lower())
            return rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    except InputError:
        raise
    except Exception as failure:
        raise InputError(f"it cannot be read as R's data ({failure}). {_EXPORT}") from failure


def _dates(unit: str) -> Any:
    """R keeps a date as a number since 1970, which must not pass for a measurement."""
    return lambda numbers, _: pd.to_datetime(np.ma.filled(numbers.astype(float), np.nan), unit=unit)


def _as_frame(content: Any) -> pd.DataFrame | None:
    if hasattr(content, "coords") and content.ndim == len(content.coords) == 2:
        return content.to_pandas().rename_axis(index=None, columns=None)
    if not isinstance(content, pd.DataFrame):
        return None
    unnamed = content.index.equals(pd.RangeIndex(1, len(content) + 1))
    return content.reset_index(drop=True) if unnamed else content
