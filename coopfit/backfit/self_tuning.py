"""Plain learners that tune themselves on rows that they hold out, as `LassoCV` does."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from coopfit.learners.adapters import Refitted


def tunes_itself(learner: Any) -> bool:
    """Whether it, or anything within it, has folds or stops early."""
    return bool(_tuning_options(learner))


def can_hold_its_choice(learner: Any) -> bool:
    """Whether all its tuning is one search over a list, which can be narrowed to the winner."""
    prefix, last = _last_step(learner)
    has_a_list = isinstance(last, GridSearchCV) or hasattr(last, "alphas")
    return has_a_list and _tuning_options(learner) == [f"{prefix}cv"]


class TunedThenHeld(Refitted):
    """Searches only in `tune`. Each step refits with what that search chose."""

    tuning_sweeps = 2  # as for a linear learner

    def __init__(self, learner: Any) -> None:
        self.learner = self._searching = learner

    def tune(self, target: np.ndarray, weight: np.ndarray) -> None:
        self.learner = self._searching
        self.step(target, weight)
        prefix, last = _last_step(self.fitted_)
        held = {prefix + option: value for option, value in _narrowed(last).items()}
        self.learner = clone(self._searching).set_params(**held)


def _tuning_options(learner: Any) -> list[str]:
    options = learner.get_params() if hasattr(learner, "set_params") else {}
    return [
        key
        for key, value in options.items()
        if (name := key.rpartition("__")[2]) == "cv" or (name == "early_stopping" and value is True)
    ]


def _last_step(learner: Any) -> tuple[str, Any]:
    """The prefix of the options of a pipeline's last step, and that step."""
    if not isinstance(learner, Pipeline):
        return "", learner
    name, last = learner.steps[-1]
    prefix, last = _last_step(last)
    return f"{name}__{prefix}", last


def _narrowed(search: Any) -> dict[str, Any]:
    """The options that leave a fitted search nothing to try but its winner."""
    if isinstance(search, GridSearchCV):
        return {"param_grid": {key: [value] for key, value in search.best_params_.items()}}
    mix = {"l1_ratio": search.l1_ratio_} if hasattr(search, "l1_ratio_") else {}
    return {"alphas": [float(search.alpha_)], **mix}
