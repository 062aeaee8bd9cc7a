"""`--set KEY=VALUE`: keys of a config that the command line overrides."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

from coopfit.errors import InputError, did_you_mean, within
from coopfit.plugins import DEFAULT_LEARNER
from coopfit.study.config.yaml import Document, Place, value_in

#: Under these keys a bare word is short for `{name: WORD}`.
_NAMED = ("learner", "learners", "joint", "encoder", "example")


def with_settings(document: Document, content: dict[str, Any], settings: Sequence[str]) -> Document:
    """`content` is changed. Its errors at these keys then point at the command line."""
    set_by: dict[Place, str] = {}
    for setting in settings:
        key, is_pair, text = setting.partition("=")
        if not (key and is_pair):
            raise InputError(f"--set {setting}: write it as KEY=VALUE, such as model.rho=0.5.")
        steps = _steps(key.strip(), content)
        value = value_in(text, f"--set {setting}")
        with within(f"--set {setting}"):
            section = _section(content, steps)
            if value is not None:
                section[steps[-1]] = value
            elif steps[-1] in section:
                del section[steps[-1]]
            else:
                hint = did_you_mean(steps[-1], section) if section else ""
                raise InputError(f"the config has no such key to remove. {hint}".strip())
        set_by[tuple(steps)] = setting
    return replace(document, content=content, set_by=set_by)


def _section(content: dict[str, Any], steps: list[str]) -> dict[str, Any]:
    """That which holds the last of the `steps`. It is made if the config lacks it."""
    views = content.get("views", {})
    is_of_view = steps[0] == "views" and len(steps) > 2 and "example" not in content
    if is_of_view and steps[1] not in views and steps[2] != "path":
        raise InputError(f"there is no view {steps[1]!r}. {did_you_mean(steps[1], views)}")
    section = content
    for step in steps[:-1]:
        given = section.get(step)
        if isinstance(given, list):
            raise InputError(f"`{step}` is a list. Set the whole of it.")
        is_inherited = steps[0] != "variants" and steps[-1] != "name"
        if given is None and step in ("learner", "learners") and is_inherited:
            given = deepcopy(content.get("model", {}).get("learners", DEFAULT_LEARNER))
        if isinstance(given, str) and step in _NAMED:
            given = {"name": given}
        section[step] = given if isinstance(given, dict) else {}
        section = section[step]
    return section


def _steps(key: str, content: object) -> list[str]:
    """A dot parts the keys, except within a name that the config has, such as a view's."""
    known = content if isinstance(content, dict) else {}
    names = [name for name in known if f"{key}.".startswith(f"{name}.")]
    first = max(names, key=len, default=key.partition(".")[0])
    if first == key:
        return [key]
    return [first, *_steps(key[len(first) + 1 :], known.get(first))]
