"""The simulation studies of docs/results.md, as Markdown tables.

python benchmarks/studies.py [linear] [sparsity] [images] [agreement] [nonlinear] [interactions]
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from command_line import run_sections
from joblib import Parallel, delayed
from sklearn.base import clone
from tables import mean_and_se, print_table

from coopfit import CooperativeClassifier, CooperativeRegressor, learner, linear_path
from coopfit.comparison.procedures import Procedure
from coopfit.comparison.study import Given, prepare
from coopfit.comparison.tasks.task import fit_procedure
from coopfit.scores.methods import Approach, Method
from coopfit.simulate import factor_model, images_and_omics

SEEDS, N_TEST, IMAGE_RHOS = range(10), 2000, (0, 1, 9)
#: n, features, loadings and SNR.
LINEAR = {
    "Figure 3A: t = 2, 2; SNR 1.8": (200, (500, 500), (2, 2), 1.8),
    "Figure 3B: t = 6, 1; SNR 0.6": (200, (500, 500), (6, 1), 0.6),
    "Figure 3C: t = 2, 0; SNR 3.5": (200, (500, 500), (2, 0), 3.5),
    "strongly correlated: t = 6, 6; SNR 1": (200, (500, 500), (6, 6), 1.0),
    "low-dimensional: t = 1, 1; SNR 0.8": (500, (100, 100), (1, 1), 0.8),
    "three views: t = 2, 2, 2; SNR 1.5": (200, (300, 300, 300), (2, 2, 2), 1.5),
}
COLUMNS = ["best view", "early_fusion", "late_fusion", "cooperative", "adaptive", "blend"]


def errors(
    model: Any, X: dict, y: np.ndarray, error: Callable[[Any], float], methods: list[str]
) -> dict[str, float]:
    """The test error of each view alone and of each method, all on the same folds.

    The baselines are those of `model`: with its joint learner, if it has one, and with no blend.
    """
    warnings.simplefilter("ignore")
    variants = {"cooperative": {}, "adaptive": {"adaptive": True}, "blend": {"select": "blend"}}
    study = prepare(model, Given(X, y, {}), None, keep_order=False)
    found = {}
    for method in [*(f"only:{view}" for view in X), *methods]:
        if method in variants:
            fitted = clone(model).set_params(**variants[method]).fit(X, y)
        else:
            baseline = Procedure(Approach.COOPERATIVE, Method.named(method))
            fitted = clone(model)
            fitted._adopt(fit_procedure(study, baseline, study.train)[0])
        found[method] = error(fitted)
        if method == "cooperative":
            found["rho"] = fitted.rho_
    return found


def squared_error(X: dict, truth: np.ndarray, scale: float, model: Any) -> float:
    return float(np.mean((model.predict(X) - truth) ** 2) / scale)


def report(title: str, studies: dict[str, Callable[[int], dict]], digits: int) -> None:
    rows = []
    for name, study in studies.items():
        table = pd.DataFrame(Parallel(-1)(map(delayed(study), SEEDS)))
        table["best view"] = table[table.filter(like="only:").mean().idxmin()]
        cells = [mean_and_se(table[c], digits) if c in table else "" for c in COLUMNS]
        wins = (table["cooperative"] < table.get("early_fusion", table["late_fusion"])).sum()
        hindsight = table.reindex(columns=COLUMNS[:4]).mean().min()
        ratio = f"{table['blend'].mean() / hindsight:.3f}"
        rows.append([name, *cells, f"{table['rho'].mean():.1f}", wins, ratio])
        print(rows[-1], file=sys.stderr, flush=True)
    head = [
        title,
        *(column.replace("_", " ") for column in COLUMNS),
        "mean rho",
        "wins",
        "blend / best",
    ]
    filled = [k for k in range(len(head)) if any(row[k] != "" for row in rows)]
    print_table([head[k] for k in filled], [[row[k] for k in filled] for row in rows])


def linear_study(setting: tuple, seed: int) -> dict[str, float]:
    data = factor_model(*setting, n_test=N_TEST, random_state=seed)
    error = partial(squared_error, data.X_test, data.signal_test, 1.0)
    return errors(CooperativeRegressor(random_state=seed), data.X, data.y, error, COLUMNS[1:])


def linear() -> None:
    report("test MSE", {name: partial(linear_study, each) for name, each in LINEAR.items()}, 0)


def sparsity() -> None:
    """Figure 2B: 20 features a view, all with coefficient 2; n = 100; SNR 2."""
    norms, rows = [10, 20, 30, 40, 50], []
    for rho in (0, 0.2, 0.6, 1):
        counts = []
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            X = {name: rng.standard_normal((100, 20)) for name in "xz"}
            y = 2 * sum(X.values()).sum(axis=1) + np.sqrt(160 / 2) * rng.standard_normal(100)
            coef = linear_path(X, y, rho).coef
            counts.append(
                np.interp(norms, np.abs(coef).sum(axis=1), (coef != 0).sum(axis=1), right=np.nan)
            )
        reached = [c if np.isfinite(c).all() else None for c in np.transpose(counts)]
        rows.append([rho, *("" if c is None else mean_and_se(c, 1) for c in reached)])
    print_table(["rho", *(f"l1 norm {norm}" for norm in norms)], rows)


def image_options(seed: int) -> dict[str, Any]:
    split = [(np.arange(200), np.arange(200, 400))]
    cnn = learner("cnn", filters=[32], hidden=32)
    return {"learners": {"images": cnn}, "cv": split, "random_state": seed}


def image_study(snr: float, seed: int) -> dict[str, float]:
    data = images_and_omics(400, snr, N_TEST, seed)
    model = CooperativeClassifier(rho=[0, 0.5, 3], **image_options(seed))
    methods = ["late_fusion", "cooperative", "blend"]
    return errors(model, data.X, data.y, lambda m: 1 - m.score(data.X_test, data.y_test), methods)


def images() -> None:
    report("test error rate", {f"SNR {snr}": partial(image_study, snr) for snr in (1, 6)}, 3)


def agreement_study(seed: int) -> list[list[float]]:
    """With the paper's squared error on 0 and 1: the error rate of the sum and of each part."""
    warnings.simplefilter("ignore")
    data, rows = images_and_omics(400, 1, N_TEST, seed), []
    for rho in IMAGE_RHOS:
        model = CooperativeRegressor(rho=rho, **image_options(seed)).fit(data.X, data.y)
        parts = model.predict_views(data.X_test)
        scores = sum(parts.values()) + data.y.mean() - 0.5, parts["images"], parts["omics"]
        rows.append([np.mean((score > 0) != data.y_test) for score in scores])
    return rows


def agreement() -> None:
    rates = np.array(Parallel(-1)(map(delayed(agreement_study), SEEDS))).transpose(1, 2, 0)
    rows = [[rho, *(mean_and_se(r, 3) for r in rates[k])] for k, rho in enumerate(IMAGE_RHOS)]
    print_table(["rho", "model", "its image part", "its omics part"], rows)


def flexible_study(signal_of: Callable, n: int, options: dict, seed: int) -> dict[str, float]:
    """Two views of 10 features; the first three of each are noisy readings of hidden causes."""
    rng = np.random.default_rng(seed)
    causes, signal = signal_of(*rng.standard_normal((2, 3, n + N_TEST)))
    X = {name: rng.standard_normal((n + N_TEST, 10)) for name in "xz"}
    for view, cause in zip(X.values(), causes, strict=True):
        view[:, :3] = cause.T + 0.5 * view[:, :3]
    y = signal[:n] + signal.std() * np.sqrt(1 / 3) * rng.standard_normal(n)
    error = partial(squared_error, {k: v[n:] for k, v in X.items()}, signal[n:], signal.var())
    model = CooperativeRegressor(**options, cv=5, random_state=seed)
    return errors(model, {k: v[:n] for k, v in X.items()}, y, error, [*COLUMNS[1:4], "blend"])


def curved(u: np.ndarray) -> np.ndarray:
    return 2 * np.sin(1.5 * u[0]) + u[1] ** 2 + 2 * np.abs(u[2])


def nonlinear() -> None:
    def shared(u: np.ndarray, _: np.ndarray) -> tuple:
        return (u, u), curved(u)

    learners = [learner("random_forest", n_estimators=100), learner("lightgbm"), learner("gam")]
    studies = {
        type(each).__name__: partial(
            flexible_study, shared, 300, {"learners": each, "rho": [0, 0.3, 1, 3]}
        )
        for each in learners
    }
    report("test MSE over variance", studies, 3)


def interactions() -> None:
    def product(u: np.ndarray, v: np.ndarray) -> tuple:
        return (u, v), 2 * u[0] * v[0] + u[1] + v[1]

    studies = {
        f"n = {n}, {name}": partial(
            flexible_study, product, n, {"rho": [0, 0.3, 0.7], "joint": joint}
        )
        for n in (300, 1000)
        for name, joint in {"no joint learner": None, "LightGBM joint": "lightgbm"}.items()
    }
    report("test MSE over variance", studies, 3)


if __name__ == "__main__":
    run_sections(linear, sparsity, images, agreement, nonlinear, interactions)
