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
from coopfit.objective.families import FAMILIES, family_of, inverse_link, mean_loss
from coopfit.objective.families.classes import probabilities
from coopfit.objective.objective import outputs_last
from coopfit.objective.rankings import Concordance, OfWeights, auc, concordance_of_levels
from coopfit.samples.outcome import Outcome

Scoring: TypeAlias = str | Callable[..., float]
#: From the outcome and the link to each row's term.
Terms: TypeAlias = Callable[[Outcome, np.ndarray], np.ndarray]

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
    #: From the outcome and the link to the metric as a function of the rows' weights.
    prepared: Callable[[Outcome, np.ndarray], OfWeights]
    lower_is_better: bool = False
    needs_every_class: bool = False
    #: It holds only if every row is followed from time 0.
    needs_common_entry: bool = False
    #: If the metric is the weighted mean of a term for each row.
    terms: Terms | None = None

    def __call__(
        self, outcome: Outcome, link: np.ndarray, weight: ArrayLike | None = None
    ) -> float:
        """The metric, or NaN where these samples leave it undefined."""
        weight = np.ones(len(outcome)) if weight is None else np.asarray(weight, dtype=float)
        return float(self.prepared(outcome, link)(weight)) if weight.any() else np.nan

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


def _mean_of(terms: Terms, outcome: Outcome, link: np.ndarray) -> OfWeights:
    by_row = terms(outcome, link)
    return lambda weight: np.average(by_row, weights=weight)


def _of_terms(name: str, terms: Terms, lower_is_better: bool = True) -> Metric:
    return Metric(name, partial(_mean_of, terms), lower_is_better, terms=terms)


def _deviance(outcome: Outcome, link: np.ndarray) -> OfWeights:
    if family_of(outcome).censored and not np.any(outcome.event):
        return lambda _: np.nan
    return lambda weight: 2 * float(mean_loss(outcome, weight).value(link))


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


def _relative_mse(outcome: Outcome, link: np.ndarray) -> OfWeights:
    y = outcome.values
    squared_errors = _squared_errors(outcome, link)

    def of_weights(weight: np.ndarray) -> float:
        if not np.ptp(y[weight > 0]):
            return np.nan
        centre = np.full(link.shape, np.average(y, weights=weight))
        return weight @ squared_errors / (weight @ _squared_errors(outcome, centre))

    return of_weights


def balancing_weights(outcome: Outcome, weight: np.ndarray) -> np.ndarray:
    """The samples' weights, scaled so that each class's add up to 1."""
    totals = np.bincount(outcome.values, weight)[outcome.values]
    return weight / np.where(totals > 0, totals, 1)


def _balanced_accuracy(outcome: Outcome, link: np.ndarray) -> OfWeights:
    hits = _hits(outcome, link)
    return lambda weight: np.average(hits, weights=balancing_weights(outcome, weight))


def _rps_terms(outcome: Outcome, link: np.ndarray) -> np.ndarray:
    """The ranked probability score: the mean over the thresholds of the Brier score at each."""
    errors = _class_errors(outcome, link)
    return np.mean(errors.cumsum(axis=1)[:, :-1] ** 2, axis=1)


def _weighted_kappa(outcome: Outcome, link: np.ndarray) -> OfWeights:
    """Cohen's, with quadratic weights, of the likeliest level."""
    size = outcome.n_classes
    cells = outcome.values * size + link.argmax(axis=0)
    cost = np.subtract.outer(np.arange(size), np.arange(size)) ** 2

    def of_weights(weight: np.ndarray) -> float:
        pairs = np.bincount(cells, weight, size**2).reshape(size, size) / weight.sum()
        true = pairs.sum(axis=1)
        named = pairs.sum(axis=0)
        if np.count_nonzero(true) < 2:
            return np.nan
        if np.count_nonzero(named) < 2:  # exactly, where the sums would leave their rounding
            return 0.0
        return 1 - np.vdot(cost, pairs) / np.vdot(cost, np.outer(true, named))

    return of_weights


def _concordance(outcome: Outcome, link: np.ndarray) -> OfWeights:
    if family_of(outcome).ordered:
        return concordance_of_levels(outcome, link)
    return Concordance(*_ranked(outcome, link)).harrell


def _uno_concordance(outcome: Outcome, link: np.ndarray) -> OfWeights:
    return Concordance(*_ranked(outcome, link)).uno


def _ranked(outcome: Outcome, link: np.ndarray) -> tuple[Outcome, np.ndarray]:
    """The hazard of one cause takes the others for censoring. Its incidence, a second row, not."""
    if len(link) == 1:
        return replace(outcome, cause=None), link[0]
    return outcome, link[1]


_OURS = {
    each.name: each
    for each in (
        Metric("deviance", _deviance, lower_is_better=True, terms=_deviance_terms),
        _of_terms("mse", _squared_errors),
        Metric("relative_mse", _relative_mse, lower_is_better=True),
        _of_terms("mae", _absolute_errors),
        _of_terms("accuracy", _hits, lower_is_better=False),
        Metric("balanced_accuracy", _balanced_accuracy, needs_every_class=True),
        Metric("auc", auc),
        _of_terms("brier", _brier_terms),
        _of_terms("rps", _rps_terms),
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


def _scored(scorer: Callable[..., float], outcome: Outcome, link: np.ndarray) -> OfWeights:
    return partial(_by_scorer, scorer, outcome, link)


def _by_scorer(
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
