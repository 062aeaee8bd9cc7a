"""The search with adelie on the augmented matrix, on a folder that speed.py has laid out."""

import itertools
import sys
import time
from pathlib import Path

import adelie
import numpy as np


def path(X: np.ndarray, y: np.ndarray, view: np.ndarray, rho: float, alphas: np.ndarray) -> tuple:
    """Raw coefficients (alphas, features) and intercepts."""
    n, mean, scale = len(y), X.mean(axis=0), X.std(axis=0)
    pairs = list(itertools.combinations(np.unique(view), 2)) if rho else []
    augmented = np.zeros((n * (1 + len(pairs)), X.shape[1]), order="F")
    augmented[:n] = (X - mean) / scale
    for block, (a, b) in enumerate(pairs, 1):
        for member, sign in ((a, -1), (b, 1)):
            own = slice(*np.searchsorted(view, [member, member + 1]))
            augmented[block * n : (block + 1) * n, own] = sign * np.sqrt(rho) * augmented[:n, own]
    target = adelie.glm.gaussian(np.r_[y - y.mean(), np.zeros(n * len(pairs))])
    options = {"intercept": False, "early_exit": False, "progress_bar": False}
    state = adelie.grpnet(augmented, target, lmda_path=alphas / (1 + len(pairs)), **options)
    coef = state.betas.toarray() / scale
    return coef, y.mean() - coef @ mean


def main(folder: Path) -> None:
    y, view, fold, rhos, alphas, X = (
        np.fromfile(folder / name) for name in ("y", "view", "fold", "rhos", "alphas", "X")
    )
    X, started = X.reshape(-1, len(y)).T, time.perf_counter()
    errors = np.zeros((len(rhos), len(alphas)))
    for (r, rho), k in itertools.product(enumerate(rhos), np.unique(fold)):
        coef, intercept = path(X[fold != k], y[fold != k], view, rho, alphas)
        errors[r] += ((X[fold == k] @ coef.T + intercept - y[fold == k, None]) ** 2).sum(0) / len(y)
    rho = rhos[errors.min(axis=1).argmin()]
    coef, intercept = path(X, y, view, rho, alphas)
    seconds = time.perf_counter() - started
    np.r_[seconds, errors.min(), rho, np.c_[intercept, coef].ravel()].tofile(folder / "result")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
