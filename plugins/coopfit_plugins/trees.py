"""The splits of many trees as plain arrays, which outlive any version of scikit-learn."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from coopfit import InputError
from coopfit_plugins.matrices import Matrix, dense

_CELLS_AT_ONCE = 2_000_000  # bounds the memory of the dense rows and of the nodes under way
_WORTH_COMPILING = 10_000  # rows times trees


@dataclass(frozen=True)
class Trees:
    """The nodes of all trees end to end. A row goes left if `x[feature] <= threshold`.

    A leaf has -1 for its children. Other nodes come before their children.
    """

    roots: np.ndarray
    feature: np.ndarray
    threshold: np.ndarray
    left: np.ndarray
    right: np.ndarray

    def __post_init__(self) -> None:
        nodes = len(self.left)
        splits = np.flatnonzero(self.left >= 0)
        children = np.stack([self.left[splits], self.right[splits]])
        # A child that points backwards would send `leaves` round in a circle.
        if not ((children > splits) & (children < nodes)).all():
            raise InputError("the stored trees are damaged: a node's child is out of place.")

    @classmethod
    def join(cls, trees: list[Any], units: np.ndarray) -> Self:
        """Gather trees like scikit-learn's `tree_`, grown on the columns `X / units`."""
        sizes = [len(tree.feature) for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])
        first = np.repeat(roots, sizes)

        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(tree, name) for tree in trees])

        left, right = (
            np.where(child < 0, -1, child + first).astype(np.int32)
            for child in (joined("children_left"), joined("children_right"))
        )
        feature = np.maximum(joined("feature"), 0).astype(np.int32)
        return cls(roots, feature, joined("threshold") * units[feature], left, right)

    def leaves(self, X: Matrix) -> np.ndarray:
        """The node where each row ends in each tree: (rows, trees)."""
        found = np.empty((X.shape[0], len(self.roots)), dtype=np.int32)
        descend = self._descend if found.size < _WORTH_COMPILING else self._descend_compiled
        at_once = max(1, _CELLS_AT_ONCE // max(len(self.roots), X.shape[1]))
        for first in range(0, X.shape[0], at_once):
            rows = X[first : first + at_once]
            found[first : first + at_once] = descend(dense(rows))
        return found

    def _descend(self, X: np.ndarray) -> np.ndarray:
        nodes = np.tile(self.roots, len(X))
        moving = np.flatnonzero(self.left[nodes] >= 0)
        while len(moving):
            at = nodes[moving]
            goes_left = X[moving // len(self.roots), self.feature[at]] <= self.threshold[at]
            nodes[moving] = at = np.where(goes_left, self.left[at], self.right[at])
            moving = moving[self.left[at] >= 0]
        return nodes.reshape(len(X), -1)

    def _descend_compiled(self, X: np.ndarray) -> np.ndarray:
        from coopfit_plugins.forests.compiled import descend

        X = np.ascontiguousarray(X, dtype=float)
        return descend(X, self.roots, self.feature, self.threshold, self.left, self.right)

    def membership(self, leaves: np.ndarray, counts: np.ndarray | None = None) -> sparse.csr_array:
        """(rows, nodes), holding each row's count in each of its leaves."""
        counts = np.ones(leaves.shape) if counts is None else counts
        kept = counts > 0
        ends = np.concatenate([[0], np.cumsum(kept.sum(axis=1))])
        return sparse.csr_array(
            (counts[kept].astype(float), leaves[kept], ends), shape=(len(leaves), len(self.left))
        )
