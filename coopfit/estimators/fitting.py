"""From an estimator's options to those of training. Only a fit imports this module."""

from collections.abc import Iterator
from copy import deepcopy

import numpy as np

from coopfit.errors import InputError, one_of
from coopfit.estimators import types
from coopfit.estimators.parameters import Parameters
from coopfit.learners.adapters import grids_of, joint_grid
from coopfit.model.model import Head, Model
from coopfit.model.terms import JOINT
from coopfit.objective.penalty import strengths
from coopfit.options import (
    by_view,
    count_of,
    fillings_of,
    one_strength,
    pair_weights_of,
    paired_of,
    seed_of,
    switch,
    workers_of,
)
from coopfit.preprocessing.options import Preprocessing
from coopfit.samples.folds import Folds
from coopfit.samples.samples import Samples
from coopfit.search.observers import Audience
from coopfit.training.encoders import encoders_of
from coopfit.training.options import FitOptions
from coopfit.training.panel import require_linear
from coopfit.training.train import train
from coopfit.views.views import Views


def resolved(given: Parameters, head: Head, X: Views) -> FitOptions:
    """Check the options against the views, and put each in one form."""
    views = X.names
    seed = seed_of(given.random_state)
    if given.callback is not None and not callable(given.callback):
        raise InputError("`callback` must be a function that takes one row of the history.")
    preprocess = by_view("preprocess", given.preprocess, views)
    grids = grids_of(given.learners, views)
    of_joint = joint_grid(given.joint)
    every_grid = {JOINT: of_joint, **grids}
    options = FitOptions(
        head=head,
        learners={view: grid[0].learner for view, grid in grids.items()},
        joint=of_joint[0].learner if of_joint else None,
        tuned={at: grid for at, grid in every_grid.items() if grid and grid[0].values},
        audience=Audience.of(given.observers),
        rhos=_rhos(given.rho),
        select=one_of("select", given.select, ("min", "1se", "blend")),
        solver=one_of("solver", given.solver, ("auto", "direct", "backfit")),
        cv=_own_folds(given.cv),
        scoring=given.scoring,
        adaptive=switch("adaptive", given.adaptive),
        max_features=_limit(given.max_features),
        pair_weights=pair_weights_of(given.pair_weights, views),
        paired=paired_of(given.paired, views),
        rho_paired=one_strength(given.rho_paired, "rho_paired"),
        preprocess={view: Preprocessing.of(view, preprocess.get(view)) for view in views},
        encoders=encoders_of(given.encoders, X, seed),
        clip=switch("clip", given.clip),
        absent_columns=fillings_of(given.absent_columns, views),
        tol=one_strength(given.tol, "tol"),
        max_iter=count_of("max_iter", given.max_iter),
        callback=given.callback,
        n_jobs=workers_of(given.n_jobs),
        seed=seed,
        verbose=bool(given.verbose),
    )
    require_linear(options)
    return options


def _rhos(rho: types.Numbers | str) -> tuple[float, ...] | None:
    if isinstance(rho, str):
        one_of("rho", rho, ["auto"])
        return None
    return tuple(np.unique(strengths(rho, "rho")).tolist())


def _limit(max_features: object) -> int | None:
    return None if max_features is None else count_of("max_features", max_features)


def _own_folds(cv: Folds) -> Folds:
    """A list of folds is copied, since the model may not read it until later."""
    return deepcopy(list(cv)) if isinstance(cv, Iterator | list | tuple) else cv


def trained(given: Parameters, head: Head, samples: Samples) -> Model:
    return train(resolved(given, head, samples.X), samples)
