"""The twelve peers of the studies that have images, text or series beside a table.

A peer's name is its columns and then its model, as in `both1_ridge`.

`table`               the table alone
`view1`, `view2`      the other view alone, as its first or second kind of features (features.py)
`both1`, `both2`      the table and those features side by side

          1                         2
images    facebook/dinov2-small     microsoft/resnet-50
text      TF-IDF                    sentence-transformers/all-MiniLM-L6-v2
series    13 statistics             MiniRocket

`ridge`               scaled_ridge.py
`balanced`            that ridge, with each view scaled to a total variance of 1
`lightgbm`            in_python.py; not for survival
"""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pandas as pd
import real_sets
from peers import features
from peers.fold import Fold, Peer, error, side_by_side
from peers.in_python import lightgbm
from peers.scaled_ridge import ridge
from real_sets import RealSet

FOLDER = real_sets.FOLDER.with_name("beyond_tables")
SCORES = "beyond_tables.csv"
MODELS = {
    "table": ["ridge", "lightgbm"],
    "view1": ["ridge", "lightgbm"],
    "view2": ["ridge", "lightgbm"],
    "both1": ["ridge", "balanced", "lightgbm"],
    "both2": ["ridge", "balanced", "lightgbm"],
}
LIBRARIES = [
    "R:base",
    "R:glmnet",
    "lightgbm",
    "pillow",
    "scikit-learn",
    "sentence-transformers",
    "sktime",
    "torch",
    "transformers",
]
#: Each peer, and the packages that its score may depend on.
PACKAGES = {f"{columns}_{model}": LIBRARIES for columns in MODELS for model in MODELS[columns]}


def _read(name: str) -> tuple[RealSet, Path, str]:
    """A study with only its table, the path of its other view, and that view's type."""
    folder = FOLDER / name
    meta = json.loads((folder / "meta.json").read_text())
    view_of = {kind: view for view, kind in meta["types"].items()}
    outcome = pd.read_csv(folder / "outcome.csv", index_col=0)
    table = pd.read_csv(folder / f"{view_of.pop('table')}.csv", index_col=0).reindex(outcome.index)
    ((kind, view),) = view_of.items()
    path = folder / view
    if kind != "images":
        path = path.with_suffix(".csv")
    return RealSet(name, real_sets.FAMILIES[meta["kind"]], {"table": table}, outcome), path, kind


def _with_view(data: RealSet, view: pd.DataFrame) -> RealSet:
    return replace(data, X=data.X | {"view": view.reindex(data.outcome.index)})


def scorers(name: str) -> dict[str, Callable[[], float]]:
    """For each peer that suits the study, a function that works out its error."""
    data, path, kind = _read(name)

    @cache
    def both(extract: features.Features) -> list[Fold]:
        folds = []
        for train, test in data.splits():
            view = extract(path, train.outcome.index)
            folds.append(side_by_side(_with_view(train, view), _with_view(test, view)))
        return folds

    def score(columns: str, model: str) -> float:
        as_given: tuple[str, ...] = ()
        if columns == "table":
            folds = [side_by_side(train, test) for train, test in data.splits()]
        else:
            extract = features.OF_TYPE[kind][int(columns[-1]) - 1]
            folds = both(extract)
            if extract in features.NOT_STANDARDISED:
                as_given = ("view",)
        if columns.startswith("view"):
            folds = [fold.only("view") for fold in folds]
        peers: dict[str, Peer] = {
            "ridge": partial(ridge, as_given=as_given),
            "balanced": partial(ridge, as_given=as_given, balanced=True),
            "lightgbm": lightgbm,
        }
        return error(peers[model], folds, data)

    return {
        f"{columns}_{model}": partial(score, columns, model)
        for columns, models in MODELS.items()
        for model in models
        if not (model == "lightgbm" and data.family == "cox")
    }
