import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline
from scipy.optimize import brentq
from stepping import curved, relative_error, started

from coopfit import learner


def test_with_a_knot_at_every_point_it_is_a_smoothing_spline():
    rng = np.random.default_rng(0)
    x = np.sort(rng.uniform(-2, 2, 15))
    y = np.sin(2 * x) + 0.2 * rng.normal(size=15)
    y -= np.polyval(np.polyfit(x, y, 1), x)  # a smoothing spline leaves the slope unpenalised
    ours = learner("gam", n_splines=15, alpha=0.003).fit(x[:, None], y)

    def excess(log_penalty):
        spline = make_smoothing_spline(x, y, lam=np.exp(log_penalty))
        return np.sum((spline(x) - y) ** 2) - np.sum((ours.predict(x[:, None]) - y) ** 2)

    theirs = make_smoothing_spline(x, y, lam=np.exp(brentq(excess, -15, 5)))
    between = np.linspace(x[0], x[-1], 50)
    np.testing.assert_allclose(ours.predict(between[:, None]), theirs(between), atol=1e-6)


def test_it_is_straight_beyond_the_data():
    X, y, _, _ = curved(features=2)
    beyond = learner("gam").fit(X, y).predict(np.outer([3, 4, 5], [1, 1]))
    assert np.diff(beyond, 2) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("features", [3, 80], ids=["primal", "dual"])
def test_penalty_is_the_one_that_it_minimises(features):
    X, y, _, _ = curved(100, features)
    weight = np.random.default_rng(0).uniform(0.02, 0.25, len(y))
    gam = started(learner("gam", alpha=0.01), X)
    fitted = gam.step(y, weight)
    # The objective is flat at the optimum along the fit itself, and the penalty is quadratic.
    assert np.mean(weight * (y - fitted) * fitted) == pytest.approx(2 * gam.penalty())
    assert weight @ (y - fitted) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("features", "most"), [(5, 0.02), (300, 0.05)])
def test_it_finds_a_few_curves_among_many_features(features, most):
    X, y, X_new, y_new = curved(200, features)
    for rows in (X, X_new):
        rows[:, 2], rows[:, 3] = 0.1, rows[:, 3] > 0
    assert relative_error(learner("gam").fit(X, y).predict(X_new), y_new) < most


def test_it_stays_flat_on_noise():
    rng = np.random.default_rng(0)
    X, X_new = rng.normal(size=(2, 150, 40))
    spreads = [learner("gam").fit(X, rng.normal(size=150)).predict(X_new).var() for _ in range(4)]
    assert np.mean(spreads) < 0.05


def test_smoothness_holds_still_after_the_first_steps():
    X, y, _, _ = curved()
    gam, weight = started(learner("gam"), X), np.ones(len(y))
    fitted = [gam.step(y, weight) for _ in range(3)][-1]
    other = X[:, 4] ** 3
    np.testing.assert_allclose(gam.step(y + other, weight), fitted + gam.step(other, weight))


def test_a_step_repeated_with_twice_the_weights_keeps_the_penalty():
    X, y, _, _ = curved()
    gam, weight = started(learner("gam"), X), np.ones(len(y))
    first = gam.step(y, weight)
    assert np.mean((gam.step(y, 2 * weight) - y) ** 2) < np.mean((first - y) ** 2) - 1e-6
