"""A reader for as much of Universal Binary JSON as XGBoost writes."""

from typing import Any

import numpy as np

_NUMBERS = {b"i": ">i1", b"U": ">u1", b"I": ">i2", b"l": ">i4", b"L": ">i8", b"d": ">f4"}


def decode(content: bytes) -> Any:
    """Objects as dicts, typed arrays as ndarrays and other arrays as lists; else a ValueError."""
    reader = _Reader(content)
    value = reader.value()
    if reader.place != len(content):
        raise ValueError("bytes follow the end of the model")
    return value


class _Reader:
    def __init__(self, content: bytes) -> None:
        self.content = content
        self.place = 0

    def value(self) -> Any:
        marker = self._take(1)
        if marker == b"{":
            return self._object()
        if marker == b"[":
            return self._array()
        return self._text() if marker == b"S" else self._numbers(marker, 1).item()

    def _take(self, count: int) -> bytes:
        if not 0 <= count <= len(self.content) - self.place:
            raise ValueError("the model is cut short")
        self.place += count
        return self.content[self.place - count : self.place]

    def _skips(self, marker: bytes) -> bool:
        found = self.content.startswith(marker, self.place)
        self.place += found
        return found

    def _expect(self, marker: bytes) -> None:
        if not self._skips(marker):
            raise ValueError(f"byte {self.place} should be {marker!r}")

    def _length(self) -> int:
        """XGBoost writes, and reads, every length in 64 bits."""
        self._expect(b"L")
        return int.from_bytes(self._take(8), "big")

    def _numbers(self, marker: bytes, count: int) -> np.ndarray:
        if marker not in _NUMBERS:
            raise ValueError(f"byte {self.place - 1} marks no known type")
        dtype = np.dtype(_NUMBERS[marker])
        return np.frombuffer(self._take(count * dtype.itemsize), dtype)

    def _text(self) -> str:
        return self._take(self._length()).decode()

    def _object(self) -> dict[str, Any]:
        members: dict[str, Any] = {}
        while not self._skips(b"}"):
            if (key := self._text()) in members:
                raise ValueError(f"the key {key!r} stands twice")
            members[key] = self.value()
        return members

    def _array(self) -> Any:
        marker = self._take(1) if self._skips(b"$") else None
        self._expect(b"#")
        count = self._length()
        return self._numbers(marker, count) if marker else [self.value() for _ in range(count)]
