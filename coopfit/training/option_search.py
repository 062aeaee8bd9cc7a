"""Choosing the learners' tuned options with rho. See docs/experiments.md#tuning-an-option."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product
from numbers import Real
from typing import Any

import pandas as pd

from coopfit.model.model import tuned_column
from coopfit.model.terms import JOINT
from coopfit.search.curves import Curve, Rank, best_point
from coopfit.search.search import Choice, Search
from coopfit.training.grid import rho_grid
from coopfit.training.options import FitOptions
from coopfit.tuning import Setting

_MOST_TOGETHER = 12  # combinations over the views. More are tuned view by view.
#: For each tuned learner, the place of one of its settings.
_Point = tuple[int, ...]


def tuned(
    options: FitOptions, search: Search, fusion: Callable[[FitOptions, Search], Choice]
) -> Choice:
    """What the fusion makes of the best settings. Its results have a row for every point tried."""
    grids = options.grids
    if not grids:
        return fusion(options, search)
    tried: dict[_Point, list[Curve]] = {}
    audience = search.progress.audience

    def at(point: _Point) -> FitOptions:
        settings = _settings_at(point, grids)
        search.progress.audience = audience.about(tuned=_as_columns(settings))
        return _with_settings(options, settings)

    def rank(point: _Point) -> Rank:
        if point not in tried:
            own = at(point)
            # The lasso stands in for `auto`, which would take too long.
            learners: dict[str, Any] = dict(own.without_recipes().learners)
            tried[point] = search.tuned(rho_grid(own, learners, search))
        return best_point(tried[point]).rank

    best = _best_point([len(grid) for grid in grids.values()], rank)
    choice = fusion(at(best), search)
    tables = []
    for point, curves in tried.items():
        table = search.results(curves, {best_point(curves)} if point == best else set())
        if point == best and len(choice.results):
            table = choice.results
        tables.append(table.assign(**_as_columns(_settings_at(point, grids), grids)))
    chosen = {
        slot: {name: _as_data(value) for name, value in setting.values.items()}
        for slot, setting in _settings_at(best, grids).items()
    }
    return replace(choice, results=pd.concat(tables, ignore_index=True), tuned=chosen)


def _best_point(sizes: list[int], rank: Callable[[_Point], Rank]) -> _Point:
    """View by view, each is tuned beside the best of the earlier and the first of the later."""
    if math.prod(sizes) <= _MOST_TOGETHER:
        return min(product(*map(range, sizes)), key=rank)
    best = (0,) * len(sizes)
    for turn, size in enumerate(sizes):
        best = min(((*best[:turn], place, *best[turn + 1 :]) for place in range(size)), key=rank)
    return best


def _settings_at(point: _Point, grids: Mapping[str, list[Setting]]) -> dict[str, Setting]:
    return {slot: grids[slot][place] for slot, place in zip(grids, point, strict=True)}


def _with_settings(options: FitOptions, settings: dict[str, Setting]) -> FitOptions:
    learners = {slot: setting.learner for slot, setting in settings.items()}
    joint = options.joint if JOINT in options.learners else learners.pop(JOINT, options.joint)
    return replace(options, learners={**options.learners, **learners}, joint=joint)


def _as_columns(
    settings: dict[str, Setting], grids: Mapping[str, list[Setting]] | None = None
) -> dict[str, Any]:
    """Numbers stay numbers, unless the option's other values in the `grids` are not."""
    cells = {}
    for slot, setting in settings.items():
        for name, value in setting.values.items():
            column = [each.values[name] for each in (grids or {}).get(slot, [setting])]
            is_numeric = all(isinstance(each, Real) for each in column)
            cells[tuned_column(slot, name)] = value if is_numeric else str(_as_data(value))
    return cells


def _as_data(value: object) -> Any:
    """As a model file can hold it without a pickle."""
    if isinstance(value, list | tuple):
        return list(map(_as_data, value))
    return value if isinstance(value, bool | int | float | str | None) else repr(value)
