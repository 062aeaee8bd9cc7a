"""The samples of a comparison, and how they are split into training and held-out rows."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from sklearn.model_selection import PredefinedSplit
from sklearn.utils import check_random_state

from coopfit.comparison.predictions import class_labels
from coopfit.data.samples import Samples, check_fit_params, related
from coopfit.data.views import Views, from_stored, stored
from coopfit.errors import InputError, listed, warn
from coopfit.estimators import internals
from coopfit.estimators.base import Cooperative
from coopfit.estimators.inputs import gather
from coopfit.estimators.options import AUTO
from coopfit.estimators.survival import CooperativeSurvival
from coopfit.learners.registry import learner
from coopfit.objective.families import FAMILIES
from coopfit.objective.families.classes import class_outcome
from coopfit.selection.folds import outcome_folds


@dataclass(frozen=True, eq=False)
class OuterFold:
    """One outer split. Repeats and folds are numbered from 1."""

    repeat: int
    number: int
    train: np.ndarray
    test: np.ndarray


@dataclass(frozen=True)
class Study:
    """All that a worker needs besides the task: the estimator and the samples."""

    estimator: Any
    train: Samples
    test: Samples | None = None

    @property
    def seed(self) -> int:
        return int(self.estimator.random_state) % 2**32

    def split(self, fold: OuterFold | None) -> tuple[Samples, Samples | None]:
        """The training and held-out samples of a fold; for None, all samples and the test set."""
        if fold is None:
            return self.train if self.test is None else self.train.blind_to(self.test), self.test
        held_out = self.train.take(fold.test)
        return self.train.take(fold.train).blind_to(held_out), held_out


def prepare(
    estimator: Any, X: Any, y: Any, params: dict[str, Any], test: Any, keep_order: bool
) -> Study:
    """Align everything. `test` is None or (X, y, parameters), where y may be None."""
    estimator = _portable(estimator)
    train = _coded(estimator, _gathered(estimator, X, y, params, by_id=not keep_order))
    FAMILIES[train.outcome.family].require_information(train.outcome)
    params = train.fit_params
    if "groups" in params and "unlabeled" in params and "unlabeled_groups" not in params:
        raise InputError(
            "With `groups`, unlabelled samples need `unlabeled_groups`: otherwise the rows of a "
            "held-out subject could enter the fit that predicts that subject."
        )
    return Study(estimator, train, None if test is None else _test_set(estimator, train, *test))


def outer_folds(study: Study, folds: Any, repeats: int) -> list[OuterFold]:
    """The outer splits, which keep groups whole and spread classes or events evenly."""
    if not isinstance(repeats, Integral) or repeats < 1:
        raise InputError(f"repeats is {repeats!r}. Give a whole number, 1 or more.")
    if repeats > 1 and not isinstance(folds, Integral):
        raise InputError(
            "Fixed folds would be the same in every repeat. Give `folds` as a number, or use a "
            "splitter that repeats, such as RepeatedKFold, and leave `repeats` at 1."
        )
    inner = study.estimator.cv
    if isinstance(inner, PredefinedSplit | Iterable) and not isinstance(inner, str):
        raise InputError(
            "The estimator's `cv` is a list of row indices, which cannot be nested: inside an "
            "outer fold they would point at other rows. Set `cv` to a number or a splitter; "
            "give fixed outer folds as `folds`."
        )
    train = study.train
    splits = []
    try:
        for repeat in range(repeats):
            seed = _seed_of(study.seed, repeat)
            splits += outcome_folds(folds, train.outcome, train.groups, seed)
    except InputError as error:
        raise InputError(re.sub(r"^cv\b", "folds", str(error))) from error
    numbered = _numbered(splits)
    for fold in numbered:
        _check_classes(fold, train)
    return numbered


def _seed_of(seed: int, repeat: int) -> int:
    """Not seed + repeat: runs with neighbouring seeds would share most of their repeats."""
    return int(np.random.SeedSequence([seed, repeat]).generate_state(1)[0])


def _numbered(splits: list[tuple[np.ndarray, np.ndarray]]) -> list[OuterFold]:
    """A new repeat begins where a sample is held out a second time."""
    folds: list[OuterFold] = []
    repeat, number, seen = 1, 0, set[int]()
    for train, test in splits:
        if not seen.isdisjoint(test):
            repeat, number, seen = repeat + 1, 0, set()
        number += 1
        seen.update(test)
        folds.append(OuterFold(repeat, number, np.asarray(train), np.asarray(test)))
    return folds


def _check_classes(fold: OuterFold, samples: Samples) -> None:
    if (classes := class_labels(samples)) is None:
        return
    unseen = np.setdiff1d(classes, samples.y[fold.train])
    if len(classes) - len(unseen) < 2:
        raise InputError(
            f"outer fold {fold.number} holds out all of class {listed(unseen)}, which leaves one "
            "class to train on. That class needs samples in at least two folds."
        )
    if len(unseen):
        message = f"class {listed(unseen)} is all in one outer fold, whose fits cannot predict it."
        warn(message)


def _portable(estimator: Any) -> Any:
    """A copy that any worker can fit alike: learners in place of names, and a whole seed."""
    if not isinstance(estimator, Cooperative):
        raise InputError(
            f"A {type(estimator).__name__} cannot be compared. Give a CooperativeRegressor, "
            "CooperativeClassifier or CooperativeSurvival."
        )

    def resolved(setting: Any) -> Any:
        if isinstance(setting, dict):
            return {view: resolved(value) for view, value in setting.items()}
        return learner(setting) if isinstance(setting, str) and setting != AUTO else setting

    made = internals.variant(estimator)
    made.learners, made.joint = resolved(made.learners), resolved(made.joint)
    if not isinstance(made.random_state, Integral):
        made.random_state = int(check_random_state(made.random_state).randint(2**31))
    return made


def _gathered(estimator: Any, X: Any, y: Any, params: dict[str, Any], by_id: bool) -> Samples:
    params = {name: value for name, value in params.items() if value is not None}
    check_fit_params(params, survival=isinstance(estimator, CooperativeSurvival))
    by_id = by_id and isinstance(estimator.cv, Integral)
    given = gather(X, y, params, estimator.views, sort_by_id=by_id)
    params = {name: _compact(value) for name, value in given.fit_params.items()}
    return Samples(_compact(given.X), _compact(given.y), params)


def _compact(data: Any) -> Any:
    """Arrays in one memory layout, which sending to a worker keeps: it sets the order of sums."""
    if isinstance(data, Views):
        views = {name: replace(v, values=_compact(v.values)) for name, v in stored(data).items()}
        return from_stored(views, data.ids)
    return np.ascontiguousarray(data) if isinstance(data, np.ndarray) else data


def _coded(estimator: Any, samples: Samples, classes: np.ndarray | None = None) -> Samples:
    if is_classifier(estimator):
        return replace(samples, outcome=class_outcome(samples.y, classes))
    return replace(samples, outcome=internals.outcome_of(estimator, samples))


def _test_set(estimator: Any, train: Samples, X: Any, y: Any, params: dict[str, Any]) -> Samples:
    for name in ("offset", "strata") if y is not None else ("offset",):
        if name in train.fit_params and params.get(name) is None:
            raise InputError(f"The model is fitted with `{name}`, so the test set needs it too.")
    if y is None:
        return Samples(_compact(X), None, params)
    test = _gathered(estimator, X, y, params, by_id=False)
    try:
        return _coded(estimator, test, class_labels(train))
    except InputError as error:
        raise InputError(f"In the test set: {error}") from error


def warn_of_shared(train: Samples, test: Samples) -> None:
    """Warn if the test set seems to hold samples or subjects of the training set."""
    labels = {"sample ID": (test.X.ids, train.X.ids), "group": (test.groups, train.groups)}
    for what, (ours, theirs) in labels.items():
        if (both := related(len(test.X), (ours,), (theirs,))).any():
            shared = pd.unique(np.asarray(ours)[both])
            message = (
                f"the test set shares {len(shared)} {what}(s) with training: {listed(shared)}. "
                "If they are the same subjects, the test scores are too good."
            )
            warn(message)
