"""Cooperative learning for censored survival times."""

from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed, warn
from coopfit.estimators import types
from coopfit.estimators.base import Cooperative
from coopfit.model.heads.hazards import UNSEEN, CauseCurves
from coopfit.model.heads.survival import SurvivalHead, for_cause
from coopfit.model.model import Model
from coopfit.objective import censored
from coopfit.objective.rankings import Concordance
from coopfit.samples.outcome import days, finite_numbers
from coopfit.samples.samples import Samples


@dataclass(eq=False, repr=False, kw_only=True)
class CooperativeSurvival(Cooperative):
    """Cox's proportional hazards model on several views.

    The views' log hazard ratios are added up, and a penalty on their differences, of weight
    `rho`, makes them agree. y is a frame with the columns `time` and `event`, or
    scikit-survival's structured array. A column `start` allows delayed entry and covariates that
    change over time. An `event` with several causes gives a model for each, and their cumulative
    incidences. See docs/survival.md.

    Parameters
    ----------
    learners : str, learner or dict, default="lasso"
        One learner for all views, or a dict by view, in which an unnamed view gets the lasso. A
        learner is a name, `coopfit.learner(name, **options)`, any object with `fit` and `predict`,
        a torch module, or a function `(X, y, sample_weight)` that returns a function of X. Any of
        its options may be `coopfit.tune([...])`. See docs/learners.md. `"auto"` is an ensemble of
        lassos, kernels and trees, whatever `select` is, and usually predicts best. See
        docs/tuning.md#the-automatic-ensemble.
    rho : float, list of float or "auto", default="auto"
        The weight of agreement. A number is fixed; a list or `"auto"` is cross-validated. See
        docs/tuning.md.
    joint : str or learner, default=None
        A learner of all views together, for interactions between them. It needs a rho of at most 1.
    select : {"min", "1se", "blend"}, default="min"
        Keep the fit with the best cross-validated score, a more penalised one within a standard
        error of it, or a weighted sum of many candidate fits.
    solver : {"auto", "direct", "backfit"}, default="auto"
        `"direct"` solves all views at once and needs linear learners. `"backfit"` fits one view at
        a time. `"auto"` is direct when every view is linear.
    cv : int, splitter or list, default=10
        The inner folds: their number, a scikit-learn splitter, or `(train, test)` positions.
    scoring : str or callable, default=None
        What cross-validation optimises. None is the deviance; or `mse`, `mae`, `auc`, `accuracy`,
        `balanced_accuracy`, `concordance`, `uno_concordance`; or a scikit-learn scorer or its name.
    adaptive : bool, default=False
        Tune an alpha for each linear view, in the place of one for all.
    max_features : int, default=None
        Limit a linear model to a panel of so many penalised features, over all views. A category
        or a spline counts once. See docs/panels.md.
    pair_weights : dict, default=None
        Multipliers of rho for pairs of views: `{("rna", "protein"): 2.0}`.
    paired : dict, default=None
        Features of linear views that should agree: `{("rna", "protein"): [("TP53", "p53")]}`.
    rho_paired : float, default=1.0
        The weight of the agreement of `paired` features.
    preprocess : dict, default=None
        By view, a dict of the preprocessing keys in docs/yaml.md#views, learned within each fold.
        Features tied at the `top_variance` cut all stay.
    encoders : dict, default=None
        By view of `Images`, `Text`, `TimeSeries` or `Bags`, what turns it into columns: a name,
        `coopfit.encoder(name, **options)`, a function of a list of samples, a scikit-learn
        transformer, or a list of these. An unnamed view gets a default. See docs/encoders.md.
    clip : bool, default=True
        Clip outlying new values to near the training range. It can be changed after `fit`. See
        docs/method.md.
    absent_columns : {"error", "zero", "mean"} or dict, default="error"
        What to do about columns that the model uses and new data lacks, for all views or by view.
        It can be changed after `fit`.
    tol : float, default=0.0001
        The change below which the sweeps, or the direct solver's Newton steps, stop.
    max_iter : int, default=500
        The most sweeps, or Newton steps of the direct solver.
    callback : callable, default=None
        Called with each row of `history_` while the final model is backfitted. Returning True stops
        it.
    observers : list, default=None
        Functions, or plugins' observers, that are told of each step of the whole search. They
        change no result. See docs/experiments.md#watching-a-search.
    views : dict, default=None
        For X as one table: each view's columns by name, position or slice.
    n_jobs : int, default=None
        Workers of one thread each, or -1 for all cores: threads, or processes when a list of rhos
        is backfitted and no learner grows. It changes no result.
    random_state : int, RandomState or None, default=0
        Seeds the folds and the learners.
    verbose : bool, default=False
        Show the search's progress as a bar, in a terminal or a notebook.
    ties : {"efron", "breslow"}, default="efron"
        How the partial likelihood treats events at the same time.
    cause : label, default=None
        Of competing causes, the one that `predict`, the scores and the fitted attributes are for.
        None is the first of `causes_`. See docs/survival.md#competing-risks.
    censored : label, default=None
        The `event` that means censored. None is 0 among numbers, and "censored" among labels.

    Attributes
    ----------
    causes_ : list
        The causes in the `event`, sorted or in the order of its categories. For 0 and 1 it is [1].
    models_ : dict
        By cause, the fitted estimator with that one as its `cause`.
    rho_ : float
        The chosen rho. For a blend or `"auto"`, the weighted mean.
    alpha_ : float or None
        The chosen penalty; None unless one path was tuned. Each learner's own is
        `learners_[view].alpha_`.
    transforms_ : dict of str
        For each view with `transform: auto`, the choice: "none", "log_skewed" or "rank".
    tuned_ : dict of dict
        By view, and as `"joint"`, the chosen value of each option that was given as `tune`.
    coef_ : dict of ndarray
        By linear view, (features,) or (features, classes), on the scale of the columns before
        standardising. With two classes they are for `classes_[1]`, whichever is `positive`.
    intercept_ : float or ndarray
        If all views are linear, the link is `intercept_ + sum(X[view] @ coef_[view])`. With two
        classes that is the log odds of `classes_[1]`, whichever is `positive`.
    feature_names_ : dict of list of str
        By view, the names that go with `coef_`. A category reads `sex=M`.
    feature_scales_ : dict of ndarray
        By linear view, the features' training SDs.
    cv_results_ : DataFrame
        A row per point tried: `candidate`, `rho`, `alpha`, `sweeps`, `mean`, `se`, `chosen`.
        `fit_sweeps` and `stop_reasons` say how each fold's fit ended, with `;` between them. Each
        tuned option adds a column such as `rna__max_depth`.
    scoring_ : str
        The name of the metric in `cv_results_`.
    history_ : DataFrame
        A row per sweep: `objective`, `loss`, `agreement`, `joint`, `penalty`, `change`,
        `change_VIEW`, `seconds`. The direct solver has one.
    converged_ : bool
        False if the fit ran into `max_iter`.
    stop_reason_ : str
        How the fit ended. See docs/method.md#backfitting.
    n_iter_ : int
        The number of rows of `history_`.
    learners_ : dict
        The fitted learners by view; a list where each class has its own. They take preprocessed
        columns.
    blend_ : DataFrame or None
        For a blend or `"auto"`, each candidate's `weight`. `history_` and `learners_` are then
        those of the heaviest candidate alone, and `coef_` is that of the whole model.
    path_ : LinearPath or None
        The direct solver's path at the chosen rho.
    family_ : str
        The family that was used.
    solver_ : {"direct", "backfit"}
        The solver that was used.
    n_features_in_ : int
        The number of columns, if X was one table.
    feature_names_in_ : ndarray
        The names of the columns, if X was one table with text for names.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4), family="cox", n_test=5)
    >>> model = coopfit.CooperativeSurvival(rho=[0, 1], cv=3).fit(data.X, data.y)
    >>> model.predict_survival(data.X_test, times=[0.5, 1.0]).shape
    (5, 2)
    """

    ties: types.Ties = "efron"
    cause: Any = None
    censored: Any = None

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
        *,
        batch: types.Values | None = None,
        unlabeled_batch: types.Values | None = None,
    ) -> Self:
        """Choose the settings by cross-validation, and fit to all samples.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The views: a dict of arrays, sparse matrices, data frames, AnnData, `Images`, `Text`,
            `TimeSeries` or `Bags`; or one table, which the option `views` splits. A table's text
            columns become categories, and NaN is an empty cell.
        y : DataFrame or structured array
            The columns `time` and `event`, and perhaps `start` or `entry`, after which a row is at
            risk. Durations are counted in days. With sample IDs on both sides it is joined to X by
            ID, as are the other per-sample arguments. Arrays follow the order of y.
        sample_weight : array-like, default=None
            Each sample's weight.
        groups : array-like, default=None
            Each sample's subject. No fold at any depth splits one.
        offset : array-like, default=None
            A known part of the link, such as log exposure; a column per class for more than two.
            Give it to `predict` too.
        unlabeled : dict, Views, MuData or table, default=None
            Views of samples without an outcome, for the agreement term.
        unlabeled_groups : array-like, default=None
            Their subjects, so that they are held out with them. A `groups` series that covers their
            IDs serves too.
        strata : array-like, default=None
            Each sample's stratum, which has a baseline hazard of its own.
        batch : array-like, default=None
            Each sample's batch, such as its cohort or plate. Only a view with `batch` in its
            `preprocess` is corrected. See docs/cohorts.md.
        unlabeled_batch : array-like, default=None
            The unlabelled samples' batches. A `batch` series that covers their IDs serves too.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(
            X,
            y,
            sample_weight=sample_weight,
            groups=groups,
            offset=offset,
            unlabeled=unlabeled,
            unlabeled_groups=unlabeled_groups,
            strata=strata,
            batch=batch,
            unlabeled_batch=unlabeled_batch,
        )

    def _new_head(self) -> SurvivalHead:
        return SurvivalHead(ties=self.ties, cause=self.cause, censoring=self.censored)

    def _adopt(self, model: Model, provenance: dict[str, Any] | None = None) -> None:
        super()._adopt(model, provenance)
        self.causes_ = list(cast(SurvivalHead, model.head).known_causes.labels)

    @property
    def models_(self) -> dict[Any, Self]:
        own = self._model
        models = {cause: self._with_model(for_cause(own, cause)) for cause in self.causes_}
        for cause, model in models.items():
            model.cause = cause
        return models

    @property
    def _head(self) -> SurvivalHead:
        return cast(SurvivalHead, self._model.head)

    def predict(
        self, X: types.Data, offset: types.Values | None = None, batch: types.Values | None = None
    ) -> np.ndarray:
        """The risk score: the log hazard ratio against an average training sample.

        With competing causes it is that of the `cause`'s own hazard.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The new samples. Views and columns match by name, and a view may be left out.
        offset : array-like, default=None
            Their known part of the link, if the model was trained with one.
        batch : array-like, default=None
            Each sample's batch, or one for all, for the views that are corrected for batches.

        Returns
        -------
        ndarray of shape (samples,)
            In the order of `Views(X).ids`.
        """
        return self._predicted(X, offset=offset, batch=batch).link[0]

    def predict_survival(
        self,
        X: types.Data,
        times: types.Numbers | None = None,
        strata: types.Values | None = None,
        offset: types.Values | None = None,
        batch: types.Values | None = None,
    ) -> pd.DataFrame:
        """The probability of surviving past each time, for covariates that stay as they are.

        With competing causes it is that of no event of any. The curves of a flexible or penalised
        model are calibrated on its out-of-fold risks. See docs/survival.md#survival-curves.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The new samples. Views and columns match by name, and a view may be left out.
        times : float or list of float, default=None
            None is the times of the training events. If those were durations, give durations or
            numbers of days.
        strata : array-like, default=None
            Each sample's stratum, or one for all, if the model was trained with strata.
        offset : array-like, default=None
            Their known part of the link, if the model was trained with one.
        batch : array-like, default=None
            Each sample's batch, or one for all, for the views that are corrected for batches.

        Returns
        -------
        DataFrame
            A row per sample and a column per time.
        """
        samples = self._new(X, strata=strata, offset=offset, batch=batch)
        curves = self._curves(samples)
        times = self._times(times, samples)
        return pd.DataFrame(curves.survival(times), index=samples.X.ids, columns=times)

    def predict_incidence(
        self,
        X: types.Data,
        times: types.Numbers | None = None,
        cause: object = None,
        strata: types.Values | None = None,
        offset: types.Values | None = None,
        batch: types.Values | None = None,
    ) -> pd.DataFrame:
        """The cumulative incidence: the probability that a cause has come first by each time.

        Those of all `causes_` and `predict_survival` add up to 1. See
        docs/survival.md#competing-risks.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The new samples. Views and columns match by name, and a view may be left out.
        times : float or list of float, default=None
            None is the times of the training events. If those were durations, give durations or
            numbers of days.
        cause : label, default=None
            One of `causes_`. None is the model's own.
        strata : array-like, default=None
            Each sample's stratum, or one for all, if the model was trained with strata.
        offset : array-like, default=None
            Their known part of the link, if the model was trained with one.
        batch : array-like, default=None
            Each sample's batch, or one for all, for the views that are corrected for batches.

        Returns
        -------
        DataFrame
            A row per sample and a column per time.
        """
        samples = self._new(X, strata=strata, offset=offset, batch=batch)
        curves = self._curves(samples, cause)
        times = self._times(times, samples)
        return pd.DataFrame(curves.incidences(times)[0], index=samples.X.ids, columns=times)

    def _curves(self, samples: Samples, cause: object = None) -> CauseCurves:
        model = self._model if cause is None else for_cause(self._model, cause)
        head = cast(SurvivalHead, model.head)
        if (samples.strata is None) != (head.strata is None):
            trained = "without" if head.strata is None else "with"
            raise InputError(
                f"The model was trained {trained} `strata`, so predict {trained} them."
            )
        if (is_unseen := head.places_of_strata(samples) == UNSEEN).any():
            labels = np.asarray(samples.strata)[is_unseen].ravel()
            raise InputError(
                f"The stratum {listed(set(labels))} has no baseline "
                f"hazard. The model knows {listed(head.strata or [])}."
            )
        return head.curves(model.predict(samples))

    def _times(self, given: types.Numbers | None, samples: Samples) -> np.ndarray:
        if given is None:
            return self._head.event_times
        times = self._in_training_unit(np.atleast_1d(given))
        self._head.warn_if_beyond_follow_up(samples, times)
        return times

    def _in_training_unit(self, times: np.ndarray) -> np.ndarray:
        durations = days(times)
        if durations is not None and not self._head.in_days:
            raise InputError(
                "`times` are durations, but the model was trained on numbers, whose unit it does "
                "not know. Give `times` as numbers in that unit."
            )
        return finite_numbers(times if durations is None else durations, "times")

    def score(
        self,
        X: types.Data,
        y: types.Values,
        sample_weight: types.Values | None = None,
        strata: types.Values | None = None,
        offset: types.Values | None = None,
        batch: types.Values | None = None,
    ) -> float:
        """Harrell's concordance of the risk scores, among the rows at risk at each event.

        With competing causes it is Wolbers', of the `cause`'s mean incidence over time.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The new samples. Views and columns match by name, and a view may be left out.
        y : DataFrame or structured array
            Their outcome, which is joined to X as in `fit`.
        sample_weight : array-like, default=None
            Each sample's weight.
        strata : array-like, default=None
            Each sample's stratum. Only samples of one stratum are compared.
        offset : array-like, default=None
            Their known part of the link, if the model was trained with one.
        batch : array-like, default=None
            Each sample's batch, or one for all, for the views that are corrected for batches.

        Returns
        -------
        float
            1 is perfect, and 0.5 is chance.
        """
        samples = self._held_out(
            X, y, sample_weight=sample_weight, strata=strata, offset=offset, batch=batch
        )
        return Concordance(samples.outcome, self._ranking(samples)).harrell(samples.weight)

    def _ranking(self, samples: Samples, by: float = np.inf) -> np.ndarray:
        """What concordances judge. With one cause, the incidence has the order of the scores."""
        if not self._head.competing:
            return self.predict(samples.X, samples.offset, **samples.keywords("batch"))
        curves = self._head.curves(self._model.predict(samples))
        if by == np.inf:
            return self._head.ranking(curves)
        return curves.incidences(np.array([by]))[0, :, 0]

    def uno_concordance(
        self,
        X: types.Data,
        y: types.Values,
        tau: float | None = None,
        sample_weight: types.Values | None = None,
        strata: types.Values | None = None,
        offset: types.Values | None = None,
        batch: types.Values | None = None,
    ) -> float:
        """Uno's concordance, which does not depend on how the samples are censored.

        The censoring is estimated from these samples. See docs/survival.md#measures-of-fit.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The new samples. Views and columns match by name, and a view may be left out.
        y : DataFrame or structured array
            Their outcome, which is joined to X as in `fit`.
        tau : float, default=None
            Only events before this time count. Late ones, with few samples left, are noisy.
        sample_weight : array-like, default=None
            Each sample's weight.
        strata : array-like, default=None
            Each sample's stratum. Only samples of one stratum are compared.
        offset : array-like, default=None
            Their known part of the link, if the model was trained with one.
        batch : array-like, default=None
            Each sample's batch, or one for all, for the views that are corrected for batches.

        Returns
        -------
        float
            1 is perfect, and 0.5 is chance.
        """
        samples = self._held_out(
            X, y, sample_weight=sample_weight, strata=strata, offset=offset, batch=batch
        )
        censored.refuse_late_entry(samples.outcome, "Uno's concordance")
        limit = np.inf if tau is None else self._in_training_unit(np.atleast_1d(tau))[0]
        risk = self._ranking(samples, by=limit)
        return Concordance(samples.outcome, risk, limit).uno(samples.weight)

    def integrated_brier_score(
        self,
        X: types.Data,
        y: types.Values,
        times: types.Numbers | None = None,
        sample_weight: types.Values | None = None,
        strata: types.Values | None = None,
        offset: types.Values | None = None,
        batch: types.Values | None = None,
    ) -> float:
        """The mean squared error of the survival curves over time, allowing for censoring.

        With competing causes it is that of the `cause`'s cumulative incidence. The censoring is
        estimated from these samples. See docs/survival.md#measures-of-fit.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The new samples. Views and columns match by name, and a view may be left out.
        y : DataFrame or structured array
            Their outcome, which is joined to X as in `fit`.
        times : float or list of float, default=None
            Where the curves are judged; one time gives the Brier score there. None is 50 times
            from the 10th to the 90th percentile of y's.
        sample_weight : array-like, default=None
            Each sample's weight.
        strata : array-like, default=None
            Each sample's stratum, or one for all, if the model was trained with strata.
        offset : array-like, default=None
            Their known part of the link, if the model was trained with one.
        batch : array-like, default=None
            Each sample's batch, or one for all, for the views that are corrected for batches.

        Returns
        -------
        float
            0 is perfect, and a constant probability of a half has 0.25.
        """
        samples = self._held_out(
            X, y, sample_weight=sample_weight, strata=strata, offset=offset, batch=batch
        )
        outcome = samples.outcome
        weight = samples.weight
        censored.refuse_late_entry(outcome, "The Brier score")
        if not weight.any():
            raise InputError("Every sample_weight is zero. At least one must be positive.")
        end = outcome.values[weight > 0].max()
        grid = censored.brier_times(outcome, weight)
        if times is not None:
            grid = np.unique(self._in_training_unit(np.atleast_1d(times)))
        if not len(grid) or grid[-1] > end:
            raise InputError(
                f"`times` must lie within these samples' follow-up, which ends at {end:g}: "
                "nothing is known of what came later."
            )
        given = samples.keywords("strata", "offset", "batch")
        if self._head.competing:
            incidence = self.predict_incidence(samples.X, grid, **given)
        else:  # a subclass may have curves of its own
            incidence = 1 - self.predict_survival(samples.X, grid, **given)
        terms = censored.brier_terms(outcome, incidence.to_numpy(), weight, grid)
        return float(np.average(terms, weights=weight))

    def _held_out(
        self, X: types.Data, y: types.Values, **per_sample: types.Values | None
    ) -> Samples:
        samples = self._scored(X, y, **per_sample)
        if samples.strata is None and self._head.strata is not None:
            warn("The model was trained with `strata`. None were given now, so all count as one.")
        return replace(samples, coded=self._head.outcome(samples))
