"""Held-out metrics with standard errors, and paired differences between methods."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from coopfit.objective.families import FAMILIES, family_of
from coopfit.objective.metrics import Scoring, metric
from coopfit.samples.weighted import effective_size
from coopfit.scores import jackknife
from coopfit.scores.constants import NOT_LIKE_DEVIANCE, best_constant
from coopfit.scores.held_out import INTEGRATED_BRIER, HeldOut
from coopfit.scores.methods import NULL, Method

LEVEL = 0.95
#: The deviance under `class_weight`, which is what such a model is fitted and tuned for.
WEIGHTED_DEVIANCE = "weighted_deviance"
# The jackknife holds the fits fixed, though each subject also moves the other folds' fits. On noise
# that nearly doubles the variance. A fit to noise has a higher loss, which makes up for this. Its
# ranking and its accuracy are no worse than chance, so their variance is multiplied by this factor.
INFLATION_OF_RANKINGS = 1.8
_ROUNDING = 1e-9  # of a score: a difference or an error below this is rounding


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
    """One metric of several methods, with paired replicates that each leave out a subject.

    The variance of an estimate is `factor` times the variance of its replicates.
    """

    methods: list[Method]
    lower_is_better: bool
    estimate: np.ndarray
    replicates: np.ndarray
    factor: float
    degrees: float
    note: str = ""

    def mean(self, method: Method) -> float:
        return float(self.estimate[self.methods.index(method)])

    def se(self, method: Method) -> float:
        se = self._se(self.replicates[:, self.methods.index(method)])
        return 0.0 if se <= _ROUNDING * abs(self.mean(method)) else se

    def interval(self, method: Method) -> tuple[float, float]:
        half_width = self.se(method) * float(stats.t.isf((1 - LEVEL) / 2, self.degrees))
        return self.mean(method) - half_width, self.mean(method) + half_width

    def difference(self, method: Method, other: Method, tests: int = 1) -> Difference:
        """How much better `method` is than `other`. The interval holds for `tests` at once."""
        return self.contrast({} if method == other else {method: 1, other: -1}, tests)

    def contrast(self, coefficients: Mapping[Method, float], tests: int = 1) -> Difference:
        """Likewise for a sum of scores, whose coefficients add up to zero."""
        places = [self.methods.index(method) for method in coefficients]
        signed = np.array(list(coefficients.values())) * (-1 if self.lower_is_better else 1)
        gain = float(self.estimate[places] @ signed)
        se = self._se(self.replicates[:, places] @ signed)
        # Equal fits reached by different routes differ in their last digits, and steadily so.
        if abs(gain) + se <= _ROUNDING * np.abs(self.estimate[places]).max(initial=0):
            return Difference(0.0, 0.0, 0.0, 0.0, 1.0)
        half_width = se * float(stats.t.isf((1 - LEVEL) / (2 * tests), self.degrees))
        p_value = 2 * float(stats.t.sf(abs(gain) / se, self.degrees)) if se else 0.0
        return Difference(gain, se, gain - half_width, gain + half_width, p_value)

    def _se(self, values: np.ndarray) -> float:
        return float(np.sqrt(self.factor * np.var(values, ddof=1)))


def score_all(held_out: HeldOut) -> dict[str, Scores]:
    """Every metric of the family that the held-out outcomes define."""
    names = list(family_of(held_out.outcome).metrics)
    if held_out.class_weight is not None:
        names.insert(0, WEIGHTED_DEVIANCE)
    if held_out.brier is not None:
        names.append(INTEGRATED_BRIER)
    return {name: scores for name in names if (scores := score(held_out, name)) is not None}


def score(held_out: HeldOut, name: str) -> Scores | None:
    """One metric, or None if the held-out outcomes do not define it and its error."""
    if not held_out.weight.any():
        return None
    if name == "relative_mse":
        return _over_variance(score(held_out, "mse"), held_out)
    if name == WEIGHTED_DEVIANCE:
        return score(replace(held_out, weight=held_out.weight * held_out.class_weight), "deviance")
    # The fitted null model is a fair rival where it is the other fits' own starting point.
    is_moved = name in ("deviance", "brier", "rps") and held_out.class_weight is not None
    if name in NOT_LIKE_DEVIANCE or is_moved:
        constant = best_constant(name, held_out.outcome, held_out.weight, held_out.offset)
        held_out = replace(held_out, links=held_out.links | {NULL: constant})
    terms = held_out.terms(name)
    if terms is not None:
        return of_terms(held_out, terms, is_loss(name, held_out.outcome.family))
    if name == "deviance" and held_out.pool is not None:
        return _by_part(held_out, name, held_out.pool, fewest=1) or pooled(held_out, name)
    return _by_part(held_out, name, held_out.fold, fewest=2) or pooled(held_out, name)


def of_terms(held_out: HeldOut, terms: np.ndarray, is_a_loss: bool = False) -> Scores | None:
    """The weighted mean of `terms`, (methods, rows)."""
    if not held_out.weight.any():
        return None
    return _with_errors(held_out, is_a_loss, jackknife.of_mean(held_out, terms))


def ranking_interval(scores: Scores, method: Method, n_informative: int) -> tuple[float, float]:
    """Of an AUC or a concordance. It is symmetric in the log odds, and so stays from 0 to 1.

    A perfect ranking has no spread. It gets the exact interval of a share of so many subjects.
    """
    mean = scores.mean(method)
    if min(mean, 1 - mean) < _ROUNDING:
        least = ((1 - LEVEL) / 2) ** (1 / max(n_informative, 1))
        return (least, 1.0) if mean > 0.5 else (0.0, 1 - least)
    half_width = (scores.interval(method)[1] - mean) / (mean * (1 - mean))
    return float(expit(logit(mean) - half_width)), float(expit(logit(mean) + half_width))


def headline(available: list[str], family: str, scoring: Scoring | None) -> str:
    """The metric that conclusions rest on: the one the model was tuned for, if it has a name."""
    wishes = (scoring, FAMILIES[family].headline, *available)
    found = next(name for name in wishes if isinstance(name, str) and name in available)
    return WEIGHTED_DEVIANCE if found == "deviance" and WEIGHTED_DEVIANCE in available else found


def is_loss(name: str, family: str) -> bool:
    """Whether lower is better. The other metrics are rankings and accuracies."""
    derived_losses = (INTEGRATED_BRIER, WEIGHTED_DEVIANCE, "relative_mse")
    return name in derived_losses or metric(name, family).lower_is_better


def _over_variance(mse: Scores | None, held_out: HeldOut) -> Scores | None:
    """One variance for all folds: that of a small fold would add noise and bias."""
    y = held_out.outcome.values
    weight = held_out.weight
    if mse is None or not np.ptp(y[weight > 0]):
        return None
    variance = float(np.cov(y, aweights=weight, ddof=0))
    return replace(mse, estimate=mse.estimate / variance, replicates=mse.replicates / variance)


def _by_part(held_out: HeldOut, name: str, part: np.ndarray, fewest: int) -> Scores | None:
    """The mean over the folds or other parts, of a metric that compares rows with each other."""
    weighs = held_out.weight > 0
    folds = [np.flatnonzero(weighs & (part == each)) for each in np.unique(part)]
    defined = [rows for rows in folds if not np.isnan(held_out.score(name, rows)).all()]
    if len(defined) < max(fewest, len(folds) / 2):
        return None
    note = ""
    if len(defined) < len(folds):
        note = f"is the mean of the {len(defined)} of {len(folds)} folds that define it"
    return _over_parts(held_out, name, defined, note)


def pooled(held_out: HeldOut, name: str) -> Scores | None:
    """A metric that compares rows with each other, over the rows of all folds together."""
    if held_out.has_folds and held_out.outcome.n_classes and name in ("auc", "concordance"):
        # Holding a case out lowers the fitted share of cases, which would rank it below controls.
        drift = held_out.links[NULL] - held_out.offset
        links = {
            method: link if held_out.balanced and method != NULL else link - drift
            for method, link in held_out.links.items()
        }
        held_out = replace(held_out, links=links)
    if held_out.has_folds and held_out.outcome.cause is not None and not held_out.offset.any():
        # So does holding an event out lower the fitted incidence. The null model's link is 0.
        links = {method: link - held_out.links[NULL] for method, link in held_out.links.items()}
        held_out = replace(held_out, links=links)
    rows = np.flatnonzero(held_out.weight)
    if np.isnan(held_out.score(name, rows)).all():
        return None
    note = ""
    if held_out.has_folds:
        note = "is taken over all folds together: single folds are too small"
    return _over_parts(held_out, name, [rows], note)


def _over_parts(held_out: HeldOut, name: str, parts: list[np.ndarray], note: str) -> Scores | None:
    found = jackknife.over_parts(held_out, name, parts)
    return _with_errors(held_out, is_loss(name, held_out.outcome.family), found, note)


def _with_errors(
    held_out: HeldOut, lower_is_better: bool, found: jackknife.Jackknife, note: str = ""
) -> Scores | None:
    count = len(found.replicates)
    if count < 2:
        return None
    factor = (count - 1) ** 2 / count
    if held_out.has_folds and not lower_is_better:
        factor *= INFLATION_OF_RANKINGS
    return Scores(
        list(held_out.links),
        lower_is_better,
        found.estimate,
        found.replicates,
        factor,
        degrees=max(effective_size(found.weight) - 1, 1.0),
        note=note,
    )
