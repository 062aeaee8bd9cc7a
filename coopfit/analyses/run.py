"""`Run`: what the fits of a config found, from which the analyses make their sections."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any, Self

import pandas as pd

from coopfit.errors import InputError, listed
from coopfit.model.file.document import Saved, write
from coopfit.model.heads.survival import SurvivalHead
from coopfit.model.model import Head, Model, Summary
from coopfit.objective.families import family_of
from coopfit.objective.family import Family
from coopfit.samples.samples import Samples
from coopfit.scores.result import Comparison
from coopfit.scores.risks import checked_time
from coopfit.stability.half_samples import StableList
from coopfit.views.annotation import Annotation


@dataclass(frozen=True)
class FinalFit:
    """What is kept of a model of all samples. Opening its file could run code, and this cannot.

    Attributes:
        summary: without its learners and its path.
        fitted: the predictions of the training samples.
        selected: by view, the columns of the features that the model uses, for any cause.
        steps: by view, what each of its steps did, and what its learners tell.
        of_head, features: the head's `sentences` and `features`.
        encoders: by view, each `encoder` and its pretrained `weights`, if it has any.
        found: by the name of an analysis, the result of its `of_final`.
    """

    file: bytes
    summary: Summary
    family_parameter: float | None
    threshold: float | None
    n_selected: int | None
    unused_views: list[str]
    selected: dict[str, list[str]]
    fitted: pd.DataFrame
    steps: dict[str, list[str]]
    of_head: list[str]
    features: list[str]
    encoders: dict[str, list[dict[str, Any]]]
    found: dict[str, Any]

    @classmethod
    def of(cls, saved: Saved, fitted: pd.DataFrame, found: dict[str, Any]) -> Self:
        model = saved.model
        predictor = model.predictor
        with tempfile.TemporaryDirectory() as folder:
            write(saved, Path(folder, "model"))
            file = Path(folder, "model").read_bytes()
        encoders = {
            view: [
                {"encoder": each.full_label, "weights": each.reader.weights}
                for each in book.encoders
            ]
            for view, book in predictor.codebooks.items()
            if book.encoders
        }
        return cls(
            file=file,
            summary=replace(model.summary, learners={}, path=None),
            family_parameter=getattr(model.head, "number", None),
            threshold=getattr(model.head, "threshold", None),
            n_selected=predictor.n_selected,
            unused_views=[view for view in predictor.steps if not len(predictor.used(view))],
            selected={view: _selected(model, view) for view in predictor.steps},
            fitted=fitted,
            steps={view: predictor.sentences(view) for view in predictor.steps},
            of_head=model.head.sentences(),
            features=model.head.features(),
            encoders=encoders,
            found=found,
        )


def _selected(model: Model, view: str) -> list[str]:
    by_cause = (each.predictor.selected(view) for each in model.with_competing)
    return list(dict.fromkeys(column for columns in by_cause for column in columns))


@dataclass(frozen=True)
class Questions:
    """What the user asks of the analyses. It changes no fit.

    Attributes:
        calibration_time: for survival, the time by which risks are judged.
        risk_threshold: the risk by then from which a sample is called positive.
        against: by column, the level that a category's others are set against.
    """

    calibration_time: float | None = None
    risk_threshold: float | None = None
    against: Mapping[str, str] = field(default_factory=dict)

    def checked(self, head: Head) -> Self:
        if self.calibration_time is not None:
            checked_time(self.calibration_time, "calibration_time")
        if (threshold := self.risk_threshold) is None:
            return self
        if not head.censored:
            raise InputError(
                "`risk_threshold` is for survival. For two classes, give the model a `threshold`."
            )
        if not (isinstance(threshold, Real) and 0 < threshold < 1):
            raise InputError(f"`risk_threshold` must be above 0 and under 1, not {threshold!r}.")
        return self


@dataclass(frozen=True, kw_only=True)
class Run:
    """The study's `head` knows its classes or causes, and has learned nothing else.

    Attributes:
        method: the row that is the config's own model.
        comparisons: by how they were made, "folds" or "test". The first gives the headline.
        other_models: by method, those that are saved beside the `final` one.
        found: by the name of an analysis, the result of its `of_fit` for the final model.
        found_in_folds: the same for each outer fold.
        reference: the views of that method, and `of_reference` what the analyses found of it.
        predictions: of the training samples: out of fold if there were folds, else fitted.
        stable: the stable features, without those that no half picked.
        show_images: the views whose images the report is to show.
        annotations: by view, for those that have one.
    """

    head: Head
    method: str
    train: Samples
    test: Samples | None
    comparisons: dict[str, Comparison]
    final: FinalFit
    other_models: dict[str, FinalFit]
    found: dict[str, Any]
    found_in_folds: list[dict[str, Any]]
    predictions: pd.DataFrame
    test_predictions: pd.DataFrame | None
    stable: StableList | None
    questions: Questions
    reference: tuple[str, ...]
    of_reference: dict[str, Any]
    show_images: list[str]
    annotations: Mapping[str, Annotation]

    @property
    def family(self) -> Family:
        return family_of(self.train.outcome)

    @property
    def cause(self) -> str | None:
        """The one of interest, if causes compete."""
        if isinstance(self.head, SurvivalHead) and self.head.known_causes.others:
            return str(self.head.known_causes.own)
        return None

    @property
    def scale(self) -> str:
        """What the linear predictor is, if it has a name, as a phrase that follows a comma."""
        if self.head.odds_of is not None:
            return f", the log odds of {self.head.odds_of}"
        return ", the log hazard" if self.family.censored else ""

    def titled(self, title: str) -> Iterator[tuple[str, Comparison]]:
        """Each comparison, with a title that tells that of the test set apart."""
        for how, comparison in self.comparisons.items():
            yield title + (", test set" if how == "test" else ""), comparison

    def heading(self, how: str) -> str:
        """How one of the comparisons was made."""
        predictions = self.comparisons[how].predictions
        own = predictions[predictions["method"] == self.method]
        if how == "test":
            return f"Test set: {len(own)} samples"
        repeats = own["repeat"].max()
        repeated = f", repeated {repeats} times" if repeats > 1 else ""
        return f"Nested cross-validation: {own['fold'].max()} folds{repeated}"

    def of_causes(self) -> str:
        """What the scores are of, if causes compete."""
        if self.cause is None or not isinstance(self.head, SurvivalHead):
            return ""
        return (
            f"The scores are for the cause {self.cause!r}, which competes with "
            f"{listed(self.head.known_causes.others, 10)}. The concordances and the Brier score "
            "judge its cumulative incidence, and the deviance its own hazard."
        )

    def stacked(self, table: str) -> pd.DataFrame | None:
        """That attribute of the comparisons, with their `split`; or None if it has no rows."""
        tables = {how: getattr(made, table) for how, made in self.comparisons.items()}
        parts = [each.assign(split=how) for how, each in tables.items() if len(each)]
        return pd.concat(parts, ignore_index=True) if parts else None

    def readable(self, view: str, feature: str) -> str:
        """The feature, after the name that an annotation gives it."""
        name = self.annotations.get(view, Annotation()).names.get(feature, feature)
        return feature if name == feature else f"{name} ({feature})"

    def readables(self, table: pd.DataFrame) -> pd.Series:
        """The same for each row of a table that has a `view` and a `feature`."""
        return pd.Series(
            list(map(self.readable, table["view"], table["feature"])), table.index, object
        )
