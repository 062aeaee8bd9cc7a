"""Finding the columns that `evaluate.subgroups` names, in the outcome's file or in a view."""

import pandas as pd

from coopfit.errors import InputError, did_you_mean, listed, warn
from coopfit.io.source import Source
from coopfit.io.tables.layout import Table
from coopfit.io.text import clean
from coopfit.samples.subgroups import as_subgroups, cut
from coopfit.study.config.schema import Subgroup
from coopfit.study.dataset import outcome as outcome_file
from coopfit.study.dataset.files import StudyFiles


def read_subgroups(asked: list[Subgroup], found: StudyFiles, ids: pd.Index) -> pd.DataFrame | None:
    """A row for each of these samples. A test set does without the columns that it lacks."""
    columns = {}
    for each in asked:
        values = _column(each, found, ids)
        if values is not None and values.reindex(ids).notna().any():
            columns[each.column] = _in_ranges(each, values.reindex(ids))
        elif found.trained is not None:
            warn(f"evaluate.subgroups: the test set has no values of {each.column!r}.")
        elif values is not None:
            raise InputError(
                f"evaluate.subgroups: column {each.column!r} is empty for every sample."
            )
        else:
            known = [] if found.table is None else list(found.table.grid.names)
            known += [name for view in found.views.values() for name in view.columns or ()]
            raise InputError(
                f"evaluate.subgroups: neither the outcome's file nor a view has a column "
                f"{each.column!r}. {did_you_mean(each.column, known)} For another file, add `path`."
            )
    return as_subgroups(pd.DataFrame(columns)).set_axis(ids) if columns else None


def _column(asked: Subgroup, found: StudyFiles, ids: pd.Index) -> pd.Series | None:
    """By sample ID."""
    name = clean(asked.column)
    if asked.path is not None:
        source = Source(asked.path, asked, "`subgroups`")
        known = set(ids) if found.subjects is None else found.subjects.related((), ids)
        table = outcome_file.read_table(source, [name], known)
        return _of_table(
            table if found.subjects is None else found.subjects.spread_table(table, ids), name
        )
    if found.table is not None and name in found.table.grid.names:
        return _of_table(found.table, name)
    for view in found.views.values():
        if view.columns and (values := view.column(name)) is not None:
            return values.set_axis(view.ids).infer_objects()
    return None


def _of_table(table: Table, name: str) -> pd.Series:
    if table.grid.wordy[:, table.grid.position(name, "subgroups")].any():
        return outcome_file.labels_of(table, name, "subgroups")
    return outcome_file.numbers_of(table, name, "subgroups")


def _in_ranges(asked: Subgroup, values: pd.Series) -> pd.Series:
    if asked.cuts is None:
        return values
    numbers = pd.to_numeric(values, errors="coerce")
    if len(words := values[values.notna() & numbers.isna()].unique()):
        raise InputError(
            f"evaluate.subgroups: `cuts` are for numbers, and column {asked.column!r} holds "
            f"{listed(words, 3)}. Remove `cuts`, or list those values under `missing`."
        )
    return cut(numbers, sorted(set(asked.cuts)))
