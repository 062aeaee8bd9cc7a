"""The eight peers of the studies whose views are all tables.

`lasso`, `ridge`      glmnet_peers.R
`clinical`            that ridge on the clinical view alone, if the study has one
`clinical_lasso`      that lasso, with a penalty factor of 0.05 on the clinical view
`forest`              ranger.R
`block_forest`        block_forest.R
`lightgbm`, `svm`     in_python.py; not for survival
"""

import json
from collections.abc import Callable
from functools import partial

import real_sets
from peers import in_python, in_r
from peers.fold import Peer, error, side_by_side

FOLDER = real_sets.FOLDER
SCORES = "tables.csv"
#: Each peer, and the packages that its score depends on.
PACKAGES = {
    "lasso": ["R:base", "R:glmnet"],
    "ridge": ["R:base", "R:glmnet"],
    "clinical": ["R:base", "R:glmnet"],
    "clinical_lasso": ["R:base", "R:glmnet"],
    "forest": ["R:base", "R:ranger"],
    "block_forest": ["R:base", "R:blockForest"],
    "lightgbm": ["lightgbm"],
    "svm": ["scikit-learn"],
}


def scorers(name: str) -> dict[str, Callable[[], float]]:
    """For each peer that suits the study, a function that works out its error."""
    data = real_sets.read(name)
    clinical = json.loads((FOLDER / name / "meta.json").read_text()).get("clinical")
    peers: dict[str, Peer] = {
        "lasso": in_r.lasso,
        "ridge": in_r.ridge,
        "forest": in_r.forest,
        "block_forest": in_r.block_forest,
    }
    if clinical:
        peers["clinical"] = partial(in_r.clinical, view=clinical)
        peers["clinical_lasso"] = partial(in_r.clinical_lasso, view=clinical)
    if data.family != "cox":
        peers["lightgbm"] = in_python.lightgbm
        peers["svm"] = in_python.svm
    folds = [side_by_side(train, test) for train, test in data.splits()]
    return {method: partial(error, peer, folds, data) for method, peer in peers.items()}
