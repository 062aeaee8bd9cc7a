"""`Preprocessing`: what users may ask of the steps, in Python and in a config alike."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, NonNegativeFloat, PositiveInt, Tag, ValidationError

from coopfit.errors import InputError, did_you_mean
from coopfit.options import ConfigSection

Transform = Literal["log", "clr", "rank", "spline", "none"]


class Preprocessing(ConfigSection):
    """Steps that are learned anew in each fold."""

    transform: (
        Annotated[
            Annotated[Transform, Tag("<word>")] | Annotated[dict[str, Transform], Tag("<mapping>")],
            Discriminator(lambda value: "<mapping>" if isinstance(value, Mapping) else "<word>"),
        ]
        | None
    ) = None
    """One for all numbers, or one for each named column, where `*` stands for any text."""
    pseudocount: NonNegativeFloat | None = None
    """Added before the transform. Default: 1."""
    max_missing: Annotated[float, Field(ge=0, le=1)] | None = None
    """Drop features that are empty in more than this share of the samples."""
    min_variance: NonNegativeFloat | None = None
    """Drop features whose variance is not above this."""
    top_variance: PositiveInt | None = None
    """Keep this many features, those of largest variance."""
    fill: Literal["mean", "median", "zero"] | None = None
    """What stands in for an empty cell. Default: mean."""
    batch: Literal["centre", "standardise"] | None = None
    """Correct each batch's means, or its means and SDs."""

    @classmethod
    def of(cls, view: str, options: Mapping[str, Any] | None) -> Self:
        """From one view's entry in an estimator's `preprocess`."""
        where = f"preprocess for view {view!r}"
        if not isinstance(options, Mapping | None):
            raise InputError(f"{where} must be a dict, such as {{'transform': 'log'}}.")
        given = {key: value for key, value in (options or {}).items() if value is not None}
        for key in (key for key in given if key not in cls.model_fields):
            raise InputError(
                f"{where} has no option {key!r}. {did_you_mean(key, cls.model_fields)}"
            )
        try:
            return cls(**given)
        except ValidationError as failure:
            first = failure.errors()[0]
            rule = first["msg"].replace("Input should", "must")
            raise InputError(
                f"{where}: {first['loc'][0]} {rule}, not {first['input']!r}."
            ) from None
