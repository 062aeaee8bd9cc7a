"""The search that some options describe, and its grid of candidates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from coopfit.errors import InputError, did_you_mean, listed
from coopfit.learners.protocols import Learner
from coopfit.model.terms import JOINT
from coopfit.objective.families import family_of
from coopfit.objective.metrics import metric
from coopfit.objective.objective import AgreementOptions
from coopfit.options import ViewPair
from coopfit.preprocessing.steps.encode import Codebook
from coopfit.preprocessing.training_set import TrainingSet
from coopfit.samples.folds import outcome_folds
from coopfit.search.candidates import COOPERATIVE, Candidate, Settings
from coopfit.search.progress import Progress
from coopfit.search.search import Search
from coopfit.search.strategy import FullGrid, PrunedGrid, Strategy
from coopfit.training.options import FitOptions

_PAPER_RHOS = (0, 0.2, 0.4, 0.6, 0.8, 1, 3, 5, 9)
_BACKFIT_RHOS = (0, 0.2, 0.5, 1, 3, 9)  # fewer, since each is a fit of its own
# The joint learner's weight, rho / (1 - rho), does not scale with the loss. So nor do these, which
# take its grid on to 1.
_JOINT_RHOS = (0.6, 1.0)


def search_of(options: FitOptions, samples: TrainingSet, progress: Progress) -> Search:
    settings = Settings(
        agreement_of(samples.codebooks, options.pair_weights, options.paired, options.rho_paired),
        tol=options.tol,
        max_iter=options.max_iter,
        seed=options.seed,
        solver=options.solver,
        rule="1se" if options.select == "1se" and not options.is_auto else "min",
        adaptive=options.adaptive,
        n_jobs=options.n_jobs,
        callback=options.callback,
        shared=options.shared,
    )
    outcome = samples.outcome
    scoring = metric(options.scoring, outcome.family)
    by_deviance = scoring.name in ("deviance", family_of(outcome).deviance)
    # Adaptive penalties may do best at another rho, and other metrics are too rough to bound.
    strategy: Strategy = FullGrid()
    # A blend of kinds needs no full path of alphas, and with one rho there is none to leave out.
    is_ours = options.rhos is None or (options.is_auto and len(options.rhos) == 1)
    if is_ours and by_deviance and not options.adaptive:
        strategy = PrunedGrid()
    split = partial(outcome_folds, options.cv, outcome, samples.groups, options.seed)
    return Search(samples, split, None if by_deviance else scoring, settings, strategy, progress)


def agreement_of(
    codebooks: Mapping[str, Codebook],
    pair_weights: Mapping[ViewPair, float],
    paired: Mapping[ViewPair, np.ndarray],
    rho_paired: float,
) -> AgreementOptions:
    weights = {frozenset(pair): weight for pair, weight in pair_weights.items()}
    places = {
        (a, b): np.c_[_places(codebooks[a], names[:, 0]), _places(codebooks[b], names[:, 1])]
        for (a, b), names in paired.items()
    }
    return AgreementOptions(weights, places, rho_paired)


def _places(view: Codebook, names: np.ndarray) -> np.ndarray:
    if not all(encoder.frozen for encoder in view.encoders):
        raise InputError(
            f"`paired`: the columns of view {view.name!r} are learned anew in each fold, so they "
            "cannot be paired. Give it an encoder that learns nothing, or remove the pairs."
        )
    known = {name: place for place, name in enumerate(view.features)}
    if unknown := [name for name in names if str(name) not in known]:
        raise InputError(
            f"`paired`: view {view.name!r} has no column {unknown[0]!r}. "
            f"{did_you_mean(unknown[0], known)}"
        )
    return np.array([known[str(name)] for name in names], dtype=int)


def rho_grid(
    options: FitOptions,
    learners: Mapping[str, Learner],
    search: Search,
    automatic: Sequence[float] | None = None,
) -> list[Candidate]:
    """A candidate of these learners for each rho.

    The automatic grid is the solver's usual one unless another is given. It is multiplied by the
    null model's curvature, since the same rho bites harder on a flatter loss.
    """
    candidate = Candidate(COOPERATIVE, learners, options.joint, tuple(learners))
    _check(candidate, options)
    if options.rhos is not None:
        grid = [replace(candidate, rho=rho, grid_point=rho) for rho in options.rhos]
    else:
        is_usual = automatic is None
        if automatic is None:
            automatic = _PAPER_RHOS if search.is_direct(candidate) else _BACKFIT_RHOS
        curvature = search.direct.null.curvature
        if options.joint is not None:  # rho must not pass 1
            automatic = [point for point in automatic if point <= 1]
            curvature = min(curvature, 1)
        grid = [
            replace(candidate, rho=float(f"{point * curvature:.3g}"), grid_point=point)
            for point in automatic
        ]
        if options.joint is not None and is_usual:
            further = [rho for rho in _JOINT_RHOS if rho > grid[-1].rho]
            grid += [replace(candidate, rho=rho, grid_point=1 + rho) for rho in further]
    if len(learners) == 1 and options.joint is None:
        return grid[:1]  # there is nothing to agree with
    return grid


def _check(candidate: Candidate, options: FitOptions) -> None:
    linear = candidate.linear_learners
    flexible = [view for view in candidate.views if view not in linear]
    if candidate.joint is not None and JOINT in candidate.views:
        raise InputError(f"A view named {JOINT!r} would clash with the joint learner. Rename it.")
    if options.solver == "direct" and not candidate.linear:
        cause = f"view {listed(flexible)} is not linear" if flexible else "there is a joint learner"
        raise InputError(f"solver='direct' cannot be used: {cause}. Use solver='auto'.")
    grouped = [view for view, learner in linear.items() if learner.grouped]
    for view in (view for pair in options.paired for view in pair):
        if view in flexible or view in grouped:
            raise InputError(
                f"`paired` ties single coefficients, so view {view!r} needs a linear learner "
                "other than the group lasso."
            )
    if candidate.joint is not None and options.rhos and max(options.rhos) > 1:
        raise InputError(
            f"rho={max(options.rhos):g} cannot be used with a joint learner: past 1 the objective "
            "has no minimum. Keep rho within [0, 1], or leave `joint` out."
        )
