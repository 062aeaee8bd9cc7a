"""The samples of a comparison, and how they are split into training and held-out rows."""

import re
import warnings
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax
from sklearn.base import clone, is_classifier
from sklearn.model_selection import PredefinedSplit
from sklearn.utils import check_random_state

from coopfit.data.outcome import Outcome, class_outcome, require_information
from coopfit.data.views import Views
from coopfit.errors import DataWarning, InputError, did_you_mean, listed
from coopfit.estimators.inputs import gather
from coopfit.learners.registry import learner
from coopfit.selection.folds import make_folds

_PER_ROW = ("sample_weight", "groups", "offset", "strata")
_UNLABELED = ("unlabeled", "unlabeled_groups")


@dataclass(frozen=True)
class Cohort:
    """Samples aligned by position: views, outcome if known, and the parameters of `fit`."""

    X: Views
    y: Any
    params: dict[str, Any]
    outcome: Any = None

    @property
    def classes(self) -> np.ndarray | None:
        """The class labels of the whole study, also those that these samples lack."""
        return self.outcome.labels if self.outcome.n_classes else None

    def take(self, rows: np.ndarray) -> "Cohort":
        params = {k: v[rows] if k in _PER_ROW else v for k, v in self.params.items()}
        timed = isinstance(self.y, pd.DataFrame)
        # Row numbers left in the index would be taken for sample IDs.
        y = self.y.iloc[rows].reset_index(drop=True) if timed else self.y[rows]
        return Cohort(self.X[rows], y, params, self.outcome.take(rows))

    def blind_to(self, held_out: "Cohort") -> "Cohort":
        """Without the unlabelled rows of the held-out samples and subjects."""
        if (unlabeled := self.params.get("unlabeled")) is None:
            return self
        groups = self.params.get("unlabeled_groups")
        keep = ~_among(unlabeled.ids, held_out.X.ids, len(unlabeled))
        keep &= ~_among(groups, held_out.params.get("groups"), len(unlabeled))
        params = {k: v for k, v in self.params.items() if k not in _UNLABELED}
        if keep.any():
            params |= {k: v[keep] for k, v in self.params.items() if k in _UNLABELED}
        return replace(self, params=params)

    def full_link(self, model: Any, link: np.ndarray) -> np.ndarray:
        """The link over all classes. One that the fit never saw counts as half a sample."""
        if self.classes is None or len(model.classes_) == len(self.classes):
            return link
        scores = np.vstack([np.zeros_like(link), link]) if len(link) == 1 else link
        full = np.full((len(self.classes), link.shape[1]), np.log(0.5 / len(self.X)))
        full[pd.Index(self.classes).get_indexer(model.classes_)] = log_softmax(scores, axis=0)
        return full

    def content(self) -> Any:
        """What a fingerprint must cover."""
        return self.X._views, self.y, self.params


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
    train: Cohort
    test: Cohort | None = None

    @property
    def seed(self) -> int:
        return int(self.estimator.random_state) % 2**32

    def split(self, fold: OuterFold | None) -> tuple[Cohort, Cohort | None]:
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
    X, y, params = _gathered(estimator, X, y, params, reorder=not keep_order)
    train = Cohort(X, y, params, _outcome(estimator, y, params, None))
    require_information(train.outcome)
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
    classes, groups = train.outcome.classes, train.params.get("groups")
    splits = []
    try:
        for repeat in range(repeats):
            seed = _seed_of(study.seed, repeat)
            splits += make_folds(folds, len(train.X), classes=classes, groups=groups, seed=seed)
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


def _check_classes(fold: OuterFold, samples: Cohort) -> None:
    if samples.classes is None:
        return
    unseen = np.setdiff1d(samples.classes, samples.y[fold.train])
    if len(samples.classes) - len(unseen) < 2:
        raise InputError(
            f"outer fold {fold.number} holds out all of class {listed(unseen)}, which leaves one "
            "class to train on. That class needs samples in at least two folds."
        )
    if len(unseen):
        message = f"class {listed(unseen)} is all in one outer fold, whose fits cannot predict it."
        warnings.warn(message, DataWarning, stacklevel=2)


def _portable(estimator: Any) -> Any:
    """A copy that any worker can fit alike: learners in place of names, and a whole seed."""
    if not hasattr(estimator, "_outcome"):
        raise InputError(
            f"A {type(estimator).__name__} cannot be compared. Give a CooperativeRegressor, "
            "CooperativeClassifier or CooperativeSurvival."
        )

    def resolved(setting: Any) -> Any:
        if isinstance(setting, dict):
            return {view: resolved(value) for view, value in setting.items()}
        return learner(setting) if isinstance(setting, str) else setting

    made = clone(estimator)
    made.set_params(learners=resolved(made.learners), joint=resolved(made.joint))
    if not isinstance(made.random_state, Integral):
        made.set_params(random_state=int(check_random_state(made.random_state).randint(2**31)))
    return made


def _gathered(
    estimator: Any, X: Any, y: Any, params: dict[str, Any], reorder: bool
) -> tuple[Views, Any, dict[str, Any]]:
    params = {name: value for name, value in params.items() if value is not None}
    for name in params.keys() - {*_PER_ROW, *_UNLABELED}:
        advice = did_you_mean(name, _PER_ROW + _UNLABELED)
        raise InputError(f"`fit` has no parameter {name!r}. {advice}")
    X, y, params = gather(estimator, X, y, reorder=reorder, **params)
    return _compact(X), _compact(y), {name: _compact(value) for name, value in params.items()}


def _compact(data: Any) -> Any:
    """Arrays in one memory layout, which sending to a worker keeps: it sets the order of sums."""
    if isinstance(data, Views):
        compact = copy(data)
        views = {name: replace(v, values=_compact(v.values)) for name, v in data._views.items()}
        compact._set(views, data.ids)
        return compact
    return np.ascontiguousarray(data) if isinstance(data, np.ndarray) else data


def _outcome(estimator: Any, y: Any, params: dict[str, Any], classes: np.ndarray | None) -> Outcome:
    if is_classifier(estimator):
        return class_outcome(y, classes)
    return estimator._outcome(y, params.get("strata"))


def _test_set(estimator: Any, train: Cohort, X: Any, y: Any, params: dict[str, Any]) -> Cohort:
    for name in ("offset", "strata") if y is not None else ("offset",):
        if name in train.params and params.get(name) is None:
            raise InputError(f"The model is fitted with `{name}`, so the test set needs it too.")
    if y is None:
        return Cohort(_compact(X), None, params)
    X, y, params = _gathered(estimator, X, y, params, reorder=False)
    try:
        return Cohort(X, y, params, _outcome(estimator, y, params, train.classes))
    except InputError as error:
        raise InputError(f"In the test set: {error}") from error


def warn_of_shared(X: Views, groups: Any, X_test: Views, test_groups: Any) -> None:
    """Warn if the test set seems to hold samples or subjects of the training set."""
    for what, ours, theirs in [("sample ID", X_test.ids, X.ids), ("group", test_groups, groups)]:
        if (both := _among(ours, theirs, len(X_test))).any():
            shared = pd.unique(np.asarray(ours)[both])
            message = (
                f"the test set shares {len(shared)} {what}(s) with training: {listed(shared)}. "
                "If they are the same subjects, the test scores are too good."
            )
            warnings.warn(message, DataWarning, stacklevel=3)


def _among(labels: Any, others: Any, size: int) -> np.ndarray:
    if labels is None or others is None:
        return np.zeros(size, bool)
    return pd.Index(labels).astype(str).isin(pd.Index(others).astype(str))
