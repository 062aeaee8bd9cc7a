"""A path of linear solutions, as users see it."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from coopfit.data.codebook import Codebook
from coopfit.data.preparation import Preparation
from coopfit.data.training_set import Fold
from coopfit.linear.problem import Coefficients
from coopfit.objective.objective import NullModel


@dataclass(eq=False)
class LinearPath:
    """Linear solutions along a path of alphas, with the views side by side.

    `linear_path` returns one, and a model that the direct solver fitted has one as `path_`.

    Attributes
    ----------
    alphas : ndarray
        The penalty of each solution: from the largest down, or in the order that was given.
    intercept : ndarray
        (alphas,), or (alphas, classes).
    coef : ndarray
        (alphas, features) or (alphas, features, classes), on the raw columns' scale.
    views : ndarray
        Each feature's view.
    features : list of str
        Each feature's name.
    scales : ndarray
        Each feature's training SD.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> path = coopfit.linear_path(data.X, data.y, alphas=[1.0, 0.1])
    >>> path.coef[:, path.views == "view2"].shape
    (2, 4)
    """

    alphas: np.ndarray
    intercept: np.ndarray
    views: np.ndarray = field(repr=False)
    features: list[str] = field(repr=False)
    scales: np.ndarray = field(repr=False)
    _sparse: sparse.csr_array = field(repr=False)

    @cached_property
    def coef(self) -> np.ndarray:
        coef = self._sparse.toarray().reshape(len(self.alphas), -1, len(self.features))
        if self.intercept.ndim == 1:
            return coef[:, 0]
        return coef.transpose(0, 2, 1)


def fitted_path(fold: Fold, alphas: np.ndarray, solutions: Coefficients) -> LinearPath:
    """The solver's solutions, with the views in the user's order and intercepts for raw columns."""
    names = [view for view in fold.samples.codebooks if view in solutions.coef]
    views = [(fold.codebook(view), fold.preparation(view)) for view in names]
    coef = sparse.hstack([solutions.coef[view] for view in names], format="csr")
    means = np.concatenate([preparation.mean for _, preparation in views])
    intercept = solutions.intercept - (coef @ means).reshape(len(alphas), -1)
    if intercept.shape[1] == 1:
        intercept = intercept[:, 0]
    elif NullModel.of(fold).loss.shift_invariant:  # their mean is arbitrary, so it is shown as 0
        intercept = intercept - intercept.mean(axis=1, keepdims=True)
    return path_over(views, alphas, intercept, coef)


def path_over(
    views: list[tuple[Codebook, Preparation]],
    alphas: np.ndarray,
    intercept: np.ndarray,
    coef: sparse.csr_array,
) -> LinearPath:
    """From raw coefficients as a sparse (alphas * outputs, features)."""
    names = np.array([codebook.name for codebook, _ in views], dtype=object)
    view_of_feature = np.repeat(names, [codebook.n_features for codebook, _ in views])
    features = [name for codebook, _ in views for name in codebook.features]
    scales = np.concatenate([preparation.scale for _, preparation in views])
    return LinearPath(alphas, intercept, view_of_feature, features, scales, coef)


def sparse_coef(path: LinearPath) -> sparse.csr_array:
    """The coefficients as `path_over` takes them."""
    return path._sparse


def in_order(path: LinearPath, steps: np.ndarray) -> LinearPath:
    """The path with its solutions in another order. `steps` is a permutation."""
    rows_by_step = np.arange(path._sparse.shape[0]).reshape(len(steps), -1)
    return replace(
        path,
        alphas=path.alphas[steps],
        intercept=path.intercept[steps],
        _sparse=path._sparse[rows_by_step[steps].ravel()],
    )
