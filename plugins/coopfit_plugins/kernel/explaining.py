"""A kernel fit's Shapley values. An RBF kernel is a product with a factor for each column."""

import numpy as np

from coopfit_plugins.kernel.bank import ALL_VIEWS, BROAD, Bank, Part
from coopfit_plugins.shapley import mixed, quadrature

_NODES = 6  # a product of many factors near 1 is as smooth as an exponential


def shapley_values(
    bank: Bank, part: Part, dual: np.ndarray, X: np.ndarray, background: np.ndarray
) -> np.ndarray:
    """(rows, columns, outputs), of one part's kernel times the `dual` (basis rows, outputs)."""
    views = np.unique(bank.views) if part.view == ALL_VIEWS else np.array([part.view])
    columns = np.concatenate([np.flatnonzero(bank.views == view) for view in views])

    def coded(rows: np.ndarray) -> np.ndarray:
        return np.hstack([bank.coded(part.coding, view, rows) for view in views])

    basis = coded(bank.basis)
    values = np.zeros((*X.shape, dual.shape[1]))
    if part.shape == "linear":
        centred = coded(X) - coded(background).mean(axis=0)
        values[:, columns] = centred[:, :, None] * (basis.T @ dual)
        return values
    breadth = BROAD if part.shape == "broad" else 1.0

    def factors_of(row: np.ndarray) -> np.ndarray:
        return np.exp((row - basis) ** 2 / (-2 * breadth * len(views)))

    usual = np.asarray(sum(map(factors_of, coded(background)))) / len(background)
    for row, of_row in zip(coded(X), values, strict=True):
        own = factors_of(row)
        for q, share in zip(*quadrature(_NODES), strict=True):
            factors, log_slopes = mixed(own, usual, q)
            of_row[columns] += log_slopes.T @ (share * factors.prod(axis=1)[:, None] * dual)
    return breadth * values
