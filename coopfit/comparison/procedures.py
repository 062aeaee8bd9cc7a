"""Which methods a comparison holds, and how each is fitted."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from coopfit import plugins
from coopfit.comparison.baselines import Setup, baseline, why_not
from coopfit.errors import InputError, did_you_mean, listed, warn
from coopfit.learners.adapters import declares_ordered_columns
from coopfit.options import count_of
from coopfit.samples.samples import Samples
from coopfit.scores import methods
from coopfit.scores.methods import (
    NULL,
    REFERENCE,
    STABLE_FEATURES,
    SUBSETS,
    UNLIMITED,
    Approach,
    Method,
    MethodSet,
)
from coopfit.stability.control import Control
from coopfit.stability.half_samples import obstacle
from coopfit.training.options import FitOptions
from coopfit.training.panel import as_panel

#: The methods that are a model of all views, one of which is the user's own.
_MODELS = (Approach.COOPERATIVE, Approach.ADAPTIVE, Approach.BLEND, Approach.AUTO)


@dataclass(frozen=True)
class Procedure:
    """How to fit one method. Methods with equal procedures share their fits.

    Attributes:
        model: the model of all views that it starts from.
        baseline: what is taken away from that model, if anything is.
        stable: the model is given only the stable features, which are found on these terms.
        costs: those of the views, if the baseline is a step of the greedy path.
        panel: the model is made linear, with this `max_features`; or with none, if it is 0.
        variant: the name of the user's other estimator, which is then fitted as it is.
    """

    model: Approach
    baseline: Method | None = None
    stable: Control | None = None
    costs: tuple[tuple[str, float], ...] = ()
    panel: int | None = None
    variant: str | None = None

    @classmethod
    def on_views(cls, model: Approach, kept: Collection[str], views: list[str]) -> Self:
        """The model on some of the views, spelt in one way whichever method needs it."""
        inside = tuple(view for view in views if view in kept)
        outside = [view for view in views if view not in kept]
        if len(inside) == 1:
            return cls(model, Method(Approach.ONLY, inside[0]))
        if len(outside) == 1:
            return cls(model, Method(Approach.WITHOUT, outside[0]))
        return cls(model, replace(SUBSETS, kept=inside))

    @property
    def is_reference(self) -> bool:
        return self.baseline is not None and self.baseline.approach is Approach.REFERENCE

    @property
    def name(self) -> str:
        """That of its method in a comparison's tables."""
        if self.stable is not None:
            return STABLE_FEATURES.name
        if self.panel is not None:
            return Method(Approach.PANEL, size=self.panel).name
        if self.is_reference:
            return REFERENCE.name
        return self.variant or (self.baseline or Method(self.model)).name

    def __str__(self) -> str:
        if self.variant is not None:
            return f"the variant {self.variant!r}"
        if self.panel is not None:
            return f"the {Method(Approach.PANEL, size=self.panel).label}"
        subject = "the model" if self.baseline is None else self.baseline.label
        return subject if self.stable is None else f"{subject} on the stable features"

    def views(self, names: list[str]) -> list[str]:
        """Those of the views that take part."""
        return names if self.baseline is None else self.baseline.views(names)

    def given(self, samples: Samples, names: list[str]) -> Samples:
        """The samples without the views that the fit is not shown."""
        if self.baseline is None or (self.baseline.view is None and not self.baseline.kept):
            return samples
        return samples.with_views(self.views(names))

    def setup(self, options: FitOptions) -> Setup:
        """From the user's options to this procedure's, before any stable features are found."""
        if self.variant is not None:
            return Setup(options)
        options = _as_model(options, self.model)
        if self.panel is not None:
            options = as_panel(options, self.panel or None)
        return Setup(options) if self.baseline is None else baseline(options, self.baseline)


def _own_model(options: FitOptions) -> Approach:
    if options.is_auto:
        return Approach.AUTO
    if options.select == "blend":
        return Approach.BLEND
    return Approach.ADAPTIVE if options.adaptive else Approach.COOPERATIVE


def _as_model(options: FitOptions, model: Approach) -> FitOptions:
    """The user's options, changed as little as makes them this model."""
    if model is Approach.BLEND:
        return replace(options.without_recipes(), select="blend")
    if options.select == "blend":
        options = replace(options, select="min")
    if model is Approach.AUTO:
        return options if options.is_auto else _with_recipe(options)
    return replace(options.without_recipes(), adaptive=model is Approach.ADAPTIVE)


def _with_recipe(options: FitOptions) -> FitOptions:
    """A learner of ordered columns stays, since its view may be a table only in shape."""
    learners = dict(options.learners)
    for view, learner in learners.items():
        if not declares_ordered_columns(learner):
            learners[view] = plugins.learner(plugins.AUTO)
    return replace(options, learners=learners, joint=None, solver="auto", max_features=None)


def method_set(
    options: FitOptions,
    samples: Samples,
    names: Iterable[str | None] | None,
    stable: bool | Mapping[str, Any] = False,
    costs: Mapping[str, float] | None = None,
    reference: str | Iterable[str] | None = None,
    panels: Iterable[int] | None = None,
    variants: Iterable[str] = (),
) -> tuple[MethodSet, dict[Method, Procedure]]:
    """The methods asked for, and how to fit each. The null model and the user's own are always run.

    `stable` asks for the model on the stable features: it is True, or a dict of their options.
    `costs` ask for the subsets, and the views of a `reference` for that.
    """
    X = samples.X
    own = Method(_own_model(options))
    asked = methods.methods_named(methods.DEFAULT if names is None else names, X.names)
    if costs is not None:
        asked |= methods.methods_named([SUBSETS.name], X.names)
    costs = _checked_costs(costs, X.names)
    asked |= {NULL, own}
    kept: tuple[str, ...] = ()
    if reference is not None or REFERENCE in asked:
        kept = reference_views(reference, X.names)
        asked.add(REFERENCE)
    control = _control(stable)
    if stable is not False:
        asked.add(STABLE_FEATURES)
    procedures: dict[Method, Procedure] = {}
    left_out = {}
    for method in (each for each in methods.every_method(X.names) if each in asked):
        procedure = _procedure(method, own.approach, X.names, control)
        if method == REFERENCE:
            procedure = Procedure(own.approach, replace(method, kept=kept))
        reason = None
        if procedure.stable is not None:
            reason = obstacle(options, X)
        elif procedure.baseline is not None:
            reason = why_not(options, procedure.baseline, samples)
        if reason is not None:
            left_out[method] = reason
        elif method == SUBSETS:
            procedures |= _of_subsets(own.approach, costs)
        else:
            procedures[method] = procedure
    procedures |= _of_panels(own.approach, options, panels)
    for name in variants:
        procedures[Method.named(name)] = Procedure(Approach.VARIANT, variant=name)
    return MethodSet(own, list(procedures), left_out, costs, kept), procedures


def reference_views(given: str | Iterable[str] | None, views: list[str]) -> tuple[str, ...]:
    """In the order of the study's views."""
    named = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if given is None or not named:
        raise InputError(f"`reference` must name the views of that method, such as {views[:1]}.")
    for view in (view for view in named if view not in views):
        raise InputError(f"`reference`: there is no view {view!r}. {did_you_mean(view, views)}")
    if set(views) <= set(named):
        raise InputError(
            "`reference` names every view, so none could add to it. Leave out the new ones."
        )
    return tuple(view for view in views if view in named)


def _of_subsets(own: Approach, costs: dict[str, float]) -> dict[Method, Procedure]:
    views = list(costs)
    procedures = {}
    for method in methods.subsets_of(views):
        if method.size:
            procedures[method] = Procedure(own, method, costs=tuple(costs.items()))
        else:
            procedures[method] = Procedure.on_views(own, method.kept, views)
    return procedures


def _of_panels(
    own: Approach, options: FitOptions, given: Iterable[int] | None
) -> dict[Method, Procedure]:
    """The smallest first. A model that is itself a panel is also compared without its limit."""
    listed_sizes = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    sizes = [] if given is None else sorted({count_of("panels", each) for each in listed_sizes})
    if sizes and options.max_features is not None:
        sizes.append(UNLIMITED.size)
    model = Approach.COOPERATIVE if own is Approach.AUTO else own
    return {Method(Approach.PANEL, size=size): Procedure(model, panel=size) for size in sizes}


def _procedure(method: Method, own: Approach, views: list[str], control: Control) -> Procedure:
    if method.approach in _MODELS:
        return Procedure(method.approach)
    if method == STABLE_FEATURES:
        return Procedure(own, stable=control)
    if method == NULL:
        return Procedure(Approach.COOPERATIVE, NULL)
    if method.approach is Approach.WITHOUT:
        return Procedure.on_views(own, method.views(views), views)
    return Procedure(own, method)


def _control(stable: bool | Mapping[str, Any]) -> Control:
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


def _checked_costs(costs: Mapping[str, float] | None, views: list[str]) -> dict[str, float]:
    """A cost for each view. Without any, all cost 1, so that a subset's cost is its size."""
    if costs is None:
        return dict.fromkeys(views, 1.0)
    if not isinstance(costs, Mapping):
        raise InputError(f"costs={costs!r}: give a dict by view, such as {{{views[0]!r}: 20}}.")
    for view, cost in costs.items():
        if view not in views:
            raise InputError(f"costs: there is no view {view!r}. {did_you_mean(view, views)}")
        if isinstance(cost, bool) or not isinstance(cost, Real) or not 0 <= float(cost) < np.inf:
            raise InputError(f"costs: that of view {view!r} is {cost!r}. Give a number, 0 or more.")
    if free := [view for view in views if view not in costs]:
        warn(f"No cost is given for view {listed(free)}, so it counts as free. Give it a cost.")
    return {view: float(costs.get(view, 0)) for view in views}
