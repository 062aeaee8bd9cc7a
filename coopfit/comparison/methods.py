"""Which methods a comparison holds, and the fit behind each."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from coopfit.comparison.baselines import fit_baseline, why_not
from coopfit.data.samples import Samples
from coopfit.data.views import Views
from coopfit.errors import InputError, did_you_mean
from coopfit.estimators import internals

DEFAULT = ("null", "single_views", "early_fusion", "late_fusion", "cooperative", "contributions")
NAMES = (*DEFAULT, "adaptive", "blend")


@dataclass(frozen=True)
class Recipe:
    """How to fit one method. Methods with equal recipes share their fits."""

    baseline: str | None
    select: str
    adaptive: bool

    def views(self, names: list[str]) -> list[str]:
        """Those of the views that take part."""
        kind, _, view = (self.baseline or "").partition(":")
        if kind == "without":
            return [name for name in names if name != view]
        return {"null": [], "only": [view]}.get(kind, names)

    def fit(self, estimator: Any, samples: Samples, n_jobs: int | None) -> Any:
        estimator = internals.variant(
            estimator, select=self.select, adaptive=self.adaptive, n_jobs=n_jobs
        )
        if self.baseline is None:
            return estimator.fit(samples.X, samples.y, **samples.fit_params)
        return fit_baseline(estimator, self.baseline, samples.X, samples.y, **samples.fit_params)


@dataclass
class MethodSet:
    """The methods of a comparison.

    Attributes:
        own: the method that is the estimator as the user set it up.
        recipes: by method, and by "without:<view>" for the refits that measure a view's worth.
        left_out: the reason for each method that was asked for and cannot apply.
    """

    own: str
    recipes: dict[str, Recipe]
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def shown(self) -> list[str]:
        """The methods that are rows of the comparison."""
        return [name for name in self.recipes if not name.startswith("without:")]

    def for_test_set(self, test: Views) -> "MethodSet":
        """Without the methods that need a view which no test sample has."""
        had = {view for view, anywhere in test.present.any().items() if anywhere}
        left_out = dict(self.left_out)
        for name in self.recipes:
            kind, _, view = name.partition(":")
            if kind in ("only", "without") and view not in had:
                left_out[name] = f"the test set has no view {view!r}"
            elif kind == "without" and had == {view}:
                left_out[name] = f"the test set has no view but {view!r}"
        kept = {name: recipe for name, recipe in self.recipes.items() if name not in left_out}
        return MethodSet(self.own, kept, left_out)


def choose(estimator: Any, X: Views, methods: Iterable[str | None] | None) -> MethodSet:
    """The methods asked for. The null model and the estimator itself are always among them."""
    own = "blend" if estimator.select == "blend" else "cooperative"
    own = "adaptive" if estimator.adaptive and own != "blend" else own
    asked = {*_expanded(DEFAULT if methods is None else methods, X.names), "null", own}
    recipes = _recipes(estimator, X.names, own)
    method_set = MethodSet(own, {})
    for name, recipe in recipes.items():
        if name not in asked:
            continue
        if reason := _obstacle(estimator, name, recipe, X):
            method_set.left_out[name] = reason
        else:
            method_set.recipes[name] = recipe
    return method_set


def label(method: str) -> str:
    """A method's name in a sentence or on an axis."""
    kind, colon, view = method.partition(":")
    if colon:
        return f"{view} alone" if kind == "only" else f"without {view}"
    return "null model" if method == "null" else method.replace("_", " ")


def _expanded(methods: Iterable[str | None], views: list[str]) -> list[str]:
    alone = [f"only:{view}" for view in views]
    sets = {"single_views": alone, "contributions": [f"without:{view}" for view in views]}
    names = []
    for method in [methods] if isinstance(methods, str) else methods:
        name = "null" if method is None else method  # YAML reads a bare null as None
        if name not in (*NAMES, *alone):
            advice = did_you_mean(name, (*NAMES, *alone))
            raise InputError(f"methods: there is no method {name!r}. {advice}")
        names += sets.get(name, [name]) if len(views) > 1 or name != "contributions" else []
    return names


def _recipes(estimator: Any, views: list[str], own: str) -> dict[str, Recipe]:
    plain = Recipe(None, "min" if estimator.select == "blend" else estimator.select, False)
    baselines = ["null", *(f"only:{view}" for view in views), "early_fusion", "late_fusion"]
    recipes = {name: replace(plain, baseline=name) for name in baselines}
    recipes["cooperative"] = plain
    recipes["adaptive"] = replace(plain, adaptive=True)
    recipes["blend"] = Recipe(None, "blend", bool(estimator.adaptive))
    for view in views:
        rest = [other for other in views if other != view]
        if len(rest) == 1:  # adaptive weighs views against each other, so it is idle on one
            recipe = replace(recipes[own], baseline=f"only:{rest[0]}", adaptive=False)
        else:
            recipe = replace(recipes[own], baseline=f"without:{view}")
        recipes[f"without:{view}"] = recipe
    return recipes


def _obstacle(estimator: Any, name: str, recipe: Recipe, X: Views) -> str | None:
    if recipe.baseline is None or name == "null":
        return None
    if len(X.names) == 1:
        return "there is only one view"
    return why_not(estimator, recipe.baseline, X)
