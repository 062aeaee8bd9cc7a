"""`compare`: the estimator against its baselines, all on the same held-out samples."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from coopfit.analyses.run import Questions
from coopfit.comparison.assemble import assemble, without_advice_taken
from coopfit.comparison.procedures import method_set
from coopfit.comparison.study import Given, outer_folds, prepare
from coopfit.comparison.tasks.cache import Cache
from coopfit.comparison.tasks.executor import Executor
from coopfit.comparison.tasks.plan import Plan
from coopfit.comparison.variants import with_variants
from coopfit.errors import InputError, warn
from coopfit.estimators import types
from coopfit.estimators.base import Cooperative
from coopfit.samples.samples import warn_of_shared
from coopfit.scores.result import Comparison

_DEFAULT_FOLDS = 5


def compare(
    estimator: Cooperative,
    X: types.Data,
    y: types.Values,
    *,
    folds: types.Folds | Literal["batch"] | None = None,
    repeats: int = 1,
    test: tuple[Any, ...] | None = None,
    methods: Iterable[str] | None = None,
    variants: Mapping[str, Cooperative] | None = None,
    importance: bool = True,
    stable_features: bool | Mapping[str, Any] = False,
    panels: Iterable[int] | None = None,
    costs: Mapping[str, float] | None = None,
    reference: str | Iterable[str] | None = None,
    subgroups: types.Values | None = None,
    calibration_time: float | None = None,
    risk_threshold: float | None = None,
    n_jobs: int | None = None,
    store: str | PathLike[str] | None = None,
    **fit_params: object,
) -> Comparison:
    """Compare an estimator with the null model, each view alone, and early and late fusion.

    Each of those is the estimator with one thing taken away, tuned anew inside each outer fold.
    See docs/comparison.md.

    Parameters
    ----------
    estimator : CooperativeRegressor, CooperativeClassifier or CooperativeSurvival
        The model to judge, which is left as it is. Its `random_state` also seeds the folds.
    X : dict, Views, MuData or table
        The views, as for `fit`.
    y : array-like
        The outcome, as for `fit`.
    folds : int, splitter, list or "batch", default=None
        The outer folds: their number (None is 5), a splitter, or `(train, test)` positions.
        `"batch"` holds out each batch in turn.
    repeats : int, default=1
        How often to draw a number of folds anew.
    test : tuple, default=None
        In place of folds, `(X_test, y_test)`, or `(X_test, y_test, {"offset": ...})` with its own
        `offset`, `strata`, `groups`, `sample_weight` or `batch`.
    methods : list of str, default=None
        Any of `single_views`, `only:VIEW`, `early_fusion`, `late_fusion`, `cooperative`,
        `contributions`, `adaptive`, `blend`, `auto`, `subsets`, `stable_features` and
        `unordered`. None is all but the last six. The null model and the estimator itself are
        always run.
    variants : dict, default=None
        Other estimators for the same outcome, by name. Each is a row on the same folds, and the
        finding says whether any was better. Each keeps its own `observers`. See
        docs/experiments.md#variants.
    importance : bool, default=True
        Rank features that have no coefficient by permutation.
    stable_features : bool or dict, default=False
        Add the method of that name: the estimator refitted on the stable features, which each fit
        finds anew. A dict sets their `expected_false`, `threshold` and `pairs`.
    panels : list of int, default=None
        For each, add a row such as `panel:10`: the estimator with that `max_features`, and with the
        lasso for any view that is not linear. See docs/panels.md.
    costs : dict, default=None
        What each view costs to measure, in any one unit. It adds the method `subsets`, which names
        the cheapest views that will do. Without costs that method counts the views.
    reference : list of str, default=None
        The views that are known already, such as the clinical ones. It adds the method of that
        name: those views alone, at rho = 0. The finding then leads with what the others add to it.
        See docs/clinical.md.
    subgroups : DataFrame, default=None
        Columns that divide the held-out samples, which with `test` are the test set's. It is joined
        as y is. A column of many different numbers is cut at its median: use `pandas.cut` for
        other ranges.
    calibration_time : float, default=None
        For survival, the time by which risks are judged; in days for durations. None is the median
        time of the events.
    risk_threshold : float, default=None
        For survival, the risk by then from which a sample counts as positive in `decisions`.
    n_jobs : int, default=None
        Worker processes. Inside `joblib.parallel_config("dask")` the cluster is used.
    store : str or path, default=None
        A folder that keeps finished fits, so that a second call does only what is left.
    **fit_params : dict
        `groups`, `sample_weight`, `offset`, `strata`, `batch`, `unlabeled` and the like, as for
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
    test_set = None
    if test is not None:
        if folds is not None or repeats != 1:
            raise InputError("Give `test`, or `folds` and `repeats`. Call twice to get both.")
        if not isinstance(test, tuple | list) or len(test) not in (2, 3) or test[1] is None:
            raise InputError("Give `test` as a pair: (X_test, y_test).")
        test_set = Given(test[0], test[1], test[2] if len(test) == 3 else {}, subgroups)
    if folds is None:
        folds = _DEFAULT_FOLDS
    keep_order = not isinstance(folds, Integral | str)
    train = Given(X, y, fit_params, subgroups if test is None else None)
    study = with_variants(prepare(estimator, train, test_set, keep_order), variants)
    questions = Questions(calibration_time, risk_threshold).checked(study.options.head)
    chosen, procedures = method_set(
        study.options,
        study.train,
        methods,
        stable_features,
        costs,
        reference,
        panels,
        study.variants,
    )
    if study.test is None:
        plan = Plan.of(
            chosen, procedures, outer_folds(study, folds, repeats), importance, questions
        )
    else:
        warn_of_shared(study.train, study.test)
        plan = Plan.of(chosen.for_test_set(study.test.X), procedures, [None], importance, questions)
    executor = Executor(n_jobs, cache=None if store is None else Cache(Path(store)))
    records = without_advice_taken(study, executor.run(study, plan.every_task))
    comparison = assemble(study, plan, records)
    if len(comparison.warnings):
        first = comparison.warnings["message"].iloc[0]
        more = len(comparison.warnings) - 1
        rest = f" ({more} more in the comparison's `warnings`.)" if more else ""
        warn(first + rest, UserWarning)
    return comparison
