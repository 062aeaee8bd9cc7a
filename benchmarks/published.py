"""coopfit on the splits of two published studies, for docs/published.md.

python benchmarks/published.py [labor_onset] [rosmap] [--metabolomics FILE]

The studies are read from $COOPFIT_DATA/labor_onset and $COOPFIT_DATA/benchmark/rosmap. For the
first, `Rscript` must find the package glmnet.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import real_sets
from sklearn.metrics import accuracy_score, f1_score, roc_auc_score
from sklearn.model_selection import PredefinedSplit
from tables import mean_and_se, print_table

from coopfit import CooperativeClassifier, CooperativeRegressor

STUDIES = ["labor_onset", "rosmap"]
LABOR = real_sets.DATA / "labor_onset"
SCRIPT = Path(__file__).parent / "peers" / "labor_lasso.R"
#: Ding et al. keep the columns whose variance in training has a natural logarithm above this.
LEAST_LOG_VARIANCE = {"proteins": 12, "metabolites": 25}
#: The recipe of ROSMAP numbers MOGONET's training samples first, and then its test samples.
LAST_TRAINING_SAMPLE = "s245"


@dataclass(frozen=True)
class Split:
    """One of the paper's splits. `fold` is each patient's inner fold, or 0 for the test set."""

    views: dict[str, pd.DataFrame]
    days: pd.Series
    fold: pd.Series

    @property
    def train(self) -> pd.Index:
        return self.fold.index[self.fold > 0]

    @property
    def test(self) -> pd.Index:
        return self.fold.index[self.fold == 0]

    def screened(self, view: str) -> pd.DataFrame:
        table = self.views[view].loc[self.fold.index]
        if view not in LEAST_LOG_VARIANCE:
            return table
        return table.loc[:, table.loc[self.train].var() > np.exp(LEAST_LOG_VARIANCE[view])]


class Fit(NamedTuple):
    """The test set's predictions, and the number of selected features if the model is a lasso."""

    predictions: np.ndarray
    n_selected: int | None = None


Method = Callable[[Split], Fit]


def training_mean(split: Split) -> Fit:
    return Fit(np.full(len(split.test), split.days[split.train].mean()), 0)


def glmnet(views: list[str], split: Split, scale_each_fold: bool = False) -> Fit:
    """The lasso of the views side by side. It is not given the test set's outcomes."""
    samples = pd.DataFrame({"fold": split.fold, "y": split.days[split.train]}, split.fold.index)
    columns = [split.screened(view).add_prefix(f"{view}_") for view in views]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "samples.csv"
        pd.concat([samples, *columns], axis=1).to_csv(file)
        command = ["Rscript", SCRIPT, file, str(scale_each_fold)]
        n_selected, *predictions = subprocess.check_output(command, text=True).split()
    return Fit(np.array(predictions, dtype=float), int(n_selected))


def ours(views: list[str], split: Split, **options: Any) -> Fit:
    tables = {view: split.screened(view) for view in views}
    train = {view: table.loc[split.train] for view, table in tables.items()}
    test = {view: table.loc[split.test] for view, table in tables.items()}
    model = CooperativeRegressor(cv=PredefinedSplit(split.fold[split.train]), **options)
    predictions = model.fit(train, split.days[split.train]).predict(test)
    if model.learners == "auto":
        return Fit(predictions)
    return Fit(predictions, sum(map(np.count_nonzero, model.coef_.values())))


def methods(has_metabolites: bool) -> dict[str, Method]:
    proteins = ["proteins"]
    chosen: dict[str, Method] = {
        "training mean": training_mean,
        "proteins: glmnet": partial(glmnet, proteins),
        "proteins: glmnet, scaled in each fold": partial(glmnet, proteins, scale_each_fold=True),
        "proteins: default, clip=False": partial(ours, proteins, clip=False),
        "proteins: default": partial(ours, proteins),
        "proteins: auto": partial(ours, proteins, learners="auto"),
        "all proteins as logarithms: auto": partial(ours, ["log_proteins"], learners="auto"),
    }
    second = "CyTOF"
    if has_metabolites:
        second = "metabolites"
        chosen["metabolites: glmnet"] = partial(glmnet, [second])
        chosen["with metabolites: glmnet"] = partial(glmnet, [*proteins, second])
    both = [*proteins, second]
    chosen[f"with {second}: early fusion"] = partial(ours, both, rho=0)
    chosen[f"with {second}: default"] = partial(ours, both)
    chosen[f"with {second}: auto"] = partial(ours, both, learners="auto")
    return chosen


def read_metabolites(file: Path, samples: pd.Index) -> pd.DataFrame:
    if not file.is_file():
        sys.exit(f"There is no file {file}.")
    table = pd.read_csv(file, index_col=0)
    if len(absent := samples.difference(table.index)):
        sys.exit(
            f"{file} lacks {len(absent)} of the paper's {len(samples)} samples, such as "
            f"{absent[0]!r}. Its first column must hold the IDs of Proteomics.csv."
        )
    table = table.loc[samples].apply(pd.to_numeric, errors="coerce")
    if not table.index.is_unique:
        sys.exit(f"{file} has several rows for {table.index[table.index.duplicated()][0]!r}.")
    if len(unfit := table.columns[~np.isfinite(table).all()]):
        sys.exit(f"{file}: glmnet needs a number in every cell, and {unfit[0]!r} lacks one.")
    return table


def paper_splits(metabolomics: Path | None) -> Iterator[Split]:
    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(LABOR / "Training" / f"{name}.csv", index_col=0)

    folds = pd.read_csv(real_sets.built(LABOR) / "paper_splits.csv", index_col="sample_id")
    days = read("DOS")["DOS"]
    # The file holds logarithms to the base 2, and the paper fits the intensities.
    log_proteins = read("Proteomics")
    views = {"proteins": 2**log_proteins, "log_proteins": log_proteins, "CyTOF": read("CyTOF")}
    if metabolomics:
        views["metabolites"] = read_metabolites(metabolomics, folds.index.unique())
    for _, rows in folds.groupby("split"):
        split = Split(views, days, rows["inner_fold"])
        if metabolomics and split.screened("metabolites").shape[1] < 2:
            sys.exit(
                f"{metabolomics}: fewer than two columns pass the paper's screen, a log variance "
                f"over {LEAST_LOG_VARIANCE['metabolites']}. Give intensities, not logarithms."
            )
        yield split


def labor(metabolomics: Path | None) -> None:
    splits = list(paper_splits(metabolomics))
    means = []
    by_split = []
    for name, method in methods(metabolomics is not None).items():
        fits = [method(split) for split in splits]
        errors = [
            np.mean((split.days[split.test] - fit.predictions) ** 2)
            for split, fit in zip(splits, fits, strict=True)
        ]
        counts = [fit.n_selected for fit in fits]
        features = "" if None in counts else f"{np.mean(counts):.0f}"
        means.append([name, mean_and_se(errors, 2), features])
        by_split.append([name, *(f"{error:.0f}" for error in errors)])
    print_table(["labor onset", "test MSE", "features"], means)
    print_table(["test MSE by split", *map(str, range(1, len(splits) + 1))], by_split)


def rosmap() -> None:
    data = real_sets.read("rosmap")
    is_training = data.outcome.index <= LAST_TRAINING_SAMPLE
    train = data.take(is_training)
    test = data.take(~is_training)
    rows = []
    for name, learners in {"default": "lasso", "auto": "auto"}.items():
        model = CooperativeClassifier(learners).fit(train.X, train.y)
        classes = model.predict(test.X)
        risk = model.predict_proba(test.X)[:, 1]
        scores = [
            accuracy_score(test.y, classes),
            f1_score(test.y, classes),
            roc_auc_score(test.y, risk),
        ]
        rows.append([name, *(f"{score:.3f}" for score in scores)])
    title = f"ROSMAP, {len(train.y)} training and {len(test.y)} test samples"
    print_table([title, "accuracy", "F1", "AUC"], rows)


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("studies", nargs="*", metavar="STUDY", help="labor_onset, rosmap, or both")
    parser.add_argument(
        "--metabolomics",
        type=Path,
        metavar="FILE",
        help="the labor study's metabolites, in the place of CyTOF: a CSV file of intensities, not "
        "logarithms, with a row for each sample and the IDs of Proteomics.csv in its first column",
    )
    options = parser.parse_intermixed_args(arguments)
    studies = options.studies or STUDIES
    if unknown := [name for name in studies if name not in STUDIES]:
        parser.error(f"There is no study {unknown[0]!r}. Choose from: {', '.join(STUDIES)}.")
    if options.metabolomics and "labor_onset" not in studies:
        parser.error("--metabolomics belongs to the study 'labor_onset'.")
    warnings.simplefilter("ignore")
    if "labor_onset" in studies:
        labor(options.metabolomics)
    if "rosmap" in studies:
        rosmap()


if __name__ == "__main__":
    main(sys.argv[1:])
