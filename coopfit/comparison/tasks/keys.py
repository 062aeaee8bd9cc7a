"""The keys that stored fits are found by.

A key covers values and registered names, and none of coopfit's modules or classes. Options at
their defaults are left out. A later release can therefore work out the keys of this one.
"""

import inspect
import os
import pickle
import re
import sys
from itertools import islice
from pathlib import Path
from typing import Any

import joblib

from coopfit.comparison.splits import Study
from coopfit.comparison.tasks.cache import versions
from coopfit.comparison.tasks.task import Task
from coopfit.data.samples import Samples
from coopfit.data.views import Views, stored
from coopfit.errors import InputError
from coopfit.learners.registry import name_of

# The first two change no fit, and the others are part of each task's recipe.
NOT_IN_KEY = {"n_jobs", "verbose", "select", "adaptive"}


def task_keys(study: Study, tasks: list[Task], release: str | None = None) -> dict[Task, str]:
    """A digest of all that decides each task's result, in this release or an earlier one."""
    estimator = study.estimator
    settings = _plain({k: v for k, v in changed(estimator).items() if k not in NOT_IN_KEY})
    subclass = [] if _built_in(estimator) else [type(estimator).__name__, *_source(type(estimator))]
    made_with = versions() | ({"coopfit": release} if release else {})
    data = study.train.outcome.family, _plain(study.train)
    common = fingerprint(made_with, subclass, settings, own_code(settings), data)
    keys = {}
    for task in tasks:
        rows = (task.fold.train, task.fold.test) if task.fold else _plain(study.test)
        kept = task.ranks, task.permutes, task.provenance
        keys[task] = fingerprint(common, changed(task.recipe), rows, kept)
    return keys


def changed(made: Any) -> dict[str, Any]:
    """The options of an estimator, a learner or a dataclass that are not at their defaults."""
    given = made.get_params(deep=False) if hasattr(made, "get_params") else vars(made)
    parameters = inspect.signature(type(made)).parameters
    defaults = {name: repr(parameter.default) for name, parameter in parameters.items()}
    return {name: value for name, value in given.items() if repr(value) != defaults.get(name)}


def _plain(value: Any) -> Any:
    """The value with coopfit's own objects replaced by their content."""
    if isinstance(value, Samples):
        return _plain([value.X, value.y, value.fit_params])
    if isinstance(value, Views):
        views = [(name, v.values, v.columns, v.measured) for name, v in stored(value).items()]
        return views, None if value.ids is None else value.ids.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if _built_in(value) and hasattr(value, "get_params"):
        return name_of(value) or type(value).__name__, _plain(changed(value))
    return value


def _built_in(made: Any) -> bool:
    return type(made).__module__.startswith(("coopfit.", "coopfit_plugins."))


def fingerprint(*parts: Any) -> str:
    """A digest that changes whenever the content of a part does."""
    try:
        return joblib.hash(parts, hash_name="sha1")
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            "Fits cannot be stored, because a setting has no identity that lasts between runs. "
            "Define learners, scorers and their functions at the top level of a module, or "
            f"leave `store` out. ({str(error).split(chr(10))[0][-160:]})"
        ) from error


def own_code(setting: Any, depth: int = 8) -> list[str]:
    """The source of the user's own classes and functions, whose edits change no version."""
    if isinstance(setting, str):
        return _named_source(setting)
    if inspect.isfunction(setting) or inspect.isclass(setting):
        return _source(setting)
    parts: Any = ()
    if isinstance(setting, dict | list | tuple):
        parts = setting.values() if isinstance(setting, dict) else setting
    elif hasattr(setting, "fit") or hasattr(setting, "get_params") or callable(setting):
        parts = getattr(setting, "__dict__", {}).values()
    deeper = [text for part in parts for text in own_code(part, depth - 1)] if depth else []
    return _source(type(setting)) + deeper


def _named_source(option: str) -> list[str]:
    """The file behind an option such as "nets:Net", found without importing it."""
    if not (named := re.fullmatch(r"([\w.]+)[:.]\w+", option)):
        return []
    stems = [Path(folder, *named[1].split(".")) for folder in sys.path]
    files = [file for stem in stems for file in (Path(f"{stem}.py"), stem / "__init__.py")]
    own = (file for file in files if os.path.isfile(file) and not _installed(file))
    return [file.read_text(errors="replace") for file in islice(own, 1)]


def _source(definition: Any) -> list[str]:
    try:
        return [] if _installed(inspect.getfile(definition)) else [inspect.getsource(definition)]
    except (OSError, TypeError):  # built in, or typed at a prompt
        return []


def _installed(file: str | Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
