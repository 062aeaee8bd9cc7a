"""scikit-learn's `a__b` options, for learners given in a dict or by name."""

from collections.abc import Mapping
from typing import Any

from coopfit.errors import InputError, did_you_mean
from coopfit.learners.adapters import resolve

PREFIXES = ("learners__", "joint__")


def learner_params(learners: Any) -> dict[str, Any]:
    params = {}
    for view, learner in learners.items() if isinstance(learners, Mapping) else ():
        params[f"learners__{view}"] = learner
        if hasattr(learner, "get_params") and not isinstance(learner, type):
            params |= {f"learners__{view}__{k}": v for k, v in learner.get_params().items()}
    return params


def with_param(learners: Any, key: str, value: Any, where: str) -> Any:
    """A copy of a learner, or of a dict of them, with one option changed."""
    if not isinstance(learners, Mapping):
        return resolve(learners, where).set_params(**{key: value})
    if key in learners:
        return {**learners, key: value}
    for view, learner in learners.items():
        if key.startswith(f"{view}__"):
            option = key.removeprefix(f"{view}__")
            return {**learners, view: with_param(learner, option, value, f"view {view!r}")}
    view = key.partition("__")[0]
    raise InputError(f"`learners` has no entry {view!r}. {did_you_mean(view, learners)}")
