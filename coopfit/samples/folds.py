"""Folds that keep groups whole and spread classes evenly."""

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.model_selection import GroupKFold

from coopfit.errors import InputError
from coopfit.options import as_integer
from coopfit.samples.outcome import Outcome


class Splitter(Protocol):
    def split(self, *args: Any, **kwargs: Any) -> Iterable[Any]: ...


Splits = list[tuple[np.ndarray, np.ndarray]]
Folds: TypeAlias = int | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]


def make_folds(
    cv: Folds,
    n: int,
    *,
    classes: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    seed: int = 0,
    option: str = "cv",
) -> Splits:
    """`(train, test)` indices from a number of folds, a splitter, or a list of such pairs.

    A number is lowered to the count of samples, or of groups, where there are fewer. `option` is
    the name by which the user knows `cv`.
    """
    codes = None if groups is None else pd.factorize(np.asarray(groups), sort=True)[0]
    if isinstance(cv, Integral) and not isinstance(cv, bool) and int(cv) >= 2:
        labels = _fold_labels(int(cv), n, classes, codes, seed)
        return [
            (np.flatnonzero(labels != k), np.flatnonzero(labels == k)) for k in np.unique(labels)
        ]
    if hasattr(cv, "split") and not isinstance(cv, str):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            cv = list(cv.split(np.zeros((n, 1)), classes, groups))
    if isinstance(cv, str) or not isinstance(cv, Iterable) or not (pairs := list(cv)):
        raise InputError(
            f"{option} must be a number of folds (at least 2), a scikit-learn splitter, "
            f"or a list of (train, test) indices, not {cv!r}." + as_integer(cv)
        )
    return [
        _checked(pair, f"{option}: fold {number}", n, codes) for number, pair in enumerate(pairs, 1)
    ]


def outcome_folds(
    cv: Folds,
    outcome: Outcome,
    groups: np.ndarray | None,
    seed: int,
    rows: np.ndarray | None = None,
    option: str = "cv",
) -> Splits:
    """The folds of an outcome's rows. How a subject's follow-up is cut into rows plays no part.

    Of `rows`, by default all, any that lie beyond the outcome's are unlabelled.
    """
    if rows is None:
        rows = np.arange(len(outcome))
    if groups is not None:
        groups = groups[rows]
    unlabelled = np.arange(len(outcome), rows.max(initial=0) + 1)
    classes = outcome.classes
    if classes is not None and len(unlabelled):  # those form a class of their own
        classes = np.r_[classes, np.full(len(unlabelled), -1)]
    if classes is not None:
        classes = classes[rows]
    if outcome.spell is None or groups is None or not isinstance(cv, Integral):
        return make_folds(cv, len(rows), classes=classes, groups=groups, seed=seed, option=option)
    spell = pd.factorize(np.r_[outcome.spell, -unlabelled][rows])[0]
    first = np.unique(spell, return_index=True)[1]
    events = np.bincount(spell, classes)
    folds = make_folds(
        cv, len(first), classes=events, groups=groups[first], seed=seed, option=option
    )
    held_out = [np.isin(spell, test) for _, test in folds]
    return [(np.flatnonzero(~flags), np.flatnonzero(flags)) for flags in held_out]


def _fold_labels(
    k: int, n: int, classes: ArrayLike | None, groups: np.ndarray | None, seed: int
) -> np.ndarray:
    labels = np.empty(n, int)
    strata = np.zeros(n, int)
    if classes is not None:
        strata = pd.factorize(np.asarray(classes), sort=True)[0]
    if groups is None or groups.max() + 1 == n:
        # Shuffled, sorted by class, then dealt out like cards.
        order = np.random.default_rng(seed).permutation(n)
        labels[order[np.argsort(strata[order], kind="stable")]] = np.arange(n) % k
        return labels
    if groups.max() == 0:
        raise InputError(
            "Too few groups: cross-validation was left with only one to split. "
            "Check that `groups` names the subject of each sample."
        )
    k = min(k, groups.max() + 1)
    if strata.any() and np.bincount(strata).max() >= k:
        return _stratified_groups(k, strata, groups, np.random.default_rng(seed))[groups]
    splitter = GroupKFold(k, shuffle=True, random_state=seed)
    for number, (_, test) in enumerate(splitter.split(labels, strata, groups)):
        labels[test] = number
    return labels


def _stratified_groups(
    k: int, strata: np.ndarray, groups: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each group's fold. In a random order, each joins the fold that has least of its classes.

    Large groups tend to come first, so that small ones can even the folds out. scikit-learn sorts
    them strictly, and so gives groups of unequal sizes the same folds for every seed.
    """
    counts = np.zeros((groups.max() + 1, strata.max() + 1))
    np.add.at(counts, (groups, strata), 1)
    shares = counts / counts.sum(axis=0)
    held = np.zeros((k, shares.shape[1]))
    folds = np.empty(len(shares), int)
    for group in np.argsort(-np.linalg.norm(shares, axis=1) * rng.random(len(shares))):
        folds[group] = np.lexsort((held.sum(axis=1), held @ shares[group]))[0]
        held[folds[group]] += shares[group]
    return folds


def _checked(
    pair: Iterable[ArrayLike], where: str, n: int, groups: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    try:
        train, test = (np.arange(n)[np.asarray(part)] for part in pair)
    except (IndexError, TypeError, ValueError):
        raise InputError(
            f"{where} must be a pair (train, test) of positions among the {n} samples."
        ) from None
    if not train.size or not test.size or np.isin(test, train).any():
        raise InputError(f"{where} needs training and test samples, and none in both.")
    if groups is not None and np.isin(groups[test], groups[train]).any():
        raise InputError(
            f"{where} has samples of one group in both training and test. "
            "Give a number of folds, or a splitter that honours groups, such as GroupKFold."
        )
    return train, test


def draws_folds(cv: Folds) -> bool:
    """Whether coopfit draws the folds, so that the order of the rows must not matter."""
    return isinstance(cv, Integral)
