"""`coopfit check`: read and align a config's data, and say what was found, without fitting."""

import warnings
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from coopfit.cli.terminal import harmless
from coopfit.config.load import load_spec
from coopfit.data.leakage import outcome_copies
from coopfit.dataset.build_estimator import build_estimator
from coopfit.dataset.load import Dataset, load_dataset
from coopfit.dataset.preflight import preflight
from coopfit.errors import DataWarning


def check(config: Path, data_dir: Path | None = None, console: Console | None = None) -> None:
    """Print the summary and every warning; raise `InputError` for whatever would stop a run."""
    console = console or Console()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        notes: list[str] = []
        try:
            spec = load_spec(config, data_dir)
            dataset = load_dataset(spec)
            show(dataset, console)
            notes = outcome_copies(dataset.X, dataset.y)
            notes += preflight(spec, dataset)
            build_estimator(spec)
        finally:  # an earlier warning may explain the error
            heard = [str(note.message) for note in caught if note.category is DataWarning]
            for note in dict.fromkeys(heard + notes):
                console.print(Text.assemble(("warning: ", "yellow"), _plain(note)), soft_wrap=True)
    console.print(_plain(f"{spec.name}: ready to run."))


def show(dataset: Dataset, console: Console) -> None:
    """Print the overlap of the views and the summary."""
    console.print(_table(dataset.overlap, "view"))
    if dataset.test is not None:
        console.print(_table(dataset.test.overlap, "test view"))
    for sentence in dataset.summary():
        console.print(_plain(sentence), soft_wrap=True)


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
