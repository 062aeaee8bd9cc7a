"""Correction for batches, recalibration and explanations, on real studies.

python benchmarks/cohorts.py [validation] [planted] [shuffled] [coverage] [explaining]

The studies are read from $COOPFIT_DATA.
"""

import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from command_line import run_sections
from real_sets import RealSet
from tables import mean_and_se, print_table

from coopfit.study.config.load import load_spec
from coopfit.study.dataset.build_estimator import build_estimator
from coopfit.study.dataset.load import load_dataset

CONFIGS = Path(__file__).resolve().parents[1] / "configs"
#: Studies that are large enough to spare a batch of 100.
LARGE = "gdsc_mek", "wheat_yield", "rosmap", "mfeat_500", "aml_survival"
BATCH = 100


def _study(name: str) -> tuple[Any, Any]:
    spec = load_spec(CONFIGS / f"{name}.yaml", real_sets.built(real_sets.DATA / name))
    data = load_dataset(spec)
    return build_estimator(spec, data), data


def validation() -> None:
    """The error over the variance on the second cohort of `labor_onset`."""
    model, data = _study("labor_onset")
    rows = []
    for name, options in {
        "the config's lassos": {},
        "the default": {"rho": "auto", "cv": 10},
        "auto": {"learners": "auto", "rho": "auto", "cv": 5},
    }.items():
        model.set_params(**options).fit(data.X, data.y, **data.fit_params)
        errors = (1 - model.score(data.test.X, data.test.y, batch=b) for b in (None, "validation"))
        rows.append([name, *(f"{error:.2f}" for error in errors)])
    print_table(["model", "as it is", "CyTOF corrected"], rows)


def _split(data: RealSet, seed: int, size: int = BATCH) -> tuple[RealSet, RealSet]:
    is_new = np.random.default_rng(seed).permutation(len(data.outcome)) < size
    return data.take(~is_new), data.take(is_new)


def _distorted(data: RealSet, views: list[str], seed: int) -> RealSet:
    """Each numeric column is moved by about two SDs, and scaled by up to two either way."""
    rng = np.random.default_rng(seed)
    X = dict(data.X)
    for view in views:
        numbers = X[view].select_dtypes("number")
        shift = rng.normal(0, 2, numbers.shape[1]) * numbers.std()
        numbers = numbers * 2 ** rng.uniform(-1, 1, numbers.shape[1]) + shift
        X[view] = pd.concat([numbers, X[view].select_dtypes(exclude="number")], axis=1)
    return replace(data, X=X)


class _InBatch:
    """A model whose new samples are all of one batch."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self.classes_ = getattr(model, "classes_", None)

    def predict(self, X: Any) -> Any:
        return self._model.predict(X, batch="new")

    def predict_proba(self, X: Any) -> Any:
        return self._model.predict_proba(X, batch="new")


def _errors(data: RealSet, seeds: range) -> list[float]:
    """Without a shift; with one in the view that counts most; and with that corrected."""
    losses = []
    for seed in seeds:
        train, new = _split(data, seed)
        steps = {view: {"batch": "standardise"} for view in data.X}
        # Without labels in training, the fit is the same whichever views opt in.
        model = train.estimator(rho=0).fit(train.X, train.y)
        parts = model.predict_views(train.X)
        view = max(parts, key=lambda name: parts[name].std())
        model.set_params(preprocess={view: steps[view]}).fit(train.X, train.y)
        shifted = _distorted(new, [view], seed)
        cases = (new, model), (shifted, model), (shifted, _InBatch(model))
        losses.append([samples.loss(each, data) for samples, each in cases])
    return [lost / total for lost, total in np.sum(losses, axis=0)]


def planted() -> None:
    rows = []
    for name in LARGE:
        plain, shifted, corrected = _errors(real_sets.read(name), range(5))
        figures = (f"{error:.3f}" for error in (plain, shifted, corrected))
        rows.append([name, *figures, f"{corrected / plain - 1:+.1%}"])
    print_table(["set", "no shift", "shifted", "corrected", "loss against no shift"], rows)


def shuffled() -> None:
    rows = []
    for name in LARGE:
        data = real_sets.read(name)
        found = []
        for seed in range(5):
            outcome = data.outcome.sample(frac=1, random_state=seed).set_axis(data.outcome.index)
            found.append(_errors(replace(data, outcome=outcome), range(seed, seed + 1)))
        plain, _, corrected = np.transpose(found)
        rows.append([name, mean_and_se(plain, 3), mean_and_se(corrected, 3)])
    print_table(["shuffled outcome", "no shift", "corrected"], rows)


def coverage() -> None:
    """Both a view and the outcome have shifted. 100 samples recalibrate, and 100 are judged."""
    rows = []
    for name in ("gdsc_mek", "wheat_yield"):
        data = real_sets.read(name)
        covered = []
        for seed in range(10):
            train, new = _split(data, seed, 2 * BATCH)
            new = _distorted(new, list(data.X)[:1], seed)
            new = replace(new, outcome=new.outcome.assign(y=1.5 * new.y + data.y.std()))
            judged, labelled = _split(new, seed)
            steps = {view: {"batch": "standardise"} for view in list(data.X)[:1]}
            model = train.estimator(rho=0, preprocess=steps).fit(train.X, train.y)
            for each in (model, model.recalibrate(labelled.X, labelled.y, batch="new")):
                low, high = each.predict_interval(judged.X, batch="new").T
                covered.append(np.mean((low <= judged.y) & (judged.y <= high)))
        rows.append(
            [name, *(f"{share:.1%}" for share in np.reshape(covered, (-1, 2)).mean(axis=0))]
        )
    print_table(["90% intervals", "before", "after `recalibrate`"], rows)


def explaining() -> None:
    model, data = _study("breast_tcga")
    model.set_params(learners="auto", rho="auto", cv=5)
    for _ in range(2):  # the first loads the compiled kernels
        started = time.process_time()
        model.fit(data.X, data.y)
        fitting = time.process_time() - started
    rows = []
    for name, X in {"70 test samples": data.test.X, "70 with every view": data.X[:70]}.items():
        started = time.process_time()
        model.explain(X, cls=model.classes_[0])
        seconds = time.process_time() - started
        rows.append([name, f"{fitting:.1f}", f"{seconds:.1f}", f"{seconds / fitting:.2f}"])
    print_table(["breast_tcga", "the fit of auto", "explaining", "ratio"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections(validation, planted, shuffled, coverage, explaining)
