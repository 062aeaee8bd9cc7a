"""A forest plot of the subgroups, for the report."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from coopfit.plot.canvas import ACCENT, MUTED, WARM, axes, legend, name_rows, note
from coopfit.scores.methods import label

_APART = 0.3  # of a row, between the model and the reference


def of_subgroups(table: pd.DataFrame, own: str, measure: str, ax: Axes | None = None) -> Axes:
    """`table` has the rows of `Comparison.subgroups` for one measure."""
    ax = axes(ax)
    if table["estimate"].isna().all():
        return note(ax, "Every subgroup is too small.")
    by_method = table.groupby("method", sort=False)
    for place, (method, rows) in enumerate(by_method):
        estimate, low, high = rows[["estimate", "low", "high"]].to_numpy(float).T
        height = np.arange(len(rows)) + _APART * (place - (len(by_method) - 1) / 2)
        colour = ACCENT if method == own else WARM
        ax.hlines(height, low, high, color=colour, lw=1.2)
        ax.plot(estimate, height, "o", color=colour, ms=4, label=label(str(method)))
    for row in np.flatnonzero(np.isnan(estimate)).tolist():
        ax.text(
            0.02, row, "too small", transform=ax.get_yaxis_transform(), va="center", color=MUTED
        )
    name_rows(ax, [f"{row.variable}: {row.subgroup}" for row in rows.itertuples()])
    ax.set_xlabel(measure)
    legend(ax, most_inside=0)
    return ax
