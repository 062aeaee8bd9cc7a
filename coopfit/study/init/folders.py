"""The folders that hold a view's files: images, texts, or arrays of members."""

import re
from collections.abc import Collection
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from coopfit.errors import InputError
from coopfit.io.sample_files import SUFFIX_OF, ids_by, names_of
from coopfit.io.tables.id_column import hits
from coopfit.plugins import AUTO
from coopfit.study.dataset.advice import Advice
from coopfit.study.dataset.mismatch import fitting_patterns
from coopfit.views.raw import decoder
from coopfit.views.raw.folders import files_in, stem_of

#: Fewer files than this are a figure or a note beside the data, or views of their own.
_FEWEST = {"images": 5, "text": 10, "table": 5}
#: Fewer folders than this are views or classes, and not samples.
_FEWEST_FOLDERS = 8
_IN_FOLDERS = "{id}/*"
_LOOKED_AT = 2000  # bytes of a text


class Folder(NamedTuple):
    """`names` are its files' paths without the suffix. `kind` is "table" for arrays of members."""

    kind: str
    names: list[str]
    has_volumes: bool

    @property
    def labels(self) -> set[str]:
        """Whatever might be its sample IDs."""
        return {*ids_by(self.names, None, False), *ids_by(self.names, None, True)}


def own_files(folder: Path, kind: str) -> list[Path]:
    shown = (path for path in folder.iterdir() if not path.name.startswith("."))
    return sorted(path for path in shown if SUFFIX_OF[kind](path) is not None and path.is_file())


def kind_held(folder: Path, n_tables: int) -> str | None:
    """What the folder's own files are, if there seems to be one for each sample."""
    if len(own_files(folder, "images")) >= max(n_tables + 1, _FEWEST["images"]):
        return "images"
    texts = own_files(folder, "text")
    if len(texts) >= max(n_tables - 1, _FEWEST["text"]) and _are_prose(texts):
        return "text"
    arrays = own_files(folder, "table")
    # Arrays that are views of their own have a list of IDs, or names without a sample's number.
    is_view = any(path.with_suffix(".ids.txt").exists() for path in arrays)
    is_view |= len(arrays) < _FEWEST_FOLDERS and not all(re.search(r"\d", p.stem) for p in arrays)
    return "table" if len(arrays) >= _FEWEST["table"] and not is_view else None


def _are_prose(files: list[Path]) -> bool:
    """And not a table of counts for each sample."""
    start = b""
    for file in files[: _FEWEST["text"]]:
        with file.open("rb") as content:
            start += content.read(_LOOKED_AT)
    return start.count(b" ") > len(re.findall(rb"[\t\d]", start))


def are_of_samples(folders: list[Path]) -> bool:
    """Whether there is a folder for each sample."""
    if len(folders) < _FEWEST_FOLDERS:
        return False
    for kind, suffix_of in SUFFIX_OF.items():
        found = [files_in(folder, suffix_of) for folder in folders[: 2 * _FEWEST_FOLDERS]]
        if sum(map(bool, found)) >= _FEWEST_FOLDERS:
            return kind != "text" or _are_prose(list(chain(*found)))
    return False


def are_sorted_images(folders: list[Path]) -> bool:
    """Whether these hold one view's images, each sample in just one, as when sorted by class.

    As separate views they would give the outcome away, by which view a sample has.
    """
    stems = [
        {stem_of(file, decoder.suffix_of) for file in own_files(folder, "images")}
        for folder in folders
    ]
    if len(stems) < 2 or not all(stems):
        return False
    return len(set(chain(*stems))) == sum(map(len, stems))


def surveyed(folder: Path) -> Folder | None:
    """None for a TIFF stack for each sample, whose pages may be stains: that stays an array."""
    found = {kind: files_in(folder, suffix_of) for kind, suffix_of in SUFFIX_OF.items()}
    kind = kind_held(folder, 0) or max(found, key=lambda each: len(found[each]))
    files = found[kind]
    has_volumes = kind == "table"
    with suppress(InputError), decoder.blamed(""):  # any fault shows when the config is loaded
        has_volumes = has_volumes or (kind == "images" and decoder.count_frames(files[0]) > 1)
    if has_volumes and files[0].suffix.lower() in (".tif", ".tiff") and files[0].parent == folder:
        return None
    return Folder(kind, names_of(files, folder, SUFFIX_OF[kind]), has_volumes)


def advise_folder(folder: Folder, known: Collection[str]) -> Advice:
    """The keys that find the `known` samples among its files."""
    pattern = _pattern(folder.names, known)
    ids = list(filter(None, ids_by(folder.names, pattern, is_pooled=False)))
    is_pooled = folder.has_volumes or len(set(ids)) < len(ids)
    advice = Advice()
    if is_pooled:
        advice.keys["pool"] = AUTO
        members = "slices" if folder.has_volumes and folder.kind == "images" else "files"
        advice.choices.append(f"each sample's {members} are taken as a bag, and pooled.")
    if ids_by(folder.names, None, is_pooled) != ids_by(folder.names, pattern, is_pooled=False):
        advice.keys["id_pattern"] = pattern or "{id}"
        advice.choices.append(f"{advice.keys['id_pattern']!r} is taken for the samples.")
    return advice


def _pattern(names: list[str], known: Collection[str]) -> str | None:
    """None if the files are named by their samples."""
    stems = ids_by(names, None, is_pooled=False)
    n_in_folders = hits(ids_by(names, None, is_pooled=True), known)
    if hits(stems, known) >= max(n_in_folders, 1) and len(set(stems)) == len(stems):
        return None
    if n_in_folders and all("/" in name for name in names):
        return _IN_FOLDERS
    found = fitting_patterns(stems, known, merging=True)
    found = found or fitting_patterns(names, known, merging=True)

    def files_fitting(pattern: str) -> int:
        return sum(id_ in known for id_ in ids_by(names, pattern, is_pooled=False))

    return max(found, key=files_fitting, default=None)
