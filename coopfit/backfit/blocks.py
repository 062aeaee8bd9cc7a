"""A block is one learner at work on one fold: it turns a working response into a contribution.

Targets, weights and contributions are (outputs, training rows). Weights are on the scale of the
objective, so for squared error and rho = 0 they sum to 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
from sklearn.base import clone

from coopfit.backfit.terms import LinearTerm, Prepared, Term
from coopfit.data.training_set import Fold
from coopfit.learners.linear import LinearLearner, penalty_of, set_fit
from coopfit.linear.least_squares import LeastSquares, Splits
from coopfit.linear.paths import latest

_TUNING_SWEEPS = 2  # after these, alpha holds still, or the objective would move


class Block(Protocol):
    #: Its place among the contributions, and the weights that centre it.
    slot: int
    centring: np.ndarray
    #: Each update adds to the last one.
    grows: bool
    #: An update minimises a convex problem, so the sweeps converge.
    convex: bool
    #: The learner can weigh rows unequally.
    takes_weights: bool
    #: In so many sweeps, `tune` comes before `update`.
    tuning_sweeps: int
    #: It tunes itself within every update, which must therefore start from a contribution of zero.
    always_tunes: bool

    def restart(self) -> None:
        """Begin a fit at another rho."""

    def tune(self, target: np.ndarray, weight: np.ndarray) -> None:
        """Choose the penalty, on a working response that holds none of the block's own fit."""

    def update(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Fit the working response, and return the centred contribution."""

    def held_out(self) -> np.ndarray:
        """The contribution on the fold's held-out rows."""

    def penalty(self) -> float: ...

    def finish(self) -> tuple[list[Term], Any]:
        """The fitted terms, and the fitted learner as users see it."""


@dataclass
class BlockData:
    """A block's rows and views. The joint learner has no `view`, and reads all `inputs`."""

    fold: Fold
    slot: int
    view: str | None
    inputs: list[str]
    #: Gives inner folds of some of the samples' rows, as positions among those rows.
    split: Callable[[np.ndarray], Splits]
    #: It has another view to agree with. Otherwise unlabelled rows have nothing to teach it.
    agrees: bool = False

    @property
    def learns_from(self) -> np.ndarray:
        """The fold's training rows, or the labelled ones, which are the first of those."""
        return self.fold.train if self.agrees else self.fold.labelled

    @cached_property
    def prepared(self) -> dict[str, Prepared]:
        return {view: Prepared.of(self.fold, view) for view in self.inputs}


@dataclass
class Pairing:
    """The paired features' Hessian over the linear views, and their standardised coefficients."""

    hessian: Any
    places: dict[str, np.ndarray]
    beta: np.ndarray


class LinearBlock:
    """An elastic net, fitted exactly by the direct solver's machinery."""

    grows = always_tunes = False
    convex = takes_weights = True

    def __init__(
        self, data: BlockData, learner: LinearLearner, pairing: Pairing | None, one_se: bool
    ) -> None:
        self.data, self.learner, self.pairing = data, learner, pairing
        self.slot, self.centring = data.slot, data.fold.centring(data.view)
        encoders, pairs = data.fold.samples.encoders, None
        penalties = {v: penalty_of(learner, encoders[v]) for v in data.inputs}
        if pairing is not None:
            self._places = pairing.places[data.inputs[0]]
            own = np.r_[self._places, -1]
            pairs, self._coupling = pairing.hessian[own][:, own], pairing.hessian[:, own]
        split = partial(data.split, data.learns_from)
        self.solver = LeastSquares(data.fold, penalties, split, pairs)
        self._one_se = one_se
        self.tuning_sweeps = 1 if all(p.fixed for p in penalties.values()) else _TUNING_SWEEPS

    def restart(self) -> None:
        if self.pairing is not None:
            self.pairing.beta[:, self._places] = 0

    def tune(self, target: np.ndarray, weight: np.ndarray) -> None:
        self.solver.tune(target, weight, self._one_se)

    def hold(self, alpha: float) -> None:
        """Take an alpha that was tuned elsewhere."""
        self.solver.alphas, self.tuning_sweeps = np.array([alpha]), 0

    def update(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        self._segment = self.solver.solve(target, weight, self._outside_gradient())
        if self.pairing is not None:
            self.pairing.beta[:, self._places] = latest(self.solver.path)[:, :-1]
        return np.asarray(self._segment.train)[0, :-1].sum(axis=0)

    def _outside_gradient(self) -> np.ndarray | None:
        """The gradient that paired features of other views put on this view's."""
        if self.pairing is None:
            return None
        others = self.pairing.beta.copy()
        others[:, self._places] = 0
        return others @ self._coupling

    def held_out(self) -> np.ndarray:
        return self._segment.held_out[0, :-1].sum(axis=0)

    def penalty(self) -> float:
        return self.solver.penalty(self._outside_gradient())

    def finish(self) -> tuple[list[Term], Any]:
        coef = self.solver.coefficients().at(0)
        terms: list[Term] = [LinearTerm(self.data.view, view, coef[view]) for view in coef]
        return terms, fitted_linear(self.learner, self.data.fold, coef, self.solver.alphas[0])


def fitted_linear(
    learner: LinearLearner, fold: Fold, coef: dict[str, np.ndarray], alpha: float
) -> LinearLearner:
    """A copy of the learner that predicts the centred contribution of these views."""
    centre = np.sum([coef[view] @ fold.preparation(view).mean for view in coef], axis=0)
    fitted = clone(learner)
    set_fit(fitted, np.hstack(list(coef.values())), -centre, alpha)
    return fitted
