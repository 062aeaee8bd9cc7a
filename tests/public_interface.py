"""All that a user's program, command line or config may rely on, as JSON values by name."""

import inspect
import json
import re
from contextlib import redirect_stdout
from enum import EnumType
from io import StringIO
from typing import get_args, get_type_hints

import numpy as np
import typer.main
from experiment_cases import coopfit as command
from experiment_cases import frames, outcomes

import coopfit
from coopfit.cli import app
from coopfit.plugins import offers


def interface():
    return dict([*_python(), *_results(), *_learners(), *_commands(), *_yaml()])


def arguments_of(name, function):
    """Each argument's default, and its position unless it can be given by keyword only."""
    parameters = inspect.signature(function).parameters.values()
    yield f"{name} requires", [p.name for p in parameters if _is_required(p)]
    for position, p in enumerate(parameters):
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind)
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD):
            yield f"{name}({p.name}) position", position
        if stars or p.kind != p.POSITIONAL_ONLY:
            yield f"{name}({stars or p.name})", True
        if p.default is not p.empty:
            yield f"{name}({p.name}) default", re.sub(" at 0x.*>", ">", repr(p.default))


def _is_required(p):
    return p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)


def _is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("coopfit")


def _members(name, cls):
    """Those that coopfit defines. What comes from scikit-learn changes with its version."""
    for member in {member for base in filter(_is_ours, cls.__mro__) for member in vars(base)}:
        value = getattr(cls, member, None)
        is_special = member in ("__getitem__", "__len__", "__iter__", "__contains__")
        if member.startswith("_") and not is_special:
            continue
        if is_special or isinstance(value, property):
            yield f"{name}.{member}", True
        elif inspect.isroutine(value) and _is_ours(value) and not member.endswith("_request"):
            yield from arguments_of(f"{name}.{member}", value)


def _python():
    for module in (coopfit, coopfit.plot, coopfit.simulate, coopfit.spectra, coopfit.testing):
        for short in module.__all__:
            name, thing = f"{module.__name__}.{short}", getattr(module, short)
            yield name, True
            if inspect.isclass(thing):
                yield from _members(name, thing)
                if not issubclass(thing, Exception) and not getattr(thing, "_is_protocol", False):
                    yield from arguments_of(name, thing)
            elif inspect.isfunction(thing):
                yield from arguments_of(name, thing)


def _results():
    """The attributes of fitted estimators, and of what the functions return."""
    X, y = frames(n=40)
    table, options = outcomes(y), {"rho": 0.5, "cv": 2}
    regressor = coopfit.CooperativeRegressor(**options)
    made = {
        "compare()": coopfit.compare(regressor, X, y, folds=2, methods=["only:a"]),
        "fitted regressor": regressor.fit(X, y),
        "fitted on one table": coopfit.CooperativeRegressor(**options).fit(X["a"], y),
        "fitted classifier": coopfit.CooperativeClassifier(**options).fit(X, table["status"]),
        "fitted survival": coopfit.CooperativeSurvival(**options).fit(X, table[["time", "event"]]),
        "fitted LinearLearner": coopfit.LinearLearner(0.1).fit(np.asarray(X["a"]), np.asarray(y)),
        "linear_path()": coopfit.linear_path(X, y),
        "factor_model()": coopfit.simulate.factor_model(n=20, features=(40, 40)),
        "Views()": coopfit.Views(X),
    }
    for name, result in made.items():
        attributes = [*getattr(result, "__dict__", ()), *getattr(result, "_fields", ())]
        yield from ((f"{name}.{each}", True) for each in attributes if not each.startswith("_"))
        if name.endswith("()"):
            yield from _members(name, type(result))


def _learners():
    for row in offers("learner").catalogue():
        if row.origin == "coopfit":
            yield f"learner {row.name}", True
            for option, default in row.options.items():
                yield f"learner {row.name}({option}) default", repr(default)


def _commands():
    group = typer.main.get_command(app)
    for name, each in {"": group, **group.commands}.items():
        name = f"command {name}"
        arguments = [p for p in each.params if p.param_type_name == "argument"]
        labels = {f"argument {position}": p for position, p in enumerate(arguments)}
        labels |= {flag: p for p in each.params if p not in arguments for flag in p.opts}
        yield f"{name} requires", [label for label, p in labels.items() if p.required]
        for label, p in labels.items():
            yield f"{name} {label}", True
            if not p.required:
                yield f"{name} {label} default", str(p.default)
            if getattr(p, "is_flag", False):
                yield f"{name} {label} takes no value", True
            if p.multiple or p.nargs == -1:
                yield f"{name} {label} repeats", True
            for choice in _choices(get_type_hints(each.callback).get(p.name)):
                yield f"{name} {label}={choice}", True


def _choices(annotation):
    if isinstance(annotation, str):  # of a Literal
        return [annotation]
    if isinstance(annotation, EnumType):
        return [member.value for member in annotation]
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _yaml():
    with redirect_stdout(StringIO()) as printed:
        command("schema")
    schema = json.loads(printed.getvalue())

    def walk(name, node):
        if "$ref" in node:
            yield from walk(name, schema["$defs"][node["$ref"].split("/")[-1]])
        if "default" in node:
            yield f"{name} default", node["default"]
        for choice in node.get("enum", [node["const"]] if "const" in node else []):
            yield f"{name}={choice}", True
        for kind in np.atleast_1d(node.get("type", [])):
            yield f"{name} as {kind}", True
        if "properties" in node:
            yield f"{name} requires", node.get("required", [])
        for key, part in node.get("properties", {}).items():
            yield f"{name}.{key}", True
            yield from walk(f"{name}.{key}", part)
        for part in (*node.get("anyOf", ()), *node.get("oneOf", ())):
            yield from walk(name, part)
        for part in (node.get("items"), node.get("additionalProperties")):
            if isinstance(part, dict):
                yield from walk(f"{name}.*", part)

    yield from walk("yaml", schema)
