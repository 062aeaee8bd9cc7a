"""What the layers above may ask of an estimator, beyond its public methods."""

from typing import Any

import numpy as np
from sklearn.base import clone

from coopfit.data.outcome import Outcome
from coopfit.data.samples import Samples
from coopfit.data.training_set import TrainingSet
from coopfit.estimators.base import Cooperative, option_values
from coopfit.estimators.training import Plan
from coopfit.model.fitted import FittedModel


def variant(estimator: Cooperative, **changes: Any) -> Any:
    """An unfitted copy with some options changed, also those that a subclass does not list."""
    made = clone(estimator)
    for name, value in (option_values(estimator) | changes).items():
        setattr(made, name, value)
    return made


def fit_by(estimator: Cooperative, plan: Plan, X: Any, y: Any, fit_params: dict[str, Any]) -> Any:
    """Fit with another choice of candidates than cooperative learning's own."""
    return estimator._fit(X, y, fit_params, plan)


def training_set_of(
    estimator: Cooperative, X: Any, y: Any, fit_params: dict[str, Any]
) -> tuple[Samples, TrainingSet]:
    """The samples as `fit` would align them, and the same encoded."""
    return estimator._training_set(X, y, fit_params)


def outcome_of(estimator: Cooperative, samples: Samples) -> Outcome:
    return estimator._outcome(samples)


def class_weights_of(estimator: Any, outcome: Outcome, weight: np.ndarray) -> np.ndarray | None:
    """What `class_weight` multiplies each of these samples' weights by; None if it is not set."""
    if getattr(estimator, "class_weight", None) is None:
        return None
    totals = np.bincount(outcome.values, weight, outcome.n_classes)
    classifier = variant(estimator)
    classifier.classes_ = np.asarray(outcome.labels)
    return classifier._class_weights(totals)[outcome.values]


def model_of(estimator: Cooperative) -> FittedModel:
    return estimator._model


def link_of(estimator: Cooperative, samples: Samples) -> np.ndarray:
    """The linear predictor, (outputs, samples)."""
    return estimator._link(samples.X, samples.fit_params.get("offset"))
