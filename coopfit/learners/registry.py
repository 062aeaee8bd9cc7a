"""Find learners by name among the installed plugins.

Plugins are loaded on first use and one by one, so that a broken one costs only its own learners.
"""

import inspect
import pkgutil
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from typing import Any, NamedTuple

import pluggy

from coopfit.errors import InputError, did_you_mean
from coopfit.learners import hooks

# A plugin that calls sys.exit() on import is broken like any other.
_PLUGIN_FAULTS = (Exception, SystemExit)


class Listing(NamedTuple):
    """A row of the catalogue. `reason` says why a learner is not available, and is else empty."""

    name: str
    origin: str
    options: dict[str, Any]
    available: bool
    reason: str


@dataclass(frozen=True)
class _Offer:
    """One plugin's learner of one name."""

    name: str
    origin: str
    source: Any

    def load(self) -> Any:
        try:
            found = self.source
            if isinstance(found, str):
                found = pkgutil.resolve_name(found)
            if not callable(found):
                raise TypeError(f"expected a class or 'module:Class', got {found!r}")
        except _PLUGIN_FAULTS as error:
            raise InputError(
                f"learner {self.name!r} of the plugin {self.origin!r} could not be loaded "
                f"({_described(error)}). Repair or reinstall that plugin."
            ) from error
        return found

    def is_class(self, cls: type) -> bool:
        """Compare without importing: a class that has an instance is imported already."""
        if not isinstance(self.source, str):
            return self.source is cls
        module, _, attribute = self.source.rpartition(":" if ":" in self.source else ".")
        return getattr(sys.modules.get(module), attribute, None) is cls


@dataclass
class _Plugins:
    offers: dict[str, list[_Offer]] = field(default_factory=dict)
    broken: list[tuple[str, str]] = field(default_factory=list)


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
    factory = _offer(name).load()
    if reason := _missing_library(name, factory):
        raise InputError(reason)
    _check_option_names(name, factory, options)
    made = factory(**options)
    if hasattr(made, "check_options"):
        made.check_options()
    return made


def names() -> list[str]:
    """Every registered name, available or not, the built-in ones first."""
    return list(_plugins().offers)


def name_of(instance: object) -> str | None:
    """The name under which `learner` makes exactly this object's class, if there is one."""
    for name, offers in _plugins().offers.items():
        if _holds_name(offers[0], offers) and offers[0].is_class(type(instance)):
            return name
    return None


def runs_user_code(name: str) -> bool:
    """Whether this learner's options name code to import. No learner is made to find out."""
    return bool(getattr(_offer(name).load(), "runs_user_code", False))


def catalogue() -> list[Listing]:
    """A row for each learner of each plugin, and one for each plugin that failed to load."""
    plugins = _plugins()
    rows = [_listing(offer, offers) for offers in plugins.offers.values() for offer in offers]
    return rows + [Listing("?", origin, {}, False, why) for origin, why in plugins.broken]


def _listing(offer: _Offer, rivals: list[_Offer]) -> Listing:
    if not _holds_name(offer, rivals):
        return Listing(offer.name, offer.origin, {}, False, _clash(rivals))
    try:
        factory = offer.load()
    except InputError as error:
        return Listing(offer.name, offer.origin, {}, False, str(error))
    options = {
        name: None if option.default is option.empty else option.default
        for name, option in _options(factory)[0].items()
    }
    reason = _missing_library(offer.name, factory)
    return Listing(offer.name, offer.origin, options, not reason, reason)


def _offer(name: str) -> _Offer:
    plugins = _plugins()
    if not isinstance(name, str) or name not in plugins.offers:
        message = f"there is no learner {name!r}. {did_you_mean(name, plugins.offers)}"
        for origin, why in plugins.broken:
            message += f"\nIt may belong to {origin!r}: {why}"
        raise InputError(message)
    offers = plugins.offers[name]
    if not _holds_name(offers[0], offers):
        raise InputError(_clash(offers))
    if len(offers) > 1:
        warnings.warn(f"{_clash(offers)} The built-in one is used.", stacklevel=3)
    return offers[0]


def _holds_name(offer: _Offer, rivals: list[_Offer]) -> bool:
    """A built-in learner keeps its name, or any plugin could disable the default learner."""
    return len(rivals) == 1 or offer.origin == hooks.PROJECT


def _clash(offers: list[_Offer]) -> str:
    owners = " and ".join(repr(offer.origin) for offer in offers)
    return (
        f"the learner name {offers[0].name!r} is claimed by {owners}. "
        "Uninstall one plugin, or have it choose another name."
    )


@cache
def _plugins() -> _Plugins:
    plugins = _Plugins()
    points = entry_points(group=hooks.PROJECT)
    # entry_points() keeps equal names of different distributions, which pluggy's loader drops.
    for point in sorted(points, key=lambda p: (_origin(p) != hooks.PROJECT, _origin(p), p.name)):
        origin = _origin(point)
        try:
            learners = _ask(point)
        except _PLUGIN_FAULTS as error:
            plugins.broken.append((origin, f"the plugin failed to load ({_described(error)})."))
            continue
        for name, source in learners.items():
            plugins.offers.setdefault(name, []).append(_Offer(name, origin, source))
    return plugins


def _origin(point: EntryPoint) -> str:
    return (point.dist.name if point.dist else None) or point.name


def _ask(point: EntryPoint) -> Mapping[str, Any]:
    """Call one plugin's hook, through a manager of its own so that its faults stay its own."""
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    manager.register(point.load(), name=point.name)
    manager.check_pending()
    if not manager.hook.coopfit_learners.get_hookimpls():
        raise TypeError(f"{point.value} has no coopfit_learners marked with @coopfit.hookimpl")
    learners: Any = next(iter(manager.hook.coopfit_learners()), {})
    if not isinstance(learners, Mapping) or not all(isinstance(name, str) for name in learners):
        raise TypeError(f"coopfit_learners must return a dict by name, not {learners!r}")
    return learners


def _missing_library(name: str, factory: Any) -> str:
    """What to install, if a module in the learner's `requires` is absent. Imports none of them."""
    requires = getattr(factory, "requires", None)
    for module, requirement in requires.items() if isinstance(requires, Mapping) else ():
        try:
            present = (module in sys.modules and sys.modules[module]) or find_spec(module)
        except ImportError:
            present = None
        if not present:
            return f'learner {name!r} needs {module}. Install it: pip install "{requirement}"'
    return ""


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


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
