"""`Grid`: the cells of a table, before anyone knows which are IDs, numbers or categories."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from coopfit.errors import did_you_mean
from coopfit.io import limits
from coopfit.io.source import Source
from coopfit.io.tables import numbers
from coopfit.io.text import clean

#: The leading columns, where IDs usually stand, keep their spelling: ID 1.10 is not ID 1.1.
_SPELT_COLUMNS = 4


@dataclass(frozen=True)
class Origin:
    """What reading a file found out, beside its cells.

    Attributes:
        format: the reader that a plugin gave, or "".
        lines: the line of each of the first rows.
        cuts: `skip_rows` and `end_at` by the text found there, which fits files of any length.
        companions: other files that the reader opened.
        dropped: what `drop_rows` left out, as a phrase, and `n_dropped` how many rows.
        absent_is_zero: it is a long table in which no row means 0.
        lists_samples: such a table that also names the samples that have no row.
        categories: the columns whose type, or whose labels, declare them categories.
        strings: the columns whose type is text.
        orders: the levels of each column that is an ordered factor.
    """

    format: str = ""
    lines: tuple[int, ...] = ()
    cuts: dict[str, Any] = field(default_factory=dict)
    companions: tuple[Path, ...] = ()
    dropped: str = ""
    n_dropped: int = 0
    absent_is_zero: bool = False
    lists_samples: bool = False
    categories: frozenset[str] = frozenset()
    strings: frozenset[str] = frozenset()
    orders: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Grid:
    """Cells under a header. A cell has a number, a spelling, or both, as '0101' has.

    Attributes:
        values: the number in each cell, or NaN.
        codes: for each cell, its spelling's place in `words`; 0 if its number says it all.
        annotation_rows: how many of the first rows describe the columns, and measure nothing.
        annotation_columns: how many of the first columns name or describe the rows.
    """

    source: Source
    names: list[str]
    values: np.ndarray
    codes: np.ndarray
    words: np.ndarray
    annotation_rows: int = 0
    annotation_columns: int = 0
    origin: Origin = field(default_factory=Origin)

    def __len__(self) -> int:
        return len(self.values)

    def position(self, name: str, key: str) -> int:
        """Where the column is that the config's `key` names."""
        name = clean(name)
        if self.names.count(name) > 1:
            raise self.source.error(f"several columns are called {name!r} (`{key}`). Rename them.")
        if name not in self.names:
            hint = did_you_mean(name, self.names)
            raise self.source.error(f"it has no column {name!r} (`{key}`). {hint}")
        return self.names.index(name)

    def text(self, column: int) -> list[str]:
        """A column as it is spelt."""
        cells = self.words[self.codes[:, column]]
        plain = self.codes[:, column] == 0
        cells[plain] = [numbers.spell(value) for value in self.values[plain, column]]
        return cells.tolist()

    def row_text(self, row: int) -> list[str]:
        """A row as it is spelt."""
        return self.transposed([]).text(row)

    def row_label(self, row: int) -> str:
        """The first filled cell of a row."""
        return next(filter(None, self.row_text(row)), "")

    @cached_property
    def missing(self) -> np.ndarray:
        """Which cells stand for a missing value."""
        extra = [clean(word) for word in self.source.options.missing]
        tokens = numbers.MISSING.union(extra)
        missing = np.array([word in tokens for word in self.words])
        missing[0] = False
        missing = missing[self.codes]
        for word in filter(numbers.is_number, extra):
            missing |= self.values == numbers.parse(word, self.source.options.decimal or ".")
        return missing

    @cached_property
    def wordy(self) -> np.ndarray:
        """Which cells are neither a finite number nor missing."""
        return ~(np.isfinite(self.values) | self.missing)

    def take(
        self,
        rows: Sequence[int] | np.ndarray | None = None,
        columns: Sequence[int] | np.ndarray | None = None,
    ) -> "Grid":
        """Some rows and some columns, by position."""
        grid = self
        if rows is not None and not np.array_equal(rows, np.arange(len(self))):
            above = int((np.asarray(rows) < self.annotation_rows).sum())
            grid = replace(
                grid, values=grid.values[rows], codes=grid.codes[rows], annotation_rows=above
            )
        if columns is not None:
            names = [self.names[column] for column in columns]
            beside = int((np.asarray(columns) < self.annotation_columns).sum())
            kept: Sequence[int] | np.ndarray | slice = columns
            if len(columns) and (np.diff(columns) == 1).all():  # a slice copies nothing
                kept = slice(columns[0], columns[-1] + 1)
            values = grid.values[:, kept]
            codes = grid.codes[:, kept]
            grid = replace(grid, names=names, values=values, codes=codes, annotation_columns=beside)
        return grid

    def body(self) -> "Grid":
        """Without the annotation rows."""
        if not (top := self.annotation_rows):
            return self
        return replace(self, values=self.values[top:], codes=self.codes[top:], annotation_rows=0)

    def transposed(self, names: list[str]) -> "Grid":
        """The rows as columns, under these names."""
        return Grid(self.source, names, self.values.T, self.codes.T, self.words, origin=self.origin)


class _Vocabulary:
    """The distinct spellings in a table, each cleaned and parsed once."""

    def __init__(self, mark: str) -> None:
        self.mark = mark
        self.words, self.values = [""], [np.nan]
        self._codes: dict[str, int] = {}

    def _code(self, cell: str) -> int:
        if cell not in self._codes:
            self._codes[cell] = len(self.words)
            self.words.append(clean(cell))
            self.values.append(numbers.parse(self.words[-1], self.mark))
        return self._codes[cell]

    def encode(self, cells: list[str], spelt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and codes of whole rows of cells. `spelt` marks columns to keep as text."""
        text = pc.ascii_trim_whitespace(pa.array(cells, pa.large_string()))
        values = numbers.parse_plain(text, self.mark).reshape(-1, len(spelt))
        codes = np.zeros(values.shape, np.int32)
        unusual = np.isnan(values) | spelt
        found = text.filter(pa.array(unusual.ravel())).dictionary_encode()
        known = [self._code(cell) for cell in found.dictionary.to_pylist()]
        which = found.indices.to_numpy()
        codes[unusual] = np.array(known, np.int32)[which]
        values[unusual] = np.array([self.values[code] for code in known])[which]
        return values, codes


def from_cells(source: Source, names: list[str], blocks: Iterable[list[str]], mark: str) -> Grid:
    """A grid from blocks of text cells, each holding whole rows one after the other."""
    long = source.options.long
    naming = {source.options.id_column, long and long.sample, long and long.feature}
    spelt = np.array([name in naming for name in names])
    spelt[:_SPELT_COLUMNS] = True
    vocabulary, values, codes, cells = _Vocabulary(mark), [], [], 0
    for block in blocks:
        cells += len(block)
        limits.check_cells(source, cells)
        block_values, block_codes = vocabulary.encode(block, spelt)
        values.append(block_values)
        codes.append(block_codes)
    words = np.array(vocabulary.words, object)
    return Grid(source, names, _stack(values), _stack(codes), words)


def _stack(blocks: list[np.ndarray]) -> np.ndarray:
    """Join blocks of rows, freeing each as it is copied, so the table is never held twice."""
    end = sum(map(len, blocks))
    whole = np.empty((end, blocks[0].shape[1]), blocks[0].dtype)
    while blocks:
        block = blocks.pop()
        whole[end - len(block) : end] = block
        end -= len(block)
    return whole


def cell_text(value: object) -> str:
    """A typed cell as a CSV file would spell it."""
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, float | np.floating):
        return numbers.spell(float(value))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value).removesuffix(" 00:00:00") if hasattr(value, "date") else str(value)


def _holds_numbers(kind: np.dtype | pd.api.extensions.ExtensionDtype) -> bool:
    return pd.api.types.is_numeric_dtype(kind) and not pd.api.types.is_bool_dtype(kind)


def from_frame(source: Source, frame: pd.DataFrame) -> Grid:
    """A grid from typed columns. An index that is not mere row numbers becomes the first column."""
    if frame.index.names != [None] or not frame.index.equals(pd.RangeIndex(len(frame))):
        names: Sequence[Any] = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=list(names), allow_duplicates=True)
    if frame.empty:
        raise source.error("it holds no data.")
    frame = _with_durations_in_days(frame)
    kinds = list(frame.dtypes)
    numeric = np.array([_holds_numbers(kind) for kind in kinds])
    single = {kind for kind in kinds if _holds_numbers(kind)} == {np.dtype("float32")}
    values = np.full(frame.shape, np.nan, np.float32 if single else float)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(values.dtype, na_value=np.nan)
    codes = np.isnan(values).astype(np.int32)
    words = np.array(["", ""], object)
    # A float cannot hold a long integer ID, so such a column is read as text too.
    textual = ~numeric | (np.abs(values) >= 1e15).any(axis=0)
    if textual.any():
        cells = [cell_text(cell) for cell in frame.iloc[:, textual].astype(object).to_numpy().flat]
        vocabulary = _Vocabulary(source.options.decimal or ".")
        values[:, textual], spelt = vocabulary.encode(cells, np.ones(textual.sum(), bool))
        codes[:, textual] = spelt + 1
        words = np.array(["", *vocabulary.words], object)
    header = [clean(cell_text(name)) for name in frame.columns]
    types = {
        header[j]: pd.api.types.infer_dtype(frame.iloc[:, j]) for j in np.flatnonzero(~numeric)
    }
    origin = Origin(
        categories=frozenset(name for name in types if types[name] == "categorical"),
        strings=frozenset(name for name in types if types[name] == "string"),
        orders={
            name: [clean(cell_text(level)) for level in kind.categories]
            for name, kind in zip(header, frame.dtypes, strict=True)
            if isinstance(kind, pd.CategoricalDtype) and kind.ordered
        },
    )
    return Grid(source, header, values, codes, words, origin=origin)


def _with_durations_in_days(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for column, kind in enumerate(frame.dtypes):
        if kind.kind == "m":
            frame.isetitem(column, frame.iloc[:, column] / pd.Timedelta(days=1))
    return frame
