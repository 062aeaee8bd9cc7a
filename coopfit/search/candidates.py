"""What the search tries, and a candidate's fit to all the samples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from coopfit.learners.linear import LinearLearner
from coopfit.learners.protocols import Learner
from coopfit.model.model import SolverName
from coopfit.model.path import LinearPath
from coopfit.model.terms import Term
from coopfit.objective.objective import AgreementOptions
from coopfit.solvers.backfit.shared_work import SharedWork
from coopfit.solvers.linear.alphas import AlphaGrid

#: How a point is chosen on a curve: at the least error, or the simplest within a standard error.
ChoiceRule = Literal["min", "1se"]
#: Gets each row of the history, and stops the fit by returning True.
Callback = Callable[[dict[str, Any]], object]
#: The components that have the user's own learners: on all views, on one, and on all with
#: another view first in backfitting.
COOPERATIVE = "cooperative"
SINGLE_VIEW = "single view"
REORDERED = "reordered"


class Panel(NamedTuple):
    """At most `size` penalised columns, which each fold chooses by the path of this `lasso`."""

    size: int
    lasso: "Candidate"


@dataclass(frozen=True)
class Settings:
    """What all candidates of one search share."""

    agreement: AgreementOptions
    tol: float
    max_iter: int
    seed: int
    solver: SolverName | Literal["auto"] = "auto"
    rule: ChoiceRule = "min"
    #: Each linear view is to have an alpha of its own.
    adaptive: bool = False
    n_jobs: int | None = None
    callback: Callback | None = None
    shared: SharedWork | None = None
    panel: Panel | None = None


class SweepLimit(NamedTuple):
    """Backfitting stops at this change, or after so many sweeps, whichever comes first."""

    tol: float
    sweeps: int


@dataclass(frozen=True, eq=False)
class Candidate:
    """One way to fit, short of its alpha or its number of sweeps.

    Attributes:
        component: its part in a blend, such as "cooperative", "ridge" or "joint forest".
        learners: by view, for the views that take part, sorted by name.
        joint_inputs: the views that the joint learner reads.
        grid_point: its place on the grid, which is its rho before the grid was scaled to the data.
            It is the same in fits to different samples, as rho is not.
        variant: what tells it from others of its component and rho, such as "only rna".
        first_view: the view that backfitting begins with, if not the first by name.
        alphas: the direct solver's alphas, where they are not the usual path.
        limit: an earlier end of backfitting than the user's `tol` and `max_iter`.
        best_of_others: in an ensemble, the least deviance of any earlier component.
    """

    component: str
    learners: Mapping[str, Learner]
    joint: Learner | None = None
    joint_inputs: tuple[str, ...] = ()
    rho: float = 0.0
    grid_point: float = 0.0
    variant: str = ""
    first_view: str | None = None
    alphas: AlphaGrid | None = None
    limit: SweepLimit | None = None
    best_of_others: float = np.inf

    @property
    def name(self) -> str:
        """What users see it as."""
        if not self.variant:
            return self.component
        if self.component in (SINGLE_VIEW, REORDERED):
            return self.variant
        return f"{self.component}, {self.variant}"

    @property
    def views(self) -> list[str]:
        return list(self.learners)

    @property
    def reads(self) -> set[str]:
        """Its views, and those that its joint learner reads."""
        return {*self.learners, *self.joint_inputs}

    @property
    def linear_learners(self) -> dict[str, LinearLearner]:
        return {v: each for v, each in self.learners.items() if isinstance(each, LinearLearner)}

    @property
    def linear(self) -> bool:
        return self.joint is None and len(self.linear_learners) == len(self.learners)

    @property
    def grows(self) -> bool:
        return any(getattr(each, "grows", False) for each in (*self.learners.values(), self.joint))


@dataclass(frozen=True)
class CandidateFit:
    """A candidate fitted to all samples.

    Attributes:
        f: its training contributions.
        learners: the fitted learners as users see them: by view, one or a list with one per class.
        alpha: the chosen one, if a path was tuned.
    """

    candidate: Candidate
    intercept: np.ndarray
    terms: list[Term]
    f: np.ndarray
    learners: Mapping[str, Learner | list[Learner] | None]
    history: list[dict[str, Any]]
    stop_reason: str
    solver: SolverName
    alpha: float | None = None
    path: LinearPath | None = None
