"""What one task leaves behind, and its bytes in the cache and between processes.

The bytes are a zip of JSON, Parquet and npy members. Reading them runs no code from the file.
"""

import io
import json
import zipfile
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from coopfit.analyses.run import FinalFit
from coopfit.model.heads.hazards import CauseCurves, Curves
from coopfit.model.model import Summary
from coopfit.model.path import PathLines
from coopfit.stability.half_samples import StableList

_DOCUMENT = "record.json"


@dataclass(frozen=True)
class Chosen:
    """What a fit chose. A baseline has no rho of its own, and the null model has none of these."""

    rho: float | None = None
    alpha: float | None = None
    n_selected: int | None = None
    converged: bool | None = None
    threshold: float | None = None
    sweeps: int | None = None
    stop_reason: str | None = None
    tuned: str | None = None


@dataclass(frozen=True)
class HeldOutFit:
    """A fit's predictions of the samples that it did not see.

    Attributes:
        link: the `scored_link`, (outputs, rows).
        curves: for survival, each row's.
    """

    link: np.ndarray
    predictions: pd.DataFrame
    curves: CauseCurves | None = None


@dataclass(frozen=True)
class Record:
    """Each part is None where the task did not ask for it.

    Attributes:
        found: by the name of an analysis, the result of its `of_fit` or `of_reference`.
        views: those that the fit used.
    """

    chosen: Chosen
    held_out: HeldOutFit | None
    blend: pd.DataFrame | None
    found: dict[str, Any]
    stable: StableList | None
    final: FinalFit | None
    views: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr(_DOCUMENT, json.dumps(_packed(self, archive)))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Record":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _unpacked(json.loads(archive.read(_DOCUMENT)), archive)


_PARTS = {
    part.__name__: part
    for part in (
        Record,
        Chosen,
        HeldOutFit,
        CauseCurves,
        Curves,
        StableList,
        FinalFit,
        Summary,
        PathLines,
    )
}


def _packed(value: object, archive: zipfile.ZipFile) -> object:
    """JSON for a value. Tables, arrays and bytes become members of the archive."""
    if is_dataclass(value):
        parts = {each.name: _packed(getattr(value, each.name), archive) for each in fields(value)}
        return {"part": type(value).__name__, "items": parts}
    if isinstance(value, list):
        return [_packed(each, archive) for each in value]
    if isinstance(value, dict):
        return {"items": {key: _packed(each, archive) for key, each in value.items()}}
    content = io.BytesIO()
    if isinstance(value, pd.DataFrame):
        suffix = "parquet"
        value.to_parquet(content, index=False)
    elif isinstance(value, np.ndarray):
        suffix = "npy"
        np.save(content, value, allow_pickle=False)
    elif isinstance(value, bytes):
        suffix = "bin"
        content.write(value)
    else:
        return value
    name = f"{len(archive.filelist)}.{suffix}"
    archive.writestr(name, content.getvalue())
    return {"member": name}


def _unpacked(value: object, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_unpacked(each, archive) for each in value]
    if not isinstance(value, dict):
        return value
    if "items" in value:
        items = {key: _unpacked(each, archive) for key, each in value["items"].items()}
        return _PARTS[value["part"]](**items) if "part" in value else items
    content = archive.read(value["member"])
    if value["member"].endswith(".parquet"):
        return pd.read_parquet(io.BytesIO(content), use_threads=False)
    if value["member"].endswith(".npy"):
        return np.load(io.BytesIO(content), allow_pickle=False)
    return content
