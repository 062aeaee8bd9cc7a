"""Proximal Newton steps for a loss that is not quadratic.

The quadratic model is reused while it gives fast progress, so it is rarely the exact one.
Anderson acceleration makes up for that from the steps already taken.
"""

from typing import NamedTuple

import numpy as np

from coopfit.linear.descent import DescentModel
from coopfit.linear.hessian import HessianModel
from coopfit.linear.kernels.penalty import hold_in_orthant, penalty_value, violation
from coopfit.linear.working_set import Point, WorkingSet

_SLOW = 0.3  # a step that leaves more than this share of the violation calls for a fresh model
_MEMORY = 5  # earlier steps used in the acceleration; more made no difference
_MOST_HALVINGS = 40  # by then a step is lost in rounding


class _Iterate(NamedTuple):
    beta: np.ndarray
    point: Point
    value: float


def newton(
    model: HessianModel | DescentModel,
    start: tuple[np.ndarray, Point],
    limits: np.ndarray,
    tolerance: float,
    max_iter: int,
) -> tuple[np.ndarray, Point, bool]:
    """The solution at `limits`, its evaluation, and whether it met the tolerance."""
    work, earlier = model.work, np.inf
    here = _evaluated(work, limits, *start)
    # Near a perfect fit the loss is a small difference of larger terms.
    rounding = 1e-13 * (abs(here.value) + work.problem.objective.loss.magnitude)
    history: list[tuple[np.ndarray, np.ndarray]] = []
    overshot = False
    for _ in range(max_iter):
        gradient = work.gradient(here.beta, here.point)
        distance = violation(gradient, here.beta, limits)
        if distance <= tolerance:
            return here.beta, here.point, True
        slow, earlier = distance > _SLOW * earlier, distance
        if overshot or (slow and (isinstance(model, DescentModel) or model.is_due)):
            model.refresh(here.point.link)
            history.clear()
        # The model is only a guide, so it is solved two digits beyond the present point.
        slack = max(tolerance / 4, distance / 100)
        if isinstance(model, DescentModel):
            proposal = model.minimise(here[:2], here[:2], limits[None], np.array([slack]))[0]
        else:
            proposal = model.minimise(here.beta, gradient, limits[None], slack)[0]
        if work.problem.centres_classes:  # steps class by class would take long to find this
            outputs_last = proposal.reshape(-1, work.problem.n_outputs)
            outputs_last -= outputs_last.mean(axis=1, keepdims=True)
        step = proposal - here.beta
        history = [*history[-_MEMORY:], (proposal, step)]
        trial, halvings = _evaluated(work, limits, _accelerated(history, limits)), 0
        if trial.value > here.value + rounding:
            for halvings in range(len(history) == 1, _MOST_HALVINGS):
                trial = _evaluated(work, limits, here.beta + step / 2**halvings)
                if trial.value <= here.value + rounding:
                    break
            history = history[-1:]
        here, overshot = trial, halvings > 1
    return here.beta, here.point, False


def _evaluated(
    work: WorkingSet, limits: np.ndarray, beta: np.ndarray, point: Point | None = None
) -> _Iterate:
    point = point or work.at(beta)
    return _Iterate(beta, point, work.value(beta, point) + penalty_value(beta, limits))


def _accelerated(history: list[tuple[np.ndarray, np.ndarray]], limits: np.ndarray) -> np.ndarray:
    """Anderson's mix of the proposals: the one whose mix of their steps is the shortest."""
    latest, last_step = history[-1]
    if len(history) == 1:
        return latest
    proposals, steps = (np.array(history[:-1]) - history[-1]).swapaxes(0, 1)
    gram = steps @ steps.T
    gram.flat[:: len(gram) + 1] += 1e-8 * gram.diagonal() + 1e-300  # steps may be parallel
    beta = latest - np.linalg.solve(gram, steps @ last_step) @ proposals
    hold_in_orthant(beta, latest, limits)
    return beta
