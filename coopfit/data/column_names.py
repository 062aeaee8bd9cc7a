"""Columns that are labelled by numbers, which could be names or positions."""

from collections.abc import Sequence

import numpy as np

from coopfit.errors import listed, warn


def in_numbered_order(
    owner: str, given: Sequence[str] | None, trained: Sequence[str] | None, shape: tuple[int, ...]
) -> np.ndarray | None:
    """Where new data or training had no names: the given columns to take, or None for all in turn.

    A frame's default labels 0, 1, 2 count as no names, until its columns are moved.
    """
    labels = trained if given is None else given
    if labels is None or len(shape) > 1 or not all(label.isdecimal() for label in labels):
        return None
    numbers = np.array([int(label) for label in labels], dtype=object)
    if (np.diff(numbers) > 0).all():
        return None
    is_permutation = sorted(numbers) == list(range(shape[0]))
    if given is None and not is_permutation:  # names that are numbers, such as those of genes
        return None
    by_label = given is not None and is_permutation
    new, then = (
        "no labels" if side is None else f"the labels {listed(side)}" for side in (given, trained)
    )
    warn(
        f"{owner}: the columns have {new}, and had {then} in training. They are matched by "
        f"{'label, as positions' if by_label else 'position'}. Name them in both to be sure."
    )
    return np.argsort(numbers) if by_label else None
