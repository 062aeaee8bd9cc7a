"""One penalised linear problem: a fold's columns, an objective, and a penalty per view.

Views are numbered in the order of `Problem.penalties`. A feature's position is its index when all
views stand side by side, and the intercept has the position after the last.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from coopfit.objective.objective import AgreementOptions, NullModel, Objective
from coopfit.objective.penalty import Penalty
from coopfit.solvers.linear.columns.cache import ColumnCache
from coopfit.solvers.linear.columns.fold_columns import FoldColumns
from coopfit.solvers.linear.columns.groups import Whitened
from coopfit.solvers.linear.columns.shared import SharedColumns, ViewColumns
from coopfit.solvers.linear.columns.standardised import Basis, Mapper, Rotated, Standardised
from coopfit.solvers.linear.kernels.shared import L1, L2, LOWER, PENALTIES, UPPER, no_limits
from coopfit.solvers.linear.kernels.symmetric import entries
from coopfit.solvers.linear.large_effects import null_beside

#: The `group` of a variable that is not part of a group lasso.
NO_GROUP = -1
_LARGEST_GRAM = 2000  # features, for its memory: each fold keeps three such squares
# A problem is tall if it has so many rows for each variable that most variables will enter, and
# few enough variables for all to have a place in one Hessian.
_TALL_ROWS_PER_VARIABLE = 8
_TALL_MOST_VARIABLES = 1500
_SMALL_DATA_CELLS = 500_000  # 4 MB a fold, below which all columns are made at once
# From so many rows and cells on, the folds share their columns.
_LARGE_ROWS = 2000
_LARGE_CELLS = 2_000_000
# A large problem's Hessian comes from the Gram matrix, if that is small beside the data.
_LARGEST_GUIDING_GRAM = 4000
_ROWS_PER_FEATURE_OF_A_GRAM = 2


@dataclass(frozen=True)
class Variables:
    """Coefficients, each of one feature of one view, for one output.

    Attributes:
        view, feature, output: an index for each. Intercepts count as feature 0 of a last view.
        limits: the penalties per unit of alpha, and the bounds. See `kernels.shared`.
        group: `NO_GROUP`, or a number that the variables of one group of a group lasso share.
    """

    view: np.ndarray
    feature: np.ndarray
    output: np.ndarray
    limits: np.ndarray
    group: np.ndarray

    def __len__(self) -> int:
        return len(self.view)

    @staticmethod
    def join(parts: list["Variables"]) -> "Variables":
        return Variables(
            view=np.concatenate([part.view for part in parts]),
            feature=np.concatenate([part.feature for part in parts]),
            output=np.concatenate([part.output for part in parts]),
            limits=np.concatenate([part.limits for part in parts], axis=1),
            group=np.concatenate([part.group for part in parts]),
        )

    def take(self, chosen: np.ndarray) -> "Variables":
        return Variables(
            view=self.view.take(chosen),
            feature=self.feature.take(chosen),
            output=self.output.take(chosen),
            limits=self.limits.take(chosen, axis=1),
            group=self.group.take(chosen),
        )

    def limits_at(self, alphas: np.ndarray) -> np.ndarray:
        """(steps, 4, variables): `limits` at each row of `alphas`, which has a column per view."""
        limits = self.limits[None].repeat(len(alphas), axis=0)
        # An intercept has no penalty, so it may borrow the last view's alpha.
        by_variable = alphas.take(self.view, axis=1, mode="clip")
        limits[:, PENALTIES] *= by_variable[:, None]
        return limits


@dataclass(frozen=True)
class Coefficients:
    """Solutions on the scale of the raw columns, which are centred."""

    #: (steps, outputs).
    intercept: np.ndarray
    #: Per view, (steps * outputs, features).
    coef: dict[str, sparse.csr_array]

    def at(self, step: int) -> dict[str, np.ndarray]:
        """Per view, one step's (outputs, features)."""
        n_outputs = self.intercept.shape[1]
        rows = slice(step * n_outputs, (step + 1) * n_outputs)
        return {view: coef[rows].toarray() for view, coef in self.coef.items()}


@dataclass
class Problem:
    """All that a path needs to know but its alphas."""

    columns: FoldColumns
    objective: Objective
    penalties: dict[str, Penalty]
    #: The Hessian of the paired features' term, by position.
    pairs: sparse.csr_array | None = None
    #: (outputs, positions): a constant added to the gradient, by features paired from outside.
    paired_gradient: np.ndarray | None = None
    #: Whether the Hessian is taken from the fold's Gram matrix. See `repays_gram`.
    from_gram: bool = False
    #: It may share a large pass over the columns among idle workers.
    each: Mapper = map

    @property
    def n_outputs(self) -> int:
        return len(self.objective.null.offset)

    @cached_property
    def n_features(self) -> int:
        """Of all views, each in its basis."""
        return int(self.starts[-1])

    @cached_property
    def starts(self) -> np.ndarray:
        """The position of each view's first feature, and then the intercept's."""
        return np.cumsum([0, *(basis.size for basis in self.bases)])

    def penalty(self, view: int) -> Penalty:
        return list(self.penalties.values())[view]

    @cached_property
    def standardised(self) -> list[Standardised]:
        return [self.columns.standardised(view) for view in self.penalties]

    @cached_property
    def bases(self) -> list[Basis]:
        """Each view's columns, in the basis in which it is solved."""
        return [self._basis(view, penalty) for view, penalty in self.penalties.items()]

    def _basis(self, view: str, penalty: Penalty) -> Basis:
        columns = self.columns
        standardised = columns.standardised(view)
        grouping = penalty.grouping
        if grouping is not None:
            free = [other for other, each in self.penalties.items() if not each.factor.any()]
            key = ("whitened", view, grouping.key, *free)
            return columns.kept(
                key, lambda: Whitened(standardised, grouping, self._null_beside(view, free))
            )
        # Principal axes make a wide ridge smaller, and one of several outputs better conditioned.
        worthwhile = standardised.size > len(columns.fold.train) or self.n_outputs > 1
        if self.pairs is None and penalty.rotatable and worthwhile:
            return columns.rotated(view, penalty.factor)
        return standardised

    @property
    def _outcome_null(self) -> NullModel:
        """That of the outcome itself. In backfitting the objective's is of a working response."""
        return self.columns.kept("null", lambda: NullModel.of(self.columns.fold))

    def _null_beside(self, view: str, unpenalised: list[str]) -> NullModel:
        """That null model with any large effects of these views, which would hide the view's."""
        own = [self.columns.standardised(view)]
        others = [self.columns.standardised(other) for other in unpenalised if other != view]
        found = null_beside(own, others, self._outcome_null) if others else None
        return found or self._outcome_null

    @property
    def grouped(self) -> list[int]:
        """The views that have a group lasso."""
        return [view for view, each in enumerate(self.penalties.values()) if each.grouping]

    @property
    def suits_gram(self) -> bool:
        """Squared error on complete rows, with few enough features for their Gram matrix."""
        fold = self.columns.fold
        if not self.objective.loss.quadratic or self.grouped:
            return False
        if not self.objective.plain or not fold.samples.complete:
            return False
        width = sum(view.size for view in self.standardised)
        return 0 < width <= min(len(fold.train), _LARGEST_GRAM)

    @cached_property
    def is_large(self) -> bool:
        """Too large for each fold to have a copy of its columns, and in no other basis."""
        n_rows = len(self.columns.fold.samples.weight)
        width = sum(view.size for view in self.standardised)
        if n_rows < _LARGE_ROWS or n_rows * width < _LARGE_CELLS:
            return False
        return all(isinstance(basis, Standardised) for basis in self.bases)

    @property
    def repays_gram(self) -> bool:
        """Whether a search over many folds and rhos should make the Gram matrices first."""
        if not self.is_large:
            return False
        most = len(self.columns.fold.labelled) // _ROWS_PER_FEATURE_OF_A_GRAM
        has_use = not self.objective.loss.quadratic or self.objective.plain
        return self.suits_gram or (has_use and self.n_features <= min(most, _LARGEST_GUIDING_GRAM))

    def gram(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Of the standardised columns, the entries between those at two sets of positions."""
        return entries(self.columns.gram(tuple(self.penalties)), rows, columns)

    @cached_property
    def is_tall(self) -> bool:
        """Most variables will enter, and one Hessian of them all is cheap."""
        if self.is_large:
            return False
        n_variables = self.n_features * self.n_outputs
        many_rows = len(self.columns.fold.train) >= _TALL_ROWS_PER_VARIABLE * n_variables
        return many_rows and n_variables <= _TALL_MOST_VARIABLES and not self.suits_gram

    @cached_property
    def centres_classes(self) -> bool:
        """Whether each feature's coefficients sum to 0 over the classes, as they do under ridge.

        A shift-invariant loss ignores their mean, and every other term is least where that is 0.
        """
        all_ridge = all(penalty.rotatable for penalty in self.penalties.values())
        return self.objective.loss.shift_invariant and all_ridge

    def shared_columns(self) -> SharedColumns:
        """The working columns of a large problem."""
        views = [
            self.columns.kept(("shared", view), partial(ViewColumns.of_all_rows, view))
            for view in self.standardised
        ]
        fold = self.columns.fold
        return SharedColumns(views, self.starts, len(fold.train) + len(fold.test), self.each)

    def column_cache(self) -> ColumnCache:
        """Room for the working columns. Where all may as well be made, every rho shares them."""
        fold = self.columns.fold
        n_rows = len(fold.train) + len(fold.test)
        small = self.n_features * n_rows <= _SMALL_DATA_CELLS
        screens = any(penalty.screens for penalty in self.penalties.values())
        if small or self.is_tall or (self.grouped and not screens):
            key = ("column_cache", *self.bases)
            return self.columns.kept(key, lambda: ColumnCache(self.bases, n_rows, complete=True))
        return ColumnCache(self.bases, n_rows)

    def variables(self, view: int, feature: np.ndarray, output: np.ndarray) -> Variables:
        """One variable of a view for each entry of `feature` and `output`."""
        penalty = self.penalty(view)
        basis = self.bases[view]
        limits = no_limits(len(feature))
        group = np.full(len(feature), NO_GROUP)
        if isinstance(basis, Whitened):
            # A group lasso has one penalty factor for the whole view.
            limits[L1] = penalty.factor[0] * basis.weight[feature]
            group = self.starts[view] + basis.group[feature]
        elif isinstance(basis, Rotated):
            # The axes have absorbed the penalty factors, unless those are all 0.
            limits[L2] = penalty.factor.any()
        else:
            factor = penalty.factor[feature]
            limits[L1] = factor * penalty.l1_ratio
            if penalty.l1_ratio < 1:
                unit = self._outcome_null.link_unit if penalty.unit_free else 1.0
                limits[L2] = factor * (1 - penalty.l1_ratio) / unit
            if penalty.bounded:
                scale = self.standardised[view].design.scale[feature]
                limits[LOWER] = penalty.lower[feature] * scale
                limits[UPPER] = penalty.upper[feature] * scale
        limits[L2] *= penalty.l2_multiplier
        return Variables(np.full(len(feature), view), feature, output, limits, group)

    def every_output(self, view: int, features: np.ndarray) -> Variables:
        """All variables of some features of a view, feature by feature."""
        outputs = np.arange(len(features) * self.n_outputs) % self.n_outputs
        return self.variables(view, features.repeat(self.n_outputs), outputs)

    def unscreened(self) -> Variables:
        """The variables without an l1 penalty of their own, which every working set has."""
        parts = [self._intercepts()]
        for view, penalty in enumerate(self.penalties.values()):
            features = self.bases[view].usable
            if penalty.screens:
                features = features[penalty.factor[features] == 0]
            parts.append(self.every_output(view, features))
        return Variables.join(parts)

    def _intercepts(self) -> Variables:
        count = self.n_outputs if self.objective.loss.has_intercept else 0
        return Variables(
            view=np.full(count, len(self.penalties)),
            feature=np.zeros(count, int),
            output=np.arange(count),
            limits=no_limits(count),
            group=np.full(count, NO_GROUP),
        )

    def screened(self, view: int) -> Variables:
        """A view's variables with an l1 penalty."""
        features = self.bases[view].usable
        penalised = self.penalty(view).factor[features] > 0
        return self.every_output(view, features[penalised])

    def positions(self, variables: Variables) -> np.ndarray:
        """The position of each variable's feature."""
        return self.starts[variables.view] + variables.feature

    def spread(self, variables: Variables, betas: np.ndarray) -> np.ndarray:
        """From (steps, variables) to (steps, outputs, positions)."""
        spread = np.zeros((len(betas), self.n_outputs, self.n_features + 1))
        spread[:, variables.output, self.positions(variables)] = betas
        return spread

    def coefficients(self, variables: Variables, betas: np.ndarray) -> Coefficients:
        """Rows of standardised coefficients, turned into those of the raw columns."""
        n_steps = len(betas)
        coef = {}
        for view, name in enumerate(self.penalties):
            own = variables.view == view
            features, index = np.unique(variables.feature[own], return_inverse=True)
            dense = np.zeros((n_steps, self.n_outputs, len(features)))
            dense[:, variables.output[own], index] = betas[:, own]
            rows = dense.reshape(n_steps * self.n_outputs, len(features))
            coef[name] = self.bases[view].raw(features, rows)
        # The intercepts among the variables are departures from the null model's.
        is_intercept = variables.view == len(self.penalties)
        intercept = np.repeat(self.objective.null.intercept.T, n_steps, axis=0)
        intercept[:, variables.output[is_intercept]] += betas[:, is_intercept]
        return Coefficients(intercept, coef)


def paired_hessian(
    columns: FoldColumns, views: list[str], agreement: AgreementOptions
) -> sparse.csr_array | None:
    """The Hessian of `rho_paired / 2 * mean_i (x_ij b_j - z_ik b_k)^2` over all pairs, or None.

    It has a last row and column of zeros, for the intercept.
    """
    paired = {key: pairs for key, pairs in agreement.paired.items() if set(key) <= set(views)}
    if not paired or not agreement.rho_paired:
        return None
    fold = columns.fold
    sample_weight = fold.samples.weight[fold.train]
    starts = np.cumsum([0, *(columns.standardised(view).size for view in views)])
    side = starts[-1] + 1
    hessian = sparse.csr_array((side, side))
    for (x_view, z_view), pairs in paired.items():
        has_both = fold.present([x_view, z_view], fold.train).all(axis=0)
        weight = agreement.rho_paired * sample_weight / sample_weight.sum() * has_both
        x_features, z_features = pairs.T
        x = columns.standardised(x_view).block(x_features, fold.train)
        z = columns.standardised(z_view).block(z_features, fold.train)
        j = starts[views.index(x_view)] + x_features
        k = starts[views.index(z_view)] + z_features
        cross = -weight @ (x * z)
        entries = np.r_[weight @ x**2, weight @ z**2, cross, cross]
        entry_rows = np.r_[j, k, j, k]
        entry_columns = np.r_[j, k, k, j]
        hessian += sparse.csr_array((entries, (entry_rows, entry_columns)), hessian.shape)
    return hessian
