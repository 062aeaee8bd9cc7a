"""Run folders that an earlier release wrote still open and go on."""

import json
import shutil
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

from coopfit import __version__, compare
from coopfit.comparison.tasks import cache, executor
from coopfit.report.model_files import SAVED_METHODS
from coopfit.report.origin import only_versions_differ
from coopfit.report.run_folder import OUTPUTS
from coopfit.study.config.load import Spec
from coopfit.study.config.yaml import read_yaml

PROMISES = Path(__file__).parent
STUDIES = [
    str(path.parent.relative_to(PROMISES)) for path in sorted(PROMISES.glob("*/*/study.yaml"))
]
LINEAR = [study for study in STUDIES if study.endswith("linear")]
FITS = 1 + 2 * 3  # the final model, and 2 folds x 3 methods


@pytest.fixture
def fits(monkeypatch):
    done, perform = [], executor.perform
    monkeypatch.setattr(executor, "perform", lambda *a: done.append(a[1]) or perform(*a))
    return done


def copied(name, tmp_path):
    study = shutil.copytree(PROMISES / name, tmp_path / "study")
    return study / "study.yaml", study / "run"


def content(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def claim_versions(monkeypatch, **versions):
    for name, version in versions.items():
        monkeypatch.setitem(cache.versions(), name, version)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("libraries", [{}, {"numpy": "99"}])
def test_a_finished_folder_is_left_as_it_is_and_predicts(
    name, libraries, tmp_path, capsys, monkeypatch
):
    config, out = copied(name, tmp_path)
    before = content(out)
    claim_versions(monkeypatch, **libraries)
    assert coopfit("run", config, "--out", out) == 0
    said = capsys.readouterr().out
    assert f"an earlier release (coopfit {read_results(out)['versions']['coopfit']}" in said
    assert "--overwrite" in said
    views = [f"--view={v}={config.with_name(f'view{at}.csv')}" for at, v in enumerate("ab")]
    assert coopfit("predict", out, *views, "--out", tmp_path / "new.csv") == 0
    assert len(read_table(tmp_path / "new.csv")) == 24
    assert content(out) == before


@pytest.mark.parametrize("name", LINEAR)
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
def test_a_finished_folder_refuses_other_data_or_settings(name, file, old, new, tmp_path, capsys):
    config, out = copied(name, tmp_path)
    before, edited = content(out), config.with_name(file)
    edited.write_text(edited.read_text().replace(old, new))
    assert coopfit("run", config, "--out", out) == 2
    assert "other data, settings" in capsys.readouterr().err
    assert content(out) == before


@pytest.mark.slow
@pytest.mark.parametrize("name", LINEAR)
def test_a_run_killed_during_the_fits_is_refitted_and_says_so_once(name, tmp_path, fits, capsys):
    config, out = copied(name, tmp_path)
    then = read_table(out / "all_predictions.csv")
    for path in [*out.glob("*.*"), *sorted(out.glob("units/*.zip"))[:2]]:
        path.unlink()
    assert coopfit("run", config, "--out", out) == 0
    assert len(fits) == FITS
    assert capsys.readouterr().err.count("are being fitted again") == 1
    now = read_table(out / "all_predictions.csv")
    numbers = then.select_dtypes("number")
    assert_allclose(now[numbers.columns], numbers, atol=1e-4)
    for path in [*out.glob("*.*"), *out.glob("units/*.zip")]:
        path.unlink()
    assert coopfit("run", config, "--out", out) == 0
    assert "fitted again" not in capsys.readouterr().err


@pytest.mark.parametrize("name", [study for study in STUDIES if study.endswith("backfitted")])
def test_a_run_killed_while_writing_is_completed_and_loses_nothing(name, tmp_path, fits):
    config, out = copied(name, tmp_path)
    for output in ("features.csv", "report.html", "results.json"):
        (out / output).unlink(missing_ok=True)
    (out / "predictions.csv").write_text("annotated")
    before = set(content(out).values()) - {(out / "run.json").read_bytes()}
    assert coopfit("run", config, "--out", out) == 0
    assert len(fits) == FITS
    assert {*OUTPUTS} - {path.name for path in out.iterdir()} == {
        "test_predictions.csv",
        "stable_features.csv",
        *("subsets.csv", "panels.csv", "equation.csv", "search.csv"),
        *("calibration_curves.csv", "decisions.csv", "proportional_hazards.csv"),
        *("sets.csv", "subgroups.csv"),
        *SAVED_METHODS.values(),
    }
    assert len(read_table(out / "predictions.csv")) == 24
    assert before <= set(content(out).values())


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_store_names_the_versions_whose_fits_it_does_again(tmp_path, fits, monkeypatch):
    def refits():
        fits.clear()
        compare(least_squares(), *frames(), folds=2, methods=[], store=tmp_path)
        return len(fits)

    assert [refits(), refits()] == [4, 0]
    claim_versions(monkeypatch, coopfit="9.0")
    with pytest.warns(UserWarning, match=f"made with coopfit {__version__}, .* fitted again"):
        assert refits() == 4
    assert refits() == 0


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
    "path", sorted(PROMISES.parents[1].glob("configs/*.yaml")), ids=lambda p: p.stem
)
def test_every_kind_of_config_is_recognised_from_its_json(path):
    spec = Spec.model_validate(read_yaml(path).content)
    config = spec.model_dump(mode="json", exclude_none=True)
    now = {"config": config, "inputs": {}, "versions": {"coopfit": "9.0"}}
    then = json.loads(json.dumps(now | {"versions": {"coopfit": "0.1.0"}}))
    assert only_versions_differ(then, now)
    then["config"]["seed"] += 1
    assert not only_versions_differ(then, now)
