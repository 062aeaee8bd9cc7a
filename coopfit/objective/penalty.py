"""The penalty of one view: an elastic net, or a group lasso."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.types import is_list_like

from coopfit.errors import InputError, did_you_mean, listed
from coopfit.preprocessing.steps.encode import Codebook

#: A number, a list with an entry per column, or a dict by column name.
ByColumn: TypeAlias = ArrayLike | Mapping[Any, float]
#: Each group's columns, or a label for each column: as a list, a dict or a series.
ColumnGroups: TypeAlias = Mapping[Any, Any] | Iterable[Any]


@dataclass(frozen=True, eq=False)
class Grouping:
    """The groups of a group lasso, and how they are penalised."""

    #: The features of each group.
    members: list[np.ndarray]
    #: None follows each group's width.
    ridge: float | None
    #: Each group's penalty is divided by its evidence of signal, in each fold.
    reweight: bool
    #: Names in the user's groups that the view lacks. Lists of pathways name many genes that a
    #: study did not measure, so these are left out.
    unknown: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, view: Codebook, groups: ColumnGroups | None, ridge: float | None, reweight: bool
    ) -> "Grouping":
        """`groups` is None for the whole view. Otherwise a column in no group is one by itself."""
        if groups is None:
            return cls([np.arange(view.n_features)], ridge, reweight)
        # A text column has a feature for each level. They stay together, whichever is named.
        features_of = pd.Series(view.sources).groupby(view.sources, sort=False).indices
        column_of = dict(zip(view.features, view.sources, strict=True))
        column_of |= {column: column for column in features_of}

        unknown: list[str] = []
        column_groups = []
        for names in _named_groups(view, groups):
            unknown += [name for name in names if name not in column_of]
            columns = _distinct(column_of[name] for name in names if name in column_of)
            if columns:
                column_groups.append(columns)
        unknown = _distinct(unknown)
        if unknown and not column_groups and not view.of_fold:
            raise InputError(
                f"view {view.name!r}: `groups` names none of its columns, but {listed(unknown)}. "
                f"{did_you_mean(unknown[0], features_of)}"
            )

        # Pathways often have the same measured genes, and a repeated group changes no fit.
        column_groups = list({frozenset(columns): columns for columns in column_groups}.values())
        grouped = {column for columns in column_groups for column in columns}
        column_groups += [[column] for column in features_of if column not in grouped]
        members = [np.concatenate([features_of[c] for c in columns]) for columns in column_groups]
        return cls(members, ridge, reweight, tuple(unknown))

    @cached_property
    def key(self) -> Hashable:
        """Equal for groupings that give the same penalty."""
        return self.ridge, self.reweight, *(features.tobytes() for features in self.members)


def _distinct(names: Iterable[str]) -> list[str]:
    """Each name once, in the order of first appearance."""
    return list(dict.fromkeys(names))


def _named_groups(view: Codebook, groups: ColumnGroups) -> list[list[str]]:
    """Each group's columns, from lists of columns or from a label for each column."""
    if isinstance(groups, Mapping | pd.Series):
        keys = list(groups.keys())
        entries = [entry for _, entry in groups.items()]
    else:
        keys = _distinct(view.sources)
        entries = list(groups)
    if any(map(is_list_like, entries)):
        return [_as_names(entry) for entry in entries]
    if entries and len(entries) != len(keys):
        raise InputError(
            f"view {view.name!r}: `groups` has {len(entries)} labels for {len(keys)} columns. Give "
            "one for each, or each group's columns: {'pathway': ['TP53', 'MDM2']}."
        )
    labels = pd.Series(entries, dtype=object)
    by_label = labels.groupby(labels).indices
    return [[str(keys[at]) for at in positions] for positions in by_label.values()]


def _as_names(columns: Iterable[Hashable] | Hashable) -> list[str]:
    """The names of a list of columns, or of a single one."""
    if isinstance(columns, Iterable) and is_list_like(columns):
        return [str(column) for column in columns]
    return [str(columns)]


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
        cls,
        view: Codebook,
        alpha: ArrayLike | None,
        l1_ratio: float,
        factor: ByColumn,
        lower: ByColumn | None,
        upper: ByColumn | None,
    ) -> "Penalty":
        """Check the user's options, and spread them over the view's features."""
        where = f"view {view.name!r}"
        alphas = check_penalty(where, alpha, l1_ratio)
        factors = _per_feature(view, "penalty_factor", factor, 1.0)
        lowers = _per_feature(view, "lower", lower, -np.inf)
        uppers = _per_feature(view, "upper", upper, np.inf)
        if not (np.isfinite(factors) & (factors >= 0)).all():
            raise InputError(f"{where}: each penalty_factor must be finite and at least 0.")
        if not ((lowers <= 0) & (uppers >= 0)).all():
            raise InputError(f"{where}: bounds must allow 0, so lower <= 0 and upper >= 0.")
        if not factors.any() or (alphas is not None and not alphas.any()):
            # Both ways of asking for no penalty take one form.
            alphas = np.zeros(1)
            factors = np.broadcast_to(0.0, factors.shape)
        unit_free = alphas is None and 0 < l1_ratio < 1
        return cls(alphas, float(l1_ratio), factors, lowers, uppers, unit_free=unit_free)

    @property
    def fixed(self) -> bool:
        """Whether there is one alpha, and so nothing to tune."""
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


def check_penalty(where: str, alpha: ArrayLike | None, l1_ratio: float) -> np.ndarray | None:
    """Check the options that do not depend on the data, and return the alphas."""
    if not isinstance(l1_ratio, Real) or not 0 <= float(l1_ratio) <= 1:
        raise InputError(
            f"{where}: l1_ratio must be from 0 to 1, not {l1_ratio!r}.", option="l1_ratio"
        )
    if alpha is None:
        return None
    return strengths(alpha, f"{where}: alpha", "alpha")


def strengths(values: ArrayLike, what: str, option: str | None = None) -> np.ndarray:
    """A number or a list of numbers, each finite and at least 0, as an array."""
    try:
        array = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        array = np.array([np.nan])  # which is refused below
    if array.ndim > 1 or not array.size or not (np.isfinite(array) & (array >= 0)).all():
        raise InputError(
            f"{what} must be a number of at least 0 or a list of them, not {values!r}.",
            option=option,
        )
    return array


def _per_feature(view: Codebook, option: str, value: ByColumn | None, default: float) -> np.ndarray:
    """An option's value for each feature. All levels of a text column take that column's."""
    where = f"view {view.name!r}: {option}"
    if value is None:
        value = default
    by_name = _by_name(view, value)
    if by_name is not None:
        unknown = sorted(by_name.keys() - {*view.sources, *view.features})
        if unknown and not view.of_fold:
            hint = did_you_mean(unknown[0], view.features)
            raise InputError(f"{where} names {unknown[0]!r}, which is not a column. {hint}")
        names = zip(view.features, view.sources, strict=True)
        value = [by_name.get(feature, by_name.get(column, default)) for feature, column in names]
    try:
        return np.broadcast_to(np.asarray(value, dtype=float), view.n_features)
    except (TypeError, ValueError):
        raise InputError(
            f"{where} must be a number, a list of {view.n_features} numbers, "
            "or a dict of numbers by column name."
        ) from None


def _by_name(view: Codebook, value: ByColumn) -> dict[str, float] | None:
    """An option by column name; None for a number, or a list that is to be read by feature."""
    if isinstance(value, Mapping | pd.Series):
        return {str(column): entry for column, entry in value.items()}
    columns = _distinct(view.sources)
    if view.expands and np.shape(value) == (len(columns),):
        return dict(zip(columns, np.asarray(value), strict=True))
    return None
