"""LightGBM and the support vector machine. Neither is fitted to survival."""

from itertools import combinations

import numpy as np
from lightgbm import LGBMClassifier, LGBMRegressor
from peers.fold import SEED, Fold
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import PredefinedSplit
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR


def lightgbm(fold: Fold) -> np.ndarray:
    """200 trees of 8 leaves at a rate of 0.03, with at least 10 rows in a leaf.

    Each tree gets 30% of the columns and 70% of the rows.
    """
    settings = {
        "n_estimators": 200,
        "num_leaves": 8,
        "learning_rate": 0.03,
        "min_child_samples": 10,
        "colsample_bytree": 0.3,
        "subsample": 0.7,
        "subsample_freq": 1,
        "random_state": SEED,
        "deterministic": True,
        "force_col_wise": True,
        "n_jobs": 1,
        "verbose": -1,
    }
    if fold.has_classes:
        return LGBMClassifier(**settings).fit(fold.X, fold.y).predict_proba(fold.X_test)
    return LGBMRegressor(**settings).fit(fold.X, fold.y).predict(fold.X_test)


def svm(fold: Fold) -> np.ndarray:
    """scikit-learn's defaults on standardised columns, and on a standardised numeric outcome.

    Probabilities are made as in LIBSVM, by Platt's scaling of each pair of classes. The scaling is
    fitted on our inner folds, since LIBSVM's own would split groups.
    """
    scaler = StandardScaler().fit(fold.X)
    X = scaler.transform(fold.X)
    X_test = scaler.transform(fold.X_test)
    if not fold.has_classes:
        regressor = TransformedTargetRegressor(SVR(), transformer=StandardScaler())
        return regressor.fit(X, fold.y).predict(X_test)
    machine = SVC(gamma=1 / (X.shape[1] * X.var()))  # the default, of all classes' rows
    inner_folds = fold.train.inner_folds()
    classes = fold.y.max() + 1
    wins = np.zeros((len(X_test), classes, classes))
    for i, j in combinations(range(classes), 2):
        rows = np.isin(fold.y, (i, j))
        splits = PredefinedSplit(inner_folds[rows])
        pair = CalibratedClassifierCV(machine, cv=splits, ensemble=False).fit(X[rows], fold.y[rows])
        wins[:, [i, j], [j, i]] = pair.predict_proba(X_test)
    return np.array([_coupled(each) for each in wins])


def _coupled(r: np.ndarray) -> np.ndarray:
    """The classes' probabilities p, from r[i, j] = P(i | i or j).

    They minimise the sum of (r[j, i] p[i] - r[i, j] p[j])^2, given that they add up to 1.
    """
    Q = np.diag(np.sum(r**2, axis=0)) - r * r.T
    p = np.linalg.solve(Q + 1, np.ones(len(r)))  # Q may be singular; p'11'p is 1 for every such p
    return p / p.sum()
