"""Coding the outcome's columns as numbers, classes or follow-up, and a test set's alike."""

import re
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import pandas as pd

from coopfit.errors import InputError, listed
from coopfit.io.source import as_list
from coopfit.io.tables.grid import Grid
from coopfit.io.tables.layout import Table
from coopfit.io.tables.numbers import is_number
from coopfit.io.tables.value_labels import levels_by_code
from coopfit.model.heads.classes import one_against_rest
from coopfit.objective.family import OutcomeType
from coopfit.samples.causes import Causes
from coopfit.samples.censoring import are_followed_longer
from coopfit.study.config.schema import OutcomeSection
from coopfit.study.dataset import labels
from coopfit.study.dataset.labels import CauseKeys, read_causes
from coopfit.study.dataset.outcome import is_filled, labels_of, numbers_of, target_columns

#: Fewer distinct whole numbers than this may be classes, counts or a score.
_PLAINLY_MANY = 15
_NO_KEYS = CauseKeys()
START = re.compile(r"(t|time)?[ ._]?(start|entry)([ ._]?time)?", re.IGNORECASE)


@dataclass(frozen=True)
class Target:
    """The outcome of the samples that have one, indexed by ID.

    Attributes:
        levels: the level that each label's `labels.key` stands for, so a test set is coded alike.
        rest: the class of all other labels, where some classes are set against the rest.
        order: the classes of an ordinal outcome, from the lowest up.
        causes: where the levels of a survival outcome's event are kept as competing causes.
    """

    y: Any
    type: OutcomeType
    name: str
    positive: Any = None
    levels: dict[str, Any] = field(default_factory=dict)
    rest: str | None = None
    causes: Causes | None = None
    order: list[Any] | None = None


def read_target(
    table: Table,
    outcome: OutcomeSection,
    trained: Target | None = None,
    ids: pd.Index | None = None,
    keys: CauseKeys = _NO_KEYS,
) -> Target:
    """The outcome of the samples `ids`, or of all, coded like `trained` if that is given.

    Its type, its classes and the positive class rest on these samples alone.
    """
    whole = table
    outcome = _with_labelled_positive(table, outcome)
    if ids is not None:
        table = table.take(np.flatnonzero(table.ids.isin(ids)))
    if outcome.time is not None and outcome.event is not None:
        target = _survival(table, outcome, keys, trained)
        return replace(target, y=_with_start(table, target.y, outcome.start))
    (name,) = target_columns(table, outcome)
    if outcome.is_ordinal:
        return _ordinal(table, name, outcome)
    kind = trained.type if trained else cast(OutcomeType | None, outcome.type)
    try:
        kind = kind or outcome_type(table.grid, name, outcome.positive)
    except InputError:  # a few samples may leave open what the whole column shows
        kind = outcome_type(whole.grid, name, outcome.positive)
    if kind == "classification":
        found = labels_of(table, name, "column")
        return (
            _classes_like(table, found, trained)
            if trained
            else _classes(table, found, name, outcome)
        )
    return Target(numbers_of(table, name, "column", negative=kind != "count"), kind, name)


def outcome_type(grid: Grid, name: str, positive: object = None) -> OutcomeType:
    """The type of an outcome column, where its values leave no doubt."""
    column = grid.position(name, "column")
    filled = ~grid.missing[:, column]
    values = grid.values[filled & ~grid.wordy[:, column], column]
    distinct = np.unique(values)
    if not filled.any():
        raise grid.source.error(f"column {name!r} is empty.")
    if positive is not None:
        return "classification"
    if name in grid.origin.categories:
        has_labels = not all(map(is_number, np.array(grid.text(column))[filled]))
        if len(distinct) < _PLAINLY_MANY or (has_labels and len(values) == filled.sum()):
            return "classification"
    if (distinct % 1).any() and len(distinct) > 2:
        return "regression"
    if len(distinct) >= _PLAINLY_MANY:
        return "regression"
    words = filled.sum() - len(values)
    if words >= len(values) or (len(distinct) <= 2 and not words):
        return "classification"
    found = sorted(set(np.array(grid.text(column))[filled].tolist()), key=lambda s: (len(s), s))
    raise grid.source.error(
        f"column {name!r} holds {listed(found, 10)}, which may be classes, counts or a score. "
        "Set `type` under `outcome` to classification, ordinal, count or regression."
    )


def warn_of_lost_times(
    table: Table, outcome: OutcomeSection, keys: CauseKeys, trained: Target | None
) -> None:
    """Say if the samples without a time are most of the censored ones, or most of the events."""
    if outcome.time is None or outcome.event is None:
        return
    names, source = as_list(outcome.time), table.grid.source
    timed = pd.Series(is_filled(table, names, "time"), table.ids)
    if timed.all():
        return
    found = labels_of(table, outcome.event, "event")
    coding = _event_coding(table, _with_labelled_positive(table, outcome), found, keys, trained)
    censored = coding.causes.censored if coding.causes else 0
    happened = found.map(lambda label: coding.levels.get(labels.key(label)) != censored).astype(
        bool
    )
    for which, what in ((~happened, "censored samples"), (happened, "events")):
        lost = int((~timed[found.index[which]]).sum())
        if 2 * lost > which.sum():
            share = "all" if lost == which.sum() else f"{lost} of"
            source.warn(
                f"{share} the {which.sum()} {what} have no time in {listed(names)} and are left "
                "out, which biases the result. If another column has their times, give both: "
                f"`time: [{', '.join(names)}, OTHER]`."
            )


def _with_labelled_positive(table: Table, outcome: OutcomeSection) -> OutcomeSection:
    """Where a column's codes have labels, `positive` may give either."""
    if outcome.positive is None:
        return outcome
    name = outcome.event or target_columns(table, outcome)[0]
    levels = levels_by_code(table.grid, [name]).get(name, {})
    given = as_list(outcome.positive)
    labelled = [each if each in levels.values() else levels.get(each, each) for each in given]
    return outcome.model_copy(update={"positive": labelled})


def _classes(table: Table, found: pd.Series, name: str, outcome: OutcomeSection) -> Target:
    source = table.grid.source
    levels: dict[str, Any] = {labels.key(label): label for label in found.unique()}
    if all(key.lstrip("-").isdecimal() for key in levels):
        levels = {key: int(key) for key in levels}
    classes = sorted(levels.values())
    if len(classes) < 2 or len(classes) > max(len(found) / 2, 10):
        raise source.error(
            f"column {name!r} has {len(classes)} distinct label(s) in {len(found)} samples: "
            f"{listed(classes)}. Classes need at least two labels, each in several samples. "
            "Check `column`, `type` and `decimal`."
        )
    positive = rest = None
    if outcome.positive is not None:
        named = (labels.level_named(source, name, classes, p) for p in as_list(outcome.positive))
        positives = list(dict.fromkeys(named))
        if len(positives) == len(classes):
            raise source.error(
                f"`positive` lists every class of column {name!r}. Leave out the negative ones."
            )
        positive = positives[0]
        if len(classes) > 2:
            positive, rest = one_against_rest(positives)
            levels = {labels.key(label): positive for label in positives}
    elif len(classes) == 2:
        positive = labels.positive_class(classes)
    elif all(labels.meaning(label) is not None for label in classes):
        source.warn(
            f"column {name!r} has the classes {listed(classes)}. If some mean the same, "
            "spell them alike."
        )
    return _classes_like(table, found, Target(None, "classification", name, positive, levels, rest))


def _ordinal(table: Table, name: str, outcome: OutcomeSection) -> Target:
    source = table.grid.source
    found = labels_of(table, name, "column")
    present = {labels.key(label): label for label in sorted(found.unique())}
    by_code = levels_by_code(table.grid, [name]).get(name, {})  # in the order of the numbers
    order = outcome.levels or table.grid.origin.orders.get(name)
    if order is None and present.keys() <= {*map(labels.key, by_code.values())}:
        order = list(dict.fromkeys(by_code.values()))
    if order is None:
        raise source.error(
            f"column {name!r} holds {listed(present.values(), 20)}, whose order is not known. "
            "List them under `levels`, from the lowest up."
        )
    order = [each if each in by_code.values() else by_code.get(each, each) for each in order]
    levels: dict[str, Any] = {labels.key(label): label for label in order}
    if len(levels) < len(order):
        raise source.error(f"`levels` names a level of column {name!r} twice: {listed(order, 20)}.")
    for label in (label for key, label in present.items() if key not in levels):
        raise source.error(
            f"column {name!r} holds {label!r}, which is not among `levels`: {listed(order, 20)}. "
            "Add it there, spell it alike in both, or list it under `missing`."
        )
    if all(key.lstrip("-").isdecimal() for key in levels):
        levels = {key: int(key) for key in levels}
    coding = Target(None, "classification", name, levels=levels, order=list(levels.values()))
    return _classes_like(table, found, coding)


def _classes_like(table: Table, found: pd.Series, coding: Target) -> Target:
    coded = [coding.levels.get(labels.key(label), coding.rest) for label in found]
    if unknown := sorted({label for label, code in zip(found, coded, strict=True) if code is None}):
        raise table.grid.source.error(
            f"it has the label {listed(unknown)}, but the training classes are "
            f"{listed(coding.levels.values(), 10)}. Spell it alike, or list it under `missing`."
        )
    y = pd.Series(coded, found.index, int if all(isinstance(c, int) for c in coded) else object)
    return replace(coding, y=y)


def _survival(
    table: Table, outcome: OutcomeSection, keys: CauseKeys, trained: Target | None
) -> Target:
    time = as_list(outcome.time)
    event = str(outcome.event)
    times = _times(table, time)
    found = labels_of(table, event, "event")
    spellings = sorted(found.unique())
    coding = _event_coding(table, outcome, found, keys, trained)
    # A cause that only a test set has keeps its spelling, and the comparison warns of it.
    ends = found.map(lambda label: coding.levels.get(labels.key(label), label))
    y = pd.concat({"time": times, "event": ends}, axis=1, join="inner")
    name = f"{' or '.join(time)}, {event}"
    if coding.causes is not None:
        return replace(coding, y=y, name=name, positive=str(coding.causes.own))
    y = y.astype({"event": int})
    if trained is None and not y["event"].any():
        raise table.grid.source.error(
            f"no sample has an event: column {event!r} holds {listed(spellings)}. "
            "Name the event's level with `positive`."
        )
    positive = ", ".join(label for label in spellings if coding.levels[labels.key(label)])
    return replace(coding, y=y, name=name, positive=positive)


def _event_coding(
    table: Table, outcome: OutcomeSection, found: pd.Series, keys: CauseKeys, trained: Target | None
) -> Target:
    """A target whose `levels` are 0 and 1, or else the labels of its `causes`."""
    source = table.grid.source
    event = str(outcome.event)
    spellings = sorted(found.unique())
    if trained and (trained.causes or {*map(labels.key, spellings)} <= trained.levels.keys()):
        return trained
    if keys.are_given and outcome.positive is not None:
        raise source.error(
            "`positive` makes all other events censoring, and `cause` and `censored` under "
            "`model` make them competing risks. Remove one or the other."
        )
    is_open = trained is None and outcome.positive is None
    if keys.are_given or (is_open and _are_causes(table, outcome, found)):
        by_code = levels_by_code(table.grid, [event]).get(event, {})
        causes, levels = read_causes(source, event, spellings, keys, by_code)
        return Target(None, "survival", event, levels=levels, causes=causes)
    events = labels.event_levels(source, event, spellings, as_list(outcome.positive))
    levels = {labels.key(label): int(label in events) for label in spellings}
    return Target(None, "survival", event, levels=levels)


def _are_causes(table: Table, outcome: OutcomeSection, found: pd.Series) -> bool:
    """In a column of censoring, 0 may be the event and the other codes reasons for censoring."""
    if not labels.are_causes(sorted(found.unique())):
        return False
    if not labels.names_censoring(str(outcome.event)) or not all(map(is_number, found)):
        return True
    return outlasting_level(table, as_list(outcome.time), found) == "0"


def outlasting_level(table: Table, time: list[str], found: pd.Series) -> str | None:
    """The `labels.key` of the level whose samples are followed longest, if clearly so."""
    times = _times(table, time).reindex(found.index).dropna()
    levels = found[times.index].map(labels.key)
    longest = times.groupby(levels).median().sort_values().index[-1:]
    flags = levels.isin(longest).to_numpy()
    return longest[0] if are_followed_longer(flags, times.to_numpy()) else None


def _times(table: Table, names: list[str]) -> pd.Series:
    """Each sample's from the first of these columns that has one."""
    columns = pd.concat([numbers_of(table, name, "time", negative=False) for name in names])
    return columns[~columns.index.duplicated()]


def start_column(table: Table, time: pd.Series) -> str | None:
    """A column that is named like the start of follow-up, and has numbers that fit these times."""
    grid = table.grid
    for column, name in enumerate(grid.names[:200]):
        if START.fullmatch(name) and not grid.wordy[:, column].any():
            start = numbers_of(table, name, "column").reindex(time.index)
            if not (start > time).any() and (start > 0).any():
                return name
    return None


def _with_start(table: Table, y: pd.DataFrame, name: str | None) -> pd.DataFrame:
    source = table.grid.source
    if name is None:
        if (unused := start_column(table, y["time"])) is not None:
            source.warn(
                f"column {unused!r} is not used. If a row is at risk only after that time, set "
                f"`start: {unused}` under `outcome`."
            )
        return y
    start = numbers_of(table, name, "start").reindex(y.index)
    if start.isna().any():
        raise source.error(
            f"column {name!r} (`start`) is empty in row {listed(y.index[start.isna()])}. "
            "Write 0 where follow-up is from the beginning."
        )
    if len(late := y.index[start > y["time"]]):
        raise source.error(
            f"column {name!r} (`start`) is after the time in row {listed(late)}. "
            "Count both from the same origin."
        )
    return pd.concat([start.rename("start"), y], axis=1)
