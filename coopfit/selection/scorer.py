"""Scoring predictions on one fold's held-out rows."""

from functools import cached_property

import numpy as np

from coopfit.data.training_set import Fold
from coopfit.linear.paths import Contributions
from coopfit.objective.absent import covariance, infer_absent
from coopfit.objective.families import mean_loss
from coopfit.objective.objective import NullModel
from coopfit.selection.metrics import Metric


class FoldScorer:
    """Links are (..., outputs, `rows`), without the offset.

    A partial likelihood of a few samples alone says little, so for Cox `rows` are the held-out
    and then the training ones, and the loss is that of all less that of the training ones
    (Verweij and van Houwelingen).
    """

    def __init__(self, fold: Fold, metric: Metric | None) -> None:
        self.fold, self.metric, samples = fold, metric, fold.samples
        self.partial = samples.outcome.event is not None
        self.rows = np.r_[fold.test, fold.labelled] if self.partial else fold.test
        self.offset, self.weight = samples.offset[:, self.rows], samples.weight[fold.test].sum()
        self._loss = mean_loss(samples.outcome.take(self.rows), samples.weight[self.rows])
        self._excess = samples.weight[fold.labelled].sum() / self.weight

    @cached_property
    def null(self) -> NullModel:
        return NullModel.of(self.fold)

    @property
    def null_link(self) -> np.ndarray:
        return np.repeat(self.null.intercept, len(self.rows), axis=1)

    @cached_property
    def lacks_a_class(self) -> bool:
        """Whether the metric needs a class that the held-out rows do not have."""
        samples = self.fold.samples
        values = samples.outcome.values
        weighed = values[samples.weight[: len(values)] > 0]
        return bool(self.metric and self.metric.lacks_a_class(values[self.fold.test], weighed))

    def link(
        self, views: list[str], segment: Contributions, like: np.ndarray | None = None
    ) -> np.ndarray:
        """The sum of the contributions, with those of absent views inferred as a model would.

        That is from the covariance of the training contributions, or of those in `like`.
        """
        fold, (f, train) = self.fold, segment
        present = fold.present(views, self.rows)
        if train is not None and self.partial:
            f = np.concatenate([f, train[..., : len(fold.labelled)]], axis=-1)
        if train is not None and not present.all():
            seen, weight = fold.present(views, fold.train), fold.samples.weight[fold.train]
            f = infer_absent(f, present, covariance(train if like is None else like, seen, weight))
        return f.sum(axis=-3)

    def deviance(self, link: np.ndarray) -> np.ndarray:
        value = self._loss.value(link + self.offset)
        if self.partial:
            training = self.null.loss.value((link + self.offset)[..., len(self.fold.test) :])
            value = value + self._excess * (value - training)
        return 2 * value

    def gradient(self, link: np.ndarray) -> np.ndarray:
        """The derivative of the deviance."""
        link, n = link + self.offset, len(self.fold.test)
        gradient = self._loss.gradient(link)
        if self.partial:
            gradient *= 1 + self._excess
            gradient[:, n:] -= self._excess * self.null.loss.gradient(link[:, n:])
        return 2 * gradient

    def errors(self, links: np.ndarray) -> np.ndarray:
        """(2, steps): the deviance, and the user's metric signed so that lower is better."""
        deviance = self.deviance(links)
        if self.metric is None:
            return np.array([deviance, deviance])
        if self.lacks_a_class:
            return np.array([deviance, np.full_like(deviance, np.nan)])
        samples, test = self.fold.samples, self.fold.test
        outcome, links = samples.outcome.take(test), (links + self.offset)[..., : len(test)]
        scores = np.array([self.metric(outcome, link, samples.weight[test]) for link in links])
        return np.array([deviance, scores if self.metric.lower_is_better else -scores])


def shares(scorers: list[FoldScorer]) -> np.ndarray:
    """Each fold's share of the held-out weight."""
    weights = np.array([scorer.weight for scorer in scorers])
    return weights / weights.sum()
