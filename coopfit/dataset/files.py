"""Reading the files of the training set or test set, each a clue to the layout of the others."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from coopfit.config.load import Spec
from coopfit.config.schema import Column, OutcomeSection, TestSet
from coopfit.data.alignment import check_overlap
from coopfit.data.samples import PER_SAMPLE
from coopfit.data.views import View
from coopfit.dataset import outcome as outcome_file
from coopfit.dataset.outcome import Target
from coopfit.errors import InputError
from coopfit.io.layout import Clues, Table
from coopfit.io.source import Source, ViewOptions
from coopfit.io.view_file import ViewFile, read_like

#: The key under `outcome` for each per-sample argument of `fit`.
COLUMN_KEYS = {name: name for name in PER_SAMPLE} | {"sample_weight": "weights"}


@dataclass
class StudyFiles:
    """The files of a training set or test set as read, each with its own sample IDs.

    Attributes:
        records: how each view was read.
        columns: groups, weights, offset, strata and folds, each with its file.
        trained: for a test set, the training outcome.
    """

    outcome: OutcomeSection
    views: dict[str, View] = field(default_factory=dict)
    records: dict[str, dict[str, Any]] = field(default_factory=dict)
    target: Target | None = None
    outcome_source: Source | None = None
    columns: dict[str, tuple[pd.Series, Path]] = field(default_factory=dict)
    trained: Target | None = None
    unlabeled: bool = False


def read_training(spec: Spec) -> StudyFiles:
    """Read the outcome and the views."""
    paths = {name: view.path for name, view in spec.views.items() if view.path is not None}
    if spec.outcome is None or len(paths) < len(spec.views):
        raise InputError("A spec needs an `outcome`, and a `path` for each view.")
    found = StudyFiles(spec.outcome, unlabeled=spec.unlabeled)
    references = {key: getattr(spec.outcome, key) for key in COLUMN_KEYS.values()}
    if spec.evaluate and isinstance(spec.evaluate.folds, Column):
        references["folds"] = spec.evaluate.folds
    files = {name: ViewFile.open(name, path, spec.views[name]) for name, path in paths.items()}
    labels = set().union(*(file.labels() for file in files.values()))
    table, target = _read_outcome(found, "outcome", references, labels)
    clues = Clues(set(table.ids), table.id_name)
    # What is predicted, and what merely organises the samples, is no feature of a shared file.
    roles = [(spec.outcome.path, name) for name in outcome_file.outcome_columns(spec.outcome)]
    roles += [(spec.outcome.path, target.name)]
    roles += [(one.path or spec.outcome.path, one.column) for one in references.values() if one]
    for name, path in paths.items():
        file = files.pop(name)
        reserved = [column for home, column in roles if home.samefile(path)]
        view, found.records[name] = file.view(clues, reserved)
        found.views[name] = _matched(view, file.source, table)
    return found


def _read_outcome(
    found: StudyFiles, role: str, references: dict[str, Column | None], labels: set[str]
) -> tuple[Table, Target]:
    outcome = found.outcome
    found.outcome_source = Source(outcome.path, outcome, role)
    used = outcome_file.outcome_columns(outcome)
    table = outcome_file.read_table(found.outcome_source, used, labels)
    found.target = outcome_file.read_target(table, outcome, found.trained)
    for key, reference in references.items():
        if reference is not None:
            values = outcome_file.read_column(reference, key, table)
            found.columns[key] = values, reference.path or outcome.path
    return table, found.target


def _matched(view: View, source: Source, outcome: Table) -> View:
    """The view with IDs that are known to fit the outcome's."""
    name = outcome.grid.source.path.name
    if view.ids is not None:
        check_overlap(view.ids, outcome.ids, str(source), name)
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


def read_test(test: TestSet, training: StudyFiles) -> StudyFiles:
    """Read the test set like the training set."""
    found = StudyFiles(training.outcome, trained=training.target)
    sources = {}
    for name, given in test.views.items():
        own = given.model_dump(include=given.model_fields_set & set(ViewOptions.model_fields))
        record, role = training.records[name], "test view"
        found.views[name] = read_like(name, given.path, record, Clues(), own, role)
        found.records[name] = {"file": given.path.name}
        sources[name] = Source(given.path, given, f"{role} {name!r}")
    named = [view.ids for view in found.views.values() if view.ids is not None]
    if test.outcome is None:
        _without_outcome(found, sources, named)
        return found
    found.outcome = _test_outcome(test, training)
    references = {key: getattr(found.outcome, key) for key in COLUMN_KEYS.values()}
    table, _ = _read_outcome(found, "test outcome", references, set().union(*named))
    found.views = {name: _matched(found.views[name], sources[name], table) for name in sources}
    return found


def _test_outcome(test: TestSet, training: StudyFiles) -> OutcomeSection:
    """The test outcome's own keys, over those of training that name its columns."""
    given, trained = test.outcome, training.outcome
    own = {key: getattr(given, key) for key in given.model_fields_set} if given else {}
    like = {key: getattr(trained, key) for key in ("time", "event", "positive", "missing")}
    if trained.time is None and training.target is not None:
        like["column"] = training.target.name
    for key in ("offset", "strata"):
        if reference := getattr(trained, key):
            like[key] = Column(column=reference.column)
    outcome = OutcomeSection.model_construct(**like | own)
    if outcome.groups is None and trained.groups is not None and trained.groups.path is None:
        source = Source(outcome.path, outcome, "test outcome")
        if outcome_file.has_column(source, trained.groups.column):
            outcome.groups = trained.groups
    return outcome


def _without_outcome(found: StudyFiles, sources: dict[str, Source], named: list[pd.Index]) -> None:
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
