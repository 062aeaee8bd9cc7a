"""How a model predicted each training sample when that sample was held out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from coopfit.errors import InputError
from coopfit.objective.absent import infer_absent
from coopfit.selection.search import Validated


@dataclass(frozen=True)
class OutOfFold:
    """A row for each time that a sample was held out.

    Attributes:
        f: the contributions, (views + 1, outputs, rows); the last is the joint learner's.
        known: the rest of the link, which is the fold's intercept and the offset.
        present: (views, rows), whether the sample has each view.
        y: the outcome's number or class code.
        weight: the user's sample weight.
        subject: an integer that the rows of one sample, or of one group, share.
    """

    f: np.ndarray
    known: np.ndarray
    present: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    subject: np.ndarray

    @classmethod
    def of(cls, validated: Validated, weight: np.ndarray) -> Self:
        scorers, samples = validated.scorers, validated.scorers[0].fold.samples
        rows = np.concatenate([scorer.fold.test for scorer in scorers])
        parts = [_on_fold(validated, fold) for fold in range(len(scorers))]
        f, intercept = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        present = scorers[0].fold.present(sorted(samples.encoders), rows)
        subject = rows if samples.groups is None else samples.groups[rows]
        known = intercept + samples.offset[:, rows]
        return cls(f, known, present, samples.outcome.values[rows], weight[rows], subject)

    def link(self, moments: np.ndarray, views: np.ndarray | None = None) -> np.ndarray:
        """The link; or what it would have been had no sample had more than the flagged `views`."""
        present = self.present if views is None else self.present & views[:, None]
        # The joint learner cannot be asked again. Without it the errors are, if anything, larger.
        intact = (present == self.present).all(axis=0)
        f = self.f * np.vstack([present, intact])[:, None]
        return infer_absent(f, present, moments).sum(axis=0) + self.known


def _on_fold(validated: Validated, number: int) -> tuple[np.ndarray, np.ndarray]:
    """The members' weighted contributions on a fold's held-out rows, and their intercept."""
    scorer = validated.scorers[number]
    fold, null = scorer.fold, scorer.null.intercept
    views = sorted(fold.samples.encoders)
    f = np.zeros((len(views) + 1, len(null), len(fold.test)))
    intercept = null + f[-1]
    for curve, weight in validated.members.items():
        held_out, train = curve.contributions[number]
        # The last slot holds the intercept and the joint contribution, which is centred.
        own = held_out[-1] if train is None else train[-1] @ fold.centring(None)[:, None]
        f[[*map(views.index, curve.candidate.views), -1]] += weight * held_out
        f[-1] -= weight * own
        intercept += weight * (own - null)
    return f, intercept


@dataclass(frozen=True)
class Deferred:
    """Cross-validation that is left until it is needed, and so holds on to the training data."""

    run: Callable[[], Validated]
    weight: np.ndarray

    def __call__(self) -> OutOfFold:
        try:
            return OutOfFold.of(self.run(), self.weight)
        except Exception as error:  # the user's splitter or learner, on folds that are new to it
            raise InputError(
                f"Intervals need cross-validation, which failed: {error} Check `cv` and `groups`."
            ) from error

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> Any:
        """A pickle gets None, since nobody expects the training data in a pickled model."""
        return type(None), ()
