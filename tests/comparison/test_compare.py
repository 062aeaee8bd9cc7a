import numpy as np
import pandas as pd
import pytest
from experiment_cases import frames, least_squares, outcomes
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, LeaveOneOut, RepeatedKFold, cross_val_score

from coopfit import (
    CooperativeClassifier,
    CooperativeRegressor,
    CooperativeSurvival,
    DataWarning,
    InputError,
    compare,
    learner,
)
from coopfit.comparison.study import Given, outer_folds, prepare
from coopfit.comparison.tasks import executor as execution

pytestmark = [
    pytest.mark.coarse_paths,
    pytest.mark.filterwarnings("ignore:.*far outside the training range"),
]

FIXED = learner("ridge", alpha=0.05)


def cell(comparison, method, metric, table="metrics"):
    table = getattr(comparison, table)
    return table.set_index(list(table.columns[:2])).loc[method, metric]


def fold_errors(model, table, y, folds):
    return -cross_val_score(model, table, y, cv=folds, scoring="neg_mean_squared_error")


def test_scores_match_scikit_learn():
    X, y = frames()
    folds = RepeatedKFold(n_splits=4, n_repeats=2, random_state=0)
    found = compare(least_squares(), X, y, folds=folds)
    both = fold_errors(LinearRegression(), pd.concat(X.values(), axis=1), y, folds)
    expected = {
        "null": fold_errors(DummyRegressor(), X["a"], y, folds),
        "only:a": fold_errors(LinearRegression(), X["a"], y, folds),
        "early_fusion": both,
        "cooperative": both,
    }
    for method, errors in expected.items():
        assert cell(found, method, "mse")["mean"] == pytest.approx(errors.mean(), rel=1e-3)
    gain = expected["only:a"] - both
    for table, row in [("differences", "only:a"), ("contributions", "b")]:
        assert cell(found, row, "mse", table)["improvement"] == pytest.approx(gain.mean(), rel=1e-3)
    assert cell(found, "cooperative", "relative_mse")["mean"] == pytest.approx(
        both.mean() / y.var(ddof=0), rel=1e-3
    )
    assert found.predictions.groupby(["method", "repeat"]).size().eq(60).all()
    assert "combining the views helped" in found.finding


def test_weights_and_offsets_reach_both_the_fits_and_the_scores():
    X, y = frames()
    rng = np.random.default_rng(1)
    weight, offset = rng.uniform(0.2, 3, 60), rng.normal(size=60)
    table, rest, errors = pd.concat(X.values(), axis=1).to_numpy(), y.to_numpy(), np.zeros(60)
    for train, test in KFold(3).split(table):
        fit = LinearRegression().fit(table[train], rest[train], weight[train])
        errors[test] = (rest[test] - fit.predict(table[test])) ** 2
    found = compare(
        least_squares(),
        X,
        y + offset,
        folds=KFold(3),
        methods=[],
        sample_weight=weight,
        offset=offset,
    )
    expected = np.average(errors, weights=weight)
    assert cell(found, "cooperative", "mse")["mean"] == pytest.approx(expected, rel=1e-3)


def test_a_test_set_is_scored_with_the_error_of_a_mean():
    (X, y), (X_test, y_test) = frames(), frames(n=200, seed=1)
    found = compare(least_squares(), X, y, test=(X_test, y_test), methods=["only:a"])
    errors = (y_test - LinearRegression().fit(X["a"], y).predict(X_test["a"])) ** 2
    assert cell(found, "only:a", "mse")["mean"] == pytest.approx(errors.mean(), rel=1e-3)
    assert cell(found, "only:a", "mse")["se"] == pytest.approx(stats.sem(errors), rel=0.2)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_view_that_the_test_set_lacks_is_left_out_and_marked_as_inferred():
    (X, y), (X_test, y_test) = frames(), frames(seed=1)
    found = compare(least_squares(), X, y, test=({"a": X_test["a"]}, y_test))
    assert found.left_out["only:b"] == "the test set has no view 'b'"
    inferred = found.predictions.groupby("method")["inferred_views"].unique().map(list)
    assert inferred["cooperative"] == ["b"]
    assert inferred["only:a"] == inferred["null"] == [""]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_features_that_identify_the_subject_do_not_predict_its_noise():
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(30), 4)
    X = {v: rng.normal(size=(30, 60))[subject] + rng.normal(0, 0.05, (120, 60)) for v in "ab"}
    y = rng.normal(size=30)[subject]
    screens = {view: {"top_variance": 40} for view in X}
    model = CooperativeRegressor(rho=[0, 0.5], cv=4, preprocess=screens)
    grouped = compare(model, X, y, groups=subject, folds=4)
    assert grouped.finding.startswith("No method clearly beat the null model.")
    scores = grouped.metrics.query("metric == 'mse'").set_index("method")["mean"]
    assert (scores > 0.9 * scores["null"]).all()
    leaky = compare(model, X, y, folds=4, methods=[])
    assert cell(leaky, "cooperative", "relative_mse")["mean"] < 0.3


@given(st.integers(0, 1000), st.integers(2, 5), st.integers(1, 3))
def test_no_row_of_a_held_out_subject_is_trained_on_with_or_without_a_label(seed, folds, repeats):
    (X, y), (extra, _) = frames(n=40), frames(n=30, seed=1)
    rng = np.random.default_rng(seed)
    params = {
        "groups": rng.permutation(np.arange(40) % 10),
        "unlabeled": extra,
        "unlabeled_groups": np.arange(30) % 15,
    }
    study = prepare(least_squares(random_state=seed), Given(X, y, params), None, keep_order=False)
    made = outer_folds(study, folds, repeats)
    assert [fold.repeat for fold in made] == list(np.repeat(np.arange(repeats) + 1, folds))
    for fold in made:
        train, held_out = study.split(fold)
        subjects = set(held_out.fit_params["groups"])
        assert subjects.isdisjoint(
            [*train.fit_params["groups"], *train.fit_params["unlabeled_groups"]]
        )
        assert len(train.fit_params["unlabeled"]) == 30 - 2 * len(subjects)


def test_an_unlabelled_copy_of_a_test_sample_is_dropped():
    (X, y), (X_test, y_test) = frames(), frames(n=20, seed=1)
    params = {"unlabeled": frames(n=30, seed=1)[0]}
    study = prepare(least_squares(), Given(X, y, params), Given(X_test, y_test, {}), False)
    train, _ = study.split(None)
    assert list(train.fit_params["unlabeled"].ids) == [f"1{row:03d}" for row in range(20, 30)]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_leave_one_out_gives_every_metric_and_an_unbiased_null():
    X, y = frames(n=20)
    model = CooperativeClassifier(FIXED, rho=0.1)
    found = compare(model, X, y > 0, folds=LeaveOneOut(), methods=[])
    assert np.isfinite(found.metrics[["mean", "se"]]).all(axis=None)
    assert cell(found, "null", "auc")["mean"] == 0.5
    own = found.predictions.query("method == 'cooperative'")
    pooled = roc_auc_score(own["observed"], own["probability_True"])
    assert cell(found, "cooperative", "auc")["mean"] == pytest.approx(pooled, abs=0.06)
    assert found.warnings["message"].str.contains("over all folds together").any()


def test_a_fold_without_events_is_passed_over_and_said_to_be():
    X, y = frames()
    survival = outcomes(y)[["time", "event"]]
    survival.iloc[:15, 1] = 0
    with pytest.warns(UserWarning, match="3 of 4 folds"):
        found = compare(
            CooperativeSurvival(FIXED, rho=0.1), X, survival, folds=KFold(4), methods=[]
        )
    assert np.isfinite(found.metrics[["mean", "se"]]).all(axis=None)
    assert cell(found, "null", "concordance")["mean"] == 0.5
    assert cell(found, "cooperative", "concordance")["mean"] > 0.7


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_class_that_a_fit_never_saw_gets_no_probability_and_a_finite_loss():
    X, y = frames()
    labels = np.where(y > 0, "up", "down")
    labels[0] = "odd"
    with pytest.warns(DataWarning, match="'odd' is all in one outer fold"):
        found = compare(CooperativeClassifier(FIXED, rho=0), X, labels, folds=3, methods=[])
    assert np.isfinite(found.metrics["mean"]).all()
    assert cell(found, "cooperative", "accuracy")["mean"] > 0.75
    assert found.predictions.query("observed == 'odd'")["probability_odd"].eq(0).all()


def test_with_two_views_leaving_one_out_is_not_fitted_again(monkeypatch):
    calls, perform = [], execution.perform
    monkeypatch.setattr(execution, "perform", lambda *a: calls.append(a) or perform(*a))
    found = compare(least_squares(), *frames(), folds=3)
    assert len(calls) == 3 * 6
    assert set(found.contributions["view"]) == {"a", "b"}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_blend_is_a_row_beside_the_plain_model():
    model = CooperativeRegressor(rho=[0, 0.5], cv=3, select="blend")
    found = compare(model, *frames(), folds=2, methods=["cooperative", "adaptive"])
    plain = compare(model.set_params(select="min"), *frames(), folds=2, methods=[])
    assert list(found.metrics["method"].unique()) == ["null", "cooperative", "adaptive", "blend"]
    assert found.method == "blend"
    assert cell(found, "cooperative", "mse").equals(cell(plain, "cooperative", "mse"))
    assert found.blend["weight"].sum() > 0.5


def test_a_method_that_cannot_apply_is_left_out_with_its_reason():
    X, y = frames()
    X = {"a": X["a"].to_numpy(), "images": np.random.default_rng(0).normal(size=(60, 3, 3))}
    found = compare(least_squares(), X, y.to_numpy(), folds=2, methods=["early_fusion"])
    assert "images" in found.left_out["early_fusion"]
    assert "early_fusion" not in set(found.metrics["method"])


def test_the_order_of_the_rows_changes_nothing():
    X, y = frames()
    shuffled = {view: table.sample(frac=1, random_state=len(view)) for view, table in X.items()}
    first, second = (compare(least_squares(), data, y, methods=[]) for data in (X, shuffled))
    pd.testing.assert_frame_equal(first.predictions, second.predictions)


HALVES = [(np.arange(30), np.arange(30, 60)), (np.arange(30, 60), np.arange(30))]


@pytest.mark.parametrize(
    ("estimator", "options", "message"),
    [
        (least_squares(cv=HALVES), {}, "cannot be nested"),
        (least_squares(), {"methods": ["late"]}, "no method 'late'"),
        (least_squares(), {"folds": HALVES, "repeats": 2}, "same in every repeat"),
        (least_squares(), {"repeats": 0}, "1 or more"),
        (least_squares(), {"folds": HALVES, "groups": np.arange(60) % 9}, "group"),
        (least_squares(), {"folds": [(np.arange(40), np.arange(30, 60))]}, "both"),
        (least_squares(), {"group": np.arange(60)}, "Did you mean 'groups'"),
        (least_squares(), {"test": frames(seed=1), "folds": 3}, "Call twice"),
        (least_squares(), {"test": frames(seed=1), "offset": np.ones(60)}, "needs it too"),
        (least_squares(learners="laso"), {}, "Did you mean 'lasso'"),
        (LinearRegression(), {}, "CooperativeRegressor"),
    ],
)
def test_a_mistake_is_named(estimator, options, message):
    with pytest.raises(InputError, match=message):
        compare(estimator, *frames(), **options)


def test_the_blend_has_one_row_for_each_point_of_the_automatic_grid():
    X, y = frames()
    model = CooperativeClassifier(select="blend", cv=3)
    found = compare(model, X, y > y.quantile(0.71), folds=4, methods=[], importance=False)
    rhos = np.sort(found.blend.query("candidate == 'cooperative' and rho > 0")["rho"])
    assert len(rhos) > 1 and (rhos[1:] > 1.15 * rhos[:-1]).all()


def test_the_blend_has_a_row_for_each_point_of_the_grid_though_each_fold_scales_it():
    X, y = frames(n=64)
    counts = np.random.default_rng(0).poisson(np.exp(y))  # a few large ones move a fold's mean
    model = CooperativeRegressor(
        learner("ridge", alpha=0.1), family="poisson", select="blend", cv=2
    )
    found = compare(model, X, counts, folds=2, methods=[], importance=False)
    means = found.predictions.groupby("fold")["observed"].mean()
    assert means.max() > 1.15 * means.min()
    assert (found.blend["candidate"] == "cooperative").sum() == 9


def test_a_generator_that_seeds_the_estimator_is_left_as_it_is():
    model = least_squares(random_state=np.random.RandomState(3))
    first, second = (compare(model, *frames(), folds=2, methods=[]) for _ in range(2))
    pd.testing.assert_frame_equal(first.predictions, second.predictions)
    assert model.random_state.randint(100) == np.random.RandomState(3).randint(100)
