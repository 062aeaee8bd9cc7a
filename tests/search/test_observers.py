"""What observers are told, and that they change nothing."""

import json
import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from experiment_cases import SHORT_LASSO, frames
from option_pairs import Case, Study

import coopfit
from coopfit import CooperativeRegressor, learner

FOREST = learner("random_forest", n_estimators=10)
LEARNERS = {"direct": SHORT_LASSO, "settling": FOREST, "growing": "lightgbm"}


def observed(learners, **options):
    events = []
    model = CooperativeRegressor(learners, rho=[0, 0.5], cv=3, observers=[events.append], **options)
    return model.fit(*frames()), pd.DataFrame(events)


@pytest.mark.parametrize("kind", LEARNERS)
def test_the_events_are_the_whole_search_and_the_final_fit(kind):
    model, events = observed(LEARNERS[kind], max_iter=30)
    results = model.cv_results_
    of_folds = events[events["fold"].notna()]
    assert set(of_folds["fold"]) == {1, 2, 3}
    step = {"direct": ["alpha"], "settling": [], "growing": ["sweep"]}[kind]
    last = of_folds.drop_duplicates(["rho", "fold", *step], keep="last")
    means = last.groupby(["rho", *step], sort=False)["held_out_loss"].mean()
    np.testing.assert_allclose(np.sort(means), np.sort(results["mean"]))
    final = events[events["fold"].isna()]
    np.testing.assert_allclose(final["objective"], model.history_["objective"])
    assert final["stop_reason"].iloc[-1] == model.stop_reason_
    if kind != "direct":
        sweeps = of_folds.groupby(["rho", "fold"])["sweep"].max().astype(int).astype(str)
        assert set(sweeps.groupby("rho").agg(";".join)) == set(results["fit_sweeps"])
    assert results["stop_reasons"].str.fullmatch(r"(\w+;){2}\w+").all()


@pytest.mark.parametrize("kind", LEARNERS)
def test_an_observer_that_meddles_and_fails_changes_nothing_and_silences_no_other(kind):
    X, y = frames()
    seen = []

    def meddles(event):
        event.clear()
        if len(seen) == 5:
            raise OSError("the disk is full")
        return True

    model = CooperativeRegressor(LEARNERS[kind], rho=[0, 0.5], cv=3, max_iter=30)
    expected = model.fit(X, y).predict(X), model.cv_results_
    with pytest.warns(UserWarning, match="observer meddles failed .OSError: the disk") as caught:
        model.set_params(observers=[meddles, seen.append]).fit(X, y)
    assert len(caught) == 1
    np.testing.assert_array_equal(model.predict(X), expected[0])
    pd.testing.assert_frame_equal(model.cv_results_, expected[1])
    assert len(seen) > 10
    assert all(seen)


def append_to(path, event):
    with open(path, "a") as file:
        file.write(json.dumps(event) + "\n")


@pytest.mark.system
@pytest.mark.filterwarnings("ignore:.*far outside the training range")
def test_workers_tell_the_same_as_one_process(tmp_path):
    X, y = frames()

    def told(n_jobs):
        file = tmp_path / f"{n_jobs}.jsonl"
        model = CooperativeRegressor(FOREST, rho=[0, 1], cv=2, observers=[partial(append_to, file)])
        model.set_params(n_jobs=n_jobs).fit(X, y)
        coopfit.compare(model, X, y, folds=2, methods=[], importance=False, n_jobs=n_jobs)
        return pd.read_json(file, lines=True)

    alone, together = (
        each.sort_values(list(each), ignore_index=True) for each in map(told, (1, 2))
    )
    pd.testing.assert_frame_equal(alone, together)
    assert set(alone["outer_fold"].dropna()) == {1, 2}


def test_events_name_the_cause_and_the_tuned_values():
    study = Study.of(Case(family="causes"))
    events = []
    ridge = learner("ridge", alpha=coopfit.tune([1, 2]))
    model = coopfit.CooperativeSurvival({"a": ridge}, rho=0, cv=2, observers=[events.append])
    model.fit(study.X, study.y)
    found = {(event["cause"], event["tuned"]["a__alpha"]) for event in events}
    assert found == {(1, 1), (1, 2), (2, 1), (2, 2)}


@pytest.mark.parametrize(("given", "words"), [([3], "lists 3"), (["log"], "no observer 'log'")])
def test_what_is_no_observer_is_refused(given, words):
    with pytest.raises(coopfit.InputError, match=words):
        CooperativeRegressor(observers=given).fit(*frames())


@pytest.mark.system
def test_the_manuals_recipe_logs_a_search_to_mlflow(tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    mlflow = pytest.importorskip("mlflow")
    page = (Path(__file__).parents[2] / "docs" / "experiments.md").read_text()
    monkeypatch.chdir(tmp_path)
    made = {}
    exec(re.search(r'(?s)```python title="to_mlflow.py"\n(.*?)```', page)[1], made)
    client = mlflow.MlflowClient("sqlite:///mlflow.db")
    logged = client.get_metric_history(made["run"].info.run_id, "rho 0.5/fold 1/held_out_loss")
    results = made["model"].cv_results_.query("rho == 0.5")
    assert [each.step for each in logged] == results["sweeps"].tolist()
    assert len(logged) > 3
