"""Pydantic's findings as messages with a line, a cause and a mend."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError

from coopfit.errors import InputError, did_you_mean, nearest
from coopfit.study.config.yaml import Document, Place

_MOST = 5
#: Arguments of the estimator that a config gives elsewhere.
_ELSEWHERE = {
    "random_state": "Use `seed`, at the top level.",
    "n_jobs": "Use --jobs on the command line.",
    "family": "Use `type` under `outcome`.",
    "sample_weight": "Use `weights` under `outcome`.",
}
_WANTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "one name or word",
    "path": "a path",
    "list": "a list, such as [a, b]",
    "tuple": "a pair, such as [a, b]",
    "dict": "keys and values, such as `name: value`",
    "model": "keys and values, such as `name: value`",
    "union": "a number or a list",
}
#: By pydantic's kind of finding: the name of the bound in its context, and our words for it.
_BOUNDS = {
    "greater_than": ("gt", "greater than"),
    "greater_than_equal": ("ge", "greater than or equal to"),
    "less_than": ("lt", "less than"),
    "less_than_equal": ("le", "less than or equal to"),
}
_LENGTHS = {"too_short": ("min_length", "at least"), "too_long": ("max_length", "at most")}


def explained(document: Document, root: type[BaseModel], failure: ValidationError) -> InputError:
    """One error for the first few findings, in the order of their lines."""
    findings: list[Any] = failure.errors()
    # A misspelt key also shows as a missing one.
    misspelt = {found["loc"][:-1] for found in findings if found["type"] == "extra_forbidden"}
    findings = [f for f in findings if f["type"] != "missing" or f["loc"][:-1] not in misspelt]
    first = sorted(findings, key=lambda found: document.line_of(_place(found)))[:_MOST]
    messages = [str(document.error(_place(found), _message(root, found))) for found in first]
    rest = [f"... and {len(findings) - _MOST} more."] if len(findings) > _MOST else []
    return InputError("\n".join(messages + rest))


def _place(found: Mapping[str, Any]) -> Place:
    return tuple(step for step in found["loc"] if not re.fullmatch("<[a-z]+>", str(step)))


def _sections_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _sections_in(part)


def _choices_in(annotation: object) -> Iterator[str]:
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    else:
        for part in get_args(annotation):
            yield from _choices_in(part)


def _section_at(section: type[BaseModel], place: Place) -> type[BaseModel]:
    steps = list(place)
    while steps:
        field = section.model_fields.get(str(steps.pop(0)))
        if field is not None:
            section = next(_sections_in(field.annotation), section)
            if getattr(field.annotation, "__origin__", None) is dict:
                steps = steps[1:]  # a view's name, which may equal a key
    return section


def _choices_at(root: type[BaseModel], place: Place) -> Iterator[str]:
    """The place may end in a list's index or a column's name, after the key that has choices."""
    for end in range(len(place), 0, -1):
        field = _section_at(root, place[: end - 1]).model_fields.get(str(place[end - 1]))
        if field is not None and (choices := list(_choices_in(field.annotation))):
            yield from choices
            return


def _homes(section: type[BaseModel], key: str, above: str = "") -> Iterator[str]:
    """The places, shallowest first, where a key is known."""
    if key in section.model_fields:
        yield f"under `{above}`" if above else "at the top level"
    for name, field in section.model_fields.items():
        suffix = ".NAME" if getattr(field.annotation, "__origin__", None) is dict else ""
        for inner in _sections_in(field.annotation):
            yield from _homes(inner, key, f"{above}.{name}{suffix}".lstrip("."))


def _unknown_key(root: type[BaseModel], place: Place) -> str:
    key = str(place[-1])
    known = _section_at(root, place[:-1]).model_fields
    hint = did_you_mean(key, known)
    misspelt = nearest(key, known) is not None
    home = min(_homes(root, key), key=lambda where: where.count("."), default=None)
    if ":" in key:
        hint = "Put a space after the colon."
    elif key.isdigit():
        hint = "Write decimals with a point, and lists in brackets."
    elif key in _ELSEWHERE:
        hint = _ELSEWHERE[key]
    elif home:
        hint = f"It belongs {home}. " + (hint if misspelt else "Check its indentation.")
    elif len(place) == 3 and place[0] == "views" and not misspelt:
        hint = (
            f"A learner's option goes with its name: `learner: {{name: ..., {key}: ...}}`. {hint}"
        )
    return f"unknown key {key!r}. {hint}"


def _message(root: type[BaseModel], found: Mapping[str, Any]) -> str:
    kind = found["type"]
    given = found["input"]
    place = _place(found)
    if kind == "extra_forbidden":
        return _unknown_key(root, place)
    if kind == "missing":
        key = found["loc"][-1]
        return f"the key `{key}` is missing." if isinstance(key, str) else "give a pair: [a, b]."
    if kind == "value_error":
        return str(found["ctx"]["error"])
    if kind == "literal_error":
        choices = dict.fromkeys(_choices_at(root, place))
        return f"{_shown(given)} is not a choice here. {did_you_mean(given, choices)}"
    if kind in _LENGTHS:
        return _wrong_length(kind, found["ctx"])
    wanted = _WANTED.get(kind.partition("_")[0])
    if kind in _BOUNDS:
        bound, words = _BOUNDS[kind]
        wanted = f"{words} {found['ctx'][bound]:.15g}"
    if wanted is None:
        return f"{found['msg']}, not {_shown(given)}."
    return f"expected {wanted}, not {_shown(given)}.{_typing_hint(given)}"


def _wrong_length(kind: str, context: Mapping[str, Any]) -> str:
    bound, words = _LENGTHS[kind]
    container = context["field_type"].lower()
    items = "1 item" if context[bound] == 1 else f"{context[bound]} items"
    return f"{container} should have {words} {items}, not {context['actual_length']}."


def _shown(given: object) -> str:
    if isinstance(given, dict | list):
        return "a list" if isinstance(given, list) else "keys and values"
    return "an empty value" if given is None else repr(str(given)[:60])


def _typing_hint(given: object) -> str:
    if not isinstance(given, str):
        return ""
    if re.fullmatch(r"-?\d+,\d+", given):
        return f" Write {given.replace(',', '.')}."
    if re.match(r"[A-Za-z_]+:\S", given):
        return " Put a space after the colon."
    return " A list goes in brackets: [a, b]." if "," in given else ""
