"""The tables, sheets, arrays and folders among the paths that `coopfit init` is given."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from coopfit.errors import InputError
from coopfit.io.formats import format_of, read_content, tables_in
from coopfit.io.formats.by_plugin import reader_for
from coopfit.io.formats.unread import unread_format
from coopfit.io.sample_files import SUFFIX_OF
from coopfit.io.source import Source, ViewOptions
from coopfit.io.tables import layout
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.id_column import Clues
from coopfit.io.tables.layout import Table, locate
from coopfit.io.tables.reshape import with_row_ids
from coopfit.io.text import first_bytes, first_text
from coopfit.study.dataset.annotation import holds_sets
from coopfit.study.init import folders

_DATA_FILE = re.compile(r".*\.(csv|tsv|tab|txt|xlsx|parquet|h5ad|h5mu|npy)(\.(gz|bz2|xz))?", re.I)
_NOT_DATA = re.compile(r"[.~].*|readme.*|licen[cs]e.*|.*\.ids\.txt|case_lists", re.I)
#: The files of a cBioPortal study that hold no feature of each sample.
_NO_PROFILE = re.compile(
    r"data_(timeline|resource|gene_panel|gene_matrix|sv|fusions|gistic|mutsig|clinical_supp)"
    r"(_.*)?\.txt|.*\.seg|.*_normals?(_.*)?\.txt"
)
_SHORT_TEXT = 2**17  # bytes
_TEST = {"test", "testing", "validation", "valid", "val", "holdout"}
_TRAINING = {"train", "training", "discovery"}


def plain_words(text: str) -> list[str]:
    """The lower-case words of a file's name."""
    return re.findall(r"[^\W_]+", text.casefold())


@dataclass(eq=False)
class Part:
    """A file, or one sheet or modality of it.

    Attributes:
        asked: the user named this very file, so that it is not left out for a mere mismatch.
        grid: its cells, if it is a readable table.
        matrix: its features come with their samples, so that it has no layout to find.
        fault: why it could not be read.
        folder: its files, if it is a folder that holds some for each sample.
    """

    path: Path
    name: str
    is_test: bool
    asked: bool
    keys: dict[str, Any] = field(default_factory=dict)
    grid: Grid | None = None
    matrix: bool = False
    companions: tuple[Path, ...] = ()
    matrix_ids: set[str] = field(default_factory=set)
    fault: str = ""
    folder: folders.Folder | None = None

    def __str__(self) -> str:
        return f"sheet {self.keys['sheet']!r}" if "sheet" in self.keys else repr(self.path.name)

    @cached_property
    def labels(self) -> set[str]:
        """Everything in it that might be a sample ID."""
        return self.matrix_ids if self.grid is None else layout.labels(self.grid)

    def name_rows(self, names: list[str]) -> None:
        """Give a table the key `row_id`."""
        if self.grid is not None:
            self.change_rows(with_row_ids(self.grid, names), row_id=names)

    def change_rows(self, grid: Grid, **keys: object) -> None:
        """Hold the table as these keys make it."""
        self.grid = grid
        self.keys = self.keys | keys
        self.labels = layout.labels(grid)

    def lacks_all(self, ids: Iterable[str]) -> bool:
        """Whether it is a short text in which none of these IDs occurs."""
        if not self.path.is_file():
            return False
        text = first_text(Source(self.path, ViewOptions(), "file"), _SHORT_TEXT)
        if len(first_bytes(self.path, _SHORT_TEXT)) == _SHORT_TEXT:
            return False
        is_text = bool(text) or not self.path.stat().st_size
        return is_text and not any(id_ in text for id_ in ids)

    def table(self) -> Table | None:
        """The grid with its likeliest ID column, if it has one."""
        try:
            return None if self.grid is None else locate(self.grid, Clues(), "samples_in_rows")
        except InputError:
            return None


def survey(given: Iterable[Path]) -> tuple[list[Part], list[Path]]:
    """The parts of these files and of the data in these folders, and the files passed over."""
    given = [path.resolve() for path in given]
    found = list(dict.fromkeys(one for path in given for one in _data_paths(path)))
    paths = [path for path in found if not _describes_others(path, found)]
    passed_over = [path for path in paths if _is_no_profile(path, paths) or holds_sets(path)]
    paths = [path for path in paths if path not in passed_over]
    if not paths:
        raise InputError(
            "There are no data files. Name tables, arrays or folders of images or texts."
        )
    root = os.path.commonpath([path.parent for path in paths])
    tests = [bool(_TEST.intersection(plain_words(str(path.relative_to(root))))) for path in paths]
    parts = [
        part
        for path, is_test in zip(paths, tests, strict=True)
        for part in _parts(path, is_test and not all(tests), path in given)
    ]
    companions = {path for part in parts for path in part.companions}
    return [part for part in parts if part.path not in companions], passed_over


def without_data(given: Iterable[Path]) -> list[Path]:
    """Those of the given files and folders of which `survey` makes nothing."""
    return [path for path in given if not any(_data_paths(path))]


def unread_files(given: Iterable[Path]) -> dict[str, Path]:
    """Each format that is known and not read, with its first file in the given folders."""
    inside = (one for path in given if path.is_dir() for one in sorted(path.iterdir()))
    found: dict[str, Path] = {}
    for path in inside:
        is_passed_over = path.is_file() and not (
            _NOT_DATA.fullmatch(path.name) or _holds_data(path)
        )
        if is_passed_over and (what := unread_format(path)):
            found.setdefault(what, path)
    return found


def _data_paths(path: Path, depth: int = 2) -> Iterator[Path]:
    if not path.is_dir():
        if not (path.is_file() and _NOT_DATA.fullmatch(path.name)):
            yield path
        return
    inside = sorted(one for one in path.iterdir() if not _NOT_DATA.fullmatch(one.name))
    tables = [one for one in inside if one.is_file() and _holds_data(one)]
    within = [one for one in inside if one.is_dir() and not (one / "results.json").exists()]
    is_split = any(_TEST.intersection(plain_words(one.name)) for one in within)
    if kind := folders.kind_held(path, len(tables)):
        yield path
        tables = [one for one in tables if SUFFIX_OF[kind](one) is None]
    elif folders.are_of_samples(within) or (
        not tables and not is_split and folders.are_sorted_images(within)
    ):
        yield path
        within = []
    yield from tables
    for folder in within if depth else []:
        yield from _data_paths(folder, depth - 1)


def _holds_data(path: Path) -> bool:
    return bool(_DATA_FILE.fullmatch(path.name) or reader_for(Source(path, ViewOptions(), "file")))


def _is_in_portal_study(path: Path, paths: list[Path]) -> bool:
    clinical = (one.parent for one in paths if one.name.startswith("data_clinical"))
    return not set(clinical).isdisjoint(path.parents[:2])


def _describes_others(path: Path, paths: list[Path]) -> bool:
    """Whether it is one of cBioPortal's meta files, or a list that belongs to a 10x matrix."""
    if re.fullmatch(r".*(barcodes|features|genes)\.tsv(\.gz)?", path.name):
        return any(one.parent == path.parent and ".mtx" in one.suffixes for one in paths)
    return path.name.startswith("meta_") and _is_in_portal_study(path, paths)


def _is_no_profile(path: Path, paths: list[Path]) -> bool:
    """Whether a file of a cBioPortal study has no features, or another file's as z-scores."""
    if not _is_in_portal_study(path, paths):
        return False

    def profile(one: Path) -> str:
        return re.sub(
            r"(_median)?(_all_sample)?_z-?scores?.*|(_median)?\.txt", "", one.name.lower()
        )

    twins = sorted(
        (one for one in paths if profile(one) == profile(path)), key=lambda p: len(p.name)
    )
    is_copy = "score" in path.name.lower() and path != twins[0]
    return is_copy or bool(_NO_PROFILE.fullmatch(path.name))


def _parts(path: Path, is_test: bool, asked: bool) -> list[Part]:
    source = Source(path, ViewOptions(), "file")
    form = format_of(source)
    stem = [word for word in plain_words(path.name.split(".")[0]) if word not in _TEST | _TRAINING]
    name = "_".join(stem) or "view"
    if form == "images" and not reader_for(source):
        part = Part(path, name, is_test, asked, matrix=True, folder=folders.surveyed(path))
        if part.folder is not None:
            part.keys = {} if part.folder.kind == "table" else {"kind": part.folder.kind}
            part.matrix_ids = part.folder.labels
        return [part]
    parts = []
    with suppress(InputError):  # the fault shows when the config is loaded
        for keys in tables_in(source):
            own = keys.get("modality") or "_".join(plain_words(keys["sheet"].split("$")[-1]))
            parts.append(Part(path, own or name, is_test, asked and "sheet" not in keys, keys))
    parts = parts or [Part(path, name, is_test, asked)]
    for part in parts:
        part.matrix = form in ("omics", "array", "images")
        try:
            content = read_content(Source(path, ViewOptions(sheet=part.keys.get("sheet")), "file"))
        except InputError as error:
            if form not in ("array", "images"):  # which are no tables, and need not be
                part.fault = str(error).removeprefix(f"{source}: ")
            continue
        part.companions = content.origin.companions
        if isinstance(content, Grid):
            part.grid = content
        else:
            part.matrix = True
            part.matrix_ids = set(() if content.view.ids is None else content.view.ids)
    return parts
