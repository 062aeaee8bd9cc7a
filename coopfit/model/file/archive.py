"""The container of a model file: a zip of one JSON document and the arrays that it refers to."""

import io
import json
import math
import pickle
import zipfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
from scipy import sparse

import coopfit
from coopfit.encoders.bound import FittedEncoder, is_frozen
from coopfit.errors import InputError
from coopfit.io import limits
from coopfit.learners.adapters import options_of
from coopfit.learners.linear import LinearLearner
from coopfit.learners.protocols import Storable
from coopfit.learners.recipe import Recipe
from coopfit.objective.families.custom import CustomFamily
from coopfit.plugins import Offered, offers
from coopfit.tuning import Tune, tune

DOCUMENT = "model.json"
#: The format's name for a `LinearLearner` itself, which no plugin registers.
_PLAIN_LINEAR = "elastic_net"
# Parsed JSON takes many times its size, so the document has tighter limits than the arrays.
_TRUSTED_DOCUMENT = 16 * 2**20
_DOCUMENT_EXPANSION = 100
_PLUGIN_MEND = "Make it picklable, or register it as a plugin with get_state and set_state."
#: The private modules that a learner may have kept an object of, and where they have moved to.
_MOVED = {
    "coopfit.selection.deadline": "coopfit.search.progress",
    "coopfit_plugins.architectures": "coopfit_plugins.networks.architectures",
    "coopfit_plugins.training": "coopfit_plugins.networks.training",
}


class Unstorable(TypeError):
    """A value that has no form in JSON and arrays."""


class Untrusted(InputError):
    """A file whose loading would run code."""


class Packer:
    """Turns values into JSON. All that JSON lacks becomes an object with one key, '$kind'."""

    def __init__(self) -> None:
        self.members: dict[str, np.ndarray | bytes] = {}

    def _member(self, content: np.ndarray | bytes, suffix: str) -> str:
        name = f"data/{len(self.members)}.{suffix}"
        self.members[name] = content
        return name

    def pack(self, value: object) -> Any:
        if isinstance(value, FittedEncoder):
            return self.encoder(value.encoder, fitted=True)
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"$float": str(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list | range | pd.Index):
            return [each if type(each) is str else self.pack(each) for each in value]
        if isinstance(value, tuple):
            return {"$tuple": self.pack(list(value))}
        if isinstance(value, Tune):
            return {"$tune": self.pack(list(value.values))}
        if isinstance(value, slice):
            return {"$slice": self.pack([value.start, value.stop, value.step])}
        if isinstance(value, Mapping | pd.Series):
            if all(isinstance(key, str) and not key.startswith("$") for key, _ in value.items()):
                return {key: self.pack(each) for key, each in value.items()}
            return {"$dict": [self.pack(list(item)) for item in value.items()]}
        return self._pack_bulk(value)

    def _pack_bulk(self, value: object) -> Any:
        if isinstance(value, bytes | bytearray):
            return {"$bytes": self._member(bytes(value), "bin")}
        if isinstance(value, np.ndarray) and value.dtype.hasobject:
            return {"$objects": self.pack(value.tolist())}
        if isinstance(value, np.ndarray):
            return {"$array": self._member(value, "npy")}
        if isinstance(value, pd.DataFrame):
            return {"$frame": self.pack({name: value[name].to_numpy() for name in value})}
        if sparse.issparse(value):
            rows = sparse.csr_array(value)
            return {"$sparse": self.pack([rows.data, rows.indices, rows.indptr, rows.shape])}
        if isinstance(value, Recipe) or (hasattr(value, "fit") and hasattr(value, "predict")):
            return self.learner(value, fitted=False)
        if hasattr(value, "transform") and offers("encoder").name_of(value):
            return self.encoder(value, fitted=False)
        if isinstance(value, CustomFamily):
            return {"$family": self._pickled(value, "family", "Make it picklable.")}
        raise Unstorable(type(value).__name__)

    def learner(self, learner: object, *, fitted: bool) -> Any:
        """By registered name, options and state if it has them; otherwise as a pickle."""
        name = (
            _PLAIN_LINEAR if type(learner) is LinearLearner else offers("learner").name_of(learner)
        )
        if isinstance(learner, Storable | Recipe) and (
            record := self._named(learner, name, fitted)
        ):
            return {"$learner": record}
        return {"$pickle": self._pickled(learner, "learner", _PLUGIN_MEND)}

    def encoder(self, encoder: Any, *, fitted: bool) -> Any:
        """As a learner is. A frozen encoder needs no state."""
        name = offers("encoder").name_of(encoder)
        storable = isinstance(encoder, Storable) or is_frozen(encoder)
        if storable and (record := self._named(encoder, name, fitted)):
            return {"$encoder": record}
        return {"$pickled_encoder": self._pickled(encoder, "encoder", _PLUGIN_MEND)}

    def _named(self, made: object, name: str | None, fitted: bool) -> dict[str, Any] | None:
        """What a plugin needs to make the object again, or None if that cannot be written."""
        given = options_of(made) if name else None
        if given is None:
            return None
        try:
            state = self.pack(made.get_state()) if fitted and isinstance(made, Storable) else None
            return {"name": name, "options": self.pack(given), "state": state}
        except Unstorable:
            return None

    def _pickled(self, value: object, what: str, mend: str) -> list[str]:
        kind = getattr(value, "__name__", type(value).__name__)
        try:
            return [kind, self._member(cloudpickle.dumps(value), "pickle")]
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"The {what} {kind} cannot be saved ({error}). {mend}") from error

    def write(self, document: dict[str, Any], path: Path) -> None:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(DOCUMENT, json.dumps(document, allow_nan=False))
            for name, content in self.members.items():
                with archive.open(name, "w", force_zip64=True) as member:
                    if isinstance(content, bytes):
                        member.write(content)
                    else:
                        np.lib.format.write_array(member, content, allow_pickle=False)


class Unpacker:
    """The inverse of `Packer`. Without `trust`, nothing in the file chooses code to run."""

    def __init__(self, archive: zipfile.ZipFile, size: int, trust: bool) -> None:
        """`size` is that of the file, in bytes."""
        self.archive = archive
        self.trust = trust
        self._size = size
        self._allowed = min(limits.BYTES, max(limits.TRUSTED_BYTES, limits.EXPANSION * size))
        self._unpacked = 0

    def document(self) -> Any:
        """The JSON as it stands, or None if the archive has none."""
        if DOCUMENT not in self.archive.namelist():
            return None
        allowed = max(_TRUSTED_DOCUMENT, _DOCUMENT_EXPANSION * self._size)
        _refuse_oversized(self.archive.getinfo(DOCUMENT).file_size, allowed)
        return json.loads(self._bytes(DOCUMENT))

    def _counted(self, name: str) -> zipfile.ZipInfo:
        """A member that is about to be read. One that is read twice counts twice."""
        member = self.archive.getinfo(name)
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} has a compression whose output cannot be bounded")
        self._unpacked += member.file_size
        _refuse_oversized(self._unpacked, self._allowed)
        return member

    def _bytes(self, name: str) -> bytes:
        member = self._counted(name)
        with self.archive.open(member) as content:
            return content.read(member.file_size)  # a bare `read` inflates past the stated size

    def unpack(self, value: object) -> Any:
        if isinstance(value, list):
            return [self.unpack(each) for each in value]
        if not isinstance(value, dict):
            return value
        kind = next(iter(value), "")
        if not kind.startswith("$"):
            return {key: self.unpack(each) for key, each in value.items()}
        readers: dict[str, Any] = {
            "$float": float,
            "$tuple": tuple,
            "$slice": lambda parts: slice(*parts),
            "$tune": tune,
            "$dict": dict,
            "$bytes": self._bytes,
            "$objects": lambda items: np.array(items, dtype=object),
            "$array": self._array,
            "$frame": pd.DataFrame,
            "$sparse": _sparse,
            "$learner": partial(self._made, "learner"),
            "$encoder": partial(self._made, "encoder"),
            "$pickled_encoder": partial(self._unpickled, "encoder"),
            "$pickle": partial(self._unpickled, "learner"),
            "$family": partial(self._unpickled, "family"),
        }
        return readers[kind](self.unpack(value[kind]))

    def _array(self, name: str) -> np.ndarray:
        member = self._counted(name)
        npy = np.lib.format
        with self.archive.open(member) as content:
            first = npy.read_magic(content) == (1, 0)
            read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            shape, _, dtype = read_header(content)
            # The header sets the memory taken, and the checksum is only tested at the last byte.
            fits = content.tell() + math.prod(shape) * dtype.itemsize == member.file_size
            if not fits or not dtype.itemsize:
                raise ValueError(f"{name} does not hold an array of shape {shape}")
            content.seek(0)
            return npy.read_array(content, allow_pickle=False)

    def _require_trust(self, what: str) -> None:
        if not self.trust:
            raise Untrusted(
                f"it holds {what}, and loading that runs code. If you trust whoever made the "
                "file, load it with trust=True, or --trust on the command line."
            )

    def _made(self, kind: Offered, record: dict[str, Any]) -> Any:
        name = record["name"]
        if getattr(offers(kind).named(name).load(), "runs_user_code", False):
            self._require_trust(f"a {name} {kind}, which imports a module by name")
        made = offers(kind).make(name, record["options"])
        if record["state"] is not None:
            made.set_state(record["state"])
        return made

    def _unpickled(self, what: str, record: list[str]) -> Any:
        kind, name = record
        self._require_trust(f"the custom {what} {kind} as a pickle")
        try:
            return unpickled(self._bytes(name))
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"its {what} {kind} cannot be restored ({error}). Install the package that "
                "defines it, in the version that it was saved with. For a file of your own, add "
                "its folder to PYTHONPATH."
            ) from error


def _refuse_oversized(unpacked: int, allowed: int) -> None:
    if unpacked > allowed:
        raise InputError(
            f"it unpacks to more than {allowed:,} bytes, the limit for a file of its size. "
            "If it is a real model, zip it again without compression."
        )


def _sparse(parts: list[Any]) -> Any:
    matrix = sparse.csr_array(tuple(parts[:3]), shape=parts[3])
    matrix.check_format(full_check=True)
    return matrix


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("coopfit.") and name in dir(coopfit):
            return getattr(coopfit, name)
        return super().find_class(_MOVED.get(module, module), name)


def unpickled(content: bytes) -> Any:
    return _Unpickler(io.BytesIO(content)).load()
