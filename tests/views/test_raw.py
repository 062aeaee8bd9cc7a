"""`Images`, `Text` and `TimeSeries`: what is read, and what is refused."""

import struct
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from raw_cases import KINDS, PLAIN, as_given, ids_of, parts, png, raw_view, study, write_raw
from sklearn.model_selection import train_test_split

from coopfit import CooperativeRegressor, DataWarning, Images, InputError, Text, TimeSeries, Views


@pytest.mark.parametrize("kind", KINDS)
def test_a_view_is_joined_by_id_and_absent_where_it_has_no_sample(kind):
    table, sick, _ = parts(12)
    X = Views({"table": table, "raw": raw_view(kind, sick.iloc[:2:-1])})
    assert X.ids.equals(table.index)
    assert X.present["raw"].tolist() == [False] * 3 + [True] * 9
    assert X[2:5].present["raw"].tolist() == [False, True, True]
    assert Views(dict(X[2:5].items())).present.equals(X[2:5].present)
    assert type(X["raw"]) is type(raw_view(kind, sick))


@pytest.mark.parametrize("kind", KINDS)
def test_scikit_learn_splits_a_view_by_itself(kind):
    X, y = study(kind)
    train, test, y_train, y_test = train_test_split(X["raw"], y, random_state=0)
    assert train.ids.equals(y_train.index)
    model = CooperativeRegressor(cv=3, encoders={"X": PLAIN[kind]}).fit(train, y_train)
    assert model.score(test, y_test) > 0.3


def test_images_of_every_mode_arrive_as_a_viewer_shows_them(tmp_path):
    ramp = np.arange(6).reshape(2, 3)
    Image.fromarray((ramp * 800 + 50).astype(np.uint16)).save(tmp_path / "a deep.png")
    Image.new("RGBA", (3, 2), (9, 9, 9, 0)).save(tmp_path / "b clear.png")
    Image.new("RGB", (3, 2), "red").convert("P").save(tmp_path / "c palette.gif")
    Image.new("CMYK", (3, 2), (255, 0, 255, 0)).save(tmp_path / "d print.TIF")
    exif = Image.Exif()
    exif[0x0112] = 6  # the camera was turned
    Image.new("L", (3, 2)).save(tmp_path / "e turned.jpg", exif=exif)
    (tmp_path / "._a deep.png").write_bytes(b"a file manager's")
    with pytest.warns(DataWarning, match="'a deep' has values from"):
        deep, clear, palette, printed, turned = as_given(Images(tmp_path))
    assert np.array_equal(deep, ramp * 51)
    assert clear.getpixel((0, 0)) == (255, 255, 255)
    assert palette.getpixel((0, 0)) == (255, 0, 0)
    assert printed.getpixel((0, 0)) == (0, 255, 0)
    assert turned.size == (2, 3)


def test_a_view_of_deep_images_warns_once_of_what_is_lost(tmp_path):
    line = b"\0" + struct.pack(">3H", 0x1234, 0x00FF, 0xFF00)
    for name in "abc":
        (tmp_path / f"{name}.png").write_bytes(png(1, 1, bits=16, colour_type=2, lines=line))
    with pytest.warns(DataWarning, match="values from 255 to 65280.*`window") as told:
        images = as_given(Images(tmp_path))
    assert len(told) == 1
    assert images[0].getpixel((0, 0)) == (17, 0, 255)


def test_the_preview_in_a_photograph_is_no_second_picture(tmp_path):
    preview = Image.new("RGB", (2, 2))
    for name in "abc":
        photograph = Image.new("RGB", (8, 6))
        photograph.save(tmp_path / f"{name}.jpg", "MPO", save_all=True, append_images=[preview])
    assert as_given(Images(tmp_path))[0].size == (8, 6)


def test_arrays_in_memory_may_be_fractions_or_have_their_channels_first():
    pixels = np.random.default_rng(0).integers(0, 256, (5, 6, 3))
    forms = [pixels.astype(np.uint8), pixels, pixels / 255, np.moveaxis(pixels, -1, 0)]
    assert all(np.array_equal(image, pixels) for image in as_given(Images(forms)))


def test_images_are_read_a_few_at_a_time(tmp_path, monkeypatch):
    _, sick, y = parts()
    opened = []
    real = Image.open
    monkeypatch.setattr(Image, "open", lambda *a, **k: opened.append(a) or real(*a, **k))
    images = Images(write_raw(tmp_path, "images", sick))
    assert not opened
    sizes = []

    def brightness(batch):
        sizes.append(len(batch))
        return [np.mean(image) for image in batch]

    CooperativeRegressor(cv=3, encoders={"v": brightness}).fit({"v": images}, y)
    assert sum(sizes) == len(y) and max(sizes) <= 8


def two_pages(path, form):
    second = Image.new("L", (4, 4), 255)
    Image.new("L", (4, 4)).save(path, form, save_all=True, append_images=[second])


@pytest.mark.parametrize(
    ("damage", "words", "before_any_work"),
    [
        (lambda path: path.write_bytes(b"not a picture"), "cannot be read as an image", True),
        (lambda path: path.write_bytes(path.read_bytes()[:90]), "cannot be read as an", False),
        (lambda path: path.write_bytes(png(10_000, 9_000)), "limit of 80,000,000", True),
        (lambda path: path.write_bytes(png(90_000, 90_000)), "limit of 80,000,000", True),
        (lambda path: path.unlink(), "no such file", True),
        *[
            (partial(two_pages, form=form), "2 pages or frames", True)
            for form in ("TIFF", "GIF", "PNG", "WEBP")
        ],
    ],
)
def test_a_bad_image_is_named(tmp_path, damage, words, before_any_work):
    _, sick, y = parts(20)
    images = Images(write_raw(tmp_path, "images", sick))
    damage(tmp_path / "raw" / "p0019.png")
    calls = []
    model = CooperativeRegressor(
        encoders={"scan": lambda batch: calls.append(1) or [0] * len(batch)}
    )
    with pytest.raises(InputError, match=f"view 'scan': sample 'p0019' .*p0019.png.*{words}"):
        model.fit({"scan": images}, y)
    assert bool(calls) != before_any_work


def test_two_files_of_one_sample_are_refused(tmp_path):
    for name in ("a.png", "a.jpg"):
        Image.new("L", (4, 4)).save(tmp_path / name)
    with pytest.raises(InputError, match="'a' has two files, a.jpg and a.png"):
        Images(tmp_path)


def test_an_empty_text_is_named_and_a_missing_one_is_simply_absent():
    texts = pd.Series(["fever", " \n", None, "well"], ids_of(4))
    with pytest.warns(DataWarning, match="1 sample.* empty text.*: 'p0001'.$"):
        view = Text(texts)
    assert Views({"v": view}).present["v"].tolist() == [True, False, False, True]


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ({"a": "x", "b": "x" * 1_000_001}, "sample 'b' has 1,000,001 characters, over the limit"),
        (["x", 7], "row 1 is a int"),
        ("one text", "a string for each sample"),
        (pd.DataFrame({"a": ["x"], "b": ["y"]}), "one column"),
    ],
)
def test_what_is_no_text_is_refused(texts, words):
    with pytest.raises(InputError, match=words):
        Text(texts)


def series_of(times, values=(1.0, 2.0, 3.0, 4.0), **more):
    frame = pd.DataFrame({"id": ["a", "a", "b", "b"], "when": times, "x": values, **more})
    return TimeSeries(frame, sample="id", time="when")


DATES = ["2020-02-28", "2020-03-01", "2021-01-13 12:00", "2021-01-13 00:00"]


@pytest.mark.parametrize(
    "times",
    [
        [0, 2, 0.5, 0],
        ["0", "2", "0.5", "0"],
        DATES,
        pd.to_datetime(DATES, format="mixed"),
        pd.to_datetime(DATES, format="mixed").tz_localize("Asia/Tokyo"),
        ["28/02/2020", "01/03/2020", "13/01/2021 12:00", "13/01/2021"],
        ["2/28/2020", "3/1/2020", "1/13/2021 12:00", "1/13/2021"],
        ["28 Feb 2020", "1 Mar 2020", "13 Jan 2021 12:00", "13 Jan 2021"],
        ["00:00", "48:00", "12:00", "00:00"],
        pd.to_timedelta([0, 48, 12, 0], "h"),
    ],
)
def test_times_of_every_form_are_sorted_and_counted_in_days(times):
    first, second = as_given(series_of(times))
    assert first["x"].to_dict() == {0: 1, 2: 2}
    assert list(second["x"].items()) == [(0, 4), (0.5, 3)]


@pytest.mark.parametrize(
    ("times", "values", "words"),
    [
        (["1/2/2020", "2/1/2020", "3/3/2020", "4/3/2020"], [1] * 4, "day or the month"),
        ([0, 1, "baseline", 1], [1] * 4, "sample 'b' has the time 'baseline'"),
        ([0, 1, 0, 1], [1, 2, np.inf, 4], "sample 'b' holds inf in column 'x'"),
        ([0, 1, 0, 1], [1.5, 2.5, 3.5, "<LOD"], "'x' holds '<LOD' in row 'b'"),
    ],
)
def test_a_bad_cell_of_a_series_is_named(times, values, words):
    with pytest.raises(InputError, match=words):
        as_given(series_of(times, values))


def test_a_repeated_time_is_named_and_its_rows_are_merged():
    with pytest.warns(DataWarning, match="1 row.* repeat a time of their sample, in 'b'"):
        view = series_of([0, 1, 5, 5], z=[0, 0, np.nan, 7])
    assert as_given(view)[1].to_dict("index") == {5: {"x": 3.5, "z": 7}}


def test_a_channel_of_categories_has_an_indicator_for_each_level():
    first, _ = as_given(series_of([0, 1, 0, 1], edema=["no", None, "yes", "no"]))
    assert first.fillna(-1).to_dict("list") == {
        "x": [1, 2],
        "edema=no": [1, -1],
        "edema=yes": [0, -1],
    }


@given(st.randoms(use_true_random=False))
def test_the_order_of_a_long_tables_rows_changes_nothing(random):
    rows = [(f"s{at % 4}", at * 0.7, float(at**2 % 5)) for at in range(14)]
    shuffled = random.sample(rows, len(rows))
    found = []
    for table in (rows, shuffled):
        view = TimeSeries(pd.DataFrame(table, columns=["id", "t", "x"]), "id", "t")
        given_in_order = as_given(view)
        found.append(sorted(one["x"].to_json() for one in given_in_order))
    assert found[0] == found[1]
