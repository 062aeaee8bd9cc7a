"""`--set KEY=VALUE`: keys of a config that the command line overrides."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from coopfit.errors import InputError
from coopfit.study.config.yaml import Document, Place, value_in


def with_settings(document: Document, content: dict[str, Any], settings: Sequence[str]) -> Document:
    """`content` is changed. Its errors at these keys then point at the command line."""
    set_by: dict[Place, str] = {}
    for setting in settings:
        key, is_pair, text = setting.partition("=")
        if not (key and is_pair):
            raise InputError(f"--set {setting}: write it as KEY=VALUE, such as model.rho=0.5.")
        section = content
        *above, last = _steps(key.strip(), content)
        for step in above:
            if isinstance(section.get(step), list):
                raise InputError(f"--set {setting}: `{step}` is a list. Set the whole of it.")
            if not isinstance(section.get(step), dict):
                section[step] = {}
            section = section[step]
        section[last] = value_in(text, f"--set {setting}")
        if section[last] is None:
            del section[last]
        set_by[*above, last] = setting
    return replace(document, content=content, set_by=set_by)


def _steps(key: str, content: object) -> list[str]:
    """A dot parts the keys, except within a name that the config has, such as a view's."""
    known = content if isinstance(content, dict) else {}
    names = [name for name in known if f"{key}.".startswith(f"{name}.")]
    first = max(names, key=len, default=key.partition(".")[0])
    if first == key:
        return [key]
    return [first, *_steps(key[len(first) + 1 :], known.get(first))]
