"""Reading everything that a spec names, and aligning it by sample ID."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed, warn
from coopfit.io.formats import arrays, images
from coopfit.io.source import Source, TableOptions, ViewOptions, as_list
from coopfit.io.tables.id_column import Clues
from coopfit.io.tables.layout import Table
from coopfit.options import ConfigSection
from coopfit.samples.samples import Samples, related, warn_of_shared
from coopfit.study.config import examples
from coopfit.study.config.load import Spec
from coopfit.study.dataset import join
from coopfit.study.dataset import outcome as outcome_file
from coopfit.study.dataset.annotation import read_annotation
from coopfit.study.dataset.dataset import Dataset, overlap_table
from coopfit.study.dataset.files import (
    COLUMN_KEYS,
    StudyFiles,
    read_test,
    read_training,
    subjects_in,
)
from coopfit.study.dataset.join import TCGA, Subjects, normal_tissue
from coopfit.study.dataset.new_data import read_like
from coopfit.study.dataset.subgroups import read_subgroups
from coopfit.study.dataset.target import Target, read_target, warn_of_lost_times
from coopfit.views.alignment import check_overlap, warn_of_unmatched
from coopfit.views.annotation import Annotation
from coopfit.views.view import View
from coopfit.views.views import Views, stored

_ANALYSED = "Analysed"


def load_dataset(spec: Spec) -> Dataset:
    """Read and align a spec's data. Whatever is left out is told in a `DataWarning`."""
    if spec.example is not None:
        return _from_example(spec, examples.make(spec.example, spec.seed))
    found = read_training(spec)
    dataset, target = _aligned(found, spec.samples == "complete")
    files = [*_files(spec), *found.companions]
    subgroups = spec.evaluate.subgroups or [] if spec.evaluate else []
    dataset = replace(
        dataset,
        subgroups=read_subgroups(subgroups, found, dataset.X.ids),
        annotations=_annotations(spec, found.views),
    )
    test = None
    if spec.test is not None and target is not None:
        held_out = read_test(spec.test, found, target)
        test, _ = _aligned(held_out, complete=False)
        if test.y is not None:
            test = replace(test, subgroups=read_subgroups(subgroups, held_out, test.X.ids))
        if spec.test.batch is not None:
            test.fit_params["batch"] = np.full(len(test.X), spec.test.batch, object)
        warn_of_shared(
            Samples(dataset.X, groups=dataset.fit_params.get("groups")),
            Samples(test.X, groups=test.fit_params.get("groups")),
            by_id=not found.outcome.number_rows,
        )
        files += held_out.companions
    if spec.unlabeled:
        dataset.fit_params.update(_unlabeled(found, test, spec.samples == "complete"))
    return replace(dataset, test=test, files=list(dict.fromkeys(files)))


def _from_example(spec: Spec, example: examples.Example, prefix: str = "sample") -> Dataset:
    X = example.X({name: view.kind for name, view in spec.views.items()}, prefix)
    overlap = overlap_table(stored(X), {}, X.ids, X.ids)
    test = _from_example(spec, example.test, "test") if example.test else None
    y = example.y.set_axis(X.ids) if example.type == "survival" else example.y
    outcome = {"name": example.outcome, "type": example.type, "positive": example.positive}
    return Dataset(
        X,
        y,
        {},
        overlap=overlap,
        test=test,
        provenance={"outcome": outcome},
        flow={_ANALYSED: len(X)},
    )


def _annotations(spec: Spec, views: Mapping[str, View]) -> dict[str, Annotation]:
    found = {}
    for name, section in spec.views.items():
        if section.annotation is None:
            continue
        if not (columns := views[name].columns):
            raise InputError(
                f"view {name!r} has no named columns to annotate. Remove `annotation`."
            )
        found[name] = read_annotation(name, as_list(section.annotation), columns)
    return found


def _flow(
    table: Table | None, labelled: pd.Index, measured: pd.Index, used: pd.Index
) -> dict[str, int]:
    """Each step that leaves samples out counts only those that the earlier ones kept."""
    if table is None:
        return {_ANALYSED: len(used)}
    with_views = int(labelled.isin(measured).sum())
    return {
        "In the outcome's file": len(table.ids) + table.grid.origin.n_dropped,
        "Left out: marked to be dropped": table.grid.origin.n_dropped,
        "Left out: no outcome": len(table.ids) - len(labelled),
        "Left out: in no view": len(labelled) - with_views,
        "Left out: lacking some view": with_views - len(used),
        _ANALYSED: len(used),
    }


def _joined(views: Mapping[str, View], ids: pd.Index) -> Views:
    return Views({name: view.on(ids) for name, view in views.items()})


def _presence(views: Mapping[str, View]) -> pd.DataFrame:
    """Which sample has which view, sorted by ID."""
    has = {name: pd.Series(view.present(), view.ids) for name, view in views.items()}
    present = pd.DataFrame(has).eq(True).sort_index()
    return present[present.any(axis=1)]


def _labelled(found: StudyFiles) -> pd.Index:
    """The samples that have an outcome."""
    if found.table is None:
        return pd.Index([])
    return found.table.ids[outcome_file.is_labelled(found.table, found.outcome)]


def _aligned(found: StudyFiles, complete: bool) -> tuple[Dataset, Target | None]:
    present, labelled = _presence(found.views), _labelled(found)
    ids, target = present.index, None
    if (table := found.table) is not None:
        measured = table.take(np.flatnonzero(table.ids.isin(ids)))
        warn_of_lost_times(measured, found.outcome, found.cause_keys, found.trained)
        ids = _usable(present, labelled, table, found, complete)
        target = read_target(table, found.outcome, found.trained, ids, found.cause_keys)
    columns = {
        key: outcome_file.values_for(values, ids, key, path)
        for key, (values, path) in found.columns.items()
    }
    y: Any = None
    if target is not None:
        y = target.y.loc[ids]
        y = y if target.type == "survival" else y.to_numpy()
    known = target or found.trained
    outcome = {key: getattr(known, key) for key in ("name", "type", "positive")}
    if known is not None and known.order is not None:
        outcome["levels"] = known.order
    if found.subjects is not None:
        rule = found.subjects.rule
        outcome["subjects"] = {"rule" if found.subjects.table is None else "column": rule}
        if rule == TCGA and target and 0 < len(normal := normal_tissue(ids)) < len(ids):
            warn(
                f"{len(normal)} sample(s) are normal tissue, and are used beside the tumours: "
                f"{listed(normal)}. To keep primary tumours only, set `id_pattern: '*-01'`, or "
                "leave these out with `drop`."
            )
    dataset = Dataset(
        _joined(found.views, ids),
        y,
        {name: columns[key] for name, key in COLUMN_KEYS.items() if key in columns},
        overlap=overlap_table(found.views, found.records, labelled, ids),
        folds=columns.get("folds"),
        provenance={"outcome": outcome, "views": found.records},
        causes=known.causes if known else None,
        flow=_flow(table, labelled, present.index, ids),
    )
    return dataset, target


def _usable(
    present: pd.DataFrame, labelled: pd.Index, table: Table, found: StudyFiles, complete: bool
) -> pd.Index:
    """The samples that have an outcome and enough views."""
    where = table.grid.source
    if not len(labelled):
        columns = listed(outcome_file.target_columns(table, found.outcome))
        raise where.error(f"no sample has an outcome: {columns} is empty.")
    mend = "" if found.trained else " `unlabeled: true` lets them inform the agreement."
    warn_of_unmatched(labelled, present.index, str(where), None if found.unlabeled else mend)
    present = present[present.index.isin(labelled)]
    if empty := [name for name in present if not present[name].any()]:
        raise InputError(f"{where}: no sample with an outcome has a value in view {listed(empty)}.")
    whole = present.all(axis=1)
    if complete and not whole.any():
        raise InputError("`samples: complete` leaves no sample: none has every view. Remove it.")
    if complete and not whole.all():
        lacking = present.index[~whole]
        warn(f"`samples: complete` leaves out {len(lacking)} sample(s): {listed(lacking)}.")
    return present.index[whole] if complete else present.index


def _unlabeled(found: StudyFiles, test: Dataset | None, complete: bool) -> dict[str, Any]:
    """The samples without an outcome, but none that is, or might be, of a held-out subject."""
    present = _presence(found.views)
    ids = present.index[present.all(axis=1)] if complete else present.index
    ids = ids[~ids.isin(_labelled(found))]
    subjects = test and test.fit_params.get("groups")
    groups = found.columns["groups"][0] if "groups" in found.columns else None
    if groups is not None:
        if len(unknown := ids[~ids.isin(groups.index)]):
            warn(
                f"`unlabeled`: {len(unknown)} sample(s) have no `groups` value and are left out, "
                f"as they might be of a held-out subject: {listed(unknown)}. List their subjects."
            )
        if test is not None and "groups" not in test.fit_params:
            subjects = groups[groups.index.isin(test.X.ids)]
            if len(subjects) < len(test.X):
                warn(
                    "`unlabeled`: the test set has no `groups`, so samples of its subjects cannot "
                    "be kept out of training. Give `groups` under `test.outcome`."
                )
    ours = ids, None if groups is None else groups.astype(object).reindex(ids)
    held_out = related(len(ids), ours, (test and test.X.ids, subjects))
    if held_out.any():
        warn(f"`unlabeled`: samples of test subjects are left out: {listed(ids[held_out])}.")
    ids = ids[~held_out & (True if groups is None else ids.isin(groups.index))]
    if not len(ids):
        warn("`unlabeled` is on, but there is no usable sample without an outcome.")
        return {}
    subject = {} if groups is None else {"unlabeled_groups": groups.loc[ids].to_numpy()}
    return {"unlabeled": _joined(found.views, ids), **subject, **_unlabeled_batch(found, ids)}


def _unlabeled_batch(found: StudyFiles, ids: pd.Index) -> dict[str, np.ndarray]:
    if "batch" not in found.columns:
        return {}
    batch, _ = found.columns["batch"]
    if len(unknown := ids[~ids.isin(batch.index)]):
        warn(
            f"`unlabeled`: {len(unknown)} sample(s) have no `batch`, so no sample without an "
            f"outcome is corrected for batches: {listed(unknown)}. List their batches."
        )
        return {}
    return {"unlabeled_batch": batch.loc[ids].to_numpy()}


def _files(section: object) -> Iterator[Path]:
    if isinstance(section, dict | list):
        for part in section.values() if isinstance(section, dict) else section:
            yield from _files(part)
    elif isinstance(section, ConfigSection):
        if isinstance(path := getattr(section, "path", None), Path):  # not a plugin's option
            yield from images.image_files(path) if path.is_dir() else [path]
            if isinstance(section, ViewOptions) and (ids := arrays.ids_file(path, section)):
                yield ids
        yield from _files(dict(section))


def load_views(
    paths: Mapping[str, Path],
    provenance: Mapping[str, Any],
    feature_names: Mapping[str, Any],
    subjects: Subjects | None = None,
) -> Views:
    """New samples for a fitted model, read as its training files were."""
    subjects = subjects or load_subjects(provenance, None)
    views: dict[str, View] = {}
    trained = {name: provenance.get("views", {}).get(name, {}) for name in paths}
    records = {}
    for name, path in paths.items():
        ids = set(join.all_ids(views.values()))
        clues = Clues(ids, features=set(map(str, feature_names.get(name, ()))))
        views[name], file = read_like(name, Path(path), trained[name], clues, {}, "view")
        records[name] = file.record() | {"id_name": trained[name].get("id_name")}
    if any(view.ids is None for view in views.values()) and len(views) > 1:
        warn(
            "an array without sample IDs is matched with the other views by position. "
            "List its IDs, one a line, in NAME.ids.txt beside NAME.npy."
        )
    if subjects is None:
        _refuse_unlinked(views, provenance)
    else:
        views, _ = join.by_sample(views, records, subjects, None)
    listing = [name for name in views if records[name].get("zero_for_absent_samples")]
    for name in listing:  # zeros would hide that no ID matches
        others = pd.Index(join.all_ids(view for other, view in views.items() if other != name))
        if len(others) and not others.isin(views[name].ids).any():
            check_overlap(pd.Index(views[name].ids), others, f"view {name!r}", "the other views")
    views = join.with_zeros(views, records, ())
    for name in listing:
        if count := records[name]["samples_without_rows"]:
            warn(f"view {name!r} has no row for {count} sample(s), which count as all 0.")
    return Views(views)


def load_subjects(provenance: Mapping[str, Any], given: tuple[str, Path] | None) -> Subjects | None:
    """The subjects of new samples: from a column and its file, or by the rule of training."""
    if given is None:
        rule = provenance.get("outcome", {}).get("subjects", {}).get("rule")
        return rule and Subjects(rule)
    column, path = given
    source = Source(path, TableOptions(), "--subjects")
    return subjects_in(outcome_file.read_table(source, [column], ()), column)


def _refuse_unlinked(views: Mapping[str, View], provenance: Mapping[str, Any]) -> None:
    records = provenance.get("views", {})
    of_subjects = [name for name in views if records.get(name, {}).get("by_subject")]
    theirs = join.all_ids(views[name] for name in of_subjects)
    others = join.all_ids(view for name, view in views.items() if name not in of_subjects)
    if theirs and others and set(theirs).isdisjoint(others):
        raise InputError(
            f"view {listed(of_subjects)} lists subjects, and the others their samples. "
            "Give the table that links them, as --subjects COLUMN=FILE."
        )


def load_column(
    path: Path,
    column: str,
    ids: pd.Index,
    numeric: bool,
    subjects: Subjects | None = None,
    key: str = "strata",
) -> np.ndarray:
    """The offset (`numeric`) of new samples, or their labels under `key`."""
    key = "offset" if numeric else key
    source = Source(Path(path), TableOptions(), key)
    known = set(ids) if subjects is None else subjects.related((), ids)
    table = outcome_file.read_table(source, [column], known)
    table = table if subjects is None else subjects.spread_table(table, ids)
    check_overlap(table.ids, ids, str(source), "the views")
    values = outcome_file.read_column(table, column, key)
    return outcome_file.values_for(values, ids, key, source.path)
