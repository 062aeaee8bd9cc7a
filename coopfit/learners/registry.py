"""Find learners by name among the installed plugins, which are loaded on first use."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from coopfit import hooks
from coopfit.errors import InputError, did_you_mean
from coopfit.learners.recipe import Recipe
from coopfit.plugins import Offer, Offers, find_offers, requirements

#: The two names that the interface promises: the learner of a view that names none, and the recipe.
DEFAULT_LEARNER = "lasso"
AUTO = "auto"


class Listing(NamedTuple):
    """A row of the catalogue. `reason` says why a learner is not available, and is else empty."""

    name: str
    origin: str
    options: dict[str, Any]
    available: bool
    reason: str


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
    offer = _plugins().named(name)
    factory = offer.load()
    if reason := _why_unavailable(offer):
        raise InputError(reason)
    _check_option_names(name, factory, options)
    made = factory(**options)
    if hasattr(made, "check_options"):
        made.check_options()
    return made


def names() -> list[str]:
    """Every registered name, available or not, the built-in ones first."""
    return list(_plugins().by_name)


def name_of(instance: object) -> str | None:
    """The name under which `learner` makes exactly this object's class, if there is one."""
    for name, offers in _plugins().by_name.items():
        if _plugins().holds_name(offers[0]) and offers[0].is_class(type(instance)):
            return name
    return None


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
    """The top-level modules that the built-in learners name in `requires`. None is imported."""
    modules: set[str] = set()
    for first, *_ in _plugins().by_name.values():
        if first.origin == hooks.PROJECT:
            with suppress(InputError):  # a learner that does not load takes part in no fit
                modules.update(module.partition(".")[0] for module in requirements(first.load()))
    return sorted(modules)


def catalogue(*, recipes: bool = False) -> list[Listing]:
    """A row for each learner of each plugin, and one for each plugin that failed to load.

    `recipes` such as `auto` are chosen like learners, but fit nothing themselves.
    """
    plugins = _plugins()
    rows = [_listing(one) for offers in plugins.by_name.values() for one in offers]
    rows = [row for row in rows if recipes or not (row.available and is_recipe(row.name))]
    return rows + [Listing("?", origin, {}, False, why) for origin, why in plugins.broken]


def _listing(offer: Offer) -> Listing:
    if not _plugins().holds_name(offer):
        return Listing(offer.name, offer.origin, {}, False, _plugins().clash(offer.name))
    try:
        factory = offer.load()
    except InputError as error:
        return Listing(offer.name, offer.origin, {}, False, str(error))
    options = {
        name: None if option.default is option.empty else option.default
        for name, option in _options(factory)[0].items()
    }
    reason = _why_unavailable(offer)
    return Listing(offer.name, offer.origin, options, not reason, reason)


@cache
def _plugins() -> Offers:
    return find_offers("learner")


def _why_unavailable(offer: Offer) -> str:
    """Why a learner's libraries cannot be used: one is absent, or the class finds it broken."""
    if reason := offer.missing_library():
        return reason
    factory = offer.load()
    try:
        if hasattr(factory, "check_libraries"):
            factory.check_libraries()
    except Exception as failure:  # one plugin's fault must not stop the listing of the others
        return f"learner {offer.name!r}: {failure}"
    return ""


def _options(factory: Callable[..., object]) -> tuple[dict[str, inspect.Parameter], bool]:
    """The named options, and whether the learner takes others too."""
    try:
        parameters = list(inspect.signature(factory).parameters.values())
    except ValueError:  # compiled classes may have no signature
        return {}, True
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    return named, any(p.kind is p.VAR_KEYWORD for p in parameters)


def _check_option_names(
    name: str, factory: Callable[..., object], options: Mapping[str, Any]
) -> None:
    known, takes_others = _options(factory)
    for option in options:
        if option not in known and not takes_others:
            advice = did_you_mean(option, known) if known else "It takes no options."
            raise InputError(f"learner {name!r} has no option {option!r}. {advice}", option=option)
    for option, parameter in known.items():
        if parameter.default is parameter.empty and option not in options:
            raise InputError(f"learner {name!r} needs the option {option!r}.", option=option)
