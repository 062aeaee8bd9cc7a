"""From finished tasks to the tables of a comparison."""

from dataclasses import asdict, astuple, fields, replace

import numpy as np
import pandas as pd

from coopfit.analyses import ANALYSES
from coopfit.analyses.analysis import Evaluation
from coopfit.analyses.run import Questions
from coopfit.comparison.study import OuterFold, Study
from coopfit.comparison.tasks.plan import Plan
from coopfit.comparison.tasks.record import HeldOutFit, Record
from coopfit.comparison.tasks.task import Task
from coopfit.errors import InputError
from coopfit.model.heads.classes import ClassHead
from coopfit.model.heads.survival import SurvivalHead
from coopfit.model.model import BLEND_COLUMNS, Head
from coopfit.objective import censored
from coopfit.objective.families import as_scored, fitted_parameter
from coopfit.objective.families.follow_up import by_subject
from coopfit.samples.outcome import offsets
from coopfit.samples.samples import Samples
from coopfit.scores.decisions import Calls
from coopfit.scores.held_out import HeldOut, by_content, shuffled_subjects
from coopfit.scores.methods import NULL, REFERENCE, Approach, Method
from coopfit.scores.predictions import with_outcomes
from coopfit.scores.result import Comparison, Reading
from coopfit.scores.risks import HeldOutCurves, HeldOutRisks
from coopfit.scores.scores import Difference, Scores, headline, score_all
from coopfit.scores.verdict import metric_label
from coopfit.training.warnings import JUDGE_BY_BATCH
from coopfit.views.labels import places_among


def assemble(study: Study, plan: Plan, records: dict[Task, Record]) -> Comparison:
    """Turn finished tasks into the scores, and then into the tables of each analysis."""
    methods = plan.methods
    own = methods.own
    head = study.options.head
    done = {method: [records[task] for task in plan.tasks[method]] for method in methods.compared}
    fits = {method: [each.held_out for each in done[method] if each.held_out] for method in done}
    links = {method: np.hstack([fit.link for fit in fits[method]]) for method in fits}
    subsets = {method: links.pop(method) for method in methods.subsets}
    on_test_set = plan.folds[0] is None
    source = study.test if study.test and on_test_set else study.train
    whole_test_set = OuterFold(1, 1, train=np.arange(0), test=np.arange(len(source.X)))
    parts = [fold or whole_test_set for fold in plan.folds]
    held_out = _held_out(head, source, parts, links, own)
    curves = None
    risks = None
    if isinstance(head, SurvivalHead):
        by_fit = {method: [fit.curves for fit in fits[method] if fit.curves] for method in links}
        time = plan.questions.calibration_time
        curves = HeldOutCurves(held_out.outcome, held_out.weight, by_fit, head.known_causes, time)
        held_out = _with_curves(held_out, curves, _pool(source, parts, held_out.fold))
        if not curves.why_no_risk_by(time := curves.horizon(None)):
            risks = HeldOutRisks.by_time(held_out, curves, time)
    elif isinstance(head, ClassHead) and head.positive is not None:
        risks = HeldOutRisks.of_class(held_out, head.positive)
    scores = score_all(held_out)
    if not scores:
        raise InputError("No metric is defined on the held-out samples: too few, or no events.")
    metric = headline(list(scores), source.outcome.family, study.options.scoring)
    rivals = {method: method.name for method in methods.shown if method != own}
    refits = {method: str(method.view) for method in done if method.approach is Approach.WITHOUT}
    shown = {method: fits[method] for method in methods.shown}
    calls = _calls(head, risks, shown, done[own], plan.questions.risk_threshold)
    comparison = Comparison(
        finding="",
        method=own.name,
        metric=metric,
        family=source.outcome.family,
        lower_is_better={name: found.lower_is_better for name, found in scores.items()},
        metrics=_metrics(scores, methods.shown),
        differences=_differences(scores, own, rivals, "method"),
        contributions=_differences(scores, own, refits, "view"),
        features=pd.DataFrame(),
        predictions=_predictions(head, source, parts, shown, risks),
        fits=_fits(parts, done),
        blend=_blend(done, own),
        warnings=_warnings(plan, records, scores, _unanswered(plan.questions, curves, calls)),
        left_out={method.name: reason for method, reason in methods.left_out.items()},
        positive=head.positive_class,
        reference=list(methods.reference) if REFERENCE in shown else [],
        _curves=curves,
        _classes=risks,
        _reading=Reading(held_out, threshold=None if calls is None else calls.threshold),
    )
    made = Evaluation(
        head=head,
        methods=methods,
        train=study.train,
        samples=source,
        rows=np.concatenate([part.test for part in parts]),
        on_test_set=on_test_set,
        held_out=held_out,
        subsets=subsets,
        scores=scores,
        predictions=pd.concat([fit.predictions for fit in fits[own]]),
        views_taken={method: [record.views for record in done[method]] for method in done},
        questions=plan.questions,
        calls=calls,
        of_reference={} if plan.reference is None else records[plan.reference].found,
    )
    for analysis in ANALYSES:
        found = [record.found[analysis.name] for record in done[own]]
        comparison = replace(comparison, **analysis.across_fits(made, found, comparison))
    return comparison


def without_advice_taken(study: Study, records: dict[Task, Record]) -> dict[Task, Record]:
    """A fit does not know the outer folds, and so may advise those that it is in."""
    batch = study.train.batch
    folds = {task.fold for task in records if task.fold is not None}
    if batch is None or not folds or any({*batch[f.train]} & {*batch[f.test]} for f in folds):
        return records
    return {
        task: replace(record, warnings=[w.removesuffix(JUDGE_BY_BATCH) for w in record.warnings])
        for task, record in records.items()
    }


def _held_out(
    head: Head,
    source: Samples,
    parts: list[OuterFold],
    links: dict[Method, np.ndarray],
    own: Method,
) -> HeldOut:
    rows = np.concatenate([part.test for part in parts])
    n = len(source.X)
    outcome, weight = by_subject(as_scored(source.outcome), source.weight)
    weight = weight[rows]
    # Each fit has its own theta or delta, and deviances compare only under a common one.
    outcome = fitted_parameter(outcome.take(rows), links[own], weight)
    subject = rows if source.groups is None else pd.factorize(source.groups)[0][rows]
    # A reference is to change no other row, so it has no say in the order of the subjects.
    deciding = [method for method in links if method != REFERENCE and not method.is_added]
    order = by_content(outcome, [links[own], *(links[method] for method in deciding)])
    offset = offsets(source.offset, source.outcome.n_outputs, n)[:, rows]
    if len(offset) < outcome.n_outputs:  # only the null model says what it does to each level
        offset = links[NULL] * offset.any()
    held_out = HeldOut(
        outcome=outcome,
        links=links,
        weight=weight,
        fold=np.repeat(np.arange(len(parts)), [len(part.test) for part in parts]),
        subject=shuffled_subjects(subject, order),
        offset=offset,
    )
    if not isinstance(head, ClassHead) or head.class_weight is None:
        return held_out
    balanced = isinstance(head.class_weight, str)
    return replace(held_out, class_weight=head.multipliers(outcome, weight), balanced=balanced)


def _with_curves(held_out: HeldOut, curves: HeldOutCurves, pool: np.ndarray | None) -> HeldOut:
    methods = [method for method in curves.fits if method.is_shown]
    time = curves.horizon(None)
    expected = {method: curves.expected_events(method) for method in methods}
    log_hazard = {}
    if not curves.why_no_risk_by(time):
        log_hazard = {method: curves.log_hazard(method, time) for method in methods}
    return replace(
        held_out, brier=_brier(curves), expected=expected, log_hazard=log_hazard, pool=pool
    )


def _pool(source: Samples, parts: list[OuterFold], fold: np.ndarray) -> np.ndarray | None:
    """The folds of a repeat share their risk sets, since those of one fold tell too little.

    Folds that are whole batches do not: a batch may have a baseline hazard of its own.
    """
    repeat = np.array([part.repeat for part in parts])[fold]
    if source.batch is not None and len(parts) > 1:
        batch = source.batch[np.concatenate([part.test for part in parts])]
        if pd.Series(fold).groupby([repeat, batch]).nunique().max() == 1:
            return None
    return repeat


def _calls(
    head: Head,
    risks: HeldOutRisks | None,
    fits: dict[Method, list[HeldOutFit]],
    own: list[Record],
    risk_threshold: float | None,
) -> Calls | None:
    """A classifier makes its own calls, at a threshold that each fit may have chosen."""
    if risks is None:
        return None
    if isinstance(head, ClassHead):
        named = {m: pd.concat([fit.predictions["prediction"] for fit in fits[m]]) for m in fits}
        positive = {m: places_among(named[m], head.classes) == head.positive for m in named}
        chosen = [each.chosen.threshold for each in own if each.chosen.threshold is not None]
        return Calls(risks, positive, float(np.median(chosen or [0.5])))
    if risk_threshold is None or not risks.cases.weight[risks.cases.is_case].any():
        return None
    positive = {method: risk >= risk_threshold for method, risk in risks.risk.items()}
    return Calls(risks, positive, risk_threshold)


def _brier(curves: HeldOutCurves) -> np.ndarray | None:
    """The censoring is estimated from all held-out rows together: one fold has too few."""
    outcome = curves.outcome
    if outcome.start is not None or not np.any(outcome.event * curves.weight):
        return None
    times = censored.brier_times(outcome, curves.weight)
    risks = (curves.incidence(method, times) for method in curves.fits)
    return np.array([censored.brier_terms(outcome, each, curves.weight, times) for each in risks])


def _metrics(scores: dict[str, Scores], methods: list[Method]) -> pd.DataFrame:
    rows = [
        (method.name, name, found.mean(method), found.se(method))
        for method in methods
        for name, found in scores.items()
    ]
    return pd.DataFrame(rows, columns=["method", "metric", "mean", "se"])


def _differences(
    scores: dict[str, Scores], own: Method, others: dict[Method, str], column: str
) -> pd.DataFrame:
    """`others` holds what each method is called in the `column`."""
    rows = [
        (shown, name, *astuple(found.difference(own, other)))
        for other, shown in others.items()
        for name, found in scores.items()
    ]
    return pd.DataFrame(rows, columns=[column, "metric", *(f.name for f in fields(Difference))])


def _predictions(
    head: Head,
    source: Samples,
    parts: list[OuterFold],
    fits: dict[Method, list[HeldOutFit]],
    risks: HeldOutRisks | None,
) -> pd.DataFrame:
    tables = [
        with_outcomes(head, source, part.test, fit.predictions)
        .assign(method=method.name, repeat=part.repeat, fold=part.number)
        .set_axis(part.test)
        for method in fits
        for part, fit in zip(parts, fits[method], strict=True)
    ]
    stacked = pd.concat(tables)
    # With these, the table holds all that a plot of the predictions needs.
    weight = by_subject(source.outcome, source.weight)[1]
    if np.ptp(weight):
        stacked["weight"] = weight[stacked.index]
    if source.groups is not None:
        stacked["subject"] = pd.factorize(np.ravel(source.groups), sort=True)[0][stacked.index] + 1
    if risks is not None and risks.time is not None:
        stacked["risk"] = np.concatenate([risks.risk[method] for method in fits])
        stacked["calibration_time"] = risks.time
    by_round = stacked.groupby(["method", "repeat"], sort=False)
    return pd.concat([table.sort_index() for _, table in by_round], ignore_index=True)


def _fits(parts: list[OuterFold], done: dict[Method, list[Record]]) -> pd.DataFrame:
    rows = [
        {"method": method.name, "repeat": part.repeat, "fold": part.number}
        | asdict(record.chosen)
        | {"seconds": record.seconds}
        for method, records in done.items()
        for part, record in zip(parts, records, strict=True)
    ]
    table = pd.DataFrame(rows).astype(
        {"rho": float, "alpha": float, "n_selected": float, "sweeps": float}
    )
    table = table.drop(columns=[key for key in ("threshold", "tuned") if table[key].isna().all()])
    return table.assign(converged=table["converged"].where(table["converged"].notna(), np.nan))


def _blend(done: dict[Method, list[Record]], own: Method) -> pd.DataFrame:
    """The mean weights of the user's own blend, or else of another that was compared."""
    blends = [own, Method(Approach.BLEND), Method(Approach.AUTO)]
    by_method = ([r.blend for r in done.get(each, []) if r.blend is not None] for each in blends)
    tables = next(filter(None, by_method), None)
    if tables is None:
        return pd.DataFrame(columns=BLEND_COLUMNS)
    stacked = pd.concat(tables)
    # Every fit scales the automatic grid by its own curvature, so a point has several rhos.
    typical = stacked.groupby("grid_point")["rho"].agg(lambda rhos: np.median(rhos.unique()))
    stacked["rho"] = stacked["grid_point"].map(typical)
    weights = stacked.groupby(["candidate", "rho"])["weight"].sum() / len(tables)
    return weights.sort_values(ascending=False, kind="stable").reset_index()


def _unanswered(
    questions: Questions, curves: HeldOutCurves | None, calls: Calls | None
) -> list[str]:
    """Why what was asked of the risks by some time cannot be told."""
    if curves is None or not (questions.calibration_time or questions.risk_threshold):
        return []
    time = curves.horizon(None)
    obstacle = curves.why_no_risk_by(time)
    if not obstacle and time < (first := curves.event_times.min()):
        obstacle = f"The first event is at {first:g}, after the time {time:g}."
    if obstacle:
        return [f"The risks at `calibration_time` cannot be judged. {obstacle}"]
    if questions.risk_threshold is not None and calls is None:
        return ["With late entry, `risk_threshold` gives no decisions. Read the decision curve."]
    return []


def _warnings(
    plan: Plan, records: dict[Task, Record], scores: dict[str, Scores], notes: list[str]
) -> pd.DataFrame:
    raised: dict[str, dict[Task, str]] = {
        f"The {metric_label(name)} {found.note}.": {}
        for name, found in scores.items()
        if found.note
    }
    raised |= {note: {} for note in notes}
    for method, tasks in plan.tasks.items():
        for task in tasks:
            for message in records[task].warnings:
                raised.setdefault(message, {}).setdefault(task, method.name)
    rows = [(text, len(by), ", ".join(dict.fromkeys(by.values()))) for text, by in raised.items()]
    return pd.DataFrame(rows, columns=["message", "fits", "methods"])
