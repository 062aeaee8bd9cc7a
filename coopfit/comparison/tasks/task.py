"""A task: one method fitted to one set of training rows, and all that is kept of it."""

import json
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from coopfit.analyses import ANALYSES
from coopfit.analyses.analysis import Fit
from coopfit.analyses.run import FinalFit
from coopfit.comparison.greedy_path import greedy_path
from coopfit.comparison.procedures import Procedure
from coopfit.comparison.study import OuterFold, Study
from coopfit.comparison.tasks.record import Chosen, HeldOutFit, Record
from coopfit.errors import InputError, noting_warnings, warn
from coopfit.model.file.document import Saved
from coopfit.model.heads.hazards import UNSEEN
from coopfit.model.heads.survival import SurvivalHead
from coopfit.model.model import Model, tuned_column
from coopfit.samples.folds import draws_folds
from coopfit.samples.samples import Samples
from coopfit.scores.methods import NULL
from coopfit.scores.predictions import INCIDENCE, prediction_table, scored_link
from coopfit.solvers.backfit.shared_work import SharedWork
from coopfit.stability.half_samples import StableList, stability
from coopfit.training.options import FitOptions
from coopfit.workers import one_thread

# Warning filters and thread limits belong to the process, so its threads take turns.
_TURN = threading.RLock()


@dataclass(frozen=True)
class Task:
    """One fit.

    Attributes:
        fold: None trains on all samples and holds out the test set, if there is one.
        analysed: the analyses are made of it.
        permutes: they rank the features without a coefficient too, by permutation.
        provenance: JSON for the model file. If given, the model and its diagnostics are kept.
        reference: the views of the reference that the analyses set the model against.
    """

    procedure: Procedure
    fold: OuterFold | None
    analysed: bool = False
    permutes: bool = False
    provenance: str | None = None
    reference: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.fold is None:
            return f"{self.procedure} on all samples"
        return f"{self.procedure} in outer fold {self.fold.number} of repeat {self.fold.repeat}"


def perform(study: Study, task: Task, n_jobs: int | None, shared: SharedWork) -> bytes:
    """Do the work and return its record. One BLAS thread keeps sums in one order everywhere.

    `shared` holds the work of earlier tasks of this study and outer fold, and of no others.
    """
    study = study.of(task.procedure.variant)
    audience = study.options.audience.about(
        method=task.procedure.name,
        repeat=task.fold and task.fold.repeat,
        outer_fold=task.fold and task.fold.number,
    )
    options = replace(study.options, n_jobs=n_jobs, shared=shared, audience=audience)
    study = replace(study, options=options)
    with _TURN, one_thread(), noting_warnings() as notes, shared.watching_warnings():
        started = time.perf_counter()
        try:
            record = _fit_and_predict(study, task)
        except InputError as error:
            raise InputError(f"{error}\n(While fitting {task}.)") from error
        except Exception as error:  # such as that of a user's own learner
            error.add_note(f"(While fitting {task}.)")
            raise
    return replace(record, warnings=notes, seconds=time.perf_counter() - started).to_bytes()


def fit_procedure(
    study: Study, procedure: Procedure, train: Samples
) -> tuple[Model, StableList | None]:
    """The fitted model, and the stable features if it was given only those."""
    options, fusion = procedure.setup(study.options)
    samples = _in_order(options, procedure.given(train, train.X.names))
    if procedure.stable is None:
        return study.trainer.train(options, samples, fusion), None
    stable = stability(options, samples, procedure.stable)
    return study.trainer.train(stable.narrowed(options), samples, fusion), stable.found


def _in_order(options: FitOptions, samples: Samples) -> Samples:
    return samples.sorted_by_id() if draws_folds(options.cv) else samples


def _with_its_views(study: Study, procedure: Procedure, train: Samples) -> Procedure:
    """A step of the greedy path becomes the model on the views that these samples choose."""
    if procedure.baseline is None or not procedure.baseline.size:
        return procedure
    options = procedure.setup(study.options).options
    assert options.shared is not None

    def chosen(_: list[int]) -> list[list[str]]:
        return [greedy_path(options, _in_order(options, train), dict(procedure.costs))]

    [path] = options.shared.results(["greedy path"], chosen)
    return Procedure.on_views(procedure.model, path[: procedure.baseline.size], train.X.names)


def _fit_and_predict(study: Study, task: Task) -> Record:
    train, held_out = study.split(task.fold)
    procedure = _with_its_views(study, task.procedure, train)
    model, stable = fit_procedure(study, procedure, train)
    options = procedure.setup(study.options).options
    views = procedure.views(train.X.names)
    table_of = partial(prediction_table, model, views=views, study=train.outcome)
    predicted = None
    if procedure.is_reference and held_out is not None and set(views).isdisjoint(held_out.X.names):
        held_out = None  # it is fitted to be saved, and has nothing to predict a test set from
    if held_out is not None:
        held_out = procedure.given(held_out, train.X.names)
        is_shown = procedure.baseline is None or procedure.baseline.is_shown
        table = table_of(held_out) if is_shown else pd.DataFrame()
        predicted = _held_out_fit(model, train, held_out, table)
    judged = held_out if held_out is not None and held_out.y is not None else None
    fold = None if task.fold is None else (task.fold.repeat, task.fold.number)
    train = procedure.given(train, train.X.names)
    fit = Fit(model, options, train, judged, fold, task.permutes, task.reference)
    analyses = ANALYSES if task.analysed else []
    with noting_warnings():  # the samples' own predictions have given them
        found = {each.name: each.of_fit(fit) for each in analyses}
        of_final = {each.name: each.of_final(fit) for each in analyses if task.provenance}
        if procedure.is_reference and task.fold is None:
            found = {each.name: each.of_reference(fit) for each in ANALYSES}
    final = None
    if task.provenance is not None:
        saved = Saved(model, _options_to_save(study, options), json.loads(task.provenance))
        final = FinalFit.of(saved, table_of(train), of_final)
    if stable is not None:  # most features of a wide view are never picked
        stable = replace(stable, table=stable.table[stable.table["frequency"] > 0])
    blend = model.summary.blend if procedure.baseline is None else None
    return Record(_chosen(model, procedure), predicted, blend, found, stable, final, views)


def _options_to_save(study: Study, fitted: FitOptions) -> dict[str, Any]:
    """The file must say what was fitted."""
    given = study.trainer.options_to_save | {"absent_columns": dict(fitted.absent_columns)}
    if fitted.is_auto > study.options.is_auto or fitted.max_features != study.options.max_features:
        given |= {"learners": dict(fitted.learners), "joint": None, "solver": fitted.solver}
        given |= {"max_features": fitted.max_features, "select": fitted.select}
    if fitted.learners.keys() != study.options.learners.keys():
        given |= _of_reference(given, fitted)
    return given


def _of_reference(given: dict[str, Any], fitted: FitOptions) -> dict[str, Any]:
    """The estimator's options that would fit the reference again."""
    changed: dict[str, Any] = {"learners": dict(fitted.learners), "joint": None, "paired": None}
    changed |= {"rho": 0.0, "select": fitted.select, "pair_weights": None}
    for option in ("preprocess", "encoders", "views"):
        if isinstance(by_view := given[option], Mapping):
            changed[option] = {view: by_view[view] for view in fitted.learners if view in by_view}
    return changed


def _held_out_fit(
    model: Model, train: Samples, held_out: Samples, table: pd.DataFrame
) -> HeldOutFit:
    predicted = model.predict(held_out)
    if held_out.y is None:
        return HeldOutFit(predicted.link, table)
    link = scored_link(model, train, predicted)
    if not isinstance(model.head, SurvivalHead):
        return HeldOutFit(link, table)
    if (model.head.places_of_strata(held_out) == UNSEEN).any():
        warn(
            "Some held-out samples are in `strata` that the fit did not see, so it has no baseline "
            "hazard for them. Their Brier score and calibration use that of all its training "
            "samples together. The concordance and the deviance need none."
        )
    if train.outcome.cause is not None and len(table):
        table.insert(1, INCIDENCE, link[1])
    return HeldOutFit(link, table, model.head.curves(predicted))


def _chosen(model: Model, procedure: Procedure) -> Chosen:
    if procedure.baseline == NULL:
        return Chosen()
    summary = model.summary
    rho = summary.rho if procedure.baseline is None else None
    threshold = getattr(model.head, "threshold", None)
    settings = [
        f"{tuned_column(slot, name)}={value}"
        for slot, values in summary.tuned.items()
        for name, value in values.items()
    ]
    return Chosen(
        rho=rho,
        alpha=summary.alpha,
        n_selected=model.predictor.n_selected,
        converged=summary.converged,
        threshold=threshold,
        sweeps=len(summary.history) if summary.solver == "backfit" else None,
        stop_reason=summary.stop_reason,
        tuned=";".join(settings) or None,
    )
