"""The mistakes in a spec that show when it meets its data, before any fit."""

import numpy as np
import pandas as pd

from coopfit.errors import InputError, did_you_mean, listed, noting_warnings, within
from coopfit.preprocessing.design import Design
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.view_steps import ViewSteps
from coopfit.samples.censoring import censoring_doubts
from coopfit.samples.samples import PerSample
from coopfit.study.config.load import Spec
from coopfit.study.dataset.dataset import Dataset
from coopfit.views.cells import holds_numbers
from coopfit.views.labels import spellings
from coopfit.views.views import stored


def preflight(spec: Spec, dataset: Dataset) -> list[str]:
    """Raise for what is sure to stop a run, and return notes on what may."""
    _check_folds(spec, dataset)
    _check_paired(spec, dataset)
    _check_transforms(spec, dataset)
    _check_questions(spec, dataset)
    for name, variant in (spec.variants or {}).items():
        with within(f"variant {name!r}"):
            _check_paired(spec.varied(variant), dataset)
            _check_transforms(spec.varied(variant), dataset)
    notes = [str(leak) for leak in dataset.leaks()]
    if dataset.type == "survival":
        notes += censoring_doubts(dataset.y["time"].to_numpy(), dataset.ended, "start" in dataset.y)
    notes += _idle_time(spec, dataset) + _lone_subgroups(dataset)
    return notes + _absent_columns(spec, dataset) + _uncorrected(spec, dataset)


def _check_folds(spec: Spec, dataset: Dataset) -> None:
    groups = dataset.fit_params.get("groups")
    units = len(dataset.X) if groups is None else len(set(groups))
    outer = spec.evaluate.folds if spec.evaluate else 0
    if isinstance(outer, int) and outer > units:
        what = "samples" if groups is None else "groups"
        raise InputError(f"evaluate.folds: {outer} folds need more than {units} {what}. Lower it.")
    if dataset.folds is not None and len(np.unique(dataset.folds)) < 2:
        raise InputError("evaluate.folds: the column holds one label. Folds need at least two.")
    if dataset.folds is not None and groups is not None:
        spread = pd.Series(dataset.folds).groupby(groups).nunique()
        if len(split := spread.index[spread > 1]):
            raise InputError(
                f"evaluate.folds: the groups {listed(split)} lie in several folds. "
                "Give all samples of a group one fold."
            )


def _check_paired(spec: Spec, dataset: Dataset) -> None:
    for pair in spec.model.paired or ():
        for side, view in enumerate(pair.views):
            names = stored(dataset.X)[view].columns or []
            for name in sorted({columns[side] for columns in pair.columns} - set(names)):
                if names:
                    hint = did_you_mean(name, names)
                    raise InputError(f"model.paired: view {view!r} has no column {name!r}. {hint}")


def _check_transforms(spec: Spec, dataset: Dataset) -> None:
    """The columns of an encoder are known only once it has run."""
    for name, view in stored(dataset.X).items():
        options = spec.views[name].preprocess
        if view.raw is None and options is not None and isinstance(options.transform, dict | list):
            with noting_warnings():  # the fit gives them
                steps = ViewSteps.shared(Codebook.learn(name, view), options)
                if steps.later:
                    matrix = steps.codebook.apply(view, "error", None)
                    design = Design(steps.codebook, matrix, view.ids)
                    for step in steps.later:
                        design = step.apply(design, PerSample())


def _check_questions(spec: Spec, dataset: Dataset) -> None:
    if not spec.evaluate:
        return
    if spec.evaluate.risk_threshold is not None and dataset.type != "survival":
        raise InputError(
            "evaluate.risk_threshold is for survival. For two classes, set `threshold` under "
            "`model`."
        )
    levels = {
        str(column): set(spellings(values.dropna().unique()))
        for view in stored(dataset.X).values()
        if isinstance(view.values, pd.DataFrame)
        for column, values in view.values.items()
        if not holds_numbers(values.dtype)
    }
    for column, level in (spec.evaluate.against or {}).items():
        if column not in levels:
            hint = did_you_mean(column, levels) if levels else ""
            raise InputError(
                f"evaluate.against: no view has categories in a column {column!r}. {hint} If its "
                "numbers are codes, list it under the view's `categorical`."
            )
        if level not in levels[column]:
            hint = did_you_mean(level, sorted(levels[column]))
            raise InputError(f"evaluate.against: column {column!r} has no level {level!r}. {hint}")


def _idle_time(spec: Spec, dataset: Dataset) -> list[str]:
    if not spec.evaluate or (time := spec.evaluate.calibration_time) is None:
        return []
    if dataset.type != "survival":
        return ["evaluate.calibration_time is for survival, and is not used."]
    times = dataset.y["time"].to_numpy()
    first = times[dataset.ended].min(initial=times.max())
    if first <= time <= times.max():
        return []
    return [
        f"evaluate.calibration_time is {time:g}, but the first event is at {first:g} and follow-up "
        f"ends at {times.max():g}. Give a time between those, in the unit of the outcome."
    ]


def _lone_subgroups(dataset: Dataset) -> list[str]:
    columns = () if dataset.subgroups is None else dataset.subgroups.items()
    return [
        f"evaluate.subgroups: column {name!r} puts every sample in {column.iloc[0]!r}. Remove it, "
        "or change its `cuts`."
        for name, column in columns
        if column.nunique() == 1
    ]


def _uncorrected(spec: Spec, dataset: Dataset) -> list[str]:
    opted = [name for name, view in spec.views.items() if view.preprocess and view.preprocess.batch]
    if not opted or dataset.test is None or "batch" in dataset.test.fit_params:
        return []
    return [
        f"the test set has no `batch`, so view {listed(opted)} is taken as it is there. To correct "
        "it, give `batch: LABEL` under `test`, or a column as `batch` under its `outcome`."
    ]


def _absent_columns(spec: Spec, dataset: Dataset) -> list[str]:
    notes = []
    for name, view in stored(dataset.test.X).items() if dataset.test else ():
        here = set(view.columns or ())
        absent = [column for column in stored(dataset.X)[name].columns or () if column not in here]
        if absent and spec.views[name].absent_columns == "error":
            notes.append(
                f"test view {name!r} lacks {len(absent)} column(s) of training: {listed(absent)}. "
                "The run stops if the model uses one; set the view's `absent_columns` to fill them."
            )
    return notes
