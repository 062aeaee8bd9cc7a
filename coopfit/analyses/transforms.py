"""What `transform: auto` chose: for the final model, and anew in each outer fold."""

from collections import Counter

import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Fit, Section
from coopfit.analyses.run import Run

#: Each choice, as the report words it.
CHOICES = {
    "none": "no further transform",
    "log_skewed": "logarithms of skewed features",
    "rank": "normal scores of ranks",
}


def of_fit(fit: Fit) -> dict[str, str]:
    return dict(fit.model.summary.transforms)


def sections(run: Run) -> list[Section]:
    final = run.final.summary.transforms
    if not final:
        return []
    table = pd.DataFrame({"view": list(final), "final model": [CHOICES[t] for t in final.values()]})
    if run.found_in_folds:
        table["outer folds"] = [_in_folds(run, view) for view in final]
    note = (
        "Where the config says `auto`, the inner folds chose the transform, and took the plainer "
        "one where the gain was unclear. Each outer fold made its own choice, so the held-out "
        "scores allow for it. A view without long tails stays as it is."
    )
    return [Section("Chosen transforms", table=table, note=note, text_columns=table.shape[1])]


def _in_folds(run: Run, view: str) -> str:
    counts = Counter(found["transforms"][view] for found in run.found_in_folds)
    return "; ".join(f"{CHOICES[each]} in {count}" for each, count in counts.most_common())


ANALYSIS = Analysis("transforms", Chapter.MODEL, of_fit=of_fit, sections=sections)
