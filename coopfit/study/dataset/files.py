"""Reading the files of the training set or test set, each a clue to the layout of the others."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from coopfit.errors import InputError, listed
from coopfit.io.formats import read_grid
from coopfit.io.source import Source, ViewOptions
from coopfit.io.tables import layout
from coopfit.io.tables.column_names import ENDPOINT
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.id_column import Clues
from coopfit.io.tables.layout import Table
from coopfit.io.view_file import ViewFile
from coopfit.samples.samples import PER_SAMPLE
from coopfit.study.config.load import Spec
from coopfit.study.config.schema import Column, OutcomeSection, TestSet
from coopfit.study.dataset import advice, join
from coopfit.study.dataset import outcome as outcome_file
from coopfit.study.dataset.join import TCGA, Subjects, need_barcodes
from coopfit.study.dataset.labels import CauseKeys
from coopfit.study.dataset.mismatch import refuse_unmatched
from coopfit.study.dataset.new_data import read_like
from coopfit.study.dataset.target import Target
from coopfit.views.alignment import check_overlap
from coopfit.views.view import View

#: The key under `outcome` for each per-sample argument of `fit`.
COLUMN_KEYS = {name: name for name in PER_SAMPLE} | {"sample_weight": "weights"}


@dataclass
class StudyFiles:
    """The files of a training set or test set as read, each with its own sample IDs.

    Attributes:
        records: how each view was read.
        columns: groups, weights, offset, strata and folds, each with its file.
        table: the outcome's file, with a row for each sample.
        trained: for a test set, the training outcome.
        companions: files that readers opened beside those that the config names.
    """

    outcome: OutcomeSection
    views: dict[str, View] = field(default_factory=dict)
    records: dict[str, dict[str, Any]] = field(default_factory=dict)
    table: Table | None = None
    subjects: Subjects | None = None
    columns: dict[str, tuple[pd.Series, Path]] = field(default_factory=dict)
    trained: Target | None = None
    unlabeled: bool = False
    companions: list[Path] = field(default_factory=list)
    cause_keys: CauseKeys = field(default_factory=CauseKeys)


def read_training(spec: Spec) -> StudyFiles:
    """Read the outcome and the views."""
    paths = {name: view.path for name, view in spec.views.items() if view.path is not None}
    if spec.outcome is None or len(paths) < len(spec.views):
        raise InputError("A spec needs an `outcome`, and a `path` for each view.")
    outcome = spec.outcome
    found = StudyFiles(outcome, unlabeled=spec.unlabeled)
    found.cause_keys = CauseKeys(spec.model.cause, spec.model.censored)
    references = {key: getattr(outcome, key) for key in COLUMN_KEYS.values()}
    if spec.holds_out_batches:
        references["folds"] = outcome.batch
    elif spec.evaluate and isinstance(spec.evaluate.folds, Column):
        references["folds"] = spec.evaluate.folds
    files = {name: ViewFile.open(name, path, spec.views[name]) for name, path in paths.items()}
    grid = read_grid(Source(outcome.path, outcome, "outcome"))
    # A table that is matched against itself would find IDs in every column.
    labels = [file.labels() for file in files.values() if not _is_same_table(file, grid)]
    table = _outcome_table(found, grid, labels)
    known = set(table.ids)
    if found.subjects is not None:
        known = found.subjects.related(set().union(*labels), known)
    # What is predicted, and what merely organises the samples, is no feature of a shared file.
    targets = outcome_file.target_columns(table, outcome)
    roles = [(outcome.path, name) for name in targets]
    beside = filter(None, [*references.values(), outcome.subjects])
    roles += [(one.path or outcome.path, one.column) for one in beside]
    sources = {name: file.source for name, file in files.items()}
    unlabelled = outcome_file.without_outcome(table, targets)
    for name, path in paths.items():
        file = files.pop(name)
        reserved = [column for home, column in roles if home.exists() and home.samefile(path)]
        found.views[name], found.records[name] = _read_view(
            file, known, unlabelled, table, reserved
        )
        found.companions += file.origin.companions
    _join(found, table, sources, references)
    return found


def _is_same_sheet(file: ViewFile, grid: Grid) -> bool:
    ours, theirs = file.source, grid.source
    return ours.path.samefile(theirs.path) and ours.options.sheet == theirs.options.sheet


def _is_same_table(file: ViewFile, grid: Grid) -> bool:
    has_its_names = isinstance(file.content, Grid) and file.content.names == grid.names
    return has_its_names and _is_same_sheet(file, grid)


def _outcome_table(found: StudyFiles, grid: Grid, labels: list[set[str]]) -> Table:
    """Find the outcome's IDs, given what each view has, and settle `found.subjects`."""
    given, anywhere = found.outcome.subjects, set().union(*labels)
    used = outcome_file.outcome_columns(found.outcome)
    beside = outcome_file.beside_outcome(found.outcome)
    if given is not None and given.path is not None:
        source = Source(given.path, given, "`subjects`")
        found.subjects = subjects_in(
            outcome_file.read_table(source, [given.column], anywhere), given.column
        )
    elif given is not None and Subjects.is_rule(given.column):
        found.subjects = Subjects(given.column)
    elif given is not None:
        table = outcome_file.located(grid, [*used, given.column], anywhere, beside)
        found.subjects = subjects_in(table, given.column)
        return table
    table = outcome_file.located(grid, used, anywhere, beside)
    if anywhere.isdisjoint(table.ids):  # the views may have samples of its subjects
        subjects = (found.subjects or Subjects(TCGA)).related(layout.labels(grid), anywhere)
        table = outcome_file.located(grid, used, subjects, beside)
    if found.subjects is None and any(need_barcodes(one, set(table.ids)) for one in labels):
        found.subjects = Subjects(TCGA)
    return table


def subjects_in(table: Table, column: str) -> Subjects:
    """The subjects that a column of a table of samples names."""
    position = table.grid.position(column, "subjects")
    cells = pd.Series(table.grid.text(position), table.ids, object)
    return Subjects(column, cells[~table.grid.missing[:, position]].to_dict())


def _read_view(
    file: ViewFile, known: set[str], unlabelled: set[str], outcome: Table, reserved: list[str]
) -> tuple[View, dict[str, Any]]:
    """A view and its record. If it cannot be read, the error offers the keys that it needs."""
    grid = file.content
    try:
        refuse_unmatched(file, known, outcome)
        view, record = file.view(Clues(known, outcome.id_name), reserved)
        if view.ids is not None:
            name = outcome.grid.source.path.name
            check_overlap(view.ids, pd.Index(sorted(known)), str(file.source), name)
    except InputError as error:
        if isinstance(grid, Grid) and file.options.is_raw:
            raise
        if isinstance(grid, Grid):
            needs = advice.advise(grid, known, unlabelled)
            raise InputError(f"{error}{needs.sentence()}") from None
        needs = advice.advise_ids(file.labels(), known)
        of_obs = file.options.pool and file.found is None and not file.options.id_column
        mend = " Name the column of the members' samples with `id_column`." * bool(of_obs)
        raise InputError(f"{error}{needs.sentence() or mend}") from None
    _warn_of_doubts(file, record, outcome)
    return view, record


def _warn_of_doubts(file: ViewFile, record: dict[str, Any], outcome: Table) -> None:
    grid = file.content
    endpoints = list(filter(ENDPOINT.fullmatch, record["columns"] or ()))
    if endpoints and file.options.columns is None:
        file.source.warn(
            f"its features {listed(endpoints)} record what happened later. Name those that are "
            "known before the outcome under `columns`."
        )
    if isinstance(grid, Grid) and record["transposed"] and (flags := advice.flag_columns(grid)):
        file.source.warn(
            f"features that are marked '+' in {listed(flags)} are kept. If they are decoys or "
            f"contaminants, set `drop_rows: {{{flags[0]}: '+'}}`."
        )
    is_settled = file.options.id_column or file.options.id_pattern or file.options.orientation
    if (
        isinstance(grid, Grid)
        and not is_settled
        and advice.matches_by_counting(grid, set(outcome.ids))
    ):
        file.source.warn(
            f"its samples are matched by {record['id_name']!r}, which seems only to count its "
            "rows, while its header names them too. Set `id_pattern`, or confirm with `id_column`."
        )
    if outcome.numbered and record.get("numbered") and not _is_same_sheet(file, outcome.grid):
        file.source.warn(
            "it has row numbers and no sample IDs, and is matched with the outcome by those. "
            "Add IDs to both files, or confirm the column with `id_column`."
        )


def _join(
    found: StudyFiles,
    table: Table,
    sources: dict[str, Source],
    references: dict[str, Column | None],
) -> None:
    """Bring the views and the outcome to the same IDs, and read the columns beside the outcome."""
    subjects = found.subjects
    views = {name: _identified(view, sources[name], table) for name, view in found.views.items()}
    if subjects is not None:
        views, spread = join.by_sample(views, found.records, subjects, table)
        table = spread or table
    for name, view in views.items():
        check_overlap(pd.Index(view.ids), table.ids, str(sources[name]), found.outcome.path.name)
    found.views = join.with_zeros(views, found.records, table.ids)
    found.table = table
    samples = list(dict.fromkeys([*table.ids, *join.all_ids(views.values())]))
    known = set(samples if subjects is None else subjects.related((), samples))
    for key, reference in references.items():
        if reference is None:
            continue
        home = table
        if reference.path is not None:
            source = Source(reference.path, reference, f"`{key}`")
            home = outcome_file.read_table(source, [reference.column], known)
            home = home if subjects is None else subjects.spread_table(home, samples)
            check_overlap(home.ids, table.ids, str(source), found.outcome.path.name)
        values = outcome_file.read_column(home, reference.column, key)
        found.columns[key] = values, reference.path or found.outcome.path
    if subjects is not None and "groups" not in found.columns:
        groups = {id_: id_ for id_ in table.ids} | subjects.of(samples)
        found.columns["groups"] = pd.Series(groups, dtype=object), found.outcome.path


def _identified(view: View, source: Source, outcome: Table) -> View:
    """The view with IDs: its own, or else the outcome's."""
    name = outcome.grid.source.path.name
    if view.ids is not None:
        return view
    if len(view) != len(outcome.ids):
        raise source.error(
            f"it has {len(view)} rows and no sample IDs, and {name} has {len(outcome.ids)} rows. "
            "List its IDs, one a line, in a text file, and name that file under `ids`."
        )
    source.warn(
        f"it has no sample IDs, so its rows are taken to be those of {name}. Else set `ids`."
    )
    return replace(view, ids=outcome.ids)


def read_test(test: TestSet, training: StudyFiles, trained: Target) -> StudyFiles:
    """Read the test set like the training set."""
    found = StudyFiles(training.outcome, subjects=training.subjects, trained=trained)
    sources = {}
    for name, given in test.views.items():
        own = given.model_dump(include=given.model_fields_set & set(ViewOptions.model_fields))
        record = training.records[name]
        found.views[name], file = read_like(name, given.path, record, Clues(), own, "test view")
        found.records[name] = file.record() | {"id_name": record.get("id_name")}
        found.companions += file.origin.companions
        sources[name] = file.source
    if test.outcome is None:
        if found.subjects is not None:
            found.views, _ = join.by_sample(found.views, found.records, found.subjects, None)
        _without_outcome(found, sources)
        found.views = join.with_zeros(found.views, found.records, ())
        return found
    found.outcome = _test_outcome(test, training, trained)
    grid = read_grid(Source(found.outcome.path, found.outcome, "test outcome"))
    labels = [set(view.ids) for view in found.views.values() if view.ids is not None]
    references = {key: getattr(found.outcome, key) for key in COLUMN_KEYS.values()}
    _join(found, _outcome_table(found, grid, labels), sources, references)
    return found


def _test_outcome(test: TestSet, training: StudyFiles, target: Target) -> OutcomeSection:
    """The test outcome's own keys, over those of training that name its columns."""
    given, trained = test.outcome, training.outcome
    own = {key: getattr(given, key) for key in given.model_fields_set} if given else {}
    like = {key: getattr(trained, key) for key in ("time", "event", "positive", "missing")}
    like["number_rows"] = trained.number_rows
    if given is not None and (trained.start or trained.row_id):
        # A cohort to test on may well have one row for each subject, from the beginning.
        names = {*read_grid(Source(given.path, given, "test outcome")).names}
        like["start"] = trained.start if trained.start in names else None
        like["row_id"] = trained.row_id if names >= {*(trained.row_id or ())} else None
    if trained.time is None:
        like["column"] = target.name
    if trained.subjects is not None and trained.subjects.path is None:
        like["subjects"] = trained.subjects
    for key in ("offset", "strata"):
        if reference := getattr(trained, key):
            like[key] = Column(column=reference.column)
    outcome = OutcomeSection.model_construct(**like | own)
    for key in ("groups", "batch") if test.batch is None else ("groups",):
        reference = getattr(trained, key)
        if getattr(outcome, key) is None and reference is not None and reference.path is None:
            source = Source(outcome.path, outcome, "test outcome")
            if outcome_file.has_column(source, reference.column):
                setattr(outcome, key, reference)
    return outcome


def _without_outcome(found: StudyFiles, sources: dict[str, Source]) -> None:
    named = [view.ids for view in found.views.values() if view.ids is not None]
    for key in ("offset", "strata"):
        if getattr(found.outcome, key):
            raise InputError(
                f"test: the model needs `{key}` for the test samples too. "
                "Give a `test.outcome` file that holds it."
            )
    for name, view in found.views.items():
        if view.ids is None and (len(sources) > 1):
            raise sources[name].error("it has no sample IDs. Name a file of them under `ids`.")
        if view.ids is None:
            found.views[name] = replace(view, ids=pd.RangeIndex(1, len(view) + 1, name="row"))
        elif others := [ids for ids in named if ids is not view.ids]:
            rest = others[0].append(others[1:]).unique()
            check_overlap(view.ids, rest, str(sources[name]), "the other test views")
