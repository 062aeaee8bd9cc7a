"""Giving any `fit` and `predict` object the stepwise face that the engine works with."""

import inspect
import warnings
import zlib
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.pipeline import Pipeline

from coopfit.errors import InputError
from coopfit.learners import registry
from coopfit.learners.protocols import FitContext, OutOfBag, StepwiseLearner


def resolve(learner: Any, where: str) -> Any:
    """An unfitted learner of our own, from a registered name or the user's object."""
    if isinstance(learner, str):
        try:
            return registry.learner(learner)
        except InputError as error:
            raise InputError(f"{where}: {error}") from error
    if isinstance(learner, type):
        raise InputError(f"{where}: give an instance, {learner.__name__}(), and not the class.")
    name = type(learner).__name__
    if lacking := [m for m in ("fit", "predict") if not callable(getattr(learner, m, None))]:
        raise InputError(
            f"{where}: {name} has no {' or '.join(lacking)} method. Give a learner's name, "
            "coopfit.learner(name, ...), or an object with fit(X, y) and predict(X)."
        )
    if isinstance(learner, BaseEstimator) and is_classifier(learner):
        raise InputError(
            f"{where}: {name} is a classifier, but learners fit a numeric working response "
            "whatever the outcome. Give the matching regressor."
        )
    return clone(learner, safe=False)


def seeded(learner: Any, seed: int, name: str) -> Any:
    """A copy in which every `random_state` that the user left open follows the seed and name."""
    learner, own = clone(learner, safe=False), getattr(learner, "random_state", None)
    if isinstance(learner, StepwiseLearner) and isinstance(own, int):
        name, learner.random_state = f"{name}/{own}", None  # its own seed is one more ingredient
    state = zlib.crc32(f"{seed}/{name}".encode()) % 2**31
    if hasattr(learner, "get_params") and hasattr(learner, "set_params"):
        unset = [key for key, value in _nested(learner, "random_state").items() if value is None]
        learner.set_params(**dict.fromkeys(unset, state))
    elif getattr(learner, "random_state", 0) is None:
        learner.random_state = state
    return learner


def _nested(learner: Any, option: str) -> dict[str, Any]:
    options = learner.get_params() if hasattr(learner, "set_params") else {}
    return {key: value for key, value in options.items() if key.rpartition("__")[2] == option}


def weight_keyword(learner: Any) -> str | None:
    """The keyword by which `fit` takes weights; a pipeline's go to its last step."""
    if isinstance(learner, Pipeline):
        name, last = learner.steps[-1]
        keyword = weight_keyword(last)
        return keyword and f"{name}__{keyword}"
    parameters = inspect.signature(learner.fit).parameters
    if "sample_weight" in parameters:
        return "sample_weight"
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        return None
    # A wrapper such as GridSearchCV hands keywords on to what it wraps.
    inner = getattr(learner, "estimator", None) or getattr(learner, "regressor", None)
    return "sample_weight" if inner is None else weight_keyword(inner)


class Refitted(StepwiseLearner):
    """Fits a fresh copy of a plain learner at every step; `fitted_` is the latest."""

    def __init__(self, learner: Any) -> None:
        self.learner = learner

    def start(self, X: Any, context: FitContext) -> None:
        self._X, self._context = X, context
        self._keyword = weight_keyword(self.learner)
        if getattr(self.learner, "bootstrap", False) and hasattr(self.learner, "oob_score"):
            self.learner.set_params(oob_score=True)

    def step(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        self.fitted_ = learner = clone(self.learner, safe=False)
        used = weight > 0
        X = self._X if used.all() else self._X[used]
        if self._context.groups is not None:
            self._keep_groups_whole(learner, used)
        unit = np.allclose(weight[used], 1, rtol=1e-12, atol=0)
        weights = {self._keyword: weight[used]} if self._keyword and not unit else {}
        with config_context(enable_metadata_routing=False), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Some inputs do not have OOB scores")
            learner.fit(X, target[used], **weights)
        if not isinstance(learner, OutOfBag):
            return learner.predict(self._X)
        values = np.zeros(len(target)) if used.all() else np.array(self.predict(self._X)).ravel()
        values[used] = np.ravel(learner.oob_prediction_)
        return values

    def _keep_groups_whole(self, learner: Any, used: np.ndarray) -> None:
        """Hand our inner folds to a learner that would draw its own, as LassoCV does."""
        place = np.cumsum(used) - 1
        folds = [tuple(place[part[used[part]]] for part in fold) for fold in self._context.folds]
        folds = [fold for fold in folds if all(map(len, fold))]
        drawn = [key for key, cv in _nested(learner, "cv").items() if not isinstance(cv, str)]
        if drawn:
            learner.set_params(**dict.fromkeys(drawn, folds))

    def predict(self, X: Any) -> np.ndarray:
        return self.fitted_.predict(X)
