"""Reading one view from a file of any format, for training or like a view that was trained on."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.errors import listed
from coopfit.io import raw_views, sample_files, series_table
from coopfit.io.formats import read_content, read_grid
from coopfit.io.formats.arrays import ids_file
from coopfit.io.formats.by_plugin import reader_for
from coopfit.io.formats.member_files import read_members
from coopfit.io.source import Source, ViewOptions
from coopfit.io.tables import value_labels
from coopfit.io.tables.features import (
    as_view,
    chosen_columns,
    declared_categories,
    kept_apart,
    matching,
    warn_of_retyped,
    without_dates,
    without_identifiers,
)
from coopfit.io.tables.grid import Grid, Origin
from coopfit.io.tables.id_column import Clues
from coopfit.io.tables.layout import Table, labels, locate, locate_in_rows, sample_ids
from coopfit.io.tables.repeats import TO_POOL
from coopfit.views.alignment import refuse_repeated
from coopfit.views.bags import store_of
from coopfit.views.raw.bags import BagStore
from coopfit.views.raw.images import ImageStore
from coopfit.views.raw.store import RawSamples
from coopfit.views.view import View


@dataclass
class ViewFile:
    """A view's file, read but not yet matched with any other."""

    source: Source
    options: ViewOptions
    content: Grid | View
    origin: Origin
    #: Its files, if it has some for each sample.
    found: sample_files.Found | None = None

    @classmethod
    def open(cls, name: str, path: Path, options: ViewOptions, role: str = "view") -> "ViewFile":
        """Read the file."""
        source = Source(path, options, f"{role} {name!r}")
        if options.is_raw:
            return cls._of_raw_view(source, options)
        is_by_file = options.pool and not reader_for(source) and not ids_file(path, options)
        if is_by_file and (found := sample_files.found_in(source, options)) is not None:
            bags = _of_bags(read_members(source, options, found))
            return cls(source, options, bags, Origin(companions=tuple(found.files)), found)
        content = read_content(source, name)
        if isinstance(content, Grid):
            return cls(source, options, content, content.origin)
        return cls(source, options, _with_rewritten_ids(source, content.view), content.origin)

    @classmethod
    def _of_raw_view(cls, source: Source, options: ViewOptions) -> "ViewFile":
        raw_views.refuse_unfit_keys(source, options)
        found = sample_files.found_in(source, options)
        if found is None:
            grid = read_grid(series_table.unwidened(source))
            return cls(source, options, grid, grid.origin)
        view = raw_views.from_files(source, options, found)
        return cls(source, options, view, Origin(companions=tuple(found.files)), found)

    def labels(self) -> set[str]:
        """Everything in the file that might be a sample ID."""
        if isinstance(self.content, Grid):
            return labels(self.content)
        return set(() if self.content.ids is None else self.content.ids)

    def record(self) -> dict[str, Any]:
        """What is to be known of the file after reading it, as JSON values."""
        record: dict[str, Any] = {"file": self.source.path.name}
        if self.origin.format:
            record["format"] = self.origin.format
        if self.origin.dropped:
            record["rows_dropped"] = self.origin.dropped
        if self.origin.absent_is_zero and not self.origin.lists_samples:
            record["zero_for_absent_samples"] = True
        return record

    def view(self, clues: Clues, reserved: Collection[str] = ()) -> tuple[View, dict[str, Any]]:
        """The view, and a record of how it was read. `reserved` columns are not features."""
        record = self.record()
        options = self.options.model_dump(
            mode="json", exclude_defaults=True, include=set(ViewOptions.model_fields) - {"ids"}
        )
        record["options"] = {
            key: value for key, value in options.items() if key not in self.origin.cuts
        }
        record["options"] |= {key: value for key, value in self.origin.cuts.items() if value}
        if self._is_raw:
            view, layout = self._raw_view(clues, reserved, trained={})
            return view, record | layout
        if isinstance(self.content, View):
            view = self.content
            if view.columns is None and (self.options.columns or self.options.drop):
                raise self.source.error("it has no column names for `columns` or `drop` to pick.")
            if self.options.categorical:
                raise self.source.error("`categorical` applies to tables only.")
            view = self._picked(view, None)
        else:
            view, layout = self._features(self._table(self.content, clues, strict=True), reserved)
            record |= layout
        record["columns"] = view.columns
        if isinstance(view.values, pd.DataFrame):
            record["categorical"] = [
                n for n, kind in view.values.dtypes.items() if kind.kind == "O"
            ]
        return self._finished(view), record

    @property
    def _is_raw(self) -> bool:
        """Whether it has no columns to pick."""
        return self.options.is_raw or (isinstance(self.content, View) and bool(self.content.raw))

    def _raw_view(
        self, clues: Clues, reserved: Collection[str], trained: dict[str, Any]
    ) -> tuple[View, dict[str, Any]]:
        if isinstance(self.content, View):
            assert self.found is not None
            if not self.options.pool:
                return self.content, {"columns": None}
            sample_files.refuse_one_samples_folder(self.source, self.found, trained.get("depth", 0))
            return self._pooled(self.content), {"columns": None, "depth": self.found.depth}
        view, layout = raw_views.from_table(self.content, self.options, clues, reserved, trained)
        if isinstance(store := view.values.store, ImageStore):
            images = tuple(path for path in store.entries if path is not None)
            self.origin = replace(self.origin, companions=self.origin.companions + images)
        return self._pooled(view), layout

    def _pooled(self, members: View) -> View:
        """With `pool`, the rows or files of one sample are its bag."""
        if not self.options.pool or members.kind == "bags":
            return members
        if members.ids is None:
            raise self.source.error("its rows have no sample IDs to pool them by. Give `ids`.")
        return _of_bags(store_of(members, None, str(self.source)))

    def _features(self, table: Table, reserved: Collection[str]) -> tuple[View, dict[str, Any]]:
        offered = table.grid.names
        if table.transposed and "unnamed" in offered:
            self.source.warn(
                f"features that have no name in column {table.id_name!r} are called 'unnamed'. "
                "`id_column` names them by another column."
            )
        asked = matching(self.source, self.options.categorical, offered, None)
        named = {*asked, *(self.options.columns or ())}
        unasked = [name for name in table.sample_annotation if name not in named]
        table = self._taken(table, self._chosen(offered, [*reserved, *unasked]))
        if unasked and not table.grid.names:
            raise self.source.error(
                f"it holds only annotation of its samples: {listed(unasked)}. "
                "Name those that are to be features under `columns`."
            )
        matching(self.source, self.options.categorical, table.grid.names, "categorical")
        categorical = {*asked, *getattr(table.grid.source.options, "categorical", ())}
        table = without_identifiers(table, named)
        if not self.options.shape:  # a date that is a number can be asked for as one
            numbers = pd.Index(table.grid.names)[~table.grid.wordy.any(axis=0)]
            table = without_dates(table, {*asked, *named.intersection(numbers)})
            categorical |= declared_categories(table)
            warn_of_retyped(table, categorical)
        names = table.grid.names
        view = as_view(table, categorical, set(names) if self.options.shape else ())
        layout = {
            "id_name": table.id_name,
            "transposed": table.transposed,
            "annotation": list(table.annotation),
            "reserved": sorted(set(reserved).intersection(offered).difference(names)),
        }
        rare = {
            "sample_annotation": [name for name in unasked if name not in reserved],
            "id_row": table.id_row,
            "numbered": table.numbered,
            "codes": value_labels.levels_by_code(table.grid, categorical),
        }
        return view, layout | {key: value for key, value in rare.items() if value}

    def view_like(self, record: dict[str, Any], clues: Clues) -> View:
        """The columns that training had, typed as they were then. Others are not looked at."""
        if self._is_raw:
            return self._raw_view(Clues(clues.ids, record.get("id_name")), (), record)[0]
        columns = record.get("columns")
        if isinstance(self.content, View):
            return self._finished(self._picked(self.content, columns))
        features = set(columns or clues.features)
        clues = Clues(clues.ids, record.get("id_name"), features, record.get("id_row"))
        table = self._table(self.content, clues, strict=False)
        names = table.grid.names
        if columns is None:
            return self._finished(_typed_by_features(table, features))
        if self.origin.absent_is_zero:
            table = _with_zero_columns(table, sorted(features.difference(names)))
        table = self._taken(table, self._shared(columns, table.grid.names))
        table = replace(table, grid=value_labels.spelt_like(table.grid, record.get("codes", {})))
        categorical = set(record.get("categorical", ()))
        return self._finished(as_view(table, categorical, features - categorical))

    def _table(self, cells: Grid, clues: Clues, strict: bool) -> Table:
        dropped = matching(self.source, self.options.drop, cells.names, None)
        wanted = self.options.columns or (["*"] if dropped else [])
        used = matching(self.source, wanted, cells.names, None)
        if self.options.pool and self.options.orientation != "features_in_rows":
            table = locate_in_rows(cells, raw_views.id_clues(cells, self.options, clues))
        else:
            table = locate(cells, clues, dropped=dropped, used=set(used) - {"", *dropped})
        grid = replace(table.grid, names=kept_apart(self.source, table.grid.names))
        everything = [*cells.names, *grid.names]
        matching(self.source, self.options.drop, everything, "drop" if strict else None)
        # Annotation stands first, so of equal names it has the first ones.
        left = Counter(table.sample_annotation)
        annotation = []
        for old, new in zip(table.grid.names, grid.names, strict=True) if left else ():
            left[old] -= 1
            annotation += [new] if left[old] >= 0 else []
        return replace(table, grid=grid, sample_annotation=tuple(annotation))

    def _chosen(self, names: list[str], reserved: Collection[str] = ()) -> list[str]:
        return chosen_columns(self.source, self.options, names, reserved)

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
        if self.options.pool:
            return self._pooled(view)
        if view.ids is not None:
            refuse_repeated(view.ids, str(self.source), TO_POOL)
        if isinstance(self.content, View):
            _refuse_infinite(self.source, view)
        shape = self.options.shape
        if shape is None or (self.source.path.is_dir() and not self.origin.format):
            return view
        size = math.prod(view.values.shape[1:])
        if size != math.prod(shape) or isinstance(view.values, pd.DataFrame):
            raise self.source.error(
                f"`shape` {shape} needs {math.prod(shape)} numbers for each sample and no "
                f"categories, but it has {size} columns. Pick them with `columns` or `drop`."
            )
        values = view.values.toarray() if sparse.issparse(view.values) else view.values
        return View(values.reshape(len(view), *shape), view.ids)


def _of_bags(store: BagStore) -> View:
    return View(RawSamples.of(store), store.labels)


def _with_rewritten_ids(source: Source, view: View) -> View:
    if view.ids is None or source.options.id_pattern is None:
        return view
    ids = sample_ids(source, list(view.ids))
    if len(unfit := view.ids[ids == ""]):
        source.warn(f"samples that do not fit `id_pattern` were left out: {listed(unfit)}.")
    return replace(view.take(np.flatnonzero(ids != "")), ids=pd.Index(list(ids[ids != ""])))


def _with_zero_columns(table: Table, names: list[str]) -> Table:
    grid, added = table.grid, ((0, 0), (0, len(names)))
    values, codes = np.pad(grid.values, added), np.pad(grid.codes, added)
    return replace(table, grid=replace(grid, names=grid.names + names, values=values, codes=codes))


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
