"""Variants, tuning and own fitters in a config; `--set`; and opening a finished run."""

import json
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from experiment_cases import ALPHAS, coopfit, frames, read_results, stored, write_study
from matplotlib.figure import Figure

from coopfit import Comparison, InputError, load, load_run, plot
from coopfit.report.results import Results
from coopfit.study.config.load import load_spec

ROOT = Path(__file__).parents[2]
QUICK = {"folds": 2, "methods": [], "importance": False}
OWN = """
import numpy as np

def shrunk(X, y, sample_weight, share=1.0):
    coef = share * np.linalg.lstsq(X, y)[0]
    return lambda X: X @ coef
"""
VARIANTS = {
    "SVR + own": {
        "model": {"rho": 0},
        "views": {
            "a": {"learner": {"name": "sklearn.svm:SVR", "C": 2, "out_of_fold": True}},
            "b": {"learner": {"name": "own_fitter:shrunk", "share": {"tune": [0.1, 1]}}},
        },
    },
    "ranks": {"views": {"a": {"preprocess": {"transform": "rank"}, "learner": {"lower": 0}}}},
}


@pytest.mark.system
def test_variants_are_compared_and_saved_and_a_further_one_is_fitted_alone(tmp_path, capsys):
    (tmp_path / "own_fitter.py").write_text(OWN)
    views = {"a": {"path": "view0.csv", "preprocess": {"fill": "median"}}, "b": "view1.csv"}
    config = write_study(tmp_path, views=views, evaluate=QUICK, variants=VARIANTS)
    out = tmp_path / "run"
    assert coopfit("run", config, "--out", out) == 0
    results = read_results(out)
    assert set(VARIANTS) < set(results["differences"])
    ranks = load(out / results["models"]["ranks"])
    assert ranks.preprocess == {"a": {"transform": "rank", "fill": "median"}}
    assert (ranks.learners["a"].alpha, ranks.learners["a"].lower) == (ALPHAS, 0)
    search = pd.read_csv(out / "search.csv")
    assert search.query("method == 'SVR + own' and chosen")["b__share"].tolist() == [1]
    history = pd.read_csv(out / "history.csv").groupby("method")["stop_reason"].last()
    assert set(history.index) == {"cooperative", *VARIANTS}
    assert (pd.read_csv(out / "fits.csv").query("method == 'SVR + own'")["sweeps"] > 1).all()
    assert "Tuned options of SVR + own" in (out / "report.html").read_text()
    files = [f"--view={view}={tmp_path / f'view{at}.csv'}" for at, view in enumerate("ab")]
    assert coopfit("predict", out, *files, "--method=ranks", "--out", tmp_path / "new.csv") == 0

    before = stored(out)
    further = "--set", "variants.more.model.rho=2"
    assert coopfit("run", config, "--out", out, *further) == 2
    assert "Stored fits that still apply" in " ".join(capsys.readouterr().err.split())
    assert coopfit("run", config, "--out", out, *further, "--overwrite") == 0
    assert before.items() < stored(out).items()
    assert len(stored(out)) == len(before) + 3  # on two folds, and on all samples
    again = read_results(out)
    assert again["set"] == [further[1]]
    assert again["config"]["variants"]["more"] == {"model": {"rho": 2}}
    assert again["metrics"]["ranks"] == results["metrics"]["ranks"]

    (tmp_path / "own_fitter.py").write_text(OWN.replace("share * ", "share  * "))
    assert coopfit("run", config, "--out", out, "--overwrite") == 0
    assert len(stored(out)) == len(before) + 6
    assert sorted(file.name[:11] for file in (out / "models").iterdir()) == [
        "variant-ran",
        "variant-svr",
    ]


@pytest.mark.parametrize(
    ("variant", "words"),
    [
        ({"views": {"c": {}}}, "variants.v.views.c: there is no view 'c'"),
        ({"rho": 1}, "belongs under `model`"),
        ({"views": {"a": {"path": "x.csv"}}}, "unknown key 'path'"),
        ({"model": {"cause": "x"}}, "the same outcome"),
        ({"model": {"learners": {"name": "ridge", "alpah": 1}}}, "v.model.learners.alpah"),
        ({"model": {"learners": {"name": "sklearn.svm:SVR", "c": 1}}}, "no option 'c'.*'C'"),
        ({"model": {"learners": "sklearn.svm:SVC"}}, "is a classifier"),
        ({"model": {"learners": "nowhere:Thing"}}, "cannot be imported"),
        ({"model": {"learners": {"name": "ridge", "alpha": {"tune": 3}}}}, "alpha: `tune` takes"),
        ({"model": {"learners": {"name": "ridge", "alpha": {"tune": [*range(70)]}}}}, "70 sear"),
        ({"model": {"observers": ["nobody"]}}, "no observer 'nobody'"),
    ],
)
def test_a_mistake_in_a_variant_is_found_at_its_line(variant, words, tmp_path):
    with pytest.raises(InputError, match=rf"study.yaml, line \d+: .*{words}"):
        load_spec(write_study(tmp_path, variants={"v": variant}))


@pytest.mark.parametrize("config", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda c: c.stem)
def test_a_setting_changes_its_key_and_no_other(config):
    changed = load_spec(config, settings=["seed=7"]).model_dump()
    assert changed == load_spec(config).model_dump() | {"seed": 7}


def test_settings_reach_into_abbreviations_and_names_with_dots(tmp_path):
    views = {"a.1": "view0.csv", "b": {"path": "view1.csv", "learner": "ridge"}}
    settings = ["views.a.1.preprocess.transform=[log, rank]", "views.b.learner.alpha=1e-3"]
    settings += ["model.rho=", "evaluate=false", "name=a=b"]
    spec = load_spec(write_study(tmp_path, views=views), settings=settings)
    assert spec.views["a.1"].path.name == "view0.csv"
    assert spec.views["a.1"].preprocess.transform == ["log", "rank"]
    assert spec.views["b"].learner.model_dump() == {"name": "ridge", "alpha": 0.001}
    assert (spec.model.rho, spec.model.cv, spec.evaluate, spec.name) == (None, 3, False, "a=b")


@pytest.mark.parametrize(
    ("before", "name"),
    [
        ("model.learners=", "lasso"),
        ("model.learners=ridge", "ridge"),
        ("views.a.learner=elastic_net", "elastic_net"),
    ],
)
def test_a_setting_gives_an_option_to_whichever_learner_a_view_has(before, name, tmp_path):
    config = write_study(tmp_path, views={"a": "view0.csv", "b": "view1.csv"})
    learners = load_spec(config, settings=[before, "views.a.learner.alpha=2"]).learners
    assert learners["a"].model_dump() == {"name": name, "alpha": 2}
    assert learners["b"].options.get("alpha") != 2


def test_a_plugins_option_may_be_called_path_and_a_fixed_rho_keeps_the_folds_in_words(
    tmp_path, monkeypatch
):
    events = []
    monkeypatch.setattr("coopfit.plugins.observer", lambda name, path: events.append)
    learner = {"name": "ridge", "alpha": {"tune": [0.1, 1]}}
    model = {"learners": learner, "rho": 0, "cv": 3, "observers": [{"name": "log", "path": "x"}]}
    evaluate = QUICK | {"methods": ["single_views"]}
    out = tmp_path / "run"
    assert coopfit("run", write_study(tmp_path, model=model, evaluate=evaluate), "--out", out) == 0
    assert "by 3-fold cross-validation of" in (out / "report.html").read_text()
    fits = pd.read_csv(out / "fits.csv")
    assert {event["method"] for event in events} == set(fits["method"]) - {"null"} - {np.nan}
    assert fits.query("method == 'cooperative'")["tuned"].str.contains("__alpha=").all()
    with pytest.raises(InputError, match=r"coopfit\.load"):
        plot.cv_error(load_run(out))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("model.rho", "KEY=VALUE"),
        ("model.roh=1", "unknown key 'roh'.*'rho'"),
        ("model.cv=many", "a whole number"),
        ("model.rho=[0, 1", "not valid YAML"),
        ("model.rho.0=1", "is a list"),
        ("model.rhoo=", "no such key to remove.*'rho'"),
        ("views.view00.learner=ridge", "no view 'view00'"),
        ("model.joint={name: random_forest, max_depth: [2, 4]}", "max_depth.*write {tune"),
        ("model.learners.alpah=1", "no option 'alpah'"),
    ],
)
def test_a_bad_setting_is_named(setting, words, tmp_path):
    with pytest.raises(InputError, match=words) as caught:
        load_spec(write_study(tmp_path), settings=["seed=1", setting])
    assert str(caught.value).startswith(f"--set {setting}: ")


PLOTS = ["methods", "differences", "contributions", "subsets", "shapley", "panels"]
BY_FAMILY = {
    "gaussian": ["predicted"],
    "binomial": ["roc", "calibration", "decision_curve"],
    "multinomial": ["roc", "calibration"],
    "ordinal": ["roc", "calibration"],
    "cox": ["survival", "calibration", "decision_curve"],
}


def drawn(comparison):
    """The points of every plot that suits the comparison."""
    points = []
    for name in (*PLOTS, *BY_FAMILY[comparison.family]):
        ax = getattr(plot, name)(comparison, ax=Figure().subplots())
        points += [line.get_xydata().ravel() for line in ax.lines]
    plot.features(comparison.features, "a", ax=Figure().subplots())
    return np.concatenate(points)


@pytest.mark.parametrize(
    "outcome",
    [
        {"column": "y", "type": "regression"},
        {"column": "status", "positive": "case", "weights": "weight", "groups": "pair"},
        {"column": "grade", "type": "classification"},
        {"time": "time", "event": "event", "weights": "weight"},
        {"time": "time", "event": "cause", "type": "survival"},
    ],
    ids=lambda outcome: outcome.get("column") or outcome["event"],
)
@pytest.mark.system
def test_a_loaded_run_has_the_tables_and_plots_of_the_run_itself(outcome, tmp_path, monkeypatch):
    made = []
    files = Results.files
    monkeypatch.setattr(Results, "files", lambda self: made.append(self.run) or files(self))
    evaluate = {"folds": 2, "repeats": 2, "methods": ["subsets", "contributions"], "panels": [1]}
    test = {"outcome": "outcome.csv", "views": {"a": "view0.csv", "b": "view1.csv"}}
    changes = {"evaluate": evaluate, "test": test, "variants": {"=1": {"model": {"rho": 2}}}}
    config = write_study(tmp_path, *frames(n=80), outcome=outcome, **changes)
    table = pd.read_csv(tmp_path / "outcome.csv", dtype={"id": str})
    table["cause"] = table["event"] * (1 + table.index % 2)
    table["grade"] = table["grade"].replace("low", "-low")
    table.assign(weight=1 + table.index % 3, pair=table.index // 2).to_csv(
        tmp_path / "outcome.csv", index=False
    )
    assert coopfit("run", config, "--out", tmp_path / "run") == 0
    shutil.rmtree(tmp_path / "run" / "units")
    for split, expected in made[0].comparisons.items():
        loaded = load_run(tmp_path / "run", split)
        for name in (each.name for each in fields(Comparison) if each.name[0] != "_"):
            ours, theirs = getattr(loaded, name), getattr(expected, name)
            if not isinstance(theirs, pd.DataFrame):
                assert ours == theirs
            elif name != "features":
                theirs = theirs.drop(columns="seconds", errors="ignore")
                assert ours.to_csv(index=False) == theirs.to_csv(index=False) or theirs.empty, name
        assert repr(loaded) == repr(expected)
        np.testing.assert_allclose(drawn(loaded), drawn(expected), atol=1e-8)
    assert load_run(tmp_path / "run").finding == made[0].comparisons["folds"].finding


EARLIER = sorted((ROOT / "tests" / "promises").glob("*/*/run"))


@pytest.mark.parametrize("folder", EARLIER, ids=lambda path: "/".join(path.parts[-3:-1]))
def test_a_folder_of_an_earlier_release_opens_as_far_as_it_holds_it(folder):
    comparison = load_run(folder)
    results = read_results(folder)
    assert comparison.finding == results["finding"]
    means = comparison.metrics.set_index(["method", "metric"])["mean"]
    assert means["null", "deviance" if "deviance" in comparison.lower_is_better else "mse"] > 0
    assert len(comparison.predictions) == 24 * len(results["metrics"])
    assert len(drawn(comparison)) > 20


def test_what_is_no_finished_comparison_is_refused(tmp_path):
    with pytest.raises(InputError, match="not the folder of a finished run"):
        load_run(tmp_path)
    folder = shutil.copytree(EARLIER[0], tmp_path / "run")
    with pytest.raises(InputError, match="no comparison on test. It has 'folds'"):
        load_run(folder, "test")
    results = read_results(folder)
    for change, words in [({"format_version": 2}, "newer"), ({"metrics": {"a": 1}}, "damaged")]:
        (folder / "results.json").write_text(json.dumps(results | change))
        with pytest.raises(InputError, match=words):
            load_run(folder)
