"""Opening text files, whatever their compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from coopfit.errors import InputError
from coopfit.io import limits
from coopfit.io.source import Source

_PACKERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a")) | {0xA0: " "}
_CHUNK = 2**22


def clean(cell: str) -> str:
    """A cell without the spaces, invisible marks and Excel's ="0101" wrapper around its text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = cell.strip().strip("\x1a")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def unpacked_suffix(path: Path) -> str:
    """The suffix that tells the format, in lower case: '.csv' of 'a.CSV.gz'."""
    is_packed = path.suffix.lower() in _PACKED_SUFFIXES
    return Path(path.stem if is_packed else path.name).suffix.lower()


def open_text(source: Source) -> IO[str]:
    """The file's text, with every kind of line end read as a newline."""
    return io.TextIOWrapper(_open_bytes(source.path), _encoding(source))


def open_unpacked(source: Source) -> IO[bytes]:
    """The file's bytes, unpacked if they are compressed."""
    _check_size(source, is_text=False)
    return _open_bytes(source.path)


def first_bytes(path: Path, count: int) -> bytes:
    """The start of the unpacked file. If it is damaged, nothing: reading it will tell how."""
    try:
        with _open_bytes(path) as file:
            return file.read(count)
    except (OSError, EOFError, lzma.LZMAError, zlib.error):
        return b""


def first_text(source: Source, count: int) -> str:
    """The start of a text file, leniently decoded; of any other file, nothing."""
    start = first_bytes(source.path, count)
    try:
        return start.decode(_marked_encoding(source, start) or "utf-8", errors="replace")
    except InputError:
        return ""


def _open_bytes(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        start = file.read(8)
    opener = next((opener for magic, opener in _PACKERS.items() if re.match(magic, start)), open)
    return opener(path, "rb")


def _chunks(source: Source) -> Iterator[bytes]:
    with _open_bytes(source.path) as file:
        while chunk := file.read(_CHUNK):
            yield chunk


def _check_size(source: Source, is_text: bool = True) -> None:
    size = lines = 0
    limits.check_bytes(source, source.path.stat().st_size)
    for chunk in _chunks(source):
        size += len(chunk)
        lines += chunk.count(b"\n") or chunk.count(b"\r")
        limits.check_bytes(source, size)
        if is_text and lines > limits.LINES:
            raise source.error(f"it has more than the limit of {limits.LINES:,} lines.")


def _marked_encoding(source: Source, start: bytes) -> str | None:
    start = start[:4096]
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if b"\0" not in start or source.options.encoding:
        return source.options.encoding
    # UTF-16 puts a zero byte beside every Latin letter.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    line = start.count(b"\n", 0, start.index(0)) + 1
    raise source.error(
        f"it is not text (line {line} has a zero byte), nor another format that coopfit reads. "
        "Export it as CSV, xlsx, Parquet, .h5ad, .h5mu or .npy."
    )


def _first_fault(source: Source, encoding: str) -> tuple[int, bytes] | None:
    """The line and the bytes around the first place that is not in this encoding."""
    decoder, offset = codecs.getincrementaldecoder(encoding)(), 0
    try:
        for chunk in _chunks(source):
            decoder.decode(chunk)
            offset += 1
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as fault:
        before = zip(range(offset), _chunks(source), strict=False)
        line = sum(chunk.count(b"\n") for _, chunk in before) + 1
        line += fault.object.count(b"\n", 0, fault.start)
        return line, fault.object[max(fault.start - 10, 0) : fault.end + 10]
    return None


def _is_mostly_utf8(source: Source) -> bool:
    """A UTF-8 file with a stray byte, whose every accent Windows-1252 would garble."""
    text = next(_chunks(source), b"").decode(errors="replace")
    faults = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - faults >= max(faults, 1)


def _encoding(source: Source) -> str:
    _check_size(source)
    marked = _marked_encoding(source, next(_chunks(source), b""))
    fault = _first_fault(source, marked or "utf-8")
    if fault is None:
        return marked or "utf-8"
    line, around = fault
    if marked or _is_mostly_utf8(source) or _first_fault(source, "cp1252"):
        raise source.error(
            f"line {line} is not {marked or 'UTF-8'} text: {around!r}. "
            "Mend that line, save the file as UTF-8, or name its `encoding`."
        )
    source.warn(
        f"it is not UTF-8 and was read as Windows-1252: line {line} has "
        f"{around.decode('cp1252')!r}. If that looks wrong, save it as UTF-8 or set `encoding`."
    )
    return "cp1252"
