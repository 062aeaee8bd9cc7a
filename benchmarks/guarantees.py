"""Whether intervals, sets, survival curves and the Brier score are what they are said to be.

python benchmarks/guarantees.py [planted] [observed]

`planted` draws outcomes on real columns, so that the truth is known. `observed` takes the studies'
own outcomes. The real sets are read from $COOPFIT_DATA/benchmark.
"""

import warnings
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import real_sets
from command_line import run_sections
from scipy.special import expit
from tables import mean_and_se, print_table

import coopfit

LEVEL = 0.9
#: Each study lends two of its views. The repeats take the studies in turn.
STUDIES = ("rosmap", "mfeat_500", "gdsc_mek")
TRAINING = 200
DRAWS = 4  # outcomes for each new row
VISITS = 12  # times are counted in whole visits, and follow-up ends at the last
JUDGED_AT = [3, 6, VISITS]
MOST_COLUMNS = 50  # of each view, where the outcome is the study's own
LEARNERS = ("lasso", "kernel", coopfit.learner("random_forest", n_estimators=30))


@dataclass(frozen=True)
class Design:
    """How the samples of one row of the tables come about.

    Attributes:
        widths: the columns of each view. Three of each carry signal.
        weights: "sampling" ones are heaviest on noisy samples, and weigh the new ones too.
            "precision" ones are inverse variances, and the new samples count equally.
        subjects: so many have the training rows, in uneven numbers. A new row is a new subject.
        lacking: the share of training and of new samples without the second view.
        noise_if_lacking: how many times as noisy those are.
        rare: a tenth of the samples are cases, and a fifth have the event during follow-up.
        learners: the repeats take them in turn.
    """

    name: str
    widths: tuple[int, int] = (25, 25)
    weights: str | None = None
    subjects: int | None = None
    lacking: tuple[float, float] = (0.0, 0.0)
    noise_if_lacking: float = 1.0
    rare: bool = False
    learners: tuple[Any, ...] = LEARNERS
    repeats: int = 45


DESIGNS = (
    Design("plain"),
    Design("sampling weights", weights="sampling"),
    Design("precision weights", weights="precision"),
    Design("groups", subjects=50),
    Design("30% lack a view, and are noisier", lacking=(0.3, 0.3), noise_if_lacking=3),
    Design("only new samples lack a view", lacking=(0, 1)),
    Design("a rare class, or few events", rare=True),
    Design("views of 3 and 150 columns", widths=(3, 150)),
    Design("plain, with `auto`", learners=("auto",), repeats=12),
)


@dataclass(frozen=True)
class Cohort:
    """Samples whose outcomes all follow from `signal + noise`."""

    X: dict[str, np.ndarray]
    signal: np.ndarray
    noise: np.ndarray
    weight: np.ndarray | None
    groups: np.ndarray | None = None

    def mean(self, values: np.ndarray, among: Any = slice(None)) -> float:
        weight = None if self.weight is None else self.weight[among]
        return float(np.average(values[among], weights=weight))

    def fit(self, estimator: Any, y: Any) -> Any:
        return estimator.fit(self.X, y, sample_weight=self.weight, groups=self.groups)


@cache
def _columns(study: str) -> list[np.ndarray]:
    """The study's measured columns, standardised: of its widest view, last, and of the others."""
    tables = [table.select_dtypes("number") for table in real_sets.read(study).X.values()]
    tables = [table.loc[:, table.quantile(0.75) > table.quantile(0.25)] for table in tables]
    widest, *others = sorted(tables, key=lambda table: -table.shape[1])
    tables = [pd.concat(others, axis=1), widest]
    if tables[0].shape[1] < max(Design("").widths):  # one view alone has measurements
        tables = [widest.iloc[:, ::2], widest.iloc[:, 1::2]]
    return [((table - table.mean()) / table.std()).fillna(0).to_numpy() for table in tables]


def _cohorts(design: Design, study: str, rng: np.random.Generator) -> tuple[Cohort, Cohort]:
    """The training samples and the new ones, on different rows of the study."""
    views = zip(_columns(study), design.widths, strict=True)
    a, b = (view[:, rng.permutation(view.shape[1])[:width]] for view, width in views)
    signal = np.c_[a[:, :3], b[:, :3]] @ rng.choice([-1.0, 1.0], 6)
    signal *= 1.3 / signal.std()

    def cohort(rows: np.ndarray, lacking: float) -> Cohort:
        lacks = rng.random(len(rows)) < lacking
        spread = np.where(lacks, design.noise_if_lacking, 1.0)
        weight = None
        if design.weights is not None:
            unevenness = rng.normal(size=len(rows))
            spread = np.exp(unevenness / 2)
            weight = spread**2 if design.weights == "sampling" else spread**-2
        X = {"a": a[rows], "b": np.where(lacks[:, None], np.nan, b[rows])}
        return Cohort(X, signal[rows], spread * rng.normal(size=len(rows)), weight)

    order = rng.permutation(len(signal))
    rows = order[:TRAINING]
    new = cohort(np.repeat(order[TRAINING:], DRAWS), design.lacking[1])
    if design.weights == "precision":
        new = replace(new, weight=None)
    if design.subjects is None:
        return cohort(rows, design.lacking[0]), new
    groups = rng.choice(design.subjects, TRAINING, p=rng.dirichlet(np.ones(design.subjects)))
    train = cohort(rows[groups], design.lacking[0])
    # Four fifths of the noise's variance is the subject's, and the rest is the row's.
    noise = np.sqrt(0.8) * rng.normal(size=design.subjects)[groups] + np.sqrt(0.2) * train.noise
    return replace(train, noise=noise, groups=groups), new


def _intervals(options: dict[str, Any], train: Cohort, new: Cohort) -> dict[str, float]:
    model = train.fit(coopfit.CooperativeRegressor(**options), train.signal + train.noise)
    y = new.signal + new.noise
    low, high = model.predict_interval(new.X, LEVEL).T
    errors = np.abs(y - model.predict(new.X))
    least = 2 * np.quantile(errors, LEVEL, weights=new.weight, method="inverted_cdf")
    return {
        "intervals": 100 * new.mean((low <= y) & (y <= high)),
        "width": new.mean(high - low) / least,
    }


def _sets(
    options: dict[str, Any], train: Cohort, new: Cohort, rare: bool, rng: np.random.Generator
) -> dict[str, float]:
    def classes(cohort: Cohort) -> np.ndarray:
        risk = expit(2 * (cohort.signal + cohort.noise) - 4.8 * rare)
        return (rng.random(len(risk)) < risk).astype(int)

    model = train.fit(coopfit.CooperativeClassifier(**options), classes(train))
    y = classes(new)
    overall = model.predict_set(new.X, LEVEL)
    by_class = model.predict_set(new.X, LEVEL, by_class=True)
    return {
        "sets": 100 * new.mean(overall[np.arange(len(y)), y]),
        "of cases": 100 * new.mean(overall[:, 1], y == 1),
        "size": new.mean(overall.sum(axis=1)),
        "by class: cases": 100 * new.mean(by_class[:, 1], y == 1),
        "controls": 100 * new.mean(by_class[:, 0], y == 0),
        "size by class": new.mean(by_class.sum(axis=1)),
    }


def _survival(
    options: dict[str, Any], train: Cohort, new: Cohort, rare: bool, rng: np.random.Generator
) -> dict[str, float]:
    def follow_up(cohort: Cohort) -> tuple[np.ndarray, pd.DataFrame]:
        scale = (80 if rare else 7) * np.exp(-cohort.signal - cohort.noise / 2)
        death = np.ceil(rng.exponential(scale))
        last_visit = np.minimum(rng.integers(1, 2 * VISITS, len(death)), VISITS)
        y = pd.DataFrame({"time": np.minimum(death, last_visit), "event": death <= last_visit})
        return death, y

    model = train.fit(coopfit.CooperativeSurvival(**options), follow_up(train)[1])
    death, y = follow_up(new)
    curves = model.predict_survival(new.X, JUDGED_AT).to_numpy()
    errors = curves - (death[:, None] > JUDGED_AT)
    brier = model.integrated_brier_score(new.X, y, VISITS, sample_weight=new.weight)
    found = {f"at visit {at}": 100 * new.mean(errors[:, j]) for j, at in enumerate(JUDGED_AT)}
    return found | {"Brier": 100 * (brier / new.mean(errors[:, -1] ** 2) - 1)}


def _repeat(design: Design, number: int) -> dict[str, float]:
    rng = np.random.default_rng([DESIGNS.index(design), number])
    train, new = _cohorts(design, STUDIES[number % len(STUDIES)], rng)
    learners = design.learners[number // len(STUDIES) % len(design.learners)]
    options = {"learners": learners, "rho": 0.1, "cv": 5, "random_state": number}
    found = _intervals(options, train, new) | _sets(options, train, new, design.rare, rng)
    if design.weights == "precision":  # a time has no such weight
        return found
    return found | _survival(options, train, new, design.rare, rng)


def planted() -> None:
    found = {
        design.name: pd.DataFrame([_repeat(design, number) for number in range(design.repeats)])
        for design in DESIGNS
    }

    def cell(values: pd.Series) -> str:
        if str(values.name).startswith(("width", "size")):
            return f"{values.mean():.2f}"
        return mean_and_se(values, 1)

    measures = found["plain"].columns
    first_of_survival = measures.get_loc(f"at visit {JUDGED_AT[0]}")
    for columns in (measures[:first_of_survival], measures[first_of_survival:]):
        rows = [
            [name, *(cell(table[column]) for column in columns)]
            for name, table in found.items()
            if columns[0] in table
        ]
        print_table(["data", *columns], rows)


def _covered(model: Any, X: dict[str, pd.DataFrame], y: pd.Series, **options: bool) -> np.ndarray:
    if hasattr(model, "predict_set"):
        return model.predict_set(X, LEVEL, **options)[y.to_numpy()[:, None] == model.classes_]
    low, high = model.predict_interval(X, LEVEL).T
    return ((low <= y) & (y <= high)).to_numpy()


def _on_study(data: real_sets.RealSet) -> dict[str, float]:
    """Over the outer folds. A subject's rows count once together."""
    parts = []
    fewer = {
        view: table.sample(min(MOST_COLUMNS, table.shape[1]), axis=1, random_state=0)
        for view, table in data.X.items()
    }
    for train, test in replace(data, X=fewer).splits():
        model = train.estimator(rho=0).fit(train.X, train.y, groups=train.groups)
        lacking = [{v: x for v, x in test.X.items() if v != out} for out in test.X]
        part = {
            "covered": _covered(model, test.X, test.y),
            "lacking a view": np.mean([_covered(model, X, test.y) for X in lacking], axis=0),
        }
        if data.family != "gaussian":
            part["rarest class"] = part["covered"]
            part["the same, by class"] = _covered(model, test.X, test.y, by_class=True)
        parts.append(pd.DataFrame(part, test.y.index, dtype=float))
    table = pd.concat(parts).loc[data.y.index]
    if data.family != "gaussian":
        table.iloc[(data.y != data.y.value_counts().idxmin()).to_numpy(), 2:] = np.nan
    subjects = table.index if data.groups is None else data.groups
    return dict(100 * table.groupby(subjects).mean().mean())


def observed() -> None:
    studies = [data for data in map(real_sets.read, real_sets.names()) if data.family != "cox"]
    found = pd.DataFrame([_on_study(data) for data in studies])
    numbers = np.array([data.family == "gaussian" for data in studies])
    rows = [
        [
            f"{what}, {len(table)} studies",
            *("" if each.isna().all() else mean_and_se(each, 1) for _, each in table.items()),
            f"{table['covered'].min():.1f} to {table['covered'].max():.1f}",
        ]
        for what, table in (("intervals", found[numbers]), ("sets", found[~numbers]))
    ]
    print_table(["lasso", *found.columns, "covered, by study"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_sections(planted, observed)
