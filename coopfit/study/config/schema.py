"""The sections of a config. docs/yaml.md describes every key."""

from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AliasChoices,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    GetJsonSchemaHandler,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    Tag,
    field_validator,
    model_validator,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

from coopfit.io.source import Names, TableOptions, ViewOptions, as_list
from coopfit.io.tables import id_pattern
from coopfit.objective.family import OutcomeType
from coopfit.options import ConfigSection
from coopfit.preprocessing.options import Preprocessing
from coopfit.study.config.yaml import typed

_OneOrSeveral = Annotated[
    Annotated[str, Tag("<word>")] | Annotated[list[str], Field(min_length=1), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<word>"),
]


class Abbreviated(ConfigSection):
    """A section that may be written as just the value of its main key."""

    main_key: ClassVar[str]

    @model_validator(mode="before")
    @classmethod
    def _spelt_out(cls, value: object) -> object:
        return {cls.main_key: value} if isinstance(value, str | Path) else value

    @classmethod
    def __get_pydantic_json_schema__(
        cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        schema = handler(core_schema)
        handler.resolve_ref_schema(schema)["type"] = ["object", "string"]
        return schema


class Call(Abbreviated):
    """A name, and beside it the options of the thing named."""

    model_config = ConfigDict(extra="allow")
    main_key = "name"
    name: str

    @model_validator(mode="before")
    @classmethod
    def _typed_options(cls, value: object) -> object:
        if not isinstance(value, dict):
            return value
        return {key: item if key == "name" else typed(item) for key, item in value.items()}

    @property
    def options(self) -> dict[str, Any]:
        """Every key but the name."""
        return dict(self.model_extra or {})


class Column(TableOptions, Abbreviated):
    """A column of the outcome's file, or of another file with sample IDs."""

    main_key = "column"
    path: Path | None = None
    """The file. Default: the outcome's."""
    column: str
    """The column's name."""


class TestOutcome(TableOptions, Abbreviated):
    """The outcome of the test set. Whatever is left out is as in training."""

    main_key = "path"
    path: Path
    """A table with a row for each sample."""
    column: str | None = None
    """The column to predict."""
    time: _OneOrSeveral | None = None
    """Survival: the column of follow-up times. Of several, the first that is filled counts."""
    event: str | None = None
    """Survival: the column that says whether the event happened."""
    start: Annotated[str | None, Field(validation_alias=AliasChoices("start", "entry"))] = None
    """Survival: the column of the times after which each row is at risk. Also spelt `entry`."""
    subjects: Column | None = None
    """Joins files about subjects to files about their samples: a column, a pattern, or tcga."""
    groups: Column | None = None
    """The subject of each sample. A subject's samples stay in one fold."""
    weights: Column | None = None
    """A weight for each sample."""
    offset: Column | None = None
    """A known part of the linear predictor, such as log exposure."""
    strata: Column | None = None
    """Survival: groups that each have their own baseline hazard."""
    batch: Column | None = None
    """The batch of each sample, such as its cohort or plate."""

    @field_validator("subjects")
    @classmethod
    def _sound_subjects(cls, subjects: Column | None) -> Column | None:
        if subjects is not None and id_pattern.PLACE in subjects.column:
            id_pattern.compiled(subjects.column)
        return subjects


class OutcomeSection(TestOutcome):
    """What to predict."""

    type: OutcomeType | Literal["ordinal"] | None = None
    """Default: told from the values, where they leave no doubt."""
    levels: Annotated[list[str], Field(min_length=2)] | None = None
    """Of an ordinal outcome, from the lowest up. Default: the order of its factor or numbers."""
    positive: _OneOrSeveral | None = None
    """The positive class, or the level of `event` that is the event; or a list of such."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        timed = self.time is not None or self.event is not None or self.type == "survival"
        if timed and (self.time is None or self.event is None or self.column is not None):
            raise ValueError("a survival outcome needs both `time` and `event`, and no `column`.")
        if timed and self.type not in (None, "survival"):
            raise ValueError(f"`time` and `event` need `type: survival`, not {self.type!r}.")
        if self.strata is not None and not timed:
            raise ValueError("`strata` applies to survival only. For subjects, use `groups`.")
        if self.start is not None and not timed:
            raise ValueError("`start` applies to survival only, which needs `time` and `event`.")
        if self.levels is not None and (timed or self.type not in (None, "ordinal")):
            raise ValueError("`levels` applies to `type: ordinal` only.")
        is_of_numbers = self.type in ("regression", "count")
        if self.positive is not None and (is_of_numbers or self.is_ordinal):
            raise ValueError("`positive` applies to classification and survival only.")
        return self

    @property
    def is_ordinal(self) -> bool:
        return self.type == "ordinal" or self.levels is not None


class TestView(ViewOptions, Abbreviated):
    """A view of the test set. Whatever is left out is as in training."""

    main_key = "path"
    path: Path
    """A table, an array, or a folder of images or texts."""


class AnnotationFile(TableOptions, Abbreviated):
    """A table with a row for each feature, or a GMT file of sets."""

    main_key = "path"
    path: Path
    """The file."""
    names: str | None = None
    """The column of readable names. Default: the only column of text, unless `sets` is given."""
    sets: str | None = None
    """The column of each feature's sets, with `;` between them."""
    level: PositiveInt | None = None
    """If `sets` holds lineages: the taxon that is the set, counted from 1."""

    @model_validator(mode="after")
    def _level_of_sets(self) -> Self:
        if self.level is not None and self.sets is None:
            raise ValueError("`level` picks a part of the column `sets`. Name that column too.")
        return self


_Encoders = Annotated[
    Annotated[Call, Tag("<mapping>")] | Annotated[list[Call], Field(min_length=1), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list) else "<mapping>"),
]


class ViewSection(ViewOptions, Abbreviated):
    """One kind of measurement, and the learner that fits it."""

    main_key = "path"
    path: Path | None = None
    """A table, an array, or a folder of images or texts."""
    encoder: _Encoders | None = None
    """What turns images, text or a series into columns: a name, a name and options, or a list."""
    show_images: bool | None = None
    """Show the held-out images that are predicted highest and lowest in the report."""
    learner: Call | None = None
    """A learner's name, or its name and options. Default: `model.learners`."""
    cost: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    """What the view costs to measure, in any one unit. It adds the method `subsets`."""
    preprocess: Preprocessing | None = None
    annotation: (
        Annotated[
            Annotated[AnnotationFile, Tag("<mapping>")]
            | Annotated[list[AnnotationFile], Field(min_length=1), Tag("<list>")],
            Discriminator(lambda value: "<list>" if isinstance(value, list) else "<mapping>"),
        ]
        | None
    ) = None
    """A file, or several, with readable names of the features and sets of them."""
    absent_columns: Literal["error", "zero", "mean"] = "error"
    """What to do when new data lacks a column that the model uses."""


class PairWeight(ConfigSection):
    """How much two views must agree, as a multiple of rho."""

    views: tuple[str, str]
    weight: NonNegativeFloat


class Paired(ConfigSection):
    """Features of two views that measure the same thing."""

    views: tuple[str, str]
    columns: Annotated[list[tuple[str, str]], Field(min_length=1)]
    """Pairs of column names, one from each view."""


def _form(value: object) -> str:
    """Which member of a union a value is meant as, so that an error speaks of that one alone."""
    if isinstance(value, dict | ConfigSection):
        return "<mapping>"
    if isinstance(value, list):
        return "<list>"
    return "<word>" if isinstance(value, str) and value[:1].isalpha() else "<number>"


def _number_or_column(value: object) -> str:
    return "<number>" if _form(value) in ("<number>", "<list>") else "<mapping>"


_Share = Annotated[float, Field(gt=0, lt=1)]


class ModelSection(ConfigSection):
    """The estimator's arguments. Whatever is left out keeps the estimator's default."""

    learners: Call | None = None
    """The learner of each view that names none. Default: lasso."""
    rho: (
        Annotated[
            Annotated[NonNegativeFloat, Tag("<number>")]
            | Annotated[list[NonNegativeFloat], Field(min_length=1), Tag("<list>")]
            | Annotated[Literal["auto"], Tag("<word>")],
            Discriminator(_form),
        ]
        | None
    ) = None
    """The weight of agreement: a number, a list to choose from, or auto."""
    joint: Call | None = None
    """A learner on all views together, for interactions across views."""
    select: Literal["min", "1se", "blend"] | None = None
    """How to choose among the candidates."""
    solver: Literal["auto", "direct", "backfit"] | None = None
    cv: Annotated[int, Field(ge=2)] | None = None
    """The number of inner folds, on which rho and the learners are tuned."""
    scoring: str | None = None
    """The metric of the inner folds. Default: the deviance."""
    adaptive: bool | None = None
    """Give each view a penalty of its own."""
    max_features: PositiveInt | None = None
    """The most penalised features of a linear model, over all views."""
    pair_weights: Annotated[list[PairWeight], BeforeValidator(as_list)] | None = None
    paired: Annotated[list[Paired], BeforeValidator(as_list)] | None = None
    rho_paired: NonNegativeFloat | None = None
    """The weight of agreement between paired features."""
    clip: bool | None = None
    """Hold new values near the training range."""
    tol: PositiveFloat | None = None
    max_iter: PositiveInt | None = None
    observers: Annotated[list[Call], BeforeValidator(as_list)] | None = None
    """Plugins' observers, which are told of each step of the search."""
    class_weight: (
        Annotated[
            Annotated[dict[str, NonNegativeFloat], Tag("<mapping>")]
            | Annotated[Literal["balanced"], Tag("<word>")],
            Discriminator(lambda value: "<mapping>" if isinstance(value, dict) else "<word>"),
        ]
        | None
    ) = None
    """Classification: balanced, or a weight for each class."""
    threshold: (
        Annotated[
            Annotated[_Share, Tag("<number>")]
            | Annotated[dict[Literal["sensitivity", "specificity"], _Share], Tag("<mapping>")]
            | Annotated[Literal["youden"], Tag("<word>")],
            Discriminator(lambda value: "<number>" if isinstance(value, list) else _form(value)),
        ]
        | None
    ) = None
    """Two classes: the probability from which the positive one is named, a goal, or youden."""
    ties: Literal["efron", "breslow"] | None = None
    """Survival: how tied times are handled."""
    cause: str | None = None
    """Competing risks: the level of `event` that is of interest. Default: the first."""
    censored: str | None = None
    """Competing risks: the level of `event` that means censored. Default: 0, or a usual word."""
    family: str | None = None
    """Numbers and counts: gaussian, huber, gamma, poisson, negative_binomial, or MODULE:CLASS."""
    family_parameter: PositiveFloat | None = None
    """The negative binomial's theta, or Huber's delta. Default: estimated."""


class ChangedCall(Call):
    """Without a name, its options change those of the config's own learner."""

    name: str = ""


class VariantView(ConfigSection):
    """What a variant changes of a view."""

    learner: ChangedCall | None = None
    """Another learner; or without a `name`, other options of the view's own."""
    encoder: _Encoders | None = None
    """In the place of the view's own."""
    preprocess: Preprocessing | None = None
    """Keys that override the view's own."""


class Variant(ConfigSection):
    """Another model, as its differences from the config's own."""

    model: ModelSection = Field(default_factory=ModelSection)
    """Keys that override those of `model`. An empty one has its default again."""
    views: dict[str, VariantView] = Field(default_factory=dict)
    """By view, keys that override its own."""


def _null_is_a_method(value: object) -> object:
    return (
        ["null" if item is None else item for item in value] if isinstance(value, list) else value
    )


class StableFeatures(ConfigSection):
    """Stability selection."""

    expected_false: PositiveFloat | None = None
    """The most features of noise to be selected on average. Default: 1."""
    threshold: Annotated[float, Field(gt=0.5, le=1)] | None = None
    """The share of the half-samples that must pick a feature. Default: 0.8."""
    pairs: PositiveInt | None = None
    """How often the samples are cut in two. Default: 50."""


def _on_or_off(value: object) -> object:
    value = typed(value) if isinstance(value, str) else value
    return {} if value is True else None if value is False else value


class Subgroup(Column):
    """A column that divides the samples: of the outcome's file, of a view, or of another file."""

    cuts: Annotated[list[float], Field(min_length=1), BeforeValidator(as_list)] | None = None
    """For numbers: where each range begins. Default: the median, if there are many numbers."""


class Evaluate(ConfigSection):
    """The comparison of methods on outer folds."""

    folds: Annotated[
        Annotated[NonNegativeInt, Tag("<number>")] | Annotated[Column, Tag("<mapping>")],
        Discriminator(_number_or_column),
    ] = 5
    """The number of outer folds, or a column of fold labels, or batch; 0 uses the test set only."""
    repeats: PositiveInt = 1
    """How often the folds are drawn."""
    methods: Annotated[Names | None, BeforeValidator(_null_is_a_method)] = None
    """The methods to compare."""
    importance: bool = True
    """Rank the features."""
    stable_features: Annotated[
        StableFeatures | None,
        BeforeValidator(_on_or_off, json_schema_input_type=StableFeatures | bool | None),
    ] = None
    """List the stable features, and compare the model on those alone: true, or their options."""
    panels: Annotated[list[PositiveInt], BeforeValidator(as_list)] | None = None
    """Also compare, and save, linear models of at most so many features each."""
    calibration_time: PositiveFloat | None = None
    """Survival: the time by which risks are judged. Default: the median time of the events."""
    risk_threshold: _Share | None = None
    """Survival: the risk by that time from which a sample counts as positive."""
    reference: Names | None = None
    """The views that are known already. The verdict leads with what the others add to them."""
    subgroups: Annotated[list[Subgroup], BeforeValidator(as_list)] | None = None
    """The columns by which the results are also given."""
    against: dict[str, str] | None = None
    """By column, the level that its ratios are against. Default: the first, unless it is rare."""

    @model_validator(mode="after")
    def _enough_folds(self) -> Self:
        if self.folds == 1:
            raise ValueError("`folds` must be at least 2, or 0 to use the test set only.")
        if self.repeats > 1 and isinstance(self.folds, Column):
            raise ValueError("folds given by a column cannot be drawn again. Remove `repeats`.")
        return self


class TestSet(ConfigSection):
    """Samples that are predicted and never trained on."""

    views: Annotated[dict[str, TestView], Field(min_length=1)]
    """Some or all of the views."""
    outcome: TestOutcome | None = None
    batch: str | None = None
    """One label for all test samples, which makes them a batch."""
