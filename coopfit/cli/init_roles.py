"""What a heap of files is likely to mean: which holds the outcome, and which are views."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from coopfit.data.alignment import distinct_names
from coopfit.dataset import labels
from coopfit.dataset import outcome as outcome_file
from coopfit.errors import InputError, listed
from coopfit.io import layout
from coopfit.io.formats import arrays, excel, format_of, omics, read_grid
from coopfit.io.grid import Grid
from coopfit.io.header import names_ids
from coopfit.io.layout import Clues, Table, locate
from coopfit.io.source import Source, ViewOptions

_DATA_FILE = re.compile(r".*\.(csv|tsv|tab|txt|xlsx|parquet|h5ad|h5mu|npy)(\.(gz|bz2|xz))?", re.I)
_NOT_DATA = re.compile(r"[.~].*|readme.*|licen[cs]e.*|.*\.ids\.txt", re.I)
_TEST = {"test", "testing", "validation", "valid", "val", "holdout"}
_TRAINING = {"train", "training", "discovery"}
_OUTCOME = {"outcome", "outcomes", "label", "labels", "target", "response", "y", "survival"}
_OUTCOME |= {"pheno", "phenotype", "phenotypes", "class", "diagnosis", "subtype"}
_TIME = {"time", "days", "months", "years", "futime", "duration", "followup", "os", "pfs"}
_EVENT = {"event", "status", "dead", "death", "died", "fustat", "os", "pfs", "relapse"}
_SUBJECT = {"id", "subject", "patient", "participant", "donor", "individual", "mouse", "family"}


def words(text: str) -> list[str]:
    """The lower-case words of a name."""
    return re.findall(r"[^\W_]+", text.casefold())


@dataclass(eq=False)
class Part:
    """A file, or one sheet or modality of it. `grid` is None unless it is a readable table."""

    path: Path
    name: str
    is_test: bool
    keys: dict[str, Any] = field(default_factory=dict)
    grid: Grid | None = None
    matrix: bool = False

    def table(self) -> Table | None:
        """The grid with its likeliest ID column, if it has one."""
        try:
            return None if self.grid is None else locate(self.grid, Clues(), "samples_in_rows")
        except InputError:
            return None


def survey(given: Iterable[Path]) -> list[Part]:
    """The parts of these files and of the data files in these folders."""
    paths = list(dict.fromkeys(found for path in given for found in _data_paths(path.resolve())))
    if not paths:
        raise InputError("There are no data files. Name tables, arrays or folders of images.")
    root = os.path.commonpath([path.parent for path in paths])
    tests = [bool(_TEST.intersection(words(str(path.relative_to(root))))) for path in paths]
    return [
        part
        for path, is_test in zip(paths, tests, strict=True)
        for part in _parts(path, is_test and not all(tests))
    ]


def _data_paths(path: Path, depth: int = 2) -> Iterator[Path]:
    if not path.is_dir():
        if not (path.is_file() and _NOT_DATA.fullmatch(path.name)):
            yield path
        return
    inside = sorted(one for one in path.iterdir() if not _NOT_DATA.fullmatch(one.name))
    tables = [one for one in inside if _DATA_FILE.fullmatch(one.name)]
    if len(arrays.image_files(path)) > max(len(tables), 4):
        yield path
    yield from tables
    for folder in inside if depth else []:
        if folder.is_dir() and not (folder / "results.json").exists():
            yield from _data_paths(folder, depth - 1)


def _parts(path: Path, is_test: bool) -> list[Part]:
    source = Source(path, ViewOptions(), "file")
    form = format_of(source)
    stem = [word for word in words(path.name.split(".")[0]) if word not in _TEST | _TRAINING]
    name = "_".join(stem) or "view"
    if form == "omics" and (found := omics.modalities(source)):
        parts = [Part(path, one, is_test, {"modality": one}) for one in found]
    elif form == "excel" and len(found := excel.filled_sheets(source)) > 1:
        parts = [Part(path, "_".join(words(one)) or name, is_test, {"sheet": one}) for one in found]
    else:
        parts = [Part(path, name, is_test)]
    for part in parts:
        part.matrix = form in ("omics", "array", "images")
        options = ViewOptions(sheet=part.keys.get("sheet"))
        try:
            part.grid = read_grid(Source(path, options, "file"))
        except InputError:
            continue  # not a table, or one whose fault shows when the config is loaded
    return parts


def located(part: Part, others: list[Part], column: str | None) -> Table:
    """A table, with the IDs that the other files have too."""
    grid = part.grid or read_grid(Source(part.path, ViewOptions(**part.keys), "outcome"))
    grids = [other.grid for other in others if other is not part and other.grid is not None]
    clues = Clues(set().union(*map(layout.labels, grids)), features=[column or "outcome"])
    return locate(grid, clues, "samples_in_rows")


def subject_column(table: Table) -> str | None:
    """A column whose name speaks of subjects and whose values repeat."""
    for column, name in enumerate(table.grid.names[:50]):
        if names_ids(name) and _SUBJECT.intersection(words(re.sub("(?<=[a-z])I", " I", name))):
            distinct = len(set(table.grid.text(column)))
            if 5 <= distinct < len(table.ids) and not table.grid.missing[:, column].any():
                return name
    return None


def is_subject_list(part: Part) -> bool:
    """Whether a file does nothing but give each sample's subject."""
    table = part.table()
    return table is not None and len(table.grid.names) == 1 and subject_column(table) is not None


def outcome_part(parts: list[Part], column: str | None) -> Part:
    """The table with the column asked for, or named like an outcome, or else the narrowest."""
    grids = [(part, part.grid) for part in parts if part.grid is not None]
    grids = [(part, grid) for part, grid in grids if not is_subject_list(part)]
    if column is not None:
        grids = [pair for pair in grids if column in pair[1].names] or grids
    if not grids:
        for part in parts[:1]:
            read_grid(Source(part.path, ViewOptions(**part.keys), "outcome"))
        raise InputError("None of the files is a table with an outcome. Name one with --outcome.")

    def rank(pair: tuple[Part, Grid]) -> tuple[bool, bool, bool, int]:
        part, grid = pair
        named = _OUTCOME.intersection(words(part.name))
        holds = any(name.casefold() in _OUTCOME | _EVENT for name in grid.names[:50])
        return not named, not holds, part.matrix, len(grid.names)

    return min(grids, key=rank)[0]


def outcome_keys(table: Table, column: str | None) -> tuple[dict[str, Any], list[str]]:
    """The keys under `outcome`, and what had to be guessed."""
    grid = table.grid
    names = [name for name in grid.names if not names_ids(name)] or grid.names
    if not names:
        raise grid.source.error("it has no column beside its IDs. Name the file with --outcome.")
    survival = _survival_keys(table, names)
    if survival and column in (None, *survival.values()):
        return _with_event_level(table, survival)
    guesses = []
    if column is None:
        title = words(" ".join(grid.source.path.parts[-2:]))  # as in ibd_study/outcome.csv
        likely = [name for name in names if name.casefold() in title]
        likely += [name for name in names if _OUTCOME.intersection(words(name))]
        column = (likely or names)[0]
        if others := [name for name in names if name != column]:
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


def _survival_keys(table: Table, names: list[str]) -> dict[str, str]:
    grid = table.grid
    times, events = [], []
    for name in names[:200]:
        column = grid.names.index(name)
        levels = {labels.key(one) for one in np.array(grid.text(column))[~grid.missing[:, column]]}
        if len(levels) == 2 and _EVENT.intersection(words(name)):
            events.append(name)
        elif len(levels) > 2 and _TIME.intersection(words(name)):
            times += [] if grid.wordy[:, column].any() else [name]
    if not times or not events:
        return {}
    # OS_MONTHS goes with OS_STATUS, not with DFS_STATUS.
    event = max(events, key=lambda name: len(set(words(name)) & set(words(times[0]))))
    return {"time": times[0], "event": event}


def _with_event_level(table: Table, keys: dict[str, str]) -> tuple[dict[str, Any], list[str]]:
    levels = sorted(outcome_file.labels_of(table, keys["event"], "event").unique())
    try:
        labels.event_levels(table.grid.source, keys["event"], levels, None)
    except InputError:
        guess = f"of {listed(levels)}, {levels[-1]!r} is taken to mean that the event happened."
        return keys | {"type": "survival", "positive": levels[-1]}, [guess]
    return keys | {"type": "survival"}, []


def named_views(parts: list[Part]) -> dict[str, Part]:
    """The parts by distinct view names."""
    names = [name.replace("#", "_") for name in distinct_names(part.name for part in parts)]
    return dict(zip(names, parts, strict=True))


def counterpart(part: Part, tests: list[Part]) -> Part | None:
    """The test file with this one's name, or else with most of its column names."""
    names = set(part.grid.names if part.grid is not None and not part.matrix else ())
    alike = (
        test
        for test in tests
        if test.grid is not None and 2 * len(names & set(test.grid.names)) > max(len(names), 2)
    )
    return next((test for test in tests if test.name == part.name), None) or next(alike, None)
