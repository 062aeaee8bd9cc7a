"""What every step of a view has: a state for the model file, and words for the report."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self


@dataclass(frozen=True)
class Step:
    """A step's fields are all that it has learned."""

    #: Its name in a model file.
    key: ClassVar[str]

    def state(self) -> dict[str, Any]:
        """What a model file holds. These keys are the format's, and must stay."""
        values = {each: getattr(self, each.name) for each in fields(self)}
        # Without the options that it does not use, a step stays readable by earlier releases.
        return {each.name: value for each, value in values.items() if value is not each.default}

    @classmethod
    def restored(cls, state: Mapping[str, Any]) -> Self:
        return cls(**state)

    def check(self, n_features: int, what: str) -> None:
        """`require` that a restored state suits so many features. `what` names the step."""
        raise NotImplementedError

    def sentence(self) -> str | None:
        """What it did, to follow "we"; or None if it changed nothing."""
        return None
