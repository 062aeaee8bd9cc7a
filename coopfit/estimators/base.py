"""What the three estimators share: the fit, its attributes, and the linear predictor."""

from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from dataclasses import fields, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from coopfit.errors import InputError
from coopfit.estimators import types
from coopfit.estimators.parameters import Parameters
from coopfit.model.explanation.reasons import explanation_of
from coopfit.model.file.document import Saved, write
from coopfit.model.model import Head, Model
from coopfit.model.path import LinearPath
from coopfit.model.predictor import NewDataRules, Prediction
from coopfit.model.recalibration import recalibrated
from coopfit.model.terms import JOINT
from coopfit.objective.objective import JOINT_SLOT, outputs_last
from coopfit.options import fillings_of, switch
from coopfit.samples.folds import draws_folds
from coopfit.samples.gather import (
    for_prediction,
    gather,
    is_indexed_by_row,
    is_one_value,
    new_views,
)
from coopfit.samples.samples import Samples, check_fit_params
from coopfit.views.views import Views
from coopfit.workers import one_thread


class Cooperative(Parameters):
    """scikit-learn's face of `train`. Every fitted attribute is read off its result."""

    # Without `groups`, inner folds would split a subject's samples without a word.
    __metadata_request__fit: ClassVar = {"groups": True}
    #: scikit-learn's tools work on clones, whose X and y they have paired by position.
    _is_clone = False
    #: What `fit` calls in the place of training by the estimator's own options. See `adapter`.
    _train: Callable[[Samples], Model] | None = None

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
    transforms_: dict[str, str]
    tuned_: dict[str, dict[str, Any]]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        tags.target_tags.required = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    def __sklearn_clone__(self) -> Self:
        clone = super().__sklearn_clone__()
        clone._is_clone = True
        return clone

    def _new_head(self) -> Head:
        """One that has the estimator's options, and has learned nothing."""
        raise NotImplementedError

    def fit(
        self,
        X: types.Data,
        y: types.Values,
        sample_weight: types.Values | None = None,
        groups: types.Values | None = None,
        offset: types.Values | None = None,
        unlabeled: types.Data | None = None,
        unlabeled_groups: types.Values | None = None,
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
        y : array-like
            The outcome. With sample IDs on both sides it is joined to X by ID, as are the other
            per-sample arguments. Arrays follow the order of y. A dict is read by sample ID, or as a
            table's columns.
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
            batch=batch,
            unlabeled_batch=unlabeled_batch,
        )

    def _fit(self, X: types.Data, y: types.Values, **fit_params: object) -> Self:
        self._forget_fit()
        samples = self._aligned(X, y, fit_params, by_position=self._paired_by_position(X))
        # Imported here, so that a model can be loaded and can predict without the search.
        from coopfit.estimators.fitting import trained

        self._adopt((self._train or partial(trained, self, self._new_head()))(samples))
        return self

    def _aligned(
        self,
        X: types.Data,
        y: types.Values | None,
        fit_params: Mapping[str, object],
        *,
        keep_order: bool = False,
        by_position: bool = False,
        subgroups: types.Values | None = None,
    ) -> Samples:
        """The arguments of `fit`. Rows are sorted by ID if the estimator draws its folds."""
        censored = self._new_head().censored
        check_fit_params(fit_params, censored=censored)
        sort_by_id = draws_folds(self.cv) and not keep_order
        return gather(
            X,
            y,
            fit_params,
            self.views,
            censored=censored,
            sort_by_id=sort_by_id,
            by_position=by_position,
            subgroups=subgroups,
        )

    def _paired_by_position(self, X: types.Data) -> bool:
        return self._is_clone and is_indexed_by_row(X)

    def _forget_fit(self) -> None:
        for name in list(vars(self)):
            if name.endswith("_") or name in ("_fitted", "_provenance"):
                delattr(self, name)

    def _adopt(self, model: Model, provenance: dict[str, Any] | None = None) -> None:
        """Become the face of a model. No fitted attribute is set anywhere else."""
        self._fitted = model
        self._provenance = provenance or {}
        predictor = model.predictor
        coef = predictor.coefficients()
        learned = {view: predictor.steps[view].blank for view in coef}
        centre = sum(coef[view] @ learned[view].mean for view in coef)
        self.family_ = model.head.family
        self.coef_ = {view: outputs_last(coef[view]) for view in coef}
        self.intercept_ = outputs_last(predictor.intercept[:, 0] - centre)
        self.feature_names_ = {view: each.features for view, each in predictor.codebooks.items()}
        self.feature_scales_ = {view: learned[view].scale for view in coef}
        if predictor.layout is not None:
            self.n_features_in_: int = predictor.layout.width
        if predictor.layout is not None and predictor.layout.names is not None:
            self.feature_names_in_ = predictor.layout.names
        summary = model.summary
        self.rho_ = summary.rho
        self.alpha_ = summary.alpha
        self.scoring_ = summary.scoring
        self.cv_results_ = summary.cv_results
        self.blend_ = summary.shown_blend
        self.solver_ = summary.solver
        self.history_ = summary.history
        self.n_iter_ = len(summary.history)
        self.converged_ = summary.converged
        self.stop_reason_ = summary.stop_reason
        self.learners_ = dict(summary.learners)
        self.path_ = summary.path
        self.transforms_ = dict(summary.transforms)
        self.tuned_ = deepcopy(summary.tuned)

    def _with_model(self, model: Model) -> Self:
        """A copy that predicts by another model."""
        made = copy(self)
        made._adopt(model, self._provenance)
        return made

    @property
    def _model(self) -> Model:
        """Under the rules for new data that are set now."""
        check_is_fitted(self)
        fillings = fillings_of(self.absent_columns, self._fitted.predictor.views)
        return self._fitted.with_rules(NewDataRules(switch("clip", self.clip), fillings))

    def _as_views(self, X: types.Data) -> Views:
        predictor = self._model.predictor
        named = {view: codebook.columns for view, codebook in predictor.codebooks.items()}
        return new_views(X, predictor.layout, named, type(self).__name__)

    def _new(self, X: types.Data, **per_sample: types.Values | None) -> Samples:
        """The arguments of a method that predicts."""
        views = self._as_views(X)
        n_outputs = len(self._fitted.predictor.intercept)
        return for_prediction(views, per_sample, getattr(self, "classes_", ()), n_outputs)

    def _predicted(self, X: types.Data, **per_sample: types.Values | None) -> Prediction:
        return self._model.predict(self._new(X, **per_sample))

    def predict(
        self, X: types.Data, offset: types.Values | None = None, batch: types.Values | None = None
    ) -> np.ndarray:
        raise NotImplementedError

    def predict_views(
        self, X: types.Data, batch: types.Values | None = None
    ) -> dict[str, np.ndarray]:
        """Each view's centred contribution to the linear predictor, and the joint learner's.

        Where a sample lacks a view (see `Views.present`), its contribution is inferred. With two
        classes they add to the log odds of `classes_[1]`, as `decision_function` does.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The new samples. Views and columns match by name, and a view may be left out.
        batch : array-like, default=None
            Each sample's batch, or one for all, for the views that are corrected for batches.

        Returns
        -------
        dict of ndarray
            By view, and as `"joint"`: (samples,), or (samples, classes) for more than two classes.
        """
        predictor = self._model.predictor
        f = predictor.contributions(predictor.designs(self._new(X, batch=batch)))
        slots = {view: predictor.views.index(view) for view in predictor.steps}
        if self.joint is not None or predictor.has_joint:
            slots[JOINT] = JOINT_SLOT
        return {name: outputs_last(f[slot]) for name, slot in slots.items()}

    def explain(
        self, X: types.Data, cls: object = None, batch: types.Values | None = None
    ) -> pd.DataFrame:
        """Each feature's part in each sample's linear predictor.

        The parts are exact for additive learners, and otherwise Shapley values. See
        docs/explanations.md.

        Parameters
        ----------
        X : dict, Views, MuData or table
            The samples. Views and columns match by name, and a view may be left out.
        cls : label, default=None
            The class whose score is explained. It is needed with more than two; of two, the
            default is the `positive` one.
        batch : array-like, default=None
            Each sample's batch, or one for all, for the views that are corrected for batches.

        Returns
        -------
        DataFrame
            A row for each sample and a column for each `(view, feature)`. A row's sum plus
            `attrs["constant"]` is the sample's linear predictor, without any offset. For a
            classifier that is the score of the class `attrs["class"]`: of two, its log odds.
        """
        model = self._model
        weights, label = model.head.direction(cls)
        samples = self._new(X, batch=batch)
        designs = model.predictor.checked_designs(samples)
        with one_thread():
            found = explanation_of(model.predictor, designs)
        parts = np.tensordot(weights, found.parts, 1)
        frame = pd.DataFrame(parts, index=samples.X.ids, columns=found.features)
        frame.attrs["constant"] = float(weights @ found.constant)
        if label is not None:
            frame.attrs["class"] = label
        return frame

    def recalibrate(self, X: types.Data, y: types.Values, **per_sample: types.Values) -> Self:
        """A copy of the model, with the intercept and the slope that suit other samples.

        Its intervals and sets, or its baseline hazard, rest on these samples alone. Its `coef_` and
        its linear `learners_` have the new slope. Other learners stay as they are, and the model
        multiplies their output by it. See docs/cohorts.md#recalibrating.

        Parameters
        ----------
        X : dict, Views, MuData or table
            Samples of the new cohort. Views and columns match by name, and a view may be left out.
        y : array-like
            Their outcome, which is joined to X as in `fit`.
        **per_sample : dict
            Their `sample_weight`, `groups`, `offset`, `batch` and, for survival, `strata`. The copy
            knows these batches from then on.

        Returns
        -------
        estimator
            The recalibrated copy. The model itself stays as it is.
        """
        model = self._model
        check_fit_params(per_sample, censored=model.head.censored, method="recalibrate")
        samples = self._scored(X, y, **per_sample)
        with one_thread():
            return self._with_model(recalibrated(model, samples, self._new_head()))

    def _scored(self, X: types.Data, y: types.Values, **per_sample: types.Values | None) -> Samples:
        """For `score`: the samples aligned as in `fit`."""
        views = self._as_views(X)
        by_position = self._paired_by_position(X)
        censored = self._fitted.head.censored
        common = {key: value for key, value in per_sample.items() if is_one_value(value)}
        own = {key: value for key, value in per_sample.items() if key not in common}
        samples = gather(views, y, own, censored=censored, by_position=by_position)
        return replace(samples, **self._new(samples.X, **common).keywords())

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to a file that `coopfit.load` opens, in this and later releases.

        A subclass is saved as the coopfit estimator that it derives from. A model with nothing to
        tune is cross-validated now, for its intervals.

        Parameters
        ----------
        path : str or path
            The file to write. See docs/model-files.md.
        """
        write(Saved(self._model, self._options_to_save(), self._provenance), path)

    def export(
        self, folder: str | PathLike[str], *, title: str | None = None, overwrite: bool = False
    ) -> None:
        """Write a model that is linear in its tables in forms that need no Python.

        They are `equation.csv` and `equation.html`, `predict.R`, `calculator.html`, and
        `cases.csv` to check them by. See docs/export.md, also for what they reveal of the samples.

        Parameters
        ----------
        folder : str or path
            Where to write. It is made if need be.
        title : str, default=None
            The heading of the pages, such as what is predicted and for whom.
        overwrite : bool, default=False
            Replace another export's files.
        """
        # Imported here, so that a model predicts without the library of templates.
        from coopfit.export import description
        from coopfit.export import folder as files

        model = self._model
        with one_thread():
            files.write(model, description.describe(model), Path(folder), title, overwrite)

    def _options_to_save(self) -> dict[str, Any]:
        """A subclass counts as the class that it derives from."""
        own = next(cls for cls in type(self).__mro__ if "_new_head" in vars(cls))
        names = (option.name for option in fields(own) if option.name != "observers")
        return {name: getattr(self, name) for name in names}


def model_of(estimator: Cooperative) -> Model:
    """For the layers above, which otherwise use only an estimator's public methods."""
    if not isinstance(estimator, Cooperative):
        raise InputError(
            f"This needs a fitted coopfit estimator, not a {type(estimator).__name__}. "
            "`coopfit.load` opens the model file of a run."
        )
    return estimator._model


def provenance_of(estimator: Cooperative) -> dict[str, Any]:
    """How the training files were read, if a run wrote the model's file."""
    return estimator._provenance
