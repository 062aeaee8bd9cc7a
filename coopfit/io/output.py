"""Files for users: whole or not there, as CSV that a spreadsheet opens as data, or as JSON."""

import json
import math
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from coopfit.errors import InputError

#: The name of a file while it is being written.
PARTIAL = ".{}.partial"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place once the block has succeeded."""
    partial = path.with_name(PARTIAL.format(uuid.uuid4().hex))
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def write_atomically(path: Path, content: bytes) -> None:
    """Write under a temporary name and rename, so that no reader meets half a file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as partial:
            partial.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"{path} could not be written: {error.strerror}. "
            "Choose a folder that you can write to and that has room."
        ) from error


# Where commas are decimal marks, a spreadsheet also starts a cell after ";" or a tab.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@]\s*\S)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return cell
    return _FORMULA.sub(r"\1'", cell)


def as_written(cell: object) -> object:
    """A cell without the apostrophes that `inert` gave it."""
    if not isinstance(cell, str):
        return cell
    bare = re.sub(r"(^|[;\t\r\n])'", r"\1", cell)
    return bare if inert(bare) == cell else cell


def csv_bytes(table: pd.DataFrame) -> bytes:
    text = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    table = table.assign(**{name: table[name].map(inert) for name in text})
    # With RFC 4180's line end, the writer quotes a cell that holds either of its characters.
    content = table.rename(columns=inert).to_csv(index=False, lineterminator="\r\n")
    # Without a byte-order mark, Excel reads UTF-8 in the system's code page.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def json_bytes(content: object) -> bytes:
    """Strict JSON, in which a number that is not finite becomes null."""
    return json.dumps(_plain(content), indent=2, allow_nan=False).encode() + b"\n"


def _plain(value: object) -> object:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    undefined = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    return None if undefined else value


def refuse_to_replace_inputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Raise if writing an output would destroy an input."""
    for output in outputs:
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"{output} is an input and would be replaced. Choose another --out.")
