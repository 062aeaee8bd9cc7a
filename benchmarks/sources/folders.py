"""A study's folder: its fixed folds, its `meta.json`, and writing it whole."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from sources.repositories import Repository
from sources.tables import csv_files, read_table, rounded_csv_files, varying

FOLDS = Path(__file__).parents[1] / "folds"

#: The content of each file, by its path within the study's folder.
Folder = dict[str, bytes]


def meta_file(**entries: Any) -> Folder:
    return {"meta.json": json.dumps(entries).encode()}


def described(
    source: Repository, *, kind: str, types: dict[str, str], study: str, licence: str, notes: str
) -> Folder:
    """The `meta.json` of a study whose views are not all tables."""
    return meta_file(
        kind=kind,
        views=list(types),
        types=types,
        study=study,
        repo=source.name,
        commit=source.commit,
        licence=licence,
        notes=notes,
    )


def fixed_folds(study: str) -> pd.Series:
    """Each sample's outer fold. Where the samples are a random subset, the index is that subset."""
    folds = pd.read_csv(FOLDS / f"{study}.csv", dtype={"sample_id": str})
    return folds.set_index("sample_id")["fold"]


def with_folds(outcome: pd.DataFrame, study: str) -> pd.DataFrame:
    return outcome.assign(fold=fixed_folds(study).loc[outcome.index])


def benchmark_folder(
    name: str,
    kind: str,
    views: dict[str, pd.DataFrame],
    outcome: pd.DataFrame,
    clinical: str | None = None,
) -> Folder:
    """The views on the outcome's samples, without constant columns, to five digits."""
    tables = {view: varying(table.loc[outcome.index]) for view, table in views.items()}
    tables["outcome"] = with_folds(outcome, f"benchmark/{name}")
    return rounded_csv_files(tables) | meta_file(kind=kind, views=list(views), clinical=clinical)


def benchmark_copy(name: str, kind: str, views: dict[str, bytes], outcome: pd.DataFrame) -> Folder:
    """The CSV files of another study on the outcome's samples, with every column and digit."""
    tables = {
        view: read_table(file, index_col=0).loc[outcome.index] for view, file in views.items()
    }
    tables["outcome"] = with_folds(outcome, f"benchmark/{name}")
    return csv_files(tables, digits=None) | meta_file(kind=kind, views=list(views), clinical=None)


def write_folder(files: Folder, data: Path, name: str) -> None:
    """The files are written elsewhere and moved in one step, so a folder that exists is whole."""
    target = data / name
    target.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".unfinished-", dir=data) as scratch:
        draft = Path(scratch) / "study"
        for path, content in files.items():
            (draft / path).parent.mkdir(parents=True, exist_ok=True)
            (draft / path).write_bytes(content)
        draft.rename(target)
