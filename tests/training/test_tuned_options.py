"""`coopfit.tune`."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from experiment_cases import frames
from hypothesis import given
from hypothesis import strategies as st
from option_pairs import saved_and_loaded
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import coopfit
from coopfit import learner, tune

pytestmark = [
    pytest.mark.coarse_paths,
    pytest.mark.filterwarnings("ignore:.*far outside the training range"),
]
FOLDS = KFold(3)


@given(st.integers(0, 99))
def test_with_one_view_the_choice_and_the_errors_are_scikit_learns(seed):
    X, y = frames(views="a", seed=seed)
    values = [0.1, 10, 300]
    theirs = GridSearchCV(Ridge(), {"alpha": values}, cv=FOLDS, scoring="neg_mean_squared_error")
    theirs.fit(X["a"], y)
    ours = coopfit.CooperativeRegressor(Ridge(alpha=tune(values)), cv=FOLDS, clip=False).fit(X, y)
    assert ours.tuned_ == {"a": theirs.best_params_}
    assert ours.cv_results_["a__alpha"].tolist() == values
    np.testing.assert_allclose(ours.cv_results_["mean"], -theirs.cv_results_["mean_test_score"])
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X["a"]))


def test_options_and_rho_are_chosen_together_and_the_model_is_that_of_the_chosen_values():
    X, y = frames(n=90)

    def fitted(a, b, rho):
        learners = {"a": learner("ridge", alpha=a), "b": learner("elastic_net", l1_ratio=b)}
        return coopfit.CooperativeRegressor(learners, rho=rho, cv=3).fit(X, y)

    model = fitted(tune([30, 0.01]), tune([0.2, 1]), [0, 0.5])
    results = model.cv_results_
    assert len(results.groupby(["a__alpha", "b__l1_ratio", "rho"])) == 8
    [chosen] = results[results["chosen"]].to_dict("records")
    assert chosen["mean"] == results["mean"].min()
    assert model.tuned_ == {"a": {"alpha": 0.01}, "b": {"l1_ratio": chosen["b__l1_ratio"]}}
    by_hand = fitted(0.01, chosen["b__l1_ratio"], [0, 0.5])
    np.testing.assert_array_equal(model.predict(X), by_hand.predict(X))
    loaded = saved_and_loaded(model)
    assert loaded.tuned_ == model.tuned_
    pd.testing.assert_frame_equal(loaded.fit(X, y).cv_results_, results)


def test_a_large_grid_is_tuned_view_by_view():
    X, y = frames(views="abc")
    ridge = learner("ridge", alpha=tune([100, 0.01, 10]))
    model = coopfit.CooperativeRegressor(ridge, rho=0, cv=3).fit(X, y)
    assert len(model.cv_results_) == 7
    assert model.tuned_ == {view: {"alpha": 0.01} for view in "abc"}


class Shrunk:
    """Not of scikit-learn, and it checks its option at once."""

    def __init__(self, share=1.0):
        assert 0 <= share <= 1
        self.share = share

    def fit(self, X, y):
        self.coef = self.share * np.linalg.lstsq(X, y)[0]

    def predict(self, X):
        return X @ self.coef


def shrunk(X, y, sample_weight, share):
    coef = share * np.linalg.lstsq(X, y)[0]
    return lambda X: X @ coef


def test_any_learner_can_be_tuned_at_any_depth(monkeypatch):
    offer = coopfit.plugins.Offer("learner", "shrunk", "a plugin", Shrunk)
    monkeypatch.setitem(coopfit.plugins.offers("learner").by_name, "shrunk", [offer])
    X, y = frames(views="abcd", n=120)
    learners = {
        "a": learner("shrunk", share=tune([0, 1])),
        "b": partial(shrunk, share=tune([0, 1])),
        "c": make_pipeline(StandardScaler(), Ridge(alpha=tune([1e6, 1]))),
        "d": coopfit.OutOfFold(Ridge(alpha=tune([1e6, 1]), solver=tune(["svd"]))),
    }
    model = coopfit.CooperativeRegressor(learners, rho=0, cv=2).fit(X, y)
    assert model.tuned_ == {
        "a": {"share": 1},
        "b": {"share": 1},
        "c": {"alpha": 1},
        "d": {"alpha": 1, "solver": "svd"},
    }


def test_a_joint_learner_and_values_of_mixed_types():
    X, y = frames()
    forest = learner("random_forest", n_estimators=10, max_depth=tune([1, None]))
    model = coopfit.CooperativeRegressor(joint=forest, rho=0, cv=2).fit(X, y)
    assert set(model.cv_results_["joint__max_depth"]) == {"1", "None"}
    assert model.tuned_ == {"joint": {"max_depth": model.learners_["joint"].max_depth}}
    assert coopfit.plot.cv_error(model).lines


def test_each_setting_of_an_extra_learner_is_a_member_of_auto():
    auto = learner("auto", extra=[KNeighborsRegressor(tune([3, 9]))])
    model = coopfit.CooperativeRegressor(auto, rho=0, cv=2).fit(*frames(views="a"))
    assert {"KNeighborsRegressor", "KNeighborsRegressor 2"} <= set(model.blend_["candidate"])


def test_a_comparison_tunes_in_each_fold_and_gains_nothing_on_noise():
    X, y = frames(n=80, width=20)
    shuffled = pd.Series(np.random.default_rng(0).permutation(y), y.index)
    ridge = learner("ridge", alpha=tune([0.01, 0.1, 1, 100]))
    model = coopfit.CooperativeRegressor(ridge, rho=0, cv=3)

    def gain(outcome):
        comparison = coopfit.compare(model, X, outcome, folds=3, importance=False)
        return comparison.differences.query("method == 'null' and metric == 'mse'")["low"].item()

    assert gain(shuffled) < 0 < gain(y)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: tune([]), "takes a list"),
        (lambda: tune("abc"), "takes a list"),
        (lambda: tune([1, tune([2])]), "among the values"),
        (lambda: learner("lasso", alpah=tune([1, 2])), "no option 'alpah'.*'alpha'"),
        (lambda: learner("random_forest", max_depth=tune([2, 0])), "max_depth must be.*not 0"),
        (lambda: Ridge(alpha=tune(range(9)), tol=tune(range(9))), "81 searches"),
        (lambda: learner("auto", spectrum=tune([True, False])), "only the `extra`"),
        (lambda: coopfit.encoder("tfidf", max_features=tune([5, 9])), "compare variants"),
    ],
)
def test_a_mistake_is_refused_before_any_fit(make, words, monkeypatch):
    monkeypatch.delattr("coopfit.estimators.fitting.train")
    with pytest.raises(coopfit.InputError, match=words):
        coopfit.estimators.fitting.resolved(
            coopfit.CooperativeRegressor(make()), None, coopfit.Views(frames()[0])
        )
