"""What an analysis is given, and what it gives: its tables, and its sections of the report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coopfit.analyses.run import Questions, Run
from coopfit.model.model import Head, Model
from coopfit.samples.samples import Samples
from coopfit.scores.decisions import Calls
from coopfit.scores.held_out import HeldOut, by_content
from coopfit.scores.methods import Method, MethodSet
from coopfit.scores.predictions import scored_link
from coopfit.scores.result import Comparison, reading_of
from coopfit.scores.scores import Scores
from coopfit.training.options import FitOptions
from coopfit.views.alignment import natural_order

_MOST_BATCHES = 30  # more are plates or days


@dataclass(frozen=True)
class Fit:
    """One fit of the user's own model or of its reference, in the worker that made it.

    Attributes:
        held_out: those of an outer fold or a test set, if there are any with an outcome.
        fold: the repeat and number of the outer fold that it was trained on, if not on all samples.
        permutes: features without a coefficient are to be ranked too.
        reference: the views of the reference that the model is compared with, if there is one.
    """

    model: Model
    options: FitOptions
    train: Samples
    held_out: Samples | None
    fold: tuple[int, int] | None
    permutes: bool
    reference: tuple[str, ...] = ()

    @property
    def in_fold(self) -> bool:
        return self.fold is not None

    def link(self, samples: Samples) -> np.ndarray:
        """As the metrics take it."""
        return scored_link(self.model, self.train, self.model.predict(samples))

    def order(self, samples: Samples) -> np.ndarray:
        """The rows in an order that random draws can start from: by ID, or else by content."""
        if samples.X.ids is not None:
            return natural_order(samples.X.ids)
        predicted = self.model.predict(samples)
        rows = by_content(samples.outcome, [predicted.link, *predicted.contributions])
        # Left sorted, every fold would pair the same ranks, and their errors would not average out.
        return np.random.default_rng(self.fold or 0).permutation(rows)


@dataclass(frozen=True)
class Evaluation:
    """All fits of one comparison. Rows are those of the held-out samples, fit after fit.

    Attributes:
        head: the study's, which knows all its classes or causes.
        samples: those that the `rows` are positions in.
        held_out: the links of the `methods` that are compared, and in `subsets` those of the rest.
        scores: by metric.
        predictions: the table of the user's own model.
        views_taken: by method, the views that each of its fits used.
        calls: which rows each method called positive, if there is a threshold.
        of_reference: by the name of an analysis, the result of its part of that name.
    """

    head: Head
    methods: MethodSet
    train: Samples
    samples: Samples
    rows: np.ndarray
    on_test_set: bool
    held_out: HeldOut
    subsets: dict[Method, np.ndarray]
    scores: dict[str, Scores]
    predictions: pd.DataFrame
    views_taken: dict[Method, list[list[str]]]
    questions: Questions
    calls: Calls | None
    of_reference: dict[str, Any]

    @cached_property
    def batches(self) -> dict[str | None, np.ndarray]:
        """The rows of each batch, if there are several and few enough to be read one by one."""
        if self.samples.batch is None:
            return {}
        codes, labels = pd.factorize(self.samples.batch[self.rows], sort=True)
        if not 1 < len(labels) <= _MOST_BATCHES:
            return {}
        return {batch: np.flatnonzero(codes == code) for code, batch in enumerate(labels)}


class Chapter(StrEnum):
    """Those of the report, in its order: what a clinician asks first comes first."""

    SAMPLES = "Who was studied"
    DISCRIMINATION = "Discrimination"
    CALIBRATION = "Calibration"
    DECISIONS = "Decisions"
    SUBGROUPS = "Subgroups"
    MODEL = "The model"
    EQUATION = "The model in full"
    VIEWS = "What each view adds"
    WARNINGS = "Warnings"
    METHODS = "Methods"
    CHECKLIST = "TRIPOD+AI checklist"
    TUNING = "Tuning"
    SETS = "Prediction sets"


class Picture(NamedTuple):
    """`draw` takes an `ax`. The height follows any `rows`, and any `table` is folded beneath."""

    title: str
    caption: str
    draw: Callable[..., Any]
    rows: int | None = None
    table: pd.DataFrame | None = None


class Thumbnail(NamedTuple):
    sample: str
    caption: str
    source: str


@dataclass(frozen=True)
class Section:
    """A part of a chapter, in this order. All its text is shown as it is, and holds no command.

    Attributes:
        text: the finding in words. Under a comparison, the terminal shows it too.
        table: its cells as they are to be read, with any `marked` rows in bold. The first
            `text_columns` hold words, and the rest figures.
        thumbnails: rows of images, by their titles.
        answer: a short sentence for the top of the page.
        file: the name of the table's file, if the heading is not to give it.
        listing: text that keeps its lines, such as a config.
        folded: the reader must open the section to see it.
    """

    heading: str = ""
    text: str = ""
    table: pd.DataFrame | None = None
    marked: Sequence[int] = ()
    note: str = ""
    pictures: Sequence[Picture] = ()
    thumbnails: Mapping[str, list[Thumbnail]] = field(default_factory=dict)
    answer: str = ""
    text_columns: int = 1
    file: str = ""
    listing: str = ""
    folded: bool = False

    @property
    def is_empty(self) -> bool:
        return self.table is None and not (self.text or self.note or self.pictures or self.listing)


@dataclass(frozen=True)
class Analysis:
    """It stands in one `chapter` of the report. Each of its other parts may be left out.

    Attributes:
        of_fit: runs beside each fit of the user's own model. Its result is stored with that fit,
            so it consists of tables, arrays, JSON values and dicts of these. Its warnings are not
            shown, since the fit's own predictions have given them.
        of_final: the same, for the model that a run saves.
        of_reference: the same, for the reference's fit to all samples.
        across_fits: from the results of `of_fit`, and the comparison so far, to the values of more
            of the comparison's attributes.
        tables: those of the attributes that results.json holds.
        section: for each comparison.
        sections: for the run as a whole, after those.
        files: by name, what gives the table of each further CSV file, or None.
    """

    name: str
    chapter: Chapter
    of_fit: Callable[[Fit], Any] = lambda fit: None
    of_final: Callable[[Fit], Any] = lambda fit: None
    of_reference: Callable[[Fit], Any] = lambda fit: None
    across_fits: Callable[[Evaluation, list[Any], Comparison], dict[str, Any]] = lambda *_: {}
    tables: tuple[str, ...] = ()
    section: Callable[[Comparison], Section | None] = lambda comparison: None
    sections: Callable[[Run], list[Section]] = lambda run: []
    files: Mapping[str, Callable[[Run], pd.DataFrame | None]] = field(default_factory=dict)


def with_answer(comparison: Comparison, answer: str, evidence: str) -> dict[str, Any]:
    """For `across_fits`: one more short answer, which the finding gives with its evidence."""
    reading = reading_of(comparison)
    return {
        "finding": f"{comparison.finding} {answer} {evidence}",
        "_reading": replace(reading, answer=(*reading.answer, answer)),
    }
