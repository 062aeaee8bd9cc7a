"""What the three estimators share: their options, the fit, and the linear predictor."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, fields, replace
from numbers import Integral
from os import PathLike
from typing import Any, ClassVar, Literal, Self, get_args

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from coopfit.backfit.terms import JOINT
from coopfit.data.outcome import Outcome, finite_numbers, offsets
from coopfit.data.samples import Samples
from coopfit.data.training_set import TrainingSet
from coopfit.data.views import Views
from coopfit.errors import InputError, one_of, warn
from coopfit.estimators import inputs, nested_params, one_table, options, training, types
from coopfit.estimators.family_parameter import train_with_parameter
from coopfit.estimators.training_data import training_set, warn_of_unlabelled
from coopfit.learners.linear import LinearLearner, outputs_last, set_fit
from coopfit.learners.protocols import Learner
from coopfit.linear.result import LinearPath
from coopfit.model.file import ATTRIBUTES, Saved, write
from coopfit.model.fitted import FittedModel
from coopfit.selection.metrics import Metric, metric
from coopfit.selection.search import Choice

_ADVICE = {
    "direct": "Unpenalised features may separate the outcome: give them a small penalty.",
    "backfit": "Raise max_iter or tol, lower rho, or give the learners larger steps; "
    "`history_` shows how the sweeps went.",
}


class _Fitted:
    """The fitted attributes, apart from the options so that `__init__` does not take them."""

    family_: str
    rho_: float
    alpha_: float | None
    coef_: dict[str, np.ndarray]
    intercept_: Any
    feature_names_: dict[str, list[str]]
    feature_scales_: dict[str, np.ndarray]
    cv_results_: pd.DataFrame
    history_: pd.DataFrame
    blend_: pd.DataFrame | None
    path_: LinearPath | None
    learners_: dict[str, Any]
    _model: FittedModel


@dataclass(eq=False, repr=False)
class Cooperative(_Fitted, BaseEstimator):
    """The options that the three estimators share, and their fit."""

    # Without `groups`, inner folds would split a subject's samples without a word.
    __metadata_request__fit: ClassVar = {"groups": True}
    #: Its name in a model file.
    _kind: ClassVar[str]

    learners: types.Learners = "lasso"
    _: KW_ONLY
    rho: types.Numbers | Literal["auto"] = "auto"
    joint: str | Learner | None = None
    select: Literal["min", "1se", "blend"] = "min"
    solver: Literal["auto", "direct", "backfit"] = "auto"
    cv: types.Folds = 10
    scoring: types.Scoring | None = None
    adaptive: bool = False
    pair_weights: types.PairWeights | None = None
    paired: types.Paired | None = None
    rho_paired: float = 1.0
    preprocess: Mapping[str, Mapping[str, Any]] | None = None
    clip: bool = True
    absent_columns: types.Filling | Mapping[str, str] = "error"
    tol: float = 1e-4
    max_iter: int = 500
    callback: Callable[[dict[str, Any]], Any] | None = None
    views: types.Columns | None = None
    n_jobs: int | None = None
    random_state: int | np.random.RandomState | None = 0
    verbose: bool = False

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options by name.

        Parameters
        ----------
        deep : bool, default=True
            Also give each learner's options, as `learners__rna__alpha`.

        Returns
        -------
        dict
            What `set_params` takes.
        """
        params = super().get_params(deep)
        return params | nested_params.learner_params(self.learners) if deep else params

    def set_params(self, **params: Any) -> Self:
        """Set options, also those of a learner that was given by name.

        Parameters
        ----------
        **params : dict
            New values by the option's name, such as `rho=1` or `learners__rna__alpha=0.1`.

        Returns
        -------
        self
            The estimator.
        """
        nested = [key for key in params if key.startswith(nested_params.PREFIXES)]
        inner = {key: params.pop(key) for key in nested}
        super().set_params(**params)
        for key, value in sorted(inner.items(), key=lambda item: item[0].count("__")):
            option, _, rest = key.partition("__")
            changed = nested_params.with_param(getattr(self, option), rest, value, option)
            setattr(self, option, changed)
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.target_tags.required = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def _outcome(self, samples: Samples) -> Outcome:
        raise NotImplementedError

    def _coded(self, samples: Samples) -> Samples:
        """The samples with the outcome to train on. A subclass may also amend their weights."""
        return replace(samples, outcome=self._outcome(samples))

    def _after_fit(self, model: FittedModel, samples: TrainingSet, link: np.ndarray) -> None:
        """Learn what a subclass needs from the link on the training rows."""

    def fit(
        self,
        X: types.Data,
        y: types.Values,
        sample_weight: types.Values | None = None,
        groups: types.Values | None = None,
        offset: types.Values | None = None,
        unlabeled: types.Data | None = None,
        unlabeled_groups: types.Values | None = None,
    ) -> Self:
        """Choose the settings by cross-validation, and fit to all samples.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The views: a dict of arrays, sparse matrices, data frames or AnnData; or one table,
            which the option `views` splits. Text columns become categories, and NaN is an empty
            cell.
        y : array-like
            The outcome. With sample IDs on both sides it is joined to X by ID, as are the other
            per-sample arguments. Arrays follow the order of y.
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

        Returns
        -------
        self
            The fitted estimator.
        """
        given = {"sample_weight": sample_weight, "groups": groups, "offset": offset}
        unlabelled = {"unlabeled": unlabeled, "unlabeled_groups": unlabeled_groups}
        return self._fit(X, y, given | unlabelled)

    def _fit(
        self, X: Any, y: Any, fit_params: dict[str, Any], plan: training.Plan = training.cooperative
    ) -> Self:
        for name in [name for name in vars(self) if name.endswith("_") or name == "_model"]:
            delattr(self, name)
        layout = None
        if one_table.is_table(X):
            X = self._checked_table(X, reset=True)
            layout = one_table.table_layout(X, self.views)
        labelled, samples = self._training_set(X, y, fit_params)
        self.family_ = samples.outcome.family
        weight = labelled.fit_params.get("sample_weight", np.ones(len(labelled.X)))
        weight = finite_numbers(weight, "sample_weight")  # without any class weights
        model, link, choice = train_with_parameter(self, samples, plan, weight)
        model.layout, model.needs_offset = layout, "offset" in labelled.fit_params
        warn_of_unlabelled(samples, model.preparations.__getitem__, model.used)
        self._after_fit(model, samples, link)
        self._record(choice)
        self._adopt(model)
        if not self.converged_:
            warn(
                f"The fit did not converge in max_iter={self.max_iter}. {_ADVICE[self.solver_]}",
                ConvergenceWarning,
            )
        return self

    def _training_set(
        self, X: Any, y: Any, fit_params: dict[str, Any]
    ) -> tuple[Samples, TrainingSet]:
        """The samples as they were given but aligned, and the same encoded."""
        by_id = isinstance(self.cv, Integral)
        labelled = inputs.gather(X, y, fit_params, self.views, sort_by_id=by_id)
        filling = self._absent_columns(labelled.X.names)
        return labelled, training_set(self._coded(labelled), self.preprocess, self.clip, filling)

    def _record(self, choice: Choice) -> None:
        """The attributes that describe the search. A blend is described by its heaviest member."""
        members = sorted(choice.members, key=lambda member: -member[0])
        weights, fits = np.array([w for w, _ in members]), [fit for _, fit in members]
        single = fits[0] if fits and choice.blend is None else None
        self.scoring_ = "deviance" if choice.deviance_stood_in else self._metric.name
        self.cv_results_, self.blend_ = choice.results, choice.blend
        self.rho_ = float(weights @ [fit.candidate.rho for fit in fits] / (weights.sum() or 1))
        self.alpha_, self.path_ = (single.alpha, single.path) if single else (None, None)
        self.history_ = pd.DataFrame(fits[0].history if fits else None)
        self.n_iter_ = len(self.history_)
        self.solver_ = "backfit" if any(fit.solver == "backfit" for fit in fits) else "direct"
        self.converged_ = all(fit.reason != "max_iter" for fit in fits)
        reason = fits[0].reason if fits else "converged"
        self.stop_reason_ = reason if self.converged_ else "max_iter"
        self.learners_ = {name: each for fit in fits[::-1] for name, each in fit.learners.items()}

    def _adopt(self, model: FittedModel) -> None:
        """The attributes that follow from the model."""
        self._model = model
        coef = {
            view: coef
            for view in model.encoders
            if (coef := model.coef(view)) is not None
            and isinstance(self.learners_.get(view), LinearLearner | None)
        }
        centres = {view: coef[view] @ model.preparations[view].mean for view in coef}
        for view in coef.keys() & self.learners_.keys():
            if (learner := self.learners_[view]) is not None:
                set_fit(learner, coef[view], -centres[view], learner.alpha_)
        self.coef_ = {view: outputs_last(each) for view, each in coef.items()}
        self.intercept_ = outputs_last(model.intercept[:, 0] - sum(centres.values()))
        self.feature_names_ = {view: each.features for view, each in model.encoders.items()}
        self.feature_scales_ = {view: model.preparations[view].scale for view in coef}

    @property
    def _metric(self) -> Metric:
        return metric(self.scoring, self.family_)

    def _absent_columns(self, views: list[str]) -> dict[str, str]:
        rules: dict[str, Any] = dict.fromkeys(views, self.absent_columns)
        if isinstance(self.absent_columns, Mapping):
            given = options.by_view("absent_columns", self.absent_columns, views)
            rules = dict.fromkeys(views, "error") | given
        choices = get_args(types.Filling)
        return {v: one_of("absent_columns", rule, choices) for v, rule in rules.items()}

    def _checked_table(self, X: Any, *, reset: bool) -> Any:
        """One table, with scikit-learn's checks and attributes. Named columns match by name."""
        table = one_table.checked_table(X)
        if not one_table.has_labels(table):
            validate_data(self, table, reset=reset, skip_check_array=True)
        elif reset:
            self.n_features_in_: int = table.shape[1]
            if all(isinstance(name, str) for name in getattr(table, "columns", [0])):
                self.feature_names_in_ = np.asarray(table.columns, dtype=object)
        return table

    def _as_views(self, X: Any) -> Views:
        check_is_fitted(self)
        encoders, layout = self._model.encoders, self._model.layout
        if not one_table.is_table(X):
            if isinstance(X, Mapping):
                inputs.refuse_series_as_rows(X, encoders)
            return X if isinstance(X, Views) else Views(X)
        table = self._checked_table(X, reset=False)
        if len(encoders) == 1 and self.views is None:
            layout = dict.fromkeys(encoders, np.arange(table.shape[1]))
        elif layout is None:
            raise InputError("The model was trained on a dict of views, so give X as one too.")
        else:
            layout = one_table.layout_as_trained(table, layout, encoders, self.n_features_in_)
        return one_table.split_table(table, layout)

    def _contributions(
        self, views: Views, *, check_shift: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        absent = self._absent_columns(self._model.views)
        return self._model.contributions(views, self.clip, absent, check_shift=check_shift)

    def _link(self, X: Any, offset: Any = None) -> np.ndarray:
        """The linear predictor, (outputs, samples)."""
        return self._link_and_present(X, offset)[0]

    def _link_and_present(self, X: Any, offset: Any) -> tuple[np.ndarray, np.ndarray]:
        """Also which samples have each view, as (views, samples)."""
        views = self._as_views(X)
        if offset is None and self._model.needs_offset:
            message = "The model was trained with an offset and none was given now, so 0 is used."
            warn(message)
        if offset is not None:
            offset = inputs.for_views(offset, views, "offset")
            offset = inputs.by_class(offset, getattr(self, "classes_", []))
        intercept = self._model.intercept
        known = intercept + offsets(offset, len(intercept), len(views))
        f, present = self._contributions(views)
        return f.sum(axis=0) + known, present

    def predict_views(self, X: types.Data) -> dict[str, np.ndarray]:
        """Each view's centred contribution to the linear predictor, and the joint learner's.

        Where a sample lacks a view (see `Views.present`), its contribution is inferred.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The new samples. Views and columns match by name, and a view may be left out.

        Returns
        -------
        dict of ndarray
            By view, and as `"joint"`: (samples,), or (samples, classes) for more than two classes.
        """
        # This also serves made-up rows, as for importance, which are no sample of a population.
        f, _ = self._contributions(self._as_views(X), check_shift=False)
        slots = {view: self._model.views.index(view) for view in self._model.encoders}
        if self.joint is not None or self._model.has_joint:
            slots[JOINT] = -1
        return {name: outputs_last(f[slot]) for name, slot in slots.items()}

    def _scored(self, X: Any, y: Any, sample_weight: Any, **more: Any) -> tuple[Samples, Any]:
        """For `score`: the samples aligned as in `fit`, and their weights."""
        samples = inputs.gather(self._as_views(X), y, {"sample_weight": sample_weight, **more})
        if sample_weight is None:
            return samples, None
        return samples, finite_numbers(samples.fit_params["sample_weight"], "sample_weight")

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to a file that `coopfit.load` opens, in this and later releases.

        A subclass is saved as the coopfit estimator that it derives from. A model with nothing to
        tune is cross-validated now, for its intervals.

        Parameters
        ----------
        path : str or path
            The file to write. See docs/model-files.md.
        """
        check_is_fitted(self)
        with suppress(InputError):  # folds that fail are no reason to lose the model
            self._model.errors()
        attributes = {name: getattr(self, name) for name in ATTRIBUTES if hasattr(self, name)}
        fitted = attributes, self._model, self.learners_, self.path_
        write(Saved(self._kind, option_values(self), *fitted), path)


def option_values(estimator: Cooperative) -> dict[str, Any]:
    """coopfit's own options, whichever a subclass adds or leaves out of its `__init__`."""
    own = next(cls for cls in type(estimator).__mro__ if "_kind" in vars(cls))
    return {option.name: getattr(estimator, option.name) for option in fields(own)}
