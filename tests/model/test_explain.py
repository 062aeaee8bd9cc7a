"""`explain`, against closed forms and against Shapley's definition."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import FAMILIES, estimator, link_of, small
from scipy import sparse
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from stored_models import FIRST_FILES

import coopfit
from coopfit import CooperativeRegressor, InputError, Views, learner
from coopfit.model.explanation import background
from coopfit.model.explanation.shapley import shapley_values

pytestmark = [
    pytest.mark.coarse_paths,
    pytest.mark.filterwarnings("ignore::coopfit.DataWarning"),
    pytest.mark.filterwarnings("ignore:The fit did not converge"),
]


def by_definition(worth, n_players):
    """Shapley's sum over the subsets."""
    values = np.zeros(n_players)
    for player in range(n_players):
        others = [each for each in range(n_players) if each != player]
        for size in range(n_players):
            for subset in itertools.combinations(others, size):
                gain = worth({*subset, player}) - worth({*subset})
                values[player] += gain / (n_players * math.comb(n_players - 1, size))
    return values


def total(explanation):
    return explanation.sum(axis=1).to_numpy() + explanation.attrs["constant"]


def interacting(n=96):
    """Columns of four values each, which a background of 32 rows holds in their true shares."""
    rng = np.random.default_rng(0)
    X = rng.permuted(np.tile(np.repeat([-1.5, -0.5, 0.5, 1.5], n // 4)[:, None], 4), axis=0)
    return X, X[:, 0] * X[:, 1] + np.abs(X[:, 2]) + X[:, 0] + 0.1 * rng.normal(size=n)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_lassos_parts_are_its_coefficients_times_the_centred_columns(family):
    data = small(family)
    weight = 1 + np.arange(70) % 3
    model = estimator(family, learner("lasso", alpha=0.02), rho=0.3, clip=False)
    model.fit(data.X, data.y, sample_weight=weight)
    found = model.explain(data.X_test, **({"cls": 2} if family == "multinomial" else {}))
    for view, table in data.X.items():
        coef = model.coef_[view].reshape(table.shape[1], -1)[:, -1]
        expected = (data.X_test[view] - np.average(table, 0, weight)) * coef
        assert_allclose(found[view], expected, atol=1e-10)
    assert_allclose(total(found), link_of(model, data.X_test).reshape(20, -1)[:, -1])


def test_a_gams_parts_are_its_functions_less_their_training_means():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 3))
    model = CooperativeRegressor("gam").fit(X, np.sin(2 * X[:, 0]) + X[:, 1] ** 2)
    for column in range(3):
        alone = model.predict(np.where(np.arange(3) == column, X, 0))
        assert_allclose(model.explain(X).iloc[:, column], alone - alone.mean(), atol=1e-9)


@pytest.mark.parametrize("name", ["random_forest", "extra_trees", "lightgbm", "kernel"])
def test_built_in_learners_give_the_shapley_values_of_independent_training_columns(name):
    X, y = interacting()
    model = CooperativeRegressor(name, cv=2, max_iter=20).fit(X, y)
    every = np.array(list(itertools.product([-1.5, -0.5, 0.5, 1.5], repeat=4)))
    for x, found in zip(X[:2], model.explain(X[:2]).to_numpy(), strict=True):

        def worth(subset, x=x):
            return model.predict(np.where(np.isin(range(4), list(subset)), x, every)).mean()

        expected = by_definition(worth, 4)
        assert np.abs(expected).max() > 0.1
        assert_allclose(found, expected, atol=1e-6)


def test_any_other_learner_gets_the_shapley_values_of_the_background():
    X, y = interacting()
    model = CooperativeRegressor(RandomForestRegressor(5)).fit(X, y)
    [rows] = model._model.predictor.backgrounds.values()

    def worth(subset):
        return model.predict(np.where(np.isin(range(4), list(subset)), X[0], rows)).mean()

    assert_allclose(model.explain(X[:1]).iloc[0], by_definition(worth, 4), atol=1e-9)


def test_sampled_values_are_near_the_exact_ones_and_do_not_depend_on_other_rows():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3, 10))
    rows = rng.normal(size=(32, 10))

    def predict(table):
        return (table[:, 0] * table[:, 1] + np.tanh(table[:, 2:6].sum(axis=1)))[:, None]

    def worth(subset):
        return predict(np.where(np.isin(range(10), list(subset)), X[0], rows)).mean()

    found = shapley_values(predict, X, rows, np.arange(10))[..., 0]
    assert_allclose(found[0], by_definition(worth, 10), atol=0.05)
    assert_allclose(found.sum(axis=1), predict(X)[:, 0] - predict(rows).mean())
    assert not found[:, 6:].any()
    assert_array_equal(shapley_values(predict, X[2:], rows, np.arange(10))[0, :, 0], found[2])


def test_a_linear_model_of_another_library_is_exact_too():
    data = small(features=(12,))
    model = CooperativeRegressor(Ridge(), clip=False).fit(data.X, data.y)
    centred = data.X_test["view1"] - data.X["view1"].mean(axis=0)
    assert_allclose(model.explain(data.X_test), centred * model.learners_["view1"].coef_, atol=1e-9)


@pytest.mark.parametrize("family", ["multinomial", "cox"])
def test_autos_rows_add_up_with_absent_views_and_after_saving(family, tmp_path):
    data = small(family)
    model = estimator(family, learner("auto", extra=["xgboost"]), cv=2, rho=0.1, max_iter=15)
    model.fit(data.X, data.y, groups=np.arange(70) // 2).save(tmp_path / "model")
    data.X_test["view2"][:8] = np.nan
    given = {"cls": 2} if family == "multinomial" else {}
    found = model.explain(data.X_test, **given)
    assert_allclose(total(found), link_of(model, data.X_test).reshape(20, -1)[:, -1], atol=1e-9)
    assert not found["view2"][:8].any(axis=None)
    assert found["view2"][8:].all(axis=None)
    assert_allclose(
        coopfit.load(tmp_path / "model").explain(data.X_test, **given), found, atol=1e-9
    )
    assert_allclose(model.explain(Views(data.X_test)[[3, 12]], **given), found.iloc[[3, 12]])


def test_a_forests_values_for_two_classes_are_close_to_the_definition():
    X, y = interacting()
    model = estimator("binomial", "random_forest").fit(X, y > 1)
    every = np.array(list(itertools.product([-1.5, -0.5, 0.5, 1.5], repeat=4)))

    def worth(subset):
        return model.decision_function(
            np.where(np.isin(range(4), list(subset)), X[0], every)
        ).mean()

    expected = by_definition(worth, 4)
    assert_allclose(model.explain(X[:1]).iloc[0], expected, atol=0.15 * np.abs(expected).max())
    assert_array_equal(model.explain(X[:1], cls=False), -model.explain(X[:1]))


def test_an_inferred_views_part_goes_to_the_features_that_it_is_inferred_from():
    data = small(features=(3, 3))
    model = CooperativeRegressor("linear", rho=1).fit(data.X, data.y)
    alone = {"view1": data.X_test["view1"]}
    by_view = model.predict_views(alone)
    factor = 1 + by_view["view2"][0] / by_view["view1"][0]
    found = model.explain(alone)
    assert factor > 1.2
    assert_allclose(found["view1"], factor * model.explain(data.X_test)["view1"])
    assert not found["view2"].any(axis=None)


def test_a_category_an_image_and_an_embedding_are_one_feature_and_terms_are_their_own():
    rng = np.random.default_rng(0)
    ids = pd.Index([f"s{row:02}" for row in range(60)])
    site = rng.choice(list("abc"), 60)
    notes = pd.Series(np.where(rng.random(60) < 0.5, "fever and cough", "no complaint"), ids)
    X = {
        "clinic": pd.DataFrame({"site": site, "age": rng.normal(size=60)}, ids),
        "scan": rng.normal(size=(60, 8, 8)),
        "notes": coopfit.Text(notes),
        "embedded": coopfit.Text(notes),
        "counts": sparse.random_array((60, 12), density=0.3, rng=0, format="csr"),
    }
    y = pd.Series((site == "b") + notes.str.contains("fever") + 0.1 * rng.normal(size=60))
    encoders = {"notes": "tfidf", "embedded": lambda texts: [[len(t), t.count("o")] for t in texts]}
    learners = {"clinic": "kernel", "scan": "kernel", "counts": "random_forest"}
    model = CooperativeRegressor(learners, encoders=encoders, joint=Ridge(), rho=0.2, cv=2).fit(
        X, y
    )
    found = model.explain(X)
    assert list(found.index) == list(ids)
    assert list(found["clinic"]) == ["site", "age"]
    assert found["scan"].shape[1] == found["embedded"].shape[1] == 1
    assert list(found["notes"]) == model.feature_names_["notes"]
    assert_allclose(total(found), model.predict(X))
    assert found["clinic", "site"].groupby(site).mean().idxmax() == "b"


def test_the_background_has_the_training_means_and_no_training_row():
    data = small(n=32, features=(6,))
    model = CooperativeRegressor("kernel").fit(data.X, data.y)
    rows = model._model.predictor.backgrounds["view1"]
    assert len(rows) == background.SIZE
    assert_allclose(rows.mean(axis=0), data.X["view1"].mean(axis=0))
    assert not np.isclose(rows[:, None], data.X["view1"]).all(axis=2).any()


def test_a_file_from_before_there_were_backgrounds_is_explained_against_the_means():
    model = coopfit.load(FIRST_FILES / "random_forest-gaussian.coopfit")
    X = {
        view: pd.DataFrame([model._model.predictor.steps[view].blank.mean + 0.5], columns=names)
        for view, names in model.feature_names_.items()
        if not model._model.predictor.codebooks[view].levels
    }
    found = model.explain(X)
    assert found.any(axis=None)
    assert_allclose(total(found), model.predict(X))


def test_the_class_must_be_named_and_known():
    data = small("multinomial")
    model = estimator("multinomial", learner("lasso", alpha=0.05), rho=0).fit(data.X, data.y)
    with pytest.raises(InputError, match="Say which class"):
        model.explain(data.X)
    with pytest.raises(InputError, match="no class 'x'"):
        model.explain(data.X, cls="x")
    with pytest.raises(InputError, match="has none"):
        CooperativeRegressor("linear", rho=0).fit(data.X, data.y).explain(data.X, cls=1)
