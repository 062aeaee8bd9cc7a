"""Cooperative learning for two or more classes."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import column_or_1d

from coopfit.data.outcome import finite_numbers
from coopfit.data.samples import Samples
from coopfit.errors import DataWarning, InputError, did_you_mean, listed, one_of
from coopfit.estimators import types
from coopfit.estimators.base import Cooperative
from coopfit.estimators.options import one_strength
from coopfit.learners.linear import by_feature
from coopfit.objective.families.classes import class_outcome, probabilities

_FEWEST_PER_CLASS = 3


@dataclass(eq=False, repr=False, kw_only=True)
class CooperativeClassifier(ClassifierMixin, Cooperative):
    """Predict a class from several views: binomial for two labels, multinomial for more.

    The options are those of `CooperativeRegressor`, with `class_weight` (None, "balanced", or a
    dict by label) in the place of `family`.
    """

    _kind: ClassVar[str] = "classifier"
    class_weight: Literal["balanced"] | Mapping[Any, float] | None = None

    def _coded(self, samples: Samples) -> Samples:
        y, given = samples.y, dict(samples.fit_params)
        outcome = class_outcome(column_or_1d(y, warn=True) if np.shape(y)[1:] == (1,) else y)
        labels = self.classes_ = np.asarray(outcome.labels)
        if labels.dtype.kind in "fc" and (finite_numbers(labels, "y") % 1).any():
            raise InputError(
                f"Unknown label type: y looks continuous ({listed(labels, 3)}). "
                "Use CooperativeRegressor, or give the classes as text or whole numbers."
            )
        if len(rare := labels[np.bincount(outcome.values) < _FEWEST_PER_CLASS]):
            warnings.warn(
                f"The class {listed(rare)} has fewer than {_FEWEST_PER_CLASS} samples, too few to "
                "learn or to cross-validate. Merge it with another class, or leave it out.",
                DataWarning,
                stacklevel=4,
            )
        if self.class_weight is not None:
            weight = finite_numbers(given.get("sample_weight", np.ones(len(y))), "sample_weight")
            totals = np.bincount(outcome.values, weight)
            given["sample_weight"] = weight * self._class_weights(totals)[outcome.values]
        return Samples(samples.X, y, given, outcome)

    def _class_weights(self, totals: np.ndarray) -> np.ndarray:
        if not isinstance(self.class_weight, Mapping):
            one_of("class_weight", self.class_weight, ["balanced"])
            return totals.mean() / np.where(totals > 0, totals, 1)
        labels = self.classes_.tolist()
        unknown = [label for label in self.class_weight if label not in labels]
        if unknown and not all(label in self.class_weight for label in labels):
            hint = did_you_mean(unknown[0], labels)
            raise InputError(f"class_weight names {unknown[0]!r}, which is not in y. {hint}")
        return np.array(
            [one_strength(self.class_weight.get(k, 1), "A class_weight") for k in labels]
        )

    def decision_function(self, X: types.Data, offset: types.Values | None = None) -> np.ndarray:
        """The log odds of `classes_[1]`; or, with more classes, a score for each."""
        return by_feature(self._link(X, offset))

    def predict_proba(self, X: types.Data, offset: types.Values | None = None) -> np.ndarray:
        """The probability of each of `classes_`."""
        return probabilities(self._link(X, offset))

    def predict(self, X: types.Data, offset: types.Values | None = None) -> np.ndarray:
        """The likeliest label, for the samples in the order of `Views(X).ids`."""
        likeliest = self.predict_proba(X, offset).argmax(axis=1)
        return self.classes_[likeliest]

    def score(
        self, X: types.Data, y: types.Values, sample_weight: types.Values | None = None
    ) -> float:
        """Accuracy."""
        samples, weight = self._scored(X, y, sample_weight)
        return accuracy_score(samples.y, self.predict(samples.X), sample_weight=weight)
