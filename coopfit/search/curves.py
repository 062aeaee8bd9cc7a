"""A candidate's cross-validated errors, and the rules that choose a point on such curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopfit.errors import InputError
from coopfit.search.candidates import Candidate, ChoiceRule
from coopfit.search.scorer import FoldErrors, FoldScorer
from coopfit.solvers.linear.alphas import AlphaGrid, ErrorCurve, first_within_one_se
from coopfit.solvers.linear.paths.steps import Contributions

_DIGITS = 11  # errors that agree to so many are tied: equal fits differ in their last digits


class Rank(NamedTuple):
    """Lower is better. The deviance breaks ties, which metrics such as accuracy often have."""

    score: float
    deviance: float


class Ending(NamedTuple):
    """How a fold's fit ended. The direct solver takes no sweeps."""

    reason: str
    sweeps: int = 0


@dataclass(frozen=True, eq=False)
class Curve:
    """A candidate's errors at each alpha or sweep that was tried, the simplest model first.

    Attributes:
        errors: each of its parts is (folds, steps).
        shares: each fold's share of the held-out weight.
        contributions: per fold, those at the best step.
        path: the direct solver's grid of alphas, of which `tried` are the curve's steps.
    """

    candidate: Candidate
    errors: FoldErrors
    shares: np.ndarray
    contributions: list[Contributions] = field(default_factory=list)
    path: AlphaGrid | None = None
    tried: Sequence[int] = ()
    endings: Sequence[Ending] = ()

    def __len__(self) -> int:
        return self.errors.deviance.shape[1]

    @cached_property
    def grid(self) -> AlphaGrid | None:
        """The alphas of each step, or None in backfitting."""
        return None if self.path is None else self.path.take(self.tried)

    @cached_property
    def deviance(self) -> ErrorCurve:
        return ErrorCurve(self.errors.deviance, self.shares)

    @cached_property
    def score(self) -> ErrorCurve:
        """The user's metric, over the folds that define it."""
        defined = ~np.isnan(self.errors.score).all(axis=1)
        if not defined.any():
            raise InputError(
                "The `scoring` metric is undefined in every fold: each holds too few samples, "
                "classes or events. Use fewer folds, or the default scoring."
            )
        shares = self.shares[defined]
        without_outliers = self.errors.without_outliers[defined]
        return ErrorCurve(self.errors.score[defined], shares / shares.sum(), without_outliers)

    def of_outliers(self, scorers: list[FoldScorer]) -> float:
        """The part of the best step's mean deviance that is due to a robust family's outliers."""
        pairs = zip(scorers, self.contributions, strict=True)
        parts = [scorer.of_outliers(scorer.link(self.candidate.views, f)) for scorer, f in pairs]
        return float(self.shares @ parts)

    def on_first_fold(self) -> "Curve":
        """Its best step, as if there were no other fold."""
        errors = FoldErrors(*(part[:1, [self.best]] for part in self.errors))
        return Curve(self.candidate, errors, np.ones(1), self.contributions[:1])

    def rank(self, step: int) -> Rank:
        return Rank(_rounded(self.score.mean[step]), _rounded(self.deviance.mean[step]))

    @cached_property
    def best(self) -> int:
        """The step of least error. Of tied steps, it is the simplest."""
        return min(range(len(self)), key=self.rank)


def _rounded(error: float) -> float:
    return math.inf if math.isnan(error) else float(f"{error:.{_DIGITS}g}")


class CurvePoint(NamedTuple):
    """One step of one curve: a model that can be fitted."""

    curve: Curve
    step: int

    @property
    def rank(self) -> Rank:
        return self.curve.rank(self.step)


def best_point(curves: Sequence[Curve]) -> CurvePoint:
    return min((CurvePoint(curve, curve.best) for curve in curves), key=lambda point: point.rank)


def chosen_point(curves: Sequence[Curve], best: CurvePoint, rule: ChoiceRule) -> CurvePoint:
    """Apply the rule to the best point of curves that are in the order of rho.

    The simpler models are the earlier steps of its curve or, if it has none, the smaller rhos.
    """
    if rule == "min":
        return best
    simpler = [CurvePoint(best.curve, step) for step in range(best.step + 1)]
    if len(best.curve) == 1:
        simpler = [CurvePoint(curve, 0) for curve in curves]
    mean = np.array([curve.score.mean[step] for curve, step in simpler])
    se = np.array([curve.score.se[step] for curve, step in simpler])
    return simpler[first_within_one_se(mean, se, simpler.index(best))]
