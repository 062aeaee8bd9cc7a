"""Growing scikit-learn's regression trees on a dense view and finding their leaves, with numba.

scikit-learn sorts a node's rows anew for every column that it tries, and on a few hundred rows it
spends as long again on setting up each tree. Here the columns are sorted once for all. numba takes
seconds to load, so import this module only where that pays.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from coopfit_plugins.compilation import compiled

_CELLS_AT_ONCE = 2_000_000  # bounds the memory of sorting
_TIE = 1e-9  # gains this close differ by rounding alone, and the column drawn first wins
# What a row adds to a side of a split: 1, its weight, and for each output its pull, which is its
# weighted deviation from the node's mean.
_COUNT, _WEIGHT, _PULL = range(3)


@compiled
def descend(
    X: np.ndarray,
    roots: np.ndarray,
    feature: np.ndarray,
    threshold: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
) -> np.ndarray:
    """As `Trees.leaves`."""
    leaves = np.empty((len(X), len(roots)), np.int32)
    for row in range(len(X)):
        for tree, node in enumerate(roots):
            while left[node] >= 0:
                node = left[node] if X[row, feature[node]] <= threshold[node] else right[node]
            leaves[row, tree] = node
    return leaves


class SortedColumns(NamedTuple):
    """Both (columns, rows): each row's rank among the distinct values, and those values in order.

    Splits are sought on the ranks alone, which are small enough to stay in the processor's cache.
    """

    rank: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, X: np.ndarray, checkpoint: Callable[[], None] = lambda: None) -> "SortedColumns":
        rank = np.empty(X.shape[::-1], np.uint16 if len(X) <= 2**16 else np.uint32)
        values = np.full(rank.shape, np.inf, X.dtype)
        at_once = max(_CELLS_AT_ONCE // len(X), 1)
        for first in range(0, X.shape[1], at_once):
            checkpoint()
            part = slice(first, first + at_once)
            columns = np.ascontiguousarray(X[:, part].T)
            order = np.argsort(columns, axis=1)
            ordered = np.take_along_axis(columns, order, axis=1)
            steps = np.zeros(columns.shape, rank.dtype)
            np.cumsum(ordered[:, 1:] > ordered[:, :-1], axis=1, out=steps[:, 1:])
            np.put_along_axis(rank[part], order, steps, axis=1)
            np.put_along_axis(values[part], steps, ordered, axis=1)
        return cls(rank, values)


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
    columns: SortedColumns | np.ndarray,
    response: np.ndarray,
    weight: np.ndarray,
    limits: Limits,
    rng: np.random.Generator,
) -> GrownTree:
    """Minimise the weighted squared error of `response` (rows, outputs), split by split.

    Sorted columns are cut at their best thresholds. Those of a plain array (rows, columns) are cut
    at random ones, as in extremely randomised trees.
    """
    if not isinstance(columns, SortedColumns):
        return GrownTree(*_grow(columns.T, None, None, columns, response, weight, *limits, rng))
    # numba compiles a version without the loops over outputs for None, which is a third quicker.
    left_sums = np.zeros(_PULL + response.shape[1]) if response.shape[1] > 1 else None
    return GrownTree(*_grow(*columns, left_sums, None, response, weight, *limits, rng))


@compiled
def _grow(
    cells: np.ndarray,
    values: np.ndarray | None,
    left_sums: np.ndarray | None,
    X: np.ndarray | None,
    response: np.ndarray,
    weight: np.ndarray,
    max_features: int,
    min_samples_leaf: int,
    min_samples_split: int,
    max_depth: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, ...]:
    """`cells` are (columns, rows): ranks among the `values`, or else the numbers of `X`."""
    rows = np.flatnonzero(weight > 0).astype(np.uint32)  # each node's rows are a stretch of these
    most = 2 * len(rows) + 1
    left = np.full(most, -1)
    feature, first, end, depth = np.zeros((4, most), np.int64)
    threshold, last_left = np.zeros((2, most))
    candidates = np.arange(len(cells)).astype(np.uint32)
    terms = np.ones((len(rows), _PULL + response.shape[1]))
    by_rank = np.zeros((0 if values is None else len(weight), terms.shape[1]))
    end[0] = len(rows)
    n_nodes = 1
    for node in range(most):
        own = rows[first[node] : end[node]]
        is_large = len(own) >= max(min_samples_split, 2 * min_samples_leaf)
        if not (is_large and depth[node] < max_depth and _centre(own, response, weight, terms)):
            continue
        if values is not None:
            column, below, above = _best_split(
                cells,
                own,
                terms,
                by_rank,
                left_sums,
                candidates,
                max_features,
                min_samples_leaf,
                rng,
            )
            cut = (np.float64(values[column, below]) + values[column, above]) / 2
            # Rows that were not drawn may lie between the two.
            between = values[column, below + 1 : above]
            last_left[node] = below + np.searchsorted(between, cut, "right")
        if X is not None:
            column, cut = _random_split(
                X, own, terms, candidates, max_features, min_samples_leaf, rng
            )
            last_left[node] = cut
        if column < 0:
            continue
        feature[node] = column
        threshold[node] = cut
        left[node] = n_nodes
        middle = first[node] + _partition(cells[column], own, last_left[node])
        first[n_nodes], end[n_nodes] = first[node], middle
        first[n_nodes + 1], end[n_nodes + 1] = middle, end[node]
        depth[n_nodes] = depth[n_nodes + 1] = depth[node] + 1
        n_nodes += 2
    leaves = np.zeros(len(weight), np.int64)
    for row in range(len(weight)):
        node = 0
        while left[node] >= 0:
            node = left[node] + (cells[feature[node], row] > last_left[node])
        leaves[row] = node
    left = left[:n_nodes]
    return left, left + (left >= 0), feature[:n_nodes], threshold[:n_nodes], leaves


@compiled
def _centre(rows: np.ndarray, response: np.ndarray, weight: np.ndarray, terms: np.ndarray) -> bool:
    """Fill the first of `terms` for these rows, and say whether their responses differ."""
    varies = False
    for output in range(response.shape[1]):
        total = total_weight = 0.0
        for row in rows:
            total += weight[row] * response[row, output]
            total_weight += weight[row]
            varies |= response[row, output] != response[rows[0], output]
        mean = total / total_weight
        for place, row in enumerate(rows):
            terms[place, _WEIGHT] = weight[row]
            terms[place, _PULL + output] = weight[row] * (response[row, output] - mean)
    return varies


@compiled
def _partition(column: np.ndarray, rows: np.ndarray, last_left: float) -> int:
    """Move the rows that go left to the front, and count them."""
    n_left = 0
    for place in range(len(rows)):
        if column[rows[place]] <= last_left:
            rows[n_left], rows[place] = rows[place], rows[n_left]
            n_left += 1
    return n_left


@compiled
def _draw(candidates: np.ndarray, first: int, stop: int, rng: np.random.Generator) -> None:
    """Fill those places with random ones of the candidates from the `first` on."""
    for place in range(first, min(stop, len(candidates))):
        other = place + int(rng.random() * (len(candidates) - place))
        candidates[other], candidates[place] = candidates[place], candidates[other]


@compiled
def _random_split(
    X: np.ndarray,
    rows: np.ndarray,
    terms: np.ndarray,
    candidates: np.ndarray,
    max_features: int,
    fewest: int,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """The best of `max_features` drawn columns, or -1, when each is cut at a uniform threshold.

    The inner loops run across the columns, so that the processor treats several at once.
    """
    at_once = 1 if len(rows) == 2 else max_features  # all cuts of two rows gain the same
    total_weight = terms[: len(rows), _WEIGHT].sum()
    best = -1, 0.0
    to_beat = -1.0
    any_varies = False
    drawn = 0
    while drawn < len(candidates) and not any_varies:
        columns = candidates[drawn : drawn + at_once]
        _draw(candidates, drawn, drawn + at_once, rng)
        drawn += len(columns)
        at_once = 1
        cells, low, high = _gathered(X, rows, columns)
        cuts = np.empty(len(columns))
        for at in range(len(columns)):
            cuts[at] = low[at] + rng.random() * (np.float64(high[at]) - low[at])
        sums = _left_sums(cells, cuts, terms)
        for at in range(len(columns)):
            any_varies |= low[at] < high[at]
            squares = 0.0
            for term in range(_PULL, len(sums)):
                squares += sums[term, at] ** 2
            balance = sums[_WEIGHT, at] * (total_weight - sums[_WEIGHT, at])
            allowed = (fewest <= sums[_COUNT, at]) & (sums[_COUNT, at] <= len(rows) - fewest)
            if allowed & (balance > 0) & (squares > to_beat * balance):
                to_beat = (1 + _TIE) * squares / balance
                best = np.int64(columns[at]), cuts[at]  # type: ignore[assignment]
    return best


@compiled
def _gathered(X: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, ...]:
    """Those cells of X, and the least and the largest of each column."""
    cells = np.empty((len(rows), len(columns)), X.dtype)
    low = np.full(len(columns), np.inf, X.dtype)
    high = -low
    for place, row in enumerate(rows):
        for at in range(len(columns)):
            cells[place, at] = X[row, columns[at]]
        for at in range(len(columns)):
            low[at] = min(low[at], cells[place, at])
            high[at] = max(high[at], cells[place, at])
    return cells, low, high


@compiled
def _left_sums(cells: np.ndarray, cuts: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """(terms, columns): the sums over the rows that each column's cut sends left."""
    sums = np.zeros((terms.shape[1], len(cuts)))
    for place in range(len(cells)):
        for term in range(len(sums)):
            own = terms[place, term]
            for at in range(len(cuts)):
                sums[term, at] += own * (cells[place, at] <= cuts[at])
    return sums


@compiled
def _best_split(
    rank: np.ndarray,
    rows: np.ndarray,
    terms: np.ndarray,
    by_rank: np.ndarray,
    left_sums: np.ndarray | None,
    candidates: np.ndarray,
    max_features: int,
    fewest: int,
    rng: np.random.Generator,
) -> tuple[int, int, int]:
    """The best column among `max_features` drawn, or -1, and the ranks on either side of its cut.

    A split gains in proportion to `sum(left pull)^2 / (left weight * right weight)`. More columns
    are drawn for as long as all were constant. `by_rank` is room for sums, and is left all zero.
    `left_sums` is room for the outputs after the first.
    """
    width = terms.shape[1]
    # A bit for each rank in use, and one for each word of those bits. Read from their low ends,
    # they give the ranks in order, at a cost that follows the node's size and not the view's.
    marks = np.zeros(len(by_rank) // 64 + 1, np.uint64)
    marked_words = np.zeros(len(marks) // 64 + 1, np.uint64)
    one, shift, low_bits = np.uint64(1), np.uint64(6), np.uint64(63)
    total_weight = terms[: len(rows), _WEIGHT].sum()
    best, to_beat, any_varies = (-1, 0, 0), -1.0, False
    _draw(candidates, 0, max_features, rng)
    for drawn in range(len(candidates)):
        if drawn >= max_features:
            if any_varies:
                break
            _draw(candidates, drawn, drawn + 1, rng)
        column = candidates[drawn]
        for place in range(len(rows)):
            own = np.uint64(rank[column, rows[place]])
            marks[own >> shift] |= one << (own & low_bits)
            marked_words[own >> shift >> shift] |= one << (own >> shift & low_bits)
            by_rank[own, _COUNT] += 1
            by_rank[own, _WEIGHT] += terms[place, _WEIGHT]
            by_rank[own, _PULL] += terms[place, _PULL]
            if left_sums is not None:
                for term in range(_PULL + 1, width):
                    by_rank[own, term] += terms[place, term]
        n_left = left_weight = left_pull = squares = 0.0
        previous = np.uint64(0)
        if left_sums is not None:
            left_sums[:] = 0
        for page in range(len(marked_words)):
            words, marked_words[page] = marked_words[page], 0
            while words:
                word = np.uint64(64 * page) + trailing_zeros(words)  # type: ignore[call-arg]
                words &= words - one
                bits, marks[word] = marks[word], 0
                while bits:
                    own = (word << shift) + trailing_zeros(bits)  # type: ignore[call-arg]
                    bits &= bits - one
                    any_varies |= n_left > 0
                    balance = left_weight * (total_weight - left_weight)
                    is_better = squares > to_beat * balance
                    if is_better and balance > 0 and fewest <= n_left <= len(rows) - fewest:
                        to_beat = (1 + _TIE) * squares / balance
                        best = np.int64(column), np.int64(previous), np.int64(own)  # type: ignore[assignment]
                    n_left += by_rank[own, _COUNT]
                    left_weight += by_rank[own, _WEIGHT]
                    left_pull += by_rank[own, _PULL]
                    by_rank[own, _COUNT] = by_rank[own, _WEIGHT] = by_rank[own, _PULL] = 0
                    squares, previous = left_pull**2, own
                    if left_sums is not None:
                        for term in range(_PULL + 1, width):
                            left_sums[term] += by_rank[own, term]
                            by_rank[own, term] = 0
                            squares += left_sums[term] ** 2
    return best
