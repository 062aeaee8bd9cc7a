"""The description as a literal of R or of JSON, beside the code that reads it."""

import json
from dataclasses import fields, is_dataclass
from importlib.resources import files
from itertools import chain
from textwrap import indent
from typing import Any

import numpy as np

from coopfit import __version__
from coopfit.export.description import Description
from coopfit.io.output import inert

_NUMBERS_PER_LINE = 4


def source(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def as_data(description: Description) -> dict[str, Any]:
    """Lists, dicts by field, and scalars. `aliases` undo what keeps cases.csv's names as text."""
    names = chain(
        map(description.header, description.columns),
        *(column.levels for column in description.columns),
        description.batches,
        description.response.parameters.get("strata") or [],
    )
    aliases = [{"written": inert(name), "name": name} for name in names if inert(name) != name]
    derived = {"aliases": aliases, "batches": description.batches, "offsets": description.offsets}
    return _plain(description) | derived


def _plain(value: object) -> Any:
    if is_dataclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return list(map(_plain, value)) if isinstance(value, list) else value


def r_program(description: Description) -> str:
    """The code comes first, for its readers. It is ASCII, and so the same in any locale."""
    data = _in_r(as_data(description))
    return f"# Written by coopfit {__version__}.\n{source('predict.R')}\ncoopfit_model <- {data}\n"


def _in_r(value: object) -> str:
    """A list of scalars becomes a vector."""
    if isinstance(value, dict):
        return _call("list", [f"{key} = {_in_r(item)}" for key, item in value.items()])
    if isinstance(value, list):
        items = list(map(_in_r, value))
        if any(isinstance(item, dict | list) for item in value):
            return _call("list", items)
        starts = range(0, len(items), _NUMBERS_PER_LINE)
        return _call("c", [", ".join(items[at : at + _NUMBERS_PER_LINE]) for at in starts])
    if isinstance(value, str):
        return f'"{"".join(map(_escaped, value))}"'
    return "NULL" if value is None else json.dumps(value).upper()


def _call(function: str, lines: list[str]) -> str:
    if sum(map(len, lines)) < 80 and not any("\n" in line for line in lines):
        return f"{function}({', '.join(lines)})"
    arguments = indent(",\n".join(lines), "  ")
    return f"{function}(\n{arguments}\n)"


def _escaped(letter: str) -> str:
    is_plain = letter.isascii() and letter.isprintable() and letter not in '"\\'
    return letter if is_plain else f"\\U{{{ord(letter):x}}}"
