import numpy as np
import pandas as pd
import pytest
from experiment_cases import coopfit, frames, least_squares, outcomes, read_table, write_study
from sklearn.linear_model import LinearRegression

from coopfit import CooperativeClassifier, load

VIEWS = ["--view", "a=view0.csv", "--view", "b=view1.csv"]
X, Y = frames(n=12, seed=0)


@pytest.fixture(autouse=True)
def new_files(tmp_path, monkeypatch):
    """New samples, and a model that was saved from Python."""
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path, X, Y)
    least_squares().fit(*frames(seed=1)).save("m.coopfit")


def trained(tmp_path, **outcome):
    config = write_study(tmp_path / "train", outcome=outcome, evaluate=False)
    assert coopfit("run", config, "--out", "run") == 0
    return load("run/model.coopfit")


def test_rows_and_columns_match_by_name_and_ids_stay_text():
    X["b"].iloc[::-1, ::-1].assign(extra=1).to_csv("view1.csv", sep=";", decimal=",")
    assert coopfit("predict", "m.coopfit", *VIEWS, "--out", "p.csv") == 0
    table = read_table("p.csv")
    assert list(table.columns[:2]) == ["sample_id", "prediction"]
    assert list(table["sample_id"]) == list(Y.index)
    np.testing.assert_allclose(table["prediction"], load("m.coopfit").predict(X))


def test_a_view_that_is_not_given_is_inferred_and_said_to_be(capsys):
    assert coopfit("predict", "m.coopfit", *VIEWS[:2], "--out", "p.csv") == 0
    assert read_table("p.csv")["inferred_views"].eq("b").all()
    assert "12 of them rest on an inferred view" in capsys.readouterr().out


def test_an_absent_column_is_filled_only_when_asked(capsys):
    X["a"].drop(columns="a0").to_csv("view0.csv")
    assert coopfit("predict", "m.coopfit", *VIEWS, "--out", "p.csv") == 2
    assert "--absent-columns" in capsys.readouterr().err
    assert (
        coopfit("predict", "m.coopfit", *VIEWS, "--out", "p.csv", "--absent-columns", "zero") == 0
    )
    expected = load("m.coopfit").predict(X | {"a": X["a"].assign(a0=0.0)})
    np.testing.assert_allclose(read_table("p.csv")["prediction"], expected)


def test_classes_come_with_their_probabilities(tmp_path):
    model = trained(tmp_path, column="grade", type="classification")
    assert coopfit("predict", "run", *VIEWS, "--out", "p.csv") == 0
    table = read_table("p.csv")
    np.testing.assert_allclose(table.filter(like="probability_"), model.predict_proba(X))
    assert list(table["prediction"]) == list(model.predict(X))


def test_an_offset_multiplies_the_rate_and_its_absence_is_warned_of(tmp_path, capsys):
    trained(tmp_path, column="count", type="count", offset="shift")
    assert coopfit("predict", "run", *VIEWS, "--out", "rate.csv") == 0
    assert "so 0 is used" in capsys.readouterr().err
    assert coopfit("predict", "run", *VIEWS, "--out", "p.csv", "--offset", "shift=outcome.csv") == 0
    ratio = read_table("p.csv")["prediction"] / read_table("rate.csv")["prediction"]
    np.testing.assert_allclose(ratio, np.exp(outcomes(Y)["shift"]))


def test_survival_probabilities_need_the_strata(tmp_path, capsys):
    model = trained(tmp_path, time="time", event="event", type="survival", strata="site")
    command = ["predict", "run", *VIEWS, "--out", "p.csv", "--time", "0.5"]
    assert coopfit(*command) == 2
    assert "--strata" in capsys.readouterr().err
    assert coopfit(*command, "--strata", "site=outcome.csv") == 0
    expected = model.predict_survival(X, times=[0.5], strata=outcomes(Y)["site"])
    np.testing.assert_allclose(read_table("p.csv")["survival_0.5"], np.ravel(expected))


def test_a_pickled_learner_needs_trust(capsys):
    least_squares(learners=LinearRegression()).fit(*frames()).save("k.coopfit")
    assert coopfit("predict", "k.coopfit", *VIEWS, "--out", "p.csv") == 2
    assert "--trust" in capsys.readouterr().err
    assert coopfit("predict", "k.coopfit", *VIEWS, "--out", "p.csv", "--trust") == 0


def test_an_id_that_looks_like_a_formula_stays_text():
    X["a"].rename(index={"0000": "=1+1"}).to_csv("view0.csv")
    assert coopfit("predict", "m.coopfit", *VIEWS[:2], "--out", "p.csv") == 0
    assert "'=1+1" in set(pd.read_csv("p.csv")["sample_id"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["m.coopfit", "--out", "p.csv"], "'a', 'b'"),
        (["m.coopfit", "--view", "view0.csv", "--out", "p.csv"], "NAME=FILE"),
        (["m.coopfit", "--view", "A=view0.csv", "--out", "p.csv"], "Did you mean 'a'"),
        (["m.coopfit", "--view", "a=gone.csv", "--out", "p.csv"], "gone.csv"),
        (["m.coopfit", *VIEWS, *VIEWS, "--out", "p.csv"], "twice"),
        (["m.coopfit", *VIEWS, "--out", "p.csv", "--time", "1"], "survival models"),
        (["m.coopfit", *VIEWS, "--out", "outcome.csv"], "--overwrite"),
        (["m.coopfit", *VIEWS, "--out", "view0.csv", "--overwrite"], "is an input"),
        (["m.coopfit", *VIEWS, "--out", "."], "not a file"),
        (["view0.csv", *VIEWS, "--out", "p.csv"], "view0.csv"),
        (["gone.coopfit", *VIEWS, "--out", "p.csv"], "gone.coopfit"),
    ],
)
def test_a_mistake_exits_with_2_and_changes_no_file(arguments, message, tmp_path, capsys):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert coopfit("predict", *arguments) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_sets_are_made_by_class_on_request(capsys):
    train, y = frames(n=150, seed=1)
    model = CooperativeClassifier("ridge", rho=0, cv=2).fit(train, np.where(y > 1.5, "ill", "well"))
    model.save("c.coopfit")
    flags = [*VIEWS, "--by-class", "--out", "p.csv"]
    assert coopfit("predict", "c.coopfit", *flags) == 2
    assert coopfit("predict", "m.coopfit", *flags, "--interval", 0.9) == 2
    assert capsys.readouterr().err.count("--by-class is for a classifier") == 2
    assert coopfit("predict", "c.coopfit", *flags, "--interval", 0.9) == 0
    written = [["ill" in cell, "well" in cell] for cell in read_table("p.csv")["plausible"]]
    assert written == model.predict_set(X, by_class=True).tolist()
    assert written != model.predict_set(X).tolist()
