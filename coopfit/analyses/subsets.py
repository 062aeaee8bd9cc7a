"""Which views are worth their cost: the subsets' table, the one to take, and Shapley's shares."""

from collections import Counter
from dataclasses import asdict, replace
from functools import partial
from math import comb
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from coopfit.analyses.analysis import Analysis, Chapter, Evaluation, Picture, Section
from coopfit.analyses.run import Run
from coopfit.errors import in_prose
from coopfit.scores.methods import NULL, Method
from coopfit.scores.result import Comparison
from coopfit.scores.scores import Scores, score
from coopfit.scores.verdict import figure, metric_label, with_error

# A subset will do if it loses at most this share of what all views gain, or one standard error.
_TOLERATED = 0.1

Names = tuple[str, ...]


class _Subset(NamedTuple):
    """`chosen` is the share of the fits whose greedy path took just these views, or else NaN."""

    method: Method
    views: Names
    chosen: float = np.nan


def across_fits(made: Evaluation, _: list[Any], comparison: Comparison) -> dict[str, Any]:
    if not made.subsets:
        return {}
    own = made.methods.own
    views = list(made.methods.costs)
    links = {method: made.held_out.links[method] for method in (NULL, own)} | made.subsets
    scores = score(replace(made.held_out, links=links), comparison.metric)
    assert scores is not None
    found: dict[str, Any] = {}
    if any(method.size for method in made.subsets):
        tried = _along_path({method: made.views_taken[method] for method in made.subsets}, views)
        tried.append(_Subset(own, tuple(views), chosen=1))
    else:
        tried = [_Subset(method, method.kept) for method in made.subsets]
        tried.append(_Subset(own, tuple(views)))
        found["shapley"] = _shapley(scores, tried)
    table = _table(scores, tried, made.methods.costs)
    advice = _advice(table, scores, own, comparison.metric)
    return found | {"subsets": table, "finding": f"{comparison.finding} {advice}"}


def _along_path(paths: dict[Method, list[list[str]]], views: list[str]) -> list[_Subset]:
    """From the views of each step in each fold, to the one path that is most like theirs."""
    times_taken = Counter(view for folds in paths.values() for taken in folds for view in taken)
    order = sorted(views, key=lambda view: -times_taken[view])
    steps = []
    for method, folds in paths.items():
        usual = set(order[: method.size])
        chosen = float(np.mean([set(taken) == usual for taken in folds]))
        steps.append(_Subset(method, tuple(view for view in views if view in usual), chosen))
    return steps


def _table(scores: Scores, subsets: list[_Subset], costs: dict[str, float]) -> pd.DataFrame:
    """The cheapest first. The last of the `subsets` has all views."""
    own = subsets[-1].method
    rows = []
    for method, views, chosen in subsets:
        loss = scores.difference(own, method)
        rows.append(
            {
                "views": views,
                "cost": sum(costs[view] for view in views),
                "mean": scores.mean(method),
                "se": scores.se(method),
                "loss": loss.improvement,
                "low": loss.low,
                "high": loss.high,
                "at_most": scores.difference(own, method, tests=len(subsets) - 1).high,
                "chosen": chosen,
                "n_views": len(views),
                "recommended": will_do(scores, own, method, len(subsets)),
            }
        )
    found = pd.DataFrame(rows).sort_values(["cost", "n_views", "loss"], ignore_index=True)
    found["recommended"] &= found["recommended"].cumsum() == 1
    return found.drop(columns=["n_views"] if found["chosen"].any() else ["n_views", "chosen"])


def will_do(scores: Scores, own: Method, method: Method, n_subsets: int) -> bool:
    """If all views together do not clearly predict, the subset must do so by itself."""
    gain = scores.difference(own, NULL)
    loss = scores.difference(own, method)
    subsets_gain = scores.difference(method, NULL, tests=n_subsets)
    if gain.low <= 0 and subsets_gain.low <= 0:
        return False
    return loss.improvement <= max(_TOLERATED * gain.improvement, loss.se)


def _shapley(scores: Scores, subsets: list[_Subset]) -> pd.DataFrame:
    """Each view's gain on joining the others, as a mean over all orders in which they may join."""
    methods = {frozenset(subset.views): subset.method for subset in subsets}
    methods[frozenset()] = NULL
    views = subsets[-1].views
    total = scores.difference(subsets[-1].method, NULL)
    rows = []
    for view in views:
        coefficients = {}
        for others in (each for each in methods if view not in each):
            share_of_orders = 1 / (len(views) * comb(len(views) - 1, len(others)))
            coefficients[methods[others | {view}]] = share_of_orders
            coefficients[methods[others]] = -share_of_orders
        gain = scores.contrast(coefficients)
        share = gain.improvement / total.improvement if total.low > 0 else np.nan
        rows.append({"view": view, **asdict(gain), "share": share})
    return pd.DataFrame(rows)


def _advice(subsets: pd.DataFrame, scores: Scores, own: Method, metric: str) -> str:
    """The subset to take, and the most that it may lose."""
    if not subsets["recommended"].any():
        return "No subset of the views is recommended, since none clearly beat the null model."
    best = subsets[subsets["recommended"]].iloc[0]
    whole = subsets.loc[subsets["views"].map(len).idxmax()]
    if best["views"] == whole["views"]:
        return (
            f"No cheaper subset did about as well as all {len(whole['views'])} views: each lost "
            f"more than {_TOLERATED:.0%} of their gain over the null model."
        )
    names = in_prose(best["views"]) + (" alone" if len(best["views"]) == 1 else "")
    text = (
        f"The cheapest subset that did about as well as all views is {names}: it costs "
        f"{best['cost']:,.10g} of {whole['cost']:,.10g} ({metric_label(metric)} "
        f"{figure(best['mean'])} against {figure(whole['mean'])}). Allowing for its choice among "
        f"{len(subsets)} subsets, it "
    )
    if best["at_most"] <= 0:
        return f"{text}loses nothing."
    text += f"may lose up to {figure(best['at_most'])}"
    gain = scores.difference(own, NULL)
    if gain.low > 0:
        text += (
            f", which is {best['at_most'] / gain.improvement:.0%} of the gain over the null model"
        )
    return f"{text}."


def sections(run: Run) -> list[Section]:
    titled = run.titled("Which views are worth their cost")
    return [_section(title, made) for title, made in titled if len(made.subsets)]


def _section(heading: str, comparison: Comparison) -> Section:
    from coopfit import plot

    table = comparison.subsets
    ends = zip(table["low"], table["high"], strict=True)
    advice = np.where(table["recommended"], " (recommended)", "")
    shown = pd.DataFrame(
        {
            "views": table["views"].map(" + ".join) + advice,
            "cost": table["cost"].map("{:,.10g}".format),
            metric_label(comparison.metric): list(map(with_error, table["mean"], table["se"])),
            "loss against all views": table["loss"].map(figure),
            "95% interval": [f"{figure(low)} to {figure(high)}" for low, high in ends],
            "at most": table["at_most"].map(figure),
        }
    )
    note = (
        'The limits under "at most" hold for all rows at once, and so for whichever is picked. '
        "Where no view was given a cost, each costs 1."
    )
    caption = "Bars are one standard error. The line is the best score that each budget buys."
    pictures = [Picture("Score against cost", caption, partial(plot.subsets, comparison))]
    if "chosen" in table:
        shown["chosen"] = table["chosen"].map("{:.0%}".format)
        note += (
            " There are too many views to try every subset, so each fit added them one by one, by "
            'their gain for their cost in its training samples. "Chosen" is the share of the fits '
            "that took just the views named."
        )
    else:
        caption = (
            "Shapley values, with 95% intervals: what a view adds, on average over the orders in "
            "which the views may be added. Views that repeat each other share their gain."
        )
        draw = partial(plot.shapley, comparison)
        rows = len(comparison.shapley)
        pictures.append(Picture("Each view's share of the gain", caption, draw, rows))
    marked = np.flatnonzero(table["recommended"]).tolist()
    return Section(heading, table=shown, marked=marked, note=note, pictures=pictures)


def _file(run: Run) -> pd.DataFrame | None:
    if (table := run.stacked("subsets")) is None:
        return None
    return table.assign(views=table["views"].map(";".join))


ANALYSIS = Analysis(
    "subsets",
    Chapter.VIEWS,
    across_fits=across_fits,
    tables=("subsets", "shapley"),
    sections=sections,
    files={"subsets.csv": _file},
)
