"""Plots of the observed risk against the predicted one."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from coopfit.errors import InputError
from coopfit.objective.families import names_of
from coopfit.plot.canvas import axes, colours, legend, note, plain
from coopfit.plot.held_out import methods_to_draw, predictions_of
from coopfit.scores.calibration import calibration_curve
from coopfit.scores.methods import Method, label
from coopfit.scores.result import Comparison, curves_of, reading_of, risks_of
from coopfit.scores.risks import HeldOutRisks, risks_of_classes

#: The fewest subjects in a bin, of classes and of survival times.
_CLASSES_IN_BIN = 15
_TIMES_IN_BIN = 30


def calibration(
    comparison: Comparison,
    method: str | None = None,
    ax: Axes | None = None,
    time: float | None = None,
) -> Axes:
    """The observed risk against the predicted one: a smooth curve with its band, and bins.

    The risk is that of each class, of passing each threshold between ordered levels, or of the
    event by some time. See docs/clinical.md#calibration.

    Parameters
    ----------
    comparison : Comparison
        The result of `coopfit.compare`.
    method : str, default=None
        One of its methods. None is the estimator as it was given, beside any reference.
    ax : Axes, default=None
        Where to draw. None makes a new figure.
    time : float, default=None
        For survival, that time; in days for durations. None is the `calibration_time`.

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
    >>> ax = coopfit.plot.calibration(comparison)
    """
    predictions_of(comparison, method, names_of("classification", "survival"))
    if (curves := curves_of(comparison)) is not None:
        time = curves.horizon(time)
        if obstacle := curves.why_no_risk_by(time):
            return note(axes(ax), obstacle)
    elif time is not None:
        raise InputError(f"`time` is for survival outcomes, not {comparison.family} ones.")
    ax = axes(ax)
    if (risks := risks_of(comparison, time)) is None:
        _draw_classes(ax, comparison, method or comparison.method)
    else:
        methods = methods_to_draw(comparison, method)
        for name, colour in methods.items():
            _draw(ax, risks, Method.named(name), colour, label(name) if len(methods) > 1 else "")
    if curves is not None:
        return _finished(ax, f"predicted risk of {curves.event_name} by time {time:.4g}", "risk")
    of_class = "" if comparison.positive is None else f" of {comparison.positive}"
    return _finished(ax, f"predicted probability{of_class}", "share")


def _draw_classes(ax: Axes, comparison: Comparison, method: str) -> None:
    held_out = reading_of(comparison).held_out
    assert held_out is not None
    risks = risks_of_classes(held_out)
    palette = colours(risks)
    for name, shown in zip(risks, plain(risks, 30), strict=True):
        _draw(ax, risks[name], Method.named(method), palette[name], shown)


def _draw(ax: Axes, risks: HeldOutRisks, method: Method, colour: ColorType, name: str) -> None:
    """Without a smooth curve, the bins are joined."""
    weight = risks.held_out.weight
    rows = np.flatnonzero(weight)
    risk = risks.risk[method]
    size = _CLASSES_IN_BIN if risks.time is None else _TIMES_IN_BIN
    count = np.clip(risks.held_out.n_subjects // size, 2, 10)
    bins = np.searchsorted(np.quantile(risk[rows], np.arange(1, count) / count), risk[rows])
    points = np.array(
        [
            (np.average(risk[own], weights=weight[own]), risks.share_of_cases(own))
            for own in (rows[bins == each] for each in np.unique(bins))
        ]
    )
    curve = calibration_curve(risks.cases, risk)
    known = points[~np.isnan(points[:, 1])]
    ax.plot(*known.T, "o" if len(curve) else "o-", color=colour, ms=4, label=name)
    if len(curve):
        _draw_curve(ax, curve, colour)


def _draw_curve(ax: Axes, curve: pd.DataFrame, colour: ColorType, name: str = "") -> None:
    ax.fill_between(curve["predicted"], curve["low"], curve["high"], color=colour, alpha=0.15, lw=0)
    ax.plot(curve["predicted"].to_numpy(), curve["observed"].to_numpy(), color=colour, label=name)


def _finished(ax: Axes, predicted: str, observed: str) -> Axes:
    largest = max(np.max(line.get_xydata(), initial=0.01) for line in ax.lines)
    end = min(1.15 * largest, 1.03)  # the risks of a rare outcome are all small
    ax.plot([0, 1], [0, 1], color="black", ls=":", lw=1)
    ax.set(xlim=(-0.03 * end, end), ylim=(-0.03 * end, end), ylabel=f"observed {observed}")
    ax.set_xlabel(plain([predicted], 70)[0])
    legend(ax)
    return ax


def of_batches(curves: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """From one method's rows of `Comparison.calibration_curves`."""
    ax = axes(ax)
    palette = colours(curves["batch"])
    for (batch, colour), name in zip(palette.items(), plain(palette, 22), strict=True):
        _draw_curve(ax, curves[curves["batch"] == batch], colour, name)
    return _finished(ax, "predicted risk", "risk")
