"""Plots of a comparison's tables."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from coopfit.errors import InputError, did_you_mean
from coopfit.plot.canvas import ACCENT, MUTED, WARM, axes, for_class, legend, name_rows, note, plain
from coopfit.scores.methods import NULL, label
from coopfit.scores.result import Comparison
from coopfit.scores.verdict import metric_label

_NOT_COMPARED = "The method `subsets` was not compared."
_MOST_NAMED = 6


def methods(comparison: Comparison, metric: str | None = None, ax: Axes | None = None) -> Axes:
    """Each method's held-out score with its standard error.

    Parameters
    ----------
    comparison : Comparison
        The result of `coopfit.compare`.
    metric : str, default=None
        One of its metrics. None is the one that its finding rests on.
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
    >>> ax = coopfit.plot.methods(comparison)
    """
    metric = _known(comparison, metric)
    ax, table = axes(ax), comparison.metrics[comparison.metrics["metric"] == metric]
    for row, (method, mean, se) in enumerate(table[["method", "mean", "se"]].to_numpy()):
        colour = ACCENT if method == comparison.method else MUTED
        ax.errorbar(mean, row, xerr=se, fmt="o", color=colour, capsize=3)
        if method == comparison.method:
            ax.axvline(mean, color=ACCENT, ls=":", lw=1)
    name_rows(ax, [label(method) for method in table["method"]])
    better = "lower" if comparison.lower_is_better[metric] else "higher"
    ax.set_xlabel(f"{metric_label(metric)} ({better} is better)")
    return ax


def differences(comparison: Comparison, metric: str | None = None, ax: Axes | None = None) -> Axes:
    """By how much the model is better than each other method, with 95% intervals.

    Parameters
    ----------
    comparison : Comparison
        The result of `coopfit.compare`.
    metric : str, default=None
        One of its metrics. None is the one that its finding rests on.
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
    >>> ax = coopfit.plot.differences(comparison)
    """
    metric = _known(comparison, metric)
    table = comparison.differences[comparison.differences["metric"] == metric]
    names = [label(method) for method in table["method"]]
    return _intervals(axes(ax), table, names, f"improvement in {metric_label(metric)}")


def contributions(
    comparison: Comparison, metric: str | None = None, ax: Axes | None = None
) -> Axes:
    """What is lost when the model is fitted without each view, with 95% intervals.

    Parameters
    ----------
    comparison : Comparison
        The result of `coopfit.compare`.
    metric : str, default=None
        One of its metrics. None is the one that its finding rests on.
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
    >>> ax = coopfit.plot.contributions(comparison)
    """
    metric = _known(comparison, metric)
    table = comparison.contributions[comparison.contributions["metric"] == metric]
    if table.empty:
        return note(axes(ax), "No view was left out in turn.")
    return _intervals(axes(ax), table, list(table["view"]), f"gain in {metric_label(metric)}")


def features(
    table: Comparison | pd.DataFrame, view: str, top: int = 12, ax: Axes | None = None
) -> Axes:
    """A view's leading features, from a comparison or from a table like its `features`.

    Parameters
    ----------
    table : Comparison or DataFrame
        A comparison, or a table with the columns of its `features`.
    view : str
        The name of the view.
    top : int, default=12
        The most features to show.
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
    >>> ax = coopfit.plot.features(comparison, "view1")
    """
    ax = axes(ax)
    table = table.features if isinstance(table, Comparison) else table
    several_classes = "class" in table and table["class"].nunique() > 1
    if not (table["view"] == view).any():
        return note(ax, "This view has no ranked features.")
    table = table[(table["view"] == view) & (table["importance"] > 0)].head(top)
    if table.empty:
        return note(ax, "No feature was selected.")
    linear = table["measure"].iloc[0] == "coefficient"
    signed = linear and "standardised" in table
    values = table["standardised" if signed else "importance"]
    # A whole embedding has a size and no sign.
    colours = np.select([values.isna(), values < 0], [MUTED, WARM], ACCENT)
    ax.barh(range(len(table)), values.fillna(table["importance"]), 0.7, color=colours)
    ax.axvline(0, color="black", lw=0.6)
    names = table["feature"]
    if several_classes and signed:
        names = names + (" (" + table["class"] + ")").fillna("")
    name_rows(ax, list(names))
    ax.set_ylim(max(len(table), 4) - 0.4, -0.6)
    remarks = ["" if pd.isna(share) else f"{share:.0%}" for share in table["selected"]]
    for row, remark in enumerate(remarks):
        ax.text(1.02, row, remark, transform=ax.get_yaxis_transform(), va="center", color=MUTED)
    size = "standardised coefficient" if signed else "mean |standardised coefficient|"
    if signed and "class" in table and not several_classes:
        size = for_class(size, next(iter(table["class"].dropna()), None))
    ax.set_xlabel(size if linear else "permutation importance")
    return ax


def stability(table: pd.DataFrame, top: int = 20, ax: Axes | None = None) -> Axes:
    """How often the half-samples picked each of the leading features.

    Parameters
    ----------
    table : DataFrame
        The result of `coopfit.stable_features`.
    top : int, default=20
        The most features to show.
    ax : Axes, default=None
        Where to draw. None makes a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import coopfit
    >>> data = coopfit.simulate.factor_model(60, features=(10, 10))
    >>> model = coopfit.CooperativeRegressor(rho=0.5)
    >>> ax = coopfit.plot.stability(coopfit.stable_features(model, data.X, data.y, pairs=3))
    """
    ax, shown = axes(ax), table[table["frequency"] > 0].nlargest(top, "frequency")
    if shown.empty:
        return note(ax, "No feature was picked.")
    colour = [ACCENT if selected else MUTED for selected in shown["selected"]]
    ax.barh(range(len(shown)), shown["frequency"], 0.7, color=colour)
    if "threshold" in table.attrs:
        ax.axvline(table.attrs["threshold"], color="black", ls=":", lw=1)
    name_rows(ax, [f"{view}: {name}" for view, name in shown[["view", "feature"]].to_numpy()])
    ax.set(xlim=(0, 1), xlabel="share of the half-samples")
    return ax


def _intervals(ax: Axes, table: pd.DataFrame, names: list[str], xlabel: str) -> Axes:
    for row, (gain, low, high) in enumerate(table[["improvement", "low", "high"]].to_numpy()):
        colour = ACCENT if low > 0 else WARM if high < 0 else MUTED
        arms = [[gain - low], [high - gain]]
        ax.errorbar(gain, row, xerr=arms, fmt="o", color=colour, capsize=3)
    ax.axvline(0, color="black", lw=0.6)
    name_rows(ax, names)
    ax.set_xlabel(xlabel)
    return ax


def _known(comparison: Comparison, metric: str | None) -> str:
    if metric is not None and metric not in comparison.lower_is_better:
        advice = did_you_mean(metric, comparison.lower_is_better)
        raise InputError(f"The comparison has no metric {metric!r}. {advice}")
    return metric or comparison.metric


def subsets(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each subset's held-out score against its cost, with the best that each budget buys.

    Parameters
    ----------
    comparison : Comparison
        The result of `coopfit.compare` with `costs`, or with the method `subsets`.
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
    >>> comparison = coopfit.compare(model, data.X, data.y, folds=2, methods=["subsets"])
    >>> ax = coopfit.plot.subsets(comparison)
    """
    ax = axes(ax)
    table = comparison.subsets
    if table.empty:
        return note(ax, _NOT_COMPARED)
    lower_is_better = comparison.lower_is_better[comparison.metric]
    frontier = _frontier(table, lower_is_better)
    ax.errorbar(table["cost"], table["mean"], table["se"], fmt=".", color=MUTED, lw=0.6, alpha=0.7)
    ends = np.r_[frontier["cost"], table["cost"].max()]
    ax.step(ends, np.r_[frontier["mean"], frontier["mean"].iloc[-1]], MUTED, where="post", lw=1)
    is_whole = table["views"].map(len) == table["views"].map(len).max()
    named = table.index.isin(frontier.index[:_MOST_NAMED]) | table["recommended"] | is_whole
    shown = table[named].assign(name=table["views"].map(" + ".join).mask(is_whole, "all views"))
    points = zip(shown.to_dict("records"), plain(shown["name"]), "osD^v<>P", strict=False)
    for row, name, marker in points:
        colour = WARM if row["recommended"] else ACCENT
        name += " (recommended)" if row["recommended"] else ""
        ax.plot(row["cost"], row["mean"], marker, color=colour, label=name, zorder=3)
    better = "lower" if lower_is_better else "higher"
    ax.set(xlabel="cost", ylabel=f"{metric_label(comparison.metric)} ({better} is better)")
    legend(ax, most_inside=len(shown))
    return ax


def panels(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each panel's held-out score against its size, beside those of the full and the null model.

    Parameters
    ----------
    comparison : Comparison
        The result of `coopfit.compare` with `panels`.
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
    >>> model = coopfit.CooperativeRegressor(rho=0.5, cv=3)
    >>> comparison = coopfit.compare(model, data.X, data.y, folds=2, methods=[], panels=[1, 3])
    >>> ax = coopfit.plot.panels(comparison)
    """
    ax = axes(ax)
    if comparison.panels.empty:
        return note(ax, "No `panels` were compared.")
    table = comparison.panels.iloc[:-1]
    sizes = table["max_features"].astype(int)
    ax.errorbar(sizes, table["mean"], table["se"], fmt="o-", color=ACCENT, lw=1, label="panel")
    ax.axhline(comparison.panels["mean"].iloc[-1], color=WARM, lw=1, label="full model")
    null = comparison.metrics.set_index(["method", "metric"]).loc[NULL.name, comparison.metric]
    ax.axhline(null["mean"], color=MUTED, lw=1, ls=":", label=NULL.label)
    better = "lower" if comparison.lower_is_better[comparison.metric] else "higher"
    ax.set(xscale="log", xlabel="most features")
    ax.set(ylabel=f"{metric_label(comparison.metric)} ({better} is better)")
    ax.set_xticks(sizes, map(str, sizes))
    ax.set_xticks([], minor=True)
    legend(ax)
    return ax


def shapley(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each view's Shapley share of the gain over the null model, with 95% intervals.

    Parameters
    ----------
    comparison : Comparison
        The result of `coopfit.compare` with `costs`, or with the method `subsets`.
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
    >>> comparison = coopfit.compare(model, data.X, data.y, folds=2, methods=["subsets"])
    >>> ax = coopfit.plot.shapley(comparison)
    """
    ax = axes(ax)
    table = comparison.shapley
    if comparison.subsets.empty:
        return note(ax, _NOT_COMPARED)
    if table.empty:
        return note(ax, "Shares need every subset, and so at most five views.")
    rows = np.arange(len(table))
    half_width = table["high"] - table["improvement"]
    ax.barh(rows, table["improvement"], 0.6, xerr=half_width, color=ACCENT, ecolor=MUTED, capsize=3)
    ax.axvline(0, color="black", lw=0.6)
    shares = ["" if np.isnan(share) else f": {round(100 * share)}%" for share in table["share"]]
    name_rows(ax, [view + share for view, share in zip(table["view"], shares, strict=True)])
    ax.set_xlabel(f"gain in {metric_label(comparison.metric)}")
    return ax


def _frontier(table: pd.DataFrame, lower_is_better: bool) -> pd.DataFrame:
    """The subsets that do better than all that cost no more."""
    error = table["mean"] if lower_is_better else -table["mean"]
    ordered = table.assign(error=error).sort_values(["cost", "error"])
    return ordered[ordered["error"] < ordered["error"].cummin().shift(fill_value=np.inf)]
