"""Sums of weights by rank, as the rows go by, in a Fenwick tree."""

import numpy as np

from coopfit.compilation import compiled


@compiled
def lower_before(
    ranks: np.ndarray, weight: np.ndarray, stops: np.ndarray, asked: np.ndarray, n_ranks: int
) -> np.ndarray:
    """For each of the rising `stops`, the weight of the earlier rows below its `asked` rank.

    Ties count half. Node i of the tree holds the ranks under i, as many as its lowest bit says.
    """
    tree = np.zeros(n_ranks + 1)
    tied = np.zeros(n_ranks)
    found = np.empty(stops.size)
    row = 0
    for question in range(stops.size):
        while row < stops[question]:
            tied[ranks[row]] += weight[row]
            node = ranks[row] + 1
            while node <= n_ranks:
                tree[node] += weight[row]
                node += node & -node
            row += 1
        node = asked[question]
        lower = tied[node] / 2
        while node:
            lower += tree[node]
            node -= node & -node
        found[question] = lower
    return found
