"""`Dataset`: the data of a spec, and what it holds as a table and as sentences."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from coopfit.errors import counted, listed
from coopfit.io.source import as_list
from coopfit.objective.family import OutcomeType
from coopfit.samples.causes import Causes
from coopfit.samples.leakage import SERIES_RULE, Leak, leaks
from coopfit.study.dataset.join import TCGA
from coopfit.views.annotation import Annotation
from coopfit.views.mapped import by_rows
from coopfit.views.raw.store import RawSamples
from coopfit.views.view import View
from coopfit.views.views import Views


@dataclass(frozen=True)
class Dataset:
    """Samples sorted by ID. `y`, `folds` and the arrays in `fit_params` follow the rows of `X`.

    Attributes:
        provenance: how the outcome and each view were read, as JSON values.
        causes: where the levels of a survival outcome's event are kept as competing causes.
        flow: the number of samples at each step from the outcome's file to the analysis.
        subgroups: by sample ID.
        annotations: by view, for those that have one.
    """

    X: Views
    y: Any
    fit_params: dict[str, Any]
    overlap: pd.DataFrame
    folds: np.ndarray | None = None
    test: "Dataset | None" = None
    files: list[Path] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)
    causes: Causes | None = None
    flow: dict[str, int] = field(default_factory=dict)
    subgroups: pd.DataFrame | None = None
    annotations: dict[str, Annotation] = field(default_factory=dict)

    @property
    def type(self) -> OutcomeType:
        return self.provenance["outcome"]["type"]

    @property
    def levels(self) -> list[Any] | None:
        """The classes of an ordinal outcome, from the lowest up."""
        return self.provenance["outcome"].get("levels")

    @property
    def positive(self) -> Any:
        """The positive one of two classes, or the spelling of the event."""
        return self.provenance["outcome"]["positive"]

    @property
    def ended(self) -> np.ndarray:
        """Survival: the rows that end in an event of any cause."""
        return (self.y["event"] != (self.causes.censored if self.causes else 0)).to_numpy()

    def leaks(self) -> list[Leak]:
        return list(leaks(self.X, self.y, self.ended if self.type == "survival" else None))

    def summary(self) -> list[str]:
        """What was found, in plain sentences."""
        return _sentences(self)


def overlap_table(
    views: Mapping[str, View], records: Mapping[str, Any], labelled: pd.Index, used: pd.Index
) -> pd.DataFrame:
    """For each view: its samples, and how many have an outcome. The rest is of those in use."""
    rows = {}
    for name, view in views.items():
        present = view.present()
        ids = pd.Index(view.ids)[present]
        with_outcome = int(ids.isin(labelled).sum())
        rows[name] = {
            "file": records.get(name, {}).get("file", ""),
            "features": _features(view),
            "samples": len(ids),
            "with_outcome": with_outcome,
            "without_outcome": len(ids) - with_outcome,
            "lacking": int((~used.isin(ids)).sum()),
            "empty_cells": int(_empty_cells(view.values)[present][ids.isin(used)].sum()),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("view")


def _features(view: View) -> str:
    if view.raw is None:
        return " x ".join(map(str, view.shape))
    form = view.raw.store.form
    if form.kind == "bags":
        return f"{len(form.channels) or form.members} in bags"
    return f"{len(form.channels)} over time" if form.channels else view.kind


def _empty_cells(values: np.ndarray | pd.DataFrame | sparse.csr_array | RawSamples) -> np.ndarray:
    """The number of empty cells in each row."""
    if isinstance(values, RawSamples):
        return values.store.empty_cells()[values.positions]
    if not sparse.issparse(values):
        if isinstance(values, pd.DataFrame):
            return values.isna().sum(axis=1).to_numpy()
        rest = tuple(range(1, values.ndim))
        counts = [pd.isna(values[part]).sum(axis=rest) for part in by_rows(values)]
        return np.concatenate([np.zeros(0, int), *counts])
    matrix = sparse.csr_array(values)
    rows = np.searchsorted(matrix.indptr, np.flatnonzero(np.isnan(matrix.data)), "right") - 1
    return np.bincount(rows, minlength=matrix.shape[0])


def _outcome(data: Dataset) -> str:
    y = data.y
    if y is None:
        return "no outcome"
    if data.type == "survival":
        times = f"times from {y['time'].min():g} to {y['time'].max():g}"
        if unfollowed := int((~data.ended & (y["time"] == 0)).sum()):
            times += f", {counted(unfollowed, 'sample')} censored at time 0"
        if "start" in y:
            times += f", {int((y['start'] > 0).sum())} rows that start late"
        return f"{_events(data)}, {times}"
    if data.type == "classification":
        counts = pd.Series(y).value_counts().sort_index()
        counts = counts.reindex(data.levels or counts.index, fill_value=0)
        classes = ", ".join(f"{count} of {str(label)!r}" for label, count in counts.items())
        positive = f"; the positive class is {str(data.positive)!r}"
        return classes if data.positive is None else classes + positive
    return f"mean {np.mean(y):.4g}, from {np.min(y):.4g} to {np.max(y):.4g}"


def _events(data: Dataset) -> str:
    counts = data.y["event"].value_counts()
    causes = data.causes
    if causes is None:
        level = "" if data.positive is None else f" (the event is {data.positive!r})"
        return f"{counts.get(1, 0)} events{level}, {counts.get(0, 0)} censored"
    text = f"{counts.get(causes.own, 0)} events of the cause {str(causes.own)!r}"
    for label in causes.others:
        text += f", {counts.get(label, 0)} of the competing {str(label)!r}"
    return f"{text}, {counts.get(causes.censored, 0)} censored ({str(causes.censored)!r})"


def _sentences(data: Dataset) -> list[str]:
    """The outcome, the samples, and whatever was decided in reading the views."""
    given = data.fit_params
    groups = f" in {len(set(given['groups']))} groups" if "groups" in given else ""
    if "batch" in given:
        groups += f"{' and' if groups else ' in'} {len(set(given['batch']))} batch(es)"
    complete = int(data.X.present.all(axis=1).sum())
    kind = data.type if data.levels is None else "ordinal"
    having = "all" if complete == len(data.X) else complete
    lines = [
        f"Outcome {data.provenance['outcome']['name']!r} ({kind}): {_outcome(data)}.",
        f"{len(data.X)} samples{groups}; {having} have every view.",
    ]
    if "unlabeled" in given:
        lines.append(f"{len(given['unlabeled'])} samples without an outcome inform the agreement.")
    if subjects := data.provenance["outcome"].get("subjects"):
        rule = subjects.get("rule")
        by = f"the column {subjects.get('column')!r}" if rule is None else f"the pattern {rule!r}"
        by = "TCGA's barcode" if rule == TCGA else by
        lines.append(f"Samples are joined to their subjects by {by}.")
    for name, record in data.provenance.get("views", {}).items():
        if "time" in record:
            rule = f" {SERIES_RULE}" if data.type == "survival" else ""
            over = listed(as_list(record["time"]))
            if "%" in (pattern := record.get("time_format") or ""):
                over += f", read as {pattern}"
            lines.append(f"View {name!r} is a series over {over}.{rule}")
        if record.get("options", {}).get("kind") == "text" and record["columns"]:
            lines.append(f"View {name!r} is the text in {listed(record['columns'])}.")
        if record.get("format"):
            lines.append(f"View {name!r} is read in the format {record['format']!r}.")
        if record.get("rows_dropped"):
            lines.append(f"View {name!r} leaves out {record['rows_dropped']}.")
        if count := record.get("samples_without_rows"):
            lines.append(f"View {name!r} has no row for {count} sample(s), which count as all 0.")
        if record.get("id_row"):
            lines.append(f"View {name!r} has its sample IDs in the row {record['id_row']!r}.")
        if record.get("transposed"):
            lines.append(f"View {name!r} has its features in rows, named by {record['id_name']!r}.")
        for key, phrase in (
            ("annotation", "leaves out the annotation columns"),
            ("sample_annotation", "leaves out what describes its samples, unless under `columns`:"),
            ("reserved", "leaves out the columns that `outcome` names:"),
            ("categorical", "has categories in"),
        ):
            if record.get(key):
                lines.append(f"View {name!r} {phrase} {listed(record[key], 10)}.")
    if data.test is not None:
        absent = [name for name in data.X.names if name not in data.test.X.names]
        without = f" without view {listed(absent)}" if absent else ""
        lines.append(f"Test set of {len(data.test.X)} samples{without}: {_outcome(data.test)}.")
    return lines
