"""Folds that keep groups whole and spread classes evenly."""

import warnings
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold

from coopfit.data.outcome import Outcome
from coopfit.errors import InputError


def make_folds(
    cv: Any, n: int, *, classes: Any = None, groups: Any = None, seed: int = 0
) -> list[tuple[np.ndarray, np.ndarray]]:
    """`(train, test)` indices from a number of folds, a splitter, or a list of such pairs.

    A number is lowered to the count of samples, or of groups, where there are fewer.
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
            "cv must be a number of folds (at least 2), a scikit-learn splitter, "
            f"or a list of (train, test) indices, not {cv!r}."
        )
    return [_checked(pair, number, n, codes) for number, pair in enumerate(pairs, 1)]


def outcome_folds(
    cv: Any, outcome: Outcome, groups: Any, seed: int, rows: np.ndarray | None = None
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The folds of an outcome's rows. How a subject's follow-up is cut into rows plays no part.

    Of `rows`, by default all, any that lie beyond the outcome's are unlabelled.
    """
    rows = np.arange(len(outcome)) if rows is None else rows
    beyond = np.arange(len(outcome), rows.max(initial=0) + 1)
    classes, groups = outcome.classes, None if groups is None else groups[rows]
    if classes is not None and len(beyond):  # unlabelled rows form a class of their own
        classes = np.r_[classes, np.full(len(beyond), -1)]
    classes = None if classes is None else classes[rows]
    if outcome.spell is None or not isinstance(cv, Integral):
        return make_folds(cv, len(rows), classes=classes, groups=groups, seed=seed)
    spell = pd.factorize(np.r_[outcome.spell, -beyond][rows])[0]
    first = np.unique(spell, return_index=True)[1]
    events = np.bincount(spell, classes)
    folds = make_folds(cv, len(first), classes=events, groups=groups[first], seed=seed)
    held_out = [np.isin(spell, test) for _, test in folds]
    return [(np.flatnonzero(~flags), np.flatnonzero(flags)) for flags in held_out]


def _fold_labels(k: int, n: int, classes: Any, groups: np.ndarray | None, seed: int) -> np.ndarray:
    labels = np.empty(n, int)
    classes = (
        np.zeros(n, int) if classes is None else pd.factorize(np.asarray(classes), sort=True)[0]
    )
    if groups is None or groups.max() + 1 == n:
        # Shuffled, sorted by class, then dealt out like cards.
        order = np.random.default_rng(seed).permutation(n)
        labels[order[np.argsort(classes[order], kind="stable")]] = np.arange(n) % k
        return labels
    if groups.max() == 0:
        raise InputError(
            "Too few groups: cross-validation was left with only one to split. "
            "Check that `groups` names the subject of each sample."
        )
    k = min(k, groups.max() + 1)
    stratify = classes.any() and np.bincount(classes).max() >= k
    splitter = (StratifiedGroupKFold if stratify else GroupKFold)(
        k, shuffle=True, random_state=seed
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        for number, (_, test) in enumerate(splitter.split(labels, classes, groups)):
            labels[test] = number
    return labels


def _checked(
    pair: Any, number: int, n: int, groups: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    try:
        train, test = (np.arange(n)[np.asarray(part)] for part in pair)
    except (IndexError, TypeError, ValueError):
        raise InputError(
            f"cv: fold {number} must be a pair (train, test) of positions among the {n} samples."
        ) from None
    if not train.size or not test.size or np.isin(test, train).any():
        raise InputError(f"cv: fold {number} needs training and test samples, and none in both.")
    if groups is not None and np.isin(groups[test], groups[train]).any():
        raise InputError(
            f"cv: fold {number} has samples of one group in both training and test. "
            "Give a number of folds, or a splitter that honours groups, such as GroupKFold."
        )
    return train, test
