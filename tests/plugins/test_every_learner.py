"""What holds for all the built-in learners."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import catalogue
from stepping import curved, started

from coopfit import InputError, learner
from coopfit.testing.learners import check_learner

SMALL = {
    "gam": {},
    "random_forest": {"n_estimators": 20},
    "extra_trees": {"n_estimators": 20},
    "lightgbm": {},
    "xgboost": {},
    "mlp": {"hidden": 8, "epochs_per_sweep": 1, "learning_rate": 0.02, "dropout": 0.1},
    "cnn": {"filters": 4, "hidden": 8, "epochs_per_sweep": 1, "learning_rate": 0.01},
    "rnn": {"hidden": 4, "epochs_per_sweep": 1, "learning_rate": 0.03},
    "autoregressive": {},
    "torch_module": {
        "module": "torch.nn:LazyLinear",
        "module_kwargs": {"out_features": 1},
        "epochs_per_sweep": 1,
        "learning_rate": 0.03,
    },
}
BUILT_IN = [row.name for row in catalogue() if row.origin == "coopfit"]


def small(name):
    return learner(name, **SMALL.get(name, {}))


def view_for(name, X):
    return X[:, None, :] if name == "cnn" else X


def after_steps(name, X, target, weight):
    fit = started(small(name), view_for(name, X))
    for _ in range(3):
        values = fit.step(target, weight)
    return fit, values


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_it_keeps_the_contract(name):
    check_learner(small(name), shape=(4,) if name == "torch_module" else None)


@pytest.mark.parametrize("name", SMALL)
def test_units_of_the_target_and_scale_of_the_weights_do_not_matter(name):
    X, y, _, _ = curved(120)
    weight = np.random.default_rng(0).uniform(0.5, 2, len(y))
    plain = after_steps(name, X, y, weight)[1]
    scaled = after_steps(name, X, y * 2.0**-30, weight / 64)[1]
    np.testing.assert_allclose(scaled * 2.0**30, plain, atol=1e-5)


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("unit", [2.0**-40, 2.0**40])
def test_units_of_the_features_do_not_matter(name, unit):
    X, y, _, _ = curved(120)
    fits = [after_steps(name, rows, y, np.ones(len(y)))[1] for rows in (X, X * unit)]
    np.testing.assert_allclose(*fits, atol=1e-5)


@pytest.mark.parametrize("name", SMALL)
def test_targets_of_rows_without_weight_have_no_effect(name):
    X, y, _, _ = curved(120)
    weight = (np.arange(len(y)) % 4 > 0).astype(float)
    fits = [after_steps(name, X, np.where(weight, y, other), weight)[1] for other in (0, 1e4)]
    np.testing.assert_allclose(*fits, atol=1e-8)


@pytest.mark.parametrize("name", SMALL)
@settings(max_examples=12)
@given(
    rows=st.integers(2, 14),
    features=st.integers(1, 3),
    levels=st.sampled_from([1, 2, 3, 1000]),
    share=st.sampled_from([0.0, 0.3, 1.0]),
    seed=st.integers(0, 99),
)
def test_tiny_and_degenerate_views_give_finite_values(name, rows, features, levels, share, seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(levels, size=(rows, features)) / 10
    fit, values = after_steps(name, X, rng.normal(size=rows), 1.0 * (rng.random(rows) < share))
    fit.finish()
    assert np.isfinite(values).all()
    assert np.isfinite(fit.predict(view_for(name, X + 1))).all()
    assert fit.predict(view_for(name, X[:0])).shape == (0,)


@pytest.mark.parametrize("name", SMALL)
def test_a_finished_learner_holds_no_training_rows(name):
    X, y, _, _ = curved(1000, features=60)
    fit = started(small(name), view_for(name, X), held_out=view_for(name, X))
    fit.step(y, np.ones(len(y)))
    fit.predict_held_out(view_for(name, X))
    fit.finish()
    assert len(pickle.dumps(fit)) - len(pickle.dumps(fit.get_state())) < X.nbytes / 20
    with pytest.raises(InputError, match="fitted to samples of shape"):
        fit.predict(view_for(name, X[:, 1:]))


@pytest.mark.parametrize("name", SMALL)
def test_every_option_refuses_nonsense(name):
    for option in small(name).get_params():
        with pytest.raises(InputError, match=f"{option} must be"):
            learner(name, **{**SMALL[name], option: -2.5})
