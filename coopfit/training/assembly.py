"""From what a search chose to one `Model`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from coopfit.learners.linear import penalty_of
from coopfit.model.calibration_set import CalibrationSet, CalibrationSource
from coopfit.model.explanation.background import background_of, reasons_of
from coopfit.model.model import BLEND_COLUMNS, Evidence, Model, Summary
from coopfit.model.predictor import NewDataRules, Predictor
from coopfit.model.terms import LearnerTerm, LinearTerm, Term
from coopfit.objective.absent import contribution_covariance
from coopfit.objective.families import family_of
from coopfit.objective.metrics import metric
from coopfit.objective.objective import INTERCEPT_SLOT, JOINT_SLOT
from coopfit.preprocessing.training_set import Fold, TrainingSet
from coopfit.samples.samples import Samples
from coopfit.search.candidates import Candidate
from coopfit.search.search import Choice, CrossValidated, Search
from coopfit.training.options import FitOptions


class Assembled(NamedTuple):
    """A model, and its link on the labelled training rows of positive weight, with the offset."""

    model: Model
    link: np.ndarray


def assembled(options: FitOptions, given: Samples, search: Search, choice: Choice) -> Assembled:
    """The weighted sum of the chosen fits. `given` is what the search's samples were made of."""
    whole = search.whole
    samples = whole.samples
    null_intercept = search.direct.null.intercept
    views = sorted(samples.steps)
    f = np.zeros((len(views) + 1, len(null_intercept), len(whole.train)))
    intercept = null_intercept.copy()
    terms: list[Term] = []
    for weight, fit in choice.members:
        f[[*map(views.index, fit.candidate.views), JOINT_SLOT]] += weight * fit.f
        intercept += weight * (fit.intercept - null_intercept)
        terms += [term.times(weight) for term in fit.terms]
    if family_of(samples.outcome).loss.shift_invariant:  # raw intercepts sum to 0, as in glmnet
        linear = [term for term in terms if isinstance(term, LinearTerm) and term.slot]
        centres = sum(np.mean(term.coef @ whole.design(term.view).mean) for term in linear)
        intercept -= intercept.mean() - centres
    rows = whole.labelled
    predictor = Predictor(
        steps={view: whole.steps(view) for view in samples.steps},
        intercept=intercept,
        terms=_merged(terms),
        covariance=contribution_covariance(f, whole, views),
        layout=given.layout,
        needs_offset=given.offset is not None,
        backgrounds={v: background_of(whole.design(v), rows) for v in _shared_out(terms, whole)},
        rules=NewDataRules(options.clip, options.absent_columns),
    )
    fitted = _calibration_set(samples, given.weight, rows, f[..., : len(rows)], intercept)
    held_out: CalibrationSource = partial(_held_out, choice.cross_validated, given.weight)
    if not callable(choice.cross_validated):  # the folds are let go at once
        held_out = _held_out(choice.cross_validated, given.weight)
    is_classical = all(_is_classical(fit.candidate, whole) for _, fit in choice.members)
    head = options.head.fitted(Evidence(predictor, fitted, held_out, is_classical))
    scoring = metric(options.scoring, samples.outcome.family).name
    if search.folds.metric is not None and choice.metric is None:  # no fold could define it
        scoring = "deviance"
    summary = _summary(choice, scoring, samples)
    if choice.tuned or not callable(choice.cross_validated):
        summary = replace(summary, n_folds=len(search.folds.scorers))
    model = Model(predictor, head, summary)
    return Assembled(model, fitted.link(predictor.covariance))


def _shared_out(terms: list[Term], whole: Fold) -> list[str]:
    """The views of flexible learners that have more than one feature to share a prediction."""
    views = set()
    for term in terms:
        if isinstance(term, LearnerTerm):
            names = [name for view in term.columns for name in reasons_of(whole.codebook(view))[0]]
            views |= set(term.columns) if len(names) > 1 else set()
    return sorted(views)


def _merged(terms: list[Term]) -> list[Term]:
    """Linear terms of one view add up to one."""
    linear: dict[tuple[str | None, str], np.ndarray] = {}
    for term in terms:
        if isinstance(term, LinearTerm):
            linear[term.slot, term.view] = term.coef + linear.get((term.slot, term.view), 0)
    others = [term for term in terms if isinstance(term, LearnerTerm)]
    return [*(LinearTerm(slot, view, coef) for (slot, view), coef in linear.items()), *others]


def _is_classical(candidate: Candidate, whole: Fold) -> bool:
    """Whether it is linear and has no penalty."""
    return candidate.linear and not any(
        penalty_of(learner, whole.codebook(view)).factor.any()
        for view, learner in candidate.linear_learners.items()
    )


def _calibration_set(
    samples: TrainingSet, weight: np.ndarray, rows: np.ndarray, f: np.ndarray, intercept: np.ndarray
) -> CalibrationSet:
    """`weight` is the user's own: without class weights, and not shared among a subject's rows."""
    return CalibrationSet(
        f=f,
        known=intercept + samples.offset[:, rows],
        present=samples.fold().present(sorted(samples.steps), rows),
        outcome=replace(samples.outcome.take(rows), share=None),
        weight=weight[rows],
        subject=rows if samples.groups is None else samples.groups[rows],
        held_out=False,
    )


def _held_out(
    source: CrossValidated | Callable[[], CrossValidated], weight: np.ndarray
) -> CalibrationSet:
    """A row for each time that a sample was held out, or one with the mean for a risk set."""
    validated = source() if callable(source) else source
    samples = validated.scorers[0].fold.samples
    rows = np.concatenate([scorer.fold.test for scorer in validated.scorers])
    by_fold = [_on_fold(validated, number) for number in range(len(validated.scorers))]
    f, intercept = (np.concatenate(parts, axis=-1) for parts in zip(*by_fold, strict=True))
    if family_of(samples.outcome).loss.partial_likelihood:
        rows, place, times = np.unique(rows, return_inverse=True, return_counts=True)
        f = np.array([[np.bincount(place, slot[0]) / times] for slot in f])
        intercept = np.zeros((1, 1))
    return replace(_calibration_set(samples, weight, rows, f, intercept), held_out=True)


def _on_fold(validated: CrossValidated, number: int) -> tuple[np.ndarray, np.ndarray]:
    """The members' weighted contributions on a fold's held-out rows, and their intercept."""
    scorer = validated.scorers[number]
    fold = scorer.fold
    null_intercept = scorer.null.intercept
    views = sorted(fold.samples.codebooks)
    f = np.zeros((len(views) + 1, len(null_intercept), len(fold.test)))
    intercept = null_intercept + np.zeros(len(fold.test))
    for curve, weight in validated.members.items():
        held_out, train = curve.contributions[number]
        # On a curve, the intercept shares a slot with the joint contribution, which is centred.
        own_intercept = held_out[INTERCEPT_SLOT]
        if train is not None:
            own_intercept = train[INTERCEPT_SLOT] @ fold.centring(None)[:, None]
        f[[*map(views.index, curve.candidate.views), JOINT_SLOT]] += weight * held_out
        f[JOINT_SLOT] -= weight * own_intercept
        intercept += weight * (own_intercept - null_intercept)
    return f, intercept


def _summary(choice: Choice, scoring: str, samples: TrainingSet) -> Summary:
    members = sorted(choice.members, key=lambda member: -member.weight)
    weights = np.array([member.weight for member in members])
    fits = [member.fit for member in members]
    heaviest = fits[0] if fits else None
    single = heaviest if choice.blend is None else None
    converged = all(fit.stop_reason != "max_iter" for fit in fits)
    stop_reason = heaviest.stop_reason if heaviest else "converged"
    return Summary(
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
        transforms=dict(samples.chosen),
        tuned=choice.tuned,
        lower_is_better=choice.metric is None or choice.metric.lower_is_better,
        left_out=choice.left_out,
    )


def _blend_table(choice: Choice) -> pd.DataFrame | None:
    if choice.blend is None:
        return None
    rows = [(c.name, c.rho, weight, c.component, c.grid_point) for c, weight in choice.blend]
    table = pd.DataFrame(rows, columns=[*BLEND_COLUMNS, "component", "grid_point"])
    return table.astype({"grid_point": float})
