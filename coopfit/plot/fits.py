"""Plots of one fitted model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from coopfit.estimators.base import Cooperative, model_of
from coopfit.model.model import Head, Summary
from coopfit.model.path import LinearPath, PathLines
from coopfit.plot.canvas import (
    ACCENT,
    WARM,
    alpha_axis,
    axes,
    colours,
    for_class,
    legend,
    name_rows,
    note,
    plain,
)
from coopfit.scores.verdict import metric_label
from coopfit.views.views import HasViews, Views


def cv_error(model: Cooperative | Summary, ax: Axes | None = None) -> Axes:
    """The inner cross-validation score over rho, and over alpha or sweeps if they were tuned.

    Parameters
    ----------
    model : estimator
        A fitted cooperative estimator.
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
    >>> model = coopfit.CooperativeRegressor(rho=[0, 1], cv=3).fit(data.X, data.y)
    >>> ax = coopfit.plot.cv_error(model)
    """
    ax = axes(ax)
    summary = _summary(model)
    table = summary.results_as_tuned
    if table.empty:
        return note(ax, "Nothing was tuned.")
    # A blend has other candidates beside the plain grid, which comes first.
    table = table[table["candidate"] == table["candidate"].iloc[0]]
    inner = [name for name in ("alpha", "sweeps") if table[name].nunique() > 1]
    along = inner[0] if inner else "rho"
    if inner:
        curves = list(table.groupby("rho"))
        for at, (rho, curve) in enumerate(curves):
            colour = colormaps["viridis"](0.9 * at / max(len(curves) - 1, 1))
            curve = curve.sort_values(along)
            ax.plot(curve[along], curve["mean"], color=colour, label=f"{rho:.3g}")
        legend(ax, "rho", most_inside=0)
    else:
        table = table.sort_values("rho")
        ax.errorbar(table["rho"], table["mean"], table["se"], color=ACCENT, marker="o", capsize=2)
    chosen = table[table["chosen"] & (summary.blend is None)]
    ax.errorbar(chosen[along], chosen["mean"], chosen["se"], fmt="o", color=WARM, zorder=3)
    ax.set(xlabel=along, ylabel=metric_label(summary.scoring))
    if along == "alpha":
        alpha_axis(ax)
    return ax


def convergence(model: Cooperative | Summary, ax: Axes | None = None) -> Axes:
    """The objective and its parts after each sweep of the final fit.

    Parameters
    ----------
    model : estimator
        A fitted cooperative estimator.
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
    >>> model = coopfit.CooperativeRegressor("linear", rho=0.5, solver="backfit")
    >>> model = model.fit(data.X, data.y)
    >>> ax = coopfit.plot.convergence(model)
    """
    ax = axes(ax)
    history = _summary(model).history
    if len(history) < 2:
        return note(ax, "The fit took a single step.")
    for part in ("objective", "loss", "agreement", "joint", "penalty"):
        if part == "objective" or history[part].fillna(0).any():
            style: dict[str, Any] = {"color": "black", "lw": 2} if part == "objective" else {}
            ax.plot(history["sweep"], history[part], label=part, **style)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="sweep", ylabel="objective and its parts")
    legend(ax)
    return ax


def coefficient_path(model: Cooperative | LinearPath, ax: Axes | None = None) -> Axes:
    """Standardised coefficients over alpha, coloured by view. Takes a model or a `linear_path`.

    A classifier's are for its `positive` class. Those of a `linear_path` are for the second of two.

    Parameters
    ----------
    model : estimator or LinearPath
        A fitted cooperative estimator, or the result of `linear_path`.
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
    >>> ax = coopfit.plot.coefficient_path(coopfit.linear_path(data.X, data.y))
    """
    if isinstance(model, LinearPath):
        return path_lines(PathLines.of(model), None, None, ax)
    fitted = model_of(model)
    if fitted.summary.path is None:
        return note(axes(ax), "Only the direct solver has a path, and recalibrating drops it.")
    return path_lines(PathLines.of(fitted.summary.path), fitted.summary.alpha, fitted.head, ax)


def path_lines(
    path: PathLines, chosen: float | None, head: Head | None, ax: Axes | None = None
) -> Axes:
    ax = axes(ax)
    if len(path.alphas) < 2 or not len(path.lines):
        return note(ax, "Alpha was fixed." if len(path.lines) else "No feature was selected.")
    every_line = path.lines if head is None else head.for_users(path.lines)
    palette = colours(path.views)
    for (view, colour), name in zip(palette.items(), plain(palette, 22), strict=True):
        lines = every_line[path.views == view]
        lines = lines[np.argsort(-np.abs(lines).max(axis=1))[:200]]
        segments = [np.column_stack([path.alphas, line]) for line in lines]
        ax.add_collection(LineCollection(segments, colors=[colour], lw=0.9, label=name))
    if chosen:
        ax.axvline(chosen, color="black", ls=":", lw=1)
    ax.set_ylabel(for_class("standardised coefficient", head and head.positive_class))
    alpha_axis(ax)
    legend(ax, most_inside=0)
    return ax


def blend(model: Cooperative | Summary | pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The weights of a blend's candidates, 15 at most. Takes a model or `comparison.blend`.

    Parameters
    ----------
    model : estimator or DataFrame
        An estimator fitted with `select="blend"`, or the `blend` of a comparison.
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
    >>> model = coopfit.CooperativeRegressor(rho=0.5, select="blend", cv=3).fit(data.X, data.y)
    >>> ax = coopfit.plot.blend(model)
    """
    ax = axes(ax)
    table = model if isinstance(model, pd.DataFrame) else _summary(model).blend
    if table is None:
        return note(ax, "The model is not a blend.")
    table = table[table["weight"] > 0].sort_values("weight", ascending=False).head(15)
    if table.empty:
        return note(ax, "No candidate has any weight.")
    ax.barh(range(len(table)), table["weight"], color=ACCENT)
    name_rows(ax, [candidate_label(*row) for row in table[["candidate", "rho"]].to_numpy()])
    ax.set_xlabel("weight")
    return ax


def _summary(model: Cooperative | Summary) -> Summary:
    return model if isinstance(model, Summary) else model_of(model).summary


def candidate_label(candidate: str, rho: float) -> str:
    return f"{candidate}, rho {rho:.3g}" if rho > 0 else str(candidate)


def agreement(contributions: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """How the views' contributions, `model.predict_views(X)`, go together.

    Two views give a scatter plot, and more give their correlations. With two classes,
    `predict_views` is for `classes_[1]`.

    Parameters
    ----------
    contributions : dict of ndarray
        The contribution of each view to each sample.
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
    >>> model = coopfit.CooperativeRegressor("linear", rho=0.5).fit(data.X, data.y)
    >>> ax = coopfit.plot.agreement(model.predict_views(data.X))
    """
    ax = axes(ax)
    table = pd.DataFrame({view: np.ravel(values) for view, values in contributions.items()})
    varies = table.max() > table.min()
    if varies.sum() < 2:
        return note(ax, "Fewer than two views contribute.")
    correlation = table.loc[:, varies].corr().reindex(index=table.columns, columns=table.columns)
    if table.shape[1] == 2:
        first, second = table.columns
        ax.scatter(table[first], table[second], s=12, alpha=0.6, lw=0, rasterized=len(table) > 2000)
        ax.axline((0, 0), slope=1, color="black", ls=":", lw=1)
        xlabel, ylabel = plain(table.columns)
        ax.set(xlabel=xlabel, ylabel=ylabel)
        ax.set_title(f"correlation {correlation.iloc[0, 1]:.2f}", fontsize="medium")
        return ax
    ax.pcolormesh(
        *[np.arange(table.shape[1])] * 2, correlation.to_numpy(), cmap="RdBu", vmin=-1, vmax=1
    )
    for (row, column), value in np.ndenumerate(correlation.to_numpy()):
        text = "-" if np.isnan(value) else f"{value:.2f}"
        colour = "white" if abs(value) > 0.6 else "black"
        size = "small" if table.shape[1] < 8 else "xx-small"
        ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=size)
    names = plain(table.columns, 22)
    ax.set_yticks(range(len(names)), names)
    ax.set_xticks(range(len(names)), names, rotation=35, ha="right", rotation_mode="anchor")
    ax.invert_yaxis()
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax


def overlap(X: Views | Mapping[str, Any] | HasViews, ax: Axes | None = None) -> Axes:
    """Which samples have which views, with the samples sorted by their pattern.

    Parameters
    ----------
    X : dict, Views or MuData
        The views.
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
    >>> data.X["view2"][:10] = float("nan")
    >>> ax = coopfit.plot.overlap(data.X)
    """
    ax, present = axes(ax), Views(X).present
    patterns, counts = np.unique(~present.to_numpy(), axis=0, return_counts=True)
    starts = np.cumsum(counts) - counts
    palette = colours(present.columns)
    for row, view in enumerate(present.columns):
        has = ~patterns[:, row]
        spans = list(zip(starts[has], counts[has], strict=True))
        ax.broken_barh(spans, (row - 0.35, 0.7), facecolor=palette[view], antialiased=False)
        ax.text(len(present) * 1.01, row, str(present[view].sum()), va="center")
    name_rows(ax, list(present.columns))
    ax.set(xlim=(0, len(present) * 1.1), xlabel="samples")
    return ax
