"""`Samples`: X, y and the other arguments of `fit`, aligned row by row."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from coopfit.data.labels import spellings
from coopfit.data.views import Views
from coopfit.errors import InputError, did_you_mean

#: The arguments of `fit` that have a value for each labelled sample, and for each unlabelled one.
PER_SAMPLE = ("sample_weight", "groups", "offset", "strata")
UNLABELED = ("unlabeled", "unlabeled_groups")


@dataclass(frozen=True)
class Samples:
    """`y` is the outcome as the user spells it, or None; `outcome` is its `Outcome`, once coded."""

    X: Views
    y: Any
    fit_params: dict[str, Any] = field(default_factory=dict)
    outcome: Any = None

    @property
    def groups(self) -> np.ndarray | None:
        return self.fit_params.get("groups")

    def take(self, rows: np.ndarray) -> "Samples":
        params = {k: v[rows] if k in PER_SAMPLE else v for k, v in self.fit_params.items()}
        timed = isinstance(self.y, pd.DataFrame)
        # Row numbers left in the index would be taken for sample IDs.
        y = self.y.iloc[rows].reset_index(drop=True) if timed else self.y[rows]
        return Samples(self.X[rows], y, params, self.outcome and self.outcome.take(rows))

    def blind_to(self, held_out: "Samples") -> Self:
        """Without the unlabelled rows of the held-out samples and subjects."""
        if (unlabeled := self.fit_params.get("unlabeled")) is None:
            return self
        ours = unlabeled.ids, self.fit_params.get("unlabeled_groups")
        keep = ~related(len(unlabeled), ours, (held_out.X.ids, held_out.groups))
        params = {k: v for k, v in self.fit_params.items() if k not in UNLABELED}
        if keep.any():
            params |= {k: v[keep] for k, v in self.fit_params.items() if k in UNLABELED}
        return replace(self, fit_params=params)


def check_fit_params(given: Mapping[str, Any], *, survival: bool) -> None:
    known = [name for name in PER_SAMPLE + UNLABELED if survival or name != "strata"]
    for name in (name for name, value in given.items() if name not in known and value is not None):
        advice = did_you_mean(name, known)
        raise InputError(f"`fit` has no parameter {name!r}. {advice}")


def related(n_rows: int, ours: tuple[Any, ...], theirs: tuple[Any, ...]) -> np.ndarray:
    """Which of our rows share a label with one of theirs, such as (sample IDs, subjects).

    Labels that are None on either side are not known, and relate no rows.
    """
    shared = np.zeros(n_rows, bool)
    for labels, others in zip(ours, theirs, strict=True):
        if labels is not None and others is not None:
            shared |= spellings(labels).isin(spellings(others))
    return shared
