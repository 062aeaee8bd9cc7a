"""Finished tasks on disk, and the keys they are found by.

A record is a zip of JSON and Parquet members. Reading one runs no code from the file.
"""

import inspect
import io
import json
import os
import pickle
import platform
import re
import sys
import zipfile
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import PackageNotFoundError, entry_points, version
from itertools import islice
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from coopfit import __version__
from coopfit.data.samples import Samples
from coopfit.data.views import stored
from coopfit.errors import InputError
from coopfit.io.atomic import write_atomically

_LIBRARIES = "numpy scipy pandas scikit-learn numba lightgbm xgboost xgboost-cpu torch"


@dataclass
class Record:
    """What one fit leaves behind: JSON facts, tables, and perhaps its model file."""

    facts: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    model: bytes = b""

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("facts.json", json.dumps(self.facts))
            archive.writestr("model.coopfit", self.model)
            for name, table in self.tables.items():
                archive.writestr(f"{name}.parquet", table.to_parquet(index=False))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Record":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            tables = {
                name.removesuffix(".parquet"): pd.read_parquet(
                    io.BytesIO(archive.read(name)), use_threads=False
                )
                for name in archive.namelist()
                if name.endswith(".parquet")
            }
            facts = json.loads(archive.read("facts.json"))
            return cls(facts, tables, archive.read("model.coopfit"))


@dataclass(frozen=True)
class Cache:
    """A folder with one record per key."""

    folder: Path

    def get(self, key: str) -> Record | None:
        """The record, or None if it is absent or damaged: either way the work is done again."""
        try:
            return Record.from_bytes((self.folder / f"{key}.zip").read_bytes())
        except (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile):
            return None

    def put(self, key: str, content: bytes) -> None:
        write_atomically(self.folder / f"{key}.zip", content)


@cache
def versions() -> dict[str, str]:
    """The versions that a result may depend on: coopfit, its libraries and its plugins."""
    found = {"coopfit": __version__, "python": platform.python_version()}
    plugins = sorted(point.dist.name for point in entry_points(group="coopfit") if point.dist)
    for name in [*_LIBRARIES.split(), *plugins]:
        try:
            found.setdefault(name, version(name))
        except PackageNotFoundError:
            continue
    return found


def content_of(samples: Samples) -> Any:
    """What a fingerprint must cover of some samples."""
    return stored(samples.X), samples.y, samples.fit_params


def fingerprint(*parts: Any) -> str:
    """A digest that changes whenever the content of a part does."""
    try:
        return joblib.hash(parts, hash_name="sha1")
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            "Fits cannot be stored, because a setting has no identity that lasts between runs. "
            "Define learners, scorers and their functions at the top level of a module, or "
            f"leave `store` out. ({str(error).split(chr(10))[0][-160:]})"
        ) from error


def own_code(setting: Any, depth: int = 8) -> list[str]:
    """The source of the user's own classes and functions, whose edits change no version."""
    if isinstance(setting, str):
        return _named_source(setting)
    if inspect.isfunction(setting) or inspect.isclass(setting):
        return _source(setting)
    parts: Any = ()
    if isinstance(setting, dict | list | tuple):
        parts = setting.values() if isinstance(setting, dict) else setting
    elif hasattr(setting, "fit") or hasattr(setting, "get_params") or callable(setting):
        parts = getattr(setting, "__dict__", {}).values()
    deeper = [text for part in parts for text in own_code(part, depth - 1)] if depth else []
    return _source(type(setting)) + deeper


def _named_source(option: str) -> list[str]:
    """The file behind an option such as "nets:Net", found without importing it."""
    if not (named := re.fullmatch(r"([\w.]+)[:.]\w+", option)):
        return []
    stems = [Path(folder, *named[1].split(".")) for folder in sys.path]
    files = [file for stem in stems for file in (Path(f"{stem}.py"), stem / "__init__.py")]
    own = (file for file in files if os.path.isfile(file) and not _installed(file))
    return [file.read_text(errors="replace") for file in islice(own, 1)]


def _source(definition: Any) -> list[str]:
    try:
        return [] if _installed(inspect.getfile(definition)) else [inspect.getsource(definition)]
    except (OSError, TypeError):  # built in, or typed at a prompt
        return []


def _installed(file: str | Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
