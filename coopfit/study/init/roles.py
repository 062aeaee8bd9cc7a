"""Which files are views of the outcome's samples, and the keys that each of them needs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed
from coopfit.io.tables import layout
from coopfit.io.tables.column_names import LABEL_ROW, names_ids
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.id_column import Clues, hits, label_columns
from coopfit.io.tables.id_pattern import rewritten
from coopfit.io.tables.layout import Table, locate
from coopfit.plugins import AUTO
from coopfit.study.dataset import advice
from coopfit.study.dataset.advice import image_columns
from coopfit.study.dataset.files import subjects_in
from coopfit.study.dataset.join import TCGA, Subjects, need_barcodes
from coopfit.study.dataset.mismatch import fitting_patterns
from coopfit.study.dataset.outcome import without_outcome
from coopfit.study.dataset.series_advice import ROWS_PER_SAMPLE
from coopfit.study.init import folders
from coopfit.study.init.outcome import is_clinical, is_subject_list, subject_columns
from coopfit.study.init.parts import Part
from coopfit.views.alignment import distinct_names, explain_mismatch

#: Beside this many columns of numbers, a few of text describe the samples and are no measurements.
_MANY_FEATURES = 20
_UNMATCHED = "has none of the outcome's sample IDs"
#: Two tissues or two visits of the same subjects correlate less than this.
_COPY_CORRELATION = 0.9
_FEWEST_SAMPLES = 8
_FEATURES_COMPARED = 300


@dataclass
class Roles:
    """What the training files are, beside the outcome's.

    Attributes:
        known: the outcome's IDs, and those of its subjects' samples.
        unlabelled: those of them that have no outcome.
        outcome_keys: `subjects` or `id_pattern`, where the views need them to match.
        links: the table that `subjects` names.
        groups: a file that only lists each sample's subject.
        view_keys: the keys that each view needs.
        tables: clinical tables that are no view unasked.
        images_in_outcome: the outcome's table, if it is no view and has a column of images.
    """

    known: set[str]
    unlabelled: set[str]
    outcome_keys: dict[str, Any] = field(default_factory=dict)
    links: Part | None = None
    groups: Part | None = None
    views: dict[str, Part] = field(default_factory=dict)
    view_keys: dict[Part, dict[str, Any]] = field(default_factory=dict)
    tables: list[Part] = field(default_factory=list)
    images_in_outcome: Part | None = None
    guesses: list[str] = field(default_factory=list)


def assign(outcome: Part, table: Table, training: list[Part], used: set[str]) -> Roles:
    """Give a role to each part. `used` are the outcome's own columns."""
    roles = Roles(set(table.ids), without_outcome(table, used))
    listed_images = _folders_in_tables(training)
    others = [part for part in training if part is not outcome and part not in listed_images]
    _link_to_outcome(roles, table, others, training)
    others = [part for part in others if part is not roles.links]
    roles.groups = next((part for part in others if _gives_subjects(part, roles.known)), None)
    roles.tables = [part for part in [roles.links, *others] if part and is_clinical(part)]
    roles.guesses += [
        f"{part} may hold what happened later, so it is no view. The config offers it in a comment."
        for part in roles.tables
        if part.asked
    ]
    others = [part for part in others if part is not roles.groups and part not in roles.tables]
    reasons = {part: _why_no_view(roles, part, training) for part in others}
    views = [part for part in others if not reasons[part]]
    holds_features = bool(table.sample_annotation) and used <= set(table.sample_annotation)
    if outcome.matrix or (holds_features and len(table.grid.names) > len(table.sample_annotation)):
        views = [part for part in training if part is outcome or part in views]
    # With no view left, it is better to show why the files do not match than to go without them.
    views = views or [p for p in others if reasons[p] == _UNMATCHED and "sheet" not in p.keys]
    roles.guesses += [f"{p} {reasons[p]}, so it is left out." for p in others if p not in views]
    views = _without_copies(roles, views) or [outcome]
    if outcome not in views and image_columns(table.grid, outcome.path.parent):
        roles.images_in_outcome = outcome
    names = [name.replace("#", "_") for name in distinct_names(part.name for part in views)]
    roles.views = dict(zip(names, views, strict=True))
    if outcome in views and outcome.grid and not outcome.matrix and not table.transposed:
        _drop_merged(roles, outcome, outcome.grid, table)
    for part in views:
        _drop_annotation(roles, part, used if part is outcome else set())
    return roles


def _gives_subjects(part: Part, known: set[str]) -> bool:
    """Of the known samples. A list that gives those for cells or files is one of members."""
    table = part.table() if is_subject_list(part) else None
    return table is not None and bool(hits(table.ids, known))


def _folders_in_tables(parts: list[Part]) -> list[Part]:
    """The folders of images that a table's column of paths leads into: that column is the view."""
    files = [
        (part.path.parent / cell.replace("\\", "/")).resolve()
        for part in parts
        if part.grid is not None and not part.matrix
        for name in image_columns(part.grid, part.path.parent)
        for cell in part.grid.text(part.grid.names.index(name))[:_FEWEST_SAMPLES]
    ]
    folders = (part for part in parts if part.folder is not None)
    return [part for part in folders if any(file.is_relative_to(part.path) for file in files)]


def _drop_merged(roles: Roles, part: Part, grid: Grid, table: Table) -> None:
    """Where the outcome's rows were merged, its view has only the columns that they agree in."""
    kept = {"", table.id_name, *table.grid.names}
    if len(table.ids) < len(grid) and (varying := [n for n in grid.names if n not in kept]):
        roles.view_keys[part] = {"drop": varying}
        roles.guesses.append(
            f"in {part}, a sample has several rows, and the columns in which they differ are left "
            f"out: {listed(varying)}."
        )


def _without_copies(roles: Roles, views: list[Part]) -> list[Part]:
    """Keep the first form of each assay. A file that the user named stays, with a warning."""
    copies = copies_among(views, roles.view_keys, roles.known)
    for copy, original in copies.items():
        mend = "Keep one: their agreement means nothing." if copy.asked else "It is left out."
        roles.guesses.append(f"{copy} is taken to be {original} in another form. {mend}")
    return [part for part in views if part.asked or part not in copies]


def _link_to_outcome(roles: Roles, table: Table, others: list[Part], training: list[Part]) -> None:
    """Look for what joins the parts that share no ID with the outcome to it."""
    unmatched = [part for part in others if part.labels and not hits(part.labels, roles.known)]
    labels = set().union(*(part.labels for part in unmatched if not is_clinical(part)))
    if not labels:
        return
    subjects = None
    for name in subject_columns(table):  # the outcome is of samples, and a view of their subjects
        cells = set(table.grid.text(table.grid.names.index(name)))
        if 2 * hits(cells, labels) > len(cells):
            subjects = subjects_in(table, name)
    for part in [] if subjects else others:
        if part not in unmatched and (subjects := _links_in(part, labels, roles.known)):
            roles.links = part
            break
    if subjects is None and need_barcodes(labels, roles.known):
        subjects = Subjects(TCGA)
    subjects = subjects or _subjects_by_pattern(unmatched, training, roles.known)
    if subjects is not None:
        roles.outcome_keys["subjects"] = subjects.rule
        roles.known = subjects.related(labels, roles.known)
        where = "in a sample's ID" if subjects.table is None else "of each sample"
        roles.guesses.append(f"{subjects.rule!r} is taken to find the subject {where}.")
    elif len(unmatched) == len(others) and (own := _own_pattern(table, unmatched)):
        roles.outcome_keys["id_pattern"] = own
        roles.known = set(rewritten(table.ids, own)) - {""}
        roles.guesses.append(f"{own!r} is taken to find the views' IDs in the outcome's.")


def _own_pattern(table: Table, views: list[Part]) -> str | None:
    """A pattern that cuts the outcome's IDs, unless they stand whole in the views' names."""
    known = set(table.ids)
    grids = [part.grid for part in views if part.grid and not is_clinical(part)]
    lists = [cells for grid in grids for cells in layout.label_lists(grid, beside=known)]
    if any(fitting_patterns(cells, known) for cells in lists):
        return None
    labels = set().union(*lists, *(part.matrix_ids for part in views)) - {""}
    return next(iter(fitting_patterns(list(table.ids), labels)), None)


def _subjects_by_pattern(
    unmatched: list[Part], training: list[Part], known: set[str]
) -> Subjects | None:
    """A pattern that finds each subject in the IDs of several samples, as in P01_left."""
    matched = [part for part in training if part not in unmatched]
    grids = [part.grid for part in unmatched if part.grid and not _described(part, matched)]
    lists = [cells for grid in grids for cells in layout.label_lists(grid)]
    if any(fitting_patterns(cells, known) for cells in lists):
        return None
    found = [pattern for cells in lists for pattern in fitting_patterns(cells, known, True)]
    return Subjects(found[0]) if found else None


def _links_in(part: Part, samples: set[str], subjects: set[str]) -> Subjects | None:
    """The subjects in a table that has a column of these samples and one of these subjects."""
    if part.grid is None or part.matrix:
        return None
    grid = part.grid
    for column in label_columns(grid, Clues())[:10]:
        cells, name = set(grid.text(column)), grid.names[column]
        if name and 2 * hits(cells, subjects) > min(len(cells), len(subjects)):
            try:
                table = locate(grid, Clues(samples, features=[name]), "samples_in_rows")
            except InputError:
                continue
            if hits(table.ids, samples) > 1:
                return subjects_in(table, name)
    return None


def _described(part: Part, parts: list[Part]) -> Part | None:
    """The table whose features this one has a row for each of."""
    for cells in layout.label_lists(part.grid)[1:] if part.grid is not None else ():
        for other in parts:
            if other is not part and other.grid is not None and not other.matrix:
                names = {*other.grid.names, *other.grid.text(0)}
                if 2 * hits(cells, names) > len(cells):
                    return other
    return None


def _why_no_view(roles: Roles, part: Part, training: list[Part]) -> str:
    """Why a part is left out, or nothing. For a view, note the keys that it needs."""
    grid, known = part.grid, roles.known
    if part.fault and not part.asked and part.lacks_all(known):
        return f"names none of the samples and cannot be read ({part.fault.rstrip('.')})"
    if part.folder is not None:
        _note(roles, part, folders.advise_folder(part.folder, known))
        return ""
    if grid is None or part.matrix:
        _note(roles, part, _advise_cells(part, known) or advice.advise_ids(part.labels, known))
        return ""
    matched = hits(part.labels, known) or explain_mismatch(part.labels, known, "")
    needs = advice.advise(grid, known, roles.unlabelled)
    if not matched:
        views = [one for one in training if hits(one.labels, known)]
        if "id_pattern" not in needs.keys:
            views = [one for one in training if one in views or _has_pattern(one, known)]
        if other := _described(part, views):
            return f"describes the features of {other} (that view can name it as its `annotation`)"
        if not needs.keys and not part.asked:
            return _UNMATCHED
    elif not needs.keys and not part.asked and _repeats_samples(part, known):
        return "has several rows for a sample"
    _note(roles, part, needs)
    return ""


def _advise_cells(part: Part, known: set[str]) -> advice.Advice | None:
    """For a matrix whose rows are cells, the column of its annotation that names their samples."""
    grid = part.grid
    if grid is None or hits(part.labels & set(grid.text(0)), known):
        return None
    found = {name: grid.text(column) for column, name in enumerate(grid.names)}
    best = max(found, key=lambda name: (hits(set(found[name]), known), names_ids(name)))
    samples = set(found[best])
    if 2 * hits(samples, known) <= len(samples) or len(grid) <= ROWS_PER_SAMPLE * len(samples):
        return None
    choice = f"the rows of each {best!r} are taken as a bag, and pooled."
    return advice.Advice({"id_column": best, "pool": AUTO}, [choice])


def _note(roles: Roles, part: Part, needs: advice.Advice) -> None:
    roles.view_keys[part] = needs.keys
    roles.guesses += [f"in {part}, {choice}" for choice in needs.choices]


def _has_pattern(part: Part, known: set[str]) -> bool:
    return part.grid is not None and bool(fitting_patterns(part.grid.names, known))


def _repeats_samples(part: Part, known: set[str]) -> bool:
    """Whether its samples have many rows, as in a log or a timeline. A few repeats are a fault."""
    lists = layout.label_lists(part.grid) if part.grid is not None else []
    found = [[cell for cell in cells if cell in known] for cells in lists]
    best = max(found, key=lambda cells: len(set(cells)), default=[])
    return len(best) > ROWS_PER_SAMPLE * len(set(best))


def _drop_annotation(roles: Roles, part: Part, used: set[str]) -> None:
    keys = roles.view_keys.setdefault(part, {})
    if part.grid is None or part.matrix or keys or len(part.grid.names) < _MANY_FEATURES:
        return
    try:
        table = locate(part.grid, Clues(roles.known))
    except InputError:
        return  # it shows when the config is loaded
    grid = table.grid
    text = 2 * grid.wordy.sum(axis=0) > np.maximum((~grid.missing).sum(axis=0), 1)
    text |= [name in grid.origin.categories for name in grid.names]
    labelling = text | [bool(LABEL_ROW.fullmatch(name)) for name in grid.names]
    names = [grid.names[column] for column in np.flatnonzero(labelling)]
    names = [name for name in names if name not in {*used, *table.sample_annotation}]
    if names and (~labelling).sum() >= max(_MANY_FEATURES, 4 * len(names)):
        keys["drop"] = names
        roles.guesses.append(f"in {part}, {listed(names)} is taken to describe the samples.")


def counterpart(part: Part, tests: list[Part]) -> Part | None:
    """The test file with this one's name, or else with most of its column names."""
    names = set(part.grid.names if part.grid is not None and not part.matrix else ())
    alike = (
        test
        for test in tests
        if test.grid is not None and 2 * len(names & set(test.grid.names)) > max(len(names), 2)
    )
    return next((test for test in tests if test.name == part.name), None) or next(alike, None)


def copies_among(
    parts: list[Part], keys: Mapping[Part, Mapping[str, Any]], known: Collection[str]
) -> dict[Part, Part]:
    """Each table that is an earlier one in another form, with that one."""
    originals: dict[Part, pd.DataFrame] = {}
    copies = {}
    for part in parts if len(parts) > 1 else ():
        numbers = _numbers(part, keys.get(part, {}), known)
        if numbers is None:
            continue
        alike = (other for other, theirs in originals.items() if _are_copies(numbers, theirs))
        if original := next(alike, None):
            copies[part] = original
        else:
            originals[part] = numbers
    return copies


def _numbers(part: Part, keys: Mapping[str, Any], known: Collection[str]) -> pd.DataFrame | None:
    """A table's numbers by sample and feature."""
    if part.grid is None or part.matrix or keys.keys() & {"kind", "long"}:
        return None
    source = part.grid.source.with_options(id_pattern=keys.get("id_pattern"))
    try:
        table = locate(replace(part.grid, source=source), Clues(known))
    except InputError:
        return None  # it shows when the config is loaded
    frame = pd.DataFrame(table.grid.values, table.ids, table.grid.names, copy=False)
    return frame.loc[:, ~frame.columns.duplicated()] if frame.columns.has_duplicates else frame


def _are_copies(ours: pd.DataFrame, theirs: pd.DataFrame) -> bool:
    """Whether both have the same features, and those order the samples alike."""
    samples = ours.index.intersection(theirs.index)
    features = ours.columns.intersection(theirs.columns)
    if ours.shape[1] == theirs.shape[1] > max(2 * len(features), 2):  # renamed, as in 'log_IL6'
        features = ours.columns
        theirs = theirs.set_axis(features, axis=1)
    if len(samples) < _FEWEST_SAMPLES or 2 * len(features) <= min(ours.shape[1], theirs.shape[1]):
        return False
    features = features[:: len(features) // _FEATURES_COMPARED + 1]
    ours = ours.loc[samples, features]
    theirs = theirs.loc[samples, features]
    # Scaling each feature keeps the ranks in a column, and scaling each sample those in a row.
    forms = [(ours, theirs), (ours.rank(axis=1), theirs.rank(axis=1))]
    return any(_typical_correlation(*pair) > _COPY_CORRELATION for pair in forms)


def _typical_correlation(ours: pd.DataFrame, theirs: pd.DataFrame) -> float:
    """The median of the columns' rank correlations, over the cells that both have."""
    both = ours.notna() & theirs.notna()
    ranks = [frame.where(both).rank() for frame in (ours, theirs)]
    first, second = (frame - frame.mean() for frame in ranks)
    spread = np.sqrt((first**2).sum() * (second**2).sum())
    varies = spread > 0
    return float(((first * second).sum()[varies] / spread[varies]).median()) if varies.any() else 0
