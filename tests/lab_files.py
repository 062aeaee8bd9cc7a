"""Small files for the tests of reading."""

import numpy as np
import pandas as pd

from coopfit.config.load import load_spec
from coopfit.dataset.load import load_dataset
from coopfit.io.layout import Clues
from coopfit.io.source import ViewOptions
from coopfit.io.view_file import ViewFile


def write(path, content):
    """Write a frame as CSV, or text or bytes as they are."""
    path.parent.mkdir(parents=True, exist_ok=True)
    content = content.to_csv() if isinstance(content, pd.DataFrame) else content
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read_view(path, known=(), **options):
    """A view, given the outcome's sample IDs."""
    return ViewFile.open("rna", path, ViewOptions(**options)).view(Clues(set(known), "id"))[0]


def as_frame(view):
    return pd.DataFrame(view.values).set_axis(view.columns, axis=1).set_axis(list(view.ids))


def load(folder, config, **files):
    """The data set of a config, with each keyword written as NAME.csv beside it."""
    for name, content in files.items():
        write(folder / f"{name}.csv", content)
    return load_dataset(load_spec(write(folder / "config.yaml", config)))


def study(n=30, prefix="s", seed=0):
    """Views 'a' and 'b', and an 'outcome' whose column y depends on both."""
    rng = np.random.default_rng(seed)
    ids = pd.Index([f"{prefix}{row:02d}" for row in range(n)], name="id")
    a, b = (pd.DataFrame(rng.normal(size=(n, 3)), ids).add_prefix(name) for name in "ab")
    y = 2 * a["a0"] - b["b1"] + 0.3 * rng.normal(size=n)
    return {"a": a, "b": b, "outcome": y.to_frame("y")}
