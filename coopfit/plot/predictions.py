"""Plots of held-out predictions. Each takes a comparison, and shows its own method by default."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from sklearn.metrics import auc, roc_curve

from coopfit.objective.families import names_of
from coopfit.plot.canvas import ACCENT, MUTED, WARM, axes, legend, note, plain
from coopfit.plot.held_out import classes_of, methods_to_draw, predictions_of
from coopfit.scores.methods import REFERENCE, Approach, Method, label
from coopfit.scores.result import Comparison, curves_of
from coopfit.scores.risks import TREAT_ALL, TREAT_NONE

_POINTS = 80
# The thresholds shown end where the odds are this many times those of the outcome.
_MOST_ODDS = 8


def predicted(comparison: Comparison, method: str | None = None, ax: Axes | None = None) -> Axes:
    """Predicted against observed, for a continuous or count outcome.

    Parameters
    ----------
    comparison : Comparison
        The result of `coopfit.compare`.
    method : str, default=None
        One of its methods. None is the estimator as it was given.
    ax : Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4))
    >>> model = coopfit.CooperativeRegressor("linear", rho=0.5)
    >>> comparison = coopfit.compare(model, data.X, data.y, folds=2)
    >>> ax = coopfit.plot.predicted(comparison)
    """
    table = predictions_of(comparison, method, names_of("regression", "count"))
    ax, inferred = axes(ax), table["inferred_views"] != ""
    style: dict[str, Any] = {"s": 14, "alpha": 0.6, "lw": 0, "rasterized": len(table) > 2000}
    ax.scatter("observed", "prediction", data=table[~inferred], color=ACCENT, label="", **style)
    if inferred.any():
        lacking = table[inferred]
        ax.scatter(
            "observed", "prediction", data=lacking, color=WARM, label="lacks a view", **style
        )
        legend(ax)
    ends = [table["observed"].min(), table["observed"].max()]
    ax.plot(ends, ends, color="black", ls=":", lw=1)
    ax.set(xlabel="observed", ylabel="predicted")
    return ax


def roc(comparison: Comparison, method: str | None = None, ax: Axes | None = None) -> Axes:
    """The ROC curve; of each of several classes against the rest, or at each threshold of levels.

    Parameters
    ----------
    comparison : Comparison
        The result of `coopfit.compare`.
    method : str, default=None
        One of its methods. None is the estimator as it was given, beside any reference.
    ax : Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4), family="binomial")
    >>> model = coopfit.CooperativeClassifier("linear", rho=0.5)
    >>> comparison = coopfit.compare(model, data.X, data.y, folds=2)
    >>> ax = coopfit.plot.roc(comparison)
    """
    classes = classes_of(comparison, method)
    if len(classes) == 1 and len(methods := methods_to_draw(comparison, method)) > 1:
        classes = [(label(m), *classes_of(comparison, m)[0][1:3], c) for m, c in methods.items()]
    ax = axes(ax)
    for name, truth, probability, colour in classes:
        if 0 < truth.sum() < len(truth):
            false, true, _ = roc_curve(truth, probability)
            ax.plot(false, true, color=colour, label=f"{name}: {auc(false, true):.2f}")
    if not ax.lines:
        return note(ax, "All samples are of one class.")
    ax.plot([0, 1], [0, 1], color="black", ls=":", lw=1)
    ax.set(xlabel="false positive rate", ylabel="true positive rate")
    legend(ax, "AUC", inside="lower right")
    return ax


def decision_curve(
    comparison: Comparison, ax: Axes | None = None, time: float | None = None
) -> Axes:
    """The net benefit of the model and its reference or best view, beside treating all and none.

    It is for two classes or for survival. See docs/decisions.md#decision-curves.

    Parameters
    ----------
    comparison : Comparison
        The result of `coopfit.compare`.
    ax : Axes, default=None
        Where to draw. None makes a new figure.
    time : float, default=None
        For survival, the time by which the event counts; in days for durations. None is the
        `calibration_time`.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4), family="binomial")
    >>> model = coopfit.CooperativeClassifier("linear", rho=0.5)
    >>> comparison = coopfit.compare(model, data.X, data.y, folds=2)
    >>> ax = coopfit.plot.decision_curve(comparison)
    """
    what = f"probability of the class {comparison.positive}"
    if (curves := curves_of(comparison)) is not None:
        time = curves.horizon(time)
        if obstacle := curves.why_no_risk_by(time):
            return note(axes(ax), obstacle)
        what = f"risk of {curves.event_name} by time {time:.4g}"
    share = comparison.net_benefit([0], time)[TREAT_ALL].iloc[0]
    ax = axes(ax)
    if not 0 < share < 1:
        return note(ax, "All samples have the same outcome.")
    end = _MOST_ODDS * share / (_MOST_ODDS * share + 1 - share)
    table = comparison.net_benefit(np.linspace(0, end, _POINTS), time)
    methods = {comparison.method: ACCENT} | dict.fromkeys(_rival(comparison), WARM)
    for (method, colour), name in zip(methods.items(), plain(map(label, methods)), strict=True):
        ax.plot(table[method], color=colour, label=name)
    ax.plot(table[TREAT_ALL], color=MUTED, ls="--", lw=1, label="treat all")
    ax.plot(table[TREAT_NONE], color="black", ls=":", lw=1, label="treat none")
    ax.set(xlim=(0, end), ylim=(-0.15 * share, 1.1 * share), ylabel="net benefit")
    ax.set_xlabel(plain([f"threshold: {what}"], 70)[0])
    legend(ax)
    return ax


def _rival(comparison: Comparison) -> list[str]:
    """The reference, or else the single view with the best score, if any was compared."""
    if comparison.reference:
        return [REFERENCE.name]
    scores = comparison.metrics.query("metric == @comparison.metric").set_index("method")["mean"]
    singles = scores[[Method.named(name).approach is Approach.ONLY for name in scores.index]]
    lower_is_better = comparison.lower_is_better[comparison.metric]
    return list(singles.sort_values(ascending=lower_is_better, kind="stable").index[:1])
