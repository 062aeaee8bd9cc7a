"""Scoring predictions on one fold's held-out rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from coopfit.errors import InputError, warn
from coopfit.objective.absent import contribution_covariance, infer_absent
from coopfit.objective.families import as_scored, family_of, mean_loss
from coopfit.objective.metrics import Metric
from coopfit.objective.objective import NullModel
from coopfit.preprocessing.training_set import Fold
from coopfit.solvers.linear.paths.steps import Contributions


class FoldErrors(NamedTuple):
    """The held-out deviance, and the user's metric signed so that lower is better."""

    deviance: np.ndarray
    score: np.ndarray
    #: The score without a robust family's outliers, on which its standard error rests.
    without_outliers: np.ndarray

    @classmethod
    def by_fold(cls, folds: list["FoldErrors"]) -> "FoldErrors":
        """From each fold's errors by step, to (folds, steps)."""
        return cls(*map(np.array, zip(*folds, strict=True)))

    @classmethod
    def by_step(cls, steps: list["FoldErrors"]) -> "FoldErrors":
        """From each step's errors by fold, to (folds, steps)."""
        return cls(*map(np.column_stack, zip(*steps, strict=True)))

    def at(self, step: int) -> "FoldErrors":
        return FoldErrors(*(part[:, step] for part in self))


class FoldScorer:
    """Links are (..., outputs, `rows`), without the offset. `metric` is None for the deviance.

    A partial likelihood of a few samples alone says little. So its `rows` are the held-out and then
    the training ones, and the loss is that of all less that of the training ones (Verweij and van
    Houwelingen).
    """

    def __init__(self, fold: Fold, metric: Metric | None, number: int = 1) -> None:
        samples = fold.samples
        self.number = number
        self.fold = fold
        self.metric = metric
        self.partial_likelihood = family_of(samples.outcome).loss.partial_likelihood
        self.rows = np.r_[fold.test, fold.labelled] if self.partial_likelihood else fold.test
        self.offset = samples.offset[:, self.rows]
        self.weight = samples.weight[fold.test].sum()
        self._loss = mean_loss(samples.outcome.take(self.rows), samples.weight[self.rows])
        self._training_ratio = samples.weight[fold.labelled].sum() / self.weight

    @cached_property
    def null(self) -> NullModel:
        return NullModel.of(self.fold)

    @property
    def null_link(self) -> np.ndarray:
        return np.repeat(self.null.intercept, len(self.rows), axis=1)

    @cached_property
    def _of_weights_unit(self) -> float:
        """What the weights' unit adds to Cox's likelihood: its logarithm for each event.

        Left in, it would make folds differ by their events, and so swell the standard error.
        """
        samples = self.fold.samples
        outcome = samples.outcome.take(self.rows)
        if outcome.event is None:
            return 0.0
        weight = outcome.case_weight(samples.weight[self.rows])
        of_events = (weight * outcome.event)[: len(self.fold.test)].sum()
        return float(np.log(weight.mean()) * of_events / self.weight)

    @cached_property
    def lacks_a_class(self) -> bool:
        """Whether the metric needs a class that the held-out rows do not have."""
        samples = self.fold.samples
        values = samples.outcome.values
        weighed = values[samples.weight[: len(values)] > 0]
        return bool(self.metric and self.metric.lacks_a_class(values[self.fold.test], weighed))

    def link(
        self, views: list[str], contributions: Contributions, like: np.ndarray | None = None
    ) -> np.ndarray:
        """The sum of the contributions, with those of absent views inferred as a model would.

        That is from the covariance of the training contributions, or of those in `like`.
        """
        fold = self.fold
        f, train = contributions
        present = fold.present(views, self.rows)
        if train is not None and self.partial_likelihood:
            f = np.concatenate([f, train[..., : len(fold.labelled)]], axis=-1)
        if train is not None and not present.all():
            covariance = contribution_covariance(train if like is None else like, fold, views)
            f = infer_absent(f, present, covariance)
        return f.sum(axis=-3)

    def deviance(self, link: np.ndarray) -> np.ndarray:
        link = link + self.offset
        value = self._loss.value(link)
        if self.partial_likelihood:
            training = self.null.loss.value(link[..., len(self.fold.test) :])
            value = value + self._training_ratio * (value - training) - self._of_weights_unit
        return 2 * value

    def gradient(self, link: np.ndarray) -> np.ndarray:
        """The derivative of the deviance."""
        link = link + self.offset
        gradient = self._loss.gradient(link)
        if self.partial_likelihood:
            n_test = len(self.fold.test)
            gradient *= 1 + self._training_ratio
            gradient[:, n_test:] -= self._training_ratio * self.null.loss.gradient(link[:, n_test:])
        return 2 * gradient

    def of_outliers(self, link: np.ndarray) -> float:
        """The part of the deviance that is due to a robust family's outliers."""
        usual = self._without_outliers(link)
        if usual is link:
            return 0.0
        return float(self.deviance(link) - self.deviance(usual))

    def errors(self, links: np.ndarray) -> FoldErrors:
        """The errors of a link for each step."""
        deviance = self.deviance(links)
        score = deviance if self.metric is None else self._scores(links)
        usual = self._without_outliers(links)
        if usual is links:
            return FoldErrors(deviance, score, score)
        return FoldErrors(deviance, score, self._scores(usual))

    def _without_outliers(self, link: np.ndarray) -> np.ndarray:
        """The very same array, unless the family is robust."""
        with_offset = link + self.offset
        usual = self._loss.without_outliers(with_offset)
        if usual is with_offset:
            return link
        return usual - self.offset

    def _scores(self, links: np.ndarray) -> np.ndarray:
        if self.metric is None:
            return self.deviance(links)
        if self.lacks_a_class:
            return np.full(len(links), np.nan)
        test = self.fold.test
        outcome = as_scored(self.fold.samples.outcome.take(test))
        weight = self.fold.samples.weight[test]
        held_out = [
            self.null.loss.for_metrics(link[:, len(test) :], link[:, : len(test)])
            for link in links + self.offset
        ]
        scores = np.array([self.metric(outcome, link, weight) for link in held_out])
        return scores if self.metric.lower_is_better else -scores


def shares_of(scorers: list[FoldScorer]) -> np.ndarray:
    """Each fold's share of the held-out weight."""
    weights = np.array([scorer.weight for scorer in scorers])
    return weights / weights.sum()


@dataclass(frozen=True, eq=False)
class InnerFolds:
    """The folds of a search, which are drawn only if something has to be chosen on them.

    `metric` is None for the deviance.
    """

    draw: Callable[[], list[Fold]]
    metric: Metric | None = None

    @cached_property
    def scorers(self) -> list[FoldScorer]:
        folds = [fold for fold in self.draw() if len(fold.test) and len(fold.labelled)]
        if not folds:
            raise InputError("No fold has both training and test samples of positive weight.")
        scorers = [FoldScorer(fold, self.metric, number) for number, fold in enumerate(folds, 1)]
        if self.metric and all(scorer.lacks_a_class for scorer in scorers):
            warn(
                f"No fold holds every class, which scoring={self.metric.name!r} needs, so the "
                "deviance is used. Use fewer folds, or leave `scoring` out."
            )
            return [FoldScorer(each.fold, None, each.number) for each in scorers]
        return scorers
