"""`Samples`: X, y and the other arguments of `fit` and `predict`, aligned row by row."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from coopfit.errors import InputError, did_you_mean, listed, warn
from coopfit.samples.outcome import Outcome, finite_numbers
from coopfit.views.alignment import natural_order
from coopfit.views.labels import spellings
from coopfit.views.one_table import TableLayout
from coopfit.views.views import Views, with_views


@dataclass(frozen=True, kw_only=True)
class PerSample:
    """The arguments that have a value for each sample. This is their one declaration.

    Aligning, splitting and the keys of stored and shared work all follow from these fields.
    """

    sample_weight: np.ndarray | None = None
    groups: np.ndarray | None = None
    offset: np.ndarray | None = None
    strata: np.ndarray | None = None
    #: As text.
    batch: np.ndarray | None = None

    def keywords(self, *names: str) -> dict[str, Any]:
        """Those that were given, by name: all, or those among the `names`.

        A subclass of an estimator may define a method without the ones that it has no use for.
        """
        values = {name: getattr(self, name) for name in names or PER_SAMPLE}
        return {name: value for name, value in values.items() if value is not None}


PER_SAMPLE = tuple(each.name for each in fields(PerSample))
#: Those that unlabelled samples may have too, by the name of that argument.
OF_UNLABELED = {f"unlabeled_{name}": name for name in ("groups", "batch")}


@dataclass(frozen=True)
class Samples(PerSample):
    """Aligned samples.

    Attributes:
        y: the outcome as the user spells it: an array, a frame of survival times, or None.
        coded: y as numbers, once a head has read it.
        unlabeled: further samples, which have no outcome.
        layout: the columns of each view, if X was one table.
        donors: for made-up samples, the others whose values some views hold in the place of X's.
        subgroups: columns of categories that a comparison reports by, and that no fit reads.
    """

    X: Views
    y: Any = None
    coded: Outcome | None = None
    unlabeled: "Samples | None" = None
    layout: TableLayout | None = None
    donors: Mapping[str, "Samples"] = field(default_factory=dict)
    subgroups: pd.DataFrame | None = None

    @property
    def outcome(self) -> Outcome:
        assert self.coded is not None, "y has not been coded"
        return self.coded

    @property
    def weight(self) -> np.ndarray:
        """The `sample_weight`, or ones."""
        if self.sample_weight is None:
            return np.ones(len(self.X))
        return finite_numbers(self.sample_weight, "sample_weight", negative=False)

    @property
    def names(self) -> np.ndarray:
        """The sample IDs, or the row positions where there are none."""
        return np.arange(len(self.X)) if self.X.ids is None else self.X.ids.to_numpy()

    @property
    def fit_params(self) -> dict[str, Any]:
        """All but X and y, as `fit` takes them."""
        if self.unlabeled is None:
            return self.keywords()
        others = {f"unlabeled_{name}": each for name, each in self.unlabeled.keywords().items()}
        return self.keywords() | {"unlabeled": self.unlabeled.X} | others

    def take(self, rows: np.ndarray) -> Self:
        y = None if self.y is None else self.y.take(rows, axis=0)
        if isinstance(y, pd.DataFrame):  # row numbers left in its index would be taken for IDs
            y = y.reset_index(drop=True)
        coded = None if self.coded is None else self.coded.take(rows)
        per_sample = {name: values[rows] for name, values in self.keywords().items()}
        subgroups = None if self.subgroups is None else self.subgroups.take(rows)
        return replace(self, X=self.X[rows], y=y, coded=coded, subgroups=subgroups, **per_sample)

    def sorted_by_id(self) -> Self:
        return self if self.X.ids is None else self.take(natural_order(self.X.ids))

    def with_views(self, names: Collection[str]) -> Self:
        """The same samples with those of the named views that they have."""
        unlabeled = None
        if self.unlabeled is not None and not set(self.unlabeled.X.names).isdisjoint(names):
            unlabeled = self.unlabeled.with_views(names)
        return replace(self, X=with_views(self.X, names), unlabeled=unlabeled, layout=None)

    def blind_to(self, held_out: "Samples") -> Self:
        """Without the unlabelled rows of the held-out samples and subjects."""
        others = self.unlabeled
        if others is None:
            return self
        ours = others.X.ids, others.groups
        keep = np.flatnonzero(~related(len(others.X), ours, (held_out.X.ids, held_out.groups)))
        return replace(self, unlabeled=others.take(keep) if len(keep) else None)


def check_fit_params(given: Mapping[str, Any], *, censored: bool, method: str = "fit") -> None:
    taken = (*PER_SAMPLE, "unlabeled", *OF_UNLABELED) if method == "fit" else PER_SAMPLE
    known = [name for name in taken if censored or name != "strata"]
    for name in (name for name, value in given.items() if name not in known and value is not None):
        advice = did_you_mean(name, known)
        raise InputError(f"`{method}` has no parameter {name!r}. {advice}")


def related(n_rows: int, ours: tuple[Any, ...], theirs: tuple[Any, ...]) -> np.ndarray:
    """Which of our rows share a label with one of theirs, such as (sample IDs, subjects).

    Labels that are None on either side are not known, and relate no rows.
    """
    shared = np.zeros(n_rows, bool)
    for labels, others in zip(ours, theirs, strict=True):
        if labels is not None and others is not None:
            shared |= spellings(labels).isin(spellings(others))
    return shared


def warn_of_shared(train: Samples, test: Samples, by_id: bool = True) -> None:
    """Warn if the test set seems to hold samples or subjects of the training set."""
    ids = (test.X.ids, train.X.ids) if by_id else (None, None)
    labels = {"sample ID": ids, "group": (test.groups, train.groups)}
    for what, (ours, theirs) in labels.items():
        if (both := related(len(test.X), (ours,), (theirs,))).any():
            shared = pd.unique(np.asarray(ours)[both])
            message = (
                f"the test set shares {len(shared)} {what}(s) with training: {listed(shared)}. "
                "If they are the same subjects, the test scores are too good."
            )
            warn(message)
