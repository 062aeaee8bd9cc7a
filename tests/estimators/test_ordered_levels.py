"""Ordered levels, against MASS::polr and against the likelihood written out for SciPy."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from option_pairs import LEVELS, draw_outcome, draw_views, saved_and_loaded
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit
from sklearn.base import clone
from sklearn.datasets import load_diabetes

import coopfit
from coopfit import CooperativeClassifier, DataWarning, InputError, learner
from coopfit.objective.families.ordinal import CumulativeLogit, ordinal_outcome
from coopfit.scores.wald import regress

pytestmark = pytest.mark.coarse_paths
GRADES = ["none", "mild", "grave", "fatal"]
#: From MASS 7.3-58, polr(y ~ bmi + bp + s3 + s5): the coefficients, and then zeta.
POLR = [0.17540984, 0.02833104, -0.0232764, 1.61373876, 12.04212585, 13.77950849, 15.45805547]
POLR_SE = [0.02635314, 0.00756141, 0.00809276, 0.22848505]
#: The same with weights and an offset.
WEIGHTED = [0.15669386, 0.01921675, -0.02878117, 1.39506248, 9.24072827, 11.10477121, 12.79333909]


def diabetes():
    data = load_diabetes(as_frame=True, scaled=False)
    X = {"a": data.data[["bmi", "bp"]], "b": data.data[["s3", "s5"]]}
    given = {"sample_weight": 1 + np.arange(442) % 3, "offset": (data.data["age"] - 50) / 20}
    return X, np.take(GRADES, np.digitize(data.target, [90, 150, 220])), given


def cohort(n=150, seed=0):
    rng = np.random.default_rng(seed)
    X, link = draw_views(rng, n)
    return X, draw_outcome(rng, "ordinal", link)


def row_losses(link, thresholds, codes):
    up_to = expit(np.r_[-np.inf, thresholds, np.inf][:, None] - link)
    return -np.log(np.diff(up_to, axis=0)[codes, np.arange(len(codes))])


@pytest.mark.parametrize("solver", ["direct", "backfit"])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_an_unpenalised_fit_is_polrs(solver, is_weighted):
    X, y, given = diabetes()
    options = {"solver": "backfit", "tol": 1e-9} if solver == "backfit" else {}
    model = CooperativeClassifier("linear", rho=0, levels=GRADES, **options)
    model.fit(X, y, **(given if is_weighted else {}))
    found = np.r_[model.coef_["a"], model.coef_["b"], model.thresholds_ - model.intercept_]
    np.testing.assert_allclose(found, WEIGHTED if is_weighted else POLR, atol=1e-5)
    assert model.classes_.tolist() == GRADES


def test_standard_errors_are_polrs_and_robust_ones_allow_for_the_thresholds():
    X, y, _ = diabetes()
    columns = np.hstack(list(X.values())).T
    columns = columns - columns.mean(axis=1, keepdims=True)
    outcome = ordinal_outcome(y, np.array(GRADES))
    ones = np.ones(len(y))
    plain = regress(outcome, ones, 0 * ones[None], columns, None)
    np.testing.assert_allclose(plain.of(np.eye(4)).se, POLR_SE, rtol=1e-4)

    def losses(at):
        return row_losses(at[:4] @ columns, at[4:], outcome.values)

    def scores(at):
        return (approx_fprime(at, losses, 1e-6) + approx_fprime(at, losses, -1e-6)) / 2

    at = np.r_[plain.coef, CumulativeLogit(outcome, ones).thresholds(plain.link)]
    bread = np.linalg.inv(approx_fprime(at, lambda at: scores(at).sum(axis=0), 1e-5))
    subject = np.arange(len(y)) // 2
    by_subject = pd.DataFrame(scores(at)).groupby(subject).sum().to_numpy()
    expected = np.sqrt(np.diag(bread @ by_subject.T @ by_subject @ bread.T))[:4]
    robust = regress(outcome, ones, 0 * ones[None], columns, subject)
    np.testing.assert_allclose(robust.of(np.eye(4)).se, expected, rtol=2e-3)


@pytest.mark.parametrize(("l1_ratio", "rho"), [(1, 0.5), (0.5, 0.1), (0, 2)])
def test_a_penalised_fit_with_agreement_minimises_the_objective(l1_ratio, rho):
    X, y = cohort(80)
    a, b = ((values - values.mean(axis=0)) / values.std(axis=0) for values in X.values())
    codes = pd.Index(LEVELS).get_indexer(y)
    alpha = 0.03

    def objective(at):
        """Each coefficient is a difference of two positive parts, and each gap is positive."""
        coef = at[:12] - at[12:24]
        f, g = a @ coef[:6], b @ coef[6:]
        loss = row_losses(f + g, np.cumsum(at[24:]), codes).mean()
        penalty = l1_ratio * at[:24].sum() + (1 - l1_ratio) * coef @ coef / 2
        return loss + rho / 2 * np.mean((f - g) ** 2) + alpha * penalty

    bounds = [(0, None)] * 24 + [(None, None), (0.01, None), (0.01, None)]
    start = np.r_[np.zeros(24), -1, 1, 1]
    best = minimize(objective, start, bounds=bounds, jac="3-point", tol=1e-14).x
    own = learner("elastic_net", alpha=alpha, l1_ratio=l1_ratio)
    model = CooperativeClassifier(own, rho=rho, levels=LEVELS, tol=1e-8).fit({"a": a, "b": b}, y)
    coef = np.r_[model.coef_["a"], model.coef_["b"]]
    np.testing.assert_allclose(coef, best[:12] - best[12:24], atol=1e-5)
    np.testing.assert_allclose(model.thresholds_, np.cumsum(best[24:]), atol=1e-5)
    assert np.abs(coef).max() > 0.1


@given(st.integers(0, 999), st.sampled_from([0, 1, 30, 1e3]), st.booleans(), st.integers(1, 6))
def test_the_thresholds_are_the_best_for_any_link(seed, scale, separates, n_levels):
    rng = np.random.default_rng(seed)
    codes = rng.integers(n_levels, size=12)
    link = scale * (codes + 0.1 * rng.random(12) if separates else rng.normal(size=12))[None]
    weight = np.r_[1, rng.choice([0, 1e-3, 1, 50], 11)]
    loss = CumulativeLogit(ordinal_outcome(codes, np.arange(6)), weight)
    thresholds = loss.thresholds(link)
    assert np.isfinite(thresholds).all()
    assert (np.diff(thresholds) >= 0).all()
    # They are the best, so no shift of the link can help.
    assert abs(loss.gradient(link).sum()) < 1e-7
    log_shares = loss.for_metrics(link, link)
    np.testing.assert_allclose(np.exp(log_shares).sum(axis=0), 1)
    mean_loss = -np.average(log_shares[codes, np.arange(12)], weights=weight)
    assert loss.value(link) == pytest.approx(mean_loss, abs=1e-7)
    step = rng.normal(size=link.shape)
    if scale <= 1:
        change = (loss.gradient(link + 1e-5 * step) - loss.gradient(link - 1e-5 * step)) / 2e-5
        np.testing.assert_allclose(loss.curved(link, step, np.zeros(1, int)), change, atol=1e-6)


def test_two_levels_are_a_logistic_regression_and_reversing_the_levels_turns_the_sign():
    X, y = cohort()
    lasso = learner("lasso", alpha=0.02)

    def fit(y, levels):
        return CooperativeClassifier(lasso, rho=0.2, levels=levels, tol=1e-8).fit(X, y)

    expected = fit(y > 2, None).predict_proba(X)
    np.testing.assert_allclose(fit(y > 2, [False, True]).predict_proba(X), expected, atol=1e-6)
    rising, falling = fit(y, LEVELS), fit(y, LEVELS[::-1])
    assert rising.coef_["a"][0] > 0.3
    np.testing.assert_allclose(falling.coef_["a"], -rising.coef_["a"], atol=1e-6)
    np.testing.assert_allclose(
        falling.predict_proba(X)[:, ::-1], rising.predict_proba(X), atol=1e-6
    )


@pytest.mark.parametrize("by_class", [False, True])
def test_sets_are_unbroken_and_cover_without_holding_every_level(by_class):
    covered = []
    sizes = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X, link = draw_views(rng, 1200)
        y = np.digitize(4 * link + rng.logistic(size=1200), [-3, -0.3, 0.3, 3])  # 2 is narrow
        model = CooperativeClassifier(rho=0, cv=4, levels=range(5))
        model.fit({view: values[:200] for view, values in X.items()}, y[:200])
        sets = model.predict_set(X, 0.8, by_class=by_class)[200:]
        starts = np.diff(sets.astype(int), prepend=0) == 1
        assert (starts.sum(axis=1) == 1).all()
        covered.append(sets[np.arange(1000), y[200:]].mean())
        sizes.append(sets.sum(axis=1).mean())
    assert 0.78 < np.mean(covered) < 0.9
    assert np.mean(sizes) < 2.8


@pytest.mark.filterwarnings("ignore::coopfit.DataWarning")
def test_a_tuned_model_takes_its_thresholds_from_held_out_samples():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2100, 150))
    y = np.digitize(X.sum(axis=1) / 4 + rng.logistic(size=2100), [-1.5, 1.5])
    tuned = CooperativeClassifier("ridge", cv=5, levels=[0, 1, 2]).fit(X[:100], y[:100])
    fixed = CooperativeClassifier(learner("ridge", alpha=tuned.alpha_), levels=[0, 1, 2])
    fixed.fit(X[:100], y[:100])
    share = np.mean(y[:100] == 1)
    errors = [abs(each.predict_proba(X[100:])[:, 1].mean() - share) for each in (tuned, fixed)]
    assert errors[0] < 0.03 < errors[1]


def test_class_weights_move_the_thresholds_and_recalibration_moves_them_back():
    X, y = cohort(400)
    model = CooperativeClassifier(rho=0, cv=3, levels=LEVELS, class_weight={3: 5}).fit(X, y)
    share = np.mean(y == 3)
    assert model.predict_proba(X)[:, 1].mean() > share + 0.2
    again = saved_and_loaded(model).recalibrate(X, y)
    assert again.predict_proba(X)[:, 1].mean() == pytest.approx(share, abs=0.02)
    assert (again.levels, again.classes_.tolist()) == (LEVELS, LEVELS)


@pytest.mark.parametrize("scoring", [None, "rps", "concordance", "weighted_kappa", "neg_log_loss"])
def test_levels_that_the_data_or_a_fold_lacks(scoring):
    X, y = cohort(60)
    y = y / 2
    y[0] = 0
    model = CooperativeClassifier(rho=0, cv=3, levels=[9, 2, 1.5, 1.2, 1, 0.5, 0], scoring=scoring)
    with pytest.warns(DataWarning, match="fewer than 3"):  # noqa: SIM117
        with pytest.warns(DataWarning, match="No training sample has the level .*9.*1.2"):
            model.fit(X, y)
    assert model.classes_.tolist() == [2, 1.5, 1, 0.5, 0]
    assert np.isfinite(model.cv_results_["mean"]).all()
    assert model.coef_["a"][0] > 0
    assert model.predict_proba(X)[:, -1].mean() == pytest.approx(1 / 60, abs=0.02)


def test_an_ordered_categorical_is_fitted_as_before_with_the_option_in_a_warning():
    X, y, _ = diabetes()
    ordered = pd.Series(pd.Categorical(y, GRADES, ordered=True))
    with pytest.warns(DataWarning, match=r"levels=\['none', 'mild', 'grave', 'fatal'\]"):
        model = CooperativeClassifier("linear", rho=0).fit(X, ordered)
    assert (model.family_, model.thresholds_) == ("multinomial", None)
    assert model.set_params(levels=ordered.cat.categories).fit(X, ordered).family_ == "ordinal"
    assert saved_and_loaded(model).classes_.tolist() == GRADES


def test_a_clone_warns_if_scikit_learn_would_misread_its_probabilities():
    X, y = cohort(60)
    model = CooperativeClassifier("linear", rho=0, levels=LEVELS)
    with pytest.warns(DataWarning, match="sorted order"):
        clone(model).fit(X, y)
    with warnings.catch_warnings(action="error"):
        model.fit(X, y)
        clone(model).set_params(levels=sorted(LEVELS)).fit(X, y)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"levels": ["none", "mild", "graev", "fatal"]}, "'grave'.*not among `levels`.*'graev'"),
        ({"levels": {*GRADES}}, "give a list"),
        ({"levels": "none"}, "give a list"),
        ({"levels": [*GRADES, "mild"]}, "each once"),
        ({"levels": GRADES, "positive": "fatal"}, "not for ordered"),
    ],
)
def test_a_mistake_is_named(options, words):
    X, y, _ = diabetes()
    with pytest.raises(InputError, match=words):
        coopfit.CooperativeClassifier(**options).fit(X, y)
