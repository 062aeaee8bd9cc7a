"""Every method on the real data sets under nested CV, as the Markdown tables of docs/results.md.

python benchmarks/real_data.py FOLDER

Each set gets the same estimator: a lasso per view, the automatic rho grid and five inner folds.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tables import print_table

from coopfit import CooperativeClassifier, CooperativeRegressor, CooperativeSurvival, compare

METHODS = ["best view", "early_fusion", "late_fusion", "cooperative", "blend"]
SECOND_METRIC = {
    "gaussian": "mae",
    "binomial": "auc",
    "multinomial": "accuracy",
    "cox": "concordance",
}


def data_sets(root: Path) -> Iterator[tuple[str, Any, dict, Any, dict]]:
    """The name, estimator, views, outcome and fit parameters of each set."""

    def read(folder: str, *files: str) -> dict[str, pd.DataFrame]:
        return {file: pd.read_csv(root / folder / f"{file}.csv", index_col=0) for file in files}

    X = read("labor_onset/Training", "Proteomics", "CyTOF", "DOS", "ID")
    yield (
        "labor_onset",
        CooperativeRegressor(cv=5),
        X,
        X.pop("DOS")["DOS"],
        {"groups": X.pop("ID")["Id"]},
    )
    for name, column, views in [
        ("ssi", "model1b", ["CyTOF", "Proteomics"]),
        ("ibd_franzosa", "ibd", ["species", "metabolites"]),
        ("breast_tcga", "subtype", ["mrna", "mirna", "protein"]),
        ("mfeat", "digit", ["fac", "fou", "kar", "mor", "pix", "zer"]),
    ]:
        X = read(name, *views, "outcome")
        y = X.pop("outcome")[column]
        if name == "mfeat":  # every tenth digit: all 2,000 would take hours
            X, y = {view: table[::10] for view, table in X.items()}, y[::10]
        yield name, CooperativeClassifier(cv=5), X, y, {}
    X = read("tcga_paad_survival", "clinical", "cnv", "gex", "meth", "mutation", "rppa", "outcome")
    yield "tcga_paad_survival", CooperativeSurvival(cv=5), X, X.pop("outcome"), {}


def methods(root: Path) -> None:
    errors, others, ranks = [], [], []
    for name, estimator, X, y, fit_params in data_sets(root):
        wanted = ["single_views", *METHODS[1:]]
        result = compare(estimator, X, y, methods=wanted, importance=False, n_jobs=-1, **fit_params)
        table = result.metrics.set_index(["metric", "method"])
        loss = "relative_mse" if result.family == "gaussian" else "deviance"
        view = table["mean"][loss].filter(like="only:").idxmin()
        table = table.rename({view: "best view"}, level="method")
        second = SECOND_METRIC[result.family]
        for rows, metric in ((errors, loss), (others, second)):
            cells = table.loc[metric].loc[["null", *METHODS]].to_numpy()
            rows.append([name, metric, *(f"{mean:.3f} ({se:.3f})" for mean, se in cells)])
        errors[-1].append(view.removeprefix("only:"))
        ranks.append(table["mean"][loss][METHODS].rank())
        print(errors[-1], others[-1], file=sys.stderr, flush=True)
    head = ["data", "metric", "null", *(method.replace("_", " ") for method in METHODS)]
    mean_ranks = ["mean rank", "", "", *(f"{rank:.2f}" for rank in np.mean(ranks, axis=0)), ""]
    print_table([*head, "best view is"], [*errors, mean_ranks])
    print_table(head, others)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    methods(Path(sys.argv[1]))
