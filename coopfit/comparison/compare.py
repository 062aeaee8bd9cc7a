"""`compare`: the estimator against its baselines, all on the same held-out samples."""

import warnings
from collections.abc import Iterable
from dataclasses import astuple, dataclass, field, fields
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from coopfit.comparison import importance as ranking
from coopfit.comparison.methods import MethodSet, choose
from coopfit.comparison.predictions import sample_names
from coopfit.comparison.scores import Difference, HeldOut, Scores, headline, score_all
from coopfit.comparison.splits import OuterFold, Study, outer_folds, prepare, warn_of_shared
from coopfit.comparison.tasks.cache import Cache, Record
from coopfit.comparison.tasks.executor import Executor
from coopfit.comparison.tasks.task import Task
from coopfit.comparison.verdict import describe, metric_label, with_error
from coopfit.data.outcome import offsets
from coopfit.data.samples import Samples
from coopfit.errors import InputError
from coopfit.estimators import internals, types
from coopfit.estimators.base import Cooperative

#: Each method's tasks, in the order of the folds.
Plan = dict[str, list[Task]]


@dataclass(repr=False, eq=False)
class Comparison:
    """What `compare` found. Printing it shows the finding and `table()`.

    Attributes
    ----------
    finding : str
        The result in a few plain sentences.
    method : str
        The row that is the estimator as it was given.
    metric : str
        The metric that `finding` rests on.
    family : str
        The family of the outcome.
    lower_is_better : dict of bool
        The direction of each metric.
    metrics : DataFrame
        The held-out scores: `method`, `metric`, `mean`, `se`.
    differences : DataFrame
        By how much `method` is better than each other one, with 95% intervals.
    contributions : DataFrame
        By how much it is better than itself without each view.
    features : DataFrame
        Each view's features by rank, and the share of folds that selected them.
    predictions : DataFrame
        Every method's held-out predictions.
    fits : DataFrame
        What each fit chose, and the time it took.
    blend : DataFrame
        The mean weight of each candidate of the blend; empty if there is no blend.
    warnings : DataFrame
        Each warning, the number of fits that raised it, and their methods.
    left_out : dict of str
        The reason for each method that could not apply.
    positive : str or None
        With two classes, the one whose probability is scored.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> model = coopfit.CooperativeRegressor("linear", rho=0.5)
    >>> comparison = coopfit.compare(model, data.X, data.y, folds=2)
    >>> comparison.metrics.columns.tolist()
    ['method', 'metric', 'mean', 'se']
    """

    finding: str
    method: str
    metric: str
    family: str
    lower_is_better: dict[str, bool]
    metrics: pd.DataFrame
    differences: pd.DataFrame
    contributions: pd.DataFrame
    features: pd.DataFrame
    predictions: pd.DataFrame
    fits: pd.DataFrame
    blend: pd.DataFrame
    warnings: pd.DataFrame
    left_out: dict[str, str] = field(default_factory=dict)
    positive: str | None = None

    def table(self) -> pd.DataFrame:
        """The methods side by side, for reading.

        Returns
        -------
        DataFrame
            A row per method and a column per metric, each cell "mean ± standard error".
        """
        cells = [with_error(mean, se) for mean, se in self.metrics[["mean", "se"]].to_numpy()]
        table = self.metrics.assign(cell=cells).pivot(index="method", columns="metric")["cell"]
        table = table.loc[self.metrics["method"].unique(), list(self.lower_is_better)]
        return table.rename_axis(columns=None)

    def __repr__(self) -> str:
        return f"{self.finding}\n\n{self.table().rename_axis(index=None).to_string()}"


def compare(
    estimator: Cooperative,
    X: types.Data,
    y: types.Values,
    *,
    folds: types.Folds | None = None,
    repeats: int = 1,
    test: tuple[Any, ...] | None = None,
    methods: Iterable[str] | None = None,
    importance: bool = True,
    n_jobs: int | None = None,
    store: str | PathLike[str] | None = None,
    **fit_params: Any,
) -> Comparison:
    """Compare an estimator with the null model, each view alone, and early and late fusion.

    Each of those is the estimator with one thing taken away, tuned anew inside each outer fold.
    See docs/experiments.md#the-baselines.

    Parameters
    ----------
    estimator : CooperativeRegressor, CooperativeClassifier or CooperativeSurvival
        The model to judge, which is left as it is. Its `random_state` also seeds the folds.
    X : dict, Views, MuData or table
        The views: a dict of arrays, sparse matrices, data frames or AnnData; or one table, which
        the option `views` splits. Text columns become categories, and NaN is an empty cell.
    y : array-like
        The outcome, as for `fit`.
    folds : int, splitter or list, default=None
        The outer folds: their number (None is 5), a splitter, or `(train, test)` positions.
    repeats : int, default=1
        How often to draw a number of folds anew.
    test : tuple, default=None
        In place of folds, `(X_test, y_test)`, or `(X_test, y_test, {"offset": ...})` with its own
        `offset`, `strata`, `groups` or `sample_weight`.
    methods : list of str, default=None
        Any of `single_views`, `only:VIEW`, `early_fusion`, `late_fusion`, `cooperative`,
        `contributions`, `adaptive`, `blend` and `auto`. None is all but the last three. The null
        model and the estimator itself are always run.
    importance : bool, default=True
        Rank features that have no coefficient by permutation.
    n_jobs : int, default=None
        Worker processes. Inside `joblib.parallel_config("dask")` the cluster is used.
    store : str or path, default=None
        A folder that keeps finished fits, so that a second call does only what is left.
    **fit_params : dict
        `groups`, `sample_weight`, `offset`, `strata`, `unlabeled` and `unlabeled_groups`, as for
        `fit`.

    Returns
    -------
    Comparison
        The finding in words, and the tables behind it.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> model = coopfit.CooperativeRegressor("linear", rho=0.5)
    >>> comparison = coopfit.compare(model, data.X, data.y, folds=2)
    >>> comparison.method, comparison.metric
    ('cooperative', 'mse')
    """
    if test is not None:
        if folds is not None or repeats != 1:
            raise InputError("Give `test`, or `folds` and `repeats`. Call twice to get both.")
        if not isinstance(test, tuple | list) or len(test) not in (2, 3) or test[1] is None:
            raise InputError("Give `test` as a pair: (X_test, y_test).")
        test = (*test, {})[:3]
    folds = 5 if folds is None else folds
    study = prepare(estimator, X, y, fit_params, test, keep_order=not isinstance(folds, Integral))
    method_set = choose(study.estimator, study.train.X, methods)
    if study.test is not None:
        method_set = method_set.for_test_set(study.test.X)
        warn_of_shared(study.train, study.test)
    plan = make_plan(method_set, [None] if test else outer_folds(study, folds, repeats), importance)
    executor = Executor(n_jobs, cache=None if store is None else Cache(Path(store)))
    records = executor.run(study, [task for tasks in plan.values() for task in tasks])
    comparison = assemble(study, method_set, plan, records)
    if len(comparison.warnings):
        first, more = comparison.warnings["message"].iloc[0], len(comparison.warnings) - 1
        rest = f" ({more} more in the comparison's `warnings`.)" if more else ""
        warnings.warn(first + rest, stacklevel=2)
    return comparison


def make_plan(method_set: MethodSet, folds: Iterable[OuterFold | None], permute: bool) -> Plan:
    """The tasks of each method; the estimator's own, which take longest, come first."""
    own = method_set.recipes[method_set.own]
    plan = {method_set.own: [Task(own, fold, True, permute) for fold in folds]}
    for method, recipe in method_set.recipes.items():
        plan.setdefault(method, [Task(recipe, fold) for fold in folds])
    return plan


def assemble(
    study: Study, method_set: MethodSet, plan: Plan, records: dict[Task, Record]
) -> Comparison:
    """Turn finished tasks into tables."""
    done = {method: [records[task] for task in plan[method]] for method in method_set.recipes}
    folds = [task.fold for task in plan["null"]]
    source = study.test if study.test and folds == [None] else study.train
    parts = [np.arange(len(source.X)) if fold is None else fold.test for fold in folds]
    family = source.outcome.family
    scores = score_all(_held_out(study, source, parts, folds, done), family, study.seed)
    if not scores:
        raise InputError("No metric is defined on the held-out samples: too few, or no events.")
    metric = headline(list(scores), family, study.estimator.scoring)
    own, shown = method_set.own, method_set.shown
    refits = {name: name.removeprefix("without:") for name in done if name not in shown}
    features = [record.tables["features"] for record in done[own]]
    return Comparison(
        finding=describe(
            scores[metric], metric, own, shown, method_set.untried(study.train.X.names)
        ),
        method=own,
        metric=metric,
        family=family,
        lower_is_better={name: found.lower_is_better for name, found in scores.items()},
        metrics=_metrics(scores, shown),
        differences=_differences(scores, own, {m: m for m in shown if m != own}, "method"),
        contributions=_differences(scores, own, refits, "view"),
        features=ranking.across_fits(*(([], features[0]) if folds == [None] else (features, None))),
        predictions=_predictions(source, parts, folds, {method: done[method] for method in shown}),
        fits=_fits(folds, done),
        blend=_blend(done.get(own if own == "auto" else "blend") or done.get("auto", [])),
        warnings=_warnings(plan, records, scores),
        left_out=method_set.left_out,
        positive=str(source.outcome.labels[1]) if source.outcome.n_classes == 2 else None,
    )


def with_outcomes(samples: Samples, rows: np.ndarray, table: pd.DataFrame) -> pd.DataFrame:
    """The predictions of some rows, after their IDs and observed outcomes."""
    known = pd.DataFrame({"sample_id": sample_names(samples.X)[rows]})
    if isinstance(samples.y, pd.DataFrame):
        known["time"] = samples.y["time"].to_numpy()[rows]
        known["event"] = samples.y["event"].to_numpy(int)[rows]
    elif samples.y is not None:
        known["observed"] = np.asarray(samples.y)[rows]
    return known.join(table)


def _held_out(
    study: Study,
    source: Samples,
    parts: list[np.ndarray],
    folds: list[OuterFold | None],
    done: dict[str, list[Record]],
) -> HeldOut:
    rows, n = np.concatenate(parts), len(source.X)
    links = {
        method: np.vstack([record.tables["link"].to_numpy() for record in records]).T
        for method, records in done.items()
    }
    trained = sum(len(fold.train) for fold in folds if fold)
    outcome = source.outcome.take(rows)
    weight = np.asarray(source.fit_params.get("sample_weight", np.ones(n)), float)[rows]
    return HeldOut(
        outcome=outcome,
        links=links,
        weight=weight,
        fold=np.repeat(np.arange(len(parts)), [len(part) for part in parts]),
        subject=pd.factorize(source.fit_params.get("groups", np.arange(n)))[0][rows],
        share=len(rows) / trained if trained else 0.0,
        offset=offsets(source.fit_params.get("offset"), outcome.n_outputs, n)[:, rows],
        class_weight=internals.class_weights_of(study.estimator, outcome, weight),
        balanced=isinstance(getattr(study.estimator, "class_weight", None), str),
    )


def _metrics(scores: dict[str, Scores], methods: list[str]) -> pd.DataFrame:
    rows = [(m, name, s.mean(m), s.se(m)) for m in methods for name, s in scores.items()]
    return pd.DataFrame(rows, columns=["method", "metric", "mean", "se"])


def _differences(
    scores: dict[str, Scores], own: str, others: dict[str, str], column: str
) -> pd.DataFrame:
    rows = [
        (shown, name, *astuple(found.difference(own, other)))
        for other, shown in others.items()
        for name, found in scores.items()
    ]
    return pd.DataFrame(rows, columns=[column, "metric", *(f.name for f in fields(Difference))])


def _place(fold: OuterFold | None) -> dict[str, int]:
    return {"repeat": fold.repeat, "fold": fold.number} if fold else {"repeat": 1, "fold": 1}


def _predictions(
    source: Samples,
    parts: list[np.ndarray],
    folds: list[OuterFold | None],
    done: dict[str, list[Record]],
) -> pd.DataFrame:
    tables = [
        with_outcomes(source, rows, record.tables["predictions"])
        .assign(method=method, **_place(fold))
        .set_axis(rows)
        for method, records in done.items()
        for rows, fold, record in zip(parts, folds, records, strict=True)
    ]
    by_fit = pd.concat(tables).groupby(["method", "repeat"], sort=False)
    return pd.concat([table.sort_index() for _, table in by_fit], ignore_index=True)


def _fits(folds: list[OuterFold | None], done: dict[str, list[Record]]) -> pd.DataFrame:
    rows = [
        {"method": method, **_place(fold), **record.facts}
        for method, records in done.items()
        for fold, record in zip(folds, records, strict=True)
    ]
    columns = ["method", "repeat", "fold", "rho", "alpha", "n_selected", "converged", "seconds"]
    return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[3:6], float))


def _blend(records: list[Record]) -> pd.DataFrame:
    if not records:
        return pd.DataFrame(columns=["candidate", "rho", "weight"])
    stacked = pd.concat([record.tables["blend"] for record in records])
    weights = stacked.groupby(["candidate", "rho"], dropna=False)["weight"].sum() / len(records)
    return weights.sort_values(ascending=False, kind="stable").reset_index()


def _warnings(plan: Plan, records: dict[Task, Record], scores: dict[str, Scores]) -> pd.DataFrame:
    raised: dict[str, dict[Task, str]] = {
        f"The {metric_label(name)} {found.note}.": {}
        for name, found in scores.items()
        if found.note
    }
    for method, tasks in plan.items():
        for task in tasks:
            for message in records[task].facts["warnings"]:
                raised.setdefault(message, {}).setdefault(task, method)
    rows = [(text, len(by), ", ".join(dict.fromkeys(by.values()))) for text, by in raised.items()]
    return pd.DataFrame(rows, columns=["message", "fits", "methods"])
