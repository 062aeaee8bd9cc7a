"""R's .rda and .rds files, through rdata, which runs no code from them."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import rdata
from rdata.parser import RObject, RObjectType


@dataclass(frozen=True)
class RValue:
    """A parsed R object, of which `value[name]` is a slot, an element or a variable.

    Some files keep their tables among functions and promises, which rdata cannot convert. So only
    the part that is asked for is converted.
    """

    node: RObject

    def __getitem__(self, name: str) -> "RValue":
        return RValue(_resolved(dict(_members(self.node))[name]))

    def element(self, position: int) -> "RValue":
        return RValue(_resolved(self.node.value[position]))

    def value(self) -> Any:
        # rdata warns of each class that it reads as its parent, such as a tibble.
        with warnings.catch_warnings(action="ignore"):
            return rdata.conversion.convert(self.node, default_encoding="utf-8")

    def data_frame(self) -> pd.DataFrame:
        return self.value().rename(columns=str)

    def columns(self) -> dict[str, pd.Series]:
        """Those of a named list of vectors."""
        return {str(name): pd.Series(cells) for name, cells in self.value().items()}

    def matrix(self) -> pd.DataFrame:
        """With the names of its rows and columns, or their positions where it has none."""
        cells = np.asarray(self.value()).reshape(self["dim"].value(), order="F")
        rows, columns = self["dimnames"].value()
        return pd.DataFrame(cells, index=rows, columns=columns)


def read_r(content: bytes) -> RValue:
    """An .rds file's object, or an .rda file's objects by name."""
    with warnings.catch_warnings(action="ignore"):
        return RValue(rdata.parser.parse_data(content).object)


def _resolved(node: RObject) -> RObject:
    """R writes a repeated symbol or environment as a reference to the first."""
    return node.referenced_object or node


def _pairs(node: RObject | None) -> Iterator[tuple[str, RObject]]:
    """The entries of a pairlist, whose links each hold a name, a value and the next link."""
    while node is not None and node.info.type is RObjectType.LIST:
        name = _resolved(node.tag).value.value.decode()
        entry, node = node.value
        yield name, entry


def _members(node: RObject) -> Iterator[tuple[str, RObject]]:
    attributes = dict(_pairs(node.attributes))
    yield from attributes.items()
    if node.info.type is RObjectType.LIST:
        yield from _pairs(node)
    elif node.info.type is RObjectType.VEC and "names" in attributes:
        yield from zip(RValue(attributes["names"]).value(), node.value, strict=True)
    elif node.info.type is RObjectType.ENV:
        for bucket in [node.value.frame, *(node.value.hash_table.value or [])]:
            yield from _pairs(bucket)
