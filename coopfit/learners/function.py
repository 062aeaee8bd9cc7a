"""A plain function as a learner."""

import inspect
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from coopfit.errors import InputError

_FORM = "A learner's function takes (X, y, sample_weight), and returns a function of X."


class FunctionLearner(RegressorMixin, BaseEstimator):
    """`function_` is what the user's function returned. Model files hold this class by name."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    @property
    def name(self) -> str:
        function = getattr(self.function, "func", self.function)
        return getattr(function, "__name__", type(function).__name__)

    def check_options(self) -> None:
        try:
            signature = inspect.signature(self.function)
            *_, third = signature.bind("X", "y", "sample_weight").arguments
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the function {self.name} cannot be called: {error}. {_FORM}"
            ) from None
        default = signature.parameters[third].default
        if default is not None and default is not inspect.Parameter.empty:
            raise InputError(
                f"the function {self.name} would get the samples' weights as `{third}`, whose "
                f"default is {default!r}. {_FORM} Put `sample_weight` before any option."
            )

    def fit(self, X: np.ndarray, y: np.ndarray, sample_weight: np.ndarray | None = None) -> Self:
        weight = np.ones(len(y)) if sample_weight is None else sample_weight
        # Every sweep is given the same X, so the function must not be able to change it.
        self.function_ = self.function(X.copy(), y, weight)
        if not callable(self.function_):
            raise InputError(
                f"the function {self.name} returned a {type(self.function_).__name__}. {_FORM} "
                "For a fitted model, return its method `predict`."
            )
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        return np.asarray(self.function_(X.copy()))
