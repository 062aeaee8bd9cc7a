"""Batches and explanations, from files to the report."""

import warnings

import numpy as np
import pandas as pd
import pytest
from experiment_cases import (
    coopfit,
    frames,
    least_squares,
    outcomes,
    read_results,
    read_table,
    write_study,
)
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import expit

from coopfit import CooperativeClassifier, DataWarning, InputError, load, plot

pytestmark = pytest.mark.filterwarnings("ignore::coopfit.DataWarning")
VIEWS = {"a": {"path": "view0.csv", "preprocess": {"batch": "centre"}}, "b": "view1.csv"}
NEW = {"a": "new_a.csv", "b": "new_b.csv"}


def with_new_cohort(folder):
    X, y = frames(60, seed=1)
    X["a"] += 8
    for view, table in X.items():
        table.to_csv(folder / NEW[view])
    table = outcomes(y).assign(site=np.repeat(["<east>", "=west"], 30))
    table.to_csv(folder / "new.csv")
    return X, table


def test_a_study_with_batches_runs_to_its_report_and_predicts_new_files(tmp_path, capsys):
    X, y = frames(80)
    config = write_study(
        tmp_path,
        X,
        y,
        outcome={"column": "status", "positive": "case", "batch": "site"},
        views=VIEWS,
        evaluate={"folds": "batch", "methods": ["single_views"]},
        test={"views": NEW, "outcome": "new.csv"},
    )
    X_new, table = with_new_cohort(tmp_path)
    out = tmp_path / "run"
    assert coopfit("run", config, "--out", out) == 0
    results = read_results(out)
    assert {row["batch"] for row in results["batches"]} == {"north", "south"}
    assert {row["batch"] for row in results["test"]["batches"]} == {"<east>", "=west"}
    assert results["test"]["metrics"]["cooperative"]["auc"]["mean"] > 0.9
    assert [row["corrected"] for row in results["test"]["shifts"]] == [True, False]
    page = (out / "report.html").read_text()
    for words in (
        "SD between batches",
        "saw none of it",
        "&lt;east&gt;",
        "the slope is",
        "Odds ratios",
    ):
        assert words in page
    assert "View 'a' has shifted, and is corrected" in " ".join(capsys.readouterr().out.split())

    model = load(out / "model.coopfit")
    flags = [f"--view={view}={tmp_path / file}" for view, file in NEW.items()]
    flags += ["--out", tmp_path / "p.csv", "--explain", tmp_path / "why.csv", "--overwrite"]
    for flag, batch in ((f"site={tmp_path / 'new.csv'}", table["site"]), ("all", "all")):
        assert coopfit("predict", out, *flags, "--batch", flag, "--interval", 0.8) == 0
        chance = read_table(tmp_path / "p.csv")["probability_case"]
        assert_allclose(chance, model.predict_proba(X_new, batch=batch)[:, 0])
        why = read_table(tmp_path / "why.csv")
        assert list(why)[:4] == ["sample_id", "class", "constant", "a:a0"]
        assert set(why["class"]) == {"case"}
        assert_allclose(1 / (1 + np.exp(-why.iloc[:, 2:].sum(axis=1))), chance)


def test_one_label_makes_the_test_set_a_batch_and_none_is_pointed_out(tmp_path, capsys):
    errors = []
    for name, label in (("as_is", {}), ("corrected", {"batch": 2024})):
        test = {"views": NEW, "outcome": "new.csv"} | label
        config = write_study(tmp_path, views=VIEWS, evaluate={"folds": 0, "methods": []}, test=test)
        with_new_cohort(tmp_path)
        assert coopfit("run", config, "--out", tmp_path / name) == 0
        assert ("test set has no `batch`" in " ".join(capsys.readouterr().err.split())) != bool(
            label
        )
        errors.append(read_results(tmp_path / name)["metrics"]["cooperative"]["mse"]["mean"])
    assert errors[1] < 0.5 < 5 < errors[0]


def test_many_classes_are_explained_each_and_no_file_is_lost(tmp_path):
    config = write_study(tmp_path, outcome={"column": "grade"}, evaluate=False)
    assert coopfit("run", config, "--out", tmp_path / "run") == 0
    command = ["predict", tmp_path / "run", f"--view=a={tmp_path / 'view0.csv'}"]
    command += ["--out", tmp_path / "p.csv", "--explain"]
    (tmp_path / "notes.csv").write_text("mine")
    for taken in ("notes.csv", "p.csv", "view0.csv"):
        assert coopfit(*command, tmp_path / taken) == 2
    assert not (tmp_path / "p.csv").exists()
    assert coopfit(*command, tmp_path / "why.csv") == 0
    why = read_table(tmp_path / "why.csv")
    assert list(why["class"][:4]) == ["low", "mid", "top", "low"]
    odds = np.exp(why.iloc[:, 2:].sum(axis=1).to_numpy()).reshape(-1, 3)
    expected = read_table(tmp_path / "p.csv").filter(like="probability")
    assert_allclose(odds / odds.sum(axis=1, keepdims=True), expected)


@pytest.mark.parametrize("positive", ["case", "control"])
def test_reasons_are_for_the_positive_class_of_a_model_fitted_in_python(tmp_path, positive):
    X, y = frames()
    write_study(tmp_path, X, y)
    model = CooperativeClassifier("linear", rho=0, cv=3, positive=positive)
    model.fit(X, np.where(y > 0, "case", "control")).save(tmp_path / "model.coopfit")
    command = ["predict", tmp_path / "model.coopfit", f"--view=a={tmp_path / 'view0.csv'}"]
    assert coopfit(*command, "--out", tmp_path / "p.csv", "--explain", tmp_path / "why.csv") == 0
    why = read_table(tmp_path / "why.csv")
    assert set(why["class"]) == {positive}
    expected = read_table(tmp_path / "p.csv")[f"probability_{positive}"]
    assert_allclose(expit(why.iloc[:, 2:].sum(axis=1)), expected)


def test_the_plots_draw_the_parts():
    X, y = frames()
    X["a"]["arm"] = pd.Series(np.tile(["$x$", "y"], 30), y.index)
    found = least_squares().fit(X, y).explain(X)
    bars = plot.reasons(found, "0003", top=2, ax=Figure().subplots()).patches
    widths = [bar.get_width() for bar in bars]
    assert abs(widths[0]) == found.loc["0003"].abs().max()
    assert sum(widths) == pytest.approx(found.loc["0003"].sum())
    backwards = {view: table[::-1] for view, table in X.items()}
    points = plot.effect(found, backwards, "a", "a0", Figure().subplots()).collections[0]
    assert_allclose(points.get_offsets(), np.c_[X["a"]["a0"], found["a", "a0"]])
    ticks = plot.effect(found, X, "a", "arm", Figure().subplots()).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == [r"\$x\$", "y"]
    with pytest.raises(InputError, match="no feature 'a9'"):
        plot.effect(found, X, "a", "a9")
    with pytest.raises(InputError, match="no sample 'x'"):
        plot.reasons(found, "x")


def test_predict_says_when_its_samples_are_not_of_the_known_batches(tmp_path, capsys):
    views = {"a": {"path": "view0.csv", "preprocess": {"batch": "centre"}}}
    outcome = {"column": "y", "batch": "site"}
    config = write_study(tmp_path, views=views, outcome=outcome, evaluate=False)
    assert coopfit("run", config, "--out", tmp_path / "run") == 0

    def said(*flags):
        warnings.simplefilter("always", DataWarning)
        capsys.readouterr()
        files = "--view", f"a={tmp_path}/view0.csv", "--out", tmp_path / "new.csv", "--overwrite"
        assert coopfit("predict", tmp_path / "run", *files, *flags) == 0
        return capsys.readouterr().err

    assert "These samples have no `batch`" in said()
    assert "'site' is taken as a new batch" in said("--batch", "site")
    assert said("--batch", f"site={tmp_path}/outcome.csv") == ""
