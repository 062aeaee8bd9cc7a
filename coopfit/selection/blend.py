"""Blending candidates by their out-of-fold predictions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from coopfit.learners.linear import LinearLearner
from coopfit.linear.paths import Contributions
from coopfit.selection.candidates import Candidate, Curve
from coopfit.selection.scorer import FoldScorer

# Chosen on simulations with other seeds than those reported, and the same for all data.
_RIDGE = 8.0
_ANCHOR_SHARE = 0.4
_CHANCE_GAIN = 4.0  # in deviance: about what the best of many candidates gains on noise
_NEGLIGIBLE = 1e-3  # a candidate with less weight is not worth its final fit
_MOST_WEIGHT = 3  # keeps the weights finite where the classes are separable
_INFERENCE_ROUNDS = 5


def alone(learners: dict[str, Any]) -> list[Candidate]:
    """Each view on its own."""
    return [Candidate(f"only {view}", 0.0, {view: each}) for view, each in learners.items()]


def extra_candidates(grid: list[Candidate]) -> tuple[list[Candidate], list[Candidate]]:
    """What joins the rho grid in a blend: the single views, and all the other candidates."""
    first = grid[0]
    singles = alone(first.learners) if len(first.views) > 1 else []
    dense = [_dense(each) for each in (first, *singles) if each.linear]
    # In backfitting, the view that goes first takes the signal that the views share.
    few = [] if first.linear else [grid[i] for i in sorted({0, 4 * len(grid) // 5})]
    favouring = [
        replace(each, name=f"favouring {view}", favoured=view)
        for each in few
        for view in first.views[1:]
    ]
    return singles, [*favouring, *filter(None, dense)]


def _dense(candidate: Candidate) -> Candidate | None:
    """The candidate with ridge in the place of every l1 penalty, if it has any."""
    sparse = {
        view: LinearLearner(None, 0.0, each.penalty_factor, each.lower, each.upper)
        for view, each in candidate.learners.items()
        if each.l1_ratio > 0 and (each.alpha is None or np.any(each.alpha))
    }
    name = "ridge" if candidate.name == "cooperative" else f"ridge, {candidate.name}"
    return replace(candidate, name=name, learners=candidate.learners | sparse) if sparse else None


class Stack:
    """The CV deviance of `null + sum_c weight_c (candidate_c - null)`, relative to the null's."""

    def __init__(self, curves: list[Curve], scorers: list[FoldScorer]) -> None:
        self.scorers, self.shares = scorers, curves[0].weights
        self.size, self.training_set = len(curves), scorers[0].fold.samples
        self._views = sorted(self.training_set.encoders)
        self._contributions = [self._side_by_side(curves, k) for k in range(len(scorers))]
        self.infer_for(np.ones(self.size))
        self._null = float(self.shares @ self.deviances(np.zeros(self.size))) or 1.0
        #: What a relative gain in deviance is worth: the samples, or for Cox the null deviance,
        #: most of which no model could remove.
        rows = np.unique(np.concatenate([scorer.fold.test for scorer in scorers]))
        share = self.training_set.outcome.share
        held_out = len(rows) if share is None else share[rows].sum()
        self.information = held_out * (self._null if scorers[0].partial else 1.0)

    def _side_by_side(self, curves: list[Curve], fold: int) -> Contributions:
        """A fold's contributions by candidate, with a slot for every view."""
        parts: list[Any] = []
        for given in zip(*(curve.contributions[fold] for curve in curves), strict=True):
            if any(f is None for f in given):
                parts.append(None)
                continue
            parts.append(np.zeros((self.size, len(self._views) + 1, *given[0].shape[1:])))
            for slots, curve, f in zip(parts[-1], curves, given, strict=True):
                slots[[*map(self._views.index, curve.candidate.views), -1]] = f
        return Contributions(*parts)

    def infer_for(self, weights: np.ndarray) -> None:
        """Infer absent views as the model with these weights will: from the candidates' sum."""
        self.gains = []
        for scorer, each in zip(self.scorers, self._contributions, strict=True):
            blended = None if each.train is None else np.tensordot(weights, each.train, 1)
            self.gains.append(scorer.link(self._views, each, blended) - scorer.null_link)

    def _links(self, weights: np.ndarray) -> list[np.ndarray]:
        pairs = zip(self.scorers, self.gains, strict=True)
        return [scorer.null_link + np.tensordot(weights, gain, 1) for scorer, gain in pairs]

    def deviances(self, weights: np.ndarray) -> np.ndarray:
        pairs = zip(self.scorers, self._links(weights), strict=True)
        return np.array([scorer.deviance(link) for scorer, link in pairs])

    def value_and_gradient(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        folds = zip(self.scorers, self.gains, self._links(weights), strict=True)
        slopes = [np.tensordot(gain, scorer.gradient(link), 2) for scorer, gain, link in folds]
        shares = self.shares / self._null
        return shares @ self.deviances(weights), shares @ slopes


def minimised(
    stack: Stack, objective: Callable[[np.ndarray], tuple[float, np.ndarray]], basis: np.ndarray
) -> np.ndarray:
    """The non-negative weights of the columns of `basis`, which are mixes of the candidates."""
    size = basis.shape[1]
    weights, bounds = np.full(size, 1 / size), [(0, _MOST_WEIGHT)] * size
    options = {"ftol": 1e-13, "gtol": 1e-8}
    # How absent views are inferred depends on the weights, so the two take turns.
    for _ in range(1 if stack.training_set.complete else _INFERENCE_ROUNDS):
        weights = minimize(objective, weights, jac=True, bounds=bounds, options=options).x
        stack.infer_for(basis @ weights)
    return weights


def stacked_weights(stack: Stack, ridge: float = 0.0) -> np.ndarray:
    """Non-negative stacking; late fusion has no ridge."""

    def penalised(weights: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = stack.value_and_gradient(weights)
        return value + ridge * weights @ weights, gradient + 2 * ridge * weights

    return minimised(stack, penalised, np.eye(stack.size))


def anchored_weights(stack: Stack, anchors: list[int]) -> np.ndarray:
    """Stacking, shrunk by a ridge and towards the `anchors`."""
    weights = (1 - _ANCHOR_SHARE) * stacked_weights(stack, _RIDGE / stack.information)
    np.add.at(weights, anchors, _ANCHOR_SHARE / len(anchors))
    return np.where(weights > _NEGLIGIBLE, weights, 0.0)


def towards_null(stack: Stack, weights: np.ndarray, least: float = 0.0) -> np.ndarray:
    """The weights, shrunk by how little their deviance lies below the null model's.

    In the units of that gain a useless feature has about 1, and the best of many candidates a few.
    """
    stack.infer_for(weights)
    evidence = stack.information * (1 - stack.value_and_gradient(weights)[0])
    weights = weights * max(1 - (_CHANCE_GAIN / max(evidence, _CHANCE_GAIN)) ** 2, least)
    return np.where(weights > _NEGLIGIBLE, weights, 0.0)
