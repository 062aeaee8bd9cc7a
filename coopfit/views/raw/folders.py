"""The files of a folder that holds one or more for each sample."""

from collections.abc import Callable, Iterator
from pathlib import Path

from coopfit.errors import InputError

#: Gives the suffix of a file of the kind that is wanted, and None for any other.
SuffixOf = Callable[[Path], str | None]


def ending_in(*suffixes: str) -> SuffixOf:
    return lambda path: path.suffix if path.suffix.lower() in suffixes else None


def files_in(folder: Path, suffix_of: SuffixOf, at_any_depth: bool = False) -> list[Path]:
    """A folder's own files of a kind or, if it has none, those of the folders within it."""

    def among(paths: Iterator[Path]) -> list[Path]:
        shown = (path for path in paths if not _is_hidden(path.relative_to(folder)))
        return sorted(path for path in shown if suffix_of(path) is not None and not path.is_dir())

    return ([] if at_any_depth else among(folder.iterdir())) or among(folder.rglob("*"))


def _is_hidden(path: Path) -> bool:
    return any(part.startswith(".") for part in path.parts)


def stem_of(path: Path, suffix_of: SuffixOf) -> str:
    return path.name[: len(path.name) - len(suffix_of(path) or "")]


def refuse_two_files(
    ids: list[str], files: list[Path], folder: Path, owner: str, mend: str
) -> None:
    first_of: dict[str, Path] = {}
    for id_, path in zip(ids, files, strict=True):
        if (first := first_of.setdefault(id_, path)) != path:
            raise InputError(
                f"{owner}: sample {id_!r} has two files, {first.relative_to(folder)} and "
                f"{path.relative_to(folder)}. {mend} Otherwise keep one."
            )
