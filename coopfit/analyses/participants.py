"""The clinical columns by outcome, with their empty cells and ranges: a paper's first table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Section
from coopfit.analyses.run import Run
from coopfit.samples.samples import Samples
from coopfit.samples.subgroups import UNKNOWN
from coopfit.views.alignment import natural_order
from coopfit.views.labels import spellings
from coopfit.views.views import stored

#: A view is taken for a clinical one up to so many columns, and one of the reference up to more.
_MOST_COLUMNS = 30
_MOST_OF_REFERENCE = 100
_MOST_LEVELS = 12
_MOST_CLASSES = 6


def sections(run: Run) -> list[Section]:
    columns = clinical_columns(run, run.train)
    if not columns:
        return []
    of_test = {} if run.test is None else clinical_columns(run, run.test)
    parts = _by_outcome(run)
    rows: list[dict[str, object]] = []
    for name, values in columns.items():
        cohorts = {f"{title} ({flags.sum()})": values[flags] for title, flags in parts.items()}
        if run.test is not None:
            absent = pd.Series(np.nan, range(len(run.test.X)))
            cohorts[f"test set ({len(run.test.X)})"] = of_test.get(name, absent)
        rows += _rows(name, values, cohorts)
    note = (
        "Numbers are given as the median (lower and upper quartile), and categories as a count "
        "(share of the samples that have a value). The empty cells and the range are those of all "
        "training samples, before any transform. No sample is weighted."
    )
    return [Section("Characteristics", table=pd.DataFrame(rows).fillna(""), note=note)]


def clinical_columns(run: Run, samples: Samples) -> dict[str, pd.Series]:
    """By their names for readers: those of the narrow tables, and then the subgroups."""
    found: dict[str, pd.Series] = {}
    if "time" in getattr(samples.y, "columns", ()):
        found["follow-up time"] = pd.Series(samples.outcome.values)
    for name, view in stored(run.train.X).items():
        most = _MOST_OF_REFERENCE if name in run.reference else _MOST_COLUMNS
        given = stored(samples.X).get(name)
        if given is None or len(view.columns or ()) > most:
            continue
        for column in view.columns or ():
            title = run.readable(name, column)
            if (values := given.column(column)) is not None:
                found[f"{title} ({name})" if title in found else title] = values.infer_objects()
    for name, values in ({} if samples.subgroups is None else samples.subgroups).items():
        found.setdefault(str(name), values.mask(values == UNKNOWN).reset_index(drop=True))
    return found


def _by_outcome(run: Run) -> dict[str, np.ndarray]:
    outcome = run.train.outcome
    parts = {"all": np.ones(len(outcome), bool)}
    if outcome.event is not None:
        parts["event" if run.cause is None else f"cause {run.cause}"] = outcome.event
        if outcome.cause is not None:
            parts["another cause"] = outcome.ended & ~outcome.event
        parts["censored"] = ~outcome.ended
    elif 0 < outcome.n_classes <= _MOST_CLASSES:
        for code, label in enumerate(np.asarray(outcome.labels)):
            parts[f"class {label}" if str(label) == "all" else str(label)] = outcome.values == code
    return parts


def _rows(
    name: str, values: pd.Series, cohorts: dict[str, pd.Series]
) -> Iterator[dict[str, object]]:
    known = values.dropna()
    cohorts = {title: each.dropna() for title, each in cohorts.items()}
    empty: dict[str, object] = {"empty": int(values.isna().sum())}
    if known.dtype.kind in "iuf" and known.nunique() > 2:
        cells = {title: _quartiles(each) for title, each in cohorts.items()}
        extent = f"{_short(known.min())} to {_short(known.max())}"
        yield {"characteristic": name} | cells | empty | {"range": extent}
        return
    spelt = {title: spellings(each.astype(object)) for title, each in cohorts.items()}
    levels = spellings(known.astype(object)).value_counts().index[:_MOST_LEVELS]
    levels = levels[natural_order(levels)]
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = pd.Index(spellings(values.cat.categories)).intersection(levels, sort=False)
    for level in levels[1:] if len(levels) == 2 else levels if len(levels) else ["any"]:
        cells = {title: _count(each == level) for title, each in spelt.items()}
        yield {"characteristic": f"{name}: {level}"} | cells | empty | {"range": ""}
        empty = {"empty": ""}


def _quartiles(values: pd.Series) -> str:
    if values.empty:
        return ""
    low, median, high = map(_short, np.quantile(values.astype(float), [0.25, 0.5, 0.75]))
    return f"{median} ({low} to {high})"


def _short(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def _count(flags: np.ndarray) -> str:
    return f"{flags.sum()} ({flags.mean():.0%})" if len(flags) else ""


ANALYSIS = Analysis("participants", Chapter.SAMPLES, sections=sections)
