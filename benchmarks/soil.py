"""`learners="auto"` on LimeSoDa's soil fields, against the best of its authors' four learners.

python benchmarks/soil.py [FIELD ...]

The fields are read from $COOPFIT_DATA/soil. Each has a file for each sensor, three outcomes, and
the authors' ten folds. The error is 1 - R2 of the pooled held-out predictions.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import real_sets
from accuracy import on_sets
from command_line import asked
from real_sets import RealSet
from sources.recipes.soil import FIELDS
from tables import print_table

FOLDER = real_sets.DATA / "soil"


def best_peers() -> pd.Series:
    """By task, which is named after its field and its outcome."""
    scores = pd.read_csv(real_sets.built(FOLDER) / "scores.csv")
    return scores["best_peer"].set_axis(scores["field"] + " " + scores["outcome"])


def tasks(fields: list[str]) -> Iterator[RealSet]:
    for name in best_peers().index:
        field, target = name.split()
        if fields and field not in fields:
            continue
        files = sorted((FOLDER / field).glob("*.csv"))
        X = {file.stem: pd.read_csv(file, index_col=0).rename(index=str) for file in files}
        outcome = X.pop("outcome").rename(columns={target: "y"})
        yield RealSet(name, "gaussian", X, outcome[["y", "fold"]])


def main(fields: list[str]) -> None:
    chosen = list(tasks(fields))
    errors, seconds = on_sets(chosen, learners="auto")
    ratios = errors / best_peers()[errors.index]
    has_spectrum = np.array(["spectrum" in task.X for task in chosen])
    parts = {"small tables": ratios[~has_spectrum], "a spectrum": ratios[has_spectrum]}
    rows = [
        [name, len(part), f"{np.exp(np.log(part).mean()):.3f}", (part < 1).sum()]
        for name, part in (parts | {"all": ratios}).items()
    ]
    print_table(["fields", "tasks", "geometric mean of the ratio", "tasks ahead"], rows)
    print(f"A fit takes {np.median(np.concatenate(list(seconds.values()))):.1f} s in the median.")


if __name__ == "__main__":
    [fields] = asked(FIELDS)
    main(fields)
