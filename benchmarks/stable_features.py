"""Whether the bound on the stable features of noise holds, and how many true ones are found.

python benchmarks/stable_features.py [CASE ...]

The columns are real, and read from $COOPFIT_DATA/benchmark. Each repeat of a case takes the next
study, and draws two outcomes. One is pure noise. Five columns explain two thirds of the other, and
half of the remaining columns are then shuffled over the subjects together: those keep their
correlations with each other, and are known to be noise.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from command_line import asked
from tables import mean_and_se, print_table

import coopfit

PLANTED = 5
REPEATS = 40
PAIRS = 10
NARROW = 20
ROWS_PER_SUBJECT = 4
#: Sets of several shapes whose columns are measurements, and correlated in different degrees.
STUDIES = ("breast_tcga", "rosmap", "gdsc_mek", "ibd_franzosa")
LIGHT = {"other": coopfit.learner("lasso", penalty_factor=0.1)}

Feature = tuple[str, str]


@dataclass(frozen=True)
class Design:
    """All of a trial but its outcome. `subject` is given where a subject has several rows."""

    X: dict[str, pd.DataFrame]
    learners: Any = "lasso"
    rho: float = 0
    weight: np.ndarray | None = None
    subject: np.ndarray | None = None
    #: The share of the samples in the rare class, if the outcome is one of two classes.
    rare: float | None = None
    #: Columns that are never planted or shuffled, since they have no penalty.
    free: list[Feature] = field(default_factory=list)

    @property
    def n(self) -> int:
        return len(self.X["wide"])


Case = Callable[[Design, np.random.Generator], Design]


@cache
def _study(name: str) -> Design:
    """The widest view, and the others side by side."""
    tables = [table.select_dtypes("number") for table in real_sets.read(name).X.values()]
    *others, widest = sorted(tables, key=lambda table: table.shape[1])
    views = {"wide": widest, "other": pd.concat(others, axis=1)}
    filled = {view: table.fillna(table.mean()).to_numpy(float) for view, table in views.items()}
    return Design({view: pd.DataFrame(each).rename(columns=str) for view, each in filled.items()})


def _measured(table: pd.DataFrame) -> pd.Index:
    """A column that is nearly constant says nothing about most samples."""
    return table.columns[table.quantile(0.75) > table.quantile(0.25)]


def narrow(design: Design, rng: np.random.Generator) -> Design:
    other = design.X["other"]
    columns = rng.choice(_measured(other), NARROW, replace=False)
    return replace(design, X=design.X | {"other": other[columns]})


def weights(design: Design, rng: np.random.Generator) -> Design:
    return replace(design, weight=rng.lognormal(0, 1, design.n))


def groups(design: Design, rng: np.random.Generator) -> Design:
    """A narrow view describes the subject, and is the same in all of its rows."""
    design = narrow(design, rng)
    n_subjects = design.n // ROWS_PER_SUBJECT
    subject = np.arange(n_subjects).repeat(ROWS_PER_SUBJECT)
    rows = rng.permutation(design.n)[: len(subject)]
    wide = design.X["wide"].iloc[rows].reset_index(drop=True)
    other = design.X["other"].iloc[rows[subject * ROWS_PER_SUBJECT]].reset_index(drop=True)
    return replace(design, X={"wide": wide, "other": other}, subject=subject)


def absent(design: Design, rng: np.random.Generator) -> Design:
    design = narrow(design, rng)
    wide = design.X["wide"].copy()
    wide.loc[rng.random(design.n) < 0.7] = np.nan
    return replace(design, X=design.X | {"wide": wide})


def light_view(design: Design, rng: np.random.Generator) -> Design:
    return replace(narrow(design, rng), learners=LIGHT)


def feature_factors(design: Design, rng: np.random.Generator) -> Design:
    learners = {}
    for view, table in design.X.items():
        factors = rng.lognormal(0, 1, table.shape[1])
        factors[:2] = 0
        learners[view] = coopfit.learner("lasso", penalty_factor=factors)
    free = [(view, name) for view, table in design.X.items() for name in table.columns[:2]]
    return replace(design, learners=learners, free=free)


def together(design: Design, rng: np.random.Generator) -> Design:
    design = weights(groups(design, rng), rng)
    return replace(design, learners=LIGHT, rho=1)


CASES: dict[str, Case] = {
    "plain": lambda design, rng: design,
    "uneven weights": weights,
    "groups": groups,
    "a view absent in 70%": absent,
    "a class of 10%": lambda design, rng: replace(design, rare=0.1),
    "a view of 20 columns": narrow,
    "that view at factor 0.1": light_view,
    "factors by feature, some 0": feature_factors,
    "rho 1": lambda design, rng: replace(design, rho=1),
    "rho 9, a view of 20 columns": lambda design, rng: replace(narrow(design, rng), rho=9),
    "groups, weights, factor 0.1, rho 1": together,
}


def _outcome(design: Design, signal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Half of the noise belongs to the subject, if there are subjects."""
    noise = rng.normal(size=design.n)
    if design.subject is not None:
        noise = (noise + rng.normal(size=design.n)[design.subject]) / np.sqrt(2)
    y = signal + noise * (signal.std() / np.sqrt(2) or 1)
    if design.rare is None:
        return y
    return y > np.quantile(y, 1 - design.rare)


def _planted(design: Design, rng: np.random.Generator) -> tuple[np.ndarray, set[Feature]]:
    """Columns of equal effect, two of them in the second view. An absent one has none."""
    signal = np.zeros(design.n)
    truth = set()
    for view, count in (("wide", PLANTED - 2), ("other", 2)):
        table = design.X[view]
        names = [name for name in _measured(table) if (view, name) not in design.free]
        for name in rng.choice(names, count, replace=False):
            column = (table[name] - table[name].mean()) / table[name].std()
            signal += rng.choice([-1, 1]) * column.fillna(0).to_numpy()
            truth.add((view, str(name)))
    return signal, truth


def _with_noise(
    design: Design, truth: set[Feature], rng: np.random.Generator
) -> tuple[Design, set[Feature]]:
    """Half of the columns, shuffled among the subjects that have every view."""
    size = 1 if design.subject is None else ROWS_PER_SUBJECT
    complete = design.X["wide"].notna().any(axis=1).to_numpy()
    by_subject = np.flatnonzero(complete).reshape(-1, size)
    order = np.arange(design.n)
    order[by_subject] = rng.permutation(by_subject)
    rest = np.flatnonzero(~complete)
    order[rest] = rng.permutation(rest)
    X = {}
    noise = set()
    for view, table in design.X.items():
        names = [name for name in table if (view, name) not in {*truth, *design.free}]
        shuffled = table.columns.isin(rng.choice(names, len(names) // 2, replace=False))
        X[view] = table.mask(np.tile(shuffled, (design.n, 1)), table.to_numpy()[order])
        noise |= {(view, name) for name in table.columns[shuffled]}
    return replace(design, X=X), noise


def _selected(design: Design, y: np.ndarray, seed: int) -> tuple[set[Feature], float]:
    """The stable features, and the bound that came with them."""
    kind = coopfit.CooperativeClassifier if design.rare else coopfit.CooperativeRegressor
    model = kind(design.learners, rho=design.rho, random_state=seed)
    given = {"sample_weight": design.weight, "groups": design.subject}
    table = coopfit.stable_features(model, design.X, y, pairs=PAIRS, **given)
    selected = table[table["selected"]]
    return set(zip(selected["view"], selected["feature"], strict=True)), table.attrs["bound"]


def trial(case: Case, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    design = case(_study(STUDIES[seed % len(STUDIES)]), rng)
    on_noise, bound = _selected(design, _outcome(design, np.zeros(design.n), rng), seed)
    signal, truth = _planted(design, rng)
    design, noise = _with_noise(design, truth, rng)
    selected, _ = _selected(design, _outcome(design, signal, rng), seed)
    return {
        "bound": bound,
        "noise, no signal": len(on_noise),
        "noise, beside signal": len(selected & noise),
        f"found of {PLANTED}": len(selected & truth),
        "proxies": len(selected - truth - noise),
    }


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore", coopfit.DataWarning)
    started = time.process_time()
    rows = []
    for name in names:
        trials = pd.DataFrame([trial(CASES[name], seed) for seed in range(REPEATS)])
        bound = trials.pop("bound").mean()
        rows.append([name, f"{bound:.2f}", *(mean_and_se(trials[each], 2) for each in trials)])
    print_table(["case", "bound", *trials], rows)
    print(f"{REPEATS} repeats of each, in {time.process_time() - started:.0f} CPU seconds.")


if __name__ == "__main__":
    [cases] = asked(CASES)
    main(cases or list(CASES))
