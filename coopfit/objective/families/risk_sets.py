"""Sums over the rows at risk at each event time. Rows and times are in falling order.

`sums` goes from values by row to sums by time. `exposure` is its transpose: it goes from hazards by
time to each row's sum over the times at which it is at risk. Both act on the last axis.
"""

import numpy as np
from scipy import sparse


class FromTheBeginning:
    """Every row is at risk until its own time, so a risk set is the rows up to some place."""

    def __init__(self, ends: np.ndarray, times: np.ndarray) -> None:
        self._n_rows = len(ends)
        self._last = np.searchsorted(-ends, -times, side="right") - 1

    def sums(self, values: np.ndarray) -> np.ndarray:
        return values.cumsum(axis=-1).take(self._last, axis=-1)

    def exposure(self, hazard: np.ndarray) -> np.ndarray:
        steps = np.zeros((*hazard.shape[:-1], self._n_rows))
        steps[..., self._last] = hazard
        return steps[..., ::-1].cumsum(axis=-1)[..., ::-1]


class WithLateEntry:
    """Each row is at risk for a run of the times, which a few nodes of a binary tree cover.

    To subtract the rows that have not entered yet would be simpler, but their risks may be large
    enough to leave nothing of the others' digits.
    """

    def __init__(self, starts: np.ndarray, ends: np.ndarray, times: np.ndarray) -> None:
        size = len(times)  # time k is the node size + k, and the parent of node i is i // 2
        first, stop = (size + np.searchsorted(-times, -each) for each in (ends, starts))
        rows = np.arange(len(ends))
        covering = []
        while len(rows):
            rows, first, stop = (each[first < stop] for each in (rows, first, stop))
            left = first % 2 == 1
            right = stop % 2 == 1
            covering += [(first[left], rows[left]), (stop[right] - 1, rows[right])]
            first = (first + 1) // 2
            stop = stop // 2
        leaves = np.arange(size)
        above = [((size + leaves) >> up, leaves) for up in range((2 * size).bit_length())]
        self._rows = _incidence(covering, (2 * size, len(ends)))
        # Node 0, where the ways up all end, covers no row.
        self._times = _incidence(above, (2 * size, size))

    def sums(self, values: np.ndarray) -> np.ndarray:
        return _through(values, self._rows, self._times)

    def exposure(self, hazard: np.ndarray) -> np.ndarray:
        return _through(hazard, self._times, self._rows)


def _incidence(
    cells: list[tuple[np.ndarray, np.ndarray]], shape: tuple[int, int]
) -> sparse.csr_array:
    nodes, columns = (np.concatenate(each) for each in zip(*cells, strict=True))
    return sparse.csr_array((np.ones(len(nodes)), (nodes, columns)), shape)


def _through(values: np.ndarray, up: sparse.csr_array, down: sparse.csr_array) -> np.ndarray:
    flat = values.reshape(-1, values.shape[-1])
    return (down.T @ (up @ flat.T)).T.reshape(*values.shape[:-1], down.shape[1])
