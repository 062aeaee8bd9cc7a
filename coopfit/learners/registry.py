"""Find learners by name among the installed plugins, which are loaded on first use."""

from contextlib import suppress
from functools import cache
from typing import Any

from coopfit.errors import InputError
from coopfit.learners.recipe import Recipe
from coopfit.plugins import Listing, Offers, find_offers

#: The two names that the interface promises: the learner of a view that names none, and the recipe.
DEFAULT_LEARNER = "lasso"
AUTO = "auto"


def learner(name: str, /, **options: object) -> Any:
    """Make an unfitted learner from its registered name and its options.

    Parameters
    ----------
    name : str
        A built-in learner or one of a plugin. `coopfit learners` lists them all.
    **options
        The learner's own options, which are checked at once.

    Returns
    -------
    learner
        An object to give to an estimator as `learners` or `joint`.

    Examples
    --------
    >>> from coopfit import learner
    >>> learner("random_forest", n_estimators=300)
    RandomForest(n_estimators=300)
    """
    return _plugins().make(name, options)


def names() -> list[str]:
    """Every registered name, available or not, the built-in ones first."""
    return list(_plugins().by_name)


def name_of(instance: object) -> str | None:
    """The name under which `learner` makes exactly this object's class, if there is one."""
    return _plugins().name_of(instance)


def runs_user_code(name: str) -> bool:
    """Whether this learner's options name code to import. No learner is made to find out."""
    return bool(getattr(_plugins().named(name).load(), "runs_user_code", False))


def is_recipe(name: str) -> bool:
    """Whether this name stands for a recipe such as `auto`. An unknown or broken one does not."""
    offers = _plugins().by_name.get(name, [])
    with suppress(InputError):
        return bool(offers) and isinstance(offers[0].load(), Recipe)
    return False


def required_modules() -> list[str]:
    return sorted(_plugins().required_modules())


def catalogue(*, recipes: bool = False) -> list[Listing]:
    """A row for each learner of each plugin, and one for each plugin that failed to load.

    `recipes` such as `auto` are chosen like learners, but fit nothing themselves.
    """
    rows = _plugins().catalogue()
    return [row for row in rows if recipes or not (row.available and is_recipe(row.name))]


@cache
def _plugins() -> Offers:
    return find_offers("learner")
