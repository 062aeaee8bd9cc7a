"""The default search beside one cv.glmnet: CPU seconds on one thread, with the same five folds."""

import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from real_sets import RealSet
from tables import print_table

from coopfit import CooperativeRegressor, learner
from coopfit.simulate import factor_model

FAMILIES = ["gaussian", "poisson", "binomial", "multinomial", "cox"]
GRID = np.array([0, 0.2, 0.4, 0.6, 0.8, 1, 3, 5, 9])


def _first_splits() -> Iterator[RealSet]:
    return (next(real_sets.read(name).splits())[0] for name in real_sets.names())


def _simulations() -> Iterator[RealSet]:
    shapes = (150, 300), (1000, 100)
    return (real_sets.correlated(family, *shape) for family in FAMILIES for shape in shapes)


def _timed(data: RealSet, **options: Any) -> tuple[float, Any]:
    """The least time of up to three fits, as for glmnet, and the model."""
    model, seconds = data.estimator(**options), list[float]()
    while len(seconds) < 3 and sum(seconds) < 3:
        started = time.process_time()
        model.fit(data.X, data.y, groups=data.groups)
        seconds.append(time.process_time() - started)
    return min(seconds), model


def _glmnet(data: RealSet) -> tuple[float, tuple[int, int]]:
    """Its time on all columns side by side, with empty cells at the mean, and their shape."""
    X = pd.concat([pd.get_dummies(view, dtype=float) for view in data.X.values()], axis=1)
    X = X.to_numpy(float)
    X = np.nan_to_num(np.where(np.isnan(X), np.nanmean(X, axis=0), X))
    inputs = {"X": X.T, "y": data.y, "fold": data.inner_folds()}
    if data.family == "cox":  # glmnet refuses a time of 0
        inputs["event"] = data.y["event"]
        inputs["y"] = np.maximum(data.y["time"], 1e-3)
    elif data.family in ("binomial", "multinomial"):
        inputs["y"] = pd.factorize(data.y, sort=True)[0]
    with tempfile.TemporaryDirectory() as folder:
        for name, values in inputs.items():
            np.asarray(values, dtype=float).tofile(Path(folder) / name)
        script = Path(__file__).parent / "peers" / "glmnet_default.R"
        command = ["Rscript", str(script), folder, data.family]
        return float(subprocess.check_output(command, text=True)), X.shape


def _times(sets: Iterable[RealSet]) -> None:
    _timed(real_sets.correlated("binomial", 60, 100), select="blend")  # loads the compiled kernels
    rows, ratios = [], []
    for data in sets:
        theirs, (n, p) = _glmnet(data)
        ours, blend = (_timed(data, select=select)[0] for select in ("min", "blend"))
        ratios.append((ours / theirs, blend / ours))
        figures = [f"{figure:.2f}" for figure in (theirs, ours, *ratios[-1])]
        rows.append([data.name, data.family, f"{n} x {p}", *figures])
    means = np.exp(np.log(ratios).mean(axis=0)).round(2)
    head = ["set", "family", "size", "cv.glmnet", "coopfit", "ratio", "blend over default"]
    print_table(head, [*rows, ["geometric mean", "", "", "", "", *means]])


def real() -> None:
    _times(_first_splits())


def correlated() -> None:
    _times(_simulations())


def _converged_error(data: RealSet, model: Any) -> float:
    """The CV error at a model's rho and alpha, free of the tolerance that the search solved to."""
    twice = learner("lasso", alpha=[model.alpha_] * 2)  # one alpha would not be cross-validated
    exact = data.estimator(twice, rho=model.rho_, tol=1e-8).fit(data.X, data.y, groups=data.groups)
    return float(exact.cv_results_["mean"].min())


def pruning() -> None:
    """The chosen point's CV error against that of the automatic grid given as a list."""
    rows = []
    for data in _first_splits():
        pruned = data.estimator().fit(data.X, data.y, groups=data.groups)
        rhos = pruned.cv_results_["rho"]
        unit = rhos[rhos > 0].min() / GRID[1]  # the grid's second is always tried
        full = data.estimator(rho=[float(f"{rho:.3g}") for rho in unit * GRID])
        both = pruned, full.fit(data.X, data.y, groups=data.groups)
        searched = [model.cv_results_["mean"].min() for model in both]
        converged = [_converged_error(data, model) for model in both]
        excess = (f"{ours / theirs - 1:+.2%}" for ours, theirs in (searched, converged))
        rows.append([data.name, *(len(model.cv_results_) for model in both), *excess])
    errors = ["CV error over the full grid's", "both solved to 1e-8"]
    print_table(["set", "points tried", "on the full grid", *errors], rows)


def _excess_over_full_grid(views: int, seed: int) -> tuple[float, float]:
    """By what share the default's CV error is higher, and what share of the points it tries."""
    data = factor_model(200, (300,) * views, (2,) * views, 1.5, n_test=2000, random_state=seed)
    pruned, full = (
        CooperativeRegressor(rho=rho, random_state=seed).fit(data.X, data.y).cv_results_
        for rho in ("auto", GRID)
    )
    return pruned["mean"].min() / full["mean"].min() - 1, len(pruned) / len(full)


def seeds(first: int = 0, count: int = 30) -> None:
    """The same as `pruning`, in the paper's factor model with two, three and four views."""
    rows = []
    for views in (2, 3, 4):
        found = [_excess_over_full_grid(views, seed) for seed in range(first, first + count)]
        excess, share = np.transpose(found)
        rows.append([views, f"{excess.mean():+.2%}", f"{excess.max():+.2%}", f"{share.mean():.0%}"])
    print_table(["views", "mean excess", f"worst of {count} seeds", "points tried"], rows)
