"""How often a comparison's finding is false, and how often it finds a real gain.

python benchmarks/calibration.py [--cases N] [--first SEED] [--store FOLDER] [--jobs N]

Each case is one call of `coopfit.compare` on views `a` and `b`, with `a` as the reference. They are
simulated, or real columns from $COOPFIT_DATA/benchmark. docs/reliability.md has the tables.
"""

import argparse
import warnings
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from joblib import Parallel, delayed
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut
from tables import print_table

from coopfit import (
    CooperativeClassifier,
    CooperativeRegressor,
    CooperativeSurvival,
    compare,
    learner,
)

#: The coefficients of views a and b in the score, whose noise has an SD of 1.
TRUTHS = {"no signal": (0, 0), "a noise view": (2, 0), "a real gain": (1.5, 1.5)}
# The models are small, so that hundreds of nested comparisons take minutes.
LASSO = learner("lasso", alpha=[0.4, 0.2, 0.1, 0.05, 0.02])
BOOSTER = learner("lightgbm", learning_rate=0.3)
MODELS: dict[str, dict[str, Any]] = {
    "linear": {"learners": LASSO, "rho": [0, 0.5]},
    "forest": {"learners": learner("random_forest", n_estimators=20), "rho": 0.3, "max_iter": 3},
    "booster": {"learners": BOOSTER, "rho": 0.3, "max_iter": 5},
    "joint": {"learners": learner("ridge", alpha=0.1), "joint": BOOSTER, "rho": 0.2, "max_iter": 5},
    "blend": {"learners": learner("ridge", alpha=[3, 0.5, 0.1]), "rho": 0.5, "select": "blend"},
    # With too weak a penalty, agreement with a view of noise truly lowers the error.
    "underpenalised": {"learners": learner("ridge", alpha=0.03), "rho": 0.5},
    # The reference is an ordinary regression, which on the real columns is badly overfitted.
    "unpenalised reference": {"learners": {"a": "linear", "b": LASSO}, "rho": [0, 0.5]},
}
FAMILIES = ("gaussian", "binomial", "multinomial", "poisson", "cox")
#: The share of the cases that each has. Leave-one-out costs the most.
SCHEMES = {"5 folds": 0.35, "3 folds, twice": 0.2, "leave one out": 0.1, "test set": 0.35}
N, N_LEAVE_ONE_OUT, N_TEST, FEATURES, PER_GROUP = 100, 24, 100, 5, 2
#: Studies whose own outcome is predicted, from random columns of their widest view.
STUDIES = ("sinha_crc", "ibd_franzosa", "gdsc_mek", "labor_onset", "rosmap", "nki70_survival")
REAL_FEATURES = 40
# The words by which a finding makes each claim.
COMBINING = ("combining the views helped",)
ADDING = "Adding b to the reference (a) helped."
PREDICTING = ("predicted better than the null model", "did beat it")


@dataclass(frozen=True)
class Case:
    """One comparison. The models take turns, and all else is drawn from the seed."""

    truth: str
    seed: int
    model: str
    family: str
    scheme: str
    grouped: bool
    absent: bool
    class_weight: bool
    scoring: str | None
    weights: bool
    study: str | None = None

    @classmethod
    def draw(cls, truth: str, seed: int) -> "Case":
        rng = np.random.default_rng([list(TRUTHS).index(truth), seed, 0])
        family = str(rng.choice(FAMILIES, p=[0.2, 0.35, 0.15, 0.15, 0.15]))
        has_classes = family in ("binomial", "multinomial")
        others = ["accuracy", "balanced_accuracy", "auc"] if has_classes else ["mae"]
        return cls(
            truth,
            seed,
            model=list(MODELS)[seed % len(MODELS)],
            family=family,
            scheme=str(rng.choice(list(SCHEMES), p=list(SCHEMES.values()))),
            grouped=rng.random() < 0.3,
            absent=rng.random() < 0.25,
            class_weight=has_classes and rng.random() < 0.5,
            scoring=str(rng.choice(others)) if family != "cox" and rng.random() < 0.3 else None,
            weights=rng.random() < 0.2,
        )

    def on_real_columns(self) -> "Case":
        data = real_sets.read(STUDIES[self.seed // len(MODELS) % len(STUDIES)])
        return replace(
            self,
            study=data.name,
            family=data.family,
            grouped=data.groups is not None,
            absent=False,
            class_weight=False,
            scoring=None,
            scheme="5 folds" if self.scheme == "leave one out" else self.scheme,
        )


def draw_real(case: Case, rng: np.random.Generator) -> list[tuple[dict, Any, dict]]:
    """Training and test samples. View b is shuffled among the samples, and without signal a too."""
    data = real_sets.read(str(case.study))
    widest = max(data.X.values(), key=lambda table: table.shape[1]).select_dtypes("number")
    widest = widest.loc[:, widest.quantile(0.75) > widest.quantile(0.25)]
    subject = np.arange(len(widest)) if data.groups is None else pd.factorize(data.groups)[0]
    X = {}
    for view, effect in zip("ab", TRUTHS[case.truth], strict=True):
        values = widest.sample(REAL_FEATURES, axis=1, random_state=rng).to_numpy()
        X[view] = values if effect else rng.permutation(values)
    y = data.y.reset_index(drop=True)
    if case.family == "gaussian":
        y = y / y.std()
    # At most N subjects are trained on, and a test set takes a third of a small study.
    place = rng.permutation(subject.max() + 1)[subject]
    n_trained = min(N, (subject.max() + 1) * (2 if case.scheme == "test set" else 3) // 3)
    parts = place < n_trained, (place >= n_trained) & (place < n_trained + N_TEST)
    return [
        (
            {view: values[rows] for view, values in X.items()},
            y[rows].reset_index(drop=True),
            {"groups": subject[rows]} if case.grouped else {},
        )
        for rows in parts
    ]


def simulate(case: Case, n: int, rng: np.random.Generator) -> tuple[dict, Any, dict]:
    """X, y and the groups. A group's samples have much the same features and noise."""
    groups = np.arange(n) // (PER_GROUP if case.grouped else 1)

    def normal(*shape: int) -> np.ndarray:
        return 0.9 * rng.normal(size=(n, *shape))[groups] + 0.436 * rng.normal(size=(n, *shape))

    X = {view: normal(FEATURES) for view in "ab"}
    # Part of the signal is curved, so that the flexible learners have something to add.
    parts = [0.85 * view[:, 0] + 0.85 * (np.abs(view[:, 1]) - 0.8) for view in X.values()]
    score = np.dot(TRUTHS[case.truth], parts) + normal()
    if case.absent:
        lacking = rng.permutation(n)[: n // 4]
        X["a"][lacking[::2]] = X["b"][lacking[1::2]] = np.nan
    y = observe(case, score / score.std(), rng)
    return X, y, {"groups": groups} if case.grouped else {}


def observe(case: Case, score: np.ndarray, rng: np.random.Generator) -> Any:
    if case.family == "binomial":
        return (score > np.quantile(score, 0.75 if case.class_weight else 0.5)).astype(int)
    if case.family == "multinomial":
        return np.digitize(score, np.quantile(score, [0.45, 0.75]))
    if case.family == "poisson":
        return rng.poisson(np.exp(1 + 0.7 * score))
    if case.family == "cox":
        death, censoring = rng.exponential(np.exp(-1.5 * score)), rng.exponential(4, len(score))
        return pd.DataFrame({"time": np.minimum(death, censoring), "event": death <= censoring})
    return score


def estimator(case: Case) -> Any:
    options = MODELS[case.model] | {"cv": 3, "scoring": case.scoring, "random_state": case.seed}
    if case.family in ("gaussian", "poisson"):
        return CooperativeRegressor(family=case.family, **options)
    if case.family == "cox":
        return CooperativeSurvival(**options)
    return CooperativeClassifier(class_weight="balanced" if case.class_weight else None, **options)


def run(case: Case, store: str | None) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([list(TRUTHS).index(case.truth), case.seed, 1])
    if case.study:
        (X, y, given), (X_test, y_test, test_given) = draw_real(case, rng)
    else:
        X, y, given = simulate(case, N_LEAVE_ONE_OUT if case.scheme == "leave one out" else N, rng)
        X_test, y_test, test_given = simulate(case, N_TEST, rng)
        if case.grouped:
            test_given["groups"] += N
    if case.weights:
        given["sample_weight"] = rng.lognormal(0, 0.7, len(y))
        test_given["sample_weight"] = rng.lognormal(0, 0.7, len(y_test))
    scheme: dict[str, dict[str, Any]] = {
        "5 folds": {"folds": 5},
        "3 folds, twice": {"folds": 3, "repeats": 2},
        "leave one out": {"folds": LeaveOneGroupOut() if case.grouped else LeaveOneOut()},
        "test set": {"test": (X_test, y_test, test_given)},
    }
    # Without signal any method might be named. Otherwise the claim rests on the single views.
    methods = None if case.truth == "no signal" else ["single_views", "contributions"]
    options = scheme[case.scheme] | given | {"reference": "a"}
    found = compare(
        estimator(case), X, y, methods=methods, importance=False, store=store, **options
    )
    of_b = found.contributions.set_index(["view", "metric"]).loc["b", found.metric]
    return asdict(case) | {
        "finding": found.finding,
        "combining": any(words in found.finding for words in COMBINING),
        "predicting": any(words in found.finding for words in PREDICTING),
        "adding": ADDING in found.finding,
        "b helps": bool(of_b["low"] > 0),
    }


#: Each column of the tables: the truth, and the claim that is counted.
COLUMNS = {
    "no signal: something beat the null": ("no signal", "predicting"),
    "no signal: adding helped": ("no signal", "adding"),
    "noise view: adding helped": ("a noise view", "adding"),
    "noise view: combining helped": ("a noise view", "combining"),
    "noise view: its interval is above 0": ("a noise view", "b helps"),
    "real gain: something beat the null": ("a real gain", "predicting"),
    "real gain: adding helped": ("a real gain", "adding"),
    "real gain: combining helped": ("a real gain", "combining"),
}


def rates(cases: pd.DataFrame) -> list[str]:
    claims = [cases.loc[cases["truth"] == truth, claim] for truth, claim in COLUMNS.values()]
    return [f"{made.sum()}/{len(made)} ({made.mean():.1%})" if len(made) else "" for made in claims]


def report(cases: pd.DataFrame) -> None:
    by_model = {"all": cases} | {name: cases[cases["model"] == name] for name in MODELS}
    by_design = {name: cases[cases["scheme"] == name] for name in SCHEMES}
    by_design |= {name: cases[cases["family"] == name] for name in FAMILIES}
    by_design |= {
        "real columns": cases[cases["study"].notna()],
        "weights": cases[cases["weights"]],
        "groups": cases[cases["grouped"]],
        "absent views": cases[cases["absent"]],
        "class weights": cases[cases["class_weight"]],
        "another `scoring`": cases[cases["scoring"].notna()],
    }
    for title, parts in {"model": by_model, "design": by_design}.items():
        print_table([title, *COLUMNS], [[name, *rates(part)] for name, part in parts.items()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=210, help="simulated, of each false claim")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--store", help="keeps finished fits; empty it when their code changes")
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    cases = [
        Case.draw(truth, given.first + number)
        for truth in TRUTHS
        for number in range(given.cases // 2 if truth == "a real gain" else given.cases)
    ]
    seeds = range(given.first + given.cases, given.first + given.cases * 3 // 2)
    for truth in ("no signal", "a noise view"):
        cases += [Case.draw(truth, seed).on_real_columns() for seed in seeds]
    report(pd.DataFrame(Parallel(given.jobs)(delayed(run)(case, given.store) for case in cases)))


if __name__ == "__main__":
    main()
