"""How often the 95% intervals of a subgroup hold the truth, and how wide they are.

python benchmarks/subgroups.py [--runs N]

Each study has 300 samples, of which a quarter form a subgroup in which the first view says half as
much. The truth is what the study's own five fits score on 10,000 new samples of each subgroup.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import PredefinedSplit
from sksurv.metrics import concordance_index_censored
from sksurv.nonparametric import kaplan_meier_estimator
from statsmodels.api import GLM, families
from tables import print_table

import coopfit

N, N_NEW, FOLDS = 300, 10_000, 5
TIME = 0.5  # by which risks are judged
#: The first view's effect in each subgroup.
EFFECTS = {"large": 1.2, "small": 0.6}
LASSO = coopfit.learner("lasso", alpha=[0.1, 0.05, 0.02, 0.01])


def draw(rng: np.random.Generator, subgroup: np.ndarray, outcome: str) -> tuple[dict, Any]:
    n = len(subgroup)
    X = {"a": rng.normal(size=(n, 3)), "b": rng.normal(size=(n, 15))}
    link = pd.Series(subgroup).map(EFFECTS).to_numpy() * X["a"][:, 0] + 0.7 * X["b"][:, 0]
    if outcome == "two classes":
        return X, rng.random(n) < special.expit(link - 0.5)
    death = rng.exponential(np.exp(-0.7 * link))
    censoring = rng.exponential(size=n)
    return X, pd.DataFrame({"event": death <= censoring, "time": np.minimum(death, censoring)})


def truth_of(y: Any, link: np.ndarray) -> dict[str, float]:
    """By other libraries than coopfit. For survival, `link` has a second column: the risk."""
    if isinstance(y, pd.DataFrame):
        times, alive = kaplan_meier_estimator(y["event"], y["time"])
        observed = 1 - alive[times <= TIME][-1]
        return {
            "concordance": concordance_index_censored(y["event"], y["time"], link[:, 0])[0],
            "calibration_intercept": np.log(observed / link[:, 1].mean()),
        }
    level = GLM(y * 1.0, np.ones(len(y)), families.Binomial(), offset=link).fit()
    return {
        "auc": roc_auc_score(y, link),
        "calibration_intercept": level.params[0],
        "calibration_slope": LogisticRegression(C=1e9).fit(link[:, None], y).coef_.item(),
        "sensitivity": np.mean(link[y] > 0),
        "specificity": np.mean(link[~y] <= 0),
        "net_benefit": np.mean((link > 0) * np.where(y, 1, -1)),
    }


def predicted(model: Any, X: dict) -> np.ndarray:
    if isinstance(model, coopfit.CooperativeSurvival):
        return np.c_[model.predict(X), 1 - np.asarray(model.predict_survival(X, [TIME]))]
    return model.decision_function(X)


def run(outcome: str, seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    subgroup = np.where(np.arange(N) < N // 4, "small", "large")
    X, y = draw(rng, subgroup, outcome)
    is_survival = outcome == "survival"
    kind = coopfit.CooperativeSurvival if is_survival else coopfit.CooperativeClassifier
    model = kind({"a": "linear", "b": LASSO}, rho=0, cv=3)
    folds = PredefinedSplit(np.arange(N) % FOLDS)
    given = {"subgroups": pd.DataFrame({"size": subgroup}), "methods": [], "importance": False}
    table = coopfit.compare(model, X, y, folds=folds, calibration_time=TIME, **given).subgroups
    new = {name: draw(rng, np.full(N_NEW, name), outcome) for name in EFFECTS}
    links: dict[str, list[np.ndarray]] = {name: [] for name in EFFECTS}
    for fold, (train, _) in enumerate(folds.split()):
        own_y = y.iloc[train].reset_index(drop=True) if is_survival else y[train]
        model.fit({view: values[train] for view, values in X.items()}, own_y)
        for name, (X_new, _) in new.items():
            links[name].append(np.array_split(predicted(model, X_new), FOLDS)[fold])
    truths = {name: truth_of(new[name][1], np.concatenate(links[name])) for name in EFFECTS}
    truth = [truths[row.subgroup].get(row.measure, np.nan) for row in table.itertuples()]
    return table.assign(truth=truth, outcome=outcome).dropna(subset=["truth", "estimate"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    runs = range(parser.parse_args().runs)
    jobs = (delayed(run)(outcome, seed) for outcome in ("two classes", "survival") for seed in runs)
    found = pd.concat(Parallel(-1)(jobs))
    rows = []
    for keys, table in found.groupby(["outcome", "measure"], sort=False):
        rows.append([*keys])
        for _, own in table.groupby("subgroup"):
            covered = own["truth"].between(own["low"], own["high"]).mean()
            needed = 2 * 1.96 * (own["estimate"] - own["truth"]).std()
            rows[-1] += [f"{covered:.1%}", f"{(own['high'] - own['low']).mean() / needed:.2f}"]
    columns = ["outcome", "measure", "covered, of 225", "width", "covered, of 75", "width"]
    print_table(columns, rows)


if __name__ == "__main__":
    main()
