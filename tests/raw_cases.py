"""Small studies with a text, an image or a series beside a table."""

import struct
import zlib

import numpy as np
import pandas as pd
from PIL import Image

from coopfit import CooperativeRegressor, Images, Text, TimeSeries

KINDS = ["text", "images", "series"]
#: For each kind, an encoder that needs no download.
PLAIN = {"text": "tfidf", "images": "appearance", "series": "statistics"}
FILLER = [
    "patient",
    "seen",
    "today",
    "in",
    "clinic",
    "with",
    "mild",
    "left",
    "right",
    "sided",
    "history",
    "of",
    "review",
    "plan",
]


def ids_of(n, seed=0):
    return pd.Index([f"p{seed}{row:03d}" for row in range(n)], name="id")


def notes(sick, seed=0):
    """The sick have 'fever'. Each note ends in its own ID, by which a spy knows it."""
    rng = np.random.default_rng(seed)
    words = [[*rng.choice(FILLER, 6), "fever" if ill else "well", id_] for id_, ill in sick.items()]
    return pd.Series([" ".join(each) for each in words], sick.index, name="note")


def pictures(sick, seed=0):
    """The sick are brighter. Sizes and modes differ."""
    rng = np.random.default_rng(seed)
    made = {}
    for row, (id_, ill) in enumerate(sick.items()):
        shape = (*rng.integers(12, 30, 2), *[3][: row % 2])
        made[id_] = Image.fromarray(rng.integers(0, 120, shape, np.uint8) + np.uint8(100 * ill))
    return made


def visits(sick, seed=0):
    """The marker of the sick rises. Times are irregular, and the lab is seldom measured."""
    rng = np.random.default_rng(seed)
    rows = [
        (id_, day, ill * day / 3 + rng.normal(0, 0.3), rng.normal() if rng.random() < 0.3 else None)
        for id_, ill in sick.items()
        for day in np.cumsum(rng.uniform(1, 3, rng.integers(3, 8))).round(2)
    ]
    return pd.DataFrame(rows, columns=["id", "day", "marker", "lab"])


def raw_view(kind, sick, seed=0):
    if kind == "text":
        return Text(notes(sick, seed))
    if kind == "images":
        return Images(pictures(sick, seed))
    return TimeSeries(visits(sick, seed), sample="id", time="day")


def parts(n=48, seed=0):
    """A table, who is sick, and a number that depends on both."""
    rng = np.random.default_rng(seed)
    ids = ids_of(n, seed)
    table = pd.DataFrame(rng.normal(size=(n, 2)), ids, ["age", "bmi"])
    sick = pd.Series(rng.permutation(n) % 2, ids)
    return table, sick, 3 * sick + table["age"] + rng.normal(0, 0.3, n)


def study(kind, n=48, seed=0):
    table, sick, y = parts(n, seed)
    return {"raw": raw_view(kind, sick, seed), "table": table}, y


def write_raw(folder, kind, sick, seed=0):
    """The view as a lab would hand it over, and its path."""
    folder.mkdir(parents=True, exist_ok=True)
    if kind == "text":
        notes(sick, seed).to_csv(folder / "raw.csv")
    elif kind == "series":
        visits(sick, seed).to_csv(folder / "raw.csv", index=False)
    else:
        (folder / "raw").mkdir()
        for id_, image in pictures(sick, seed).items():
            image.save(folder / "raw" / f"{id_}.png")
    return folder / ("raw" if kind == "images" else "raw.csv")


def write_files(folder, kind, n=48, seed=0):
    table, sick, y = parts(n, seed)
    path = write_raw(folder, kind, sick, seed)
    table.to_csv(folder / "table.csv")
    y.rename("y").to_csv(folder / "outcome.csv")
    return path


def as_given(view):
    """What an encoder is given, in the view's order."""
    seen = []

    def spy(samples):
        seen.extend(samples)
        return np.arange(len(samples))

    y = np.arange(len(view), dtype=float)
    CooperativeRegressor("linear", encoders={"v": spy}, cv=[]).fit({"v": view}, y)
    return seen


def png(width, height, bits=8, colour_type=0, lines=b""):
    """A PNG that Pillow cannot write: of 16-bit colour, or of a size that it only claims."""

    def chunk(content):
        return (
            struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))
        )

    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, bits, colour_type, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + chunk(header) + chunk(b"IDAT" + zlib.compress(lines))
