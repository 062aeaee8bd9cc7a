"""`Description`: a linear model as plain data, from which every exported file is made.

predict.R and the calculator hold it as it is, under these names. Places count from 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, combinations, islice
from typing import Any

import numpy as np

from coopfit.errors import InputError, listed
from coopfit.model.model import Model, Response
from coopfit.model.predictor import Predictor
from coopfit.model.terms import LearnerTerm, LinearTerm
from coopfit.objective.absent import infer_absent
from coopfit.options import Filling
from coopfit.preprocessing.operation import Operation
from coopfit.preprocessing.steps.clip import Clip
from coopfit.preprocessing.view_steps import ViewSteps

#: The `level` of a feature that is a number, and no indicator.
NUMBER = -1
_MOST_PATTERNS = 256  # all those of eight views


@dataclass(frozen=True)
class View:
    """A sample has the view if it has a value in any of its `columns`, be they in use or not.

    Attributes:
        by_position: the columns had no names in training, and are numbered.
    """

    name: str
    columns: list[str]
    by_position: bool
    absent_columns: Filling


@dataclass(frozen=True)
class Column:
    """One that is not `needed` serves only to interpolate a neighbour."""

    view: int
    name: str
    levels: list[str]
    needed: bool


@dataclass(frozen=True)
class Terms:
    """Each array has an entry for each term. A term's part is `coefficient * (value - mean)`.

    Attributes:
        feature: its place among its equation's features.
        view: its view's place among those of its equation.
        coefficients: (outputs, terms), as users see them.
        joint: the share of those that is a joint learner's, from which no absent view is inferred.
        low, high: the limits at which a value is held.
        least, most: the training range, which is narrower.
    """

    name: list[str]
    feature: np.ndarray
    view: np.ndarray
    coefficients: np.ndarray
    joint: np.ndarray
    fill: np.ndarray
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    least: np.ndarray
    most: np.ndarray


@dataclass(frozen=True)
class Pattern:
    """For samples with just the views that are `present`.

    Attributes:
        weights: how often each view's part counts again, in the place of the absent ones.
        response: the head's parameters for such samples.
    """

    present: np.ndarray
    weights: np.ndarray
    response: dict[str, Any]


@dataclass(frozen=True)
class Equation:
    """From the columns to the link. Features are read, pass the operations, and give the terms.

    Attributes:
        views: the places of those that it uses.
        column, level: for each feature, its column and the level that it indicates.
        average: the link of a sample whose terms all have their mean, for each output.
        patterns: from all views present to none.
    """

    views: list[int]
    column: list[int]
    level: list[int]
    operations: list[Operation]
    terms: Terms
    average: np.ndarray
    patterns: list[Pattern]

    @property
    def intercept(self) -> np.ndarray:
        return self.average - self.terms.coefficients @ self.terms.mean


@dataclass(frozen=True)
class Description:
    """There is one equation, or one for each of several causes.

    Attributes:
        views: those in use.
        unused_views: the names of the others.
        offset_sign: with which an offset, as `predict` takes it, enters the link.
    """

    views: list[View]
    unused_views: list[str]
    columns: list[Column]
    equations: list[Equation]
    response: Response
    clip: bool
    needs_offset: bool
    offset_sign: float

    def header(self, column: Column) -> str:
        """Its name in a table of all views."""
        return f"{self.views[column.view].name}:{column.name}"

    def operations(self, kind: str) -> Iterator[tuple[Equation, Operation]]:
        for equation in self.equations:
            yield from ((equation, each) for each in equation.operations if each.kind == kind)

    @property
    def offsets(self) -> list[str]:
        """The headers of an offset's columns."""
        if len(self.equations[0].average) == 1:
            return ["offset"]
        return [f"offset {label}" for label in self.response.labels]

    @property
    def batches(self) -> list[str]:
        """Those that every corrected view knows."""
        known = [operation.common["labels"] for _, operation in self.operations("batch")]
        return [label for label in next(iter(known), []) if all(label in each for each in known)]


def describe(model: Model) -> Description:
    """It raises an `InputError` with the reason if the model is not linear in its tables."""
    predictor = model.predictor
    predictors = [each.predictor for each in model.with_competing]
    try:
        for each in predictors:
            _require_linear(each)
        response = model.head.response(predictor)
    except InputError as error:
        raise InputError(f"The model cannot be exported: {error}") from None
    names = [view for view in predictor.steps if any(len(each.used(view)) for each in predictors)]
    columns = [
        column for place, view in enumerate(names) for column in _columns(predictors, view, place)
    ]
    return Description(
        views=[_view(predictor, view) for view in names],
        unused_views=[view for view in predictor.steps if view not in names],
        columns=columns,
        equations=[_equation(each, names, columns, response) for each in model.with_competing],
        response=response,
        clip=predictor.rules.clip,
        needs_offset=predictor.needs_offset,
        offset_sign=float(model.head.for_users(np.ones(1))[0]),
    )


def _require_linear(predictor: Predictor) -> None:
    for term in predictor.terms:
        if isinstance(term, LearnerTerm):
            whose = (
                "its joint learner" if term.slot is None else f"the learner of view {term.slot!r}"
            )
            raise InputError(
                f"{whose} is a {type(term.learners[0]).__name__}, which has no equation. Fit it "
                "with the learner lasso, elastic_net, ridge, group_lasso or linear, and give a "
                "curved effect the transform `spline`. Any model can be shared as a model file."
            )
    for view, codebook in predictor.codebooks.items():
        if len(predictor.used(view)) and (codebook.encoding or codebook.kind != "table"):
            encoders = listed(each.full_label for each in codebook.encoders)
            source = f"comes from the encoder {encoders}" if encoders else "is not a table"
            raise InputError(
                f"view {view!r} {source}, and only Python can read such a view. Give its features "
                "as a table, or leave it out. Any model can be shared as a model file."
            )


def _view(predictor: Predictor, name: str) -> View:
    codebook = predictor.codebooks[name]
    filling = predictor.rules.absent_columns.get(name, "error")
    return View(name, list(dict.fromkeys(codebook.sources)), codebook.columns is None, filling)


def _features_read(steps: ViewSteps, used: np.ndarray) -> np.ndarray:
    """The used features, and all that an operation mixes with them."""
    read = used
    for operation in reversed(steps.operations() if len(used) else []):
        if operation.mixes and np.isin(operation.features, read).any():
            read = np.union1d(read, operation.features)
    return read


def _columns(predictors: list[Predictor], view: str, place: int) -> list[Column]:
    codebook = predictors[0].codebooks[view]
    read = [_features_read(each.steps[view], each.used(view)) for each in predictors]
    names = dict.fromkeys(codebook.sources[feature] for feature in np.unique(np.concatenate(read)))
    needed = set().union(*(each.used_columns(view) for each in predictors))
    return [Column(place, name, codebook.levels.get(name, []), name in needed) for name in names]


def _equation(
    model: Model, names: list[str], columns: list[Column], response: Response
) -> Equation:
    predictor = model.predictor
    views = [view for view in names if len(predictor.used(view))]
    places = {(names[each.view], each.name): place for place, each in enumerate(columns)}
    column: list[int] = []
    level: list[int] = []
    operations: list[Operation] = []
    of_terms: list[int] = []
    for view in views:
        steps = predictor.steps[view]
        codebook = steps.codebook
        used = predictor.used(view)
        read = _features_read(steps, used)
        first = len(column)
        operations += [each.among(read, first) for each in steps.operations()]
        of_terms += list(first + read.searchsorted(used))
        for feature in read:
            source = codebook.sources[feature]
            column.append(places[view, source])
            indicated = codebook.features[feature].removeprefix(f"{source}=")
            levels = codebook.levels.get(source)
            level.append(levels.index(indicated) if levels else NUMBER)
    return Equation(
        views=[names.index(view) for view in views],
        column=column,
        level=level,
        operations=[each for each in operations if len(each.features)],
        terms=_terms(model, views, np.array(of_terms, int)),
        average=model.head.for_users(predictor.intercept[:, 0]),
        patterns=list(_patterns(model, views, response)),
    )


def clip_of(steps: ViewSteps) -> Clip:
    clip = steps.find(Clip)
    assert clip is not None, "every table has limits"
    return clip


def _terms(model: Model, views: list[str], features: np.ndarray) -> Terms:
    predictor = model.predictor
    n_outputs = len(predictor.intercept)
    coefficients = np.zeros((n_outputs, len(features)))
    joint = np.zeros((n_outputs, len(features)))
    learned = np.zeros((6, len(features)))
    view_of_term = np.repeat(np.arange(len(views)), [len(predictor.used(view)) for view in views])
    names = []
    for place, view in enumerate(views):
        own = view_of_term == place
        used = predictor.used(view)
        steps = predictor.steps[view]
        names += [steps.codebook.features[feature] for feature in used]
        clip = clip_of(steps)
        limits = np.array([clip.low, clip.high])
        # A spline's straight term speaks for its curved ones.
        ranges = np.where(steps.codebook.is_curved, limits, clip.training_range)
        learned[:, own] = np.vstack([steps.blank.fill, limits, steps.blank.mean, ranges])[:, used]
        for term in predictor.terms:
            if isinstance(term, LinearTerm) and term.view == view:
                coef = model.head.for_users(term.coef[:, used])
                coefficients[:, own] += coef
                joint[:, own] += coef * (term.slot is None)
    return Terms(names, features, view_of_term, coefficients, joint, *learned)


def _patterns(model: Model, views: list[str], response: Response) -> Iterator[Pattern]:
    """Of very many views, only those with the fewest absent."""
    predictor = model.predictor
    n_views = len(predictor.views)
    slots = [predictor.views.index(view) for view in views]
    absences = chain.from_iterable(combinations(slots, size) for size in range(len(slots) + 1))
    for absent in islice(absences, _MOST_PATTERNS):
        present = ~np.isin(np.arange(n_views), absent)
        # A sample for each view, in which that view alone contributes 1.
        units = np.eye(n_views + 1, n_views)[:, None] * present
        completed = infer_absent(units, np.tile(present[:, None], n_views), predictor.covariance)
        weights = completed[list(absent), 0].sum(axis=0)
        of_head = model.head.response_with(predictor, present, response)
        yield Pattern(present[slots], weights[slots], of_head)
