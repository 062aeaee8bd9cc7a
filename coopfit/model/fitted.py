"""A fitted model: all that prediction needs, whichever solver found it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coopfit.backfit.terms import LearnerTerm, LinearTerm, Prepared, Term
from coopfit.data.encoding import Encoder
from coopfit.data.novelty import warn_of_shift, warn_of_wild
from coopfit.data.preparation import Preparation
from coopfit.data.ranks import normal_scores
from coopfit.data.training_set import Fold
from coopfit.data.views import Views, stored
from coopfit.errors import InputError, listed
from coopfit.model.out_of_fold import Deferred, OutOfFold
from coopfit.objective.absent import covariance, infer_absent
from coopfit.selection.candidates import Fit


@dataclass
class FittedModel:
    """Contributions are (views + 1, outputs, rows): the views by name, then the joint learner."""

    encoders: dict[str, Encoder]
    preparations: dict[str, Preparation]
    intercept: np.ndarray
    terms: list[Term]
    #: The covariance of the views' training contributions, from which absent ones are inferred.
    moments: np.ndarray
    #: Each view's columns, if X was one table.
    layout: dict[str, np.ndarray] | None = None
    needs_offset: bool = False
    #: How the training files were read, so that new ones are read alike.
    provenance: dict[str, Any] = field(default_factory=dict)
    #: Survival: the labels of the strata, if any.
    strata: list[str] | None = None
    #: Survival: per stratum, a row of event times over a row of log cumulative hazards.
    baselines: list[np.ndarray] = field(default_factory=list)
    #: Survival: whether the training times were durations, which are counted in days.
    in_days: bool = False
    #: The `parameter` of the outcome that it was fitted to.
    family_parameter: Any = None
    #: What intervals rest on. Survival models have none.
    out_of_fold: OutOfFold | Deferred | None = None

    @classmethod
    def of(
        cls, whole: Fold, null_intercept: np.ndarray, members: list[tuple[float, Fit]]
    ) -> tuple["FittedModel", np.ndarray]:
        """The weighted sum of some fits, and its link on the labelled training rows."""
        encoders, views = whole.samples.encoders, sorted(whole.samples.encoders)
        f = np.zeros((len(views) + 1, len(null_intercept), len(whole.train)))
        intercept, terms = null_intercept.copy(), []
        for weight, fit in members:
            f[[*map(views.index, fit.candidate.views), -1]] += weight * fit.f
            intercept += weight * (fit.intercept - null_intercept)
            terms += [term.times(weight) for term in fit.terms]
        preparations = {view: whole.preparation(view) for view in encoders}
        if len(intercept) > 1:  # the classes' raw intercepts sum to 0, as in glmnet
            linear = [term for term in terms if isinstance(term, LinearTerm) and term.slot]
            centres = sum(np.mean(term.coef @ preparations[term.view].mean) for term in linear)
            intercept -= intercept.mean() - centres
        present = whole.present(views, whole.train)
        moments = covariance(f, present, whole.samples.weight[whole.train])
        link = infer_absent(f, present, moments).sum(axis=0) + intercept
        model = cls(encoders, preparations, intercept, _merged(terms), moments)
        model.family_parameter = whole.samples.outcome.parameter
        return model, link[:, : len(whole.labelled)]

    @property
    def views(self) -> list[str]:
        return sorted(self.encoders)

    @property
    def has_joint(self) -> bool:
        return any(term.slot is None for term in self.terms)

    def errors(self) -> OutOfFold:
        """The out-of-fold predictions, made now if the search had no need of them."""
        if isinstance(self.out_of_fold, Deferred):
            self.out_of_fold = self.out_of_fold()
        if self.out_of_fold is None:
            raise InputError(
                "This model must be refitted to give intervals or sets: it holds no out-of-fold "
                "predictions. Files of coopfit 0.1 have none; nor has a model with nothing to "
                "tune, if it was pickled before it gave any or could not be cross-validated."
            )
        return self.out_of_fold

    def used(self, view: str) -> np.ndarray:
        """The view's features on which predictions may depend."""
        columns = [term.columns[view] for term in self.terms if view in term.columns]
        return np.unique(np.concatenate([[], *columns])).astype(int)

    def used_columns(self, view: str) -> set[str]:
        encoder, used = self.encoders[view], self.used(view)
        if len(used) and encoder.options.transform == "clr":
            return set(encoder.sources)
        return {encoder.sources[feature] for feature in used}

    def coef(self, view: str) -> np.ndarray | None:
        """(outputs, features) if the view's contribution is linear, else None."""
        own = [term for term in self.terms if term.slot == view]
        if any(isinstance(term, LearnerTerm) for term in own):
            return None
        coef = np.zeros((len(self.intercept), self.encoders[view].n_features))
        return sum((term.coef for term in own if isinstance(term, LinearTerm)), coef)

    def contributions(
        self, X: Views, clip: bool, absent_columns: dict[str, str], *, check_shift: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The contributions, and as (views, samples) which of them are not inferred."""
        data, views = self._prepared(X, clip, absent_columns), self.views
        for view in views if check_shift else ():
            if len(used := self.used(view)):
                warn_of_shift(self.encoders[view], self.preparations[view], data[view].matrix, used)
        present = np.array([data[view].matrix.present for view in views])
        f = np.zeros((len(views) + 1, len(self.intercept), len(X)))
        for term in self.terms:
            slot = -1 if term.slot is None else views.index(term.slot)
            rows = np.flatnonzero(present.any(axis=0) if term.slot is None else present[slot])
            if len(rows):
                f[slot][:, rows] += term.predict(data, rows)
        return infer_absent(f, present, self.moments), present

    def _prepared(self, X: Views, clip: bool, absent: dict[str, str]) -> dict[str, Prepared]:
        given, data, wild = stored(X), {}, []
        lacking = [view for view in self.encoders if view not in given]
        if lacking and (unknown := [view for view in given if view not in self.encoders]):
            raise InputError(
                f"X has the view {listed(unknown)}, which the model does not know, and lacks "
                f"{listed(lacking)}. Name the views as in training."
            )
        for view, encoder in self.encoders.items():
            matrix = encoder.nothing(len(X))
            if view in given and len(X):
                matrix = encoder.encode(given[view], absent[view], self.used_columns(view))
            learned, held = self.preparations[view], clip and encoder.can_clip
            if learned.knots is not None:
                matrix = normal_scores(encoder, matrix, learned.knots)
            data[view] = Prepared(encoder, matrix, learned, held)
            if held:
                columns = learned.wild(matrix.values, matrix.present, self.used(view))
                wild += [f"{view}: {encoder.features[column]}" for column in columns]
        warn_of_wild(wild)
        return data


def _merged(terms: list[Term]) -> list[Term]:
    """Linear terms of one view add up to one."""
    linear: dict[tuple[str | None, str], np.ndarray] = {}
    for term in terms:
        if isinstance(term, LinearTerm):
            linear[term.slot, term.view] = term.coef + linear.get((term.slot, term.view), 0)
    others = [term for term in terms if isinstance(term, LearnerTerm)]
    return [*(LinearTerm(*key, coef) for key, coef in linear.items()), *others]
