"""The types of the estimators' options and arguments, for editors and type checkers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypeAlias

from numpy.typing import NDArray

from coopfit.encoders.bound import EncoderSetting
from coopfit.learners.adapters import LearnerSetting
from coopfit.model.heads.threshold import Threshold
from coopfit.objective.metrics import Scoring
from coopfit.options import Filling
from coopfit.samples.folds import Folds
from coopfit.views.containers import Columns, Data, Values

__all__ = ["Columns", "Data", "Filling", "Folds", "Scoring", "Threshold", "Values"]

Numbers: TypeAlias = float | Sequence[float] | NDArray[Any]
Learners: TypeAlias = LearnerSetting | Mapping[str, Any]
Observers: TypeAlias = Sequence[str | Callable[[dict[str, Any]], object]]
Encoders: TypeAlias = Mapping[str, EncoderSetting | None]
PairWeights: TypeAlias = Mapping[tuple[str, str], float]
Paired: TypeAlias = Mapping[tuple[str, str], Iterable[Sequence[str | int]]]
Ties: TypeAlias = Literal["efron", "breslow"]
NumericFamily: TypeAlias = Literal["gaussian", "poisson", "gamma", "negative_binomial", "huber"]
