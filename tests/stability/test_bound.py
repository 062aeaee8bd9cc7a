"""The bound holds however unequally features compete, and true features are still found."""

import warnings

import numpy as np
import pandas as pd
import pytest
from experiment_cases import coopfit, read_results, write_study

from coopfit import (
    CooperativeClassifier,
    CooperativeRegressor,
    DataWarning,
    compare,
    learner,
    load,
    stable_features,
)

N = 160
FEW = np.arange(N) < 40


def views(rng):
    return {"wide": rng.normal(size=(N, 300)), "narrow": rng.normal(size=(N, 30))}


def light_view(rng):
    learners = {"narrow": learner("lasso", penalty_factor=0.1)}
    return CooperativeRegressor(learners, rho=0), views(rng), rng.normal(size=N), {}


def light_features(rng):
    factors = np.r_[np.zeros(3), np.full(10, 1e-3), np.ones(17)]
    learners = {"narrow": learner("elastic_net", penalty_factor=factors)}
    return CooperativeRegressor(learners, rho=0), views(rng), rng.normal(size=N), {}


def absent_view(rng):
    X = views(rng)
    X["wide"][~FEW] = np.nan
    return CooperativeRegressor(rho=0), X, rng.normal(size=N), {}


def correlated_view(rng):
    X = views(rng)
    X["wide"] = rng.normal(size=(N, 1)) + 0.1 * X["wide"]
    return CooperativeRegressor(rho=0), X, rng.normal(size=N), {}


def agreement_with_signal(rng):
    X = views(rng)
    return CooperativeRegressor(rho=30), X, X["wide"][:, :3].sum(axis=1), {}


def agreement_with_a_covariate(rng):
    X = views(rng)
    X["age"] = rng.normal(size=(N, 1))
    X["narrow"] += X["age"]
    model = CooperativeRegressor({"age": "linear"}, rho=3)
    return model, X, X["age"][:, 0] + rng.normal(size=N), {}


def features_of_the_subject(rng):
    X = views(rng)
    subject = np.arange(N) // 5
    X["narrow"] = X["narrow"][subject]
    y = rng.normal(size=N)[subject] + 0.3 * rng.normal(size=N)
    return CooperativeRegressor(rho=0), X, y, {"groups": subject}


def measured_where_weights_are_large(rng):
    X = views(rng)
    X["narrow"][~FEW, 1:] = np.nan
    return CooperativeRegressor(rho=0), X, rng.normal(size=N), {"sample_weight": 1 + 3 * FEW}


def spread_where_the_outcome_is(rng):
    X = views(rng)
    sd = 1 + 9 * FEW
    X["narrow"] *= sd[:, None]
    return CooperativeRegressor(rho=0), X, sd * rng.normal(size=N), {}


def rare_class_and_sparse_view(rng):
    X = views(rng)
    X["wide"] = 1.0 * (X["wide"] > 1.5)
    return CooperativeClassifier(rho=0), X, np.arange(N) < 12, {}


@pytest.mark.parametrize(
    ("case", "favour"),
    [
        (light_view, 1.8),  # sqrt((1 + 10 / mean(1 / factor)) / 2)
        (light_features, 2.1),
        (absent_view, 1),
        (correlated_view, 1),
        (agreement_with_signal, 1),
        (agreement_with_a_covariate, 1),
        (features_of_the_subject, 1),
        (measured_where_weights_are_large, 1),
        (spread_where_the_outcome_is, 1),
        (rare_class_and_sparse_view, 1),
    ],
)
def test_a_narrow_view_of_noise_keeps_to_its_share_of_the_picks(case, favour):
    frequencies = []
    for seed in range(2):
        model, X, y, given = case(np.random.default_rng(seed))
        table = stable_features(model.set_params(random_state=seed), X, y, pairs=1, **given)
        frequencies.append(table.query("view == 'narrow'")["frequency"].mean())
    share = favour * table.attrs["per_half"] / len(table)
    # The mean of 120 picks at a chance of 5% has a standard error of 2%.
    assert np.mean(frequencies) < share + 0.06


@pytest.mark.parametrize("case", [light_view, absent_view])
def test_true_features_of_the_handicapped_view_are_found_and_noise_is_not(case):
    model, X, noise, _ = case(np.random.default_rng(0))
    y = np.nan_to_num(2 * X["wide"][:, 7]) + X["narrow"][:, 20] + 0.5 * noise
    selected = stable_features(model, X, y, pairs=3).query("selected")
    found = {*selected["view"] + selected["feature"]}
    assert found >= {"wide7", "narrow20"} and len(found) <= 3


def test_true_features_do_not_use_up_the_picks():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(N, 12))
    y = x[:, :8].sum(axis=1) + 0.2 * rng.normal(size=N)
    table = stable_features(CooperativeRegressor(rho=0), {"a": x}, y, pairs=5)
    assert table.attrs["per_half"] == 3
    assert {*table.query("selected")["feature"]} >= {*"01234567"}


def test_whole_weights_count_like_a_subjects_repeated_rows():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 20))
    y = x[:, 0] + rng.normal(size=60)
    times = np.r_[np.ones(10, int), rng.integers(1, 5, 50)]
    rows = np.arange(60).repeat(times)
    once = np.r_[0, np.arange(60)]  # a row cut in two, so that both are split as groups
    weight = np.r_[0.5, 0.5, times[1:]]
    model = CooperativeRegressor(rho=0)
    repeated = stable_features(model, {"a": x[rows]}, y[rows], pairs=2, groups=rows)
    weighted = stable_features(
        model, {"a": x[once]}, y[once], pairs=2, groups=once, sample_weight=weight
    )
    pd.testing.assert_frame_equal(repeated, weighted)


def test_a_saved_model_gives_the_list_of_the_model_that_was_saved(tmp_path):
    model, X, noise, _ = light_features(np.random.default_rng(0))
    y = X["wide"][:, 7] + noise
    model.set_params(cv=2).fit(X, y).save(tmp_path / "model")
    before, after = (
        stable_features(each, X, y, pairs=1) for each in (model, load(tmp_path / "model"))
    )
    pd.testing.assert_frame_equal(before, after)
    assert len(after) == 327


def proxies(rng):
    """Sixty measurements of one signal, among which the halves' picks scatter."""
    signal = rng.normal(size=N)
    X = {view: signal[:, None] + 0.1 * rng.normal(size=(N, 30)) for view in "ab"}
    return X, signal + rng.normal(size=N)


def test_a_list_that_is_empty_in_spite_of_signal_says_so():
    X, y = proxies(np.random.default_rng(0))
    model = CooperativeRegressor(rho=0)
    with pytest.warns(DataWarning, match="each half of the samples predicts.*expected_false=1"):
        assert not stable_features(model, X, y, pairs=5)["selected"].any()
    with pytest.warns(DataWarning, match="only 2 independent samples or groups"):
        assert not stable_features(model, X, y, pairs=1, groups=FEW)["selected"].any()
    with warnings.catch_warnings(action="error"):
        assert not stable_features(model, X, y[::-1], pairs=5)["selected"].any()


def test_a_comparison_refits_on_the_list_under_weights_groups_and_absent_views():
    rng = np.random.default_rng(0)
    model, X, noise, _ = light_view(rng)
    y = X["wide"][:, 7] + X["narrow"][:, 20] + 0.3 * noise
    X["wide"][FEW] = np.nan
    given = {"groups": np.arange(N) // 2, "sample_weight": rng.uniform(0.5, 2, N)}
    model.set_params(cv=2, rho=0.5)
    found = compare(model, X, y, folds=2, methods=[], stable_features={"pairs": 3}, **given)
    errors = found.metrics.query("metric == 'mse'").set_index("method")["mean"]
    assert errors["stable_features"] < min(errors["cooperative"], 0.4 * errors["null"])


def test_the_report_says_why_its_list_is_empty(tmp_path):
    X, y = proxies(np.random.default_rng(0))
    ids = pd.Index([f"s{row}" for row in range(N)], name="id")
    X = {view: pd.DataFrame(values, ids).add_prefix(view) for view, values in X.items()}
    evaluate = {"folds": 2, "methods": ["cooperative"], "stable_features": {"pairs": 4}}
    model = {"rho": 0, "cv": 2}
    config = write_study(tmp_path, X, pd.Series(y, ids), model=model, evaluate=evaluate)
    assert coopfit("run", config, "--out", tmp_path / "out") == 0
    notes = read_results(tmp_path / "out")["warnings"]
    (note,) = (each for each in notes if "No feature is stable" in each["message"])
    assert note["source"] == "stable features"
    assert "No feature is stable" in (tmp_path / "out" / "report.html").read_text()
