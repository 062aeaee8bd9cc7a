"""Typed formats keep their types, and new data is typed as training was."""

import gzip
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from coopfit_plugins.readers.r_data import constructors
from lab_files import MEASURED, SAMPLES, as_frame, assert_measured, load_view, read_view, write
from PIL import Image, ImageOps

from coopfit import DataWarning, InputError
from coopfit.errors import noting_warnings
from coopfit.study.dataset.load import load_views
from coopfit.views.raw.images import ImageStore

pytestmark = pytest.mark.filterwarnings("error::coopfit.errors.DataWarning")

LABELS = {"pain": {0: "none", 10: "worst"}, "smoker": {1: "yes", 2: "no"}}
SURVEY = pd.DataFrame({"id": SAMPLES, "pain": [*range(11), 5], "smoker": [1, 2] * 6})


def spss(path, frame, **about):
    pytest.importorskip("pyreadstat").write_sav(frame, str(path), **about)
    return path


def test_each_class_of_rs_columns_is_read_as_r_shows_it():
    pytest.importorskip("rdata")
    with noting_warnings() as notes:
        found = as_frame(read_view(Path(__file__).with_name("r_classes.rds"), SAMPLES))
    assert found.iloc[:3].astype(object).where(found.notna(), None).to_dict("list") == {
        "site": ["1", "2", "10"],
        "grade": [None, "2", "3"],
        "scaled": [-0.25, 0, 0.25],
        "os.time": [1, 2, 3],
        "os.status": [1, 0, 1],
        "nested.a": [1, 2, 3],
        "nested.b": [-1, -2, -3],
        "count": [None, 2, 3],
        "big": [None, 2000, 3000],
        "smoker": ["never", "daily", "never"],
        "income": [None, 2, 3],
    }
    assert "left out: 'visits'" in notes[0] and "left out: 'seen', 'born'" in notes[1]


@pytest.mark.parametrize(("kind", "number"), [("Date", 18262.5), ("POSIXct", 18262.5 * 86400)])
def test_rs_missing_dates_are_read_whatever_memory_held_before(kind, number):
    numbers = np.array([number, *[np.nan] * 20])
    for _ in range(5):
        freed = [np.full(len(numbers), 1e308) for _ in range(10)]
        del freed
        dates = constructors()[kind](numbers, {})
        assert dates[0] == pd.Timestamp("2020-01-01 12:00") and dates[1:].isna().all()


def test_the_tables_in_an_r_list_are_offered_and_read(tmp_path):
    rdata = pytest.importorskip("rdata")
    frame = MEASURED.set_axis(pd.Index(SAMPLES, dtype=object))
    rdata.write_rda(tmp_path / "a.rda", {"study": {"rna": frame * 2, "blood": frame}})
    with pytest.raises(InputError, match=r"'study\$rna', 'study\$blood'. Choose one"):
        load_view(tmp_path / "a.rda")
    assert_measured(load_view(tmp_path / "a.rda", "sheet: blood"))


def test_parquets_categories_and_durations_are_kept_and_numbers_as_text_are_named(tmp_path):
    columns = {
        "site": pd.Categorical([1, 2, 7] * 4),
        "arm": pd.Categorical([1, 2, 3, 4] * 3),
        "stay": pd.to_timedelta([36] * 12, "h"),
        "zip": ["01", "02"] * 6,
    }
    pd.DataFrame(columns, SAMPLES).to_parquet(tmp_path / "a.parquet")
    with pytest.warns(DataWarning, match="read as numbers: 'zip'"):
        data = load_view(tmp_path / "a.parquet", outcome="path: a.parquet, column: arm")
    assert data.type == "classification"
    assert data.X["v"].iloc[2].to_dict() == {"site": "7", "stay": 1.5, "zip": 1}


@pytest.mark.parametrize(
    ("smoker", "labels", "expected"),
    [
        ([2, 1], LABELS, ["no", "yes"]),
        ([2, 9], LABELS, ["no", "9"]),
        ([2, 1], {}, ["no", "yes"]),
        ([2, 1], {"smoker": {1: "ja", 2: "nein"}}, ["no", "yes"]),
        ([2, 1], {"smoker": {1: "no", 2: "yes"}}, ["yes", "no"]),
    ],
)
def test_new_codes_mean_what_they_did_in_training(tmp_path, smoker, labels, expected):
    with pytest.warns(DataWarning, match="'pain' is read as it is stored"):
        data = load_view(spss(tmp_path / "a.sav", SURVEY, variable_value_labels=LABELS))
    rows = pd.DataFrame({"id": ["N1", "N2"], "pain": [0, 10], "smoker": smoker})
    path = spss(tmp_path / "new.sav", rows, variable_value_labels=labels)
    with noting_warnings():  # of the labels, which depend on the case
        found = load_views({"v": path}, data.provenance, {})["v"]
    assert found.to_dict("list") == {"pain": [0, 10], "smoker": expected}


def test_a_stray_code_or_a_nominal_column_is_categories_in_training(tmp_path):
    frame = SURVEY.assign(pain=[1, 2, 3] * 4, smoker=[9, 2, *[1, 2] * 5])
    about = {"variable_measure": {"pain": "nominal"}}
    about["variable_value_labels"] = {"smoker": LABELS["smoker"]}
    found = as_frame(read_view(spss(tmp_path / "a.sav", frame, **about)))
    assert found.iloc[:3].to_dict("list") == {"pain": ["1", "2", "3"], "smoker": ["9", "no", "yes"]}


def test_a_config_may_name_a_level_by_its_code(tmp_path):
    path = spss(tmp_path / "a.sav", SURVEY, variable_value_labels={"smoker": LABELS["smoker"]})
    assert load_view(path, outcome="path: a.sav, column: smoker, positive: 2").positive == "no"
    assert list(read_view(path, drop_rows={"smoker": ["2"]}).ids) == SAMPLES[::2]


def test_labels_stay_categories_in_a_long_table_and_in_a_series(tmp_path):
    rows = pd.DataFrame({"id": np.repeat(SAMPLES, 2), "day": [1, 2] * 12, "smoker": [2, 1] * 12})
    path = spss(tmp_path / "a.sav", rows, variable_value_labels={"smoker": LABELS["smoker"]})
    wide = load_view(path, "long: {sample: id, feature: day, value: smoker}").X["v"]
    assert wide.iloc[0].tolist() == ["no", "yes"]
    series = load_view(path, "kind: series\ntime: day").provenance["views"]["v"]
    assert series["categorical"] == ["smoker"]


def test_a_packed_file_is_read_or_is_said_to_be_packed(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    pyreadstat.write_xport(MEASURED.rename_axis("id").reset_index(), str(tmp_path / "a.xpt"))
    packed = gzip.compress((tmp_path / "a.xpt").read_bytes())
    assert_measured(load_view(write(tmp_path / "a.XPT.gz", packed)))
    with pytest.raises(InputError, match="Unpack it"):
        read_view(write(tmp_path / "a.parquet.gz", gzip.compress(MEASURED.to_parquet())))


def test_anndata_with_records_for_its_annotation_is_read(tmp_path):
    pytest.importorskip("anndata")
    h5py = pytest.importorskip("h5py")
    obs = [(id_, row % 2) for row, id_ in enumerate(SAMPLES)]
    with h5py.File(tmp_path / "a.h5ad", "w") as file:
        file["X"] = MEASURED.to_numpy()
        file["obs"] = np.array(obs, [("index", "S3"), ("arm", "i1")])
        file["var"] = np.array([(name,) for name in MEASURED], [("index", "S3")])
        file["uns/arm_categories"] = np.array(["drug", "sham"], "S4")
    data = load_view(tmp_path / "a.h5ad", outcome="path: a.h5ad")
    assert_measured(data)
    assert data.y.tolist() == ["drug", "sham"] * 6


@pytest.mark.parametrize("orientation", [3, 5, 6, 8])
@pytest.mark.parametrize("kind", ["u1", "u2"])
def test_a_plain_tiff_is_turned_as_its_tag_says(tmp_path, orientation, kind):
    image = Image.fromarray(np.arange(0, 60, 10, dtype=kind).reshape(2, 3))
    image.getexif()[274] = orientation
    upright = np.asarray(ImageOps.exif_transpose(image))
    image.save(tmp_path / "S01.tif", tiffinfo={274: orientation})
    np.testing.assert_array_equal(read_view(tmp_path).values[0], upright)
    with warnings.catch_warnings(action="ignore"):  # that 16 bits are stretched
        for_encoder = np.asarray(ImageStore([tmp_path / "S01.tif"], None).read(0))
    np.testing.assert_array_equal(for_encoder.argsort(axis=None), upright.argsort(axis=None))


@pytest.mark.parametrize("is_factor", [False, True])
def test_a_vector_beside_a_table_of_r_is_named_as_unread(tmp_path, is_factor):
    rdata = pytest.importorskip("rdata")
    frame = MEASURED.set_axis(pd.Index(SAMPLES, dtype=object))
    grade = np.arange(len(frame)) % 2.0
    if is_factor:
        grade = pd.Categorical.from_codes(
            grade.astype(int), pd.Index(["low", "high"], dtype=object)
        )
    rdata.write_rda(tmp_path / "a.rda", {"grade": grade, "seed": np.ones(1), "blood": frame})
    with pytest.warns(DataWarning, match="are not read: 'grade'\\. "):
        read_view(tmp_path / "a.rda")
