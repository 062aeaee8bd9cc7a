"""Conformal intervals and sets."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import estimator, small
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_predict
from stored_models import FIRST_FILES, views_for

from coopfit import CooperativeRegressor, DataWarning, InputError, Views, compare, learner, load

pytestmark = [
    pytest.mark.filterwarnings("ignore:New values far outside"),
    pytest.mark.filterwarnings("ignore:.*has no values for"),
]
RIDGE = learner("ridge", alpha=0.05)


def half_width(model, X, level=0.9):
    return np.diff(model.predict_interval(X, level))[:, 0] / 2


@pytest.mark.parametrize(
    "options",
    [
        {"learners": RIDGE, "rho": 0.5},
        {
            "learners": learner("lasso", alpha=[0.3, 0.1, 0.05, 0.02, 0.01]),
            "rho": [0, 1],
            "select": "1se",
        },
        {"learners": learner("random_forest", n_estimators=10), "joint": RIDGE, "rho": [0.1, 0.5]},
    ],
)
def test_the_half_width_is_an_order_statistic_of_the_held_out_errors(options):
    data = small()
    model = CooperativeRegressor(cv=KFold(3), tol=1e-7, **options).fit(data.X, data.y)
    chosen = clone(model).set_params(rho=model.rho_, select="min")
    if model.alpha_:
        assert model.cv_results_["mean"].idxmin() != model.cv_results_["chosen"].idxmax()
        chosen.set_params(learners__alpha=model.alpha_)
    errors = np.sort(np.abs(data.y - cross_val_predict(chosen, Views(data.X), data.y, cv=KFold(3))))
    for level in (0.5, 0.9):
        expected = errors[int(np.ceil(71 * level)) - 1]
        assert_allclose(half_width(model, data.X_test, level), expected, rtol=1e-4)
    assert_allclose(model.predict_interval(data.X_test).mean(axis=1), model.predict(data.X_test))


def test_a_set_has_the_classes_as_likely_as_most_true_ones_were():
    data = small("multinomial")
    model = estimator("multinomial", RIDGE, rho=0.1, cv=KFold(3), tol=1e-8).fit(data.X, data.y)
    held_out = cross_val_predict(model, Views(data.X), data.y, cv=KFold(3), method="predict_proba")
    least = np.sort(held_out[np.arange(70), data.y])[::-1][int(np.ceil(71 * 0.9)) - 1]
    shares = model.predict_proba(data.X_test)
    assert_array_equal(model.predict_set(data.X_test), shares >= least)
    assert_array_equal(model.predict_set(data.X_test, 0.01), shares == shares.max(axis=1)[:, None])


@pytest.mark.parametrize("family", ["gaussian", "gamma", "poisson"])
def test_new_samples_are_covered_also_if_they_lack_a_view(family):
    rng = np.random.default_rng(0)
    X = Views({view: rng.normal(size=(4400, 2)) for view in "ab"})
    link, offset = X["a"][:, 0] + X["b"][:, 0] / 2, rng.normal(3, 0.5, 4400)
    y = {
        "gaussian": rng.normal(link + offset, 0.5),
        "gamma": rng.gamma(4, np.exp(link + offset) / 4),
        "poisson": rng.poisson(np.exp(link + offset)),
    }[family]
    model = estimator(family, rho=0, cv=3, select="blend").fit(
        X[:400], y[:400], offset=offset[:400]
    )
    widths = []
    for new in (X[400:], {"a": X["a"][400:]}, {"b": X["b"][400:]}):
        low, high = model.predict_interval(new, offset=offset[400:]).T
        assert 0.86 < np.mean((low <= y[400:]) & (y[400:] <= high)) < 0.94
        widths.append(np.median(high - low))
    assert widths[0] < 0.9 * widths[1] < 0.9**2 * widths[2]
    assert family == "gaussian" or (low >= 0).all()
    assert (low % 1 == 0).all() == (family == "poisson")


def test_a_subject_counts_once_however_many_rows_it_has():
    data = small()
    rows = np.r_[np.arange(70), np.zeros(200, int)]
    null = CooperativeRegressor(learner("lasso", alpha=1e9), rho=0, cv=5)
    once = half_width(null.fit(data.X, data.y), data.X_test)
    y = np.r_[data.y.mean(), data.y[1:]][rows]
    repeated = half_width(null.fit(Views(data.X)[rows], y, groups=rows), data.X_test)
    assert_allclose(repeated, once, rtol=0.1)
    null.fit(data.X, data.y, groups=np.arange(70) % 8)
    with pytest.warns(DataWarning, match="needs at least 9 training samples, or groups"):
        assert np.isinf(null.predict_interval(data.X_test)).all()


def test_a_model_with_nothing_to_tune_is_cross_validated_only_when_asked(tmp_path):
    data = small()
    asked = []

    class Noted(KFold):
        def split(self, *given):
            asked.append(given)
            return super().split(*given)

    model = CooperativeRegressor(RIDGE, rho=0.5, cv=Noted(3)).fit(data.X, data.y)
    model.predict(data.X_test)
    assert not asked
    pickled = pickle.dumps(model.set_params(cv=3))
    assert len(asked) == 1
    assert data.X["view1"].tobytes() not in pickled
    model.save(tmp_path / "m")
    for copy in (load(tmp_path / "m"), pickle.loads(pickled)):
        assert_array_equal(copy.predict_interval(data.X_test), model.predict_interval(data.X_test))


def test_an_older_file_says_that_it_must_be_refitted():
    X = views_for("lasso", np.ones((2, 18)))
    with pytest.raises(InputError, match="must be refitted"):
        load(FIRST_FILES / "lasso-gaussian.coopfit").predict_interval(X)
    with pytest.raises(InputError, match="must be refitted"):
        load(FIRST_FILES / "lasso-binomial.coopfit").predict_set(X)


@pytest.mark.parametrize("level", [0, 1, 90, "0.9", np.nan])
def test_a_level_is_a_share(level):
    data = small()
    with pytest.raises(InputError, match="between 0 and 1"):
        CooperativeRegressor(RIDGE, rho=0).fit(data.X, data.y).predict_interval(data.X, level)


def test_a_comparison_counts_the_held_out_outcomes_that_are_covered():
    data, model = small(n_test=60), CooperativeRegressor(RIDGE, rho=0.5, cv=3)
    data.X_test["view1"][:20] = np.nan
    found = compare(model, data.X, data.y, test=(data.X_test, data.y_test), methods=[]).coverage
    low, high = model.fit(data.X, data.y).predict_interval(data.X_test).T
    covered = (low <= data.y_test) & (data.y_test <= high)
    expected = [[n, covered[:n].mean(), (high - low)[:n].mean()] for n in (60, 20)]
    assert_allclose(found[["count", "coverage", "size"]], expected)


def test_folds_that_fail_cost_the_intervals_and_not_the_model(tmp_path):
    data = small()
    model = CooperativeRegressor(RIDGE, rho=0, cv=KFold(99)).fit(data.X, data.y)
    model.save(tmp_path / "m")
    assert_array_equal(load(tmp_path / "m").predict(data.X), model.predict(data.X))
    with pytest.raises(InputError, match="cross-validation, which failed.*n_splits=99"):
        model.predict_interval(data.X)
