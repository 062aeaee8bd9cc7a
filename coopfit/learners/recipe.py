"""What stands behind `learners="auto"`: a recipe that names the components of an ensemble.

A plugin registers a recipe as it would a learner. The recipe only describes the components, and
`training.auto` fits them.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Protocol, runtime_checkable

from coopfit.errors import InputError
from coopfit.learners.protocols import Learner
from coopfit.plugins import offers
from coopfit.views.view import ViewKind


class Component(Protocol):
    """A copy of `learner` for each table or, if it is `joint`, one for all tables together.

    One that has a true `needs_plain_tables` is left out if any view is encoded, and one that has a
    true `needs_several_tables` if there is only one table.
    """

    @property
    def name(self) -> str: ...

    @property
    def learner(self) -> Learner: ...

    @property
    def joint(self) -> bool: ...


@runtime_checkable
class Recipe(Protocol):
    """It may also have a `time_limit` in seconds."""

    #: The user's further learners, by name or as objects. Each is one more component.
    extra: Sequence[str | Learner]
    #: The rhos at which a component that is not linear is tried, before they are scaled.
    rhos: Sequence[float]

    def kinds(self, n_samples: int, n_features: int) -> Sequence[Component]:
        """The components for tables of so many features in all. The first is the main one."""

    def learner_for(self, kind: ViewKind, shape: tuple[int, ...]) -> Learner:
        """The learner of an array of images or series, which it has in every component."""

    def encoders_for(self, kind: str) -> Sequence[str]:
        """The encoders of a raw view that names none. Those that cannot be had are done without.

        Beside the kinds of views there is "encoded bags", whose members are images or texts.
        """

    def check_options(self) -> None:
        """Raise an `InputError` for options that no data could suit."""


def is_recipe(name: str) -> bool:
    """Whether this name stands for a recipe such as `auto`. An unknown or broken one does not."""
    rivals = offers("learner").by_name.get(name, [])
    with suppress(InputError):
        return bool(rivals) and isinstance(rivals[0].load(), Recipe)
    return False
