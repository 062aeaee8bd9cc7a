"""The estimator that a spec describes, and the mistakes that show when it meets its data."""

from typing import Any

import numpy as np
import pandas as pd

from coopfit import plugins
from coopfit.errors import InputError, did_you_mean, listed, noting_warnings
from coopfit.estimators.classifier import CooperativeClassifier
from coopfit.estimators.regressor import CooperativeRegressor
from coopfit.estimators.survival import CooperativeSurvival
from coopfit.learners.linear import LinearLearner
from coopfit.objective.families import names_of
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.view_steps import ViewSteps
from coopfit.samples.censoring import censoring_doubts
from coopfit.study.config.components import encoders_in, learner_of
from coopfit.study.config.load import Spec, family_named
from coopfit.study.config.schema import Call
from coopfit.study.dataset import labels
from coopfit.study.dataset.dataset import Dataset
from coopfit.views.annotation import Annotation
from coopfit.views.cells import holds_numbers
from coopfit.views.labels import spellings
from coopfit.views.views import stored

_ONLY_FOR = {
    "class_weight": ["classification"],
    "threshold": ["classification"],
    "ties": ["survival"],
    "cause": ["survival"],
    "censored": ["survival"],
    "family": ["regression", "count"],
    "family_parameter": ["regression", "count"],
}


def build_estimator(spec: Spec, dataset: Dataset) -> Any:
    """An unfitted estimator for the type of the data set's outcome."""
    model = spec.model
    kind = dataset.type
    arguments = {key: value for key, value in model if value is not None}
    for key, needed in _ONLY_FOR.items():
        if key in arguments and kind not in needed:
            kinds = " and ".join(needed)
            raise InputError(f"model.{key} applies to {kinds} only, and the outcome is {kind}.")
    views = spec.views.items()
    arguments["learners"] = {
        name: _learner(call, dataset.annotations.get(name)) for name, call in spec.learners.items()
    }
    if model.joint is not None:
        arguments["joint"] = learner_of(model.joint)
    if model.pair_weights is not None:
        arguments["pair_weights"] = {pair.views: pair.weight for pair in model.pair_weights}
    if model.paired is not None:
        arguments["paired"] = {pair.views: pair.columns for pair in model.paired}
    if isinstance(model.class_weight, dict):
        classes = sorted(set(dataset.y.tolist()))
        arguments["class_weight"] = _class_weight(model.class_weight, classes)
    if encoders := {name: encoders_in(view) for name, view in views if view.encoder}:
        arguments["encoders"] = encoders
    steps = {name: view.preprocess for name, view in views if view.preprocess}
    if steps:
        arguments["preprocess"] = {n: s.model_dump(exclude_none=True) for n, s in steps.items()}
    if any(view.absent_columns != "error" for _, view in views):
        arguments["absent_columns"] = {name: view.absent_columns for name, view in views}
    arguments["random_state"] = spec.seed
    if kind == "classification":
        return CooperativeClassifier(**arguments, positive=dataset.positive)
    if dataset.causes is not None:
        arguments |= {"cause": dataset.causes.own, "censored": dataset.causes.censored}
    if kind == "survival":
        return CooperativeSurvival(**arguments)
    arguments["family"] = family_named(model.family or names_of(kind)[0])
    return CooperativeRegressor(**arguments)


def _learner(call: Call, annotation: Annotation | None) -> object:
    """A group lasso that names no groups takes the sets of its view's annotation."""
    if annotation is None or not annotation.sets or "groups" in call.options:
        return learner_of(call)
    given = learner_of(call)
    made = plugins.learner(given) if isinstance(given, str) else given
    if not (isinstance(made, LinearLearner) and made.grouped):
        return given
    return plugins.learner(call.name, **call.options, groups=annotation.sets)


def _class_weight(weights: dict[str, float], classes: list[Any]) -> dict[Any, float]:
    by_key = {labels.key(label): label for label in classes}
    for name in weights:
        if labels.key(name) not in by_key:
            hint = did_you_mean(name, classes)
            raise InputError(f"model.class_weight: there is no class {name!r}. {hint}")
    return {by_key[labels.key(name)]: weight for name, weight in weights.items()}


def preflight(spec: Spec, dataset: Dataset) -> list[str]:
    """Raise for what is sure to stop a run, and return notes on what may."""
    _check_folds(spec, dataset)
    _check_paired(spec, dataset)
    _check_transforms(spec, dataset)
    _check_questions(spec, dataset)
    notes = [str(leak) for leak in dataset.leaks()]
    if dataset.type == "survival":
        notes += censoring_doubts(dataset.y["time"].to_numpy(), dataset.ended, "start" in dataset.y)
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
        if view.raw is None and options is not None and isinstance(options.transform, dict):
            with noting_warnings():  # the fit gives them
                ViewSteps.shared(Codebook.learn(name, view), options)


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
