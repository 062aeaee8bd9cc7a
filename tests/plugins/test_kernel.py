import numpy as np
import pytest
from coopfit_plugins.kernel.codings import Coded
from numpy.testing import assert_allclose
from oracle import estimator, small
from scipy.stats import norm
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics.pairwise import linear_kernel, rbf_kernel
from sklearn.preprocessing import KernelCenterer, StandardScaler

import coopfit
from coopfit import CooperativeClassifier, CooperativeRegressor, learner
from coopfit.simulate import factor_model

pytestmark = pytest.mark.filterwarnings("ignore::coopfit.DataWarning")


def unit_rows(X, new):
    """Standardised, so that a row's squared length is 1 on average."""
    scaler = StandardScaler().fit(X)
    return [scaler.transform(rows) / np.sqrt(X.shape[1]) for rows in (X, new)]


def centred_kernels(kind, X, new):
    X, new = unit_rows(X, new)
    function = linear_kernel if kind == "linear" else lambda a, b: rbf_kernel(a, b, gamma=0.5)
    centerer = KernelCenterer().fit(function(X, X))
    return centerer.transform(function(X, X)), centerer.transform(function(new, X))


@pytest.mark.parametrize("rho", [0, 0.4, 3])
@pytest.mark.parametrize("kind", ["linear", "rbf"])
def test_cooperative_kernels_match_the_closed_form(kind, rho):
    data, alpha = small(features=(6, 90)), 0.02
    n, y = len(data.y), data.y - data.y.mean()
    kernels = [centred_kernels(kind, data.X[view], data.X_test[view]) for view in data.X]
    inverses = [np.linalg.inv(n * alpha * np.eye(n) + 2 * rho * K) for K, _ in kernels]
    smoothers = sum(K @ inverse for (K, _), inverse in zip(kernels, inverses, strict=True))
    residual = np.linalg.solve(np.eye(n) + (1 - rho) * smoothers, y)
    expected = sum(new @ i @ residual for (_, new), i in zip(kernels, inverses, strict=True))
    each = learner("kernel", kernel=kind, alpha=alpha)
    model = CooperativeRegressor(each, rho=rho, tol=1e-10, max_iter=5000, clip=False)
    assert_allclose(model.fit(data.X, data.y).predict(data.X_test), expected + data.y.mean(), 1e-6)


@pytest.mark.parametrize("n_components", [None, 12])
def test_a_linear_kernel_is_weighted_ridge_also_in_low_rank(n_components):
    data, weight = small(features=(6,)), np.linspace(0.2, 3, 70)
    X, new = data.X["view1"], data.X_test["view1"]
    each = learner("kernel", kernel="linear", alpha=1e-9, n_components=n_components)
    expected = Ridge(1e-9).fit(X, data.y, weight).predict(new)
    assert_allclose(each.fit(X, data.y, weight).predict(new), expected, 1e-5)


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_for_classes_a_linear_kernel_is_penalised_logistic_regression(family):
    data = small(family, features=(8,))
    X, new = unit_rows(data.X["view1"], data.X_test["view1"])
    expected = LogisticRegression(C=1 / (70 * 0.01), tol=1e-12).fit(X, data.y).predict_proba(new)
    each = learner("kernel", kernel="linear", alpha=0.01)
    model = CooperativeClassifier(each, rho=0, tol=1e-8, clip=False).fit(data.X, data.y)
    assert_allclose(model.predict_proba(data.X_test), expected, atol=1e-5)


def test_it_finds_a_curve_and_as_the_joint_learner_an_interaction_across_views():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 400, 2))
    y = a[:, 0] * b[:, 0] + 0.2 * rng.normal(size=400)
    X, new = ({"a": a[rows], "b": b[rows]} for rows in (slice(200), slice(200, None)))
    model = CooperativeRegressor(learner("lasso", alpha=1), joint="kernel", rho=0)
    assert model.fit(X, y[:200]).score(new, y[200:]) > 0.8
    curve = np.sin(2 * a[:, 1])
    assert learner("kernel").fit(a[:200], curve[:200]).score(a[200:], curve[200:]) > 0.9


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
def test_a_few_columns_are_not_drowned_by_thousands(family):
    data = factor_model(150, (3, 2000), (5, 0), 5, family, n_test=400, factors=3)
    both = estimator(family, "kernel", rho=0).fit(data.X, data.y)
    alone = estimator(family, "kernel", rho=0).fit({"view1": data.X["view1"]}, data.y)
    assert both.score(data.X_test, data.y_test) > alone.score(data.X_test, data.y_test) - 0.04


def test_with_groups_it_does_not_learn_to_recognise_subjects():
    rng, subject = np.random.default_rng(0), np.arange(120) // 4
    X = {"a": rng.normal(size=(30, 10))[subject] + 0.05 * rng.normal(size=(120, 10))}
    y, new = rng.normal(size=30)[subject], {"a": rng.normal(size=(500, 10))}
    model = CooperativeRegressor("kernel", rho=0)
    blind, told = (model.fit(X, y, groups=g).predict(new).std() for g in (None, subject))
    assert told < blind / 2


def spectra(n, seed):
    """Smooth curves on a baseline that varies most, and an outcome that bends with the baseline."""
    rng, position = np.random.default_rng(seed), np.linspace(0, 1, 40)
    baseline, first, second = rng.normal(size=(3, n, 1))
    peaks = [np.exp(-(((position - at) / 0.2) ** 2)) for at in (0.3, 0.6)]
    X = baseline + 0.2 * (first * peaks[0] + second * peaks[1])
    return X, (first * (1 + 0.2 * baseline)).ravel() + 0.02 * rng.normal(size=n)


def test_at_a_tiny_penalty_the_predictions_of_the_training_rows_are_the_fitted_values():
    X, y = spectra(150, 0)
    model = learner("kernel", kernel="rbf", alpha=1e-11).fit(X, y)
    assert abs(np.mean(model.predict(X) - y)) < 1e-4


@pytest.mark.parametrize(("spectrum", "least"), [(False, 0.97), (None, 0.85)])
def test_spectra_beyond_the_training_baselines_are_predicted(spectrum, least):
    X, y = spectra(200, 0)
    within = np.abs(X.mean(axis=1)) < 1
    model = learner("kernel", spectrum=spectrum).fit(X[within], y[within])
    assert model.score(X[~within], y[~within]) > least


def test_rows_that_were_entered_twice_are_not_taken_for_a_lack_of_noise():
    rng = np.random.default_rng(0)
    X, y, new = rng.normal(size=(80, 30)), rng.normal(size=80), rng.normal(size=(500, 30))
    rows = np.r_[:80, :15]
    once, twice = (learner("kernel").fit(X[r], y[r]).predict(new) for r in (slice(None), rows))
    assert twice.std() < 1.5 * once.std()


def test_samples_that_merely_share_their_values_all_count():
    rng = np.random.default_rng(0)
    level = rng.integers(4, size=400)
    share = np.array([0.1, 0.4, 0.6, 0.9])
    y = 1.0 * (rng.random(400) < share[level])
    expected = np.bincount(level, y) / np.bincount(level)
    model = learner("kernel").fit(np.eye(4)[level], y)
    assert_allclose(model.predict(np.eye(4)), expected, atol=0.02)


def test_weights_that_say_nothing_of_the_signal_cost_little():
    rng = np.random.default_rng(0)
    a, new = rng.uniform(-2, 2, (250, 3)), rng.uniform(-2, 2, (500, 3))
    signal, truth = (2 * np.sin(2 * x[:, 0]) + x[:, 1] for x in (a, new))
    y = signal + 0.2 * rng.normal(size=250)

    def error(**given):
        model = coopfit.CooperativeRegressor("kernel").fit({"a": a}, y, **given)
        return np.mean((model.predict({"a": new}) - truth) ** 2)

    assert error(sample_weight=rng.choice([1, 10], 250, p=[0.8, 0.2])) < 2 * error() < 0.1


def scattered(n, seed):
    """A small peak, on spectra whose offset and gain vary widely."""
    rng, position = np.random.default_rng(seed), np.linspace(0, 1, 60)
    amounts = rng.normal(size=(n, 3))
    peaks = np.exp(-(((position - np.c_[[0.3, 0.5, 0.7]]) / 0.1) ** 2))
    shapes = np.sin(3 * position) + 0.03 * amounts @ peaks
    return rng.normal(size=(n, 1)) + rng.lognormal(0, 0.7, (n, 1)) * shapes, amounts[:, 0]


@pytest.mark.parametrize("kind", ["both", "pooled"])
def test_a_spectrum_is_coded_as_one_if_its_columns_or_the_user_say_so(kind):
    (X, y), (new, truth) = scattered(50, 0), scattered(200, 1)

    def error(spectrum, columns):
        model = learner("kernel", kernel=kind, spectrum=spectrum).fit(X[:, columns], y)
        return 1 - model.score(new[:, columns], truth)

    every, few = slice(None), slice(None, None, 4)
    assert error(None, every) == error(True, every) < error(False, every) / 10
    assert error(None, few) == error(False, few) > 10 * error(True, few)


def test_a_wide_table_is_not_taken_for_a_spectrum():
    data = factor_model(40, features=(60, 60))
    X = data.X["view1"]
    judged, told = (learner("kernel", spectrum=s).fit(X, data.y).predict(X) for s in (None, False))
    assert_allclose(judged, told)


def test_pooled_tables_are_one_table_and_a_spectrum_among_them_keeps_its_codings():
    spectrum, y = scattered(80, 0)
    table = np.random.default_rng(0).normal(size=(80, 4))

    def predicted(X):
        joint = learner("kernel", kernel="pooled")
        model = CooperativeRegressor(learner("lasso", alpha=1e6), joint=joint, rho=0, cv=2)
        model.fit({view: values[:50] for view, values in X.items()}, y[:50])
        return model.predict({view: values[50:] for view, values in X.items()})

    apart = predicted({"a": table[:, :1], "b": spectrum, "c": table[:, 1:]})
    assert_allclose(apart, predicted({"a": table, "b": spectrum}), atol=1e-3)
    assert np.mean((apart - y[50:]) ** 2) < 0.01


@pytest.mark.parametrize("worth_compiling", [0, np.inf])
@pytest.mark.parametrize("n", [1, 2, 7, 32])
def test_normal_scores_by_either_route_count_ties_by_half(monkeypatch, worth_compiling, n):
    monkeypatch.setattr("coopfit_plugins.kernel.codings._WORTH_COMPILING", worth_compiling)
    rng = np.random.default_rng(n)
    basis = rng.integers(5, size=(n, 20)).astype(float)
    new = np.asfortranarray(rng.integers(-2, 12, size=(30, 20)) / 2)
    ranks = (basis < new[:, None]).sum(axis=1) + (basis == new[:, None]).sum(axis=1) / 2 + 0.5
    assert_allclose(Coded(basis, "rank")._normal_scores(new), norm.ppf(ranks / (n + 1)), atol=1e-12)
