"""From a learner or an encoder as a config writes it to what an estimator takes."""

import pkgutil
from collections.abc import Iterator
from functools import partial
from typing import Any

from coopfit import plugins
from coopfit.encoders.bound import BoundEncoder, Encoder
from coopfit.errors import InputError
from coopfit.io.source import as_list
from coopfit.learners.adapters import grid_of
from coopfit.learners.out_of_fold import OutOfFold
from coopfit.learners.protocols import Learner
from coopfit.learners.recipe import Recipe, is_recipe
from coopfit.options import switch
from coopfit.study.config.schema import Call, ViewSection
from coopfit.study.config.yaml import Place
from coopfit.tuning import tune

#: A key beside a learner's options, which wraps it.
_OUT_OF_FOLD = "out_of_fold"


class LearnerError(InputError):
    """A mistake in a learner. `place` leads from the learner's own key to the key at fault."""

    def __init__(self, message: str, place: Place = ()) -> None:
        super().__init__(message)
        self.place = place


def learner_of(call: Call) -> Any:
    """The name if it stands alone, and else an object with its options. Either is checked."""
    options = call.options
    is_out_of_fold = options.pop(_OUT_OF_FOLD, False)
    try:
        if "extra" in options and is_recipe(call.name):
            options["extra"] = _extra_learners(options["extra"])
        options = {name: _with_tunes(value, name) for name, value in options.items()}
        if ":" in call.name:
            made = _imported(call.name, options)
        else:
            made = plugins.learner(call.name, **options)
        if switch(_OUT_OF_FOLD, is_out_of_fold):
            made = OutOfFold(made)
        grid_of(made, call.name)
    except LearnerError:
        raise
    except (ValueError, TypeError) as error:  # a third party's learner may raise the plain ones
        option = error.option if isinstance(error, InputError) else None
        message = str(error)
        if any(isinstance(value, list) and str(value) in message for value in options.values()):
            message += " To choose among several values, write {tune: [...]}."
        raise LearnerError(message, (option or "name",)) from None
    return made if call.options or ":" in call.name else call.name


def _with_tunes(value: object, option: str) -> object:
    """`{tune: [...]}` may stand at any depth of an option."""
    if not isinstance(value, dict):
        return value
    if list(value) != ["tune"]:
        return {key: _with_tunes(item, option) for key, item in value.items()}
    try:
        return tune(value["tune"])
    except InputError as error:
        raise LearnerError(str(error), (option,)) from None


def _imported(path: str, options: dict[str, Any]) -> Any:
    """A class with these options, or a function that is given them. This runs its module."""
    try:
        found = pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"{path!r} cannot be imported ({error}). Write 'package.module:Name', and install the "
            "package or put its file beside the config."
        ) from None
    if not isinstance(found, type):
        return partial(found, **options) if options else found
    return plugins.Offer("learner", path, "the config", found).make(options)


def observer_of(call: Call) -> Any:
    return plugins.observer(call.name, **call.options)


def _extra_learners(entries: object) -> list[str | Learner | Recipe]:
    """A recipe takes no dicts, or a model file could make it import whatever they name."""
    learners = []
    for position, entry in enumerate(as_list(entries) or ()):
        try:
            learners.append(learner_of(_call_in_extra(entry)))
        except LearnerError as error:
            raise LearnerError(str(error), ("extra", position, *error.place)) from None
    return learners


def _call_in_extra(entry: object) -> Call:
    name = entry.get("name") if isinstance(entry, dict) else entry
    if not isinstance(name, str):
        raise LearnerError("expected a learner's name, or {name: NAME, OPTION: VALUE, ...}.")
    if is_recipe(name):
        raise LearnerError(f"`{name}` is itself a blend, and cannot be part of one. List learners.")
    return Call.model_validate(entry)


def encoders_in(view: ViewSection) -> list[Encoder]:
    return [_made(call) for call in (*(as_list(view.encoder) or ()), *poolings_in(view))]


def poolings_in(view: ViewSection) -> list[Call]:
    """None for `pool: auto`, which leaves them to the view's learner."""
    return [Call.model_validate(each) for each in view.pool or () if each != plugins.AUTO]


def _made(call: Call) -> Encoder:
    return plugins.encoder(call.name, **call.options)


def kind_faults(view: ViewSection) -> Iterator[tuple[Place, str]]:
    """Keys that do not suit the view's `kind`. Each place leads from the view's own key."""
    for key in ("time", "time_format"):
        if getattr(view, key) is not None and view.kind != "series":
            yield (key,), "this applies to a series. Add `kind: series`."
    for key in ("show_images", "window"):
        if getattr(view, key) and view.kind != "images":
            yield (key,), "this needs `kind: images`."
    if view.pool and view.kind == "series":
        yield ("pool",), "a series is one for each sample. Remove this, or `kind`."
    yield from _pooling_faults(view)
    if view.encoder is None:
        return
    if view.kind is None or view.kind == "table":
        yield (
            ("encoder",),
            "a table needs none. Say what the view holds: `kind: images`, `text` or `series`.",
        )
        return
    for position, call in enumerate(as_list(view.encoder)):
        place: Place = ("encoder", position) if isinstance(view.encoder, list) else ("encoder",)
        try:
            BoundEncoder.of(_made(call), view.kind)
        except (ValueError, TypeError) as error:  # a third party's encoder may raise the plain ones
            option = error.option if isinstance(error, InputError) else None
            yield (*place, option or "name"), str(error)


def _pooling_faults(view: ViewSection) -> Iterator[tuple[Place, str]]:
    for entry in view.pool or ():
        name = entry.get("name") if isinstance(entry, dict) else entry
        if entry != plugins.AUTO and str(name) not in plugins.offers("encoder").by_name:
            yield ("pool",), f"{name!r} is no pooling. Give auto, mean, quantiles or clusters."
            return
    try:
        for call in poolings_in(view):
            BoundEncoder.of(_made(call), "bags")
    except (ValueError, TypeError) as error:
        yield ("pool",), str(error)
