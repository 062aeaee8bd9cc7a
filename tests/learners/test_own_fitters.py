"""Functions, bare modules, and learners that interpolate."""

import numpy as np
import pytest
import torch
from experiment_cases import frames
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict
from sklearn.neighbors import KNeighborsRegressor

import coopfit
from coopfit import CooperativeClassifier, CooperativeRegressor, OutOfFold

pytestmark = [
    pytest.mark.filterwarnings("ignore:The fit did not converge"),
    pytest.mark.filterwarnings("ignore:.*is a copy of the outcome"),
]


def least_squares(X, y, sample_weight):
    root = np.sqrt(sample_weight)
    coef = np.linalg.lstsq(np.c_[root, X * root[:, None]], y * root)[0]
    X[:] = np.nan  # a careless function must not spoil the next sweep
    return lambda new: coef[0] + new @ coef[1:]


@pytest.mark.parametrize("estimator", [CooperativeRegressor, CooperativeClassifier])
def test_a_function_is_a_learner_that_reaches_the_exact_solution(estimator, tmp_path):
    X, y = frames()
    y = y if estimator is CooperativeRegressor else y > 0
    weight = np.arange(1, 61)
    ours, exact = (
        estimator(each, rho=0.3, tol=1e-9, cv=2).fit(X, y, sample_weight=weight)
        for each in (least_squares, "linear")
    )
    ours.save(tmp_path / "model")
    with pytest.raises(coopfit.InputError, match="trust"):
        coopfit.load(tmp_path / "model")
    for view, part in coopfit.load(tmp_path / "model", trust=True).predict_views(X).items():
        np.testing.assert_allclose(part, exact.predict_views(X)[view], atol=1e-5)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda X, y: np.mean, "view 'a'.*cannot be called.*takes .X, y, sample_weight."),
        (lambda X, y, w: LinearRegression().fit(X, y), "returned a LinearRegression.*`predict`"),
        (lambda X, y, w: lambda X: 1.0, "<lambda> did not return a finite value for each"),
        (OutOfFold("no such learner"), "there is no learner"),
    ],
)
def test_a_function_of_another_form_is_refused_with_the_right_one(function, words):
    with pytest.raises(coopfit.InputError, match=words):
        CooperativeRegressor({"a": function}, rho=0).fit(*frames())


def test_a_bare_module_is_the_learner_torch_module_and_stays_untrained():
    X, y = frames()
    module = torch.nn.Linear(3, 1)
    before = module.weight.detach().clone()
    bare, named = (
        CooperativeRegressor({"a": each}, rho=0, cv=2, max_iter=3).fit(X, y).predict(X)
        for each in (module, coopfit.learner("torch_module", module=module))
    )
    np.testing.assert_array_equal(bare, named)
    assert torch.equal(module.weight, before)


def test_a_learner_that_interpolates_is_warned_of_and_the_wrapper_mends_it(recwarn):
    X, y = frames(n=150)
    new, y_new = frames(n=300, seed=1)
    trees = ExtraTreesRegressor(15)

    def error(learner):
        model = CooperativeRegressor({"a": learner, "b": "linear"}, rho=0).fit(X, y)
        return np.mean((model.predict(new) - y_new) ** 2)

    with pytest.warns(coopfit.DataWarning, match="view 'a': ExtraTreesRegressor interpolates"):
        starved = error(trees)
    assert error(OutOfFold(trees)) < 0.5 * starved
    error(RandomForestRegressor(15))
    CooperativeRegressor(trees).fit(X["a"], y)  # there is no other view
    CooperativeRegressor(LinearRegression(), rho=0).fit(X, X["a"]["a0"])  # rightly a perfect fit
    assert not [each for each in recwarn if "interpolates" in str(each.message)]


def test_the_wrappers_values_are_out_of_fold_and_its_predictions_are_of_all_rows():
    X, y = frames()
    X = X["a"].to_numpy()
    y = y.to_numpy()
    folds = [(np.flatnonzero(np.arange(60) % 3 != k), np.arange(k, 60, 3)) for k in range(3)]
    nearest = KNeighborsRegressor(1)
    wrapper = OutOfFold(nearest)
    wrapper.start(X, coopfit.FitContext(folds))
    values = wrapper.step(y, np.ones(60))
    np.testing.assert_allclose(values, cross_val_predict(nearest, X, y, cv=folds))
    wrapper.finish()
    np.testing.assert_allclose(wrapper.predict(X), y)


def test_the_wrapper_keeps_subjects_whole_and_says_if_weights_cannot_be_used():
    rng = np.random.default_rng(0)
    subject = np.arange(120) // 2
    X = {"a": rng.normal(size=(60, 3))[subject], "b": rng.normal(size=(60, 1))[subject]}
    model = CooperativeRegressor({"a": OutOfFold(KNeighborsRegressor(1)), "b": "linear"}, rho=0)
    model.fit(X, X["b"][:, 0], groups=subject)
    assert model.coef_["b"][0] > 0.8
    with pytest.raises(coopfit.InputError, match="takes no sample_weight"):
        model.fit(X, X["b"][:, 0], sample_weight=1 + subject)


def test_an_option_in_the_place_of_the_weights_is_refused():
    X, y = frames()

    def fit(X, y, penalty=10):
        return lambda X: X[:, 0]

    with pytest.raises(coopfit.InputError, match="weights as `penalty`"):
        CooperativeRegressor(fit).fit(X, y)
