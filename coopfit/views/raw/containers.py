"""`Images`, `Text`, `TimeSeries` and `Bags`: how users say what a view holds."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from coopfit.errors import InputError
from coopfit.views.alignment import sample_ids
from coopfit.views.containers import HasShape, as_frame
from coopfit.views.from_r import with_na
from coopfit.views.raw import decoder
from coopfit.views.raw.folders import files_in, refuse_two_files, stem_of
from coopfit.views.raw.images import ImageStore
from coopfit.views.raw.series import SeriesColumns, SeriesStore
from coopfit.views.raw.store import RawKind, RawSamples, Store
from coopfit.views.raw.text import TextStore


class RawView:
    """What they share: they have IDs, and their rows can be taken as a table's are."""

    #: The class of each kind of store.
    classes: ClassVar[dict[str, type["RawView"]]] = {}

    def __init_subclass__(cls, kind: RawKind | None = None) -> None:
        if kind is not None:
            cls.classes[kind] = cls

    def __init__(self, store: Store) -> None:
        self._samples = RawSamples.of(store)
        self.ids = store.labels

    @property
    def shape(self) -> tuple[int]:
        """The number of samples, where scikit-learn looks for it."""
        return self._samples.shape

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, key: ArrayLike | slice | tuple[Any, ...]) -> Self:
        """Some samples, by position or mask."""
        rows: Any = key[0] if isinstance(key, tuple) else key  # scikit-learn asks for X[rows, ...]
        rows = np.atleast_1d(np.arange(len(self))[rows])
        return container_of(self._samples.take(rows), None if self.ids is None else self.ids[rows])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} samples)"


class Images(RawView, kind="images"):
    """A view with an image for each sample. Sizes and modes may differ.

    Files are read when they are needed, a few at a time. See docs/encoders.md#images.

    Parameters
    ----------
    images : path, Series, dict, list or array
        A folder of files that are named by sample ID; or paths, Pillow images or arrays, by ID or
        in order. None stands for a sample that has no image.
    window : pair of float, default=None
        The intensities that become black and white in every image. None stretches each file of
        more than 8 bits by itself. A fitted model applies its own window to new images.

    Attributes
    ----------
    ids : Index or None
        The sample IDs, if there are any.
    shape : tuple
        The number of samples alone, where scikit-learn looks for it.

    Examples
    --------
    >>> import numpy as np
    >>> from coopfit import Images
    >>> Images({"p1": np.zeros((30, 40)), "p2": np.ones((64, 64, 3)), "p3": None})
    Images(3 samples)
    """

    def __init__(
        self,
        images: str | os.PathLike[str] | Mapping[Any, Any] | Iterable[Any],
        *,
        window: Sequence[float] | None = None,
    ) -> None:
        if isinstance(images, str | os.PathLike):
            images = _by_stem(Path(images).expanduser())
        super().__init__(ImageStore(*_entries_and_ids(images, "Images"), window))


class Text(RawView, kind="text"):
    """A view with a free text for each sample. See docs/encoders.md#text.

    Parameters
    ----------
    texts : Series, dict or list
        Strings, by sample ID or in order. None stands for a sample that has no text. So does an
        empty string, with a warning.

    Attributes
    ----------
    ids : Index or None
        The sample IDs, if there are any.
    shape : tuple
        The number of samples alone, where scikit-learn looks for it.

    Examples
    --------
    >>> from coopfit import Text
    >>> Text({"p1": "chest pain since noon", "p2": "sprained ankle"}).ids.tolist()
    ['p1', 'p2']
    """

    def __init__(self, texts: Mapping[Any, Any] | Iterable[Any]) -> None:
        if isinstance(texts, str | bytes | os.PathLike):
            raise InputError("Text takes a string for each sample. Give a Series by ID, or a list.")
        super().__init__(TextStore(*_entries_and_ids(texts, "Text"), owner="Text"))


class TimeSeries(RawView, kind="series"):
    """A view with measurements over time for each sample, from a long table.

    Times may be irregular, lengths may differ, and most cells may be empty. For a survival outcome,
    every series must end before follow-up starts. See docs/encoders.md#time-series.

    Parameters
    ----------
    frame : DataFrame
        A row for each sample and time. Every other column is a channel. Or, with `channel`, a row
        for each measurement or event. The rows may come in any order.
    sample : str
        The column, or level of the index, that holds the sample IDs.
    time : str or list of str
        The one that holds numbers, dates or durations; or two, of dates and of the clock.
    channel : str, default=None
        The column that says what each row measured, or what happened.
    value : str, default=None
        The column of those measurements. Without it, each row is an event.
    time_format : str, default=None
        A pattern such as `"%d/%m/%Y"`; `"number"` for numbers as they are; or `"elapsed"` for
        numbers that count from each sample's first row. None takes the one format that fits the
        whole column. A fitted model keeps its format for new samples.

    Attributes
    ----------
    ids : Index
        The sample IDs, in the order in which they first appear.
    shape : tuple
        The number of samples alone, where scikit-learn looks for it.

    Examples
    --------
    >>> import pandas as pd
    >>> from coopfit import TimeSeries
    >>> visits = pd.DataFrame({"id": ["p1", "p1", "p2"], "day": [0, 30, 0], "crp": [4, 9, 2]})
    >>> TimeSeries(visits, sample="id", time="day")
    TimeSeries(2 samples)
    """

    def __init__(
        self,
        frame: HasShape,
        sample: Hashable,
        time: Hashable | list[Hashable],
        *,
        channel: Hashable | None = None,
        value: Hashable | None = None,
        time_format: str | None = None,
    ) -> None:
        table = as_frame(frame)
        if not isinstance(table, pd.DataFrame):
            raise InputError(
                f"TimeSeries takes a data frame with a row for each sample and time, not a "
                f"{type(frame).__name__}. An array of (samples, time, channels) is a view as it is."
            )
        times = [str(name) for name in (time if isinstance(time, list) else [time])]
        of_rows = (None if name is None else str(name) for name in (channel, value))
        columns = SeriesColumns(str(sample), times, *of_rows)
        table = with_na(table, "TimeSeries")
        super().__init__(SeriesStore(table, columns, time_format, "TimeSeries"))


def _by_stem(folder: Path) -> dict[str, Path]:
    """A folder's images by their names without the suffix, which are the sample IDs."""
    if not folder.is_dir():
        raise InputError(f"Images: there is no folder {folder}. Give one, or a path by sample.")
    files = files_in(folder, decoder.suffix_of)
    if not files:
        suffixes = ", ".join(decoder.suffixes())
        raise InputError(f"Images: {folder} holds no files that end in {suffixes}.")
    ids = [stem_of(path, decoder.suffix_of) for path in files]
    mend = "For several of a sample, give `coopfit.Bags(coopfit.Images(paths), samples)`."
    refuse_two_files(ids, files, folder, "Images", mend)
    return dict(zip(ids, files, strict=True))


def _entries_and_ids(given: object, owner: str) -> tuple[list[Any], pd.Index | None]:
    column = given if getattr(given, "ndim", 1) > 2 else as_frame(given)
    if isinstance(column, pd.DataFrame):
        if column.shape[1] != 1:
            raise InputError(f"{owner} takes one column, and got {column.shape[1]}. Pick one.")
        column = column.iloc[:, 0]
    if isinstance(column, Mapping):
        return list(column.values()), pd.Index(list(column))
    if not isinstance(column, Iterable):
        raise InputError(
            f"{owner} takes an entry for each sample, and got one {type(given).__name__}. Give a "
            "Series by ID, or a list."
        )
    return list(column), sample_ids(column)


def samples_of(view: RawView) -> RawSamples:
    return replace(view._samples, embeddings={}, is_at_work=False)


def container_of(samples: RawSamples, ids: pd.Index | None) -> Any:
    """The public class of these samples' kind, holding them."""
    made = object.__new__(RawView.classes[samples.store.kind])
    made._samples = samples
    made.ids = ids
    return made
