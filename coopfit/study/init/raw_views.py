"""The views of images, text and series among the files, and what to say of each."""

from dataclasses import replace
from typing import Any

from coopfit import plugins
from coopfit.errors import InputError
from coopfit.io.tables.column_names import ROW_COUNTER
from coopfit.io.tables.id_column import Clues
from coopfit.io.tables.identifiers import identifiers
from coopfit.io.tables.layout import locate
from coopfit.plugins import offers
from coopfit.samples.leakage import SERIES_RULE
from coopfit.study.dataset.advice import image_columns, notes_columns
from coopfit.study.init.parts import Part, plain_words
from coopfit.study.init.roles import Roles
from coopfit.training.encoders import DEFAULTS
from coopfit.views.alignment import distinct_names


def add_columns(roles: Roles, used: set[str]) -> None:
    """Make a view of each column of notes or of images in a table. `used` are the outcome's."""
    if (outcome := roles.images_in_outcome) is not None and outcome.grid is not None:
        for column in image_columns(outcome.grid, outcome.path.parent):
            _add_view(roles, outcome, column, "images")
    for view, part in list(roles.views.items()):
        keys = roles.view_keys[part]
        if part.grid is None or part.matrix or keys.keys() - {"drop", "id_pattern"}:
            continue
        try:
            table = locate(part.grid, Clues(roles.known))
        except InputError:
            continue  # it shows when the config is loaded
        kinds = dict.fromkeys(notes_columns(table.grid), "text")
        kinds |= dict.fromkeys(image_columns(table.grid, part.path.parent), "images")
        kinds = {column: kind for column, kind in kinds.items() if column not in used}
        if table.transposed or not kinds:
            continue
        for column, kind in kinds.items():
            _add_view(roles, part, column, kind)
            keys["drop"] = list(dict.fromkeys([*keys.get("drop", ()), column]))
        first = table.grid.names[0]
        if ROW_COUNTER.fullmatch(first) and first not in used:
            keys["drop"] = list(dict.fromkeys([first, *keys.get("drop", ())]))
        taken = {*used, *keys.get("drop", ()), *identifiers(table)}
        if taken.issuperset(table.grid.names):
            del roles.views[view]


def _add_view(roles: Roles, part: Part, column: str, kind: str) -> None:
    wanted = "_".join(plain_words(column)) or kind
    name = distinct_names([*roles.views, wanted])[-1].replace("#", "_")
    own = replace(part)
    roles.views[name] = own
    keys = roles.view_keys.get(part, {})
    pattern = {key: keys[key] for key in keys.keys() & {"id_pattern"}}
    roles.view_keys[own] = pattern | {"kind": kind, "columns": [column]}
    held = "notes" if kind == "text" else "the paths of images"
    doubt = " Remove that view if they were written once the outcome was known." * (kind == "text")
    roles.guesses.append(
        f"in {part}, {column!r} holds {held}, and is made the view {name!r}.{doubt}"
    )


def kind_keys(
    name: str, keys: dict[str, Any], is_survival: bool
) -> tuple[dict[str, str], list[str]]:
    """An `encoder` where the default is not installed, and what the user must check."""
    kind = keys.get("kind")
    if kind is None:
        return {}, []
    guesses = (
        [f"view {name!r} is a series. {SERIES_RULE}"] if kind == "series" and is_survival else []
    )
    encoders = offers("encoder")
    if not (reason := encoders.named(DEFAULTS[kind]).why_unavailable()):
        return {}, guesses
    others = plugins.learner(plugins.AUTO).encoders_for(kind)
    usable = next(each for each in others if not encoders.named(each).why_unavailable())
    guesses.append(
        f"view {name!r} gets the encoder {usable!r}, and may predict less well: {reason}"
    )
    return {"encoder": usable}, guesses
