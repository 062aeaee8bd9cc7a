"""The models of `auto` and `stable_features`, which a run saves beside the config's own."""

import numpy as np
import pytest
from experiment_cases import coopfit, frames, read_results, read_table, write_study
from sklearn.base import clone

from coopfit import CooperativeRegressor, load


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    X, _ = frames(width=8)
    y = X["a"]["a0"] + 0.3 * np.random.default_rng(1).normal(size=60)
    evaluate = {"folds": 2, "methods": ["auto"], "stable_features": {"pairs": 5}}
    config = write_study(folder, X, y, model={"rho": 0, "cv": 2}, evaluate=evaluate)
    assert coopfit("run", config, "--out", folder / "out") == 0
    return folder, X, y


def predicted(folder, *flags, model="out"):
    views = ["--view", f"a={folder / 'view0.csv'}", "--view", f"b={folder / 'view1.csv'}"]
    out = folder / "new.csv"
    status = coopfit("predict", folder / model, *views, "--out", out, "--overwrite", *flags)
    return status or read_table(out)


def test_the_saved_auto_is_auto_on_all_samples(run):
    folder, X, y = run
    expected = CooperativeRegressor("auto", rho=0, cv=2).fit(X, y).predict(X)
    table = predicted(folder, "--method", "auto", "--interval", 0.9)
    np.testing.assert_allclose(table["prediction"], expected, atol=1e-6)
    assert not np.allclose(predicted(folder)["prediction"], expected, atol=1e-3)
    again = clone(load(folder / "out" / "model-auto.coopfit")).fit(X, y)
    np.testing.assert_allclose(again.predict(X), expected, atol=1e-6)


def test_the_saved_stable_model_uses_the_listed_features_alone(run):
    folder, X, _ = run
    results = read_results(folder / "out")
    model = load(folder / "out" / results["models"]["stable_features"])
    assert [row["feature"] for row in results["stable_features"]["selected"]] == ["a0"]
    table = predicted(folder, "--method", "stable_features")
    assert np.corrcoef(table["prediction"], X["a"]["a0"])[0, 1] == pytest.approx(1)
    np.testing.assert_allclose(model.predict({"a": X["a"][["a0"]]}), table["prediction"])


def test_a_method_without_a_model_is_explained(run, capsys):
    folder = run[0]
    assert predicted(folder, "--method", "cooperative").equals(predicted(folder))
    assert predicted(folder, "--method", "late_fusion") == 2
    assert "it has 'cooperative', 'auto', 'stable_features'" in capsys.readouterr().err
    assert predicted(folder, "--method", "auto", model="out/model.coopfit") == 2
    assert "is no folder" in capsys.readouterr().err
