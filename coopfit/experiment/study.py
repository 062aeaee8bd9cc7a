"""The samples of a comparison, and how they are split into training and held-out rows."""

import warnings
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_softmax
from sklearn.base import clone
from sklearn.model_selection import PredefinedSplit

from coopfit.data.outcome import class_outcome, require_information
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
        return self.outcome.labels

    def take(self, rows: np.ndarray) -> "Cohort":
        params = {k: v[rows] if k in _PER_ROW else v for k, v in self.params.items()}
        y = self.y.iloc[rows] if isinstance(self.y, pd.DataFrame) else self.y[rows]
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
class Fold:
    """One outer split. Repeats and folds are numbered from 1."""

    repeat: int
    number: int
    train: np.ndarray
    test: np.ndarray


@dataclass(frozen=True)
class Study:
    """All that a worker needs besides the unit: the estimator and the samples."""

    estimator: Any
    train: Cohort
    test: Cohort | None = None

    @property
    def seed(self) -> int:
        return self.estimator.random_state

    def split(self, fold: Fold | None) -> tuple[Cohort, Cohort | None]:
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
    train = Cohort(X, y, params, estimator._outcome(y, params.get("strata")))
    require_information(train.outcome)
    if "groups" in params and "unlabeled" in params and "unlabeled_groups" not in params:
        raise InputError(
            "With `groups`, unlabelled samples need `unlabeled_groups`: otherwise the rows of a "
            "held-out subject could enter the fit that predicts that subject."
        )
    return Study(estimator, train, None if test is None else _test_set(estimator, train, *test))


def outer_folds(study: Study, folds: Any, repeats: int) -> list[Fold]:
    """The outer splits, checked for whatever would let a held-out sample into its own fit."""
    if not isinstance(repeats, Integral) or repeats < 1:
        raise InputError(f"repeats is {repeats!r}. Give a whole number, 1 or more.")
    if repeats > 1 and not isinstance(folds, Integral):
        raise InputError(
            "Fixed folds would be the same in every repeat. Give `folds` as a number, or use a "
            "splitter that repeats, such as RepeatedKFold, and leave `repeats` at 1."
        )
    inner = study.estimator.cv
    if isinstance(inner, PredefinedSplit | list | tuple):
        raise InputError(
            "The estimator's `cv` is a list of row indices, which cannot be nested: inside an "
            "outer fold they would point at other rows. Set `cv` to a number or a splitter; "
            "give fixed outer folds as `folds`."
        )
    train = study.train
    classes, groups = train.outcome.classes, train.params.get("groups")
    splits = [
        split
        for repeat in range(repeats)
        for split in make_folds(
            folds, len(train.X), classes=classes, groups=groups, seed=_seed_of(study.seed, repeat)
        )
    ]
    numbered = _numbered(splits)
    for fold in numbered:
        _check(fold, train)
    return numbered


def _seed_of(seed: int, repeat: int) -> int:
    """Not seed + repeat: runs with neighbouring seeds would share most of their repeats."""
    return int(np.random.SeedSequence([seed, repeat]).generate_state(1)[0])


def _numbered(splits: list[tuple[np.ndarray, np.ndarray]]) -> list[Fold]:
    """A new repeat begins where a sample is held out a second time."""
    folds: list[Fold] = []
    repeat, number, seen = 1, 0, set[int]()
    for train, test in splits:
        if not seen.isdisjoint(test):
            repeat, number, seen = repeat + 1, 0, set()
        number += 1
        seen.update(test)
        folds.append(Fold(repeat, number, np.asarray(train), np.asarray(test)))
    return folds


def _check(fold: Fold, samples: Cohort) -> None:
    where = f"outer fold {fold.number}"
    if np.isin(fold.test, fold.train).any():
        raise InputError(f"{where} has rows that are both trained on and held out. Part them.")
    groups = samples.params.get("groups")
    if groups is not None and (both := set(groups[fold.test]) & set(groups[fold.train])):
        raise InputError(
            f"{where} splits the groups {listed(sorted(both, key=str))} between training and "
            "held-out rows. Keep each group in one fold, or give `folds` as a number."
        )
    if samples.classes is None:
        return
    unseen = np.setdiff1d(samples.classes, samples.y[fold.train])
    if len(samples.classes) - len(unseen) < 2:
        raise InputError(
            f"{where} holds out every sample of class {listed(unseen)}, which leaves one class "
            "to train on. That class needs samples in at least two folds."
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

    copy = clone(estimator)
    copy.set_params(learners=resolved(copy.learners), joint=resolved(copy.joint))
    if not isinstance(copy.random_state, Integral):
        source: Any = copy.random_state or np.random.default_rng()
        copy.set_params(random_state=int.from_bytes(source.bytes(3)))
    return copy


def _gathered(
    estimator: Any, X: Any, y: Any, params: dict[str, Any], reorder: bool
) -> tuple[Views, Any, dict[str, Any]]:
    params = {name: value for name, value in params.items() if value is not None}
    for name in params.keys() - {*_PER_ROW, *_UNLABELED}:
        advice = did_you_mean(name, _PER_ROW + _UNLABELED)
        raise InputError(f"`fit` has no parameter {name!r}. {advice}")
    X, y, params = gather(estimator, X, y, reorder=reorder, **params)
    return X, y, {name: value for name, value in params.items() if value is not None}


def _test_set(estimator: Any, train: Cohort, X: Any, y: Any, params: dict[str, Any]) -> Cohort:
    for name in ("offset", "strata") if y is not None else ("offset",):
        if name in train.params and params.get(name) is None:
            raise InputError(f"The model is fitted with `{name}`, so the test set needs it too.")
    if y is None:
        return Cohort(X, None, params)
    X, y, params = _gathered(estimator, X, y, params, reorder=False)
    for what, ours, theirs in [
        ("sample IDs", X.ids, train.X.ids),
        ("groups", params.get("groups"), train.params.get("groups")),
    ]:
        if (both := _among(ours, theirs, len(X))).any():
            message = (
                f"the test set shares {what} with the training set: "
                f"{listed(pd.unique(ours[both]))}. If they are the same, its scores are too good."
            )
            warnings.warn(message, DataWarning, stacklevel=2)
    try:
        if train.classes is not None:
            return Cohort(X, y, params, class_outcome(y, train.classes))
        return Cohort(X, y, params, estimator._outcome(y, params.get("strata")))
    except InputError as error:
        raise InputError(f"In the test set: {error}") from error


def _among(labels: Any, others: Any, size: int) -> np.ndarray:
    if labels is None or others is None:
        return np.zeros(size, bool)
    return pd.Index(labels).astype(str).isin(pd.Index(others).astype(str))
