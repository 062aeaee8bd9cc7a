"""Cooperative learning for censored survival times."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from coopfit.data.outcome import Outcome, finite_numbers, one_column
from coopfit.data.samples import Samples
from coopfit.data.training_set import TrainingSet
from coopfit.errors import InputError, listed
from coopfit.estimators import types
from coopfit.estimators.base import Cooperative
from coopfit.estimators.inputs import by_sample
from coopfit.model.fitted import FittedModel
from coopfit.objective.families.cox import COX, Cox
from coopfit.selection.metrics import metric


@dataclass(eq=False, repr=False, kw_only=True)
class CooperativeSurvival(Cooperative):
    """Cox's proportional hazards model on several views.

    y is a frame with the columns `time` and `event`, or scikit-survival's structured array. The
    options are those of `CooperativeRegressor`, with `ties` ("efron" or "breslow") in the place
    of `family`.
    """

    _kind: ClassVar[str] = "survival"
    ties: types.Ties = "efron"

    def fit(
        self,
        X: types.Data,
        y: types.Values,
        sample_weight: types.Values | None = None,
        groups: types.Values | None = None,
        offset: types.Values | None = None,
        unlabeled: types.Data | None = None,
        unlabeled_groups: types.Values | None = None,
        strata: types.Values | None = None,
    ) -> Self:
        """As `CooperativeRegressor.fit`. Each of the `strata` has a baseline hazard of its own."""
        given = {"sample_weight": sample_weight, "groups": groups, "offset": offset}
        unlabelled = {"unlabeled": unlabeled, "unlabeled_groups": unlabeled_groups}
        return self._fit(X, y, given | unlabelled | {"strata": strata})

    def _outcome(self, samples: Samples) -> Outcome:
        return COX.outcome(samples.y, samples.fit_params.get("strata"), self.ties)

    def _after_fit(self, model: FittedModel, samples: TrainingSet, link: np.ndarray) -> None:
        rows = np.flatnonzero(samples.weight[: len(samples.outcome)])
        loss = Cox(samples.outcome.take(rows), samples.weight[rows])
        curves = loss.baseline(link + samples.offset[:, rows])
        if samples.outcome.labels is not None:
            model.strata = [str(label) for label in samples.outcome.labels]
        codes = range(len(model.strata or [None]))
        model.baselines = [np.array(curves.get(code, ((), ()))) for code in codes]

    def predict(self, X: types.Data, offset: types.Values | None = None) -> np.ndarray:
        """The risk score: the log hazard ratio against an average training sample."""
        return self._link(X, offset)[0]

    def predict_survival(
        self,
        X: types.Data,
        times: types.Numbers | None = None,
        strata: types.Values | None = None,
        offset: types.Values | None = None,
    ) -> pd.DataFrame:
        """The probability of surviving past each time, by default the training event times."""
        views = self._as_views(X)
        risk, codes = self.predict(views, offset), np.zeros(len(views), int)
        if (strata is None) != (self._model.strata is None):
            trained = "without" if self._model.strata is None else "with"
            raise InputError(
                f"The model was trained {trained} `strata`, so predict {trained} them."
            )
        if strata is not None:
            labels = one_column(by_sample(strata, views.ids, len(views), "strata"), "strata")
            codes = pd.Index(self._model.strata).get_indexer([str(label) for label in labels])
            if (codes < 0).any():
                raise InputError(
                    f"The stratum {listed(set(labels[codes < 0]))} has no baseline hazard. "
                    f"The model knows {listed(self._model.strata or [])}."
                )
        if times is None:
            times = np.unique(np.concatenate([events for events, _ in self._model.baselines]))
        times = finite_numbers(np.atleast_1d(times), "times")
        log_hazard = np.array(
            [
                np.r_[-np.inf, cumulative][np.searchsorted(events, times, side="right")]
                for events, cumulative in self._model.baselines
            ]
        )
        survival = np.exp(-Cox.mean(log_hazard[codes] + risk[:, None]))
        return pd.DataFrame(survival, index=views.ids, columns=times)

    def score(
        self, X: types.Data, y: types.Values, sample_weight: types.Values | None = None
    ) -> float:
        """Harrell's concordance."""
        samples, weight = self._scored(X, y, sample_weight)
        concordance = metric("concordance", COX.name)
        return concordance(self._outcome(samples), self._link(samples.X), weight)
