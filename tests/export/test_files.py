"""The equation by itself, what is refused, and the command."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from exported_models import FORMULA, ODD, SCENARIOS, SCRIPT, TIMES, Scenario, predicted
from scipy.special import expit, softmax

import coopfit
from coopfit.cli import main
from coopfit.export.folder import FILES

pytestmark = pytest.mark.coarse_paths


def scores_by_hand(equation, X, label):
    """As a reader of equation.csv would reckon them."""
    own = equation[equation["for"].astype(str) == str(label)] if label is not None else equation
    score = own.query("kind == 'intercept'")["coefficient"].item()
    for term in own.query("kind == 'term'").itertuples():
        x = X[term.view][term.column]
        if term.transform.startswith("1 if"):
            level = term.transform.removeprefix("1 if x is ").removesuffix(", else 0")
            value = (x.astype(str) == level).astype(float).where(x.notna())
        else:
            value = eval(term.transform, {"x": x, "log": np.log, "interpolate": lambda x: x})
        score = score + term.coefficient * value.fillna(term.fill).clip(term.low, term.high)
    return score.to_numpy()


@pytest.mark.parametrize("name", ["log", "first_class", "multinomial", "cox", "recalibrated_cox"])
def test_the_equation_alone_gives_the_predictions(name, tmp_path):
    scenario = replace(SCENARIOS[name], given=())
    model = scenario.fit()
    model.export(tmp_path)
    equation = pd.read_csv(tmp_path / "equation.csv", dtype={"for": str})
    X, _ = scenario.new()
    X = {view: table[coopfit.Views(X).present.all(axis=1)] for view, table in X.items()}
    X["nir"] = X["nir"].interpolate(axis=1, limit_direction="both")
    expected = predicted(model, X, {})
    if name == "multinomial":
        found = softmax(np.transpose([scores_by_hand(equation, X, k) for k in range(3)]), axis=1)
    elif name == "first_class":
        found = expit(scores_by_hand(equation, X, 0))[:, None]
    else:
        found = scores_by_hand(equation, X, None)[:, None]
    if "cox" in name:
        steps = equation.query("kind == 'baseline'")
        hazard = np.r_[0, steps["cumulative_hazard"]][steps["time"].searchsorted(TIMES, "right")]
        slope = equation.query("kind == 'slope'")["coefficient"].item()
        found = np.c_[found, np.exp(-hazard * np.exp(slope * found))]
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_names_stay_text_in_every_file(tmp_path):
    SCENARIOS["odd_names"].fit().export(tmp_path, title=SCRIPT)
    for name in ("equation.csv", "cases.csv"):
        cells = pd.read_csv(tmp_path / name, header=None, dtype=str).stack()
        assert cells.str.contains(FORMULA, regex=False).any()
        assert not cells.str.match(r"[=+@].").any()
    for name, n_scripts in {"equation.html": 0, "calculator.html": 2}.items():
        page = (tmp_path / name).read_text("utf-8")
        assert page.count("<script") == n_scripts
        assert ODD[4] in page
        assert "is for research" in page


def test_the_page_says_what_is_revealed_and_only_that(tmp_path):
    words = {"rank": "Ranks hold all", "cox": "time of every event", "batches": "batches are named"}
    for name in words:
        SCENARIOS[name].fit().export(tmp_path / name)
        page = (tmp_path / name / "equation.html").read_text()
        assert [each for each in words if words[each] in page] == [name]


def test_no_case_is_a_training_sample_and_each_kind_is_there(tmp_path):
    scenario = SCENARIOS["rank"]
    scenario.fit().export(tmp_path)
    cases = pd.read_csv(tmp_path / "cases.csv")
    training = scenario.samples(0, 150)[0]["counts"].add_prefix("counts:").dropna()
    assert cases.merge(training).empty
    assert {"ordinary", "empty cells", "out of range", "without nir"} <= {*cases["case"]}
    assert cases["expected prediction"].nunique() == len(cases)


def test_survival_curves_do_not_need_a_view_that_the_model_does_not_use():
    scenario = SCENARIOS["classical"]
    X, _ = scenario.new()
    model = scenario.fit()
    np.testing.assert_array_equal(
        predicted(model, {"clinic": X["clinic"]}, {}), predicted(model, X, {})
    )


def test_rounding_breaks_no_tie_of_ranks():
    scenario = SCENARIOS["rank"]
    X, _ = scenario.new()
    model = scenario.fit()
    for change in (1e-14, -1e-14, 1e-6):
        moved = predicted(model, X | {"counts": X["counts"] * (1 + change)}, {})
        assert np.array_equal(moved, predicted(model, X, {})) == (change != 1e-6)


class OwnFamily:
    def mean(self, link):
        return link

    def loss(self, y, link):
        return (y - link) ** 2 / 2

    def derivatives(self, y, link):
        return link - y, np.ones_like(link)


@pytest.mark.parametrize(
    ("options", "view", "words"),
    [
        ({"learners": {"b": "random_forest"}}, None, "view 'b' is a RandomForest.*no equation"),
        ({"joint": "kernel"}, None, "its joint learner is a Kernel"),
        ({"encoders": {"b": "tfidf"}}, "text", "view 'b' comes from the encoder 'tfidf"),
        ({}, "image", "view 'b' is not a table"),
        ({"family": OwnFamily()}, None, "its family is your own"),
    ],
)
def test_what_has_no_equation_is_refused_with_the_reason(options, view, words, tmp_path):
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 60, 4))
    y = a[:, 0] + 3 * (b[:, 0] > 0)
    if view == "text":
        b = coopfit.Text(["very high" if value > 0 else "quite low" for value in b[:, 0]])
    elif view == "image":
        b = np.tile(b, 16).reshape(60, 8, 8)
    model = coopfit.CooperativeRegressor(rho=0, cv=3, **options).fit({"a": a, "b": b}, y)
    with pytest.raises(coopfit.InputError, match=f"cannot be exported: .*{words}"):
        model.export(tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_another_export_is_replaced_only_on_request(tmp_path):
    first = Scenario().fit()
    first.export(tmp_path)
    first.export(tmp_path)
    before = [(tmp_path / name).read_bytes() for name in FILES]
    second = SCENARIOS["log"].fit()
    with pytest.raises(coopfit.InputError, match="already holds another 'equation.csv'"):
        second.export(tmp_path)
    assert before == [(tmp_path / name).read_bytes() for name in FILES]
    second.export(tmp_path, overwrite=True)
    assert "log(x + 1)" in (tmp_path / "equation.csv").read_text()


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, arguments)))
    return stop.value.code


def test_a_run_saves_its_panels_and_states_its_equation_as_the_export_does(tmp_path, capsys):
    X, y, _ = Scenario("binomial").samples(0, 150)
    X["y"] = pd.DataFrame({"ill": y}, X["clinic"].index)
    for name, table in X.items():
        table.to_csv(tmp_path / f"{name}.csv", index_label="id")

    def run(folder, learner):
        config = {
            "outcome": "y.csv",
            "views": {"clinic": "clinic.csv", "counts": {"path": "counts.csv", "learner": learner}},
            "model": {"rho": 0, "cv": 3},
            "evaluate": {"folds": 2, "methods": [], "panels": [2], "importance": False},
        }
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
        assert not command("run", tmp_path / "config.yaml", "--out", folder)
        return (folder / "report.html").read_text()

    linear = tmp_path / "linear"
    report = run(linear, "lasso")
    assert not command("export", linear, "--out", tmp_path / "all")
    assert (linear / "equation.csv").read_bytes() == (tmp_path / "all/equation.csv").read_bytes()
    intercept = pd.read_csv(linear / "equation.csv")["coefficient"][0]
    assert f">{intercept:.6g}<" in report
    assert "panels of at most 2 features" in report

    flexible = tmp_path / "flexible"
    assert "The equation" not in run(flexible, "kernel")
    assert not (flexible / "equation.csv").exists()
    capsys.readouterr()
    assert command("export", flexible, "--out", tmp_path / "two") == 2
    assert "also has --method panel:2" in " ".join(capsys.readouterr().err.split())
    assert not command("export", flexible, "--method", "panel:2", "--out", tmp_path / "two")
    assert pd.read_csv(tmp_path / "two/equation.csv")["column"].nunique() == 2
    saved = json.loads((flexible / "results.json").read_text())["models"]["panel:2"]
    assert coopfit.load(flexible / saved).max_features == 2
    assert command("export", flexible, "--method", "panel:3", "--out", tmp_path / "three") == 2
