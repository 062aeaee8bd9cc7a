"""Cooperative learning for two or more classes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, cast

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from coopfit.errors import listed, warn
from coopfit.estimators import types
from coopfit.estimators.base import Cooperative
from coopfit.model.heads.classes import ClassHead
from coopfit.model.heads.levels import LevelHead, checked_levels
from coopfit.model.heads.threshold import Goal
from coopfit.model.model import Model
from coopfit.objective.objective import outputs_last
from coopfit.options import switch
from coopfit.samples.outcome import one_column
from coopfit.samples.samples import Samples
from coopfit.views.labels import places_among


@dataclass(eq=False, repr=False, kw_only=True)
class CooperativeClassifier(ClassifierMixin, Cooperative):
    """Predict a class from several views: one of two, of several, or of ordered `levels`.

    The views' contributions are added up, and a penalty on their differences, of weight `rho`,
    makes them agree. The labels may be of any kind.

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
    class_weight : "balanced" or dict, default=None
        Multiplies the samples' weights: by label, or so that all classes weigh the same.
    threshold : float, dict or "youden", default=None
        For two classes, the probability from which `predict` names the `positive` one. A goal,
        `{"sensitivity": 0.9}`, `{"specificity": 0.95}` or `"youden"`, chooses it on the
        out-of-fold predictions. None names the likelier class. See docs/decisions.md#a-threshold.
    positive : label or list of labels, default=None
        Of two classes, the one that `threshold`, `explain`, the plots and a comparison are about.
        None is `classes_[1]`. It changes no probability, nor `coef_` and `intercept_`. A list
        joins those classes of y into the positive one, and all others into the negative one.
    levels : list of labels, default=None
        Ordered classes, such as grades or stages, from the lowest up. The model is then a
        cumulative logit: one linear predictor, and a threshold between each level and the next.
        See docs/outcomes.md#ordered-levels.

    Attributes
    ----------
    classes_ : ndarray
        The labels, in the order of the columns of `predict_proba`.
    thresholds_ : ndarray or None
        With `levels`, the probability of `classes_[k]` or a lower level is
        `expit(thresholds_[k] - link)`, so a positive coefficient means a higher level.
    threshold_ : float or None
        The probability that `threshold` gave or chose.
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
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4), family="binomial", n_test=5)
    >>> model = coopfit.CooperativeClassifier(rho=[0, 1], cv=3).fit(data.X, data.y)
    >>> model.classes_.tolist(), model.predict_proba(data.X_test).shape
    ([0, 1], (5, 2))
    """

    class_weight: Literal["balanced"] | Mapping[Any, float] | None = None
    threshold: types.Threshold | None = None
    positive: Any = None
    levels: Sequence[Any] | None = None

    def _new_head(self) -> ClassHead:
        goal = None if self.threshold is None else Goal.of(self.threshold)
        head: Callable[..., ClassHead] = ClassHead
        if self.levels is not None:
            head = partial(LevelHead, levels=checked_levels(self.levels))
        return head(class_weight=self.class_weight, goal=goal, asked_positive=self.positive)

    def _aligned(self, X: types.Data, y: types.Values | None, *args: Any, **kwargs: Any) -> Samples:
        if self.levels is None and self.positive is None and len(levels := _declared_order(y)) > 2:
            warn(
                "y is an ordered Categorical, and is fitted as classes without an order. To use "
                f"its order, give levels={levels!r}."
            )
        if self._is_clone and self.levels is not None and not _are_sorted(self.levels):
            warn(
                "scikit-learn's scores of probabilities take the classes to be in sorted order, "
                "and are wrong for these `levels`. For its tools, code the levels as 0, 1, 2..."
            )
        return super()._aligned(X, y, *args, **kwargs)

    def _adopt(self, model: Model, provenance: dict[str, Any] | None = None) -> None:
        super()._adopt(model, provenance)
        head = cast(ClassHead, model.head)
        self.classes_ = head.classes
        self.threshold_ = head.threshold
        self.thresholds_ = head.thresholds if isinstance(head, LevelHead) else None

    def decision_function(
        self, X: types.Data, offset: types.Values | None = None, batch: types.Values | None = None
    ) -> np.ndarray:
        """The log odds of `classes_[1]`; a score for each of more classes; or one for `levels`.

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
        ndarray of shape (samples,) or (samples, classes)
            In the order of `Views(X).ids`.
        """
        return outputs_last(self._predicted(X, offset=offset, batch=batch).link)

    def predict_proba(
        self, X: types.Data, offset: types.Values | None = None, batch: types.Values | None = None
    ) -> np.ndarray:
        """The probability of each of `classes_`.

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
        ndarray of shape (samples, classes)
            In the order of `Views(X).ids`.
        """
        link = self._predicted(X, offset=offset, batch=batch).link
        return cast(ClassHead, self._model.head).probabilities(link)

    def predict(
        self, X: types.Data, offset: types.Values | None = None, batch: types.Values | None = None
    ) -> np.ndarray:
        """The likeliest label; or, with a `threshold`, the positive one wherever that is reached.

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
        # A subclass may have probabilities of its own, by a method that takes no batch.
        shares = self.predict_proba(X, offset, **({} if batch is None else {"batch": batch}))
        return cast(ClassHead, self._model.head).named(shares)

    def predict_set(
        self,
        X: types.Data,
        level: float = 0.9,
        offset: types.Values | None = None,
        *,
        by_class: bool = False,
        batch: types.Values | None = None,
    ) -> np.ndarray:
        """Each sample's plausible classes: a conformal set, from the out-of-fold errors.

        It is never empty, and of ordered `levels` it is an unbroken range. See docs/uncertainty.md.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The new samples. Views and columns match by name, and a view may be left out.
        level : float, default=0.9
            The share of new samples whose outcome is to be covered.
        offset : array-like, default=None
            Their known part of the link, if the model was trained with one.
        by_class : bool, default=False
            Cover that share of the samples of each class, however rare. Otherwise the level holds
            over all samples together, and a set always has the likeliest class.
        batch : array-like, default=None
            Each sample's batch, or one for all, for the views that are corrected for batches.

        Returns
        -------
        ndarray of shape (samples, classes)
            True for each plausible one of `classes_`, in the order of `Views(X).ids`.
        """
        samples = self._new(X, offset=offset, batch=batch)
        return self._model.plausible(samples, level, switch("by_class", by_class))

    def score(
        self,
        X: types.Data,
        y: types.Values,
        sample_weight: types.Values | None = None,
        batch: types.Values | None = None,
    ) -> float:
        """The accuracy of the predictions.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The new samples. Views and columns match by name, and a view may be left out.
        y : array-like
            Their outcome, which is joined to X as in `fit`.
        sample_weight : array-like, default=None
            Each sample's weight.
        batch : array-like, default=None
            Each sample's batch, or one for all, for the views that are corrected for batches.

        Returns
        -------
        float
            The weighted share of samples whose label is predicted.
        """
        samples = self._scored(X, y, sample_weight=sample_weight, batch=batch)
        labels = self._new_head().labels_of(one_column(samples.y, "y"))
        codes = places_among(labels, self.classes_)
        if (codes < 0).any():
            warn(
                f"y holds {listed(dict.fromkeys(labels[codes < 0]))}, which count as wrong: the "
                f"model was trained on the classes {listed(self.classes_, 10)}."
            )
        predicted = places_among(
            self.predict(samples.X, **samples.keywords("batch")), self.classes_
        )
        return accuracy_score(codes, predicted, sample_weight=samples.weight)


def _are_sorted(levels: Sequence[Any]) -> bool:
    return pd.Index(checked_levels(levels)).is_monotonic_increasing


def _declared_order(y: types.Values | None) -> list[Any]:
    """The categories of an ordered Categorical, which may be a data frame's one column."""
    dtypes = y.dtypes if isinstance(y, pd.DataFrame) else [getattr(y, "dtype", None)]
    ordered = (each for each in dtypes if isinstance(each, pd.CategoricalDtype) and each.ordered)
    return next((each.categories.tolist() for each in ordered), [])
