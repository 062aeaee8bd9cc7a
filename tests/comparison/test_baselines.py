"""A baseline is the user's own recipe, with one thing taken away."""

import numpy as np
import pandas as pd
import pytest
from experiment_cases import frames, least_squares
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

from coopfit import (
    CooperativeClassifier,
    CooperativeRegressor,
    CooperativeSurvival,
    InputError,
    Views,
    compare,
    learner,
)
from coopfit.comparison.procedures import method_set
from coopfit.comparison.study import Given, prepare
from coopfit.comparison.tasks.task import fit_procedure
from coopfit.scores.methods import Method
from coopfit.simulate import factor_model

pytestmark = [pytest.mark.coarse_paths, pytest.mark.filterwarnings("ignore::UserWarning")]

FAMILIES = ["gaussian", "binomial", "multinomial", "poisson", "cox"]
FOREST = learner("random_forest", n_estimators=8)
LASSO = learner("lasso", alpha=[0.2, 0.05])
MODELS = {
    "linear": {"learners": LASSO, "select": "1se"},
    "adaptive": {"learners": LASSO, "adaptive": True, "rho": 0.5},
    "forest": {"learners": FOREST, "rho": 0.5, "max_iter": 2},
    "booster": {"learners": "lightgbm", "rho": 0.5, "max_iter": 2},
    "joint": {"learners": learner("ridge", alpha=0.1), "joint": "lightgbm", "max_iter": 2},
    "blend": {"learners": learner("ridge", alpha=[1, 0.1]), "select": "blend", "rho": 0.5},
}


def estimator(family, **options):
    options = {"rho": [0.1, 0.5], "cv": 2} | options
    if family in ("gaussian", "poisson"):
        return CooperativeRegressor(family=family, **options)
    return (CooperativeSurvival if family == "cox" else CooperativeClassifier)(**options)


def fit_baseline(model, name, X, y, **fit_params):
    study = prepare(model, Given(X, y, fit_params), None, keep_order=False)
    procedure = method_set(study.options, study.train, None)[1][Method.named(name)]
    fitted = clone(model).set_params(absent_columns="error")
    fitted._adopt(fit_procedure(study, procedure, study.train)[0])
    return fitted


def three_views(family, seed, absent):
    data = factor_model(48, (3, 3, 3), (2, 1, 1), 4, family, 18, seed, factors=2)
    for X in (data.X, data.X_test) if absent else ():
        X["view1"][:5] = X["view2"][3:9] = np.nan
    return data


def predicted(model, X):
    return model.predict_proba(X) if hasattr(model, "classes_") else model.predict(X)[:, None]


def reported(comparison, method):
    rows = comparison.predictions.query("method == @method")
    shares = rows.filter(like="probability_")
    return shares if shares.size else rows[["prediction"]]


def pick(X, *views):
    return {view: X[view] for view in views}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("kind", MODELS)
def test_a_baseline_equals_the_recipe_fitted_directly_on_its_views(kind, family):
    """The baselines and the absent views take turns, so that each kind of model meets them all."""
    seed = list(MODELS).index(kind) + FAMILIES.index(family)
    data = three_views(family, seed, absent=seed % 2)
    options = MODELS[kind] | {"random_state": seed}
    direct = [("only:view1", ["view1"], {}), ("without:view3", ["view1", "view2"], {})]
    if kind not in ("forest", "booster"):  # their early fusion is tested below
        direct.append(("early_fusion", list(data.X), {"rho": 0}))
    method, views, changes = direct[seed // 2 % len(direct)]
    X_test = pick(data.X_test, *views)
    expected = estimator(family, **options | changes).fit(pick(data.X, *views), data.y)
    baseline = fit_baseline(estimator(family, **options), method, Views(data.X), data.y)
    assert_allclose(predicted(baseline, X_test), predicted(expected, X_test), atol=1e-10)


@pytest.mark.parametrize("kind", ["adaptive", "joint", "blend"])
@settings(max_examples=2)
@given(st.sampled_from(FAMILIES), st.booleans(), st.integers(0, 999))
def test_the_rows_of_a_comparison_are_those_baselines(kind, family, absent, seed):
    data, options = three_views(family, seed, absent), MODELS[kind] | {"random_state": seed}
    found = compare(
        estimator(family, **options),
        data.X,
        data.y,
        test=(data.X_test, data.y_test),
        methods=["only:view2", "early_fusion"],
        importance=False,
    )
    alone = estimator(family, **options).fit(pick(data.X, "view2"), data.y)
    early = estimator(family, **options | {"rho": 0}).fit(data.X, data.y)
    for method, expected in {"only:view2": alone, "early_fusion": early}.items():
        assert_allclose(reported(found, method), predicted(expected, data.X_test), atol=1e-10)


def test_options_by_view_and_unlabelled_rows_are_cut_to_the_views_that_remain():
    (X, y), (new, _) = frames(views="abc"), frames(views="abc", seed=1)
    kept = {
        "learners": {"a": learner("ridge", alpha=0.1), "b": LASSO},
        "preprocess": {"b": {"top_variance": 2}},
        "absent_columns": {"a": "zero"},
        "pair_weights": {("a", "b"): 3.0},
        "paired": {("a", "b"): [("a0", "b1")]},
    }
    of_c = {
        "learners": {"c": "linear"},
        "preprocess": {"c": {"top_variance": 1}},
        "absent_columns": {"c": "mean"},
        "pair_weights": {("c", "a"): 2.0},
        "paired": {("b", "c"): [("b0", "c0")]},
    }
    whole = estimator("gaussian", **{name: kept[name] | of_c[name] for name in kept})
    for unlabelled, left in [(new, pick(new, "a", "b")), (pick(new, "c"), None)]:
        baseline = fit_baseline(whole, "without:c", Views(X), y, unlabeled=Views(unlabelled))
        expected = estimator("gaussian", **kept).fit(pick(X, "a", "b"), y, unlabeled=left)
        assert_allclose(baseline.predict(new), expected.predict(new))
    with pytest.raises(InputError, match="names the view 'd'"):
        fit_baseline(least_squares(learners={"d": "ridge"}), "only:a", Views(X), y)


def test_early_fusion_has_no_paired_features():
    X, y = frames()
    model = least_squares(rho=0.5, paired={("a", "b"): [("a0", "b0")]}, rho_paired=5)
    table = pd.concat(X.values(), axis=1)
    expected = LinearRegression().fit(table, y).predict(table)
    assert_allclose(
        fit_baseline(model, "early_fusion", Views(X), y).predict(X), expected, atol=1e-6
    )


@pytest.mark.parametrize("select", ["min", "blend"])
def test_early_fusion_gives_a_flexible_learner_all_columns(select):
    X, y = frames(n=200)
    y = y + 3 * (X["a"]["a1"] > 0) * (X["b"]["b1"] > 0)
    tree = DecisionTreeRegressor(max_depth=3, min_samples_leaf=15)
    model = CooperativeRegressor(tree, rho=0.5, cv=3, select=select)
    table = {"all": pd.concat(X.values(), axis=1)}
    early = fit_baseline(model, "early_fusion", Views(X), y)
    assert_allclose(early.predict(X), model.fit(table, y).predict(table), atol=1e-6)


def test_a_joint_learner_is_not_credited_to_a_view_of_noise():
    rng = np.random.default_rng(0)
    X = {view: rng.normal(size=(150, 2)) for view in "ab"}
    y = 2 * np.abs(X["a"][:, 0]) + 0.2 * rng.normal(size=150)
    tree = DecisionTreeRegressor(min_samples_leaf=8)
    model = CooperativeRegressor("linear", joint=tree, rho=0.1, cv=2, max_iter=3)
    found = compare(model, X, y, importance=False)
    error = found.metrics.query("metric == 'relative_mse'").set_index("method")["mean"]
    assert (error[["only:a", "early_fusion", "late_fusion", "cooperative"]] < 0.3).all()
    assert "combining the views helped" not in found.finding


def test_late_fusion_of_a_blend_has_the_ridge_counterparts():
    X, y = frames()
    model = CooperativeRegressor(LASSO, cv=2, select="blend")
    late = fit_baseline(model, "late_fusion", Views(X), y)
    assert list(late.blend_["candidate"]) == [
        f"{each}, only {view}" for view in "ab" for each in ("cooperative", "ridge")
    ]


def test_late_fusion_does_not_count_an_absent_view_twice():
    data = factor_model(300, (8, 8), (3, 3), snr=3, n_test=1500, factors=2)
    for X in (data.X, data.X_test):
        third = len(X["view1"]) // 3
        X["view1"][:third] = X["view2"][third : 2 * third] = np.nan
    late = fit_baseline(CooperativeRegressor(cv=3), "late_fusion", Views(data.X), data.y)
    slope, _ = np.polyfit(late.predict(data.X_test), data.signal_test, 1)
    assert slope == pytest.approx(1, abs=0.1)


def test_a_view_is_left_out_of_a_test_set_that_lacks_another():
    (X, y), (X_test, y_test) = frames(views="abc"), frames(views="abc", seed=1)
    found = compare(least_squares(), X, y, test=(pick(X_test, "a", "b"), y_test))
    assert list(found.contributions["view"].unique()) == ["a", "b"]


def test_combining_is_not_said_to_help_while_a_view_is_untried():
    X, y = frames(n=200)
    found = compare(least_squares(), X, y - X["a"]["a0"], methods=["only:a"])  # a is noise
    assert "helped" not in found.finding
    assert "not tried alone: b" in found.finding
