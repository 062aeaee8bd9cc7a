"""The odds or hazard ratios of a fit, and its check of proportional hazards."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Fit
from coopfit.analyses.contrasts import Contrast, contrasts_of
from coopfit.learners.linear import LinearLearner, penalty_of
from coopfit.objective.families import family_of
from coopfit.objective.families.follow_up import by_subject
from coopfit.objective.family import Family
from coopfit.samples.outcome import offsets
from coopfit.scores.proportional_hazards import time_trend_tests
from coopfit.scores.wald import Estimates, regress, with_intercept
from coopfit.views.containers import as_array

COLUMNS = ["view", "feature", "contrast", "class", "estimate", "low", "high", "p_value"]
HAZARD_COLUMNS = ["view", "feature", "chi_square", "df", "p_value"]
ALL_TOGETHER = "all together"
_MOST_FEATURES = 500  # of an ordinary regression, whose Hessian is formed and inverted
#: Such a log ratio between two levels says only where the fit of a separated outcome stopped.
_SEPARATED = 10


def measure_of(family: Family) -> str:
    """What a contrast of the link is called, once any logarithm is undone."""
    if family.has_classes or family.censored:
        return "odds ratio" if family.has_classes else "hazard ratio"
    return "ratio of means" if family.log_link else "difference"


def linear_views(fit: Fit) -> list[str]:
    """The tables whose coefficients tell all of their effect."""
    predictor = fit.model.predictor
    if predictor.has_joint:
        return []
    tables = [
        v for v, book in predictor.codebooks.items() if book.kind == "table" and not book.encoding
    ]
    return [view for view in tables if view in predictor.coefficients()]


def ratios_of(fit: Fit) -> dict[str, Any]:
    """The `ratios`, with a row for each pair of a category's levels, and the `hazards`.

    `count` is the number of samples of an ordinary regression, or None if the model is none.
    """
    predictor = fit.model.predictor
    ordinary = _Ordinary.of(fit)
    features = ordinary.features if ordinary else {v: predictor.used(v) for v in linear_views(fit)}
    contrasts = [each for view in features for each in contrasts_of(fit, view, features[view])]
    tables = [pd.DataFrame(columns=[*COLUMNS, "against", "is_usual", "size"])]
    for label, direction in _directions(fit).items() if contrasts else ():
        found = (
            ordinary.of_contrasts(contrasts, direction)
            if ordinary
            else _shrunk(fit, contrasts, direction)
        )
        tables.append(_table(fit, contrasts, found).assign(**{"class": label}))
    return {
        "ratios": pd.concat(tables[1:] or tables, ignore_index=True),
        "hazards": ordinary.hazards() if ordinary else pd.DataFrame(columns=HAZARD_COLUMNS),
        "count": len(ordinary.weight) if ordinary else None,
    }


def _directions(fit: Fit) -> dict[str | None, np.ndarray]:
    """The weights of the outputs, by class. Of several, each is set against the first."""
    head = fit.model.head
    if head.output_classes is None or head.positive_class is not None:
        return {head.positive_class: head.for_users(np.ones(1))}
    first, *others = head.output_classes
    unit = np.eye(len(head.output_classes))
    return {f"{each} against {first}": unit[at] - unit[0] for at, each in enumerate(others, 1)}


def _shrunk(fit: Fit, contrasts: list[Contrast], direction: np.ndarray) -> Estimates:
    """A penalised coefficient is biased towards 0, and has no honest interval."""
    coef = {view: direction @ each for view, each in fit.model.predictor.coefficients().items()}
    values = np.array([coef[each.view][each.features] @ each.change for each in contrasts])
    if measure_of(family_of(fit.train.outcome)) != "difference":
        is_of_levels = np.array([each.against is not None for each in contrasts])
        values[is_of_levels & (np.abs(values) > _SEPARATED)] = np.nan
    return Estimates(values, np.full(len(values), np.nan))


def _table(fit: Fit, contrasts: list[Contrast], found: Estimates) -> pd.DataFrame:
    predictor = fit.model.predictor
    sizes = {
        view: np.abs(coef).max(axis=0) * predictor.steps[view].blank.scale
        for view, coef in predictor.coefficients().items()
    }
    numbers = found.with_interval
    numbers[:, 0] = found.value
    if measure_of(family_of(fit.train.outcome)) != "difference":
        with np.errstate(over="ignore"):
            numbers = np.exp(numbers)
    rows = [
        (c.view, c.column, c.words, c.against, c.is_usual, sizes[c.view][c.features].max())
        for c in contrasts
    ]
    table = pd.DataFrame(rows, columns=[*COLUMNS[:3], "against", "is_usual", "size"])
    return table.assign(**dict(zip(COLUMNS[4:], [*numbers.T, found.p_value], strict=True)))


def against_levels(ratios: pd.DataFrame, against: Mapping[str, str]) -> pd.DataFrame:
    """With each category set against one level: that which is named for it, or its usual one."""
    named = ratios["feature"].map(dict(against))
    is_named = (ratios["against"] == named).to_numpy(bool)
    has_named = ratios["feature"].isin(ratios.loc[is_named, "feature"]).to_numpy(bool)
    return ratios[np.where(has_named, is_named, ratios["is_usual"].to_numpy(bool))]


class _Ordinary:
    """The ordinary regression that a linear model without a penalty or agreement is.

    It is fitted anew for its covariance, to the samples that have all of the model's views.
    """

    def __init__(self, fit: Fit, features: dict[str, np.ndarray], rows: np.ndarray) -> None:
        train = fit.train
        predictor = fit.model.predictor
        self.features = features
        self._sources = {view: predictor.codebooks[view].sources for view in features}
        self._keys = [(view, place) for view in features for place in features[view]]
        designs = predictor.designs(train)
        tables = [as_array(designs[view].table(rows, own)) for view, own in features.items()]
        columns = np.hstack(tables).astype(float).T
        self._columns = columns - columns.mean(axis=1, keepdims=True)
        outcome = replace(train.outcome, parameter=getattr(fit.model.head, "parameter", None))
        outcome, weight = by_subject(outcome, train.weight)
        self._outcome = outcome.take(rows)
        self.weight = weight[rows]
        self._regression = regress(
            self._outcome,
            self.weight,
            offsets(train.offset, outcome.n_outputs, len(outcome))[:, rows],
            with_intercept(self._outcome, self._columns),
            None if train.groups is None else pd.factorize(np.ravel(train.groups))[0][rows],
        )

    @classmethod
    def of(cls, fit: Fit) -> "_Ordinary | None":
        if not _is_unpenalised(fit):
            return None
        steps = fit.model.predictor.steps
        features = {view: np.flatnonzero(each.blank.scale) for view, each in steps.items()}
        has_all = fit.train.X.present[list(steps)].all(axis=1).to_numpy()
        rows = np.flatnonzero(has_all & (fit.train.weight > 0))
        outcome = fit.train.outcome.take(rows)
        width = sum(map(len, features.values()))
        if not 0 < width < min(len(rows) - 1, _MOST_FEATURES):
            return None
        lacks_a_class = len(np.unique(outcome.values)) < outcome.n_classes
        if lacks_a_class or (outcome.event is not None and not outcome.event.any()):
            return None
        return cls(fit, features, rows)

    def of_contrasts(self, contrasts: list[Contrast], direction: np.ndarray) -> Estimates:
        first = int(family_of(self._outcome).loss.has_intercept)
        place_of = {key: place for place, key in enumerate(self._keys, first)}
        rows = np.zeros((len(contrasts), first + len(self._keys)))
        for row, each in zip(rows, contrasts, strict=True):
            for feature, change in zip(each.features, each.change, strict=True):
                if (each.view, feature) in place_of:
                    row[place_of[each.view, feature]] = change
        return self._regression.of(np.kron(direction, rows))

    def hazards(self) -> pd.DataFrame:
        if not family_of(self._outcome).censored:
            return pd.DataFrame(columns=HAZARD_COLUMNS)
        terms: dict[tuple[str | None, str], list[int]] = {}
        for place, (view, feature) in enumerate(self._keys):
            terms.setdefault((view, self._sources[view][feature]), []).append(place)
        terms[None, ALL_TOGETHER] = list(range(len(self._keys)))
        link = self._regression.link
        tests = time_trend_tests(self._outcome, self.weight, link, self._columns, terms.values())
        rows = [(*term, *test) for term, test in zip(terms, tests, strict=True)]
        return pd.DataFrame(rows, columns=HAZARD_COLUMNS)


def _is_unpenalised(fit: Fit) -> bool:
    """Agreement, a bound and a blend each shrink the coefficients too."""
    options = fit.options
    predictor = fit.model.predictor
    summary = fit.model.summary
    agrees = len(predictor.steps) > 1 and (
        summary.rho > 0 or (options.paired and options.rho_paired)
    )
    if agrees or summary.blend is not None or linear_views(fit) != list(predictor.steps):
        return False
    penalties = [
        penalty_of(learner, predictor.codebooks[view])
        for view, learner in options.learners.items()
        if isinstance(learner, LinearLearner)
    ]
    is_free = [not each.factor.any() and not each.bounded for each in penalties]
    return len(is_free) == len(predictor.steps) and all(is_free)
