"""What a comparison finds in a few fixed designs.

python benchmarks/verdict.py [power] [samples] [survival] [shuffled] [subsets]

The real sets are read from $COOPFIT_DATA/benchmark. `benchmarks/calibration.py` has the rates of
false claims for many more models and designs.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from calibration import ADDING, COMBINING
from command_line import run_sections
from joblib import Parallel, delayed
from tables import print_table

import coopfit

#: The coefficients of the two views' signals, beside noise with an SD of 1.
TRUTHS = {"no signal": (0, 0), "one view is noise": (1, 0), "both views add": (0.7, 0.7)}
#: The same coefficients, for the runs in which the number of samples grows.
GAINS = {"large": (0.7, 0.7), "small": (0.93, 0.35)}
SIZES = (100, 200, 400, 800, 1600)
ESTIMATORS = {
    "a number": coopfit.CooperativeRegressor,
    "two classes": coopfit.CooperativeClassifier,
    "survival": coopfit.CooperativeSurvival,
}
RUNS = 80
MANY_RUNS = 200
FEW_RUNS = 20
PREDICTED = "predicted better than the null model"
COSTS = {"cheap": 10, "copy": 500, "noise": 1}


def claims(model: Any, X: Any, y: Any, **given: Any) -> list[bool]:
    found = coopfit.compare(model, X, y, methods=["single_views"], importance=False, **given)
    return [PREDICTED in found.finding, COMBINING[0] in found.finding]


def _simulated(coefficients: tuple[float, float], n: int, outcome: str, seed: int) -> list[bool]:
    """Two views of 20 columns. The classes are the number's sign, and a time is its exp(-y)."""
    rng = np.random.default_rng(seed)
    X = {view: rng.normal(size=(n, 20)) for view in "ab"}
    signals = [view[:, :2].sum(axis=1) / np.sqrt(2) for view in X.values()]
    y = np.dot(coefficients, signals) + rng.normal(size=n)
    if outcome == "two classes":
        y = y > 0
    elif outcome == "survival":  # half of the times are censored
        censoring = np.exp(rng.normal(size=n))
        y = pd.DataFrame(
            {"time": np.minimum(np.exp(-y), censoring), "event": np.exp(-y) < censoring}
        )
    lasso = coopfit.learner("lasso", alpha=list(np.geomspace(0.5, 0.01, 8)))
    return claims(ESTIMATORS[outcome](lasso, rho=[0, 0.5], cv=3, random_state=seed), X, y)


def power() -> None:
    """100 samples. Every other run has two classes."""
    rows = []
    for truth, coefficients in TRUTHS.items():
        claims = [
            _simulated(coefficients, 100, "two classes" if seed % 2 else "a number", seed)
            for seed in range(RUNS)
        ]
        rows.append([truth, *(f"{count}/{RUNS}" for count in np.sum(claims, axis=0))])
    print_table(["truth", "the model predicted", "combining helped"], rows)


def samples() -> None:
    """How often a real gain from the second view is found, as the study grows."""
    rows = []
    for gain, coefficients in GAINS.items():
        for outcome in ESTIMATORS:
            rows.append([gain, outcome])
            for n in SIZES:
                found = [_simulated(coefficients, n, outcome, seed)[1] for seed in range(FEW_RUNS)]
                rows[-1].append(f"{np.mean(found):.0%}")
    print_table(["gain", "outcome", *(f"{n:,}" for n in SIZES)], rows)


def _of_hazards(coefficients: tuple[float, float], seed: int) -> list[bool]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([1, seed])
    X = {view: rng.normal(size=(150, 20)) for view in "ab"}
    signals = [view[:, :2].sum(axis=1) / np.sqrt(2) for view in X.values()]
    death = rng.exponential(np.exp(-np.dot(coefficients, signals)))
    censoring = rng.exponential(size=150)
    y = pd.DataFrame({"time": np.minimum(death, censoring), "event": death <= censoring})
    model = coopfit.CooperativeSurvival(cv=5, random_state=seed)
    found = coopfit.compare(model, X, y, methods=["single_views"], reference="a", importance=False)
    return [words in found.finding for words in (PREDICTED, COMBINING[0], ADDING)]


def survival() -> None:
    """The default lasso on 150 samples, half of them censored. The signals are log hazards."""
    rows = []
    for truth, coefficients in TRUTHS.items():
        runs = MANY_RUNS if all(coefficients) else RUNS
        claims = Parallel(-1)(delayed(_of_hazards)(coefficients, seed) for seed in range(runs))
        rows.append([truth, *(f"{count}/{runs}" for count in np.sum(claims, axis=0))])
    print_table(["truth", "the model predicted", "combining helped", "adding b helped"], rows)


def shuffled() -> None:
    """The default lasso on the metabolites of `sinha_crc`, beside its genera shuffled."""
    data = real_sets.read("sinha_crc")
    made = []
    for seed in range(FEW_RUNS):
        genera = data.X["genera"].sample(frac=1, random_state=seed).set_axis(data.y.index)
        X = {"metabolites": data.X["metabolites"], "shuffled": genera}
        made.append(claims(data.estimator(random_state=seed), X, data.y, groups=data.groups))
    predicted, combining = np.sum(made, axis=0)
    print(f"Of {FEW_RUNS} runs, {predicted} predicted, and combining helped in {combining}.\n")


def subsets() -> None:
    """A cheap view, an expensive copy with a tenth of its SD as noise, and a view of noise."""
    named = []
    for seed in range(FEW_RUNS * 2):
        rng = np.random.default_rng(seed)
        cheap, noise, error = rng.normal(size=(3, 150, 10))
        X = {"cheap": cheap, "copy": cheap + 0.1 * error, "noise": noise}
        y = cheap[:, :3].sum(axis=1) / np.sqrt(3) + rng.normal(size=150)
        model = coopfit.CooperativeRegressor(rho=[0, 0.5], cv=3, random_state=seed)
        table = coopfit.compare(model, X, y, methods=[], costs=COSTS, importance=False).subsets
        named.append(" + ".join(table.loc[table["recommended"], "views"].sum() or ["none"]))
    print_table(["recommended", "runs"], pd.Series(named).value_counts().reset_index().to_numpy())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections(power, samples, survival, shuffled, subsets)
