"""Reading YAML as people type it.

An unquoted value stays text, as `Plain`, until the key it belongs to says what it is. So
`column: 010` and `positive: no` keep their spelling, and `tol: 1e-3` is a number.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from coopfit.errors import InputError
from coopfit.io import limits
from coopfit.io.formats import format_of
from coopfit.io.source import Source, TableOptions
from coopfit.io.text import open_text

Place = tuple[str | int, ...]

_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
#: In "data\new.csv" the \n is no newline; in "Gr\u00f6sse" the \u is an escape.
_WINDOWS_PATH = re.compile(
    r'"(?=[^"\n]*\\(?!u[\da-fA-F]{4}|x[\da-fA-F]{2}))'
    r'((?:[A-Za-z]:|[^"\\\n]*[\w.])(?:\\[^"\\\n]+)+)"'
)
_CURLY_QUOTES = re.compile(
    r"(?:(?<=[:,-] )|(?<=[\[{]))[\u201c\u201e\u2018]([^\n]{0,300}?)[\u201d\u201c\u2019](?!\w)[ \t]*"
)
#: A config of more characters than this was written by a program.
_TYPED_BY_HAND = 20_000


class Plain(str):
    """A value that was not quoted, and so may be a number or a switch."""


def typed(value: object) -> Any:
    """Unquoted values as the numbers and switches they spell, where no key gives them a type."""
    if isinstance(value, dict):
        return {key: typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [typed(item) for item in value]
    if not isinstance(value, Plain):
        return value
    if re.fullmatch(r"[-+]?\d+(_\d{3})*", value):
        return int(value)
    if re.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|\.?inf)", value, re.IGNORECASE):
        return float(value.lower().replace(".inf", "inf"))
    return None if value == "None" else _SWITCHES.get(value.lower(), str(value))


def as_yaml(value: object) -> str:
    """A value on one line, as YAML that any reader takes for this very text."""
    if isinstance(value, dict):
        pairs = (f"{as_yaml(key)}: {as_yaml(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_yaml, value)) + "]"
    text = " ".join(str(value).splitlines())
    special = text.lower() in ("null", *_SWITCHES)
    plain = re.fullmatch(r"(\.\./|[^\W\d]|/)[\w./-]*", text) and not special
    return text if plain or isinstance(value, int) else "'" + text.replace("'", "''") + "'"


@dataclass
class Document:
    """The content of a YAML file, and the line of each key and list item.

    Attributes:
        set_by: for each key that the command line overrides, its KEY=VALUE.
    """

    path: Path
    content: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    set_by: dict[Place, str] = field(default_factory=dict)

    def at_line(self, line: int, message: str) -> InputError:
        """An error at a line of this file."""
        return InputError(f"{self.path.name}, line {line}: {message}")

    def error(self, place: Place, message: str) -> InputError:
        """An error at a key, or at the nearest key above it that the file has."""
        for key, setting in self.set_by.items():
            if place and key[: len(place)] == place[: len(key)]:
                return InputError(f"--set {setting}: {message}")
        written = self._written(place)
        if not written:
            return InputError(f"{self.path.name}: {message}")
        keys = ".".join(step for step in written if isinstance(step, str))
        return self.at_line(self.lines[written], f"{keys}: {message}")

    def line_of(self, place: Place) -> int:
        """The line that an error at this key points to, or 0 for the file as a whole."""
        return self.lines.get(self._written(place), 0)

    def _written(self, place: Place) -> Place:
        written: Place = ()
        for step in place:
            if (*written, step) in self.lines:
                written = (*written, step)
        return written


def read_yaml(path: Path) -> Document:
    """Parse a file. No tag is obeyed, and size, depth and the growth by aliases are limited."""
    source, document = Source(path, TableOptions(), "config"), Document(path)
    if format_of(source) != "text":
        raise source.error("it is not a YAML file.")
    with source.read_as("YAML"), open_text(source) as file:
        text = file.read(limits.YAML_BYTES + 1)
    if len(text) > limits.YAML_BYTES:
        raise source.error(f"it is over the limit of {limits.YAML_BYTES:,} characters.")
    text = _mended(document, text)
    try:
        _check_size(document, text)
        roots = [root for root in yaml.compose_all(text, _loader(text)) if root.value]
    except yaml.MarkedYAMLError as failure:
        raise _syntax_error(document, text, failure) from None
    except yaml.reader.ReaderError as failure:
        line = text.count("\n", 0, failure.position) + 1
        raise document.at_line(line, "it has a control character. Type the line again.") from None
    if len(roots) > 1:
        raise document.at_line(roots[1].start_mark.line + 1, "a second document. Remove the '---'.")
    document.content = _Builder(document).value(roots[0], ()) if roots else None
    return document


def value_in(text: str, where: str) -> Any:
    """One value, read as it would be in a file. No text is None."""
    document = Document(Path(where))
    try:
        _check_size(document, text)
        root = yaml.compose(text, _loader(text))
    except yaml.YAMLError:
        raise InputError(
            f"{where}: the value is not valid YAML. Close brackets and quotes."
        ) from None
    return None if root is None else _Builder(document).value(root, ())


def _mended(document: Document, text: str) -> str:
    """Undo what editors and Windows do to a file, keeping every line where it is."""
    text = text.replace("\xa0", " ").replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    indents = {
        number: line[: len(line) - len(line.lstrip())]
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip() and not line.lstrip().startswith("#")
    }
    tabbed = [number for number, indent in indents.items() if "\t" in indent]
    if tabbed and any(indent.startswith(" ") for indent in indents.values()):
        raise document.at_line(
            tabbed[0], "it is indented with a tab, and other lines with spaces. Use spaces only."
        )
    return re.sub(r"(?m)^\t+", lambda tabs: "    " * len(tabs[0]), text)


class _Lenient(yaml.SafeLoader):
    """Reads tabs, curly quotes and Windows paths around values, and changes nothing within one."""

    def peek(self, index: int = 0) -> str:
        # Only the structure is found by peeking. Values are copied from the text.
        return super().peek(index).replace("\t", " ")

    def scan_plain(self) -> yaml.ScalarToken:
        quoted = _CURLY_QUOTES.match(self.buffer, self.pointer)
        ends = "\0\n#:,]}" if self.flow_level else "\0\n#:"
        if quoted and self.buffer[quoted.end()] in ends:
            return self._literal(quoted)
        return super().scan_plain()

    def scan_flow_scalar(self, style: str) -> yaml.ScalarToken:
        path = _WINDOWS_PATH.match(self.buffer, self.pointer)
        return self._literal(path) if path else super().scan_flow_scalar(style)

    def _literal(self, quoted: re.Match[str]) -> yaml.ScalarToken:
        start = self.get_mark()
        self.forward(len(quoted[0]))
        return yaml.ScalarToken(quoted[1], False, start, self.get_mark(), style="'")


def _loader(text: str) -> Any:
    """PyYAML's own parser words its errors better, and libyaml is some twenty times as fast."""
    is_strict = not ("\t" in text or _CURLY_QUOTES.search(text) or _WINDOWS_PATH.search(text))
    fast = len(text) > _TYPED_BY_HAND and is_strict and yaml.__with_libyaml__
    return yaml.CSafeLoader if fast else _Lenient


def _check_size(document: Document, text: str) -> None:
    """Count the values and the depth before any of them is built."""
    values = 0
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, _loader(text)):
        if isinstance(event, yaml.AliasEvent):
            values += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            values += 1
            if len(opened) > limits.YAML_DEPTH:
                raise _too_deep(document, event)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        if values > limits.YAML_VALUES:
            raise _too_many(document, event)


def _line(where: yaml.Event | yaml.Node) -> int:
    return where.start_mark.line + 1 if where.start_mark else 1


def _too_many(document: Document, where: yaml.Event | yaml.Node) -> InputError:
    message = f"with its aliases it has over the limit of {limits.YAML_VALUES:,} values."
    return document.at_line(_line(where), message)


def _too_deep(document: Document, where: yaml.Event | yaml.Node) -> InputError:
    message = f"it is nested deeper than the limit of {limits.YAML_DEPTH} levels."
    return document.at_line(_line(where), message)


def _syntax_error(document: Document, text: str, failure: yaml.MarkedYAMLError) -> InputError:
    unclosed = re.search("quoted|simple key|flow", failure.context or "")
    mark = (failure.context_mark if unclosed else None) or failure.problem_mark
    number = mark.line if mark else 0
    line = [*text.split("\n"), ""][number].strip()
    return document.at_line(
        number + 1,
        f"this is not valid YAML ({failure.problem}): {line[:80]!r}. Check the indentation, close "
        "brackets and quotes, put a space after each key's colon, and put single quotes around "
        "text that has a backslash or ': ', or starts with one of * & % @ , [ {.",
    )


class _Builder:
    """Turns nodes into dicts, lists and text, counting what aliases make of them."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.count = 0

    def _error(self, node: yaml.Node, message: str) -> InputError:
        return self.document.at_line(node.start_mark.line + 1, message)

    def value(self, node: yaml.Node, place: Place, depth: int = 0) -> Any:
        self.count += 1
        if self.count > limits.YAML_VALUES:
            raise _too_many(self.document, node)
        if depth > limits.YAML_DEPTH:
            raise _too_deep(self.document, node)
        if not re.fullmatch(r"tag:yaml.org,2002:\w+", node.tag):
            raise self._error(node, f"tags such as {node.tag!r} are not read. Remove or quote it.")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            return self._sequence(node, place, depth + 1)
        if getattr(node, "style", None):
            return node.value
        return None if node.tag.endswith(":null") else Plain(node.value)

    def _sequence(self, node: yaml.SequenceNode, place: Place, depth: int) -> list[Any]:
        pairs = list(zip(node.value, node.value[1:], strict=False))
        tight = [(a, b) for a, b in pairs if b.start_mark.index - a.end_mark.index == 1]
        for a, b in tight if len(tight) < len(pairs) else []:
            if re.fullmatch(r"-?\d+,\d+", both := f"{a.value},{b.value}"):
                mend = f"Write {both.replace(',', '.')}, or put a space after the comma."
                raise self._error(a, f"{both} may be one number or two. {mend}")
        for position, item in enumerate(node.value):
            self.document.lines[(*place, position)] = item.start_mark.line + 1
        return [self.value(item, (*place, at), depth) for at, item in enumerate(node.value)]

    def _mapping(self, node: yaml.MappingNode, place: Place, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, item in sorted(node.value, key=lambda pair: pair[0].value != "<<"):
            if not isinstance(key, yaml.ScalarNode):
                raise self._error(key, "a key must be a name, not a list or a mapping.")
            if key.value == "<<":
                for part in item.value if isinstance(item, yaml.SequenceNode) else [item]:
                    if not isinstance(part, yaml.MappingNode):
                        raise self._error(key, "only a mapping can be merged with '<<'.")
                    merged = self.value(part, place, depth) | merged
                continue
            here = (*place, key.value)
            if key.value in own:
                first = self.document.lines[here]
                raise self._error(key, f"the key {key.value!r} is also on line {first}. Keep one.")
            self.document.lines[here] = key.start_mark.line + 1
            own[key.value] = self.value(item, here, depth)
        return merged | own
