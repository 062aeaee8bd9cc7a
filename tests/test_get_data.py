"""benchmarks/get_data.py, on a made-up repository that is served locally or kept as a clone."""

import hashlib
import subprocess
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

rdata = pytest.importorskip("rdata")

# Left on the path, benchmarks/tables.py would pass for PyTables.
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).parents[1] / "benchmarks")
    import get_data
    from sources import folders, repositories, tables
    from sources.r_files import read_r
    from sources.recipes import blood, cancer, series

SSI = "Sample Data/Biobank SSI"
PUBLISHED = {
    "CyTOF.csv": b"id,cell\r\na,1\r\n",
    "Proteomics.csv": b"id,protein\na,2\n",
    "outcome.csv": b"id,y\na,0\n",
}


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def publish(folder):
    (folder / SSI).mkdir(parents=True)
    for name, content in PUBLISHED.items():
        (folder / SSI / name).write_bytes(content)


@pytest.fixture(autouse=True)
def served(tmp_path, monkeypatch):
    """The folder with the files of `ssi` on a local server, which stands for GitHub."""
    site = tmp_path / "site"
    publish(site / "lab" / "study" / "abc123")
    digests = tmp_path / "digests" / "lab" / "study.sha256"
    digests.parent.mkdir(parents=True)
    lines = [f"{hashlib.sha256(PUBLISHED[name]).hexdigest()}  {SSI}/{name}\n" for name in PUBLISHED]
    digests.write_text("".join(lines))
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(repositories, "GITHUB", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(repositories, "DIGESTS", tmp_path / "digests")
        monkeypatch.setattr(blood, "STABL", repositories.Repository("lab/study", "abc123"))
        yield site / "lab" / "study" / "abc123" / SSI
        server.shutdown()


@pytest.fixture
def data(tmp_path, monkeypatch):
    folder = tmp_path / "data"
    folder.mkdir()
    monkeypatch.setenv("COOPFIT_DATA", str(folder))
    return folder


@pytest.fixture
def copies(tmp_path, monkeypatch):
    """A clone whose first commit is the pinned one, and whose second changes the outcome."""
    clone = tmp_path / "copies" / "lab" / "study"
    publish(clone)

    def git(*arguments):
        settings = ["user.name=A", "user.email=a@example.org", "core.autocrlf=false"]
        command = ["git", "-C", clone, *(part for each in settings for part in ("-c", each))]
        return subprocess.check_output([*command, *arguments], text=True).strip()

    git("init", "-q")
    git("add", ".")
    git("commit", "--no-gpg-sign", "-m", "Publish")
    pinned = repositories.Repository("lab/study", git("rev-parse", "HEAD"))
    monkeypatch.setattr(blood, "STABL", pinned)
    (clone / SSI / "outcome.csv").write_text("revised")
    git("commit", "--no-gpg-sign", "-am", "Revise")
    return tmp_path / "copies"


def test_a_study_is_downloaded_into_its_folder(data):
    get_data.main(["ssi"])
    assert list(data.iterdir()) == [data / "ssi"]
    assert contents(data / "ssi") == PUBLISHED


def test_a_changed_file_is_named_and_leaves_no_folder(data, served, capsys):
    (served / "outcome.csv").write_text("revised")
    with pytest.raises(SystemExit, match="Not built: ssi"):
        get_data.main(["ssi"])
    message = capsys.readouterr().err
    assert f"'{SSI}/outcome.csv' of lab/study at abc123 is not the pinned file" in message
    assert hashlib.sha256(b"revised").hexdigest() in message
    assert not list(data.iterdir())


def test_a_missing_file_is_named_and_the_other_studies_are_built(data, served, monkeypatch, capsys):
    (served / "CyTOF.csv").unlink()
    monkeypatch.setitem(get_data.RECIPES, "later", lambda read: {"outcome.csv": b"y"})
    with pytest.raises(SystemExit, match=r"Not built: ssi\.$"):
        get_data.main(["ssi", "later"])
    assert "CyTOF.csv could not be downloaded (HTTP Error 404" in capsys.readouterr().err
    assert list(data.iterdir()) == [data / "later"]


def test_an_interrupted_build_leaves_nothing(data, monkeypatch):
    write_bytes = Path.write_bytes

    def interrupted(file, content):
        if file.name == "outcome.csv":
            raise KeyboardInterrupt
        write_bytes(file, content)

    monkeypatch.setattr(Path, "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        get_data.main(["ssi"])
    assert not list(data.iterdir())


def test_a_study_that_is_there_is_kept(data):
    (data / "ssi").mkdir()
    (data / "ssi" / "notes.txt").write_bytes(b"mine")
    get_data.main(["ssi"])
    assert contents(data / "ssi") == {"notes.txt": b"mine"}


@pytest.mark.system
def test_copies_give_the_files_of_the_pinned_commit(data, copies):
    get_data.main(["ssi", "--copies", str(copies)])
    assert contents(data / "ssi") == PUBLISHED


@pytest.mark.system
def test_copies_are_checked_against_the_digests(data, copies, monkeypatch, capsys):
    monkeypatch.setattr(blood, "STABL", repositories.Repository("lab/study", "HEAD"))
    with pytest.raises(SystemExit, match="Not built: ssi"):
        get_data.main(["ssi", "--copies", str(copies)])
    assert "outcome.csv' of lab/study at HEAD is not the pinned file" in capsys.readouterr().err


@pytest.mark.system
def test_a_missing_clone_is_named(data, tmp_path, capsys):
    with pytest.raises(SystemExit, match="Not built: ssi"):
        get_data.main(["ssi", "--copies", str(tmp_path)])
    assert f"{tmp_path / 'lab' / 'study'} must be a clone of" in capsys.readouterr().err


def test_the_folder_for_the_data_must_be_named(monkeypatch):
    monkeypatch.delenv("COOPFIT_DATA", raising=False)
    with pytest.raises(SystemExit, match="COOPFIT_DATA is not set"):
        get_data.main(["ssi"])


def test_an_unknown_study_is_refused_before_any_is_built(data):
    with pytest.raises(SystemExit, match="There is no study 'bench'. Choose from: baxter"):
        get_data.main(["ssi", "bench"])
    assert not list(data.iterdir())


@pytest.mark.parametrize(
    ("names", "count"),
    [([], 36), (["benchmark"], 16), (["sinha_crc"], 1), (["beyond_tables/", "mfeat"], 8)],
)
def test_the_list_has_a_line_for_each_chosen_study(names, count, monkeypatch, capsys):
    monkeypatch.delenv("COOPFIT_DATA", raising=False)
    get_data.main(["--list", *names])
    assert len(capsys.readouterr().out.splitlines()) == count


def test_the_committed_folds_hold_no_data():
    headers = {file.read_text().splitlines()[0] for file in folders.FOLDS.rglob("*.csv")}
    assert headers == {"sample_id,fold", "split,sample_id,inner_fold"}


def test_a_recipe_splits_a_table_of_r_and_joins_the_folds_by_id(tmp_path, monkeypatch):
    columns = {
        "time": [1.234567, 2.0],
        "event": [1, 0],
        "Diam": ["small", "large"],
        "Age": [50, 50],
        "TSPYL5": [0.5, np.nan],
        "BBC3": [-0.1, 123456.0],
    }
    rdata.write_rda(tmp_path / "nki70.rda", {"nki70": pd.DataFrame(columns, ["7", "9"])})
    (tmp_path / "benchmark").mkdir()
    (tmp_path / "benchmark" / "nki70_survival.csv").write_text("sample_id,fold\n9,0\n7,1\n")
    monkeypatch.setattr(folders, "FOLDS", tmp_path)
    files = cancer.nki70_survival(lambda *_: (tmp_path / "nki70.rda").read_bytes())
    assert files["outcome.csv"] == b"sample_id,time,event,fold\n7,1.2346,1,1\n9,2,0,0\n"
    assert files["clinical.csv"] == b"sample_id,Diam\n7,small\n9,large\n"
    assert files["genes.csv"] == b"sample_id,BBC3\n7,-0.1\n9,123460\n"


def test_a_part_of_a_nested_list_of_r_is_found_by_name(tmp_path):
    study = {"train": {"y": np.array([1.0, 2.0])}, "test": {"y": np.array([3.0])}}
    rdata.write_rds(tmp_path / "study.rds", study)
    found = read_r((tmp_path / "study.rds").read_bytes())
    assert found["test"]["y"].value().tolist() == [3.0]


def test_numbers_are_rounded_as_by_r():
    table = pd.DataFrame({"x": [14.8895, 0.909855, 260115, 0], "level": list("abcd")})
    # signif(c(14.8895, 0.909855, 260115, 0), 5) in R.
    expected = table.assign(x=[14.89, 0.90986, 260120, 0])
    pd.testing.assert_frame_equal(tables.signif(table), expected, check_exact=True)


def test_readings_in_intensive_care_are_timed_in_hours_without_the_unknown():
    record = b"Time,Parameter,Value\n00:00,Height,-1\n01:30,HR,80\n47:15,Temp,-17.8\n47:15,HR,0\n"
    readings = series.icu_readings(lambda *_: record, pd.Index(["p1"]))
    assert readings[["time", "Value"]].to_numpy().tolist() == [[1.5, 80], [47.25, 0]]
