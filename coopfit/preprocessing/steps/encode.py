"""The first step: from a view as the user gave it to a matrix of numbers, one row at a time.

A view is coded once for all folds, unless its encoders learn from data.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.encoders.bound import BoundEncoder
from coopfit.encoders.encoding import Encoding
from coopfit.errors import (
    AbsentColumnsError,
    InputError,
    counted,
    listed,
    noting_warnings,
    warn,
)
from coopfit.preprocessing.matrix import Matrix
from coopfit.preprocessing.steps.step import Step
from coopfit.soundness import are_names, require
from coopfit.views import cells
from coopfit.views.alignment import edge_columns, in_numbered_order, is_id_name, natural_order
from coopfit.views.labels import places_among, spelling, spellings
from coopfit.views.view import View, ViewKind, as_floats, kind_of

#: What follows a column's name in those of its spline's features: the straight term, then curves.
SPLINE_TERMS: tuple[str, ...] = ("", "'", "''")


@dataclass(frozen=True)
class Codebook(Step):
    """The columns and categories of one view."""

    key = "encode"
    name: str
    shape: tuple[int, ...]
    columns: list[str] | None
    #: The levels of each text column. Two levels give one indicator, more give one each.
    levels: dict[str, list[str]] = field(default_factory=dict)
    #: What gives the columns, if the view holds images, text or series.
    encoding: Encoding | None = None
    #: A fold's own encoders gave these columns, so the user's options may name others.
    of_fold: bool = False
    #: The columns that are repeated, once for each term that a later step makes of them.
    splines: tuple[str, ...] = ()

    @classmethod
    def learn(cls, name: str, view: View) -> Self:
        columns = view.columns
        shape = view.shape
        levels: dict[str, list[str]] = {}
        if isinstance(view.values, pd.DataFrame):
            levels, left_out = text_columns(name, view)
            columns = [column for column in view.values.columns if column not in left_out]
            shape = (len(columns),)
        warn_of_numeric_ids(name, view)
        return cls(name, shape, columns, levels)

    def with_splines(self, columns: list[str]) -> Self:
        if columns and (self.encoding is not None or self.kind != "table"):
            raise InputError(
                f"view {self.name!r} is not a table, so it takes no spline. Remove that "
                "`transform`, and give the view a learner that fits curves."
            )
        return replace(self, splines=tuple(columns)) if columns else self

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Self:
        made = cls(**state)
        if made.encoding is None:
            return made
        return replace(made, encoding=Encoding.restored(made.name, state["encoding"]))

    def state(self) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("name", "shape", "columns", "levels")}
        if self.splines:
            own["splines"] = self.splines
        return own if self.encoding is None else own | {"encoding": self.encoding.state()}

    def check(self, n_features: int, what: str) -> None:
        shape = self.shape
        columns = self.columns
        require(isinstance(self.name, str) and isinstance(shape, tuple) and shape, what)
        require(all(type(size) is int and size > 0 for size in shape), what)
        require(columns is None or (are_names(columns) and shape == (len(columns),)), what)
        require(self.levels.keys() <= {*(columns or ())}, what)
        require(all(map(are_names, self.levels.values())), what)
        require({*self.splines} <= {*self._given} - self.levels.keys(), what)
        if self.encoding is not None:
            self.encoding.check(what)
            require(self.encoding.shape == shape and self.encoding.columns == columns, what)

    @property
    def encoders(self) -> list[BoundEncoder]:
        return [] if self.encoding is None else [each.encoder for each in self.encoding.outputs]

    def sentence(self) -> str | None:
        if self.levels:
            return f"coded {counted(len(self.levels), 'categorical column')} as indicators"
        return self.encoding.sentence() if self.encoders and self.encoding else None

    @property
    def kind(self) -> ViewKind:
        return kind_of(self.shape)

    @cached_property
    def in_users_units(self) -> np.ndarray:
        """Which features the user measured, and so can check. An embedding's are not."""
        if self.encoding is None:
            return np.ones(self.n_features, bool)
        return self.encoding.named & bool(self.encoding.form.channels)

    @property
    def n_features(self) -> int:
        return len(self.features) if self.expands else math.prod(self.shape)

    @property
    def expands(self) -> bool:
        """Whether any column is a category or a spline, and so may have several features."""
        return bool(self.levels or self.splines)

    @cached_property
    def _given(self) -> list[str]:
        """The columns, which are numbered if they have no names."""
        return self.columns or [str(j) for j in range(math.prod(self.shape))]

    @cached_property
    def sources(self) -> list[str]:
        """For each encoded feature, the column that it comes from."""
        if not self.expands:
            return self._given
        return [column for column in self._given for _ in self._features_of(column)]

    @cached_property
    def features(self) -> list[str]:
        """The names of the encoded features; a category reads 'sex=M'."""
        if not self.expands:
            return self._given
        return [feature for column in self._given for feature in self._features_of(column)]

    def _features_of(self, column: str) -> list[str]:
        if column in self.splines:
            return [column + mark for mark in SPLINE_TERMS]
        return [column if each is None else f"{column}={each}" for each in self._indicated(column)]

    @cached_property
    def is_numeric(self) -> np.ndarray:
        """Flags for the features that are no indicators of a category."""
        if not self.levels:
            return np.ones(self.n_features, bool)
        return ~np.isin(self.sources, list(self.levels))

    @property
    def is_curved(self) -> np.ndarray:
        """Flags for the features of splines, but for their straight terms."""
        return np.isin(self.sources, self.splines) & np.not_equal(self.features, self.sources)

    @cached_property
    def by_name(self) -> np.ndarray:
        """The features in an order that does not depend on that of named columns."""
        return natural_order(self.features) if self.columns else np.arange(self.n_features)

    def _indicated(self, column: str) -> list[str] | list[None]:
        levels = self.levels.get(column)
        return [None] if not levels else levels[1:] if len(levels) == 2 else levels

    def nothing(self, n_rows: int) -> Matrix:
        """Rows for samples that all lack this view."""
        return Matrix(sparse.csr_array((n_rows, self.n_features)), np.zeros(n_rows, bool), False)

    def apply(self, view: View, absent: str, needed: set[str] | None) -> Matrix:
        """Encode a view. `absent` fills columns that it lacks; only the `needed` ones matter."""
        if self.encoding is not None:
            view = self.encoding.table(view, absent)
        elif view.raw is not None:
            raise InputError(
                f"view {self.name!r} holds {view.kind} now, and was a table or an array in "
                "training. Give it in that form again."
            )
        present = view.present()
        values = self._matched(view, absent, needed)
        if isinstance(values, pd.DataFrame) or self.expands:
            table = values.toarray() if sparse.issparse(values) else values
            values = self._numbers(pd.DataFrame(table, columns=self.columns), view, needed)
        elif not sparse.issparse(values):
            values = values.reshape(len(view), -1)
        return Matrix.of(values, present)

    def count_unknown(self, view: View, columns: set[str]) -> np.ndarray:
        """For each row, in how many of these columns it has no value that the model can read."""
        with noting_warnings():  # predicting gives them
            matrix = self.apply(view, "mean", columns)
        unknown = np.zeros(len(view))
        if matrix.has_nan:
            # A column's features are empty together, so its last one speaks for it.
            places = {source: place for place, source in enumerate(self.sources)}
            unknown = matrix.missing[:, [places[column] for column in columns]].sum(axis=1)
        return np.where(matrix.present, unknown, len(columns))

    def _matched(self, view: View, absent: str, needed: set[str] | None) -> Any:
        """The view's values with the training columns, in the training order."""
        values = view.values
        if self.columns is None or view.columns is None:
            order = in_numbered_order(f"view {self.name!r}", view.columns, self.columns, self.shape)
            if order is not None:
                values = values.iloc[:, order] if hasattr(values, "iloc") else values[:, order]
            if tuple(values.shape[1:]) != self.shape:
                raise InputError(
                    f"view {self.name!r} has samples of shape {tuple(values.shape[1:])}, but was "
                    f"trained on {self.shape}. Without column names, columns match by position."
                )
            if isinstance(values, pd.DataFrame):
                return values.set_axis(self._given, axis=1)
            return values
        if view.columns == self.columns:
            return values
        places = pd.Index(view.columns).get_indexer(self.columns)
        lacking = [column for column, place in zip(self.columns, places, strict=True) if place < 0]
        used = [column for column in lacking if needed is None or column in needed]
        if used:
            self._tell_of_absent(used, view, absent, none_match=len(lacking) == len(places))
        filler = 0.0 if absent == "zero" else np.nan
        if isinstance(values, pd.DataFrame):
            return values.reindex(columns=self.columns, fill_value=filler)
        if sparse.issparse(values):
            if not used or absent == "zero":
                return sparse.csr_array(values[:, places].multiply(places >= 0))
            values = values.toarray()
        return np.where(places >= 0, values[:, places], filler)

    def _tell_of_absent(self, used: list[str], view: View, absent: str, none_match: bool) -> None:
        lacks = (
            f"view {self.name!r} lacks {len(used)} of the columns that the model uses: "
            f"{listed(used)}."
        )
        if none_match and view.ids is not None and view.ids.isin(used).any():
            raise InputError(f"{lacks} They are its rows: transpose it, with `.T`.")
        if none_match:
            raise InputError(
                f"{lacks} It has none of the training columns, but {listed(view.columns or [], 3)}."
                " Name them as in training, or leave the view out."
            )
        if absent == "error":
            raise AbsentColumnsError(lacks)
        filler = "0" if absent == "zero" else "empty cells"
        warn(f"{lacks} They are taken as {filler}.")

    def _numbers(self, frame: pd.DataFrame, view: View, needed: set[str] | None) -> np.ndarray:
        """Numeric columns, and indicators in the place of text columns."""
        frame = frame.rename(columns=str)
        numeric = frame.drop(columns=list(self.levels))
        for label, dtype in numeric.dtypes.items():
            if not cells.holds_numbers(dtype):
                numeric[label] = cells.parsed(f"view {self.name!r}", numeric[label])
        values = as_floats(numeric)
        parts = dict(zip(numeric.columns, values.T[:, :, None], strict=True))
        for label in self.splines:
            parts[label] = np.repeat(parts[label], len(SPLINE_TERMS), axis=1)
        unknown = []
        present = view.present()
        for label, levels in self.levels.items():
            codes = places_among(frame[label].astype(object), levels)
            indicated = np.arange(len(levels) or 1)[-len(self._indicated(label)) :]
            # An unseen level counts as an empty cell, which is filled with the training mix.
            parts[label] = np.where(codes[:, None] >= 0, codes[:, None] == indicated, np.nan)
            unseen = (codes < 0) & frame[label].notna().to_numpy() & present
            if unseen.any() and (needed is None or label in needed):
                found = listed(map(spelling, frame[label][unseen].unique()), 3)
                unknown.append(f"column {label!r} has {found}, and training had {listed(levels)}")
        if unknown:
            warn(
                f"view {self.name!r} has levels that the model does not know, which count as "
                f"empty cells: {'; '.join(unknown[:5])}. Spell them as in training if they mean "
                "the same."
            )
        return np.hstack([parts[label] for label in frame.columns])


def text_columns(name: str, view: View) -> tuple[dict[str, list[str]], list[str]]:
    """The levels of each column of categories, and the columns of free text, which are left out."""
    levels = {}
    free = []
    for label, dtype in view.values.dtypes.items():
        if cells.holds_numbers(dtype):
            continue
        column = view.values[label]
        declared = cells.is_categorical(column) or (view.typed and dtype.kind == "O")
        if declared or cells.is_text(f"view {name!r}", column):
            filled = spellings(column.astype(object).dropna())
            if not declared and cells.is_free_text(filled):
                free.append(label)
            else:
                levels[str(label)] = sorted(set(filled))
    what = "text that differs in nearly every sample, such as IDs, dates or notes"
    mend = (
        "Make IDs the index (`.set_index`), give categories the dtype 'category', and make notes "
        "a view of their own, with `coopfit.Text(column)`."
    )
    if len(free) == view.values.shape[1]:
        raise InputError(f"view {name!r} has only {what}: {listed(free)}. {mend}")
    if free:
        message = f"view {name!r}: {what}, was left out: {listed(free)}. {mend}"
        warn(message)
    return levels, free


def warn_of_numeric_ids(name: str, view: View) -> None:
    """Point out features that are called an ID and hold a different whole number in each row."""
    if view.columns is None or sparse.issparse(view.values):
        return
    suspects = []
    for j in edge_columns(len(view.columns)):
        if is_id_name(view.columns[j]):
            column = getattr(view.values, "iloc", view.values)[:, j][view.present()]
            numbers = pd.to_numeric(pd.Series(column, dtype=object), errors="coerce").astype(float)
            if np.all(numbers % 1 == 0) and cells.is_free_text(numbers):
                suspects.append(view.columns[j])
    if suspects:
        warn(
            f"view {name!r}: column {listed(suspects)} seems to hold sample IDs, and is used as a "
            "feature. Make it the index (`.set_index`), or drop it."
        )
