"""The keys that a table seems to need. An error offers them, and `coopfit init` writes them."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed
from coopfit.io.raw_views import holds_image_paths
from coopfit.io.source import as_list
from coopfit.io.tables import layout, numbers
from coopfit.io.tables.column_names import FEATURE_WORDS, OCCASION_WORDS, names_ids, words
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.id_column import (
    Clues,
    hits,
    id_candidates,
    ids_in,
    outnumbers,
    sample_column,
)
from coopfit.io.tables.id_pattern import rewritten
from coopfit.io.tables.raw_columns import holds_notes, time_columns
from coopfit.io.tables.repeats import FEW_IDS, first_rows, is_constant_within, same_as
from coopfit.plugins import AUTO
from coopfit.study.config.yaml import as_yaml
from coopfit.study.dataset.mismatch import fitting_patterns
from coopfit.study.dataset.series_advice import has_several_rows, series_keys

#: Words in the names of a long table's columns, from the likeliest.
_FEATURE = [*FEATURE_WORDS, "name"]
_VALUE = ["npx", "value", "maxlfq", "lfq", "abundance", "intensity", "concentration", "expression"]
_VALUE += ["quantity", "tpm", "count", "counts", "result", "area", "level"]
#: Rows of units, limits and totals are among this many at either end of a table.
_EDGE_ROWS = 12


@dataclass
class Advice:
    """Keys to add beside a file's path, and the choices that were made among several."""

    keys: dict[str, Any] = field(default_factory=dict)
    choices: list[str] = field(default_factory=list)

    def sentence(self) -> str:
        """What to add to an error, if anything."""
        if not self.keys:
            return ""
        lines = [f"  {key}: {as_yaml(value)}" for key, value in self.keys.items()]
        return "\n".join(
            ["\nIt seems to need these keys beside its `path`:", *lines, *self.choices]
        )


def advise(grid: Grid, known: Collection[str], unlabelled: Collection[str] = ()) -> Advice:
    """What would make a table of features give the `known` samples.

    The `unlabelled` among them have no outcome, and may be controls that are measured often.
    """
    advice = Advice()
    labelled = set(known).difference(unlabelled)
    if not hits(layout.labels(grid), known) or matches_by_counting(grid, known):
        _advise_pattern(grid, known, advice)
        grid = replace(grid, source=grid.source.with_options(**advice.keys))
    body = grid.body()
    found = {column: hits(ids_in(body, column), known) for column in id_candidates(body, Clues())}
    # A column that counts the rows holds any small IDs too, among many more numbers.
    is_count = {column: outnumbers(ids_in(body, column), known) for column in found}
    column = max(
        found, key=lambda each: (not is_count[each] and found[each], found[each]), default=0
    )
    if 2 * found.get(column, 0) <= min(len(known), hits(layout.labels(grid), known)):
        if hits(layout.labels(grid), known):
            _advise_flags(body, advice)
            _advise_controls_in_header(body, labelled, advice)
    elif _is_overlooked(body, column, known):
        advice.keys["id_column"] = body.names[column]
        advice.choices.append(f"{body.names[column]!r} is taken to hold the sample IDs.")
    elif not (_advise_raw_columns(body, column, advice) or _advise_series(body, column, advice)):
        labelled = labelled if hits(ids_in(body, column), labelled) else set(known)
        if not _advise_long(body, column, labelled, advice):
            _advise_edges(body, column, known, labelled, advice)
    return advice


def _is_overlooked(grid: Grid, column: int, known: Collection[str]) -> bool:
    """Whether a column of numbers holds the known IDs, and yet another column is taken."""
    ids = ids_in(grid, column)
    if hits(ids, known) <= 0.8 * min(len(ids), len(known)) or outnumbers(ids, known):
        return False
    with suppress(InputError):
        return not hits(ids_in(grid, sample_column(grid, Clues(known))), known)
    return False


def advise_ids(ids: Collection[str], known: Collection[str]) -> Advice:
    """What would make the IDs of an array, or the names of images, match."""
    patterns = [] if hits(ids, known) else fitting_patterns(sorted(ids), known)
    if not patterns:
        return Advice()
    return Advice({"id_pattern": patterns[0]}, [_taken(patterns, "for the samples")])


def _taken(ranked: list[str], role: str) -> str:
    best, *others = ranked
    return f"{best!r} is taken {role}" + (f"; there is also {listed(others)}." if others else ".")


def matches_by_counting(grid: Grid, known: Collection[str]) -> bool:
    """Whether samples 1 to n are in the header's names, and else only in a count of the rows."""
    if len(grid) < 2 * len(known) or not all(id_.isdecimal() for id_ in known):
        return False
    if any(hits(cells, known) for cells in layout.label_lists(grid, beside=known)):
        return False
    patterns = fitting_patterns(grid.names, known)
    return any(set(rewritten(grid.names, one)) >= set(known) for one in patterns[:1])


def _advise_pattern(grid: Grid, known: Collection[str], advice: Advice) -> None:
    lists = layout.label_lists(grid)
    best, *others = next(filter(None, (fitting_patterns(one, known) for one in lists)), [None])
    if best is None:
        return
    advice.keys["id_pattern"] = best
    advice.choices.append(_taken([best, *others], "for the samples"))
    if re.search("intensity|ibaq", best, re.IGNORECASE) and (grid.values == 0).any():
        advice.keys["missing"] = ["0"]
        advice.choices.append("an intensity of 0 is taken to mean that nothing was quantified.")


def flag_columns(grid: Grid) -> list[str]:
    """The columns that are empty but for a '+', as MaxQuant marks decoys and contaminants."""
    marked = np.flatnonzero(((grid.words == "+")[grid.codes]).any(axis=0))
    return [
        grid.names[column]
        for column in marked.tolist()
        if set(grid.text(column)) == {"+", ""}
        and grid.names[column] not in grid.source.options.drop_rows
    ]


def _advise_flags(grid: Grid, advice: Advice) -> None:
    if flags := flag_columns(grid):
        advice.keys["drop_rows"] = grid.source.options.drop_rows | dict.fromkeys(flags, "+")
        advice.choices.append(f"rows marked '+' in {listed(flags)} are taken to be no features.")


def _advise_controls_in_header(grid: Grid, labelled: Collection[str], advice: Advice) -> None:
    """Columns of numbers that share a name, which is no sample's with an outcome."""
    names = pd.Index(grid.names)
    ids = pd.Index(rewritten(grid.names, grid.source.options.id_pattern))
    twice = names.duplicated() & ~ids.isin(["", *labelled]) & ~grid.wordy.any(axis=0)
    dropped = getattr(grid.source.options, "drop", [])
    if controls := sorted(set(names[twice]).difference(dropped)):
        advice.keys["drop"] = [*dropped, *controls]
        advice.choices.append(
            f"the repeated columns {listed(controls)} are taken to be no samples."
        )


def _rank(name: str, preferred: list[str]) -> tuple[int, int]:
    """Low for a name that is one of these words, and little else."""
    parts = words(name)
    place = next((at for at, word in enumerate(preferred) if word in parts), len(preferred))
    return place, len(parts) if place < len(preferred) else 0


def _advise_series(grid: Grid, sample: int, advice: Advice) -> bool:
    if not (keys := series_keys(grid, sample)):
        return False
    advice.keys |= keys
    time = as_list(keys["time"])
    rest = [name for name in time_columns(grid) if name not in time]
    others = f"; there is also {listed(rest)}" if rest else ""
    advice.choices.append(f"each sample's rows are taken as a series over {listed(time)}{others}.")
    if long := keys.get("long"):
        what = f"a value in {long['value']!r}" if "value" in long else "an event"
        advice.choices.append(
            f"each row is taken as {what}, of the channel in {long['feature']!r}."
        )
    return True


def _advise_raw_columns(grid: Grid, sample: int, advice: Advice) -> bool:
    """Whether the table holds notes alone, or lists several images for a sample."""
    is_bag = has_several_rows(grid, sample)
    images = image_columns(grid, grid.source.path.parent)
    if keys := text_keys(grid, sample):
        advice.choices.append(f"{listed(keys['columns'])} is taken as text, and not as categories.")
    elif is_bag and images:
        keys = {"kind": "images", "columns": images[:1]}
        advice.choices.append(f"{images[0]!r} is taken to hold the paths of images.")
    advice.keys |= keys
    if keys and is_bag:
        _advise_bags(advice)
    return bool(keys)


def _advise_bags(advice: Advice) -> None:
    advice.keys["pool"] = AUTO
    advice.choices.append("each sample's rows are taken as a bag of members, and pooled.")


def _advise_long(grid: Grid, sample: int, known: Collection[str], advice: Advice) -> bool:
    """Whether samples have several rows. If a column tells them apart as features, name it."""
    names = np.array(grid.text(sample), object)
    is_known = pd.Index(ids_in(grid, sample)).isin(list(known))
    whole, grid = grid, grid.take(np.flatnonzero(is_known))
    samples = pd.factorize(names[is_known])[0]
    if len(grid) < 1.5 * (samples.max() + 1):
        return False
    by_sample = first_rows(samples)
    varying = [
        j for j in range(len(grid.names[:100])) if not is_constant_within(grid, j, by_sample)
    ]
    numeric = [j for j in varying if 2 * np.isfinite(grid.values[:, j]).sum() > len(grid)]
    features = [j for j in varying if OCCASION_WORDS.isdisjoint(words(grid.names[j]))]
    features = [j for j in features if j not in numeric or _is_named(grid.names[j], _FEATURE)]
    for feature in sorted(features, key=lambda j: _rank(grid.names[j], _FEATURE)):
        codes, distinct = pd.factorize(np.array(grid.text(feature), object))
        by_pair = first_rows(samples * len(distinct) + codes)
        measured = [j for j in numeric if not is_constant_within(grid, j, first_rows(codes))]
        # A few samples may be measured twice, as those that bridge two plates are.
        twofold = {j: set(names[is_known][~same_as(grid, j, by_pair)]) for j in measured}
        most = FEW_IDS * (samples.max() + 1)
        values = [j for j in measured if j != feature and len(twofold[j]) <= most]
        values.sort(key=lambda j: _rank(grid.names[j], _VALUE))
        if not values or "" in distinct or len(distinct) > 0.9 * len(grid):
            continue
        if len(measured) > 1 and not _is_named(grid.names[values[0]], _VALUE):
            continue  # several features beside a tissue or a side: repeated measures
        chosen = {"sample": sample, "feature": feature, "value": values[0]}
        advice.keys["long"] = {key: grid.names[column] for key, column in chosen.items()}
        for role, among in (("feature", features), ("value", values)):
            ranked = [grid.names[j] for j in dict.fromkeys([chosen[role], *among])]
            advice.choices.append(_taken(ranked, f"as the {role}"))
        twice = pd.DataFrame({0: names, 1: whole.text(feature)}).duplicated().to_numpy()
        if controls := sorted({*names[twice & ~is_known], *twofold[values[0]]} - {""}):
            advice.keys["drop_rows"] = {grid.names[sample]: controls}
            advice.choices.append(
                f"{listed(controls)} has several values of a feature, and is left out. To keep "
                "a sample, leave it only one."
            )
        return True
    named = [grid.names[j] for j in features if _is_named(grid.names[j], _FEATURE)]
    if named and not any(_is_named(grid.names[j], _VALUE) for j in numeric):
        advice.keys["long"] = {"sample": grid.names[sample], "feature": named[0]}
        advice.choices.append(f"each row is taken as an event: 1 for its {named[0]!r}, else 0.")
    elif numeric:
        _advise_bags(advice)
    return True


def _is_named(name: str, preferred: list[str]) -> bool:
    return not set(preferred).isdisjoint(words(name))


def _advise_edges(
    grid: Grid, column: int, known: Collection[str], labelled: Collection[str], advice: Advice
) -> None:
    """Rows above the first sample and below the last, whose labels are unlike any sample's."""
    ids, lines = ids_in(grid, column), grid.origin.lines
    shapes = {re.sub(r"\d+", "0", id_) for id_ in known}
    samples = [row for row, id_ in enumerate(ids) if re.sub(r"\d+", "0", id_) in shapes]
    numeric = np.isfinite(grid.values[samples]).any(axis=0)
    has_words = grid.wordy[:, numeric].any(axis=1)
    # A word among numbered samples, such as 'LOD'. Where samples have names, one is just absent.
    all_numbered = all("0" in shape for shape in shapes)
    no_sample = has_words | np.array([all_numbered and not re.search(r"\d", id_) for id_ in ids])
    above = list(range(max(np.flatnonzero(no_sample[: samples[0]]), default=-1) + 1))
    below = list(range(samples[-1] + 1, len(grid)))
    above = above if lines and len(above) <= _EDGE_ROWS else []
    below = below if lines and len(below) <= _EDGE_ROWS else []
    below = below[max(np.flatnonzero(~no_sample[below]), default=-1) + 1 :]
    header = grid.names
    # Olink's wide sheet has a row of panels above the row of assays.
    naming = [row for row in above if _tells_columns_apart(grid.row_text(row))]
    if naming and not _tells_columns_apart(header):
        advice.keys["header_row"] = lines[naming[0]]
        header = grid.row_text(naming[0])
        above = above[naming[0] + 1 :]
    if above:
        advice.keys["skip_rows"] = [grid.row_label(row) for row in above]
    if below:
        advice.keys["end_at"] = grid.row_label(below[0])
    cells = pd.Series(grid.text(column), dtype=object)
    twice = cells[cells.duplicated() & ~pd.Index(ids).isin(["", *labelled])]
    if controls := sorted(set(twice.drop(above + below, errors="ignore"))):
        advice.keys["drop_rows"] = {header[column]: controls}
    if labels := [*map(grid.row_label, above + below), *controls]:
        advice.choices.append(f"the rows {listed(labels)} are taken to be no samples.")


def _tells_columns_apart(cells: list[str]) -> bool:
    names = [cell for cell in cells if not numbers.is_number(cell)]
    return len(set(names)) > 0.8 * len(cells)


def image_columns(grid: Grid, folder: Path) -> list[str]:
    """Those whose cells are the paths of images that exist, from this folder."""
    named = (j for j in range(len(grid.names[:200])) if holds_image_paths(grid, j))
    cells = {grid.names[j]: [cell for cell in grid.text(j)[:100] if cell] for j in named}
    return [name for name in cells if (folder / cells[name][0].replace("\\", "/")).is_file()]


def notes_columns(grid: Grid, sample: int | None = None) -> list[str]:
    """The columns of free text, beside the IDs in the column `sample`."""
    others = _beside_ids(grid, sample)
    return [grid.names[j] for j in others if holds_notes(grid, j, alone=len(others) == 1)]


def text_keys(grid: Grid, sample: int) -> dict[str, Any]:
    """The keys of a table that holds nothing but notes, or else none."""
    notes = notes_columns(grid, sample)
    others = {grid.names[column] for column in _beside_ids(grid, sample)}.difference(notes)
    if notes and others and has_several_rows(grid, sample):  # they are dated, and of several types
        worded = (name for at, name in enumerate(grid.names) if grid.wordy[:, at].any())
        others -= {*time_columns(grid), *worded}
    if not notes or others:
        return {}
    return {"kind": "text", "columns": notes}


def _beside_ids(grid: Grid, sample: int | None) -> list[int]:
    named = enumerate(grid.names[:200])
    return [column for column, name in named if name and column != sample and not names_ids(name)]
