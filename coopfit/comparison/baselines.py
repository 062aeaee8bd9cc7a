"""The simpler methods that the user's model is compared with.

Each is that model with one thing taken away: some views, the agreement, the fitting of the views
together, or the order of its levels. All its other options stay, so none is credited to fusion.
"""

from dataclasses import replace
from itertools import chain
from typing import NamedTuple, cast

from coopfit.learners.linear import LinearLearner
from coopfit.model.heads.levels import LevelHead
from coopfit.samples.samples import Samples
from coopfit.scores.methods import Approach, Method
from coopfit.search.blending import blends
from coopfit.search.blending.ensemble import late_fusion
from coopfit.search.candidates import Candidate
from coopfit.search.search import Choice, Search
from coopfit.training.auto import components_of
from coopfit.training.grid import rho_grid
from coopfit.training.options import FitOptions
from coopfit.training.train import Fusion, cooperative, named_learners, selected
from coopfit.views.views import stored


class Setup(NamedTuple):
    """The arguments of `train` for one method, besides the samples."""

    options: FitOptions
    fusion: Fusion = cooperative


def baseline(options: FitOptions, method: Method) -> Setup:
    if method.approach is Approach.NULL:
        return Setup(replace(options, learners={}, head=options.head.for_null_model()))
    if method.approach is Approach.UNORDERED:
        return Setup(replace(options, head=cast(LevelHead, options.head).unordered()))
    if method.approach is Approach.LATE_FUSION:
        return Setup(options, _stacked)
    if method.approach is Approach.REFERENCE:  # its learners as they are, and nothing besides
        select = "min" if options.select == "blend" else options.select
        alone = replace(options.with_views(method.kept), max_features=None)
        return Setup(replace(alone, rhos=(0.0,), paired={}, joint=None, select=select))
    if method.approach is Approach.EARLY_FUSION:
        no_agreement = replace(options, rhos=(0.0,), paired={})
        return Setup(no_agreement, cooperative if _reads_all_columns(options) else _side_by_side)
    return Setup(options.with_views(method.views(list(options.learners))))


def why_not(options: FitOptions, method: Method, samples: Samples) -> str | None:
    """The reason why a baseline cannot apply, if it cannot."""
    if method.approach is Approach.UNORDERED:
        if not isinstance(options.head, LevelHead):
            return "the outcome has no `levels`"
        return "it cannot share the ordinal model's offset" if samples.offset is not None else None
    X = samples.X
    if method.approach is not Approach.NULL and len(X.names) == 1:
        return "there is only one view"
    if method.approach is Approach.EARLY_FUSION:
        for name, view in stored(X).items():
            if options.view_kind(name, view.shape) != "table":
                return f"view {name!r} is an image or a series, which cannot be joined to a table"
    return None


def _stacked(options: FitOptions, search: Search) -> Choice:
    """Late fusion: stack the candidates that the model has on each view alone.

    Each is taken at its best alpha or number of sweeps. Absent views are inferred while stacking.
    """
    members = [single_view_members(options, search, view) for view in options.learners]
    return late_fusion(search, [*chain.from_iterable(members)], options.deadline)


def single_view_members(options: FitOptions, search: Search, view: str) -> list[Candidate]:
    alone = options.with_views([view])
    if alone.is_auto:
        own = [*chain.from_iterable(components_of(alone, search))]
    else:
        own = rho_grid(alone, named_learners(alone), search)
        own += blends.counterparts(own) if options.select == "blend" else []
    return [replace(each, variant=f"only {view}") for each in own]


def _reads_all_columns(options: FitOptions) -> bool:
    """Whether the model at rho = 0 is one of all columns: it is linear, or has a joint learner."""
    has_joint = options.joint is not None or options.is_auto
    return has_joint or all(isinstance(each, LinearLearner) for each in options.learners.values())


def _side_by_side(options: FitOptions, search: Search) -> Choice:
    """Early fusion by one learner on all columns. Each of the views' learners is a candidate."""
    learners = named_learners(options)
    linear = {view: each for view, each in learners.items() if isinstance(each, LinearLearner)}
    distinct = {repr(each): each for view, each in learners.items() if view not in linear}
    candidates = [
        Candidate("early fusion", {}, each, tuple(learners), variant=type(each).__name__)
        for each in distinct.values()
    ]
    if linear:
        # The linear views keep their learners, and the others borrow their kind of penalty.
        ratios = [each.l1_ratio for each in linear.values() if each.alpha is None]
        borrowed = LinearLearner(l1_ratio=max(ratios, default=1.0))
        all_linear = {view: linear.get(view, borrowed) for view in learners}
        candidates.append(Candidate("early fusion", all_linear, variant="linear"))
    return selected(options, search, candidates)
