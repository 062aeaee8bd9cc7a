"""`max_features`, and the comparison of panels."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import lars_path

import coopfit

pytestmark = pytest.mark.coarse_paths


def sparse_study(seed=0, n=120, width=30):
    """Three columns of each view matter, and less and less."""
    rng = np.random.default_rng(seed)
    X = {view: pd.DataFrame(rng.normal(size=(n, width))).add_prefix(view) for view in "ab"}
    y = X["a"].iloc[:, :3] @ [3, 1.5, 0.7] + X["b"].iloc[:, :3] @ [2.2, 1, 0.5]
    return X, y.to_numpy() + rng.normal(size=n)


def chosen(model):
    return {
        name.partition("=")[0].rstrip("'")
        for view, coef in model.coef_.items()
        for name, row in zip(model.feature_names_[view], coef, strict=True)
        if np.any(row)
    }


@given(st.integers(0, 99), st.integers(1, 5))
def test_the_panel_is_the_first_features_of_the_lassos_path(seed, size):
    X, y = sparse_study(seed)
    table = pd.concat(X.values(), axis=1)
    standardised = (table - table.mean()) / table.std(ddof=0)
    alphas, order, _ = lars_path(standardised.to_numpy(), y - y.mean(), max_iter=size + 2)
    model = coopfit.CooperativeRegressor(max_features=size, rho=0, cv=3).fit(X, y)
    assert len(chosen(model)) == size
    if alphas[size] < 0.8 * alphas[size - 1]:  # otherwise the two enter at about one step
        assert chosen(model) == set(table.columns[order[:size]])


def test_a_panel_is_refitted_with_less_shrinkage_where_that_pays():
    X, y = sparse_study()
    model = coopfit.CooperativeRegressor(max_features=2, rho=0, cv=3).fit(X, y)
    least_squares = np.polynomial.polynomial.polyfit(X["a"]["a0"], y, 1)[1]
    assert model.coef_["a"][0] == pytest.approx(least_squares, rel=0.15)


def test_a_limit_that_cannot_bind_changes_nothing():
    X, y = sparse_study(width=5)
    limited, free = (
        coopfit.CooperativeRegressor(max_features=limit, cv=3).fit(X, y) for limit in (10, None)
    )
    np.testing.assert_array_equal(limited.predict(X), free.predict(X))


def test_a_category_and_a_spline_count_once_and_unpenalised_columns_not_at_all():
    X, y = sparse_study(n=300)
    site = np.arange(300) % 4
    X["a"]["site"] = np.array(list("pqrs"))[site]
    y = y + 8 * np.array([0, 1, -1, 2])[site] + 8 * np.abs(X["b"]["b0"])
    learners = {"a": coopfit.learner("lasso", penalty_factor={"a9": 0}), "b": "lasso"}
    model = coopfit.CooperativeRegressor(
        learners, max_features=3, rho=0, cv=3, preprocess={"b": {"transform": {"b0": "spline"}}}
    ).fit(X, y)
    assert chosen(model) == {"site", "b0", "a0", "a9"}
    assert sum(map(np.count_nonzero, model.coef_.values())) > 6


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"learners": coopfit.learner("lasso", alpha=0.01), "rho": 0.5},  # its folds come later
        {"solver": "backfit", "rho": 0.5},
        {"adaptive": True, "rho": 0.5},
    ],
    ids=str,
)
def test_each_inner_fold_chooses_its_own_panel_so_intervals_cover_on_noise(options):
    rng = np.random.default_rng(0)
    X, new = ({view: rng.normal(size=(n, 400)) for view in "ab"} for n in (60, 2000))
    model = coopfit.CooperativeRegressor(max_features=15, cv=5, **options)
    model.fit(X, rng.normal(size=60))
    assert sum(map(np.count_nonzero, model.coef_.values())) <= 15
    low, high = np.asarray(model.predict_interval(new, level=0.9)).T
    y = rng.normal(size=2000)
    assert 0.8 < np.mean((low < y) & (y < high)) < 0.99


def test_tall_data_whose_folds_share_their_columns_has_the_same_panel(monkeypatch):
    X, y = sparse_study(n=400)

    def fitted(**options):
        model = coopfit.CooperativeClassifier(max_features=4, cv=3, **options)
        return model.fit(X, y > 0).predict_proba(X)

    usual = fitted()
    np.testing.assert_array_equal(fitted(n_jobs=2), usual)
    monkeypatch.setattr("coopfit.solvers.linear.problem._LARGE_ROWS", 10)
    monkeypatch.setattr("coopfit.solvers.linear.problem._LARGE_CELLS", 10)
    np.testing.assert_allclose(fitted(), usual, atol=1e-3)


@pytest.mark.parametrize("transform", ["clr", "cpm", "snv", "derivative"])
def test_a_transform_that_needs_every_column_is_told_of_and_others_are_not(transform, recwarn):
    X, y = sparse_study()
    X = {view: np.exp(table) for view, table in X.items()}
    model = coopfit.CooperativeRegressor(max_features=2, rho=0, cv=3)
    with pytest.warns(coopfit.DataWarning, match="view 'a'.* all 30 must still be measured"):
        model.set_params(preprocess={"a": {"transform": transform}}).fit(X, y)
    model.set_params(preprocess={"a": {"transform": {"a2*": transform, "a0": "log"}}}).fit(X, y)
    assert not recwarn.list
    np.testing.assert_array_equal(model.predict(X | {"a": X["a"][["a0"]]}), model.predict(X))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_features": 0}, "max_features must be a whole number"),
        ({"max_features": 2.5}, "max_features must be a whole number"),
        ({"max_features": True}, "max_features must be a whole number"),
        ({"learners": "auto"}, "view 'a' is not.*`panels`"),
        ({"learners": {"b": "random_forest"}}, "view 'b' is not"),
        ({"joint": "random_forest"}, "a joint learner is not"),
    ],
)
def test_what_cannot_have_a_panel_is_refused(options, words):
    with pytest.raises(coopfit.InputError, match=words):
        coopfit.CooperativeRegressor(**{"max_features": 3} | options).fit(*sparse_study())


def compared(model, **options):
    folds = [(np.arange(60), np.arange(60, 120)), (np.arange(60, 120), np.arange(60))]
    return coopfit.compare(model, *sparse_study(), folds=folds, importance=False, **options)


def test_a_panels_row_is_the_estimator_with_that_limit_and_changes_no_finding():
    X, y = sparse_study()
    model = coopfit.CooperativeRegressor({"a": "kernel"}, rho=0, cv=3)
    comparison = compared(model, methods=[], panels=[6, 1, 6])
    assert comparison.finding == compared(model, methods=[]).finding
    table = comparison.panels.set_index("method")
    assert list(table.index) == ["panel:1", "panel:6", "cooperative"]
    by_hand = coopfit.CooperativeRegressor(rho=0, cv=3, max_features=6)
    by_hand.fit({view: table[:60] for view, table in X.items()}, y[:60])
    own = comparison.predictions.query("method == 'panel:6' and fold == 1")
    np.testing.assert_allclose(own["prediction"], by_hand.predict(X)[60:])
    np.testing.assert_allclose(table["loss"], table["mean"] - table["mean"].iloc[-1], atol=1e-9)
    assert list(table["recommended"]) == [False, True, False]
    assert table.loc["panel:1", "low"] > 0 > table.loc["panel:6", "low"]


def test_the_panels_of_a_panel_are_set_against_the_model_without_a_limit():
    model = coopfit.CooperativeRegressor(rho=0, cv=3)
    free = compared(model, methods=[]).metrics.set_index(["method", "metric"])["mean"]
    limited = compared(model.set_params(max_features=1), methods=[], panels=2, reference="b")
    assert list(limited.panels["method"]) == ["panel:2", "panel:all"]
    assert limited.panels["mean"].iloc[-1] == pytest.approx(free["cooperative", "mse"])
    assert limited.fits.query("method == 'reference'")["n_selected"].max() > 1
    with pytest.raises(coopfit.InputError, match="panels must be a whole number"):
        compared(model, panels=[0])
