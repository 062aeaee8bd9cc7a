"""The share of wrong classes beside that of mixOmics' DIABLO, on the real sets of classes.

python benchmarks/beside_diablo.py [SET ...]

The real sets are read from $COOPFIT_DATA/benchmark. `Rscript` must find the package mixOmics
(conda-forge: r-mixomics). DIABLO gives no probabilities, so there is no Brier score to compare.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import real_sets
from command_line import asked
from joblib import Parallel, delayed
from real_sets import RealSet
from tables import print_table

METHODS = ["DIABLO", "default", "auto"]
SCRIPT = Path(__file__).parent / "peers" / "diablo.R"


def _diablo(train: RealSet, test: RealSet) -> np.ndarray:
    """Its classes for the test samples, whose outcomes it is not given."""
    codes, labels = pd.factorize(train.y, sort=True)
    samples = pd.DataFrame({"class": codes, "fold": train.inner_folds()}, train.y.index)
    samples = samples.reindex([*train.y.index, *test.y.index])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        samples.to_csv(folder / "samples.csv")
        (folder / "views").mkdir()
        for view, table in train.X.items():
            columns = pd.get_dummies(pd.concat([table, test.X[view]]), dtype=float)
            means = columns.loc[table.index].mean()
            columns.fillna(means).add_prefix(f"{view}_").to_csv(folder / "views" / view)
        printed = subprocess.check_output(["Rscript", SCRIPT, folder], text=True)
    return labels[[int(code) for code in printed.split()]].to_numpy()


def _wrong(train: RealSet, test: RealSet) -> list[int]:
    """How many test samples each method gets wrong."""
    warnings.simplefilter("ignore")
    predictions = [_diablo(train, test)]
    for learners in ("lasso", "auto"):
        model = train.estimator(learners).fit(train.X, train.y, groups=train.groups)
        predictions.append(model.predict(test.X))
    return [np.sum(predicted != test.y.to_numpy()) for predicted in predictions]


def main(names: list[str]) -> None:
    shares = {}
    for data in map(real_sets.read, names):
        if data.family in ("binomial", "multinomial"):
            wrong = Parallel(-1)(delayed(_wrong)(*split) for split in data.splits())
            shares[data.name] = np.sum(wrong, axis=0) / len(data.y)
            print(data.name, shares[data.name], file=sys.stderr, flush=True)
    table = pd.DataFrame(shares, METHODS).T
    table.loc["mean"] = table.mean()
    print_table(["set", *METHODS], table.map("{:.1%}".format).reset_index().to_numpy())


if __name__ == "__main__":
    [sets] = asked(real_sets.known_names())
    main(sets or real_sets.names())
