"""The error for a file without the outcome's sample IDs, and the `id_pattern` that mends it."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from coopfit.errors import listed
from coopfit.io.tables import layout
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.id_column import counts_rows, hits
from coopfit.io.tables.id_pattern import PLACE, compiled, rewritten
from coopfit.io.tables.layout import Table
from coopfit.io.view_file import ViewFile
from coopfit.study.config.yaml import as_yaml
from coopfit.views.alignment import explain_mismatch

#: An ID starts and ends beside punctuation, or after the X that R puts before a digit.
_EDGE = re.compile(r"(?<![^\W_])|(?![^\W_])|(?<=^X)(?=\d)")
#: Where each sample has several columns, those of its quantities, from the most processed.
_QUANTITIES = ("lfq", "normali", "tpm", "abundance", "intensity", "quantity", "area", "count")
_NAMES_SEARCHED = 500
_LONGEST_NAME = 300
_PATTERNS_TRIED = 30


def refuse_unmatched(file: ViewFile, known: Collection[str], outcome: Table) -> None:
    """Raise if a table has no known ID in its header or in any column, and show what it has."""
    grid, labels = file.content, file.labels()
    if not isinstance(grid, Grid) or not labels or hits(labels, known):
        return
    if explain_mismatch(labels, known, ""):
        return  # the check of the view's own IDs shows both forms
    name = outcome.grid.source.path.name
    header, *lists = layout.label_lists(grid, beside=known)
    # The names of annotation come first, and those of samples last.
    ends = f"{listed(header[:2])} ... {listed(header[-2:])}" if len(header) > 4 else listed(header)
    column = next(iter(lists), grid.text(0))
    raise file.source.error(
        f"none of its sample IDs is in {name}.\nIts header has {ends}, and its rows are named "
        f"{listed(list(dict.fromkeys(column))[:2])}; {name} has {listed(outcome.ids[:2])}. "
        + _likely_cause(grid, [header, *lists], outcome)
    )


def _likely_cause(grid: Grid, lists: list[list[str]], outcome: Table) -> str:
    ids, beside = set(outcome.ids), outcome.grid
    if any(2 * hits(cells, beside.names) > len(cells) for cells in lists[1:]):
        return "It describes the columns of that table, and is no view. Remove it from `views`."
    for cells in lists:
        if fitting_patterns(cells, ids):
            return "The IDs stand inside longer names."
        if patterns := fitting_patterns(cells, ids, merging=True):
            key = f"subjects: {as_yaml(patterns[0])}"
            return f"It has several samples of each. Set `{key}` under `outcome`."
        if patterns := fitting_patterns(list(outcome.ids), set(cells)):
            return f"Set `id_pattern: {as_yaml(patterns[0])}` under `outcome`."
    for table, where in ((grid, ""), (beside, " under `outcome`")):
        for column in range(min(len(table.names), 3)):
            if counts_rows(table, column):
                return (
                    f"The column {table.names[column]!r} was taken to count rows. If it does hold "
                    f"the sample IDs, name it with `id_column`{where}."
                )
    return (
        "Check that both name the same samples. If one names samples and the other their "
        "subjects, give the table that links them: `subjects: {path: FILE, column: NAME}` under "
        "`outcome`."
    )


def fitting_patterns(
    names: Sequence[str], known: Collection[str], merging: bool = False
) -> list[str]:
    """The patterns that find the most known IDs in these names, the likeliest first.

    With `merging` a pattern may find one ID in several names, as it may for `subjects`.
    """
    names = list(dict.fromkeys(names))
    searched = names[:: len(names) // _NAMES_SEARCHED + 1]
    stem = os.path.commonprefix(list(known))  # noqa: RUF071 - they are no paths
    counts = Counter(pattern for name in searched for pattern in _patterns_for(name, known, stem))
    found = {}
    for pattern, _ in counts.most_common(_PATTERNS_TRIED):
        ids = list(filter(None, rewritten(names, pattern)))
        matched = hits(ids, known)
        # A few IDs among many names are chance, as samples 1 to 20 are among genes g_1 to g_900.
        if matched > 1 and 3 * matched > len(set(ids)) and (merging or len(set(ids)) == len(ids)):
            found[pattern] = matched
    best = [pattern for pattern in found if found[pattern] == max(found.values())]
    alike = {tuple(rewritten(names, p)): p for p in sorted(best, key=_preference, reverse=True)}
    return sorted(alike.values(), key=_preference)


def _preference(pattern: str) -> tuple[int, bool, int, str]:
    text = pattern.casefold()
    quantity = next((at for at, word in enumerate(_QUANTITIES) if word in text), len(_QUANTITIES))
    # New files will lie in another folder.
    in_folder = "/" in pattern and not pattern.startswith("*/")
    return quantity if "/" not in pattern else 0, in_folder, pattern.count("*"), pattern


def _patterns_for(name: str, known: Collection[str], stem: str) -> Iterator[str]:
    """Patterns for the longest known ID in a name: as it stands, and with wildcards.

    All IDs begin with the `stem`, which may stand in the middle of a word.
    """
    if len(name) > _LONGEST_NAME or name in known:
        return
    edges = [edge.start() for edge in _EDGE.finditer(name)]
    edges += [name.find(stem)] if len(stem) > 2 and stem in name else []
    spans = [(a, b) for a in edges for b in edges if a < b and name[a:b] in known]
    longest = max((end - start for start, end in spans), default=0)
    for start, end in (span for span in spans if span[1] - span[0] == longest):
        before, after = name[:start].replace("\\", "/"), name[end:]
        # What varies is a folder, all but the mark beside the ID, or all from the first digit on.
        prefixes = [
            before,
            *_wildcards(before, r".*(/[^/]*)", "*{}"),
            *_wildcards(before, r".+(.)", "*{}"),
            *_wildcards(before, r"(\D+)\d.*(.)", "{}*{}"),
        ]
        suffixes = [
            after,
            *_wildcards(after, r"(\D+)\d.*", "{}*"),
            *_wildcards(after, r"(.).+", "{}*"),
        ]
        for pattern in dict.fromkeys(f"{a}{PLACE}{b}" for a in prefixes for b in suffixes):
            try:
                compiled(pattern)
            except ValueError:  # the name itself holds a *
                continue
            yield pattern


def _wildcards(text: str, kept: str, form: str) -> list[str]:
    part = re.fullmatch(kept, text)
    return [form.format(*part.groups())] if part else []
