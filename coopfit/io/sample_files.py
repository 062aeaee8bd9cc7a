"""The files of a view that is a folder, and the sample that each is of."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from coopfit.errors import listed
from coopfit.io.source import Source, ViewOptions
from coopfit.io.tables.id_pattern import rewritten
from coopfit.io.tables.repeats import TO_POOL
from coopfit.io.text import clean
from coopfit.views.raw import decoder
from coopfit.views.raw.folders import SuffixOf, ending_in, files_in, refuse_two_files, stem_of

TEXT_SUFFIXES = (".txt",)
ARRAY_SUFFIXES = (".npy", ".h5", ".hdf5")
#: By a view's `kind`, which files of a folder it reads.
SUFFIX_OF: dict[str, SuffixOf] = {
    "images": decoder.suffix_of,
    "text": ending_in(*TEXT_SUFFIXES),
    "table": ending_in(*ARRAY_SUFFIXES),
}


class Found(NamedTuple):
    """`depth` counts the folders between the view's own and the file that is nearest to it."""

    files: list[Path]
    ids: pd.Index
    depth: int


def found_in(source: Source, options: ViewOptions) -> Found | None:
    """None unless the path is a folder, or one image or array."""
    kind = options.kind or "table"
    folder = source.path
    if kind in ("images", "table") and folder.is_file() and SUFFIX_OF[kind](folder) is not None:
        files = [folder]
        folder = folder.parent
    elif not folder.is_dir():
        return None
    elif kind == "series":
        raise source.error("it is a folder. Give one table, with a row for each sample and time.")
    else:
        with source.read_as("a folder"):
            files = files_in(folder, SUFFIX_OF[kind], at_any_depth=bool(options.pool))
    if not files:
        suffixes = {"images": decoder.suffixes(), "text": TEXT_SUFFIXES, "table": ARRAY_SUFFIXES}
        mend = " For images or texts, set `kind`." * (kind == "table")
        raise source.error(f"it holds no files that end in {', '.join(suffixes[kind])}.{mend}")
    ids = _ids(source, options, names_of(files, folder, SUFFIX_OF[kind]))
    kept = [file for file, id_ in zip(files, ids, strict=True) if id_]
    ids = list(filter(None, ids))
    if not options.pool:
        mend = f"{TO_POOL.strip()} With a folder for each sample, set `id_pattern: '{{id}}/*'`."
        refuse_two_files(ids, kept, folder, str(source), mend)
    depth = min(len(file.relative_to(folder).parts) for file in kept) - 1
    return Found(kept, pd.Index(ids), depth)


def refuse_one_samples_folder(source: Source, found: Found, trained_depth: int) -> None:
    """Each of its files or folders would be taken for a sample."""
    if found.depth < trained_depth and source.path.is_dir() and not source.options.id_pattern:
        raise source.error(
            f"in training the files lay {trained_depth} folder(s) deep, and each first folder was "
            "a sample. Here they lie less deep, so the samples would be "
            f"{listed(found.ids.unique())}. Give a folder with a folder for each sample, laid out "
            "as in training."
        )


def names_of(files: Sequence[Path], folder: Path, suffix_of: SuffixOf) -> list[str]:
    """Their paths within the folder, without the suffix."""
    paths = (file.with_name(stem_of(file, suffix_of)).relative_to(folder) for file in files)
    return [clean(path.as_posix()) for path in paths]


def ids_by(names: Sequence[str], pattern: str | None, is_pooled: bool) -> list[str]:
    """A sample is named by its file or, if it has a bag, by any folder that holds its files.

    A pattern finds it in the file's name or, if it has a slash, in the whole path.
    """
    if pattern is None and is_pooled:
        return [name.partition("/")[0] for name in names]
    if pattern is None or "/" not in pattern:
        names = [name.rpartition("/")[2] for name in names]
    return rewritten(names, pattern)


def _ids(source: Source, options: ViewOptions, names: list[str]) -> list[str]:
    pattern = options.id_pattern
    ids = ids_by(names, pattern, bool(options.pool))
    if not any(ids):
        raise source.error(
            f"`id_pattern` {pattern!r} fits none of {listed(names, 3)}. It is to have no suffix."
        )
    if unfit := [name for name, id_ in zip(names, ids, strict=True) if not id_]:
        source.warn(f"samples that do not fit `id_pattern` were left out: {listed(unfit)}.")
    return ids
