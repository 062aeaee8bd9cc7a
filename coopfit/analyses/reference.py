"""The model beside its reference, measure by measure. See docs/clinical.md#the-reference."""

import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Section
from coopfit.errors import in_prose
from coopfit.scores.methods import REFERENCE
from coopfit.scores.result import Comparison
from coopfit.scores.verdict import figure, metric_label, p_text, with_interval


def section(comparison: Comparison) -> Section | None:
    gains = comparison.differences[comparison.differences["method"] == REFERENCE.name]
    if gains.empty:
        return None
    means = comparison.metrics.set_index(["method", "metric"])["mean"].to_dict()
    if len(decisions := comparison.decisions_by_method):
        means |= decisions.set_index(["method", "measure"])["estimate"].to_dict()
    rows = [
        {
            "measure": metric_label(gain["metric"]),
            "reference": figure(means[REFERENCE.name, gain["metric"]]),
            "model": figure(means[comparison.method, gain["metric"]]),
            "gain (95% interval)": with_interval(gain["improvement"], gain["low"], gain["high"]),
            "p": p_text(gain["p_value"]),
        }
        for gain in gains.to_dict("records")
    ]
    note = (
        f"The reference is a model of {in_prose(comparison.reference)} alone, judged on the same "
        "held-out samples. A gain above zero favours the full model. The answer rests on the row "
        "in bold, which was chosen before any result was seen. The other p-values do not allow for "
        "the number of rows."
    )
    marked = [list(gains["metric"]).index(comparison.metric)]
    return Section("Against the reference", table=pd.DataFrame(rows), marked=marked, note=note)


ANALYSIS = Analysis("reference", Chapter.DISCRIMINATION, section=section)
