"""How well held-out predictions match the outcomes: an intercept, a slope and a smooth curve."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from coopfit.model.model import Head
from coopfit.objective.censored import aalen_johansen, aalen_johansen_variance, observed_risk
from coopfit.objective.families import family_of
from coopfit.preprocessing.steps.spline import curved_terms, knots_of
from coopfit.samples.outcome import Outcome
from coopfit.samples.weighted import effective_size, weighted_quantiles
from coopfit.scores.held_out import HeldOut
from coopfit.scores.methods import NULL, Method
from coopfit.scores.risks import Cases, HeldOutRisks, names_of_risks
from coopfit.scores.wald import Estimates, clusters, needs_sandwich, regress, with_intercept

LINE_COLUMNS = ["term", "class", "estimate", "low", "high"]
CURVE_COLUMNS = ["predicted", "observed", "low", "high"]
RISK_INTERCEPT = "risk_intercept"
RISK_SLOPE = "risk_slope"
_FEWEST_SUBJECTS = 5
#: Of the rarer outcome: for a curve at all, and for one with four knots in the place of three.
_FEWEST_FOR_CURVE = 10
_FEWEST_FOR_FOUR_KNOTS = 100
#: A curve is drawn between these quantiles of the risks, at so many points.
_SPAN = 0.01, 0.99
_POINTS = 50
_LEAST_RISK = 1e-9


def calibration_line(
    held_out: HeldOut, method: Method, head: Head, risks: HeldOutRisks | None
) -> pd.DataFrame:
    """The intercept at a slope of 1, and the slope.

    Several classes have an intercept each, and ordered levels one at each threshold.

    For survival the intercept is log(observed / expected) over all of the follow-up, and the slope
    is that of the link. Two last rows have the same for the `risks` by their time, which may differ
    since a model corrects its link before it gives risks. What is not defined is NaN.
    """
    held_out = held_out.take(np.flatnonzero(held_out.weight))
    outcome = held_out.outcome
    if held_out.n_subjects < _FEWEST_SUBJECTS:
        return pd.DataFrame(columns=LINE_COLUMNS)
    classes = names_of_risks(outcome) if outcome.n_outputs > 1 else [None]
    terms = [("intercept", name) for name in classes] + [("slope", None)]
    numbers = _line(held_out, method, head)
    if risks is not None and risks.time is not None:
        links = {each: held_out.log_hazard[each][None] for each in (NULL, method)}
        of_risks = replace(held_out, links=links, offset=np.zeros(held_out.offset.shape))
        terms += [(RISK_INTERCEPT, None), (RISK_SLOPE, None)]
        numbers += [_risk_intercept(risks, method, risks.time), _slope(of_risks, method)]
    if needs_sandwich(outcome, held_out.weight, clusters(held_out.subject)):
        numbers = [each.for_few(held_out.n_subjects) for each in numbers]
    table = np.vstack([each.with_interval for each in numbers])
    rows = [(*term, *row) for term, row in zip(terms, table, strict=True)]
    return pd.DataFrame(rows, columns=LINE_COLUMNS)


def in_the_large(lines: pd.DataFrame) -> pd.DataFrame:
    """The intercepts to judge by: those of the risks by some time, where there are such."""
    term = RISK_INTERCEPT if (lines["term"] == RISK_INTERCEPT).any() else "intercept"
    return lines[lines["term"] == term]


def _line(held_out: HeldOut, method: Method, head: Head) -> list[Estimates]:
    if family_of(held_out.outcome).ordered:
        return _line_of_levels(held_out, method, head)
    if not _can_tell(held_out.outcome):
        return [_undefined(held_out.outcome.n_outputs + 1)]
    return [_intercepts(held_out, method, head), _slope(held_out, method)]


def _line_of_levels(held_out: HeldOut, method: Method, head: Head) -> list[Estimates]:
    """At each threshold there are two classes. All of those regressions share one slope."""
    own = held_out.of_methods([method])
    splits = [own.from_level(code) for code in range(1, held_out.outcome.n_classes)]
    intercepts = [
        _intercepts(each, method, head) if _can_tell(each.outcome) else _undefined()
        for each in splits
    ]
    splits = [each for each in splits if _can_tell(each.outcome)]
    if not (splits and _varies(held_out, method)):
        return [*intercepts, _undefined()]
    is_above = np.concatenate([each.outcome.values for each in splits])
    fit = regress(
        Outcome("binomial", is_above, n_classes=2),
        np.tile(held_out.weight, len(splits)),
        np.zeros((1, len(is_above))),
        np.eye(len(splits)).repeat(len(held_out.weight), axis=1),
        clusters(np.tile(held_out.subject, len(splits))),
        common=np.hstack([each.links[method] for each in splits]),
    )
    return [*intercepts, fit.of(np.eye(len(fit.coef))[-1:])]


def _undefined(count: int = 1) -> Estimates:
    return Estimates(np.full(count, np.nan), np.full(count, np.nan))


def _can_tell(outcome: Outcome) -> bool:
    lacks_a_class = len(np.unique(outcome.values)) < outcome.n_classes
    return not lacks_a_class and (outcome.event is None or bool(outcome.event.any()))


def _varies(held_out: HeldOut, method: Method) -> bool:
    """Whether the predictions differ by more than the intercepts of their fits."""
    link = held_out.links[method][: held_out.outcome.n_outputs]
    null = held_out.links[NULL][: len(link)]
    if not (np.isfinite(link).all() and np.isfinite(null).all()):  # a fit knew no event by then
        return False
    own = link - null
    return bool(np.ptp(own, axis=1).max() > 1e-9 * np.abs(link).max())


def _intercepts(held_out: HeldOut, method: Method, head: Head) -> Estimates:
    outcome = held_out.outcome
    if family_of(outcome).censored:
        return _observed_over_expected(held_out, held_out.expected[method])
    ones = np.ones((1, len(outcome)))
    subject = clusters(held_out.subject)
    fit = regress(outcome, held_out.weight, held_out.links[method], ones, subject)
    contrasts = np.eye(outcome.n_outputs)
    if family_of(outcome).loss.shift_invariant:
        contrasts -= 1 / outcome.n_outputs
    return fit.of(head.for_users(contrasts))


def _observed_over_expected(held_out: HeldOut, expected: np.ndarray) -> Estimates:
    """The intercept of a Poisson regression of the events, with log(expected) as its offset."""
    weight = held_out.outcome.case_weight(held_out.weight)
    event = np.asarray(held_out.outcome.event)
    observed = weight @ event
    if not weight @ expected:
        return _undefined()
    ratio = observed / (weight @ expected)
    se = 1 / np.sqrt(event.sum())
    if clusters(held_out.subject) is not None or np.ptp(weight):
        residuals = np.bincount(held_out.subject, weight * (event - ratio * expected))
        se = np.linalg.norm(residuals) / observed
    return Estimates(np.log([ratio]), np.array([se]))


def _risk_intercept(risks: HeldOutRisks, method: Method, time: float) -> Estimates:
    """The logarithm of the observed risk by that time, over the mean of the predicted ones.

    The variance is that of the unweighted curve, enlarged so that each subject counts once.
    """
    risks = risks.take(np.flatnonzero(risks.held_out.weight))
    outcome = risks.held_out.outcome
    weight = risks.held_out.weight
    observed = observed_risk(outcome, weight, time)
    predicted = np.average(risks.risk[method], weights=weight)
    if not (0 < observed < 1 and predicted > 0):
        return _undefined()
    step = aalen_johansen(outcome, weight).times.searchsorted(time, "right") - 1
    design_effect = len(outcome) / effective_size(np.bincount(risks.held_out.subject, weight))
    se = np.sqrt(aalen_johansen_variance(outcome)[step] * design_effect) / observed
    return Estimates(np.log([observed / predicted]), np.array([se]))


def _slope(held_out: HeldOut, method: Method) -> Estimates:
    outcome = held_out.outcome
    if not (_can_tell(outcome) and _varies(held_out, method)):
        return _undefined()
    score = held_out.links[method][: outcome.n_outputs] - held_out.offset
    score = score - score.mean(axis=1, keepdims=True)
    columns = with_intercept(outcome, np.empty((0, len(outcome))))
    subject = clusters(held_out.subject)
    fit = regress(outcome, held_out.weight, held_out.offset, columns, subject, common=score)
    return fit.of(np.eye(len(fit.coef))[-1:])


def calibration_curve(cases: Cases, risk: np.ndarray) -> pd.DataFrame:
    """A logistic regression of the outcome on a spline of the risk's log odds, with its band.

    It is empty where there are too few cases or others, or too few different risks.
    """
    rows = np.flatnonzero(cases.weight)
    x = logit(np.clip(risk[rows], _LEAST_RISK, 1 - _LEAST_RISK))
    weight = cases.weight[rows]
    knots = knots_of(x, weight, 4 if cases.n_rarer >= _FEWEST_FOR_FOUR_KNOTS else 3)
    if cases.n_rarer < _FEWEST_FOR_CURVE or len(knots) < 3:
        return pd.DataFrame(columns=CURVE_COLUMNS, dtype=float)

    def terms(at: np.ndarray) -> np.ndarray:
        return np.vstack([np.ones(len(at)), at - knots.mean(), curved_terms(at, knots)])

    outcome = Outcome("binomial", cases.is_case[rows].astype(int), n_classes=2)
    fit = regress(outcome, weight, np.zeros((1, len(x))), terms(x), clusters(cases.subject[rows]))
    least, most = expit(weighted_quantiles(x, weight, _SPAN))
    predicted = np.linspace(least, most, _POINTS)
    observed = expit(fit.of(terms(logit(predicted)).T).with_interval)
    return pd.DataFrame(np.c_[predicted, observed], columns=CURVE_COLUMNS).dropna()
