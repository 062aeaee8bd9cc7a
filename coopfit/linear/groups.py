"""The standardised group lasso (Simon and Tibshirani, 2012), as a plain one in whitened axes.

A group's penalty is `sqrt(df) * sqrt(mean((X b)^2) + ridge * |b|^2)`. Along the principal axes of
its columns, each divided by `sqrt(variance + ridge)`, the second root is the coefficients' length.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import svd

from coopfit.linear.columns import Standardised
from coopfit.linear.penalty import Grouping
from coopfit.objective.objective import NullModel

# A group with as many columns as rows can fit anything, and a standardised penalty could not tell
# signal from noise. So past this many columns for each row, the ridge grows with their number.
_WIDE = 0.5
_RIDGE_PER_WIDTH = 10.0
# Evidence counts from this many SDs above what noise shows, and is never less than so many.
_CHANCE = 1.0
_LEAST_EVIDENCE = 0.25


class Whitened:
    """A view's groups side by side, each in its own axes. A column may be in several groups.

    Attributes:
        group: for each axis, the number of its group.
        weight: for each axis, its group's penalty per unit of alpha.
    """

    def __init__(self, view: Standardised, grouping: Grouping, null: NullModel) -> None:
        self.view, n = view, len(view.fold.labelled)
        columns, root = view.take(np.arange(view.size)), np.sqrt(view.centring[:n])
        residual = null.loss.gradient(null.link)
        self._axes: list[tuple[np.ndarray, np.ndarray]] = []
        scores, weights = [np.empty((0, len(view.rows)))], []
        for features in grouping.members:
            if not len(features := features[view.inverse_scale[features] > 0]):
                continue
            own, ridge = columns[features], grouping.ridge
            if ridge is None:
                ridge = _RIDGE_PER_WIDTH * max(len(features) / np.count_nonzero(root) - _WIDE, 0)
            axes, sizes, _ = svd(own[:, :n] * root, full_matrices=False, lapack_driver="gesvd")
            real = sizes > 1e-7 * sizes[0]
            variance = sizes[real] ** 2
            axes = axes[:, real] / np.sqrt(variance + ridge)
            self._axes.append((features, axes))
            scores.append(axes.T @ own)
            kept = variance / (variance + ridge)
            weights.append(np.sqrt(kept.sum() * len(residual)))
            if grouping.reweight:
                weights[-1] /= _evidence(scores[-1][:, :n], kept, residual)
        self.scores = np.vstack(scores)
        self.size, self.usable = len(self.scores), np.arange(len(self.scores))
        self.group = np.repeat(np.arange(len(weights)), [len(each) for each in scores[1:]])
        self.weight = np.array(weights)[self.group]

    def take(self, features: np.ndarray) -> np.ndarray:
        return self.scores[features]

    def raw(self, features: np.ndarray, betas: np.ndarray) -> Any:
        along_axes = np.zeros((len(betas), self.size))
        along_axes[:, features] = betas
        standardised, first = np.zeros((len(betas), self.view.size)), 0
        for own, axes in self._axes:
            standardised[:, own] += along_axes[:, first : first + axes.shape[1]] @ axes.T
            first += axes.shape[1]
        return sparse.csr_array(standardised * self.view.inverse_scale)


def _evidence(scores: np.ndarray, variance: np.ndarray, residual: np.ndarray) -> float:
    """What a group explains of the null model's residual beyond chance, over what chance would.

    The ratio is like an F statistic, whose mean under noise is 1.
    """
    by_chance = np.sum(residual**2 @ (scores**2).T)
    ratio = np.sum((residual @ scores.T) ** 2) / (by_chance or 1.0)
    sd = np.sqrt(2 * np.sum(variance**2) / max(len(residual) - 1, 1)) / variance.sum()
    return float(max(ratio - 1 - _CHANCE * sd, _LEAST_EVIDENCE * sd))
