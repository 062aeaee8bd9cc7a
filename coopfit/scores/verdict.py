"""What a comparison found, in plain words.

Claims are about the model that the user set up, which was fixed before any result was seen.
"Better than every view" needs each of its intervals to exclude zero, so it needs no correction.
A method singled out afterwards is judged on intervals widened for all that were looked at.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from coopfit.errors import in_prose
from coopfit.scores.held_out import INTEGRATED_BRIER
from coopfit.scores.methods import NULL, REFERENCE, Approach, Method
from coopfit.scores.scores import WEIGHTED_DEVIANCE, Difference, Scores, ranking_interval

METRIC_LABELS = {
    "mse": "mean squared error",
    "relative_mse": "MSE over variance",
    "mae": "mean absolute error",
    "auc": "AUC",
    "brier": "Brier score",
    "rps": "ranked probability score",
    "weighted_kappa": "weighted kappa",
    "net_benefit": "net benefit",
    "positive_predictive_value": "positive predictive value",
    "negative_predictive_value": "negative predictive value",
    "uno_concordance": "Uno's concordance",
    INTEGRATED_BRIER: "integrated Brier score",
    "balanced_accuracy": "balanced accuracy",
    WEIGHTED_DEVIANCE: "class-weighted deviance",
}
_AS_WELL = 0.05  # two methods do as well if their scores differ by less than this share


def metric_label(name: str) -> str:
    return METRIC_LABELS.get(name, name)


def figure(value: float, digits: int = 3) -> str:
    """A few significant digits, without an exponent for everyday sizes."""
    if 10**digits - 1 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".rstrip(".") if value else "0"


def with_error(mean: float, se: float) -> str:
    return f"{figure(mean)} ± {figure(se, 2)}"


def with_interval(estimate: float, low: float, high: float) -> str:
    """Such as "0.931 (0.902 to 0.953)", or nothing where there is no estimate."""
    if not math.isfinite(estimate):
        return ""
    if not (math.isfinite(low) and math.isfinite(high)):
        return figure(estimate)
    largest = max(abs(low), abs(high))
    if not 1e-4 <= largest < 1000:
        return f"{figure(estimate)} ({figure(low)} to {figure(high)})"
    form = f"z.{2 - math.floor(math.log10(largest))}f"  # the same decimals for all three
    return f"{estimate:{form}} ({low:{form}} to {high:{form}})"


def p_text(p_value: float) -> str:
    if math.isnan(p_value):
        return ""
    if p_value < 0.001:
        return "< 0.001"
    return f"{p_value:.{3 if p_value < 0.1 else 2}f}"


class Verdict(NamedTuple):
    """The same claims as a few short sentences, and as a `text` with the figures behind them."""

    brief: list[str]
    text: str


def on_reference(
    scores: Scores,
    metric: str,
    own: Method,
    reference: Sequence[str],
    added: Sequence[str],
    shuffled: Scores | None,
) -> Verdict:
    """Whether the `added` views help. In `shuffled`, the reference is the model with those so."""
    gain = scores.difference(own, REFERENCE)
    figures = f"The {metric_label(metric)} was {_pair(scores, own, REFERENCE)}."
    if gain.se:
        figures += f" The 95% interval of the gain runs from {_span(gain)}."
    if gain.high < 0:
        found = "made the predictions worse"
    elif gain.low <= 0:
        found = "did not clearly help"
    elif scores.difference(own, NULL).low <= 0:
        found = "is not shown to help"
        figures += " But the null model did about as well, so the reference may just be overfitted."
    elif shuffled is None or shuffled.difference(own, REFERENCE).low <= 0:
        found = "is not shown to help"
        figures += (
            f" But the model was not clearly worse with {in_prose(added)} shuffled among the "
            "samples, so the gain may come from a stronger penalty."
        )
    else:
        found = "helped"
    answer = f"Adding {in_prose(added)} to the reference ({in_prose(reference)}) {found}."
    if scores.difference(REFERENCE, NULL).improvement < 0 and found == "helped":
        answer += " But the reference did worse than the null model, so it was easy to beat."
    return Verdict([answer], f"{answer} {figures}")


def on_fusion(
    scores: Scores,
    metric: str,
    own: Method,
    methods: list[Method],
    untried: Sequence[str] = (),
    shuffled: Scores | None = None,
    ranks_well: bool = False,
) -> Verdict:
    """Whether the model predicts at all, and whether combining the views helped.

    One of the views that are `untried` alone might account for all that the model gains. In
    `shuffled`, the method of a single view stands for the model with all other views shuffled.
    The model `ranks_well` if its AUC or concordance is clearly above a half.
    """
    others = [method for method in methods if method not in (own, NULL)]
    subject = "The blend" if own.approach is Approach.BLEND else f"The {own.name} model"
    versus = f"{metric_label(metric)} {_pair(scores, own, NULL)}"
    gain = scores.difference(own, NULL)
    if gain.low > 0:
        alone = [method for method in others if method.approach is Approach.ONLY]
        opening = f"{subject} predicted better than the null model ({versus})"
        views = _against_views(scores, own, alone, untried, shuffled)
        rivals = _against_rivals(scores, own, [m for m in others if m not in (*alone, REFERENCE)])
        # In brief, the verdict on a reference takes the place of this one.
        brief = (
            [] if REFERENCE in others else ["The model predicted better than chance.", *views.brief]
        )
        return Verdict(brief, f"{opening}{views.text}.{rivals}")
    brief = ["The model is not shown to predict better than chance."]
    if ranks_well:
        brief = [
            f"The model ranks the samples better than chance, but by the {metric_label(metric)} "
            "its predictions are not shown to be better. They may be too sure."
        ]
    verdict = "was worse than" if gain.high < 0 else "was not clearly better than"
    opening = f"{subject} {verdict} the null model ({versus})."
    if gain.high > 0:
        opening += f" The 95% interval of its lead runs from {_span(gain)}."
    winners = [m for m in others if scores.difference(m, NULL, tests=len(others)).low > 0]
    if not winners:
        nobody = "No method clearly beat the null model. " if others else ""
        return Verdict(brief, nobody + opening)
    best = _best(scores, winners)
    return Verdict(
        brief,
        f"{opening} Picked afterwards from {len(others)} other methods, {best.label} "
        f"({figure(scores.mean(best))}) did beat it, allowing for that choice.",
    )


def _against_views(
    scores: Scores,
    own: Method,
    views: list[Method],
    untried: Sequence[str],
    shuffled: Scores | None,
) -> Verdict:
    if not views:
        return Verdict([], "")
    unproven = ["It is not shown to be better than every single view."]
    best = _best(scores, views)
    named = f"{best.label}: {figure(scores.mean(best))}"
    named = f"best of {len(views)}, {named}" if len(views) > 1 else named
    leads = {view: scores.difference(own, view) for view in views}
    if all(lead.low > 0 for lead in leads.values()):
        if untried:
            rest = ", ".join(untried)
            text = f", and than each single view tried ({named}); not tried alone: {rest}"
            return Verdict(unproven, text)
        for view in views:
            if shuffled is not None and shuffled.difference(own, view).low <= 0:
                return Verdict(
                    ["Its lead over each single view may come from a stronger penalty."],
                    f", and than each single view ({named}). But it was not clearly worse when all "
                    f"views but {view.view} were shuffled among the samples, so its lead may come "
                    "from a stronger penalty, and not from what they measure",
                )
        text = f", and combining the views helped: it beat every single view tried ({named})"
        return Verdict(["It was better than every single view."], text)
    if scores.difference(own, best, tests=len(views)).high < 0:
        text = f", but combining the views did not help: one view alone did better ({named})"
        return Verdict([f"It was worse than {best.label}."], text)
    lead = leads[best]
    if lead.improvement > 0:
        unclear = min(views, key=lambda view: leads[view].low)
        return Verdict(
            [f"Its lead over {unclear.label} may be chance."],
            f"; it was ahead of each single view tried ({named}), but the lead may be chance. "
            f"The 95% interval of its lead over {unclear.label} runs from {_span(leads[unclear])}",
        )
    scale = min(abs(scores.mean(best)), scores.difference(own, NULL).improvement)
    how = "did as well" if -lead.improvement <= _AS_WELL * scale else "was ahead"
    text = f", but combining the views did not help: one view alone {how} ({named})"
    if lead.se:
        text += f". The 95% interval of the model's lead over it runs from {_span(lead)}"
    return Verdict([f"It was no better than {best.label}."], text)


def on_discrimination(scores: Scores, metric: str, methods: list[Method], count: int) -> Verdict:
    """The AUC or concordance of the model, and of any reference. `count` is `n_informative`."""
    own, *reference = ((scores.mean(m), *ranking_interval(scores, m, count)) for m in methods)
    text = f"The model's {metric_label(metric)} was {with_interval(*own)}"
    text = text.replace("(", "(95% interval ")
    if reference:
        text += f", and the reference's {with_interval(*reference[0])}"
    return Verdict([f"{text}."], f"{text}.")


def _against_rivals(scores: Scores, own: Method, rivals: list[Method]) -> str:
    verdicts: dict[str, list[str]] = {}
    for rival in rivals:
        gain = scores.difference(own, rival, tests=len(rivals))
        if gain.low > 0:
            verdict = "better than"
        elif gain.high < 0:
            verdict = "worse than"
        else:
            verdict = "not clearly different from"
        verdicts.setdefault(verdict, []).append(f"{rival.label} ({figure(scores.mean(rival))})")
    clauses = [f"{verdict} {in_prose(names)}" for verdict, names in verdicts.items()]
    return f" It was {', and '.join(clauses)}." if clauses else ""


def _best(scores: Scores, methods: list[Method]) -> Method:
    return (min if scores.lower_is_better else max)(methods, key=scores.mean)


def _pair(scores: Scores, method: Method, other: Method) -> str:
    return f"{figure(scores.mean(method))} against {figure(scores.mean(other))}"


def _span(lead: Difference) -> str:
    return f"{figure(lead.low)} to {figure(lead.high)}"
