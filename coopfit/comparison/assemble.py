"""From finished tasks to the tables of a comparison."""

from dataclasses import astuple, fields, replace

import numpy as np
import pandas as pd

from coopfit.comparison import coverage
from coopfit.comparison import importance as ranking
from coopfit.comparison.curves import HeldOutCurves
from coopfit.comparison.methods import MethodSet
from coopfit.comparison.predictions import sample_names
from coopfit.comparison.result import Comparison
from coopfit.comparison.scores import Difference, HeldOut, Scores, headline, score_all
from coopfit.comparison.splits import OuterFold, Study
from coopfit.comparison.tasks.cache import Record
from coopfit.comparison.tasks.task import Task
from coopfit.comparison.verdict import describe, metric_label
from coopfit.data.outcome import offsets
from coopfit.data.samples import Samples
from coopfit.errors import InputError
from coopfit.estimators import internals
from coopfit.objective import censored
from coopfit.objective.families import fitted_parameter
from coopfit.objective.families.follow_up import by_subject

#: Each method's tasks, in the order of the folds.
Plan = dict[str, list[Task]]


def assemble(
    study: Study, method_set: MethodSet, plan: Plan, records: dict[Task, Record]
) -> Comparison:
    """Turn finished tasks into tables."""
    done = {method: [records[task] for task in plan[method]] for method in method_set.recipes}
    folds = [task.fold for task in plan["null"]]
    source = study.test if study.test and folds == [None] else study.train
    parts = [np.arange(len(source.X)) if fold is None else fold.test for fold in folds]
    family = source.outcome.family
    own, shown = method_set.own, method_set.shown
    held_out = _held_out(study, source, parts, folds, done, own)
    repeat = np.array([_place(fold)["repeat"] for fold in folds])[held_out.fold]
    curves = HeldOutCurves.of(held_out.outcome, held_out.weight, repeat, done)
    scores = score_all(replace(held_out, brier=_brier(curves)), family, study.seed)
    if not scores:
        raise InputError("No metric is defined on the held-out samples: too few, or no events.")
    metric = headline(list(scores), family, study.estimator.scoring)
    refits = {name: name.removeprefix("without:") for name in done if name not in shown}
    features = [record.tables["features"] for record in done[own]]
    return Comparison(
        finding=describe(
            scores[metric], metric, own, shown, method_set.untried(study.train.X.names)
        ),
        method=own,
        metric=metric,
        family=family,
        lower_is_better={name: found.lower_is_better for name, found in scores.items()},
        metrics=_metrics(scores, shown),
        differences=_differences(scores, own, {m: m for m in shown if m != own}, "method"),
        contributions=_differences(scores, own, refits, "view"),
        features=ranking.across_fits(*(([], features[0]) if folds == [None] else (features, None))),
        predictions=_predictions(source, parts, folds, {method: done[method] for method in shown}),
        fits=_fits(folds, done),
        blend=_blend(
            done.get(own if own == "auto" else "blend") or done.get("auto", []),
            automatic=isinstance(study.estimator.rho, str),
        ),
        warnings=_warnings(plan, records, scores),
        left_out=method_set.left_out,
        positive=str(source.outcome.labels[1]) if source.outcome.n_classes == 2 else None,
        coverage=coverage.across_fits(done[own], held_out.weight),
        _curves=curves,
    )


def with_outcomes(samples: Samples, rows: np.ndarray, table: pd.DataFrame) -> pd.DataFrame:
    """The predictions of some rows, after their IDs and observed outcomes."""
    known = pd.DataFrame({"sample_id": sample_names(samples.X)[rows]})
    if isinstance(samples.y, pd.DataFrame):
        if "start" in samples.y:
            known["start"] = samples.y["start"].to_numpy()[rows]
        known["time"] = samples.y["time"].to_numpy()[rows]
        known["event"] = samples.y["event"].to_numpy(int)[rows]
    elif samples.y is not None:
        known["observed"] = np.asarray(samples.y)[rows]
    return known.join(table)


def _held_out(
    study: Study,
    source: Samples,
    parts: list[np.ndarray],
    folds: list[OuterFold | None],
    done: dict[str, list[Record]],
    own: str,
) -> HeldOut:
    rows, n = np.concatenate(parts), len(source.X)
    links = {
        method: np.vstack([record.tables["link"].to_numpy() for record in records]).T
        for method, records in done.items()
    }
    trained = sum(len(fold.train) for fold in folds if fold)
    weight = np.asarray(source.fit_params.get("sample_weight", np.ones(n)), float)
    outcome, weight = by_subject(source.outcome, weight)
    weight = weight[rows]
    # Each fit has its own theta or delta, and deviances compare only under a common one.
    outcome = fitted_parameter(outcome.take(rows), links[own], weight)
    return HeldOut(
        outcome=outcome,
        links=links,
        weight=weight,
        fold=np.repeat(np.arange(len(parts)), [len(part) for part in parts]),
        subject=pd.factorize(source.fit_params.get("groups", np.arange(n)))[0][rows],
        share=len(rows) / trained if trained else 0.0,
        offset=offsets(source.fit_params.get("offset"), outcome.n_outputs, n)[:, rows],
        class_weight=internals.class_weights_of(study.estimator, outcome, weight),
        balanced=isinstance(getattr(study.estimator, "class_weight", None), str),
    )


def _brier(curves: HeldOutCurves | None) -> np.ndarray | None:
    """The censoring is estimated from all held-out rows together: one fold has too few."""
    if curves is None or curves.outcome.start is not None or not np.any(curves.outcome.event):
        return None
    outcome, times = curves.outcome, censored.brier_times(curves.outcome)
    survival = (curves.survival(method, times) for method in curves.records)
    return np.array(
        [censored.brier_terms(outcome, each, curves.weight, times) for each in survival]
    )


def _metrics(scores: dict[str, Scores], methods: list[str]) -> pd.DataFrame:
    rows = [(m, name, s.mean(m), s.se(m)) for m in methods for name, s in scores.items()]
    return pd.DataFrame(rows, columns=["method", "metric", "mean", "se"])


def _differences(
    scores: dict[str, Scores], own: str, others: dict[str, str], column: str
) -> pd.DataFrame:
    rows = [
        (shown, name, *astuple(found.difference(own, other)))
        for other, shown in others.items()
        for name, found in scores.items()
    ]
    return pd.DataFrame(rows, columns=[column, "metric", *(f.name for f in fields(Difference))])


def _place(fold: OuterFold | None) -> dict[str, int]:
    return {"repeat": fold.repeat, "fold": fold.number} if fold else {"repeat": 1, "fold": 1}


def _predictions(
    source: Samples,
    parts: list[np.ndarray],
    folds: list[OuterFold | None],
    done: dict[str, list[Record]],
) -> pd.DataFrame:
    tables = [
        with_outcomes(source, rows, record.tables["predictions"])
        .assign(method=method, **_place(fold))
        .set_axis(rows)
        for method, records in done.items()
        for rows, fold, record in zip(parts, folds, records, strict=True)
    ]
    by_fit = pd.concat(tables).groupby(["method", "repeat"], sort=False)
    return pd.concat([table.sort_index() for _, table in by_fit], ignore_index=True)


def _fits(folds: list[OuterFold | None], done: dict[str, list[Record]]) -> pd.DataFrame:
    rows = [
        {"method": method, **_place(fold), **record.facts}
        for method, records in done.items()
        for fold, record in zip(folds, records, strict=True)
    ]
    columns = ["method", "repeat", "fold", "rho", "alpha", "n_selected", "converged", "seconds"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[3:6], float))


def _blend(records: list[Record], automatic: bool) -> pd.DataFrame:
    if not records:
        return pd.DataFrame(columns=["candidate", "rho", "weight"])
    stacked = pd.concat([record.tables["blend"] for record in records])
    if automatic:
        stacked["rho"] = _by_grid_point(stacked["rho"])
    weights = stacked.groupby(["candidate", "rho"], dropna=False)["weight"].sum() / len(records)
    return weights.sort_values(ascending=False, kind="stable").reset_index()


def _by_grid_point(rho: pd.Series) -> pd.Series:
    """One value for each point of the automatic grid, which every fit scales by its own curvature.

    The grid's points lie at least a quarter apart, and the fits' curvatures much closer.
    """
    values = np.unique(rho)
    point = np.cumsum(np.r_[True, values[1:] > 1.1 * values[:-1]])
    middle = pd.Series(values, values).groupby(point).transform("median")
    return rho.map(middle)


def _warnings(plan: Plan, records: dict[Task, Record], scores: dict[str, Scores]) -> pd.DataFrame:
    raised: dict[str, dict[Task, str]] = {
        f"The {metric_label(name)} {found.note}.": {}
        for name, found in scores.items()
        if found.note
    }
    for method, tasks in plan.items():
        for task in tasks:
            for message in records[task].facts["warnings"]:
                raised.setdefault(message, {}).setdefault(task, method)
    rows = [(text, len(by), ", ".join(dict.fromkeys(by.values()))) for text, by in raised.items()]
    return pd.DataFrame(rows, columns=["message", "fits", "methods"])
