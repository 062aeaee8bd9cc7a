"""Data as people have it: any order, gaps, text, and mistakes."""

import warnings

import anndata
import mudata
import numpy as np
import pandas as pd
import pytest
from experiment_cases import SHORT_LASSO
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracle import FAMILIES, estimator, link_of, small
from sklearn.linear_model import LinearRegression

from coopfit import (
    CooperativeClassifier,
    CooperativeRegressor,
    CooperativeSurvival,
    DataWarning,
    InputError,
    Views,
    learner,
)

pytestmark = [
    pytest.mark.coarse_paths,
    pytest.mark.filterwarnings("ignore:.*of the columns that the model uses"),
    pytest.mark.filterwarnings("ignore:.*levels that the model does not know"),
]

FIXED = {"learners": learner("lasso", alpha=0.1), "rho": 0.5}


def frames(family="gaussian"):
    data, ids = small(family), [f"s-{i}" for i in range(70)]
    X = {name: pd.DataFrame(view, ids).add_prefix("g") for name, view in data.X.items()}
    return X, data.y.set_axis(ids) if family == "cox" else pd.Series(data.y, ids)


@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), family=st.sampled_from(FAMILIES), forest=st.booleans())
def test_shuffling_rows_columns_and_views_changes_no_prediction(seed, family, forest):
    X, y = frames(family)
    X["view2"], groups = X["view2"].iloc[8:], pd.Series(np.arange(70) // 2, y.index)
    learners = dict.fromkeys(X, SHORT_LASSO)
    if forest:
        learners["view1"] = learner("random_forest", n_estimators=20)
    model, rng = estimator(family, learners, rho=[0, 0.3], cv=3), np.random.default_rng(seed)
    expected = pd.DataFrame(link_of(model.fit(X, y, groups=groups), X), y.index)

    def shuffled():
        return {
            name: X[name].sample(frac=1, random_state=rng).sample(frac=1, axis=1, random_state=rng)
            for name in rng.permutation(list(X))
        }

    model.fit(shuffled(), y.sample(frac=1, random_state=rng), groups=groups[::-1])
    new = Views(shuffled())
    assert_allclose(link_of(model, new).reshape(70, -1), expected.loc[new.ids], atol=1e-6)


def test_arrays_frames_and_mudata_give_one_fit():
    (X, y), data = frames(), small()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # mudata 0.3 announces the ways of 0.4
        multi = mudata.MuData({k: anndata.AnnData(v.add_prefix(k)) for k, v in X.items()})
    expected = CooperativeRegressor(cv=3).fit(data.X, data.y).predict(data.X)
    for views in (X, multi):
        assert_allclose(CooperativeRegressor(cv=3).fit(views, y).predict(views), expected)


def test_samples_without_an_outcome_or_a_view_are_left_out_aloud():
    X, y = frames()
    expected = CooperativeRegressor(**FIXED).fit(Views(X)[5:65], y[5:65]).predict(X)
    with pytest.warns(DataWarning) as caught:
        model = CooperativeRegressor(**FIXED).fit({k: v[5:] for k, v in X.items()}, y[:65])
    assert [str(w.message)[:43] for w in caught] == [
        "y: 5 sample(s) are in no view and left out:",
        "y: 5 sample(s) of the views have no outcome",
    ]
    assert_allclose(model.predict(X), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda v: v.rename(index=lambda i: i.replace("-", ".")), "It has 's.0', 's.1'.*'s-0'"),
        (lambda v: v.rename(index=str.upper), "letter case"),
        (lambda v: v.rename(index={"s-1": "s-0"}), "'view2': sample IDs are repeated: 's-0'"),
        (lambda v: v.to_numpy()[1:], "'view2' has 69"),
        (lambda v: v.assign(g1=v["g1"].mask(v.index == "s-3", np.inf)), "'s-3', column 'g1'"),
        (lambda v: v.assign(g1=["<LOD", *v["g1"][1:]]), "'g1' holds '<LOD' in row 's-0'"),
        (lambda v: v.assign(g1=pd.Timestamp("2020-01-01")), "'g1' holds dates"),
        (lambda v: v * np.nan, "'view2' has no values|'view2': none of its"),
        (lambda v: v[[]], "'view2' has no columns"),
    ],
)
def test_a_faulty_view_is_named_with_the_cause(change, message):
    X, y = frames()
    with pytest.raises(InputError, match=message):
        CooperativeRegressor(**FIXED).fit(X | {"view2": change(X["view2"])}, y)


@pytest.mark.parametrize("second", ["view1", "view2"])
def test_a_list_of_views_is_told_to_name_them(second):
    X, y = frames()
    with pytest.raises(InputError, match="give it as a dict by name"):
        CooperativeRegressor().fit([X["view1"], X[second]], y)


def test_an_order_that_could_be_read_two_ways_is_refused():
    X, y = frames()
    with pytest.raises(InputError, match="y has no sample IDs"):
        CooperativeRegressor().fit(X | {"view2": X["view2"][::-1]}, y.to_numpy())
    numbered = {name: view.reset_index(drop=True) for name, view in X.items()}
    with pytest.raises(InputError, match="shuffled row numbers"):
        Views(numbered | {"view2": numbered["view2"].sample(frac=1, random_state=0)})
    with pytest.raises(InputError, match="shuffled row numbers"):
        CooperativeRegressor().fit(numbered, y.reset_index(drop=True).sort_values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho": -1}, "rho must be"),
        ({"rho": "Auto"}, "Did you mean 'auto'"),
        ({"select": "best"}, "select='best' is unknown"),
        ({"solver": "direct", "learners": "gam"}, "is not linear"),
        ({"cv": 1}, "at least 2"),
        ({"cv": [([0, 1], [99])]}, "positions among the 70"),
        ({"scoring": "auc"}, "not a metric for a gaussian"),
        ({"family": "binomial"}, "CooperativeClassifier"),
        ({"learners": {"veiw1": "lasso"}}, "Did you mean 'view1'"),
        ({"learners": learner("lasso", penalty_factor={"gg1": 0})}, "Did you mean 'g1'"),
        ({"learners": learner("lasso", lower=1)}, "must allow 0"),
        ({"pair_weights": {"view1": 2}}, "keyed by two views"),
        ({"paired": {("view1", "view2"): [("g0", "g9")]}}, "'view2' has no column 'g9'"),
        ({"paired": {("view1", "view2"): [("g0", "g0")]}, "learners": "gam"}, "linear learner"),
        ({"preprocess": {"view1": {"top_varaince": 3}}}, "Did you mean 'top_variance'"),
        ({"preprocess": {"view1": {"transform": "log"}}}, "log transform needs values above"),
        ({"absent_columns": "skip"}, "absent_columns='skip'"),
        ({"max_iter": 0}, "max_iter must be"),
    ],
)
def test_a_faulty_option_is_named_with_the_mend(options, message):
    with pytest.raises(InputError, match=message):
        CooperativeRegressor(**options).fit(*frames())


@pytest.mark.parametrize(
    ("family", "change", "message"),
    [
        ("gaussian", lambda y: y.mask(y.index == "s-2"), "`unlabeled=`"),
        ("gaussian", lambda y: y.to_numpy()[1:], "69 values for 70"),
        ("poisson", lambda y: y - 1, "cannot be negative"),
        ("poisson", lambda y: 0 * y, "Every count"),
        ("binomial", lambda y: 0 * y, "only one class"),
        ("cox", lambda y: y.assign(event=0), "no events"),
        ("cox", lambda y: y.assign(event=y["event"] + 1), "must be 1 or True"),
        ("cox", lambda y: y.rename(columns={"time": "days"}), "columns 'days', 'event'"),
    ],
)
def test_a_faulty_outcome_is_explained(family, change, message):
    X, y = frames(family)
    with pytest.raises(InputError, match=message):
        estimator(family).fit(X, change(y))


@pytest.mark.filterwarnings("ignore::coopfit.DataWarning", "ignore:The fit did not converge")
@pytest.mark.parametrize("solver", ["direct", "backfit"])
@pytest.mark.parametrize(
    "case", ["separated", "one of a class", "one of a third class", "one event"]
)
def test_hard_outcomes_give_finite_results(case, solver):
    X, y = frames()
    lone = pd.Series(np.arange(70) == 0, y.index)
    model, y = {
        "separated": (
            CooperativeClassifier("linear"),
            X["view1"]["g0"] > X["view1"]["g0"].median(),
        ),
        "one of a class": (CooperativeClassifier(), lone),
        "one of a third class": (CooperativeClassifier(), (y > y.median()) + 3 * lone),
        "one event": (CooperativeSurvival(), pd.DataFrame({"time": y - y.min(), "event": lone})),
    }[case]
    model.set_params(rho=[0, 0.1], cv=3, solver=solver, max_iter=30).fit(X, y)
    assert np.isfinite(link_of(model, X)).all()
    assert np.isfinite(model.cv_results_["mean"]).all()


def test_labels_come_back_as_given_and_class_weights_are_sample_weights():
    X, y = frames("multinomial")
    labels, weights = y.map({0: "low", 1: "mid", 2: "high"}), {"mid": 4.0}
    model = CooperativeClassifier(class_weight=weights, **FIXED).fit(X, labels)
    same = CooperativeClassifier(**FIXED).fit(X, labels, sample_weight=np.where(y == 1, 4, 1))
    assert list(model.classes_) == ["high", "low", "mid"]
    assert_array_equal(model.predict(X), model.classes_[model.predict_proba(X).argmax(axis=1)])
    assert_allclose(model.predict_proba(X), same.predict_proba(X))


def test_columns_that_a_model_uses_must_be_there_or_be_filled():
    X, y = frames()
    model = CooperativeRegressor(**FIXED).fit(X, y)
    coef = pd.Series(model.coef_["view1"], X["view1"].columns)
    used, unused = coef.abs().idxmax(), coef.index[coef == 0][0]

    def predict(view):
        return model.predict(X | {"view1": view})

    assert_allclose(predict(X["view1"].drop(columns=unused)), model.predict(X))
    with pytest.raises(InputError, match=f"'view1' lacks 1 .* '{used}'"):
        predict(X["view1"].drop(columns=used))
    for rule, value in {"zero": 0.0, "mean": X["view1"][used].mean()}.items():
        model.set_params(absent_columns={"view1": rule}, clip=False)
        assert_allclose(
            predict(X["view1"].drop(columns=used)), predict(X["view1"].assign(**{used: value}))
        )


def test_a_wild_value_is_held_in_range_with_one_warning():
    X, y = frames()
    model, column = CooperativeRegressor("linear", rho=0).fit(X, y), X["view1"]["g0"]
    wild, edge = (
        X | {"view1": X["view1"].assign(g0=v)} for v in (1e6, column.max() + np.ptp(column) / 2)
    )
    with pytest.warns(DataWarning, match="'view1: g0'") as caught:
        held = model.predict(wild)
    assert len(caught) == 1
    assert_allclose(held, model.set_params(clip=False).predict(edge))
    assert np.abs(model.predict(wild)).min() > 1e3


def test_text_becomes_categories_and_an_unseen_level_is_the_training_mix():
    site = pd.Series(["a", "b", "c", "c"] * 5)
    y = site.map({"a": 1.0, "b": 5.0, "c": 2.0}) + np.tile([0.1, -0.1], 10).repeat(4)[:20]
    model = CooperativeRegressor("linear").fit({"clinical": site.to_frame("site")}, y)
    new = pd.DataFrame({"site": ["b", "a", "elsewhere"]})
    assert model.feature_names_["clinical"] == ["site=a", "site=b", "site=c"]
    assert_allclose(
        model.predict({"clinical": new}), [y[site == "b"].mean(), y[site == "a"].mean(), y.mean()]
    )


def test_preprocessing_equals_doing_it_by_hand():
    rng = np.random.default_rng(0)
    counts, y = rng.gamma(rng.uniform(0.5, 9, 8), 5, (40, 8)), rng.normal(size=40)
    counts[:25, 0] = counts[30:33, 1:3] = np.nan
    logs = pd.DataFrame(np.log(counts + 0.5))
    table = logs.sub(logs.mean(axis=1), axis=0).drop(columns=0)
    table = table[table.var(ddof=0).nlargest(5).index]
    table = table.fillna(table.median())
    steps = {
        "transform": "clr",
        "pseudocount": 0.5,
        "max_missing": 0.5,
        "top_variance": 5,
        "fill": "median",
    }
    model = CooperativeRegressor("linear", preprocess={"v": steps}).fit({"v": counts}, y)
    assert_allclose(model.predict({"v": counts}), LinearRegression().fit(table, y).predict(table))


def test_an_absent_contribution_is_regressed_on_the_present_ones():
    X, y = frames()
    model = CooperativeRegressor(**FIXED).fit(X, y)
    parts = pd.DataFrame(model.predict_views(X))
    present = parts[["view1", "view3"]]
    expected = LinearRegression().fit(present, parts["view2"]).predict(present)
    inferred = model.predict_views({name: X[name] for name in present})
    assert_allclose(inferred["view2"], expected, atol=0.03 * expected.std())
    with pytest.raises(InputError, match="'veiw2', which the model does not know"):
        model.predict({"view1": X["view1"], "veiw2": X["view2"]})


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_a_copy_of_the_outcome_in_a_view_is_pointed_out(family):
    X, y = frames(family)
    X["view2"]["leak"] = 3 - 2 * (y["time"] if family == "cox" else y)
    with pytest.warns(DataWarning, match="'view2': column 'leak' is a copy of the outcome"):
        estimator(family, **FIXED).fit(X, y)


def test_a_repeated_feature_name_is_kept_apart():
    X, y = frames()
    expected = CooperativeRegressor(**FIXED).fit(X, y).coef_["view3"]
    X["view3"].columns = ["a", "b", "a", "a#2"]
    with pytest.warns(DataWarning, match="repeated feature names"):
        model = CooperativeRegressor(**FIXED).fit(X, y)
    assert model.feature_names_["view3"] == ["a", "b", "a#3", "a#2"]
    assert_allclose(model.coef_["view3"], expected)


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_the_signalling_nan_of_r_is_an_empty_cell_like_any_other(form):
    rng = np.random.default_rng(0)
    quiet = rng.normal(size=(60, 3))
    y = quiet[:, 0] + rng.normal(size=60)
    quiet[:5, 1] = np.nan
    signalling = quiet.copy()
    signalling.view(np.uint64)[:5, 1] = 0x7FF00000000007A2
    model = CooperativeRegressor("linear", preprocess={"a": {"transform": "rank"}})
    expected = model.fit({"a": quiet}, y).predict({"a": quiet})
    with warnings.catch_warnings(action="error"):
        found = model.fit({"a": form(signalling)}, y).predict({"a": form(signalling)})
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("spelt", [(False, True), ("False", "True"), ("false", "true"), (0, 1)])
def test_flags_are_the_levels_that_a_spreadsheet_spells_in_capitals(spelt):
    flags = np.arange(20) % 2
    X = {"a": pd.DataFrame({"angina": np.array(["FALSE", "TRUE"])[flags]})}
    model = CooperativeRegressor("linear").fit(X, flags + np.arange(20) / 100)
    new = {"a": pd.DataFrame({"angina": np.array(spelt)[flags]})}
    np.testing.assert_allclose(model.predict(new), model.predict(X))
