"""What `auto` stops, and its time limit."""

import itertools
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import estimator, link_of, small
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge

import coopfit
from coopfit import CooperativeClassifier, CooperativeRegressor, InputError, learner
from coopfit.search import progress
from coopfit.search.backfitting.solver import is_outclassed
from coopfit.search.blending import ensemble

pytestmark = pytest.mark.filterwarnings("ignore::coopfit.DataWarning")
COMPONENTS = ["lasso", "kernel", "extra trees", "joint lightgbm", "joint forest"]
COMPONENTS += ["joint kernel", "joint extra trees"]


def tried(model):
    return list(model.cv_results_["candidate"].str.partition(",")[0].unique())


@pytest.fixture
def ticks(monkeypatch):
    """A clock that moves on by a second each time that it is read."""
    counter = itertools.count()
    clock = SimpleNamespace(time=lambda: next(counter))
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(ensemble, "time", clock)
    return clock.time


def test_a_limit_that_is_not_reached_changes_nothing():
    data = small("cox")
    given = {"sample_weight": 1 + np.arange(70) % 2, "groups": np.arange(70) // 2}
    free = estimator("cox", "auto", cv=2).fit(data.X, data.y, **given)
    with warnings.catch_warnings(action="error", category=ConvergenceWarning):
        limited = estimator("cox", learner("auto", time_limit=1e6), cv=2)
        limited.fit(data.X, data.y, **given)
    assert_array_equal(link_of(limited, data.X_test), link_of(free, data.X_test))


@pytest.mark.parametrize("family", ["gaussian", "huber"])
def test_a_fit_ends_within_its_limit_and_names_what_it_left_out(family, ticks, tmp_path):
    data = small()
    started = ticks()
    estimator(family, learner("auto", time_limit=1e9), cv=2).fit(data.X, data.y)
    limit = 0.7 * (ticks() - started)
    model = estimator(family, learner("auto", time_limit=limit), cv=2)
    started = ticks()
    with pytest.warns(ConvergenceWarning, match="time_limit") as caught:
        model.fit(data.X, data.y)
    assert ticks() - started <= limit
    assert tried(model)[:2] == ["lasso", "kernel"]
    assert [kind for kind in COMPONENTS if repr(kind) in str(caught[-1].message)] == [
        kind for kind in COMPONENTS if kind not in tried(model)
    ]
    assert model.score(data.X_test, data.y_test) > 0.3
    model.save(tmp_path / "model.coopfit")
    loaded = coopfit.load(tmp_path / "model.coopfit", trust=False)
    assert loaded.learners.time_limit == limit
    assert_allclose(loaded.predict_interval(data.X_test), model.predict_interval(data.X_test))


def test_with_no_time_at_all_there_is_still_a_lasso():
    data = small()
    model = CooperativeRegressor(learner("auto", time_limit=1e-6), cv=2)
    with pytest.warns(ConvergenceWarning, match="lasso at any rho but 0.*run over"):
        model.fit(data.X, data.y)
    assert list(model.blend_["candidate"]) == ["lasso"]
    assert model.score(data.X_test, data.y_test) > 0.3
    with pytest.warns(UserWarning, match="time_limit"):
        found = coopfit.compare(model, data.X, data.y, folds=2, methods=[], importance=False)
    assert found.method == "auto"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:auto reached its time_limit")
@pytest.mark.parametrize(("methods", "n_views"), [(["late_fusion"], 2), (["subsets"], 6)])
def test_no_rival_has_more_time_than_the_model(methods, n_views):
    """Of six views, the subsets are those of a greedy path."""
    fits = []

    class Counted(Ridge):
        def fit(self, X, y, sample_weight=None):
            fits.append(len(y))
            return super().fit(X, y, sample_weight)

    data = small(n=40, features=(2,) * n_views)
    model = CooperativeRegressor(learner("auto", time_limit=1e-6, extra=[Counted()]), cv=2)
    found = coopfit.compare(model, data.X, data.y, folds=2, methods=methods, importance=False)
    assert not fits
    if methods == ["subsets"]:
        assert len(found.subsets) == n_views
        return
    scores = found.metrics.query("metric == 'mse'").set_index("method")["mean"]
    assert scores["late_fusion"] < scores["null"]
    model.learners.time_limit = 1e6
    coopfit.compare(model, data.X, data.y, folds=2, methods=methods, importance=False)
    assert fits


@pytest.mark.parametrize("limit", [0, -1, "ten", True])
def test_a_limit_must_be_a_positive_number(limit):
    with pytest.raises(InputError, match="time_limit must be a number above 0"):
        CooperativeRegressor(learner("auto", time_limit=limit)).fit(small().X, small().y)


def test_one_fold_stops_a_kind_that_is_far_behind_and_no_other(monkeypatch):
    monkeypatch.setattr(ensemble, "_FEWEST_TO_JUDGE_BY_ONE_FOLD", 0)
    rng = np.random.default_rng(0)
    X = {view: rng.normal(size=(300, 8)) for view in "ab"}
    noise = 0.3 * rng.normal(size=300)
    model = CooperativeRegressor("auto", cv=2, rho=0)
    model.fit(X, X["a"].sum(axis=1) + noise)
    assert "joint forest" not in tried(model)
    assert model.blend_.set_index("candidate")["weight"]["joint forest"] == 0
    judged = model.fit(X, np.sign(X["a"][:, 0]) * (X["b"][:, 0] > 0) + noise).predict(X)
    assert "joint forest" in tried(model)
    monkeypatch.undo()
    unjudged = model.fit(X, np.sign(X["a"][:, 0]) * (X["b"][:, 0] > 0) + noise).predict(X)
    assert_allclose(judged, unjudged, atol=0.05)


@pytest.mark.parametrize(
    ("gap", "expected"), [(12, [*COMPONENTS[:3], *COMPONENTS[4:]]), (1, COMPONENTS)]
)
def test_no_booster_follows_a_kind_that_tells_the_classes_apart_for_sure(gap, expected):
    y = np.arange(60) % 3
    X = {
        view: gap * np.eye(3)[y] + np.random.default_rng(view).normal(size=(60, 3))
        for view in (0, 1)
    }
    assert tried(CooperativeClassifier("auto", cv=2).fit(X, y)) == expected


def test_a_booster_is_stopped_only_if_its_pace_leaves_it_far_behind():
    falling = list(6 / np.arange(1, 13))
    assert is_outclassed(falling, 0.01)
    assert not is_outclassed(falling, 0.2)
    assert not is_outclassed(falling[:6], 0.01)
    assert not is_outclassed([1.0] * 12, 0.9)
