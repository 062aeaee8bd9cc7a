"""A fitted model: a linear predictor, a head that turns it into predictions, and a summary."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from coopfit.errors import InputError
from coopfit.learners.protocols import Learner
from coopfit.model.calibration_set import CalibrationSet, CalibrationSource, Deferred
from coopfit.model.path import LinearPath
from coopfit.model.predictor import NewDataRules, Prediction, Predictor
from coopfit.preprocessing.options import Transform
from coopfit.samples.outcome import Outcome
from coopfit.samples.samples import Samples
from coopfit.soundness import require

SolverName = Literal["direct", "backfit"]
#: The columns of a blend's table that users see, and that a model file holds.
BLEND_COLUMNS = ["candidate", "rho", "weight"]


@dataclass(frozen=True)
class Summary:
    """How a model was found. The estimators show each field as the attribute of that name.

    A blend's `history`, `stop_reason` and `learners` are those of its heaviest member.

    Attributes:
        blend: has the `BLEND_COLUMNS` and, unless it was read from a model file, each candidate's
            `component` and `grid_point`.
        tuned: by view, and for the joint learner, the chosen value of each tuned option.
        n_folds: the inner folds that were fitted. A model file does not hold it.
        lower_is_better: of the `scoring`. Nor does a model file hold this.
        left_out: what the time limit left unfitted. Nor does it hold this.
    """

    rho: float
    alpha: float | None
    scoring: str
    cv_results: pd.DataFrame
    blend: pd.DataFrame | None
    solver: SolverName
    history: pd.DataFrame
    converged: bool
    stop_reason: str
    learners: Mapping[str, Learner | list[Learner] | None]
    path: LinearPath | None
    transforms: dict[str, Transform] = field(default_factory=dict)
    tuned: dict[str, dict[str, Any]] = field(default_factory=dict)
    n_folds: int = 0
    lower_is_better: bool = True
    left_out: list[str] = field(default_factory=list)

    @property
    def shown_blend(self) -> pd.DataFrame | None:
        return None if self.blend is None else self.blend[BLEND_COLUMNS].copy()

    @property
    def tuned_columns(self) -> list[str]:
        return [tuned_column(slot, name) for slot in self.tuned for name in self.tuned[slot]]

    @property
    def results_as_tuned(self) -> pd.DataFrame:
        """The rows of `cv_results` at the chosen values of any tuned options."""
        is_chosen = pd.Series(True, self.cv_results.index)
        for slot, values in self.tuned.items():
            for name, value in values.items():
                column = self.cv_results[tuned_column(slot, name)]
                is_chosen &= column == (value if is_numeric_dtype(column) else str(value))
        return self.cv_results[is_chosen]


def tuned_column(slot: str, option: str) -> str:
    """Its name in `cv_results_`."""
    return f"{slot}__{option}"


class Evidence(NamedTuple):
    """What a head learns from.

    Attributes:
        fitted: the samples as the predictor itself sees them.
        held_out: the same as fits that did not see them do.
        is_classical: the predictor is linear and has no penalty, so `fitted` is fit to judge by.
        weighs_classes: any class weights apply, as they do in training and not in recalibration.
    """

    predictor: Predictor
    fitted: CalibrationSet
    held_out: CalibrationSource
    is_classical: bool
    weighs_classes: bool = True


@dataclass(frozen=True)
class Response:
    """How a head turns the link into a prediction, as plain data from which a model is exported.

    Attributes:
        kind: names a function that the exported R and JavaScript both have.
        labels: the classes, of two the positive one first; or the causes, that of interest first.
        parameters: whatever else that function reads.
    """

    kind: str
    labels: list[str] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Head:
    """All that depends on the type of the outcome: how y is read, and what the link stands for.

    An estimator makes a head from its options. That head codes y for training, and `fitted` then
    gives a copy with all that is `learned`.

    Attributes:
        family: the name of the loss.
        competing: the models of the other parts of an outcome that takes several, as causes do.
    """

    #: Its name in a model file, and that of the estimator which has it.
    key: ClassVar[str]
    estimator: ClassVar[str]
    #: y holds survival times.
    censored: ClassVar[bool] = False
    #: The fields that a model file holds under these names, besides the three here.
    learned: ClassVar[tuple[str, ...]]

    family: str
    calibration: Deferred = field(default_factory=Deferred)
    competing: tuple["Model", ...] = ()

    # Reading y.

    def knowing(self, samples: Samples) -> Self:
        """With the labels in these samples' y, by which it then codes any others."""
        return self

    def knowing_too(self, test: Samples) -> Self:
        """With any further labels of a test set that can be scored, though no fit has seen them."""
        return self

    def outcome(self, samples: Samples) -> Outcome:
        raise NotImplementedError

    def for_training(self, samples: Samples) -> Samples:
        """The samples coded, and with the weights that the loss is to give them."""
        return replace(samples, coded=self.outcome(samples))

    def for_null_model(self) -> Self:
        return self

    # Learning.

    def parts(self, samples: Samples) -> list[Self]:
        """A head for each model that the outcome takes, the one of interest first."""
        return [self]

    @property
    def part_name(self) -> str:
        """For messages, if there are several parts."""
        raise NotImplementedError

    @property
    def part_label(self) -> object:
        """The same as data."""
        raise NotImplementedError

    def fitted(self, evidence: Evidence) -> Self:
        raise NotImplementedError

    def beside(self, competing: Sequence["Model"]) -> Self:
        """With the models of the other `parts`."""
        return replace(self, competing=tuple(competing))

    def competing_in(self, samples: Samples) -> Sequence["Model"]:
        """Those of the `competing` models that another cohort can recalibrate."""
        return self.competing

    def with_options_of(self, other: Self) -> Self:
        """What this head has learned, and the options of one that an estimator made."""
        names = ("family", "calibration", "competing", *self.learned)
        return replace(other, **{name: getattr(self, name) for name in names})

    # Predicting.

    def predict(self, predicted: Prediction) -> np.ndarray:
        """What the estimator's `predict` returns."""
        raise NotImplementedError

    def table(self, predicted: Prediction) -> pd.DataFrame:
        """The columns of a file of predictions."""
        return pd.DataFrame({"prediction": self.predict(predicted)})

    def plausible(self, predicted: Prediction, level: float, by_class: bool) -> np.ndarray:
        """The conformal intervals or sets."""
        raise NotImplementedError

    @property
    def output_classes(self) -> list[Any] | None:
        """The class that each of the link's outputs is for, once it is turned `for_users`."""
        return None

    @property
    def positive_class(self) -> str | None:
        """Of two classes, the one that all which is turned `for_users` is for."""
        classes = self.output_classes
        return str(classes[0]) if classes is not None and len(classes) == 1 else None

    @property
    def odds_of(self) -> str | None:
        """What a higher link favours, once it is turned `for_users`, if it is log odds."""
        return self.positive_class

    def for_users(self, by_output: np.ndarray) -> np.ndarray:
        """Values on the scale of the link, as users are to see them. Only a sign may change."""
        return by_output

    def direction(self, label: object) -> tuple[np.ndarray, Any]:
        """The weight of each output in the score of a class, and that class."""
        if label is not None:
            raise InputError("`cls` names a class, and this model has none. Leave it out.")
        return np.ones(1), None

    def held_out(self) -> CalibrationSet:
        """The out-of-fold predictions, made now if the search had no need of them."""
        if (found := self.calibration.get()) is not None:
            return found
        if (failure := self.calibration.failure) is not None:
            raise InputError(
                f"Intervals need cross-validation, which failed: {failure} Check `cv` and `groups`."
            )
        raise InputError(
            "This model must be refitted to give intervals or sets: it holds no out-of-fold "
            "predictions. Files of coopfit 0.1 have none; nor has a model with nothing to tune "
            "that could not be cross-validated."
        )

    # Telling of it, and storing it.

    def sentences(self) -> list[str]:
        """For a paragraph of methods."""
        return []

    def features(self) -> list[str]:
        """For the same: what to list after "the model had"."""
        return []

    def response(self, predictor: Predictor) -> Response:
        """For an export. It raises an `InputError` if there is no formula to give."""
        raise NotImplementedError

    def response_with(
        self, predictor: Predictor, views: np.ndarray, response: Response
    ) -> dict[str, Any]:
        """Any further parameters of the `response`, for samples with just the flagged views."""
        return {}

    def state(self) -> dict[str, Any]:
        """What a model file holds. These keys are the format's, and must stay."""
        calibration = self.calibration.get()  # folds that fail are no reason to lose the model
        own = {name: getattr(self, name) for name in self.learned}
        return own | {"family": self.family, "calibration": calibration and calibration.state()}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        require(state.keys() == {"family", "calibration", *cls.learned}, "the head")
        rows = state["calibration"]
        rows = None if rows is None else CalibrationSet.restored(rows, state["family"])
        return replace(cls(**state), calibration=Deferred(rows))

    def check(self) -> int:
        """`require` that a restored head is sound, and give the number of the link's outputs."""
        raise NotImplementedError


@dataclass(frozen=True)
class Model:
    """It holds all that it needs, and knows nothing of the search that found it."""

    predictor: Predictor
    head: Head
    summary: Summary

    @property
    def with_competing(self) -> list["Model"]:
        """Itself, and then the model of each other part of the outcome."""
        return [self, *self.head.competing]

    def predict(self, samples: Samples) -> Prediction:
        return self.predictor.predict(samples)

    def table(self, samples: Samples) -> pd.DataFrame:
        """A row per sample: the head's columns."""
        return self.head.table(self.predict(samples))

    def plausible(self, samples: Samples, level: float, by_class: bool = False) -> np.ndarray:
        return self.head.plausible(self.predict(samples), level, by_class)

    def with_rules(self, rules: NewDataRules) -> Self:
        return replace(self, predictor=replace(self.predictor, rules=rules))

    def beside(self, competing: Sequence["Model"]) -> Self:
        return replace(self, head=self.head.beside(competing))


@contextmanager
def naming_part(doing: str, head: Head, n_parts: int) -> Iterator[None]:
    """Say in an error which of an outcome's several models it arose in."""
    try:
        yield
    except InputError as error:
        if n_parts > 1:
            error.args = (f"{error}\n(While {doing} {head.part_name}.)",)
        raise
