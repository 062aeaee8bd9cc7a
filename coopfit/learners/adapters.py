"""What a learner can do, and the stepwise face that the engine gives one that has only `fit`."""

import inspect
import warnings
import zlib
from collections.abc import Callable, Collection, Mapping
from copy import copy as shallow_copy
from typing import Any, TypeVar

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags

from coopfit import plugins
from coopfit.errors import InputError, within
from coopfit.learners.function import FunctionLearner
from coopfit.learners.protocols import (
    FitContext,
    Learner,
    OutOfBag,
    Penalised,
    Rows,
    StepwiseLearner,
)
from coopfit.learners.recipe import Recipe
from coopfit.options import by_view
from coopfit.tuning import Setting, is_tuned, settings_of

#: A learner, or a recipe that chooses some.
LearnerOrRecipe = Learner | Recipe
#: The same as a user gives it, which may be by name.
LearnerSetting = str | Learner | Recipe | Callable[..., Any]
_AnyLearner = TypeVar("_AnyLearner", bound=Learner)
_INTERPOLATED = 0.1  # of the target's variance: a fit that leaves less has learned it by heart


def resolve(learner: Any, where: str) -> Any:
    """An unfitted learner of our own, from a registered name or the user's object."""
    if isinstance(learner, str):
        with within(where):
            return plugins.learner(learner)
    if isinstance(learner, type):
        raise InputError(f"{where}: give an instance, {learner.__name__}(), and not the class.")
    if lacking_methods(learner) and callable(learner):
        with within(where):
            learner = _around(learner)
    name = type(learner).__name__
    lacking = lacking_methods(learner)
    if lacking:
        raise InputError(
            f"{where}: {name} has no {' or '.join(lacking)} method. Give a learner's name, "
            "coopfit.learner(name, ...), an object with fit(X, y) and predict(X), or a function "
            "of (X, y, sample_weight) that returns a function of X."
        )
    if isinstance(learner, BaseEstimator) and is_classifier(learner):
        raise InputError(
            f"{where}: {name} is a classifier, but learners fit a numeric working response "
            "whatever the outcome. Give the matching regressor."
        )
    tags = tags_of(learner)
    if tags and tags.target_tags.positive_only:
        raise InputError(
            f"{where}: {name} needs a positive target, but learners fit a working response of "
            "either sign. Give a least-squares regressor; for counts, set family='poisson'."
        )
    return clone(learner, safe=False)


def _around(given: Callable[..., Any]) -> Any:
    """The learner for something callable: a plugin's, as for a torch module, or a function's."""
    adopted = None if inspect.isroutine(given) else plugins.offers("learner").adopting(given)
    learner = FunctionLearner(given) if adopted is None else adopted
    if hasattr(learner, "check_options"):
        learner.check_options()
    return learner


def lacking_methods(learner: object) -> list[str]:
    """Those of `fit` and `predict` that an object would need to be a learner."""
    # A stack shows `predict` only once it has made its default final estimator.
    owner = type(learner) if isinstance(learner, StackingRegressor) else learner
    return [name for name in ("fit", "predict") if not callable(getattr(owner, name, None))]


def tags_of(learner: Learner) -> Tags | None:
    """What a scikit-learn estimator says of itself; None for other objects."""
    if not isinstance(learner, BaseEstimator):
        return None
    try:
        return get_tags(learner)
    except (AttributeError, TypeError):  # it wraps an object that has no tags
        return None


def takes_sparse(learner: Learner) -> bool:
    """Only a learner that says so, in our way or in scikit-learn's, is given a sparse view."""
    if hasattr(learner, "accepts_sparse"):
        return bool(learner.accepts_sparse)
    tags = tags_of(learner)
    return tags is not None and tags.input_tags.sparse


def declares_ordered_columns(learner: object) -> bool:
    """Whether it says that the order of the columns has a meaning, as in an image or a series.

    Its view is then no table, to be fused with others or to have features picked from it. A
    learner that says nothing is taken to read a table.
    """
    return bool(getattr(learner, "ordered_columns", False))


def accepts_sorted_columns(learner: Learner) -> bool:
    """Whether it says that the order of the columns has no meaning.

    Named columns then arrive sorted by name, so that their order in a file cannot matter. A
    learner that says nothing gets them as they were given, since it may pick them by position.
    """
    return not getattr(learner, "ordered_columns", True)


def has_penalty(learner: Learner) -> bool:
    """Whether it has the method. scikit-learn's SGDRegressor has an option of that name."""
    return isinstance(learner, Penalised) and callable(learner.penalty)


def options_of(learner: object) -> dict[str, Any] | None:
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


def seeded(learner: _AnyLearner, seed: int, name: str) -> _AnyLearner:
    """A copy in which every `random_state` that the user left open follows the seed and name."""
    copy = clone(learner, safe=False)
    own_seed = getattr(learner, "random_state", None)
    if isinstance(learner, StepwiseLearner) and isinstance(own_seed, int):
        # Its own seed is one more ingredient, so that its copies still differ from each other.
        name = f"{name}/{own_seed}"
        copy.random_state = None
    state = zlib.crc32(f"{seed}/{name}".encode()) % 2**31
    if hasattr(copy, "get_params") and hasattr(copy, "set_params"):
        seeds = nested_options(copy, "random_state")
        copy.set_params(**{key: state for key, value in seeds.items() if value is None})
    elif hasattr(copy, "random_state") and copy.random_state is None:
        copy.random_state = state
    return copy


def nested_options(learner: Learner, option: str) -> dict[str, Any]:
    """The values of an option in the learner and in all within it, by their `set_params` keys."""
    if not (hasattr(learner, "get_params") and hasattr(learner, "set_params")):
        return {}
    options = learner.get_params()
    return {key: value for key, value in options.items() if key.rpartition("__")[2] == option}


def weight_keyword(learner: Learner) -> str | None:
    """The keyword by which `fit` takes weights; a pipeline's go to its last step."""
    if isinstance(learner, Pipeline):
        name, last = learner.steps[-1]
        keyword = weight_keyword(last)
        if keyword is None:
            return None
        return f"{name}__{keyword}"
    parameters = inspect.signature(learner.fit).parameters
    if "sample_weight" in parameters:
        return "sample_weight"
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        return None
    if isinstance(learner, StackingRegressor | VotingRegressor):
        members = [each for _, each in learner.estimators]
        members.append(getattr(learner, "final_estimator", None))
        keywords = {weight_keyword(each) for each in members if hasattr(each, "fit")}
        return "sample_weight" if keywords == {"sample_weight"} else None
    # A wrapper such as GridSearchCV hands keywords on to what it wraps.
    for option in ("estimator", "regressor"):
        if hasattr(learner, option):
            inner = getattr(learner, option)
            if hasattr(inner, "fit"):
                return weight_keyword(inner)
            return "sample_weight"
    # scikit-learn's other keywords, as those of LarsCV, are for a splitter.
    if learner.fit.__module__.startswith("sklearn."):
        return None
    return "sample_weight"


def fit_plain(learner: Learner, X: Rows, y: np.ndarray, weight: np.ndarray | None) -> None:
    """Call `fit` in the way that this learner takes; one without weights gets none."""
    tags = tags_of(learner)
    if tags and not tags.target_tags.single_output:  # as MultiTaskLasso
        y = y[:, None]
    keyword = weight_keyword(learner)
    if keyword is None or weight is None:
        learner.fit(X, y)
    else:
        learner.fit(X, y, **{keyword: weight})


class Refitted(StepwiseLearner):
    """Fits a fresh copy of a plain learner at every step; `fitted_` is the latest."""

    def __init__(self, learner: Learner) -> None:
        self.learner = learner

    def start(self, X: Rows, context: FitContext) -> None:
        self._X = X
        self._context = context
        # A forest nearly interpolates its target, so its out-of-bag values are passed on instead.
        learner = self.learner
        bags = getattr(learner, "bootstrap", False) and hasattr(learner, "oob_score")
        if bags and hasattr(learner, "set_params"):
            learner.set_params(oob_score=True)

    def fitted_to(self, target: np.ndarray, weight: np.ndarray) -> Any:
        """A fresh copy of the learner, fitted to the rows that have weight."""
        learner = clone(self.learner, safe=False)
        used = weight > 0
        X = self._X if used.all() else self._X[used]
        if self._context.groups is not None:
            self._keep_groups_whole(learner, used)
        unweighted = np.allclose(weight[used], 1, rtol=1e-12, atol=0)
        sample_weight = None if unweighted else weight[used]
        with config_context(enable_metadata_routing=False), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Some inputs do not have OOB scores")
            fit_plain(learner, X, target[used], sample_weight)
        return learner

    def step(self, target: np.ndarray, weight: np.ndarray) -> np.ndarray:
        learner = self.fitted_to(target, weight)
        self.fitted_ = learner
        self._response = target, weight
        used = weight > 0
        if not isinstance(learner, OutOfBag):
            return learner.predict(self._X)
        values = np.zeros(len(target))
        if not used.all():  # the rows that were left out of the fit are out of every bag
            values = np.array(self.predict(self._X)).ravel()
        values[used] = np.ravel(learner.oob_prediction_)
        return values

    def interpolates(self) -> bool:
        """Whether it reproduces its last target, and would do so if that were noise."""
        target, weight = self._response

        def reproduces(learner: Learner, values: np.ndarray) -> bool:
            missed = np.average((values - np.ravel(learner.predict(self._X))) ** 2, weights=weight)
            return bool(missed < _INTERPOLATED * np.var(values[weight > 0]))

        if isinstance(self.fitted_, OutOfBag) or not reproduces(self.fitted_, target):
            return False
        shuffled = np.random.default_rng(0).permutation(target)
        return reproduces(self.fitted_to(shuffled, weight), shuffled)

    def _keep_groups_whole(self, learner: BaseEstimator, used: np.ndarray) -> None:
        """Hand our inner folds to a learner that would draw its own, as LassoCV does."""
        position_among_used = np.cumsum(used) - 1
        folds = []
        for train, test in self._context.folds:
            train = position_among_used[train[used[train]]]
            test = position_among_used[test[used[test]]]
            if len(train) and len(test):
                folds.append((train, test))
        # A string, as 'prefit', says that no folds are drawn.
        keys = [key for key, cv in nested_options(learner, "cv").items() if not isinstance(cv, str)]
        if keys:
            learner.set_params(**dict.fromkeys(keys, folds))

    def predict(self, X: Rows) -> np.ndarray:
        return self.fitted_.predict(X)


def learner_or_recipe(given: LearnerSetting, where: str) -> LearnerOrRecipe:
    """An unfitted copy of our own, from a registered name or the user's object."""
    if not isinstance(given, Recipe):
        return resolve(given, where)
    recipe = clone(given)
    recipe.check_options()
    return recipe


def grid_of(given: LearnerSetting, where: str) -> list[Setting]:
    """A learner of our own for each combination of the tuned options, or one if there are none."""
    with within(where):
        if isinstance(given, Recipe) and is_tuned(given):
            given = _with_extra_settings(given)
        settings = settings_of(given)
    grid = [Setting(values, learner_or_recipe(each, where)) for values, each in settings]
    for values, learner in grid:
        if values and hasattr(learner, "check_options"):
            with within(where):
                learner.check_options()
    return grid


def _with_extra_settings(recipe: Recipe) -> Recipe:
    """Each setting of a further learner is one more member, which the blend then weighs."""
    extra = [setting.learner for entry in recipe.extra for setting in settings_of(entry)]
    made = shallow_copy(recipe)
    made.extra = extra
    if is_tuned(made):
        raise InputError(
            "only the `extra` learners of `auto` can be tuned. Give this option a value."
        )
    return made


def grids_of(
    given: LearnerSetting | Mapping[str, LearnerSetting | None], views: Collection[str]
) -> dict[str, list[Setting]]:
    """For each view, sorted by name so that the user's order cannot matter."""
    named = by_view("learners", given, views) if isinstance(given, Mapping) else {}
    grids = {}
    for view in sorted(views):
        own = named.get(view) if isinstance(given, Mapping) else given
        grids[view] = grid_of(plugins.DEFAULT_LEARNER if own is None else own, f"view {view!r}")
    return grids


def joint_grid(given: LearnerSetting | None) -> list[Setting]:
    grid = [] if given is None else grid_of(given, "joint")
    if any(isinstance(each.learner, Recipe) for each in grid):
        raise InputError("`joint` cannot be 'auto'. learners='auto' has joint learners already.")
    return grid
