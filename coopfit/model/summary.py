"""What training returns: a model to predict with, and how it was found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from coopfit.learners.protocols import Learner
from coopfit.linear.result import LinearPath
from coopfit.model.fitted import FittedModel
from coopfit.selection.candidates import SolverName
from coopfit.selection.search import Choice

#: The columns of a blend's table that users see, and that a model file holds.
BLEND_COLUMNS = ["candidate", "rho", "weight"]


@dataclass(frozen=True)
class Summary:
    """How a model was found. The estimators show each field as the attribute of that name.

    A blend's `history`, `stop_reason` and `learners` are those of its heaviest member.

    Attributes:
        blend: has the `BLEND_COLUMNS` and, unless it was read from a model file, each candidate's
            `kind` and `grid_point`.
    """

    rho: float
    alpha: float | None
    scoring: str
    cv_results: pd.DataFrame
    blend: pd.DataFrame | None
    solver: SolverName
    history: pd.DataFrame
    converged: bool
    stop_reason: str
    learners: Mapping[str, Learner | list[Learner] | None]
    path: LinearPath | None

    @classmethod
    def of(cls, choice: Choice, scoring: str) -> Self:
        members = sorted(choice.members, key=lambda member: -member.weight)
        weights = np.array([member.weight for member in members])
        fits = [member.fit for member in members]
        heaviest = fits[0] if fits else None
        single = heaviest if choice.blend is None else None
        converged = all(fit.stop_reason != "max_iter" for fit in fits)
        stop_reason = heaviest.stop_reason if heaviest else "converged"
        return cls(
            rho=float(weights @ [fit.candidate.rho for fit in fits] / (weights.sum() or 1)),
            alpha=single.alpha if single else None,
            scoring=scoring,
            cv_results=choice.results,
            blend=_blend_table(choice),
            solver="backfit" if any(fit.solver == "backfit" for fit in fits) else "direct",
            history=pd.DataFrame(heaviest.history if heaviest else None),
            converged=converged,
            stop_reason=stop_reason if converged else "max_iter",
            learners=heaviest.learners if heaviest else {},
            path=single.path if single else None,
        )

    @property
    def shown_blend(self) -> pd.DataFrame | None:
        return None if self.blend is None else self.blend[BLEND_COLUMNS].copy()


def _blend_table(choice: Choice) -> pd.DataFrame | None:
    if choice.blend is None:
        return None
    rows = [(c.name, c.rho, weight, c.kind, c.grid_point) for c, weight in choice.blend]
    table = pd.DataFrame(rows, columns=[*BLEND_COLUMNS, "kind", "grid_point"])
    return table.astype({"grid_point": float})


@dataclass(frozen=True)
class Trained:
    model: FittedModel
    summary: Summary
