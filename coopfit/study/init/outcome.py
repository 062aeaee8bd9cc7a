"""Which table holds the outcome, and which of its columns hold that and the subjects."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from coopfit.errors import InputError, listed
from coopfit.io.formats import read_grid
from coopfit.io.source import Source, ViewOptions
from coopfit.io.tables.column_names import (
    FEATURE_ID,
    FEATURE_WORDS,
    LAB_ANNOTATION,
    LABEL_ROW,
    ROW_COUNTER,
    names_identifier,
    names_ids,
    words,
)
from coopfit.io.tables.dates import holds_dates
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.id_column import Clues, hits
from coopfit.io.tables.identifiers import identifiers
from coopfit.io.tables.layout import Table, label_lists, locate_in_rows
from coopfit.io.tables.raw_columns import holds_notes
from coopfit.io.tables.reshape import with_row_ids
from coopfit.study.dataset import outcome as outcome_file
from coopfit.study.dataset.advice import text_keys
from coopfit.study.dataset.join import TCGA, Subjects
from coopfit.study.dataset.series_advice import series_keys
from coopfit.study.dataset.target import outcome_type
from coopfit.study.init import survival
from coopfit.study.init.parts import Part, plain_words

SUBJECT_WORDS = {"subject", "patient", "participant", "donor", "individual", "mouse", "animal"}
SUBJECT_WORDS |= {"family", "person", "subjid", "usubjid", "ptid", "patid", "mrn", "fid"}
_NUMBERING = {"id", "no", "nr", "num", "number", "code", "name"}
#: Fewer values than this are classes or batches. Under a name such as 'Subject', two are.
_FEWEST_SUBJECTS = 5
#: A few whole numbers are offered as ordered levels if each stands so often.
_FEWEST_PER_LEVEL = 5
_OUTCOME = {"outcome", "outcomes", "label", "labels", "target", "response", "y", "survival"}
_OUTCOME |= {"pheno", "phenotype", "phenotypes", "class", "diagnosis", "subtype"}
#: Words that name the outcome among columns, but are too common to mark a file as holding it.
_PERHAPS_OUTCOME = {"group", "groups", "status", "disease", "condition"}
_SAMPLES = {"sample", "samples", "sampleid", "subject", "subjects", "patient", "patients"}
_SAMPLES |= {"participant", "clinical", "metadata"}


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
        events = [event for _, event in survival.pairs(grid)]
        timed = bool(events) and not grid.origin.absent_is_zero
        holds = timed or any(name.casefold() in _OUTCOME for name in _offered(grid))
        perhaps = any(name.casefold() in _PERHAPS_OUTCOME for name in _offered(grid))
        measures = part.matrix or grid.origin.format not in ("", "cbioportal", "qiime2", "geo")
        is_raw = not part.matrix and bool(text_keys(grid, 0) or series_keys(grid, 0))
        overall = timed and any(map(survival.is_overall, events))
        width = len(grid.names)
        return not named, is_raw, not holds, measures, not timed, not overall, not perhaps, width

    ranked = [part for part, _ in sorted(grids, key=rank)]
    return next((part for part in ranked if not _lists_features(part, parts)), ranked[0])


def _lists_features(part: Part, parts: list[Part]) -> bool:
    """Whether its rows are one side of a matrix whose other side holds the samples.

    The samples are the side that more files share. If as many share each, their names decide.
    """
    table = part.table()
    if table is None:
        return False
    is_named = FEATURE_ID.fullmatch(table.id_name) or set(words(table.id_name)) & {*FEATURE_WORDS}
    for matrix in parts:
        if matrix is part or matrix.grid is None or matrix.matrix:
            continue
        rest = [other for other in parts if other is not matrix and other is not part]
        header, *columns = label_lists(matrix.grid)
        sides = [header, *columns[:1]]
        for ours, theirs in (sides, sides[::-1]) if columns else ():
            if not _shares(ours, set(table.ids)):
                continue
            with_us = 1 + sum(_shares(ours, other.labels) for other in rest)
            rivals = [other for other in rest if _shares(theirs, other.labels)]
            if len(rivals) > with_us or (rivals and is_named):
                return True
            is_outdone = any(map(_speaks_of_samples, rivals)) and not _speaks_of_samples(part)
            if len(rivals) == with_us and (is_outdone or not _could_hold_outcome(table)):
                return True
    return False


def _speaks_of_samples(part: Part) -> bool:
    """Whether the name of a table, or that of its IDs, says that its rows are samples."""
    table = part.table()
    said = {*plain_words(part.name), *(words(table.id_name) if table else ())}
    return not said.isdisjoint(_OUTCOME - {"class"} | _SAMPLES)


def _shares(cells: list[str], labels: set[str]) -> bool:
    return 2 * hits(cells, labels) > min(len(cells), len(labels)) > 0


def _could_hold_outcome(table: Table) -> bool:
    return any(_varies(table.grid, name) for name in _measured(table)[:50])


def located(part: Part, others: list[Part], column: str | None) -> tuple[Table, dict[str, Any]]:
    """A table with the IDs that the other files have too, and the key that must say which."""
    grid = part.grid or read_grid(Source(part.path, ViewOptions(**part.keys), "outcome"))
    grid = replace(grid, source=replace(grid.source, role="outcome"))
    others = [one for one in others if one is not part]
    # cBioPortal's two clinical files share the patients, whatever the views are about.
    labels = set().union(*(one.labels for one in others if not is_clinical(one)))
    first = grid.row_label(0)
    used = [column or (first if LABEL_ROW.fullmatch(first) else "outcome")]
    rows = None
    with suppress(InputError):  # then they are not repeated IDs that stand in the way
        rows = locate_in_rows(grid, Clues(labels, features=used))
    if rows is not None and rows.ids.has_duplicates and not outcome_file.has_rows(grid, used):
        return _with_repeats(grid, rows, labels, column)
    try:
        table = outcome_file.located(grid, used, labels)
        if labels.isdisjoint(table.ids):  # the views may have samples of its subjects
            labels = labels.union(Subjects(TCGA).of(labels).values(), *(p.labels for p in others))
            table = outcome_file.located(grid, used, labels)
        return table, {}
    except InputError:
        table = outcome_file.located(grid, used, ())
        return table, {"id_column": table.id_name}


def _with_repeats(
    grid: Grid, rows: Table, labels: set[str], column: str | None
) -> tuple[Table, dict[str, Any]]:
    """The outcome's table, where the column that matches the views has an ID in several `rows`."""
    timed = [pair for pair in survival.pairs(rows.grid) if column in (None, *pair)]
    repeats = rows.repeats()
    likely = sorted(_likely_columns(rows), key=lambda name: name in repeats.occasions)
    used = timed[0] if timed else [column or likely[0]]
    if repeats.agree_in(used):
        return outcome_file.located(grid, used, labels), {}
    if not repeats.are_few:
        with suppress(InputError):
            table = outcome_file.located(grid, used, ())
            if table.id_name != rows.id_name:
                return table, {"id_column": table.id_name}
        names = [rows.id_name, *repeats.occasions]
        are_samples = not (repeats.names_features or (timed and repeats.are_of_kinds))
        if all(names) and names[1:] and set(used).isdisjoint(names) and are_samples:
            return outcome_file.located(with_row_ids(grid, names), used, ()), {"row_id": names}
    # Loading the config then explains the repeats, and there is a config to mend.
    return rows.take(np.flatnonzero(~rows.ids.duplicated())), {}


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
    keys, of_type = _type_keys(grid, column, position)
    return {"column": column} | keys, [*guesses, *of_type, *survival.doubts(grid, column)]


def _type_keys(grid: Grid, column: str, position: int) -> tuple[dict[str, Any], list[str]]:
    filled = ~grid.missing[:, position]
    held, counts = np.unique(np.array(grid.text(position))[filled], return_counts=True)
    if len(held) > 2 and column in grid.origin.orders:
        guess = f"{column!r} is an ordered factor, and is taken as ordinal, with its levels."
        return {"type": "ordinal", "levels": grid.origin.orders[column]}, [guess]
    try:
        kind = outcome_type(grid, column)
    except InputError:
        return _of_few_numbers(grid, column, counts)
    has_codes = np.isfinite(grid.values[filled, position]).all()
    if kind == "classification" and len(held) > 2 and has_codes:
        guess = f"{column!r} is taken as classes. If its codes have an order, set `type: ordinal`."
        return {"type": kind}, [guess]
    return {"type": kind}, []


def _of_few_numbers(
    grid: Grid, column: str, counts: np.ndarray
) -> tuple[dict[str, Any], list[str]]:
    position = grid.names.index(column)
    filled = ~grid.missing[:, position]
    keys: dict[str, Any] = {"type": "regression"}
    if grid.wordy[:, position].any():
        keys = {"type": "classification"}
    elif len(counts) and counts.min() >= _FEWEST_PER_LEVEL:
        levels = np.unique(grid.values[filled, position]).astype(int).tolist()
        keys = {"type": "ordinal", "levels": levels}
    guess = (
        f"{column!r} is taken as {keys['type']}, but may be classes, ordered levels, counts or a "
        "score."
    )
    return keys, [guess]


def _measured(table: Table) -> list[str]:
    """The columns that are no identifiers."""
    keys = {*identifiers(table), *(table.grid.source.options.row_id or ())}
    return [name for name in table.grid.names if name not in keys and not names_ids(name)]


def _varies(grid: Grid, name: str) -> bool:
    """Whether a column is neither constant, nor dates, nor a text or a word of each row's own."""
    column = grid.names.index(name)
    count = len(set(grid.text(column)))
    are_names = count == len(grid) and grid.wordy[:, column].all()
    are_notes = 2 * count > len(grid) and holds_notes(grid, column)
    return count > 1 and not (are_names or are_notes or holds_dates(grid, column))


def _likely_columns(table: Table) -> list[str]:
    """The columns that could be the outcome, the likeliest first."""
    grid = table.grid
    keys = identifiers(table)
    names = _measured(table) or [name for name in grid.names if name not in keys]
    if table.transposed and table.sample_annotation:
        names = list(table.sample_annotation)
    if not names:
        raise grid.source.error("it has no column beside its IDs. Name the file with --outcome.")
    title = plain_words(" ".join(grid.source.path.parts[-2:]))  # as in ibd_study/outcome.csv

    def rank(name: str) -> tuple[bool, ...]:
        said = set(words(name))
        is_incidental = bool(LAB_ANNOTATION.fullmatch(name) or ROW_COUNTER.fullmatch(name))
        unnamed = name.casefold() not in title
        return unnamed, not said & _OUTCOME, not said & _PERHAPS_OUTCOME, is_incidental

    ranked = sorted(names, key=rank)
    best = next((name for name in ranked[:50] if _varies(grid, name)), ranked[0])
    return [best, *(name for name in names if name != best)]


def subject_columns(table: Table) -> list[str]:
    """The columns whose names speak of subjects and whose values repeat, the likeliest first."""
    grid = table.grid
    found = []
    for column, name in enumerate(grid.names[:50]):
        said = set(words(name))
        is_named = names_identifier(name) and said & {*SUBJECT_WORDS, "id"}
        if is_named or (said & SUBJECT_WORDS and said <= SUBJECT_WORDS | _NUMBERING):
            cells = np.array(grid.text(column), object)[~grid.missing[:, column]]
            fewest = 3 if is_named and said & SUBJECT_WORDS else _FEWEST_SUBJECTS
            if fewest <= len(set(cells)) < len(cells):
                found.append(name)
    return sorted(found, key=lambda name: SUBJECT_WORDS.isdisjoint(words(name)))


def lacking_subject(table: Table, name: str, ids: Collection[str]) -> list[str]:
    """Those of these samples whose cell in a column of subjects is empty."""
    empty = table.grid.missing[:, table.grid.names.index(name)]
    return [id_ for id_ in table.ids[empty] if id_ in ids]


def is_subject_list(part: Part) -> bool:
    """Whether a file does nothing but give each sample's subject."""
    table = part.table() if part.grid is not None and len(part.grid.names) <= 3 else None
    return table is not None and len(table.grid.names) == 1 and bool(subject_columns(table))
