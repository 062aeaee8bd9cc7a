"""A feature that all but orders the survival times, so that hazard ratios pass any float."""

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from statsmodels.duration.hazard_regression import PHReg

from coopfit import CooperativeSurvival, learner
from coopfit.objective.families.cox import Cox

pytestmark = pytest.mark.filterwarnings("ignore:.*seems to be another endpoint")

N = 200


def study(noise):
    rng = np.random.default_rng(0)
    time = rng.uniform(2, 20, N)
    X = rng.normal(size=(N, 3))
    X[:, 0] = time + noise * X[:, 0]
    return X, pd.DataFrame({"time": time, "event": rng.random(N) < 0.7})


@pytest.mark.filterwarnings("ignore:.*group lasso with a given alpha")
@pytest.mark.parametrize("name", ["lasso", "ridge", "group_lasso"])
def test_a_fit_that_can_gain_no_more_ends_soon_and_says_why(name, monkeypatch):
    X, y = study(noise=0.01)
    evaluations = 0
    value = Cox.value

    def counted(loss, link):
        nonlocal evaluations
        evaluations += 1
        return value(loss, link)

    monkeypatch.setattr(Cox, "value", counted)
    model = CooperativeSurvival(learner(name, alpha=1e-6), rho=0)
    with pytest.warns(ConvergenceWarning, match="none gives it away"):
        model.fit({"a": X}, y)
    assert evaluations < 4 * model.max_iter  # each of those steps would be halved 40 times
    assert not model.converged_
    assert model.score({"a": X}, y) > 0.99


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
def test_huge_hazard_ratios_within_reach_are_still_found_exactly():
    X, y = study(noise=0.2)
    model = CooperativeSurvival("linear", rho=0).fit({"a": X}, y)
    expected = PHReg(y["time"], X - X.mean(axis=0), y["event"]).fit().params
    assert np.ptp(X @ expected) > 60
    np.testing.assert_allclose(model.coef_["a"], expected, rtol=1e-5)


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
def test_steps_that_falter_among_nearly_equal_columns_go_on_to_the_solution():
    X, y = study(noise=5)
    differences = np.random.default_rng(1).normal(size=(N, 5))
    alike = np.column_stack([X, X[:, :1] / 7 + 1e-6 * differences])
    model = CooperativeSurvival("linear", rho=0).fit({"a": alike}, y)
    apart = np.column_stack([X, differences])  # the same span
    expected = apart @ PHReg(y["time"], apart, y["event"]).fit().params
    assert np.std(model.predict({"a": alike}) - expected) < 0.01
