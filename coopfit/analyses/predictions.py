"""Plots of the held-out predictions against the outcomes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from coopfit.analyses.analysis import Analysis, Chapter, Picture, Section
from coopfit.analyses.run import Run

_OF_ROC = "An area is that of its curve, and may differ a little from the mean over the folds."
_OF_CURVES = "Bands are pointwise 95% intervals, and ticks mark censored times."


def _pictures(run: Run, name: str, draw: Callable[..., Any], caption: str = "") -> list[Section]:
    """The same plot for each comparison."""
    captions = {
        "folds": "Each sample as predicted by a fit that did not see it.",
        "test": "As predicted by the final model.",
    }
    pictures = [
        Picture(title, f"{captions[how]} {caption}".strip(), partial(draw, comparison))
        for how, (title, comparison) in zip(run.comparisons, run.titled(name), strict=True)
    ]
    return [Section(pictures=pictures)]


def sections(run: Run) -> list[Section]:
    from coopfit import plot

    if run.family.has_classes:
        return _pictures(run, "ROC", plot.roc, _OF_ROC)
    if run.family.censored:
        curves = "Survival" if run.cause is None else "Cumulative incidence"
        return _pictures(run, f"{curves} by predicted risk", plot.survival, _OF_CURVES)
    return _pictures(run, "Predicted against observed", plot.predicted)


ANALYSIS = Analysis("predictions", Chapter.DISCRIMINATION, sections=sections)
