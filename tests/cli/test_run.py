import hashlib

import numpy as np
import pandas as pd
import pytest
import yaml
from experiment_cases import (
    coopfit,
    frames,
    outcomes,
    read_results,
    read_table,
    stored,
    write_study,
)

from coopfit import load
from coopfit.report import html as report

#: Format 1 of results.json. Later releases may add to it, but never take away.
KEYS = """format_version name family positive n_samples method rho alpha solver converged
stop_reason blend evaluation finding metric metrics differences contributions left_out fits test
views warnings config versions inputs"""
QUICK = {"folds": 3, "methods": ["null"]}


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    """Drawing takes most of a small run's time, and the report has tests of its own."""
    monkeypatch.setattr(report, "render", lambda results: {"report.html": b""})


def test_the_outputs_agree_with_each_other_and_with_the_data(tmp_path, capsys):
    X, y = frames()
    X["b"] = X["b"].iloc[5:]
    out = tmp_path / "out"
    assert coopfit("run", write_study(tmp_path, X, y), "--out", out) == 0
    results, table = read_results(out), read_table(out / "predictions.csv")
    assert set(KEYS.split()) <= set(results)
    assert (results["format_version"], results["n_samples"]) == (1, 60)
    methods = ["null", "only:a", "only:b", "early_fusion", "late_fusion", "cooperative"]
    assert list(results["metrics"]) == methods
    assert list(table["sample_id"]) == list(y.index)
    assert results["metrics"]["cooperative"]["mse"]["mean"] == pytest.approx(
        np.mean((table["prediction"] - y.to_numpy()) ** 2)
    )
    assert list(table["inferred_views"].fillna("")) == ["b"] * 5 + [""] * 55
    model = load(out / "model.coopfit")
    assert results["rho"] == model.rho_
    features = read_table(out / "features.csv").set_index("feature")
    np.testing.assert_allclose(
        features.loc[model.feature_names_["a"], "coefficient"], model.coef_["a"]
    )
    file = tmp_path / "view0.csv"
    assert results["inputs"][str(file)] == hashlib.sha256(file.read_bytes()).hexdigest()
    assert results["finding"] in " ".join(capsys.readouterr().out.split())


def test_a_run_finishes_if_no_feature_enters_at_any_alpha(tmp_path):
    X, y = frames()
    lasso = {"name": "lasso", "alpha": [20, 50, 100]}
    views = {view: {"path": f"view{at}.csv", "learner": lasso} for at, view in enumerate(X)}
    config = write_study(tmp_path, X, y, views=views, evaluate=False)
    assert coopfit("run", config, "--out", tmp_path / "out") == 0
    assert not read_table(tmp_path / "out" / "features.csv")["coefficient"].any()


def test_earlier_results_are_replaced_only_when_asked(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config, out = write_study(tmp_path, evaluate=False, name="../a b"), tmp_path / "runs" / "a-b"
    assert coopfit("run", config) == 0
    first, fits = (out / "predictions.csv").read_text(), stored(out)
    assert read_results(out)["metrics"] == {}
    assert coopfit("run", config) == 0
    assert "nothing was changed" in capsys.readouterr().out
    X, y = frames()
    write_study(tmp_path, X, -y, evaluate=False, name="../a b")
    assert coopfit("run", config) == 2
    assert ((out / "predictions.csv").read_text(), stored(out)) == (first, fits)
    assert coopfit("run", config, "--overwrite") == 0
    assert np.corrcoef(read_table(out / "predictions.csv")["prediction"], -y)[0, 1] > 0.9


@pytest.mark.parametrize(("positive", "sign"), [("case", 1), ("control", -1)])
def test_coefficients_point_towards_the_positive_class(tmp_path, positive, sign):
    outcome = {"column": "status", "type": "classification", "positive": positive}
    config = write_study(tmp_path, outcome=outcome, evaluate=QUICK)
    assert coopfit("run", config, "--out", tmp_path / "out") == 0
    best = read_table(tmp_path / "out" / "features.csv").iloc[0]
    assert (best["feature"], best["class"], np.sign(best["coefficient"])) == ("a0", positive, sign)


def test_the_final_model_predicts_the_test_set_and_is_fitted_once(tmp_path):
    X_test, y_test = frames(n=30, seed=1)
    write_study(tmp_path / "new", X_test, y_test)
    test = {"outcome": "new/outcome.csv", "views": {"a": "new/view0.csv", "b": "new/view1.csv"}}
    config, out = write_study(tmp_path, test=test, evaluate={"folds": 0}), tmp_path / "out"
    assert coopfit("run", config, "--out", out) == 0
    expected = load(out / "model.coopfit").predict(X_test)
    np.testing.assert_allclose(read_table(out / "test_predictions.csv")["prediction"], expected)
    results = read_results(out)
    assert results["evaluation"] == "test"
    assert results["metrics"]["cooperative"]["mse"]["mean"] == pytest.approx(
        np.mean((expected - y_test) ** 2)
    )
    assert len(stored(out)) == 6


def test_the_finding_tells_when_the_test_set_overturns_the_folds(tmp_path):
    X_test, y_test = frames(n=30, seed=1)
    write_study(tmp_path / "new", X_test, -y_test)
    test = {"outcome": "new/outcome.csv", "views": {"a": "new/view0.csv", "b": "new/view1.csv"}}
    config = write_study(tmp_path, *frames(n=300), test=test, evaluate=QUICK | {"folds": 6})
    assert coopfit("run", config, "--out", tmp_path) == 0
    folds, test = read_results(tmp_path)["finding"].splitlines()
    assert folds.startswith("In cross-validation, the cooperative model predicted better")
    assert test.startswith("On the test set, the cooperative model was worse than the null model")


def test_the_resolved_config_repeats_the_run(tmp_path):
    assert coopfit("run", write_study(tmp_path, evaluate=QUICK), "--out", tmp_path / "one") == 0
    first = read_results(tmp_path / "one")
    assert first["config"]["model"]["select"] == "min"
    (tmp_path / "again.yaml").write_text(yaml.safe_dump(first["config"], sort_keys=False))
    assert coopfit("run", tmp_path / "again.yaml", "--out", tmp_path / "two") == 0
    assert read_results(tmp_path / "two")["metrics"] == first["metrics"]


def test_folds_may_come_from_a_column(tmp_path):
    config = write_study(tmp_path, evaluate=QUICK | {"folds": {"column": "site"}})
    assert coopfit("run", config, "--out", tmp_path / "out") == 0
    folds = read_table(tmp_path / "out" / "predictions.csv")["fold"]
    assert list(folds) == list(outcomes(frames()[1])["site"].map({"north": 1, "south": 2}))


@pytest.mark.system
def test_labor_onset_keeps_patients_whole_and_predicts_every_validation_sample(
    real_data, tmp_path, pytestconfig
):
    shipped = yaml.safe_load((pytestconfig.rootpath / "configs" / "labor_onset.yaml").read_text())
    shipped["evaluate"]["methods"] = []
    config = tmp_path / "labor_onset.yaml"
    config.write_text(yaml.safe_dump(shipped))
    assert coopfit("run", config, "--data", real_data / "labor_onset", "--out", tmp_path) == 0
    table = read_table(tmp_path / "predictions.csv").set_index("sample_id")
    patients = pd.read_csv(real_data / "labor_onset/Training/ID.csv", index_col=0, dtype=str)["Id"]
    table["patient"] = patients.str.strip()
    assert table.groupby("patient")["fold"].nunique().tolist() == [1] * 53
    assert read_results(tmp_path)["metrics"]["cooperative"]["relative_mse"]["mean"] < 0.4
    assert read_table(tmp_path / "test_predictions.csv")["prediction"].notna().sum() == 27
