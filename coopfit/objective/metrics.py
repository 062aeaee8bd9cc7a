"""Measures of fit, computed from an outcome and a linear predictor (outputs, samples)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import get_scorer, get_scorer_names

from coopfit.errors import InputError, did_you_mean
from coopfit.objective import censored
from coopfit.objective.families import FAMILIES, family_of, inverse_link, mean_loss
from coopfit.objective.families.classes import probabilities
from coopfit.objective.objective import outputs_last
from coopfit.samples.outcome import Outcome

Scoring: TypeAlias = str | Callable[..., float]

# scikit-learn's scores of one class, or means over the classes. Where a class is lacking they
# return 0 or pass over it, which is the value of another metric.
_BY_CLASS = {
    "average_precision_score",
    "balanced_accuracy_score",
    "cohen_kappa_score",
    "f1_score",
    "fbeta_score",
    "jaccard_score",
    "matthews_corrcoef",
    "precision_score",
    "recall_score",
}


@dataclass(frozen=True)
class Metric:
    name: str
    function: Callable[[Outcome, np.ndarray, np.ndarray], float]
    lower_is_better: bool = False
    needs_every_class: bool = False
    #: It holds only if every row is followed from time 0.
    needs_common_entry: bool = False
    #: From the outcome and the link to each row's term, if the metric is their weighted mean.
    terms: Callable[[Outcome, np.ndarray], np.ndarray] | None = None

    def __call__(
        self, outcome: Outcome, link: np.ndarray, weight: ArrayLike | None = None
    ) -> float:
        """The metric, or NaN where these samples leave it undefined."""
        weight = np.ones(len(outcome)) if weight is None else np.asarray(weight, dtype=float)
        return float(self.function(outcome, link, weight)) if weight.any() else np.nan

    def lacks_a_class(self, part: np.ndarray, whole: np.ndarray) -> bool:
        """Whether some of a study's outcomes are too few of its classes to define the metric."""
        return self.needs_every_class and not np.isin(whole, part).all()


def metric(scoring: Scoring | None, family: str) -> Metric:
    """One of our metrics by name, or a scikit-learn scorer or its name. None is the deviance."""
    known = FAMILIES[family]
    if scoring is None:
        scoring = known.deviance
    if callable(scoring):
        name = getattr(getattr(scoring, "_score_func", scoring), "__name__", "score")
        return _of_scorer(name, scoring)
    name = str(scoring).lower()
    if name in (*known.metrics, "deviance"):
        return _OURS[name]
    if scoring in get_scorer_names() and not known.censored and name not in _OURS:
        return _of_scorer(scoring, get_scorer(scoring))
    raise InputError(
        f"scoring={scoring!r} is not a metric for a {family} outcome. "
        f"{did_you_mean(scoring, known.metrics)} A scikit-learn scorer also works."
    )


def _of_scorer(name: str, scorer: Callable[..., float]) -> Metric:
    function = getattr(getattr(scorer, "_score_func", None), "__name__", None)
    over_samples = getattr(scorer, "_kwargs", {}).get("average") in ("micro", "weighted")
    by_class = function in _BY_CLASS and not over_samples
    return Metric(name, partial(_scored, scorer), needs_every_class=by_class)


def _errors(outcome: Outcome, link: np.ndarray) -> np.ndarray:
    return outcome.values - inverse_link(outcome.family, outcome.parameter, link)[0]


def _deviance(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    if family_of(outcome).censored and not np.any(outcome.event):
        return np.nan
    return 2 * float(mean_loss(outcome, weight).value(link))


def _deviance_terms(outcome: Outcome, link: np.ndarray) -> np.ndarray:
    """A partial likelihood has none."""
    return 2 * mean_loss(outcome, np.ones(len(outcome))).terms(link).sum(axis=0)


def _squared_errors(outcome: Outcome, link: np.ndarray) -> np.ndarray:
    return _errors(outcome, link) ** 2


def _absolute_errors(outcome: Outcome, link: np.ndarray) -> np.ndarray:
    return np.abs(_errors(outcome, link))


def _hits(outcome: Outcome, link: np.ndarray) -> np.ndarray:
    return probabilities(link).argmax(axis=1) == outcome.values


def _class_errors(outcome: Outcome, link: np.ndarray) -> np.ndarray:
    return probabilities(link) - np.eye(outcome.n_classes)[outcome.values]


def _brier_terms(outcome: Outcome, link: np.ndarray) -> np.ndarray:
    """Summed over the classes, but of two for one alone, as is usual."""
    errors = _class_errors(outcome, link)
    return np.sum(errors**2, axis=1) / (2 if outcome.n_classes == 2 else 1)


def _brier(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    return np.average(_brier_terms(outcome, link), weights=weight)


def _mse(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    return np.average(_squared_errors(outcome, link), weights=weight)


def _relative_mse(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    if not np.ptp(outcome.values[weight > 0]):
        return np.nan
    centre = np.full(link.shape, np.average(outcome.values, weights=weight))
    return _mse(outcome, link, weight) / _mse(outcome, centre, weight)


def _mae(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    return np.average(_absolute_errors(outcome, link), weights=weight)


def _accuracy(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    return np.average(_hits(outcome, link), weights=weight)


def balancing_weights(outcome: Outcome, weight: np.ndarray) -> np.ndarray:
    """The samples' weights, scaled so that each class's add up to 1."""
    totals = np.bincount(outcome.values, weight)[outcome.values]
    return weight / np.where(totals > 0, totals, 1)


def _balanced_accuracy(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    return _accuracy(outcome, link, balancing_weights(outcome, weight))


def _auc(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    """For several classes, the mean over those present of each against the rest."""
    present = np.unique(outcome.values[weight > 0])
    if len(present) < 2:
        return np.nan
    if not family_of(outcome).loss.shift_invariant:  # the link is the log odds of class 1
        return _area(outcome.values == 1, link[0], weight)
    shares = probabilities(link)
    return float(np.mean([_area(outcome.values == k, shares[:, k], weight) for k in present]))


def _area(positive: np.ndarray, score: np.ndarray, weight: np.ndarray) -> float:
    """The weighted rank sum. A search calls it thousands of times, too often for scikit-learn's."""
    rank = np.unique(score, return_inverse=True)[1]
    cases = np.bincount(rank, weight * positive)
    controls = np.bincount(rank, weight * ~positive)
    return cases @ (np.cumsum(controls) - controls / 2) / (cases.sum() * controls.sum())


def _rps_terms(outcome: Outcome, link: np.ndarray) -> np.ndarray:
    """The ranked probability score: the mean over the thresholds of the Brier score at each."""
    errors = _class_errors(outcome, link)
    return np.mean(errors.cumsum(axis=1)[:, :-1] ** 2, axis=1)


def _rps(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    return np.average(_rps_terms(outcome, link), weights=weight)


def _weighted_kappa(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    """Cohen's, with quadratic weights, of the likeliest level."""
    if not np.ptp(outcome.values[weight > 0]):
        return np.nan
    named = link.argmax(axis=0)
    if not np.ptp(named[weight > 0]):  # exactly, where the sums would leave their rounding
        return 0.0
    levels = np.arange(outcome.n_classes)
    pairs = np.zeros((len(levels), len(levels)))
    np.add.at(pairs, (outcome.values, named), weight / weight.sum())
    by_chance = np.outer(pairs.sum(axis=1), pairs.sum(axis=0))
    cost = np.subtract.outer(levels, levels) ** 2
    return 1 - np.vdot(cost, pairs) / np.vdot(cost, by_chance)


def _concordance_of_levels(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    """The share of pairs of unlike levels that the expected level puts in order."""
    present = np.unique(outcome.values[weight > 0])
    if len(present) < 2:
        return np.nan
    expected = np.sum(probabilities(link) * np.arange(outcome.n_classes), axis=1)
    areas = []
    n_pairs = []
    for level in present[1:]:
        is_at = outcome.values == level
        is_below = outcome.values < level
        areas.append(_area(is_at, expected, weight * (is_at | is_below)))
        n_pairs.append((weight @ is_at) * (weight @ is_below))
    return np.average(areas, weights=n_pairs)


def _concordance(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    if family_of(outcome).ordered:
        return _concordance_of_levels(outcome, link, weight)
    return censored.concordance(*_ranked(outcome, link), weight)


def _uno_concordance(outcome: Outcome, link: np.ndarray, weight: np.ndarray) -> float:
    return censored.uno_concordance(*_ranked(outcome, link), weight)


def _ranked(outcome: Outcome, link: np.ndarray) -> tuple[Outcome, np.ndarray]:
    """The hazard of one cause takes the others for censoring. Its incidence, a second row, not."""
    if len(link) == 1:
        return replace(outcome, cause=None), link[0]
    return outcome, link[1]


_OURS = {
    each.name: each
    for each in (
        Metric("deviance", _deviance, lower_is_better=True, terms=_deviance_terms),
        Metric("mse", _mse, lower_is_better=True, terms=_squared_errors),
        Metric("relative_mse", _relative_mse, lower_is_better=True),
        Metric("mae", _mae, lower_is_better=True, terms=_absolute_errors),
        Metric("accuracy", _accuracy, terms=_hits),
        Metric("balanced_accuracy", _balanced_accuracy, needs_every_class=True),
        Metric("auc", _auc),
        Metric("brier", _brier, lower_is_better=True, terms=_brier_terms),
        Metric("rps", _rps, lower_is_better=True, terms=_rps_terms),
        Metric("weighted_kappa", _weighted_kappa),
        Metric("concordance", _concordance),
        Metric("uno_concordance", _uno_concordance, needs_common_entry=True),
    )
}


class _Means(RegressorMixin, BaseEstimator):
    """A scorer wants an estimator; this one is handed its own predictions as X."""

    def predict(self, X: np.ndarray) -> np.ndarray:
        return X[:, 0]


class _Classes(ClassifierMixin, BaseEstimator):
    """Likewise for classes; X is the linear predictor."""

    def __init__(self, labels: np.ndarray) -> None:
        self.labels = labels
        self.classes_ = labels

    def decision_function(self, X: np.ndarray) -> np.ndarray:
        return outputs_last(X.T)

    def predict_proba(self, X: np.ndarray) -> np.ndarray:
        return probabilities(X.T)

    def predict(self, X: np.ndarray) -> np.ndarray:
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


def _scored(
    scorer: Callable[..., float], outcome: Outcome, link: np.ndarray, weight: np.ndarray
) -> float:
    weight = outcome.case_weight(weight)
    score = partial(scorer, sample_weight=weight) if np.ptp(weight) else scorer
    family = family_of(outcome)
    if family.censored:
        fields: dict[str, Any] = {"event": outcome.event, "time": outcome.values}
        fields |= {} if outcome.start is None else {"start": outcome.start}
        return score(_Means(), link.T, pd.DataFrame(fields).to_records(index=False))
    if not family.has_classes:
        means = inverse_link(outcome.family, outcome.parameter, link)
        return score(_Means(), means.T, outcome.values)
    # Scorers take sorted labels to be in order, so ordered levels are given by their places.
    labels = np.arange(outcome.n_classes) if family.ordered else np.asarray(outcome.labels)
    try:
        with warnings.catch_warnings(action="ignore"):
            return score(_Classes(labels), link.T, labels[outcome.values])
    except ValueError:
        if len(np.unique(outcome.values)) == outcome.n_classes:
            raise
        return np.nan  # many scorers are undefined on a fold that lacks a class
