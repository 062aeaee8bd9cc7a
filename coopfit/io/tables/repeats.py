"""Sample IDs that stand in several rows: why they do, and whether those rows can be one."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed
from coopfit.io.tables.column_names import FEATURE_WORDS, OCCASION_WORDS, words
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.id_column import could_name_rows

#: If no more than this share of the IDs is repeated, that is an accident and not the layout.
FEW_IDS = 0.2
_COLUMNS_SEARCHED = 100
_COLUMNS_PAIRED = 4
#: The last words of an error about a sample that stands several times.
TO_POOL = " If a view has several members for a sample, such as cells or tiles, set `pool: auto`."


def first_rows(keys: np.ndarray) -> np.ndarray:
    """For each row, the first row with the same key."""
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return first[which]


def same_as(grid: Grid, column: int, others: np.ndarray) -> np.ndarray:
    """Whether each cell of a column equals the one in another row."""
    values = grid.values[:, column]
    codes = grid.codes[:, column]
    return (values == values[others]) | (np.isnan(values) & (codes == codes[others]))


def is_constant_within(grid: Grid, column: int, first: np.ndarray) -> bool:
    """Whether a column has one value in each set of rows, given by their `first_rows`."""
    return bool(same_as(grid, column, first).all())


@dataclass(frozen=True)
class Repeats:
    """A grid whose rows have these `ids`, from the column `id_name`."""

    grid: Grid
    ids: pd.Index
    id_name: str

    @cached_property
    def repeated(self) -> pd.Index:
        return self.ids[self.ids.duplicated()].unique()

    @property
    def are_few(self) -> bool:
        return len(self.repeated) <= max(FEW_IDS * self.ids.nunique(), 1)

    @cached_property
    def varying(self) -> list[int]:
        """The columns in which the rows of some ID differ."""
        first = first_rows(pd.factorize(self.ids)[0])
        columns = range(len(self.grid.names))
        return [column for column in columns if not is_constant_within(self.grid, column, first)]

    @property
    def varying_names(self) -> list[str]:
        return [self.grid.names[column] for column in self.varying]

    def agree_in(self, names: Collection[str]) -> bool:
        """Whether these are columns of the grid, and the rows of each ID are alike in them."""
        return bool(names) and set(names) <= set(self.grid.names).difference(self.varying_names)

    @cached_property
    def occasions(self) -> list[str]:
        """The column that tells the rows of each ID apart, as a visit does; or two; or none."""
        cells = {}
        ranks = {}
        for column in self.varying[:_COLUMNS_SEARCHED]:
            name = self.grid.names[column]
            cells[name] = self.grid.text(column)
            is_named = not OCCASION_WORDS.isdisjoint(words(name))
            recurs = 2 * len(set(cells[name])) <= len(self.ids)
            if is_named or recurs:
                ranks[name] = not recurs, not is_named, not self.grid.wordy[:, column].any()
        likely = sorted(ranks, key=ranks.__getitem__)
        for names in [*combinations(likely, 1), *combinations(likely[:_COLUMNS_PAIRED], 2)]:
            if len({*zip(self.ids, *map(cells.__getitem__, names), strict=True)}) == len(self.ids):
                return list(names)
        return []

    @property
    def names_features(self) -> bool:
        """Whether what tells the rows apart is called a feature, and not an occasion."""
        named = (self.grid.names[j] for j in self.varying if self.grid.wordy[:, j].any())
        return any(set(words(name)).intersection(FEATURE_WORDS) for name in named)

    @property
    def are_of_kinds(self) -> bool:
        """Whether words tell the rows apart that name no visit: tissues, perhaps, or endpoints."""
        if len(self.occasions) != 1:
            return False
        (name,) = self.occasions
        is_text = self.grid.wordy[:, self.grid.names.index(name)].all()
        return bool(is_text) and OCCASION_WORDS.isdisjoint(words(name))

    def error(self, known: Collection[str], transposed: bool) -> InputError:
        """The refusal, with its cause and mend. `known` are the samples of the other files."""
        column = f"column {self.id_name!r}" if self.id_name else "the column without a name"
        where = "its header" if transposed else column
        cause = self._cause_in_header(known) if transposed else self._cause_in_rows(known)
        return self.grid.source.error(
            f"sample IDs are repeated: {listed(self.repeated, 10)}, in {where}. {cause}"
        )

    def _are_controls(self, known: Collection[str]) -> bool:
        is_known = self.ids.isin(list(known))
        return is_known.any() and not self.ids[is_known].has_duplicates

    def _cause_in_header(self, known: Collection[str]) -> str:
        if self._are_controls(known):
            return "They match no other file, as controls do. List them under `drop`."
        if not self.varying:
            return "Their columns are exact copies. Delete the copies."
        return (
            "Their columns differ. If they are replicates, average them; or name them apart and "
            "tie them with `subjects` under `outcome`."
        )

    def _cause_in_rows(self, known: Collection[str]) -> str:
        differing = listed(self.varying_names)
        if self._are_controls(known):
            return "They match no other file, as controls do. Leave them out with `drop_rows`."
        if not self.varying:
            return "Their rows are exact copies. Delete the copies."
        if self.are_few:
            return (
                f"Their rows differ in {differing}, and all other samples have one row. Correct "
                "an ID that is mistyped. Of a sample that was measured again keep one row, or "
                "leave the sample out with `drop_rows`."
            )
        if self.names_features:
            return "It seems to have a row for each sample and feature. Name them under `long`."
        has_measures = np.isfinite(self.grid.values[:, self.varying]).any()
        if not has_measures and len(self.varying) < len(self.grid.names):
            return (
                f"Their rows differ only in {differing}. They count as one row if none of these "
                "is used: in a view, list them under `drop`."
            )
        return self._repeated_measures()

    def _repeated_measures(self) -> str:
        subject = _quoted(self.id_name)
        for column in self.varying[:_COLUMNS_SEARCHED]:
            if could_name_rows(self.grid, column):
                name = _quoted(self.grid.names[column])
                return (
                    f"Each row has its own {name}. If that names the samples, and {subject} their "
                    f"subjects, set `id_column: {name}`, and `subjects` under `outcome`.{TO_POOL}"
                )
        if self.occasions:
            names = ", ".join(map(_quoted, [self.id_name, *self.occasions]))
            advice = (
                f"Each has a row for each {listed(self.occasions)}. If these are repeated "
                f"measures, set `row_id: [{names}]`, and tie them with `groups`."
            )
            if self.are_of_kinds:
                (name,) = self.occasions
                kinds = dict.fromkeys(self.grid.text(self.grid.names.index(name)))
                advice += (
                    f" If they are different endpoints, keep one of {listed(kinds, 10)}: wherever "
                    f"the file is read, list the others in `drop_rows: {{{_quoted(name)}: [...]}}`."
                )
            return advice if self.are_of_kinds else advice + TO_POOL
        return (
            f"Their rows differ in {listed(self.varying_names)}, and no column numbers them. If "
            "these are not the sample IDs, set `id_column`, or `number_rows: true` if the table "
            "has no column of IDs. Otherwise average replicates, or name each row by several "
            f"columns with `row_id` and tie them with `groups`.{TO_POOL}"
        )


def _quoted(name: str) -> str:
    """A name as it can stand in a config."""
    return json.dumps(name, ensure_ascii=False)
