"""One penalised linear problem: a fold's columns, an objective, and a penalty per view."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from coopfit.linear.columns import Basis, ColumnCache, FoldColumns, Rotated, Standardised
from coopfit.linear.groups import Whitened
from coopfit.linear.penalty import Penalty
from coopfit.objective.agreement import AgreementOptions
from coopfit.objective.objective import NullModel, Objective

_MOST_FOR_GRAM = 2000  # features; each fold keeps three such squares
_TALL = 8  # rows for each variable
_MOST_IF_TALL = 1500  # variables, which then all have a place in one Hessian
_SMALL = 500_000  # cells: 4 MB a fold, below which all columns are made at once
_FREE = np.array([[0], [0], [-np.inf], [np.inf]])  # the `limits` of no penalty and no bounds


@dataclass(frozen=True)
class Variables:
    """Coefficients, each of one feature of one view, for one output.

    Intercepts count as feature 0 of a last view. `limits` has a row each for the l1 and l2
    penalty per unit of alpha, and for the lower and the upper bound. `group` is -1, or a
    number that the variables of one group of a group lasso share.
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
        fields = zip(*[vars(part).values() for part in parts], strict=True)
        return Variables(*[np.concatenate(field, axis=-1) for field in fields])

    def take(self, chosen: np.ndarray) -> "Variables":
        return Variables(*[field.take(chosen, axis=-1) for field in vars(self).values()])

    def limits_at(self, alphas: np.ndarray) -> np.ndarray:
        """(steps, 4, variables): `limits` at each row of `alphas`, which has a column per view."""
        limits = self.limits[None].repeat(len(alphas), axis=0)
        # An intercept has no penalty, so it may borrow the last view's alpha.
        limits[:, :2] *= alphas.take(self.view, axis=1, mode="clip")[:, None]
        return limits


@dataclass
class Problem:
    columns: FoldColumns
    objective: Objective
    penalties: dict[str, Penalty]
    #: The Hessian of the paired features' term, over all features side by side, or None.
    pairs: Any = None
    #: (outputs, features): a constant added to the gradient, by features paired from outside.
    paired_gradient: np.ndarray | None = None

    @property
    def n_outputs(self) -> int:
        return len(self.objective.null.offset)

    @cached_property
    def standardised(self) -> list[Standardised]:
        return [self.columns.standardised(view) for view in self.penalties]

    @cached_property
    def sources(self) -> list[Basis]:
        return [self._source(view, penalty) for view, penalty in self.penalties.items()]

    def _source(self, view: str, penalty: Penalty) -> Basis:
        """A view's columns: rotated where that makes ridge smaller or better conditioned."""
        columns, plain = self.columns, self.columns.standardised(view)
        if (grouping := penalty.grouping) is not None:
            key = "whitened", view, grouping.key
            return columns.kept(key, lambda: Whitened(plain, grouping, self._outcome_null))
        worthwhile = plain.size > len(columns.fold.train) or self.n_outputs > 1
        rotates = self.pairs is None and penalty.rotatable and worthwhile
        return columns.rotated(view, penalty.factor) if rotates else plain

    @property
    def grouped(self) -> list[int]:
        """The views that have a group lasso."""
        return [view for view, each in enumerate(self.penalties.values()) if each.grouping]

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each view's features begin when all stand side by side."""
        return np.cumsum([0, *(source.size for source in self.sources)])

    @property
    def suits_gram(self) -> bool:
        """Squared error on complete rows, with few enough features for their Gram matrix."""
        fold, objective = self.columns.fold, self.objective
        width = sum(view.size for view in self.standardised)
        plain = objective.plain and fold.samples.complete and not self.grouped
        few = 0 < width <= min(len(fold.train), _MOST_FOR_GRAM)
        return objective.loss.quadratic and plain and few

    @property
    def is_tall(self) -> bool:
        """Most variables will enter, and passes over the rows are all that costs."""
        size = int(self.starts[-1]) * self.n_outputs
        tall = size <= _MOST_IF_TALL and len(self.columns.fold.train) >= _TALL * size
        return tall and not self.suits_gram

    @cached_property
    def centres_classes(self) -> bool:
        """Whether each feature's coefficients sum to 0 over the classes, as they do under ridge.

        The multinomial loss ignores their mean, and every other term is least where that is 0.
        """
        multinomial = self.objective.loss.shift_invariant
        return multinomial and all(each.rotatable for each in self.penalties.values())

    def column_cache(self) -> ColumnCache:
        """Room for the working columns. Those of small or tall data are made once for every rho."""
        fold = self.columns.fold
        n_rows, width = len(fold.train) + len(fold.test), int(self.starts[-1])
        screens = any(penalty.screens for penalty in self.penalties.values())
        if width * n_rows > _SMALL and not self.is_tall and (screens or not self.grouped):
            return ColumnCache(self.sources, n_rows)
        key = ("column_cache", *map(id, self.sources))
        return self.columns.kept(key, lambda: ColumnCache(self.sources, n_rows, complete=True))

    @property
    def _outcome_null(self) -> NullModel:
        """That of the outcome itself. In backfitting the objective's is of a working response."""
        return self.columns.kept("null", lambda: NullModel.of(self.columns.fold))

    def variables(self, view: int, feature: np.ndarray, output: np.ndarray) -> Variables:
        penalty, source = list(self.penalties.values())[view], self.sources[view]
        limits = _FREE.repeat(len(feature), axis=1)
        group = np.full(len(feature), -1)
        if isinstance(source, Whitened):
            limits[0], limits[1] = penalty.factor[0] * source.weight[feature], 0
            group = self.starts[view] + source.group[feature]
        elif isinstance(source, Rotated):
            limits[0], limits[1] = 0, penalty.factor.any()
        else:
            factor = penalty.factor[feature]
            limits[0] = factor * penalty.l1_ratio
            if penalty.l1_ratio < 1:
                unit = self._outcome_null.link_unit if penalty.unit_free else 1.0
                limits[1] = factor * (1 - penalty.l1_ratio) / unit
            if penalty.bounded:
                scale = self.standardised[view].preparation.scale[feature]
                limits[2:] = penalty.lower[feature] * scale, penalty.upper[feature] * scale
        limits[1] *= penalty.l2_multiplier
        return Variables(np.full(len(feature), view), feature, output, limits, group)

    def every_output(self, view: int, features: np.ndarray) -> Variables:
        outputs = np.arange(len(features) * self.n_outputs) % self.n_outputs
        return self.variables(view, features.repeat(self.n_outputs), outputs)

    def unscreened(self) -> Variables:
        """The variables without an l1 penalty of their own, which every working set has."""
        count = self.n_outputs * self.objective.loss.has_intercept
        free = _FREE.repeat(count, axis=1)
        last = np.full(count, len(self.penalties))
        parts = [Variables(last, np.zeros(count, int), np.arange(count), free, np.full(count, -1))]
        for view, (penalty, source) in enumerate(
            zip(self.penalties.values(), self.sources, strict=True)
        ):
            features = source.usable
            if penalty.screens:
                features = features[penalty.factor[features] == 0]
            parts.append(self.every_output(view, features))
        return Variables.join(parts)

    def screened(self, view: int) -> Variables:
        """A view's variables with an l1 penalty."""
        penalty, features = list(self.penalties.values())[view], self.sources[view].usable
        return self.every_output(view, features[penalty.factor[features] > 0])

    def places(self, variables: Variables) -> np.ndarray:
        """Each variable's feature among all side by side; intercepts come after the last."""
        return self.starts[variables.view] + variables.feature

    def spread(self, variables: Variables, betas: np.ndarray) -> np.ndarray:
        """Rows of coefficients as (rows, outputs, places)."""
        spread = np.zeros((len(betas), self.n_outputs, self.starts[-1] + 1))
        spread[:, variables.output, self.places(variables)] = betas
        return spread

    def coefficients(self, variables: Variables, betas: np.ndarray) -> "Coefficients":
        """Rows of standardised coefficients, turned into those of the raw columns."""
        steps, outputs = len(betas), self.n_outputs
        coef = {}
        for view, (name, source) in enumerate(zip(self.penalties, self.sources, strict=True)):
            own = variables.view == view
            features, place = np.unique(variables.feature[own], return_inverse=True)
            dense = np.zeros((steps, outputs, len(features)))
            dense[:, variables.output[own], place] = betas[:, own]
            coef[name] = source.raw(features, dense.reshape(steps * outputs, len(features)))
        own = variables.view == len(self.penalties)
        intercept = np.repeat(self.objective.null.intercept.T, steps, axis=0)
        intercept[:, variables.output[own]] += betas[:, own]
        return Coefficients(intercept, coef)


@dataclass(frozen=True)
class Coefficients:
    """Per step the centred model's intercept; per view a sparse (steps * outputs, features)."""

    intercept: np.ndarray
    coef: dict[str, Any]

    def at(self, step: int) -> dict[str, np.ndarray]:
        outputs = self.intercept.shape[1]
        rows = slice(step * outputs, (step + 1) * outputs)
        return {view: coef[rows].toarray() for view, coef in self.coef.items()}


def paired_hessian(columns: FoldColumns, views: list[str], agreement: AgreementOptions) -> Any:
    """The Hessian of `rho_paired / 2 * mean_i (x_ij b_j - z_ik b_k)^2` over all pairs, or None.

    It has a last row and column of zeros, for the intercept.
    """
    paired = {key: pairs for key, pairs in agreement.paired.items() if set(key) <= set(views)}
    if not paired or not agreement.rho_paired:
        return None
    fold = columns.fold
    starts = np.cumsum([0, *(columns.standardised(view).size for view in views)])
    hessian = sparse.csr_array((starts[-1] + 1,) * 2)
    for key, pairs in paired.items():
        weight = fold.samples.weight[fold.train]
        weight = (
            agreement.rho_paired
            * weight
            / weight.sum()
            * fold.present(list(key), fold.train).all(0)
        )
        x, z = (columns.standardised(key[i]).block(pairs[:, i], fold.train) for i in (0, 1))
        j, k = (starts[views.index(key[i])] + pairs[:, i] for i in (0, 1))
        cross = -weight @ (x * z)
        entries = np.r_[weight @ x**2, weight @ z**2, cross, cross]
        hessian += sparse.csr_array(
            (entries, (np.r_[j, k, j, k], np.r_[j, k, k, j])), hessian.shape
        )
    return hessian
