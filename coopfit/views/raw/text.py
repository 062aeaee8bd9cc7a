"""A free text for each sample."""

from collections.abc import Sequence
from textwrap import shorten
from typing import Self

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed, warn
from coopfit.views.raw.store import Store

MOST_CHARACTERS = 1_000_000
_SHOWN = 60  # characters


class TextStore(Store):
    """`owner` names the texts in messages. A sample without a text lacks the view."""

    kind = "text"

    def __init__(self, entries: Sequence[object], labels: pd.Index | None, owner: str) -> None:
        self.labels = labels
        self.texts = [self._text(at, entry, owner) for at, entry in enumerate(entries)]
        self.filled = np.array([bool(text.strip()) for text in self.texts], bool)
        empty = [at for at in np.flatnonzero(~self.filled).tolist() if isinstance(entries[at], str)]
        if empty:
            names = f"rows {listed(empty)}" if labels is None else listed(labels[empty])
            warn(f"{owner}: {len(empty)} sample(s) have an empty text, and lack the view: {names}.")

    def _text(self, position: int, entry: object, owner: str) -> str:
        if pd.api.types.is_scalar(entry) and pd.isna(entry):
            return ""
        if not isinstance(entry, str):
            raise InputError(
                f"{owner}: {self.name(position)} is a {type(entry).__name__}. Give a string, or "
                "None where a sample has no text."
            )
        if len(entry) > MOST_CHARACTERS:
            raise InputError(
                f"{owner}: {self.name(position)} has {len(entry):,} characters, over the limit of "
                f"{MOST_CHARACTERS:,}. Keep the part that matters."
            )
        # Half of a surrogate pair, as a cut-off emoji leaves, has no UTF-8 for a tokenizer.
        return str(entry) if entry.isascii() else entry.encode(errors="replace").decode()

    def taking(self, positions: np.ndarray) -> Self:
        return type(self)([self.texts[at] if at >= 0 else None for at in positions], None, "Text")

    def read(self, position: int) -> str:
        return self.texts[position]

    def content(self, position: int) -> bytes:
        return self.texts[position].encode()

    def describe(self, position: int) -> str:
        text = self.texts[position]
        start = shorten(text[: 2 * _SHOWN], _SHOWN, placeholder="...")
        return f"{len(text.split())} words: {start if start != '...' else text[:_SHOWN]}"
