"""Which table holds the outcome, and in which columns."""

from typing import Any

import numpy as np

from coopfit.cli.init import survival
from coopfit.cli.init.parts import Part, plain_words
from coopfit.dataset import outcome as outcome_file
from coopfit.dataset.raw_advice import series_times, text_keys
from coopfit.dataset.subjects import TCGA, Subjects
from coopfit.errors import InputError, listed
from coopfit.io.column_names import LABEL_ROW, names_ids, words
from coopfit.io.formats import read_grid
from coopfit.io.grid import Grid
from coopfit.io.layout import Table
from coopfit.io.source import Source, ViewOptions

_OUTCOME = {"outcome", "outcomes", "label", "labels", "target", "response", "y", "survival"}
_OUTCOME |= {"pheno", "phenotype", "phenotypes", "class", "diagnosis", "subtype"}
#: Words that name the outcome among columns, but are too common to mark a file as holding it.
_PERHAPS_OUTCOME = {"group", "groups", "status", "disease", "condition"}
_SUBJECT = {"id", "subject", "patient", "participant", "donor", "individual", "mouse", "family"}


def subject_columns(table: Table) -> list[str]:
    """The columns whose names speak of subjects and whose values repeat."""
    grid = table.grid
    return [
        name
        for column, name in enumerate(grid.names[:50])
        if names_ids(name) and _SUBJECT.intersection(words(name))
        if 5 <= len(set(grid.text(column))) < len(grid) and not grid.missing[:, column].any()
    ]


def is_subject_list(part: Part) -> bool:
    """Whether a file does nothing but give each sample's subject."""
    table = part.table() if part.grid is not None and len(part.grid.names) <= 3 else None
    return table is not None and len(table.grid.names) == 1 and bool(subject_columns(table))


def _offered(grid: Grid) -> list[str]:
    """The names of the first columns, and of the rows that describe samples in columns."""
    first = grid.row_label(0)
    rows = range(grid.annotation_rows or bool(LABEL_ROW.fullmatch(first)))
    return [*grid.names[:200], *map(grid.row_label, rows)]


def outcome_part(parts: list[Part], column: str | None) -> Part:
    """The table with the column asked for, or named like an outcome, or else the narrowest."""
    grids = [(part, part.grid) for part in parts if part.grid is not None]
    grids = [(part, grid) for part, grid in grids if not is_subject_list(part)]
    if column is not None:
        turned = [pair for pair in grids if column in _offered(pair[1])]
        grids = [pair for pair in grids if column in pair[1].names] or turned or grids
    if not grids:
        for part in parts[:1]:
            read_grid(Source(part.path, ViewOptions(**part.keys), "outcome"))
        raise InputError("None of the files is a table with an outcome. Name one with --outcome.")

    def rank(pair: tuple[Part, Grid]) -> tuple[int, ...]:
        part, grid = pair
        named = _OUTCOME.intersection(plain_words(part.name))
        timed = bool(survival.pairs(grid)) and not grid.origin.absent_is_zero
        holds = timed or any(name.casefold() in _OUTCOME for name in _offered(grid))
        perhaps = any(name.casefold() in _PERHAPS_OUTCOME for name in _offered(grid))
        measures = part.matrix or grid.origin.format not in ("", "cbioportal", "qiime2", "geo")
        is_raw = not part.matrix and bool(text_keys(grid, 0) or series_times(grid, 0))
        return not named, is_raw, not holds, measures, not timed, not perhaps, len(grid.names)

    return min(grids, key=rank)[0]


def located(part: Part, others: list[Part], column: str | None) -> tuple[Table, dict[str, str]]:
    """A table with the IDs that the other files have too, and the key that must say which."""
    grid = part.grid or read_grid(Source(part.path, ViewOptions(**part.keys), "outcome"))
    others = [one for one in others if one is not part]
    # cBioPortal's two clinical files share the patients, whatever the views are about.
    labels = set().union(*(one.labels for one in others if not is_clinical(one)))
    first = grid.row_label(0)
    used = [column or (first if LABEL_ROW.fullmatch(first) else "outcome")]
    try:
        table = outcome_file.located(grid, used, labels)
        if labels.isdisjoint(table.ids):  # the views may have samples of its subjects
            labels = labels.union(Subjects(TCGA).of(labels).values(), *(p.labels for p in others))
            table = outcome_file.located(grid, used, labels)
        return table, {}
    except InputError:
        table = outcome_file.located(grid, used, ())
        return table, {"id_column": table.id_name}


def is_clinical(part: Part) -> bool:
    """Whether it is one of cBioPortal's clinical files, which also record what happened later."""
    return part.grid is not None and part.grid.origin.format == "cbioportal"


def outcome_keys(table: Table, column: str | None) -> tuple[dict[str, Any], list[str]]:
    """The keys under `outcome`, and what had to be guessed."""
    if timed := survival.keys(table, column):
        return timed
    grid, guesses = table.grid, []
    if column is None:
        column, *others = _likely_columns(table)
        if others:
            guesses.append(f"{column!r} is taken as the outcome; there is also {listed(others)}.")
    position = grid.position(column, "--column")
    try:
        kind = outcome_file.outcome_type(grid, column)
    except InputError:
        _, counts = np.unique(grid.text(position), return_counts=True)
        even = counts.min() >= 5 or grid.wordy[:, position].any()
        kind = "classification" if even else "regression"
        guesses.append(f"{column!r} is taken as {kind}, but may be classes, counts or a score.")
    return {"column": column, "type": kind}, guesses


def _likely_columns(table: Table) -> list[str]:
    """The columns that could be the outcome, the likeliest first."""
    grid = table.grid
    names = [name for name in grid.names if not names_ids(name)] or grid.names
    if table.transposed and table.sample_annotation:
        names = list(table.sample_annotation)
    if not names:
        raise grid.source.error("it has no column beside its IDs. Name the file with --outcome.")
    title = plain_words(" ".join(grid.source.path.parts[-2:]))  # as in ibd_study/outcome.csv

    def rank(name: str) -> tuple[bool, ...]:
        said = set(words(name))
        return name.casefold() not in title, not said & _OUTCOME, not said & _PERHAPS_OUTCOME

    def varies(name: str) -> bool:
        column = grid.names.index(name)
        count = len(set(grid.text(column)))
        return count > 1 and not (count == len(grid) and grid.wordy[:, column].all())

    ranked = sorted(names, key=rank)
    best = next(filter(varies, ranked[:50]), ranked[0])
    return [best, *(name for name in names if name != best)]
