"""`learners="auto"`: a model of each component from its grid of rhos, and their weighted sum.

docs/tuning.md#the-automatic-ensemble has the method.
"""

import math
import time
from dataclasses import dataclass, field, replace
from functools import partial

from joblib import effective_n_jobs
from sklearn.exceptions import ConvergenceWarning

from coopfit.errors import listed, warn
from coopfit.objective.families import family_of
from coopfit.search.blending.blends import anchors, single_views
from coopfit.search.blending.stacking import (
    CHANCE_GAIN,
    Members,
    Stack,
    anchored_weights,
    stacked_gain,
    stacked_weights,
    weights_over_components,
)
from coopfit.search.candidates import Candidate, CandidateFit
from coopfit.search.curves import Curve, best_point
from coopfit.search.progress import Deadline, OutOfTime
from coopfit.search.search import Choice, Search

# On fewer samples the components' weights stay nearly equal, whatever one fold says.
_FEWEST_TO_JUDGE_BY_ONE_FOLD = 2000
# In that fold's total deviance: a component is stopped if it lies so far behind the earlier ones,
# and adds no more to them than a useless feature would.
_FAR_BEHIND = 20.0
_USELESS_GAIN = 1.0
_NEARLY_PERFECT = 0.02  # of the null deviance
_TIME_FOR_FITS = 0.9  # of a time limit; the rest is for the weights, and for a step under way


@dataclass(frozen=True)
class _ComponentModel:
    """The curves tried, the weights of those that make up the model, and any fits made so far."""

    tried: list[Curve]
    members: Members
    fits: dict[Curve, CandidateFit] = field(default_factory=dict)


def ensemble(search: Search, components: list[list[Candidate]], deadline: Deadline) -> Choice:
    """By the deadline it is the blend of the components that there was time for."""
    for_fits = deadline.part(_TIME_FOR_FITS)
    models: list[_ComponentModel] = []
    stopped: list[Candidate] = []
    left_out: list[str] = []
    fallback = None
    if deadline.is_set:  # there must be some model, however little time there is
        fallback = _fitted(search, _best_of(search.members(components[0][:1])))
    for grid in components:
        try:
            with search.progress.until(for_fits):
                model = _model_of(search, grid, models)
                if model is None:
                    stopped += grid
                else:
                    models.append(_fitted(search, model) if deadline.is_set else model)
        except OutOfTime:
            if fallback is not None and not models:
                models.append(fallback)
                left_out.append(f"{grid[0].name} at any rho but {grid[0].rho:g}")
            else:
                left_out.append(grid[0].name)
        search.direct.forget_folds()
    if left_out:
        _warn_of_left_out(left_out, overran=deadline.seconds_left < 0)
    tried = [curve for model in models for curve in model.tried]
    weights = weights_over_components([model.members for model in models], search.folds.scorers)
    fits = {curve: fit for model in models for curve, fit in model.fits.items()}
    choice = search.weighted_sum(tried, weights, fits)
    blend = [*(choice.blend or []), *((each, 0.0) for each in stopped)]
    return replace(choice, blend=blend, left_out=left_out)


def curves_in_time(
    search: Search, candidates: list[Candidate], deadline: Deadline, fits: bool
) -> _ComponentModel:
    """The curves of those components of single views that there is time for, and of each's first.

    Under a deadline any `fits` to all samples are made at once, since later there may be no time.
    """
    if not deadline.is_set:
        return _ComponentModel(search.complete_curves(candidates), {})
    for_fits = deadline.part(_TIME_FOR_FITS)
    done = _ComponentModel([], {})
    left_out = []
    for component in dict.fromkeys(each.component for each in candidates):
        own = [each for each in candidates if each.component == component]
        is_first = not all(any(c.candidate.reads == e.reads for c in done.tried) for e in own)
        try:
            with search.progress.until(Deadline() if is_first else for_fits):
                search.progress.deadline.check()
                curves = search.complete_curves(own)
                done.fits.update({curve: search.fit_member(curve) for curve in curves if fits})
                done.tried.extend(curves)
        except OutOfTime:
            left_out.append(component)
    if left_out:
        _warn_of_left_out(left_out, overran=deadline.seconds_left < 0)
    return done


def late_fusion(search: Search, candidates: list[Candidate], deadline: Deadline) -> Choice:
    """Plain stacking of candidates that each have one view."""
    done = curves_in_time(search, candidates, deadline, fits=True)
    weights = stacked_weights(Stack(done.tried, search.folds.scorers))
    return search.weighted_sum(done.tried, dict(zip(done.tried, weights, strict=True)), done.fits)


def _fitted(search: Search, model: _ComponentModel) -> _ComponentModel:
    """With its fits to all samples, which otherwise wait until it is known to have a weight."""
    return replace(model, fits={curve: search.fit_member(curve) for curve in model.members})


def _warn_of_left_out(names: list[str], overran: bool) -> None:
    message = f"auto reached its time_limit, and left out {listed(names, most=len(names))}. "
    if overran:
        message += "It has run over, as the first model and a step under way cannot be cut short. "
    warn(f"{message}For the whole blend raise time_limit, or lower cv.", ConvergenceWarning)


def _model_of(
    search: Search, grid: list[Candidate], earlier: list[_ComponentModel]
) -> _ComponentModel | None:
    """None if it was stopped, since it could not earn a weight beside the earlier components."""
    deadline = search.progress.deadline
    deadline.check()
    if search.is_direct(grid[0]):
        return _blend_of_linear_fits(search, grid)
    others = [curve for model in earlier for curve in model.members]
    if grid[0].grows:
        least = min((curve.deviance.mean[curve.best] for curve in others), default=math.inf)
        if _leaves_nothing_to_gain(search, least):
            return None
        return _best_of(search.members([replace(each, best_of_others=least) for each in grid]))
    is_judged = others and search.whole.n_subjects >= _FEWEST_TO_JUDGE_BY_ONE_FOLD
    if not is_judged and not deadline.is_set:
        return _best_of(search.members(grid))

    started = time.time()
    first = search.backfit.on_first_fold(grid)
    if is_judged and _is_hopeless(search, first, others):
        return None
    rounds = math.ceil((len(search.folds.scorers) - 1) / effective_n_jobs(search.settings.n_jobs))
    deadline.check(needed=(rounds + 1) * (time.time() - started))  # with the fit to all samples
    return _best_of(search.backfit.after_first_fold(first))


def _best_of(curves: list[Curve]) -> _ComponentModel:
    return _ComponentModel(curves, {best_point(curves).curve: 1.0})


def _blend_of_linear_fits(search: Search, grid: list[Candidate]) -> _ComponentModel:
    """They are cheap enough to be blended themselves."""
    along_rho = search.tuned(grid, roughly=True)
    singles = single_views(grid[0].learners, grid[0].component)
    curves = along_rho + search.members(singles)
    stack = Stack(curves, search.folds.scorers)
    weights = anchored_weights(stack, anchors(curves, len(along_rho), len(singles)))
    return _ComponentModel(curves, {c: w for c, w in zip(curves, weights, strict=True) if w > 0})


def _leaves_nothing_to_gain(search: Search, deviance: float) -> bool:
    """Whether classes are told apart so surely that no model could do better than by chance.

    A learner that grows would there go on until `max_iter`, only to grow ever surer.
    """
    if not family_of(search.samples.outcome).has_classes:
        return False
    null = search.direct.null
    is_nearly_perfect = deviance < _NEARLY_PERFECT * 2 * null.loss.value(null.link)
    return bool(is_nearly_perfect and deviance * search.whole.n_subjects < CHANCE_GAIN)


def _is_hopeless(search: Search, first: list[Curve], others: list[Curve]) -> bool:
    """Judge a component by its curves on the first fold."""

    gain = partial(stacked_gain, search.folds.scorers[:1])
    others = [curve.on_first_fold() for curve in others]
    without = gain(others)
    return gain(first) < without - _FAR_BEHIND and gain(others + first) < without + _USELESS_GAIN
