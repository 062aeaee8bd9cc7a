"""`Preprocessing`: what users may ask of the steps, in Python and in a config alike."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    NonNegativeFloat,
    PositiveInt,
    Tag,
    ValidationError,
)

from coopfit.errors import InputError, did_you_mean
from coopfit.options import ConfigSection

Transform = Literal[
    "auto", "log", "log_skewed", "clr", "cpm", "snv", "derivative", "rank", "spline", "none"
]
#: These come after batches are corrected and features dropped, or may stand for one that does.
_LAST = ("auto", "rank", "spline")


def _in_order(chain: list[Transform]) -> list[Transform]:
    for transform in chain[:-1]:
        if transform in _LAST:
            raise ValueError(f"must have {transform!r} last in its list")
    if "cpm" in chain and set(chain[: chain.index("cpm")]) - {"none"}:
        raise ValueError("must have 'cpm', which is for counts, first in its list")
    if "spline" in chain and not {*chain} <= {"log", "spline", "none"}:
        raise ValueError("must have nothing but 'log' before 'spline'")
    return chain


def _form(value: object) -> str:
    if isinstance(value, Mapping):
        return "<mapping>"
    return "<list>" if isinstance(value, list | tuple) else "<word>"


_Word = Annotated[Transform, Tag("<word>")]
_List = Annotated[list[Transform], AfterValidator(_in_order), Tag("<list>")]
Chain = Annotated[_Word | _List, Discriminator(_form)]
_ByColumn = Annotated[dict[str, Chain], Tag("<mapping>")]


class Preprocessing(ConfigSection):
    """Steps that are learned anew in each fold."""

    transform: Annotated[_Word | _List | _ByColumn, Discriminator(_form)] | None = None
    """One or a list for all numbers, or for each named column, where `*` stands for any text."""
    pseudocount: NonNegativeFloat | None = None
    """Added before the transform. Default: 1."""
    max_missing: Annotated[float, Field(ge=0, le=1)] | None = None
    """Drop features that are empty in more than this share of the samples."""
    min_variance: NonNegativeFloat | None = None
    """Drop features whose variance is not above this."""
    top_variance: PositiveInt | None = None
    """Keep this many features, those of largest variance."""
    fill: Literal["mean", "median", "zero"] | None = None
    """What stands in for an empty cell. Default: mean, or in a spectrum its neighbours."""
    batch: Literal["centre", "standardise"] | None = None
    """Correct each batch's means, or its means and SDs."""

    @property
    def added(self) -> float:
        """The pseudocount in force."""
        return 1.0 if self.pseudocount is None else self.pseudocount

    def choosing(self, chosen: Transform) -> Self:
        """With this transform in the place of `auto`."""

        def resolved(given: Any) -> Any:
            if isinstance(given, dict):
                return {columns: resolved(chain) for columns, chain in given.items()}
            if isinstance(given, list):
                return [resolved(transform) for transform in given]
            return chosen if given == "auto" else given

        return self.model_copy(update={"transform": resolved(self.transform)})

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
            rule = first["msg"].replace("Input should", "must").removeprefix("Value error, ")
            raise InputError(
                f"{where}: {first['loc'][0]} {rule}, not {first['input']!r}."
            ) from None
