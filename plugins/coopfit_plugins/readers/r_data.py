"""R's .rds and .RData files, through rdata, which runs no code from them."""

import warnings
from collections.abc import Iterator
from typing import Any, ClassVar

from coopfit import DataFile, DataTable, InputError
from coopfit_plugins.readers.r_columns import RTable, constructors

_EXPORT = "Save a data frame or a matrix with saveRDS(), or export it with write.csv()."


class RData:
    """A data frame or a matrix with names. `sheet` chooses among several, also within lists."""

    requires: ClassVar = {"rdata": "coopfit[formats]"}

    def recognises(self, file: DataFile) -> bool:
        return file.suffix in (".rds", ".rda", ".rdata")

    def sheets(self, file: DataFile) -> list[str]:
        return list(dict(_tables(_content(file))))

    def read(self, file: DataFile) -> DataTable:
        tables = dict(_tables(_content(file)))
        if not tables:
            raise InputError(f"it holds no data frame, and no matrix with names. {_EXPORT}")
        table = tables[_chosen(list(tables), file.keys.get("sheet"))]
        if table.left_out:
            file.warn(
                "columns without one plain value in each row, or whose name a later column has "
                f"too, were left out: {', '.join(map(repr, table.left_out))}."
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
