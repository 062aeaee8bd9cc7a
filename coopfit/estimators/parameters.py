"""The options that the three estimators share, as users give them."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self

import numpy as np
from sklearn.base import BaseEstimator, clone

from coopfit.encoders.bound import encoder_of
from coopfit.errors import InputError, did_you_mean
from coopfit.estimators import types
from coopfit.learners.adapters import LearnerSetting, learner_or_recipe
from coopfit.plugins import DEFAULT_LEARNER

_NESTED = ("learners__", "joint__", "encoders__")


@dataclass(eq=False, repr=False)
class Parameters(BaseEstimator):
    """As scikit-learn asks, these are stored as they are given, and checked only by a fit."""

    learners: types.Learners = DEFAULT_LEARNER
    _: KW_ONLY
    rho: types.Numbers | Literal["auto"] = "auto"
    joint: LearnerSetting | None = None
    select: Literal["min", "1se", "blend"] = "min"
    solver: Literal["auto", "direct", "backfit"] = "auto"
    cv: types.Folds = 10
    scoring: types.Scoring | None = None
    adaptive: bool = False
    max_features: int | None = None
    pair_weights: types.PairWeights | None = None
    paired: types.Paired | None = None
    rho_paired: float = 1.0
    preprocess: Mapping[str, Mapping[str, Any]] | None = None
    encoders: types.Encoders | None = None
    clip: bool = True
    absent_columns: types.Filling | Mapping[str, str] = "error"
    tol: float = 1e-4
    max_iter: int = 500
    callback: Callable[[dict[str, Any]], Any] | None = None
    observers: types.Observers | None = None
    views: types.Columns | None = None
    n_jobs: int | None = None
    random_state: int | np.random.RandomState | None = 0
    verbose: bool = False

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options by name.

        Parameters
        ----------
        deep : bool, default=True
            Also give each learner's and encoder's options, as `learners__rna__alpha`.

        Returns
        -------
        dict
            What `set_params` takes.
        """
        params = super().get_params(deep)
        if deep:
            params |= _params_by_view("learners", self.learners)
            params |= _params_by_view("encoders", self.encoders)
        return params

    def set_params(self, **params: Any) -> Self:
        """Set options, also those of a learner or an encoder that was given by name.

        Parameters
        ----------
        **params : dict
            New values by the option's name, such as `rho=1` or `learners__rna__alpha=0.1`.

        Returns
        -------
        self
            The estimator.
        """
        nested = [key for key in params if key.startswith(_NESTED)]
        inner = {key: params.pop(key) for key in nested}
        super().set_params(**params)
        for key, value in sorted(inner.items(), key=lambda item: item[0].count("__")):
            option, _, rest = key.partition("__")
            changed = _with_param(option, getattr(self, option), rest, value, option)
            setattr(self, option, changed)
        return self


def _params_by_view(option: str, given: object) -> dict[str, Any]:
    """scikit-learn's `a__b` options, for learners or encoders given in a dict."""
    params = {}
    for view, entry in given.items() if isinstance(given, Mapping) else ():
        params[f"{option}__{view}"] = entry
        if hasattr(entry, "get_params") and not isinstance(entry, type):
            params |= {f"{option}__{view}__{k}": v for k, v in entry.get_params().items()}
    return params


def _with_param(option: str, given: Any, key: str, value: object, where: str) -> Any:
    """A copy of a learner or an encoder, or of a dict of them, with one option changed."""
    if given is None and where == "encoders":
        raise InputError("`encoders` is not set. Give it a dict by view before changing an entry.")
    if not isinstance(given, Mapping):
        if option == "encoders":
            return clone(encoder_of(given)).set_params(**{key: value})
        learner: Any = learner_or_recipe(given, where)
        return learner.set_params(**{key: value})
    if key in given:
        return {**given, key: value}
    for view, entry in given.items():
        if key.startswith(f"{view}__"):
            inner = key.removeprefix(f"{view}__")
            return {**given, view: _with_param(option, entry, inner, value, f"view {view!r}")}
    view = key.partition("__")[0]
    raise InputError(f"`{option}` has no entry {view!r}. {did_you_mean(view, given)}")
