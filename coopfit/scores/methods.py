"""The methods of a comparison, and their names in files, in tables and in sentences."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import combinations
from typing import Self

from coopfit.errors import InputError, did_you_mean
from coopfit.views.views import Views


class Approach(StrEnum):
    """In the order of a comparison's rows."""

    NULL = "null"
    REFERENCE = "reference"
    ONLY = "only"
    EARLY_FUSION = "early_fusion"
    LATE_FUSION = "late_fusion"
    COOPERATIVE = "cooperative"
    ADAPTIVE = "adaptive"
    BLEND = "blend"
    AUTO = "auto"
    WITHOUT = "without"
    SUBSETS = "subsets"
    STABLE_FEATURES = "stable_features"
    UNORDERED = "unordered"
    PANEL = "panel"
    VARIANT = "variant"


_OF_ONE_VIEW = (Approach.ONLY, Approach.WITHOUT)
#: The names that stand for a method of each view.
_FOR_EACH_VIEW = {"single_views": Approach.ONLY, "contributions": Approach.WITHOUT}
DEFAULT = ("null", "single_views", "early_fusion", "late_fusion", "cooperative", "contributions")
NAMES = (*DEFAULT, "adaptive", "blend", "auto", "subsets", "stable_features", "unordered")


@dataclass(frozen=True)
class Method:
    """A row of a comparison, or a refit that measures what some views are worth.

    Attributes:
        view: the one view that the method keeps, or leaves out.
        kept: the views of one of the subsets, or those that a reference is fitted to.
        size: the number of views of a subset that each fit chooses for itself; or the
            most features of a panel, which has no limit if that is 0.
        title: the user's name for a variant.
    """

    approach: Approach
    view: str | None = None
    kept: tuple[str, ...] = ()
    size: int = 0
    title: str = ""

    @classmethod
    def named(cls, name: str) -> Self:
        approach, _, view = name.partition(":")
        if approach not in list(Approach):
            return cls(Approach.VARIANT, title=name)
        if approach == Approach.PANEL:
            return cls(Approach.PANEL, size=int(view) if view.isdigit() else 0)
        return cls(Approach(approach), view if approach in _OF_ONE_VIEW else None)

    @property
    def name(self) -> str:
        """As tables and files have it, such as "only:rna"."""
        if self.title:
            return self.title
        if self.approach is Approach.PANEL:
            return f"{self.approach.value}:{self.size or 'all'}"
        detail = f"first {self.size}" if self.size else "+".join(self.kept) or self.view
        return self.approach.value if detail is None else f"{self.approach.value}:{detail}"

    @property
    def label(self) -> str:
        """As a sentence or an axis has it."""
        labels = {
            Approach.NULL: "null model",
            Approach.ONLY: f"{self.view} alone",
            Approach.WITHOUT: f"without {self.view}",
            Approach.STABLE_FEATURES: "stable features alone",
            Approach.UNORDERED: "unordered model",
            Approach.PANEL: f"panel of {self.size}" if self.size else "all features",
        }
        if self.kept:
            return f"{' and '.join(self.kept)} alone"
        return labels.get(self.approach, self.title or self.name.replace("_", " "))

    @property
    def is_added(self) -> bool:
        """Whether it has a finding of its own, and is to change no other row or finding."""
        return self.approach in (Approach.UNORDERED, Approach.PANEL, Approach.VARIANT)

    @property
    def is_shown(self) -> bool:
        """Whether it is a row of the comparison, with its predictions."""
        return self.approach not in (Approach.WITHOUT, Approach.SUBSETS)

    def views(self, names: list[str]) -> list[str]:
        """Those of the views that the method uses."""
        if self.approach is Approach.NULL:
            return []
        if self.approach is Approach.ONLY:
            return [name for name in names if name == self.view]
        if self.kept:
            return [name for name in names if name in self.kept]
        return [name for name in names if name != self.view]


NULL = Method(Approach.NULL)
REFERENCE = Method(Approach.REFERENCE)
STABLE_FEATURES = Method(Approach.STABLE_FEATURES)
SUBSETS = Method(Approach.SUBSETS)
UNORDERED = Method(Approach.UNORDERED)
#: The user's model without its own `max_features`.
UNLIMITED = Method(Approach.PANEL)
_MOST_VIEWS_IN_ALL_SUBSETS = 5


def label(name: str) -> str:
    """The label of a method that a table names."""
    return Method.named(name).label


def why_no_name_of_a_variant(name: object) -> str | None:
    if not isinstance(name, str) or not name.strip() or ":" in name or not name.isprintable():
        return "its name must be text, without a colon."
    if name in (*Approach, *NAMES, "treat_all", "treat_none"):
        return f"a comparison has its own use for that name. Take another, such as 'my {name}'."
    return None


def every_method(views: list[str]) -> list[Method]:
    methods = []
    for approach in Approach:
        methods += _for_each(approach, views) if approach in _OF_ONE_VIEW else [Method(approach)]
    return methods


def subsets_of(views: list[str]) -> list[Method]:
    """Those between none and all: each one or, of many views, the steps of a greedy path."""
    sizes = range(1, len(views))
    if len(views) > _MOST_VIEWS_IN_ALL_SUBSETS:
        return [replace(SUBSETS, size=size) for size in sizes]
    return [replace(SUBSETS, kept=kept) for size in sizes for kept in combinations(views, size)]


def names_for(views: Iterable[str]) -> list[str]:
    """What a user may list as `methods`."""
    return [*NAMES, REFERENCE.name, *(Method(Approach.ONLY, view).name for view in views)]


def methods_named(names: Iterable[str | None], views: list[str]) -> set[Method]:
    methods = set()
    for given in [names] if isinstance(names, str) else names:
        name = NULL.name if given is None else given  # YAML reads a bare null as None
        if name not in names_for(views):
            advice = did_you_mean(name, names_for(views))
            raise InputError(f"methods: there is no method {name!r}. {advice}")
        if name in _FOR_EACH_VIEW:
            methods.update(_for_each(_FOR_EACH_VIEW[name], views))
        else:
            methods.add(Method.named(name))
    if SUBSETS in methods and len(views) > 1:  # the finding needs the single views
        methods.update(_for_each(Approach.ONLY, views))
    return methods


def _for_each(approach: Approach, views: list[str]) -> list[Method]:
    if approach is Approach.WITHOUT and len(views) == 1:  # nothing would be left
        return []
    return [Method(approach, view) for view in views]


@dataclass(frozen=True)
class MethodSet:
    """The methods of a comparison.

    Attributes:
        own: the method that is the estimator as the user set it up.
        compared: those without a view, and subsets, measure what views are worth.
        left_out: the reason for each method that was asked for and cannot apply.
        costs: of each view.
        reference: the views of that method.
    """

    own: Method
    compared: list[Method]
    left_out: dict[Method, str] = field(default_factory=dict)
    costs: dict[str, float] = field(default_factory=dict)
    reference: tuple[str, ...] = ()

    @property
    def in_focus(self) -> list[Method]:
        """The user's own model, and any reference."""
        return [self.own, REFERENCE] if REFERENCE in self.compared else [self.own]

    @property
    def shown(self) -> list[Method]:
        """The methods that are rows of the comparison."""
        return [method for method in self.compared if method.is_shown]

    @property
    def subsets(self) -> list[Method]:
        return [method for method in self.compared if method.approach is Approach.SUBSETS]

    def untried(self, views: list[str]) -> list[str]:
        """The views that could have been tried alone, and were not asked for."""
        known = {*self.compared, *self.left_out}
        return [view for view in views if Method(Approach.ONLY, view) not in known]

    def for_test_set(self, test: Views) -> "MethodSet":
        """Without the methods that need a view which no test sample has."""
        had = {view for view, anywhere in test.present.any().items() if anywhere}
        left_out = dict(self.left_out)
        for method in self.compared:
            if method.view is not None and method.view not in had:
                left_out[method] = f"the test set has no view {method.view!r}"
            elif method.approach is Approach.WITHOUT and had == {method.view}:
                left_out[method] = f"the test set has no view but {method.view!r}"
        if self.reference and had.isdisjoint(self.reference):
            left_out[REFERENCE] = "the test set has none of its views"
        kept = [method for method in self.compared if method not in left_out]
        if self.subsets and (lacking := [view for view in self.costs if view not in had]):
            left_out[SUBSETS] = f"the test set has no view {lacking[0]!r}"
            kept = [method for method in kept if method not in self.subsets]
        return replace(self, compared=kept, left_out=left_out)
