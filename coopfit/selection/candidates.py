"""What the search tries, what it finds out about each, and a fit to all the samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from coopfit.backfit.terms import Term
from coopfit.errors import InputError
from coopfit.learners.linear import LinearLearner
from coopfit.linear.grid import AlphaGrid, standard_error
from coopfit.linear.paths import Contributions, Solution
from coopfit.linear.result import LinearPath
from coopfit.objective.agreement import AgreementOptions
from coopfit.selection.progress import Progress


@dataclass(frozen=True)
class Settings:
    """What all candidates of one search share."""

    agreement: AgreementOptions
    tol: float
    max_iter: int
    seed: int
    solver: str = "auto"
    n_jobs: Any = None
    callback: Callable[[dict[str, Any]], Any] | None = None
    #: coopfit chose the rhos, and the deviance decides, so points that cannot win are left out.
    prunes: bool = False
    #: The simplest model within a standard error of the best is wanted.
    one_se: bool = False
    #: Each linear view is to have an alpha of its own.
    adaptive: bool = False
    #: Tuned penalties follow the outcome's unit and the views' weights. `linear_path`'s do not.
    adapts_penalties: bool = True
    progress: Progress = field(default_factory=Progress)


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to fit, short of its alpha or its number of sweeps."""

    name: str
    rho: float
    #: The views that take part, sorted by name.
    learners: dict[str, Any]
    joint: Any = None
    #: The views that the joint learner reads.
    joint_inputs: tuple[str, ...] = ()
    #: In backfitting, this view is fitted first.
    favoured: str | None = None
    #: The direct solver's alphas, where they are not the usual path.
    grid: AlphaGrid | None = None
    #: It is one of many in a blend, so backfitting need not wait for its last digits.
    rough: bool = False

    @property
    def views(self) -> list[str]:
        return list(self.learners)

    @property
    def linear(self) -> bool:
        return self.joint is None and all(
            isinstance(learner, LinearLearner) for learner in self.learners.values()
        )

    @property
    def grows(self) -> bool:
        return any(getattr(each, "grows", False) for each in (*self.learners.values(), self.joint))


@dataclass(eq=False)
class Curve:
    """A candidate's errors at each step; the first step is the simplest model.

    `errors` is (folds, 2, steps): the deviance, and the metric signed so that lower is better.
    """

    candidate: Candidate
    errors: np.ndarray
    weights: np.ndarray
    grid: AlphaGrid | None = None
    #: Per fold, the contributions at the best step.
    contributions: list[Contributions] = field(default_factory=list)
    #: Per fold, the direct solver's solution there.
    solutions: list[Solution] = field(default_factory=list)

    @cached_property
    def _defined(self) -> tuple[np.ndarray, np.ndarray]:
        defined = ~np.isnan(self.errors[:, 1]).all(axis=1)
        if not defined.any():
            raise InputError(
                "The `scoring` metric is undefined in every fold: each holds too few samples, "
                "classes or events. Use fewer folds, or the default scoring."
            )
        return self.errors[defined, 1], self.weights[defined] / self.weights[defined].sum()

    @cached_property
    def mean(self) -> np.ndarray:
        scores, weights = self._defined
        return weights @ scores

    @cached_property
    def se(self) -> np.ndarray:
        return standard_error(*self._defined)

    def rank(self, step: int) -> tuple[float, float]:
        """Lower is better. The deviance breaks ties, which metrics such as accuracy often have."""
        mean = math.inf if math.isnan(self.mean[step]) else self.mean[step]
        return float(f"{mean:.11g}"), float(f"{self.weights @ self.errors[:, 0, step]:.11g}")

    @cached_property
    def best(self) -> int:
        return min(range(len(self.mean)), key=self.rank)


@dataclass
class Fit:
    """A candidate fitted to all samples. `f` holds its training contributions."""

    candidate: Candidate
    intercept: np.ndarray
    terms: list[Term]
    f: np.ndarray
    learners: dict[str, Any]
    history: list[dict[str, Any]]
    reason: str
    solver: str
    alpha: float | None = None
    path: LinearPath | None = None
