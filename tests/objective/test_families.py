"""The gamma, negative binomial and Huber families, and a user's own."""

import numpy as np
import pytest
import statsmodels.api as sm
from experiment_cases import SHORT_LASSO
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracle import convex_solution, small, stacked_coef
from scipy.stats import norm

from coopfit import CooperativeRegressor, InputError, compare, learner, linear_path, load
from coopfit.objective.families import mean_loss, numeric_outcome

pytestmark = [
    pytest.mark.coarse_paths,
    pytest.mark.filterwarnings("ignore::coopfit.DataWarning", "ignore:Solution may be"),
]
PARAMETERS = {"gamma": None, "negative_binomial": 2.5, "huber": 0.4}


class Probit:
    def mean(self, link):
        return norm.cdf(link)

    def loss(self, y, link):
        return -norm.logcdf((2 * y - 1) * link)

    def derivatives(self, y, link):
        signed = (2 * y - 1) * link
        ratio = np.exp(norm.logpdf(signed) - norm.logcdf(signed))
        return (1 - 2 * y) * ratio, ratio * (ratio + signed)


def study(family, n=70):
    data, rng = small(n=n), np.random.default_rng(1)
    signal = (data.signal - data.signal.mean()) / data.signal.std()
    return data.X, {
        "gamma": rng.gamma(2, np.exp(1 + signal / 2) / 2),
        "negative_binomial": rng.poisson(rng.gamma(2, np.exp(2 + signal / 2) / 2)),
        "huber": signal + rng.standard_t(2, n) / 2,
        "probit": 1.0 * (signal / 2 + rng.normal(size=n) > 0),
    }[family]


def coefficients(model):
    return np.r_[model.intercept_, stacked_coef(model)]


@pytest.mark.parametrize("solver", ["direct", "backfit"])
@pytest.mark.parametrize("family", PARAMETERS)
def test_the_fit_is_cvxpys(family, solver):
    (X, y), rng = study(family), np.random.default_rng(0)
    given = {"sample_weight": rng.uniform(0.5, 2, 70), "offset": rng.normal(0, 0.3, 70)}
    options = {"family": family, "family_parameter": PARAMETERS[family], "solver": solver}
    model = CooperativeRegressor(learner("lasso", alpha=0.08), rho=0.6, tol=1e-9, **options)
    coef, intercept = convex_solution(
        X, y, family, 0.6, 0.08, parameter=PARAMETERS[family], **given
    )
    assert 0 < np.sum(np.abs(coef) > 1e-7) < len(coef)
    assert_allclose(coefficients(model.fit(X, y, **given)), np.r_[intercept, coef], atol=1e-5)
    path = linear_path(X, y, 0.6, 0.08, family, family_parameter=PARAMETERS[family], **given)
    assert_allclose(path.coef[0], coef, atol=1e-5)


@pytest.mark.parametrize("family", [*PARAMETERS, "probit"])
def test_the_unpenalised_fit_and_its_parameter_are_statsmodels(family):
    X, y = study(family, 150)
    design, parameter = sm.add_constant(np.hstack(list(X.values()))), None
    if family == "gamma":
        expected = (
            sm.GLM(y, design, sm.families.Gamma(sm.families.links.Log())).fit(tol=1e-13).params
        )
    elif family == "huber":
        fit = sm.RLM(y, design).fit(maxiter=500, tol=1e-13, conv="coefs")
        expected, parameter = fit.params, 1.345 * fit.scale
    elif family == "probit":
        expected = sm.Probit(y, design).fit(disp=0).params
    else:
        counts = sm.NegativeBinomial(y, design)
        start = counts.fit(disp=0, maxiter=500).params
        *expected, dispersion = counts.fit(start, method="newton", disp=0).params
        parameter = 1 / dispersion
    model = CooperativeRegressor("linear", rho=0, family=Probit() if family == "probit" else family)
    assert_allclose(coefficients(model.fit(X, y)), expected, atol=1e-5)
    assert model.family_parameter_ == (parameter and pytest.approx(parameter, rel=1e-5))


@given(family=st.sampled_from([*PARAMETERS]), seed=st.integers(0, 10**6), unit=st.integers(0, 6))
def test_the_gradient_is_the_slope_and_vanishes_at_the_best_intercept(family, seed, unit):
    rng = np.random.default_rng(seed)
    y = rng.gamma(1, 10.0**unit, 9)
    loss = mean_loss(numeric_outcome(y, family, PARAMETERS[family]), rng.uniform(0.5, 2, 9))
    link = rng.normal(size=(1, 9))
    link += loss.intercept_step(link)
    steps = 1e-4 * np.eye(9)[:, None]
    slope = (loss.value(link + steps) - loss.value(link - steps)) / 2e-4
    assert_allclose(loss.gradient(link)[0], slope, atol=1e-4)
    assert abs(loss.gradient(link).sum()) < 1e-7


def test_a_tuned_model_estimates_theta_from_held_out_errors():
    rng = np.random.default_rng(0)
    X = {view: rng.normal(size=(300, 150)) for view in "ab"}
    y = rng.poisson(rng.gamma(4, np.exp(3 + 0.7 * X["a"][:, 0]) / 4))
    model = CooperativeRegressor(rho=0, cv=3, family="negative_binomial").fit(X, y)
    assert y.mean() ** 2 / (y.var() - y.mean()) < 1.5  # what y alone would say
    assert 3 < model.family_parameter_ < 5


@pytest.mark.parametrize("learners", ["lasso", "random_forest"])
def test_huber_shrugs_off_wild_outcomes_in_any_unit(learners):
    data = small(n=100, n_test=200)
    y = np.where(np.arange(100) % 12, data.y, 1e4)
    model = CooperativeRegressor(learners, rho=0.2, cv=3, family="huber")
    predicted = model.fit(data.X, y).predict(data.X_test)
    assert np.mean((predicted - data.y_test) ** 2) < 0.8 * data.y_test.var()
    in_thousands = model.fit(data.X, 1024 * y).predict(data.X_test)
    assert_allclose(in_thousands / 1024, predicted, atol=0.01 * data.y.std())


@pytest.mark.parametrize("family", [*PARAMETERS, "probit"])
def test_it_is_compared_saved_and_loaded(family, tmp_path):
    (X, y), own = study(family), family == "probit"
    model = CooperativeRegressor(
        SHORT_LASSO, rho=[0, 0.3], cv=2, family=Probit() if own else family
    )
    comparison = compare(model, X, y, folds=2, methods=[])
    assert comparison.metric == "deviance" and comparison.metrics["mean"].gt(0).all()
    model.fit(X, y).save(tmp_path / "m")
    if own:
        with pytest.raises(InputError, match="custom family Probit.*trust=True"):
            load(tmp_path / "m")
    loaded = load(tmp_path / "m", trust=own)
    assert_array_equal(loaded.predict(X), model.predict(X))
    assert_array_equal(loaded.predict_interval(X), model.predict_interval(X))
    assert loaded.family_parameter_ == model.family_parameter_
    assert type(loaded.family) is type(model.family)


class Backwards(Probit):
    def derivatives(self, y, link):
        first, second = super().derivatives(y, link)
        return -first, second


class Summed(Probit):
    def loss(self, y, link):
        return super().loss(y, link).sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "gamma"}, "needs a positive y"),
        ({"family": "negbinomial"}, "Did you mean 'negative_binomial'"),
        ({"family": "custom"}, "not a family for numbers"),
        ({"family": "poisson", "family_parameter": 2}, "has no `family_parameter`"),
        ({"family": "huber", "family_parameter": 0}, "delta for 'huber'"),
        ({"family": Probit}, "nor an instance"),
        ({"family": Backwards()}, "not the slope of `loss`"),
        ({"family": Summed()}, "`loss` does not give a finite number for each"),
    ],
)
def test_a_family_that_cannot_work_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        CooperativeRegressor(**options).fit(*study("probit"))


@pytest.mark.parametrize("kind", ["mostly zero", "exact"])
def test_hubers_delta_does_not_collapse(kind):
    X = small().X
    y = X["view1"][:, 0] - np.quantile(X["view1"][:, 0], 0.7)
    y, least = (y, 1e-3) if kind == "exact" else (np.maximum(y, 0), 0.1)
    model = CooperativeRegressor(rho=0, cv=3, family="huber").fit(X, y)
    assert model.converged_ and least * y.std() < model.family_parameter_ < 3 * y.std()


@pytest.mark.parametrize("family", ["poisson", *PARAMETERS])
def test_a_constant_outcome_is_fitted_at_once(family):
    X = small().X
    model = CooperativeRegressor(rho=0, cv=2, family=family, max_iter=20).fit(X, np.full(70, 3))
    assert model.converged_
    assert_allclose(model.predict(X), 3)
