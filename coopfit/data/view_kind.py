"""What a view holds for each sample. This is the one place that decides it."""

from typing import Literal

ViewKind = Literal["table", "image", "series"]

# A sample with two axes is an image if it is at least this many pixels a side, and no more than so
# many times as long as wide. Otherwise it is a series with channels.
_LEAST_SIDE = 8
_MOST_OBLONG = 3


def kind_of(shape: tuple[int, ...], *, ordered: bool = False) -> ViewKind:
    """The kind of a view whose samples have this shape.

    A row of columns is a table, unless the view's learner declares that they are `ordered`.
    """
    if len(shape) == 1:
        return "series" if ordered else "table"
    if len(shape) > 2 or min(shape) >= max(_LEAST_SIDE, max(shape) / _MOST_OBLONG):
        return "image"
    return "series"
