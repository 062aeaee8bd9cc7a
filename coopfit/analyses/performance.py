"""The table of every method's held-out scores, and the model's lead over each."""

from functools import partial

import numpy as np

from coopfit.analyses.analysis import Analysis, Chapter, Picture, Section
from coopfit.analyses.run import Run
from coopfit.scores.methods import label
from coopfit.scores.result import Comparison
from coopfit.scores.verdict import metric_label


def sections(run: Run) -> list[Section]:
    return [_of_comparison(run, how, made) for how, made in run.comparisons.items()]


def _of_comparison(run: Run, how: str, comparison: Comparison) -> Section:
    from coopfit import plot

    table = comparison.table()
    own = np.flatnonzero(table.index == comparison.method).tolist()
    arrows = {name: "↓" if lower else "↑" for name, lower in comparison.lower_is_better.items()}
    table = table.rename(index=label, columns=lambda name: f"{metric_label(name)} {arrows[name]}")
    test = ", test set" if how == "test" else ""
    scores = partial(plot.methods, comparison)
    leads = partial(plot.differences, comparison)
    paired = (
        "Paired 95% intervals. One that crosses zero shows no clear difference. Where the verdict "
        "picks among several methods, it widens them."
    )
    pictures = [
        Picture(f"Held-out score{test}", "Bars are one standard error.", scores, len(table)),
        Picture(
            f"Lead of {label(comparison.method)} over each method{test}", paired, leads, len(table)
        ),
    ]
    return Section(
        run.heading(how),
        table=table.reset_index(),
        marked=own,
        note=_note(run, how, comparison),
        pictures=pictures,
        file="scores" + test,
    )


def _note(run: Run, how: str, comparison: Comparison) -> str:
    notes = ["Mean ± standard error; the arrow points to better."]
    if "accuracy" in comparison.lower_is_better:
        notes.append("The null model's accuracy is that of always naming the largest class.")
    elif "mae" in comparison.lower_is_better:
        notes.append("The null model's absolute error is that of the median.")
    if how == "test":
        notes.append(
            "Errors come from the spread between the test set's subjects, with the fits held fixed."
        )
    else:
        notes.append(
            "Errors come from the spread between subjects, each of which counts once however often "
            "it was held out."
        )
    notes += filter(None, [run.of_causes()])
    left_out = [f"Left out, {label(name)}: {why}" for name, why in comparison.left_out.items()]
    return "\n".join([" ".join(notes), *left_out])


ANALYSIS = Analysis("performance", Chapter.DISCRIMINATION, sections=sections)
