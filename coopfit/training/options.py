"""`FitOptions`: all that decides a fit besides the samples, checked and frozen."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self, TypeVar

import numpy as np

from coopfit import plugins
from coopfit.encoders.bound import BoundEncoder
from coopfit.learners.adapters import LearnerOrRecipe, declares_ordered_columns
from coopfit.learners.protocols import Learner
from coopfit.learners.recipe import Recipe
from coopfit.model.model import Head, SolverName
from coopfit.model.terms import JOINT
from coopfit.objective.metrics import Scoring
from coopfit.options import Filling, ViewPair
from coopfit.preprocessing.options import Preprocessing
from coopfit.samples.folds import Folds
from coopfit.search.candidates import Callback, ChoiceRule
from coopfit.search.observers import Audience
from coopfit.search.progress import Deadline
from coopfit.solvers.backfit.shared_work import SharedWork
from coopfit.training.encoders import ViewEncoders
from coopfit.tuning import Setting
from coopfit.views.view import ViewKind, kind_of

Entry = TypeVar("Entry")


@dataclass(frozen=True, kw_only=True, eq=False)
class FitOptions:
    """An estimator's options for one set of views. Most are as its docstring describes them.

    A variant of a model, such as a baseline, is `dataclasses.replace` of these.

    Attributes:
        learners: for the views that take part, sorted by name. Without any, the model is the null
            model.
        rhos: None is the automatic grid.
        paired: for a pair of views, the names of their paired columns as (pairs, 2).
        encoders: for the views of images, text or series.
        tuned: by view, and for the joint learner: the settings of a learner with tuned options.
            The first one's learner is that in `learners` or `joint`.
        audience: the observers.
        only: by view, flags for the only encoded features that its learner is given.
        shared: the work of other fits to the same samples and outcome, which changes no result.
        deadline: when the `time_limit` of a fit that has begun runs out.
    """

    head: Head
    learners: Mapping[str, LearnerOrRecipe]
    joint: Learner | None
    rhos: tuple[float, ...] | None
    select: ChoiceRule | Literal["blend"]
    solver: SolverName | Literal["auto"]
    cv: Folds
    scoring: Scoring | None
    adaptive: bool
    max_features: int | None
    pair_weights: Mapping[ViewPair, float]
    paired: Mapping[ViewPair, np.ndarray]
    rho_paired: float
    preprocess: Mapping[str, Preprocessing]
    encoders: Mapping[str, ViewEncoders]
    clip: bool
    absent_columns: Mapping[str, Filling]
    tol: float
    max_iter: int
    callback: Callback | None
    n_jobs: int | None
    seed: int
    verbose: bool
    tuned: Mapping[str, list[Setting]] = field(default_factory=dict)
    audience: Audience = field(default_factory=Audience)
    only: Mapping[str, np.ndarray] = field(default_factory=dict)
    shared: SharedWork | None = None
    deadline: Deadline = field(default_factory=Deadline)

    @property
    def is_auto(self) -> bool:
        """Whether a recipe chooses the learners of any view."""
        return any(isinstance(each, Recipe) for each in self.learners.values())

    @property
    def grids(self) -> dict[str, list[Setting]]:
        """Those of the `tuned` learners that a baseline has not replaced or left out."""
        current = {JOINT: self.joint, **self.learners}
        return {at: grid for at, grid in self.tuned.items() if current.get(at) is grid[0].learner}

    def without_recipes(self) -> Self:
        """With the default learner in the place of each recipe."""
        learners = {
            view: plugins.learner(plugins.DEFAULT_LEARNER) if isinstance(each, Recipe) else each
            for view, each in self.learners.items()
        }
        return replace(self, learners=learners)

    def with_clock_started(self) -> Self:
        """With the deadline of the least `time_limit` that any view's recipe has."""
        recipes = [each for each in self.learners.values() if isinstance(each, Recipe)]
        limits = [getattr(recipe, "time_limit", None) or np.inf for recipe in recipes]
        if np.isinf(seconds := min(limits, default=np.inf)):
            return self
        # What a fit has time for is its own.
        return replace(self, deadline=Deadline.after(seconds), shared=None)

    @property
    def bound_encoders(self) -> dict[str, list[BoundEncoder]]:
        """The encoders of each view that needs some and takes part."""
        used = [view for view in self.encoders if view in self.learners]
        return {view: self.encoders[view].for_learner(self.learners[view]) for view in used}

    def view_kind(self, view: str, shape: tuple[int, ...]) -> ViewKind:
        """The kind of a view as its learner reads it: a row of ordered columns is a series."""
        if view in self.encoders:  # whatever they give can be laid out as a row of columns
            shape = (1,)
        return kind_of(shape, ordered=declares_ordered_columns(self.learners[view]))

    def with_views(self, views: Collection[str]) -> Self:
        """Without any entry that names another view than these."""

        def own(by_view: Mapping[str, Entry]) -> dict[str, Entry]:
            return {view: entry for view, entry in by_view.items() if view in views}

        def between(by_pair: Mapping[ViewPair, Entry]) -> dict[ViewPair, Entry]:
            return {pair: entry for pair, entry in by_pair.items() if set(pair) <= set(views)}

        return replace(
            self,
            learners=own(self.learners),
            preprocess=own(self.preprocess),
            encoders=own(self.encoders),
            absent_columns=own(self.absent_columns),
            only=own(self.only),
            pair_weights=between(self.pair_weights),
            paired=between(self.paired),
        )
