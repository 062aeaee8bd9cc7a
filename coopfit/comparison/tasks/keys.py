"""The keys that stored fits are found by: a digest of all that decides a task's result."""

import inspect
import os
import pickle
import re
import sys
from dataclasses import fields, is_dataclass, replace
from functools import cache, partial
from itertools import islice
from pathlib import Path
from textwrap import shorten
from types import FunctionType
from typing import Any

import joblib

from coopfit.comparison.procedures import Procedure
from coopfit.comparison.study import Study
from coopfit.comparison.tasks.cache import versions
from coopfit.comparison.tasks.task import Task
from coopfit.encoders.bound import BoundEncoder
from coopfit.errors import InputError
from coopfit.estimators.adapter import Trainer
from coopfit.plugins import offers
from coopfit.preprocessing.options import Preprocessing
from coopfit.samples.samples import Samples
from coopfit.search.observers import Audience
from coopfit.views.raw.store import RawSamples
from coopfit.views.views import Views, stored

_DEPTH = 12  # levels of options within options that are searched for the user's own code


def task_keys(study: Study, tasks: list[Task]) -> dict[Task, str]:
    common = fingerprint(versions(), _plain(study.train))

    @cache
    def of_procedure(procedure: Procedure) -> str:
        own = study.of(procedure.variant)
        options = procedure.setup(own.options).options
        # Workers, progress bars and observers change no fit.
        # Encoders count as they are for these learners.
        plain = replace(options, n_jobs=None, verbose=False, encoders={}, audience=Audience())
        settings = _plain([plain, options.bound_encoders])
        return fingerprint(
            common, _subclass(own.trainer), _plain(procedure), settings, own_code(settings)
        )

    @cache
    def of_test_set() -> str:
        return fingerprint(_plain(study.test))

    keys = {}
    for task in tasks:
        rows = of_test_set() if task.fold is None else (task.fold.train, task.fold.test)
        kept = task.analysed, task.permutes, task.provenance, task.reference
        keys[task] = fingerprint(of_procedure(task.procedure), rows, kept)
    return keys


def _subclass(trainer: Trainer) -> list[object]:
    """What a user's subclass adds: its code, and its options."""
    if not trainer.is_subclass:
        return []
    estimator = trainer.estimator
    own = _plain(estimator.get_params(deep=False))
    return [type(estimator).__name__, _source(type(estimator)), own, own_code(own)]


def _plain(value: object) -> Any:
    """The value with coopfit's own objects replaced by their content."""
    if isinstance(value, Samples):
        return _plain([value.X, value.y, value.fit_params])
    if isinstance(value, Views):
        views = [
            (name, _plain(v.values), v.columns, v.measured) for name, v in stored(value).items()
        ]
        return views, None if value.ids is None else value.ids.tolist()
    if isinstance(value, RawSamples):
        return value.store.form, value.digests()
    if isinstance(value, BoundEncoder):
        return _plain([value.encoder, value.weights, value.first, value.of_members])
    if isinstance(value, Preprocessing):
        return value.model_dump()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if _built_in(value) and hasattr(value, "get_params"):
        return offers("learner").name_of(value) or type(value).__name__, _plain(
            value.get_params(deep=False)
        )
    if _built_in(value) and is_dataclass(value):
        content = {each.name: getattr(value, each.name) for each in fields(value)}
        return type(value).__name__, _plain(content)
    return value


def _built_in(made: object) -> bool:
    return type(made).__module__.startswith(("coopfit.", "coopfit_plugins."))


def fingerprint(*parts: object) -> str:
    """A digest that changes whenever the content of a part does."""
    try:
        return joblib.hash(parts, hash_name="sha1")
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            "Fits cannot be stored, because a setting has no identity that lasts between runs. "
            "Define learners, encoders, scorers and their functions at the top level of a module, "
            f"or leave `store` out. ({shorten(str(error), 200)})"
        ) from error


def own_code(setting: object, depth: int = _DEPTH) -> list[str]:
    """The source of the user's own classes and functions, whose edits change no version."""
    if isinstance(setting, str):
        return _named_source(setting)
    if isinstance(setting, partial):
        return own_code([setting.func, setting.keywords], depth)
    if inspect.isfunction(setting) or inspect.isclass(setting):
        return _source(setting)
    parts: list[object] = []
    if isinstance(setting, dict):
        parts = list(setting.values())
    elif isinstance(setting, list | tuple):
        parts = list(setting)
    elif hasattr(setting, "fit") or hasattr(setting, "get_params") or callable(setting):
        parts = list(getattr(setting, "__dict__", {}).values())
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


def _source(definition: type | FunctionType) -> list[str]:
    try:
        return [] if _installed(inspect.getfile(definition)) else [inspect.getsource(definition)]
    except (OSError, TypeError):  # built in, or typed at a prompt
        return []


def _installed(file: str | Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
