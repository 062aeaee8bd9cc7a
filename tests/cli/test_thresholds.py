"""A threshold, from the config to the report."""

import pytest
from experiment_cases import coopfit, read_results, read_table, write_study

from coopfit import load

pytestmark = pytest.mark.filterwarnings("ignore::coopfit.DataWarning")
OWN_ALONE = {"folds": 3, "methods": []}


@pytest.mark.parametrize("threshold", [0.3, "youden", {"sensitivity": 0.9}])
def test_a_threshold_is_for_the_configs_positive_class(tmp_path, threshold):
    model = {"rho": 0.3, "cv": 3, "threshold": threshold}
    config = write_study(tmp_path, outcome={"column": "status"}, model=model, evaluate=OWN_ALONE)
    out = tmp_path / "run"
    assert coopfit("run", config, "--out", out) == 0
    results = read_results(out)
    assert results["threshold"] == load(out / "model.coopfit").threshold_
    rows = read_table(out / "predictions.csv")
    cuts = {fit["fold"]: fit["threshold"] for fit in results["fits"] if fit["rho"] is not None}
    named = rows["probability_case"] >= rows["fold"].map(cuts)
    assert (named == (rows["prediction"] == "case")).all()
    assert results["decisions"][0]["estimate"] == named[rows["observed"] == "case"].mean()
    assert "positive predictive value" in (out / "report.html").read_text()
