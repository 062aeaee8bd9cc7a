"""What is known of a view's features besides their values."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Annotation:
    """`names` has the readable name of some columns, and `sets` the columns of each named set."""

    names: dict[str, str] = field(default_factory=dict)
    sets: dict[str, list[str]] = field(default_factory=dict)
