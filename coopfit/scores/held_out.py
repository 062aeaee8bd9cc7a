"""The held-out predictions of several methods, and a metric of them on any of their rows."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from coopfit.objective.families import family_of, mean_loss
from coopfit.objective.metrics import Metric, metric
from coopfit.samples.outcome import Outcome
from coopfit.scores.methods import Method

INTEGRATED_BRIER = "integrated_brier"


@dataclass(frozen=True)
class HeldOut:
    """Held-out predictions, a row for each time that a sample was held out.

    Attributes:
        links: each method's `scored_link`, (outputs, rows).
        fold: which fit predicted the row.
        subject: rows with one value are not independent of each other. See `shuffled_subjects`.
        offset: the known part of the link, shaped like it.
        class_weight: what the estimator's option of that name multiplies each weight by.
        balanced: the fits weighed all classes the same, whatever their shares in training.
        brier: for survival times, each method's terms of the integrated Brier score, by row.
        expected: for survival times, each method's cumulative hazard over each row's follow-up.
        log_hazard: the same until the time by which risks are judged, as a logarithm.
        pool: for survival times, the rows with one value share the risk sets of the deviance.
    """

    outcome: Outcome
    links: dict[Method, np.ndarray]
    weight: np.ndarray
    fold: np.ndarray
    subject: np.ndarray
    offset: np.ndarray
    class_weight: np.ndarray | None = None
    balanced: bool = False
    brier: np.ndarray | None = None
    expected: dict[Method, np.ndarray] = field(default_factory=dict)
    log_hazard: dict[Method, np.ndarray] = field(default_factory=dict)
    pool: np.ndarray | None = None

    @property
    def has_folds(self) -> bool:
        """Whether several fits made the predictions, each of which learned from the other rows."""
        return bool(np.ptp(self.fold) > 0)

    def take(self, rows: np.ndarray) -> "HeldOut":
        return replace(
            self,
            outcome=self.outcome.take(rows),
            links={method: link[:, rows] for method, link in self.links.items()},
            weight=self.weight[rows],
            fold=self.fold[rows],
            subject=self.subject[rows],
            offset=self.offset[:, rows],
            class_weight=None if self.class_weight is None else self.class_weight[rows],
            brier=None if self.brier is None else self.brier[:, rows],
            expected={method: each[rows] for method, each in self.expected.items()},
            log_hazard={method: each[rows] for method, each in self.log_hazard.items()},
            pool=None if self.pool is None else self.pool[rows],
        )

    def from_level(self, code: int) -> "HeldOut":
        """Of ordered levels: the two classes that are this level or a higher one, and the rest."""
        return replace(
            self,
            outcome=Outcome("binomial", (self.outcome.values >= code).astype(int), n_classes=2),
            links={
                method: (logsumexp(link[code:], axis=0) - logsumexp(link[:code], axis=0))[None]
                for method, link in self.links.items()
            },
            offset=np.zeros((1, len(self.weight))),
        )

    def of_methods(self, methods: Iterable[Method]) -> "HeldOut":
        return replace(self, links={method: self.links[method] for method in methods}, brier=None)

    @property
    def n_subjects(self) -> int:
        return len(np.unique(self.subject[self.weight > 0]))

    @property
    def n_informative(self) -> int:
        """The subjects that limit what can be told: events, or those outside the largest class."""
        counted = self.weight > 0
        if self.outcome.event is not None:
            counted &= self.outcome.event
        elif self.outcome.n_classes:
            counted &= self.outcome.values != np.bincount(self.outcome.values, counted).argmax()
        return len(np.unique(self.subject[counted]))

    def terms(self, name: str) -> np.ndarray | None:
        """(methods, rows), if the metric is a weighted mean of a term for each row."""
        if name == INTEGRATED_BRIER:
            return self.brier
        by_row = metric(name, self.outcome.family).terms
        if by_row is None or (name == "deviance" and self._has_partial_likelihood):
            return None
        return np.array([by_row(self.outcome, link) for link in self.links.values()], float)

    def score(self, name: str, rows: np.ndarray) -> np.ndarray:
        """One metric of every method on some rows; NaN where it is not defined."""
        measure = metric(name, self.outcome.family)
        if not self._may_define(measure, rows):
            return np.full(len(self.links), np.nan)
        outcome = self.outcome.take(rows)
        weight = self.weight[rows]
        if name == "deviance" and self._has_partial_likelihood and np.any(outcome.event * weight):
            links = np.array([link[:, rows] for link in self.links.values()])
            return 2 * mean_loss(outcome, weight).value(links)  # the risk sets are formed once
        return np.array([measure(outcome, link[:, rows], weight) for link in self.links.values()])

    def scores_without(self, name: str, rows: np.ndarray, batch: np.ndarray) -> np.ndarray:
        """(batches, methods): the `score` of the rows with each of their batches left out."""
        measure = metric(name, self.outcome.family)
        is_kept = batch != np.unique(batch)[:, None]
        if name == "deviance":  # the methods share each batch's risk sets
            return np.array([self.score(name, rows[kept]) for kept in is_kept])
        outcome = self.outcome.take(rows)
        weight = self.weight[rows]
        defined = [at for at, kept in enumerate(is_kept) if self._may_define(measure, rows[kept])]
        values = np.full((len(is_kept), len(self.links)), np.nan)
        for method, link in enumerate(self.links.values()):
            of_weights = measure.prepared(outcome, link[:, rows])
            values[defined, method] = [of_weights(weight * is_kept[at]) for at in defined]
        return values

    def _may_define(self, measure: Metric, rows: np.ndarray) -> bool:
        fewest = 2 if self._has_partial_likelihood else 1  # a lone row's is always 1
        rows_that_weigh = rows[self.weight[rows] > 0]
        if len(rows) < fewest or not len(rows_that_weigh):
            return False
        if not measure.needs_every_class:
            return True
        classes = self.outcome.values
        return not measure.lacks_a_class(classes[rows_that_weigh], classes[self.weight > 0])

    @property
    def _has_partial_likelihood(self) -> bool:
        return family_of(self.outcome).loss.partial_likelihood


def by_content(outcome: Outcome, links: Iterable[np.ndarray]) -> np.ndarray:
    """An order of the rows that does not depend on the one in which they came.

    The links are rounded, so that equal ones tie whatever the order of their sums.
    """
    keys = [row.astype(np.float32) for link in links for row in link]
    classes = [] if outcome.classes is None else [outcome.classes]
    return np.lexsort([*keys[::-1], *classes, outcome.values])


def shuffled_subjects(subject: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Subjects numbered at random, starting from this `order` of their rows.

    A jackknife leaves them out in parts by these numbers. Parts of a file that is sorted by class
    would all be alike, or each of one class, and the standard error wrong.
    """
    distinct = pd.unique(subject[order])
    return pd.Index(np.random.default_rng(0).permutation(distinct)).get_indexer(subject)
