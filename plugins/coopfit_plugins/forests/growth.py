"""Grow scikit-learn's regression trees on a dense view, with the columns sorted once for all.

scikit-learn sorts a node's rows anew for every column that it tries, and on a few hundred rows it
spends as long again on setting up each tree. Only a forest that is being fitted imports this.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

_TIE = 1e-9  # gains this close differ by rounding alone, and the column drawn first wins


class SortedColumns(NamedTuple):
    """All (columns, rows): each row's rank, and by rank the rows and their values."""

    rank: np.ndarray
    order: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, X: np.ndarray) -> "SortedColumns":
        columns = np.ascontiguousarray(X.T)
        order = np.argsort(columns, axis=1, kind="stable").astype(np.uint32)
        rank = np.empty_like(order)
        np.put_along_axis(rank, order, np.arange(len(X), dtype=np.uint32), axis=1)
        return cls(rank, order, np.take_along_axis(columns, order, axis=1))


class Limits(NamedTuple):
    max_features: int
    min_samples_leaf: int
    min_samples_split: int
    max_depth: int


class GrownTree(NamedTuple):
    """The arrays of a scikit-learn `tree_`, and the leaf of each row, drawn or not."""

    children_left: np.ndarray
    children_right: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    leaves: np.ndarray


def grow_tree(
    columns: SortedColumns,
    response: np.ndarray,
    weight: np.ndarray,
    limits: Limits,
    rng: np.random.Generator,
) -> GrownTree:
    """Minimise the weighted squared error of `response` (rows, outputs), split by split."""
    return GrownTree(*_grow(columns, response, weight, limits, rng))


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # there is no folder that the cache could be written to
        return numba.njit(nogil=True, error_model="numpy")(function)


@_compiled
def _grow(
    columns: SortedColumns, response: np.ndarray, weight: np.ndarray, limits: Limits, rng: Any
) -> tuple[np.ndarray, ...]:
    rows = np.flatnonzero(weight > 0)  # each node's rows are a stretch of these
    most = 2 * len(rows) + 1
    left, feature = np.full(most, -1), np.zeros(most, np.int64)
    first, end, depth = np.zeros((3, most), np.int64)
    threshold, pull = np.zeros(most), np.zeros(response.shape)
    candidates = np.arange(len(columns.rank))
    end[0] = len(rows)
    node, n_nodes = 0, 1
    while node < n_nodes:
        own = rows[first[node] : end[node]]
        large = len(own) >= max(limits.min_samples_split, 2 * limits.min_samples_leaf)
        if large and depth[node] < limits.max_depth and _centre(own, response, weight, pull):
            column, cut = _best_split(columns, own, pull, weight, candidates, limits, rng)
            if column >= 0:
                feature[node], threshold[node], left[node] = column, cut, n_nodes
                middle = first[node] + _partition(columns, own, column, cut)
                first[n_nodes], end[n_nodes] = first[node], middle
                first[n_nodes + 1], end[n_nodes + 1] = middle, end[node]
                depth[n_nodes] = depth[n_nodes + 1] = depth[node] + 1
                n_nodes += 2
        node += 1
    leaves = np.zeros(len(weight), np.int64)
    for row in range(len(weight)):
        node = 0
        while left[node] >= 0:
            node = left[node] + (_value(columns, feature[node], row) > threshold[node])
        leaves[row] = node
    left = left[:n_nodes]
    return left, left + (left >= 0), feature[:n_nodes], threshold[:n_nodes], leaves


@_compiled
def _value(columns: SortedColumns, column: int, row: int) -> float:
    return columns.values[column, columns.rank[column, row]]


@_compiled
def _centre(rows: np.ndarray, response: np.ndarray, weight: np.ndarray, pull: np.ndarray) -> bool:
    """Set `pull` to the rows' weighted deviations from their mean, and say if there are any."""
    varies = False
    for output in range(response.shape[1]):
        total = total_weight = 0.0
        for row in rows:
            total += weight[row] * response[row, output]
            total_weight += weight[row]
            varies |= response[row, output] != response[rows[0], output]
        for row in rows:
            pull[row, output] = weight[row] * (response[row, output] - total / total_weight)
    return varies


@_compiled
def _partition(columns: SortedColumns, rows: np.ndarray, column: int, cut: float) -> int:
    """Move the rows that go left to the front, and count them."""
    n_left = 0
    for place in range(len(rows)):
        if _value(columns, column, rows[place]) <= cut:
            rows[n_left], rows[place] = rows[place], rows[n_left]
            n_left += 1
    return n_left


@_compiled
def _best_split(
    columns: SortedColumns,
    rows: np.ndarray,
    pull: np.ndarray,
    weight: np.ndarray,
    candidates: np.ndarray,
    limits: Limits,
    rng: Any,
) -> tuple[int, float]:
    """The best column among `max_features` drawn, and its threshold; -1 if none can be split.

    A split gains in proportion to `sum(left pull)^2 / (left weight * right weight)`. More columns
    are drawn for as long as all were constant.
    """
    rank, order, values = columns
    n_outputs, fewest = pull.shape[1], limits.min_samples_leaf
    marks, left_pull = np.zeros(len(weight) // 64 + 1, np.uint64), np.zeros(n_outputs)
    one, total_weight = np.uint64(1), 0.0
    for row in rows:
        total_weight += weight[row]
    best_column, best_cut, to_beat, any_varies = -1, 0.0, -1.0, False
    for drawn in range(len(candidates)):
        if drawn >= limits.max_features and any_varies:
            break
        other = drawn + int(rng.random() * (len(candidates) - drawn))
        column = candidates[other]
        candidates[other], candidates[drawn] = candidates[drawn], column
        # Marking the rows' ranks in a bitmap, and reading it from its low end, sorts them.
        for row in rows:
            place = np.uint64(rank[column, row])
            marks[place >> np.uint64(6)] |= one << (place & np.uint64(63))
        left_pull[:] = 0
        n_left, left_weight, squares, previous = 0, 0.0, 0.0, 0.0
        for word in range(len(marks)):
            bits, marks[word] = marks[word], 0
            while bits:
                place = np.uint64(64 * word) + trailing_zeros(bits)  # type: ignore[call-arg]
                bits &= bits - one
                value, row = np.float64(values[column, place]), order[column, place]
                if n_left and value > previous:
                    any_varies = True
                    balance = left_weight * (total_weight - left_weight)
                    allowed = fewest <= n_left <= len(rows) - fewest and balance > 0
                    if squares > to_beat * balance and allowed:
                        to_beat = (1 + _TIE) * squares / balance
                        best_column, best_cut = column, (previous + value) / 2
                squares = 0.0
                for output in range(n_outputs):
                    left_pull[output] += pull[row, output]
                    squares += left_pull[output] ** 2
                n_left += 1
                left_weight += weight[row]
                previous = value
    return best_column, best_cut
