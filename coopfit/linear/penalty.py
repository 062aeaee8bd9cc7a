"""The penalty of one view: an elastic net, or a group lasso."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from coopfit.data.encoding import Encoder
from coopfit.errors import InputError, did_you_mean, listed, warn


@dataclass(frozen=True, eq=False)
class Grouping:
    """The features of each group. A `ridge` of None follows each group's width."""

    members: list[np.ndarray]
    ridge: float | None
    #: Each group's penalty is divided by its evidence of signal, in each fold.
    reweight: bool

    @classmethod
    def of(cls, view: Encoder, groups: Any, ridge: float | None, reweight: bool) -> "Grouping":
        """`groups` is None for the whole view. Otherwise a column in no group is one by itself."""
        if groups is None:
            return cls([np.arange(view.n_features)], ridge, reweight)
        of_column = pd.Series(view.sources).groupby(view.sources, sort=False).indices
        column_of = dict(zip(view.features, view.sources, strict=True)) | {c: c for c in of_column}
        named = _named_groups(view, groups)
        # Lists of pathways name many genes that a study did not measure.
        unknown = dict.fromkeys(name for names in named for name in names if name not in column_of)
        sets = [dict.fromkeys(column_of[n] for n in names if n in column_of) for names in named]
        if unknown and not any(sets):
            raise InputError(
                f"view {view.name!r}: `groups` names none of its columns, but {listed(unknown)}. "
                f"{did_you_mean(next(iter(unknown)), of_column)}"
            )
        if unknown:
            message = f"view {view.name!r}: `groups` names {listed(unknown)}, which it lacks."
            warn(f"{message} The groups go without them.")
        grouped = {column for columns in sets for column in columns}
        sets += [{column: None} for column in of_column if column not in grouped]
        members = [np.concatenate([of_column[c] for c in columns]) for columns in sets if columns]
        return cls(members, ridge, reweight)

    @cached_property
    def key(self) -> Hashable:
        return self.ridge, self.reweight, *(features.tobytes() for features in self.members)


def _named_groups(view: Encoder, groups: Any) -> list[list[str]]:
    """Each group's columns, from lists of columns or from a label for each column."""
    if isinstance(groups, Mapping | pd.Series):
        keys, entries = list(groups.keys()), [entry for _, entry in groups.items()]
    else:
        keys, entries = list(dict.fromkeys(view.sources)), list(groups)
    if any(map(pd.api.types.is_list_like, entries)):
        lists = (entry if pd.api.types.is_list_like(entry) else [entry] for entry in entries)
        return [[str(name) for name in names] for names in lists]
    if entries and len(entries) != len(keys):
        raise InputError(
            f"view {view.name!r}: `groups` has {len(entries)} labels for {len(keys)} columns. Give "
            "one for each, or each group's columns: {'pathway': ['TP53', 'MDM2']}."
        )
    labels = pd.Series(entries, dtype=object)
    return [[str(keys[at]) for at in places] for places in labels.groupby(labels).indices.values()]


@dataclass(frozen=True, eq=False)
class Penalty:
    """`alpha * sum_j factor_j * (l1_ratio |b_j| + (1 - l1_ratio) / 2 b_j^2)`, b standardised.

    `alphas` is None when coopfit chooses the values to try. The bounds are on the scale of the
    raw columns.
    """

    alphas: np.ndarray | None
    l1_ratio: float
    factor: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    #: The l2 part is divided by the outcome's SD, so that its balance with the l1 part does not
    #: depend on the outcome's unit. That holds for a tuned elastic net.
    unit_free: bool = False
    #: Multiplies the l2 part: a tuned ridge view's weight among several.
    l2_multiplier: float = 1.0
    #: If given, the l1 part acts on these groups and not on single features.
    grouping: Grouping | None = None

    @classmethod
    def of(
        cls, view: Encoder, alpha: Any, l1_ratio: Any, factor: Any, lower: Any, upper: Any
    ) -> "Penalty":
        """Check the user's options, and spread them over the view's features."""
        where = f"view {view.name!r}"
        alphas = check_penalty(where, alpha, l1_ratio)
        factor = _per_feature(view, "penalty_factor", factor, 1.0)
        lower = _per_feature(view, "lower", lower, -np.inf)
        upper = _per_feature(view, "upper", upper, np.inf)
        if not (np.isfinite(factor) & (factor >= 0)).all():
            raise InputError(f"{where}: each penalty_factor must be finite and at least 0.")
        if not ((lower <= 0) & (upper >= 0)).all():
            raise InputError(f"{where}: bounds must allow 0, so lower <= 0 and upper >= 0.")
        if not factor.any() or (alphas is not None and not alphas.any()):
            alphas, factor = np.zeros(1), np.broadcast_to(0.0, factor.shape)
        unit_free = alphas is None and 0 < l1_ratio < 1
        return cls(alphas, float(l1_ratio), factor, lower, upper, unit_free=unit_free)

    @property
    def fixed(self) -> bool:
        return self.alphas is not None and len(self.alphas) == 1

    @property
    def screens(self) -> bool:
        """Whether single features are left at zero, and so need not be in a working set."""
        return bool(self.l1_ratio and self.factor.any()) and self.grouping is None

    @property
    def drops_views(self) -> bool:
        """Whether tuning leaves the view out unless it clearly helps."""
        return self.grouping is not None and self.grouping.reweight

    @cached_property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    @cached_property
    def inverse_l1(self) -> np.ndarray:
        """1 over each feature's l1 penalty per unit of alpha, or 0 where it has none."""
        l1 = self.factor * self.l1_ratio
        return np.divide(1, l1, out=np.zeros(len(l1)), where=l1 > 0)

    @cached_property
    def rotatable(self) -> bool:
        """Pure ridge, or no penalty at all: a change of basis leaves the solution as it is."""
        ridge = self.l1_ratio == 0 and self.factor.all()
        return bool(ridge or not self.factor.any()) and not self.bounded


def check_penalty(where: str, alpha: Any, l1_ratio: Any) -> np.ndarray | None:
    """Check the options that do not depend on the data, and return the alphas."""
    if not isinstance(l1_ratio, Real) or not 0 <= float(l1_ratio) <= 1:
        raise InputError(f"{where}: l1_ratio must be from 0 to 1, not {l1_ratio!r}.")
    return None if alpha is None else strengths(alpha, f"{where}: alpha")


def strengths(values: Any, what: str) -> np.ndarray:
    """A number or a list of numbers, each finite and at least 0, as an array."""
    try:
        array = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        array = np.array([np.nan])
    if array.ndim > 1 or not array.size or not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(
            f"{what} must be a number of at least 0 or a list of them, not {values!r}."
        )
    return array


def _per_feature(view: Encoder, option: str, value: Any, default: float) -> np.ndarray:
    """From a number, a list with an entry per column, or a dict by column name."""
    where = f"view {view.name!r}: {option}"
    if isinstance(value, pd.Series):
        value = value.to_dict()
    if not isinstance(value, Mapping) and np.ndim(value) == 1 and view.levels:
        columns = view.columns or []
        value = dict(zip(columns, value, strict=True)) if len(value) == len(columns) else value
    if isinstance(value, Mapping):
        named = {str(column): entry for column, entry in value.items()}
        if unknown := sorted(named.keys() - {*view.sources, *view.features}):
            hint = did_you_mean(unknown[0], view.features)
            raise InputError(f"{where} names {unknown[0]!r}, which is not a column. {hint}")
        pairs = zip(view.features, view.sources, strict=True)
        value = [named.get(feature, named.get(column, default)) for feature, column in pairs]
    try:
        array = np.asarray(default if value is None else value, dtype=float)
        return np.broadcast_to(array, view.n_features)
    except (TypeError, ValueError):
        raise InputError(
            f"{where} must be a number, a list of {view.n_features} numbers, "
            "or a dict of numbers by column name."
        ) from None
