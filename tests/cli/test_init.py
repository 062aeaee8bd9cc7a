import re

import numpy as np
import pandas as pd
import pytest
from lab_files import study, write
from PIL import Image

from coopfit import DataWarning, InputError
from coopfit.cli.init import write_config
from coopfit.config.load import load_spec
from coopfit.dataset.load import load_dataset

pytestmark = pytest.mark.filterwarnings("ignore::coopfit.errors.DataWarning")


def written(folder, files):
    return [write(folder / f"{name}.csv", frame) for name, frame in files.items()]


def test_an_existing_config_or_data_file_is_never_overwritten_unasked(tmp_path):
    paths, out = written(tmp_path, study()), write(tmp_path / "c.yaml", "mine")
    with pytest.raises(InputError, match="--overwrite"):
        write_config(paths, out)
    with pytest.raises(InputError, match="data file"):
        write_config(paths, paths[0], force=True)
    assert out.read_text() == "mine"
    assert list(load_spec(write_config(paths, out, force=True)).views) == ["a", "b"]


def test_odd_names_are_quoted_and_the_comments_are_valid_settings(tmp_path):
    files = study()
    table = files["outcome"].assign(**{"it's: #1": [0, 1] * 15, "age": np.arange(30) % 7})
    paths = written(tmp_path / "my data, 2", {"no": files["a"], "sheet": table})
    out = write_config(paths, tmp_path / "configs" / "c.yaml", outcome=paths[1], column="it's: #1")
    assert load_dataset(load_spec(out)).type == "classification"
    out.write_text(re.sub("# (?=samples|unlabeled|preprocess|covariates)", "", out.read_text()))
    assert list(load_dataset(load_spec(out)).X["covariates"]) == ["y", "age"]


def test_survival_subjects_sheets_and_images_are_recognised(tmp_path):
    files = study()
    clinical = pd.DataFrame(
        {"patient_id": np.arange(30) // 2, "OS_MONTHS": np.arange(30), "OS_STATUS": [1, 2] * 15},
        files["a"].index,
    )
    with pd.ExcelWriter(tmp_path / "study.xlsx") as book:
        files["a"].T.to_excel(book, sheet_name="RNA counts")
        clinical.to_excel(book, sheet_name="survival")
    (tmp_path / "scans").mkdir()
    for sample in clinical.index:
        Image.new("L", (8, 8)).save(tmp_path / "scans" / f"{sample}.png")
    with pytest.warns(DataWarning, match="'2' is taken to mean that the event happened"):
        data = load_dataset(load_spec(write_config([tmp_path], tmp_path / "c.yaml")))
    assert data.X.names == ["rna_counts", "scans"] and data.X["scans"].shape == (30, 8, 8)
    assert data.y["event"].tolist() == [0, 1] * 15 and len(set(data.fit_params["groups"])) == 15


def test_a_fault_in_a_file_is_reported_and_the_config_is_kept(tmp_path):
    files = study()
    files["b"] = files["b"].astype(object)
    files["b"].iloc[2, 1] = "<LOD"
    with pytest.raises(InputError, match="(?s)is written, but.*'<LOD'"):
        write_config(written(tmp_path, files), tmp_path / "c.yaml")
    assert list(load_spec(tmp_path / "c.yaml").views) == ["a", "b"]


@pytest.mark.parametrize(
    ("name", "outcome", "kind", "views", "test_views", "groups"),
    [
        ("labor_onset", "DOS", "regression", 2, 2, 53),
        ("ssi", "model1b", "classification", 2, 0, 0),
        ("ibd_franzosa", "ibd", "classification", 2, 2, 0),
        ("breast_tcga", "subtype", "classification", 3, 2, 0),
        ("tcga_paad_survival", "time, event", "survival", 6, 0, 0),
        ("mfeat", "digit", "classification", 6, 0, 0),
    ],
)
def test_init_makes_sense_of_real_data(
    real_data, tmp_path, name, outcome, kind, views, test_views, groups
):
    files = sorted((real_data / name).rglob("*.csv"))
    data = load_dataset(load_spec(write_config(files, tmp_path / "c.yaml")))
    assert (data.provenance["outcome"]["name"], data.type) == (outcome, kind)
    assert len(data.X.names) == views
    assert (len(data.test.X.names) if data.test else 0) == test_views
    assert len(set(data.fit_params.get("groups", ()))) == groups
