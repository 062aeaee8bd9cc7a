"""Texts as the runs of three letters that they hold, which a misspelling hardly changes."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Self

import numpy as np


class Trigrams:
    """A fitted encoder: its columns are the commonest trigrams of the training texts."""

    takes = "text"

    def __init__(self, size: int = 300) -> None:
        self.size = size

    def fit(self, texts: Sequence[str], y: object = None) -> Self:
        counts = Counter(trigram for text in texts for trigram in _trigrams(text))
        self.trigrams = sorted(counts, key=lambda trigram: (-counts[trigram], trigram))[: self.size]
        return self

    def transform(self, texts: Sequence[str]) -> np.ndarray:
        held = map(_trigrams, texts)
        return np.array([[trigram in own for trigram in self.trigrams] for own in held], float)

    def get_feature_names_out(self) -> list[str]:
        return self.trigrams

    def get_state(self) -> dict[str, Any]:
        return {"trigrams": self.trigrams}

    def set_state(self, state: dict[str, Any]) -> None:
        self.trigrams = state["trigrams"]


def _trigrams(text: str) -> set[str]:
    letters = f"_{'_'.join(text.lower().split())}_"
    return {letters[start : start + 3] for start in range(len(letters) - 2)}
