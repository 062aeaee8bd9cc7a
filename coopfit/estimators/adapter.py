"""`Trainer`: an estimator as the comparison and stability selection use it, for models alone."""

from collections.abc import Mapping
from copy import copy, deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from coopfit.errors import InputError
from coopfit.estimators.base import Cooperative
from coopfit.estimators.fitting import resolved
from coopfit.model.heads.classes import ClassHead
from coopfit.model.model import Model
from coopfit.samples.samples import Samples
from coopfit.training.options import FitOptions
from coopfit.training.train import Fusion, cooperative, train
from coopfit.views.containers import Data, Values
from coopfit.views.views import Views


@dataclass(frozen=True)
class Trainer:
    """Trains models with other options than the `estimator`'s, as its class would."""

    estimator: Cooperative

    @classmethod
    def of(cls, estimator: object, refusal: str) -> Self:
        """The estimator is left as it is. `refusal` says what no other object can do."""
        if not isinstance(estimator, Cooperative):
            raise InputError(
                f"A {type(estimator).__name__} {refusal}. Give a CooperativeRegressor, "
                "CooperativeClassifier or CooperativeSurvival."
            )
        return cls(_unfitted_copy(estimator))

    def samples(
        self,
        X: Data,
        y: Values | None,
        fit_params: Mapping[str, object],
        subgroups: Values | None = None,
        keep_order: bool = False,
    ) -> Samples:
        return self.estimator._aligned(X, y, fit_params, keep_order=keep_order, subgroups=subgroups)

    def options(self, X: Views) -> FitOptions:
        return resolved(self.estimator, self.estimator._new_head(), X)

    @property
    def options_to_save(self) -> dict[str, Any]:
        return self.estimator._options_to_save()

    @property
    def is_subclass(self) -> bool:
        return not type(self.estimator).__module__.startswith("coopfit.")

    def train(self, options: FitOptions, samples: Samples, fusion: Fusion = cooperative) -> Model:
        """A subclass may do more in its `fit`, to the data or to itself, and predict in its way."""
        if not self.is_subclass:
            return train(options, samples, fusion)
        made = _unfitted_copy(self.estimator)
        made.absent_columns = dict(options.absent_columns)  # it may have fewer views
        made._train = partial(train, options, fusion=fusion)
        made.fit(samples.X, samples.y, **samples.fit_params)
        del made._train
        model = made._model
        return _OfSubclass(model.predictor, model.head, model.summary, made)


@dataclass(frozen=True)
class _OfSubclass(Model):
    """A model whose predictions are those of the methods that a user's subclass may override."""

    estimator: Any

    def table(self, samples: Samples) -> pd.DataFrame:
        given = samples.keywords("offset", "batch")
        predicted = np.asarray(self.estimator.predict(samples.X, **given))
        if not isinstance(self.head, ClassHead):
            return pd.DataFrame({"prediction": predicted})
        return self.head.table_of(predicted, self.estimator.predict_proba(samples.X, **given))

    def plausible(self, samples: Samples, level: float, by_class: bool = False) -> np.ndarray:
        given = samples.keywords("offset", "batch")
        if isinstance(self.head, ClassHead):
            return self.estimator.predict_set(samples.X, level, by_class=by_class, **given)
        return self.estimator.predict_interval(samples.X, level, **given)


def _unfitted_copy(estimator: Cooperative) -> Cooperative:
    """Unlike a clone, it has even those options that a subclass does not list."""
    made = copy(estimator)
    made._forget_fit()
    # Drawing a seed would advance a generator, and a shallow copy shares its state.
    made.random_state = deepcopy(estimator.random_state)
    return made
