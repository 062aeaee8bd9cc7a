"""The stable features of all samples, if a run asks for them."""

from functools import partial

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Picture, Section
from coopfit.analyses.run import Run
from coopfit.stability.half_samples import StableList


def finding(found: StableList) -> str:
    count = found.table["selected"].sum()
    return (
        f"Stable features: {count} of {found.among}, each picked in at least "
        f"{found.threshold:.0%} of the half-samples, at rho {found.rho:.3g}. "
        f"At most {found.bound:.2g} features of noise are expected to pass."
    )


def sections(run: Run) -> list[Section]:
    from coopfit.plot.comparisons import stability

    if run.stable is None:
        return []
    table = run.stable.as_frame()
    table = table.assign(feature=run.readables(table))
    caption = "The dotted line is the threshold."
    top = int(np.clip(table["selected"].sum() + 5, 15, 40))
    draw = partial(stability, table, top)
    picture = Picture("How often each feature was picked", caption, draw, min(len(table), top))
    note = (
        "The bound is about features that have nothing to do with the outcome. One that is "
        'correlated with a true feature can be stable too. The row "stable features alone" in the '
        "table of scores shows what the short list costs in prediction."
    )
    return [Section("Stable features", finding(run.stable), note=note, pictures=[picture])]


def _file(run: Run) -> pd.DataFrame | None:
    return None if run.stable is None else run.stable.table


ANALYSIS = Analysis(
    "stable", Chapter.MODEL, sections=sections, files={"stable_features.csv": _file}
)
