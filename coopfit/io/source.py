"""A file to read, and the options that settle what the file itself leaves open."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, PositiveInt, Tag, field_validator

from coopfit.errors import DataWarning, InputError, warn
from coopfit.io.tables import id_pattern
from coopfit.options import ConfigSection


def as_list(value: object) -> Any:
    """Let one value stand for a list of one."""
    return value if value is None or isinstance(value, list | tuple) else [value]


Names = Annotated[list[str], BeforeValidator(as_list)]
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


class LongTable(ConfigSection):
    """The columns of a table that has a row for each sample and feature."""

    sample: str
    """The column of sample IDs."""
    feature: str
    """The column of feature names."""
    value: str | None = None
    """The column of values. Without it, a row is an event: 1, and 0 where there is no row."""
    absent: Literal["missing", "zero"] | None = None
    """What no row means. Default: missing, but zero for events."""


class TableOptions(ConfigSection):
    """How to read a table. Whatever is left out is told from the file."""

    format: str | None = None
    """The reader to use, such as gct, or text for a plain table."""
    sheet: str | None = None
    """The sheet of a workbook, by name or by number from 1."""
    header_row: PositiveInt | None = None
    """The line that holds the column names, counted from 1."""
    skip_rows: Names = Field(default_factory=list)
    """Rows to skip under the header: how many, or the text that each starts with."""
    end_at: str | None = None
    """The first line that is no part of the table: its number, or the text of its first cell."""
    drop_rows: dict[str, Names] = Field(default_factory=dict)
    """By column, the values that mark a row to leave out; `*` stands for any text."""
    long: LongTable | None = None
    """For a table with a row for each sample and feature: the columns that name them."""
    id_pattern: str | None = None
    """Where the sample ID stands in a longer name, as in '*/{id}.bam'."""
    id_column: str | None = None
    """The column of sample IDs; with features in rows, the column of feature names."""
    row_id: Names | None = None
    """Columns that name a row only together, such as a subject and a visit."""
    number_rows: bool = False
    """The table has no sample IDs, so its rows are to be named 1, 2, 3 and so on."""
    orientation: Literal["samples_in_rows", "features_in_rows"] | None = None
    """Which way the table runs."""
    encoding: str | None = None
    """The text encoding, such as cp1250."""
    delimiter: str | None = None
    """The character between cells, or tab, comma, semicolon or space."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. The other mark then groups thousands."""
    missing: Names = Field(default_factory=list)
    """Further spellings of a missing value."""
    modality: str | None = None
    """The modality of an .h5mu file."""

    @field_validator("id_pattern")
    @classmethod
    def _sound_pattern(cls, pattern: str | None) -> str | None:
        if pattern is not None:
            id_pattern.compiled(pattern)
        return pattern

    @field_validator("row_id")
    @classmethod
    def _several_columns(cls, names: list[str] | None) -> list[str] | None:
        if names is not None and len(set(names)) < 2:
            raise ValueError("give two or more columns. One is `id_column`.")
        return names

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(codecs.lookup(name or "utf-8").name)
        except LookupError:
            raise ValueError(f"{name!r} is no text encoding. Try utf-8 or cp1252.") from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        mark = given and _DELIMITER_NAMES.get(given.lower(), given)
        if mark is not None and (len(mark) != 1 or mark in '"\r\n'):
            raise ValueError("give one character, or tab, comma, semicolon or space.")
        return mark


class ViewOptions(TableOptions):
    """How to read a view."""

    kind: Literal["table", "images", "text", "series"] | None = None
    """What the view holds for each sample. All but a table go through an encoder."""
    time: (
        Annotated[
            Annotated[str, Tag("<word>")]
            | Annotated[list[str], Field(min_length=1, max_length=2), Tag("<list>")],
            Discriminator(lambda value: "<list>" if isinstance(value, list) else "<word>"),
        ]
        | None
    ) = None
    """For a series: the column of times, as numbers or dates; or those of a date and a clock."""
    time_format: str | None = None
    """How they are written, such as '%d/%m/%Y'. Default: the one format that fits them all."""
    pool: Annotated[list[Any], BeforeValidator(as_list), Field(min_length=1)] | None = None
    """Makes a bag of each sample's rows or files, pooled by auto, mean, quantiles or clusters."""
    window: list[float] | None = None
    """For images: the intensities that become black and white, as [low, high]."""
    columns: Names | None = None
    """The features, channels or text to use; `*` stands for any text. Default: all."""
    drop: Names = Field(default_factory=list)
    """Features or annotation columns to leave out; `*` stands for any text."""
    categorical: Names = Field(default_factory=list)
    """Features that are categories even where they look like numbers."""
    shape: Annotated[list[PositiveInt], Field(min_length=1)] | None = None
    """The shape of one sample: a table's rows are folded to it, and images are resized."""
    layer: str | None = None
    """The layer of an .h5ad or .h5mu file, in place of X; or the array in .h5 files of members."""
    ids: Path | None = None
    """For an .npy file: a text file with the sample ID of each row, one a line."""

    @field_validator("window")
    @classmethod
    def _two_ends(cls, window: list[float] | None) -> list[float] | None:
        if window is not None and not (len(window) == 2 and -inf < window[0] < window[1] < inf):
            raise ValueError("give two numbers, the lower first: [-160, 240].")
        return window

    @property
    def is_raw(self) -> bool:
        """Whether the view goes through an encoder."""
        return self.kind not in (None, "table")


class SourceError(InputError):
    """A mistake whose message begins with a file and its `role`."""

    def __init__(self, message: str, role: str = "") -> None:
        super().__init__(message)
        self.role = role


@dataclass(frozen=True)
class Source:
    """A file, how to read it, and its role in messages, such as "view 'rna'"."""

    path: Path
    options: TableOptions
    role: str

    def __str__(self) -> str:
        return f"{self.role} ({self.path.name})"

    def with_options(self, **changes: object) -> "Source":
        """The same file under other options."""
        return Source(self.path, self.options.model_copy(update=changes), self.role)

    def error(self, message: str) -> InputError:
        """An error that names this file."""
        return SourceError(f"{self}: {message}", self.role)

    def warn(self, message: str) -> None:
        """Warn, naming this file."""
        warn(f"{self}: {message}")

    @contextmanager
    def read_as(self, form: str) -> Iterator[None]:
        """Report a library's failure on this file. Damaged files raise all kinds of errors."""
        try:
            yield
        except (InputError, DataWarning, MemoryError):
            raise
        except PermissionError:
            raise self.error("it may not be read. Check its permissions, or close it.") from None
        except Exception as failure:
            raise self.error(
                f"it cannot be read as {form} ({failure}). If it is damaged or cut short, "
                "copy or export it again."
            ) from failure
