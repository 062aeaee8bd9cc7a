"""Competing risks, from files to the report."""

import warnings

import numpy as np
import pandas as pd
import pytest
import yaml
from experiment_cases import coopfit, frames, read_results, read_table, write_study
from numpy.testing import assert_allclose

from coopfit import DataWarning, InputError
from coopfit.study.config.load import load_spec
from coopfit.study.dataset.load import load_dataset

pytestmark = [pytest.mark.renders, pytest.mark.filterwarnings("ignore::coopfit.DataWarning")]
TIMED = {"time": "time", "event": "status"}


def with_causes(folder, levels, outcome=TIMED, **changes):
    config = write_study(folder, *frames(90), outcome=outcome, **changes)
    table = pd.read_csv(folder / "outcome.csv", dtype={"id": str})
    table["status"] = np.array(levels)[table["event"] * (1 + (table["shift"] > 0.3))]
    table[["id", "time", "status"]].to_csv(folder / "outcome.csv", index=False)
    return config


@pytest.mark.slow
def test_a_study_with_causes_runs_to_its_report_and_predicts_each_incidence(tmp_path):
    test = {"views": {"a": "view0.csv", "b": "view1.csv"}, "outcome": "outcome.csv"}
    model = {"rho": 0.3, "cv": 3, "cause": "<b>$relapse$"}
    config = with_causes(
        tmp_path,
        ["Alive", "<b>$relapse$", "death"],
        model=model,
        test=test,
        evaluate={"folds": 2, "methods": ["only:a"]},
    )
    out = tmp_path / "run"
    assert coopfit("run", config, "--out", out) == 0
    assert read_results(out)["cause"] == "<b>$relapse$"
    page = (out / "report.html").read_text()
    assert "Cumulative incidence by predicted risk" in page and "Decision curve, test set" in page
    assert "<b>" not in page and "of the competing &#39;death&#39;" in page
    views = ["--view", f"a={tmp_path / 'view0.csv'}", "--time", 0.5]
    assert coopfit("predict", out, *views, "--out", tmp_path / "new.csv") == 0
    curves = read_table(tmp_path / "new.csv").filter(like="_0.5")
    assert list(curves) == ["survival_0.5", "incidence_<b>$relapse$_0.5", "incidence_death_0.5"]
    assert_allclose(curves.sum(axis=1), 1)
    assert (curves > 0).all(axis=None)


@pytest.mark.parametrize(
    ("levels", "outcome", "model", "events"),
    [
        ([0, 1, 2], {}, {}, {0, 1, 2}),
        ([0, 1, 2], {"positive": 2}, {}, {0, 1}),
        (["alive", "dead", "relapse"], {}, {}, {0, 1}),
        (["alive", "dead", "relapse"], {}, {"cause": "Relapse"}, {"alive", "dead", "relapse"}),
        (["x", "y", "z"], {}, {"censored": "x"}, {"x", "y", "z"}),
    ],
)
def test_levels_are_causes_only_where_they_had_no_meaning(tmp_path, levels, outcome, model, events):
    config = with_causes(tmp_path, levels, TIMED | outcome, model=model)
    assert set(load_dataset(load_spec(config)).y["event"]) == events


@pytest.mark.parametrize(
    ("levels", "outcome", "model", "message"),
    [
        (["x", "y", "z"], {}, {}, "set `censored` under `model`"),
        (["x", "y", "z"], {}, {"cause": "y"}, "which of them means censored"),
        ([0, 1, 2], {}, {"cause": 3}, r"no level '3' \(`model.cause`\)"),
        ([0, 1, 2], {}, {"cause": 0}, "means censored, so it is no cause"),
        ([0, 1, 2], {"positive": 1}, {"cause": 1}, "Remove one or the other"),
    ],
)
def test_unclear_causes_are_refused(tmp_path, levels, outcome, model, message):
    with pytest.raises(InputError, match=message):
        load_dataset(load_spec(with_causes(tmp_path, levels, TIMED | outcome, model=model)))


def test_a_level_that_may_mean_unknown_is_no_cause_without_a_word(tmp_path):
    with pytest.warns(DataWarning, match="'1', '9' beside the censored"):
        load_dataset(load_spec(with_causes(tmp_path, [0, 1, 9])))
    with warnings.catch_warnings(action="error"):
        load_dataset(load_spec(with_causes(tmp_path, [0, 1, 9], model={"cause": 1})))


def test_what_init_offers_for_three_levels_gives_competing_risks(tmp_path):
    with_causes(tmp_path, [0, 1, 2])
    config = tmp_path / "made.yaml"
    assert coopfit("init", tmp_path / "outcome.csv", tmp_path / "view0.csv", "--out", config) == 0
    assert "remove `positive` and set `cause: 1` under `model`" in config.read_text()
    keys = yaml.safe_load(config.read_text())
    del keys["outcome"]["positive"]
    config.write_text(yaml.safe_dump(keys | {"model": {"cause": 1}}))
    assert load_dataset(load_spec(config)).causes.labels == (1, 2)
