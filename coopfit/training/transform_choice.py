"""`transform: auto`: the inner folds choose each view's. docs/transforms.md has an outline."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit import plugins
from coopfit.learners.linear import LinearLearner
from coopfit.objective.families import family_of
from coopfit.preprocessing.matrix import tiles
from coopfit.preprocessing.options import Transform
from coopfit.preprocessing.steps.skewed import units_of
from coopfit.preprocessing.tails import tails
from coopfit.preprocessing.training_set import TrainingSet
from coopfit.preprocessing.transforms import columns_taking, features_of
from coopfit.search.candidates import SINGLE_VIEW, Candidate
from coopfit.search.progress import Progress
from coopfit.training.grid import search_of
from coopfit.training.options import FitOptions

#: From the plainest on: what each must gain, in deviance. A useless feature gains about 1.
_PRICES: dict[Transform, float] = {"none": 0.0, "log_skewed": 0.5, "rank": 1.0}
_LEAST_SIGNAL = 2.0  # over the null model: a view that tells less gives no ground for a choice
_MOST_LEVELS = 5  # genotypes and calls of copy number have no tails, however rare a level is


def chosen_transforms(options: FitOptions, samples: TrainingSet) -> dict[str, Transform]:
    """For each view that takes part, and asks for `auto`."""
    chosen = {}
    for view in options.learners:
        if columns := columns_taking("auto", samples.preprocess[view], samples.codebooks[view]):
            chosen[view] = _best(options, samples, view, _offered(samples, view, columns))
    return chosen


def _offered(samples: TrainingSet, view: str, columns: list[str]) -> list[Transform]:
    """The transforms that are worth a trial: none but the plain one, unless a column has a tail."""
    whole = samples.fold()
    values = whole.design(view).matrix.values
    rows = whole.labelled[samples.matrices[view].present[whole.labelled]]
    taken = features_of(columns, samples.codebooks[view])
    parts = partial(tiles, values, rows, taken)
    offered: list[Transform] = ["none"]
    if _has_few_levels(parts()) or not any(tails(part).any() for part in parts()):
        return offered
    if any(units_of(part).any() for part in parts()):
        offered.append("log_skewed")
    if not sparse.issparse(values):  # ranks would make it dense
        offered.append("rank")
    return offered


def _has_few_levels(parts: Iterable[np.ndarray]) -> bool:
    levels: set[float] = set()
    for part in parts:
        levels.update(pd.unique(part[~np.isnan(part)])[: _MOST_LEVELS + 1])
        if len(levels) > _MOST_LEVELS:
            return False
    return True


def _best(
    options: FitOptions, samples: TrainingSet, view: str, offered: list[Transform]
) -> Transform:
    """By the total out-of-fold deviance of a linear fit to the view alone, and by their prices."""
    if len(offered) == 1:
        return offered[0]
    learner = options.learners[view]
    if not isinstance(learner, LinearLearner):
        learner = plugins.learner(plugins.DEFAULT_LEARNER)
    alone = Candidate(SINGLE_VIEW, {view: learner})
    plain = replace(options, solver="direct", scoring=None, rhos=None, adaptive=False)
    deviances = []
    for transform in offered:
        search = search_of(plain, samples.choosing({view: transform}), Progress())
        [curve] = search.members([alone])
        deviances.append(curve.deviance.mean[curve.best])
    of_null = curve.shares @ [scorer.deviance(scorer.null_link) for scorer in search.folds.scorers]
    errors = np.array([of_null, *deviances])
    if family_of(samples.outcome).loss.has_dispersion:  # deviances count in units of the noise
        errors = np.log(np.maximum(errors, np.finfo(float).tiny))
    gains = search.whole.n_subjects * (errors[0] - errors[1:])
    if gains.max() < _LEAST_SIGNAL:
        return "none"
    prices = [_PRICES[transform] for transform in offered]
    return offered[np.argmax(gains - prices)]
