"""A task: one method fitted to one set of training rows, and all that is kept of it."""

import threading
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from coopfit.comparison import coverage, curves, final_fit, importance
from coopfit.comparison.methods import Procedure, label
from coopfit.comparison.predictions import class_labels, full_link, prediction_table
from coopfit.comparison.splits import OuterFold, Study
from coopfit.comparison.tasks.cache import Record
from coopfit.data.samples import Samples
from coopfit.errors import InputError, noting_warnings
from coopfit.estimators import internals
from coopfit.selection.workers import one_thread

# Warning filters and thread limits belong to the process, so its threads take turns.
_TURN = threading.RLock()


@dataclass(frozen=True)
class Task:
    """One fit.

    Attributes:
        fold: None trains on all samples and holds out the test set, if there is one.
        ranks: also rank the features, and check the intervals.
        permutes: rank those without a coefficient too, by permutation.
        provenance: JSON for the model file. If given, the model and its diagnostics are kept.
    """

    recipe: Procedure
    fold: OuterFold | None
    ranks: bool = False
    permutes: bool = False
    provenance: str | None = None

    def __str__(self) -> str:
        method = label(self.recipe.baseline) if self.recipe.baseline else "the model"
        method += " on the stable features" if self.recipe.stable else ""
        if self.fold is None:
            return f"{method} on all samples"
        return f"{method} in outer fold {self.fold.number} of repeat {self.fold.repeat}"


def perform(study: Study, task: Task, n_jobs: int | None) -> bytes:
    """Do the work and return its record. One BLAS thread keeps sums in one order everywhere."""
    with _TURN, one_thread(), noting_warnings() as notes:
        started = time.perf_counter()
        try:
            record = _fit_and_predict(study, task, n_jobs)
        except InputError as error:
            raise InputError(f"{error}\n(While fitting {task}.)") from error
    record.facts |= {"warnings": notes, "seconds": time.perf_counter() - started}
    return record.to_bytes()


def _fit_and_predict(study: Study, task: Task, n_jobs: int | None) -> Record:
    train, held_out = study.split(task.fold)
    model, stable = task.recipe.fit(study.estimator, train, n_jobs)
    record = Record(_facts(model, task.recipe))
    if stable is not None:
        record.tables["stable_features"] = stable[stable["frequency"] > 0]
        record.facts["stable_features"] = stable.attrs | {"among": len(stable)}
    if held_out is not None:
        held_out = task.recipe.given(held_out, train.X.names)
        link = full_link(model, train, internals.link_of(model, held_out))
        record.tables["link"] = pd.DataFrame(link.T).rename(columns=str)
        record.tables["predictions"] = _predictions(model, task.recipe, held_out, train)
        if held_out.y is not None and held_out.outcome.event is not None:
            curves.keep(model, held_out.outcome, record)
        if task.ranks and (covered := coverage.of_fit(model, held_out)) is not None:
            record.tables["coverage"] = covered
    if task.recipe.baseline is None and model.blend_ is not None:
        record.tables["blend"] = model.blend_
    if task.ranks:
        judged = held_out if task.fold and held_out else train
        ranked = importance.of_fit(model, train, judged, task.permutes, study.seed)
        record.tables["features"] = ranked
    if task.provenance is not None:
        record.tables["fitted"] = _predictions(model, task.recipe, train, train)
        model.n_jobs = None  # this run's worker count is no part of the model
        final_fit.keep(model, train.X, task.provenance, record)
    return record


def _predictions(model: Any, recipe: Procedure, samples: Samples, train: Samples) -> pd.DataFrame:
    offset, views = samples.fit_params.get("offset"), recipe.views(train.X.names)
    return prediction_table(model, samples.X, offset, views, class_labels(train)).drop(
        columns="sample_id"
    )


def _facts(model: Any, recipe: Procedure) -> dict[str, Any]:
    if recipe.baseline == "null":
        return {}
    coefs = [np.reshape(coef, (len(coef), -1)) for coef in model.coef_.values() if len(coef)]
    return {
        "rho": float(model.rho_) if recipe.baseline is None else None,
        "alpha": None if model.alpha_ is None else float(model.alpha_),
        "n_selected": sum(int(coef.any(axis=1).sum()) for coef in coefs) if coefs else None,
        "converged": bool(model.converged_),
    }
