"""`learners="auto"` on seven real studies with raw images, text or series beside a table.

python benchmarks/beyond_tables.py [encoders] [SET ...]

The studies are read from $COOPFIT_DATA/beyond_tables, and docs/results.md defines the error.
`encoders` also fits `auto` with each of a view's two encoders alone, and the default lasso with its
one.
"""

import json
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from command_line import asked
from joblib import Parallel, delayed
from real_sets import RealSet
from tables import print_table

import coopfit

FOLDER = real_sets.FOLDER.with_name("beyond_tables")
#: Its error is so near 0 that a ratio says little.
WITHOUT_RATIO = "leaves"


def _view(folder: Path, name: str, kind: str) -> Any:
    if kind == "images":
        return coopfit.Images(folder / name)
    table = pd.read_csv(folder / f"{name}.csv")
    if kind == "series":
        return coopfit.TimeSeries(table, sample="sample_id", time="time")
    table = table.set_index("sample_id")
    return coopfit.Text(table["text"]) if kind == "text" else table


def read(name: str) -> tuple[RealSet, str, str]:
    """A study, the name of its view that is no table, and that view's kind."""
    meta = json.loads((real_sets.built(FOLDER / name) / "meta.json").read_text())
    outcome = pd.read_csv(FOLDER / name / "outcome.csv", index_col=0)
    X = {view: _view(FOLDER / name, view, kind) for view, kind in meta["types"].items()}
    (raw,) = ((view, kind) for view, kind in meta["types"].items() if kind != "table")
    return RealSet(name, real_sets.FAMILIES[meta["kind"]], X, outcome), *raw


def _rows(data: RealSet, rows: pd.Series) -> RealSet:
    outcome = data.outcome[rows]
    X = coopfit.Views(data.X)
    return replace(data, X=X[X.ids.get_indexer(outcome.index)], outcome=outcome)


def _one_fold(data: RealSet, fold: int, options: dict[str, Any]) -> tuple[float, np.ndarray]:
    warnings.simplefilter("ignore", coopfit.DataWarning)
    train = _rows(data, data.outcome["fold"] != fold)
    test = _rows(data, data.outcome["fold"] == fold)
    started = time.process_time()
    model = train.estimator(**options).fit(train.X, train.y, groups=train.groups)
    return time.process_time() - started, test.loss(model, data)


def error_and_seconds(data: RealSet, **options: Any) -> tuple[float, float]:
    """The seconds are the median of the folds' fits."""
    folds = np.unique(data.outcome["fold"])
    found = Parallel(-1)(delayed(_one_fold)(data, fold, options) for fold in folds)
    lost, total = sum(loss for _, loss in found)
    seconds = float(np.median([taken for taken, _ in found]))
    print(data.name, options, f"{lost / total:.4f} {seconds:.1f} s", file=sys.stderr, flush=True)
    return lost / total, seconds


def main(names: list[str], each_encoder: bool) -> None:
    scores = Path(__file__).parent / "peers" / "scores" / "beyond_tables.csv"
    best = pd.read_csv(scores, index_col=0).min(axis=1)[names]
    errors = {}
    rows = []
    for name in names:
        data, view, kind = read(name)
        errors[name], seconds = error_and_seconds(data, learners="auto")
        figures = [best[name], errors[name], errors[name] / best[name]]
        if each_encoder:
            for encoder in coopfit.learner("auto").encoders_for(kind):
                figures.append(
                    error_and_seconds(data, learners="auto", encoders={view: encoder})[0]
                )
            figures.append(error_and_seconds(data)[0])
        rows.append([name, *(f"{figure:.3f}" for figure in figures), f"{seconds:.0f}"])
    alone = ["first encoder", "second encoder", "lasso"] if each_encoder else []
    print_table(["set", "best peer", "auto", "ratio", *alone, "seconds"], rows)
    ours = pd.Series(errors)
    ratio = np.exp(np.log(ours / best).drop(WITHOUT_RATIO, errors="ignore").mean())
    print(f"The geometric mean of the ratios, without {WITHOUT_RATIO}, is {ratio:.3f}.")
    print(f"`auto` is at most {(ours - best).max():+.3f} behind.")


if __name__ == "__main__":
    sets, encoders = asked(real_sets.known_names(FOLDER), ["encoders"])
    main(sets or real_sets.names(FOLDER), bool(encoders))
