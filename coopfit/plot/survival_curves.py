"""The observed survival of the held-out samples, by their predicted risk."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from coopfit.objective.censored import aalen_johansen, aalen_johansen_variance, at_risk
from coopfit.objective.families import names_of
from coopfit.objective.families.cox import COX
from coopfit.plot.canvas import ACCENT, MUTED, WARM, axes, legend
from coopfit.plot.held_out import predictions_of
from coopfit.samples.outcome import Outcome
from coopfit.scores.predictions import INCIDENCE
from coopfit.scores.result import Comparison
from coopfit.scores.wald import Z

_COLOURS = {"low": ACCENT, "middle": MUTED, "high": WARM, "equal": MUTED}
_FEWEST_FOR_THIRDS = 60
#: In points below the axis: the first line of the numbers at risk, and the height of each.
_FIRST_LINE = 44
_LINE = 12


def survival(comparison: Comparison, method: str | None = None, ax: Axes | None = None) -> Axes:
    """Kaplan-Meier curves of the samples by their predicted risk: halves, or thirds from 60 on.

    With competing causes they are the cumulative incidences, by Aalen and Johansen's estimate.
    Each has a pointwise 95% band, and the numbers at risk stand beneath.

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
    >>> data = coopfit.simulate.factor_model(60, features=(4, 4), family="cox")
    >>> model = coopfit.CooperativeSurvival("linear", rho=0.5)
    >>> comparison = coopfit.compare(model, data.X, data.y, folds=2)
    >>> ax = coopfit.plot.survival(comparison)
    """
    table = predictions_of(comparison, method, names_of("survival"))
    ax = axes(ax)
    competing = INCIDENCE in table
    outcomes = {}
    for name, part in _by_risk(table).items():
        outcome = COX.outcome(part.filter(["start", "time", "event"]))
        if "cause" in part:
            outcome = replace(outcome, cause=(part["cause"] != "").to_numpy(int))
        outcomes[name] = outcome
        _draw(ax, outcome, name, as_incidence=competing)
    ax.set(xlabel="time", xlim=(0, None))
    if competing:
        ax.set(ylabel="cumulative incidence", ylim=(0, None))
    else:
        ax.set(ylabel="share without the event", ylim=(0, 1.03))
    legend(ax)
    _write_numbers_at_risk(ax, outcomes)
    return ax


def _by_risk(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Risks of different fits have different spreads, so each is ranked in its own fold."""
    names = ["low", "middle", "high"] if len(table) >= _FEWEST_FOR_THIRDS else ["low", "high"]
    risk = table[INCIDENCE if INCIDENCE in table else "prediction"]
    by_fit = risk.groupby(table["fold"])
    small = by_fit.size().median() < len(names)
    size = len(table) if small else by_fit.transform("size")
    place = ((risk if small else by_fit).rank() - 0.5) / size
    group = (place * len(names)).astype(int)
    if group.nunique() == 1:
        return {"equal": table}
    return {names[at]: part for at, part in table.groupby(group)}


def _draw(ax: Axes, outcome: Outcome, name: str, as_incidence: bool) -> None:
    curve = aalen_johansen(outcome, np.ones(len(outcome)))
    censored = outcome.values[~outcome.ended]
    shares = np.r_[1, curve.values]
    marks = curve(censored)
    if as_incidence:
        shares = 1 - shares
        marks = 1 - marks
    times = np.r_[0, curve.times]
    colour = _COLOURS[name]
    ax.step(times, shares, where="post", color=colour, label=f"{name} risk ({len(outcome)})")
    ax.plot(censored, marks, "|", color=colour, ms=6)
    low, high = _band(shares, np.sqrt(np.r_[0, aalen_johansen_variance(outcome)]))
    ax.fill_between(times, low, high, step="post", color=colour, alpha=0.15, lw=0)


def _band(shares: np.ndarray, se: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Symmetric in log(-log(share)), and so from 0 to 1."""
    is_inside = (shares > 1e-12) & (shares < 1 - 1e-12)
    inside = np.where(is_inside, shares, 0.5)
    power = np.exp(np.minimum(Z * se * is_inside / (inside * -np.log(inside)), 50))
    shares = np.clip(shares, 0, 1)
    return shares**power, shares ** (1 / power)


def _write_numbers_at_risk(ax: Axes, outcomes: dict[str, Outcome]) -> None:
    ticks = np.array(ax.get_xticks())
    ticks = ticks[(ticks >= 0) & (ticks <= ax.get_xlim()[1])]
    ax.set_xticks(ticks)  # so that they stay above their numbers

    def write(text: object, time: float, line: int, colour: str, is_title: bool = False) -> None:
        ax.annotate(
            str(text),
            (time, 0),
            (-18 if is_title else 0, -_FIRST_LINE - _LINE * line),
            xycoords=ax.get_xaxis_transform(),
            textcoords="offset points",
            ha="right" if is_title else "center",
            color=colour,
            fontsize="small",
        )

    write("at risk", 0, -1, "black", is_title=True)
    for line, (name, outcome) in enumerate(outcomes.items()):
        write(name, 0, line, _COLOURS[name], is_title=True)
        for time, count in zip(ticks, at_risk(outcome, ticks), strict=True):
            write(count, time, line, _COLOURS[name])
