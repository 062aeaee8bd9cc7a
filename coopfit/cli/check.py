"""`coopfit check`: read and align a config's data, and say what was found, without fitting."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text
from scipy import sparse

from coopfit.cli import terminal
from coopfit.cli.terminal import harmless
from coopfit.encoders.embedding import where_kept
from coopfit.errors import InputError, listed, noting_warnings, warn, within
from coopfit.estimators.base import Cooperative
from coopfit.io.source import as_list
from coopfit.learners.adapters import grids_of
from coopfit.plugins import offers
from coopfit.study.config.components import poolings_in
from coopfit.study.config.load import Spec, load_spec
from coopfit.study.dataset.build_estimator import build_estimator, build_variants
from coopfit.study.dataset.dataset import Dataset
from coopfit.study.dataset.load import load_dataset
from coopfit.study.dataset.preflight import preflight
from coopfit.training.encoders import default_encoders
from coopfit.views.view import View
from coopfit.views.views import Views, stored

#: As much of a view as shows a wrong header or orientation, on a line of 80 characters.
_CORNER_ROWS = 3
_CORNER_COLUMNS = 4


def check(
    config: Path,
    data_dir: Path | None = None,
    console: Console | None = None,
    settings: Sequence[str] = (),
) -> None:
    """Print the summary and every warning; raise `InputError` for whatever would stop a run."""
    console = console or Console()
    with noting_warnings() as notes:
        try:
            spec = load_spec(config, data_dir, settings)
            dataset = load_dataset(spec)
            show(dataset, console)
            notes += preflight(spec, dataset)
            estimator = build_estimator(spec, dataset=dataset)
            build_variants(spec, dataset)
            for sentence in encoder_sentences(spec, estimator, dataset.X):
                console.print(_plain(sentence), soft_wrap=True)
            for X in (
                dataset.X,
                dataset.fit_params.get("unlabeled"),
                dataset.test and dataset.test.X,
            ):
                if isinstance(X, Views):
                    read_every_sample(X)
        finally:  # an earlier warning may explain the error
            for note in dict.fromkeys(notes):
                terminal.warn(note)
    console.print(_plain(f"{spec.name}: ready to run."))


def show(dataset: Dataset, console: Console) -> None:
    """Print a corner of each view, the overlap of the views and the summary."""
    for name, view in stored(dataset.X).items():
        draw = _corner if view.raw is None else _examples
        console.print(draw(name, view, dataset.X.ids))
        console.print()
    console.print(_table(dataset.overlap, "view"))
    if dataset.test is not None:
        console.print(_table(dataset.test.overlap, "test view"))
    for sentence in dataset.summary():
        console.print(_plain(sentence), soft_wrap=True)


def _corner(name: str, view: View, ids: pd.Index) -> Table:
    """The first samples and features of a view, as they were read."""
    rows = np.flatnonzero(view.present())[:_CORNER_ROWS]
    values = view.take(rows).values
    if sparse.issparse(values):
        values = values[:, :_CORNER_COLUMNS].toarray()
    cells = np.asarray(values).reshape(len(rows), -1)[:, :_CORNER_COLUMNS]
    places = (str(list(place)) for place in np.ndindex(view.values.shape[1:]))
    table = Table(box=None, pad_edge=False)
    table.add_column(_plain(f"view {name!r}"), overflow="fold")
    for feature in islice(view.columns or places, cells.shape[1]):
        table.add_column(_plain(feature), justify="right", overflow="fold")
    for id_, row in zip(ids[rows], cells, strict=True):
        table.add_row(_plain(id_), *(_plain(_shown(cell)) for cell in row))
    return table


def _examples(name: str, view: View, ids: pd.Index) -> Table:
    """The first images, texts or series of a view, each in a line."""
    table = Table(box=None, pad_edge=False)
    table.add_column(_plain(f"view {name!r}"), overflow="fold")
    table.add_column(view.kind, overflow="fold")
    for row in np.flatnonzero(view.present())[:_CORNER_ROWS]:
        with within(f"view {name!r}"):
            line = view.values.store.describe(view.values.positions[row])
        table.add_row(_plain(ids[row]), _plain(line))
    return table


def _shown(cell: object) -> object:
    if pd.isna(cell):
        return "missing"
    if isinstance(cell, float | np.floating):
        return f"{cell:.12g}" if cell == round(cell) else f"{cell:.6g}"
    return cell


def _plain(text: object) -> Text:
    """Users' text, with nothing that rich or the terminal would act on."""
    return Text(harmless(text))


def _table(overlap: pd.DataFrame, title: str) -> Table:
    table = Table(box=None, pad_edge=False, padding=(0, 1, 0, 0))
    table.add_column(title, overflow="fold")
    for name in overlap.columns:
        side = "left" if name == "file" else "right"
        table.add_column(name.replace("_", "\n"), justify=side, overflow="fold")  # type: ignore[arg-type]
    for row in overlap.itertuples():
        table.add_row(*map(_plain, row))
    return table


def read_every_sample(X: Views) -> None:
    """A file that was cut short shows its fault only once it is decoded."""
    for name, view in stored(X).items():
        if view.raw is not None:
            with within(f"view {name!r}"):
                for position in np.unique(view.raw.without_absent().positions):
                    view.raw.store.read(position)


def encoder_sentences(spec: Spec, estimator: Cooperative, X: Views) -> list[str]:
    """Which encoders each view gets. Raises if none of a view's is installed."""
    learners = {
        view: grid[0].learner for view, grid in grids_of(estimator.learners, X.names).items()
    }
    encoders = offers("encoder")
    lines = []
    any_pretrained = False
    for name, view in stored(X).items():
        if view.raw is None:
            continue
        spec_view = spec.views[name]
        given = {"bags": poolings_in(spec_view), spec_view.kind: as_list(spec_view.encoder) or ()}
        defaults = default_encoders(view.raw.store.form, learners[name])
        for kind in reversed(defaults):
            names = [call.name for call in given[kind]] or list(defaults[kind])
            usable = _usable(name, names)
            lines.append(
                f"View {name!r} is {'pooled' if kind == 'bags' else 'encoded'} by {listed(usable)}."
            )
            classes = (encoders.named(each).load() for each in usable)
            any_pretrained |= any(hasattr(cls, "pretrained_weights") for cls in classes)
    return [*lines, where_kept()] if any_pretrained else lines


def _usable(name: str, names: list[str]) -> list[str]:
    """Those of a view's encoders that are installed."""
    encoders = offers("encoder")
    reasons = {each: encoders.named(each).why_unavailable() for each in names}
    usable = [each for each in names if not reasons[each]]
    for reason in filter(None, reasons.values()):
        if not usable:
            raise InputError(f"view {name!r}: {reason}\nOr set another `encoder`.")
        warn(f"view {name!r} will go without one of its encoders: {reason}")
    return usable
