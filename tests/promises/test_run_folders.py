"""Run folders that an earlier release wrote still open and go on."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from experiment_cases import (
    coopfit,
    frames,
    least_squares,
    read_results,
    read_table,
    write_study,
)
from numpy.testing import assert_allclose

from coopfit import CooperativeRegressor, __version__, compare
from coopfit.comparison.methods import Procedure
from coopfit.comparison.splits import prepare
from coopfit.comparison.tasks import cache, earlier_keys, executor
from coopfit.comparison.tasks.task import Task
from coopfit.config.load import Spec
from coopfit.config.yaml import read_yaml
from coopfit.data.views import View
from coopfit.report.origin import only_versions_differ
from coopfit.report.run_folder import OUTPUTS

RECORDED = Path(__file__).with_name("release_0_1_0")
FITS = 1 + 2 * 3  # the final model, and 2 folds x 3 methods


@pytest.fixture
def fits(monkeypatch):
    done, perform = [], executor.perform
    monkeypatch.setattr(executor, "perform", lambda *a: done.append(a[1]) or perform(*a))
    return done


def copied(name, tmp_path):
    study = shutil.copytree(RECORDED / name, tmp_path / name)
    return study / "study.yaml", study / "run"


def content(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def claim_versions(monkeypatch, **versions):
    for name, version in versions.items():
        monkeypatch.setitem(cache.versions(), name, version)


@pytest.fixture
def libraries_as_recorded(monkeypatch):
    """The old keys cover the libraries' versions, and pickles of their arrays and indexes."""
    then, now = read_results(RECORDED / "linear" / "run")["versions"], cache.versions()
    if any(then[name].split(".")[:2] != now[name].split(".")[:2] for name in ("numpy", "pandas")):
        pytest.skip("this numpy or pandas may pickle differently from the recorded ones")
    monkeypatch.setattr(earlier_keys, "versions", lambda: then)


@pytest.mark.parametrize("name", ["linear", "backfitted"])
def test_a_finished_folder_is_left_as_it_is_and_predicts(name, tmp_path, capsys, monkeypatch):
    config, out = copied(name, tmp_path)
    before = content(out)
    claim_versions(monkeypatch, numpy="99")
    assert coopfit("run", config, "--out", out) == 0
    said = capsys.readouterr().out
    assert "an earlier release (coopfit 0.1.0" in said
    assert "--overwrite" in said
    views = [f"--view={v}={config.with_name(f'view{at}.csv')}" for at, v in enumerate("ab")]
    assert coopfit("predict", out, *views, "--out", tmp_path / "new.csv") == 0
    assert len(read_table(tmp_path / "new.csv")) == 24
    assert content(out) == before


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("view1.csv", "b1", "b2"),
        ("study.yaml", "cv: 2", "cv: 3"),
        ("study.yaml", "cv: 2", "cv: 2\n  clip: false"),
        ("study.yaml", "alpha: 0.5", "alpha: 0.6"),
        ("study.yaml", "view0.csv", "view1.csv"),
        ("study.yaml", "name: study", "name: study\nseed: 1"),
    ],
)
def test_a_finished_folder_refuses_other_data_or_settings(file, old, new, tmp_path, capsys):
    config, out = copied("linear", tmp_path)
    before, edited = content(out), config.with_name(file)
    edited.write_text(edited.read_text().replace(old, new))
    assert coopfit("run", config, "--out", out) == 2
    assert "other data, settings" in capsys.readouterr().err
    assert content(out) == before


def test_a_run_killed_during_the_fits_does_only_the_rest(tmp_path, fits, libraries_as_recorded):
    config, out = copied("linear", tmp_path)
    for path in [*out.glob("*.*"), *sorted(out.glob("units/*.zip"))[:2]]:
        path.unlink()
    assert coopfit("run", config, "--out", out) == 0
    assert len(fits) == 2
    # What is reused is what this release would have computed.
    assert coopfit("run", config, "--out", tmp_path / "anew") == 0
    resumed, anew = (read_table(f / "all_predictions.csv") for f in (out, tmp_path / "anew"))
    assert_allclose(resumed.select_dtypes("number"), anew.select_dtypes("number"), atol=1e-4)


def test_old_keys_outlast_new_fields(tmp_path, fits, libraries_as_recorded, monkeypatch):
    def with_field(view, *arguments, **options):
        make(view, *arguments, **options)
        vars(view)["unit"] = "mg"

    make = View.__init__
    monkeypatch.setattr(View, "__init__", with_field)
    config, out = copied("linear", tmp_path)
    assert coopfit("run", config, "--out", out, "--overwrite") == 0
    assert fits == []
    assert read_results(out)["versions"]["coopfit"] == __version__


@pytest.mark.parametrize("name", ["linear", "backfitted"])
def test_a_run_killed_while_writing_is_completed_and_loses_nothing(name, tmp_path, fits):
    config, out = copied(name, tmp_path)
    for output in ("features.csv", "report.html", "results.json"):
        (out / output).unlink()
    (out / "predictions.csv").write_text("annotated")
    before = set(content(out).values()) - {(out / "run.json").read_bytes()}
    assert coopfit("run", config, "--out", out) == 0
    assert name == "linear" or len(fits) == FITS
    assert {*OUTPUTS} - {path.name for path in out.iterdir()} == {
        "test_predictions.csv",
        "stable_features.csv",
    }
    assert len(read_table(out / "predictions.csv")) == 24
    assert before <= set(content(out).values())


@pytest.mark.parametrize(
    ("options", "reused"),
    [
        ({}, True),
        ({"solver": "backfit"}, False),
        ({"joint": "lasso"}, False),
        ({"select": "blend"}, False),
        ({"adaptive": True}, False),
        ({"paired": {("a", "b"): [("a0", "b0")]}}, False),
        ({"learners": {"a": "lasso", "b": "gam"}}, False),
        ({"scoring": "f1_macro"}, False),
        ({"absent": True}, False),
        ({"unlabeled": True}, False),
    ],
)
def test_only_plain_linear_fits_of_0_1_0_are_looked_for(options, reused):
    (X, y), options = frames(), dict(options)
    if options.pop("absent", False):
        X["b"] = X["b"][5:]
    params = {"unlabeled": frames(seed=1)[0]} if options.pop("unlabeled", False) else {}
    study = prepare(CooperativeRegressor(**options), X, y, params, None, keep_order=False)
    task = Task(Procedure("early_fusion", "min", False), None)
    assert bool(list(earlier_keys.earlier_keys(study, [task]))) == reused


def test_a_later_release_finds_the_fits_that_it_declares_valid(tmp_path, fits, monkeypatch):
    def refits(model):
        fits.clear()
        compare(model, *frames(), folds=2, methods=[], store=tmp_path)
        return len(fits)

    @dataclass(eq=False, repr=False)
    class Renamed(CooperativeRegressor):
        __module__ = "coopfit.moved"
        new_option: int = 0

    assert refits(least_squares()) == 4
    claim_versions(monkeypatch, coopfit="9.0")
    monkeypatch.setitem(earlier_keys.STILL_VALID, __version__, lambda _, t: t.recipe.baseline)
    later = Renamed(**least_squares().get_params(deep=False))
    assert refits(later) == 2
    assert refits(later.set_params(new_option=1)) == 4


def test_a_later_release_knows_the_folders_of_this_one(tmp_path, monkeypatch, capsys):
    config, out = write_study(tmp_path, evaluate=False), tmp_path / "out"
    assert coopfit("run", config, "--out", out) == 0
    claim_versions(monkeypatch, coopfit="9.0")
    assert coopfit("run", config, "--out", out) == 0
    assert f"an earlier release (coopfit {__version__})" in capsys.readouterr().out
    (out / "results.json").unlink()
    other = config.with_name("other.yaml")
    other.write_text(config.read_text() + "seed: 1\n")
    assert coopfit("run", other, "--out", out) == 2
    assert coopfit("run", config, "--out", out) == 0
    assert read_results(out)["versions"]["coopfit"] == "9.0"


@pytest.mark.parametrize(
    "path", sorted(RECORDED.parents[2].glob("configs/*.yaml")), ids=lambda p: p.stem
)
def test_every_kind_of_config_is_recognised_from_its_json(path):
    spec = Spec.model_validate(read_yaml(path).content)
    config = spec.model_dump(mode="json", exclude_none=True)
    now = {"config": config, "inputs": {}, "versions": {"coopfit": "9.0"}}
    then = json.loads(json.dumps(now | {"versions": {"coopfit": "0.1.0"}}))
    assert only_versions_differ(then, now)
    then["config"]["seed"] += 1
    assert not only_versions_differ(then, now)
