"""`RawSamples`: a view of an image, a text, a series or a bag for each sample."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

RawKind = Literal["images", "text", "series", "bags"]
#: The public class that holds each kind.
CLASS_NAMES: dict[RawKind, str] = {
    "images": "Images",
    "text": "Text",
    "series": "TimeSeries",
    "bags": "Bags",
}


class RawForm(NamedTuple):
    """What new samples must share with the training ones.

    Attributes:
        channels: of a series, in the order in which encoders get them. Of bags whose members are
            rows of a table, its columns, which are numbered if they have no names.
        in_days: a series' times were dates or durations, and not plain numbers.
        time_format: how those times were read.
        window: the intensities that stand for black and for white in every image.
        full_depth: 16-bit colour is read whole. A model of release 0.4 saw its upper 8 bits.
        members: what a bag holds. The other fields are then those of its members.
    """

    kind: RawKind
    channels: tuple[str, ...] = ()
    in_days: bool = False
    time_format: str | None = None
    window: tuple[float, float] | None = None
    full_depth: bool = False
    members: RawKind | Literal["table"] | None = None

    @property
    def of_members(self) -> "RawForm":
        """That of the images or texts in bags."""
        assert self.members is not None and self.members != "table"
        return self._replace(kind=self.members, members=None)


class Store(ABC):
    """Everything that the user gave, by position. All subsets of a view share one.

    Attributes:
        labels: the sample IDs by which messages name the entries, if there are any.
        filled: which entries hold something.
    """

    kind: ClassVar[RawKind]
    #: So many samples go to an encoder in one call.
    batch_size: ClassVar[int] = 256
    #: Its samples are large, so more than a batch of them are read only when they are asked for.
    is_read_on_demand: ClassVar[bool] = False
    labels: pd.Index | None
    filled: np.ndarray

    @property
    def form(self) -> RawForm:
        return RawForm(self.kind)

    @abstractmethod
    def read(self, position: int) -> Any:
        """One sample, as encoders get it."""

    @abstractmethod
    def content(self, position: int) -> bytes:
        """Bytes that differ whenever the sample does."""

    @abstractmethod
    def describe(self, position: int) -> str:
        """One line that shows how the sample was read."""

    def inspect(self, position: int) -> None:  # noqa: B027 - most kinds are checked when made
        """Raise for any fault that can be found without reading the whole sample."""

    def settle(self) -> None:  # noqa: B027 - most kinds leave nothing open
        """Before training: ask, or warn, about whatever new samples would take from the model."""

    def like(self, trained: RawForm, name: str, absent: str) -> Self:
        """New samples of the view `name`, read as the training ones were."""
        return self

    def taking(self, positions: np.ndarray) -> Self:
        """A store of these entries, for the members of bags. -1 is an empty one."""
        raise NotImplementedError

    def picture(self, position: int) -> Any:
        """The image that stands for a sample in a report."""
        return self.read(position)

    def empty_cells(self) -> np.ndarray:
        """Their number in each sample."""
        return np.zeros(len(self.filled), int)

    def name(self, position: int) -> str:
        if self.labels is None:
            return f"row {position}"
        return f"sample {str(self.labels[position])!r}"

    def digest(self, position: int) -> bytes:
        return hashlib.sha256(self.content(position)).digest()


@dataclass(frozen=True, eq=False)
class RawSamples:
    """Some entries of a store, in the place of a view's array.

    Attributes:
        positions: in the store, or -1 for a sample that lacks the view.
        embeddings: what frozen encoders have made of the store so far. Subsets share it, and it
            travels with them to workers, so that no sample is embedded twice.
        is_at_work: it belongs to a fit, a comparison or a prediction, and not to the user.
    """

    store: Store
    positions: np.ndarray
    embeddings: dict[Hashable, Any] = field(default_factory=dict)
    is_at_work: bool = False

    @classmethod
    def of(cls, store: Store) -> Self:
        return cls(store, np.where(store.filled, np.arange(len(store.filled)), -1))

    @property
    def shape(self) -> tuple[int]:
        return (len(self.positions),)

    @property
    def present(self) -> np.ndarray:
        return self.positions >= 0

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, rows: np.ndarray) -> Self:
        """The given rows, where -1 stands for a sample that lacks the view."""
        return replace(self, positions=np.where(rows >= 0, self.positions[rows], -1))

    def for_work(self) -> Self:
        """The user's samples keep no embeddings: their files, or an encoder, may change."""
        return self if self.is_at_work else replace(self, embeddings={}, is_at_work=True)

    def without_absent(self) -> Self:
        return replace(self, positions=self.positions[self.present])

    def batches(self) -> Iterator[Self]:
        size = self.store.batch_size
        for start in range(0, len(self), size):
            yield replace(self, positions=self.positions[start : start + size])

    def read(self) -> Sequence[Any]:
        """The samples, which must all be present."""
        if self.store.is_read_on_demand and len(self) > self.store.batch_size:
            return _OnDemand(self)
        return [self.store.read(position) for position in self.positions]

    def digests(self) -> list[bytes | None]:
        return [self.store.digest(at) if at >= 0 else None for at in self.positions]


class _OnDemand(Sequence[Any]):
    def __init__(self, samples: RawSamples) -> None:
        self._samples = samples

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, key: int | slice) -> Any:
        if isinstance(key, slice):
            return self._samples.take(np.arange(len(self))[key]).read()
        return self._samples.store.read(self._samples.positions[key])
