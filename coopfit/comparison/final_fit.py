"""What a run keeps of the model fitted to all samples, so that reporting needs no refit."""

import json
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from coopfit.comparison.tasks.cache import Record
from coopfit.data.views import Views
from coopfit.estimators.internals import model_of
from coopfit.objective.families import FAMILIES

_FACTS = ("scoring_", "solver_", "stop_reason_")
_ENDINGS = {
    "plateau": "stopped on a plateau",
    "chosen_sweeps": "ran the number of sweeps that cross-validation chose",
    "max_iter": "reached max_iter without converging",
}


def keep(model: Any, X: Views, provenance: str, record: Record) -> None:
    """Add the model's file and diagnostics to its record."""
    model_of(model).provenance = json.loads(provenance)
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "model.coopfit"))
        record.model = Path(folder, "model.coopfit").read_bytes()
    record.facts |= {name: np.asarray(getattr(model, name)).tolist() for name in _FACTS}
    record.facts |= {name: getattr(model, name, None) for name in ("family_", "family_parameter_")}
    record.facts["has_joint"] = model.joint is not None
    record.facts["unused_views"] = [v for v in X.names if not len(model_of(model).used(v))]
    parts = model.predict_views(X)
    record.tables["views"] = pd.DataFrame({v: np.ravel(parts[v]) for v in X.names if v in parts})
    record.tables["cv_results"], record.tables["history"] = model.cv_results_, model.history_
    if (path := model.path_) is not None:
        coef = np.reshape(path.coef, (len(path.alphas), len(path.views), -1))
        coef = coef * np.asarray(path.scales)[:, None]
        feature, klass = np.nonzero(coef.any(axis=0))
        lines = pd.DataFrame(coef[:, feature, klass].T).rename(columns=str)
        record.tables["path"] = lines.assign(view=np.asarray(path.views, object)[feature])
        record.facts["alphas"] = np.asarray(path.alphas).tolist()


class FinalFit:
    """A kept record, under the attribute names by which the plots read a fitted model.

    `sign` is -1 where the user's positive class is the one that the model codes as 0.
    """

    def __init__(self, record: Record, sign: int = 1) -> None:
        self.record, self.sign = record, sign
        self.cv_results_: pd.DataFrame = record.tables["cv_results"]
        self.history_: pd.DataFrame = record.tables["history"]
        self.blend_: pd.DataFrame | None = record.tables.get("blend")
        self.scoring_: str = record.facts["scoring_"]
        self.alpha_: float | None = record.facts["alpha"]

    def describe(self) -> str:
        """What was chosen, and how the fit ended."""
        facts = self.record.facts
        parts = [f"rho {facts['rho']:.3g}"]
        if self.blend_ is not None:
            used = (self.blend_["weight"] > 0).sum()
            blend = f"a blend of {used} of {len(self.blend_)} candidates"
            parts = [blend + _by_kind(self.blend_), f"mean {parts[0]}"]
        if self.alpha_ is not None:
            parts.append(f"alpha {self.alpha_:.3g}")
        family = FAMILIES.get(facts.get("family_", ""))
        if family and family.parameter:
            parts.append(f"{family.parameter.name} {facts['family_parameter_']:.3g}")
        if facts["n_selected"] is not None:
            parts.append(f"features selected in linear views: {facts['n_selected']}")
        if dropped := facts.get("unused_views"):
            parts.append(f"views left unused: {' and '.join(dropped)}")
        ending = _ENDINGS.get(facts["stop_reason_"], facts["stop_reason_"])
        return f"{', '.join(parts)}. The {facts['solver_']} solver {ending}."

    @property
    def path_(self) -> Any:
        if (lines := self.record.tables.get("path")) is None:
            return None
        return SimpleNamespace(
            alphas=np.array(self.record.facts["alphas"]),
            coef=self.sign * lines.drop(columns="view").to_numpy().T,
            views=list(lines["view"]),
            scales=np.ones(len(lines)),
        )


def _by_kind(blend: pd.DataFrame) -> str:
    """The share of each kind of candidate, which is the start of its name, in brackets."""
    weights = blend.groupby(blend["candidate"].str.partition(",")[0])["weight"].sum()
    shares = (weights / (weights.sum() or 1)).sort_values(ascending=False, kind="stable")
    named = [f"{kind} {share:.0%}" for kind, share in shares.items() if share >= 0.005]
    return f" ({', '.join(named)})" if named else ""


def edge_warnings(cv_results: pd.DataFrame, has_joint: bool) -> list[str]:
    """Say where the search stopped at the end of a grid, beyond which a better value may lie."""
    if cv_results["chosen"].sum() != 1:
        return []
    chosen = cv_results[cv_results["chosen"]].iloc[0]
    rhos, found = cv_results["rho"], []
    curve = cv_results[rhos == chosen["rho"]]
    alphas, sweeps = curve["alpha"], curve["sweeps"]

    def at_edge(name: str, end: str, advice: str) -> None:
        value = f"{chosen[name]:.3g}"
        found.append(f"The chosen {name}, {value}, is at the edge of its grid: the {end}. {advice}")

    if alphas.nunique() > 1 and chosen["alpha"] == alphas.max():
        # Next to no features are in, so every rho gives much the same fit.
        at_edge("alpha", "largest", "The features may carry little signal.")
        return found
    # Rho cannot go below 0, nor above 1 with a joint learner.
    if rhos.nunique() > 1 and chosen["rho"] == rhos.max() and not (has_joint and rhos.max() >= 1):
        at_edge("rho", "largest", "Add larger values to `rho`.")
    if rhos.nunique() > 1 and chosen["rho"] == rhos.min() > 0:
        at_edge("rho", "smallest", "Add smaller values to `rho`, down to 0.")
    if alphas.nunique() > 1 and chosen["alpha"] == alphas.min() > 0:
        at_edge("alpha", "smallest", "Give the learner a list of smaller `alpha` values.")
    if sweeps.nunique() > 1 and chosen["sweeps"] == sweeps.max():
        at_edge("sweeps", "largest", "Raise `max_iter` or the learning rate.")
    return found
