"""The types of the estimators' options and arguments, for editors and type checkers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

from numpy.typing import ArrayLike, NDArray

from coopfit.data.views import Views
from coopfit.learners.protocols import Learner


class Splitter(Protocol):
    def split(self, *args: Any, **kwargs: Any) -> Iterable[Any]: ...


class HasShape(Protocol):
    """A sparse matrix, an AnnData, a MuData, or a frame of any library."""

    @property
    def shape(self) -> Any: ...


Data: TypeAlias = Views | Mapping[str, Any] | HasShape | ArrayLike
Values: TypeAlias = Mapping[str, Any] | HasShape | ArrayLike
Numbers: TypeAlias = float | Sequence[float] | NDArray[Any]
Learners: TypeAlias = str | Learner | Mapping[str, Any]
Folds: TypeAlias = int | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]
Scoring: TypeAlias = str | Callable[..., float]
PairWeights: TypeAlias = Mapping[tuple[str, str], float]
Paired: TypeAlias = Mapping[tuple[str, str], Iterable[Sequence[str | int]]]
Columns: TypeAlias = Mapping[str, ArrayLike | slice]
Filling: TypeAlias = Literal["error", "zero", "mean"]
Ties: TypeAlias = Literal["efron", "breslow"]
NumericFamily: TypeAlias = Literal["gaussian", "poisson", "gamma", "negative_binomial", "huber"]
