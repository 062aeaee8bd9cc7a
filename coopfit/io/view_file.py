"""Reading one view from a file of any format, for training or like a view that was trained on."""

import math
import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.data.alignment import refuse_repeated
from coopfit.data.views import View
from coopfit.errors import InputError, listed
from coopfit.io.features import as_view, kept_apart, matching
from coopfit.io.formats import arrays, format_of, omics, read_grid
from coopfit.io.grid import Grid
from coopfit.io.layout import Clues, Table, labels, locate
from coopfit.io.source import Source, TableOptions, ViewOptions

#: Options about one file's layout. A later file of the same view may be laid out otherwise.
_LAYOUT = set(TableOptions.model_fields) - {"missing", "modality"}


@dataclass
class ViewFile:
    """A view's file, read but not yet matched with any other."""

    source: Source
    options: ViewOptions
    content: Grid | View

    @classmethod
    def open(cls, name: str, path: Path, options: ViewOptions, role: str = "view") -> "ViewFile":
        """Read the file."""
        source = Source(path, options, f"{role} {name!r}")
        form = format_of(source)
        if form == "omics":
            return cls(source, options, omics.read_matrix(source, options, name))
        if form in ("array", "images"):
            reader = arrays.read_npy if form == "array" else arrays.read_images
            return cls(source, options, reader(source, options))
        return cls(source, options, read_grid(source))

    def labels(self) -> set[str]:
        """Everything in the file that might be a sample ID."""
        if isinstance(self.content, Grid):
            return labels(self.content)
        return set(() if self.content.ids is None else self.content.ids)

    def view(self, clues: Clues, reserved: Collection[str] = ()) -> tuple[View, dict[str, Any]]:
        """The view, and a record of how it was read. `reserved` columns are not features."""
        record: dict[str, Any] = {"file": self.source.path.name}
        record["options"] = self.options.model_dump(
            mode="json", exclude_defaults=True, include=set(ViewOptions.model_fields) - {"ids"}
        )
        if isinstance(self.content, View):
            view = self.content
            if view.columns is None and (self.options.columns or self.options.drop):
                raise self.source.error("it has no column names for `columns` or `drop` to pick.")
            if self.options.categorical:
                raise self.source.error("`categorical` applies to tables only.")
            view = self._picked(view, None)
        else:
            table = self._table(self.content, clues, strict=True)
            offered = table.grid.names
            table = self._taken(table, self._chosen(offered, reserved))
            names = table.grid.names
            categorical = matching(self.source, self.options.categorical, names, "categorical")
            view = as_view(table, set(categorical), set(names) if self.options.shape else ())
            record |= {"id_name": table.id_name, "transposed": table.transposed}
            record["annotation"] = list(table.annotation)
            record["reserved"] = sorted(set(reserved).intersection(offered).difference(names))
        record["columns"] = view.columns
        if isinstance(view.values, pd.DataFrame):
            record["categorical"] = [
                n for n, kind in view.values.dtypes.items() if kind.kind == "O"
            ]
        return self._finished(view), record

    def view_like(self, record: dict[str, Any], clues: Clues) -> View:
        """The columns that training had, typed as they were then. Others are not looked at."""
        columns = record.get("columns")
        if isinstance(self.content, View):
            return self._finished(self._picked(self.content, columns))
        features = set(columns or clues.features)
        clues = Clues(clues.ids, record.get("id_name"), features)
        table = self._table(self.content, clues, strict=False)
        names = table.grid.names
        if columns is None:
            return self._finished(_typed_by_features(table, features))
        table = self._taken(table, self._shared(columns, names))
        categorical = set(record.get("categorical", ()))
        return self._finished(as_view(table, categorical, features - categorical))

    def _table(self, cells: Grid, clues: Clues, strict: bool) -> Table:
        table = locate(cells, clues)
        grid = replace(table.grid, names=kept_apart(self.source, table.grid.names))
        everything = [*cells.names, *grid.names]
        dropped = matching(self.source, self.options.drop, everything, "drop" if strict else None)
        rows = np.flatnonzero(~(table.ids.isin(dropped) & table.transposed))
        return replace(table, grid=grid.take(rows), ids=table.ids[rows])

    def _chosen(self, names: list[str], reserved: Collection[str] = ()) -> list[str]:
        wanted = self.options.columns
        chosen = names if wanted is None else matching(self.source, wanted, names, "columns")
        unwanted = set(matching(self.source, self.options.drop, names, None))
        unwanted |= set(reserved) - set(wanted or ())
        return [name for name in chosen if name not in unwanted]

    def _shared(self, columns: list[str], names: list[str]) -> list[str]:
        here = set(names)
        absent = [name for name in columns if name not in here]
        if len(absent) == len(columns) or (absent and self.options.shape):
            raise self.source.error(
                f"it lacks {len(absent)} of the {len(columns)} columns of training: "
                f"{listed(absent, 3)}. It has {listed(names, 3)}. Check that it is the right file."
            )
        return [name for name in columns if name in here]

    @staticmethod
    def _taken(table: Table, names: list[str]) -> Table:
        return replace(table, grid=table.grid.take(columns=_positions(table.grid.names, names)))

    def _picked(self, view: View, trained: list[str] | None) -> View:
        if view.columns is None:
            return view
        names = kept_apart(self.source, view.columns)
        if trained is None:
            matching(self.source, self.options.drop, names, "drop")
        chosen = self._chosen(names) if trained is None else self._shared(trained, names)
        values = view.values if chosen == names else view.values[:, _positions(names, chosen)]
        return View(values, view.ids, chosen)

    def _finished(self, view: View) -> View:
        if 0 in view.values.shape:
            raise self.source.error(
                "it has no features beside its IDs. Check `delimiter`, `columns` and `drop`."
            )
        if view.ids is not None:
            refuse_repeated(view.ids, str(self.source))
        if isinstance(self.content, View):
            _refuse_infinite(self.source, view)
        shape = self.options.shape
        if shape is None or self.source.path.is_dir():
            return view
        size = math.prod(view.values.shape[1:])
        if size != math.prod(shape) or isinstance(view.values, pd.DataFrame):
            raise self.source.error(
                f"`shape` {shape} needs {math.prod(shape)} numbers for each sample and no "
                f"categories, but it has {size} columns. Pick them with `columns` or `drop`."
            )
        values = view.values.toarray() if sparse.issparse(view.values) else view.values
        return View(values.reshape(len(view), *shape), view.ids)


def _positions(names: list[str], chosen: list[str]) -> list[int]:
    place = {name: position for position, name in enumerate(names)}
    return [place[name] for name in chosen]


def _typed_by_features(table: Table, features: set[str]) -> View:
    """Type a table by a model's feature names alone, where a category is "sex=F"."""
    grid = table.grid
    stems = {name[:at] for name in features for at, mark in enumerate(name) if mark == "="}
    categorical = (stems - features).intersection(grid.names)
    unused = grid.wordy.any(axis=0) & ~pd.Index(grid.names).isin(features)
    categorical.update(grid.names[column] for column in np.flatnonzero(unused))
    return as_view(table, categorical, features)


def _refuse_infinite(source: Source, view: View) -> None:
    values = view.values
    if not np.isinf(values.data if sparse.issparse(values) else values).any():
        return
    if sparse.issparse(values):
        cells = values.tocoo()
        first = np.isinf(cells.data).argmax()
        row, column = cells.row[first], cells.col[first]
    else:
        row, column = np.argwhere(np.isinf(values.reshape(len(view), -1)))[0]
    sample = int(row) + 1 if view.ids is None else view.ids[row]
    feature = int(column) + 1 if view.columns is None else view.columns[column]
    raise source.error(
        f"not a finite number: Inf in row {sample!r}, column {feature!r}. "
        "Correct such cells, or store them as NaN."
    )


def read_like(
    name: str, path: Path, record: dict[str, Any], clues: Clues, own: dict[str, Any], role: str
) -> View:
    """Read new samples of a view as in training, or failing that by the file's own layout.

    `own` holds options given for this very file, which always apply.
    """
    trained = record.get("options", {})
    portable = {key: value for key, value in trained.items() if key not in _LAYOUT}

    def read(options: dict[str, Any]) -> View:
        file = ViewFile.open(name, path, ViewOptions(**options | own), role)
        return file.view_like(record, clues)

    if trained == portable:
        return read(trained)
    try:
        with warnings.catch_warnings(record=True) as notes:
            view = read(trained)
    except InputError as as_trained:
        try:
            return read(portable)
        except InputError:
            raise as_trained from None
    for note in notes:
        warnings.warn(note.message, stacklevel=2)
    return view
