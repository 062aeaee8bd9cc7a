"""Find learners by name among the installed plugins, which are loaded on first use."""

import ctypes
import inspect
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from coopfit.errors import InputError, did_you_mean
from coopfit.learners.recipe import Recipe
from coopfit.plugins import Offer, Offers, find_offers, requirements

#: Their wheels leave the OpenMP runtime to the system, so they may be installed and yet not load.
_NEED_OPENMP = ("lightgbm", "xgboost")


class Listing(NamedTuple):
    """A row of the catalogue. `reason` says why a learner is not available, and is else empty."""

    name: str
    origin: str
    options: dict[str, Any]
    available: bool
    reason: str


def learner(name: str, /, **options: Any) -> Any:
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
    if reason := offer.missing_library() or _broken_library(offer):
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


def catalogue(*, recipes: bool = False) -> list[Listing]:
    """A row for each learner of each plugin, and one for each plugin that failed to load.

    `recipes` such as `auto` are chosen like learners, but fit nothing themselves.
    """
    plugins = _plugins()
    rows = [_listing(one) for offers in plugins.by_name.values() for one in offers]
    rows = [row for row in rows if recipes or not _is_recipe(row)]
    return rows + [Listing("?", origin, {}, False, why) for origin, why in plugins.broken]


def _is_recipe(row: Listing) -> bool:
    return row.available and isinstance(_plugins().by_name[row.name][0].load(), Recipe)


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
    reason = offer.missing_library() or _broken_library(offer)
    return Listing(offer.name, offer.origin, options, not reason, reason)


@cache
def _plugins() -> Offers:
    return find_offers("learner")


def _broken_library(offer: Offer) -> str:
    """Why an installed library does not load, if it is one that needs OpenMP."""
    for module in requirements(offer.load()).keys() & _NEED_OPENMP:
        try:
            if not sys.modules.get(module) and not _binary_loads(module):
                import_module(module)
        except (ImportError, OSError, ValueError) as failure:  # XGBoost raises a ValueError
            cause = " ".join(str(failure).split())
            mend = f"Reinstall {module}."
            if any(runtime in cause for runtime in ("libgomp", "libomp", "vcomp", "dependencies")):
                mend = (
                    "It lacks the OpenMP runtime: `apt install libgomp1` on Linux, `brew install "
                    "libomp` on macOS, or the Visual C++ Redistributable on Windows."
                )
            return f"learner {offer.name!r}: {module} does not load ({cause}). {mend}"
    return ""


def _binary_loads(module: str) -> bool:
    """Whether the compiled library in a package loads, which is far quicker than importing it."""
    spec = find_spec(module)
    folders = (spec and spec.submodule_search_locations) or ()
    binaries = [path for folder in folders for path in Path(folder).glob(f"*/*{module}.*")]
    for path in (path for path in binaries if path.suffix in (".so", ".dylib", ".dll")):
        with suppress(OSError):
            return bool(ctypes.CDLL(str(path)))
    return False


def _options(factory: Any) -> tuple[dict[str, inspect.Parameter], bool]:
    """The named options, and whether the learner takes others too."""
    try:
        parameters = list(inspect.signature(factory).parameters.values())
    except ValueError:  # compiled classes may have no signature
        return {}, True
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    return named, any(p.kind is p.VAR_KEYWORD for p in parameters)


def _check_option_names(name: str, factory: Any, options: Mapping[str, Any]) -> None:
    known, takes_others = _options(factory)
    for option in options:
        if option not in known and not takes_others:
            advice = did_you_mean(option, known) if known else "It takes no options."
            raise InputError(f"learner {name!r} has no option {option!r}. {advice}")
    for option, parameter in known.items():
        if parameter.default is parameter.empty and option not in options:
            raise InputError(f"learner {name!r} needs the option {option!r}.")
