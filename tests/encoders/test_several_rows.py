"""Files with several rows or files for a sample: what `init` makes of them, and `predict`."""

import h5py
import nibabel
import numpy as np
import pandas as pd
import pytest
import yaml
from anndata import AnnData
from experiment_cases import coopfit, read_results, read_table
from raw_cases import notes, parts, pictures, visits
from scipy import sparse

from coopfit import InputError
from coopfit.study.config.load import load_spec
from coopfit.study.dataset.load import load_dataset
from coopfit.views.views import stored

pytestmark = [pytest.mark.coarse_paths, pytest.mark.filterwarnings("ignore::coopfit.DataWarning")]
_, SICK, _ = parts(24)
RNG = np.random.default_rng(0)
CELLS = pd.DataFrame(RNG.normal(size=(72, 3)), SICK.index.repeat(3), ["cd3", "cd4", "cd8"])
CELLS["cd4"] += 5 * SICK[CELLS.index]
VISITS = visits(SICK).assign(day=lambda table: table["day"].round())
DATES = pd.Timestamp("2021-03-05") + pd.to_timedelta(VISITS["day"], "D")


def table(frame, index=False):
    def write(folder):
        frame.to_csv(folder / "v.csv", index=index)
        return folder / "v.csv"

    return write


def files(name, save):
    """`name` gives a file's path from its sample and its number, which `save` gets too."""

    def write(folder):
        for sample in SICK.index:
            for number in range(3 if "{number}" in name else 1):
                path = folder / "v" / name.format(id=sample, number=number)
                path.parent.mkdir(parents=True, exist_ok=True)
                save(path, sample, number)
        return folder / "v"

    return write


def picture(path, sample, number):
    pictures(SICK[[sample]], number)[sample].save(path)


def volume(path, sample, _):
    values = np.zeros((8, 8, 3), np.uint8)
    values[: 2 + 4 * SICK[sample]] = 1
    nibabel.save(nibabel.Nifti1Image(values, np.eye(4)), path)


def tiles(path, sample, _):
    with h5py.File(path, "w") as file:
        file["coords"] = np.zeros((3, 2))
        file["features"] = CELLS.loc[sample].to_numpy(np.float16)


def single_cells(folder):
    obs = pd.DataFrame({"donor": CELLS.index}, [f"cell{at}" for at in range(72)])
    AnnData(sparse.csr_matrix(CELLS), obs).write_h5ad(folder / "v.h5ad")
    return folder / "v.h5ad"


def listed_images(folder):
    paths = sorted(files("img/{id}{number}x.png", picture)(folder).rglob("*.png"))
    listing = {"id": [path.name[:5] for path in paths], "file": [f"v/img/{p.name}" for p in paths]}
    return table(pd.DataFrame(listing))(folder)


NOTES = pd.concat([notes(SICK, k).to_frame().assign(date=f"2021-03-0{k + 1}") for k in range(3)])
LONG = (
    VISITS.assign(day=DATES.dt.strftime("%d/%m/%Y")).melt(["id", "day"], var_name="test").dropna()
)
CODES = pd.DataFrame({"id": VISITS["id"], "date": DATES})
CODES["CODE"] = 5055005 + SICK[VISITS["id"]].to_numpy() * (CODES.index % 2)
BAG = {"pool": "auto"}
IMAGES = BAG | {"kind": "images"}
LAYOUTS = {
    "cells": (table(CELLS, index=True), BAG),
    "h5ad": (single_cells, BAG | {"id_column": "donor"}),
    "npy": (files("{id}.npy", lambda path, id_, _: np.save(path, CELLS.loc[id_])), BAG),
    "h5": (files("{id}_slide.h5", tiles), BAG | {"id_pattern": "{id}_slide"}),
    "folders": (files("{id}/view{number}.png", picture), IMAGES),
    "names": (files("{id}_{number}.png", picture), IMAGES | {"id_pattern": "{id}_*"}),
    "one each": (files("{id}/scan.png", picture), {"kind": "images", "id_pattern": "{id}/*"}),
    "volumes": (files("mask{id}.nii.gz", volume), IMAGES | {"id_pattern": "mask{id}"}),
    "listed": (listed_images, IMAGES | {"columns": ["file"]}),
    "notes": (table(NOTES, index=True), BAG | {"kind": "text", "columns": ["note"]}),
    "labs": (
        table(LONG),
        {
            "kind": "series",
            "time": "day",
            "long": {"sample": "id", "feature": "test", "value": "value"},
        },
    ),
    "codes": (
        table(CODES),
        {"kind": "series", "time": "date", "long": {"sample": "id", "feature": "CODE"}},
    ),
    "clock": (
        table(VISITS.drop(columns="day").assign(date=DATES, time="08:30")),
        {"kind": "series", "time": ["date", "time"]},
    ),
    "sleep": (
        table(VISITS.drop(columns="day").assign(SleepDay=DATES, TotalTimeInBed=VISITS.index)),
        {"kind": "series", "time": "SleepDay"},
    ),
}


def initialised(folder, *paths):
    SICK.rename("y").add(RNG.normal(0, 0.01, 24)).to_csv(folder / "outcome.csv")
    assert coopfit("init", folder / "outcome.csv", *paths, "--out", folder / "c.yaml") == 0
    return yaml.safe_load((folder / "c.yaml").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_init_writes_the_keys_and_the_saved_model_reads_new_files_by_them(layout, tmp_path):
    write, keys = LAYOUTS[layout]
    path = write(tmp_path)
    config = initialised(tmp_path, path)
    assert config["views"]["v"] == {"path": path.name, "learner": "lasso"} | keys
    config["views"]["v"] |= {"encoder": "appearance"} if keys.get("kind") == "images" else {}
    config |= {"model": {"cv": 2}, "evaluate": False}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(config))
    assert coopfit("run", tmp_path / "c.yaml", "--out", tmp_path / "run") == 0
    told = read_results(tmp_path / "run")["methods_paragraph"]
    assert ("pooled each sample's members" in told) == ("pool" in keys)
    assert (
        coopfit("predict", tmp_path / "run", f"--view=v={path}", "--out", tmp_path / "p.csv") == 0
    )
    predicted = read_table(tmp_path / "p.csv").set_index("sample_id")["prediction"]
    assert predicted.corr(SICK) > 0.7


@pytest.mark.parametrize("layout", ["cells", "h5ad", "names", "notes"])
def test_without_pool_a_repeated_id_is_an_error_that_offers_it(layout, tmp_path):
    config = initialised(tmp_path, LAYOUTS[layout][0](tmp_path))
    del config["views"]["v"]["pool"]
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(config))
    with pytest.raises(InputError, match="`pool: auto`"):
        load_dataset(load_spec(tmp_path / "c.yaml"))


def test_init_finds_a_column_of_paths_and_names_a_folder_that_it_leaves_out(tmp_path):
    (tmp_path / "images").mkdir()
    (tmp_path / "slides").mkdir()
    (tmp_path / "slides" / "one.svs").write_text("")
    paths = [f"images/IMG_{7 * at}.png" for at in range(24)]
    for path, image in zip(paths, pictures(SICK).values(), strict=True):
        image.save(tmp_path / path)
    pd.DataFrame({"photo": paths, "age": range(24)}, SICK.index).to_csv(tmp_path / "clinic.csv")
    given = [tmp_path / name for name in ("clinic.csv", "images", "slides")]
    assert set(initialised(tmp_path, *given)["views"]) == {"clinic", "photo"}
    assert "# Check: 'slides' holds no" in (tmp_path / "c.yaml").read_text()
    assert stored(load_dataset(load_spec(tmp_path / "c.yaml")).X)["photo"].kind == "images"


def test_shared_dates_are_no_ids_and_padded_numbers_in_a_last_column_are(tmp_path):
    ids = pd.Series([f"{at:03}" for at in range(24)], SICK.index)
    subjects = {
        "STUDYID": "s",
        "USUBJID": ids,
        "SEEN": DATES.groupby(VISITS["id"]).max(),
        "y": SICK,
    }
    pd.DataFrame(subjects).to_csv(tmp_path / "outcome.csv", index=False)
    labs = {"STUDYID": "s", "USUBJID": ids[VISITS["id"]].to_numpy(), "LBDTC": DATES}
    tests = [pd.DataFrame(labs).assign(LBTESTCD=name, LBSTRESN=VISITS["marker"]) for name in "PQ"]
    pd.concat(tests).to_csv(tmp_path / "lb.csv", index=False)
    cells = CELLS.assign(donor=ids[CELLS.index]).set_axis([f"AC-{at}" for at in range(72)])
    cells.rename_axis("barcode").to_csv(tmp_path / "cells.csv")
    assert coopfit("init", tmp_path, "--column", "y", "--out", tmp_path / "c.yaml") == 0
    X = load_dataset(load_spec(tmp_path / "c.yaml")).X
    assert list(X.ids) == list(ids)
    assert {name: view.raw.store.form.channels for name, view in stored(X).items()} == {
        "cells": ("cd3", "cd4", "cd8"),
        "lb": ("P", "Q"),
    }


@pytest.mark.parametrize(
    ("layout", "own", "code"), [("folders", "p0003", 2), ("npy", "p0003.npy", 0)]
)
def test_one_samples_file_is_predicted_and_its_folder_is_not_taken_for_several(
    layout, own, code, tmp_path, capsys
):
    config = initialised(tmp_path, LAYOUTS[layout][0](tmp_path)) | {"evaluate": False}
    config["views"]["v"] |= {"encoder": "appearance"} if layout == "folders" else {}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(config))
    assert coopfit("run", tmp_path / "c.yaml", "--out", tmp_path / "run") == 0
    view = f"--view=v={tmp_path / 'v' / own}"
    assert coopfit("predict", tmp_path / "run", view, "--out", tmp_path / "p.csv") == code
    if code:
        assert "the samples would be 'view0'" in capsys.readouterr().err
    else:
        assert list(read_table(tmp_path / "p.csv")["sample_id"]) == ["p0003"]
