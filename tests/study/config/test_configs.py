import shutil
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from coopfit.study.config.load import load_spec
from coopfit.study.dataset.build_estimator import build_estimator, build_variants
from coopfit.study.dataset.load import load_dataset
from coopfit.tuning import is_tuned

pytestmark = pytest.mark.filterwarnings("ignore::coopfit.errors.DataWarning")

CONFIGS = Path(__file__).parents[3] / "configs"
#: The score of knowing nothing: R squared, the share of the larger class, or the concordance.
CHANCE = {"quickstart": 0, "joint": 0, "three_views": 0, "classification": 0.63, "survival": 0.5}
REAL = ["breast_tcga", "ibd_franzosa", "labor_onset", "mfeat", "ssi", "tcga_paad_survival"]
REAL += ["variants"]
WITH_IMAGES = ["images_and_omics", "breast_ultrasound"]


def fit(spec, **settings):
    data = load_dataset(spec)
    model = build_estimator(spec, data).set_params(**settings)
    return model.fit(data.X, data.y, **data.fit_params), data


def real(folder, name):
    return load_spec(CONFIGS / f"{name}.yaml", folder / name)


def test_every_config_is_tested():
    assert {path.stem for path in CONFIGS.iterdir()} == {*CHANCE, *REAL, *WITH_IMAGES}


@pytest.mark.parametrize("name", CHANCE)
def test_a_config_without_files_learns_wherever_it_is_copied(tmp_path, name):
    spec = load_spec(shutil.copy(CONFIGS / f"{name}.yaml", tmp_path))
    data = load_dataset(spec)
    held = np.arange(len(data.X)) % 4 == 0
    model = build_estimator(spec, data).set_params(rho=0.25, cv=3).fit(data.X[~held], data.y[~held])
    assert model.score(data.X[held], data.y[held]) > CHANCE[name] + 0.1


def test_the_image_config_learns_even_without_a_network(offline):
    with pytest.warns(UserWarning, match="goes on without the encoder 'vision'"):
        model, data = fit(load_spec(CONFIGS / "images_and_omics.yaml"), rho=0, cv=2)
    assert roc_auc_score(data.test.y, model.predict_proba(data.test.X)[:, 1]) > 0.85


@pytest.mark.system
def test_the_ultrasound_scans_are_read_at_their_own_sizes(real_data):
    spec = real(real_data / "beyond_tables", "breast_ultrasound")
    _, data = fit(spec, encoders={"scan": lambda images: [image.size for image in images]})
    assert data.X.present.sum().tolist() == [252, 252] and data.positive == "malignant"


@pytest.mark.system
def test_three_breast_views_predict_a_test_set_without_protein(real_data):
    model, data = fit(real(real_data, "breast_tcga"))
    assert len(data.X.names) == 3 and "protein" not in data.test.X.names
    assert np.mean(model.predict(data.test.X) == data.test.y) >= 0.93


@pytest.mark.system
def test_ibd_validation_runs_with_absent_species_as_zero(real_data):
    model, data = fit(real(real_data, "ibd_franzosa"))
    assert data.test.X["species"].shape == (65, 576)
    assert roc_auc_score(data.test.y, model.predict_proba(data.test.X)[:, 1]) >= 0.78


@pytest.mark.system
def test_every_labor_validation_sample_gets_a_prediction(real_data):
    model, data = fit(real(real_data, "labor_onset"))
    assert len(set(data.fit_params["groups"])) == 53
    assert data.test.X.present["proteomics"].sum() == 21
    assert np.isfinite(model.predict(data.test.X)).sum() == 27


@pytest.mark.system
def test_three_variants_of_the_labor_study_are_built_and_one_is_tuned(real_data):
    spec = load_spec(CONFIGS / "variants.yaml", real_data / "labor_onset")
    variants = build_variants(spec, load_dataset(spec))
    assert [is_tuned(each.learners) for each in variants.values()] == [True, False, False]


@pytest.mark.system
def test_six_survival_views_keep_the_clinical_one_unpenalised(real_data):
    model, data = fit(real(real_data, "tcga_paad_survival"))
    assert len(model.coef_) == 6 and data.y["event"].sum() == 48
    assert model.coef_["clinical"].all() and not model.coef_["gex"].all()


@pytest.mark.system
def test_ssi_keeps_the_samples_without_proteomics(real_data):
    model, data = fit(real(real_data, "ssi"), rho=0.1)
    assert (data.y.sum(), data.overlap.loc["proteomics", "lacking"]) == (16, 2)
    assert np.isfinite(model.predict_proba(data.X)).all(axis=1).sum() == 93


@pytest.mark.system
def test_mfeat_pixels_are_images(real_data):
    pytest.importorskip("torch")
    data = load_dataset(real(real_data, "mfeat"))
    assert data.X["pix"].shape == (2000, 16, 15)
    assert data.X["pix"][0, 1, :4].tolist() == [1, 6, 6, 6]  # cells 15 to 18 of the first row
