"""Cooperative learning for censored survival times."""

from typing import Any, Self

import numpy as np
import pandas as pd

from coopfit.data.outcome import Outcome, finite_numbers, one_column, survival_outcome
from coopfit.data.training_set import TrainingSet
from coopfit.errors import InputError, listed
from coopfit.estimators.base import Cooperative
from coopfit.estimators.inputs import by_sample
from coopfit.objective.cox import Cox
from coopfit.selection.metrics import metric


class CooperativeSurvival(Cooperative):
    """Cox's proportional hazards model on several views.

    y is a frame with the columns `time` and `event`, or scikit-survival's structured array. The
    options are those of `CooperativeRegressor`, with `ties` ("efron" or "breslow") in the place
    of `family`.
    """

    ties: str

    def __init__(
        self,
        learners: Any = "lasso",
        *,
        rho: Any = "auto",
        joint: Any = None,
        select: str = "min",
        solver: str = "auto",
        cv: Any = 10,
        scoring: Any = None,
        ties: str = "efron",
        adaptive: bool = False,
        pair_weights: Any = None,
        paired: Any = None,
        rho_paired: float = 1.0,
        preprocess: Any = None,
        clip: bool = True,
        absent_columns: Any = "error",
        tol: float = 1e-4,
        max_iter: int = 500,
        callback: Any = None,
        views: Any = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self._store(locals())

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        groups: Any = None,
        offset: Any = None,
        unlabeled: Any = None,
        unlabeled_groups: Any = None,
        strata: Any = None,
    ) -> Self:
        """As `CooperativeRegressor.fit`. Each of the `strata` has a baseline hazard of its own."""
        given = {
            "sample_weight": sample_weight,
            "groups": groups,
            "offset": offset,
            "strata": strata,
        }
        return self._fit(X, y, **given, unlabeled=unlabeled, unlabeled_groups=unlabeled_groups)

    def _outcome(self, y: Any, strata: Any = None) -> Outcome:
        return survival_outcome(y, strata, self.ties)

    def _after_fit(self, samples: TrainingSet, link: np.ndarray) -> None:
        rows, labels = (
            np.flatnonzero(samples.weight[: len(samples.outcome)]),
            samples.outcome.labels,
        )
        loss = Cox(samples.outcome.take(rows), samples.weight[rows])
        curves = loss.baseline(link + samples.offset[:, rows])
        self._strata = None if labels is None else [str(label) for label in labels]
        # Per stratum, a row of event times over a row of log cumulative hazards.
        self._baselines = [
            np.array(curves.get(code, ((), ()))) for code in range(len(self._strata or [None]))
        ]

    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """The risk score: the log hazard ratio against an average training sample."""
        return self._link(X, offset)[0]

    def predict_survival(
        self, X: Any, times: Any = None, strata: Any = None, offset: Any = None
    ) -> pd.DataFrame:
        """The probability of surviving past each time, by default the training event times."""
        views = self._as_views(X)
        risk, codes = self.predict(views, offset), np.zeros(len(views), int)
        if (strata is None) != (self._strata is None):
            trained = "without" if self._strata is None else "with"
            raise InputError(
                f"The model was trained {trained} `strata`, so predict {trained} them."
            )
        if strata is not None:
            labels = one_column(by_sample(strata, views.ids, len(views), "strata"), "strata")
            codes = pd.Index(self._strata).get_indexer([str(label) for label in labels])
            if (codes < 0).any():
                raise InputError(
                    f"The stratum {listed(set(labels[codes < 0]))} has no baseline hazard. "
                    f"The model knows {listed(self._strata or [])}."
                )
        if times is None:
            times = np.unique(np.concatenate([events for events, _ in self._baselines]))
        times = finite_numbers(np.atleast_1d(times), "times")
        log_hazard = np.array(
            [
                np.r_[-np.inf, cumulative][np.searchsorted(events, times, side="right")]
                for events, cumulative in self._baselines
            ]
        )
        survival = np.exp(-Cox.mean(log_hazard[codes] + risk[:, None]))
        return pd.DataFrame(survival, index=views.ids, columns=times)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Harrell's concordance."""
        views, y, weight = self._scored(X, y, sample_weight)
        return metric("concordance", "cox")(self._outcome(y), self._link(views), weight)
