"""Cooperative learning for numbers and counts."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from sklearn import model_selection
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from coopfit.errors import InputError
from coopfit.estimators import types
from coopfit.estimators.base import Cooperative
from coopfit.model.heads.numbers import NumberHead
from coopfit.model.model import Model
from coopfit.objective.families import names_of
from coopfit.objective.families.custom import CustomFamily
from coopfit.samples.outcome import finite_numbers

_BY_CLASS = (
    model_selection.StratifiedKFold,
    model_selection.StratifiedGroupKFold,
    model_selection.StratifiedShuffleSplit,
    model_selection.RepeatedStratifiedKFold,
)


@dataclass(eq=False, repr=False, kw_only=True)
class CooperativeRegressor(RegressorMixin, Cooperative):
    """Predict a number or a count from several views.

    The views' contributions are added up, and a penalty on their differences, of weight `rho`,
    makes them agree. At rho 0 this is early fusion. See docs/ideas.md.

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
    family : str or CustomFamily, default="gaussian"
        The loss: `"gaussian"` or the robust `"huber"` for numbers; with a log link, `"gamma"` for
        positive numbers, and `"poisson"` or `"negative_binomial"` for counts. See
        docs/outcomes.md.
    family_parameter : float, default=None
        The negative binomial's theta, or Huber's delta in the unit of y. None estimates it.

    Attributes
    ----------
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
    family_parameter_ : float or None
        The theta or delta that was used.
    solver_ : {"direct", "backfit"}
        The solver that was used.
    n_features_in_ : int
        The number of columns, if X was one table.
    feature_names_in_ : ndarray
        The names of the columns, if X was one table with text for names.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4), n_test=5)
    >>> model = coopfit.CooperativeRegressor(rho=[0, 1], cv=3).fit(data.X, data.y)
    >>> model.predict(data.X_test).shape, model.coef_["view1"].shape
    ((5,), (4,))
    """

    family: types.NumericFamily | CustomFamily = "gaussian"
    family_parameter: float | None = None

    def _new_head(self) -> NumberHead:
        if isinstance(self.cv, _BY_CLASS):
            raise InputError(
                f"cv={type(self.cv).__name__} stratifies by class, and y holds numbers. "
                "Give a number of folds, KFold or GroupKFold."
            )
        return NumberHead(asked_family=self.family, asked_parameter=self.family_parameter)

    def _adopt(self, model: Model, provenance: dict[str, Any] | None = None) -> None:
        super()._adopt(model, provenance)
        self.family_parameter_: float | None = cast(NumberHead, model.head).number

    def predict(
        self, X: types.Data, offset: types.Values | None = None, batch: types.Values | None = None
    ) -> np.ndarray:
        """The expected outcome.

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
        return self._model.head.predict(self._predicted(X, offset=offset, batch=batch))

    def predict_interval(
        self,
        X: types.Data,
        level: float = 0.9,
        offset: types.Values | None = None,
        batch: types.Values | None = None,
    ) -> np.ndarray:
        """Conformal limits for each sample's outcome, from the out-of-fold errors.

        They are wider for a sample that lacks a view. See docs/uncertainty.md.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The new samples. Views and columns match by name, and a view may be left out.
        level : float, default=0.9
            The share of new samples whose outcome is to be covered.
        offset : array-like, default=None
            Their known part of the link, if the model was trained with one.
        batch : array-like, default=None
            Each sample's batch, or one for all, for the views that are corrected for batches.

        Returns
        -------
        ndarray of shape (samples, 2)
            The lower and the upper limit, in the order of `Views(X).ids`.
        """
        return self._model.plausible(self._new(X, offset=offset, batch=batch), level)

    def score(
        self,
        X: types.Data,
        y: types.Values,
        sample_weight: types.Values | None = None,
        batch: types.Values | None = None,
    ) -> float:
        """R squared of the predictions.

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
            1 is perfect, and 0 is no better than the mean of y.
        """
        samples = self._scored(X, y, sample_weight=sample_weight, batch=batch)
        observed = finite_numbers(samples.y, "y")
        return r2_score(
            observed,
            self.predict(samples.X, **samples.keywords("batch")),
            sample_weight=samples.weight,
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family in (*names_of("count"), "gamma")
        return tags
