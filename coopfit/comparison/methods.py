"""Which methods a comparison holds, and the fit behind each."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, field, fields, replace
from typing import Any, NamedTuple

import pandas as pd

from coopfit.comparison.baselines import cut_to, fit_baseline, views_of, why_not
from coopfit.data.samples import Samples
from coopfit.data.views import Views
from coopfit.errors import InputError, did_you_mean
from coopfit.estimators import internals, options
from coopfit.stability.control import Control
from coopfit.stability.selectors import obstacle
from coopfit.stability.stable_features import OnStableFeatures

STABLE = "stable_features"
DEFAULT = ("null", "single_views", "early_fusion", "late_fusion", "cooperative", "contributions")
NAMES = (*DEFAULT, "adaptive", "blend", "auto", STABLE)


class Fitted(NamedTuple):
    model: Any
    stable_features: pd.DataFrame | None = None


@dataclass(frozen=True)
class Procedure:
    """How to fit one method. Methods with equal recipes share their fits."""

    baseline: str | None
    select: str
    adaptive: bool
    #: True gives the views to `learners="auto"`, and False gives its views to the lasso.
    auto: bool | None = None
    #: The model gets the stable features alone, found with these fields of a `Control`.
    stable: tuple[Any, ...] | None = None

    def views(self, names: list[str]) -> list[str]:
        """Those of the views that take part."""
        return views_of(self.baseline, names)

    def given(self, held_out: Samples, names: list[str]) -> Samples:
        """The samples to predict, without the views that the fit was not given."""
        if not (self.baseline or "").startswith(("only:", "without:")):
            return held_out
        return replace(held_out, X=cut_to(held_out.X, self.views(names)))

    def fit(self, estimator: Any, samples: Samples, n_jobs: int | None) -> Fitted:
        estimator = internals.variant(
            estimator, select=self.select, adaptive=self.adaptive, n_jobs=n_jobs
        )
        if self.auto is not None:
            estimator.learners = _switched(estimator.learners, samples.X.names, self.auto)
        if self.auto:
            estimator.joint, estimator.solver = None, "auto"
        X, y, given = samples.X, samples.y, samples.fit_params
        if self.stable is not None:
            plan = OnStableFeatures(Control(*self.stable))
            return Fitted(internals.fit_by(estimator, plan, X, y, given), plan.table)
        if self.baseline is None:
            return Fitted(estimator.fit(X, y, **given))
        return Fitted(fit_baseline(estimator, self.baseline, X, y, **given))


def _switched(learners: Any, views: list[str], to_auto: bool) -> dict[str, Any]:
    """A learner of images or series stays, since its view may be a table only in shape."""
    given = options.learners_of(learners, views)
    if not to_auto:
        return {view: "lasso" if options.is_auto(each) else each for view, each in given.items()}
    return {
        v: e if getattr(e, "ordered_columns", False) else options.AUTO for v, e in given.items()
    }


@dataclass
class MethodSet:
    """The methods of a comparison.

    Attributes:
        own: the method that is the estimator as the user set it up.
        recipes: by method, and by "without:<view>" for the refits that measure a view's worth.
        left_out: the reason for each method that was asked for and cannot apply.
    """

    own: str
    recipes: dict[str, Procedure]
    left_out: dict[str, str] = field(default_factory=dict)

    @property
    def shown(self) -> list[str]:
        """The methods that are rows of the comparison."""
        return [name for name in self.recipes if not name.startswith("without:")]

    def untried(self, views: list[str]) -> list[str]:
        """The views that could have been tried alone, and were not asked for."""
        known = self.recipes.keys() | self.left_out.keys()
        return [view for view in views if f"only:{view}" not in known]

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


def choose(
    estimator: Any, X: Views, methods: Iterable[str | None] | None, stable: Any = False
) -> MethodSet:
    """The methods asked for. The null model and the estimator itself are always among them.

    `stable` asks for the model on the stable features: it is True, or a dict of their options.
    """
    own = "blend" if estimator.select == "blend" else "cooperative"
    own = "adaptive" if estimator.adaptive and own != "blend" else own
    own = "auto" if options.is_auto(estimator.learners) else own
    asked = {*_expanded(DEFAULT if methods is None else methods, X.names), "null", own}
    asked |= {STABLE} if stable or isinstance(stable, Mapping) else set()
    recipes = _recipes(estimator, X.names, own)
    recipes[STABLE] = replace(recipes[own], stable=astuple(_control(stable)))
    method_set = MethodSet(own, {})
    for name, recipe in recipes.items():
        if name not in asked:
            continue
        if reason := _obstacle(estimator, name, recipe, X):
            method_set.left_out[name] = reason
        else:
            method_set.recipes[name] = recipe
    return method_set


def _control(stable: Any) -> Control:
    if isinstance(stable, bool):
        return Control()
    if not isinstance(stable, Mapping):
        raise InputError(
            f"stable_features={stable!r}: give True, or a dict such as {{'expected_false': 2}}."
        )
    known = [each.name for each in fields(Control)]
    for key in stable.keys() - known:
        raise InputError(f"stable_features has no option {key!r}. {did_you_mean(key, known)}")
    return Control(**stable)


def label(method: str) -> str:
    """A method's name in a sentence or on an axis."""
    kind, colon, view = method.partition(":")
    if colon:
        return f"{view} alone" if kind == "only" else f"without {view}"
    names = {"null": "null model", STABLE: "stable features alone"}
    return names.get(method, method.replace("_", " "))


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


def _recipes(estimator: Any, views: list[str], own: str) -> dict[str, Procedure]:
    select = "min" if estimator.select == "blend" else estimator.select
    plain = Procedure(None, select, False, auto=False if own == "auto" else None)
    models = {
        "cooperative": plain,
        "adaptive": replace(plain, adaptive=True),
        "blend": replace(plain, select="blend", adaptive=bool(estimator.adaptive)),
        "auto": Procedure(None, select, bool(estimator.adaptive), None if own == "auto" else True),
    }
    recipes = {"null": replace(plain, baseline="null")}
    for name in [*(f"only:{view}" for view in views), "early_fusion", "late_fusion"]:
        recipes[name] = replace(models[own], baseline=name)
    recipes |= models
    for name in (f"without:{view}" for view in views):
        rest = views_of(name, views)
        recipes[name] = replace(models[own], baseline=f"only:{rest[0]}" if len(rest) == 1 else name)
    return recipes


def _obstacle(estimator: Any, name: str, recipe: Procedure, X: Views) -> str | None:
    if recipe.stable is not None:
        return obstacle(estimator, X)
    if recipe.baseline is None or name == "null":
        return None
    if len(X.names) == 1:
        return "there is only one view"
    return why_not(estimator, recipe.baseline, X)
