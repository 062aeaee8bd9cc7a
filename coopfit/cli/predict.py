"""`coopfit predict`: a saved model applied to new files."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coopfit.cli import terminal
from coopfit.errors import AbsentColumnsError, InputError, did_you_mean, listed, warn, within
from coopfit.estimators.base import model_of, provenance_of
from coopfit.estimators.classifier import CooperativeClassifier
from coopfit.estimators.load import Estimator, load
from coopfit.estimators.survival import CooperativeSurvival
from coopfit.io.output import csv_bytes, refuse_to_replace_inputs, write_atomically
from coopfit.model.conformal import checked_level
from coopfit.model.explanation.reasons import explanation_of
from coopfit.model.heads.classes import ClassHead
from coopfit.model.heads.survival import SurvivalHead
from coopfit.model.model import Model
from coopfit.plugins import AUTO
from coopfit.preprocessing.steps.batch import BatchCorrection
from coopfit.report import model_files
from coopfit.samples.gather import for_prediction
from coopfit.samples.samples import Samples
from coopfit.scores.predictions import prediction_table
from coopfit.study.dataset.load import load_column, load_subjects, load_views
from coopfit.views.views import Views
from coopfit.workers import one_thread


def predict(
    model_file: Path,
    views: list[str],
    out: Path,
    *,
    method: str | None = None,
    trust: bool = False,
    absent_columns: str | None = None,
    offset: str | None = None,
    strata: str | None = None,
    subjects: str | None = None,
    batch: str | None = None,
    explain: Path | None = None,
    times: list[float] | None = None,
    level: float | None = None,
    by_class: bool = False,
    overwrite: bool = False,
) -> None:
    """Write a row per sample. Views are given as NAME=FILE, and the others as COLUMN=FILE."""
    model_file = model_files.model_file(model_file, method)
    model = load(model_file, trust=trust)
    if absent_columns is not None:
        model.set_params(absent_columns=absent_columns)
    paths = _view_files(views, list(model.feature_names_), provenance_of(model).get("views", ()))
    flags = {"offset": offset, "strata": strata, "subjects": subjects}
    if batch and "=" in batch:
        flags["batch"] = batch
    columns = {flag: _pair(text, f"--{flag}", "COLUMN") for flag, text in flags.items() if text}
    _check_flags(model, columns, times)
    if by_class and (level is None or not isinstance(model, CooperativeClassifier)):
        raise InputError(
            "--by-class is for a classifier's sets of classes. Give it with --interval LEVEL, "
            "or leave it out."
        )
    if level is not None:
        _check_interval(model, model_file, level)
    inputs = [model_file, *paths.values(), *(path for _, path in columns.values())]
    if explain is not None and explain.resolve() == out.resolve():
        raise InputError("--explain and --out name one file. Give each its own.")
    refuse_to_replace_inputs([out, *filter(None, [explain])], inputs)
    fitted = model_of(model)
    provenance = _with_kinds(provenance_of(model), model)
    linked = load_subjects(provenance, columns.pop("subjects", None))
    X = load_views(paths, provenance, model.feature_names_, linked)
    values: dict[str, Any] = {"batch": batch} | {
        flag: load_column(path, column, X.ids, flag == "offset", linked, flag)
        for flag, (column, path) in columns.items()
    }
    samples = for_prediction(X, values)
    if samples.batch is not None:
        _tell_of_batches(fitted, samples.batch)
    try:
        table = prediction_table(fitted, samples, list(model.feature_names_))
    except AbsentColumnsError as error:
        raise AbsentColumnsError(error.cause, "--absent-columns") from error
    table.insert(0, "sample_id", samples.names)
    if level is not None:
        table = table.join(_plausible(fitted, samples, level, by_class))
    if times and isinstance(model, CooperativeSurvival):
        table = table.join(_survival(model, X, times, values))
    table["filled"] = fitted.predictor.share_filled(samples)
    files = {"--out": (out, csv_bytes(table))}
    if explain is not None:
        files["--explain"] = explain, csv_bytes(_reasons(fitted, samples))
    for flag, (path, content) in files.items():
        _refuse_to_replace(flag, path, content, overwrite)
    for path, content in files.values():
        write_atomically(path, content)
    terminal.show_predicted(table, out)
    if explain is not None:
        terminal.say(f"Wrote their reasons to {explain}.")


def _tell_of_batches(model: Model, batch: np.ndarray) -> None:
    """One word after --batch is a label, and may well have been meant as a column."""
    found = (steps.find(BatchCorrection) for steps in model.predictor.steps.values())
    corrections = list(filter(None, found))
    if not corrections:
        warn("--batch changes nothing: no view of this model has `batch` in its `preprocess`.")
        return
    is_new = np.all([each.places(batch) < 0 for each in corrections], axis=0)
    if is_new.any() and (known := corrections[0].labels):
        warn(
            f"--batch: {listed(pd.unique(batch[is_new]))} is taken as a new batch, beside "
            f"{listed(known)} of training. For a column of labels, give --batch COLUMN=FILE."
        )


def _with_kinds(provenance: dict[str, Any], model: Estimator) -> dict[str, Any]:
    """A model that was fitted in Python has no record of files, but knows what its views hold."""
    records = dict(provenance.get("views", {}))
    for view, codebook in model_of(model).predictor.codebooks.items():
        if codebook.encoding is not None and view not in records:
            form = codebook.encoding.form
            options = {"kind": form.members or form.kind, "pool": AUTO if form.members else None}
            records[view] = {"options": options, "channels": form.channels}
    return provenance | {"views": records}


def _pair(text: str, flag: str, what: str) -> tuple[str, Path]:
    name, _, file = text.partition("=")
    if not name or not file:
        raise InputError(f"{flag} {text}: write it as {flag} {what}=FILE.")
    return name, Path(file).expanduser()


def _view_files(views: list[str], known: list[str], of_study: Collection[str]) -> dict[str, Path]:
    """A reference needs only some of its study's views, and passes over the others."""
    paths = {}
    for text in views:
        name, path = _pair(text, "--view", "NAME")
        if name not in known and name not in of_study:
            raise InputError(f"The model has no view {name!r}. {did_you_mean(name, known)}")
        if name in paths:
            raise InputError(f"--view {name} is given twice. Give each view one file.")
        paths[name] = path
    if not (needed := {name: path for name, path in paths.items() if name in known}):
        raise InputError(f"Give --view NAME=FILE for the model's views: {listed(known, 20)}.")
    return needed


def _check_flags(model: Estimator, columns: dict[str, Any], times: list[float] | None) -> None:
    if (times or "strata" in columns) and not isinstance(model, CooperativeSurvival):
        raise InputError("--time and --strata are for survival models. Leave them out.")
    if not all(0 <= time < np.inf for time in times or []):
        raise InputError("--time takes a time of 0 or more, in the unit used in training.")
    if "strata" in columns and not times:
        raise InputError("--strata changes only survival probabilities. Add --time T to get them.")
    head = model_of(model).head
    if times and isinstance(head, SurvivalHead) and head.strata and "strata" not in columns:
        raise InputError("The model has a baseline hazard per stratum. Add --strata COLUMN=FILE.")


def _check_interval(model: Estimator, file: Path, level: float) -> None:
    checked_level(level, "--interval")
    if isinstance(model, CooperativeSurvival):
        raise InputError("--interval is for numbers, counts and classes. For survival use --time.")
    with within(file):
        model_of(model).head.held_out()


def _plausible(model: Model, samples: Samples, level: float, by_class: bool) -> pd.DataFrame:
    found = model.plausible(samples, level, by_class)
    if not isinstance(model.head, ClassHead):
        return pd.DataFrame(found, columns=["lower", "upper"])
    names = model.head.classes.astype(str)
    return pd.DataFrame({"plausible": [";".join(names[row]) for row in found]})


def _survival(
    model: CooperativeSurvival, X: Views, times: list[float], values: dict[str, Any]
) -> pd.DataFrame:
    times = sorted(set(times))
    curves = {"survival": model.predict_survival(X, times=times, **values)}
    for cause in model.causes_ if len(model.causes_) > 1 else ():
        curves[f"incidence_{cause}"] = model.predict_incidence(X, times, cause, **values)
    columns = [f"{name}_{time:.12g}" for name in curves for time in times]
    return pd.DataFrame(np.hstack(list(curves.values())), columns=columns)


def _reasons(model: Model, samples: Samples) -> pd.DataFrame:
    """A row per sample, and with more than two classes per class. Columns read VIEW:FEATURE."""
    head = model.head
    with one_thread():
        found = explanation_of(model.predictor, model.predictor.designs(samples))
    names = [f"{view}:{feature}" for view, feature in found.features]
    by_class = (
        head.output_classes or [None],
        head.for_users(found.constant),
        head.for_users(found.parts),
    )
    tables = []
    for label, constant, parts in zip(*by_class, strict=True):
        first = pd.DataFrame({"sample_id": samples.names, "class": label, "constant": constant})
        own = pd.DataFrame(parts + 0.0, columns=names)  # adding zero turns -0.0 into 0.0
        tables.append(pd.concat([first, own], axis=1))
    table = pd.concat(tables).sort_index(kind="stable")
    return table.drop(columns="class") if head.output_classes is None else table


def _refuse_to_replace(flag: str, path: Path, content: bytes, overwrite: bool) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file. Give {flag} a name such as predictions.csv.")
    if path.exists() and not overwrite and path.read_bytes() not in (b"", content):
        raise InputError(f"{path} exists already. Choose another {flag}, or add --overwrite.")
