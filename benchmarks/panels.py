"""`max_features` on the sixteen real sets, against a plain lasso that is stopped at that size.

python benchmarks/panels.py [SET ...]

The plain lasso has no agreement. It chooses its penalty on the same inner folds, among those at
which the path on the training samples has not yet passed the limit.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from command_line import asked
from joblib import Parallel, delayed
from real_sets import RealSet
from tables import print_table

import coopfit

SIZES = (10, 30)


def stopped_lasso(train: RealSet, size: int) -> Any:
    path = coopfit.linear_path(train.X, train.y, rho=0, family=train.family)
    names = zip(path.views, path.features, strict=True)
    columns = np.array([f"{view}:{feature.partition('=')[0]}" for view, feature in names])
    is_active = (path.coef != 0).reshape(len(path.alphas), len(columns), -1).any(axis=2)
    is_within = np.cumprod([len(set(columns[active])) <= size for active in is_active], dtype=bool)
    return train.estimator(coopfit.learner("lasso", alpha=path.alphas[is_within]), rho=0)


def losses(whole: RealSet, train: RealSet, test: RealSet) -> pd.DataFrame:
    warnings.simplefilter("ignore")
    models = {"no limit": train.estimator()}
    for size in SIZES:
        models[f"stopped lasso, {size}"] = stopped_lasso(train, size)
        models[f"panel, {size}"] = train.estimator(max_features=size)
        models[f"blended panel, {size}"] = train.estimator(max_features=size, select="blend")
    for model in models.values():
        model.fit(train.X, train.y, groups=train.groups)
    return pd.DataFrame({name: test.loss(model, whole) for name, model in models.items()})


def main(names: list[str]) -> None:
    by_set = {}
    with Parallel(-1) as parallel:
        for data in map(real_sets.read, names or real_sets.names()):
            total = sum(parallel(delayed(losses)(data, *split) for split in data.splits()))
            by_set[data.name] = total.iloc[0] / total.iloc[1]
    errors = pd.DataFrame(by_set).T
    print_table(["set", *errors.columns], errors.map("{:.3f}".format).reset_index().to_numpy())
    rows = []
    for size in SIZES:
        for model in ("panel", "blended panel"):
            own = errors[f"{model}, {size}"]
            ratios = own / errors[f"stopped lasso, {size}"]
            means = [np.exp(np.log(each).mean()) for each in (ratios, own / errors["no limit"])]
            figures = (f"{value:.3f}" for value in (means[0], ratios.median(), means[1]))
            rows.append([model, size, (ratios < 1).sum(), *figures])
    head = ["model", "size", "sets ahead", "over the stopped lasso", "its median", "over no limit"]
    print_table(head, rows)


if __name__ == "__main__":
    [sets] = asked(real_sets.known_names())
    main(sets)
