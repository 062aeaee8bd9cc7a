"""`Operation`: what a step does to a row, as plain data from which a model is exported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Operation:
    """`kind` names a function that the exported R and JavaScript both have.

    Attributes:
        features: those that it changes, in order.
        each: by the name of a parameter, its value for each of those.
        common: the parameters that they share.
        mixes: each result rests on all the `features`.
    """

    kind: str
    features: np.ndarray
    each: Mapping[str, Sequence[Any] | np.ndarray] = field(default_factory=dict)
    common: Mapping[str, Any] = field(default_factory=dict)
    mixes: bool = False

    def among(self, kept: np.ndarray, first: int = 0) -> Self:
        """For the `kept` features alone, which are in order and are numbered anew from `first`."""
        places = np.flatnonzero(np.isin(self.features, kept))
        each = {name: [values[at] for at in places.tolist()] for name, values in self.each.items()}
        return replace(self, features=first + kept.searchsorted(self.features[places]), each=each)

    def parameters(self, place: int) -> dict[str, Any]:
        """All that apply to the feature at this place among its own."""
        return {**self.common, **{name: values[place] for name, values in self.each.items()}}
