"""`learners="auto"`: from each view's recipe to the candidates of each component."""

from dataclasses import dataclass, field, replace

from coopfit.errors import InputError
from coopfit.learners.adapters import resolve
from coopfit.learners.protocols import Learner
from coopfit.learners.recipe import Recipe
from coopfit.model.terms import JOINT
from coopfit.plugins import offers
from coopfit.search.candidates import COOPERATIVE, Candidate, SweepLimit
from coopfit.search.search import Search
from coopfit.training.grid import rho_grid
from coopfit.training.options import FitOptions

# One of many fits in a blend need not wait for its last digits: the sum of the contributions
# settles long before their shares in it do. The folds stop where the final fit does.
_MEMBER_LIMIT = SweepLimit(tol=3e-3, sweeps=20)


@dataclass
class _Component:
    """A learner for each of some views, or a `joint` one for them all."""

    joint: bool = False
    learners: dict[str, Learner] = field(default_factory=dict)


def components_of(options: FitOptions, search: Search) -> list[list[Candidate]]:
    """Each component's grid of rhos. The options `joint` and `paired` apply to the first."""
    if options.solver == "direct":
        raise InputError("solver='direct' cannot be used with learners='auto'. Use solver='auto'.")
    if JOINT in options.learners:
        raise InputError(f"A view named {JOINT!r} would clash with the joint learners. Rename it.")
    recipes = {v: each for v, each in options.learners.items() if isinstance(each, Recipe)}
    fixed = _fixed_learners(options, search)
    components = _table_components({v: recipes[v] for v in recipes if v not in fixed}, search)
    components = components or {COOPERATIVE: _Component()}
    components |= _extra_components(recipes, taken=list(components))
    rhos = next(iter(recipes.values())).rhos
    grids: list[list[Candidate]] = []
    for name, component in components.items():
        if component.joint:
            joint = next(iter(component.learners.values()))
            grids.append(
                [Candidate(name, fixed, joint, tuple(component.learners), limit=_MEMBER_LIMIT)]
            )
            continue
        own = replace(options, joint=None, paired={}) if grids else options
        learners = dict(sorted((fixed | component.learners).items()))
        grid = rho_grid(own, learners, search)
        if not grid[0].linear:
            grid = [
                replace(each, limit=_MEMBER_LIMIT) for each in rho_grid(own, learners, search, rhos)
            ]
        grids.append([replace(each, component=name) for each in grid])
    return grids


def _fixed_learners(options: FitOptions, search: Search) -> dict[str, Learner]:
    """The views that have one learner throughout: a named one, or that of an image or series."""
    fixed = {}
    for view, given in options.learners.items():
        codebook = search.samples.codebooks[view]
        if not isinstance(given, Recipe):
            fixed[view] = given
        elif codebook.kind != "table":
            fixed[view] = given.learner_for(codebook.kind, codebook.shape)
    return fixed


def _table_components(tables: dict[str, Recipe], search: Search) -> dict[str, _Component]:
    n_features = sum(search.samples.codebooks[view].n_features for view in tables)
    components: dict[str, _Component] = {}
    for view, recipe in tables.items():
        own = recipe.kinds(len(search.whole.labelled), n_features)
        if any(search.samples.codebooks[each].encoding for each in tables):
            own = [each for each in own if not getattr(each, "needs_plain_tables", False)]
        if len(tables) == 1:
            own = [each for each in own if not getattr(each, "needs_several_tables", False)]
        by_view = [kind.learner for kind in own if not kind.joint]
        for kind in own:
            # On one table, a learner of all tables together is that of the table alone.
            is_repeat = kind.joint and len(tables) == 1 and any(kind.learner is e for e in by_view)
            if not is_repeat:
                component = components.setdefault(kind.name, _Component(kind.joint))
                component.learners[view] = kind.learner
    return components


def _extra_components(recipes: dict[str, Recipe], taken: list[str]) -> dict[str, _Component]:
    """A component for each further learner, named after it, on the views whose recipes list it."""
    components: dict[str, _Component] = {}
    for view, recipe in recipes.items():
        names = list(taken)
        for entry in recipe.extra:
            learner = resolve(entry, f"view {view!r}, `extra`")
            name = _distinct(offers("learner").name_of(learner) or type(learner).__name__, names)
            names.append(name)
            components.setdefault(name, _Component()).learners[view] = learner
    return components


def _distinct(name: str, taken: list[str]) -> str:
    numbered = [name, *(f"{name} {number}" for number in range(2, len(taken) + 2))]
    return next(each for each in numbered if each not in taken)
