"""Drive a stepwise learner by hand, as the engine does."""

import numpy as np
from sklearn.model_selection import KFold

from coopfit import FitContext


def started(learner, X, groups=None, held_out=None):
    folds = list(KFold(min(5, X.shape[0])).split(X))
    learner.start(X, FitContext(folds, groups, held_out))
    learner.restart()
    return learner


def curved(n=200, features=5, seed=0, noise=0.3):
    """Training and test rows of an additive signal; the test outcome has no noise."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-2, 2, (n + 300, features))
    signal = np.sin(2 * X[:, 0]) + 0.5 * X[:, 1] ** 2
    return X[:n], signal[:n] + noise * rng.standard_normal(n), X[n:], signal[n:]


def relative_error(predicted, observed):
    return np.mean((predicted - observed) ** 2) / np.var(observed)
