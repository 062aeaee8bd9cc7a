"""Ordered levels beside the same model without the order; their sets, and the verdict on them.

python benchmarks/ordinal.py [real] [simulated] [verdict]
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from command_line import run_sections
from tables import mean_and_se, print_table
from verdict import TRUTHS, claims

import coopfit

DATA = real_sets.DATA
STAGES = ["Normal", "High Risk Normal", "Adenoma", "adv Adenoma", "Cancer"]
CUTS = [-2.5, -0.5, 0.5, 2.5]
LEVELS = list(range(len(CUTS) + 1))
REPEATS = 100
RUNS = 200


def _covid() -> tuple[dict[str, pd.DataFrame], pd.Series, dict[str, Any]]:
    folder = real_sets.built(DATA / "covid_severity")
    tables = {
        name: pd.read_csv(folder / f"{name}.csv", index_col=0)
        for name in ("outcome", "clinical", "proteins", "genes")
    }
    return tables, tables.pop("outcome")["y"], {"levels": [0, 1, 2]}


def _baxter() -> tuple[dict[str, pd.DataFrame], pd.Series, dict[str, Any]]:
    folder = real_sets.built(DATA / "baxter")
    patients = pd.read_csv(folder / "metadata.tsv", sep="\t", index_col=0)
    counts = pd.read_csv(folder / "otus.shared", sep="\t", index_col="Group")
    clinical = patients[["fit_result", "Age", "Gender", "Smoke", "Diabetic", "Hx_Fam_CRC"]]
    X = {"clinical": clinical, "microbiome": counts.filter(regex="^Otu")}
    logs = {"clinical": {"transform": {"fit_result": "log"}}, "microbiome": {"transform": "log"}}
    return X, patients["Dx_Bin"], {"levels": STAGES, "preprocess": logs}


def real() -> None:
    rows = []
    for name, read in {"covid_severity": _covid, "baxter": _baxter}.items():
        X, y, options = read()
        for learners in ("lasso", "auto"):
            model = coopfit.CooperativeClassifier(learners, cv=5, **options)
            found = coopfit.compare(model, X, y, methods=["unordered"], importance=False)
            scores = found.metrics.query("metric == 'rps'").set_index("method")["mean"]
            cells = [f"{scores[method]:.4f}" for method in ("null", "unordered", found.method)]
            rows.append([name, learners, *cells, f"{found.coverage['coverage'].iloc[0]:.3f}"])
    print_table(["study", "learners", "null", "unordered", "ordinal", "90% sets held"], rows)


def _drawn(
    rng: np.random.Generator, n: int, coefficients: tuple[float, float]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Proportional odds, with a signal in two of each view's 20 columns."""
    X = {view: rng.normal(size=(n, 20)) for view in "ab"}
    signals = [view[:, :2].sum(axis=1) * np.sqrt(2) for view in X.values()]
    return X, np.digitize(np.dot(coefficients, signals) + rng.logistic(size=n), CUTS)


def _scores(n: int, seed: int) -> list[float]:
    """Each model's ranked probability score, and how often the ordinal one's sets cover."""
    rng = np.random.default_rng(seed)
    train, (X, y) = (_drawn(rng, size, TRUTHS["both views add"]) for size in (n, 1000))
    found = []
    for levels in (None, LEVELS):
        model = coopfit.CooperativeClassifier(rho=0, cv=5, levels=levels).fit(*train)
        shares = pd.DataFrame(model.predict_proba(X), columns=model.classes_)
        errors = shares.reindex(columns=LEVELS, fill_value=0) - (y[:, None] == LEVELS)
        found.append(np.mean(errors.cumsum(axis=1).to_numpy()[:, :-1] ** 2))
    sets = model.predict_set(X)
    return [*found, (sets & (y[:, None] == model.classes_)).any(axis=1).mean(), sets.sum(1).mean()]


def simulated() -> None:
    rows = []
    for n in (30, 100, 300):
        found = np.array([_scores(n, seed) for seed in range(REPEATS)])
        rows.append([n, *(mean_and_se(column, 3) for column in found.T)])
    print_table(["samples", "unordered", "ordinal", "90% sets held", "levels in a set"], rows)


def verdict() -> None:
    lasso = coopfit.learner("lasso", alpha=list(np.geomspace(0.3, 0.01, 8)))
    model = coopfit.CooperativeClassifier(lasso, rho=[0, 0.2], cv=3, levels=LEVELS)
    rows = []
    for truth, coefficients in TRUTHS.items():
        drawn = (_drawn(np.random.default_rng(seed), 100, coefficients) for seed in range(RUNS))
        counts = np.sum([claims(model, X, y) for X, y in drawn], axis=0)
        rows.append([truth, *(f"{count}/{RUNS}" for count in counts)])
    print_table(["truth", "the model predicted", "combining helped"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections(real, simulated, verdict)
