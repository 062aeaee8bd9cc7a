"""Comparisons with batches, and what they say of a test set."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from experiment_cases import frames, least_squares, outcomes
from numpy.testing import assert_allclose
from sklearn.metrics import mean_squared_error

import coopfit
from coopfit import CooperativeClassifier, CooperativeSurvival, InputError, Views

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CORRECT = {"a": {"batch": "standardise"}}
SITES = np.repeat(["x", "y", "z"], 30)
QUICK = {"methods": [], "importance": False}


def with_site_effects(X):
    return X | {"a": X["a"].mul(np.repeat([1, 3, 9], 30), axis=0).add(np.repeat([0, 9, -9], 30), 0)}


def own(table, comparison, metric):
    return table[(table["method"] == comparison.method) & (table["metric"] == metric)]


def test_each_batch_is_held_out_whole_and_corrected_from_its_own_features():
    X, y = frames(90)
    X = Views(with_site_effects(X))
    model = least_squares(preprocess=CORRECT)
    found = coopfit.compare(model, X, y, folds="batch", batch=SITES, **QUICK)
    expected = []
    for site in "xyz":
        out = site == SITES
        model.fit(X[~out], y[~out], batch=SITES[~out])
        expected.append(mean_squared_error(y[out], model.predict(X[out], batch=site)))
    scores = own(found.batches, found, "mse")
    assert list(scores["batch"]) == list("xyz")
    assert scores["unseen"].all()
    assert_allclose(scores["mean"], expected)
    assert max(expected) < 0.5
    mixed = coopfit.compare(model, X, y, folds=3, batch=SITES, **QUICK)
    assert len(mixed.batches) and not mixed.batches["unseen"].any()


@pytest.mark.parametrize("learners", ["linear", "kernel"])
def test_a_correction_leaves_the_whole_comparison_blind_to_the_batch_effects(learners):
    X, y = frames(90)
    X["a"]["sex"] = np.tile(["f", "m"], 45)
    shifted = with_site_effects({"a": X["a"].drop(columns="sex")})["a"].assign(sex=X["a"]["sex"])
    model = least_squares(learners=learners, preprocess=CORRECT)
    given = {"batch": SITES, "sample_weight": 1 + np.arange(90) % 2, "groups": np.arange(90) // 2}
    plain, distorted = (
        coopfit.compare(model, X | {"a": a}, y, folds="batch", methods=["single_views"], **given)
        for a in (X["a"], shifted)
    )
    assert plain.finding[:40] == distorted.finding[:40]
    assert_allclose(distorted.metrics["mean"], plain.metrics["mean"], rtol=0.1)
    leading = distorted.features.query("rank == 1")
    assert list(leading["feature"]) == ["a0", "b0"]
    expected = plain.features.query("rank == 1")["importance"]
    assert_allclose(leading["importance"], expected, rtol=0.1)


def test_a_test_sets_shifts_and_its_scores_without_each_view():
    X, y = frames(80)
    X_test, y_test = frames(60, seed=1)
    X_test["a"] = 2 * X_test["a"] + 6
    model = least_squares(preprocess=CORRECT)
    found = coopfit.compare(model, X, y, test=(X_test, y_test), **QUICK)
    shifts = found.shifts.set_index("view")
    assert list(shifts["shifted"]) == [True, False]
    assert not shifts["corrected"].any()
    assert_allclose(shifts[["shift", "spread"]], [[5.2, 2], [0.1, 1]], atol=0.5)
    without = mean_squared_error(y_test, model.fit(X, y).predict({"b": X_test["b"]}))
    assert shifts["without"]["a"] == pytest.approx(without)
    mended = coopfit.compare(model, X, y, test=(X_test, y_test, {"batch": "new"}), **QUICK)
    assert list(mended.shifts["corrected"]) == [True, False]
    assert own(mended.metrics, mended, "mse")["mean"].item() < without


def test_calibration_is_that_of_a_logistic_regression_on_the_score():
    X, y = frames(80)
    X_test, y_test = frames(300, seed=1)
    y_test = y_test + np.random.default_rng(0).normal(size=300) > 1
    model = CooperativeClassifier("linear", rho=0.05)
    found = coopfit.compare(model, X, y > 0, test=(X_test, y_test), **QUICK).calibration
    score = model.fit(X, y > 0).decision_function(X_test)
    binomial = sm.families.Binomial()
    level = sm.GLM(y_test.to_numpy(float), np.ones(300), binomial, offset=score).fit()
    line = sm.GLM(y_test.to_numpy(float), sm.add_constant(score), binomial).fit()
    assert list(found["term"]) == ["intercept", "slope"]
    assert_allclose(found["estimate"], [level.params[0], line.params[1]], atol=1e-5)
    assert_allclose(found.iloc[1][["low", "high"]].to_numpy(float), line.conf_int()[1], atol=0.07)
    assert found["high"][0] < 0


def test_with_few_subjects_the_intercepts_interval_is_students():
    X, y = frames(80)
    X_test, y_test = frames(24, seed=1)
    subject = pd.Series(np.arange(24) % 8, y_test.index)
    test = X_test, y_test, {"groups": subject}
    found = coopfit.compare(least_squares(), X, y, test=test, **QUICK).calibration
    errors = (y_test - least_squares().fit(X, y).predict(X_test)).groupby(subject).mean()
    expected = sm.stats.DescrStatsW(errors).tconfint_mean()
    assert_allclose(found.iloc[0][["low", "high"]].to_numpy(float), expected, atol=1e-5)


def test_survivals_intercept_is_the_log_of_observed_over_expected_events():
    X, y = frames(300)
    X_test, y_test = frames(200, seed=1)
    y = outcomes(y)[["time", "event"]]
    y_test = outcomes(y_test)[["time", "event"]].eval("time = time / 2")
    model = CooperativeSurvival("linear", rho=0)
    found = coopfit.compare(model, X, y, test=(X_test, y_test), **QUICK).calibration
    hazards = -np.log(np.diag(model.fit(X, y).predict_survival(X_test, y_test["time"])))
    assert found["estimate"][0] == pytest.approx(np.log(y_test["event"].sum() / hazards.sum()))
    assert (found["low"] < [np.log(2), 1]).all() and (found["high"] > [np.log(2), 1]).all()


def test_batches_that_cannot_be_folds_are_refused():
    X, y = frames(90)
    for given, message in (
        ({}, "Give `batch` too"),
        ({"batch": "one"}, "two batches or more"),
        ({"batch": SITES, "groups": pd.Series(np.arange(90) % 9, y.index)}, "in several batches"),
    ):
        with pytest.raises(InputError, match=message):
            coopfit.compare(least_squares(), X, y, folds="batch", **given)
