"""`Spec`: an experiment as its YAML config describes it."""

import os
import pkgutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Discriminator, Field, Tag, ValidationError, field_validator

from coopfit.errors import InputError, did_you_mean
from coopfit.io.source import ViewOptions
from coopfit.learners.recipe import is_recipe
from coopfit.objective.families import FOR_NUMBERS
from coopfit.options import ConfigSection
from coopfit.plugins import DEFAULT_LEARNER
from coopfit.study.config import examples
from coopfit.study.config.components import LearnerError, kind_faults, learner_of, observer_of
from coopfit.study.config.messages import explained
from coopfit.study.config.own_code import imports_beside
from coopfit.study.config.schema import (
    Call,
    Column,
    Evaluate,
    ModelSection,
    OutcomeSection,
    TestSet,
    Variant,
    ViewSection,
)
from coopfit.study.config.settings import with_settings
from coopfit.study.config.yaml import Document, Place, read_yaml, typed

_Section = TypeVar("_Section", bound=ConfigSection)


class Spec(ConfigSection):
    """A coopfit experiment."""

    name: str = "experiment"
    """The title of the report. Default: the config's file name."""
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    """The seed of the folds and the learners."""
    example: Call | None = None
    """Bundled or simulated data, in place of files."""
    outcome: OutcomeSection | None = None
    views: Annotated[dict[str, ViewSection], Field(min_length=1)]
    """The views, by name."""
    samples: Literal["all", "complete"] = "all"
    """Whether to keep samples that lack a view."""
    unlabeled: bool = False
    """Let samples without an outcome enter the agreement term."""
    model: ModelSection = Field(default_factory=ModelSection)
    evaluate: Annotated[
        Annotated[Literal[False], Tag("<off>")] | Annotated[Evaluate, Tag("<mapping>")],
        Discriminator(lambda value: "<off>" if value is False else "<mapping>"),
    ] = Field(default_factory=Evaluate)
    """How methods are compared; false only fits."""
    test: TestSet | None = None
    variants: dict[str, Variant] | None = None
    """Other models to compare and to save, by name."""

    def varied(self, variant: Variant) -> "Spec":
        """The config of one of its `variants`."""
        made = self.model_copy(update={"model": _overridden(self.model, variant.model)})
        views = dict(self.views)
        for name, given in variant.views.items():
            view = _overridden(views[name], given)
            if given.learner is not None and not given.learner.name:
                own = made.learners[name]
                view.learner = Call(name=own.name, **own.options | given.learner.options)
            if given.preprocess is not None and (steps := views[name].preprocess) is not None:
                view.preprocess = _overridden(steps, given.preprocess)
            views[name] = view
        return made.model_copy(update={"views": views, "variants": None})

    @property
    def learners(self) -> dict[str, Call]:
        """Each view's learner: its own, or else the model's, or else the default."""
        common = self.model.learners or Call(name=DEFAULT_LEARNER)
        return {name: view.learner or common for name, view in self.views.items()}

    @property
    def shown_images(self) -> list[str]:
        return [name for name, view in self.views.items() if view.show_images]

    @property
    def holds_out_batches(self) -> bool:
        """`folds: batch` means the outcome's `batch` or, without one, a column of that name."""
        if not self.evaluate or self.outcome is None or self.outcome.batch is None:
            return False
        return self.evaluate.folds == Column(column="batch")

    @field_validator("evaluate", "model", mode="before")
    @classmethod
    def _empty_means_defaults(cls, value: object) -> object:
        if isinstance(value, str):
            value = typed(value)
        return {} if value is None or value is True else value

    @field_validator("views", mode="before")
    @classmethod
    def _bare_views(cls, views: object) -> object:
        if not isinstance(views, dict):
            return views
        return {name: {} if view is None else view for name, view in views.items()}


def _overridden(section: _Section, by: ConfigSection) -> _Section:
    return section.model_copy(update={key: getattr(by, key) for key in by.model_fields_set})


def read_config(path: Path, settings: Sequence[str] = ()) -> tuple[Document, Spec]:
    """The config as it is written, or as `settings` change it. No code that it names is run."""
    document = read_yaml(path)
    if not isinstance(document.content, dict):
        raise document.error(
            (), "a config needs the keys `outcome` and `views`. `coopfit init FILES...` writes one."
        )
    spec = _validated(document)
    if not settings:
        return document, spec
    # In the dump every abbreviation is spelt out, so that a setting can reach into it.
    document = with_settings(document, spec.model_dump(exclude_unset=True), settings)
    return document, _validated(document)


def _validated(document: Document) -> Spec:
    try:
        return Spec.model_validate({"name": document.path.stem} | document.content)
    except ValidationError as failure:
        raise explained(document, Spec, failure) from None


def load_spec(
    path: str | Path, data_dir: str | Path | None = None, settings: Sequence[str] = ()
) -> Spec:
    """Read and validate a config. Its paths start from `data_dir`, or from its own folder."""
    path = Path(path)
    document, spec = read_config(path, settings)
    if data_dir is not None and not Path(data_dir).is_dir():
        raise InputError(f"--data: there is no folder {data_dir}.")
    _resolve_paths(spec, Path(data_dir or path.parent))
    with imports_beside(document):
        for place, message in _faults(spec):
            raise document.error(place, message)
        for name, variant in (spec.variants or {}).items():
            for place, message in _variant_faults(spec, name, variant):
                raise document.error(("variants", name, *place), message)
    return spec


def _faults(spec: Spec) -> Iterator[tuple[Place, str]]:
    checks = (_data_faults, _view_name_faults, _test_kind_faults, _option_faults, _learner_faults)
    for check in checks:
        yield from check(spec)
    for name, view in spec.views.items():
        yield from ((("views", name, *place), message) for place, message in kind_faults(view))
    yield from _family_faults(spec)


def _variant_faults(spec: Spec, name: str, variant: Variant) -> Iterator[tuple[Place, str]]:
    from coopfit.scores.methods import why_no_name_of_a_variant

    if reason := why_no_name_of_a_variant(name):
        yield (), reason
    for view in (view for view in variant.views if view not in spec.views):
        yield ("views", view), f"there is no view {view!r}. {did_you_mean(view, spec.views)}"
    for key in sorted(variant.model.model_fields_set & {"cause", "censored"}):
        yield ("model", key), "a variant predicts the same outcome. Remove this key."
    varied = spec.varied(variant)
    if variant.model.learners is not None and all(view.learner for view in varied.views.values()):
        yield (
            ("model", "learners"),
            "every view names a learner of its own, so this would change nothing. Give `learner` "
            "under the variant's `views`.",
        )
    yield from _faults(varied)


def _resolve_paths(section: object, folder: Path) -> None:
    if isinstance(section, dict | list):
        for part in section.values() if isinstance(section, dict) else section:
            _resolve_paths(part, folder)
    elif isinstance(section, ConfigSection):
        for key, value in section:
            if isinstance(value, Path):
                written = os.path.expanduser(str(value).replace("\\", "/"))
                setattr(section, key, folder.resolve() / written)
            else:
                _resolve_paths(value, folder)


def _data_faults(spec: Spec) -> Iterator[tuple[Place, str]]:
    """The data comes from files or from an example, never both."""
    if spec.example is None:
        if spec.outcome is None:
            yield (), "the key `outcome` is missing. It names the file and column to predict."
        for name, view in spec.views.items():
            if view.path is None:
                yield ("views", name), "the key `path` is missing."
        return
    for key in ("outcome", "test", "unlabeled"):
        if getattr(spec, key):
            yield (key,), "this does not apply to an `example`, which brings its own data."
    for name, view in spec.views.items():
        for key in sorted(
            view.model_fields_set & {"path", "annotation", *ViewOptions.model_fields} - {"kind"}
        ):
            yield ("views", name, key), "this applies to files, not to an `example`."
    try:
        offered = examples.view_kinds(spec.example)
    except InputError as error:
        yield ("example",), str(error)
        return
    for name, view in spec.views.items():
        if name not in offered:
            yield ("views", name), f"the example has no such view. {did_you_mean(name, offered)}"
        elif view.kind not in (None, offered[name]):
            yield (
                ("views", name, "kind"),
                f"in the example this view is of the kind {offered[name]}.",
            )


def _test_kind_faults(spec: Spec) -> Iterator[tuple[Place, str]]:
    for name, view in spec.test.views.items() if spec.test else ():
        trained = spec.views[name].kind or "table"
        if view.kind not in (None, trained):
            yield ("test", "views", name, "kind"), f"in training it is {trained}. Remove this key."


def _view_name_faults(spec: Spec) -> Iterator[tuple[Place, str]]:
    uses: list[tuple[Place, str]] = []
    if spec.test is not None:
        uses += [(("test", "views", name), name) for name in spec.test.views]
    for position, name in enumerate(spec.evaluate.reference or () if spec.evaluate else ()):
        uses.append((("evaluate", "reference", position), name))
    for key in ("pair_weights", "paired"):
        seen = set()
        for position, pair in enumerate(getattr(spec.model, key) or ()):
            place: Place = ("model", key, position, "views")
            uses += [(place, name) for name in pair.views]
            if len(views := frozenset(pair.views)) == 1 or views in seen:
                yield place, "name two different views, and each pair once."
            seen.add(views)
    for place, name in uses:
        if name not in spec.views:
            yield place, f"there is no view {name!r}. {did_you_mean(name, spec.views)}"


def _option_faults(spec: Spec) -> Iterator[tuple[Place, str]]:
    rho = spec.model.rho
    rhos = rho if isinstance(rho, list) else [rho] if isinstance(rho, float) else []
    if spec.model.joint is not None and max(rhos, default=0) > 1:
        yield ("model", "rho"), "with a `joint` learner, rho must be from 0 to 1."
    if spec.test and spec.test.batch is not None and spec.test.outcome and spec.test.outcome.batch:
        yield ("test", "batch"), "`test.outcome` has a `batch` too. Keep one."
    if spec.evaluate is False:
        return
    simulated_test = spec.example and spec.example.options.get("n_test")
    if spec.evaluate.folds == 0 and not (simulated_test or (spec.test and spec.test.outcome)):
        yield ("evaluate", "folds"), "0 needs a `test` set with an outcome to evaluate on."
    if spec.example and not isinstance(spec.evaluate.folds, int):
        yield ("evaluate", "folds"), "an `example` has no fold labels. Give a number."
    if spec.example and spec.evaluate.subgroups:
        yield ("evaluate", "subgroups"), "an `example` has no columns to divide its samples by."
    reference = spec.evaluate.reference
    if reference is not None and not 0 < len({*reference}) < len(spec.views):
        yield ("evaluate", "reference"), "name some of the views, and leave out the new ones."
    if spec.evaluate.methods:
        from coopfit.scores.methods import names_for

        known = names_for(spec.views)
        for position, method in enumerate(spec.evaluate.methods):
            if method not in known:
                hint = did_you_mean(method, known)
                yield ("evaluate", "methods", position), f"there is no method {method!r}. {hint}"


def _learner_faults(spec: Spec) -> Iterator[tuple[Place, str]]:
    calls: dict[Place, Call | None] = {
        ("views", name, "learner"): view.learner for name, view in spec.views.items()
    }
    calls |= {("model", "learners"): spec.model.learners, ("model", "joint"): spec.model.joint}
    for place, call in calls.items():
        if call is None:
            continue
        if place == ("model", "joint") and is_recipe(call.name):
            yield (
                (*place, "name"),
                f"`{call.name}` chooses the views' learners, so it goes under `learners`. "
                "Name one learner here.",
            )
        try:
            learner_of(call)
        except LearnerError as error:
            yield (*place, *error.place), str(error)
    for position, call in enumerate(spec.model.observers or ()):
        try:
            observer_of(call)
        except (ValueError, TypeError) as error:  # a plugin may raise the plain ones
            yield ("model", "observers", position), str(error)


def _family_faults(spec: Spec) -> Iterator[tuple[Place, str]]:
    if spec.model.family is not None:
        try:
            family_named(spec.model.family)
        except InputError as error:
            yield ("model", "family"), str(error)


def family_named(name: str) -> Any:
    """A built-in family's name as it is, or the user's family that MODULE:CLASS names."""
    if name in FOR_NUMBERS:
        return name
    if ":" not in name:
        raise InputError(
            f"there is no family {name!r} for numbers or counts. {did_you_mean(name, FOR_NUMBERS)} "
            "Name one of your own as MODULE:CLASS."
        )
    try:
        found = pkgutil.resolve_name(name)
        return found() if isinstance(found, type) else found
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise InputError(
            f"{name!r} cannot be made ({error}). Put its file beside the config, and give the "
            "class no required arguments."
        ) from None
