"""Stability selection."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracle import FAMILIES, estimator, small
from scipy.stats import norm
from sklearn.linear_model import Lasso
from sklearn.preprocessing import scale

from coopfit import CooperativeRegressor, DataWarning, InputError, compare, learner, stable_features
from coopfit.stability import half_samples
from coopfit.stability.control import Control

pytestmark = [pytest.mark.coarse_paths, pytest.mark.filterwarnings("ignore:New values far outside")]


def planted(seed=0, n=120):
    rng = np.random.default_rng(seed)
    X = {v: pd.DataFrame(rng.normal(size=(n, 30))).add_prefix(v) for v in "ab"}
    return X, X["a"]["a3"] - X["b"]["b7"] + rng.normal(size=n)


@pytest.fixture
def halves(monkeypatch):
    drawn, draw = [], half_samples._halves
    monkeypatch.setattr(half_samples, "_halves", lambda *a: drawn.append(draw(*a)) or drawn[-1])
    return drawn


def test_the_halves_are_complementary_and_keep_groups_whole(halves):
    (X, y), groups = planted(), np.arange(120) // 3
    table = stable_features(CooperativeRegressor(rho=0), X, y, pairs=4, groups=groups)
    assert list(table) == ["view", "feature", "frequency", "selected"]
    assert {*table.query("selected")["feature"]} == {"a3", "b7"}
    assert len(halves[0]) == 8
    for rows, others in halves[0]:
        assert sorted([*rows, *others]) == list(range(120)) and abs(len(rows) - 60) <= 3
        assert not {*groups[rows]} & {*groups[others]}


def test_the_frequencies_are_those_of_a_scaled_lasso_by_scikit_learn(halves):
    rng = np.random.default_rng(0)
    x = rng.choice([-1.0, 1.0], (600, 60))  # of one size, so that the sandwich adds nothing
    y = 3 * x[:, 0] + 0.2 * x[:, 40] + rng.normal(size=600)
    X = {"a": x[:, :30], "b": x[:, 30:]}
    table = stable_features(CooperativeRegressor(rho=0), X, y, pairs=3)
    z = norm.isf(table.attrs["per_half"] / 60 / 2)
    counts = np.zeros(60)
    for rows, _ in halves[0]:
        residual = y[rows]
        for _ in range(5):
            lasso = Lasso(z * residual.std() / np.sqrt(300)).fit(scale(x[rows]), y[rows])
            residual = y[rows] - lasso.predict(scale(x[rows]))
        counts += lasso.coef_ != 0
    place = table["feature"].astype(int) + 30 * (table["view"] == "b")
    gaps = np.abs(6 * table["frequency"] - counts[place])
    assert counts.sum() > 40 and gaps.sum() < 0.1 * counts.sum()  # near ties may fall either way


@given(st.floats(0.2, 5), st.floats(0.55, 1), st.integers(1, 100), st.integers(100, 20000))
def test_each_half_picks_the_most_that_the_bound_allows(expected, threshold, pairs, among):
    control = Control(expected, threshold, pairs)
    count = control.per_half(among)
    assert control.bound(count, among) <= expected < control.bound(count + 1, among)
    assert count >= int(np.sqrt(expected * (2 * threshold - 1) * among))


def test_the_bound_is_shah_and_samworths():
    assert Control(1, 0.6, 50).bound(10, 1000) == pytest.approx(0.1 / (2 * 0.19))
    assert Control(1, 0.9, 50).bound(10, 1000) == pytest.approx(0.1 * 4 * 0.11 / 1.02)


@given(st.floats(0.55, 1), st.lists(st.floats(1e-9, 1e9), min_size=20, max_size=60))
def test_penalty_factors_share_out_the_bound_and_shut_nothing_out(threshold, factors):
    control = Control(1, threshold)
    chances = control.chances(np.array(factors))
    even = control.per_half(len(factors)) / len(factors)
    assert sum(control.bound(chance * (1 - 1e-9), 1) for chance in chances) <= 1
    assert chances.min() >= 0.7 * even
    assert (np.diff(chances[np.argsort(factors)]) <= 0).all()


def test_noise_keeps_to_the_bound():
    model, counts = CooperativeRegressor(rho=0.5), []
    for seed in range(8):
        noise = np.random.default_rng(100 + seed).normal(size=120)
        counts.append(stable_features(model, planted(seed)[0], noise, pairs=10)["selected"].sum())
    assert np.mean(counts) <= 1


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_finds_signal_alike_at_any_worker_count(family):
    data = small(family, 150, (15, 15))
    one, two = (
        stable_features(estimator(family, rho=0.2, n_jobs=n), data.X, data.y, pairs=2)
        for n in (1, 2)
    )
    pd.testing.assert_frame_equal(one, two)
    assert {*one.head(2)["feature"]} <= {"0", "1", "2"}


def test_free_features_are_adjusted_for_and_other_learners_get_a_lasso():
    X, y = planted()
    X["clinic"] = X["a"][["a3"]].set_axis(["age"], axis=1) + 0.01 * X["a"][["a4"]].to_numpy()
    model = CooperativeRegressor({"clinic": "linear", "b": "random_forest"}, rho=0)
    with pytest.warns(DataWarning, match="view 'b' does not select single features"):
        table = stable_features(model, X, y, pairs=5)
    assert len(table) == 60 and list(table.query("selected")["feature"]) == ["b7"]


def test_each_outer_fold_refits_on_the_features_that_its_own_rows_give():
    (X, y), model = planted(), CooperativeRegressor(learner("lasso", alpha=1e-9), rho=0, clip=False)
    y[60:] = 3 * X["a"]["a9"][60:] + y[60:] - X["a"]["a3"][60:] + X["b"]["b7"][60:]
    first, second = np.arange(60), np.arange(60, 120)
    folds, options = [(first, second), (second, first)], {"pairs": 5, "threshold": 0.9}
    found = compare(model, X, y, folds=folds, methods=[], stable_features=options).predictions
    predicted = found.query("method == 'stable_features'")["prediction"].to_numpy()
    for train, test in folds:
        rows = {view: table.iloc[train].reset_index(drop=True) for view, table in X.items()}
        chosen = stable_features(model, rows, y.to_numpy()[train], **options).query("selected")
        assert ("a9" in {*chosen["feature"]}) == (train is second)
        design = np.c_[np.ones(120), pd.concat(X.values(), axis=1)[chosen["feature"]]]
        coef = np.linalg.lstsq(design[train], y[train], rcond=None)[0]
        assert_allclose(predicted[test], design[test] @ coef, atol=1e-6)


@pytest.mark.parametrize(
    ("learners", "options", "message"),
    [
        ("linear", {}, "every view is unpenalised"),
        ("lasso", {"expected_false": 0}, "positive number"),
        ("lasso", {"expected_false": 1e-4}, "no list can keep to"),
        ("lasso", {"threshold": 0.5}, "above 0.5"),
        ("lasso", {"group": [1]}, "Did you mean 'groups'"),
    ],
)
def test_what_cannot_work_is_refused(learners, options, message):
    with pytest.raises(InputError, match=message):
        stable_features(CooperativeRegressor(learners, rho=0), *planted(), **options)
