"""The peers that run in R. Each script's header gives its settings."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from peers.fold import SEED, Fold

SCRIPTS = Path(__file__).parent


def predict(script: str, fold: Fold, *arguments: str) -> np.ndarray:
    """Lay out the folder that fold.R reads, and run a script on it."""
    inputs = {
        "X": fold.X.T,
        "X_test": fold.X_test.T,
        "y": fold.y.T,
        "view": pd.factorize(fold.view)[0] + 1,
        "inner_fold": fold.train.inner_folds() + 1,
        "seed": SEED,
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, values in inputs.items():
            np.asarray(values, dtype=float).tofile(folder / file)
        command = ["Rscript", script, name, fold.family, *arguments]
        subprocess.run(command, cwd=SCRIPTS, check=True)
        predicted = np.fromfile(folder / "predicted")
    if fold.has_classes:
        return predicted.reshape(-1, len(fold.X_test)).T
    return predicted


def lasso(fold: Fold) -> np.ndarray:
    return predict("glmnet_peers.R", fold, "lasso")


def ridge(fold: Fold) -> np.ndarray:
    return predict("glmnet_peers.R", fold, "ridge")


def clinical(fold: Fold, view: str) -> np.ndarray:
    return ridge(fold.only(view))


def clinical_lasso(fold: Fold, view: str) -> np.ndarray:
    number = list(pd.unique(fold.view)).index(view) + 1
    return predict("glmnet_peers.R", fold, "lasso", str(number))


def forest(fold: Fold) -> np.ndarray:
    return predict("ranger.R", fold)


def block_forest(fold: Fold) -> np.ndarray:
    return predict("block_forest.R", fold)


def version(package: str) -> str:
    """The version of an R package. That of `base` is R's own."""
    command = ["Rscript", "-e", f"cat(packageDescription('{package}')$Version)"]
    return subprocess.check_output(command, text=True)
