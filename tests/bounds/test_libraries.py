"""What coopfit relies on in its dependencies, and releases below its bounds get wrong."""

import numpy as np
import pytest
from experiment_cases import coopfit, frames, read_results, read_table, write_study
from numpy.testing import assert_allclose

from coopfit import CooperativeRegressor, learner, load
from coopfit.samples.folds import make_folds

pytestmark = pytest.mark.renders


@pytest.mark.parametrize("seed", range(5))
def test_grouped_folds_spread_the_cases(seed):
    subjects = np.repeat(np.arange(40), 2)
    # Scattered, since the fault before scikit-learn 1.8 can spare cases that are neighbours.
    case = np.isin(subjects, np.random.default_rng(seed).choice(40, 5, replace=False))
    folds = make_folds(5, 80, classes=case, groups=subjects, seed=seed)
    assert [case[test].sum() for _, test in folds] == [2] * 5


@pytest.mark.parametrize("command", ["run", "check", "predict", "init", "learners", "schema"])
def test_every_command_has_help(command, capsys):
    assert coopfit(command, "--help") == 0
    assert f"Usage: coopfit {command}" in capsys.readouterr().out


def test_a_gam_fits_one_column_of_two_values():
    x = np.tile([[0.0], [1.0]], (30, 1))
    y = 3 * x[:, 0] + np.random.default_rng(0).normal(scale=0.1, size=60)
    model = CooperativeRegressor("gam", rho=0, cv=3).fit({"a": x}, y)
    assert_allclose(model.predict({"a": x[:2]}), [0, 3], atol=0.3)


@pytest.mark.parametrize("name", ["random_forest", "lightgbm", "xgboost"])
def test_trees_learn_and_survive_a_model_file(name, tmp_path):
    X, y = frames(n=120)
    model = CooperativeRegressor({"a": learner(name), "b": "lasso"}, rho=0.5, cv=2).fit(X, y)
    model.save(tmp_path / "model.coopfit")
    assert_allclose(load(tmp_path / "model.coopfit").predict(X), model.predict(X))
    assert np.mean((model.predict(X) - y) ** 2) < 0.5 * y.var()


@pytest.mark.slow
@pytest.mark.parametrize(
    "outcome",
    [
        {"column": "y", "type": "regression"},
        {"column": "status", "type": "classification"},
        {"time": "time", "event": "event", "type": "survival"},
    ],
    ids=lambda outcome: outcome["type"],
)
def test_a_config_that_names_its_type_is_run_and_predicts(outcome, tmp_path):
    X, y = frames()
    X["b"]["site"] = np.resize(["north", "south", None], 60)
    config = write_study(tmp_path, X, y, outcome=outcome, evaluate={"folds": 2, "methods": []})
    assert coopfit("run", config, "--out", tmp_path / "out") == 0
    assert read_results(tmp_path / "out")["n_samples"] == 60
    views = [f"--view=a={tmp_path / 'view0.csv'}", f"--view=b={tmp_path / 'view1.csv'}"]
    assert coopfit("predict", tmp_path / "out", *views, "--out", tmp_path / "new.csv") == 0
    assert list(read_table(tmp_path / "new.csv")["sample_id"]) == list(y.index)
