"""No table of a comparison depends on the order in which its samples are listed."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from option_pairs import draw_outcome, draw_views
from scipy.special import expit

from coopfit import CooperativeClassifier, CooperativeRegressor, CooperativeSurvival, compare

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N = 60
ESTIMATORS = {
    "gaussian": CooperativeRegressor,
    "binomial": CooperativeClassifier,
    "multinomial": CooperativeClassifier,
    "cox": CooperativeSurvival,
    "causes": CooperativeSurvival,
}


def cohort(rng, family, name, n=N):
    X, link = draw_views(rng, n)
    X["b"][rng.random(n) < 0.1] = np.nan
    per_sample = {
        "groups": np.array([f"{name}{row // 2}" for row in range(n)]),
        "batch": np.array(["north", "south"])[np.arange(n) // 2 % 2],
        "sample_weight": rng.integers(1, 4, n),
    }
    return X, draw_outcome(rng, family, link), per_sample


def listed(samples, order, ids=None):
    X, y, per_sample = samples
    index = None if ids is None else pd.Index([f"{ids}{row}" for row in order])
    y = y.iloc[order].reset_index(drop=True) if isinstance(y, pd.DataFrame) else pd.Series(y[order])
    X = {view: pd.DataFrame(values[order], index) for view, values in X.items()}
    y = y if index is None else y.set_axis(index)
    return X, y, {key: values[order] for key, values in per_sample.items()}


def by_outcome(samples):
    y = samples[1]
    return np.argsort(y["time"].to_numpy() if isinstance(y, pd.DataFrame) else y, kind="stable")


def assert_alike(first, second):
    assert first.finding == second.finding
    assert len(first.metrics) and len(first.features) and len(first.batches)
    for table in (each.name for each in fields(first)):
        ours, theirs = (getattr(found, table) for found in (first, second))
        if not isinstance(ours, pd.DataFrame):
            continue
        if table == "predictions":  # their rows follow the samples
            keys = ["method", *ours.filter(["time", "observed", "prediction", "probability_0"])]
            names = ["sample_id", "subject"]
            ours, theirs = (
                each[each["method"] != "null"]
                .drop(columns=names, errors="ignore")
                .sort_values(keys)
                for each in (ours, theirs)
            )
        ours, theirs = (
            each.drop(columns="seconds", errors="ignore").reset_index(drop=True)
            for each in (ours, theirs)
        )
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-5, atol=1e-7, obj=table)


@pytest.mark.slow
@pytest.mark.parametrize("family", ESTIMATORS)
@pytest.mark.parametrize("has_ids", [False, True])
@settings(max_examples=1, phases=[Phase.generate])
@given(seed=st.integers(0, 1000))
def test_a_test_set_may_come_in_any_order_with_or_without_ids(family, has_ids, seed):
    rng = np.random.default_rng(seed)
    train, test = cohort(rng, family, "s"), cohort(rng, family, "t")
    model = ESTIMATORS[family]("linear", rho=0.3, cv=2)

    def compared(train_order, test_order):
        X, y, per_sample = listed(train, train_order, "s" if has_ids else None)
        held_out = listed(test, test_order, "t" if has_ids else None)
        return compare(model, X, y, test=held_out, methods=["single_views"], **per_sample)

    first = compared(np.arange(N), rng.permutation(N))
    train_order = rng.permutation(N) if has_ids else np.arange(N)  # without IDs, it draws the folds
    assert len(first.calibration) and len(first.shifts)
    assert_alike(first, compared(train_order, by_outcome(test)))


@pytest.mark.parametrize("family", ["binomial", "causes"])
def test_samples_with_ids_may_come_in_any_order_under_cross_validation(family):
    rng = np.random.default_rng(0)
    samples = cohort(rng, family, "s")
    model = ESTIMATORS[family]({"a": "linear", "b": "kernel"}, rho=0.3, cv=2)

    def compared(order):
        X, y, per_sample = listed(samples, order, "s")
        return compare(model, X, y, folds=2, methods=["single_views"], **per_sample)

    assert_alike(compared(rng.permutation(N)), compared(by_outcome(samples)))


def test_without_ids_the_same_folds_give_the_same_scores_and_importances():
    rng = np.random.default_rng(0)
    n = 450  # so many are left out in batches
    samples = cohort(rng, "binomial", "s", n)
    model = CooperativeClassifier("linear", rho=0.3, cv=2)

    def compared(order):
        X, y, _ = listed(samples, order)
        folds = [(np.flatnonzero(order % 2 != k), np.flatnonzero(order % 2 == k)) for k in (0, 1)]
        return compare(model, X, y, folds=folds, methods=["single_views"])

    first, second = compared(rng.permutation(n)), compared(by_outcome(samples))
    for table in ("metrics", "differences", "features", "decisions"):
        pd.testing.assert_frame_equal(getattr(first, table), getattr(second, table), rtol=1e-4)
    assert first.finding == second.finding


def test_the_interval_of_a_test_set_sorted_by_class_is_as_wide_as_walds():
    rng = np.random.default_rng(0)
    (X, link), (X_test, test_link) = draw_views(rng, 200), draw_views(rng, 300)
    y, y_test = ((rng.random(len(each)) < expit(each)).astype(int) for each in (link, test_link))
    model = CooperativeClassifier("linear", rho=0, cv=2, clip=False)
    order = np.argsort(y_test, kind="stable")
    test = {view: values[order] for view, values in X_test.items()}, y_test[order]
    row = compare(model, X, y, test=test, methods=[], importance=False).calibration.iloc[0]
    p = model.fit(X, y).predict_proba(X_test)[:, 1]
    wald = 2 * 1.96 / np.sqrt(np.sum(p * (1 - p)))
    assert row["high"] - row["low"] == pytest.approx(wald, rel=0.25)
