"""`tune`: values of a learner's option, among which the inner folds choose."""

import inspect
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from coopfit.errors import InputError, listed

_MOST_SETTINGS = 64  # of one learner. Each costs a whole search over rho.
_Path = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class Tune:
    values: tuple[Any, ...]

    def __repr__(self) -> str:
        return f"tune({list(self.values)!r})"


def tune(values: Iterable[Any]) -> Any:
    """Stand for an option of a learner, whose value the inner folds are to choose with rho.

    It serves any learner that keeps its options as attributes of the same names, as those of
    scikit-learn do. See docs/experiments.md#tuning-an-option.

    Parameters
    ----------
    values : list
        The values to try. Where they do equally well, the first is taken.

    Returns
    -------
    object
        To be given in the place of the option's value.

    Examples
    --------
    >>> import coopfit
    >>> coopfit.learner("random_forest", min_samples_leaf=coopfit.tune([2, 8]))
    RandomForest(min_samples_leaf=tune([2, 8]))
    """
    is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping | set)
    given = tuple(_plain(value) for value in values) if is_list else ()
    if not given:
        raise InputError(f"`tune` takes a list of values to try, such as [4, 8], not {values!r}.")
    if is_tuned(given):
        raise InputError("`tune` cannot stand among the values of another. List the values flat.")
    return Tune(given)


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else value


class Setting(NamedTuple):
    """A learner, or whatever else holds options, with a value for each that is tuned."""

    values: dict[str, Any]
    learner: Any


def is_tuned(holder: object) -> bool:
    return any(_tuned_in(holder))


def settings_of(holder: object) -> list[Setting]:
    """Every combination, at any depth. Without a `tune`, the only one is the holder itself."""
    tuned = dict(_tuned_in(holder))
    names = _names(list(tuned))
    if (count := math.prod(len(each.values) for each in tuned.values())) > _MOST_SETTINGS:
        raise InputError(
            f"tuning {listed(names)} would take {count:,} searches, and the limit is "
            f"{_MOST_SETTINGS}. Give fewer values, or fix an option.",
            option=names[0],
        )
    settings = []
    for values in product(*(each.values for each in tuned.values())):
        made = _with_values(holder, dict(zip(tuned, values, strict=True)))
        settings.append(Setting(dict(zip(names, values, strict=True)), made))
    return settings


def _names(paths: list[_Path]) -> list[str]:
    """An option's own name, or its whole path where two would have the same."""
    own = [["learner", *(key for key in path if isinstance(key, str))][-1] for path in paths]
    whole = ["__".join(map(str, path)) for path in paths]
    return [name if own.count(name) == 1 else long for name, long in zip(own, whole, strict=True)]


def _parts(holder: object) -> Mapping[Any, Any]:
    """Its options or entries, from which `_with_values` can make it again."""
    if isinstance(holder, dict):
        return holder
    if isinstance(holder, list | tuple):
        return dict(enumerate(holder))
    if isinstance(holder, partial):
        return holder.keywords
    if isinstance(holder, type):
        return {}
    if hasattr(holder, "get_params"):
        return holder.get_params(deep=False)
    if hasattr(holder, "fit") and Tune in map(type, getattr(holder, "__dict__", {}).values()):
        names = inspect.signature(type(holder)).parameters
        if lacking := [name for name in names if not hasattr(holder, name)]:
            raise InputError(
                f"{type(holder).__name__} cannot be tuned, since it does not keep the option "
                f"{listed(lacking)}. Store each option as an attribute of the same name."
            )
        return {name: getattr(holder, name) for name in names}
    return {}


def _tuned_in(holder: object, path: _Path = ()) -> Iterator[tuple[_Path, Tune]]:
    if isinstance(holder, Tune):
        yield path, holder
    for key, part in _parts(holder).items():
        if not isinstance(part, str):
            yield from _tuned_in(part, (*path, key))


def _with_values(holder: Any, values: dict[_Path, Any]) -> Any:
    if not values or () in values:
        return values.get((), holder)
    parts = dict(_parts(holder))
    for key in dict.fromkeys(path[0] for path in values):
        within = {path[1:]: value for path, value in values.items() if path[0] == key}
        parts[key] = _with_values(parts[key], within)
    if isinstance(holder, dict):
        return parts
    if isinstance(holder, list | tuple):
        return type(holder)(parts.values())
    if isinstance(holder, partial):
        return partial(holder.func, *holder.args, **parts)
    return type(holder)(**parts)
