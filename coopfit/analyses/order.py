"""Ordered levels against the same model without the order. See docs/outcomes.md#ordered-levels."""

from typing import Any

from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, with_answer
from coopfit.scores.methods import UNORDERED
from coopfit.scores.result import Comparison
from coopfit.scores.verdict import figure, metric_label


def across_fits(made: Evaluation, _: list[Any], comparison: Comparison) -> dict[str, Any]:
    if UNORDERED not in made.methods.compared:
        return {}
    own = made.methods.own
    scores = made.scores[comparison.metric]
    lead = scores.difference(own, UNORDERED)
    answer = "The unordered model was not clearly better, so one linear predictor may be enough."
    if lead.low > 0:
        answer = "The order helped: the unordered model was worse."
    if lead.high < 0:
        answer = "One linear predictor was not enough: the unordered model was better."
    text = (
        f"Its {metric_label(comparison.metric)} was {figure(scores.mean(UNORDERED))}, against "
        f"the model's {figure(scores.mean(own))}."
    )
    return with_answer(comparison, answer, text)


ANALYSIS = Analysis("order", Chapter.DISCRIMINATION, across_fits=across_fits)
