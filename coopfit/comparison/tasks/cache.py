"""Finished tasks on disk.

A record is a zip of JSON and Parquet members. Reading one runs no code from the file.
"""

import io
import json
import platform
import zipfile
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import PackageNotFoundError, entry_points, version
from pathlib import Path
from typing import Any

import pandas as pd

from coopfit import __version__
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
