"""Held-out metrics with standard errors, and paired differences between methods."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from coopfit.comparison.constants import NOT_LIKE_DEVIANCE, best_constant
from coopfit.comparison.methods import NULL, Method
from coopfit.data.outcome import Outcome
from coopfit.objective.families import FAMILIES
from coopfit.selection.metrics import Scoring, metric

RESAMPLES = 200  # enough for a standard error, which is all that the bootstrap is asked for
LEVEL = 0.95
#: The deviance under `class_weight`, which is what such a model is fitted and tuned for.
WEIGHTED_DEVIANCE = "weighted_deviance"
INTEGRATED_BRIER = "integrated_brier"
_ROUNDING = 1e-9  # of a score: a difference or an error below this is rounding


@dataclass(frozen=True)
class HeldOut:
    """Held-out predictions, a row for each time that a sample was held out.

    Attributes:
        links: each method's linear predictor, (classes or 1, rows).
        fold: which fit predicted the row.
        subject: rows with one value are resampled together.
        share: the mean number of held-out rows over the mean number of training rows.
        offset: the known part of the link, shaped like it.
        class_weight: what the estimator's option of that name multiplies each weight by.
        balanced: the fits weighed all classes the same, whatever their shares in training.
        brier: for survival times, each method's terms of the integrated Brier score, by row.
    """

    outcome: Outcome
    links: dict[Method, np.ndarray]
    weight: np.ndarray
    fold: np.ndarray
    subject: np.ndarray
    share: float
    offset: np.ndarray
    class_weight: np.ndarray | None = None
    balanced: bool = False
    brier: np.ndarray | None = None

    def score(self, name: str, family: str, rows: np.ndarray) -> np.ndarray:
        """One metric of every method on some rows; NaN where it is not defined."""
        weight = self.weight[rows]
        if name == INTEGRATED_BRIER and self.brier is not None:
            return self.brier[:, rows] @ weight / (weight.sum() or np.nan)
        measure = metric(name, family)
        outcome = self.outcome.take(rows)
        lone = FAMILIES[family].loss.partial_likelihood and len(rows) < 2  # its own is always 1
        classes = outcome.values[weight > 0], self.outcome.values[self.weight > 0]
        if lone or measure.lacks_a_class(*classes):
            return np.full(len(self.links), np.nan)
        return np.array([measure(outcome, link[:, rows], weight) for link in self.links.values()])


@dataclass(frozen=True)
class Difference:
    """By how much one method is better than another, with its interval."""

    improvement: float
    se: float
    low: float
    high: float
    p_value: float


@dataclass(frozen=True)
class Scores:
    """One metric of several methods, with paired replicates: folds or bootstrap resamples.

    The variance of an estimate is `factor` times the variance of its replicates.
    """

    methods: list[Method]
    lower_is_better: bool
    estimate: np.ndarray
    replicates: np.ndarray
    weight: np.ndarray
    factor: float
    degrees: int
    note: str = ""

    def mean(self, method: Method) -> float:
        return float(self.estimate[self.methods.index(method)])

    def se(self, method: Method) -> float:
        se = self._se(self.replicates[:, self.methods.index(method)])
        return 0.0 if se <= _ROUNDING * abs(self.mean(method)) else se

    def difference(self, method: Method, other: Method, tests: int = 1) -> Difference:
        """How much better `method` is than `other`. The interval holds for `tests` at once."""
        sign = -1 if self.lower_is_better else 1
        ours = self.methods.index(method)
        theirs = self.methods.index(other)
        gain = sign * (self.mean(method) - self.mean(other))
        se = self._se(self.replicates[:, ours] - self.replicates[:, theirs])
        # Equal fits reached by different routes differ in their last digits, and steadily so.
        if abs(gain) + se <= _ROUNDING * abs(self.mean(method)):
            return Difference(0.0, 0.0, 0.0, 0.0, 1.0)
        half_width = se * float(stats.t.isf((1 - LEVEL) / (2 * tests), self.degrees))
        p_value = 2 * float(stats.t.sf(abs(gain) / se, self.degrees)) if se else 0.0
        return Difference(gain, se, gain - half_width, gain + half_width, p_value)

    def _se(self, values: np.ndarray) -> float:
        return float(np.sqrt(self.factor * np.cov(values, aweights=self.weight)))


def score_all(held_out: HeldOut, family: str, seed: int) -> dict[str, Scores]:
    """Every metric of the family that the held-out outcomes define."""
    found: dict[str, Scores | None] = {}
    if held_out.class_weight is not None:
        weighted = replace(held_out, weight=held_out.weight * held_out.class_weight)
        found[WEIGHTED_DEVIANCE] = _score(weighted, "deviance", family, seed)
    for name in FAMILIES[family].metrics:
        if name == "relative_mse":
            found[name] = _over_variance(found["mse"], held_out)
        else:
            found[name] = _score(held_out, name, family, seed)
    if held_out.brier is not None:
        found[INTEGRATED_BRIER] = _score(held_out, INTEGRATED_BRIER, family, seed)
    return {name: scores for name, scores in found.items() if scores is not None}


def headline(available: list[str], family: str, scoring: Scoring | None) -> str:
    """The metric that conclusions rest on: the one the model was tuned for, if it has a name."""
    wishes = (scoring, FAMILIES[family].headline, *available)
    found = next(name for name in wishes if isinstance(name, str) and name in available)
    return WEIGHTED_DEVIANCE if found == "deviance" and WEIGHTED_DEVIANCE in available else found


def _score(held_out: HeldOut, name: str, family: str, seed: int) -> Scores | None:
    if not held_out.weight.any():
        return None
    # The fitted null model is a fair rival where it is the other fits' own starting point.
    if name in NOT_LIKE_DEVIANCE or (name == "deviance" and held_out.class_weight is not None):
        constant = best_constant(name, held_out.outcome, held_out.weight, held_out.offset)
        held_out = replace(held_out, links=held_out.links | {NULL: constant})
    return _by_fold(held_out, name, family) or _by_bootstrap(held_out, name, family, seed)


def _lower_is_better(name: str, family: str) -> bool:
    return name == INTEGRATED_BRIER or metric(name, family).lower_is_better


def _over_variance(mse: Scores | None, held_out: HeldOut) -> Scores | None:
    """One variance for all folds: that of a small fold would add noise and bias."""
    y = held_out.outcome.values
    weight = held_out.weight
    if mse is None or not np.ptp(y[weight > 0]):
        return None
    variance = float(np.cov(y, aweights=weight, ddof=0))
    return replace(mse, estimate=mse.estimate / variance, replicates=mse.replicates / variance)


def _by_fold(held_out: HeldOut, name: str, family: str) -> Scores | None:
    folds = [np.flatnonzero(held_out.fold == fold) for fold in np.unique(held_out.fold)]
    values = np.array([held_out.score(name, family, rows) for rows in folds])
    defined = ~np.isnan(values).all(axis=1)
    if defined.sum() < max(2, len(folds) / 2):
        return None
    weight = np.array([held_out.weight[rows].sum() for rows in folds])[defined]
    weight /= weight.sum()
    # Nadeau and Bengio: the 1/J of independent folds becomes 1/J + n_test/n_train.
    factor = float(weight @ weight) + held_out.share
    note = f"is the mean of the {defined.sum()} of {len(folds)} folds that define it"
    return Scores(
        list(held_out.links),
        _lower_is_better(name, family),
        weight @ values[defined],
        values[defined],
        weight,
        factor,
        degrees=int(defined.sum()) - 1,
        note="" if defined.all() else note,
    )


def _by_bootstrap(held_out: HeldOut, name: str, family: str, seed: int) -> Scores | None:
    pooled = np.ptp(held_out.fold) > 0
    if pooled and name == "auc":
        # Holding a case out lowers the fitted share of cases, which would rank it below controls.
        drift = held_out.links[NULL] - held_out.offset
        links = {
            method: link if held_out.balanced and method != NULL else link - drift
            for method, link in held_out.links.items()
        }
        held_out = replace(held_out, links=links)
    estimate = held_out.score(name, family, np.arange(len(held_out.fold)))
    _, sizes = np.unique(held_out.subject, return_counts=True)
    if np.isnan(estimate).all() or len(sizes) < 2:
        return None
    subjects = np.split(np.argsort(held_out.subject, kind="stable"), np.cumsum(sizes)[:-1])
    draws = np.random.default_rng(seed).integers(len(sizes), size=(RESAMPLES, len(sizes)))
    resamples = (np.concatenate([subjects[at] for at in draw]) for draw in draws)
    values = np.array([held_out.score(name, family, rows) for rows in resamples])
    values = values[~np.isnan(values).all(axis=1)]
    if len(values) < 2:
        return None
    note = "is taken over all folds together, with a bootstrap error: single folds are too small"
    return Scores(
        list(held_out.links),
        _lower_is_better(name, family),
        estimate,
        values,
        np.ones(len(values)),
        # The resamples hold the fits fixed. Nadeau and Bengio's correction for one round of J
        # folds multiplies such a variance by 1 + J n_test/n_train, which is 2 + n_test/n_train.
        factor=2 + held_out.share if pooled else 1.0,
        degrees=len(sizes) - 1,
        note=note if pooled else "",
    )
