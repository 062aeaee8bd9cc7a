"""What each view costs to measure, in any one unit."""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from coopfit.errors import InputError, did_you_mean, listed, warn


def checked_costs(costs: Mapping[str, float] | None, views: list[str]) -> dict[str, float]:
    """A cost for each view. Without any, all cost 1, so that a subset's cost is its size."""
    if costs is None:
        return dict.fromkeys(views, 1.0)
    if not isinstance(costs, Mapping):
        raise InputError(f"costs={costs!r}: give a dict by view, such as {{{views[0]!r}: 20}}.")
    for view, cost in costs.items():
        if view not in views:
            raise InputError(f"costs: there is no view {view!r}. {did_you_mean(view, views)}")
        if isinstance(cost, bool) or not isinstance(cost, Real) or not 0 <= float(cost) < np.inf:
            raise InputError(f"costs: that of view {view!r} is {cost!r}. Give a number, 0 or more.")
    if free := [view for view in views if view not in costs]:
        warn(f"No cost is given for view {listed(free)}, so it counts as free. Give it a cost.")
    return {view: float(costs.get(view, 0)) for view in views}
