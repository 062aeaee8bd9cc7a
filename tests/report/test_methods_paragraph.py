"""The paragraph of methods says what a run did, and nothing that it did not do."""

import html

import numpy as np
import pandas as pd
import pytest
from experiment_cases import coopfit, frames, read_results, write_study

from coopfit import load

PATHS = {"a": "view0.csv", "b": "view1.csv"}
TWO_FOLDS = {"folds": 2, "methods": []}
#: For each run: its changes to the config, and the phrases that it alone may give.
RUNS = {
    "plain": ({"evaluate": TWO_FOLDS}, []),
    "classes": (
        {
            "outcome": {"column": "status", "weights": "time"},
            "model": {"rho": 0.1, "cv": 3, "class_weight": "balanced", "select": "1se"}
            | {"threshold": {"sensitivity": 0.8}},
            "evaluate": {"folds": 2, "repeats": 2, "methods": ["only:a", "late_fusion"]},
        },
        [
            "binomial likelihood",
            "sample weights and class weights",
            "fixed at 0.1.",
            "one-standard-error rule",
            "for a sensitivity of 80%",
            "drawn 2 times",
            "a alone and late fusion",
            "accuracy, balanced accuracy and AUC, the variance was multiplied by 1.8",
        ],
    ),
    "survival": (
        {
            "outcome": {"time": "time", "event": "event", "strata": "site"},
            "model": {"cv": 3, "ties": "breslow", "select": "blend"},
            "evaluate": False,
        },
        [
            "Cox's",
            "Breslow's",
            "each stratum",
            "automatic grid",
            "a weighted sum of",
            "was not evaluated",
        ],
    ),
    "backfitted": (
        {
            "views": PATHS | {"a": {"path": "view0.csv", "preprocess": {"transform": "rank"}}},
            "model": {"rho": [0, 0.5], "cv": 2, "joint": "kernel"},
            "evaluate": TWO_FOLDS,
        },
        ['A joint learner, "kernel"', "normal scores", "by backfitting"],
    ),
    "robust": (
        {
            "model": {"rho": 0.2, "cv": 2, "family": "huber", "family_parameter": 1.5},
            "samples": "complete",
            "evaluate": TWO_FOLDS,
        },
        ["Only samples that had every view", "Huber's loss. The parameter delta was fixed at 1.5."],
    ),
    "batches": (
        {
            "outcome": {"column": "y", "batch": "site", "offset": "shift"},
            "views": PATHS
            | {"a": {"path": "view0.csv", "preprocess": {"batch": "centre", "top_variance": 2}}}
            | {"b": {"path": "view1.csv", "learner": {"name": "ridge", "alpha": 2}}},
            "evaluate": {"folds": "batch", "methods": ["single_views"]},
        },
        [
            "an offset",
            'for a, and "ridge" (alpha = 2) for b',
            "For a, we aligned the features' means between batches and kept the 2 features",
            "one for each batch",
            "A new batch was aligned with the training samples in a, from",
            "each view alone",
            "with all views but one shuffled",
        ],
    ),
}


def run(folder, *data, **changes):
    assert coopfit("run", write_study(folder, *data, **changes), "--out", folder / "out") == 0
    return read_results(folder / "out")


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_it_tells_of_the_runs_own_settings_and_of_no_others(tmp_path, name):
    changes, phrases = RUNS[name]
    text = run(tmp_path, **changes)["methods_paragraph"]
    every = [phrase for _, each in RUNS.values() for phrase in each]
    assert [phrase for phrase in every if phrase in text] == phrases
    assert ("the variance was multiplied" in text) == (name == "classes")
    assert text in html.unescape((tmp_path / "out" / "report.html").read_text())


def test_its_figures_are_those_of_the_run_where_they_differ_from_the_configs(tmp_path):
    X, y = frames(n=40)
    X["a"].iloc[0, 0] = None
    X["b"] = X["b"].iloc[3:]
    pd.Series([1, 2, 3, 4] * 10, y.index, name="patient").to_csv(tmp_path / "patients.csv")
    results = run(
        tmp_path,
        X,
        y,
        outcome={"column": "y", "groups": {"path": "patients.csv", "column": "patient"}},
        model={"rho": [0, 0.5], "cv": 10},
        evaluate={"folds": 4, "methods": []},
    )
    for phrase in (
        "40 samples of 4 subjects, with the views a (3 features) and b (3 features)",
        "Of the samples, 3 lacked b",
        "fitted to standardised features",
        "For a, we filled missing values with the feature's mean",
        "rho (among 0 and 0.5) and the penalty by 4-fold",
        f"rho = {results['rho']:.3g} and a penalty of {results['alpha']:.3g}",
        "4 outer folds",
        "held-out subjects",
    ):
        assert phrase in results["methods_paragraph"]
    assert "For b" not in results["methods_paragraph"]


def test_it_counts_the_test_samples_that_lack_a_view_and_gives_what_was_estimated(tmp_path):
    X, y = frames(n=40)
    write_study(tmp_path / "new", {"a": X["a"].iloc[:15], "b": X["b"].iloc[4:15]}, y.iloc[:15])
    for given, lacking in ((["a", "b"], 4), (["a"], 15)):
        folder = tmp_path / str(lacking)
        test = {
            "outcome": "../new/outcome.csv",
            "views": {view: f"../new/{PATHS[view]}" for view in given},
        }
        model = {"learners": "lightgbm", "rho": 0.2, "cv": 2, "max_iter": 3, "family": "huber"}
        results = run(folder, X, y, model=model, test=test, evaluate=False)
        text = results["methods_paragraph"]
        assert f"Of the test samples, {lacking} lacked b;" in text
        assert f"delta was estimated as {results['family_parameter']:.3g}." in text
        sweeps = load(folder / "out" / "model.coopfit").n_iter_
        assert f"fitted to all samples, had {sweeps} sweep(s)." in text
        assert "standardised" not in text


def test_one_view_has_no_rho_to_tell_of(tmp_path):
    views = {"a": {"path": "view0.csv", "learner": "linear"}}
    text = run(tmp_path, views=views, evaluate=False)["methods_paragraph"]
    assert "the view a (3 features)" in text
    assert "rho" not in text
    assert "tuned" not in text


def test_it_tells_of_no_step_that_changed_nothing_and_of_no_rho_that_was_not_fitted(tmp_path):
    idle = {"path": "view0.csv", "preprocess": {"batch": "centre", "top_variance": 1000}}
    model = {"learners": {"name": "auto", "time_limit": 1e-6}, "rho": [0, 0.5], "cv": 3}
    results = run(tmp_path, views=PATHS | {"a": idle}, model=model, evaluate=False)
    text = results["methods_paragraph"]
    assert [phrase for phrase in ("batches", "variance", "0.5 ", "0.5)") if phrase in text] == []
    assert "the time limit left out lasso at any rho but 0, kernel" in text


def test_it_counts_a_learners_sets_of_features_and_does_not_list_them(tmp_path):
    groups = {"first": ["a0", "a1"], "second": ["a2"]}
    views = {"a": {"path": "view0.csv", "learner": {"name": "group_lasso", "groups": groups}}}
    text = run(tmp_path, views=views, evaluate=False)["methods_paragraph"]
    assert '"group_lasso" (groups = 2 sets)' in text
    assert "a1" not in text


def test_the_chosen_transforms_are_told_and_their_ratios_are_in_the_columns_units(tmp_path):
    X, y = frames(n=120)
    z = np.random.default_rng(0).normal(size=120)
    X["a"].iloc[:, 0] = np.exp(3 * z)
    y[:] = z + np.random.default_rng(1).logistic(0, 0.4, 120)
    views = {v: {"path": path, "preprocess": {"transform": "auto"}} for v, path in PATHS.items()}
    results = run(tmp_path, X, y, outcome={"column": "status"}, views=views, evaluate=TWO_FOLDS)
    chosen = load(tmp_path / "out" / "model.coopfit").transforms_
    words = {"log_skewed": "logarithms of skewed features", "rank": "normal scores of ranks"}
    taken = words[chosen["a"]]
    assert f"took no further transform for b, and {taken} for a." in results["methods_paragraph"]
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Chosen transforms" in page and "no further transform in 2" in page
    assert f" against {np.sort(np.exp(3 * z))[60]:.4g}" in page
