"""Reading a view's `annotation`: names and sets of its features. See docs/annotation.md."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

from coopfit.errors import listed
from coopfit.io.formats import read_grid
from coopfit.io.source import Source
from coopfit.io.tables.grid import Grid
from coopfit.io.text import clean, open_text, unpacked_suffix
from coopfit.study.config.schema import AnnotationFile
from coopfit.study.dataset import labels
from coopfit.views.annotation import Annotation

_GMT = "gmt"
#: A classifier's confidence in a taxon, as in 'Blautia(100)'.
_CONFIDENCE = re.compile(r"\(\d+(\.\d+)?\)$")
#: What stands in a lineage where the taxon is not known: nothing, a bare 'g__', or a word.
_NO_TAXON = re.compile(r"(\w__)?(unclassified|uncultured|unknown|na)?", re.IGNORECASE)

#: A feature as the file spells it, and a name or a set for it.
Pairs = list[tuple[str, str]]


def read_annotation(view: str, files: list[AnnotationFile], features: list[str]) -> Annotation:
    """A set may list its members by their readable names, so the tables are read first."""
    names: dict[str, str] = {}
    sets: dict[str, dict[str, None]] = {}
    for file in sorted(files, key=_is_gmt):
        source = Source(file.path, file, f"the annotation of view {view!r}")
        known = {feature: [feature] for feature in features}
        for feature, name in names.items():
            known.setdefault(name, []).append(feature)
        named, members = (
            ([], _read_gmt(source)) if _is_gmt(file) else _read_table(source, file, known)
        )
        _require_some(source, [key for key, _ in named + members], known)
        names |= {feature: name for key, name in named for feature in known.get(key, ())}
        for key, name in members:
            if key in known:
                sets.setdefault(name, {}).update(dict.fromkeys(known[key]))
    return Annotation(names, {name: list(own) for name, own in sets.items()})


def holds_sets(path: Path) -> bool:
    """Whether it is named as a GMT file."""
    return unpacked_suffix(path) == f".{_GMT}"


def _is_gmt(file: AnnotationFile) -> bool:
    return file.format == _GMT or holds_sets(file.path)


def _require_some(source: Source, keys: list[str], known: Collection[str]) -> None:
    if not any(key in known for key in keys):
        raise source.error(
            f"it says nothing of the view's features, such as {listed(known, 3)}. It has "
            f"{listed(dict.fromkeys(keys), 3) or 'no entry'}. Give a file that spells them alike, "
            "or add a table that has both spellings."
        )


def _read_gmt(source: Source) -> Pairs:
    """Each line has a set's name, a description and then its members, with tabs between."""
    with source.read_as("a GMT file"):
        lines = [list(map(clean, line.split("\t"))) for line in open_text(source) if line.strip()]
    if not any(len(cells) > 2 for cells in lines):
        raise source.error(
            "it is no GMT file, whose lines have a name, a description and members between tabs."
        )
    return [(member, cells[0]) for cells in lines for member in cells[2:] if member]


def _read_table(
    source: Source, file: AnnotationFile, known: Collection[str]
) -> tuple[Pairs, Pairs]:
    """The features' names, and their sets."""
    grid = read_grid(source)
    key = _key_column(grid, file, known)

    def pairs(column: int) -> Pairs:
        rows = zip(grid.text(key), grid.text(column), grid.missing[:, column], strict=True)
        found = [(feature, cell) for feature, cell, is_empty in rows if not is_empty]
        has_no_header = grid.names[key] in known
        return [(grid.names[key], grid.names[column]), *found] if has_no_header else found

    if file.sets is None:
        return _names(source, pairs(_column_of_names(grid, file, key))), []
    of_sets = pairs(grid.position(file.sets, "sets"))
    named = []
    if file.names is not None:
        named = _names(source, pairs(grid.position(file.names, "names")))
    elif file.level is not None:
        named = _names(source, of_sets)
    members = [(feature, each) for feature, cell in of_sets for each in _sets(cell, file.level)]
    if not members:
        at = "" if file.level is None else f" at `level` {file.level}"
        raise source.error(f"column {file.sets!r} names no set{at}. Check `sets`.")
    features, sets = zip(*members, strict=True)
    return named, list(zip(features, labels.merged(source, file.sets, list(sets)), strict=True))


def _key_column(grid: Grid, file: AnnotationFile, known: Collection[str]) -> int:
    if file.id_column is not None:
        return grid.position(file.id_column, "id_column")
    hits = [len({cell for cell in grid.text(j) if cell in known}) for j in range(len(grid.names))]
    return hits.index(max(hits))


def _column_of_names(grid: Grid, file: AnnotationFile, key: int) -> int:
    if file.names is not None:
        return grid.position(file.names, "names")
    worded = [j for j in range(len(grid.names)) if j != key and grid.wordy[:, j].any()]
    if len(worded) != 1:
        raise grid.source.error(
            "say which column has the features' `names`, or their `sets`. It has "
            f"{listed(grid.names, 20)}."
        )
    return worded[0]


def _names(source: Source, cells: Pairs) -> Pairs:
    """Where most cells are lineages, a feature is named by its last known taxon."""
    if 2 * len(dict(cells)) <= len(set(cells)):
        raise source.error(
            "it gives each feature several names. If they are sets, name their column under `sets`."
        )
    if 2 * sum(cell.count(";") > 1 for _, cell in cells) <= len(cells):
        return cells[::-1]  # of two names the first counts
    return [(feature, name) for feature, cell in cells if (name := _last_taxon(cell))]


def _last_taxon(lineage: str) -> str | None:
    parts = _parts(lineage.rstrip("; "))
    if not (known := _known(parts)):
        return None
    return known[-1] if known[-1] == parts[-1] else f"unclassified {known[-1]}"


def _sets(cell: str, level: int | None) -> list[str]:
    parts = _parts(cell)
    return _known(parts if level is None else parts[level - 1 : level])


def _parts(cell: str) -> list[str]:
    return [_CONFIDENCE.sub("", part.strip()) for part in cell.split(";")]


def _known(taxa: Iterable[str]) -> list[str]:
    return [taxon for taxon in taxa if not _NO_TAXON.fullmatch(taxon)]
