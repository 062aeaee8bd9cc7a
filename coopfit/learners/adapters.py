"""Giving any `fit` and `predict` object the stepwise face that the engine works with."""

import inspect
import warnings
import zlib
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags

from coopfit.errors import InputError
from coopfit.learners import registry
from coopfit.learners.protocols import FitContext, OutOfBag, Penalised, StepwiseLearner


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
    if lacking := lacking_methods(learner):
        raise InputError(
            f"{where}: {name} has no {' or '.join(lacking)} method. Give a learner's name, "
            "coopfit.learner(name, ...), or an object with fit(X, y) and predict(X)."
        )
    if isinstance(learner, BaseEstimator) and is_classifier(learner):
        raise InputError(
            f"{where}: {name} is a classifier, but learners fit a numeric working response "
            "whatever the outcome. Give the matching regressor."
        )
    if (tags := tags_of(learner)) and tags.target_tags.positive_only:
        raise InputError(
            f"{where}: {name} needs a positive target, but learners fit a working response of "
            "either sign. Give a least-squares regressor; for counts, set family='poisson'."
        )
    return clone(learner, safe=False)


def lacking_methods(learner: Any) -> list[str]:
    # A stack shows `predict` only once it has made its default final estimator.
    owner = type(learner) if isinstance(learner, StackingRegressor) else learner
    return [name for name in ("fit", "predict") if not callable(getattr(owner, name, None))]


def tags_of(learner: Any) -> Tags | None:
    """What a scikit-learn estimator says of itself; None for other objects."""
    try:
        return get_tags(learner) if isinstance(learner, BaseEstimator) else None
    except (AttributeError, TypeError):  # it wraps an object that has no tags
        return None


def takes_sparse(learner: Any) -> bool:
    """Only a learner that says so, in our way or in scikit-learn's, is given a sparse view."""
    if hasattr(learner, "accepts_sparse"):
        return bool(learner.accepts_sparse)
    tags = tags_of(learner)
    return tags is not None and tags.input_tags.sparse


def has_penalty(learner: Any) -> bool:
    """Whether it has the method. scikit-learn's SGDRegressor has an option of that name."""
    return isinstance(learner, Penalised) and callable(learner.penalty)


def options_of(learner: Any) -> dict[str, Any] | None:
    """The arguments that make this learner again; None if they cannot be read off it."""
    if hasattr(learner, "get_params"):
        return learner.get_params(deep=False)
    try:
        names = inspect.signature(type(learner)).parameters
        options = {name: getattr(learner, name) for name in names}
        again = type(learner)(**options)
        # A class that converts its arguments would convert them once more.
        unchanged = all(np.array_equal(getattr(again, name), options[name]) for name in names)
    except (AttributeError, TypeError, ValueError):
        return None
    return options if unchanged else None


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
    if isinstance(learner, StackingRegressor | VotingRegressor):
        members = [each for _, each in learner.estimators] + [
            getattr(learner, "final_estimator", None)
        ]
        keywords = {weight_keyword(each) for each in members if hasattr(each, "fit")}
        return "sample_weight" if keywords == {"sample_weight"} else None
    # A wrapper such as GridSearchCV hands keywords on to what it wraps.
    for option in ("estimator", "regressor"):
        if hasattr(learner, option):
            inner = getattr(learner, option)
            return weight_keyword(inner) if hasattr(inner, "fit") else "sample_weight"
    # scikit-learn's other keywords, as those of LarsCV, are for a splitter.
    return None if learner.fit.__module__.startswith("sklearn.") else "sample_weight"


def fit_plain(learner: Any, X: Any, y: np.ndarray, weight: np.ndarray | None) -> None:
    """Call `fit` in the way that this learner takes; one without weights gets none."""
    keyword, tags = weight_keyword(learner), tags_of(learner)
    if tags and not tags.target_tags.single_output:  # as MultiTaskLasso
        y = y[:, None]
    learner.fit(X, y, **({keyword: weight} if keyword and weight is not None else {}))


class Refitted(StepwiseLearner):
    """Fits a fresh copy of a plain learner at every step; `fitted_` is the latest."""

    def __init__(self, learner: Any) -> None:
        self.learner = learner

    def start(self, X: Any, context: FitContext) -> None:
        self._X, self._context = X, context
        if getattr(self.learner, "bootstrap", False) and hasattr(self.learner, "oob_score"):
            self.learner.set_params(oob_score=True)

    def step(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        self.fitted_ = learner = clone(self.learner, safe=False)
        used = weight > 0
        X = self._X if used.all() else self._X[used]
        if self._context.groups is not None:
            self._keep_groups_whole(learner, used)
        unit = np.allclose(weight[used], 1, rtol=1e-12, atol=0)
        with config_context(enable_metadata_routing=False), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Some inputs do not have OOB scores")
            fit_plain(learner, X, target[used], None if unit else weight[used])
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
