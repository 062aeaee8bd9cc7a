"""Which of an annotation's sets of features matter. See docs/annotation.md#which-sets-matter."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from coopfit.analyses import importance
from coopfit.analyses.analysis import Analysis, Chapter, Section
from coopfit.analyses.run import Run
from coopfit.errors import counted

_COLUMNS = ["view", "set", "features", "used", "share", "expected", "excess", "selected", "leading"]
_SHOWN = 12
_LEADING = 3
_MOST_FOLDS = 0.5


def _shares(table: pd.DataFrame, view: str, columns: pd.Index) -> pd.Series:
    """Each column's share of the view's importance, in a table of ranked features."""
    own = table[table["view"] == view].set_index("feature")["importance"]
    sizes = own.reindex(columns).fillna(0).clip(lower=0)
    return sizes / (sizes.sum() or 1)


def _of_view(run: Run, view: str, sets: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    ranked = importance.of_run(run)
    members = [feature for features in sets.values() for feature in features]
    columns = pd.Index([*ranked.loc[ranked["view"] == view, "feature"], *members]).unique()
    shares = _shares(ranked, view, columns)
    in_folds = [_shares(found["importance"], view, columns) for found in run.found_in_folds]
    by_fold = np.reshape(in_folds, (-1, len(columns)))
    rows = []
    for name, features in sets.items():
        places = columns.get_indexer(list(features))
        own = shares.iloc[places]
        expected = len(places) / len(columns)
        # The SD of the share of as many features, drawn at random without replacement.
        sd = shares.std(ddof=0) * np.sqrt(len(places) * (1 - expected))
        excess = (own.sum() - expected) / sd if sd else 0.0
        exceeds = by_fold[:, places].sum(axis=1) > expected
        selected = exceeds.mean() if len(exceeds) else np.nan
        leading = ", ".join(
            run.readable(view, each) for each in own[own > 0].nlargest(_LEADING).index
        )
        used = int((own > 0).sum())
        rows.append((view, name, len(places), used, own.sum(), expected, excess, selected, leading))
    return pd.DataFrame(rows, columns=_COLUMNS).sort_values(
        ["excess", "set"], ascending=[False, True]
    )


def _of_run(run: Run) -> pd.DataFrame | None:
    tables = [_of_view(run, view, each.sets) for view, each in run.annotations.items() if each.sets]
    return pd.concat(tables, ignore_index=True) if tables else None


def sections(run: Run) -> list[Section]:
    table = _of_run(run)
    return (
        []
        if table is None
        else [_section(run, str(v), own) for v, own in table.groupby("view", sort=False)]
    )


def _section(run: Run, view: str, sets: pd.DataFrame) -> Section:
    members = {feature for each in run.annotations[view].sets.values() for feature in each}
    covered = f"The view has {counted(len(sets), 'set')}, of {counted(len(members), 'feature')}."
    heading = f"Sets of features in {view}"
    leading = sets[sets["excess"] > 0].head(_SHOWN)
    if leading.empty:
        return Section(heading, f"{covered} None stands out in the model.")
    table = pd.DataFrame(
        {
            "set": leading["set"],
            "leading features": leading["leading"],
            "in use": [
                f"{used} of {size}" for used, size in leading[["used", "features"]].to_numpy()
            ],
            "share": leading["share"].map("{:.1%}".format),
            "by size alone": leading["expected"].map("{:.1%}".format),
            "folds": leading["selected"].map("{:.0%}".format, na_action="ignore").fillna(""),
        }
    )
    first = leading.iloc[0]
    text = (
        f"{covered} {first['set']} stands out most. It has {first['expected']:.1%} of the view's "
        f"features, and {first['share']:.1%} of its importance."
    )
    if first["selected"] < _MOST_FOLDS:
        text = f"{covered} The one that stands out most did not do so in most of the outer folds."
    note = (
        "A set's share is that of its features in the view's importance. Sets are ranked by how "
        'far it exceeds that of as many random features, and "folds" says in how many outer folds '
        "it did. Sets that overlap share the credit. This describes the model, and is no test."
    )
    return Section(heading, text, table, note=note, text_columns=2)


ANALYSIS = Analysis("sets", Chapter.MODEL, sections=sections, files={"sets.csv": _of_run})
