"""What a plugin's reader is given, and what it returns. docs/readers.md is the guide."""

import csv
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from coopfit.io import text
from coopfit.io.formats.delimited import likely_delimiter, split_lines
from coopfit.io.source import Source, TableOptions

#: Enough for the comments above a header, and little enough to look at every file.
_HEAD_BYTES = 2**17
_HEAD_ROWS = 200


class DataFile:
    """A file or folder that a reader is asked about.

    Its text is unpacked and decoded as that of any table is, and held to the same limits.

    Parameters
    ----------
    path : str or Path
        The file.
    **keys : dict
        The keys that a config gives beside the path, such as `encoding` or `sheet`.

    Attributes
    ----------
    path : Path
        The file.
    suffix : str
        Its suffix in lower case, without that of gzip, bzip2 or xz.
    keys : dict
        Those keys.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from coopfit import DataFile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plate.txt")
    ...     _ = path.write_text("well,signal\\nA1,0.5\\n")
    ...     list(DataFile(path).rows())
    [['well', 'signal'], ['A1', '0.5']]
    """

    def __init__(self, path: str | Path, **keys: Any) -> None:
        self.path = Path(path)
        self.suffix = text.unpacked_suffix(self.path)
        self.keys = keys
        self._source = Source(self.path, TableOptions(**keys), "file")
        self._companions: list[Path] = []
        self._line = 1

    @cached_property
    def _first_lines(self) -> list[str]:
        start = text.first_text(self._source, _HEAD_BYTES)
        return [line for line in start.splitlines() if line.strip()][:_HEAD_ROWS]

    @cached_property
    def _delimiter(self) -> str:
        # The lines above a format's table are uneven, so that a tab anywhere is the better sign.
        tabs = any("\t" in line for line in self._first_lines)
        return self._source.options.delimiter or (
            "\t" if tabs else likely_delimiter(self._first_lines)
        )

    @cached_property
    def head(self) -> list[list[str]]:
        """The cells of the first lines that are not empty. There are none unless it is text."""
        try:
            rows = [
                next(csv.reader([line], delimiter=self._delimiter)) for line in self._first_lines
            ]
        except csv.Error:
            return []
        cleaned = ([text.clean(cell) for cell in row] for row in rows)
        return [row for row in cleaned if any(row)]

    def rows(self) -> Iterator[list[str]]:
        """Read the cells of each line that is not empty.

        Yields
        ------
        list of str
            The cells, without their quotes.
        """
        with self.open() as lines:
            for line, cells in split_lines(self._source, lines, self._delimiter):
                self._line = line
                if any(map(text.clean, cells)):
                    yield [text.clean(cells[0]), *cells[1:]]

    def open(self, binary: bool = False) -> IO[Any]:
        """Open the file for reading, unpacked if it is compressed.

        Parameters
        ----------
        binary : bool, default=False
            Whether to give bytes and not text.

        Returns
        -------
        file object
            Its bytes, or its decoded text.
        """
        return text.open_unpacked(self._source) if binary else text.open_text(self._source)

    def companion(self, path: str | Path) -> "DataFile":
        """Another file that belongs to this one, which a run then counts among its inputs.

        Parameters
        ----------
        path : str or Path
            The other file.

        Returns
        -------
        DataFile
            The other file, which is decoded as this one is.
        """
        self._companions.append(Path(path))
        options = TableOptions(encoding=self._source.options.encoding)
        return data_file(Source(Path(path), options, self._source.role))

    def warn(self, message: str) -> None:
        """Give a `DataWarning` that names the view and the file.

        Parameters
        ----------
        message : str
            What the reader guessed or left out.
        """
        self._source.warn(message)


@dataclass(frozen=True)
class DataTable:
    """What a reader found in a file. coopfit then reads it as it would any table.

    Parameters
    ----------
    cells : iterable of lists of str, DataFrame, or tuple
        Rows of text with the header first, a data frame, or `(matrix, sample_ids, feature_names)`
        for a dense or sparse matrix of numbers with a row for each sample. The rows may be a
        generator. A matrix takes none of the other arguments.
    keys : dict, default=None
        The config's keys that the format implies, such as `orientation`. The user's own prevail,
        but `missing`, `categorical` and `drop_rows` are merged.
    annotation_rows : int, default=0
        How many rows under the header describe the columns. Each starts with its name.
    annotation_columns : int, default=0
        How many of the first columns name or describe the rows.
    samples : collection of str, default=None
        For a list of events: every sample that was examined, with or without an event.
    labels : dict, default=None
        For each column of a data frame that has them, the label of each code: `{"sex": {1: "F"}}`.

    Examples
    --------
    >>> from coopfit import DataTable
    >>> rows = [["gene", "S1", "S2"], ["dose", "0", "5"], ["TP53", "7.1", "6.4"]]
    >>> DataTable(rows, {"orientation": "features_in_rows"}, annotation_rows=1).annotation_rows
    1
    """

    cells: Any
    keys: Mapping[str, Any] | None = None
    annotation_rows: int = 0
    annotation_columns: int = 0
    samples: Collection[str] | None = None
    labels: Mapping[str, Mapping[Any, str]] | None = None


def data_file(source: Source) -> DataFile:
    """A source as a reader sees it."""
    keys = source.options.model_dump(include=set(TableOptions.model_fields), exclude_defaults=True)
    file = DataFile(source.path, **keys)
    file._source = source
    return file
