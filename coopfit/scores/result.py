"""`Comparison`: what `compare` found."""

from dataclasses import dataclass, field

import pandas as pd

from coopfit.errors import InputError
from coopfit.estimators.types import Numbers
from coopfit.scores.held_out import HeldOut
from coopfit.scores.risks import HeldOutCurves, HeldOutRisks, checked_thresholds, net_benefit
from coopfit.scores.verdict import with_error


@dataclass(frozen=True)
class Reading:
    """What the report needs of a comparison besides its tables.

    Attributes:
        answer: the finding in a few short sentences.
        threshold: the risk at which the net benefit of the decisions is taken.
    """

    held_out: HeldOut | None = None
    answer: tuple[str, ...] = ()
    threshold: float | None = None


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
        The lead of `method` over each other `method`, for each `metric`: the `improvement`, which
        is positive where the estimator is better, its `se`, its 95% interval from `low` to `high`,
        and a `p_value`. The reference also has rows for `sensitivity`, `specificity` and
        `net_benefit` at the threshold.
    contributions : DataFrame
        Each `view`'s added value, in the same columns: the estimator's lead over itself when it is
        refitted without that view. In the headline metric, `low` is above 0 only if shuffling the
        view also does clear harm.
    features : DataFrame
        Each view's features by rank, and the share of folds that selected them. Coefficients are
        averaged over the folds, and with two classes are for the `positive` one. See
        docs/comparison.md#ranking-the-features.
    predictions : DataFrame
        Every method's held-out predictions. For survival, `risk` is that by `calibration_time`.
        With unequal weights there is a `weight`, and with `groups` a number for the `subject`.
    fits : DataFrame
        Each fit's `rho`, `alpha` and `n_selected`, whether it `converged`, its `sweeps` and
        `stop_reason`, and its `seconds`.
    blend : DataFrame
        Each candidate's mean `weight` in the blend or in `"auto"`; empty if there is neither.
    warnings : DataFrame
        Each warning, the number of fits that raised it, and their methods.
    left_out : dict of str
        The reason for each method that could not apply.
    positive : str or None
        With two classes, the one whose probability is scored.
    coverage : DataFrame
        How often `method`'s intervals or sets held the held-out outcome: for which `samples`, their
        `count`, the `level`, the `coverage`, and the mean width or `size`. Each class has a row,
        and `coverage_by_class` and `size_by_class` are those of `predict_set(by_class=True)`. Empty
        for survival.
    subsets : DataFrame
        With the method `subsets`, a row for each, the cheapest first: its `views` and `cost`, the
        `mean` and `se` of `metric`, and its `loss` against all views with the interval `low` to
        `high`. `at_most` is the upper limit that holds for all rows at once. One row may be
        `recommended`. See docs/subsets.md.
    shapley : DataFrame
        With all subsets, each `view`'s Shapley value in the columns of `contributions`, and its
        `share` of the gain over the null model.
    panels : DataFrame
        With `panels`, a row for each `method` of that kind and last the full model: its
        `max_features`, the `mean` and `se` of `metric`, its `loss` against the full model with the
        interval `low` to `high`, and the `share_lost` of that model's gain over the null model.
        One may be `recommended`. See docs/panels.md.
    batches : DataFrame
        Where the held-out samples are of 2 to 30 batches, the columns of `metrics` for each
        `batch`, with its `count` of subjects and whether it was `unseen` by the fit that predicted
        it. See docs/cohorts.md#validating.
    shifts : DataFrame
        For a test set, each `view`'s `shift` in training SDs and its `spread` over that in
        training, whether it has `shifted` and is `corrected`, and the model's `metric` when the
        view is left out: `without`, with its `se`.
    calibration : DataFrame
        For `method`, the `estimate` of each `term`, the intercept and the slope, with its 95%
        interval from `low` to `high`. With more than two classes each `class` has an intercept.
        See docs/clinical.md#calibration.
    decisions : DataFrame
        With two classes or a `risk_threshold`, the held-out sensitivity, specificity and predictive
        values of `method`: the `measure`, the `count` of subjects that it is a share of, and its
        `estimate` with the 95% interval from `low` to `high`. See docs/decisions.md#a-threshold.
    reference : list of str
        The views of the method of that name, if it was compared. See docs/clinical.md.
    calibration_by_method : DataFrame
        The columns of `calibration` for each `method`: of all samples, where `batch` is missing,
        and then of each batch. Survival has the further terms `risk_intercept` and `risk_slope`.
    calibration_curves : DataFrame
        For classes and survival, likewise by `method`, `batch` and `class`: the smoothed `observed`
        risk at each `predicted` one, with its 95% interval from `low` to `high`.
    decisions_by_method : DataFrame
        The columns of `decisions` for each `method`, with the `net_benefit` as a further measure.
    subgroups : DataFrame
        For each `variable` and each `subgroup` of it: its `count` of subjects and of `cases`, and
        for `method` and any reference each `measure`, with its `estimate`, `low` and `high`. A
        `note` says where a subgroup is too small. See docs/clinical.md#subgroups.
    ratios : DataFrame
        If the reference is linear, its odds or hazard ratios on all training samples: the `view`,
        `feature`, `contrast` and `class`, and the `estimate`. Only without a penalty are there
        `low`, `high` and a `p_value`. See docs/clinical.md#ratios.
    proportional_hazards : DataFrame
        For survival and a reference without a penalty, the test of each `feature` and last of all
        together: its `chi_square`, `df` and `p_value`.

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
    coverage: pd.DataFrame = field(default_factory=pd.DataFrame)
    _curves: HeldOutCurves | None = None
    subsets: pd.DataFrame = field(default_factory=pd.DataFrame)
    shapley: pd.DataFrame = field(default_factory=pd.DataFrame)
    batches: pd.DataFrame = field(default_factory=pd.DataFrame)
    shifts: pd.DataFrame = field(default_factory=pd.DataFrame)
    calibration: pd.DataFrame = field(default_factory=pd.DataFrame)
    decisions: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: The risks of the positive class, or of the event by the calibration time.
    _classes: HeldOutRisks | None = None
    reference: list[str] = field(default_factory=list)
    calibration_by_method: pd.DataFrame = field(default_factory=pd.DataFrame)
    calibration_curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    decisions_by_method: pd.DataFrame = field(default_factory=pd.DataFrame)
    subgroups: pd.DataFrame = field(default_factory=pd.DataFrame)
    ratios: pd.DataFrame = field(default_factory=pd.DataFrame)
    proportional_hazards: pd.DataFrame = field(default_factory=pd.DataFrame)
    _reading: Reading = field(default_factory=Reading)
    panels: pd.DataFrame = field(default_factory=pd.DataFrame)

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

    def net_benefit(
        self, thresholds: Numbers | None = None, time: float | None = None
    ) -> pd.DataFrame:
        """What is gained by treating the samples whose predicted risk reaches a threshold.

        It is for two classes or for survival. See docs/decisions.md#decision-curves.

        Parameters
        ----------
        thresholds : float or list of float, default=None
            Probabilities under 1. None is each percent from 1 to 99.
        time : float, default=None
            For survival, the time by which the event counts; in days for durations. None is the
            comparison's `calibration_time`.

        Returns
        -------
        DataFrame
            A row per threshold, and a column for each method, `treat_all` and `treat_none`.
        """
        levels = checked_thresholds(thresholds)
        if self._curves is not None:
            time = self._curves.horizon(time)
            if obstacle := self._curves.why_no_risk_by(time):
                raise InputError(f"There is no net benefit. {obstacle}")
        elif time is not None and self._classes is not None:
            raise InputError(f"`time` is for survival outcomes, not {self.family} ones.")
        if (risks := risks_of(self, time)) is None:
            raise InputError(
                f"The net benefit is for two classes and for survival, not {self.family} outcomes."
            )
        return net_benefit(risks, levels)

    def __repr__(self) -> str:
        return f"{self.finding}\n\n{self.table().rename_axis(index=None).to_string()}"


def curves_of(comparison: Comparison) -> HeldOutCurves | None:
    return comparison._curves


def reading_of(comparison: Comparison) -> Reading:
    return comparison._reading


def risks_of(comparison: Comparison, time: float | None = None) -> HeldOutRisks | None:
    """Those of the positive class, or of the event by that time; None if there are none."""
    curves = comparison._curves
    held_out = comparison._reading.held_out
    if time is None or curves is None or held_out is None:
        return comparison._classes
    return HeldOutRisks.by_time(held_out, curves, time)
