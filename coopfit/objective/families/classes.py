"""Two classes with a logit link, and more with a linear predictor for each."""

from typing import Any, Self

import numpy as np
from scipy.special import expit, log_softmax

from coopfit.errors import InputError, listed
from coopfit.objective.family import Family, Loss
from coopfit.samples.outcome import Outcome, class_codes
from coopfit.samples.weighted import weighted_gram
from coopfit.views.containers import Values


class Binomial(Loss):
    @staticmethod
    def mean(link: np.ndarray) -> np.ndarray:
        return expit(link)

    def terms(self, link: np.ndarray) -> np.ndarray:
        return np.logaddexp(0, link) - self.response * link


class Multinomial(Loss):
    """One output per class; `response` holds an indicator for each."""

    shift_invariant = True

    @classmethod
    def of(cls, outcome: Outcome, weight: np.ndarray) -> Self:
        return cls(np.eye(outcome.n_classes)[:, outcome.values].copy("C"), weight / weight.sum())

    @staticmethod
    def mean(link: np.ndarray) -> np.ndarray:
        odds = np.exp(link - link.max(axis=-2, keepdims=True))
        return odds / odds.sum(axis=-2, keepdims=True)

    def terms(self, link: np.ndarray) -> np.ndarray:
        shifted = link - link.max(axis=-2, keepdims=True)
        own = (self.response * shifted).sum(axis=-2, keepdims=True)
        return np.log(np.exp(shifted).sum(axis=-2, keepdims=True)) - own

    def coupling(self, link: np.ndarray) -> np.ndarray:
        return self.mean(link) * np.sqrt(self.weight)

    def hessian(
        self, link: np.ndarray, columns: np.ndarray, outputs: np.ndarray, first: int = 0
    ) -> np.ndarray:
        if not np.ptp(outputs):
            return super().hessian(link, columns, outputs, first)
        scaled = columns * self.coupling(link)[outputs]
        rows = -(scaled[first:] @ scaled.T)
        curvature = self.curvature(link)
        for output in np.unique(outputs[first:]):
            own = np.flatnonzero(outputs == output)
            old = int(np.searchsorted(own, first))
            rows[np.ix_(own[old:] - first, own)] = weighted_gram(
                columns[own], curvature[output], old
            )
        return rows


def _link_of_each_class(link: np.ndarray) -> np.ndarray:
    """A binomial link is the second class's alone, against 0 for the first."""
    return np.vstack([np.zeros_like(link), link]) if len(link) == 1 else link


def probabilities(link: np.ndarray) -> np.ndarray:
    """Class probabilities (rows, classes) from a binomial or multinomial link."""
    return Multinomial.mean(_link_of_each_class(link)).T


def log_probabilities(link: np.ndarray) -> np.ndarray:
    """Their logarithms, as (classes, rows)."""
    return log_softmax(_link_of_each_class(link), axis=0)


def class_outcome(y: Values, labels: np.ndarray | None = None) -> Outcome:
    """A binomial outcome for two `labels`, by default those of y, and else a multinomial one."""
    codes, labels = class_codes(y, labels)
    if len(labels) > 2:
        return _several_classes(y, labels)
    return Outcome("binomial", codes, len(labels), labels=labels)


def _two_classes(y: Values) -> Outcome:
    if (outcome := class_outcome(y)).n_classes > 2:
        raise InputError(f"y has {outcome.n_classes} classes. Use family='multinomial'.")
    return outcome


def _several_classes(y: Values, labels: np.ndarray | None = None) -> Outcome:
    codes, labels = class_codes(y, labels)
    return Outcome("multinomial", codes, len(labels), n_outputs=len(labels), labels=labels)


def _require_two(outcome: Outcome) -> None:
    if len(present := np.unique(outcome.values)) < 2:
        label = listed(np.asarray(outcome.labels)[present])
        raise InputError(f"y has only one class, {label}. At least two are needed.")


_SHARED: dict[str, Any] = {
    "metrics": ("deviance", "accuracy", "balanced_accuracy", "auc", "brier"),
    "discrimination": "auc",
    "require_information": _require_two,
}
BINOMIAL = Family(
    "binomial",
    "classification",
    Binomial,
    _two_classes,
    description="the binomial likelihood and a logit link",
    **_SHARED,
)
MULTINOMIAL = Family(
    "multinomial",
    "classification",
    Multinomial,
    _several_classes,
    description="the multinomial likelihood",
    **_SHARED,
)
