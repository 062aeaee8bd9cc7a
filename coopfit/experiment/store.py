"""Finished units of work on disk, and the keys they are found by.

A record is a zip of JSON and Parquet members. Reading one runs no code from the file.
"""

import inspect
import io
import json
import pickle
import platform
import zipfile
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import PackageNotFoundError, entry_points, version
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from coopfit import __version__
from coopfit.errors import InputError
from coopfit.experiment.run_folder import write_atomically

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
class Store:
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


def own_code(settings: Any) -> list[str]:
    """The source of the user's own classes and functions, whose edits change no version."""
    if isinstance(settings, dict):
        settings = list(settings.values())
    if isinstance(settings, list | tuple):
        return [source for setting in settings for source in own_code(setting)]
    named = inspect.isfunction(settings) or inspect.isclass(settings)
    nested = {} if named else getattr(settings, "__dict__", {})
    nested = {key: value for key, value in nested.items() if not key.endswith("_")}
    deeper = own_code(nested) if hasattr(settings, "get_params") or callable(settings) else []
    return _source(settings if named else type(settings)) + deeper


def _source(definition: Any) -> list[str]:
    try:
        installed = {"site-packages", "dist-packages"} & set(
            Path(inspect.getfile(definition)).parts
        )
        return [] if installed else [inspect.getsource(definition)]
    except (OSError, TypeError):  # built in, or typed at a prompt
        return []
