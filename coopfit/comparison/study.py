"""The samples of a comparison, and how they are split into training and held-out rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import PredefinedSplit

from coopfit.errors import InputError, listed, warn, within
from coopfit.estimators.adapter import Trainer
from coopfit.objective.families import family_of
from coopfit.options import as_integer
from coopfit.samples.folds import Folds, Splits, outcome_folds
from coopfit.samples.gather import as_views, for_prediction
from coopfit.samples.samples import Samples
from coopfit.training.memory import refuse_if_too_large
from coopfit.training.options import FitOptions
from coopfit.views.containers import Data, Values
from coopfit.views.mapped import is_mapped, rows_of
from coopfit.views.views import Views, from_stored, stored

#: The `folds` that hold out each batch in turn.
BY_BATCH = "batch"


@dataclass(frozen=True, eq=False)
class OuterFold:
    """One outer split. Repeats and folds are numbered from 1."""

    repeat: int
    number: int
    train: np.ndarray
    test: np.ndarray


class Given(NamedTuple):
    """Samples as the user gave them. A test set that is only to be predicted has no y."""

    X: Data
    y: Values | None
    fit_params: Mapping[str, Any]
    subgroups: Values | None = None


@dataclass(frozen=True)
class Study:
    """All that a worker needs besides the task.

    Attributes:
        options: the user's model. Its learners are objects, which any worker can fit alike, and
            its head knows the classes or causes of all samples.
        trainer: trains each model as the class of the user's estimator would.
        variants: by name, the same samples with another of the user's estimators.
    """

    options: FitOptions
    trainer: Trainer
    train: Samples
    test: Samples | None = None
    variants: Mapping[str, "Study"] = field(default_factory=dict)

    def of(self, variant: str | None) -> "Study":
        return self if variant is None else self.variants[variant]

    def split(self, fold: OuterFold | None) -> tuple[Samples, Samples | None]:
        """The training and held-out samples of a fold; for None, all samples and the test set."""
        if fold is None and self.test is None:
            return self.train, None
        train = self.train if fold is None else self.train.take(fold.train)
        held_out = self.test if fold is None else self.train.take(fold.test)
        assert held_out is not None
        return train.blind_to(held_out), held_out


def prepare(estimator: object, train: Given, test: Given | None, keep_order: bool) -> Study:
    """Align everything, and resolve the options. Fixed folds need the rows to `keep_order`."""
    trainer = Trainer.of(estimator, "cannot be compared")
    samples = _compact(trainer.samples(*train, keep_order=keep_order))
    options = trainer.options(samples.X)
    refuse_if_too_large(options, samples.X)
    options = replace(options, head=options.head.knowing(samples))
    samples = replace(samples, coded=options.head.outcome(samples))
    family_of(samples.outcome).require_information(samples.outcome)
    if samples.groups is not None and samples.unlabeled and samples.unlabeled.groups is None:
        raise InputError(
            "With `groups`, unlabelled samples need `unlabeled_groups`: otherwise the rows of a "
            "held-out subject could enter the fit that predicts that subject."
        )
    study = Study(options, trainer, samples)
    return study if test is None else _with_test_set(study, test)


def outer_folds(study: Study, folds: Folds | str, repeats: int) -> list[OuterFold]:
    """The outer splits, which keep groups whole and spread classes or events evenly."""
    if not isinstance(repeats, Integral) or repeats < 1:
        raise InputError(
            f"repeats is {repeats!r}. Give a whole number, 1 or more.{as_integer(repeats)}"
        )
    if repeats > 1 and not isinstance(folds, Integral):
        raise InputError(
            "Fixed folds would be the same in every repeat. Give `folds` as a number, or use a "
            "splitter that repeats, such as RepeatedKFold, and leave `repeats` at 1."
        )
    if isinstance(folds, str) and folds == BY_BATCH:
        folds = _by_batch(study.train)
    for each in (study, *study.variants.values()):
        _require_nestable(each.options.cv)
    train = study.train
    splits = []
    for repeat in range(repeats):
        seed = _seed_of(study.options.seed, repeat)
        splits += outcome_folds(folds, train.outcome, train.groups, seed, option="folds")
    numbered = _numbered(splits)
    for fold in numbered:
        _check_classes(fold, train)
    return numbered


def _require_nestable(inner: Folds) -> None:
    if isinstance(inner, PredefinedSplit | Iterable) and not isinstance(inner, str):
        raise InputError(
            "The estimator's `cv` is a list of row indices, which cannot be nested: inside an "
            "outer fold they would point at other rows. Set `cv` to a number or a splitter; "
            "give fixed outer folds as `folds`."
        )


def _by_batch(samples: Samples) -> Splits:
    if samples.batch is None:
        raise InputError("folds='batch' holds out each batch in turn. Give `batch` too.")
    codes, labels = pd.factorize(samples.batch, sort=True)
    if len(labels) < 2:
        raise InputError(
            f"folds='batch' needs two batches or more, and `batch` has {listed(labels)}."
        )
    if samples.groups is not None:
        spread = pd.Series(codes).groupby(np.ravel(samples.groups)).nunique()
        if len(split := spread.index[spread > 1]):
            raise InputError(
                f"folds='batch': the groups {listed(split)} have samples in several batches, so "
                "a fit would know the subjects that it is judged on. Give a number of folds."
            )
    return [(np.flatnonzero(codes != k), np.flatnonzero(codes == k)) for k in range(len(labels))]


def _seed_of(seed: int, repeat: int) -> int:
    """Not seed + repeat: runs with neighbouring seeds would share most of their repeats."""
    return int(np.random.SeedSequence([seed, repeat]).generate_state(1)[0])


def _numbered(splits: list[tuple[np.ndarray, np.ndarray]]) -> list[OuterFold]:
    """A new repeat begins where a sample is held out a second time."""
    folds: list[OuterFold] = []
    repeat = 1
    number = 0
    seen: set[int] = set()
    for train, test in splits:
        if not seen.isdisjoint(test):
            repeat += 1
            number = 0
            seen = set()
        number += 1
        seen.update(test)
        folds.append(OuterFold(repeat, number, np.asarray(train), np.asarray(test)))
    return folds


def _check_classes(fold: OuterFold, samples: Samples) -> None:
    if not samples.outcome.n_classes:
        return
    classes = np.asarray(samples.outcome.labels)
    seen = np.unique(samples.outcome.values[fold.train])
    unseen = classes[np.setdiff1d(samples.outcome.values, seen)]
    if len(seen) < 2:
        raise InputError(
            f"outer fold {fold.number} holds out all of class {listed(unseen)}, which leaves one "
            "class to train on. That class needs samples in at least two folds."
        )
    if len(unseen):
        message = f"class {listed(unseen)} is all in one outer fold, whose fits cannot predict it."
        warn(message)


def _compact(samples: Samples) -> Samples:
    """Arrays in one memory layout, which sending to a worker keeps: it sets the order of sums."""

    def compact(data: Any) -> Any:
        if isinstance(data, Views):
            views = {name: replace(v, values=compact(v.values)) for name, v in stored(data).items()}
            return from_stored(views, data.ids)
        if not isinstance(data, np.ndarray):
            return data
        if is_mapped(data) and not data.flags.c_contiguous:
            return rows_of(data, np.arange(len(data)))
        return np.ascontiguousarray(data)

    per_sample = {name: compact(values) for name, values in samples.keywords().items()}
    unlabeled = samples.unlabeled and _compact(samples.unlabeled)
    X = compact(samples.X)
    y = compact(samples.y)
    return Samples(X, y, unlabeled=unlabeled, subgroups=samples.subgroups, **per_sample)


def _with_test_set(study: Study, test: Given) -> Study:
    for name in ("offset",) if test.y is None else ("offset", "strata"):
        if name in study.train.keywords() and test.fit_params.get(name) is None:
            raise InputError(f"The model is fitted with `{name}`, so the test set needs it too.")
    if test.y is None:
        return replace(study, test=_compact(for_prediction(as_views(test.X), test.fit_params)))
    samples = _compact(study.trainer.samples(*test, keep_order=True))
    with within("In the test set"):
        head = study.options.head.knowing_too(samples)
        samples = replace(samples, coded=head.outcome(samples))
    if head is not study.options.head:
        train = replace(study.train, coded=head.outcome(study.train))
        study = replace(study, options=replace(study.options, head=head), train=train)
    return replace(study, test=samples)
