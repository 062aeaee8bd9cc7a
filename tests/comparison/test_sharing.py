"""Fits to one outer fold share their work, and none is changed by that."""

import warnings

import numpy as np
import pandas as pd
import pytest
from coopfit_plugins.forests import RandomForest
from experiment_cases import SHORT_LASSO, frames, least_squares, outcomes
from sklearn.linear_model import LinearRegression

import coopfit
from coopfit.comparison.tasks import executor
from coopfit.comparison.tasks.plan import bundles
from coopfit.comparison.tasks.task import Task
from coopfit.search.backfitting.solver import _FoldsInStep
from coopfit.solvers.backfit.shared_work import SharedWork

pytestmark = [
    pytest.mark.coarse_paths,
    pytest.mark.filterwarnings("ignore:.*far outside the training range"),
]
FOLD = [(np.arange(15, 60), np.arange(15))]
FOREST = coopfit.learner("random_forest", n_estimators=5)
BOOSTER = coopfit.learner("lightgbm", learning_rate=0.3)
MIXED = {"a": "kernel", "b": FOREST, "c": SHORT_LASSO}


def study(kind):
    X, y = frames(views="abc")
    given = {"sample_weight": 1 + np.arange(60) % 2, "groups": np.arange(60) // 3}
    options = {"rho": [0, 0.3], "cv": 2, "max_iter": 4, "tol": 1e-2}
    if kind == "lasso":
        return coopfit.CooperativeRegressor(cv=2), X, y, {}
    if kind == "huber":
        X.pop("c")
        learners = {"a": "kernel", "b": FOREST}
        return coopfit.CooperativeRegressor(learners, family="huber", **options), X, y, given
    X["b"].iloc[::5] = np.nan
    if kind == "cox":
        model = coopfit.CooperativeSurvival(MIXED, joint=BOOSTER, **options | {"max_iter": 3})
        return model, X, outcomes(y)[["time", "event"]], given
    unlabelled = frames(20, "ab", seed=1)[0]
    return coopfit.CooperativeClassifier(MIXED, **options), X, y > 0, {"unlabeled": unlabelled}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The fit did not converge")
@pytest.mark.parametrize("kind", ["lasso", "huber", "cox", "classes"])
def test_every_method_is_as_if_fitted_alone(kind, monkeypatch):
    model, X, y, given = study(kind)
    methods = ["single_views", "early_fusion", "late_fusion", "contributions", "blend"]
    options = {"folds": FOLD, "methods": methods, "importance": False, **given}
    shared = coopfit.compare(model, X, y, **options)
    perform = executor.perform
    monkeypatch.setattr(executor, "perform", lambda *a: perform(*a[:-1], SharedWork()))
    alone = coopfit.compare(model, X, y, **options)
    for table in ("predictions", "contributions", "warnings", "blend"):
        pd.testing.assert_frame_equal(
            getattr(shared, table), getattr(alone, table), check_exact=True
        )


def test_the_methods_of_auto_are_the_users_own_fits():
    X, y = frames()
    model = coopfit.CooperativeRegressor("auto", cv=2)
    found = coopfit.compare(model, X, y, folds=FOLD, importance=False).predictions
    fits = {"only:b": ("b", {}), "early_fusion": ("ab", {"rho": 0})}
    fits["cooperative"] = "ab", {"learners": "lasso"}
    for method, (views, changes) in fits.items():
        own = coopfit.CooperativeRegressor(**({"learners": "auto", "cv": 2} | changes))
        own.fit({view: X[view][15:] for view in views}, y[15:])
        predicted = own.predict({view: X[view][:15] for view in views})
        np.testing.assert_allclose(found["prediction"][found["method"] == method], predicted, 1e-9)


def test_a_views_trees_are_grown_once_for_each_set_of_rows(monkeypatch):
    grown = []
    grow = RandomForest._grow
    monkeypatch.setattr(RandomForest, "_grow", lambda *a: grown.append(1) or grow(*a))
    X, y = frames(views="abc")
    model = coopfit.CooperativeClassifier(FOREST, rho=[0, 0.3], cv=2)
    methods = ["subsets", "late_fusion"]
    coopfit.compare(model, X, y > 0, folds=FOLD, methods=methods, importance=False)
    assert len(grown) == 3 * (2 + 1)  # the views, on two inner folds and on all training rows


def test_a_warning_is_given_by_every_fit_that_would_give_it():
    class Noisy(LinearRegression):
        def fit(self, X, y, sample_weight=None):
            warnings.warn("a note", stacklevel=1)
            return super().fit(X, y, sample_weight)

    model = least_squares(learners=Noisy())
    with pytest.warns(UserWarning, match="a note"):
        found = coopfit.compare(model, *frames(), folds=FOLD, methods=["only:a", "late_fusion"])
    assert found.warnings["methods"].item() == "cooperative, only:a, late_fusion"


def test_every_worker_gets_a_bundle_and_no_bundle_has_two_folds():
    tasks = [Task(method, fold) for method in range(4) for fold in "xy"]
    assert bundles(tasks) == [[0, 2, 4, 6], [1, 3, 5, 7]]
    assert bundles(tasks, 3) == [[0, 2], [4, 6], [1, 3, 5, 7]]
    assert len(bundles(tasks, 100)) == 8


@pytest.mark.parametrize(("strength", "is_outclassed"), [(0.1, False), (30, True)])
def test_a_boosters_curve_serves_again_only_if_it_would_end_at_the_same_sweep(
    monkeypatch, strength, is_outclassed
):
    """Late fusion sets no rival for a view's booster, which `auto` on that view does."""
    rng = np.random.default_rng(0)
    X = {view: rng.normal(size=(120, 6)) for view in "ab"}
    y = strength * X["a"].sum(axis=1) + rng.normal(size=120)
    made = []
    curve = _FoldsInStep.curve

    def noting(in_step, candidate, rival):
        made.append(candidate.joint_inputs)
        return curve(in_step, candidate, rival)

    monkeypatch.setattr(_FoldsInStep, "curve", noting)
    model = coopfit.CooperativeRegressor("auto", rho=0, cv=2)
    options = {"folds": [(np.arange(100), np.arange(100, 120))], "importance": False}
    both = coopfit.compare(model, X, y, methods=["only:a", "late_fusion"], **options)
    assert made.count(("a",)) == 1 + is_outclassed
    alone = coopfit.compare(model, X, y, methods=["late_fusion"], **options)
    found, expected = (c.predictions.query("method == 'late_fusion'") for c in (both, alone))
    np.testing.assert_array_equal(found["prediction"], expected["prediction"])
