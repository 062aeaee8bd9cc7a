"""The tests of numbers and arrays that all states share."""

import math
from typing import Any

import numpy as np

from coopfit import InputError

_LARGEST_SIZE = 2**31 - 1  # the boosters count columns and nodes in 32 bits


def require(holds: object, what: str) -> None:
    if not holds:
        raise InputError(f"it is damaged in {what}. Copy it again, or save the model again.")


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def is_size(value: object) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and 0 < value <= _LARGEST_SIZE


def is_shape(value: Any) -> bool:
    return bool(value) and all(map(is_size, value)) and is_size(math.prod(value))


def is_array(values: object, shape: tuple[int, ...], kinds: str = "f") -> bool:
    """An array of this shape, whose numbers are finite and of one of these dtype kinds."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in kinds:
        return False
    return values.shape == shape and bool(np.isfinite(values).all())


def is_below(indices: np.ndarray, count: int) -> bool:
    return bool(((indices >= 0) & (indices < count)).all())


def is_forest(roots: np.ndarray, left: np.ndarray, right: np.ndarray) -> bool:
    """Whether each node but the roots has one parent, which comes before it. -1 marks a leaf."""
    splits = np.flatnonzero(left != -1)
    if not np.array_equal(splits, np.flatnonzero(right != -1)):
        return False
    reached = np.sort(np.concatenate([roots, left[splits], right[splits]]))
    in_order = (left[splits] > splits).all() and (right[splits] > splits).all()
    return bool(in_order) and np.array_equal(reached, np.arange(len(left)))
