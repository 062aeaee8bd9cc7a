"""Find what the installed plugins offer, learners, encoders and readers alike.

Plugins are loaded one by one, so that a broken one costs only what it offers itself.
"""

import inspect
import pkgutil
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from typing import Any, Literal, NamedTuple

import pluggy

from coopfit import hooks
from coopfit.errors import InputError, did_you_mean, warn
from coopfit.tuning import is_tuned, settings_of

Offered = Literal["learner", "encoder", "reader", "image_format", "observer"]
#: The two names that the interface promises: the learner of a view that names none, and the recipe.
DEFAULT_LEARNER = "lasso"
AUTO = "auto"
# A plugin that calls sys.exit() on import is broken like any other.
_PLUGIN_FAULTS = (Exception, SystemExit)


class Listing(NamedTuple):
    """A row of a catalogue. `reason` says why an offer is not available, and is else empty."""

    name: str
    origin: str
    options: dict[str, Any]
    available: bool
    reason: str


@dataclass(frozen=True)
class Offer:
    """One plugin's learner, encoder or reader of one name."""

    kind: Offered
    name: str
    origin: str
    source: Any

    def load(self) -> Any:
        """The class."""
        try:
            found = self.source
            if isinstance(found, str):
                found = pkgutil.resolve_name(found)
            if not callable(found):
                raise TypeError(f"expected a class or 'module:Class', got {found!r}")
        except _PLUGIN_FAULTS as error:
            raise InputError(
                f"{self.kind} {self.name!r} of the plugin {self.origin!r} could not be loaded "
                f"({_described(error)}). Repair or reinstall that plugin."
            ) from error
        return found

    def is_class(self, cls: type) -> bool:
        """Compare without importing: a class that has an instance is imported already."""
        if not isinstance(self.source, str):
            return self.source is cls
        module, _, attribute = self.source.rpartition(":" if ":" in self.source else ".")
        return getattr(sys.modules.get(module), attribute, None) is cls

    def missing_library(self) -> str:
        """What to install, if a module in the class's `requires` is absent. Imports none."""
        for module, requirement in requirements(self.load()).items():
            try:
                present = (module in sys.modules and sys.modules[module]) or find_spec(module)
            except ImportError:
                present = None
            if not present:
                needs = f"{self.kind} {self.name!r} needs {module}"
                return f'{needs}. Install it: pip install "{requirement}"'
        return ""

    def why_unavailable(self) -> str:
        """Why its libraries cannot be used: one is absent, or the class finds it broken."""
        if reason := self.missing_library():
            return reason
        factory = self.load()
        try:
            if hasattr(factory, "check_libraries"):
                factory.check_libraries()
        except Exception as failure:  # one plugin's fault must not stop the listing of the others
            return f"{self.kind} {self.name!r}: {failure}"
        return ""

    def make(self, options: Mapping[str, object]) -> Any:
        """An instance with these options, which are checked at once at each tuned value."""
        factory = self.load()
        if reason := self.why_unavailable():
            raise InputError(reason)
        self.check_option_names(options)
        tuned = {name: value for name, value in options.items() if is_tuned(value)}
        if tuned and self.kind != "learner":
            raise InputError(
                f"{self.kind} {self.name!r}: only a learner's options can be tuned. To try "
                "several values of this one, compare variants.",
                option=next(iter(tuned)),
            )
        made, *others = (factory(**each.learner) for each in settings_of(dict(options)))
        for each in (made, *others):
            if hasattr(each, "check_options"):
                each.check_options()
        for name, value in tuned.items():
            setattr(made, name, value)
        return made

    def check_option_names(self, options: Mapping[str, object]) -> None:
        known, takes_others = _options(self.load())
        what = f"{self.kind} {self.name!r}"
        for option in options:
            if option not in known and not takes_others:
                advice = did_you_mean(option, known) if known else "It takes no options."
                raise InputError(f"{what} has no option {option!r}. {advice}", option=option)
        for option, parameter in known.items():
            if parameter.default is parameter.empty and option not in options:
                raise InputError(f"{what} needs the option {option!r}.", option=option)


@dataclass
class Offers:
    """Every offer of one kind by name, the built-in ones first, and the plugins that failed."""

    kind: Offered
    by_name: dict[str, list[Offer]] = field(default_factory=dict)
    broken: list[tuple[str, str]] = field(default_factory=list)

    def named(self, name: str) -> Offer:
        """The offer that holds this name."""
        if not isinstance(name, str) or name not in self.by_name:
            message = f"there is no {self.kind} {name!r}. {did_you_mean(name, self.by_name)}"
            for origin, why in self.broken:
                message += f"\nIt may belong to {origin!r}: {why}"
            raise InputError(message)
        first, *rivals = self.by_name[name]
        if not self.holds_name(first):
            raise InputError(self.clash(name))
        if rivals:
            warn(f"{self.clash(name)} The built-in one is used.", UserWarning)
        return first

    def make(self, name: str, options: Mapping[str, object]) -> Any:
        return self.named(name).make(options)

    def adopting(self, given: object) -> Any:
        """A learner around an object that is none itself, if the class of one `adopts` it."""
        for first, *_ in self.by_name.values():
            with suppress(InputError):  # what does not load adopts nothing
                adopts = getattr(first.load(), "adopts", None)
                if adopts is not None and self.holds_name(first) and adopts(given):
                    return first.load()(given)
        return None

    def name_of(self, instance: object) -> str | None:
        """The name under which `make` gives exactly this object's class, if there is one."""
        for name, (first, *_) in self.by_name.items():
            if self.holds_name(first) and first.is_class(type(instance)):
                return name
        return None

    def required_modules(self) -> set[str]:
        """The top-level modules that the built-in offers name in `requires`. None is imported."""
        modules: set[str] = set()
        for first, *_ in self.by_name.values():
            if first.origin == hooks.PROJECT:
                with suppress(InputError):  # what does not load takes part in no fit
                    modules.update(each.partition(".")[0] for each in requirements(first.load()))
        return modules

    def catalogue(self) -> list[Listing]:
        """A row for each offer of each plugin, and one for each plugin that failed to load."""
        rows = [self._listing(offer) for rivals in self.by_name.values() for offer in rivals]
        return rows + [Listing("?", origin, {}, False, why) for origin, why in self.broken]

    def _listing(self, offer: Offer) -> Listing:
        if not self.holds_name(offer):
            return Listing(offer.name, offer.origin, {}, False, self.clash(offer.name))
        try:
            factory = offer.load()
        except InputError as error:
            return Listing(offer.name, offer.origin, {}, False, str(error))
        options = {
            name: None if option.default is option.empty else option.default
            for name, option in _options(factory)[0].items()
        }
        reason = offer.why_unavailable()
        return Listing(offer.name, offer.origin, options, not reason, reason)

    def holds_name(self, offer: Offer) -> bool:
        """What is built in keeps its name, or any plugin could disable the default learner."""
        return len(self.by_name[offer.name]) == 1 or offer.origin == hooks.PROJECT

    def clash(self, name: str) -> str:
        """Who claims a name."""
        owners = " and ".join(repr(offer.origin) for offer in self.by_name[name])
        return (
            f"the {self.kind} name {name!r} is claimed by {owners}. "
            "Uninstall one plugin, or have it choose another name."
        )


def _options(factory: Callable[..., object]) -> tuple[dict[str, inspect.Parameter], bool]:
    """The named options, and whether the class takes others too."""
    try:
        parameters = list(inspect.signature(factory).parameters.values())
    except ValueError:  # compiled classes may have no signature
        return {}, True
    named = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    return named, any(p.kind is p.VAR_KEYWORD for p in parameters)


def requirements(factory: object) -> Mapping[str, str]:
    """The modules that a class says it needs, each with what to install."""
    requires = getattr(factory, "requires", None)
    return requires if isinstance(requires, Mapping) else {}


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
    return offers("learner").make(name, options)


def encoder(name: str, /, **options: object) -> Any:
    """Make an unfitted encoder from its registered name and its options.

    Parameters
    ----------
    name : str
        A built-in encoder or one of a plugin. `coopfit encoders` lists them all.
    **options
        The encoder's own options, which are checked at once.

    Returns
    -------
    encoder
        An object to give to an estimator under `encoders`. See docs/encoders.md.

    Examples
    --------
    >>> from coopfit import encoder
    >>> encoder("tfidf", max_features=500)
    Tfidf(max_features=500)
    """
    return offers("encoder").make(name, options)


def observer(name: str, /, **options: object) -> Any:
    """Make a plugin's observer of the search from its registered name and its options.

    Parameters
    ----------
    name : str
        That of an installed plugin's observer.
    **options
        The observer's own options.

    Returns
    -------
    callable
        An object to give to an estimator under `observers`. See docs/experiments.md.

    Examples
    --------
    >>> import coopfit
    >>> log = coopfit.observer("log_file", path="search.jsonl")  # doctest: +SKIP
    """
    return offers("observer").make(name, options)


@cache
def offers(kind: Offered) -> Offers:
    """Ask every installed plugin, on first use."""
    found = Offers(kind)
    points = entry_points(group=hooks.PROJECT)
    # entry_points() keeps equal names of different distributions, which pluggy's loader drops.
    for point in sorted(points, key=lambda p: (_origin(p) != hooks.PROJECT, _origin(p), p.name)):
        origin = _origin(point)
        try:
            answer = _ask(point, f"coopfit_{kind}s")
        except _PLUGIN_FAULTS as error:
            found.broken.append((origin, f"the plugin failed to load ({_described(error)})."))
            continue
        for name, source in answer.items():
            found.by_name.setdefault(name, []).append(Offer(kind, name, origin, source))
    return found


def _origin(point: EntryPoint) -> str:
    return (point.dist.name if point.dist else None) or point.name


def _ask(point: EntryPoint, hook: str) -> Mapping[str, Any]:
    """Call one plugin's hook, through a manager of its own so that its faults stay its own."""
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    plugin = point.load()
    manager.register(plugin, name=point.name)
    manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise TypeError(
            f"{point.value} has no coopfit_learners, coopfit_encoders, coopfit_readers, "
            "coopfit_image_formats or coopfit_observers marked with @coopfit.hookimpl"
        )
    answer: Any = next(iter(getattr(manager.hook, hook)()), {})
    if not isinstance(answer, Mapping) or not all(isinstance(name, str) for name in answer):
        raise TypeError(f"{hook} must return a dict by name, not {answer!r}")
    return answer


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"
