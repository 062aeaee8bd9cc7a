"""The user's own model against each of its variants. See docs/experiments.md#variants."""

from typing import Any

import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, Section, with_answer
from coopfit.errors import counted, in_prose
from coopfit.scores.methods import Approach, Method
from coopfit.scores.result import Comparison
from coopfit.scores.verdict import figure, metric_label, p_text, with_error, with_interval


def across_fits(made: Evaluation, _: list[Any], comparison: Comparison) -> dict[str, Any]:
    variants = [each for each in made.methods.compared if each.approach is Approach.VARIANT]
    if not variants:
        return {}
    own = made.methods.own
    scores = made.scores[comparison.metric]
    leads = {each: scores.difference(own, each, tests=len(variants)) for each in variants}
    by_verdict: dict[str, list[str]] = {"better": [], "worse": [], "not clearly different": []}
    for variant in sorted(variants, key=lambda each: leads[each].improvement):
        lead = leads[variant]
        verdict = (
            "better" if lead.high < 0 else "worse" if lead.low > 0 else "not clearly different"
        )
        by_verdict[verdict].append(f"{variant.name!r} ({figure(scores.mean(variant))})")
    clauses = [
        f"{in_prose(names)} {'were' if names[1:] else 'was'} {verdict}"
        for verdict, names in by_verdict.items()
        if names
    ]
    allowing = f", and allowing for {counted(len(variants), 'variant')}" * (len(variants) > 1)
    text = f"Against the model's {figure(scores.mean(own))}{allowing}, {', and '.join(clauses)}."
    answer = "No variant was clearly better."
    if by_verdict["better"]:
        better = (each for each in variants if leads[each].high < 0)
        best = min(better, key=lambda each: leads[each].improvement)
        answer = f"The variant {best.name!r} was better than the model."
    return with_answer(comparison, answer, text)


def section(comparison: Comparison) -> Section | None:
    leads = comparison.differences.query("metric == @comparison.metric")
    leads = leads[[Method.named(name).approach is Approach.VARIANT for name in leads["method"]]]
    if leads.empty:
        return None
    scores = comparison.metrics.query("metric == @comparison.metric").set_index("method")
    names = [comparison.method, *leads["method"]]
    gains = map(with_interval, -leads["improvement"], -leads["high"], -leads["low"])
    table = pd.DataFrame(
        {
            "model": names,
            metric_label(comparison.metric): [
                with_error(*scores.loc[name, ["mean", "se"]]) for name in names
            ],
            "gain over the model (95% interval)": ["", *gains],
            "p": ["", *map(p_text, leads["p_value"])],
        }
    )
    note = (
        "All were judged on the same held-out samples. The intervals and p-values here are for one "
        "variant at a time, whereas the answer allows for their number. The score of a variant "
        "that is picked from this table flatters it."
    )
    return Section("Variants", table=table, marked=[0], note=note)


ANALYSIS = Analysis("variants", Chapter.DISCRIMINATION, across_fits=across_fits, section=section)
