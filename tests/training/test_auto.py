import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import FAMILIES, estimator, link_of, small
from sklearn.linear_model import LogisticRegression, Ridge

import coopfit
from coopfit import CooperativeClassifier, CooperativeRegressor, InputError, Views, learner
from coopfit.cli import main
from coopfit.simulate import factor_model

pytestmark = [pytest.mark.coarse_paths, pytest.mark.filterwarnings("ignore::coopfit.DataWarning")]
KINDS = {"lasso", "kernel", "extra trees", "joint lightgbm", "joint forest"}
KINDS |= {"joint kernel", "joint extra trees"}


def kinds_of(model):
    return set(model.blend_["candidate"].str.partition(",")[0])


@pytest.mark.parametrize("family", FAMILIES)
def test_every_argument_of_fit_works_and_the_model_is_saved_without_pickle(family, tmp_path):
    data, rows = factor_model(70, (6, 5), (4, 4), 9, family, 200, factors=2), np.arange(70)
    data.X["view2"][:8] = np.nan
    outputs = 3 if family == "multinomial" else 1
    given = {"sample_weight": 1 + rows % 3, "groups": rows // 2, "offset": np.zeros((70, outputs))}
    given |= {"unlabeled": Views(data.X_test)[:10], "unlabeled_groups": 100 + rows[:10]}
    given |= {"strata": rows % 2} if family == "cox" else {}
    model = estimator(family, "auto", cv=2).fit(data.X, data.y, **given)
    assert kinds_of(model) == KINDS and model.converged_
    assert (
        model.blend_.groupby("candidate")["rho"].nunique()[["lasso", "kernel", "extra trees"]].min()
        > 1
    )
    chance = {"gaussian": 0, "poisson": 0, "multinomial": 1 / 3}.get(family, 0.5)
    assert model.score(data.X_test, data.y_test) > chance + 0.08
    model.save(tmp_path / "model.coopfit")
    loaded = coopfit.load(tmp_path / "model.coopfit", trust=False)
    assert_allclose(link_of(loaded, data.X_test), link_of(model, data.X_test))


def test_it_beats_the_blend_on_curves_and_is_the_same_for_any_workers_order_or_unit():
    rng = np.random.default_rng(0)
    X = Views({view: rng.normal(size=(400, 3)) for view in "ab"})
    y = np.abs(X["a"][:, 0]) + np.sin(2 * X["b"][:, 0]) + 0.2 * rng.normal(size=400)
    model = CooperativeRegressor("auto", cv=2).fit(X[:120], y[:120])
    linear = CooperativeRegressor(select="blend", cv=2).fit(X[:120], y[:120])
    assert model.score(X[120:], y[120:]) > linear.score(X[120:], y[120:]) + 0.4
    expected = model.predict(X[120:])
    model.set_params(n_jobs=2).fit({view: X[view][:120] for view in "ba"}, y[:120])
    assert_array_equal(model.predict(X[120:]), expected)
    model.set_params(n_jobs=None).fit(X[:120], 1000 * y[:120])
    assert_allclose(model.predict(X[120:]) / 1000, expected, atol=1e-3)


def test_on_few_samples_kinds_that_are_far_behind_get_no_say():
    rng = np.random.default_rng(0)
    X = 10 * rng.normal(size=(40, 1)) + rng.normal(size=(40, 4))  # trees see only what is shared
    y = X[:, 0] - X[:, 1] + 0.4 * rng.normal(size=40)
    weights = CooperativeRegressor("auto", rho=0, cv=3).fit({"a": X}, y).blend_
    assert set(weights["candidate"]) == KINDS - {"extra trees"}  # it is a lone table
    trees = weights[weights["candidate"].str.contains("forest|lightgbm|^extra")]
    assert trees["weight"].sum() < 0.05


def test_on_noise_it_stays_at_the_null_model():
    data = factor_model(60, (30, 5), (0, 0), n_test=300)
    predicted = CooperativeRegressor("auto", cv=3).fit(data.X, data.y).predict(data.X_test)
    assert np.mean((predicted - data.y_test) ** 2) < 1.02 * np.mean(
        (data.y.mean() - data.y_test) ** 2
    )


def test_probabilities_are_calibrated():
    data = small("binomial", n=200, features=(6, 5), n_test=3000)
    link = CooperativeClassifier("auto", cv=3).fit(data.X, data.y).decision_function(data.X_test)
    slope = LogisticRegression(C=1e6).fit(link[:, None], data.y_test).coef_.item()
    assert 0.75 < slope < 1.33


def test_a_named_learner_is_kept_and_a_series_gets_its_own():
    data = small(features=(6, 2, 24))
    X = data.X | {"view3": data.X["view3"].reshape(70, 12, 2)}
    learners = {"view1": "auto", "view2": learner("lasso", alpha=0.01), "view3": "auto"}
    model = CooperativeRegressor(learners, rho=0, cv=2).fit(X, data.y)
    assert type(model.learners_["view3"]).__name__ == "Autoregressive"
    parts = model.predict_views(X)
    assert_allclose(parts["view2"], (X["view2"] - X["view2"].mean(axis=0)) @ model.coef_["view2"])


def test_an_image_gets_a_network():
    pytest.importorskip("torch")
    rng = np.random.default_rng(0)
    y = rng.normal(size=40)
    images = rng.normal(size=(40, 8, 8)) + 3 * y[:, None, None]
    model = CooperativeRegressor("auto", cv=2, max_iter=2, tol=5).fit({"scan": images}, y)
    assert type(model.learners_["scan"]).__name__ == "CNN"


@pytest.mark.parametrize(
    ("options", "message"),
    [({"learners": "auto", "solver": "direct"}, "solver='auto'"), ({"joint": "auto"}, "`joint`")],
)
def test_what_cannot_be_automatic_is_refused(options, message):
    data = small()
    with pytest.raises(InputError, match=message):
        CooperativeRegressor(**options).fit(data.X, data.y)


def waves(n, seed=0):
    """An outcome that a cosine basis fits at once, and lassos, kernels and trees hardly."""
    rng = np.random.default_rng(seed)
    X = {view: rng.uniform(0, 1, (n, 2)) for view in "ab"}
    return X, np.cos(60 * X["a"][:, 0]) + np.cos(60 * X["b"][:, 0]) + 0.1 * rng.normal(size=n)


class Cosines(Ridge):
    def fit(self, X, y, sample_weight=None):
        return super().fit(np.cos(60 * X), y, sample_weight)

    def predict(self, X):
        return super().predict(np.cos(60 * X))


def test_an_extra_learner_is_one_more_kind_and_takes_the_weight_that_it_earns(tmp_path):
    (X, y), new = waves(70), waves(200, seed=1)
    X["b"][:6] = np.nan
    given = {"groups": np.arange(70) // 2, "sample_weight": 1 + np.arange(70) % 2}
    plain = CooperativeRegressor("auto", cv=2).fit(X, y, **given)
    model = CooperativeRegressor(learner("auto", extra=[Cosines()]), cv=2).fit(X, y, **given)
    assert kinds_of(model) == {*KINDS, "Cosines"}
    assert plain.score(*new) < 0.4 and model.score(*new) > 0.9
    assert {type(each) for each in model.learners_.values()} == {Cosines}
    others = model.cv_results_.query("candidate != 'Cosines'")
    assert_array_equal(others["mean"], plain.cv_results_["mean"])
    model.save(tmp_path / "model.coopfit")
    with pytest.raises(InputError, match="Cosines.*trust=True"):
        coopfit.load(tmp_path / "model.coopfit")
    loaded = coopfit.load(tmp_path / "model.coopfit", trust=True)
    assert_array_equal(loaded.predict(new[0]), model.predict(new[0]))


def test_extras_go_by_view_get_distinct_names_and_are_saved_without_pickle(tmp_path):
    data = small("binomial", n=50, features=(4, 3))
    extra = ["ridge", learner("kernel"), learner("ridge", alpha=5.0)]
    learners = {"view1": learner("auto", extra=extra), "view2": "auto"}
    model = CooperativeClassifier(learners, rho=0, cv=2)
    model.set_params(learners__view2__extra=["ridge"]).fit(data.X, data.y)
    assert kinds_of(model) == {*KINDS, "ridge", "kernel 2", "ridge 2"}
    names = set(model.blend_["candidate"])
    assert "ridge, only view2" in names and "ridge 2, only view2" not in names
    model.save(tmp_path / "model.coopfit")
    assert repr(coopfit.load(tmp_path / "model.coopfit", trust=False)) == repr(model)


def test_a_comparison_gives_its_baselines_the_extra_learners_too():
    model = CooperativeRegressor(learner("auto", extra=[Cosines()]), rho=0, cv=2)
    options = {"methods": ["only:a", "late_fusion", "cooperative"], "importance": False}
    found = coopfit.compare(model, *waves(60), test=waves(200, seed=1), **options)
    error = found.metrics.query("metric == 'relative_mse'").set_index("method")["mean"]
    assert found.method == "auto" and found.blend["candidate"][0] == "Cosines"
    assert error["auto"] < 0.1 and error["late_fusion"] < 0.3 < error["only:a"] < 0.7
    assert error["cooperative"] > 0.9


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("gam", "must be a list"),
        (["gma"], "Did you mean 'gam'"),
        (["auto"], "cannot list `auto`"),
        ([{"name": "gam"}], "`extra`: dict has no fit"),
        ([Ridge], "give an instance"),
        ([LogisticRegression()], "is a classifier"),
    ],
)
def test_an_extra_that_is_no_learner_is_refused(extra, message):
    with pytest.raises(InputError, match=message):
        CooperativeRegressor(learner("auto", extra=extra)).fit(*waves(30))


def test_the_method_auto_is_the_estimator_with_automatic_learners():
    data = small(n=50, features=(4, 3))
    model, test = CooperativeRegressor(rho=0, cv=2), (data.X_test, data.y_test)
    found = coopfit.compare(model, data.X, data.y, test=test, methods=["auto"], importance=False)
    expected = model.set_params(learners="auto").fit(data.X, data.y).predict(data.X_test)
    assert_allclose(found.predictions.query("method == 'auto'")["prediction"], expected)
    assert "kernel" in set(found.blend["candidate"])


def test_a_run_says_which_kinds_views_and_features_carry_the_prediction(tmp_path):
    (tmp_path / "c.yaml").write_text(
        "example: {name: factor_model, n: 60, features: [3, 3], loadings: [4, 0], factors: 1}\n"
        "views: {view1: {}, view2: {}}\n"
        "model: {learners: auto, rho: 0, cv: 2}\n"
        "evaluate: {folds: 2}\n"
    )
    with pytest.raises(SystemExit, match="0"):
        main(["run", str(tmp_path / "c.yaml"), "--out", str(tmp_path / "out")])
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    assert results["method"] == "auto"
    assert {"cooperative", "early_fusion", "late_fusion", "only:view1"} < set(results["metrics"])
    gains = {view: found["mse"]["improvement"] for view, found in results["contributions"].items()}
    assert gains["view1"] > 10 * gains["view2"]
    assert "joint lightgbm" in (tmp_path / "out" / "report.html").read_text()
    features = pd.read_csv(tmp_path / "out" / "features.csv").sort_values("importance")
    assert features[["view", "feature"]].iloc[-1].tolist() == ["view1", 0]
