"""Bags: the accuracy of `auto` on real ones, and how the time grows with their members.

python benchmarks/bags.py [accuracy] [size]

The studies are read from $COOPFIT_DATA/bags. The AUC is that of the pooled held-out predictions.
"""

import resource
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from command_line import run_sections
from joblib import Parallel, delayed
from sklearn.metrics import roc_auc_score
from tables import print_table

from coopfit import Bags, CooperativeClassifier, CooperativeRegressor

FOLDER = real_sets.FOLDER.with_name("bags")
MODELS: dict[str, dict[str, Any]] = {
    "auto": {"learners": "auto"},
    **{
        f"auto with {pooling}": {"learners": "auto", "encoders": {"members": pooling}}
        for pooling in ("mean", "quantiles", "clusters")
    },
    "the default lasso": {},
}


def _held_out(name: str, fold: int, options: dict[str, Any]) -> pd.Series:
    warnings.simplefilter("ignore")
    members = pd.read_csv(FOLDER / name / "members.csv", index_col=0)
    outcome = pd.read_csv(FOLDER / name / "outcome.csv", index_col=0)
    train = outcome[outcome["fold"] != fold]
    is_training = members.index.isin(train.index)
    model = CooperativeClassifier(cv=5, **options)
    model.fit({"members": Bags(members[is_training])}, train["y"])
    new = Bags(members[~is_training])
    return pd.Series(model.predict_proba({"members": new})[:, 1], new.ids)


def accuracy() -> None:
    names = ["musk1", "elephant"]
    rows = []
    for title, options in MODELS.items():
        rows.append([title])
        for name in names:
            outcome = pd.read_csv(real_sets.built(FOLDER / name) / "outcome.csv", index_col=0)
            folds = np.unique(outcome["fold"])
            risk = pd.concat(Parallel(-1)(delayed(_held_out)(name, k, options) for k in folds))
            rows[-1].append(f"{roc_auc_score(outcome['y'], risk[outcome.index]):.3f}")
    print_table(["AUC", *names], rows)


def _seconds(n_members: int) -> float:
    """Of 200 samples whose members have 10 columns of float32, with two poolings."""
    rng = np.random.default_rng(0)
    y = pd.Series(rng.normal(size=200)).rename_axis("sample")
    samples = rng.integers(200, size=n_members, dtype=np.int32)
    members = rng.standard_normal((n_members, 10), np.float32)
    members[:, 0] += y.to_numpy(np.float32)[samples]
    started = time.process_time()
    model = CooperativeRegressor(cv=5, encoders={"cells": ["quantiles", "clusters"]})
    model.fit({"cells": Bags(members, samples)}, y)
    return time.process_time() - started


def size() -> None:
    _seconds(10_000)  # which loads the solver
    rows = []
    for n_members in (100_000, 1_000_000, 10_000_000):
        seconds = _seconds(n_members)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
        rows.append([f"{n_members:,}", f"{seconds:.1f}", f"{peak:.2f}"])
    print_table(["members", "seconds", "peak memory in GB"], rows)


if __name__ == "__main__":
    run_sections(size, accuracy)
