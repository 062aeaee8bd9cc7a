"""Transforms by column, and splines."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from option_pairs import saved_and_loaded
from scipy import sparse
from scipy.interpolate import CubicSpline
from sklearn.linear_model import LinearRegression

from coopfit import CooperativeRegressor, DataWarning, InputError, compare
from coopfit.preprocessing.steps.spline import curved_terms

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.lognormal(size=(80, 5)), columns=["age", "crp", "otu1", "otu2", "otu3"])
TABLE["sex"] = RNG.choice(["f", "m"], 80)
Y = np.sin(TABLE["age"]) + np.log(TABLE["crp"]) + RNG.normal(scale=0.1, size=80)


def fitted(transform, X=TABLE, learner="linear", **steps):
    preprocess = {"a": {"transform": transform, **steps}}
    return CooperativeRegressor(learner, rho=0, cv=3, preprocess=preprocess).fit({"a": X}, Y)


def test_each_column_takes_its_own_transform_and_a_name_counts_before_a_pattern():
    model = fitted({"otu*": "clr", "*": "log", "age": "none", "otu3": "none"}, pseudocount=0)
    logs = np.log(TABLE[["crp", "otu1", "otu2"]])
    by_hand = np.c_[
        TABLE[["age", "otu3"]], logs["crp"], logs["otu1"] - logs["otu2"], TABLE["sex"] == "m"
    ]
    expected = LinearRegression().fit(by_hand, Y).predict(by_hand)
    assert_allclose(saved_and_loaded(model).predict({"a": TABLE}), expected, atol=1e-6)


def test_only_the_named_column_is_ranked_and_only_a_logged_one_must_be_positive():
    X = TABLE.assign(otu1=-5 * TABLE["otu1"])
    model = fitted({"crp": "rank", "age": "log"}, X)
    same_ranks = fitted({"crp": "rank", "age": "log"}, X.assign(crp=X["crp"] ** 3))
    assert_allclose(model.coef_["a"], same_ranks.coef_["a"], atol=1e-8)
    assert_allclose(model.feature_scales_["a"][2], X["otu1"].std(ddof=0))
    with pytest.raises(InputError, match="column 'otu1'"):
        fitted({"otu*": "log"}, X)


@given(st.lists(st.integers(-20, 20), min_size=3, max_size=4, unique=True), st.integers(0, 99))
def test_the_terms_span_the_natural_cubic_splines_of_their_knots(knots, seed):
    knots = np.sort(knots).astype(float)
    natural = CubicSpline(
        knots, np.random.default_rng(seed).normal(size=len(knots)), bc_type="natural"
    )
    x = np.linspace(knots[0] - 5, knots[-1] + 5, 200)
    inside = np.clip(x, knots[0], knots[-1])
    y = natural(inside) + natural(inside, 1) * (x - inside)
    terms = np.vstack([x, curved_terms(x, knots)]).T
    assert_allclose(LinearRegression().fit(terms, y).predict(terms), y, atol=1e-7)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_spline_of_an_array_is_that_of_the_frame(form):
    numbers = TABLE.drop(columns="sex")
    expected = fitted({"age": "spline"}, numbers).predict({"a": numbers})
    X = form(numbers.to_numpy())
    assert_allclose(
        saved_and_loaded(fitted({0: "spline"}, X)).predict({"a": X}), expected, atol=1e-8
    )


def test_a_spline_is_one_feature_in_rankings_and_explanations():
    model = fitted({"age": "spline"})
    assert model.feature_names_["a"][:4] == ["age", "age'", "age''", "crp"]
    parts = model.explain({"a": TABLE})["a"]
    assert list(parts) == list(TABLE)
    ranked = compare(model, {"a": TABLE}, Y, test=({"a": TABLE}, Y)).features.set_index("feature")
    assert sorted(ranked.index) == sorted([*TABLE.columns[:-1], "sex=m"])
    assert ranked.loc["age", "importance"] == pytest.approx(parts["age"].std(ddof=0))


def test_held_out_rows_do_not_move_the_knots():
    folds = [(np.arange(60), np.arange(60, 80))]
    X = TABLE.copy()
    X.loc[70:, "age"] += 1
    model = fitted({"age": "spline"}).set_params(clip=False)
    first, moved = (
        compare(model, {"a": each}, Y, folds=folds).predictions.query("method == 'cooperative'")
        for each in (TABLE, X)
    )
    assert_allclose(first["prediction"][:10], moved["prediction"][:10])
    assert not np.allclose(first["prediction"][10:], moved["prediction"][10:])


def test_a_wild_value_is_held_at_one_point_of_the_curve():
    model = fitted({"age": "spline"})
    limit = TABLE["age"].max() + np.ptp(TABLE["age"]) / 2
    with pytest.warns(DataWarning, match="held near it, in 'a: age'\\."):
        held = model.predict({"a": TABLE[:1].assign(age=1e6)})
    assert_allclose(held, model.set_params(clip=False).predict({"a": TABLE[:1].assign(age=limit)}))


@pytest.mark.parametrize(
    "values", [[0, 1], [0, 1, 5], [0] * 30 + [1, 2, 3, 4, 9], [2], [np.nan, 1, 2]]
)
def test_a_spline_of_few_or_tied_values_fits_no_worse_than_a_line(values):
    X = TABLE.assign(age=np.resize(values, 80))
    errors = [np.mean((fitted(t, X).predict({"a": X}) - Y) ** 2) for t in ({"age": "spline"}, None)]
    assert errors[0] <= errors[1] + 1e-9


@pytest.mark.parametrize(
    ("transform", "words"),
    [
        ({"agee": "log"}, "names 'agee', which is not a column. Did you mean 'age'"),
        ({"gene*": "log"}, "names 'gene\\*', which is not a column"),
        ({"sex": "spline"}, "'sex', which holds categories"),
        ({"age": "splines"}, "transform must be 'auto', 'log', .* 'spline' or 'none'"),
    ],
)
def test_mistakes_name_the_view_and_the_column(transform, words):
    with pytest.raises(InputError, match=f"view 'a'.*{words}"):
        fitted(transform)
