"""The estimator that a spec describes."""

from typing import Any

from coopfit import plugins
from coopfit.errors import InputError, did_you_mean, within
from coopfit.estimators.classifier import CooperativeClassifier
from coopfit.estimators.regressor import CooperativeRegressor
from coopfit.estimators.survival import CooperativeSurvival
from coopfit.learners.linear import LinearLearner
from coopfit.objective.families import names_of
from coopfit.study.config.components import encoders_in, learner_of, observer_of
from coopfit.study.config.load import Spec, family_named
from coopfit.study.config.schema import Call
from coopfit.study.dataset import labels
from coopfit.study.dataset.dataset import Dataset
from coopfit.views.annotation import Annotation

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
    if model.threshold is not None and dataset.levels is not None:
        raise InputError("model.threshold applies to two classes only, and the outcome is ordinal.")
    views = spec.views.items()
    arguments["learners"] = {
        name: _learner(call, dataset.annotations.get(name)) for name, call in spec.learners.items()
    }
    if model.joint is not None:
        arguments["joint"] = learner_of(model.joint)
    if model.observers is not None:
        arguments["observers"] = list(map(observer_of, model.observers))
    if model.pair_weights is not None:
        arguments["pair_weights"] = {pair.views: pair.weight for pair in model.pair_weights}
    if model.paired is not None:
        arguments["paired"] = {pair.views: pair.columns for pair in model.paired}
    if isinstance(model.class_weight, dict):
        classes = sorted(set(dataset.y.tolist()))
        arguments["class_weight"] = _class_weight(model.class_weight, classes)
    if encoders := {name: encoders_in(view) for name, view in views if encoders_in(view)}:
        arguments["encoders"] = encoders
    steps = {name: view.preprocess for name, view in views if view.preprocess}
    if steps:
        arguments["preprocess"] = {n: s.model_dump(exclude_none=True) for n, s in steps.items()}
    if any(view.absent_columns != "error" for _, view in views):
        arguments["absent_columns"] = {name: view.absent_columns for name, view in views}
    arguments["random_state"] = spec.seed
    if kind == "classification":
        return CooperativeClassifier(**arguments, positive=dataset.positive, levels=dataset.levels)
    if dataset.causes is not None:
        arguments |= {"cause": dataset.causes.own, "censored": dataset.causes.censored}
    if kind == "survival":
        return CooperativeSurvival(**arguments)
    arguments["family"] = family_named(model.family or names_of(kind)[0])
    return CooperativeRegressor(**arguments)


def build_variants(spec: Spec, dataset: Dataset) -> dict[str, Any]:
    estimators = {}
    for name, variant in (spec.variants or {}).items():
        with within(f"variant {name!r}"):
            estimators[name] = build_estimator(spec.varied(variant), dataset)
    return estimators


def _learner(call: Call, annotation: Annotation | None) -> object:
    """A group lasso that names no groups takes the sets of its view's annotation."""
    if annotation is None or not annotation.sets or "groups" in call.options:
        return learner_of(call)
    given = learner_of(call)
    made = plugins.learner(given) if isinstance(given, str) else given
    if not (isinstance(made, LinearLearner) and made.grouped):
        return given
    return learner_of(call.model_copy(update={"groups": annotation.sets}))


def _class_weight(weights: dict[str, float], classes: list[Any]) -> dict[Any, float]:
    by_key = {labels.key(label): label for label in classes}
    for name in weights:
        if labels.key(name) not in by_key:
            hint = did_you_mean(name, classes)
            raise InputError(f"model.class_weight: there is no class {name!r}. {hint}")
    return {by_key[labels.key(name)]: weight for name, weight in weights.items()}
