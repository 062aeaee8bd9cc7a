"""DICOM, NIfTI, and the window."""

import shutil
import zipfile
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab_files import read_view
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from pydicom.pixels import apply_modality_lut
from raw_cases import as_given, png

from coopfit import Bags, CooperativeRegressor, DataWarning, Images, InputError, Views, load
from coopfit.views.raw import decoder
from coopfit.views.raw.images import ImageStore
from coopfit.views.raw.store import RawForm

pytestmark = pytest.mark.filterwarnings("ignore::coopfit.DataWarning")
#: They come with pydicom.
REAL = Path(pydicom.__file__).parent / "data" / "test_files"


def slices(path, window=None):
    store, _ = ImageStore([path], None, window).sliced()
    return np.array([store.read(at) for at in range(len(store.entries))])


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["CT_small", "MR_small_RLE", "rtdose", "SC_rgb_rle_16bit_2frame"])
def test_the_values_of_dicom_are_those_of_its_modality(name):
    path = REAL / f"{name}.dcm"
    dataset = pydicom.dcmread(path)
    frames = [decoder.frame(path, at).values for at in range(decoder.count_frames(path))]
    assert_array_equal(np.squeeze(frames), apply_modality_lut(dataset.pixel_array, dataset))


def test_a_folder_without_kind_is_an_array_of_hounsfield_units(tmp_path):
    for name in ("a.dcm", "b"):
        shutil.copy(REAL / "CT_small.dcm", tmp_path / name)
    view = read_view(tmp_path)
    assert list(view.ids) == ["a", "b"]
    assert_array_equal(view.values[1], pydicom.dcmread(REAL / "CT_small.dcm").pixel_array - 1024)


def test_dicom_looks_the_same_however_it_is_stored(tmp_path):
    dataset = pydicom.dcmread(REAL / "CT_small.dcm")
    stored = dataset.pixel_array
    expected = np.rint(255 * np.clip((stored - 1024 + 160) / 400, 0, 1))
    for pixels, cosines, photometric in [
        (stored, [1, 0, 0, 0, 1, 0], "MONOCHROME2"),
        (stored[:, ::-1], [-1, 0, 0, 0, 1, 0], "MONOCHROME2"),
        (stored.T[:, ::-1], [0, -1, 0, 1, 0, 0], "MONOCHROME2"),
        (stored, [1, 0, 0, 0, 0, -1], "MONOCHROME1"),
    ]:
        dataset.PixelData = pixels.tobytes()
        dataset.ImageOrientationPatient = cosines
        dataset.PhotometricInterpretation = photometric
        dataset.save_as(path := tmp_path / f"{cosines}.dcm")
        shown = 255 - expected if photometric == "MONOCHROME1" else expected
        assert_allclose(slices(path, (-160, 240))[0], shown, atol=1)


@given(st.permutations(range(3)), st.lists(st.sampled_from([1, -1]), min_size=3, max_size=3))
def test_nifti_is_cut_into_axial_slices_however_it_is_stored(tmp_path_factory, axes, signs):
    volume = np.zeros((4, 5, 3), np.int16)
    volume[0, -1, 2] = 100  # on the left, at the front and on top
    volume[-1, 0, 0] = 20
    image = nibabel.Nifti1Image(volume, np.eye(4)).as_reoriented(np.c_[axes, signs])
    image.header.set_slope_inter(2, -100)
    nibabel.save(image, path := tmp_path_factory.mktemp("scan") / "a.nii.gz")
    expected = np.zeros((3, 5, 4))
    expected[2, 0, -1] = 255
    expected[0, -1, 0] = 51
    assert_array_equal(slices(path), expected)
    assert_array_equal(slices(path, (-100, 100)), expected)


def test_a_volume_or_a_loop_is_a_bag_and_else_an_error_that_says_so(tmp_path):
    frames = [Image.new("L", (4, 4), shade) for shade in (0, 90, 200)]
    for name in "ab":
        frames[0].save(tmp_path / f"{name}.gif", save_all=True, append_images=frames[1:])
    assert [np.max(image) for image in as_given(Bags(Images(tmp_path)))] == [0, 90, 200] * 2
    with pytest.raises(InputError, match="3 pages or frames.*`pool: auto`"):
        as_given(Images(tmp_path))


@pytest.mark.parametrize("shape", [(8, 8, 30_000), (2000, 2000, 2000), (20_000, 20_000, 2)])
def test_a_volume_past_the_limits_is_refused_by_its_header(shape, tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape(shape)
    header.set_sform(np.eye(4), code=1)
    (tmp_path / "a.nii").write_bytes(header.binaryblock + bytes(8))
    with pytest.raises(InputError, match="sample 'a'.*over the limit"):
        Bags(Images(tmp_path))


def test_the_window_keeps_brightness_and_the_model_keeps_it_and_nothing_of_the_header(tmp_path):
    dataset = pydicom.dcmread(REAL / "CT_small.dcm")
    dataset.PatientName = "Quixote^Alonso"
    y = np.linspace(0, 300, 12)
    paths = [tmp_path / f"{at}.dcm" for at in range(12)]
    for shift, path in zip(y, paths, strict=True):
        dataset.RescaleIntercept = round(shift) - 1024
        dataset.save_as(path)
    model = CooperativeRegressor("ridge", cv=3, encoders={"ct": "appearance"})
    with pytest.warns(DataWarning, match="stretched to 8 bits by itself"):
        assert model.fit({"ct": Images(paths)}, y).score({"ct": Images(paths)}, y) < 0.1
    model.fit({"ct": Images(paths, window=(-1000, 1500))}, y).save(tmp_path / "m")
    assert load(tmp_path / "m").score({"ct": Images(paths)}, y) > 0.95
    with pytest.raises(InputError, match="trained with the window"):
        model.predict({"ct": Images(paths, window=(0, 1))})
    with zipfile.ZipFile(tmp_path / "m") as archive:
        assert not any(b"Quixote" in archive.read(name) for name in archive.namelist())


def test_a_model_of_an_earlier_release_sees_the_upper_bits_of_deep_colour(tmp_path):
    line = b"\0" + np.array([0x1234, 0x00FF, 0x2000], ">u2").tobytes()
    (tmp_path / "a.png").write_bytes(png(1, 1, bits=16, colour_type=2, lines=line))
    store = ImageStore([tmp_path / "a.png"], None)
    assert store.read(0).getpixel((0, 0)) == (142, 0, 255)
    assert store.like(RawForm("images"), "v", "error").read(0).getpixel((0, 0)) == (0x12, 0, 0x20)


def test_views_that_are_used_again_follow_their_files(tmp_path):
    y = np.arange(12.0)
    paths = [tmp_path / f"{at}.png" for at in range(12)]
    X = Views({"scan": Images(paths)})
    model = CooperativeRegressor("ridge", cv=3, encoders={"scan": "appearance"})
    scores = []
    for shades in (0 * y, 20 * y):
        for shade, path in zip(shades, paths, strict=True):
            Image.new("L", (8, 8), int(shade)).save(path)
        scores.append(model.fit(X, y).score(X, y))
    assert scores[0] < 0.01 < 0.5 < scores[1]
