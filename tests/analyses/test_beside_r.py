"""Ratios, the check of hazards and calibration, against R. See tests/reference/clinical.R."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import PredefinedSplit

from coopfit import CooperativeClassifier, CooperativeSurvival, compare
from coopfit.objective.censored import aalen_johansen, aalen_johansen_variance, at_risk
from coopfit.objective.families.follow_up import survival_outcome
from coopfit.samples.causes import Causes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

REFERENCE = Path(__file__).parents[1] / "reference"
R = json.loads((REFERENCE / "clinical.json").read_text())
DATA = pd.read_csv(REFERENCE / "mgus2.csv").iloc[:400]
DATA["grade"] = pd.cut(DATA["hgb"], [0, 12, 14, 99], labels=list("abc")).astype(str)
EARLY = ((DATA["event"] == "death") & (DATA["time"] <= 60)).astype(int)
DEATHS = DATA[["time"]].assign(event=DATA["event"] == "death")
NUMBERS = ["estimate", "low", "high"]
TRANSFORM = {"clinical": {"transform": {"age": "spline", "msp*": "log"}}}


def with_reference(estimator, clinical, y, folds=2, **given):
    noise = pd.DataFrame({"noise": np.random.default_rng(0).normal(size=len(y))}, clinical.index)
    model = estimator.set_params(learners="linear", rho=0, tol=1e-10, clip=False)
    X = {"clinical": clinical, "assay": noise}
    return compare(model, X, y, folds=folds, methods=[], reference="clinical", **given)


def matches(table, name, columns=NUMBERS):
    assert_allclose(table[columns].to_numpy(float).ravel(), R[name], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("grouped", [False, True])
def test_odds_ratios_are_in_the_columns_own_units(grouped):
    clinical = DATA[["age", "male", "grade", "mspike"]]
    groups = DATA["id"] // 3 if grouped else None
    model = CooperativeClassifier(preprocess=TRANSFORM)
    ratios = with_reference(model, clinical, EARLY, groups=groups).ratios
    matches(ratios, "odds, groups" if grouped else "odds")
    lower, median, upper = R["ages"]
    assert list(ratios["contrast"]) == [
        *(f"{age} against {median}" for age in (lower, upper)),
        *("1 against 0", "b against a", "c against a", "per doubling of (value + 1)"),
    ]


def test_the_odds_are_those_of_the_positive_class_and_against_a_categoricals_first_level():
    grade = pd.Categorical(DATA["grade"], ["b", "a", "c"])
    clinical = DATA[["age", "male", "grade", "mspike"]].assign(grade=grade)
    model = CooperativeClassifier(preprocess=TRANSFORM, positive=0)
    ratios = with_reference(model, clinical, EARLY).ratios.set_index("contrast")
    expected = np.reshape(R["odds"], (-1, 3))
    assert_allclose(
        ratios.loc["1 against 0", NUMBERS].astype(float), 1 / expected[2, [0, 2, 1]], 1e-6
    )
    assert_allclose(ratios.loc["a against b", NUMBERS].astype(float), expected[3], 1e-6)


def test_hazard_ratios_and_their_check():
    clinical = DATA[["age", "male", "grade", "mspike"]]
    found = with_reference(CooperativeSurvival(preprocess=TRANSFORM), clinical, DEATHS)
    matches(found.ratios, "hazards")
    matches(found.proportional_hazards, "zph", ["chi_square", "df", "p_value"])


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_with_spells_strata_and_weights_the_intervals_are_robust(ties):
    heart = pd.read_csv(REFERENCE / "heart.csv")
    clinical = heart[["age", "year", "transplant"]]
    y = heart[["start", "stop", "event"]]
    given = {"groups": heart["id"], "strata": heart["surgery"]}
    model = CooperativeSurvival(ties=ties)
    found = with_reference(model, clinical, y, sample_weight=heart["weight"], **given)
    matches(found.ratios, f"heart, {ties}")
    tests = with_reference(model, clinical, y, **given).proportional_hazards
    matches(tests, f"heart, zph, {ties}", ["chi_square", "df", "p_value"])


def test_the_calibration_of_held_out_probabilities():
    folds = PredefinedSplit(DATA["id"] % 4)
    found = with_reference(CooperativeClassifier(), DATA[["age", "male", "hgb"]], EARLY, folds)
    matches(found.calibration_by_method.query("method == 'reference'"), "calibration")
    curve = found.calibration_curves.query("method == 'reference'").iloc[[0, -1]]
    matches(curve, "curve", ["observed", "low", "high"])


def test_the_calibration_of_held_out_risks():
    folds = PredefinedSplit(DATA["id"] % 4)
    clinical = DATA[["age", "male", "hgb"]]
    found = with_reference(CooperativeSurvival(), clinical, DEATHS, folds, calibration_time=60)
    matches(found.calibration_by_method.query("method == 'reference'"), "survival calibration")
    matches(found.predictions.query("method == 'reference'").iloc[:5], "risks", ["risk"])


def test_the_bands_of_survival_curves_and_the_numbers_at_risk():
    times = np.array([12, 60, 120, 240])

    def se_of(outcome):
        steps = aalen_johansen(outcome, np.ones(len(outcome))).times
        return np.sqrt(aalen_johansen_variance(outcome))[steps.searchsorted(times, "right") - 1]

    late = survival_outcome(DEATHS.assign(start=DATA["start"]))
    assert_allclose(se_of(late), R["greenwood"], rtol=1e-6)
    assert at_risk(late, times).tolist() == R["at risk"]
    causes = Causes.of(DATA["event"], "progression", "censored")
    assert_allclose(
        se_of(survival_outcome(DATA[["time", "event"]], causes=causes)), R["incidence"], rtol=1e-6
    )
