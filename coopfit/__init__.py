"""Cooperative learning: predict an outcome from several views of the same samples.

The public names are those listed here and those of `coopfit.plot`, `coopfit.simulate` and
`coopfit.testing`. Each is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from coopfit.comparison.compare import compare as compare
    from coopfit.data.views import Views as Views
    from coopfit.errors import DataWarning as DataWarning
    from coopfit.errors import InputError as InputError
    from coopfit.estimators.classifier import CooperativeClassifier as CooperativeClassifier
    from coopfit.estimators.path import linear_path as linear_path
    from coopfit.estimators.regressor import CooperativeRegressor as CooperativeRegressor
    from coopfit.estimators.survival import CooperativeSurvival as CooperativeSurvival
    from coopfit.learners.hooks import hookimpl as hookimpl
    from coopfit.learners.linear import LinearLearner as LinearLearner
    from coopfit.learners.protocols import FitContext as FitContext
    from coopfit.learners.protocols import StepwiseLearner as StepwiseLearner
    from coopfit.learners.registry import learner as learner
    from coopfit.model.file import load as load

_HOMES = {
    "CooperativeClassifier": "estimators.classifier",
    "CooperativeRegressor": "estimators.regressor",
    "CooperativeSurvival": "estimators.survival",
    "DataWarning": "errors",
    "FitContext": "learners.protocols",
    "InputError": "errors",
    "LinearLearner": "learners.linear",
    "StepwiseLearner": "learners.protocols",
    "Views": "data.views",
    "compare": "comparison.compare",
    "hookimpl": "learners.hooks",
    "learner": "learners.registry",
    "linear_path": "estimators.path",
    "load": "model.file",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("plot", "simulate", "testing"):
        return import_module(f"coopfit.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'coopfit' has no attribute {name!r}")
    return getattr(import_module(f"coopfit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "plot", "simulate", "testing"]
