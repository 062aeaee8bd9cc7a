"""Ridge, logistic ridge and Cox ridge, on columns whose scales we choose rather than glmnet."""

from dataclasses import replace

import numpy as np
from peers import in_r
from peers.fold import Fold
from sklearn.preprocessing import StandardScaler


def ridge(fold: Fold, as_given: tuple[str, ...] = (), balanced: bool = False) -> np.ndarray:
    """Columns are standardised, except in the views `as_given`. scaled_ridge.R tunes the penalty.

    If `balanced`, each view is then scaled to a total variance of 1.
    """
    scaler = StandardScaler().fit(fold.X)
    scale = np.where(np.isin(fold.view, as_given), 1, scaler.scale_)
    if balanced:
        for view in np.unique(fold.view):
            columns = fold.view == view
            scale[columns] *= np.sqrt(np.sum(scaler.var_[columns] / scale[columns] ** 2))
    X = (fold.X - scaler.mean_) / scale
    X_test = (fold.X_test - scaler.mean_) / scale
    # Ridge's coefficients lie in the span of the rows, so all principal components give the same
    # fit as the columns, and sooner.
    axes = np.linalg.svd(X, full_matrices=False).Vh.T
    components = replace(fold, X=X @ axes, X_test=X_test @ axes, view=np.zeros(axes.shape[1]))
    return in_r.predict("scaled_ridge.R", components)
