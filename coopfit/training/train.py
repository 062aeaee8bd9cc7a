"""`train`: the one way from options and samples to a model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from coopfit.errors import warn
from coopfit.learners.linear import LinearLearner, penalty_of, warn_of_group_options
from coopfit.learners.protocols import Learner
from coopfit.learners.recipe import Recipe
from coopfit.model.model import Model, naming_part
from coopfit.objective.censored import refuse_late_entry
from coopfit.objective.families import family_of
from coopfit.objective.metrics import metric
from coopfit.preprocessing.novelty import warn_of_unlabelled
from coopfit.preprocessing.training_set import TrainingSet
from coopfit.samples.censoring import censoring_doubts
from coopfit.samples.folds import draws_folds, outcome_folds
from coopfit.samples.leakage import leaks
from coopfit.samples.samples import Samples
from coopfit.search.blending import blends
from coopfit.search.blending.ensemble import ensemble
from coopfit.search.candidates import Candidate
from coopfit.search.direct.separation import warn_of_separation
from coopfit.search.progress import progress_bar
from coopfit.search.search import Choice, Search
from coopfit.solvers.backfit.shared_work import SharedWork
from coopfit.training.assembly import Assembled, assembled
from coopfit.training.auto import components_of
from coopfit.training.grid import rho_grid, search_of
from coopfit.training.memory import refuse_if_too_large
from coopfit.training.option_search import tuned
from coopfit.training.options import FitOptions
from coopfit.training.panel import warn_of_further_columns, within_limit
from coopfit.training.transform_choice import chosen_transforms
from coopfit.training.warnings import warn_of_batches, warn_of_unsuited_offset
from coopfit.workers import one_thread

#: A way to fuse the views: it says which candidates the search is given.
Fusion = Callable[[FitOptions, Search], Choice]

# A family's parameter and the model are fitted alternately: at most so often, and until the
# parameter changes by this share. Out-of-fold errors cost a search each, and are no more exact.
_IN_SAMPLE_ROUNDS = 100
_IN_SAMPLE_TOL = 1e-8
_OUT_OF_FOLD_ROUNDS = 3
_OUT_OF_FOLD_TOL = 0.1
_ADVICE = {
    "direct": "Some features may separate the outcome. Make sure that none gives it away, and "
    "give any unpenalised ones a small penalty.",
    "backfit": "Raise max_iter or tol, lower rho, or give the learners larger steps; "
    "`history_` shows how the sweeps went.",
}


def cooperative(options: FitOptions, search: Search) -> Choice:
    if not options.learners:
        return search.choose([])
    if options.is_auto:
        return ensemble(search, components_of(options, search), options.deadline)
    return selected(options, search, rho_grid(options, named_learners(options), search))


def selected(options: FitOptions, search: Search, candidates: list[Candidate]) -> Choice:
    """The model that `select` takes from these candidates."""
    if options.select == "blend":
        return blends.blend(search, candidates)
    return search.choose(candidates)


def named_learners(options: FitOptions) -> dict[str, Learner]:
    """Those that are not left to a recipe."""
    return {v: each for v, each in options.learners.items() if not isinstance(each, Recipe)}


def train(options: FitOptions, samples: Samples, fusion: Fusion = cooperative) -> Model:
    """Choose the settings by cross-validation, and fit to all samples."""
    options = replace(options, audience=options.audience.anew())
    if options.grids and options.shared is None:  # so that the best setting is not tried twice
        options = replace(options, shared=SharedWork())
    options = options.with_clock_started()
    head = options.head.knowing(samples)
    parts = head.parts(samples)
    if len(parts) > 1 and not draws_folds(options.cv):  # a splitter may shuffle anew each time
        folds = outcome_folds(options.cv, head.outcome(samples), samples.groups, options.seed)
        options = replace(options, cv=folds)
    models = []
    for done, part in enumerate(parts):
        own = replace(options, head=part, deadline=options.deadline.part(1 / (len(parts) - done)))
        if len(parts) > 1:
            own = replace(own, audience=own.audience.about(cause=part.part_label))
        with naming_part("fitting", part, len(parts)):
            models.append(_one_model(own, samples, fusion))
    return models[0].beside(models[1:])


def _one_model(options: FitOptions, samples: Samples, fusion: Fusion) -> Model:
    encoded = training_set(options, samples)
    if has_open_parameter(encoded):
        model = _with_parameter(options, samples, encoded, fusion)
    else:
        model, _ = _fitted(options, samples, encoded, fusion)
    if options.max_features is not None:
        warn_of_further_columns(model.predictor)
    if not model.summary.converged:
        advice = _ADVICE[model.summary.solver]
        message = f"The fit did not converge (max_iter={options.max_iter}). {advice}"
        warn(message, ConvergenceWarning)
    return model


def training_set(options: FitOptions, samples: Samples) -> TrainingSet:
    """Code the outcome and encode the views, say what is amiss, and choose any transforms."""
    refuse_if_too_large(options, samples.X)
    coded = options.head.knowing(samples).for_training(samples)
    scoring = metric(options.scoring, coded.outcome.family)
    if scoring.needs_common_entry:
        refuse_late_entry(coded.outcome, f"scoring={scoring.name!r}")
    encoded = TrainingSet.of(
        coded, options.preprocess, options.absent_columns, options.bound_encoders
    )
    check_outcome(coded)
    warn_of_unsuited_offset(encoded)
    warn_of_batches(encoded)
    for view, learner in options.learners.items():
        if isinstance(learner, LinearLearner):
            warn_of_group_options(learner, encoded.codebooks[view])
    encoded = replace(encoded, clip=options.clip, only=options.only)
    on_trial = encoded
    if has_open_parameter(encoded):
        on_trial = with_parameter(encoded, null_parameter(samples, encoded))
    with one_thread():
        return encoded.choosing(chosen_transforms(options, on_trial))


def check_outcome(samples: Samples) -> None:
    """Raise if nothing can be learned from the outcome, and warn if a view gives it away."""
    outcome = samples.outcome.take(np.flatnonzero(samples.weight))
    family_of(outcome).require_information(outcome)
    is_survival = family_of(outcome).censored
    for leak in leaks(samples.X, samples.y, samples.outcome.ended if is_survival else None):
        warn(str(leak))
    if is_survival:
        for doubt in censoring_doubts(outcome.values, outcome.ended, outcome.start is not None):
            warn(doubt)


def has_open_parameter(samples: TrainingSet) -> bool:
    """Whether the family has a parameter, such as Huber's delta, that is still to be estimated."""
    return family_of(samples.outcome).parameter is not None and samples.outcome.parameter is None


def with_parameter(samples: TrainingSet, value: float) -> TrainingSet:
    return replace(samples, outcome=replace(samples.outcome, parameter=value))


def null_parameter(samples: Samples, encoded: TrainingSet) -> float:
    """The family's parameter, estimated without any view."""
    parameter = family_of(encoded.outcome).parameter
    assert parameter is not None
    rows = np.flatnonzero(samples.weight)
    y = encoded.outcome.values[rows]
    weight = samples.weight[rows]
    return parameter.estimate(y, parameter.null_link(y, encoded.offset[0, rows], weight), weight)


def _fitted(
    options: FitOptions, samples: Samples, encoded: TrainingSet, fusion: Fusion
) -> Assembled:
    with one_thread(), progress_bar(options.verbose, options.audience) as progress:
        search = within_limit(options, search_of(options, encoded, progress))
        choice = tuned(options, search, fusion)
        used = {view for _, fit in choice.members for view in fit.candidate.views}
        learners = {v: each for v, each in named_learners(options).items() if v in used}
        what = "the outcome" if encoded.outcome.cause is None else options.head.part_name
        warn_of_separation(search.direct, learners, what)
        made = assembled(options, samples, search, choice)
    if len(search.whole.unlabelled):
        predictor = made.model.predictor
        warn_of_unlabelled(search.whole, {view: predictor.used(view) for view in predictor.views})
    return made


def _with_parameter(
    options: FitOptions, samples: Samples, encoded: TrainingSet, fusion: Fusion
) -> Model:
    """Estimate the family's parameter together with the model."""
    parameter = family_of(encoded.outcome).parameter
    assert parameter is not None
    rows = np.flatnonzero(samples.weight)
    y = encoded.outcome.values[rows]
    weight = samples.weight[rows]
    # Only a small model without a penalty leaves training residuals that are fit to judge by.
    in_sample = _is_unpenalised(options, encoded) and 2 * encoded.width <= len(rows)
    rounds = _IN_SAMPLE_ROUNDS if in_sample else _OUT_OF_FOLD_ROUNDS
    tol = _IN_SAMPLE_TOL if in_sample else _OUT_OF_FOLD_TOL
    value = null_parameter(samples, encoded)
    for remaining in reversed(range(rounds)):
        used = value
        in_turn = replace(options, deadline=options.deadline.part(1 / (remaining + 1)))
        model, link = _fitted(in_turn, samples, with_parameter(encoded, used), fusion)
        if in_sample:
            value = parameter.estimate(y, link[0], weight)
        elif remaining:
            errors = model.head.held_out()
            link = errors.link(model.predictor.covariance)
            value = parameter.estimate(errors.y, link[0], errors.weight)
        if abs(np.log(value / used)) <= tol:
            break
    return model


def _is_unpenalised(options: FitOptions, samples: TrainingSet) -> bool:
    return options.joint is None and all(
        isinstance(each, LinearLearner) and not penalty_of(each, samples.codebooks[v]).factor.any()
        for v, each in options.learners.items()
    )
