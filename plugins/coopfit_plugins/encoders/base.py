"""What the built-in encoders share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from sklearn.base import BaseEstimator

from coopfit_plugins.options import check_fields


@dataclass(eq=False, repr=False)
class BuiltInEncoder(BaseEstimator):
    """A scikit-learn transformer of a list of samples, whose options' types hold their rules."""

    takes: ClassVar[str]
    frozen: ClassVar[bool] = True

    def check_options(self) -> None:
        check_fields(self)

    def fit(self, samples: Sequence[Any], y: object = None) -> Self:
        return self

    def transform(self, samples: Sequence[Any], /) -> Any:
        raise NotImplementedError

    # Not scikit-learn's mixin, whose global option of frames as output fails on images and terms.
    def fit_transform(self, samples: Sequence[Any], y: object = None) -> Any:
        return self.fit(samples, y).transform(samples)

    def __sklearn_is_fitted__(self) -> bool:
        return self.frozen or any(name.endswith("_") for name in vars(self))
