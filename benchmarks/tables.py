"""Markdown tables, which the docs take as they are."""

from collections.abc import Iterable, Sequence

import numpy as np


def print_table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (head, ["---"] * len(head), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def mean_and_se(values: Sequence[float], digits: int) -> str:
    """'mean (standard error)' of independent repeats."""
    return (
        f"{np.mean(values):.{digits}f} ({np.std(values, ddof=1) / np.sqrt(len(values)):.{digits}f})"
    )
