"""Checking the options that users give, and putting each in one form."""

from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Literal, TypeAlias, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict
from sklearn.utils import check_random_state

from coopfit.errors import InputError, did_you_mean, listed, one_of

Entry = TypeVar("Entry")
ViewPair = tuple[str, str]
#: What stands for a column that a model uses and new data lacks.
Filling: TypeAlias = Literal["error", "zero", "mean"]


class ConfigSection(BaseModel):
    """A mapping of a config. Unknown keys fail, and a field's docstring is its help in editors."""

    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


def by_view(
    option: str, value: Mapping[str, Entry] | None, views: Collection[str]
) -> dict[str, Entry]:
    """A dict whose keys must all be views."""
    if not isinstance(value, Mapping | None):
        raise InputError(f"`{option}` must be a dict with an entry per view, not {value!r}.")
    _require_views(option, value or {}, views)
    return {str(view): entry for view, entry in (value or {}).items()}


def _by_pair(
    option: str, value: Mapping[ViewPair, Entry] | None, views: Collection[str], example: str
) -> dict[ViewPair, Entry]:
    if value is None:
        return {}
    if not isinstance(value, Mapping) or not all(map(_is_pair, value)):
        raise InputError(
            f"`{option}` must be a dict keyed by two views: {{('rna', 'protein'): {example}}}."
        )
    for key in value:
        _require_views(option, key, views)
        if key[::-1] in value:
            raise InputError(f"`{option}` names the views {listed(key)} twice. Keep one entry.")
    return {(str(a), str(b)): entry for (a, b), entry in value.items()}


def _is_pair(key: object) -> bool:
    return isinstance(key, tuple) and len(set(key)) == len(key) == 2


def _require_views(option: str, names: Iterable[object], views: Collection[str]) -> None:
    for name in names:
        if str(name) not in views:
            hint = did_you_mean(name, views)
            raise InputError(f"`{option}` names the view {name!r}, which X lacks. {hint}")


def pair_weights_of(
    given: Mapping[ViewPair, float] | None, views: Collection[str]
) -> dict[ViewPair, float]:
    return {
        pair: one_strength(weight, f"The pair weight of {listed(pair)}")
        for pair, weight in _by_pair("pair_weights", given, views, "2.0").items()
    }


def paired_of(
    given: Mapping[ViewPair, Iterable[object]] | None, views: Collection[str]
) -> dict[ViewPair, np.ndarray]:
    """For each pair of views, the names of its paired columns as (pairs, 2)."""
    paired = {}
    for pair, columns in _by_pair("paired", given, views, "[('TP53', 'p53')]").items():
        names = np.asarray(list(columns), dtype=object)
        if names.size and names.shape[1:] != (2,):
            raise InputError("`paired` must list pairs of column names, such as [('TP53', 'p53')].")
        paired[pair] = names.reshape(-1, 2)
    return paired


def fillings_of(given: str | Mapping[str, str], views: Collection[str]) -> dict[str, Filling]:
    """`absent_columns` for each view."""
    rules: dict[str, object] = dict.fromkeys(views, given)
    if isinstance(given, Mapping):
        rules = {**dict.fromkeys(views, "error"), **by_view("absent_columns", given, views)}
    choices: tuple[Filling, ...] = get_args(Filling)
    return {view: one_of("absent_columns", rule, choices) for view, rule in rules.items()}


def one_strength(value: object, what: str) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{what} must be a number of at least 0, not {value!r}.")
    return float(value)


def as_integer(value: object) -> str:
    """The mend for a whole number that came as a float, as R's numbers do; else ""."""
    if isinstance(value, float) and value.is_integer():
        return f" Write it as an integer: {value:.0f}, or {value:.0f}L in R."
    return ""


def count_of(option: str, value: object) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 1:
        raise InputError(
            f"{option} must be a whole number of at least 1, not {value!r}.{as_integer(value)}"
        )
    return int(value)


def workers_of(n_jobs: object) -> int | None:
    if n_jobs is None:
        return None
    if not isinstance(n_jobs, Integral) or not n_jobs:
        raise InputError(
            f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}."
            + as_integer(n_jobs)
        )
    return int(n_jobs)


def seed_of(random_state: int | np.random.RandomState | None) -> int:
    if isinstance(random_state, float):
        raise InputError(
            f"random_state must be a whole number, not {random_state!r}." + as_integer(random_state)
        )
    if not isinstance(random_state, Integral):
        return int(check_random_state(random_state).randint(2**31))
    return int(random_state) % 2**32


def switch(option: str, value: object) -> bool:
    """Text is refused, since "no" would count as True."""
    if value is not None and not (np.isscalar(value) and value in (True, False)):
        raise InputError(f"{option} must be True or False, not {value!r}.", option=option)
    return bool(value)
